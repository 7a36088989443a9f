"""Robust estimates of the noise, and the whitening that they lead to."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.sorting import peak_search, trace_mixing
from neofast.sorting.geometry import neighbour_table
from neofast.sorting.peaks import widen
from neofast.sorting.source import Source, spread

_PIECE = 2048
_PIECES = 16
_MAD_OF_NORMAL = 0.6744897501960817
_FEWEST_JUDGED = 500  # samples
_MOST_OFFSET = 2.0  # noise units
_WHITENING_RADIUS = 200.0  # µm
_WHITENING_CHANNELS = 24
_RIDGE = 0.02  # keeps directions without noise, as a reference or a shorted pair makes them, from blowing up


class Mixing(NamedTuple):
    """A sparse matrix: output i is the sum of the channels `sources[i]` times `weights[i]`."""

    sources: ndarray
    weights: ndarray

    def apply(self, samples: ndarray) -> ndarray:
        """Turn samples shaped (sample, channel) into traces shaped (output, sample)."""
        return trace_mixing.mix(samples, self.sources, self.weights)


class Noise(NamedTuple):
    """The median of each trace, and its standard deviation as estimated from its median absolute deviation."""

    centres: ndarray
    levels: ndarray


def scaling(levels: ndarray) -> Mixing:
    """Return the mixing that divides each channel by its level, and silences those without one."""
    gains = np.divide(1, levels, out=np.zeros(len(levels), np.float32), where=levels > 1e-30)
    return Mixing(np.arange(len(levels), dtype=np.int32)[:, None], gains[:, None])


def sample_traces(source: Source, pieces: int = _PIECES) -> ndarray:
    """Return traces shaped (channel, sample), joined from pieces all over the signal. Flat pieces are left out."""
    count = -(-source.length // _PIECE)
    as_is = scaling(np.ones(source.channel_count))
    parts: list[ndarray] = []
    for wanted in (pieces, 16 * pieces):  # look closer if the signal is mostly gaps
        parts, sizes = [], []
        for start in (spread(count, wanted) * _PIECE).tolist():
            traces = as_is.apply(source.read(start, min(start + _PIECE, source.length)))
            if size := np.ptp(traces, axis=1).max():
                parts.append(traces)
                sizes.append(size)
            if len(parts) == pieces:
                break
        parts = [part for part, size in zip(parts, sizes, strict=True) if size > 1e-5 * max(sizes)]
        if 4 * len(parts) >= pieces or wanted >= count:
            break
    return np.concatenate(parts, axis=1) if parts else np.zeros((source.channel_count, 1), np.float32)


def _medians(traces: ndarray) -> ndarray:
    """Return the median of each row, reordering it. Two selections of one element are far quicker than one of two."""
    middle = traces.shape[1] // 2
    traces.partition(middle, axis=1)
    upper = traces[:, middle]
    return (upper + (upper if traces.shape[1] % 2 else traces[:, :middle].max(axis=1))) / 2


def measure_noise(traces: ndarray) -> Noise:
    """Measure traces in a way that spikes hardly change."""
    deviations = traces.copy()
    centres = _medians(deviations)
    deviations -= centres[:, None]
    np.abs(deviations, out=deviations)
    levels = _medians(deviations) / _MAD_OF_NORMAL
    # A trace that is mostly one value is not silent for that.
    mostly_flat = levels < 1e-5 * deviations.max(axis=1)
    levels[mostly_flat] = traces[mostly_flat].std(axis=1, dtype=float)
    return Noise(centres, levels)


def warn_of_offsets(source: Source, noise: Noise, advice: str, stacklevel: int) -> None:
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
    source = Source(signal)
    return measure_noise(sample_traces(source)).levels.astype(float) * source.units


def _quiet_samples(traces: ndarray, rate: float) -> ndarray:
    """Return which samples of traces in noise units lie over a millisecond from any spike; all if too few do."""
    quiet = ~widen(peak_search.count_crossings(traces, 4.5) > 0, round(1e-3 * rate))
    return quiet if quiet.sum() >= max(len(quiet) // 20, 40 * len(traces)) else np.ones_like(quiet)


def fit_whitening(traces: ndarray, noise: Noise, distances: ndarray, rate: float) -> Mixing:
    """Return the mixing that leaves noise of size 1 that neighbouring channels do not share.

    Each channel takes its row of the inverse square root of its neighbourhood's covariance. That is measured between
    spikes, or whitening would shrink the very patterns that are looked for.
    """
    gains = scaling(noise.levels).weights[:, 0]
    scaled = np.clip((traces - noise.centres[:, None]) * gains[:, None], -6, 6)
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
