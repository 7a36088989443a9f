"""Signals as Dask arrays. A task carries a description of where the samples lie, and no data."""

import uuid
from typing import Any

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast._core.runtime import cpu
from neofast._support.extras import require
from neofast.rawio.engine.source import Source
from neofast.rawio.indexes import check_channels

dask_array = require("dask.array", "dask")

_ALL = slice(None)
_CHUNK_BYTES = 64 << 20
Scaling = tuple[np.ndarray, np.ndarray] | None


class Samples:
    """The array that Dask slices. Each slice is decoded on its own thread alone: Dask runs one for each core."""

    ndim = 2

    def __init__(self, source: Source, scaling: Scaling, dtype: np.dtype) -> None:
        self.source, self.scaling, self.dtype = source, scaling, dtype
        self.shape = (source.n_samples, source.n_channels)

    def __getitem__(self, key: Any) -> np.ndarray:
        rows, columns = (*key, _ALL, _ALL)[:2] if isinstance(key, tuple) else (key, _ALL)
        channels = check_channels(columns, self.shape[1])
        chosen = _ALL if channels is None else channels
        wanted = range(self.shape[0])[rows] if isinstance(rows, slice) else range(self.shape[0])[rows:][:1]
        start, stop = _bounds(wanted)
        out = np.empty((stop - start, self.shape[1] if channels is None else len(channels)), self.dtype)
        scale = self.scaling and Scale(self.scaling[0][chosen], self.scaling[1][chosen])
        with cpu.serial():
            self.source.read(start, channels, out, scale)
        out = out[:: wanted.step]
        return out[_ALL if isinstance(rows, slice) else 0, 0 if isinstance(columns, int | np.integer) else ...]


class SignalArray(dask_array.Array):  # type: ignore[name-defined]
    """Narrows its source when it is sliced. Dask would read whole chunks for a list of channels or a step."""

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) and len(key) == 2 else (key, _ALL)
        is_plain = isinstance(rows, slice) and isinstance(columns, slice | list | np.ndarray)
        if not is_plain or self.name != self._first_name:  # assigning to a Dask array renames it
            return super().__getitem__(key)
        samples, wanted = self._samples, range(*rows.indices(self.shape[0]))
        start, stop = _bounds(wanted)
        chunks = super().__getitem__((slice(start, stop), columns)).chunks
        source, scaling = samples.source.cut(start, stop), samples.scaling
        if (channels := check_channels(columns, self.shape[1])) is not None:
            source, scaling = source.pick(channels), scaling and (scaling[0][channels], scaling[1][channels])
        narrowed = as_dask_array(source, scaling, self.dtype, chunks)
        return narrowed if wanted.step == 1 else dask_array.Array.__getitem__(narrowed, slice(None, None, wanted.step))


def _bounds(rows: range) -> tuple[int, int]:
    return (min(rows[0], rows[-1]), max(rows[0], rows[-1]) + 1) if rows else (0, 0)


def as_dask_array(source: Source, scaling: Scaling, dtype: np.dtype, chunks: Any) -> Any:
    """Return a Dask array over a source."""
    if chunks is None:
        chunks = max(1, _CHUNK_BYTES // max(1, source.n_channels * dtype.itemsize))
    samples, meta = Samples(source, scaling, dtype), np.empty((0, 0), dtype)
    chunks = (chunks, -1) if isinstance(chunks, int | np.integer) else chunks
    plain = dask_array.from_array(samples, chunks, name=f"neofast-{uuid.uuid4().hex}", asarray=False, meta=meta)
    array = SignalArray(plain.dask, plain.name, plain.chunks, meta=meta)
    array._samples, array._first_name = samples, plain.name
    return array
