"""Spikes and events that lie mixed in a file, sorted out by channel and segment."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neofast._core.objects.id_groups import split
from neofast._core.objects.key_numbers import number_keys
from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.description import Clock, EventChannel, Later, Recording, SegmentData, SpikeChannel
from neofast.rawio.engine.files import PIECE_BYTES, whole_records
from neofast.rawio.engine.layout import column
from neofast.rawio.engine.records import gather
from neofast.rawio.tabulating import check_size
from neofast.rawio.timeline.edges import word_edges
from neofast.rawio.timeline.segments import Borders, widen

_SEGMENT_BITS = 24


def group_by(keys: np.ndarray, *columns: np.ndarray) -> dict[int, tuple[np.ndarray, ...]]:
    """Return, for each distinct key in rising order, the entries of every column that have it."""
    distinct, numbers = number_keys(np.ascontiguousarray(keys, np.int64))
    if len(distinct) < 2:
        return dict.fromkeys(distinct.tolist(), columns)
    parts = [split(values, numbers, len(distinct)) for values in columns]
    edges = parts[0][1].tolist()
    return {
        int(distinct[group]): tuple(values[edges[group] : edges[group + 1]] for values, _ in parts)
        for group in np.argsort(distinct).tolist()
    }


def share_out(
    segments: Sequence[SegmentData], borders: Borders, clock: Clock, ticks: np.ndarray, *columns: np.ndarray
) -> dict[int, tuple[np.ndarray, ...]]:
    """Return the ticks and columns that fall to each segment, having widened the segments to hold them."""
    if len(segments) == 1:
        shares = {0: (ticks, *columns)} if len(ticks) else {}
    else:
        shares = group_by(borders.owners(clock.seconds(ticks)), ticks, *columns)
    for index, (mine, *_) in shares.items():
        widen(segments[index], *clock.seconds([mine.min(), mine.max()]).tolist())
    return shares


def port_lines(
    names: Sequence[str], clock: Clock, words: dict[int, tuple[np.ndarray, np.ndarray]], before: int = 0
) -> list[tuple[EventChannel, dict[int, Any]]]:
    """Return a channel of edges for each bit of a port, given the ticks and the values of its words by segment.

    `before` is the word that the first follows.
    """
    lines: list[tuple[EventChannel, dict[int, Any]]] = [(EventChannel(name, name, clock=clock), {}) for name in names]
    for index, (ticks, values) in sorted(words.items()):
        for (_, shares), edges in zip(lines, word_edges(ticks, values, dict(enumerate(names)), before), strict=True):
            shares[index] = edges
        before = int(values[-1]) if len(values) else before
    return lines


class StampedRecords:
    """Records of one size from byte `start` on, each with a timestamp and a 32-bit key that tells its channel.

    `count` passes over them in flat memory. Which records belong to which channel is worked out when one is first read.
    """

    def __init__(self, file: MappedFile, start: int, size: int, stamp_type: DTypeLike, stamp_at: int, key_at: int):
        self.file, self.start, self.size = file, start, size
        self.n_records = whole_records(file, size, start)
        self._stamps = column(file, stamp_type, start + stamp_at, size, self.n_records)
        self._keys = column(file, "<u4", start + key_at, size, self.n_records)
        self._index = Later(self._build_index)
        self.counts: dict[int, dict[int, int]] = {}  # by key and segment

    def _select(self, rows: np.ndarray, ticks: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the records that count, with the keys to file them under."""
        return rows, ticks, keys

    def pieces(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield the numbers, ticks and keys of some records at a time."""
        step = max(1, PIECE_BYTES // max(self.size, 64))
        for first in range(0, self.n_records, step):
            stop = min(first + step, self.n_records)
            ticks, keys = (source.fetch(first, stop)[:, 0].astype(np.int64) for source in (self._stamps, self._keys))
            piece = self._select(np.arange(first, stop), ticks, keys)
            if len(piece[0]):
                yield piece

    def count(
        self, segments: Sequence[SegmentData], clock: Clock, owners: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> None:
        """Fill `counts`, and widen the segments. `owners(rows, seconds)` gives records' segments, and must pickle."""
        self._clock, self._owners = clock, owners if len(segments) > 1 else None
        for _, ticks, labels in self._labelled():
            parts = group_by(labels & ((1 << _SEGMENT_BITS) - 1), ticks) if self._owners else {0: (ticks,)}
            for index, (mine,) in parts.items():
                widen(segments[index], *clock.seconds([mine.min(), mine.max()]).tolist())
            distinct, numbers = number_keys(labels)
            for label, count in zip(distinct.tolist(), np.bincount(numbers).tolist(), strict=True):
                key, index = divmod(label, 1 << _SEGMENT_BITS)
                shares = self.counts.setdefault(key, {})
                shares[index] = shares.get(index, 0) + count

    def _labelled(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        for rows, ticks, keys in self.pieces():
            labels = keys << _SEGMENT_BITS
            yield rows, ticks, labels | self._owners(rows, self._clock.seconds(ticks)) if self._owners else labels

    def _build_index(self) -> dict[int, tuple[np.ndarray, ...]]:
        rows, ticks, labels = map(np.concatenate, zip(*self._labelled(), strict=True))
        return group_by(labels, rows, ticks)

    def later(self, keys: Iterable[int], build: Callable[..., Any], *arguments: Any) -> dict[int, Later[Any]]:
        """Return, for each segment that has records of these keys, `build(self, rows, ticks, *arguments)` put off."""
        labels: dict[int, list[int]] = {}
        totals: dict[int, int] = {}
        for key in keys:
            for index, count in self.counts[key].items():
                labels.setdefault(index, []).append(key << _SEGMENT_BITS | index)
                totals[index] = totals.get(index, 0) + count
        return {index: Later(self._build, labels[index], build, arguments, count=totals[index]) for index in labels}

    def _build(self, labels: list[int], build: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        parts = [self._index()[label] for label in labels]
        rows, ticks = parts[0]
        if len(parts) > 1:
            rows, ticks = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(rows)
            rows, ticks = rows[order], ticks[order]
        return build(self, rows, ticks, *arguments)

    def offsets(self, rows: np.ndarray, at: int) -> np.ndarray:
        """Return where byte `at` of each of these records is in the file."""
        return self.start + at + rows * self.size

    def field(self, rows: np.ndarray, dtype: DTypeLike, at: int, length: int = 1) -> np.ndarray:
        """Return `length` items from byte `at` of each of these records."""
        return gather(self.file, dtype, self.offsets(rows, at), length)


def deal(
    recording: Recording,
    spikes: Sequence[tuple[SpikeChannel, dict[int, Any]]],
    events: Sequence[tuple[EventChannel, dict[int, Any]]],
) -> None:
    """Give a recording of one block its spike and event channels, each of which comes with its data by segment."""
    segments = recording.blocks[0].segments
    check_size(len(segments), len(spikes) + len(events))
    recording.spike_channels = [channel for channel, _ in spikes]
    recording.event_channels = [channel for channel, _ in events]
    for index, segment in enumerate(segments):
        segment.spikes = [shares.get(index) for _, shares in spikes]
        segment.events = [shares.get(index) for _, shares in events]
