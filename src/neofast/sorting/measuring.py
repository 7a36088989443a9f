"""The pass that measures sorted spikes in the filtered signal, for quality metrics and for Phy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.preprocessing.traces import neighbour_table, scaling, spread
from neofast.sorting.isolation import Features
from neofast.sorting.passes import Progress, each, reporting
from neofast.sorting.source import SignalReader
from neofast.sorting.templates import find_peak

NEAR = (100.0, 12)  # radius in µm and number of the channels that describe a unit's single spikes
COMPONENTS = 3
MOST_COMPARED = 500  # spikes of a unit, for its isolation
_WIDE = (200.0, 32)  # enough to hold the near channels of a unit's neighbours
_PLACING_RADIUS, _PLACING_REACH = 75.0, 0.5e-3  # µm, s


class Measurements(NamedTuple):
    """What is known of a sorting's waveforms; NaN for what is not."""

    best_channels: ndarray
    snrs: ndarray
    places: ndarray  # (unit, 2)
    peaks: ndarray  # of each spike, where its unit's mean has the peak
    depths: ndarray  # of each spike
    features: list[Features]


class Piece(NamedTuple):
    """The measurements of one chunk's spikes."""

    peaks: ndarray
    depths: ndarray
    compared: ndarray
    extra: Any


def centres_of_mass(weights: ndarray, channels: ndarray, positions: ndarray) -> ndarray:
    """Return an x and a y for each row of weights, which belong to a row of channels filled up with -1."""
    weights = np.where(channels >= 0, weights, 0)
    totals = weights.sum(axis=1, keepdims=True)
    places = np.where(channels[:, :, None] >= 0, positions[channels], 0)
    return np.einsum("ij,ijk->ik", weights, places) / np.where(totals > 0, totals, np.nan)


def _basis(waveforms: ndarray) -> ndarray:
    """Return the main components of waveforms, shaped (sample, component). Most have a positive first one."""
    shapes = waveforms / (np.linalg.norm(waveforms, axis=1, keepdims=True) + 1e-30)
    slopes = np.asarray(np.gradient(shapes, axis=1))  # a few units alone would not give enough components
    bends = np.asarray(np.gradient(slopes, axis=1))
    _, vectors = np.linalg.eigh(shapes.T @ shapes + 0.1 * (slopes.T @ slopes + bends.T @ bends))
    vectors = vectors[:, ::-1][:, :COMPONENTS]
    return np.ascontiguousarray(vectors * np.where((shapes @ vectors).sum(axis=0) < 0, -1, 1), np.float32)


@dataclass(eq=False)
class Measurer:
    """Measures the spikes of units whose mean waveforms, shaped (unit, sample, channel), are known."""

    filtered: SignalReader
    means: ndarray
    before: int
    sign: int
    best_channels: ndarray
    positions: ndarray
    distances: ndarray

    def __post_init__(self) -> None:
        best, self.span = self.best_channels, self.means.shape[1]
        shapes = self.means[np.arange(len(best)), :, best]
        self._peaks = np.array([find_peak(shape[None], self.sign)[1] for shape in shapes], np.int64)
        self.heights, self.basis = np.abs(shapes[np.arange(len(best)), self._peaks]), _basis(shapes)
        self._wide = neighbour_table(self.distances, *_WIDE)[best]
        self._placing = neighbour_table(self.distances, _PLACING_RADIUS)[best]
        sizes = np.take_along_axis(np.ptp(self.means, axis=1), self._placing.astype(np.intp), axis=1)
        self.places = centres_of_mass(sizes, self._placing, self.positions)
        self.means = self.means[:0]  # workers need not be sent them

    def _measure(self, task: tuple[int, int, ndarray, ndarray, ndarray, Any]) -> Piece:
        start, stop, samples, rows, compared, extra = task
        margin, reach = 2 * self.span, max(round(_PLACING_REACH * self.filtered.rate), 1)
        if not len(samples) and extra is None:
            return Piece(np.empty(0, np.float32), np.empty(0, np.float32), self._no_features(), None)
        block = self.filtered.read_padded(start - margin, stop + margin)
        traces = scaling(np.ones(block.shape[1])).apply(block)
        at, still = samples - (start - margin), np.zeros(len(samples), np.float32)
        middles = peak_search.cut_waveforms(traces, at - reach, still, rows, self._placing, 2 * reach)
        sizes = np.ptp(np.ascontiguousarray(middles.transpose(2, 0, 1)), axis=0)  # NumPy is slow along short rows
        cuts = peak_search.cut_waveforms(
            traces, at[compared] - self.before, still[compared], rows[compared], self._wide, self.span
        )
        return Piece(
            block[at - self.before + self._peaks[rows], self.best_channels[rows]],
            centres_of_mass(sizes, self._placing[rows], self.positions)[:, 1].astype(np.float32),
            cuts @ self.basis,
            extra and extra(block[margin:-margin], traces, at - self.before, rows),
        )

    def _no_features(self) -> ndarray:
        return np.empty((0, self._wide.shape[1], self.basis.shape[1]), np.float32)

    def run(
        self,
        samples: ndarray,
        rows: ndarray,
        levels: ndarray,
        progress: Progress,
        client: Any = None,
        extra: Callable[[slice], Any] | None = None,
        keep: Callable[[Any], object] | None = None,
    ) -> Measurements:
        """Measure spikes, given their rising samples and the rows of their units.

        `extra` gives, for a range of the spikes, more work on their chunk. `keep` takes its results, in order.
        """
        compared = np.zeros(len(samples), bool)
        for own in rows_by_value(rows, len(self.best_channels)):
            compared[own[spread(len(own), MOST_COMPARED)]] = True
        tasks = []
        for start, stop in self.filtered.chunks():
            here = slice(*np.searchsorted(samples, (start, stop)))
            tasks.append((start, stop, samples[here], rows[here], compared[here], extra and extra(here)))
        pieces = [Piece(np.empty(0, np.float32), np.empty(0, np.float32), self._no_features(), None)]
        stage = "measuring" if extra is None else "exporting"
        for _, piece in zip(reporting(tasks, stage, progress), each(self._measure, tasks, client), strict=True):
            if keep is not None:
                keep(piece.extra)
            pieces.append(piece._replace(extra=None))
        peaks, depths, features = (np.concatenate([piece[column] for piece in pieces]) for column in range(3))
        noise = levels[self.best_channels]
        return Measurements(
            self.best_channels,
            self.heights / np.where(noise > 0, noise, np.nan),
            self.places,
            peaks,
            depths,
            [
                Features(features[own], channels)
                for own, channels in zip(rows_by_value(rows[compared], len(noise)), self._wide, strict=True)
            ],
        )


def rows_by_value(values: ndarray, count: int) -> list[ndarray]:
    """Return where each of the numbers below `count` stands."""
    order = np.argsort(values.astype(np.uint16) if count < 2**16 else values, kind="stable")  # a radix sort
    return np.split(order, np.cumsum(np.bincount(values, minlength=count)))[:count]
