"""Picking scattered records, such as the waveforms of one unit, out of a file."""

import math

import numpy as np
from numpy.typing import DTypeLike

from neofast.rawio.engine.files import File, as_file, read_spans
from neofast.rawio.engine.layout import Layout

_FEW, _FEW_BYTES = 24, 1 << 16  # reading so little takes less time than mapping the file


def gather(file: File, dtype: DTypeLike, offsets: np.ndarray, length: int) -> np.ndarray:
    """Return `length` adjacent items from each of these byte offsets, shaped (offset, item)."""
    size = np.dtype(dtype).itemsize
    if not (len(offsets) and length):
        return np.empty((len(offsets), length), np.dtype(dtype).newbyteorder("="))
    file, span = as_file(file), int(length) * size
    if len(offsets) <= _FEW and span <= _FEW_BYTES:
        places = np.asarray(offsets).tolist()
        if 0 <= min(places) <= max(places) <= file.size - span:
            buffer = np.empty((len(places), span), np.uint8)
            read_spans(file, [(place, span) for place in places], buffer.reshape(-1))
            return buffer.view(dtype).astype(np.dtype(dtype).newbyteorder("="), copy=False)
    layout = Layout(file, dtype, len(offsets) * length, [0], size, block_samples=length, block_offsets=offsets)
    return layout.fetch().reshape(len(offsets), length)


class Waveforms:
    """The `waveforms` of SpikeData, for waveforms of one shape that lie at these byte offsets.

    With `interleaved`, each is stored as (sample, channel), not (channel, sample).
    """

    def __init__(
        self, file: File, dtype: DTypeLike, offsets: np.ndarray, channels: int, samples: int, interleaved: bool = False
    ) -> None:
        self.file, self.dtype, self.offsets, self.interleaved = as_file(file), np.dtype(dtype), offsets, interleaved
        self.shape = (int(samples), int(channels)) if interleaved else (int(channels), int(samples))

    def __call__(self, indexes: np.ndarray) -> np.ndarray:
        items = gather(self.file, self.dtype, self.offsets[indexes], math.prod(self.shape))
        stored = items.reshape(len(indexes), *self.shape)
        return np.ascontiguousarray(stored.transpose(0, 2, 1)) if self.interleaved else stored
