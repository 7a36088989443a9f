"""The samples of a signal as a writer takes them: as they are stored, with their gains, in bounded pieces."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast.core.units import parse_unit
from neofast.io.parsed import loaded
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.storing.unittext import base_unit

_PIECE_VALUES, _LANE_BYTES, _CACHED_VALUES = 2 << 20, 16 << 20, 1 << 15


class Samples:
    """A signal or its proxy. A value is `sample * gain + offset`, or the sample itself if `gains` is None."""

    def __init__(self, signal: Any) -> None:
        self.is_streamed = is_streamed = isinstance(signal, AnalogSignalProxy)
        self.signal = signal = signal if is_streamed else loaded(signal)
        self._array = None if is_streamed else signal.magnitude[:, np.newaxis] if signal.ndim == 1 else signal.magnitude
        self.shape = signal.shape if self._array is None else self._array.shape
        self.dtype, self.unit = signal.dtype, parse_unit(signal.units)
        self._factor: float | None = None
        self.gains: Any = signal._gains if is_streamed and signal._is_scaled else None
        self.offsets: Any = None if self.gains is None else signal._offsets

    def apply_gains(self) -> None:
        """Give values rather than stored samples, for a format that cannot hold these gains."""
        if self.gains is not None:
            self.gains, self.offsets, self.dtype = None, None, self.signal._loaded_dtype

    def to_base_units(self) -> None:
        """Give float64 values in base units, for a format that cannot name this unit."""
        self.apply_gains()
        self._factor, self.unit, self.dtype = self.unit.scale, base_unit(self.unit), np.dtype(np.float64)

    def scaling(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each channel's gain and offset, also where the samples are the values."""
        return (np.ones(self.shape[1]), np.zeros(self.shape[1])) if self.gains is None else (self.gains, self.offsets)

    def fetch(self, start: int, stop: int) -> np.ndarray:
        """Return some rows."""
        if self._array is not None:
            rows = self._array[start:stop]
        else:
            rows = (self.signal._read if self.gains is None else self.signal._source.fetch)(start, stop)
        return rows if self._factor is None else rows * np.float64(self._factor)

    def pieces(self, multiple: int = 1, values: int = _PIECE_VALUES) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first sample, rows) in order, in pieces of about so many values and a `multiple` of so many rows."""
        length, width = self.shape
        step = max(1, values // max(width, 1) // multiple) * multiple
        for start in range(0, length if width else 0, step):
            yield start, self.fetch(start, min(start + step, length))

    def lanes(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first sample, a (channel, sample) array) in order. They are large: each costs many writes."""
        for start, rows in self.pieces(values=_LANE_BYTES // self.dtype.itemsize):
            yield start, transposed(rows)


def transposed(rows: np.ndarray) -> np.ndarray:
    """Return the transpose in C order and native byte order."""
    dtype = rows.dtype.newbyteorder("=")
    if rows.T.flags.c_contiguous or not rows.size:
        return np.ascontiguousarray(rows.T, dtype)
    lanes, step = np.empty(rows.shape[::-1], dtype), max(1, _CACHED_VALUES // rows.shape[1])
    for first in range(0, len(rows), step):
        lanes[:, first : first + step] = rows[first : first + step].T
    return lanes


def is_sync_word(signal: Any) -> bool:
    """Tell whether a signal is the word of status bits that a Neuropixels probe stores beside its channels."""
    return str(signal.name).endswith("SYNC") and signal.shape[1] <= 4
