"""Undoing the delays with which a probe's converters reach their channels."""

import operator
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.signals import time_filters
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.steps import Step, close_chain, open_chain, with_edges_repeated
from neofast.rawio.engine.source import Channels

_LONGEST_SHIFT = 64  # samples


def _delay_taps(fraction: float, count: int) -> ndarray:
    """Return the weights of samples 1 - count/2 to count/2 that best give the value `fraction` after sample 0.

    They are fitted by least squares (Laakso et al., 1996) up to a frequency that rises with their number, a third
    of the sampling rate for 16, and pass a constant unchanged.
    """
    lags = np.arange(1 - count // 2, count // 2 + 1)
    if not fraction:
        return (lags == 0).astype(float)
    band = 1 - 5.2 / count
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = np.sinc(band * (lags[:, None] - lags)), 0
    return np.linalg.solve(system, np.append(np.sinc(band * (lags - fraction)), 1))[:count]


class Delayed(Step):
    """Each channel is delayed by its own number of samples, which need not be whole."""

    def __init__(self, before: Step, shifts: ndarray, count: int = 16) -> None:
        super().__init__(before)
        distinct, owners = np.unique(-shifts, return_inverse=True)
        wholes = np.floor(distinct).astype(int)
        wholes[distinct == distinct.max()] -= distinct.max() % 1 == 0  # its one tap fits the others' window too
        lowest = wholes.min()
        taps = np.zeros((-(-(count + wholes.max() - lowest) // 8) * 8, len(distinct)), np.float32)
        for column, (place, whole) in enumerate(zip(distinct, wholes, strict=True)):
            weights = np.roll(_delay_taps(0, count), 1) if place - whole == 1 else _delay_taps(place - whole, count)
            taps[whole - lowest : whole - lowest + count, column] = weights
        self.taps, self.first_lag = taps.take(owners, axis=1), int(lowest) + 1 - count // 2
        self.margin = len(taps) + abs(self.first_lag)

    def compute(self, start: int, stop: int, channels: Channels = None) -> ndarray:
        samples = with_edges_repeated(
            self.before, start + self.first_lag, stop + self.first_lag + len(self.taps) - 1, channels
        )
        time_filters.convolve(samples, self.taps if channels is None else self.taps.take(channels, axis=1))
        return samples[: stop - start]


def phase_shift(signal: Any, *, shifts: Any = None, taps: int = 16) -> AnalogSignalProxy:
    """Bring all channels to the same instants. A Neuropixels probe samples them one after another.

    Do this before any reference: only then is an artifact the same on every channel.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    shifts : array, optional
        How late each channel was sampled, in samples. By default the array annotation `inter_sample_shift`.
    taps : int
        The length of the filter: 16, 24, ... 64. With 16 the error is under 0.03 % up to a third of the sampling
        rate, which is a probe's whole band; with 64, up to 0.45 of it.

    Returns
    -------
    AnalogSignalProxy
        Its `inter_sample_shift` is zero, so a second call changes nothing.
    """
    proxy, step = open_chain(signal)
    if operator.index(taps) not in range(16, 65, 8):
        raise ValueError(f"taps must be a multiple of 8 from 16 to 64, not {taps}")
    if (found := proxy._arrays().get("inter_sample_shift") if shifts is None else shifts) is None:
        raise ValueError("the signal has no array annotation inter_sample_shift: annotate it, or pass shifts")
    found = np.asarray(found, float)
    if found.shape != proxy.shape[1:] or not (np.abs(found) <= _LONGEST_SHIFT).all():
        raise ValueError(
            f"inter_sample_shift must be a number of samples, not NaN and within ±{_LONGEST_SHIFT}, "
            f"for each of the {proxy.shape[1]} channels"
        )
    given = {} if shifts is None else {"shifts": found.tolist()}
    result = close_chain(proxy, Delayed(step, found, taps) if found.any() else step, "phase_shift", **given, taps=taps)
    result._arrays()["inter_sample_shift"] = np.zeros(len(found))
    return result
