"""Gaps in time, treated alike in every format.

`gap_tolerance_ms=None` starts a new segment at every gap, and warns. With a number, gaps up to that long are closed
(the samples after one follow directly), longer ones start a new segment, and there is no warning.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source

MAX_SEGMENTS = 100_000
NOTICEABLE_SECONDS = 0.001  # samples that are further than this from their timestamps get a warning
_PROBES = 16


class Span(NamedTuple):
    """The stored samples of one segment, the time of the first in seconds, and the runs that it was joined from."""

    start: int
    stop: int
    t_start: float
    runs: range


def check_tolerance(gap_tolerance_ms: float | None) -> float | None:
    """Return the argument as a float or None, having checked it."""
    if gap_tolerance_ms is None:
        return None
    if hasattr(gap_tolerance_ms, "rescale"):
        gap_tolerance_ms = gap_tolerance_ms.rescale("ms")
    if not float(gap_tolerance_ms) >= 0:
        raise ValueError(f"gap_tolerance_ms must be None or at least 0, not {gap_tolerance_ms!r}")
    return float(gap_tolerance_ms)


def find_runs(stamps: Source, step: float, slack: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Scan a column of timestamps in flat memory. Return the index and the stamp at which each unbroken run begins.

    A run goes on while each stamp is `step` after the last, give or take `slack`.
    """
    kind = np.float64 if stamps.dtype.kind == "f" else np.int64
    indexes, values, last = [np.empty(0, np.int64)], [np.empty(0, kind)], None
    low, high = (step - slack, step + slack) if kind is np.float64 else (math.ceil(step - slack), int(step + slack))
    for first, piece in stamps.pieces():
        ticks = piece[:, 0].astype(kind, copy=False)
        steps = ticks[1:] - ticks[:-1]
        unbroken = not len(steps) or (low <= steps.min() and steps.max() <= high)
        breaks = np.empty(0, np.int64) if unbroken else np.flatnonzero(~((steps >= low) & (steps <= high))) + 1
        if last is None or not low <= ticks[0] - last <= high:
            breaks = np.concatenate([[0], breaks])
        indexes.append(breaks + first)
        values.append(ticks[breaks])
        last = ticks[-1]
    return np.concatenate(indexes), np.concatenate(values)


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


def _pass_over_lone_stamps(gaps: np.ndarray, is_lone: np.ndarray, rate: float, path: object) -> None:
    wrong = np.flatnonzero(is_lone & (np.abs(gaps[:-1]) * rate > 0.5) & (np.abs(gaps[:-1] + gaps[1:]) * rate <= 0.5))
    wrong = wrong[np.diff(wrong, prepend=-2) > 1]
    if (error := np.abs(gaps[wrong]).max(initial=0.0)) > NOTICEABLE_SECONDS:
        report(
            "stamps",
            f"{path} has {len(wrong)} timestamp(s) up to {error * 1000:.6g} ms out of line; their samples fit between "
            "their neighbours, and stay there",
        )
    gaps[wrong] = gaps[wrong + 1] = 0.0


def split_at_gaps(
    t_starts: ArrayLike, lengths: ArrayLike, rate: float, gap_tolerance_ms: float | None, path: object, record: int = 1
) -> list[Span]:
    """Group runs of samples, given by start time in seconds and length, into the spans of segments.

    A jump of less than half a sample is no gap. A jump backwards counts by its size. Nor is one stamp a gap, of a
    record of `record` samples, if those samples fit exactly between their neighbours.
    """
    times, counts = np.asarray(t_starts, np.float64), np.asarray(lengths, np.int64)
    if not len(times):
        return []
    if not (np.isfinite(times).all() and 0 < rate < math.inf):
        raise NeoReadWriteError(f"cannot read {path}: its timestamps or its sampling rate ({rate}) make no sense")
    gaps = times[1:] - times[:-1] - counts[:-1] / rate
    if len(gaps) > 1:
        _pass_over_lone_stamps(gaps, counts[1:-1] <= record, rate, path)
    allowed = max(0.5 / rate, (gap_tolerance_ms or 0.0) / 1000 + 1e-3 / rate)
    splits = np.flatnonzero(np.abs(gaps) > allowed)
    if len(splits) >= MAX_SEGMENTS:
        raise NeoReadWriteError(
            f"cannot read {path}: its {len(splits)} gaps in time would make more than {MAX_SEGMENTS} segments; "
            f"a gap_tolerance_ms above {np.median(np.abs(gaps[splits])) * 1000:.6g} closes half of them"
        )
    if len(splits) and gap_tolerance_ms is None:
        first = splits[0]
        report(
            "gaps",
            f"{path} has {len(splits)} gap(s) in time, the first of {gaps[first] * 1000:.6g} ms at "
            f"{times[first] + counts[first] / rate:.6f} s. Each starts a new segment; set gap_tolerance_ms to say "
            "which may be closed",
        )
    edges = np.concatenate([[0], np.cumsum(counts)]).tolist()
    firsts = [0, *(splits + 1).tolist(), len(times)]
    return [Span(edges[a], edges[b], float(times[a]), range(a, b)) for a, b in itertools.pairwise(firsts)]


def spans_of_runs(
    starts: np.ndarray, ticks: np.ndarray, n_samples: int, rate: float, gap_tolerance_ms: float | None, path: object
) -> list[Span]:
    """Return the spans of `n_samples`, from the index and sample number of each run. The last takes the rest."""
    count = max(1, int(np.searchsorted(starts, n_samples)))
    if not len(starts):
        starts = ticks = np.zeros(1, np.int64)
    if count == 1 and math.isfinite(first := float(ticks[0] / rate)) and 0 < rate < math.inf:
        return [Span(0, int(n_samples - starts[0]), first, range(1))]
    lengths = np.diff(starts[:count], append=n_samples)
    return split_at_gaps(ticks[:count] / rate, lengths, rate, gap_tolerance_ms, path)
