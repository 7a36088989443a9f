"""The samples of a signal as a writer takes them: as they are stored, with their gains, in bounded pieces."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from neofast.core.units import parse_unit
from neofast.io.parsed import loaded
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.streaming import piece_ranges


class Samples:
    """A signal or its proxy. A value is `sample * gain + offset`, or the sample itself if `gains` is None."""

    def __init__(self, signal: Any) -> None:
        self.is_streamed = is_streamed = isinstance(signal, AnalogSignalProxy)
        self.signal = signal = signal if is_streamed else loaded(signal)
        self._array = None if is_streamed else signal.magnitude[:, np.newaxis] if signal.ndim == 1 else signal.magnitude
        self.shape = signal.shape if self._array is None else self._array.shape
        self.dtype, self.unit = signal.dtype, parse_unit(signal.units)
        self.gains: Any = signal._gains if is_streamed and signal._is_scaled else None
        self.offsets: Any = None if self.gains is None else signal._offsets

    def apply_gains(self) -> None:
        """Give values rather than stored samples, for a format that cannot hold these gains."""
        if self.gains is not None:
            self.gains, self.offsets, self.dtype = None, None, self.signal._loaded_dtype

    def scaling(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each channel's gain and offset, also where the samples are the values."""
        return (np.ones(self.shape[1]), np.zeros(self.shape[1])) if self.gains is None else (self.gains, self.offsets)

    def pieces(self, enlarged: int = 1) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first sample, rows) in order, in pieces of about `enlarged` times the usual size."""
        length, width = self.shape
        for start, stop in piece_ranges(length if width else 0, -(-width // enlarged)):
            if self._array is not None:
                yield start, self._array[start:stop]
            else:
                yield start, (self.signal._read if self.gains is None else self.signal._source.fetch)(start, stop)

    def copy_to(self, target: Any, check: Callable[[], None]) -> None:
        """Fill an HDF5 dataset of this shape, calling `check` after each piece."""
        for start, rows in self.pieces():
            target[start : start + len(rows)] = rows
            check()
