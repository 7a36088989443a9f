"""When spikes fall: rasters, intervals and correlograms."""

from typing import Any

import numpy as np
import quantities as pq

from neofast import analysis
from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.plot.axes import axes_or_new, literal, strip_above

_DEFAULT_BIN, _DEFAULT_REACH = 1 * pq.ms, 50 * pq.ms


def raster(train: Any, triggers: Any, window: Any, bin_size: Any = None, ax: Any = None) -> Any:
    """Draw a row of spikes for each trial, with the PSTH above.

    Parameters
    ----------
    train : SpikeTrain
    triggers : Event, Epoch or Quantity
    window : (start, stop)
        Relative to each trigger.
    bin_size : Quantity, optional
        By default the window has 50 bins.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import quantities as pq
    >>> from neofast import SpikeTrain
    >>> train = SpikeTrain([1.1, 1.2, 2.1], t_stop=3, units="s")
    >>> raster(train, [1, 2] * pq.s, (0 * pq.s, 0.5 * pq.s)).figure.savefig("raster.png")
    """
    start, stop = inputs.window_seconds(window)
    trials = analysis.raster(train, triggers, window)
    rates = analysis.psth(train, (stop - start) / 50 * pq.s if bin_size is None else bin_size, triggers, window)
    ax = axes_or_new(ax)
    if trials:
        rows = np.repeat(np.arange(len(trials)), [len(trial) for trial in trials])
        ax.vlines(np.concatenate([trial.magnitude for trial in trials]), rows - 0.5, rows + 0.5, "black", linewidth=0.8)
    ax.set(xlabel="Time from trigger (s)", ylabel="Trial", xlim=(start, stop), ylim=(-0.5, max(len(trials), 1) - 0.5))
    top = strip_above(ax, 0.4)
    top.stairs(rates.magnitude[:, 0], start + np.arange(len(rates) + 1) / float(rates.sampling_rate), fill=True)
    top.set_ylabel("Rate (Hz)")
    top.tick_params(labelbottom=False)
    return ax


def isi(train: Any, bin_size: Any = _DEFAULT_BIN, max_interval: Any = _DEFAULT_REACH, ax: Any = None) -> Any:
    """Draw the histogram of a train's inter-spike intervals.

    Parameters
    ----------
    train : SpikeTrain
    bin_size, max_interval : Quantity
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    width = inputs.positive_seconds(bin_size, "bin_size")
    counts = np.zeros(inputs.whole_bins(0, inputs.positive_seconds(max_interval, "max_interval"), width), np.int64)
    [train] = inputs.as_trains([train])
    times = inputs.in_order(inputs.times_of(train, "spikes"))
    histograms.count_times(np.diff(times), -inputs.rounding(width, np.abs(times).max(initial=0)), width, counts)
    ax = axes_or_new(ax)
    ax.stairs(counts, np.arange(len(counts) + 1) * width * 1000, fill=True)
    ax.set(xlabel="Interval (ms)", ylabel="Intervals (count)")
    return ax


def correlograms(trains: Any, bin_size: Any = _DEFAULT_BIN, max_lag: Any = _DEFAULT_REACH, ax: Any = None) -> Any:
    """Draw a grid of correlograms, in which the row is the train that lags count from. One train fills the axes.

    Parameters
    ----------
    trains : SpikeTrain or sequence of them
    bin_size, max_lag : Quantity
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    trains = inputs.as_trains(trains)
    if not trains:
        raise ValueError("there are no spike trains")
    counts, lags = analysis.correlograms(trains, bin_size, max_lag)
    half = inputs.seconds(bin_size, "bin_size") / 2
    edges, size = np.append(lags.magnitude - half, lags.magnitude[-1] + half) * 1000, len(trains)
    ax = axes_or_new(ax)
    if size > 1:
        ax.set_axis_off()
    for row, column in np.ndindex(size, size):
        cell = ax if size == 1 else ax.inset_axes([column / size, 1 - (row + 1) / size, 0.72 / size, 0.85 / size])
        cell.stairs(counts[row, column], edges, fill=True, color=f"C{row}" if row == column else "grey")
        cell.tick_params(labelbottom=row == size - 1, labelsize="x-small" if size > 1 else None)
        cell.set_xlabel("Lag (ms)" if row == size - 1 else "")
        cell.set_ylabel("Pairs (count)" if column == 0 else "")
        if row == 0 and size > 1:
            cell.set_title(literal(trains[column].name or column), fontsize="small")
    return ax
