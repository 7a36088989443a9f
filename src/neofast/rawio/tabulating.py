"""Checks a Recording, and turns it into Neo's header tables. Nonsense raises ValueError."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast.rawio.description import Clock, EventData, Recording, SegmentData, SpikeData, Stream
from neofast.rawio.engine.layout import MAX_CHANNELS
from neofast.rawio.tables import make_table

MAX_ENTRIES = 2_000_000  # segments times streams and channels of spikes and events


def check_size(n_segments: int, width: int) -> None:
    """Refuse more objects than a header may hold, before they are made."""
    if n_segments * (width + 1) > MAX_ENTRIES:
        raise ValueError(f"{n_segments} segments of {width} objects each is over the limit of {MAX_ENTRIES} objects")


def _check_rate(rate: float, owner: str) -> None:
    if not 1e-30 < rate < 1e30:
        raise ValueError(f"the rate of {owner} is {rate} Hz")


def per_channel(values: Any, stream: Stream, what: str) -> np.ndarray:
    """Return one finite float for each channel of a stream."""
    values = np.broadcast_to(np.asarray(values, np.float64), len(stream.channel_names))
    if not np.isfinite(values).all():
        raise ValueError(f"stream {stream.name!r} has {what} that are not finite")
    return values


def _channel_rows(stream: Stream, dtype: str, buffer_id: str) -> Iterator[tuple[Any, ...]]:
    count = len(stream.channel_names)
    if not 0 < count <= MAX_CHANNELS:
        raise ValueError(f"stream {stream.name!r} has {count} channels, which is not within 1 to {MAX_CHANNELS}")
    _check_rate(stream.rate, f"stream {stream.name!r}")
    ids = map(str, range(count) if stream.channel_ids is None else stream.channel_ids)
    units = [stream.units] * count if isinstance(stream.units, str) else stream.units
    gains = per_channel(stream.gains, stream, "gains").tolist()
    offsets = per_channel(stream.offsets, stream, "offsets").tolist()
    for name, key, unit, gain, offset in zip(stream.channel_names, ids, units, gains, offsets, strict=True):
        yield name, key, stream.rate, dtype, unit, gain, offset, stream.id, buffer_id


def make_header(recording: Recording) -> dict[str, Any]:
    """Return the header of a recording, having given each segment its full lists and its bounds."""
    segments = [segment for block in recording.blocks for segment in block.segments]
    width = len(recording.streams) + len(recording.spike_channels) + len(recording.event_channels)
    check_size(len(segments), width)
    if len({stream.id for stream in recording.streams}) < len(recording.streams):
        raise ValueError("two of its streams have the same id")
    for clock in {recording.spike_clock, *(channel.clock for channel in recording.event_channels)}:
        _check_rate(clock.rate, "its clock")
    for segment in segments:
        _complete(segment, recording)
    buffers: dict[str, str] = {}
    streams = []
    channels: list[tuple[Any, ...]] = []
    for index, stream in enumerate(recording.streams):
        dtypes = {signal.source.dtype for segment in segments if (signal := segment.signals[index])}
        types = {dtype.name for dtype in dtypes}  # a name is slow to make
        if len(types) > 1:
            raise ValueError(f"stream {stream.name!r} changes its sample type between segments")
        buffer_id = stream.id if stream.buffer_id is None else stream.buffer_id
        if buffer_id:
            buffers.setdefault(buffer_id, recording.buffer_names.get(buffer_id, stream.name))
        streams.append((stream.name, stream.id, buffer_id))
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
        "event_channels": [(channel.name, channel.id, channel.kind) for channel in recording.event_channels],
    }
    counts = {"nb_block": len(recording.blocks), "nb_segment": [len(block.segments) for block in recording.blocks]}
    return counts | {kind: make_table(kind, rows) for kind, rows in tables.items()}


def _complete(segment: SegmentData, recording: Recording) -> None:
    segment.signals = list(segment.signals) or [None] * len(recording.streams)
    segment.spikes = list(segment.spikes) or [None] * len(recording.spike_channels)
    segment.events = list(segment.events) or [None] * len(recording.event_channels)
    times: list[float] = []
    for stream, signal in zip(recording.streams, segment.signals, strict=True):
        if signal is not None:
            if signal.source.n_channels != len(stream.channel_names):
                raise ValueError(
                    f"stream {stream.name!r} names {len(stream.channel_names)} channels, "
                    f"but stores {signal.source.n_channels}"
                )
            rate = stream.rate if signal.rate is None else signal.rate
            _check_rate(rate, f"stream {stream.name!r}")
            for values in (signal.gains, signal.offsets):
                if values is not None:
                    per_channel(values, stream, "gains or offsets")
            times += [signal.t_start, signal.t_start + signal.source.n_samples / rate]
    clocks: list[Clock] = [recording.spike_clock] * len(recording.spike_channels)
    clocks += [channel.clock for channel in recording.event_channels]
    for clock, data in zip(clocks, [*segment.spikes, *segment.events], strict=True):
        if isinstance(data, SpikeData | EventData) and len(data.ticks):
            times += clock.seconds([np.min(data.ticks), np.max(data.ticks)]).tolist()
    segment.t_start = float(min(times, default=0.0) if segment.t_start is None else segment.t_start)
    segment.t_stop = float(max(times, default=segment.t_start) if segment.t_stop is None else segment.t_stop)
    if not all(map(math.isfinite, [segment.t_start, segment.t_stop, *times])):
        raise ValueError("it holds a time that is not a finite number")
    segment.t_stop = max(segment.t_start, segment.t_stop)
