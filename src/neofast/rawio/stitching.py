"""Making one segment of several: across the files of a split recording, and across gaps that are to be filled.

Every segment here has its full lists and its bounds, as `make_header` leaves it.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from neofast.rawio.description import EventData, Later, Recording, SegmentData, SignalData, SpikeData, Stream
from neofast.rawio.engine.filling import Filler, Floats
from neofast.rawio.engine.gaps import NOTICEABLE_SECONDS
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source
from neofast.rawio.tabulating import per_channel
from neofast.rawio.timeline.sampletimes import EvenTimes

_LONGEST_FILLED_SECONDS = 86_400  # a longer jump is another session, or a damaged timestamp


@dataclass
class _Part:
    """A signal with all that it takes from its stream, and its end by the file's clock."""

    signal: SignalData
    rate: float
    gains: np.ndarray
    offsets: np.ndarray
    t_stop: float

    @classmethod
    def of(cls, signal: SignalData, stream: Stream) -> "_Part":
        rate, count = signal.rate or stream.rate, signal.source.n_samples
        gains = per_channel(stream.gains if signal.gains is None else signal.gains, stream, "gains")
        offsets = per_channel(stream.offsets if signal.offsets is None else signal.offsets, stream, "offsets")
        t_stop = signal.t_start + count / signal.annotations.get("measured_sampling_rate", rate)
        if signal.timestamps is not None and count:
            t_stop = signal.timestamps.fetch(count - 1, count).item() + 1 / rate
        return cls(signal, rate, gains, offsets, t_stop)

    def can_go_on_with(self, other: "_Part") -> bool:
        slip = other.signal.source.n_samples * abs(1 / other.rate - 1 / self.rate)
        same_scale = np.array_equal(self.gains, other.gains) and np.array_equal(self.offsets, other.offsets)
        return same_scale and slip < NOTICEABLE_SECONDS

    def gap_before(self, other: "_Part") -> float:
        """Return the seconds between two parts. Less than half a sample is no gap."""
        gap = other.signal.t_start - self.t_stop
        return gap if abs(gap) * self.rate > 0.5 else 0.0


class _Chain:
    """Segments that become one."""

    def __init__(self) -> None:
        self.segments: list[SegmentData] = []
        self.parts: dict[int, list[_Part]] = {}

    def add(self, segment: SegmentData, parts: dict[int, _Part]) -> None:
        self.segments.append(segment)
        for stream, part in parts.items():
            self.parts.setdefault(stream, []).append(part)

    def gaps_before(self, segment: SegmentData, parts: dict[int, _Part]) -> list[float] | None:
        """Return the gap of each stream that goes on in a segment, or None if the settings of one change."""
        shared = [(self.parts[stream], part) for stream, part in parts.items() if stream in self.parts]
        if not all(earlier[0].can_go_on_with(part) for earlier, part in shared):
            return None
        gaps = [earlier[-1].gap_before(part) for earlier, part in shared]
        return gaps or [max((segment.t_start or 0.0) - (self.segments[-1].t_stop or 0.0), 0.0)]

    def joined(self, fill: float | None) -> SegmentData:
        first = self.segments[0]
        if len(self.segments) == 1:
            return first
        whole = SegmentData(
            [_join_signal(self.parts[i], fill) if i in self.parts else None for i in range(len(first.signals))],
            [join_spikes(parts) for parts in zip(*(one.spikes for one in self.segments), strict=True)],
            [join_events(parts) for parts in zip(*(one.events for one in self.segments), strict=True)],
            min(one.t_start or 0.0 for one in self.segments),
            max(one.t_stop or 0.0 for one in self.segments),
            {key: value for one in [*self.segments[::-1], first] for key, value in one.annotations.items()},
        )
        whole._restarts = first._restarts
        return whole


def _stitch(
    recording: Recording, joins: Callable[[list[float] | None, int], bool], borders: Container[int] | None, fill: Any
) -> None:
    """Join each segment to the one before if `joins(gaps, index)`. With `borders`, only those of these indexes."""
    for block in recording.blocks:
        chains: list[_Chain] = []
        for index, segment in enumerate(block.segments):
            pairs = enumerate(zip(segment.signals, recording.streams, strict=True))
            parts = {stream: _Part.of(signal, described) for stream, (signal, described) in pairs if signal}
            may_join = chains and not segment._restarts and (borders is None or index in borders)
            if not (may_join and joins(chains[-1].gaps_before(segment, parts), index)):
                chains.append(_Chain())
            chains[-1].add(segment, parts)
        block.segments = [chain.joined(fill) for chain in chains]


