"""Which parts of several streams make a segment, and which segment a spike or an event belongs to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from neofast.rawio.description import SegmentData, SignalData
from neofast.rawio.tabulating import check_size


class _Timed(Protocol):
    @property
    def t_start(self) -> float: ...

    @property
    def t_stop(self) -> float: ...


_Part = TypeVar("_Part", bound=_Timed)


class Stretch(NamedTuple):
    """A stream's samples from one gap to the next, and when they end."""

    signal: SignalData
    t_stop: float

    @property
    def t_start(self) -> float:
        return self.signal.t_start


@dataclass
class Slot(Generic[_Part]):
    """The parts that were recorded together, by the index of their stream, and the time that they span."""

    parts: dict[int, _Part]
    t_start: float
    t_stop: float


def line_up(streams: Sequence[Sequence[_Part]]) -> list[Slot[_Part]]:
    """Group the parts of streams, each given in the order of its file: those that overlap in time go together.

    Streams need not break together, and their clock may start again. If none breaks, there is one group.
    """
    longest = max(map(len, streams), default=0)
    check_size(longest, len(streams))
    taken = {index: 0 for index, parts in enumerate(streams) if parts}
    if len(taken) == 1:
        (index,) = taken
        return [Slot({index: part}, part.t_start, part.t_stop) for part in streams[index]]
    slots = []
    while taken:
        chosen: dict[int, _Part] = {}
        end, limit = -math.inf, math.inf
        for t_start, index in sorted((streams[index][place].t_start, index) for index, place in taken.items()):
            if longest > 1 and end > -math.inf and t_start >= min(end, limit):
                break
            part = chosen[index] = streams[index][taken[index]]
            taken[index] += 1
            if part.t_stop > t_start:
                end = max(end, part.t_stop)
            if taken[index] == len(streams[index]):
                del taken[index]
            elif (resumed := streams[index][taken[index]].t_start) >= part.t_stop:
                limit = min(limit, (part.t_stop + resumed) / 2)  # what starts later belongs with the next part
        parts = chosen.values()
        slots.append(Slot(chosen, min(part.t_start for part in parts), max(part.t_stop for part in parts)))
        check_size(len(slots), len(streams))
    return slots


def make_segments(streams: Sequence[Sequence[Stretch]]) -> list[SegmentData]:
    """Return the segments that the stretches of all streams make, with their signals and bounds."""
    segments = []
    for slot in line_up(streams):
        signals = [slot.parts[index].signal if index in slot.parts else None for index in range(len(streams))]
        segments.append(SegmentData(signals))
        widen(segments[-1], slot.t_start, slot.t_stop)
    return segments


def widen(segment: SegmentData, first: float, last: float) -> None:
    """Make a segment's bounds take in these times."""
    if not math.isfinite(first + last):
        raise ValueError("it holds a time that is not a finite number")
    segment.t_start = first if segment.t_start is None else min(segment.t_start, first)
    segment.t_stop = last if segment.t_stop is None else max(segment.t_stop, last)


class Borders:
    """Gives every time to one of some segments or slots, so that no spike or event in a gap is lost.

    A time goes to the nearest; with `lead`, to the one before, unless the next starts within that many seconds.
    """

    def __init__(self, segments: Sequence[SegmentData | Slot[Any]], lead: float | None = None) -> None:
        self.count = max(1, len(segments))
        self.order, self.edges = np.zeros(1, np.intp), np.empty(0)
        if len(segments) > 1:
            bounds = np.array([(segment.t_start or 0.0, segment.t_stop or 0.0) for segment in segments])
            self.order = np.argsort(bounds[:, 0], kind="stable")
            starts, stops = bounds[self.order].T
            leads = np.maximum(starts[1:] - stops[:-1], 0) / 2
            self.edges = np.maximum.accumulate(starts[1:] - (leads if lead is None else np.minimum(leads, lead)))

    def owners(self, times: np.ndarray) -> np.ndarray:
        """Return the index of each time's segment."""
        return self.order[np.searchsorted(self.edges, times, side="right")]

    def rows(self, times: np.ndarray) -> Sequence[np.ndarray | slice]:
        """Return, for each segment, which of these times are its own."""
        return [slice(None)] if self.count == 1 else rows_by_owner(self.owners(times), self.count)


def rows_by_owner(owners: np.ndarray, count: int) -> list[np.ndarray]:
    """Return, for each of `count` segments, the indexes at which it is the owner."""
    return np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners, minlength=count))[:-1])
