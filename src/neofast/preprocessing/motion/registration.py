"""Finding the displacements that lay the peaks of each bin of time over those of all the others."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from scipy import ndimage, sparse

from neofast.preprocessing.motion.locating import Peaks

_STEP = 2.0  # µm, of depths and of the shifts that are tried
_ACROSS, _COLUMNS = 8.0, 24  # µm and number of the bins of x, which repeat
_SIZE_STEP, _SIZES = 0.15, 24
_BLUR, _KIND_BLUR = 2.5, 0.8  # in µm of depth, and in bins of x and size
_BLOCK = 25.0  # µm of peaks that are scored together
_NODE_SPACING, _NARROW, _BROAD = 80.0, 60.0, 300.0  # µm; the last two are the deviations of a node's window
_BROAD_SHARE = 0.03
_FIRST_PEAKS = 1.5  # for each µm of probe, in the reference that all else is joined to
_STIFFNESS = 1.0  # the log-likelihood that a µm of motion between two bins costs
_MOST_CARRIED = 0.5  # of the difference between the two outer windows, which is noisy, on to the outer node
_POLISHES = 3


def best_path(scores: ndarray, costs: ndarray) -> ndarray:
    """Return for each step the state, with a fraction, on the path that scores most.

    `scores` is shaped (step, ..., state). Moving by one state between two steps has that pair's cost.
    """
    states = np.arange(scores.shape[-1], dtype=np.float32)

    def carried(totals: ndarray, cost: float) -> ndarray:
        slope = np.float32(cost) * states
        upwards = np.maximum.accumulate(totals + slope, axis=-1) - slope
        downwards = np.maximum.accumulate((totals - slope)[..., ::-1], axis=-1)[..., ::-1] + slope
        return np.maximum(upwards, downwards) - totals.max(axis=-1, keepdims=True)

    best = scores.astype(np.float32)
    for step, cost in enumerate(costs):
        best[step + 1] += carried(best[step], cost)
    later = np.zeros_like(best[0])
    for step in reversed(range(len(costs))):
        later = carried(later + scores[step + 1], costs[step])
        best[step] += later
    around = np.clip(best.argmax(axis=-1)[..., None] + np.arange(-3, 4), 0, len(states) - 1)
    tops = np.take_along_axis(best, around, axis=-1)
    weights = np.exp((tops - tops[..., 3:4]) / 3)
    return (weights * around).sum(axis=-1) / weights.sum(axis=-1)


def node_depths(depths: ndarray, rigid: bool) -> ndarray:
    """Return the depths at which motion is estimated, for channels at these depths."""
    count = 1 if rigid else max(round(np.ptp(depths) / _NODE_SPACING), 1)
    return depths.min() + np.ptp(depths) * (np.arange(count) + 0.5) / count


class _Raster:
    """Peaks by bin of time, kind (their x and size) and depth."""

    def __init__(self, peaks: Peaks, bins: ndarray, bin_count: int, nodes: ndarray, reach: int) -> None:
        sizes = np.clip((peaks.sizes - np.quantile(peaks.sizes, 0.01)) / _SIZE_STEP, 0, _SIZES - 1).astype(np.int32)
        self._kinds = np.floor(peaks.x / _ACROSS).astype(np.int32) % _COLUMNS * _SIZES + sizes
        self._rows = (peaks.y - peaks.y.min()) / np.float32(_STEP) + reach
        self._height, self._reach, self._bins = int(self._rows.max()) + reach + 2, reach, bins
        self._between = np.interp(peaks.y, nodes, np.arange(len(nodes))).astype(np.float32)
        used, blocks = np.unique(np.floor(peaks.y / _BLOCK), return_inverse=True)
        self._cells, cells = np.unique(
            self._kinds * np.int64(self._height) + np.rint(self._rows).astype(np.int32), return_inverse=True
        )
        self._counts = sparse.csr_array(
            (np.ones(len(bins), np.float32), (bins * len(used) + blocks, cells)),
            (bin_count * len(used), len(self._cells)),
        )
        gaps = nodes[:, None] - (used + 0.5) * _BLOCK
        windows = np.exp(-np.square(gaps / _NARROW) / 2) + _BROAD_SHARE * np.exp(-np.square(gaps / _BROAD) / 2)
        self._windows = (windows if len(nodes) > 1 else np.ones_like(gaps)).astype(np.float32)
        # At the ends of the probe a window is one-sided, and tells the motion of tissue further in than its node.
        weights = windows * np.bincount(blocks) + 1e-30
        self._inwards = np.zeros(len(nodes))
        if len(nodes) > 1:
            centres = nodes - (weights * gaps).sum(axis=1) / weights.sum(axis=1)
            for end, inner in (0, 1), (-1, -2):
                if abs(apart := centres[inner] - centres[end]) > _BLOCK:
                    self._inwards[end] = np.clip((centres[end] - nodes[end]) / apart, 0, _MOST_CARRIED)

    def at_nodes(self, shifts: ndarray) -> ndarray:
        """Carry the shifts of the outer windows on to their nodes."""
        inner = np.arange(shifts.shape[1])
        inner[0], inner[-1] = min(1, inner[-1]), max(inner[-1] - 1, 0)
        return shifts + self._inwards * (shifts - shifts[:, inner])

    def reference(self, shifts: ndarray, first: int, stop: int) -> ndarray:
        """Return the log-density of some bins' peaks, once they are moved back by shifts shaped (bin, node)."""
        own = slice(*np.searchsorted(self._bins, (first, stop)))
        moved = ndimage.map_coordinates(shifts, [self._bins[own], self._between[own]], order=1, mode="nearest")
        rows = np.clip(np.rint(self._rows[own] - moved), 0, self._height - 1).astype(np.int64)
        counts = np.bincount(
            self._kinds[own] * np.int64(self._height) + rows, minlength=_COLUMNS * _SIZES * self._height
        )
        blur = (_KIND_BLUR, _KIND_BLUR, _BLUR / _STEP)
        density = ndimage.gaussian_filter(
            counts.reshape(_COLUMNS, _SIZES, -1).astype(np.float32),
            blur,
            mode=("wrap", "constant", "constant"),
            truncate=3,
        )
        # The floor keeps a stray peak from holding on to the trace that it has left itself.
        floor = density.mean(axis=2, keepdims=True) + 1 / ((2 * np.pi) ** 1.5 * np.prod(blur))
        return np.log1p(density / floor.astype(np.float32))

    def scores(self, reference: ndarray, first: int, stop: int) -> ndarray:
        """Return how well each shift explains the peaks, shaped (bin, node, shift)."""
        shifted = reference.reshape(-1)[self._cells[:, None] - np.arange(-self._reach, self._reach + 1)]
        blocks = self._windows.shape[1]
        by_block = self._counts[first * blocks : stop * blocks] @ shifted
        return self._windows @ by_block.reshape(stop - first, blocks, -1)


