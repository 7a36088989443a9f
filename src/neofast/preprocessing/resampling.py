"""Polyphase resampling by a ratio of whole numbers."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._core.signals import products
from neofast._core.signals.products import GROUP_ROWS
from neofast._support.cached import cached_property
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import positive
from neofast.preprocessing.scratch import new_tile
from neofast.preprocessing.steps import Step, close_chain, open_chain, split_evenly, with_edges_repeated
from neofast.rawio.engine.source import Channels

_REACH = 10  # periods of the slower clock


def resampling_ratio(rate: float, new_rate: float) -> tuple[int, int]:
    """Return the whole numbers up to 1000, up and down, that come nearest to turning one rate into another."""
    wanted = Fraction(new_rate) / Fraction(rate)
    if not 1e-3 <= wanted <= 1e3:
        raise ValueError(f"cannot resample from {rate} Hz to {new_rate} Hz: the factor is more than 1000")
    ratio = wanted.limit_denominator(1000) if wanted <= 1 else 1 / (1 / wanted).limit_denominator(1000)
    return ratio.numerator, ratio.denominator


class Resampled(Step):
    """Output sample j lies at input sample `j * down / up`. Beyond its ends the signal keeps its last value."""

    _rebuilt = ("_patterns",)

    def __init__(self, before: Step, up: int, down: int) -> None:
        super().__init__(before)
        self.up, self.down, self.n_samples = up, down, -(-before.n_samples * up // down)
        self.half = _REACH * max(up, down)

    @property
    def reach(self) -> int:
        return (self.before.reach * self.up + self.half) // self.down

    def tile_samples(self, channels: Channels) -> int:
        return max(self.before.tile_samples(channels) * min(self.up, self.down) // self.down, 16 * GROUP_ROWS)

    def _first_inputs(self, groups: ndarray) -> ndarray:
        return -((self.half - groups * GROUP_ROWS * self.down) // self.up)

    @cached_property
    def _patterns(self) -> ndarray:
        """The taps of each group of outputs until the phases repeat, from a Kaiser-windowed low-pass.

        Every phase has a gain of exactly one, or an offset would come out as a tone.
        """
        lags = np.arange(-self.half, self.half + 1)
        taps = np.sinc(lags / max(self.up, self.down)) * np.kaiser(len(lags), 5.0)
        groups = np.arange(self.up // math.gcd(self.up, GROUP_ROWS))[:, None, None]
        inputs = self._first_inputs(groups) + np.arange((2 * self.half + (GROUP_ROWS - 1) * self.down) // self.up + 1)
        wanted = (groups * GROUP_ROWS + np.arange(GROUP_ROWS)[:, None]) * self.down - inputs * self.up
        weights = np.where(np.abs(wanted) <= self.half, taps.take(wanted + self.half, mode="clip"), 0)
        return (weights / weights.sum(axis=2, keepdims=True)).astype(np.float32)

    def compute(self, start: int, stop: int, channels: Channels = None) -> ndarray:
        first, end, patterns = start // GROUP_ROWS, -(-stop // GROUP_ROWS), self._patterns
        out = new_tile((end - first) * GROUP_ROWS, self.n_channels if channels is None else len(channels))
        for low, high in split_evenly(first, end, self.tile_samples(channels) // GROUP_ROWS + 2):
            groups = np.arange(low, high, dtype=np.int64)
            starts = self._first_inputs(groups)
            samples = with_edges_repeated(self.before, int(starts[0]), int(starts[-1]) + patterns.shape[2], channels)
            rows = out[(low - first) * GROUP_ROWS : (high - first) * GROUP_ROWS]
            products.combine_rows(samples, patterns, groups % len(patterns), starts - starts[0], rows)
        return out[start - first * GROUP_ROWS : stop - first * GROUP_ROWS]


def resample(signal: Any, sampling_rate: Any) -> AnalogSignalProxy:
    """Change the sampling rate, with the anti-aliasing filter of SciPy's `resample_poly`.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    sampling_rate : Quantity or float in Hz
        The result has the nearest rate that is the old one times a ratio of whole numbers up to 1000, so a probe
        that is calibrated to 30,000.12 Hz gives 2,500.01 Hz and stays on its clock.

    Returns
    -------
    AnalogSignalProxy

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.zeros((30_000, 4))
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=30 * pq.kHz)
    >>> resample(signal, 2.5 * pq.kHz).shape
    (2500, 4)
    """
    proxy, step = open_chain(signal)
    rate, wanted = proxy._clock()[1], positive(sampling_rate, "sampling_rate", "Hz")
    up, down = resampling_ratio(rate, wanted)
    result = close_chain(proxy, step if up == down else Resampled(step, up, down), "resample", sampling_rate=wanted)
    result.sampling_rate = rate * up / down * pq.Hz
    if "inter_sample_shift" in (arrays := result._arrays()):
        arrays["inter_sample_shift"] = arrays["inter_sample_shift"] * up / down
    return result
