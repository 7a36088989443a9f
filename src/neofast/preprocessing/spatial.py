"""The high-pass filter along a shank, which removes the stripes that many channels share."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.signals import amplitudes
from neofast._core.signals.products import ChannelMatrix
from neofast._support.cached import cached_property
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import positive, seconds
from neofast.preprocessing.filters import filtered
from neofast.preprocessing.geometry import geometry_of, with_positions
from neofast.preprocessing.scratch import new_tile
from neofast.preprocessing.steps import Step, Values, close_chain, open_chain
from neofast.rawio.engine.source import ArraySource, Channels
from neofast.rawio.indexes import check_channels

_ORDER = 3
_MIRRORED = 60  # channels beyond each end of a shank
_NEGLIGIBLE = 2e-5  # the largest singular value that is left out
_GAINS_IN_WINDOW = 48


@functools.lru_cache(maxsize=8)
def _smooth_part(count: int, cutoff: float) -> tuple[ndarray, ndarray]:
    """Return two thin matrices whose product is what the filter takes away from a row of so many channels.

    That part varies slowly along the shank, so its rank is low: about a fifteenth of the channels.
    """
    extra = min(_MIRRORED, count)
    impulses = ArraySource(np.pad(np.eye(count, dtype=np.float32), ((extra, extra), (0, 0)), "symmetric"))
    along = filtered(Values(impulses, np.ones(count), np.zeros(count)), 2.0, (cutoff, None), _ORDER, within_margin=True)
    kept = along.compute(0, along.n_samples)[extra:-extra].T
    left, sizes, right = np.linalg.svd(np.eye(count) - kept)
    rank = np.count_nonzero(sizes > _NEGLIGIBLE)
    return left[:, :rank], sizes[:rank, None] * right[:rank]


class SpatialHighpass(Step):
    """Filters each of some ordered runs of channels. The other channels stay as they are."""

    mixes_channels = True
    _rebuilt = ("_matrices",)

    def __init__(self, before: Step, runs: Sequence[ndarray], cutoff: float) -> None:
        super().__init__(before)
        self.runs, self.cutoff = list(runs), cutoff

    @cached_property
    def _matrices(self) -> tuple[ChannelMatrix, ChannelMatrix]:
        factors = []
        for run in self.runs:
            gathering, spreading = _smooth_part(len(run), self.cutoff)
            factors.append(np.zeros((2, self.n_channels, len(spreading))))
            factors[-1][:, run] = gathering, spreading.T
        gathering, spreading = np.concatenate(factors, axis=2)
        return ChannelMatrix(gathering), ChannelMatrix(spreading.T)

    def process(self, samples: ndarray, first: int, channels: Channels) -> ndarray:
        gathering, spreading = self._matrices
        smooth = np.empty((len(samples), gathering.outputs), np.float32)
        gathering.apply(samples, smooth)
        spreading.apply(smooth, samples, subtract=True)
        return samples


class BalancedHighpass(SpatialHighpass):
    """Divides each channel by its recent size before the filter, and multiplies it by that afterwards.

    The size is the mean absolute value under a Hann window. It changes slowly, so it is found at marks, which lie on
    a grid that all reads share, and interpolated between them.
    """

    def __init__(self, before: Step, runs: Sequence[ndarray], cutoff: float, window: float) -> None:
        super().__init__(before, runs, cutoff)
        self.step = max(1, int(window / _GAINS_IN_WINDOW))
        self.half = max(1, int(np.ceil(window / 2 / self.step)))
        places = (np.arange(-self.half, self.half) + 0.5) * self.step / window
        weights = np.cos(np.pi * places.clip(-0.49, 0.49)) ** 2
        self.weights, self.margin = (weights / weights.sum() / self.step).astype(np.float32), self.half * self.step

    def compute(self, start: int, stop: int, channels: Channels = None) -> ndarray:
        from scipy.ndimage import correlate1d

        low, high = start // self.step, (stop - 1) // self.step + 2
        first = max(low - self.half, 0)
        samples = self.before.compute(first * self.step, min((high + self.half) * self.step, self.n_samples))
        sizes = np.pad(amplitudes.sum_sizes(samples, self.step), ((0, 1), (0, 0)))
        gains = correlate1d(sizes, self.weights, axis=0, mode="constant")[low - first : high - first]
        gains = np.maximum(gains, np.maximum(1e-3 * np.median(gains, axis=1, keepdims=True), np.float32(1e-30)))
        samples = samples[start - first * self.step : stop - first * self.step]
        amplitudes.apply_gains(samples, gains, start % self.step, self.step, True)
        amplitudes.apply_gains(self.process(samples, start, None), gains, start % self.step, self.step, False)
        return samples if channels is None else samples.take(channels, 1, new_tile(len(samples), len(channels)), "clip")


def spatial_highpass(
    signal: Any, *, cutoff: float = 0.01, gain_window: Any = None, exclude: Any = None, positions: Any = None
) -> AnalogSignalProxy:
    """Remove what varies slowly along each shank (International Brain Laboratory, 2022).

    Unlike a common reference, this also removes an artifact whose size changes with depth. A Butterworth filter of
    order 3 runs up and down the channels, with 60 of them mirrored at each end.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        High-passed in time, and with its sampling delays undone.
    cutoff : float
        As a fraction of the highest frequency along the channels: 0.01 removes waves over 200 channels long.
    gain_window : Quantity, optional
        Scale each channel by its mean size over this time while it is filtered, so that a loud one does not leak into
        the others. With 0.1 s this is the automatic gain control of ibl-neuropixel and SpikeInterface.
    exclude : sequence of int or mask, optional
        Channels that take no part and stay as they are, such as those outside the brain.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations `x`, `y` and `shank` do not say.

    Returns
    -------
    AnalogSignalProxy
    """
    proxy, step = open_chain(with_positions(signal, positions))
    runs, count = geometry_of(proxy).required("the spatial high-pass").by_shank(), proxy.shape[1]
    if not (cutoff := positive(cutoff, "cutoff")) < 1:
        raise ValueError(f"cutoff must lie between 0 and 1, not {cutoff}")
    left_out = check_channels([] if exclude is None else exclude, count)
    left_out = np.arange(count) if left_out is None else np.unique(left_out)
    runs = [kept for run in runs if len(kept := run[~np.isin(run, left_out)])]
    if min(map(len, runs), default=0) < 2:
        raise ValueError("the spatial high-pass would leave nothing of a shank with fewer than two channels")
    window = None if gain_window is None else seconds(gain_window, "gain_window")
    if window is None:
        step = SpatialHighpass(step, runs, cutoff)
    else:
        step = BalancedHighpass(step, runs, cutoff, window * proxy._clock()[1])
    return close_chain(proxy, step, "spatial_highpass", cutoff=cutoff, gain_window=window, exclude=left_out.tolist())
