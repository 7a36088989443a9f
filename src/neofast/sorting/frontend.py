"""The preprocessing that a sort fixes once and then applies to every signal that it assigns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from neofast.preprocessing.delays import Delayed
from neofast.preprocessing.filters import Band, filtered
from neofast.preprocessing.referencing import Referenced
from neofast.preprocessing.steps import Step
from neofast.preprocessing.traces import Mixing, measure_noise, sample_traces, sampling_delays, usable_channels
from neofast.sorting.geometry import find_distances
from neofast.sorting.noise import fit_whitening, warn_of_offsets
from neofast.sorting.peaks import ARTIFACT_GUARD, crowd_size, find_artifacts, spike_reach
from neofast.sorting.preprocessing import WHITENING_PIECES
from neofast.sorting.source import SignalReader

_ORDER = 3
_BEFORE, _AFTER = 1.5e-3, 2.5e-3  # s, the reach of a template around its peak
_FEWEST_FOR_MEDIAN = 16


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Filter, sampling delays, reference, whitening and artifact rule, and the window of a waveform."""

    rate: float
    units: str
    band: Band
    reference: str | None
    sign: int
    positions: ndarray
    levels: ndarray  # of the noise before whitening; 0 for a channel that is silent or bad
    whitening: Mixing
    crowd: int
    ceiling: float | None
    before: int
    span: int
    shifts: ndarray | None = None  # how late each channel is sampled, in samples

    @property
    def margin(self) -> int:
        """The samples that matching needs on each side of a chunk."""
        return 3 * self.span + 64

    @property
    def after(self) -> int:
        return self.span - self.before

    def raw_margin(self, source: SignalReader) -> int:
        """Return the samples that filtering and matching together need on each side of a chunk."""
        return self.margin + self.filtered(source).step.reach - source.step.reach

    def filtered(self, source: SignalReader, raw: Step | None = None) -> SignalReader:
        """Return the signal filtered and referenced. `raw` supplies the samples if the source does not."""
        return filter_signal(source, self.band, self.shifts, self.reference, self.levels > 0, raw)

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


def filter_signal(
    source: SignalReader,
    band: Band,
    shifts: ndarray | None = None,
    reference: str | None = None,
    live: Any = None,
    raw: Step | None = None,
) -> SignalReader:
    """Return a signal in a band, without its sampling delays, and referenced to its live channels."""
    step = filtered(raw or source.step, source.rate, band, _ORDER, within_margin=True)
    if shifts is not None:
        step = Delayed(step, shifts)
    if reference is not None:
        step = Referenced(step, reference, [np.flatnonzero(live)])
    return SignalReader(source.proxy._with_source(step))


def fit_front_end(
    source: SignalReader, positions: ndarray, band: Band, reference: Any, sign: int, ceiling: float | None
) -> FrontEnd:
    """Measure a signal's noise and settle how it is prepared for matching."""
    distances = find_distances(source, positions)
    shifts = sampling_delays(source.array_annotations)
    traces = sample_traces(filter_signal(source, band, shifts).step, WHITENING_PIECES)
    noise = measure_noise(traces)
    live = usable_channels(noise.levels, distances, source.array_annotations)
    if band[0] is None:
        warn_of_offsets(source, noise, "give the band a lower edge", stacklevel=4)
    live_distances = distances[np.ix_(live, live)]
    if reference == "auto":
        # A spike on a large part of the channels would move the median, and so appear on all the others.
        reference = "median" if live.sum() >= max(4 * spike_reach(live_distances), _FEWEST_FOR_MEDIAN) else None
    if live.sum() < 2:
        reference = None
    if reference is not None:
        del traces
        traces = sample_traces(filter_signal(source, band, shifts, reference, live).step, WHITENING_PIECES)
        noise = measure_noise(traces)
    noise.levels[~live] = 0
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
        shifts,
    )