def register(by_bin: Sequence[Peaks], times: ndarray, nodes: ndarray, furthest: float) -> ndarray:
    """Return the displacements in µm, shaped (bin, node), given the peaks of each bin and its time in s.

    A short stretch is the first reference, as a mean over all would be blurred by the very motion that is sought.
    It doubles until it holds every bin.
    """
    shifts, reach = np.zeros((len(times), len(nodes))), int(np.ceil(furthest / _STEP))
    bins = np.repeat(np.arange(len(times)), [len(peaks.y) for peaks in by_bin])
    if len(times) < 2 or not len(bins):
        return shifts
    peaks = Peaks(*map(np.concatenate, zip(*by_bin, strict=True)))
    raster, costs = _Raster(peaks, bins, len(times), nodes, reach), _STIFFNESS * _STEP / np.sqrt(np.diff(times))
    middle = len(bins) // 2
    first = int(bins[middle])
    stop = int(bins[min(middle + int(_FIRST_PEAKS * np.ptp(peaks.y)), len(bins) - 1)]) + 1
    stop, polishes = min(stop, first + max(len(times) // 16, 1)), 0
    while polishes < _POLISHES:
        reference, width = raster.reference(shifts, first, stop), stop - first
        polishes += width == len(times)
        first, stop = max(first - width, 0), min(stop + width, len(times))
        scores = raster.scores(reference, first, stop)
        scores -= np.abs(np.arange(-reach, reach + 1), dtype=np.float32) * 1e-2  # decides where there are no peaks
        shifts[first:stop] = best_path(scores, costs[first : stop - 1]) - reach
    shifts = raster.at_nodes(shifts)
    return _STEP * (shifts - np.median(shifts, axis=0))
