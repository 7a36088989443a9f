"""`estimate_motion`, and the signal that holds an estimate."""

from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast.core.analogsignal import AnalogSignal
from neofast.pickles import PickledByName
from neofast.preprocessing.arguments import check_choice, numbers_in, positive, seconds
from neofast.preprocessing.delays import Delayed
from neofast.preprocessing.filters import filtered, parse_band
from neofast.preprocessing.geometry import geometry_of, with_positions
from neofast.preprocessing.motion.locating import MARGIN, Locator, Peaks, why_not_trackable
from neofast.preprocessing.motion.registration import node_depths, register
from neofast.preprocessing.referencing import Referenced
from neofast.preprocessing.steps import in_threads, open_chain, split_evenly, with_edges_repeated
from neofast.preprocessing.traces import SIGNS, measure_noise, sample_traces, sampling_delays, usable_channels
from neofast.rawio.engine.reports import report

FURTHEST = 100.0  # µm
_BIN_DURATION, _MOST_BINS = 1 * pq.s, 4000
_LOWEST_RATE = 5000.0  # Hz
_FEWEST_FOR_MEDIAN = 32  # channels
_FEWEST_PEAKS = 0.015  # in a bin, for each µm of probe


def motion_signal(displacements: ndarray, depths: ndarray, t_start: float, rate: float) -> AnalogSignal:
    """Return displacements in µm, shaped (time, depth), as a signal."""
    return AnalogSignal(
        displacements,
        units="um",
        sampling_rate=rate * pq.Hz,
        t_start=t_start * pq.s,
        name="motion",
        array_annotations={"y": depths * pq.um},
    )


