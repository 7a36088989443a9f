"""Clocks that start again, after which times repeat. The time from one such reset to the next is an era.

Signals show a reset plainly. Spikes and events show only that their times step back, as they also do when packets are
written out of order, so those steps are judged against the signals.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

SURE_SECONDS = 1.0  # nothing is written this much later than it happened, but for comments
_JITTER_SECONDS = 0.005
_NEARBY = 8  # records


def is_reset(before: Any, after: Any) -> Any:
    """Tell whether a step from one time to another, in seconds, is that of a clock that started again."""
    drop = before - after
    return (drop > SURE_SECONDS) | ((drop > _JITTER_SECONDS) & (before > 0) & (after < before / 2))


class Stamps(NamedTuple):
    """Some records in the order of their file: their numbers and seconds.

    Those that are `loose`, such as comments, may be stamped long before they are written. Those that are `announcing`
    say that the clock starts again.
    """

    rows: np.ndarray
    times: np.ndarray
    loose: np.ndarray | None = None
    announcing: np.ndarray | None = None


@dataclass
class Drops:
    """The records at which time steps back or a reset is announced, and the first and last time of all."""

    rows: np.ndarray
    before: np.ndarray
    after: np.ndarray
    likely: np.ndarray  # by the step alone
    lasting: np.ndarray  # and time does not soon go on from where it was
    announced: np.ndarray
    first: float = np.nan
    last: float = np.nan

    def take(self, chosen: Any) -> "Drops":
        return replace(self, **{name: values[chosen] for name, values in vars(self).items() if np.ndim(values)})


def _windows(pieces: Iterable[Stamps]) -> Iterator[list[np.ndarray]]:
    """Yield the columns so that each record once has its predecessor and `_NEARBY` successors beside it."""

    def blank(count: int) -> list[np.ndarray]:
        return [np.full(count, -1), np.full(count, np.nan), np.ones(count, bool), np.zeros(count, bool)]

    held = blank(1)
    for piece in pieces:
        columns = [np.zeros(len(piece.rows), bool) if values is None else values for values in piece]
        if len(piece.rows) > 2 * _NEARBY:  # only its ends need the company of other pieces
            yield [np.concatenate([old, new[: _NEARBY + 1]]) for old, new in zip(held, columns, strict=True)]
            held = columns
        else:
            held = [np.concatenate(pair) for pair in zip(held, columns, strict=True)]
        if len(held[0]) > _NEARBY + 1:
            yield held
            held = [values[-_NEARBY - 1 :] for values in held]
    yield [np.concatenate(pair) for pair in zip(held, blank(_NEARBY), strict=True)]


def find_drops(pieces: Iterable[Stamps], slight: bool = True) -> Drops:
    """Scan a file's records. Without `slight`, steps that could be a reset only if the signals say so are not kept."""
    found, first, last = list[list[np.ndarray]](), np.nan, np.nan
    for rows, times, loose, announcing in _windows(pieces):
        end = len(rows) - _NEARBY
        if end > 1:
            first, last = times[1] if np.isnan(first) else first, times[end - 1]
        places = np.flatnonzero((times[1:end] < times[: end - 1]) | announcing[1:end] & (rows[: end - 1] >= 0)) + 1
        if found and not len(places):
            continue
        before, after = times[places - 1], times[places]
        likely = is_reset(before, after)
        lasting = likely & (after < before / 2)
        if len(big := np.flatnonzero(likely)):
            ahead = places[big, np.newaxis] + np.arange(1, _NEARBY + 1)
            firm = np.where(loose[ahead], np.nan, times[ahead])
            next_firm = firm[np.arange(len(big)), np.argmin(loose[ahead], axis=1)]
            likely[big] = ~loose[places[big]] | (next_firm < before[big]) & (next_firm >= after[big])
            lasting[big] &= likely[big] & ~(firm >= before[big, np.newaxis]).any(axis=1)
        kept = slice(None) if slight else likely | announcing[places]
        found.append([values[kept] for values in (rows[places], before, after, likely, lasting, announcing[places])])
    rows, before, after, likely, lasting, announced = map(np.concatenate, zip(*found, strict=True))
    return _with_announcements(Drops(rows, before, after, likely, lasting, announced, float(first), float(last)))


