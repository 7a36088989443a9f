"""What detection and sorting both do with traces in noise units: placing peaks and finding artifacts."""

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search

ARTIFACT_GUARD = 2e-3  # s
_SPIKE_REACH = 250.0  # µm
_CROWD_THRESHOLD = 5.0


def peak_shifts(traces: ndarray, samples: ndarray, channels: ndarray) -> ndarray:
    """Return by what fraction of a sample each peak lies beside its sample, judged by a parabola."""
    before, at, after = (traces[channels, samples + step] for step in (-1, 0, 1))
    bend = 2 * at - before - after
    return np.clip(np.divide(after - before, 2 * bend, out=np.zeros_like(bend), where=bend != 0), -0.5, 0.5)


def spike_reach(distances: ndarray) -> int:
    """Return the most channels on which one spike can show."""
    return int((distances <= _SPIKE_REACH).sum(axis=1).max(initial=0))


def crowd_size(distances: ndarray) -> int:
    """Return the most channels that may cross the threshold at once without that being an artifact."""
    return max(len(distances) // 2, spike_reach(distances))


def find_artifacts(traces: ndarray, crowd: int, ceiling: float | None, guard: int) -> ndarray:
    """Return which samples lie within `guard` of one where too many channels are loud, or one is above the ceiling."""
    bad = np.zeros(traces.shape[1], bool)
    if crowd < len(traces):
        bad |= peak_search.count_crossings(traces, _CROWD_THRESHOLD) > crowd
    if ceiling is not None:
        bad |= peak_search.count_crossings(traces, ceiling) > 0
    return widen(bad, guard) if bad.any() else bad


def widen(flags: ndarray, reach: int) -> ndarray:
    """Return which entries are within `reach` of a true one."""
    totals = np.cumsum(np.pad(flags, (reach + 1, reach)))
    return totals[2 * reach + 1 :] > totals[: len(flags)]
