"""Arrays in an HDF5 file, read long after the file was closed, and without h5py where they lie in one piece."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.pickles import PickledByName
from neofast.rawio.engine.files import File, as_file, peek, read_records
from neofast.rawio.engine.hdf5 import SIGNATURE, dataset_source, open_hdf5
from neofast.rawio.engine.hdf5files import file_of
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.urls import is_url

_KEPT_BYTES = 64 << 20


def root_attribute(path: Path, name: str, group: str = "/") -> Any:
    """Return an attribute of an HDF5 file, for telling its format; None if it has none or cannot be opened."""
    if peek(path, len(SIGNATURE)) != SIGNATURE:
        return None
    try:
        with open_hdf5(path) as handle:
            return as_text(handle[group].attrs.get(name)) if group in handle else None
    except (ImportError, KeyError, OSError, RuntimeError) as error:
        if is_url(path) and isinstance(error, ImportError | NeoReadWriteError):  # no extension will explain it later
            raise
        return None


def as_text(value: Any) -> Any:
    """Return bytes as text, an array of them as an array of text, and anything else as it is."""
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("cp1252", errors="replace")
    if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
        return np.array([as_text(item) for item in value.ravel().tolist()], str).reshape(value.shape)
    return value


def storable(array: np.ndarray) -> np.ndarray:
    """Return an array in a type that HDF5 has: text as UTF-8, and NumPy's times as integers."""
    if array.dtype.kind == "U":
        try:
            return array.astype("S")
        except UnicodeEncodeError:
            return np.char.encode(array, "utf-8", "surrogatepass")
    return array.view(array.dtype.str[0] + "i8") if array.dtype.kind in "mM" else array


def _restored(stored: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind in "mM":
        return stored.astype(dtype.str[0] + "i8", copy=False).view(dtype)
    if dtype.kind == "U" and stored.dtype.kind == "O":
        stored = as_text(stored)
    elif dtype.kind == "U" and stored.view(np.uint8).max(initial=0) > 127:
        stored = np.char.decode(stored, "utf-8", "surrogatepass")
    return stored.astype(dtype, copy=False)


class Datasets(PickledByName):
    """The datasets of one file. It holds no descriptor, except inside `reading`."""

    def __init__(self, file: File) -> None:
        self.file = as_file(file)
        self._handle: Any = None
        self._kept: dict[str, np.ndarray] | None = None
        self._places: dict[str, tuple[int | None, np.dtype, int]] = {}

    @contextlib.contextmanager
    def reading(self, whole: bool = False) -> Iterator[Any]:
        """Keep the file open for many reads by one thread. If all will be read, columns are read in one go."""
        with open_hdf5(self.file) as self._handle:
            self._kept = {} if whole else None
            try:
                yield self._handle
            finally:
                self._handle = self._kept = None

    def _open(self) -> Any:
        return open_hdf5(self.file) if self._handle is None else contextlib.nullcontext(self._handle)

    def holding(self, dataset: Any) -> "Datasets":
        """Return the datasets of the file that holds an open one, and knows it by its `name`. A link may lead out."""
        return self if dataset.id.fileno == self._handle.id.fileno else Datasets(file_of(dataset))

    def source(self, name: str) -> Source:
        """Return the samples of a dataset shaped (sample, channel)."""
        with self._open() as handle:
            return dataset_source(handle[name])

    def read(self, name: str, rows: Any = ()) -> np.ndarray:
        """Return a dataset, or some of its rows."""
        with self._open() as handle:
            return np.asarray(handle[name][rows])

    def fetch(self, place: list[Any], shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """Return a new array from its place: a dataset's name, and the number of the first element in it."""
        name, first = place
        _, stored, size = self._places.get(name) or self._locate(name)
        count = math.prod(shape)
        if not 0 <= first <= first + count <= size:
            raise ValueError(f"{name} has {size} elements, not the {first + count} that the catalogue counts")
        if self._kept is not None and count < size and size * stored.itemsize <= _KEPT_BYTES:
            if name not in self._kept:
                self._kept[name] = self._elements(name, 0, size)
            elements = self._kept[name][first : first + count].copy()
            if first + count == size:  # columns are read in the order in which they were written
                del self._kept[name]
        else:
            elements = self._elements(name, first, count)
        return _restored(elements, dtype).reshape(shape)

    def _elements(self, name: str, first: int, count: int) -> np.ndarray:
        offset, stored, size = self._places[name]
        if offset is not None:
            return read_records(self.file, stored, offset + first * stored.itemsize, count, name)
        return self.read(name, () if count == size else slice(first, first + count)).ravel()

    def _locate(self, name: str) -> tuple[int | None, np.dtype, int]:
        with self._open() as handle:
            dataset = handle[name]
            dtype, size = dataset.dtype, dataset.size
            is_plain = dataset.chunks is None and dtype.kind in "iufS" and not dataset.external
            is_plain = is_plain and dataset.id.fileno == handle.id.fileno and not handle.userblock_size
            is_plain = is_plain and dataset.id.get_storage_size() == size * dtype.itemsize
            return self._places.setdefault(name, (dataset.id.get_offset() if is_plain else None, dtype, size))
