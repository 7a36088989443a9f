"""Robust estimates of the noise, and the whitening that they lead to."""

import warnings
from typing import Any

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.sorting import peak_search
from neofast.preprocessing.traces import Mixing, Noise, measure_noise, neighbour_table, sample_traces, scaling
from neofast.sorting.peaks import widen
from neofast.sorting.source import SignalReader

_FEWEST_JUDGED = 500  # samples
_MOST_OFFSET = 2.0  # noise units
_WHITENING_RADIUS = 200.0  # µm
_WHITENING_CHANNELS = 24
_RIDGE = 0.02  # keeps directions without noise, as a reference or a shorted pair makes them, from blowing up


def warn_of_offsets(source: SignalReader, noise: Noise, advice: str, stacklevel: int) -> None:
    """Warn if a channel does not lie around zero, from which thresholds count."""
    shifted = np.flatnonzero((noise.levels > 0) & (np.abs(noise.centres) > _MOST_OFFSET * noise.levels))
    if len(shifted) and source.length >= _FEWEST_JUDGED:
        warnings.warn(
            f"channel {source.whole_channels(shifted[0])} lies around {noise.centres[shifted[0]]:g} "
            f"{source.unit_name}, but thresholds count from zero, so its spikes will be wrong: {advice}",
            stacklevel=stacklevel,
        )


def noise_levels(signal: Any) -> Quantity:
    """Estimate each channel's noise from its median absolute deviation, which spikes hardly change.

    A signal of more than 32,768 samples is judged by pieces spread over its length. Gaps in which all channels are
    flat do not count.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
        Usually the result of `preprocess`.

    Returns
    -------
    Quantity
        A standard deviation for each channel, in the signal's units; 0 for a silent channel.
    """
    source = SignalReader(signal)
    return measure_noise(sample_traces(source.step)).levels.astype(float) * source.units


def _quiet_samples(traces: ndarray, rate: float) -> ndarray:
    """Return which samples of traces in noise units lie over a millisecond from any spike; all if too few do."""
    quiet = ~widen(peak_search.count_crossings(traces, 4.5) > 0, round(1e-3 * rate))
    return quiet if quiet.sum() >= max(len(quiet) // 20, 40 * len(traces)) else np.ones_like(quiet)


def fit_whitening(traces: ndarray, noise: Noise, distances: ndarray, rate: float) -> Mixing:
    """Return the mixing that leaves noise of size 1 that neighbouring channels do not share.

    Each channel takes its row of the inverse square root of its neighbourhood's covariance. That is measured between
    spikes, or whitening would shrink the very patterns that are looked for. The traces are overwritten.
    """
    gains = scaling(noise.levels).weights[:, 0]
    traces -= noise.centres[:, None]
    traces *= gains[:, None]
    scaled = np.clip(traces, -6, 6, out=traces)
    table = neighbour_table(np.where(gains > 0, distances, np.inf), _WHITENING_RADIUS, _WHITENING_CHANNELS)
    weights = np.zeros(table.shape, np.float32)
    known: dict[bytes, ndarray] = {}  # the channels of a tetrode or a short probe all have one neighbourhood
    for channel in np.flatnonzero(gains):
        near = table[channel][table[channel] >= 0]
        members, places = np.unique(near, return_inverse=True)
        if (key := members.tobytes()) not in known:
            local = scaled[members]
            local = local.compress(_quiet_samples(local, rate), axis=1)
            known[key] = (local @ local.T).astype(float) / local.shape[1]
        covariance = known[key][np.ix_(places, places)]
        values, vectors = np.linalg.eigh(covariance)
        row = vectors @ (vectors[0] / np.sqrt(values + _RIDGE))
        weights[channel, : len(near)] = row * gains[near] / np.sqrt(max(row @ covariance @ row, 1e-12))
    return Mixing(np.maximum(table, 0), weights)
