"""Replacing bad channels by their neighbours."""

from typing import Any

import numpy as np
from numpy import ndarray

from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import positive
from neofast.preprocessing.geometry import Geometry, geometry_of, with_positions
from neofast.preprocessing.mixing import Mixed
from neofast.preprocessing.steps import close_chain, open_chain
from neofast.rawio.indexes import check_channels

_POWER = 1.3
_LEAST_WEIGHT = 0.005


def _row_pitch(geometry: Geometry) -> float:
    """Return the commonest step from one row of contacts to the next, or on a level array from column to column."""
    for axis in (1, 0):
        steps = np.concatenate([np.diff(np.unique(geometry.positions[one, axis])) for one in geometry.by_shank()])
        if len(steps := steps.round(3)[steps > 1e-3]):
            values, counts = np.unique(steps, return_counts=True)
            return float(values[counts.argmax()])
    return 1.0


def _weights(geometry: Geometry, bad: ndarray, width: float) -> ndarray:
    """Return weights shaped (channel, bad channel) that sum to one."""
    distances = geometry.distances()[:, bad]
    distances[bad] = np.inf
    if (stranded := np.isinf(distances).all(axis=0)).any():
        raise ValueError(f"channel {bad[stranded][0]} cannot be interpolated: its shank has no good channel")
    exponents = (distances / width) ** _POWER
    weights = np.exp(-exponents)
    far = weights.max(axis=0) < _LEAST_WEIGHT  # deep in a run of bad channels, the nearest good ones must do
    weights[:, far] = np.exp(exponents[:, far].min(axis=0) - exponents[:, far])
    weights[weights < _LEAST_WEIGHT] = 0
    return weights / weights.sum(axis=0)


def interpolate_channels(signal: Any, channels: Any, *, width: Any = None, positions: Any = None) -> AnalogSignalProxy:
    """Replace channels by the weighted mean of the other channels near them on their shank.

    The weights fall with distance as exp(-(distance / width)^1.3), as in the pipeline of the International Brain
    Laboratory (2022).

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    channels : sequence of int, mask, or the labels that `find_bad_channels` gives
        Of labels, `"dead"` and `"noise"` are replaced.
    width : Quantity or float in µm, optional
        By default the distance between rows of contacts.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations `x`, `y` and `shank` do not say.

    Returns
    -------
    AnalogSignalProxy

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.tile([10.0, 999.0, 30.0], (100, 1))
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=30 * pq.kHz)
    >>> signal.array_annotate(x=np.zeros(3), y=[0, 20, 40])
    >>> interpolate_channels(signal, [1]).load().magnitude[0].round().tolist()
    [10.0, 20.0, 30.0]
    """
    proxy, step = open_chain(with_positions(signal, positions))
    geometry, count = geometry_of(proxy).required("interpolating channels"), proxy.shape[1]
    if (labels := np.asarray(channels)).dtype.kind == "U" and labels.size:
        if not np.isin(labels, ("good", "dead", "noise", "out")).all():
            raise ValueError("channels must be numbers, a mask, or the labels good, dead, noise and out")
        channels = np.isin(labels, ("dead", "noise"))
    bad = np.arange(count) if (found := check_channels(channels, count)) is None else np.unique(found)
    width = _row_pitch(geometry) if width is None else positive(width, "width", "um")
    step = Mixed(step, _weights(geometry, bad, width), bad) if len(bad) else step
    return close_chain(proxy, step, "interpolate_channels", channels=bad.tolist(), width=width)
