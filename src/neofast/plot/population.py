"""Figures of firing rates, and of a population's path through its state space."""

from typing import Any

import numpy as np

from neofast.analysis import inputs
from neofast.plot.axes import axes_or_new, literal, strip_above

_MOST_NAMED = 10


def firing_rate(rates: Any, trains: Any = None, ax: Any = None) -> Any:
    """Draw rates over time, with the spikes below them and, if it varies, the width of the kernel above.

    Parameters
    ----------
    rates : AnalogSignal
        As `analysis.firing_rate` returns it.
    trains : SpikeTrain or sequence of them, optional
        One for each channel of the rates.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    origin, rate = inputs.clock_of(rates)
    trains, count = [] if trains is None else inputs.as_trains(trains), rates.shape[1]
    if trains and len(trains) != count:
        raise ValueError(f"there are {count} rates, but {len(trains)} spike trains")
    times, values = origin + (np.arange(len(rates)) + 0.5) / rate, rates.rescale("Hz").magnitude
    names = rates.array_annotations.get("channel_names", [""] * count)
    ax = axes_or_new(ax)
    lines = [ax.plot(times, column, label=literal(name))[0] for column, name in zip(values.T, names, strict=True)]
    row = 0.05 * (np.nanmax(values, initial=0) or 1)
    for place, (train, line) in enumerate(zip(trains, lines, strict=False)):
        top = -row * (place + 0.5)
        ax.vlines(inputs.times_of(train, "spikes"), top - 0.8 * row, top, line.get_color(), linewidth=0.5)
    if 1 < count <= _MOST_NAMED and all(names):
        ax.legend(fontsize="small")
    ax.set(xlabel="Time (s)", ylabel="Rate (Hz)", xlim=(origin, origin + len(rates) / rate))
    widths = rates.annotations.get("local_sigma")
    if np.shape(widths) == rates.shape:  # after a slice, they no longer belong to the samples
        above = strip_above(ax, 0.3)
        for column, line in zip(widths.rescale("s").magnitude.T, lines, strict=True):
            above.semilogy(times, column, color=line.get_color())
        above.set_ylabel("σ (s)")
        above.tick_params(labelbottom=False)
        above.set_ylim(10 ** np.floor(np.log10(above.get_ylim()[0])), 10 ** np.ceil(np.log10(above.get_ylim()[1])))
        above.minorticks_off()
    return ax


def state_space(paths: Any, labels: Any = None, dimensions: tuple[int, ...] = (0, 1), ax: Any = None) -> Any:
    """Draw each trial's path faintly, and the mean of each condition boldly, with a dot at its start.

    Parameters
    ----------
    paths : sequence of AnalogSignal
        As `analysis.state_space` returns them.
    labels : sequence, optional
        The condition of each path.
    dimensions : two or three ints
        Three need axes with `projection="3d"`, as new ones then are.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if not len(paths) or len(dimensions) not in (2, 3):
        raise ValueError("it takes at least one path, and two or three dimensions")
    if labels is not None and np.shape(labels) != (len(paths),):
        raise ValueError(f"{len(paths)} paths need a label each, but the labels have the shape {np.shape(labels)}")
    if len(dimensions) == 3 and ax is not None and ax.name != "3d":
        raise ValueError('three dimensions need axes with projection="3d"')
    points = np.array([path.rescale("Hz").magnitude[:, list(dimensions)] for path in paths])
    groups = np.zeros(len(paths), int) if labels is None else np.asarray(labels)
    ax, names = axes_or_new(ax, "3d" if len(dimensions) == 3 else None), np.unique(groups)
    for number, name in enumerate(names):
        own, colour = points[groups == name], f"C{number}"
        for path in own if len(own) > 1 else ():
            ax.plot(*path.T, color=colour, alpha=0.2, linewidth=0.6)
        ax.plot(*own.mean(axis=0).T, "o-", markevery=[0], color=colour, linewidth=2, zorder=3, label=literal(name))
    if labels is not None and len(names) <= _MOST_NAMED:
        ax.legend(fontsize="small")
    shares = paths[0].array_annotations.get("explained_variance")
    for axis, dimension in zip("xyz", dimensions, strict=False):
        share = "" if shares is None else f", {shares[dimension]:.0%} of the variance"
        ax.set(**{f"{axis}label": f"PC {dimension % paths[0].shape[1] + 1} (Hz){share}"})
    return ax
