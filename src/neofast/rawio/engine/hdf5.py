"""HDF5 datasets as sources. Files are opened for each read, so nothing is held across a fork or a pickle."""

import contextlib
import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast._core.formats.byte_layouts import Part
from neofast._core.formats.decoder import SAMPLE_TYPES, Decoder, Scale
from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.rawio.engine.files import PIECE_BYTES, is_remote
from neofast.rawio.engine.hdf5chunks import FilteredChunks
from neofast.rawio.engine.hdf5files import SIGNATURE, file_of, open_hdf5
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.source import Channels, ChunkedSource, Source

__all__ = ["SIGNATURE", "DatasetSource", "dataset_source", "open_hdf5"]

_LEAST_CHUNK_BYTES = 8 << 10  # a call for each smaller chunk costs more than it saves
_BUFFER_BYTES = 2 << 20
_MOST_WASTE = 16  # bytes copied for each that is wanted


class DatasetSource(ChunkedSource):
    """A dataset of one dimension, or shaped (sample, channel), or if `transposed` (channel, sample)."""

    _open_dataset: Any = None

    def __init__(self, dataset: Any, transposed: bool = False) -> None:
        if dataset.ndim not in (1, 2):
            raise ValueError(f"the dataset {dataset.name} has {dataset.ndim} dimensions, not 1 or 2")
        self.file, self.name = file_of(dataset), dataset.name
        self.transposed = transposed and dataset.ndim == 2
        shape = (*dataset.shape, 1)[:2]
        self.n_samples, self.n_channels = shape[::-1] if self.transposed else shape
        self.dtype = dataset.dtype.newbyteorder("=")
        self.chunk_samples = dataset.chunks[self.transposed] if dataset.chunks else 1

    @contextlib.contextmanager
    def _dataset(self) -> Iterator[Any]:
        if self._open_dataset is not None:
            yield self._open_dataset
        else:
            with open_hdf5(self.file) as handle:
                yield handle[self.name]

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        """The file is opened once, so neighbouring windows also share the chunks that HDF5 has inflated."""
        opened = copy.copy(self)  # other threads use this source too
        with self._dataset() as opened._open_dataset:
            Source.read_windows(opened, starts, channels, out, scale)

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        low, high = (
            (0, self.n_channels) if channels is None or not len(channels) else (channels.min(), channels.max() + 1)
        )
        with self._dataset() as dataset:
            try:
                if dataset.ndim == 1:
                    rows = dataset[start:stop][:, np.newaxis]
                else:
                    rows = dataset[low:high, start:stop].T if self.transposed else dataset[start:stop, low:high]
            except OSError as error:
                raise NeoReadWriteError(f"cannot read {self.name} in {self.file.path}: {error}") from error
        return rows if channels is None else rows[:, channels - low]


class _PlainChunks(DatasetSource):
    """A dataset in chunks that have no filter. Copying them whole is far quicker than having HDF5 pick from them."""

    def __init__(self, dataset: Any, transposed: bool) -> None:
        super().__init__(dataset, transposed)
        self.stored, self.ndim = dataset.dtype, dataset.ndim
        self.chunk_channels = (*dataset.chunks, 1)[not self.transposed]
        self.chunk_bytes = self.chunk_samples * self.chunk_channels * self.stored.itemsize

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if not (out.size and self._read_whole_chunks(start, channels, out, scale)):
            super().read(start, channels, out, scale)

    def _read_whole_chunks(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> bool:
        """Return False, leaving the read to HDF5, if most of the copies would be wasted or a chunk cannot be had."""
        length, size = self.chunk_samples, self.stored.itemsize
        bands, lanes = np.divmod(np.arange(self.n_channels) if channels is None else channels, self.chunk_channels)
        bands, places = np.unique(bands, return_inverse=True)
        firsts, stride = range(start - start % length, start + len(out), length), len(bands) * self.chunk_bytes
        if stride > PIECE_BYTES or len(firsts) * stride > _MOST_WASTE * out.size * size:
            return False
        lane_step, row_step = (length * size, size) if self.transposed else (size, self.chunk_channels * size)
        count = min(len(firsts), max(1, _BUFFER_BYTES // stride))
        buffer = np.empty((count, len(bands), self.chunk_bytes), np.uint8)
        offsets = places * self.chunk_bytes + lanes * lane_step
        decoder = Decoder([Part(buffer, size, count * length, offsets, row_step, 0, length, stride)], self.stored)
        lows = (bands * self.chunk_channels).tolist()
        with self._dataset() as dataset:
            for first in firsts[::count]:
                begin, end = max(first, start), min(first + count * length, start + len(out))
                for sample, rooms in zip(range(first, end, length), buffer, strict=False):
                    if not all(self._copy(dataset, sample, *pair) for pair in zip(lows, rooms, strict=True)):
                        return False
                decoder.read(begin - first, None, out[begin - start : end - start], scale)
        return True

    def _copy(self, dataset: Any, sample: int, channel: int, room: np.ndarray) -> bool:
        corner = (channel, sample) if self.transposed else (sample, channel)[: self.ndim]
        try:
            return len(dataset.id.read_direct_chunk(corner, out=room)[1]) == len(room)
        except (OSError, RuntimeError, TypeError, ValueError):  # never written, or h5py is older than 3.9
            return False


def _has_plain_numbers(dataset: Any) -> bool:
    """HDF5 can also store a number in some of its bits only, which it must then convert itself."""
    if dataset.dtype.str[1:] not in SAMPLE_TYPES:
        return False
    return dataset.id.get_type() == require("h5py", "hdf5").h5t.py_create(dataset.dtype)


def dataset_source(dataset: Any, transposed: bool = False) -> Source:
    """Return the source of an open dataset: mapped if it is stored as one plain array, else read through h5py."""
    size = dataset.dtype.itemsize
    if dataset.chunks is not None and dataset.ndim in (1, 2):
        if dataset.id.get_create_plist().get_nfilters() or is_remote(file_of(dataset)):
            return FilteredChunks(dataset, transposed, _has_plain_numbers(dataset))
        is_plain = math.prod(dataset.chunks) * size >= _LEAST_CHUNK_BYTES and _has_plain_numbers(dataset)
        return (_PlainChunks if is_plain else DatasetSource)(dataset, transposed)
    source, offset = DatasetSource(dataset, transposed), dataset.id.get_offset()
    is_plain = offset is not None and dataset.id.get_storage_size() == dataset.size * size
    if not (is_plain and _has_plain_numbers(dataset)) or dataset.external:
        return source
    lanes, rows = (source.n_samples * size, size) if source.transposed else (size, source.n_channels * size)
    return Layout(source.file, dataset.dtype, source.n_samples, np.arange(source.n_channels) * lanes, rows, offset)
