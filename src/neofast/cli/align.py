"""Show how each stream's clock runs against a reference, and bring spike or event times onto that.

The streams must have recorded one sync line. In a SpikeGLX run it is found; elsewhere --line says where it is.
Times are seconds on a stream's clock as `neofast info` shows it; in SpikeGLX that starts with the acquisition, not
with the file. A mapped time is written to 0.1 µs as text, or in full to a .npy file.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.atomic import replacing
from neofast.cli.opening import add_reader_options, open_reader
from neofast.cli.synclines import edges_of, parse_line, usual_lines
from neofast.cli.timelists import read_times
from neofast.preprocessing.clocks import ClockMap, align_clocks
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.reports import parsing, report
from neofast.rawio.indexes import check_index
from neofast.sorting.phy_reading import read_part


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    parser.add_argument("input", metavar="RUN", help="the file or folder of a recording")
    parser.add_argument("--reference", metavar="STREAM", help="whose clock counts; by default the first probe's")
    parser.add_argument(
        "--line",
        action="append",
        default=[],
        metavar="STREAM=PLACE",
        help="where a stream has the pulses: CHANNEL, CHANNEL:BIT or the name of its events; may be repeated",
    )
    parser.add_argument("--segment", type=int, metavar="N", help="only this segment, counted from 0")
    parser.add_argument("--offset", type=float, default=0.0, metavar="SECONDS", help="roughly, reference less stream")
    given = parser.add_mutually_exclusive_group()
    given.add_argument("--sorting", metavar="FOLDER", help="map the spike_times.npy of a Kilosort or Phy folder")
    given.add_argument("--events", metavar="FILE", help="map a column of times in seconds, as text or .npy")
    parser.add_argument("--stream", help="the stream that was sorted, or on whose clock the events are")
    parser.add_argument("--output", metavar="FILE", help="by default beside the times, with _aligned in the name")
    parser.add_argument("-f", "--force", action="store_true", help="replace the output if it exists")
    add_reader_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print a row for each stream, and map times if asked. The status is 1 if a stream that is needed fails."""
    reader = open_reader(arguments.input, arguments)
    segments = [segment for block in reader.read(lazy=reader.support_lazy) for segment in block.segments]
    if arguments.segment is not None:
        segments = [segments[check_index(arguments.segment, len(segments), "--segment")]]
    lines = usual_lines(reader, segments) | dict(parse_line(text, segments) for text in arguments.line)
    if len(lines) < 2:
        raise ValueError(
            f"aligning needs the sync line of two streams, but it is known for {', '.join(lines) or 'none'}: "
            "say where it is with --line"
        )
    reference = _among(arguments.reference or next(iter(lines)), lines, "--reference")
    given = (
        Path(arguments.sorting, "spike_times.npy") if arguments.sorting else arguments.events and Path(arguments.events)
    )
    if given:
        others = [name for name in lines if name != reference]
        stream = _among(
            arguments.stream or (others[0] if len(others) == 1 and arguments.events else ""), lines, "--stream"
        )
        target = Path(arguments.output or given.with_stem(f"{given.stem}_aligned"))
        if target.exists() and (not arguments.force or target.samefile(given)):
            raise FileExistsError(f"{target} exists: give another --output, or --force if it is not the input")
        times = _spike_times(given, stream, segments) if arguments.sorting else read_times(given)
    edges = {name: edges_of(line, segments) for name, line in lines.items()}
    maps = _report(edges, reference, arguments.offset)
    if not given:
        return int(len(maps) < len(lines) - 1)
    if stream != reference and stream not in maps:
        raise ValueError(f"no times were mapped, since {stream} could not be aligned")
    _save(target, times if stream == reference else maps[stream](times))
    print(f"wrote {target}: {len(times)} times in seconds on the clock of {reference}")
    return 0


def _among(name: str, lines: dict[str, Any], option: str) -> str:
    if name not in lines:
        raise ValueError(f"{option} must name one of the streams with a sync line: {', '.join(lines)}")
    return name


def _report(edges: dict[str, Any], reference: str, offset: float) -> dict[str, ClockMap]:
    maps, width = {}, max(map(len, [*edges, "stream"]))
    print(f"{'stream':<{width}}  {'pulses':>6}  {'offset (ms)':>11}  {'drift (ppm)':>11}  {'worst residual (us)':>19}")
    for name, own in edges.items():
        if name == reference:
            print(f"{name:<{width}}  the reference")
            continue
        try:
            found = maps[name] = align_clocks(own, edges[reference], offset=offset)
        except ValueError as error:
            print(f"{name:<{width}}  {error}")
            continue
        figures = (
            len(found.times),
            1e3 * float(found.offset),
            found.drift,
            1e6 * np.abs(found.residuals.magnitude).max(),
        )
        print(f"{name:<{width}}  " + "{:>6}  {:>+11.3f}  {:>+11.2f}  {:>19.1f}".format(*figures))
    return maps


def _spike_times(path: Path, stream: str, segments: list[Any]) -> np.ndarray:
    """Return a sorter's sample numbers as seconds on the stream's clock."""
    with parsing(str(path), "spike times"):
        samples = NpyFile(path).read().ravel()
        if samples.dtype.kind not in "iu" or not len(samples):
            raise ValueError("it must hold the sample numbers of some spikes")
    signals = [signal for segment in segments for signal in segment.analogsignals if signal.name == stream]
    (starts, rates), lengths = np.array([one._clock() for one in signals]).T, [one.shape[0] for one in signals]
    part = read_part(path.parent)
    if part is not None and (len(signals) == 1 or part.length != sum(lengths)):
        return part.t_start + samples / rates[0]
    if len(signals) > 1:
        report("guess", f"the {len(signals)} segments are taken to have been sorted end to end; else give --segment")
    if not 0 <= samples.min() <= samples.max() < sum(lengths):
        raise ValueError(f"{path} has a spike at sample {samples.max()}, but {stream} has only {sum(lengths)}")
    firsts = np.cumsum([0, *lengths[:-1]])
    owners = np.searchsorted(firsts, samples.astype(np.int64), "right") - 1
    return starts[owners] + (samples.astype(np.int64) - firsts[owners]) / rates[owners]


def _save(target: Path, times: np.ndarray) -> None:
    with replacing(target) as partial, open(partial, "wb") as file:
        if target.suffix.lower() == ".npy":
            np.save(file, times)
        else:
            np.savetxt(file, times, "%.7f")
