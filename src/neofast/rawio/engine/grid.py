"""Samples stored as a grid of packed chunks: each row is a stretch of time, and each band some channels."""

import itertools
import os
import weakref
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from neofast._core.formats.byte_layouts import Part
from neofast._core.formats.decoder import SAMPLE_TYPES, Decoder, Scale
from neofast._core.runtime import cpu
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.kept import Kept
from neofast.rawio.engine.source import Channels, Source, decode_array
from neofast.rawio.engine.workers import run_all

Cell = tuple[int, int]  # row and band
_KEPT_BYTES, _MOST_KEPT_BYTES = 48 << 20, 1 << 30
_AHEAD_BYTES = 64 << 20
_WORTH_A_THREAD = 128 << 10
_chunks = Kept()  # those that a read used only in part. Loops ask for the rest next


class GridSource(Source):
    """Unpacks only the chunks that a read needs, several at once, and in a loop over windows each once.

    A subclass implements `_label`, `_gathering` and `_unpack`. `clock` is the time of the first
    sample and the rate, by which errors name a damaged stretch.
    """

    chunk_samples: int
    chunk_channels: int
    clock: tuple[float, float] | None = None
    is_remote = False
    _token: bytes | None = None
    _last_read = (0, -1)

    def _label(self) -> str:
        raise NotImplementedError

    def _gathering(self, cells: list[Cell]) -> AbstractContextManager[list[Any]]:
        """Give what `_unpack` needs for each cell. It is called for every read, also with none, to check the file."""
        raise NotImplementedError

    def _unpack(self, cell: Cell, gathered: Any) -> np.ndarray:
        """Return a (sample, channel) array, which may overhang the signal. Raise ValueError if it is damaged."""
        raise NotImplementedError

    def _rows_of(self, samples: np.ndarray) -> np.ndarray:
        return samples // self.chunk_samples

    def _row_span(self, row: int) -> tuple[int, int]:
        return row * self.chunk_samples, min((row + 1) * self.chunk_samples, self.n_samples)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_token", "_last_read")}

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        (before, after), self._last_read = self._last_read, (start, start + len(out))
        self._read(np.array([start]), channels, out[np.newaxis], scale, is_onward=before < start <= after)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self._read(starts, channels, out, scale, is_onward=False)

    def _read(
        self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None, is_onward: bool
    ) -> None:
        if not out.size:
            return
        if self._token is None:
            self._token = token = os.urandom(12)
            weakref.finalize(self, _chunks.drop, lambda key: key[0] == token)
        read = _Read(self, starts, channels, out, scale)
        rows, token = sorted(read.windows), self._token
        if is_onward:
            _chunks.drop(lambda key: key[0] == token and key[1] < rows[0])
        step = max(1, (32 << 20 if self.is_remote else 1 << 30) // read.row_bytes)
        ready = {(row, band): _chunks.get((token, row, band)) for row in rows for band in read.bands}
        for first in range(0, len(rows), step):
            read.run(rows[first : first + step], ready, is_onward and first + step >= len(rows) and not self.is_remote)

    def _damage(self, cell: Cell, cause: Any) -> NeoReadWriteError:
        begin, end = self._row_span(cell[0])
        where = f"samples {begin} to {end}"
        if self.clock is not None:
            origin, rate = self.clock
            where = f"{origin + begin / rate:.10g} s to {origin + end / rate:.10g} s ({where})"
        if self.chunk_channels < self.n_channels:
            low = cell[1] * self.chunk_channels
            where += f", channels {low} to {min(low + self.chunk_channels, self.n_channels) - 1},"
        return NeoReadWriteError(f"cannot read {self._label()}: the chunk from {where} is damaged: {cause}")


class _Read:
    """One call's windows. The thread that unpacks the last chunk of a row also decodes the row."""

    def __init__(
        self, source: GridSource, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None
    ) -> None:
        self.source, self.out, self.scale = source, out, scale
        width = source.chunk_channels
        if channels is None:
            self.bands, self.columns = list(range(-(-source.n_channels // width))), None
        else:
            bands, places = np.unique(channels // width, return_inverse=True)
            self.bands, self.columns = bands.tolist(), places.astype(np.int64) * width + channels % width
        self.widths = [min(width, source.n_channels - band * width) for band in self.bands]
        self.chunk_bytes = source.chunk_samples * width * source.dtype.itemsize
        self.row_bytes = self.chunk_bytes * len(self.bands)
        self.windows: dict[int, list[tuple[int, int]]] = {}
        firsts, lasts = source._rows_of(starts).tolist(), source._rows_of(starts + out.shape[1] - 1).tolist()
        for window, (start, first, last) in enumerate(zip(starts.tolist(), firsts, lasts, strict=True)):
            for row in range(first, last + 1):
                self.windows.setdefault(row, []).append((window, start))

    def run(self, rows: list[int], ready: dict[Cell, Any], may_look_ahead: bool) -> None:
        source, n_threads = self.source, cpu.get_num_threads()
        missing = [(row, band) for row in rows for band in self.bands if ready[row, band] is None]
        ahead = self._following(rows[-1], -len(missing) % n_threads) if may_look_ahead and missing else []
        self.limit = min(max(_KEPT_BYTES, 2 * self.row_bytes + len(ahead) * self.chunk_bytes), _MOST_KEPT_BYTES)
        # Each chunk takes one from its row's list, which is atomic, and the last is True.
        turns: dict[int, list[bool]] = {}
        for row, _ in missing:
            flags = turns.setdefault(row, [])
            flags.append(not flags)

        def unpack(job: list[Any]) -> None:
            cell = job[0]
            try:
                chunk = source._unpack(cell, job.pop())
            except (ValueError, NeoReadWriteError) as error:
                if cell not in ready:  # nobody has asked for it yet
                    return
                if isinstance(error, NeoReadWriteError):
                    raise
                raise source._damage(cell, error) from error
            if cell not in ready:
                _chunks.put((source._token, *cell), chunk, chunk.nbytes, self.limit)
                return
            ready[cell] = chunk
            if turns[cell[0]].pop():
                self._decode(cell[0], ready)

        with source._gathering(missing + ahead) as gathered:
            jobs = [list(job) for job in zip(missing + ahead, gathered, strict=True)]
            gathered.clear()  # so that packed bytes are freed as they are used
            for row in rows:
                if row not in turns:
                    self._decode(row, ready)
            run_all(unpack, jobs, min(n_threads, len(jobs) * self.chunk_bytes // _WORTH_A_THREAD))

    def _following(self, row: int, count: int) -> list[Cell]:
        """Return the next chunks, for threads that would be idle."""
        source = self.source
        rows = range(row + 1, int(source._rows_of(np.array(source.n_samples - 1))) + 1)
        cells = itertools.islice(((r, band) for r in rows for band in self.bands), count)
        wanted = [cell for cell in cells if _chunks.get((source._token, *cell)) is None]
        return wanted[: _AHEAD_BYTES // self.chunk_bytes]

    def _decode(self, row: int, ready: dict[Cell, Any]) -> None:
        source, out = self.source, self.out
        begin, end = source._row_span(row)
        chunks = [ready.pop((row, band)) for band in self.bands]
        stored, decoder = chunks[0].dtype, None
        if stored.str[1:] in SAMPLE_TYPES and all(chunk.dtype == stored for chunk in chunks):
            parts = [
                Part(chunk, stored.itemsize, end - begin, np.arange(width) * chunk.strides[1], chunk.strides[0])
                for chunk, width in zip(chunks, self.widths, strict=True)
            ]
            decoder = Decoder(parts, stored)
        else:
            joined = np.hstack([chunk[: end - begin, :width] for chunk, width in zip(chunks, self.widths, strict=True)])
            joined = joined if self.columns is None else joined[:, self.columns]
        for window, start in self.windows[row]:
            low, high = max(start, begin), min(start + out.shape[1], end)
            target = out[window, low - start : high - start]
            if decoder is None:
                decode_array(joined[low - begin : high - begin], target, self.scale)
            else:
                decoder.read(low - begin, self.columns, target, self.scale)
        if high - low < end - begin or out.shape[2] < sum(self.widths):
            for band, chunk in zip(self.bands, chunks, strict=True):
                _chunks.put((source._token, row, band), chunk, chunk.nbytes, self.limit)


def set_clock(source: Source, t_start: Any, sampling_rate: Any) -> None:
    """Tell a source of chunks when its samples were taken."""
    if isinstance(source, GridSource):
        source.clock = float(t_start.rescale("s")), float(sampling_rate.rescale("Hz"))
    for lane in getattr(source, "sources", ()):  # side by side
        set_clock(lane, t_start, sampling_rate)
