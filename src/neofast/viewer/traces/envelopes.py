"""The lowest and highest value in each column of a picture: previewed at once, then made exact, and remembered.

Columns lie on a grid that depends only on the zoom, so that panning finds most of them done.
"""

import collections
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from neofast._core.signals import histograms
from neofast._support.forks import ProcessLock

UNREAD, PREVIEWED, EXACT = range(3)
_BLOCK_COLUMNS = 128
_REMEMBERED_BYTES = 200 << 20
_PIECE_VALUES = 1 << 20
_PREVIEW_VALUES = 2048  # read for each column
_FEWEST_PREVIEWED = 8  # samples
_FIRST_SECONDS, _REFINING_SECONDS = 0.025, 0.3


def column_step(samples: float, width: int) -> int:
    """Return the samples in a column: the least of 1, 2, ... 8, 10, 12, 14, 16, 20 ... that fits them in the width."""
    least = max(1, math.ceil(samples / width))
    coarseness = 1 << max(0, least.bit_length() - 3)
    return -(-least // coarseness) * coarseness


class _Columns:
    """Some columns of one signal while they are being filled."""

    def __init__(self, signal: Any, step: int, first: int, end: int) -> None:
        self.signal, self.step, self.first = signal, step, first
        self.values = np.empty((end - first, 2, signal.shape[1]), _float_type(signal))
        self.states = np.zeros(end - first, np.uint8)

    def preview(self, may_go_on: Callable[[], bool]) -> bool:
        """Read the first few samples of unread columns, spread ever more finely, and tell whether there were any."""
        length, channels = self.signal.shape
        size = min(max(_FEWEST_PREVIEWED, _PREVIEW_VALUES // channels), self.step)
        waiting = np.flatnonzero(self.states == UNREAD)
        waiting = waiting[(self.first + waiting) * self.step + size <= length]
        places = np.arange(len(waiting)) | 1 << 30
        waiting, batch = waiting[np.argsort(-(places & -places), kind="stable")], 2
        origin, rate = self.signal._clock()
        while len(waiting):
            began = time.perf_counter()
            columns, waiting = np.sort(waiting[:batch]), waiting[batch:]
            windows = self.signal.load_windows(origin + (self.first + columns) * self.step / rate, size / rate)
            self.values[columns] = self._extremes(windows.magnitude.reshape(-1, channels), size)
            self.states[columns] = PREVIEWED
            if not may_go_on():
                break
            if time.perf_counter() - began < _FIRST_SECONDS / 8:
                batch *= 2
        return len(places) > 0

    def sweep(self, may_go_on: Callable[[], bool]) -> None:
        """Read all samples of columns, from left to right."""
        length, channels = self.signal.shape
        rows = max(1024, _PIECE_VALUES // channels)
        waiting = np.flatnonzero(self.states != EXACT)
        while len(waiting):
            column = int(waiting[0])
            ahead = waiting[: max(1, rows // self.step)]
            count = int(np.sum(ahead == column + np.arange(len(ahead))))
            start = (self.first + column) * self.step
            stop = min(start + count * self.step, length)
            pieces = [
                self._extremes(self.signal._read(at, min(at + rows, stop)), self.step)
                for at in range(start, stop, rows)
            ]
            self.values[column : column + count, 0] = np.fmin.reduce(pieces)[:, 0]
            self.values[column : column + count, 1] = np.fmax.reduce(pieces)[:, 1]
            self.states[column : column + count] = EXACT
            waiting = waiting[count:]
            if not may_go_on():
                return

    def _extremes(self, samples: np.ndarray, step: int) -> np.ndarray:
        if step == 1:
            return np.broadcast_to(samples[:, None], (len(samples), 2, samples.shape[1]))
        return histograms.find_extremes(np.require(samples, self.values.dtype, ["C", "A"]), step)

    def filled(self) -> np.ndarray:
        """Return the values, with each unread column standing as the one before it."""
        known = self.states != UNREAD
        if known.all():
            return self.values
        return self.values[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def _float_type(signal: Any) -> np.dtype:
    return np.promote_types(signal._loaded_dtype, np.float32)


class Envelopes:
    """Finds the columns of pictures, and keeps the most recent ones."""

    def __init__(self) -> None:
        self._blocks: collections.OrderedDict[Any, tuple[np.ndarray, np.ndarray]] = collections.OrderedDict()
        self._bytes, self._lock = 0, ProcessLock()
        self._newest: object = None

    def find(self, signal: Any, step: int, first: int, end: int, refine: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return (column, 2, channel) extremes and the state of each column, after a bounded time.

        A first call is brief. One that refines takes longer, and gives way as soon as another picture is asked for.
        """
        ticket = self._newest = object()
        columns = _Columns(signal, step, first, end)
        self._recall(columns)
        deadline = time.perf_counter() + (_REFINING_SECONDS if refine else _FIRST_SECONDS)

        def may_go_on() -> bool:
            return time.perf_counter() < deadline and (not refine or self._newest is ticket)

        if np.sum(columns.states != EXACT) * step * signal.shape[1] <= 2 * _PIECE_VALUES:
            columns.sweep(lambda: True)
        else:
            is_cheap = step * signal.shape[1] < _PIECE_VALUES // 8  # to read a column in full
            has_previewed = step > 2 * _FEWEST_PREVIEWED and not (refine and is_cheap) and columns.preview(may_go_on)
            is_due = (refine and not has_previewed) or not columns.states.any()
            if is_due or ((refine or is_cheap) and may_go_on()):
                columns.sweep(may_go_on)
        self._remember(columns)
        return columns.filled(), columns.states

    def _overlaps(self, columns: _Columns) -> Any:
        """Yield the key of each block that holds some of the columns, and where those are in it and among them."""
        first, end = columns.first, columns.first + len(columns.states)
        for origin in range(first - first % _BLOCK_COLUMNS, end, _BLOCK_COLUMNS):
            low, high = max(first, origin), min(end, origin + _BLOCK_COLUMNS)
            key = columns.signal, columns.step, origin
            yield key, slice(low - origin, high - origin), slice(low - first, high - first)

    def _recall(self, columns: _Columns) -> None:
        with self._lock:
            for key, there, here in self._overlaps(columns):
                if key in self._blocks:
                    values, states = self._blocks[key]
                    columns.values[here], columns.states[here] = values[there], states[there]

    def _remember(self, columns: _Columns) -> None:
        with self._lock:
            for key, there, here in self._overlaps(columns):
                if key not in self._blocks:
                    values = np.empty((_BLOCK_COLUMNS, *columns.values.shape[1:]), columns.values.dtype)
                    self._blocks[key] = values, np.zeros(_BLOCK_COLUMNS, np.uint8)
                    self._bytes += values.nbytes
                self._blocks.move_to_end(key)
                values, states = self._blocks[key]
                better = np.flatnonzero(columns.states[here] > states[there])
                values[there][better], states[there][better] = (
                    columns.values[here][better],
                    columns.states[here][better],
                )
            while self._bytes > _REMEMBERED_BYTES:
                self._bytes -= self._blocks.popitem(last=False)[1][0].nbytes
