"""Passes over the training chunks of a signal, which gather what clustering needs."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.preprocessing.motion.locating import Locator, Peaks
from neofast.preprocessing.traces import neighbour_table, spread
from neofast.sorting.drift import Drift
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.gathering import Collector, Company, Matches, Spikes
from neofast.sorting.matching import Match, Matcher
from neofast.sorting.passes import Progress, each, reporting
from neofast.sorting.peaks import peak_shifts
from neofast.sorting.source import CHUNK, SignalReader
from neofast.sorting.templates import FOOTPRINT

_CACHE_BYTES = 2**29
_JOINED_CHANNELS, _FEWEST_CHUNKS = 16, 10
_FEATURE_WINDOW = (0.6e-3, 1.2e-3)  # s before and after the peak
_BASIS_SIZE = 6
_DEAD_TIME = 0.5e-3  # s
_COMPANY = 1e-3  # s
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_ENOUGH_SPIKES = 400
_SHADOW = 0.3  # a peak below this part of the largest value around it is taken for a lobe of that spike
# Radius in µm and number of the channels on which peaks compete, and features are taken.
_RIVALS, _FEATURES = (60.0, 24), (100.0, 14)

_Result = TypeVar("_Result")
_Peaks = tuple[ndarray, ndarray, ndarray]  # the starts, shifts and channels of waveforms
_Found = tuple[ndarray, ndarray, ndarray, ndarray]  # the owners, features, starts and shifts of spikes


class _Explained(NamedTuple):
    """One chunk of a scan."""

    match: Match
    matched: _Found  # with the features of the residual
    present: ndarray  # the templates with spikes
    sums: ndarray  # of the residual around the spikes of each of those
    unexplained: _Found | None


class Survey:
    """Chunks from all over a signal, whitened, and the ways of looking through them."""

    def __init__(
        self,
        source: SignalReader,
        front: FrontEnd,
        distances: ndarray,
        duration: float,
        threshold: float,
        progress: Progress,
        client: Any = None,
    ) -> None:
        self._filtered, self._threshold, self._progress = front.filtered(source), threshold, progress
        self.front, self.sign, self._client, self._distances = front, front.sign, client, distances
        self.drift: Drift | None = None
        # Longer chunks of few channels save calls, as long as there are enough to spread over the signal.
        wanted = min(duration * front.rate, source.length)
        joined = max(min(_JOINED_CHANNELS // source.channel_count, int(wanted / CHUNK) // _FEWEST_CHUNKS), 1)
        chunks = source.chunks(joined * CHUNK)
        self._chunks = [chunks[index] for index in spread(len(chunks), int(wanted / (joined * CHUNK)) + 1)]
        # A cache that holds only a small part of the chunks saves too little time for its memory.
        is_worth_caching = 4 * wanted * source.channel_count <= 8 * _CACHE_BYTES
        self._cache: dict[int, ndarray] | None = {} if is_worth_caching else None
        self._rivals, self.slots, self.footprints = (
            neighbour_table(np.where(front.levels > 0, distances, np.inf), *reach)
            for reach in (_RIVALS, _FEATURES, FOOTPRINT)
        )
        self._own = np.ascontiguousarray(self.slots[:, :1])
        self._window = slice(
            front.before - round(_FEATURE_WINDOW[0] * front.rate), front.before + round(_FEATURE_WINDOW[1] * front.rate)
        )
        self.times = np.mean(self._chunks, axis=1) / source.rate + source.t_start  # of the chunks' middles
        self.displacements = np.empty((len(self._chunks), 0))  # at the nodes of the drift
        self._measure(max(4, 64 // (joined * source.channel_count)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": None, "_progress": None, "_client": None}

    def _samples(self, chunk: int) -> ndarray:
        start, stop = self._chunks[chunk]
        return self._filtered.read_padded(start - self.front.margin, stop + self.front.margin)

    def _traces(self, chunk: int, samples: ndarray | None = None, copy: bool = False) -> ndarray:
        cache = self._cache
        if cache is None or chunk not in cache:
            traces = self.front.whiten(self._samples(chunk) if samples is None else samples)
            if cache is None or (len(cache) + 1) * traces.nbytes > _CACHE_BYTES:
                return traces
            cache[chunk] = traces
        return cache[chunk].copy() if copy else cache[chunk]

    def _at_rest(self, chunk: int) -> ndarray:
        traces = self._traces(chunk, copy=self.drift is not None)
        if self.drift is not None:
            self.drift.steady(traces, self.displacements[chunk])
        return traces

    def _each_chunk(self, stage: str, job: Callable[[int], _Result]) -> Iterator[tuple[int, _Result]]:
        """Yield each chunk with the job's result. Any beginning of their order is spread over the signal."""
        order = np.argsort(np.arange(len(self._chunks)) * _GOLDEN_RATIO % 1).tolist()
        return zip(reporting(order, stage, self._progress), each(job, order, self._client), strict=True)

    def _locate(self, locator: Locator, chunk: int) -> Peaks:
        samples = self._samples(chunk)
        if self._cache is not None and (len(self._cache) + 1) * samples.nbytes <= _CACHE_BYTES:
            self._traces(chunk, samples)
        return locator.locate(samples, self.front.margin)

    def locate(self, stage: str) -> list[Peaks]:
        """Return the peaks of each chunk, with their places."""
        front = self.front
        locator = Locator(front.positions, self._distances, front.levels, front.rate, self.sign)
        found = dict(self._each_chunk(stage, functools.partial(self._locate, locator)))
        return [found[chunk] for chunk in range(len(found))]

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
        for sampled in each(self._sample, spread(len(self._chunks), chunk_count).tolist()):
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

    def _peaks(self, residual: ndarray, traces: ndarray) -> _Found:
        starts, shifts, on = self._find_peaks(residual, traces)
        return on, self._features(residual, starts, shifts, on), starts, shifts

    def _collector(self, owners: int) -> Collector:
        return Collector(owners, len(self._chunks), (self.slots.shape[1], self.basis.shape[1]))

    def _detect(self, chunk: int) -> _Found:
        traces = self._at_rest(chunk)
        return self._peaks(traces, traces)

    def detect(self, stage: str) -> list[Spikes]:
        """Return the peaks of each channel, as if the tissue were at rest."""
        collector = self._collector(len(self.slots))
        for chunk, found in self._each_chunk(stage, self._detect):
            collector.add(chunk, *found)
        return collector.by_owner()

    def _summed(self, traces: ndarray, spikes: _Peaks, footprints: ndarray) -> tuple[ndarray, ndarray]:
        """Return the owners that have spikes, and the sum of the waveforms of each."""
        starts, shifts, owners = spikes
        present, rows = np.unique(owners, return_inverse=True)
        sums = np.zeros((len(present), footprints.shape[1], self.front.span), np.float32)
        peak_search.sum_waveforms(traces, starts, shifts, rows.astype(np.int64), footprints[present], sums)
        return present, sums

    def _explain(
        self, matcher: Matcher, homes: ndarray, footprints: ndarray, track: bool, look_further: bool, chunk: int
    ) -> _Explained:
        residual = self._traces(chunk, copy=True)
        traces = residual.copy() if look_further else None
        match = matcher.match(residual, None if track else self.displacements[chunk], subtract=True)
        starts, owners = match.spikes["start"].astype(np.int64), match.spikes["template"].astype(np.int64)
        shifts = match.spikes["shift"].copy()
        summed = self._summed(residual, (starts, shifts, owners), footprints[np.arange(len(homes)), match.knots])
        if self.drift is not None:
            self.drift.steady(residual, match.displacements)
        matched = owners, self._features(residual, starts, shifts, homes[owners]), starts, shifts
        peaks = None if traces is None else self._peaks(residual, traces)
        return _Explained(match, matched, *summed, peaks)

    def scan(
        self, templates: Sequence[Any], homes: Sequence[int], stage: str, look_further: bool, track: bool
    ) -> tuple[list[Matches], list[Spikes]]:
        """Match the templates. Return what each found and, for each channel, the peaks that none explained.

        Unless it is to look further for such peaks, the pass ends when every template has enough spikes. If it is
        to track, the templates tell the displacements anew.
        """
        front, drift, count = self.front, self.drift, len(templates)
        matched, unexplained = self._collector(count), self._collector(len(self.slots))
        home_of = np.array(homes, np.int64)
        footprints = self.footprints[home_of, None] if drift is None else np.array(list(map(drift.footprints, homes)))
        sums = np.zeros((*footprints.shape, front.span), np.float32)
        counts, amplitudes = np.zeros(footprints.shape[:2], np.int64), np.zeros(footprints.shape[:2], np.float32)
        company, spreads, seen = Company(templates, round(_COMPANY * front.rate)), [], 0
        own = np.array([one.on(self.slots[home]) @ self.basis for one, home in zip(templates, homes, strict=True)])
        job = functools.partial(
            self._explain, Matcher(front, templates, drift), home_of, footprints, track, look_further
        )
        for chunk, (match, (owners, features, starts, shifts), present, summed, peaks) in self._each_chunk(stage, job):
            seen += self._chunks[chunk][1] - self._chunks[chunk][0]
            self.displacements[chunk], sizes = match.displacements, match.spikes["amplitude"]
            spreads.append(match.spreads)
            company.add(starts, owners)
            for index, total in zip(present.tolist(), summed, strict=True):
                sums[index, match.knots[index]] += total
            counts[np.arange(count), match.knots] += np.bincount(owners, minlength=count)
            amplitudes[np.arange(count), match.knots] += np.bincount(owners, sizes, count)
            matched.add(chunk, owners, features + sizes[:, None, None] * own[owners], starts, shifts)
            if peaks is not None:
                unexplained.add(chunk, *peaks)
            elif drift is None and counts.min() >= _ENOUGH_SPIKES:
                break
        found, dependence, typical = [], company.beyond_chance(counts.sum(axis=1), seen), np.median(spreads, axis=0)
        for index, (template, gathered) in enumerate(zip(templates, matched.by_owner(), strict=True)):
            shapes = template.on(footprints[index, 0]) if drift is None else drift.on_footprints(template, homes[index])
            sums[index] += amplitudes[index, :, None, None] * shapes
            sums[index] /= np.maximum(counts[index], 1)[:, None, None]
            variance = float(np.pi / 2 * typical[index] ** 2)
            found.append(Matches(counts[index], sums[index], variance, gathered, dependence[index]))
        return found, unexplained.by_owner()

    def knot_counts(self, chunks: ndarray, depth: float) -> ndarray:
        """Return in how many of these chunks, which may repeat, the tissue at a depth was at each knot."""
        if (drift := self.drift) is None:
            return np.array([len(chunks)])
        between = np.interp(depth, drift.nodes, np.arange(len(drift.nodes)))
        displaced = self.displacements @ np.maximum(1 - np.abs(between - np.arange(len(drift.nodes))), 0)
        knots = np.rint(np.interp(displaced[chunks], drift.knots, np.arange(len(drift.knots))))
        return np.bincount(knots.astype(int), minlength=len(drift.knots))

    def _average(self, chunks: ndarray, spikes: _Peaks, footprints: ndarray, chunk: int) -> tuple[ndarray, ndarray]:
        starts, shifts, owners = (column[chunks == chunk] for column in spikes)
        return self._summed(self._at_rest(chunk), (starts, shifts, owners), footprints)

    def average(self, groups: Sequence[Spikes], homes: Sequence[int], stage: str) -> ndarray:
        """Return the mean waveform at rest of each group of spikes, on the footprint of its home channel."""
        footprints = self.footprints[np.array(homes, np.int64)]
        sums = np.zeros((*footprints.shape, self.front.span), np.float32)
        if not groups:
            return sums
        counts = np.array([len(group.starts) for group in groups])
        owners = np.repeat(np.arange(len(groups)), counts)
        chunks, starts, shifts = (
            np.concatenate([getattr(group, name) for group in groups]) for name in ("chunks", "starts", "shifts")
        )
        job = functools.partial(self._average, chunks, (starts, shifts, owners), footprints)
        for _, (present, summed) in self._each_chunk(stage, job):
            sums[present] += summed
        return sums / counts[:, None, None].astype(np.float32)
