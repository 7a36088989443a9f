"""Current source density along a probe."""

from typing import Any

import numpy as np
import quantities as pq

from neofast.core.units import parse_unit
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import numbers_in, positive
from neofast.preprocessing.geometry import geometry_of
from neofast.preprocessing.steps import Step, close_chain, open_chain
from neofast.rawio.engine.source import Channels

_CORTEX = 0.3 * pq.S / pq.m
_DEPTH_DECIMALS = 3  # of a µm, to which channels in one row agree


class WeightedSums(Step):
    """Channels that are sums of those before, formed in float64 since their terms nearly cancel."""

    mixes_channels = True

    def __init__(self, before: Step, weights: np.ndarray) -> None:
        super().__init__(before)
        self.weights, self.n_channels = weights, len(weights)

    def process(self, samples: np.ndarray, first: int, channels: Channels) -> np.ndarray:
        return (samples @ self.weights.T).astype(np.float32)


def _second_difference(depths: np.ndarray) -> np.ndarray:
    """Return the weights that give each inner depth the curvature of the parabola through it and its neighbours."""
    slopes = np.diff(np.eye(len(depths)), axis=0) / np.diff(depths)[:, None]
    return 2 * np.diff(slopes, axis=0) / (depths[2:] - depths[:-2])[:, None]


def _depths_of(proxy: AnalogSignalProxy, depths: Any) -> np.ndarray:
    if depths is None:
        geometry = geometry_of(proxy)
        if geometry.shanks.any():
            raise ValueError("the channels are on several shanks: choose one with a ChannelView")
        depths = proxy.array_annotations.get("y")
        if depths is None:
            raise ValueError("the channels have no array annotation y: pass their depths")
    found = numbers_in(depths, "um", "depths")
    if found.shape != proxy.shape[1:] or not np.isfinite(found).all():
        raise ValueError(f"each of the {proxy.shape[1]} channels needs a finite depth")
    return found.round(_DEPTH_DECIMALS)


def csd(signal: Any, depths: Any = None, *, conductivity: Any = _CORTEX, smoothing: Any = None) -> AnalogSignalProxy:
    """Return the current source density, -conductivity × d²V/dz², along one shank. Sinks are negative.

    Channels at one depth are averaged, and the depths need not be evenly spaced. The two outermost get no value.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
        Potentials, such as an evoked average.
    depths : Quantity, optional
        Of each channel. By default the array annotation `y`.
    conductivity : Quantity
    smoothing : Quantity, optional
        The standard deviation of a Gaussian along the probe, by which the result is averaged.

    Returns
    -------
    AnalogSignalProxy
        In A/m³, with a channel for each inner depth, rising, in the array annotation `y`. `load()` computes it.

    Examples
    --------
    >>> import quantities as pq, neofast
    >>> dip = neofast.AnalogSignal([[0.0, -100.0, 0.0]], "uV", sampling_rate=1 * pq.kHz)
    >>> csd(dip, [0, 100, 200] * pq.um).load().magnitude.tolist()
    [[-6000.0]]
    """
    proxy, step = open_chain(signal)
    volts = numbers_in(proxy.units, "V", "the signal").item()
    sigma = positive(conductivity, "conductivity", "S/m")
    width = None if smoothing is None else positive(smoothing, "smoothing", "um")
    levels, rows, counts = np.unique(_depths_of(proxy, depths), return_inverse=True, return_counts=True)
    if len(levels) < 3:
        raise ValueError(f"a second difference needs channels at three depths or more, not {len(levels)}")
    weights = -sigma * volts * _second_difference(levels * 1e-6)[:, rows] / counts[rows]
    if width is not None:
        inner = levels[1:-1]
        kernel = np.exp(-0.5 * ((inner[:, None] - inner) / width) ** 2) * (levels[2:] - levels[:-2])
        weights = kernel / kernel.sum(axis=1, keepdims=True) @ weights
    result = close_chain(proxy, WeightedSums(step, weights), "csd", conductivity=sigma, smoothing=width)
    result._unit, result._array_annotations = parse_unit("A/m**3"), {"y": levels[1:-1] * pq.um}
    return result
