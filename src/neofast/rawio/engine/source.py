"""A source is a (sample, channel) table that can decode any window of itself. Callers check indexes first."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neofast._core.formats.byte_layouts import Part
from neofast._core.formats.decoder import SAMPLE_TYPES, Decoder, Scale
from neofast._core.runtime.result_memory import new_result
from neofast.pickles import PickledByName
from neofast.rawio.engine.files import PIECE_BYTES

Channels = np.ndarray | None  # contiguous int64 indexes, or None for all
_SMALL_WINDOW = 2048  # values; a call for each costs more than gathering them


def as_channels(channels: Sequence[int] | np.ndarray) -> np.ndarray:
    """Return indexes in the form that sources take."""
    return np.ascontiguousarray(channels, np.int64)


def decode_array(samples: np.ndarray, out: np.ndarray, scale: Scale | None) -> None:
    """Scale or copy a (sample, channel) array in memory into `out`."""
    if samples.shape != out.shape:
        raise ValueError(f"expected samples of shape {out.shape}, but got {samples.shape}")
    if scale is None or not out.size:
        out[...] = samples
        return
    if samples.dtype.str[1:] not in SAMPLE_TYPES:
        samples = samples.astype(np.float64, casting="same_kind")
    elif min(samples.strides) < 0:
        samples = samples.copy()
    rows, columns = samples.strides
    part = Part(samples, samples.itemsize, len(samples), np.arange(samples.shape[1]) * columns, rows)
    Decoder([part], samples.dtype).read(0, None, out, scale)


class Source(PickledByName):
    """Base of all sources. They are picklable and thread-safe, and hold no descriptor."""

    n_samples: int
    n_channels: int
    dtype: np.dtype  # of raw samples, in native byte order

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        """Fill the C-ordered `out` from sample `start` on: scaled to floats, or raw if there is no scale."""
        raise NotImplementedError

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        """Fill the (window, sample, channel) array `out`."""
        for window in np.argsort(starts, kind="stable").tolist():  # in the file's order, which suits caches
            self.read(int(starts[window]), channels, out[window], scale)

    def fetch(self, start: int = 0, stop: int | None = None, channels: Channels = None) -> np.ndarray:
        """Return raw samples in a new array."""
        length = (self.n_samples if stop is None else stop) - start
        out = new_result((length, self.n_channels if channels is None else len(channels)), self.dtype)
        self.read(start, channels, out, None)
        return out

    def pieces(self, channels: Channels = None) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first sample, raw samples) over the whole source, in pieces of bounded size."""
        step = self._piece_samples(self.n_channels if channels is None else len(channels))
        for start in range(0, self.n_samples, step):
            yield start, self.fetch(start, min(start + step, self.n_samples), channels)

    def cut(self, start: int, stop: int) -> "Source":
        """Return the source of these samples only."""
        if not 0 <= start <= stop <= self.n_samples:
            raise ValueError(f"samples {start} to {stop} are not among the {self.n_samples} that are stored")
        return self if stop - start == self.n_samples else self._cut(int(start), int(stop))

    def pick(self, channels: Sequence[int] | np.ndarray) -> "Source":
        """Return the source of these channels only."""
        channels = as_channels(channels)
        if len(channels) and not 0 <= channels.min() <= channels.max() < self.n_channels:
            raise ValueError(
                f"channels {channels.min()} to {channels.max()} are not among the {self.n_channels} stored"
            )
        return self._pick(channels)

    def buffer_description(self) -> dict[str, Any] | None:
        """Describe the plain array in a file that holds the samples, in Neo's terms, if there is one."""
        return None

    def _cut(self, start: int, stop: int) -> "Source":
        return _Portion(self, start, stop, None)

    def _pick(self, channels: np.ndarray) -> "Source":
        return _Portion(self, 0, self.n_samples, channels)

    def _piece_samples(self, width: int) -> int:
        return max(1, PIECE_BYTES // max(1, width * self.dtype.itemsize))


class _Portion(Source):
    def __init__(self, whole: Source, start: int, stop: int, channels: Channels) -> None:
        self.whole, self.start, self.channels = whole, start, channels
        self.n_samples, self.dtype = stop - start, whole.dtype
        self.n_channels = whole.n_channels if channels is None else len(channels)

    def _within_whole(self, channels: Channels) -> Channels:
        if self.channels is None or channels is None:
            return channels if self.channels is None else self.channels
        return self.channels[channels]

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read(self.start + start, self._within_whole(channels), out, scale)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read_windows(self.start + starts, self._within_whole(channels), out, scale)


class ChunkedSource(Source):
    """Base of sources that must unpack samples first, such as compressed files and HDF5 datasets.

    `_fetch` is asked for pieces of bounded size that end on multiples of `chunk_samples`, or where the read ends.
    """

    chunk_samples = 1

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        """Return raw (sample, channel) values, in any memory order and byte order."""
        raise NotImplementedError

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        step = max(1, self._piece_samples(self.n_channels) // self.chunk_samples) * self.chunk_samples
        first, stop = start, start + len(out)
        while first < stop and out.size:
            end = min(first - first % self.chunk_samples + step, stop)
            decode_array(self._fetch(first, end, channels), out[first - start : end - start], scale)
            first = end


class ArraySource(ChunkedSource):
    """Samples that are in memory already."""

    def __init__(self, samples: np.ndarray) -> None:
        self.samples = samples
        self.n_samples, self.n_channels = samples.shape
        self.dtype = samples.dtype.newbyteorder("=")

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        rows = self.samples[start:stop]
        return rows if channels is None else rows[:, channels]

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if not out.size or out[0].size > _SMALL_WINDOW:
            return super().read_windows(starts, channels, out, scale)
        step = PIECE_BYTES // 16 // out[0].size
        for first in range(0, len(starts), step):
            rows = (starts[first : first + step, None] + np.arange(out.shape[1])).ravel()
            gathered = self.samples[rows] if channels is None else self.samples[rows[:, None], channels]
            decode_array(gathered, out[first : first + step].reshape(gathered.shape), scale)


class Constant(ChunkedSource):
    """One value throughout, as for samples that were never stored."""

    def __init__(self, value: float, dtype: Any, n_samples: int, n_channels: int) -> None:
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.value, self.n_samples, self.n_channels = self.dtype.type(value), int(n_samples), n_channels

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        return np.broadcast_to(self.value, (stop - start, self.n_channels if channels is None else len(channels)))
