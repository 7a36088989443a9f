"""Which parts of several streams make a segment, and which segment a spike or an event belongs to."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from neofast.rawio.description import SegmentData, SignalData
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.resets import SURE_SECONDS, Eras, Stamps, find_drops, is_reset, match_eras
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
    _restarts: bool = False  # as in SegmentData


def _resets(parts: Sequence[_Timed]) -> list[int]:
    """Return the indexes of the parts with which a stream's clock starts again."""
    found = []
    for index, (earlier, later) in enumerate(itertools.pairwise(parts)):
        if later.t_start < earlier.t_stop and is_reset(earlier.t_stop, later.t_start):
            # A moment that is stamped far ahead is damage, if the next part goes on from the one before it.
            is_brief = index and index not in found and earlier.t_stop - earlier.t_start < SURE_SECONDS
            if not (is_brief and 0 <= later.t_start - parts[index - 1].t_stop < SURE_SECONDS):
                found.append(index + 1)
    return found


def line_up(streams: Sequence[Sequence[_Part]]) -> list[Slot[_Part]]:
    """Group the parts of streams, each given in the order of its file: those that overlap in time go together.

    Streams need not break together, and their clock may start again. If none breaks, there is one group.
    """
    resets = {index: _resets(parts) for index, parts in enumerate(streams) if parts}
    if not any(resets.values()):
        return _line_up(streams)
    if len(counts := set(map(len, resets.values()))) > 1:
        slots = _line_up(streams)
        firsts = {id(streams[index][place]) for index, places in resets.items() for place in places}
        for slot in slots:
            slot._restarts = any(id(part) in firsts for part in slot.parts.values())
        return slots
    edges = [[0, *resets[index], None] if parts else None for index, parts in enumerate(streams)]
    slots = []
    for era in range(counts.pop() + 1):
        own = _line_up([parts[at[era] : at[era + 1]] if at else [] for parts, at in zip(streams, edges, strict=True)])
        own[0]._restarts = era > 0
        slots += own
    return slots


def _line_up(streams: Sequence[Sequence[_Part]]) -> list[Slot[_Part]]:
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
        segments[-1]._restarts = slot._restarts
        widen(segments[-1], slot.t_start, slot.t_stop)
    return segments


def widen(segment: SegmentData, first: float, last: float) -> None:
    """Make a segment's bounds take in these times."""
    if not math.isfinite(first + last):
        raise ValueError("it holds a time that is not a finite number")
    segment.t_start = first if segment.t_start is None else min(segment.t_start, first)
    segment.t_stop = last if segment.t_stop is None else max(segment.t_stop, last)


def by_era(segments: Sequence[Any]) -> list[list[Any]]:
    """Split segments or slots where their clock starts again."""
    edges = [index for index, segment in enumerate(segments) if segment._restarts or not index]
    return [list(segments[first:stop]) for first, stop in itertools.pairwise([*edges, len(segments)])]


def bounds_of(eras: Sequence[Sequence[Any]]) -> list[tuple[float, float]]:
    """Return the first and the last time of each era."""
    return [(min(one.t_start or 0.0 for one in era), max(one.t_stop or 0.0 for one in era)) for era in eras]


class Borders:
    """Gives every time to one of some segments or slots, so that no spike or event in a gap is lost.

    A time goes to the nearest; with `lead`, to the one before, unless the next starts within that many seconds.
    If times repeat after a reset of the clock, their order tells the era, so give them in that of the file at `path`.
    """

    eras: Sequence[Sequence[Any]] = ()  # only if they overlap in time

    def __init__(
        self, segments: Sequence[SegmentData | Slot[Any]], lead: float | None = None, path: object = "the recording"
    ) -> None:
        self.count, self.lead, self.path = max(1, len(segments)), lead, str(path)
        self.order, self.edges = np.zeros(1, np.intp), np.empty(0)
        if len(segments) > 1:
            bounds = np.array([(segment.t_start or 0.0, segment.t_stop or 0.0) for segment in segments])
            self.order = np.argsort(bounds[:, 0], kind="stable")
            starts, stops = bounds[self.order].T
            leads = np.maximum(starts[1:] - stops[:-1], 0) / 2
            self.edges = np.maximum.accumulate(starts[1:] - (leads if lead is None else np.minimum(leads, lead)))
            eras = by_era(segments)
            if any(later[0] < earlier[1] for earlier, later in itertools.pairwise(sorted(bounds_of(eras)))):
                self.eras = [[Slot({}, one.t_start, one.t_stop) for one in era] for era in eras]

    def __call__(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.order[np.searchsorted(self.edges, times, side="right")]

    def for_file(self, pieces: Iterable[Stamps], path: object) -> "Borders | EraBorders":
        """Return what gives the segment of some of a file's records, from their numbers and times."""
        if not self.eras:
            return self
        found = match_eras(find_drops(pieces), bounds_of(self.eras))
        if not found.is_sure:
            report(
                "reset",
                f"the clock of {path} starts again, and some spikes or events would fit before or after that; they "
                "are put in the earliest segment that fits",
            )
        return EraBorders(self.eras, found, self.lead)

    def owners(self, times: np.ndarray) -> np.ndarray:
        """Return the index of each time's segment."""
        if not self.eras:
            return self(times, times)
        rows = np.arange(len(times))
        return self.for_file([Stamps(rows, times)], self.path)(rows, times)

    def rows(self, times: np.ndarray) -> Sequence[np.ndarray | slice]:
        """Return, for each segment, which of these times are its own."""
        return [slice(None)] if self.count == 1 else rows_by_owner(self.owners(times), self.count)


class EraBorders:
    """Finds the segment of a file's records: the era by their place in the file, and then the segment by their time."""

    def __init__(self, eras: Sequence[Sequence[Any]], found: Eras, lead: float | None) -> None:
        self.resets, self.borders = found.rows, [Borders(eras[number], lead) for number in found.numbers]
        self.firsts = np.cumsum([0, *map(len, eras)])[found.numbers]

    def __call__(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        owners = np.empty(len(rows), np.int64)
        edges = [0, *np.searchsorted(rows, self.resets).tolist(), len(rows)]
        for era in np.flatnonzero(np.diff(edges)).tolist():
            mine = slice(edges[era], edges[era + 1])
            owners[mine] = self.firsts[era] + self.borders[era].owners(times[mine])
        return owners


def rows_by_owner(owners: np.ndarray, count: int) -> list[np.ndarray]:
    """Return, for each of `count` segments, the indexes at which it is the owner."""
    return np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners, minlength=count))[:-1])
