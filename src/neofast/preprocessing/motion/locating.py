"""Finding the peaks of filtered samples, and placing their sources between the channels."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.preprocessing.traces import neighbour_table, scaling

MARGIN = 1e-3  # s of samples that are needed on each side
_THRESHOLD = 5.5
_RIVALS, _WITNESSES = (
    (75.0, 24),
    (75.0, 16),
)  # radius in µm and number of the channels that compete for a peak, and place it
_DEAD_TIME, _REACH = 0.8e-3, 0.3e-3  # s
_FURTHEST = 40.0  # µm from the channel of its peak, where a source may lie
_MOST_PER_CHANNEL = 20  # peaks a second, on average
_FEWEST_CHANNELS, _SHORTEST, _WIDEST_PITCH = 12, 100.0, 55.0  # µm


class Peaks(NamedTuple):
    x: ndarray
    y: ndarray
    sizes: ndarray  # logarithms


def why_not_trackable(positions: ndarray) -> str | None:
    """Return what keeps channels at these positions from showing motion along y, if anything does."""
    if not np.isfinite(positions).all():
        return "some channels have no position"
    if len(positions) < _FEWEST_CHANNELS or np.ptp(positions[:, 1]) < _SHORTEST:
        return f"it takes {_FEWEST_CHANNELS} channels that span {_SHORTEST:g} µm in y"
    across, along = np.abs(positions[:, None] - positions).transpose(2, 0, 1)
    close = np.hypot(across, along) <= _WIDEST_PITCH
    above, below = ((close & (side * (positions[:, None, 1] - positions[:, 1]) > 1)).any(axis=1) for side in (1, -1))
    if np.mean(above & below) < 0.6:
        return f"most channels need a neighbour within {_WIDEST_PITCH:g} µm above them and one below"
    return None


class Locator:
    """Places peaks, given the channels' positions, distances and noise levels (0 for those that do not count)."""

    def __init__(self, positions: ndarray, distances: ndarray, levels: ndarray, rate: float, sign: int) -> None:
        live = np.where(levels > 0, distances, np.inf)
        self._rivals, self._witnesses = neighbour_table(live, *_RIVALS), neighbour_table(live, *_WITNESSES)
        self._positions, self._levels, self._rate, self._sign = positions, levels, rate, sign
        x, y = (np.nan_to_num(positions[self._witnesses] - positions[:, None]) / _FURTHEST).transpose(2, 0, 1)
        self._terms = np.stack([np.ones_like(x), x, y, x**2 + y**2], axis=2)

    def locate(self, samples: ndarray, margin: int) -> Peaks:
        """Return the peaks of samples shaped (sample, channel), apart from their margins."""
        traces, reach = scaling(self._levels).apply(samples), max(round(_REACH * self._rate), 1)
        dead_time = max(round(_DEAD_TIME * self._rate), 1)
        at, on = peak_search.find_peaks(
            traces, margin, len(samples) - margin, _THRESHOLD, self._sign, self._rivals, dead_time
        )
        most = int(_MOST_PER_CHANNEL * len(traces) * len(samples) / self._rate) + 1
        kept = np.sort(np.argsort(-np.abs(traces[on, at]), kind="stable")[:most])
        at, on = at[kept], on[kept]
        cuts = peak_search.cut_waveforms(
            traces, at - reach, np.zeros(len(at), "f4"), on, self._witnesses, 2 * reach + 1
        )
        # Each channel's share of the waveform on the first has less noise than its own peak.
        heights = np.einsum("ijk,ik->ij", cuts, cuts[:, 0]) * self._levels[self._witnesses[on]]
        shares = np.clip(heights / heights[:, :1], 1e-3, 1.5).astype(float)
        # Around a point source, the reciprocal root of the height is nearly a paraboloid whose vertex is at the source.
        weighted = self._terms[on] * np.square(shares)[:, :, None]
        normal = weighted.transpose(0, 2, 1) @ self._terms[on] + np.diag([0, 1e-4, 1e-4, 1e-6])
        fit = np.linalg.solve(normal, weighted.transpose(0, 2, 1) @ (2 / np.sqrt(shares))[:, :, None])[:, :, 0]
        offsets = -fit[:, 1:3] / (2 * np.maximum(fit[:, 3:], 0.05))
        x, y = (self._positions[on] + _FURTHEST * np.clip(offsets, -1, 1)).T
        sizes = np.log(np.linalg.norm(heights, axis=1) / np.linalg.norm(cuts[:, 0], axis=1))
        placed = np.abs(offsets[:, 1]) < 1  # the others would form lines that stand still while the tissue moves
        return Peaks(*(column[placed].astype(np.float32) for column in (x, y, sizes)))
