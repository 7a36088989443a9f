"""Figures of processed signals: current source density, and a signal beside its denoised self."""

import math
from typing import Any

import numpy as np

from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy
from neofast.plot.axes import axes_or_new, literal, unit_text
from neofast.plot.signals import traces
from neofast.preprocessing.arguments import numbers_in

_PIECE_VALUES = 1 << 20


def _run_means(proxy: AnalogSignalProxy, start: int, stop: int, step: int) -> np.ndarray:
    """Return the mean of each run of `step` samples, reading in bounded pieces."""
    counts = np.diff([*range(start, stop, step), stop])
    sums, rows = np.zeros((len(counts), proxy.shape[1])), max(1, _PIECE_VALUES // proxy.shape[1])
    for first in range(start, stop, rows):
        samples = proxy._read(first, min(first + rows, stop))
        runs, edges = np.unique((first - start + np.arange(len(samples))) // step, return_index=True)
        sums[runs] += np.add.reduceat(samples, edges, dtype=float)
    return sums / counts[:, None]


def csd(density: Any, time_slice: Any = None, points: int = 2000, ax: Any = None) -> Any:
    """Draw a current source density over time and depth, with sinks in blue and sources in red.

    Parameters
    ----------
    density : AnalogSignal or proxy
        As `analysis.csd` returns it.
    time_slice : (start, stop), optional
    points : int
        The most columns that are drawn; each is the mean of its samples.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    proxy = as_signal_proxy(density)
    depths = numbers_in(proxy.array_annotations.get("y", [np.nan]), "um", "y")
    if not (np.isfinite(depths).all() and (np.diff(depths) > 0).all()):
        raise ValueError("the channels need rising depths in the array annotation y, as analysis.csd gives them")
    (start, stop), (origin, rate) = proxy._sample_range(time_slice or (None, None), False), proxy._clock()
    if start >= stop or points < 1:
        raise ValueError("there is nothing to draw: no samples or points are chosen")
    step = math.ceil((stop - start) / points)
    values = _run_means(proxy, start, stop, step)
    times = origin + (np.array([*range(start, stop, step), stop]) - 0.5) / rate
    gaps = np.diff(depths) if len(depths) > 1 else np.ones(1)
    edges = np.concatenate([depths[:1] - gaps[0] / 2, (depths[1:] + depths[:-1]) / 2, depths[-1:] + gaps[-1] / 2])
    limit = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    ax = axes_or_new(ax)
    mesh = ax.pcolormesh(times, edges, values.T, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"CSD ({unit_text(proxy).replace('**3', '³')})")
    ax.set(xlabel="Time (s)", ylabel="Position along the probe (µm)")
    return ax


def denoising(signal: Any, denoised: Any, time_slice: Any = None, channel: int = 0, ax: Any = None) -> Any:
    """Draw one channel of a signal in grey, and over it what `preprocessing.wavelet_denoise` or a filter made of it.

    Parameters
    ----------
    signal, denoised : AnalogSignal, proxy or ChannelView
    time_slice : (start, stop), optional
    channel : int
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    signal, denoised = as_signal_proxy(signal), as_signal_proxy(denoised)
    if unit_text(signal) != unit_text(denoised):
        raise ValueError(f"the signal is in {unit_text(signal)}, and the denoised one in {unit_text(denoised)}")
    for shown, colour, width, label in (signal, "0.7", 0.6, "Signal"), (denoised, "C0", 1.2, "Denoised"):
        ax = traces(shown, time_slice, [channel], ax=ax)
        ax.lines[-1].set(color=colour, linewidth=width, label=label)
    if (names := signal.array_annotations.get("channel_names")) is not None:
        ax.set_title(literal(names[channel]), fontsize="medium")
    ax.legend(fontsize="small", loc="upper right")
    return ax