def _with_announcements(drops: Drops) -> Drops:
    """An announcement just before or after a step is that step's, and not a reset of its own."""
    kept = np.ones(len(drops.rows), bool)
    for index in np.flatnonzero(drops.announced & ~drops.likely).tolist():
        row, time = drops.rows[index], drops.after[index]
        for other, apart in ((index + 1, drops.before), (index - 1, drops.after)):
            if 0 <= other < len(kept) and drops.likely[other] and not drops.announced[other]:
                distance = abs(drops.rows[other] - row)
                if other - index == distance or (distance <= _NEARBY and abs(apart[other] - time) < SURE_SECONDS):
                    drops.announced[other], kept[index] = True, False
                    break
    return drops.take(kept)


class Eras(NamedTuple):
    """The records at which a file passes into another era, and the era of those before, between and after them.

    `is_sure` is False if they would fit other eras too. `disorder` is the largest step that was taken for no reset.
    """

    rows: np.ndarray
    numbers: list[int]
    is_sure: bool
    disorder: float


def match_eras(drops: Drops, bounds: Sequence[tuple[float, float]], may_outlast: bool = False) -> Eras:
    """Choose the steps that are the resets of signals whose eras have these bounds in seconds.

    With `may_outlast` there can be more, for a file that goes on after its signals.
    """
    wanted, sizes = max(len(bounds) - 1, 0), drops.before - drops.after
    plain = drops.announced | drops.likely
    certain = drops.announced | drops.lasting if bounds else plain
    count = max(wanted, int(certain.sum())) if may_outlast else wanted
    chosen = np.sort(np.lexsort((-sizes, ~plain, ~certain, ~drops.announced))[:count])
    numbers, is_sure = list(range(count + 1)), True
    if np.count_nonzero(plain) < wanted:
        # Some eras have no records, or theirs happen to follow on in time. The signals' bounds may tell which.
        clear = np.flatnonzero(plain)
        earliest, latest = (_fit(_extents(drops, clear), bounds, backwards) for backwards in (False, True))
        if len(drops.rows) < wanted or (earliest and earliest == latest and len(drops.rows) > wanted):
            chosen, numbers = clear, earliest or list(range(len(clear) + 1))
            is_sure = np.isnan(drops.first) or bool(earliest and earliest == latest)
        else:
            is_sure = len(drops.rows) == wanted
    passed_over = np.delete(np.where(drops.likely, sizes, 0.0), chosen)
    return Eras(drops.rows[chosen], numbers, is_sure, float(passed_over.max(initial=0.0)))


def _extents(drops: Drops, chosen: np.ndarray) -> list[tuple[float, float]]:
    """Return the earliest and the latest time before, between and after some of the steps."""
    firsts = np.append(0, chosen + 1)
    lows = np.minimum.reduceat(np.append(drops.first, drops.after), firsts)
    highs = np.maximum.reduceat(np.append(drops.before, drops.last), firsts)
    return list(zip(lows.tolist(), highs.tolist(), strict=True))


def _fit(extents: list[tuple[float, float]], bounds: Sequence[tuple[float, float]], backwards: bool) -> list[int]:
    """Return the first eras, or the last, that hold these extents in order. None do if the list is empty."""
    step = -1 if backwards else 1
    eras, numbers = iter(range(len(bounds))[::step]), []
    for low, high in extents[::step]:
        fitting = (era for era in eras if bounds[era][0] - SURE_SECONDS <= low <= high <= bounds[era][1] + SURE_SECONDS)
        if (number := next(fitting, None)) is None:
            return []
        numbers.append(number)
    return numbers[::step]
