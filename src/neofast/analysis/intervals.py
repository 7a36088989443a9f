"""The times between spikes."""

import math
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._core.objects import time_windows
from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.core.units import SECOND, unit_of, with_unit


def isi(train: Any) -> Quantity:
    """Return the intervals between a train's spikes, taken in time order, in the train's unit.

    Parameters
    ----------
    train : SpikeTrain

    Returns
    -------
    Quantity

    Examples
    --------
    >>> import quantities as pq, neofast
    >>> isi(neofast.SpikeTrain([5, 1, 2] * pq.ms, t_stop=9)).magnitude.tolist()
    [1.0, 3.0]
    """
    [train] = inputs.as_trains([train])
    return with_unit(np.diff(inputs.in_order(train.magnitude)), unit_of(train))


def correlograms(trains: Any, bin_size: Any, max_lag: Any) -> tuple[np.ndarray, Quantity]:
    """Return the auto- and cross-correlograms of all pairs of trains, and the lags at the centres of their bins.

    `counts[i, j, b]` is how often a spike of train `j` comes `lags[b]` after one of train `i`. A spike is not paired
    with itself. A lag on the edge between two bins goes to the outer one, so `counts[j, i]` mirrors `counts[i, j]`.

    Parameters
    ----------
    trains : SpikeTrain or sequence of them
    bin_size : Quantity
    max_lag : Quantity
        The outermost bins are centred on the last multiple of `bin_size` within it.

    Returns
    -------
    counts : ndarray
        Shaped (train, train, lag).
    lags : Quantity

    Examples
    --------
    >>> import quantities as pq, neofast
    >>> counts, lags = correlograms(neofast.SpikeTrain([1, 3] * pq.ms, t_stop=9), 1 * pq.ms, 2 * pq.ms)
    >>> counts[0, 0].tolist()
    [1, 0, 0, 0, 1]
    """
    times = [inputs.times_of(train, "spikes") for train in inputs.as_trains(trains)]
    width, reach = inputs.positive_seconds(bin_size, "bin_size"), inputs.positive_seconds(max_lag, "max_lag")
    side = math.floor((reach + inputs.rounding(width, reach)) / width)
    slack = inputs.rounding(
        width, reach, *(edge for values in times if len(values) for edge in time_windows.extent(values))
    )
    later = histograms.count_later_spikes(times, width, 0.5 + slack / width, side + 1)
    counts = np.empty((len(times), len(times), 2 * side + 1), np.int64)
    counts[:, :, side::-1] = later.transpose(1, 0, 2)
    counts[:, :, side + 1 :] = later[:, :, 1:]
    counts[:, :, side] += later[:, :, 0]
    return counts, with_unit(np.arange(-side, side + 1) * width, SECOND)
