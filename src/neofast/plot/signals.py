"""Traces of a signal, as lines or as an image."""

import math
from typing import Any

import numpy as np

from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy
from neofast.plot.axes import axes_or_new, literal, stack, unit_text
from neofast.preprocessing.arguments import check_choice
from neofast.preprocessing.geometry import geometry_of

_PIECE_VALUES = 1 << 21
_MOST_LINES = 64
_DEPTH_LABELS = 12


def _envelope(signal: AnalogSignalProxy, start: int, stop: int, step: int) -> np.ndarray:
    """Return the extremes of each run of `step` samples, shaped (run, 2, channel), reading in bounded pieces."""

    def read(first: int, end: int) -> np.ndarray:
        rows = signal._read(first, end)
        return np.require(rows, np.float32 if rows.dtype == "f4" else np.float64, ["C", "A"])

    rows = max(1, _PIECE_VALUES // signal.shape[1])
    found, stride = [], max(1, rows // step) * step
    for first in range(start, stop, stride):
        end = min(first + stride, stop)
        pieces = [histograms.find_extremes(read(at, min(at + rows, end)), step) for at in range(first, end, rows)]
        found.append(np.stack([np.fmin.reduce(pieces)[:, 0], np.fmax.reduce(pieces)[:, 1]], axis=1))
    return np.concatenate(found)


def _draw_image(
    ax: Any, signal: AnalogSignalProxy, extremes: np.ndarray, names: Any, span: tuple[float, float]
) -> None:
    """Draw a row for each channel, shank by shank from the tip up, with each run's larger swing about its middle."""
    geometry = geometry_of(signal)
    shanks = geometry.by_shank()
    order, values = np.concatenate(shanks), np.ma.masked_invalid(extremes)
    values = values - np.ma.median(values.reshape(-1, len(order)), axis=0)
    swings = np.ma.where(-values[:, 0] > values[:, 1], values[:, 0], values[:, 1])[:, order].T
    sizes = np.abs(swings.compressed())
    limit = (2 * np.percentile(sizes, 95) or sizes.max() or 1.0) if len(sizes) else 1.0
    extent = (*span, -0.5, len(order) - 0.5)
    image = ax.imshow(swings, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", origin="lower", extent=extent)
    ax.figure.colorbar(image, ax=ax, label=unit_text(signal), extend="both")
    for edge in np.cumsum([len(shank) for shank in shanks[:-1]]):
        ax.axhline(edge - 0.5, color="black", linewidth=0.8)
    rows = np.arange(0, len(order), math.ceil(len(order) / _DEPTH_LABELS))
    if geometry.is_known:
        ax.set_yticks(rows, [f"{depth:g}" for depth in geometry.positions[order[rows], 1]])
        ax.set_ylabel("Place along the shank (µm)" + (", shank by shank" if len(shanks) > 1 else ""))
    else:
        ax.set_yticks(rows, [literal(name) for name in names[order[rows]]])
        ax.set_ylabel("Channel")


def traces(
    signal: Any,
    time_slice: Any = None,
    channel_indexes: Any = None,
    points: int = 2000,
    ax: Any = None,
    *,
    style: str = "auto",
) -> Any:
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
    style : {"auto", "lines", "image"}
        An image has the channels in depth order, each about its own median. "auto" draws one for over 64 channels.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.random.default_rng(0).normal(0, 10, (3000, 4))
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=30 * pq.kHz)
    >>> traces(signal, time_slice=(0 * pq.ms, 50 * pq.ms)).get_xlabel()
    'Time (s)'
    """
    check_choice(style, ("auto", "lines", "image"), "style")
    whole = as_signal_proxy(signal)
    if whole.dtype.kind == "c":
        raise TypeError(f"the samples must be real numbers, not {whole.dtype}")
    channels = np.arange(whole.shape[1])[slice(None) if channel_indexes is None else channel_indexes].reshape(-1)
    origin, rate = whole._clock()
    start, stop = (
        end
        if edge is None
        else min(max(round((inputs.seconds(edge, "time_slice") - origin) * rate), 0), whole.shape[0])
        for edge, end in zip((None, None) if time_slice is None else time_slice, (0, whole.shape[0]), strict=True)
    )
    if start >= stop or not len(channels) or points < 1:
        raise ValueError("there is nothing to draw: no samples, channels or points are chosen")
    chosen, step = whole._part(0, whole.shape[0], channels), math.ceil((stop - start) / points)
    extremes, span = _envelope(chosen, start, stop, step), (origin + start / rate, origin + stop / rate)
    numbers = signal.index[channels] if getattr(signal, "is_view", False) else channels
    names, ax = chosen._arrays().get("channel_names", numbers), axes_or_new(ax)
    if style == "image" or (style == "auto" and len(channels) > _MOST_LINES):
        _draw_image(ax, chosen, extremes, names, (span[0], span[0] + len(extremes) * step / rate))
    else:
        values, times = extremes.reshape(-1, len(channels)), origin + np.arange(start, stop, step).repeat(2) / rate
        ax.plot(times, values + stack(ax, values, names, unit_text(chosen)), color="black", linewidth=0.5)
    ax.set(xlabel="Time (s)", xlim=span)
    return ax
