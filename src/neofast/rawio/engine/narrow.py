"""Samples of 24 bits, which no NumPy type holds."""

from typing import Any

import numpy as np

from neofast._core.formats.decoder import Decoder, Scale
from neofast._support.cached import cached_property
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.source import Channels, ChunkedSource, Source


class Narrow(ChunkedSource):
    """Signed little-endian samples. `words` describes them as int32 values that each begin one byte early."""

    def __init__(self, words: Layout) -> None:
        self.words = words
        self.n_samples, self.n_channels, self.dtype = words.n_samples, words.n_channels, words.dtype

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decoder"}

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder([self.words._part], self.words.stored, self.words._is_mapped, narrow=True)

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if not self._decoder.read(start, channels, out, scale):
            super().read(start, channels, out, scale)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if not self._decoder.read(starts, channels, out, scale):
            super().read_windows(starts, channels, out, scale)

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        return self.words.fetch(start, stop, channels) >> 8

    def _pick(self, channels: np.ndarray) -> Source:
        words = self.words.pick(channels)
        return Narrow(words) if isinstance(words, Layout) else super()._pick(channels)