def estimate_motion(
    signal: Any,
    *,
    rigid: bool = False,
    bin_duration: pq.Quantity = _BIN_DURATION,
    max_displacement: Any = FURTHEST,
    band: Any = (300.0, 6000.0),
    sign: str = "negative",
    positions: Any = None,
) -> AnalogSignal:
    """Estimate how the tissue moves along a probe, from where its spikes come from.

    Peaks are placed between the channels. Those of each bin of time are then shifted along y until their positions and
    sizes fit those of all the others. Sampling delays are undone, and dead and noisy channels left out.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        Raw or preprocessed, but not whitened. Its shanks are taken to move together.
    rigid : bool
        Find one displacement for the whole probe, and not one for about every 80 µm.
    bin_duration : Quantity
        The time from one estimate to the next. Bins are made longer if there would be more than 4000.
    max_displacement : Quantity or float in µm
        How far the tissue may be from where it is halfway through the recording.
    band : pair of frequencies or None
        The filter. Pass None if the signal is filtered already.
    sign : {"negative", "positive", "both"}
        Of the peaks.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations `x` and `y` do not say.

    Returns
    -------
    AnalogSignal
        In µm from the median, positive where the tissue has moved towards larger y. It has a sample in the middle of
        each bin, and a channel for each depth, which is the array annotation `y`.

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> y, samples = 20.0 * np.arange(16), np.random.default_rng(0).normal(0, 5, (120_000, 16))
    >>> for sample in range(200, 120_000, 200):  # three neurons, which rise by 12 µm after 4 s
    ...     depth = 70 + 80 * (sample // 200 % 3) + 12 * (sample > 80_000)
    ...     samples[sample - 3 : sample + 4] -= np.outer(np.hanning(7), 6000 / np.hypot(y - depth, 25))
    >>> signal = neofast.AnalogSignal(samples, "uV", sampling_rate=20 * pq.kHz)
    >>> signal.array_annotate(x=np.zeros(16), y=y)
    >>> motion = neofast.preprocessing.estimate_motion(signal, rigid=True)
    >>> [round(float(value) / 3) * 3 for value in motion.magnitude[:, 0]]
    [0, 0, 0, 0, 12, 12]
    """
    check_choice(sign, SIGNS, "sign")
    duration, furthest = seconds(bin_duration, "bin_duration"), positive(max_displacement, "max_displacement", "um")
    proxy, step = open_chain(with_positions(signal, positions))
    geometry, (t_start, rate), size = geometry_of(proxy).required("estimating motion"), proxy._clock(), step.n_samples
    if rate < _LOWEST_RATE or not size:
        raise ValueError(f"motion is told from spikes, which {size} samples at {rate:g} Hz do not show")
    if obstacle := why_not_trackable(geometry.positions):
        raise ValueError(f"motion cannot be estimated on these channels: {obstacle}")
    step, distances = filtered(step, rate, parse_band(band)), geometry.distances()
    if (shifts := sampling_delays(proxy._arrays())) is not None:
        step = Delayed(step, shifts)
    levels = measure_noise(sample_traces(step)).levels
    if (live := usable_channels(levels, distances, proxy._arrays())).sum() >= _FEWEST_FOR_MEDIAN:
        step = Referenced(step, "median", [np.flatnonzero(live)])
        levels = measure_noise(sample_traces(step)).levels
    locator = Locator(geometry.positions, distances, levels * live, rate, SIGNS[sign])
    width, margin = min(max(round(duration * rate), -(-size // _MOST_BINS)), size), round(MARGIN * rate) + 2

    def locate(first: int) -> Peaks:
        tiles = split_evenly(first, min(first + width, size), step.tile_samples(None))
        found = [
            locator.locate(with_edges_repeated(step, start - margin, stop + margin, None), margin)
            for start, stop in tiles
        ]
        return Peaks(*map(np.concatenate, zip(*found, strict=True)))

    peaks, depths = in_threads(locate, range(0, size, width)), node_depths(geometry.positions[:, 1], rigid)
    if (count := sum(len(found.y) for found in peaks)) < _FEWEST_PEAKS * len(peaks) * np.ptp(geometry.positions[:, 1]):
        report("motion", f"{count} spikes in {len(peaks)} bins may be too few to show motion: raise bin_duration")
    furthest = min(furthest, np.ptp(geometry.positions[:, 1]))
    displacements = register(peaks, np.arange(len(peaks)) * width / rate, depths, furthest)
    return motion_signal(displacements, depths, t_start + width / 2 / rate, rate / width)


class Motion(PickledByName):
    """An estimate as plain numbers, checked against the times of the signal that it is for."""

    def __init__(self, motion: Any, t_start: float, t_stop: float) -> None:
        if not isinstance(motion, AnalogSignal):
            raise TypeError(
                f"motion must be an AnalogSignal in µm, as estimate_motion gives, not a {type(motion).__name__}"
            )
        values = numbers_in(pq.Quantity(motion.magnitude, motion.units), "um", "motion")
        if not values.size or not np.isfinite(values).all():
            raise ValueError("motion must have samples, and no NaN or infinite ones")
        if "y" not in motion.array_annotations and values.shape[1] > 1:
            raise ValueError("motion with several channels needs their depths, as the array annotation y")
        depths = numbers_in(motion.array_annotations.get("y", [0.0]), "um", "the y of the motion")
        if not np.isfinite(depths).all() or len(np.unique(depths)) < len(depths):
            raise ValueError(f"the channels of the motion need distinct depths, not {depths}")
        self.depths, self.values = np.sort(depths), values[:, np.argsort(depths)]
        self.t_start = numbers_in(motion.t_start, "s", "t_start").item()
        self.period = 1 / numbers_in(motion.sampling_rate, "Hz", "the sampling rate").item()
        last, slack = self.t_start + (len(values) - 1) * self.period, 2 * self.period
        if t_start < self.t_start - slack or t_stop > last + slack:
            raise ValueError(
                f"the motion is known from {self.t_start:g} s to {last:g} s, "
                f"and the signal lasts from {t_start:g} s to {t_stop:g} s"
            )

    def at(self, times: ndarray) -> ndarray:
        """Return the displacements, shaped (time, depth), on straight lines between the samples."""
        places = np.clip((times - self.t_start) / self.period, 0, len(self.values) - 1)
        low = places.astype(np.int64)
        high = np.minimum(low + 1, len(self.values) - 1)
        return self.values[low] + (places - low)[:, None] * (self.values[high] - self.values[low])
