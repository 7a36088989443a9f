"""Signals as Dask arrays. A task carries a description of where the samples lie, and no data."""

import uuid
from typing import Any

import numpy as np

from neofast._core import runtime
from neofast._core.decoding import Scale
from neofast._support.extras import require
from neofast.rawio.engine.source import Source
from neofast.rawio.indexes import check_channels

_CHUNK_BYTES = 64 << 20
Scaling = tuple[np.ndarray, np.ndarray] | None


class Samples:
    """The array that Dask slices. Each slice is decoded on its own thread alone: Dask runs one for each core."""

    ndim = 2

    def __init__(self, source: Source, scaling: Scaling, dtype: np.dtype) -> None:
        self.source, self.scaling, self.dtype = source, scaling, dtype
        self.shape = (source.n_samples, source.n_channels)

    def __getitem__(self, key: Any) -> np.ndarray:
        rows, columns = (*key, slice(None), slice(None))[:2] if isinstance(key, tuple) else (key, slice(None))
        channels = check_channels(columns, self.shape[1])
        chosen = slice(None) if channels is None else channels
        wanted = range(self.shape[0])[rows] if isinstance(rows, slice) else range(self.shape[0])[rows:][:1]
        start, stop = (min(wanted[0], wanted[-1]), max(wanted[0], wanted[-1]) + 1) if wanted else (0, 0)
        out = np.empty((stop - start, self.shape[1] if channels is None else len(channels)), self.dtype)
        scale = self.scaling and Scale(self.scaling[0][chosen], self.scaling[1][chosen])
        with runtime.serial():
            self.source.read(start, channels, out, scale)
        out = out[:: wanted.step]
        return out[slice(None) if isinstance(rows, slice) else 0, 0 if isinstance(columns, int | np.integer) else ...]


def as_dask_array(source: Source, scaling: Scaling, dtype: np.dtype, chunks: Any) -> Any:
    """Return a Dask array over a source."""
    dask_array = require("dask.array", "dask")
    if chunks is None:
        chunks = max(1, _CHUNK_BYTES // max(1, source.n_channels * dtype.itemsize))
    return dask_array.from_array(
        Samples(source, scaling, dtype),
        (chunks, -1) if isinstance(chunks, int | np.integer) else chunks,
        name=f"neofast-{uuid.uuid4().hex}",
        asarray=False,
        meta=np.empty((0, 0), dtype),
    )
