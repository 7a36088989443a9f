"""Traces shaped (channel, sample), in which peaks are looked for: making them, their noise, and their neighbours."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from neofast._core.sorting import trace_mixing
from neofast.preprocessing.steps import Step

SIGNS = {"negative": -1, "positive": 1, "both": 0}
_LONGEST_SHIFT = 64  # samples
_PIECE = 2048
_PIECES = 16
_MAD_OF_NORMAL = 0.6744897501960817
_FEWEST_JUDGED, _PEERS = (
    12,
    10,
)  # channels: of a probe on which bad ones can be told, and those that each is compared with
_USUAL_NOISE = (0.2, 4.0)  # relative to that of the peers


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


def sample_traces(step: Step, pieces: int = _PIECES) -> ndarray:
    """Return traces shaped (channel, sample), joined from pieces all over the signal. Flat pieces are left out."""
    count = -(-step.n_samples // _PIECE)
    as_is = scaling(np.ones(step.n_channels))
    parts: list[ndarray] = []
    for wanted in (pieces, 16 * pieces):  # look closer if the signal is mostly gaps
        parts, sizes = [], []
        for start in (spread(count, wanted) * _PIECE).tolist():
            traces = as_is.apply(step.compute(start, min(start + _PIECE, step.n_samples)))
            if size := np.ptp(traces, axis=1).max():
                parts.append(traces)
                sizes.append(size)
            if len(parts) == pieces:
                break
        parts = [part for part, size in zip(parts, sizes, strict=True) if size > 1e-5 * max(sizes)]
        if 4 * len(parts) >= pieces or wanted >= count:
            break
    return np.concatenate(parts, axis=1) if parts else np.zeros((step.n_channels, 1), np.float32)


def _medians(traces: ndarray) -> ndarray:
    """Return the median of each row, reordering it. Two selections of one element are far quicker than one of two."""
    middle = traces.shape[1] // 2
    traces.partition(middle, axis=1)
    upper = traces[:, middle]
    return (upper + (upper if traces.shape[1] % 2 else traces[:, :middle].max(axis=1))) / 2


def measure_noise(traces: ndarray) -> Noise:
    """Measure traces in a way that spikes hardly change."""
    centres, levels = np.empty((2, len(traces)), np.float32)
    for first in range(0, len(traces), 16):  # a copy of all would double the memory
        rows = slice(first, first + 16)
        deviations = traces[rows].copy()
        centres[rows] = _medians(deviations)
        deviations -= centres[rows, None]
        np.abs(deviations, out=deviations)
        levels[rows] = _medians(deviations) / _MAD_OF_NORMAL
        # A trace that is mostly one value is not silent for that.
        mostly_flat = levels[rows] < 1e-5 * deviations.max(axis=1)
        levels[rows][mostly_flat] = traces[rows][mostly_flat].std(axis=1, dtype=float)
    return Noise(centres, levels)


def neighbour_table(distances: ndarray, radius: float, most: int | None = None) -> ndarray:
    """Return for each channel itself and then the nearest ones within a radius, filled up with -1.

    Channels in one place are all kept, even if they are more than `most`.
    """
    ranked = np.where(np.eye(len(distances), dtype=bool), -1, distances)
    order = np.argsort(ranked, axis=1, kind="stable")
    ranked = np.take_along_axis(ranked, order, axis=1)
    near = ranked <= radius * (1 + 1e-9)  # a change of units must not push a neighbour out
    if most is not None:
        near[:, most:] &= ranked[:, most:] == 0
    return np.ascontiguousarray(np.where(near, order, -1)[:, : near.sum(axis=1).max()], np.int32)


def spread(count: int, most: int) -> ndarray:
    """Return at most `most` of the numbers below `count`, evenly spaced."""
    return np.arange(count) if count <= most else (2 * np.arange(most) + 1) * count // (2 * most)


def usable_channels(levels: ndarray, distances: ndarray, annotations: Mapping[str, Any]) -> ndarray:
    """Return which channels are not silent, marked as unused, or far quieter or louder than their neighbours."""
    usable = (levels > 0) & np.asarray(annotations.get("used", True), bool)
    if usable.sum() >= _FEWEST_JUDGED:
        peers = np.argsort(distances[np.ix_(usable, usable)], axis=1, kind="stable")[:, : _PEERS + 1]
        relative = levels[usable] / np.median(levels[usable][peers], axis=1)
        usable[usable] = (_USUAL_NOISE[0] < relative) & (relative < _USUAL_NOISE[1])
    return usable


def sampling_delays(annotations: Mapping[str, Any]) -> ndarray | None:
    """Return how late each channel is sampled, in samples, unless none is known to be late."""
    shifts = np.asarray(annotations.get("inter_sample_shift", 0), float)
    shifts = np.where(np.isnan(shifts), 0, shifts)
    if (np.abs(shifts) > _LONGEST_SHIFT).any():
        raise ValueError(f"inter_sample_shift must be a number of samples within ±{_LONGEST_SHIFT}")
    return shifts if shifts.any() else None
