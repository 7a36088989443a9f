"""The preprocessing that a sort fixes once and then applies to every signal that it assigns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from neofast.preprocessing.filters import Band, filtered
from neofast.preprocessing.referencing import Referenced
from neofast.preprocessing.steps import Step
from neofast.sorting.geometry import find_distances
from neofast.sorting.noise import Mixing, fit_whitening, measure_noise, sample_traces, warn_of_offsets
from neofast.sorting.peaks import ARTIFACT_GUARD, crowd_size, find_artifacts, spike_reach
from neofast.sorting.preprocessing import WHITENING_PIECES
from neofast.sorting.source import Source

_ORDER = 3
_BEFORE, _AFTER = 1.5e-3, 2.5e-3  # s, the reach of a template around its peak
_FEWEST_FOR_MEDIAN = 16


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Filter, reference, whitening and artifact rule, and the window of a waveform."""

    rate: float
    units: str
    band: Band
    reference: str | None
    sign: int
    positions: ndarray
    levels: ndarray  # of the noise before whitening; 0 for a silent channel
    whitening: Mixing
    crowd: int
    ceiling: float | None
    before: int
    span: int

    @property
    def margin(self) -> int:
        """The samples that matching needs on each side of a chunk."""
        return 3 * self.span + 64

    @property
    def after(self) -> int:
        return self.span - self.before

    def raw_margin(self, source: Source) -> int:
        """Return the samples that filtering and matching together need on each side of a chunk."""
        return self.margin + filtered(source.step, self.rate, self.band, _ORDER).reach - source.step.reach

    def filtered(self, source: Source, raw: Step | None = None) -> Source:
        """Return the signal filtered and referenced. `raw` supplies the samples if the source does not."""
        return _filtered(source, raw or source.step, self.band, self.reference, self.levels > 0)

    def _blank(self, traces: ndarray, crowd: int, ceiling: float | None) -> None:
        bad = find_artifacts(traces, crowd, ceiling, round(ARTIFACT_GUARD * self.rate))
        if bad.any():
            traces[:, bad] = 0

    def blank_above(self, traces: ndarray, ceiling: float) -> None:
        """Silence whitened traces, in place, around any value beyond a ceiling."""
        self._blank(traces, len(traces), ceiling)

    def whiten(self, samples: ndarray) -> ndarray:
        """Return the whitened traces of filtered samples, with artifacts blanked."""
        traces = self.whitening.apply(samples)
        self._blank(traces, self.crowd, self.ceiling)
        return traces


def filter_signal(source: Source, band: Band) -> Source:
    """Return a signal in a band, and no more."""
    return _filtered(source, source.step, band, None, np.ones(source.channel_count, bool))


def _filtered(source: Source, raw: Step, band: Band, reference: str | None, live: ndarray) -> Source:
    step: Step = filtered(raw, source.rate, band, _ORDER, within_margin=True)
    if reference is not None:
        step = Referenced(step, reference, [np.flatnonzero(live)])
    return Source(source.proxy._with_source(step))


def fit_front_end(
    source: Source, positions: ndarray, band: Band, reference: Any, sign: int, ceiling: float | None
) -> FrontEnd:
    """Measure a signal's noise and settle how it is prepared for matching."""
    distances = find_distances(source, positions)
    live = np.ones(source.channel_count, bool)
    traces = sample_traces(_filtered(source, source.step, band, None, live), WHITENING_PIECES)
    noise = measure_noise(traces)
    live = noise.levels > 0
    if band[0] is None:
        warn_of_offsets(source, noise, "give the band a lower edge", stacklevel=4)
    live_distances = distances[np.ix_(live, live)]
    if reference == "auto":
        # A spike on a large part of the channels would move the median, and so appear on all the others.
        reference = "median" if live.sum() >= max(4 * spike_reach(live_distances), _FEWEST_FOR_MEDIAN) else None
    if live.sum() < 2:
        reference = None
    if reference is not None:
        traces = sample_traces(_filtered(source, source.step, band, reference, live), WHITENING_PIECES)
        noise = measure_noise(traces)
    before = round(_BEFORE * source.rate)
    return FrontEnd(
        source.rate,
        source.unit_name,
        band,
        reference,
        sign,
        positions,
        noise.levels,
        fit_whitening(traces, noise, distances, source.rate),
        crowd_size(live_distances),
        ceiling,
        before,
        before + round(_AFTER * source.rate),
    )