def fill_gaps(recording: Recording, fill: float, gap_tolerance_ms: float | None, path: object) -> None:
    """Join the segments that are on one clock, each at its own time. With a tolerance, only across gaps up to that."""
    longest = _LONGEST_FILLED_SECONDS if gap_tolerance_ms is None else gap_tolerance_ms / 1000 + 1e-9

    def joins(gaps: list[float] | None, index: int) -> bool:
        if gaps is None:
            cause = "its gains or its rate change"
        elif min(gaps) < -NOTICEABLE_SECONDS:
            cause = f"its time goes back by {-min(gaps):.6g} s"
        elif max(gaps) > longest and gap_tolerance_ms is None:
            cause = f"its time jumps by {max(gaps):.6g} s"
        else:
            return max(gaps) <= longest
        report("fill", f"{path} has a break that cannot be filled, and starts a new segment: {cause}")
        return False

    _stitch(recording, joins, None, fill)


def hold_nan(recording: Recording) -> None:
    """Give every signal floats for its raw samples."""
    for segment in (segment for block in recording.blocks for segment in block.segments):
        segment.signals = [signal and _with_floats(signal) for signal in segment.signals]


def close_borders(recording: Recording, paths: dict[int, Any], gap_tolerance_ms: float | None) -> None:
    """Join the first segment of each file, whose path is given by that segment's index, to the file before."""

    def joins(gaps: list[float] | None, index: int) -> bool:
        if gaps is None:
            report("files", f"{paths[index]} has other gains than the file before it, and starts a new segment")
            return False
        gap = max(gaps, key=abs)
        if gap and gap_tolerance_ms is None:
            report(
                "gaps",
                f"{paths[index]} begins {abs(gap) * 1000:.6g} ms {'after' if gap > 0 else 'before'} the previous file "
                "ends, and starts a new segment; set gap_tolerance_ms to say which gaps may be closed",
            )
        return abs(gap) <= (gap_tolerance_ms or 0.0) / 1000 + 1e-9

    _stitch(recording, joins, paths, None)


def one_after_another(recordings: Sequence[Recording], paths: Sequence[Any]) -> Recording:
    """Return the segments of recordings of one block each as one block, which has the channels of all."""
    first = recordings[0]
    streams: dict[str, Stream] = {}
    units: dict[Any, Any] = {}
    lines: dict[Any, Any] = {}
    clocks = {one.spike_clock for one in recordings if one.spike_channels}
    for recording, path in zip(recordings, paths, strict=True):
        for stream in recording.streams:
            if _identity(streams.setdefault(stream.id, stream)) != _identity(stream):
                raise ValueError(f"{path} does not go on from {paths[0]}: stream {stream.name!r} has other channels")
        for unit in recording.spike_channels:
            known = units.setdefault((unit.name, unit.id), unit)
            if len(clocks) > 1 or replace(known, annotations={}) != replace(unit, annotations={}):
                raise ValueError(f"{path} does not go on from {paths[0]}: the settings of unit {unit.name!r} differ")
        for line in recording.event_channels:
            if lines.setdefault((line.name, line.id), line).clock != line.clock:
                raise ValueError(f"{path} does not go on from {paths[0]}: the clock of {line.name!r} differs")
    segments = []
    for recording in recordings:
        for segment in recording.blocks[0].segments:
            signals = {
                stream.id: signal and _with_scale(signal, stream, streams[stream.id])
                for stream, signal in zip(recording.streams, segment.signals, strict=True)
            }
            segment.signals = [signals.get(key) for key in streams]
            segment.spikes = _rearranged(segment.spikes, recording.spike_channels, units)
            segment.events = _rearranged(segment.events, recording.event_channels, lines)
            segments.append(segment)
    return Recording(
        [replace(first.blocks[0], segments=segments)],
        list(streams.values()),
        list(units.values()),
        list(lines.values()),
        clocks.pop() if clocks else first.spike_clock,
        first.buffer_names,
    )


def _identity(stream: Stream) -> tuple[Any, ...]:
    ids = None if stream.channel_ids is None else list(stream.channel_ids)
    return stream.rate, list(stream.channel_names), ids, np.ravel(stream.units).tolist()


def _with_scale(signal: SignalData, own: Stream, common: Stream) -> SignalData:
    if own is common:
        return signal
    gains = own.gains if signal.gains is None else signal.gains
    return replace(signal, gains=gains, offsets=own.offsets if signal.offsets is None else signal.offsets)


