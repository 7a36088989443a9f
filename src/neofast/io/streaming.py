"""Signals in pieces of bounded size, for writers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast.io.proxies import as_signal_proxy

_PIECE_VALUES = 2 << 20


def piece_ranges(length: int, width: int) -> Iterator[tuple[int, int]]:
    """Yield (start, stop) over the samples of a signal of this shape."""
    step = max(1, _PIECE_VALUES // max(1, width))
    return ((start, min(start + step, length)) for start in range(0, length, step))


def values_of(signal: Any, start: int, stop: int) -> np.ndarray:
    """Return the bare values of some samples of an AnalogSignal or its proxy."""
    return as_signal_proxy(signal)._read(start, stop)
