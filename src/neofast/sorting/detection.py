"""`detect_spikes`: threshold crossings, one for each spike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.core.epoch import Epoch
from neofast.core.spiketrain import SpikeTrain
from neofast.preprocessing.arguments import check_choice, numbers_in, positive, seconds
from neofast.preprocessing.traces import SIGNS, measure_noise, neighbour_table, sample_traces, scaling
from neofast.sorting.geometry import find_distances
from neofast.sorting.noise import warn_of_offsets
from neofast.sorting.passes import Progress, reporting
from neofast.sorting.peaks import ARTIFACT_GUARD, crowd_size, find_artifacts, peak_shifts
from neofast.sorting.source import SignalReader

_DEAD_TIME = 0.5 * pq.ms
_RADIUS = 50 * pq.um
_WINDOW = (1 * pq.ms, 2 * pq.ms)
_MASK_RAMP = (2.0, 4.5)  # noise units at which a channel's mask leaves 0 and reaches 1
_TEAGER_LAG = 0.1e-3  # s; a lag of one sample would favour frequencies above those of spikes


@dataclass(frozen=True, eq=False)
class DetectedSpikes:
    """What `detect_spikes` found.

    Attributes
    ----------
    spiketrain : SpikeTrain
        All spikes, with the array annotations `sample_index`, `channel` and `amplitude`, and with waveforms if they
        were asked for.
    waveform_channels : ndarray or None
        Shaped (spike, slot): the channel of each of a spike's waveforms, its own first; -1 where a slot is unused.
    masks : ndarray or None
        Shaped (spike, slot): 0 where a waveform is only noise, rising to 1 where the spike clearly shows.
    artifacts : Epoch
        The periods whose crossings were rejected.
    noise_levels : Quantity
        The noise of each channel.
    """

    spiketrain: SpikeTrain
    waveform_channels: ndarray | None
    masks: ndarray | None
    artifacts: Epoch
    noise_levels: pq.Quantity


def _teager_energy(traces: ndarray, lag: int) -> ndarray:
    """Return x[t]² - x[t - lag] x[t + lag], smoothed over three samples."""
    energy = np.zeros_like(traces)
    for trace, row in zip(traces, energy, strict=True):
        if len(trace) > 2 * lag + 2:
            raw = trace[lag:-lag] ** 2 - trace[: -2 * lag] * trace[2 * lag :]
            row[lag + 1 : -lag - 1] = (raw[:-2] + 2 * raw[1:-1] + raw[2:]) / 4
    return energy


def _teager_heights(traces: ndarray, lag: int, gains: ndarray, sign: int) -> ndarray:
    """Return the root of the energy in units of the noise's, where the traces have the sign."""
    energy = _teager_energy(traces, lag)
    np.sqrt(np.maximum(energy, 0, out=energy), out=energy)
    energy *= gains
    return np.copysign(energy, traces, out=energy) if sign else energy


def _teager_gains(traces: ndarray, lag: int) -> ndarray:
    """Return what scales the energy of Gaussian noise with these traces' spectrum to a mean of 1."""
    clipped = np.clip(traces, -4, 4)
    return scaling(np.sqrt(np.maximum(_teager_energy(clipped, lag).mean(axis=1), 0))).weights


def _epochs(source: SignalReader, edges: list[ndarray]) -> Epoch:
    """Join runs of samples, given by their alternating starts and stops, across the ends of chunks."""
    samples, counts = np.unique(np.concatenate([np.empty(0, int), *edges]), return_counts=True)
    starts, stops = samples[counts == 1].reshape(-1, 2).T
    times, durations = source.t_start + starts / source.rate, (stops - starts) / source.rate
    return Epoch(times * pq.s, durations * pq.s, np.full(len(times), "artifact"), name="artifacts")


def _window_samples(window: Any, rate: float) -> tuple[int, int]:
    edges = list(window) if np.iterable(window) else []
    if len(edges) != 2:
        raise ValueError(f"window must be a time before the peak and a time after it, not {window!r}")
    before, after = seconds(abs(edges[0]), "window"), seconds(edges[1], "window")
    return max(round(before * rate), 1), max(round(after * rate), 1)


