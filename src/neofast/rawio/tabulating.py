"""Checks a Recording, and turns it into Neo's header tables. Nonsense raises ValueError."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neofast.rawio.description import EventChannel, EventData, Recording, SegmentData, SpikeData, Stream
from neofast.rawio.engine.layout import MAX_CHANNELS
from neofast.rawio.engine.reports import report
from neofast.rawio.sweeps import Sweeps
from neofast.rawio.tables import make_table

MAX_ENTRIES = 2_000_000  # segments times streams and channels of spikes and events
_NO_IDS = ("", "unknown")
_LOWEST_RATE, _HIGHEST_RATE = 1e-30, 1e30


def check_size(n_segments: int, width: int) -> None:
    """Refuse more objects than a header may hold, before they are made."""
    if n_segments * (width + 1) > MAX_ENTRIES:
        raise ValueError(f"{n_segments} segments of {width} objects each is over the limit of {MAX_ENTRIES} objects")


def _check_rate(rate: float, owner: str) -> None:
    if not _LOWEST_RATE < rate < _HIGHEST_RATE:
        raise ValueError(f"the rate of {owner} is {rate} Hz")


def per_channel(values: Any, stream: Stream, what: str) -> np.ndarray:
    """Return one finite float for each channel of a stream."""
    values, shape = np.asarray(values, np.float64), (len(stream.channel_names),)
    if values.shape != shape:
        if values.size != 1:
            raise ValueError(f"stream {stream.name!r} has {shape[0]} channels, but {what} of shape {values.shape}")
        values = np.full(shape, values.item())
    if not np.isfinite(values).all():
        raise ValueError(f"stream {stream.name!r} has {what} that are not finite")
    return values


def _per_channel_list(values: Any, stream: Stream, what: str) -> list[float]:
    if isinstance(values, float) and math.isfinite(values):
        return [values] * len(stream.channel_names)
    if type(values) in (list, tuple) and len(values) == len(stream.channel_names) and math.isfinite(sum(values)):
        return values
    return per_channel(values, stream, what).tolist()


def distinct(keys: list[str]) -> list[str]:
    """Return the keys with "#2", "#3" and so on added to those that repeat an earlier one."""
    taken = set(keys)
    if len(taken) == len(keys):
        return keys
    counts: dict[str, int] = {}
    found = []
    for key in keys:
        count = counts.get(key, 0) + 1
        while count > 1 and f"{key}#{count}" in taken:
            count += 1
        counts[key] = count
        found.append(key if count == 1 else f"{key}#{count}")
        taken.add(found[-1])
    return found


def _channel_ids(stream: Stream) -> list[str]:
    """Return ids that differ, since programs such as SpikeInterface pick channels by them."""
    given = list(map(str, range(len(stream.channel_names)) if stream.channel_ids is None else stream.channel_ids))
    if (ids := distinct(given)) != given:
        old, new = next(pair for pair in zip(given, ids, strict=True) if pair[0] != pair[1])
        report("ids", f"channels of stream {stream.name!r} share ids, so the later ones get others: {old!r} is {new!r}")
    return ids


def _channel_rows(stream: Stream, dtype: str, buffer_id: str) -> Iterator[tuple[Any, ...]]:
    count = len(stream.channel_names)
    if not 0 < count <= MAX_CHANNELS:
        raise ValueError(f"stream {stream.name!r} has {count} channels, which is not within 1 to {MAX_CHANNELS}")
    _check_rate(stream.rate, f"stream {stream.name!r}")
    return zip(
        stream.channel_names,
        _channel_ids(stream),
        [stream.rate] * count,
        [dtype] * count,
        [stream.units] * count if isinstance(stream.units, str) else stream.units,
        _per_channel_list(stream.gains, stream, "gains"),
        _per_channel_list(stream.offsets, stream, "offsets"),
        [stream.id] * count,
        [buffer_id] * count,
        strict=True,
    )


@functools.cache
def _type_name(dtype: np.dtype) -> str:
    return dtype.name  # which is slow to make


def make_header(recording: Recording) -> dict[str, Any]:
    """Return the header of a recording, having given each segment its full lists and its bounds."""
    lengths = [len(block.segments) for block in recording.blocks]
    width = len(recording.streams) + len(recording.spike_channels) + len(recording.event_channels)
    check_size(sum(lengths), width)
    segments = [
        segment
        for block in recording.blocks
        for segment in (block.segments.extremes() if type(block.segments) is Sweeps else block.segments)
    ]
    if len({stream.id for stream in recording.streams}) < len(recording.streams):
        raise ValueError("two of its streams have the same id")
    for clock in {recording.spike_clock, *(channel.clock for channel in recording.event_channels)}:
        _check_rate(clock.rate, "its clock")
    _complete(segments, recording)
    buffers: dict[str, str] = {}
    streams = []
    channels: list[tuple[Any, ...]] = []
    names = distinct([stream.name for stream in recording.streams])
    for index, stream in enumerate(recording.streams):
        dtypes = {signal.source.dtype for segment in segments if (signal := segment.signals[index])}
        types = set(map(_type_name, dtypes))
        if len(types) > 1:
            raise ValueError(f"stream {stream.name!r} changes its sample type between segments")
        buffer_id = stream.id if stream.buffer_id is None else stream.buffer_id
        if buffer_id:
            buffers.setdefault(buffer_id, recording.buffer_names.get(buffer_id, stream.name))
        streams.append((names[index], stream.id, buffer_id))
        channels.extend(_channel_rows(stream, types.pop() if types else "int16", buffer_id))
    spikes = [
        (unit.name, unit.id, unit.wf_units, unit.wf_gain, unit.wf_offset, unit.wf_left_sweep, unit.wf_sampling_rate)
        for unit in recording.spike_channels
    ]
    tables: dict[str, Any] = {
        "signal_buffers": [(name, key) for key, name in buffers.items()],
        "signal_streams": streams,
        "signal_channels": channels,
        "spike_channels": spikes,
        "event_channels": _event_rows(recording.event_channels),
    }
    counts = {"nb_block": len(recording.blocks), "nb_segment": lengths}
    return counts | {kind: make_table(kind, rows) for kind, rows in tables.items()}


def _event_rows(channels: Sequence[EventChannel]) -> list[tuple[str, str, str]]:
    """Formats that have no ids keep Neo's placeholders. Those that have must not repeat one."""
    ids = distinct([channel.id for channel in channels])
    pairs = zip(channels, ids, strict=True)
    return [(channel.name, channel.id if channel.id in _NO_IDS else key, channel.kind) for channel, key in pairs]


