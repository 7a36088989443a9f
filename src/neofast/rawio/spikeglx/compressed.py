"""Samples compressed by mtscomp: a .cbin of zlib streams, one for each chunk of rows, and a JSON index, the .ch."""

import functools
import importlib
import json
import threading
import weakref
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast._core.formats.word_scans import sum_along_rows
from neofast._core.runtime import cpu
from neofast._core.runtime.file_maps import MappedFile
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import read_records
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.source import Channels, Source, decode_array
from neofast.rawio.engine.text import read_text

_GREATEST_RATIO = 1032  # that the deflate format can reach
_KEPT_BYTES = 48 << 20  # two of the usual one-second chunks of 385 channels

# Chunks that a read used only in part, oldest first, by (id of the source, chunk). Loops ask for the rest next.
# It has no lock, which a fork could leave held: each step on it is atomic.
_kept: dict[tuple[int, int], np.ndarray] = {}


@functools.cache
def _zlib() -> Any:
    """Return ISA-L's version of the zlib module if it is installed, since it inflates in half the time."""
    try:
        return importlib.import_module("isal.isal_zlib")
    except ImportError:
        return zlib


def _keep(key: tuple[int, int], rows: np.ndarray) -> None:
    _kept.pop(key, None)
    _kept[key] = rows
    total = 0
    for age, (other, chunk) in enumerate(reversed(_kept.copy().items())):
        total += chunk.nbytes
        if age and total > _KEPT_BYTES:
            _kept.pop(other, None)


def _forget(owner: int) -> None:
    for key in _kept.copy():
        if key[0] == owner:
            _kept.pop(key, None)


class CompressedSource(Source):
    """The int16 samples of a .cbin file. A read inflates only the chunks that it needs, several at once."""

    def __init__(self, file: MappedFile, index_path: Path, n_channels: int) -> None:
        self.file, self.n_channels, self.dtype = file, n_channels, np.dtype(np.int16)
        try:
            self._take_index(json.loads(read_text(index_path)))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise NeoReadWriteError(f"cannot read {index_path} as an mtscomp index: {cause}") from error
        whole = int(np.searchsorted(self.offsets, file.size, side="right")) - 1
        if whole < len(self.offsets) - 1:
            report_cut(file, f"it holds {max(whole, 0)} whole chunks of the {len(self.offsets) - 1} in its index")
        self.n_samples = int(self.bounds[max(whole, 0)])
        weakref.finalize(self, _forget, id(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        weakref.finalize(self, _forget, id(self))

    def _take_index(self, index: dict[str, Any]) -> None:
        expected = {"algorithm": "zlib", "dtype": "int16", "n_channels": self.n_channels}
        for key, value in expected.items():
            if index[key] != value:
                raise ValueError(f"{key} is {index[key]!r}, where {value!r} is needed")
        self.order = index.get("chunk_order", "F")
        self.time_steps, self.channel_steps = index["do_time_diff"], index["do_spatial_diff"]
        if self.order not in ("C", "F") or not {self.time_steps, self.channel_steps} <= {True, False}:
            raise ValueError("chunk_order, do_time_diff or do_spatial_diff has an unknown value")
        self.bounds, self.offsets = (_rising(index[key], key) for key in ("chunk_bounds", "chunk_offsets"))
        if len(self.bounds) != len(self.offsets) or self.bounds[0]:
            raise ValueError("chunk_bounds must start at 0 and be as long as chunk_offsets")
        if (np.diff(self.bounds) * (2.0 * self.n_channels) > np.diff(self.offsets) * float(_GREATEST_RATIO)).any():
            raise ValueError("it counts more samples than its chunks can hold")
        # An excerpt that was downloaded from a longer recording says where in that it starts.
        self.first_sample = int(_rising([index.get("chopped_first_sample", 0)], "chopped_first_sample")[0])

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.read_windows(np.array([start]), channels, out[np.newaxis], scale)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if not out.size:
            return
        self.file.check()
        length, columns = out.shape[1], _as_slice(channels)
        firsts = np.searchsorted(self.bounds, starts, side="right") - 1
        ends = np.searchsorted(self.bounds, starts + length)
        windows_in: dict[int, list[tuple[int, int]]] = {}
        for window, (start, first, end) in enumerate(zip(starts.tolist(), firsts.tolist(), ends.tolist(), strict=True)):
            for chunk in range(first, end):
                windows_in.setdefault(chunk, []).append((window, start))
        # Taken now, since this read's own chunks may push them out.
        ready = {chunk: rows for chunk in windows_in if (rows := _kept.get((id(self), chunk))) is not None}

        def fill(chunk: int) -> None:
            begin, end = self.bounds[chunk : chunk + 2].tolist()
            rows = ready[chunk] if chunk in ready else self._inflate(chunk)
            for window, start in windows_in[chunk]:
                low, high = max(start, begin), min(start + length, end)
                decode_array(rows[low - begin : high - begin, columns], out[window, low - start : high - start], scale)
            if high - low < end - begin or out.shape[2] < self.n_channels:
                _keep((id(self), chunk), rows)

        _run_all(fill, sorted(windows_in), min(cpu.get_num_threads(), len(windows_in) - len(ready)))

    def _inflate(self, chunk: int) -> np.ndarray:
        """Return a chunk's rows. It is always inflated to its end, where its checksum stands."""
        begin, end = self.offsets[chunk : chunk + 2].tolist()
        shape = (int(self.bounds[chunk + 1] - self.bounds[chunk]), self.n_channels)
        size, inflater = 2 * shape[0] * shape[1], _zlib().decompressobj()
        try:
            data = inflater.decompress(read_records(self.file, np.uint8, begin, end - begin), size + 1)
        except _zlib().error as error:
            raise NeoReadWriteError(f"cannot read {self.file.path}: chunk {chunk} is damaged ({error})") from error
        if len(data) != size or not inflater.eof:
            raise NeoReadWriteError(
                f"cannot read {self.file.path}: chunk {chunk} does not hold the {shape[0]} samples of its index"
            )
        rows = np.frombuffer(data, "<i2").reshape(shape, order=self.order)
        if self.time_steps:
            rows = sum_along_rows(np.ascontiguousarray(rows.T, np.int16)).T
        if self.channel_steps:
            rows = sum_along_rows(np.ascontiguousarray(rows, np.int16))
        return rows


def _rising(values: Any, key: str) -> np.ndarray:
    numbers = np.array(values)
    if numbers.ndim != 1 or numbers.dtype.kind != "i" or numbers.min() < 0 or (np.diff(numbers) <= 0).any():
        raise ValueError(f"{key} must hold whole numbers that rise from zero or more")
    return numbers.astype(np.int64)


def _as_slice(channels: Channels) -> Any:
    """Return adjacent channels as a slice, which needs no copy."""
    if channels is None:
        return slice(None)
    return slice(channels[0], channels[-1] + 1) if (np.diff(channels) == 1).all() else channels


def _run_all(job: Callable[[int], None], items: list[int], n_threads: int) -> None:
    """Run a job for each item on this thread and on others, all of which have ended on return."""
    if n_threads < 2:
        for item in items:
            job(item)
        return
    waiting = iter(items)
    errors: list[BaseException] = []

    def work() -> None:
        try:
            with cpu.serial():
                for item in waiting:
                    if errors:
                        return
                    job(item)
        except BaseException as error:  # raised again below, once the others have stopped
            errors.append(error)

    helpers = [threading.Thread(target=work, name="neofast-inflate") for _ in range(n_threads - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
