"""What spikes look like: waveforms and their features."""

from typing import Any

import numpy as np
import quantities as pq

from neofast.plot.axes import axes_or_new, literal, stack, unit_text


def waveforms(train: Any, channel_indexes: Any = None, max_spikes: int = 100, ax: Any = None) -> Any:
    """Draw up to `max_spikes` evenly spread waveforms of a SpikeTrain, and the mean of all, a channel above another.

    Parameters
    ----------
    train : SpikeTrain
    channel_indexes : sequence of int, slice or mask, optional
    max_spikes : int
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if getattr(train, "waveforms", None) is None or not len(train):
        raise ValueError("the spike train has no waveforms")
    channels = np.arange(train.waveforms.shape[1])[slice(None) if channel_indexes is None else channel_indexes]
    if not channels.size or max_spikes < 1:
        raise ValueError("there is nothing to draw: no channels or spikes are chosen")
    shapes = np.asarray(train.waveforms)[:, channels.reshape(-1)].transpose(2, 0, 1)
    shown = np.unique(np.linspace(0, len(train) - 1, max_spikes).astype(int))
    times, label = np.arange(len(shapes), dtype=float), "Sample"
    if train.sampling_rate is not None:
        before = 0.0 if train.left_sweep is None else float(np.mean(train.left_sweep.rescale("ms")))
        times, label = times / float(train.sampling_rate.rescale("kHz")) - before, "Time (ms)"
    ax = axes_or_new(ax)
    unit = unit_text(train.waveforms) if isinstance(train.waveforms, pq.Quantity) else "a.u."
    shifts = stack(ax, shapes[:, shown].astype(float), channels.reshape(-1), unit)
    ax.plot(times, (shapes[:, shown] + shifts).reshape(len(times), -1), color="grey", alpha=0.2, linewidth=0.5)
    ax.plot(times, shapes.mean(axis=1) + shifts, color="C0")
    ax.set_xlabel(label)
    return ax


def features(values: Any, labels: Any = None, dimensions: tuple[int, int] = (0, 1), ax: Any = None) -> Any:
    """Scatter two columns of a (spike, feature) array, with a colour for each label.

    Parameters
    ----------
    values : array or Quantity
    labels : sequence, optional
        One for each spike.
    dimensions : two ints
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if np.ndim(values) != 2 or len(dimensions) != 2:
        raise ValueError(f"cannot draw the columns {dimensions} of values shaped {np.shape(values)}")
    if labels is not None and np.shape(labels) != (len(values),):
        raise ValueError(f"{len(values)} spikes need a label each, but the labels have the shape {np.shape(labels)}")
    points = np.asarray(values)[:, list(dimensions)]
    unit = unit_text(values) if isinstance(values, pq.Quantity) else "a.u."
    groups = np.zeros(len(points), int) if labels is None else np.asarray(labels)
    ax, names = axes_or_new(ax), np.unique(groups)
    for name in names:
        ax.plot(*points[groups == name].T, ".", markersize=2, label=literal(name))
    if labels is not None and 0 < len(names) <= 10:
        ax.legend(markerscale=4, fontsize="small")
    ax.set(xlabel=f"Feature {dimensions[0]} ({unit})", ylabel=f"Feature {dimensions[1]} ({unit})")
    return ax
