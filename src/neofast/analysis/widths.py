"""Choosing a kernel's width from the spikes, after Shimazaki and Shinomoto (2010). Widths are in samples."""

import math

import numpy as np

from neofast.analysis.smoothing import REACH, convolve, gaussian, mass_within, smooth

_RUNGS_PER_OCTAVE = 2
_WINDOW_RUNGS = (2, 3, 4, 5, 6, 8)  # how much wider than a kernel the window may be in which it is judged
_POOLED = 4  # samples whose costs are summed from the start


def best_width(counts: np.ndarray) -> float:
    """Minimise the integral of the squared estimate, less twice its sum over the spikes with each one left out."""
    size, total = len(counts), int(counts.sum())
    if total < 2:
        return float(size)
    # With the counts mirrored at both ends, as cosines mirror them, the edges do not look like a change of rate.
    power = np.abs(np.fft.rfft(np.concatenate([counts, counts[::-1]]))[1:size]) ** 2
    angles = np.pi * np.arange(1, size) / size

    def cost(width: float) -> float:
        gains = np.exp(-0.5 * (angles[: math.ceil(REACH * size / (np.pi * width))] * width) ** 2)
        return (power[: len(gains)] @ (gains * (gains - 2)) / 2 + 2 * total * gains.sum()) / size

    coarse = np.geomspace(1, size, 2 + round(4 * math.log(size)))
    best = int(np.argmin([cost(width) for width in coarse]))
    fine = np.geomspace(coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)], 21)
    return float(min(fine, key=cost))


def _pooled(values: np.ndarray, count: int) -> np.ndarray:
    return np.add.reduceat(values, np.arange(0, values.shape[-1], count), axis=-1)


def _costs(counts: np.ndarray, rates: np.ndarray, own_weights: np.ndarray) -> np.ndarray:
    """Return each sample's term of the estimated squared error, in which no spike predicts itself."""
    return rates * rates - 2 * counts * (rates - own_weights)


def _best_rungs(costs: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Return, for each window and place, the rung whose costs are least within that window around it."""
    best, size, pooled = np.empty((len(windows), costs.shape[1]), np.int16), costs.shape[1], 1
    for row, window in zip(best, windows / _POOLED, strict=True):
        while window >= 8 * pooled and costs.shape[1] > 16:
            costs, pooled = _pooled(costs, 2), 2 * pooled
        local = convolve(costs, gaussian(window / pooled, costs.shape[1]))
        tied = local <= local.min(axis=0) + 1e-12 * np.abs(local).max()
        row[:] = (len(costs) - 1 - tied[::-1].argmax(axis=0)).repeat(pooled)[:size]  # in silence, the widest
    return best


def _varying_rungs(best: np.ndarray, windows: np.ndarray, gap: int) -> np.ndarray:
    """Return at each place the widest kernel that a window `gap` rungs above it does not find too wide, smoothed."""
    count = len(best) - max(_WINDOW_RUNGS)
    allowed = best[gap : gap + count] >= np.arange(count)[:, None]
    rungs = count - 1 - allowed[::-1].argmax(axis=0)
    sums, weights = np.zeros((2, len(rungs)))
    for rung in np.unique(rungs):  # each choice holds over the window in which it was made
        weight = convolve((rungs == rung).astype(float), gaussian(windows[rung + gap] / _POOLED, len(rungs))).clip(0)
        sums += rung * weight
        weights += weight
    return (sums / weights).clip(0, count - 1)


def smooth_adaptively(counts: np.ndarray, correct_edges: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean count around each sample, and the width there.

    The counts are smoothed at a ladder of widths, and each sample lies between the two rungs next to its own width.
    """
    size = len(counts)
    if counts.sum() < 2 or size < 2:
        return smooth(counts, size, correct_edges), np.full(size, float(size))
    count = math.ceil(_RUNGS_PER_OCTAVE * math.log2(size)) + 1
    windows = 2.0 ** (np.arange(count + max(_WINDOW_RUNGS)) / _RUNGS_PER_OCTAVE)
    ladder, masses = np.empty((2, count, size), np.float32)
    peaks, costs = np.empty(count), np.empty((count, -(-size // _POOLED)))
    for rung, width in enumerate(windows[:count]):
        kernel, rates = gaussian(width, size), smooth(counts, width, True)
        ladder[rung], masses[rung], peaks[rung] = rates, mass_within(kernel, size), kernel.max()
        costs[rung] = _pooled(_costs(counts, rates, peaks[rung] / masses[rung]), _POOLED)
    best, places = _best_rungs(costs, windows), np.arange(size)
    least = np.inf
    for gap in _WINDOW_RUNGS:
        pooled = _varying_rungs(best, windows, gap)
        rungs = np.interp(places, (np.arange(len(pooled)) + 0.5) * _POOLED - 0.5, pooled)
        lower = np.minimum(rungs.astype(np.int64), count - 2)
        sides = np.stack([lower, lower + 1])
        shares, within = np.stack([lower + 1 - rungs, rungs - lower]), masses[sides, places]
        parts = shares * ladder[sides, places]
        cost = _costs(counts, parts.sum(axis=0), (shares * peaks[sides] / within).sum(axis=0)).sum()
        if cost < least:
            least, found = cost, ((parts if correct_edges else parts * within).sum(axis=0), rungs)
    return found[0], 2.0 ** (found[1] / _RUNGS_PER_OCTAVE)
