"""The samples of a reader that was written for Neo, as a source."""

from typing import Any

import numpy as np

from neofast.rawio.engine.source import Channels, ChunkedSource


class HookSource(ChunkedSource):
    """Fetches through the underscore methods that a subclass of BaseRawIO fills in."""

    def __init__(self, reader: Any, block_index: int, seg_index: int, stream_index: int) -> None:
        self.reader, self.segment, self.stream_index = reader, (block_index, seg_index), stream_index
        self.n_samples = int(reader._get_signal_size(block_index, seg_index, stream_index))
        types = reader._field(stream_index, "dtype")
        self.n_channels, self.dtype = len(types), np.dtype(types[0]).newbyteorder("=")

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        return np.asarray(self.reader._get_analogsignal_chunk(*self.segment, start, stop, self.stream_index, channels))
