"""Firing rates by Gaussian smoothing."""

import math
from typing import Any

import numpy as np

from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.core.analogsignal import AnalogSignal
from neofast.core.units import HERTZ, SECOND, with_unit

_REACH = 6  # standard deviations


def firing_rate(trains: Any, sampling_period: Any, sigma: Any = "auto", correct_edges: bool = True) -> AnalogSignal:
    """Return the rate in Hz of each train, as a channel, over the period that they share.

    Spikes are counted in each whole sampling period and smoothed. The array annotation `sigma` has the widths used.

    Parameters
    ----------
    trains : SpikeTrain or sequence of them
    sampling_period : Quantity
    sigma : Quantity or "auto"
        The standard deviation of the Gaussian. "auto" takes, for each train, the width from one sampling period up to
        the whole duration that has the least estimated squared error (Shimazaki and Shinomoto's criterion).
    correct_edges : bool
        Whether to make up for the part of the kernel that lies outside the period, so that a steady rate stays level.
    """
    trains, period = inputs.as_trains(trains), inputs.positive_seconds(sampling_period, "sampling_period")
    fixed = None if isinstance(sigma, str) and sigma == "auto" else inputs.positive_seconds(sigma, "sigma") / period
    start, stop = inputs.common_bounds(trains)
    size = inputs.whole_bins(start, stop, period)
    rates, widths = np.empty((size, len(trains))), np.empty(len(trains))
    for index, train in enumerate(trains):
        counts = np.zeros(size, np.int64)
        histograms.count_times(
            inputs.times_of(train, "spikes"), start - inputs.rounding(period, start, stop), period, counts
        )
        widths[index] = fixed or _best_width(counts)
        rates[:, index] = _smooth(counts, widths[index], correct_edges) / period
    arrays = {**inputs.names_of(trains), "sigma": with_unit(widths * period, SECOND)}
    return AnalogSignal._trusted(rates, HERTZ, start, 1 / period, "Firing rate", None, None, {}, arrays)


def _fast_length(least: int) -> int:
    return min(factor << max(0, math.ceil(math.log2(least / factor))) for factor in (1, 3, 5, 9, 15))


def _kernel(width: float, size: int) -> np.ndarray:
    """Return the weights of a Gaussian of this width in samples, as far out as a signal of this size can use them."""
    reach = min(math.ceil(_REACH * width), max(size - 1, 4 * _REACH))
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return weights / (weights.sum() if width < 4 else width * math.sqrt(2 * math.pi))


def _smooth(counts: np.ndarray, width: float, correct_edges: bool) -> np.ndarray:
    kernel, size = _kernel(width, len(counts)), len(counts)
    reach, length = len(kernel) // 2, _fast_length(size + len(kernel))
    smooth = np.fft.irfft(np.fft.rfft(counts, length) * np.fft.rfft(kernel, length), length)[reach : reach + size]
    smooth[smooth < 1e-13 * smooth.max()] = 0  # the transform's rounding, where there are no spikes
    if correct_edges:
        mass, places = np.concatenate([[0], np.cumsum(kernel)]), np.arange(size)
        smooth /= mass[np.minimum(places + reach + 1, len(kernel))] - mass[np.maximum(places + reach + 1 - size, 0)]
    return smooth


def _best_width(counts: np.ndarray) -> float:
    """Minimise the integral of the squared estimate, less twice its sum over the spikes with each one left out."""
    size, total = len(counts), int(counts.sum())
    if total < 2:
        return float(size)
    # With the counts mirrored at both ends, as cosines mirror them, the edges do not look like a change of rate.
    power = np.abs(np.fft.rfft(np.concatenate([counts, counts[::-1]]))[1:size]) ** 2
    angles = np.pi * np.arange(1, size) / size

    def cost(width: float) -> float:
        gains = np.exp(-0.5 * (angles[: math.ceil(_REACH * size / (np.pi * width))] * width) ** 2)
        return (power[: len(gains)] @ (gains * (gains - 2)) / 2 + 2 * total * gains.sum()) / size

    coarse = np.geomspace(1, size, 2 + round(4 * math.log(size)))
    best = int(np.argmin([cost(width) for width in coarse]))
    fine = np.geomspace(coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)], 21)
    return float(min(fine, key=cost))
