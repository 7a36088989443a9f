"""Sort the spikes of a recording, and write a folder that Phy opens.

OUT also holds a report, quality metrics, and the model that assigns new spikes. In Python,
neofast.sorting.read_phy(OUT, signal) gives the spike trains, with whatever was curated.
Of several streams, the fast one with most channels is sorted.
"""

import argparse
import contextlib
import re
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from neofast._support.extras import require
from neofast.cli.choosing import add_choice_options, choose
from neofast.cli.opening import add_reader_options, open_reader
from neofast.io.positions import read_positions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    parser.add_argument("input", metavar="IN", help="the file or folder of a recording")
    parser.add_argument("output", metavar="OUT", help="the folder to write")
    parser.add_argument(
        "-f", "--force", action="store_true", help="replace an earlier sorting in OUT, curation and all"
    )
    add_choice_options(parser)
    parser.add_argument(
        "--positions", metavar="FILE", help="x and y in µm for each sorted channel: .npy, a table, or a probe's .json"
    )
    parser.add_argument("--threshold", type=float, help="in units of the noise (default: 4.5)")
    parser.add_argument("--sign", choices=("negative", "positive", "both"), help="of the peaks (default: negative)")
    parser.add_argument(
        "--motion", choices=("auto", "none"), help="whether templates move with the tissue if it does (default: auto)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster: tcp://... or a scheduler file"
    )
    parser.add_argument("--model", metavar="FILE", help="find the neurons of this saved model, and learn none")
    parser.add_argument("--recording", action="store_true", help="also write the filtered signal, for Phy to show")
    add_reader_options(parser)


class _Bar:
    """One progress bar that follows the stages."""

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar

    def __call__(self, stage: str, done: int, total: int) -> None:
        if not done:
            self._bar.set_description(stage, refresh=False)
            self._bar.reset(total)
        else:
            self._bar.update()


def run(arguments: argparse.Namespace) -> int:
    """Sort, and say what was found."""
    from neofast.sorting import SortModel, sort_spikes, write_phy
    from neofast.sorting.phy import REPORT_FILE, check_target

    if not Path(arguments.input).exists():
        raise FileNotFoundError(f"cannot read {arguments.input}: no such file or folder")
    target = check_target(arguments.output, overwrite=True)
    if target.exists() and any(target.iterdir()) and not arguments.force:
        raise FileExistsError(f"{arguments.output} holds a sorting: give --force to replace it")
    if Path(arguments.input).resolve().is_relative_to(target):
        raise ValueError(f"{arguments.output} holds the recording itself: write to another folder")
    given = [name for name in ("positions", "threshold", "sign", "motion") if getattr(arguments, name) is not None]
    if arguments.model is not None and given:
        raise ValueError(f"--{given[0]} has no effect with --model, which brings its own")
    model = None if arguments.model is None else SortModel.load(arguments.model)
    positions = None if arguments.positions is None else _read_positions(arguments.positions)
    reader = open_reader(arguments.input, arguments)
    signal = _only_signal(choose(reader.read(lazy=reader.support_lazy), arguments))
    if not signal.shape[0]:  # another stream may have had samples in the range
        raise ValueError(
            f"{signal.name or 'the signal'} has no samples to sort: check --start and --stop with neofast info"
        )
    options = {name: getattr(arguments, name) for name in given if name != "positions"}
    if options.get("motion") == "none":
        options["motion"] = None
    with _client(arguments.scheduler) as client, tqdm(leave=False, disable=not sys.stderr.isatty()) as bar:
        shared = {"client": client, "progress": _Bar(bar)}
        sorting = (
            sort_spikes(signal, positions, **options, **shared) if model is None else model.assign(signal, **shared)
        )
        write_phy(sorting, target, recording=arguments.recording, overwrite=arguments.force, **shared)
    spikes = sum(map(len, sorting.spiketrains))
    print(
        f"Found {len(sorting.unit_ids)} units with {spikes} spikes on the {signal.shape[1]} channels of "
        f"{signal.name or 'the signal'}, and wrote {arguments.output}\nReport: {Path(arguments.output, REPORT_FILE)}"
    )
    return 0


def _client(scheduler: str | None) -> Any:
    if scheduler is None:
        return contextlib.nullcontext()
    connect = require("distributed", "dask").Client
    if Path(scheduler).is_file():
        return connect(scheduler_file=scheduler)
    if not re.fullmatch(r"\w+://.+|.+:\d+", scheduler):
        raise FileNotFoundError(f"{scheduler} is neither a scheduler file nor an address such as tcp://host:8786")
    return connect(scheduler)


def _read_positions(path: str) -> Any:
    return path if path.lower().endswith(".json") else read_positions(path)[:, :2]


def _only_signal(blocks: list[Any]) -> Any:
    segments = [segment for block in blocks for segment in block.segments if segment.analogsignals]
    if not segments:
        raise ValueError("the recording has no continuous signal to sort")
    if len(segments) > 1:
        raise ValueError(f"the recording has {len(segments)} segments: choose one with --block and --segment")
    signals = list(segments[0].analogsignals)
    rates = [float(signal.sampling_rate.rescale("Hz")) for signal in signals]
    fast = [signal for signal, rate in zip(signals, rates, strict=True) if rate > max(rates) / 2]
    widest = [signal for signal in fast if signal.shape[1] == max(other.shape[1] for other in fast)]
    if len(widest) > 1:
        raise ValueError(f"choose one stream with --stream: {', '.join(str(signal.name) for signal in widest)}")
    return widest[0]
