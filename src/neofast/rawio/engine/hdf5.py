"""HDF5 datasets as sources. Files are opened for each read, so nothing is held across a fork or a pickle."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast._core.decoding import SAMPLE_TYPES
from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.rawio.engine.files import File, as_file
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.source import Channels, ChunkedSource, Source

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextlib.contextmanager
def open_hdf5(file: File) -> Iterator[Any]:
    """Open a file for reading, with no lock where the storage refuses one."""
    h5py, file = require("h5py", "hdf5"), as_file(file)
    file.check()
    try:
        try:
            handle = h5py.File(file.path, "r")
        except OSError as error:
            if "lock" not in str(error):
                raise
            handle = h5py.File(file.path, "r", locking=False)
    except OSError as error:
        raise NeoReadWriteError(f"cannot read {file.path} as HDF5: {error}") from error
    with handle:
        yield handle


class DatasetSource(ChunkedSource):
    """A dataset of one dimension, or shaped (sample, channel), or if `transposed` (channel, sample)."""

    def __init__(self, file: File, name: str, transposed: bool = False) -> None:
        with open_hdf5(file) as handle:
            self._bind(file, handle[name], transposed)

    def _bind(self, file: File, dataset: Any, transposed: bool) -> None:
        if dataset.ndim not in (1, 2):
            raise ValueError(f"the dataset {dataset.name} has {dataset.ndim} dimensions, not 1 or 2")
        self.file, self.name, self.transposed = as_file(file), dataset.name, transposed and dataset.ndim == 2
        shape = (*dataset.shape, 1)[:2]
        self.n_samples, self.n_channels = shape[::-1] if self.transposed else shape
        self.dtype = dataset.dtype.newbyteorder("=")
        self.chunk_samples = dataset.chunks[self.transposed] if dataset.chunks else 1

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        low, high = (
            (0, self.n_channels) if channels is None or not len(channels) else (channels.min(), channels.max() + 1)
        )
        with open_hdf5(self.file) as handle:
            dataset = handle[self.name]
            try:
                if dataset.ndim == 1:
                    rows = dataset[start:stop][:, np.newaxis]
                else:
                    rows = dataset[low:high, start:stop].T if self.transposed else dataset[start:stop, low:high]
            except OSError as error:
                raise NeoReadWriteError(f"cannot read {self.name} in {self.file.path}: {error}") from error
        return rows if channels is None else rows[:, channels - low]


def dataset_source(dataset: Any, transposed: bool = False) -> Source:
    """Return the source of an open dataset: mapped if it is stored as one plain array, else read through h5py."""
    source = DatasetSource.__new__(DatasetSource)
    source._bind(dataset.file.filename, dataset, transposed)
    offset, size = dataset.id.get_offset(), dataset.dtype.itemsize
    is_plain = offset is not None and dataset.chunks is None and dataset.id.get_storage_size() == dataset.size * size
    if not is_plain or dataset.dtype.str[1:] not in SAMPLE_TYPES or dataset.file.userblock_size or dataset.external:
        return source
    lanes, rows = (source.n_samples * size, size) if source.transposed else (size, source.n_channels * size)
    return Layout(source.file, dataset.dtype, source.n_samples, np.arange(source.n_channels) * lanes, rows, offset)
