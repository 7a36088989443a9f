"""Making the channels of each shank uncorrelated."""

from typing import Any

import numpy as np
from numpy import ndarray

from neofast.core.units import parse_unit
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import positive
from neofast.preprocessing.geometry import geometry_of, with_positions
from neofast.preprocessing.mixing import Mixed
from neofast.preprocessing.sampling import spread_pieces
from neofast.preprocessing.steps import Step, close_chain, open_chain
from neofast.rawio.engine.reports import report

_PIECE, _PIECES = 4096, 48
_RIDGE = 1e-6  # of the median variance; keeps a direction without noise, as a reference makes one, from blowing up
_SAMPLES_PER_CHANNEL = 2


def _covariance(step: Step) -> ndarray:
    products, sums, count = np.zeros((step.n_channels, step.n_channels)), np.zeros(step.n_channels), 0
    for start, stop in spread_pieces(step.n_samples, min(_PIECE, -(-step.n_samples // _PIECES)), _PIECES):
        samples = step.compute(start, stop)
        if not count:
            level = samples[0].copy()  # float32 products of values with a large offset would lose the noise
        samples -= level
        if samples.any() or not count:
            products += samples.T @ samples
            sums += samples.sum(axis=0, dtype=float)
            count += len(samples)
    covariance = products / count - np.outer(sums, sums) / count**2
    if (np.abs(sums / count + level) > 2 * np.sqrt(np.abs(covariance.diagonal()))).mean() >= 0.5:
        report("offsets", "whitening keeps the offsets of this signal, which exceed its noise: filter it first")
    return covariance


def _inverse_root(covariance: ndarray) -> ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors / np.sqrt(values.clip(0) + _RIDGE * np.median(covariance.diagonal()))) @ vectors.T


def whiten(signal: Any, *, radius: Any = None, positions: Any = None) -> AnalogSignalProxy:
    """Make the channels of each shank uncorrelated and of variance 1, changing each as little as possible (ZCA).

    The covariance is measured now, on up to 200,000 samples spread over the signal. A flat channel becomes zero.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        High-passed in time.
    radius : Quantity or float in µm, optional
        Whiten each channel against those within this distance only. On a long probe that is several times faster.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations `x`, `y` and `shank` do not say.

    Returns
    -------
    AnalogSignalProxy
        Without units.

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.random.default_rng(0).normal(0, [5, 10, 20], (30_000, 3))
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=30 * pq.kHz)
    >>> whiten(signal).load().magnitude.std(axis=0).round(1).tolist()
    [1.0, 1.0, 1.0]
    """
    proxy, step = open_chain(with_positions(signal, positions))
    geometry = geometry_of(proxy)
    if radius is None:
        near = geometry.shanks[:, None] == geometry.shanks
    else:
        radius = positive(radius, "radius", "um")
        near = geometry.required("local whitening").distances() <= radius * (1 + 1e-9)
    if step.n_samples < (least := _SAMPLES_PER_CHANNEL * near.sum(axis=1).max()):
        raise ValueError(f"whitening these channels needs at least {least} samples, not {step.n_samples}")
    covariance = _covariance(step)
    live = covariance.diagonal() > 1e-12 * covariance.diagonal().max()
    patterns, owners = np.unique(near[live] & live, axis=0, return_inverse=True)
    weights = np.zeros(near.shape)
    for number, pattern in enumerate(patterns):
        members, served = np.flatnonzero(pattern), np.flatnonzero(live)[owners.ravel() == number]
        root = _inverse_root(covariance[np.ix_(members, members)])
        weights[np.ix_(members, served)] = root[:, np.searchsorted(members, served)]
    result = close_chain(proxy, Mixed(step, weights), "whiten", radius=radius)
    result._unit = parse_unit("dimensionless")
    return result
