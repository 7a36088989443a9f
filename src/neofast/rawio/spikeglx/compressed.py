"""Samples compressed by mtscomp: a .cbin of zlib streams, one for each chunk of rows, and a JSON index, the .ch."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neofast._core.formats.word_scans import sum_along_rows
from neofast._core.runtime.file_maps import MappedFile
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.deflate import inflate
from neofast.rawio.engine.files import is_remote, read_records, read_spans
from neofast.rawio.engine.grid import Cell, GridSource
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.text import read_text

_GREATEST_RATIO = 1032  # that the deflate format can reach


class CompressedSource(GridSource):
    """The samples of a .cbin file."""

    def __init__(self, file: MappedFile, index_path: Path, n_channels: int, dtype: DTypeLike = np.int16) -> None:
        self.file, self.n_channels, self.dtype, self.is_remote = file, n_channels, np.dtype(dtype), is_remote(file)
        try:
            self._take_index(json.loads(read_text(index_path)))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise NeoReadWriteError(f"cannot read {index_path} as an mtscomp index: {cause}") from error
        whole = int(np.searchsorted(self.offsets, file.size, side="right")) - 1
        if whole < len(self.offsets) - 1:
            report_cut(file, f"it holds {max(whole, 0)} whole chunks of the {len(self.offsets) - 1} in its index")
        self.n_samples = int(self.bounds[max(whole, 0)])
        self.__setstate__({})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.chunk_samples, self.chunk_channels = int(np.diff(self.bounds).max(initial=1)), self.n_channels

    def _take_index(self, index: dict[str, Any]) -> None:
        expected = {"algorithm": "zlib", "dtype": self.dtype.name, "n_channels": self.n_channels}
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
        if (
            np.diff(self.bounds) * float(self.dtype.itemsize * self.n_channels)
            > np.diff(self.offsets) * float(_GREATEST_RATIO)
        ).any():
            raise ValueError("it counts more samples than its chunks can hold")
        # An excerpt that was downloaded from a longer recording says where in that it starts.
        self.first_sample = int(_rising([index.get("chopped_first_sample", 0)], "chopped_first_sample")[0])
        if isinstance(rate := index.get("sample_rate"), int | float) and rate > 0:
            self.clock = self.first_sample / rate, rate

    def _label(self) -> str:
        return self.file.path

    def _rows_of(self, samples: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.bounds, samples, side="right") - 1

    def _row_span(self, row: int) -> tuple[int, int]:
        return int(self.bounds[row]), int(self.bounds[row + 1])

    def _span(self, cell: Cell) -> tuple[int, int]:
        return int(self.offsets[cell[0]]), int(self.offsets[cell[0] + 1] - self.offsets[cell[0]])

    @contextlib.contextmanager
    def _gathering(self, cells: list[Cell]) -> Iterator[list[Any]]:
        self.file.check()
        if self.is_remote and cells:
            spans = [self._span(cell) for cell in cells]
            ends = np.cumsum([length for _, length in spans])
            read_spans(self.file, spans, packed := np.empty(ends[-1], np.uint8))
            yield np.split(packed, ends[:-1])
        else:
            yield [None] * len(cells)

    def _unpack(self, cell: Cell, packed: Any) -> np.ndarray:
        packed = read_records(self.file, np.uint8, *self._span(cell)) if packed is None else packed
        begin, end = self._row_span(cell[0])
        content = inflate(packed, (end - begin) * self.n_channels * self.dtype.itemsize)
        rows = np.frombuffer(content, self.dtype.newbyteorder("<")).reshape(end - begin, -1, order=self.order)
        if self.time_steps:
            rows = _summed(rows.T).T
        return _summed(rows) if self.channel_steps else rows


def _summed(steps: np.ndarray) -> np.ndarray:
    if steps.dtype == np.int16:
        return sum_along_rows(np.ascontiguousarray(steps))
    return np.cumsum(steps, axis=1, dtype=steps.dtype)


def _rising(values: Any, key: str) -> np.ndarray:
    numbers = np.array(values)
    if numbers.ndim != 1 or numbers.dtype.kind != "i" or numbers.min() < 0 or (np.diff(numbers) <= 0).any():
        raise ValueError(f"{key} must hold whole numbers that rise from zero or more")
    return numbers.astype(np.int64)
