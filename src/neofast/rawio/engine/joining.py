"""Sources made of other sources."""

import bisect
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from neofast._core.formats.decoder import Scale
from neofast.rawio.engine.layout import Layouts
from neofast.rawio.engine.source import Channels, ChunkedSource, Source


def side_by_side(sources: Sequence[Source]) -> Source:
    """Return one source with the channels of all, as long as the shortest. Layouts of one type share one pass."""
    if len(sources) == 1:
        return sources[0]
    mapped = [source for source in sources if isinstance(source, Layouts)]
    if len(mapped) == len(sources) and len({source.stored for source in mapped}) == 1:
        return Layouts([layout for source in mapped for layout in source.layouts])
    return _SideBySide(sources)


def end_to_end(sources: Sequence[Source]) -> Source:
    """Return one source with the samples of each in turn. They must agree in type and channel count."""
    return sources[0] if len(sources) == 1 else _EndToEnd(sources)


class _SideBySide(ChunkedSource):
    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = list(sources)
        self.edges = np.cumsum([0, *(source.n_channels for source in sources)])
        self.n_samples, self.n_channels = min(source.n_samples for source in sources), int(self.edges[-1])
        self.dtype = np.result_type(*{source.dtype for source in sources})

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        channels = np.arange(self.n_channels) if channels is None else channels
        owners = np.searchsorted(self.edges, channels, side="right") - 1
        lanes = np.empty((len(channels), stop - start), self.dtype)
        for owner in np.unique(owners):
            mine = owners == owner
            lanes[mine] = self.sources[owner].fetch(start, stop, channels[mine] - self.edges[owner]).T
        return lanes.T


class _EndToEnd(Source):
    def __init__(self, sources: Sequence[Source]) -> None:
        if len({(source.dtype, source.n_channels) for source in sources}) != 1:
            raise ValueError("the parts of a signal differ in sample type or number of channels")
        self.sources = list(sources)
        self.edges = [0, *itertools.accumulate(source.n_samples for source in sources)]
        self.n_samples, self.n_channels, self.dtype = self.edges[-1], sources[0].n_channels, sources[0].dtype

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        first, stop = start, start + len(out)
        while first < stop:
            index = bisect.bisect_right(self.edges, first) - 1
            end = min(self.edges[index + 1], stop)
            self.sources[index].read(first - self.edges[index], channels, out[first - start : end - start], scale)
            first = end


class Transformed(ChunkedSource):
    """Channels worked out from each row of another source, such as the bits of a digital word.

    `function(rows, channels)` gets raw rows with all of their columns and returns the chosen new channels.
    It must be picklable.
    """

    def __init__(
        self, source: Source, function: Callable[[np.ndarray, np.ndarray], np.ndarray], dtype: DTypeLike, width: int
    ) -> None:
        self.source, self.function = source, function
        self.n_samples, self.n_channels, self.dtype = source.n_samples, width, np.dtype(dtype)

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        chosen = np.arange(self.n_channels) if channels is None else channels
        return self.function(self.source.fetch(start, stop), chosen).astype(self.dtype, copy=False)
