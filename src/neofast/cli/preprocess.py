"""Clean a recording in one pass, and write it in any format that convert writes.

With no options a probe is destriped: high-pass at 300 Hz, sampling delays undone, bad channels interpolated, and a
spatial high-pass along each shank. Raw binary (.bin .dat .raw) is written as Kilosort 4 takes it: int16 samples, with
the probe in a .prb file and the gain, rate and saturated stretches in a .json file beside them.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

from neofast import preprocessing
from neofast._support.extras import require
from neofast.cli import sidefiles
from neofast.cli.chain import Chain, add_step_options
from neofast.cli.choosing import add_choice_options, choose
from neofast.cli.cleaned import ReadAhead, Rounded, usual_gain
from neofast.cli.opening import add_reader_options, open_reader
from neofast.cli.output import add_output_options, check_target, output_format, write_output
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.geometry import geometry_of
from neofast.preprocessing.steps import open_chain
from neofast.rawio.engine.reports import report

_TABLES = ("raw", "cbin")
_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    parser.add_argument("input", metavar="IN", help="the file, folder or URL of a recording")
    parser.add_argument("output", metavar="OUT", help="the file to write")
    add_step_options(parser)
    parser.add_argument(
        "--join",
        nargs="?",
        const="end",
        choices=("end", "zeros"),
        help="make one signal of all segments: end to end, or each at its own time with zeros between",
    )
    parser.add_argument(
        "--append", action="append", default=[], metavar="RUN", help="join this recording too; may be repeated"
    )
    parser.add_argument("--picture", metavar="FILE", help="save before and after, with the bad channels marked")
    add_choice_options(parser)
    add_output_options(parser)
    add_reader_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Clean, write, and say what was done."""
    started, form, target = time.perf_counter(), output_format(arguments), Path(arguments.output)
    check_target(arguments)
    beside = sidefiles.paths_beside(target) if form in _TABLES else []
    picture = [] if arguments.picture is None else [Path(arguments.picture)]
    sidefiles.check_free([*beside, *picture], arguments.force)
    if picture:
        require("matplotlib.figure", "plot")
    blocks = [block for path in (arguments.input, *arguments.append) for block in _open(path, arguments)]
    segments = _keep_one_stream(blocks)
    joins = arguments.join is not None or bool(arguments.append)
    if len(segments) > 1 and form in _TABLES and not joins:
        raise ValueError(f"the recording has {len(segments)} segments: join them with --join, or choose a --segment")
    signals = [segment.analogsignals[0] for segment in segments]
    chain = Chain(arguments, max(signals, key=lambda signal: signal.shape[0]))
    cleaned = chain.clean(signals)
    if picture:  # first, since it may fail, and the user can look at it while the rest runs
        longest = int(np.argmax([signal.shape[0] for signal in signals]))
        sidefiles.save_picture(picture[0], chain.placed(signals[longest]), cleaned[longest], chain.labels)
    if joins:
        cleaned = [preprocessing.concatenate(cleaned, 0 if arguments.join == "zeros" else None)]
    if joins or form in _TABLES:  # events would not fit, or not be at their times
        blocks = [_block_of_one_segment(blocks[0])]
        segments = list(blocks[0].segments)
    is_rounded = arguments.dtype == "int16" or (arguments.dtype is None and form in _TABLES)
    gain = (arguments.gain or usual_gain(signals, cleaned[0])) if is_rounded else None
    sources = [open_chain(signal)[1] if gain is None else Rounded(open_chain(signal)[1], gain) for signal in cleaned]
    for segment, signal, source in zip(segments, cleaned, sources, strict=True):
        segment.analogsignals = [signal._with_source(ReadAhead(source), gain)]
    output = argparse.Namespace(**vars(arguments) | ({} if gain is None else {"dtype": None, "gain": None}))
    written = write_output(blocks, output)
    if beside:
        stored = segments[0].analogsignals[0]
        written += "".join(f"\nwrote {path}" for path in sidefiles.write_beside(target, stored, chain.saturated()))
    if clipped := sum(sum(source.clipped.values()) for source in sources if isinstance(source, Rounded)):
        report("clipped", f"about {clipped} values did not fit in int16 and were clipped: give a larger --gain")
    recorded = sum(signal.shape[0] / signal._clock()[1] for signal in signals)
    print(*_summary(chain, cleaned[0]), written, sep="\n")
    print(f"{recorded:.4g} s of recording at {recorded / (time.perf_counter() - started):.3g} times real time")
    return 0


def _open(path: str, arguments: argparse.Namespace) -> list[Any]:
    reader = open_reader(path, arguments)
    blocks = reader.read(lazy=reader.support_lazy)
    check_target(argparse.Namespace(**vars(arguments) | {"input": path}), reader, blocks)
    if arguments.stream is not None and len(arguments.stream) > 1:
        raise ValueError("one stream is cleaned at a time: give --stream once")
    return choose(blocks, argparse.Namespace(**vars(arguments) | {"stream": arguments.stream or _usual_stream(blocks)}))


def _usual_stream(blocks: list[Any]) -> list[str] | None:
    """Return the name of the only stream, or of the only probe at the highest rate."""
    signals = [signal for block in blocks for segment in block.segments for signal in segment.analogsignals]
    proxies = {str(signal.name): open_chain(signal)[0] for signal in signals if signal.shape[1]}
    if len(proxies) < 2:
        return None
    probes = {name: proxy for name, proxy in proxies.items() if np.isfinite(geometry_of(proxy).positions).any()}
    probes = probes or {name: proxy for name, proxy in proxies.items() if not name.endswith("SYNC")}
    fastest = max((proxy._clock()[1] for proxy in probes.values()), default=0)
    if len(names := [name for name, proxy in probes.items() if proxy._clock()[1] > 0.9 * fastest]) != 1:
        raise ValueError(f"choose the stream to clean with --stream: {', '.join(proxies)}")
    return names


def _keep_one_stream(blocks: list[Any]) -> list[Any]:
    """Return the segments that have samples of the chosen stream."""
    segments = []
    for block in blocks:
        for segment in block.segments:
            segment.analogsignals = [open_chain(signal)[0] for signal in segment.analogsignals if all(signal.shape)]
            if len(segment.analogsignals) > 1:
                raise ValueError("several streams share a name: choose one by its number with --stream")
            segments += [segment] if segment.analogsignals else []
        block.groups = []  # they hold the signals as recorded
    if not segments:
        raise ValueError("there is nothing to clean: no regularly sampled signal, or none between --start and --stop")
    return segments


def _block_of_one_segment(first: Any) -> Block:
    block = Block(name=first.name, description=first.description, rec_datetime=first.rec_datetime)
    block.annotations = first.annotations
    block.segments.append(Segment(rec_datetime=first.rec_datetime))
    return block


def _summary(chain: Chain, cleaned: AnalogSignalProxy) -> list[str]:
    lines = [f"cleaned {cleaned.name or 'the signal'}:", *(f"  {step}" for step in chain.described(cleaned))]
    for label in ("dead", "noise", "out"):
        if len(channels := np.flatnonzero(chain.labels == label)):
            lines.append(f"  {label}: channels {', '.join(map(str, channels))}")
    if len(stretches := chain.saturated()):
        listed = ", ".join(f"{start:.4f}" for start in stretches[:_LISTED, 0]) + ", ..." * (len(stretches) > _LISTED)
        total = np.diff(stretches).sum()
        report(
            "saturation", f"the amplifiers were saturated {len(stretches)} time(s), {total:.4g} s in all: at {listed} s"
        )
    return lines
