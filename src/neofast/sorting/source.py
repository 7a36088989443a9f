"""One way to read signals, proxies and channel views, and the fixed chunks in which they are streamed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy import ndarray

from neofast.core.view import ChannelView
from neofast.preprocessing.geometry import geometry_of, with_positions
from neofast.preprocessing.steps import open_chain

CHUNK = 32768


class SignalReader:
    """A signal's clock and channels as plain numbers, and its samples as finite float32."""

    def __init__(self, signal: Any, positions: Any = None) -> None:
        self.proxy, self.step = open_chain(with_positions(signal, positions))
        self.whole, self._picks = signal, None
        if isinstance(signal, ChannelView):  # results name the channels of the signal behind it
            self.whole, self._picks = signal.obj, np.arange(signal.obj.shape[1])[signal.index]
        self.length, self.channel_count = self.proxy.shape
        self.t_start, self.rate = self.proxy._clock()
        self.units, self.unit_name = self.proxy.units, self.proxy.units.dimensionality.string
        self.array_annotations = dict(self.proxy._arrays())

    @property
    def t_stop(self) -> float:
        return self.t_start + self.length / self.rate

    @property
    def positions(self) -> ndarray:
        """Shaped (channel, 2), in µm; NaN where unknown."""
        return geometry_of(self.proxy).positions

    def whole_channels(self, channels: ndarray) -> ndarray:
        """Return the numbers that channels have in the signal behind a view."""
        return channels if self._picks is None else self._picks[channels]

    def read(self, start: int, stop: int) -> ndarray:
        """Return a new array shaped (sample, channel)."""
        if 0 < stop - start <= self.step.tile_samples(None):
            return self.step.compute(start, stop)
        return self.step.fetch(start, stop)

    def read_padded(self, start: int, stop: int) -> ndarray:
        """Read as if the signal were zero beyond its ends."""
        first, last = max(start, 0), min(stop, self.length)
        samples = self.read(first, last)
        return samples if len(samples) == stop - start else np.pad(samples, ((first - start, stop - last), (0, 0)))

    def chunks(self, size: int = CHUNK) -> list[tuple[int, int]]:
        """Return the start and stop of each chunk."""
        return [(start, min(start + size, self.length)) for start in range(0, self.length, size)]

    def read_around(self, samples: ndarray, before: int, after: int) -> Iterator[tuple[slice, ndarray, ndarray]]:
        """Yield a range of the sorted samples, a block that holds their windows, and where in it those start."""
        first = 0
        while first < len(samples):
            near = samples[first : np.searchsorted(samples, samples[first] + CHUNK)]
            gaps = np.flatnonzero(np.diff(near) > CHUNK // 16)
            near = near[: gaps[0] + 1] if len(gaps) else near
            block = self.read_padded(int(near[0]) - before, int(near[-1]) + after)
            yield slice(first, first + len(near)), block, near - near[0]
            first += len(near)


Source = SignalReader  # the name in pickles of release 1