def detect_spikes(
    signal: Any,
    positions: Any = None,
    *,
    threshold: float = 5.0,
    method: str = "amplitude",
    sign: str = "negative",
    radius: Any = _RADIUS,
    dead_time: pq.Quantity = _DEAD_TIME,
    artifact_threshold: float | None = None,
    waveforms: bool = False,
    window: Any = _WINDOW,
    progress: Progress = None,
) -> DetectedSpikes:
    """Find the spikes in a filtered signal, each once, on the channel where it stands out most.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
        A signal without slow waves or offsets, such as `preprocess` gives. It is read in chunks.
    positions : Quantity, Probe or path, optional
        Shaped (channel, 2), or a probeinterface Probe or its file.
        By default the array annotations `x` and `y`. Up to 32 channels without positions are
        taken for a bundle of wires that are all neighbours.
    threshold : float
        In units of each channel's noise.
    method : {"amplitude", "teager"}
        What must cross the threshold: the signal, or the root of its Teager energy, which favours sharp peaks.
    sign : {"negative", "positive", "both"}
    radius : Quantity
        The distance up to which channels are neighbours. With 0, each channel stands alone and needs no position.
    dead_time : Quantity
        Of the peaks this close in time on neighbouring channels, only the highest counts.
    artifact_threshold : float, optional
        Reject all within 2 ms of a sample that is this many noise units from zero. Crossings on more than half of the
        channels at once, and on more than a spike can reach, are always rejected.
    waveforms : bool
        Keep each spike's waveforms on its neighbours, aligned on the peak to a fraction of a sample.
    window : pair of Quantity
        How far waveforms reach before the peak (with either sign) and after it. They are zero beyond the signal's ends.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    DetectedSpikes
    """
    check_choice(method, ("amplitude", "teager"), "method")
    check_choice(sign, SIGNS, "sign")
    source = SignalReader(signal, positions)
    threshold = positive(threshold, "threshold")
    ceiling = None if artifact_threshold is None else positive(artifact_threshold, "artifact_threshold")
    reach = max(round(seconds(dead_time, "dead_time") * source.rate), 1)
    before, after = _window_samples(window, source.rate)
    if numbers_in(radius, "um", "radius") == 0:
        neighbours, crowd = np.arange(source.channel_count, dtype=np.int32)[:, None], source.channel_count
    else:
        distances = find_distances(source, source.positions)
        neighbours, crowd = neighbour_table(distances, positive(radius, "radius", "um")), crowd_size(distances)

    sampled = sample_traces(source.step)
    noise = measure_noise(sampled)
    warn_of_offsets(source, noise, "filter the signal with preprocess", stacklevel=3)
    levels = noise.levels
    to_noise_units = scaling(levels)
    lag, guard = max(round(_TEAGER_LAG * source.rate), 1), round(ARTIFACT_GUARD * source.rate)
    if method == "teager":
        gains = _teager_gains(sampled * to_noise_units.weights, lag)
    del sampled
    margin = max(reach + lag + 1, guard, before, after) + 2
    samples, channels, amplitudes = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0, np.float32)]
    cuts, edges = [np.empty((0, neighbours.shape[1], before + after), np.float32)], []
    for start, stop in reporting(source.chunks(), "detecting", progress):
        block = source.read_padded(start - margin, stop + margin)
        traces = to_noise_units.apply(block)
        heights = _teager_heights(traces, lag, gains, SIGNS[sign]) if method == "teager" else traces
        at, on = peak_search.find_peaks(heights, margin, len(block) - margin, threshold, SIGNS[sign], neighbours, reach)
        bad = find_artifacts(traces, crowd, ceiling, guard)
        edges.append(start + np.flatnonzero(np.diff(bad[margin:-margin], prepend=False, append=False)))
        at, on = at[~bad[at]], on[~bad[at]]
        samples.append(at + (start - margin))
        channels.append(on)
        amplitudes.append(block[at, on])
        if waveforms:
            shifts = peak_shifts(traces, at, on)
            cuts.append(peak_search.cut_waveforms(traces, at - before, shifts, on, neighbours, before + after))

    found, on = np.concatenate(samples), np.concatenate(channels)
    train = SpikeTrain(
        source.t_start + found / source.rate,
        units="s",
        t_start=source.t_start,
        t_stop=source.t_stop,
        sampling_rate=source.rate * pq.Hz,
        name="detected spikes",
        array_annotations={
            "sample_index": found,
            "channel": on,
            "amplitude": pq.Quantity(np.concatenate(amplitudes), source.units),
        },
    )
    slots = masks = None
    if waveforms:
        shapes, slots = np.concatenate(cuts), neighbours[on]
        near_peak = shapes[:, :, max(before - reach, 0) : before + reach + 1]
        sizes = (SIGNS[sign] * near_peak if SIGNS[sign] else np.abs(near_peak)).max(axis=2)
        masks = np.interp(sizes, _MASK_RAMP, (0, 1)).astype(np.float32)
        shapes *= levels[slots][:, :, None]
        train.waveforms, train.left_sweep = pq.Quantity(shapes, source.units), before / source.rate * pq.s
    return DetectedSpikes(train, slots, masks, _epochs(source, edges), levels.astype(float) * source.units)
