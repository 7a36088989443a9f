"""Passes over the training chunks of a signal, which gather what clustering needs."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.gathering import Collector, Company, Matches, Spikes
from neofast.sorting.geometry import neighbour_table
from neofast.sorting.peaks import peak_shifts
from neofast.sorting.source import CHUNK, Source, spread
from neofast.sorting.streaming import Progress, reporting, work_ahead
from neofast.sorting.templates import Template, artifact_ceiling, build_bank

_CACHE_BYTES = 2**29
_JOINED_CHANNELS, _FEWEST_CHUNKS = 16, 10
_FEATURE_WINDOW = (0.6e-3, 1.2e-3)  # s before and after the peak
_BASIS_SIZE = 6
_DEAD_TIME = 0.5e-3  # s
_COMPANY = 1e-3  # s
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_ENOUGH_SPIKES = 400
_SHADOW = 0.3  # a peak below this part of the largest value around it is taken for a lobe of that spike
# Radius in µm and number of the channels on which peaks compete, features are taken, and templates may lie.
_RIVALS, _FEATURES, _FOOTPRINT = (60.0, 24), (100.0, 14), (250.0, 48)

_Result = TypeVar("_Result")
_Peaks = tuple[ndarray, ndarray, ndarray]  # the starts, shifts and channels of waveforms


class Survey:
    """Chunks from all over a signal, whitened, and the ways of looking through them."""

    def __init__(
        self,
        source: Source,
        front: FrontEnd,
        distances: ndarray,
        duration: float,
        threshold: float,
        progress: Progress,
    ) -> None:
        self._filtered, self._threshold, self._progress = front.filtered(source), threshold, progress
        self.front, self.sign = front, front.sign
        # Longer chunks of few channels save calls, as long as there are enough to spread over the signal.
        wanted = min(duration * front.rate, source.length)
        joined = max(min(_JOINED_CHANNELS // source.channel_count, int(wanted / CHUNK) // _FEWEST_CHUNKS), 1)
        chunks = source.chunks(joined * CHUNK)
        self._chunks = [chunks[index] for index in spread(len(chunks), int(wanted / (joined * CHUNK)) + 1)]
        self._cache: dict[int, ndarray] = {}
        self._rivals, self.slots, self.footprints = (
            neighbour_table(np.where(front.levels > 0, distances, np.inf), *reach)
            for reach in (_RIVALS, _FEATURES, _FOOTPRINT)
        )
        self._own = np.ascontiguousarray(self.slots[:, :1])
        self._window = slice(
            front.before - round(_FEATURE_WINDOW[0] * front.rate), front.before + round(_FEATURE_WINDOW[1] * front.rate)
        )
        self._measure(max(4, 64 // (joined * source.channel_count)))

    def _traces(self, chunk: int) -> ndarray:
        if chunk in self._cache:
            return self._cache[chunk]
        start, stop = self._chunks[chunk]
        traces = self.front.whiten(self._filtered.read_padded(start - self.front.margin, stop + self.front.margin))
        if (len(self._cache) + 1) * traces.nbytes <= _CACHE_BYTES:
            self._cache[chunk] = traces
        return traces

    def _each_chunk(self, stage: str, work: Callable[[ndarray], _Result]) -> Iterator[tuple[int, _Result]]:
        """Yield each chunk with the work on its traces. Any beginning of their order is spread over the signal."""
        order = np.argsort(np.arange(len(self._chunks)) * _GOLDEN_RATIO % 1).tolist()
        results = work_ahead(lambda chunk: work(self._traces(chunk)), order, len(self.slots))
        return zip(reporting(order, stage, self._progress), results, strict=True)

    def _find_peaks(self, residual: ndarray, traces: ndarray) -> _Peaks:
        """Find the waveforms around the residual's peaks."""
        front, reach = self.front, max(round(_DEAD_TIME * self.front.rate), 1)
        first = min(front.margin + front.span, residual.shape[1] // 2)  # spikes beyond the chunk are not subtracted
        last = residual.shape[1] - first
        at, on = peak_search.find_peaks(residual, first, last, self._threshold, self.sign, self._rivals, reach)
        around = peak_search.cut_waveforms(
            traces, at - front.span, np.zeros(len(at), "f4"), on, self._own, 2 * front.span
        )
        clear = np.abs(residual[on, at]) > _SHADOW * np.abs(around).max(axis=(1, 2))
        at, on = at[clear], on[clear]
        return at - front.before, peak_shifts(residual, at, on), on

    def _sample(self, chunk: int) -> tuple[ndarray, list[ndarray], ndarray]:
        """Return the products of a chunk's peaks, the channels' power in its quarters, and its noise's spectrum."""
        traces, span, width = self._traces(chunk), self.front.span, self._window.stop - self._window.start
        starts, shifts, on = self._find_peaks(traces, traces)
        shapes = peak_search.cut_waveforms(traces, starts + self._window.start, shifts, on, self._own, width)[:, 0]
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
        powers = [np.einsum("ij,ij->i", part, part) / part.shape[1] for part in np.array_split(traces, 4, axis=1)]
        pieces = traces[:, self.front.margin :][:, : (traces.shape[1] - self.front.margin) // span * span]
        pieces = pieces.reshape(len(traces), -1, span)[:, :: 2 + len(traces) // 2].reshape(-1, span)
        pieces = pieces[np.abs(pieces).max(axis=1) < 4]
        power = np.square(np.abs(np.fft.rfft(pieces, 2 * span))).sum(axis=0)
        return np.einsum("ij,ik->jk", shapes, shapes), powers, power

    def _measure(self, chunk_count: int) -> None:
        """Learn the basis of the features from some peaks, and the noise's course in time from between them."""
        span, width = self.front.span, self._window.stop - self._window.start
        products, power, powers = np.zeros((width, width)), np.zeros(span + 1), []
        for sampled in work_ahead(self._sample, spread(len(self._chunks), chunk_count).tolist(), len(self.slots)):
            products += sampled[0]
            powers += sampled[1]
            power += sampled[2]
        self.powers = np.median(powers, axis=0)  # of each channel, with its spikes but without the odd artifact
        self._spectrum = power / power.mean() if power.any() else np.ones(span + 1)
        lags = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
        _, vectors = np.linalg.eigh(products + 1e-3 * np.fft.irfft(self._spectrum)[lags])
        self._basis = np.ascontiguousarray(vectors[:, ::-1][:, :_BASIS_SIZE], np.float32)
        self.basis = np.zeros((span, self._basis.shape[1]), np.float32)
        self.basis[self._window] = self._basis

    def noise_along(self, waveform: ndarray) -> float:
        """Return the variance that the noise's spectrum gives along a waveform."""
        power = np.square(np.abs(np.fft.rfft(waveform, 2 * self.front.span))).sum(axis=0)
        return max(float(power @ self._spectrum / (power.sum() + 1e-30)), 0.1)

    def _features(self, traces: ndarray, starts: ndarray, shifts: ndarray, homes: ndarray) -> ndarray:
        width = len(self._basis)
        cuts = peak_search.cut_waveforms(traces, starts + self._window.start, shifts, homes, self.slots, width)
        return (cuts.reshape(-1, width) @ self._basis).reshape(*cuts.shape[:2], self._basis.shape[1])

    def _collect(self, collector: Collector, chunk: int, traces: ndarray, peaks: _Peaks) -> None:
        kept = collector.admit(peaks[2])
        starts, shifts, on = (column[kept] for column in peaks)
        collector.add(on, self._features(traces, starts, shifts, on), chunk, starts, shifts)

    def _collector(self, owners: int) -> Collector:
        return Collector(owners, len(self._chunks), (self.slots.shape[1], self.basis.shape[1]))

    def detect(self, stage: str) -> list[Spikes]:
        """Return the peaks of each channel."""
        collector = self._collector(len(self.slots))
        for chunk, found in self._each_chunk(stage, lambda traces: (traces, self._find_peaks(traces, traces))):
            self._collect(collector, chunk, *found)
        return collector.by_owner()

    def scan(
        self, templates: Sequence[Template], homes: Sequence[int], stage: str, look_further: bool
    ) -> tuple[list[Matches], list[Spikes]]:
        """Match the templates. Return what each found and, for each channel, the peaks that none explained.

        Unless it is to look further for such peaks, the pass ends when every template has enough spikes.
        """
        front, count = self.front, len(templates)
        matched, unexplained = self._collector(count), self._collector(len(self.slots))
        home_of = np.array(homes, np.int64)
        footprints = self.footprints[home_of]
        sums = np.zeros((count, footprints.shape[1], front.span), np.float32)
        counts, amplitudes, spreads, seen = np.zeros(count, np.int64), np.zeros(count), [], 0
        bank, company = build_bank(templates), Company(templates, round(_COMPANY * front.rate))
        ceiling = artifact_ceiling(templates)
        own = np.array([one.on(self.slots[home]) @ self.basis for one, home in zip(templates, homes, strict=True)])

        def explain(traces: ndarray) -> tuple[ndarray, ndarray, ndarray, _Peaks | None]:
            residual = traces.copy()
            front.blank_above(residual, ceiling)
            last = traces.shape[1] - front.margin
            spikes, spread_left = bank.match(residual, front.margin - front.before, last - front.before)
            bank.subtract(residual, spikes)
            return residual, spikes, spread_left, self._find_peaks(residual, traces) if look_further else None

        for chunk, (residual, spikes, spread_left, peaks) in self._each_chunk(stage, explain):
            seen += residual.shape[1] - 2 * front.margin
            spreads.append(spread_left)
            starts, owners = spikes["start"].astype(np.int64), spikes["template"].astype(np.int64)
            shifts, sizes = spikes["shift"].copy(), spikes["amplitude"]
            peak_search.sum_waveforms(residual, starts, shifts, owners, footprints, sums)
            company.add(starts, owners)
            counts += np.bincount(owners, minlength=count)
            amplitudes += np.bincount(owners, sizes, count)
            kept = matched.admit(owners)
            starts, shifts, owners = starts[kept], shifts[kept], owners[kept]
            features = self._features(residual, starts, shifts, home_of[owners]) + sizes[kept, None, None] * own[owners]
            matched.add(owners, features, chunk, starts, shifts)
            if peaks is not None:
                self._collect(unexplained, chunk, residual, peaks)
            elif counts.min() >= _ENOUGH_SPIKES:
                break
        found, dependence, typical = [], company.beyond_chance(counts, seen), np.median(spreads, axis=0)
        for index, gathered in enumerate(matched.by_owner()):
            template = templates[index]
            mean = (sums[index] + amplitudes[index] * template.on(footprints[index])) / max(counts[index], 1)
            measured = np.pi / 2 * typical[index] ** 2 / template.energy
            found.append(
                Matches(
                    int(counts[index]), mean.astype(np.float32), float(measured), gathered.features, dependence[index]
                )
            )
        return found, unexplained.by_owner()

    def average(self, groups: Sequence[Spikes], homes: Sequence[int], stage: str) -> ndarray:
        """Return the mean waveform of each group of spikes, on the footprint of its home channel."""
        footprints = self.footprints[np.array(homes, np.int64)]
        sums = np.zeros((*footprints.shape, self.front.span), np.float32)
        if not groups:
            return sums
        counts = np.array([len(group.starts) for group in groups])
        owners = np.repeat(np.arange(len(groups)), counts)
        chunks, starts, shifts = (
            np.concatenate([getattr(group, name) for group in groups]) for name in ("chunks", "starts", "shifts")
        )
        for chunk, traces in self._each_chunk(stage, lambda traces: traces):
            here = chunks == chunk
            peak_search.sum_waveforms(traces, starts[here], shifts[here], owners[here], footprints, sums)
        return sums / counts[:, None, None].astype(np.float32)
