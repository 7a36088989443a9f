"""Choosing the part of a recording to convert. Signals stay on disk."""

import argparse
import math
import re
from typing import Any

import numpy as np
import quantities as pq

from neofast.core.imagesequence import ImageSequence
from neofast.core.spiketrain import SpikeTrain
from neofast.io.parsed import loaded
from neofast.io.proxies import as_signal_proxy
from neofast.io.storing.kinds import DATA_LISTS
from neofast.rawio.engine.reports import report
from neofast.rawio.indexes import check_index

Window = tuple[float, float]
_ALL_TIME = (-math.inf, math.inf)


def add_choice_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose a part."""
    parser.add_argument("--block", type=int, metavar="N", help="only this block, counted from 0")
    parser.add_argument("--segment", type=int, metavar="N", help="only this segment of each block, counted from 0")
    parser.add_argument(
        "--stream", action="append", help="only this signal stream, by name or counted from 0; may be repeated"
    )
    parser.add_argument(
        "--channels", metavar="LIST", help="only these channels, counted from 0 or by name, such as 0-31,64,CH7"
    )
    parser.add_argument("--start", type=float, metavar="SECONDS", help="from this time on the recording's clock")
    parser.add_argument("--stop", type=float, metavar="SECONDS", help="up to this time on the recording's clock")


def choose(blocks: list[Any], arguments: argparse.Namespace) -> list[Any]:
    """Cut Blocks down, in place, to what the options ask for, and return those that are left."""
    start, stop = arguments.start, arguments.stop
    window = (-math.inf if start is None else start, math.inf if stop is None else stop)
    if not window[0] < window[1]:
        raise ValueError(f"--start must come before --stop, but they are {start} and {stop}")
    if arguments.block is not None:
        blocks = [blocks[check_index(arguments.block, len(blocks), "--block")]]
    if window == _ALL_TIME and (arguments.segment, arguments.stream, arguments.channels) == (None, None, None):
        return blocks
    wanted, present = arguments.stream or (), _stream_names(blocks)
    streams = {_stream(word, present) for word in wanted} or set(present)
    spans = [] if window == _ALL_TIME else _spans(blocks, streams)
    if arguments.channels is not None:
        if not present:
            raise ValueError("--channels applies to regularly sampled signals, and the recording has none")
        if any(segment.irregularlysampledsignals for block in blocks for segment in block.segments):
            report("channels", "--channels does not apply to irregular signals, which keep all of theirs")
    for block in blocks:
        _cut_block(block, arguments, streams, window)
    left = (obj for block in blocks for segment in block.segments for obj in segment.data_children)
    if window != _ALL_TIME and not any(obj.shape[0] for obj in left):
        first, last = min((span[0] for span in spans), default=0), max((span[1] for span in spans), default=0)
        raise ValueError(
            "no samples, spikes or events lie between --start and --stop: "
            f"the recording lasts from {round(first, 9)} s to {round(last, 9)} s"
        )
    return blocks


def _stream_keys(segment: Any) -> list[tuple[Any, int]]:
    """Tell the signals of a Segment apart by name, and by order among those of one name."""
    names = [signal.name for signal in segment.analogsignals]
    return [(name, names[:place].count(name)) for place, name in enumerate(names)]


def _stream_names(blocks: list[Any]) -> list[tuple[Any, int]]:
    return list(dict.fromkeys(key for block in blocks for segment in block.segments for key in _stream_keys(segment)))


def _stream(word: str, present: list[tuple[Any, int]]) -> tuple[Any, int]:
    if (word, 0) in present:
        return word, 0
    if word.isdecimal() and int(word) < len(present):
        return present[int(word)]
    listed = ", ".join(f"{place}: {name}" for place, (name, _) in enumerate(present)) or "none"
    raise ValueError(f"there is no stream {word!r}; the streams are {listed}")


def _spans(blocks: list[Any], streams: set[Any]) -> list[Window]:
    """Return when the chosen signals were recorded. A Segment may begin long before them."""
    segments = [segment for block in blocks for segment in block.segments]
    signals = [
        signal
        for segment in segments
        for signal, key in zip(segment.analogsignals, _stream_keys(segment), strict=True)
        if key in streams
    ]
    bounds = [(float(signal.t_start.rescale("s")), float(signal.t_stop.rescale("s"))) for signal in signals]
    return bounds or [_span(segment) for segment in segments]


def _span(segment: Any) -> Window:
    if not segment.data_children:
        return math.inf, -math.inf
    start, stop = segment.t_start, segment.t_stop
    return _ALL_TIME if start is None or stop is None else (float(start.rescale("s")), float(stop.rescale("s")))


def _cut_block(block: Any, arguments: argparse.Namespace, streams: set[Any], window: Window) -> None:
    segments = list(block.segments)
    made: dict[int, tuple[Any, Any]] = {id(obj): (obj, None) for s in segments for obj in (s, *s.data_children)}
    if arguments.segment is not None:
        segments = [segments[check_index(arguments.segment, len(segments), "--segment")]]
    for segment in segments:
        signals = zip(segment.analogsignals, _stream_keys(segment), strict=True)
        parts = [(signal, _cut_signal(signal, arguments.channels, window)) for signal, key in signals if key in streams]
        for name in list(DATA_LISTS.values())[1:]:
            parts += [(obj, _cut_times(obj, window)) for obj in getattr(segment, name)]
        first, last = _span(segment)
        if window == _ALL_TIME or (first < window[1] and window[0] < last) or any(part.shape[0] for _, part in parts):
            made.update({id(obj): (obj, part) for obj, part in (*parts, (segment, segment))})
    block.segments = segments = [segment for segment in segments if made[id(segment)][1] is not None]
    groups = {id(group): group for top in block.groups for group in top.walk()}
    for container in (*segments, *groups.values()):
        _relink(container, made, arguments.channels is not None)
    block.groups = [group for group in block.groups if group.children or group.segments]


def _relink(container: Any, made: dict[int, tuple[Any, Any]], channels_moved: bool) -> None:
    def successor(obj: Any) -> Any:
        return made.get(id(obj), (obj, obj))[1]

    for name in (*DATA_LISTS.values(), "segments"):
        if hasattr(container, name):
            setattr(container, name, [new for new in map(successor, getattr(container, name)) if new is not None])
    if channels_moved and container.channelviews:
        report("views", "channel views are left out, because --channels renumbers the channels")
        container.channelviews = []
    for name, link in (("channelviews", "obj"), ("regionsofinterest", "image_sequence")):
        for view in list(getattr(container, name, ())):
            if (target := successor(getattr(view, link))) is None:
                getattr(container, name).remove(view)
            else:
                setattr(view, link, target)


def _channels(text: str, signal: Any) -> np.ndarray:
    names = [str(name) for name in signal.array_annotations.get("channel_names", ())]
    chosen: list[int] = []
    for word in map(str.strip, text.split(",")):
        numbers = re.fullmatch(r"(\d+)(?:-(\d+))?", word)
        if numbers and int(numbers[1]) <= int(numbers[2] or numbers[1]) < signal.shape[1]:
            chosen += range(int(numbers[1]), int(numbers[2] or numbers[1]) + 1)
            if word in names and names.index(word) != chosen[-1]:
                report("names", f"--channels counts {word} from 0; the channel named {word!r} is {names.index(word)}")
        elif not numbers and word in names:
            if names.count(word) > 1:
                raise ValueError(f"the stream {signal.name!r} has several channels named {word!r}: give their numbers")
            chosen.append(names.index(word))
        else:
            raise ValueError(
                f"the stream {signal.name!r} has no channel {word!r}: its channels are 0-{signal.shape[1] - 1}; "
                "--stream chooses the streams to which --channels applies"
            )
    return np.array(chosen, np.int64)


def _cut_signal(signal: Any, channels: str | None, window: Window) -> Any:
    whole = as_signal_proxy(signal)
    first, end = whole._sample_range(tuple(edge if math.isfinite(edge) else None for edge in window), False)  # type: ignore[arg-type]
    return whole._part(first, end, None if channels is None else _channels(channels, whole))


def _cut_times(obj: Any, window: Window) -> Any:
    if window == _ALL_TIME:
        return obj
    obj = loaded(obj)
    if not isinstance(obj, SpikeTrain | ImageSequence) or obj.t_start is None or obj.t_stop is None:
        start, stop = (edge * pq.s if math.isfinite(edge) else None for edge in window)
        return obj.time_slice(start, stop)
    first, last = (float(bound.rescale("s")) for bound in (obj.t_start, obj.t_stop))
    start, stop = (obj.t_start if edge <= first else obj.t_stop if edge >= last else edge * pq.s for edge in window)
    part = obj.time_slice(start, stop)
    return part if window[0] <= last and first <= window[1] else part[:0]  # a spike may lie on the train's very end
