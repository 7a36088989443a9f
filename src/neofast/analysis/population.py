"""The activity of many neurons as a path through a few dimensions."""

import math
import operator
import warnings
from typing import Any

import numpy as np

from neofast.analysis import inputs
from neofast.analysis.rates import firing_rate
from neofast.analysis.smoothing import REACH, convolve, gaussian
from neofast.core.analogsignal import AnalogSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import HERTZ, SECOND, with_unit


def state_space(
    trains: Any, sampling_period: Any, sigma: Any, triggers: Any = None, window: Any = None, dimensions: int = 3
) -> list[AnalogSignal]:
    """Return each trial's path along the leading principal components of the neurons' smoothed rates.

    The components are fitted to all trials together. Rates are centred and not scaled, so fast neurons weigh more.

    Parameters
    ----------
    trains : sequence of SpikeTrain
        One for each neuron.
    sampling_period, sigma : Quantity
        As for `firing_rate`. Spikes just outside a trial's window count towards its rates.
    triggers : Event, Epoch or Quantity, optional
        Without them, the period that the trains share is one trial. Those whose window reaches outside that period
        are left out, with a warning.
    window : (start, stop), optional
        Relative to each trigger.
    dimensions : int

    Returns
    -------
    list of AnalogSignal
        In Hz, shaped (sample, dimension), in the order of the triggers and with times that count from them. The
        annotations are `trigger`, `trial` (its place among the triggers), `components` (dimension, neuron) and
        `mean_rates`; the array annotation `explained_variance` has each dimension's share.

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> trains = [neofast.SpikeTrain(np.arange(9) + delay, 10, "s") for delay in (0.1, 0.2, 0.3)]
    >>> paths = state_space(trains, 10 * pq.ms, 50 * pq.ms, [1, 2] * pq.s, (0 * pq.s, 0.5 * pq.s), dimensions=2)
    >>> len(paths), paths[0].shape
    (2, (50, 2))
    """
    trains, period = inputs.as_trains(trains), inputs.positive_seconds(sampling_period, "sampling_period")
    width, (first, last) = inputs.positive_seconds(sigma, "sigma"), inputs.common_bounds(trains)
    if not 1 <= operator.index(dimensions) <= len(trains):
        raise ValueError(f"{len(trains)} neurons span 1 to {len(trains)} dimensions, not {dimensions}")
    if (triggers is None) != (window is None):
        raise ValueError("triggers and a window are given together")
    notes: list[dict[str, Any]] = [{}]
    if triggers is None:
        start, rates = first, firing_rate(trains, sampling_period, sigma).magnitude[None]
    else:
        times, (start, stop) = inputs.finite_times(triggers, "triggers"), inputs.window_seconds(window)
        size, slack = inputs.whole_bins(start, stop, period), inputs.rounding(period, first, last)
        kept = np.flatnonzero((times + start >= first - slack) & (times + start + size * period <= last + slack))
        if not len(kept):
            raise ValueError(f"no trigger has its whole window within the trains, from {first} s to {last} s")
        if len(kept) < len(times):
            warnings.warn(
                f"{len(times) - len(kept)} trigger(s) are left out: their window reaches outside the trains",
                stacklevel=2,
            )
        rates = _trial_rates(trains, times[kept] + start, size, period, width / period)
        notes = [{"trigger": with_unit(times[trial], SECOND), "trial": trial} for trial in kept.tolist()]
    means = rates.mean(axis=(0, 1))
    rates -= means
    components, shares = _principal_axes(rates.reshape(-1, len(trains)), dimensions)
    paths = []
    for path, own in zip(rates @ components.T, notes, strict=True):
        own |= {"components": components.copy(), "mean_rates": with_unit(means.copy(), HERTZ)}
        names = np.array([f"PC {number + 1}" for number in range(dimensions)])
        arrays = {"channel_names": names, "explained_variance": shares.copy()}
        paths.append(AnalogSignal._trusted(path, HERTZ, start, 1 / period, "State", None, None, own, arrays))
    return paths


def _trial_rates(trains: list[SpikeTrain], starts: np.ndarray, size: int, period: float, width: float) -> np.ndarray:
    """Return (trial, sample, neuron) rates, making up for the part of the kernel in which nothing was recorded."""
    first, last = inputs.common_bounds(trains)
    kernel = gaussian(width, math.ceil(min(REACH * width, (last - first) / period)) + 1)
    reach, slack = len(kernel) // 2, inputs.rounding(period, first, last)
    edges = starts[:, None] + np.arange(-reach, size + reach + 1) * period
    observed = (edges[:, :-1] >= first - slack) & (edges[:, 1:] <= last + slack)
    seconds = convolve(observed * period, kernel)[:, reach : reach + size]
    rates = np.empty((len(starts), size, len(trains)))
    for index, train in enumerate(trains):
        counts = np.diff(inputs.in_order(inputs.times_of(train, "spikes")).searchsorted(edges - slack)) * observed
        rates[:, :, index] = convolve(counts, kernel)[:, reach : reach + size] / seconds
    return rates


def _principal_axes(centred: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the leading axes as rows, each with its largest weight positive, and their shares of the variance."""
    variances, vectors = np.linalg.eigh(centred.T @ centred)
    variances, axes = variances[::-1].clip(0), vectors[:, ::-1][:, :count].T
    signs = np.sign(axes[np.arange(count), np.abs(axes).argmax(axis=1)])
    return axes * signs[:, None], variances[:count] / (variances.sum() or np.nan)