def _rearranged(entries: Sequence[Any], channels: Sequence[Any], keys: dict[Any, Any]) -> list[Any]:
    own = {(channel.name, channel.id): entry for channel, entry in zip(channels, entries, strict=True)}
    return [own.get(key) for key in keys]


def _with_floats(signal: SignalData) -> SignalData:
    return signal if signal.source.dtype.kind == "f" else replace(signal, source=Floats(signal.source))


def _join_signal(parts: list[_Part], fill: float | None) -> SignalData:
    first = parts[0]
    if len(parts) == 1:
        return first.signal
    origin, rate, count = first.signal.t_start, first.rate, 0
    holes: dict[int, tuple[int, int]] = {}  # by the part that follows
    for index, part in enumerate(parts):
        place = round((part.signal.t_start - origin) * rate)
        if fill is not None and index and place > count and parts[index - 1].gap_before(part):
            holes[index], count = (count, place), place
        count += part.signal.source.n_samples
    samples: list[Source] = []
    times: list[Source] = []
    for index, part in enumerate(parts):
        signal, source = part.signal, part.signal.source
        if fill is not None and index in holes:
            length, t_stop = holes[index][1] - holes[index][0], parts[index - 1].t_stop
            samples.append(Filler(fill, source.dtype, first.gains, first.offsets, length))
            times.append(EvenTimes(t_stop, length / (signal.t_start - t_stop), length))
        samples.append(source)
        times.append(signal.timestamps or EvenTimes(signal.t_start, part.rate, source.n_samples))
    notes = {key: value for key, value in first.signal.annotations.items() if not holes or "measured" not in key}
    if holes:
        notes["filled_gaps"] = np.array(list(holes.values()), np.int64)
    return replace(first.signal, source=end_to_end(samples), timestamps=end_to_end(times), annotations=notes)


def join_spikes(entries: Sequence[Any]) -> Any:
    """Return the spikes of one unit as one entry of a segment. Each is SpikeData, a Later or None."""
    return _join(_join_spikes, entries)


def join_events(entries: Sequence[Any]) -> Any:
    """Return the same for the events of one channel."""
    return _join(_join_events, entries)


def _join(join: Callable[[list[Any]], Any], entries: Sequence[Any]) -> Any:
    parts = [entry for entry in entries if entry is not None]
    if len(parts) < 2:
        return parts[0] if parts else None
    if not any(isinstance(part, Later) for part in parts):
        return join(parts)
    counts: list[Any] = [part.count if isinstance(part, Later) else len(part.ticks) for part in parts]
    return Later(join, parts, count=None if None in counts else sum(counts))


def _loaded(parts: list[Any]) -> list[Any]:
    loaded = [part() if isinstance(part, Later) else part for part in parts]
    return [part for part in loaded if len(part.ticks)] or loaded[:1]


def _join_notes(parts: list[Any]) -> dict[str, Any]:
    joined = {}
    for name, first in parts[0].array_annotations.items():
        if all(name in part.array_annotations for part in parts):
            values = np.concatenate([np.asarray(part.array_annotations[name]) for part in parts])
            joined[name] = values * first.units if hasattr(first, "units") else values
    return joined


def _join_spikes(entries: list[Any]) -> SpikeData:
    parts = _loaded(entries)
    waveforms = _JoinedWaveforms(parts) if all(part.waveforms for part in parts) else None
    return SpikeData(np.concatenate([part.ticks for part in parts]), waveforms, _join_notes(parts))


def _join_events(entries: list[Any]) -> EventData:
    parts = _loaded(entries)

    def column(name: str, blank: Any) -> np.ndarray | None:
        columns = [getattr(part, name) for part in parts]
        if all(values is None for values in columns):
            return None
        pairs = zip(parts, columns, strict=True)
        return np.concatenate([np.full(len(part.ticks), blank) if own is None else own for part, own in pairs])

    ticks = np.concatenate([part.ticks for part in parts])
    return EventData(ticks, column("labels", ""), column("durations", 0), _join_notes(parts))


class _JoinedWaveforms:
    def __init__(self, parts: list[Any]) -> None:
        self.readers = [part.waveforms for part in parts]
        self.edges = np.cumsum([0, *(len(part.ticks) for part in parts)])

    def __call__(self, indexes: np.ndarray) -> np.ndarray:
        if not len(indexes):
            return self.readers[0](indexes)
        owners = np.searchsorted(self.edges, indexes, side="right") - 1
        found = [self.readers[i](indexes[owners == i] - self.edges[i]) for i in np.unique(owners).tolist()]
        return np.concatenate(found)[np.argsort(np.argsort(owners, kind="stable"))]
