"""Signals as chunks that threads compress."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from neofast._core.formats.byte_planes import shuffle
from neofast.io.storing.samples import Samples
from neofast.rawio.engine.deflate import deflate_planes, gzip_level
from neofast.rawio.engine.workers import map_ahead

_CHUNK_BYTES, _ROW_BYTES, _BAND_CHANNELS = 1 << 20, 12 << 20, 64


def chunk_shape(
    samples: Samples, most_channels: int = _BAND_CHANNELS, most_bytes: int = _CHUNK_BYTES
) -> tuple[int, int]:
    """Return a shape that suits windows: for a probe, a quarter of a second of up to 64 channels."""
    length, width = (max(size, 1) for size in samples.shape)
    band = -(-width // -(-width // most_channels))
    room = min(most_bytes // band, _ROW_BYTES // width) // samples.dtype.itemsize
    rows = 1 << max(room, 1).bit_length() - 1
    return -(-length // -(-length // rows)) if length < 4 * rows else rows, band


def packed_chunks(
    samples: Samples, shape: tuple[int, int], pack: Callable[[np.ndarray], Any]
) -> Iterator[tuple[int, int, Any]]:
    """Yield the first sample, the first channel and what `pack` makes of each chunk. Those at edges are padded."""
    dtype = samples.dtype.newbyteorder("=")

    def job(item: tuple[int, int, np.ndarray]) -> tuple[int, int, Any]:
        first, low, part = item
        if part.shape != shape:
            part = np.pad(part, [(0, size - own) for size, own in zip(shape, part.shape, strict=True)])
        return first, low, pack(np.ascontiguousarray(part, dtype))

    parts = (
        (start + row, low, rows[row : row + shape[0], low : low + shape[1]])
        for start, rows in samples.pieces(multiple=shape[0])
        for row in range(0, len(rows), shape[0])
        for low in range(0, samples.shape[1], shape[1])
    )
    return map_ahead(job, parts, shape[0] * shape[1] * dtype.itemsize)


class Hdf5Storage:
    """How a writer's `compression` stores arrays in HDF5: plain, or byte-shuffled and deflated."""

    def __init__(self, compression: str | None, what: str) -> None:
        self.is_packed = compression not in (None, "none")
        self._level = gzip_level(compression, what) if self.is_packed else None

    def options(self, size: int) -> dict[str, Any]:
        """Return h5py's keywords for an array of so many elements that h5py itself will write."""
        is_packed = self.is_packed and size > 0
        return {"compression": "gzip", "compression_opts": self._level or 1, "shuffle": True} if is_packed else {}

    def dataset(self, samples: Samples, transposed: bool = False) -> dict[str, Any]:
        """Return h5py's keywords for the dataset that `fill` takes."""
        order, options = slice(None, None, -1 if transposed else 1), self.options(min(samples.shape))
        if not options:
            return {"shape": samples.shape[order], "dtype": samples.dtype}
        chunks, dtype = chunk_shape(samples)[order], samples.dtype.newbyteorder("=")
        return {"shape": samples.shape[order], "dtype": dtype, "chunks": chunks, **options}

    def fill(self, dataset: Any, samples: Samples, check: Callable[[], None], transposed: bool = False) -> None:
        """Stream samples into a dataset, calling `check` as it goes."""
        if dataset.chunks is None:
            for start, piece in samples.lanes() if transposed else samples.pieces():
                span = slice(start, start + piece.shape[transposed])
                dataset[(slice(None), span) if transposed else span] = piece
                check()
            return

        def pack(chunk: np.ndarray) -> bytes:
            content = np.ascontiguousarray(chunk.T) if transposed else chunk
            return deflate_planes(
                shuffle(content.reshape(-1).view(np.uint8), chunk.itemsize), chunk.itemsize, self._level
            )

        order = slice(None, None, -1 if transposed else 1)
        for *corner, packed in packed_chunks(samples, dataset.chunks[order], pack):
            dataset.id.write_direct_chunk(corner[order], packed)
            check()
