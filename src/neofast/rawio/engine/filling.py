"""What stands in a signal where no samples were stored."""

import math
from typing import Any

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast.rawio.engine.source import Channels, ChunkedSource, Source


def check_fill(fill_gap_value: Any) -> float | None:
    """Return the argument as None, an int or NaN, having checked it."""
    if fill_gap_value is None:
        return None
    try:
        value = float(fill_gap_value)
    except (TypeError, ValueError):
        value = math.inf
    if math.isnan(value):
        return math.nan
    if not -32768 <= value <= 32767:
        raise ValueError(f"fill_gap_value must be NaN or fit in an int16, and {fill_gap_value!r} does not")
    return int(value)


class Filler(ChunkedSource):
    """Samples that are NaN, or `steps` of the converter from each channel's zero, as nearly as the type allows."""

    def __init__(self, steps: float, dtype: np.dtype, gains: np.ndarray, offsets: np.ndarray, n_samples: int) -> None:
        row = steps - np.divide(offsets, gains, out=np.zeros(len(gains)), where=gains != 0)
        if dtype.kind != "f":
            row = np.clip(np.rint(row), np.iinfo(dtype).min, np.iinfo(dtype).max)
        self.row, self.dtype, self.n_samples, self.n_channels = row.astype(dtype), dtype, n_samples, len(row)

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        row = self.row if channels is None else self.row[channels]
        return np.broadcast_to(row, (stop - start, len(row)))


class Floats(Source):
    """Integer samples as the floats that hold them exactly, so that NaN can stand among them, raw or scaled."""

    def __init__(self, whole: Source) -> None:
        self.whole, self.n_samples, self.n_channels = whole, whole.n_samples, whole.n_channels
        self.dtype = np.result_type(whole.dtype, np.float32)

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if scale is None:
            scale = Scale(np.ones(out.shape[1]), np.zeros(out.shape[1]))
        self.whole.read(start, channels, out, scale)
