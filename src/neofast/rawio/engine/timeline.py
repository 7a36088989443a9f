"""Streams that count their samples: finding their breaks quickly, and laying the parts out as segments."""

from collections.abc import Sequence

import numpy as np

from neofast.rawio.engine.gaps import MAX_SEGMENTS, Span, find_runs, split_at_gaps
from neofast.rawio.engine.source import Source

_PROBES = 16


def probe_runs(stamps: Source, step: int = 1, thorough: int = 1 << 16) -> tuple[np.ndarray, np.ndarray]:
    """Return what `find_runs` does for a counter, reading little of a long one.

    A stretch of more than `thorough` stamps is taken as unbroken if the stamps at its ends are as far apart as they
    should be. So only jumps that cancel exactly within it go unseen, and those shift no later sample.
    """
    if stamps.n_samples <= thorough:
        return find_runs(stamps, step)
    indexes, values = [np.zeros(1, np.int64)], [stamps.fetch(0, 1)[0].astype(np.int64)]
    pending, found = [(0, stamps.n_samples - 1)], 0
    while pending:
        first, last = pending.pop()
        if last - first <= max(thorough, _PROBES):
            starts, ticks = find_runs(stamps.cut(first, last + 1), step)
            indexes.append(starts[1:] + first)
            values.append(ticks[1:])
            found += len(starts) - 1
            if found > 100 * MAX_SEGMENTS:
                raise ValueError(f"its timestamps break more than {100 * MAX_SEGMENTS} times")
            continue
        places = first + np.arange(_PROBES + 1, dtype=np.int64) * (last - first) // _PROBES
        probes = np.empty((len(places), 1, 1), stamps.dtype)
        stamps.read_windows(places, None, probes, None)
        broken = np.flatnonzero(np.diff(probes.ravel().astype(np.int64)) != np.diff(places) * step)
        pending += [(int(places[i]), int(places[i + 1])) for i in broken[::-1]]
    return np.concatenate(indexes), np.concatenate(values)


def spans_of_runs(
    starts: np.ndarray, ticks: np.ndarray, n_samples: int, rate: float, gap_tolerance_ms: float | None, path: object
) -> list[Span]:
    """Return the spans of `n_samples`, from the index and sample number of each run. The last takes the rest."""
    count = max(1, int(np.searchsorted(starts, n_samples)))
    if not len(starts):
        starts = ticks = np.zeros(1, np.int64)
    lengths = np.diff(starts[:count], append=n_samples)
    return split_at_gaps(ticks[:count] / rate, lengths, rate, gap_tolerance_ms, path)


def align(t_starts: Sequence[Sequence[float]]) -> tuple[list[float], list[list[int]]]:
    """Share out the parts of several streams, given by start time, among as few segments as can hold them.

    Return when each segment starts, and for each stream the segment of each part.
    """
    guide = np.asarray(max(t_starts, key=len, default=()), np.float64)
    if not len(guide):
        return [0.0], [[] for _ in t_starts]
    places, starts = [], guide.tolist()
    for times in t_starts:
        slots: list[int] = []
        for number, (time, nearest) in enumerate(zip(times, segment_at(times, guide).tolist(), strict=True)):
            slots.append(min(max(nearest, slots[-1] + 1 if slots else 0), len(guide) - len(times) + number))
            if len(times) == len(guide):
                starts[number] = min(starts[number], time)
        places.append(slots)
    return starts, places


def segment_at(times: Sequence[float] | np.ndarray, starts: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return for each time the segment that last started by then. The earliest also gets all that came before it."""
    order = np.argsort(starts, kind="stable")
    return order[np.maximum(np.searchsorted(np.asarray(starts)[order], times, side="right") - 1, 0)]
