"""Bringing cleaned samples to a writer: as int16, and computed several tiles at a time."""

from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.formats.decoder import Scale
from neofast._core.runtime import cpu
from neofast._core.signals import amplitudes
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.sampling import spread_pieces
from neofast.preprocessing.steps import TILE_VALUES, Step
from neofast.rawio.engine.source import Channels, Source, decode_array

_FINEST = 8  # steps of the result in one recorded step; rounding then adds nothing to the noise
_MOST_TILES = 8


def usual_gain(recorded: list[AnalogSignalProxy], cleaned: AnalogSignalProxy) -> float:
    """Return the value of one int16 step that keeps the detail and leaves room for the largest values."""
    if all(
        signal.dtype.kind in "iu" and signal.dtype.itemsize <= 2 and signal._unit == cleaned._unit
        for signal in recorded
    ):
        step = max(np.abs(signal._gains).max() for signal in recorded)
        limits: list[Any] = [signal._arrays().get("saturation") for signal in recorded]
        if step and all(limit is not None for limit in limits):  # a filter can double a step from limit to limit
            largest = 2 * max(float(np.max(limit).rescale(cleaned.units)) for limit in limits)
            return float(step / np.clip(2 ** np.floor(np.log2(32767 * step / largest)), 1, _FINEST))
        if step:
            return float(step)
    pieces = spread_pieces(cleaned.shape[0], 4096, 16)
    return float(f"{max(np.abs(cleaned._read(*piece)).max() for piece in pieces) / 2048:.2g}") or 1.0


class Rounded(Source):
    """A step's samples as multiples of a gain. `clipped` counts, for each tile, those that int16 could not hold."""

    dtype = np.dtype(np.int16)

    def __init__(self, step: Step, gain: float) -> None:
        self.step, self.gain, self.n_samples, self.n_channels = step, gain, step.n_samples, step.n_channels
        self.clipped: dict[int, int] = {}

    def read(self, start: int, channels: Channels, out: ndarray, scale: Scale | None) -> None:
        whole = out if scale is None else np.empty(out.shape, np.int16)

        def store(first: int, rows: ndarray) -> None:
            self.clipped[first] = amplitudes.round_to_int16(rows, self.gain, whole[first - start :][: len(rows)])

        self.step.each_tile(start, start + len(out), channels, store)
        if scale is not None:
            decode_array(whole, out, scale)


class ReadAhead(Source):
    """Serves a writer's small pieces from blocks that are large enough to keep all threads busy."""

    def __init__(self, source: Source) -> None:
        self.source, self.dtype = source, source.dtype
        self.n_samples, self.n_channels = source.n_samples, source.n_channels
        self._length = min(2 * cpu.get_num_threads(), _MOST_TILES) * max(TILE_VALUES // source.n_channels, 1)
        self._held: tuple[int, ndarray] | None = None

    def _block(self, first: int) -> ndarray:
        if (held := self._held) is None or held[0] != first:
            held = self._held = None  # frees its memory for the next
            held = self._held = first, self.source.fetch(first, min(first + self._length, self.n_samples))
        return held[1]

    def read(self, start: int, channels: Channels, out: ndarray, scale: Scale | None) -> None:
        stop = start + len(out)
        for first in range(start - start % self._length, stop if len(out) else 0, self._length):
            rows, done = self._block(first)[max(start - first, 0) : stop - first], max(first - start, 0)
            decode_array(rows if channels is None else rows[:, channels], out[done : done + len(rows)], scale)
        if stop == self.n_samples:
            self._held = None
