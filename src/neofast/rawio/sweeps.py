"""Sweeps, of which a file can have thousands: they share one layout, which is proven and prepared once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast.rawio.description import EventData, SegmentData, SignalData
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.source import Channels, Source


class Sweep(Source):
    """Samples `start` to `stop` of a layout, which lie within one of its blocks."""

    def __init__(self, whole: Layout, start: int, stop: int) -> None:
        self.whole, self.start = whole, start
        self.n_samples, self.n_channels, self.dtype = stop - start, whole.n_channels, whole.dtype

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read(self.start + start, channels, out, scale)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read_windows(self.start + starts, channels, out, scale)

    def buffer_description(self) -> dict[str, Any] | None:
        whole = self.whole
        offset = whole.runs(self.start, self.start + 1)[0][0] if self.n_samples else whole.start
        own = Layout(whole.file, whole.stored, self.n_samples, whole.channel_offsets, whole.sample_stride, offset)
        return own.buffer_description()


@dataclass(eq=False)
class Sweeps(Sequence[SegmentData]):
    """The segments of a recording of one stream, each made on first need.

    Sweep `i` has the samples from `edges[i]` to `edges[i + 1]`, and entry `i` of the other arrays and of each
    annotation. All have the same `events`, and without `gains` those of the stream.
    """

    samples: Layout
    edges: np.ndarray
    t_starts: np.ndarray
    rates: np.ndarray
    annotations: dict[str, list[Any]]
    events: Sequence[EventData] = ()
    gains: np.ndarray | None = None
    _made: dict[int, SegmentData] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made": {}}

    def __len__(self) -> int:
        return len(self.t_starts)

    def __iter__(self) -> Iterator[SegmentData]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if index not in self._made:
            self._made[index] = self._make(range(len(self))[index])
        return self._made[index]

    def _make(self, index: int) -> SegmentData:
        first, stop = self.edges[index : index + 2].tolist()
        start, rate = self.t_starts.item(index), self.rates.item(index)
        gains = None if self.gains is None else self.gains[index]
        signal = SignalData(Sweep(self.samples, first, stop), start, rate=rate, gains=gains)
        notes = {name: values[index] for name, values in self.annotations.items()}
        return SegmentData([signal], (), self.events, start, start + (stop - first) / rate, notes)

    def extremes(self) -> list[SegmentData]:
        """Return a few sweeps such that, if their numbers make sense, those of all do."""
        if len(self) < 2:
            return list(self)
        columns = [self.t_starts, self.rates, *([] if self.gains is None else [np.abs(self.gains).max(axis=1)])]
        return [self[int(index)] for values in columns for index in (values.argmin(), values.argmax())]  # or a NaN
