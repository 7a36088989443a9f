"""Telling from a chunk alone how far the tissue is displaced: by where on their paths the templates fit its peaks."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.preprocessing.motion.registration import best_path
from neofast.sorting.drift import Drift, MovingTemplate
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.peaks import peak_shifts

_THRESHOLD = 5.0
_RIVALS, _SLOTS = (60.0, 24), (100.0, 12)  # radius in µm and number of the channels
_DEAD_TIME, _BEFORE, _AFTER = 0.5e-3, 0.4e-3, 0.8e-3  # s
_COMPONENTS = 5
_STEPS = 5  # displacements that are tried from one knot to the next
_AMPLITUDES = (0.6, 1.4)
_FREEDOM = 30.0  # of the t distribution of what a template leaves; its long tails forgive overlapping spikes
_NARROW, _BROAD, _BROAD_SHARE = 40.0, 150.0, 0.15  # deviations in µm of a node's window
_STIFFNESS = 2.0  # the log-likelihood that a µm between neighbouring nodes costs


class Tracker:
    """Holds, for each channel, the features that the templates with a peak there have at each knot."""

    def __init__(self, front: FrontEnd, drift: Drift, templates: Sequence[MovingTemplate]) -> None:
        self._front, self._drift = front, drift
        self._rivals, self._slots = drift.neighbours(*_RIVALS), drift.neighbours(*_SLOTS)
        self._before = max(round(_BEFORE * front.rate), 1)
        width = self._before + round(_AFTER * front.rate)
        found = [(template, *peak) for template in templates for peak in self._peaks_of(template, width)]
        shapes = np.array([shape / (np.linalg.norm(shape) + 1e-30) for *_, shape in found]).reshape(-1, width)
        _, vectors = np.linalg.eigh((shapes.T @ shapes).astype(float))
        self._basis = np.ascontiguousarray(vectors[:, ::-1][:, :_COMPONENTS], np.float32)
        rows: list[list[ndarray]] = [[] for _ in self._slots]
        for template, channel, courses, _ in found:
            weights = template.path @ (template.channels[:, None] == self._slots[channel]).astype(np.float32)
            rows[channel].append((weights.transpose(0, 2, 1) @ (courses @ self._basis)).reshape(len(weights), -1))
        knots = np.arange(len(drift.knots))
        places = np.arange(knots[-1] * _STEPS + 1) / _STEPS
        self._tried = np.interp(places, knots, drift.knots)
        self._between = np.maximum(1 - np.abs(places - knots[:, None]), 0).astype(np.float32)
        self._features = [np.concatenate(row).T if row else None for row in rows]
        self._energies = [
            np.square(self._between.T @ np.array(row)).sum(axis=2) + 1e-6 if row else None for row in rows
        ]
        gaps = drift.nodes[:, None] - drift.positions[:, 1]
        self._windows = np.exp(-np.square(gaps / _NARROW) / 2) + _BROAD_SHARE * np.exp(-np.square(gaps / _BROAD) / 2)

    def _peaks_of(self, template: MovingTemplate, width: int) -> list[tuple[int, ndarray, ndarray]]:
        """Return each channel on which a template may peak, with its courses and its waveform around that peak."""
        front, waveforms = self._front, template.waveforms
        middles = waveforms[:, :, self._before + 1 : front.span - width + self._before - 1]
        heights = front.sign * middles if front.sign else np.abs(middles)
        tops = heights.max(axis=2)
        slots = np.flatnonzero((tops > np.maximum(0.6 * tops.max(axis=1, keepdims=True), _THRESHOLD / 2)).any(axis=0))
        knots = tops[:, slots].argmax(axis=0)
        starts = heights[knots, slots].argmax(axis=1) + 1
        shifts = peak_shifts(waveforms[knots, slots], starts + self._before, np.arange(len(slots)))
        all_courses = np.arange(len(template.courses), dtype=np.int32)[None]
        cuts = peak_search.cut_waveforms(
            np.ascontiguousarray(template.courses), starts, shifts, np.zeros(len(slots), np.int64), all_courses, width
        )
        return [
            (int(template.channels[slot]), courses, template.path[knot, :, slot] @ courses)
            for slot, knot, courses in zip(slots, knots, cuts, strict=True)
        ]

    def track(self, traces: ndarray) -> ndarray:
        """Return the displacement at each node, for whitened traces with the margins of matching."""
        front, (width, components) = self._front, self._basis.shape
        reach = max(round(_DEAD_TIME * front.rate), 1)
        last = traces.shape[1] - front.margin
        at, on = peak_search.find_peaks(traces, front.margin, last, _THRESHOLD, front.sign, self._rivals, reach)
        order = np.argsort(on, kind="stable")
        at, on = at[order], on[order]
        cuts = peak_search.cut_waveforms(traces, at - self._before, peak_shifts(traces, at, on), on, self._slots, width)
        features = (cuts.reshape(-1, width) @ self._basis).reshape(len(at), self._slots.shape[1] * components)
        gains = np.zeros((len(at), len(self._tried)), np.float32)
        channels, firsts, counts = np.unique(on, return_index=True, return_counts=True)
        for channel, first, count in zip(channels.tolist(), firsts.tolist(), counts.tolist(), strict=True):
            if (table := self._features[channel]) is not None and (energies := self._energies[channel]) is not None:
                scores = (features[first : first + count] @ table).reshape(count, len(energies), -1) @ self._between
                sizes = np.minimum(np.maximum(scores / energies, _AMPLITUDES[0]), _AMPLITUDES[1])
                (sizes * (2 * scores - sizes * energies)).max(axis=1, out=gains[first : first + count])
        left = np.square(features).sum(axis=1, keepdims=True) - np.maximum(gains, 0)
        votes = -_FREEDOM / 2 * np.log(np.maximum(left, 0) + _FREEDOM)
        votes -= votes.max(axis=1, keepdims=True, initial=-np.inf)
        scores = self._windows[:, on] @ votes - 1e-3 * np.abs(self._tried)  # without peaks, the tissue is at rest
        costs = np.full(len(scores) - 1, _STIFFNESS * (self._tried[1] - self._tried[0]))
        return np.interp(best_path(scores, costs), np.arange(len(self._tried)), self._tried)
