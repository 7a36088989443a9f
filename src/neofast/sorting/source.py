"""One way to read signals, proxies and channel views, and the fixed chunks in which they are streamed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.signals import trace_filters
from neofast.core.analogsignal import AnalogSignal
from neofast.core.base import BaseProxy
from neofast.core.view import ChannelView
from neofast.sorting.arguments import numbers_in, positive

CHUNK = 32768


class Source:
    """A signal's clock and channels as plain numbers, and its samples as finite float32."""

    def __init__(self, signal: Any) -> None:
        self._picks: ndarray | None = None
        annotations = {}
        if isinstance(signal, ChannelView):
            annotations = dict(signal.array_annotations)
            self._picks = np.arange(signal.obj.shape[1])[signal.index]
            signal = signal.obj
        is_proxy = isinstance(signal, BaseProxy) and hasattr(signal, "_read")
        if not (is_proxy or isinstance(signal, AnalogSignal)):
            raise TypeError(
                f"this needs an AnalogSignal, a proxy for one or a ChannelView of one, not a {type(signal).__name__}"
            )
        if np.dtype(signal.dtype).kind not in "iuf":
            raise TypeError(f"the samples must be real numbers, not {signal.dtype}")
        self.whole = signal
        self.length = int(signal.shape[0])
        self.channel_count = int(signal.shape[1] if self._picks is None else len(self._picks))
        if not self.channel_count:
            raise ValueError("the signal has no channels")
        self.rate = positive(signal.sampling_rate, "the sampling rate", "Hz")
        self.t_start = numbers_in(signal.t_start, "s", "t_start").item()
        self.units = signal.units
        self.unit_name = self.units.dimensionality.string
        picks = slice(None) if self._picks is None else self._picks
        inherited = {name: values[picks] for name, values in signal.array_annotations.items()}
        self.array_annotations = inherited | annotations

    @property
    def t_stop(self) -> float:
        return self.t_start + self.length / self.rate

    def whole_channels(self, channels: ndarray) -> ndarray:
        """Return the numbers that channels have in the signal behind a view."""
        return channels if self._picks is None else self._picks[channels]

    def read(self, start: int, stop: int) -> ndarray:
        """Return a new array shaped (sample, channel)."""
        with np.errstate(over="ignore"):
            if isinstance(self.whole, AnalogSignal):
                rows = self.whole.view(ndarray)[start:stop]
                samples = np.array(rows if self._picks is None else rows[:, self._picks], np.float32, order="C")
            else:
                samples = np.require(self.whole._read(start, stop, self._picks), np.float32, ["C", "W", "A"])
        if not trace_filters.all_finite(samples):
            row, channel = np.argwhere(~np.isfinite(samples))[0]
            raise ValueError(
                f"channel {self.whole_channels(channel)} is {samples[row, channel]} at sample {start + row}: "
                "replace NaN and infinite values, or leave the channel out with a ChannelView"
            )
        return samples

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


def spread(count: int, most: int) -> ndarray:
    """Return at most `most` of the numbers below `count`, evenly spaced."""
    return np.arange(count) if count <= most else (2 * np.arange(most) + 1) * count // (2 * most)
