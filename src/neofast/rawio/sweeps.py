"""Sweeps, of which a file can have thousands: they share one layout, which is proven and prepared once."""

from typing import Any

import numpy as np

from neofast._core.decoding import Scale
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
