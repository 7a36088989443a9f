"""Traces of a signal."""

import math
from typing import Any

import numpy as np

from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.core.base import BaseProxy
from neofast.plot.axes import axes_or_new, stack, unit_text

_PIECE_VALUES = 1 << 20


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
    ax = axes_or_new(ax)
    ax.plot(times, values + stack(ax, values, names, unit_text(signal)), color="black", linewidth=0.5)
    ax.set(xlabel="Time (s)", xlim=(origin + start / rate, origin + stop / rate))
    return ax
