"""Gaussian smoothing of spike counts. Widths are standard deviations in samples."""

import math

import numpy as np

REACH = 6  # standard deviations


def _fast_length(least: int) -> int:
    return min(factor << max(0, math.ceil(math.log2(least / factor))) for factor in (1, 3, 5, 9, 15))


def gaussian(width: float, size: int) -> np.ndarray:
    """Return the weights of a Gaussian, as far out as a signal of this size can use them."""
    reach = min(math.ceil(REACH * width), max(size - 1, 4 * REACH))
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return weights / (weights.sum() if width < 4 else width * math.sqrt(2 * math.pi))


def convolve(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Convolve along the last axis, with zeros beyond its ends."""
    size, reach = values.shape[-1], len(kernel) // 2
    length = _fast_length(size + len(kernel))
    return np.fft.irfft(np.fft.rfft(values, length) * np.fft.rfft(kernel, length), length)[..., reach : reach + size]


def mass_within(kernel: np.ndarray, size: int) -> np.ndarray:
    """Return, for each sample, how much of the kernel around it lies within the signal."""
    mass, ends = np.concatenate([[0], np.cumsum(kernel)]), np.arange(size) + len(kernel) // 2 + 1
    return mass[np.minimum(ends, len(kernel))] - mass[np.maximum(ends - size, 0)]


def smooth(counts: np.ndarray, width: float, correct_edges: bool) -> np.ndarray:
    """Return the mean count around each sample."""
    kernel = gaussian(width, len(counts))
    means = convolve(counts, kernel)
    means[means < 1e-13 * means.max()] = 0  # the transform's rounding, where there are no spikes
    return means / mass_within(kernel, len(counts)) if correct_edges else means