def _complete(segments: list[SegmentData], recording: Recording) -> None:
    streams, n_units, n_events = recording.streams, len(recording.spike_channels), len(recording.event_channels)
    clocks = [recording.spike_clock] * n_units + [channel.clock for channel in recording.event_channels]
    widths = [len(stream.channel_names) for stream in streams]
    for segment in segments:
        signals = segment.signals = segment.signals or [None] * len(streams)
        segment.spikes = segment.spikes or [None] * n_units
        segment.events = segment.events or [None] * n_events
        times: list[float] = []
        for stream, width, signal in zip(streams, widths, signals, strict=True):
            if signal is None:
                continue
            source, rate = signal.source, stream.rate if signal.rate is None else signal.rate
            if source.n_channels != width:
                raise ValueError(f"stream {stream.name!r} names {width} channels, but stores {source.n_channels}")
            _check_rate(rate, f"stream {stream.name!r}")
            if signal.gains is not None:
                per_channel(signal.gains, stream, "gains")
            if signal.offsets is not None:
                per_channel(signal.offsets, stream, "offsets")
            times += (signal.t_start, signal.t_start + source.n_samples / rate)
        for clock, data in zip(clocks, [*segment.spikes, *segment.events], strict=True) if clocks else ():
            if isinstance(data, (SpikeData, EventData)) and len(data.ticks):
                times += clock.seconds([np.min(data.ticks), np.max(data.ticks)]).tolist()
        start, stop = segment.t_start, segment.t_stop
        start = float((min(times) if times else 0.0) if start is None else start)
        stop = float((max(times) if times else start) if stop is None else stop)
        if not math.isfinite(start + stop + sum(times)):
            raise ValueError("it holds a time that is not a finite number")
        segment.t_start, segment.t_stop = start, stop if stop > start else start
