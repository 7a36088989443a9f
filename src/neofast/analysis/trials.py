"""Spikes around triggers."""

import warnings
from typing import Any

import numpy as np

from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.core.analogsignal import AnalogSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import HERTZ, SECOND, with_unit


def raster(train: Any, triggers: Any, window: Any) -> list[SpikeTrain]:
    """Cut a train into trials whose times count from their trigger, in seconds.

    Waveforms and array annotations come along, and each trial has its `trigger` as an annotation. A trial that reaches
    outside the train has the bounds of the part that was observed.

    Parameters
    ----------
    train : SpikeTrain
    triggers : Event, Epoch or Quantity
    window : (start, stop)
        Relative to each trigger, such as `(-0.2 * pq.s, 0.5 * pq.s)`. Both ends are included.

    Returns
    -------
    list of SpikeTrain

    Examples
    --------
    >>> import quantities as pq
    >>> from neofast import SpikeTrain
    >>> train = SpikeTrain([1.1, 1.2, 2.1], t_stop=3, units="s")
    >>> [len(trial) for trial in raster(train, [1, 2] * pq.s, (0 * pq.s, 0.5 * pq.s))]
    [2, 1]
    """
    [train] = inputs.as_trains([train])
    times, (start, stop) = inputs.finite_times(triggers, "triggers"), inputs.window_seconds(window)
    first, last = train._bounds_in(SECOND)
    slack = inputs.rounding(0, start, stop, np.abs(times).max(initial=0))
    spikes = inputs.times_of(train, "spikes")
    order = np.argsort(spikes, kind="stable")
    ordered = spikes[order]
    lows, highs = (
        np.searchsorted(ordered, times + start - slack),
        np.searchsorted(ordered, times + stop + slack, "right"),
    )
    begins, ends = np.clip(first - times, start, stop).tolist(), np.clip(last - times, start, stop).tolist()
    trials = []
    for trigger, low, high, begin, end in zip(times.tolist(), lows, highs, begins, ends, strict=True):
        trial = train._derive((ordered[low:high] - trigger).clip(begin, end), order[low:high])
        trial._dimensionality = SECOND.dims
        trial._set_bounds(begin, end, SECOND)
        trial.annotations["trigger"] = with_unit(trigger, SECOND)
        trials.append(trial)
    return trials


def psth(trains: Any, bin_size: Any, triggers: Any = None, window: Any = None, counts: bool = False) -> AnalogSignal:
    """Return the peri-stimulus time histogram: the mean rate in Hz, over trials, in each whole bin of a window.

    A bin includes its start and not its end. The array annotation `trials` says how many were averaged.

    Parameters
    ----------
    trains : SpikeTrain or sequence of them
        With `triggers`, each is a neuron and gets a channel. Without, they are the aligned trials of one neuron.
    bin_size : Quantity
    triggers : Event, Epoch or Quantity, optional
        Those whose window reaches outside a train's bounds are left out for it, with a warning.
    window : (start, stop), optional
        Relative to each trigger. For aligned trials it defaults to the period that they share.
    counts : bool
        If True, give the number of spikes in all trials together, not the rate.

    Returns
    -------
    AnalogSignal

    Examples
    --------
    >>> import quantities as pq, neofast
    >>> train = neofast.SpikeTrain([1.1, 2.2, 2.7] * pq.s, t_stop=4)
    >>> psth(train, 0.5 * pq.s, [1, 2] * pq.s, (0 * pq.s, 1 * pq.s)).magnitude.tolist()
    [[2.0], [1.0]]
    """
    trains, width = inputs.as_trains(trains), inputs.positive_seconds(bin_size, "bin_size")
    if triggers is None:
        start, totals = _count_aligned(trains, width, window)
        trials, arrays = np.array([len(trains)]), {}
    elif window is None:
        raise ValueError("triggers need a window around them")
    else:
        start, stop = inputs.window_seconds(window)
        totals, trials = _count_around(trains, width, inputs.finite_times(triggers, "triggers"), start, stop)
        arrays = inputs.names_of(trains)
    with np.errstate(invalid="ignore"):  # no trials give NaN
        values, unit = (totals.T.copy(), "dimensionless") if counts else (totals.T / (trials * width), HERTZ)
    return AnalogSignal._trusted(values, unit, start, 1 / width, "PSTH", None, None, {}, {**arrays, "trials": trials})


def _count_aligned(trains: list[SpikeTrain], width: float, window: Any) -> tuple[float, np.ndarray]:
    first, last = inputs.common_bounds(trains)
    start, stop = (first, last) if window is None else inputs.window_seconds(window)
    slack = inputs.rounding(width, start, stop)
    if start < first - slack or stop > last + slack:
        raise ValueError(f"the window is not within the period that all trials cover, {first} s to {last} s")
    totals = np.zeros((1, inputs.whole_bins(start, stop, width)), np.int64)
    for train in trains:
        histograms.count_times(inputs.times_of(train, "spikes"), start - slack, width, totals[0])
    return start, totals


def _count_around(
    trains: list[SpikeTrain], width: float, triggers: np.ndarray, start: float, stop: float
) -> tuple[np.ndarray, np.ndarray]:
    totals = np.zeros((len(trains), inputs.whole_bins(start, stop, width)), np.int64)
    trials, starts = np.zeros(len(trains), np.int64), np.sort(triggers) + start
    slack = inputs.rounding(width, start, stop, np.abs(triggers).max(initial=0))
    searched = starts - slack
    for index, train in enumerate(trains):
        first, last = train._bounds_in(SECOND)
        low, high = starts.searchsorted([first - slack, last - totals.shape[1] * width + slack])
        trials[index] = max(high - low, 0)
        histograms.count_after(
            inputs.in_order(inputs.times_of(train, "spikes")), searched[low:high], width, totals[index]
        )
    if len(trains) and (left := len(triggers) - trials.min()):
        warnings.warn(f"up to {left} trigger(s) are left out: their window reaches outside a spike train", stacklevel=3)
    return totals, trials
