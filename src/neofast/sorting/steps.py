"""The steps of preprocessing. Each reads what it needs from the step before it, and returns a new float32 array."""

import functools
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from numpy import ndarray

from neofast._core.signals import trace_filters
from neofast._support.extras import require
from neofast.sorting.arguments import numbers_in
from neofast.sorting.noise import Mixing
from neofast.sorting.source import CHUNK

Band = tuple[float | None, float | None]

_RESAMPLING_REACH = 10  # periods of the slower clock
_FORGOTTEN = 1e-8  # what is left of a filter's start-up at the end of the margin


class Step(Protocol):
    length: int
    rate: float

    def read(self, start: int, stop: int) -> ndarray: ...


def parse_band(band: Any) -> Band:
    """Return the edges of a band in Hz, with None for an open end."""
    if band is None:
        return None, None
    if not np.iterable(band) or len(list(band)) != 2:
        raise ValueError(f"band must be a low and a high frequency, either of which may be None, not {band!r}")
    low, high = (None if edge is None else numbers_in(edge, "Hz", "band").item() for edge in band)
    if not 0 <= (low or 0) < (np.inf if high is None else high):
        raise ValueError(f"band must rise from a frequency of at least 0 Hz to a higher one, not {band!r}")
    return low or None, high


def _resampling_taps(up: int, down: int) -> ndarray:
    """Return a Kaiser-windowed low-pass whose phases all have one gain. Else an offset would come out as a tone."""
    slower = max(up, down)
    lags = np.arange(-_RESAMPLING_REACH * slower, _RESAMPLING_REACH * slower + 1)
    taps, phases = np.sinc(lags / slower) * np.kaiser(len(lags), 5.0), lags % up
    return (taps / (up * np.bincount(phases, taps))[phases]).astype(np.float32)


class Resampled:
    """Polyphase resampling by a ratio of whole numbers."""

    def __init__(self, before: Step, rate: float) -> None:
        wanted = Fraction(rate) / Fraction(before.rate)
        ratio = wanted.limit_denominator(1000) if wanted <= 1 else 1 / (1 / wanted).limit_denominator(1000)
        if not 1e-3 <= wanted <= 1e3:
            raise ValueError(f"cannot resample from {before.rate} Hz to {rate} Hz: the factor is more than 1000")
        self.before, self.up, self.down = before, ratio.numerator, ratio.denominator
        self.rate = before.rate * self.up / self.down
        self.length = -(-before.length * self.up // self.down)
        self._taps = _resampling_taps(self.up, self.down)

    def read(self, start: int, stop: int) -> ndarray:
        piece = max(1, CHUNK * self.up // self.down)
        parts = [self._read_piece(first, min(first + piece, stop)) for first in range(start, stop, piece)]
        return np.ascontiguousarray(np.concatenate(parts), np.float32) if parts else self.before.read(0, 0)

    def _read_piece(self, start: int, stop: int) -> ndarray:
        # Both clocks tick together once in a cycle; a piece that starts there has the phases of the whole.
        reach = _RESAMPLING_REACH * max(self.up, self.down) // (self.up * self.down) + 1
        first, last = max(start // self.up - reach, 0), stop // self.up + 1 + reach
        samples = self.before.read(first * self.down, min(last * self.down, self.before.length))
        resample = require("scipy.signal", "sorting").resample_poly
        resampled = resample(samples, self.up, self.down, axis=0, window=self._taps, padtype="edge")
        return resampled[start - first * self.up : stop - first * self.up]


@functools.lru_cache(maxsize=16)
def _design(low: float | None, high: float | None, order: int, rate: float) -> tuple[ndarray, int, int]:
    """Return a filter's sections, the samples that it reflects at each end, and those that it takes to forget them."""
    design = require("scipy.signal", "sorting")
    kind, edges = ("low", high) if low is None else ("high", low) if high is None else ("band", (low, high))
    zeros, poles, gain = design.butter(order, edges, kind, fs=rate, output="zpk")
    if (slowest := np.abs(poles).max()) > 1 - 1e-9:
        raise ValueError(f"a filter never settles with an edge this close to 0 Hz or to half of {rate:g} Hz: {edges}")
    pad = 3 * (len(poles) + 1)
    return design.zpk2sos(zeros, poles, gain), pad, pad + int(np.log(_FORGOTTEN) / np.log(max(slowest, 0.1)))


class Filtered:
    """A Butterworth filter, run forwards and backwards."""

    def __init__(self, before: Step, band: Band, order: int) -> None:
        self.before, self.rate, self.length = before, before.rate, before.length
        low, high = band
        if low is not None and low >= self.rate / 2:
            raise ValueError(
                f"a signal sampled at {self.rate:g} Hz has nothing above {low:g} Hz, where the band starts"
            )
        if high is not None and high >= self.rate / 2:
            high = None
        self.margin, self.sections = 0, None
        if low is not None or high is not None:
            self.sections, self.pad, self.margin = _design(low, high, order, self.rate)

    def read(self, start: int, stop: int) -> ndarray:
        first = max(start - self.margin, 0)
        samples = self.before.read(first, min(stop + self.margin, self.length))
        if self.sections is not None:
            trace_filters.filter_both_ways(samples, self.sections, self.pad)
        return samples[start - first : stop - first]


class Referenced:
    """Subtraction of the mean or the median of some channels from each of them."""

    def __init__(self, before: Step, reference: str, channels: ndarray | None = None) -> None:
        self.before, self.rate, self.length = before, before.rate, before.length
        self.reference, self.channels = reference, channels

    def read(self, start: int, stop: int) -> ndarray:
        samples = self.before.read(start, stop)
        chosen = samples if self.channels is None else samples.take(self.channels, axis=1)
        if self.reference == "median":
            trace_filters.subtract_median(chosen)
        else:
            chosen -= chosen.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
        if self.channels is not None:
            samples[:, self.channels] = chosen
        return samples


class Mixed:
    """Multiplication by a sparse matrix."""

    def __init__(self, before: Step, mixing: Mixing) -> None:
        self.before, self.rate, self.length, self.mixing = before, before.rate, before.length, mixing

    def read(self, start: int, stop: int) -> ndarray:
        return np.ascontiguousarray(self.mixing.apply(self.before.read(start, stop)).T)
