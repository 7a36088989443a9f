"""Firing rates by Gaussian smoothing."""

from typing import Any

import numpy as np

from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.analysis.smoothing import smooth
from neofast.analysis.widths import best_width, smooth_adaptively
from neofast.core.analogsignal import AnalogSignal
from neofast.core.units import HERTZ, SECOND, with_unit


def firing_rate(trains: Any, sampling_period: Any, sigma: Any = "auto", correct_edges: bool = True) -> AnalogSignal:
    """Return the rate in Hz of each train, as a channel, over the period that they share.

    Spikes are counted in each whole sampling period and smoothed. The array annotation `sigma` has the widths used.

    Parameters
    ----------
    trains : SpikeTrain or sequence of them
    sampling_period : Quantity
    sigma : Quantity, "auto" or "adaptive"
        The standard deviation of the Gaussian. "auto" takes, for each train, the width from one sampling period up to
        the whole duration that has the least estimated squared error (Shimazaki and Shinomoto's criterion).
        "adaptive" lets the width vary in time by the same criterion; the annotation `local_sigma` then has it, shaped
        (sample, train), and `sigma` has its median.
    correct_edges : bool
        Whether to make up for the part of the kernel that lies outside the period, so that a steady rate stays level.

    Returns
    -------
    AnalogSignal

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> steady = neofast.SpikeTrain(np.arange(0.05, 10, 0.1), 10, "s")
    >>> round(float(firing_rate(steady, 10 * pq.ms, 200 * pq.ms)[500, 0]), 3)
    10.0
    """
    trains, period = inputs.as_trains(trains), inputs.positive_seconds(sampling_period, "sampling_period")
    method = sigma if isinstance(sigma, str) else None
    if method not in (None, "auto", "adaptive"):
        raise ValueError(f"sigma must be a time, 'auto' or 'adaptive', not {sigma!r}")
    fixed = None if method else inputs.positive_seconds(sigma, "sigma") / period
    start, stop = inputs.common_bounds(trains)
    size = inputs.whole_bins(start, stop, period)
    rates, widths = np.empty((size, len(trains))), np.empty(len(trains))
    local = np.empty_like(rates) if method == "adaptive" else None
    for index, train in enumerate(trains):
        counts = np.zeros(size, np.int64)
        histograms.count_times(
            inputs.times_of(train, "spikes"), start - inputs.rounding(period, start, stop), period, counts
        )
        if local is None:
            widths[index] = fixed or best_width(counts)
            means = smooth(counts, widths[index], correct_edges)
        else:
            means, local[:, index] = smooth_adaptively(counts, correct_edges)
            widths[index] = np.median(local[:, index])
        rates[:, index] = means / period
    notes = {} if local is None else {"local_sigma": with_unit(local * period, SECOND)}
    arrays = {**inputs.names_of(trains), "sigma": with_unit(widths * period, SECOND)}
    return AnalogSignal._trusted(rates, HERTZ, start, 1 / period, "Firing rate", None, None, notes, arrays)
