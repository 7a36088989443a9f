"""Matplotlib figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

import math
from typing import Any

import numpy as np
import quantities as pq

from neofast import analysis
from neofast._core.signals import histograms
from neofast._support.extras import require
from neofast.analysis import inputs
from neofast.core.base import BaseProxy

__all__ = ["correlograms", "features", "isi", "raster", "traces", "waveforms"]

_PIECE_VALUES = 1 << 20
_MAX_LABELS = 24
_DEFAULT_BIN, _DEFAULT_REACH = 1 * pq.ms, 50 * pq.ms


def _axes(ax: Any) -> Any:
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax


def _literal(text: Any) -> str:
    """Matplotlib would read the part of a name between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def _unit_text(quantity: Any) -> str:
    text = quantity.units.dimensionality.string
    return {"dimensionless": "a.u.", "uV": "µV", "uA": "µA"}.get(text, text)


def _envelope(signal: Any, start: int, stop: int, channels: np.ndarray, step: int) -> np.ndarray:
    """Return the extremes of each run of `step` samples, shaped (run, 2, channel), reading in bounded pieces."""
    every = inputs.is_every_channel(signal, channels)

    def read(first: int, end: int) -> np.ndarray:
        if isinstance(signal, BaseProxy):
            rows = signal._read(first, end, None if every else channels)  # type: ignore[attr-defined]
        else:
            rows = signal.magnitude[first:end, slice(None) if every else channels]
        return np.require(rows, np.float32 if rows.dtype == "f4" else np.float64, ["C", "A"])

    rows = max(1, _PIECE_VALUES // len(channels))
    found, stride = [], max(1, rows // step) * step
    for first in range(start, stop, stride):
        end = min(first + stride, stop)
        pieces = [histograms.find_extremes(read(at, min(at + rows, end)), step) for at in range(first, end, rows)]
        found.append(np.stack([np.fmin.reduce(pieces)[:, 0], np.fmax.reduce(pieces)[:, 1]], axis=1))
    return np.concatenate(found)


def _stack(ax: Any, values: np.ndarray, names: Any, unit: str) -> np.ndarray:
    """Label channels (the last axis) drawn one above another, and return what to add to each."""
    if values.shape[-1] == 1:
        ax.set_ylabel(f"Amplitude ({unit})")
        return np.zeros(1)
    lanes = values.reshape(-1, values.shape[-1])
    low, high = np.fmin.reduce(lanes), np.fmax.reduce(lanes)
    spans = (high - low)[np.isfinite(high - low)]
    spacing = float(f"{np.percentile(spans, 90):.2g}") if spans.any() else 1.0
    places = np.arange(len(low)) * (spacing or float(spans.max()))
    every = math.ceil(len(places) / _MAX_LABELS)
    ax.set_yticks(places[::every], [_literal(name) for name in names[::every]])
    ax.set_ylabel(f"Channel ({places[1]:g} {unit} apart)")
    return places - np.ma.median(np.ma.masked_invalid(lanes), axis=0).filled(0)


def traces(signal: Any, time_slice: Any = None, channel_indexes: Any = None, points: int = 2000, ax: Any = None) -> Any:
    """Draw the channels of a signal one above another, keeping each run's lowest and highest value so no peak is lost.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
        A proxy is read in pieces, in flat memory.
    time_slice : (start, stop), optional
    channel_indexes : sequence of int, slice or mask, optional
    points : int
        The number of runs across the figure.
    ax : Axes, optional
    """
    signal, channels = inputs.channels_of(signal, channel_indexes)
    origin, rate = inputs.clock_of(signal)
    start, stop = (
        end
        if edge is None
        else min(max(round((inputs.seconds(edge, "time_slice") - origin) * rate), 0), signal.shape[0])
        for edge, end in zip((None, None) if time_slice is None else time_slice, (0, signal.shape[0]), strict=True)
    )
    if start >= stop or not len(channels) or points < 1:
        raise ValueError("there is nothing to draw: no samples, channels or points are chosen")
    step = math.ceil((stop - start) / points)
    values = _envelope(signal, start, stop, channels, step).reshape(-1, len(channels))
    times = origin + np.arange(start, stop, step).repeat(2) / rate
    names = signal.array_annotations.get("channel_names", np.arange(signal.shape[1]))[channels]
    ax = _axes(ax)
    ax.plot(times, values + _stack(ax, values, names, _unit_text(signal)), color="black", linewidth=0.5)
    ax.set(xlabel="Time (s)", xlim=(origin + start / rate, origin + stop / rate))
    return ax


def raster(train: Any, triggers: Any, window: Any, bin_size: Any = None, ax: Any = None) -> Any:
    """Draw a row of spikes for each trial, with the PSTH above. The arguments are those of `analysis.psth`.

    By default the window has 50 bins.
    """
    start, stop = inputs.window_seconds(window)
    trials = analysis.raster(train, triggers, window)
    rates = analysis.psth(train, (stop - start) / 50 * pq.s if bin_size is None else bin_size, triggers, window)
    ax = _axes(ax)
    if trials:
        rows = np.repeat(np.arange(len(trials)), [len(trial) for trial in trials])
        ax.vlines(np.concatenate([trial.magnitude for trial in trials]), rows - 0.5, rows + 0.5, "black", linewidth=0.8)
    ax.set(xlabel="Time from trigger (s)", ylabel="Trial", xlim=(start, stop), ylim=(-0.5, max(len(trials), 1) - 0.5))
    top = ax.inset_axes([0, 1.04, 1, 0.4], sharex=ax)
    top.stairs(rates.magnitude[:, 0], start + np.arange(len(rates) + 1) / float(rates.sampling_rate), fill=True)
    top.set_ylabel("Rate (Hz)")
    top.tick_params(labelbottom=False)
    return ax


def waveforms(train: Any, channel_indexes: Any = None, max_spikes: int = 100, ax: Any = None) -> Any:
    """Draw up to `max_spikes` evenly spread waveforms of a SpikeTrain, and the mean of all, a channel above another."""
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
    ax = _axes(ax)
    unit = _unit_text(train.waveforms) if isinstance(train.waveforms, pq.Quantity) else "a.u."
    shifts = _stack(ax, shapes[:, shown].astype(float), channels.reshape(-1), unit)
    ax.plot(times, (shapes[:, shown] + shifts).reshape(len(times), -1), color="grey", alpha=0.2, linewidth=0.5)
    ax.plot(times, shapes.mean(axis=1) + shifts, color="C0")
    ax.set_xlabel(label)
    return ax


def features(values: Any, labels: Any = None, dimensions: tuple[int, int] = (0, 1), ax: Any = None) -> Any:
    """Scatter two columns of a (spike, feature) array, with a colour for each label."""
    if np.ndim(values) != 2 or len(dimensions) != 2:
        raise ValueError(f"cannot draw the columns {dimensions} of values shaped {np.shape(values)}")
    if labels is not None and np.shape(labels) != (len(values),):
        raise ValueError(f"{len(values)} spikes need a label each, but the labels have the shape {np.shape(labels)}")
    points = np.asarray(values)[:, list(dimensions)]
    unit = _unit_text(values) if isinstance(values, pq.Quantity) else "a.u."
    groups = np.zeros(len(points), int) if labels is None else np.asarray(labels)
    ax, names = _axes(ax), np.unique(groups)
    for name in names:
        ax.plot(*points[groups == name].T, ".", markersize=2, label=_literal(name))
    if labels is not None and 0 < len(names) <= 10:
        ax.legend(markerscale=4, fontsize="small")
    ax.set(xlabel=f"Feature {dimensions[0]} ({unit})", ylabel=f"Feature {dimensions[1]} ({unit})")
    return ax


def isi(train: Any, bin_size: Any = _DEFAULT_BIN, max_interval: Any = _DEFAULT_REACH, ax: Any = None) -> Any:
    """Draw the histogram of a train's inter-spike intervals."""
    width = inputs.positive_seconds(bin_size, "bin_size")
    counts = np.zeros(inputs.whole_bins(0, inputs.positive_seconds(max_interval, "max_interval"), width), np.int64)
    [train] = inputs.as_trains([train])
    times = inputs.in_order(inputs.times_of(train, "spikes"))
    histograms.count_times(np.diff(times), -inputs.rounding(width, np.abs(times).max(initial=0)), width, counts)
    ax = _axes(ax)
    ax.stairs(counts, np.arange(len(counts) + 1) * width * 1000, fill=True)
    ax.set(xlabel="Interval (ms)", ylabel="Intervals (count)")
    return ax


def correlograms(trains: Any, bin_size: Any = _DEFAULT_BIN, max_lag: Any = _DEFAULT_REACH, ax: Any = None) -> Any:
    """Draw a grid of correlograms, in which the row is the train that lags count from. One train fills the axes."""
    trains = inputs.as_trains(trains)
    if not trains:
        raise ValueError("there are no spike trains")
    counts, lags = analysis.correlograms(trains, bin_size, max_lag)
    half = inputs.seconds(bin_size, "bin_size") / 2
    edges, size = np.append(lags.magnitude - half, lags.magnitude[-1] + half) * 1000, len(trains)
    ax = _axes(ax)
    if size > 1:
        ax.set_axis_off()
    for row, column in np.ndindex(size, size):
        cell = ax if size == 1 else ax.inset_axes([column / size, 1 - (row + 1) / size, 0.72 / size, 0.85 / size])
        cell.stairs(counts[row, column], edges, fill=True, color=f"C{row}" if row == column else "grey")
        cell.tick_params(labelbottom=row == size - 1, labelsize="x-small" if size > 1 else None)
        cell.set_xlabel("Lag (ms)" if row == size - 1 else "")
        cell.set_ylabel("Pairs (count)" if column == 0 else "")
        if row == 0 and size > 1:
            cell.set_title(_literal(trains[column].name or column), fontsize="small")
    return ax
