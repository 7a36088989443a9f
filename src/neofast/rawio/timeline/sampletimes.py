"""The times that a file stores with its samples, as a source that can be cut along with them."""

from typing import Any

import numpy as np

from neofast.rawio.description import Clock
from neofast.rawio.engine.source import Channels, ChunkedSource, Source


class _Seconds(ChunkedSource):
    dtype, n_channels = np.dtype(np.float64), 1


class SampleTimes(_Seconds):
    """Seconds for each sample, from a column of stamps. With one to `every` samples, the rest follow at `rate`."""

    def __init__(self, stamps: Source, clock: Clock, every: int = 1, rate: float = 1.0) -> None:
        self.stamps, self.clock, self.every, self.rate = stamps, clock, every, rate
        self.n_samples = stamps.n_samples * every

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        first, skipped = divmod(start, self.every)
        seconds = self.clock.seconds(self.stamps.fetch(first, -(-stop // self.every)))
        if self.every == 1:
            return seconds
        return (seconds + np.arange(self.every) / self.rate).reshape(-1, 1)[skipped : skipped + stop - start]


class EvenTimes(_Seconds):
    """Seconds for samples that have no stamps."""

    def __init__(self, t_start: float, rate: float, n_samples: int) -> None:
        self.t_start, self.rate, self.n_samples = t_start, rate, n_samples

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        return self.t_start + np.arange(start, stop)[:, np.newaxis] / self.rate


class RunTimes(_Seconds):
    """Seconds for unbroken runs of samples that lie end to end, given when each starts."""

    def __init__(self, starts: np.ndarray, lengths: np.ndarray, rate: float) -> None:
        self.starts, self.firsts, self.rate = starts, np.cumsum(lengths) - lengths, rate
        self.n_samples = int(lengths.sum())

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        samples = np.arange(start, stop)
        runs = np.searchsorted(self.firsts, samples, side="right") - 1
        return (self.starts[runs] + (samples - self.firsts[runs]) / self.rate)[:, np.newaxis]


def times_of_span(runs: range, t_starts: Any, lengths: Any, rate: float) -> RunTimes | None:
    """Return the times of the samples in some of a stream's runs, or None if the start of the only one tells them."""
    chosen = slice(runs.start, runs.stop)
    return RunTimes(np.array(t_starts[chosen]), np.array(lengths[chosen], np.int64), rate) if len(runs) > 1 else None
