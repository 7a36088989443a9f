"""The datasets of our HDF5 layout. docs/hdf5-layout.md specifies it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import neofast
from neofast._support.collector import collector_paused
from neofast.io.storing.compressing import Hdf5Storage
from neofast.io.storing.datasets import as_text, storable
from neofast.io.storing.output import writing_hdf5
from neofast.io.storing.rebuilding import check_version, parse_catalogue
from neofast.io.storing.recording import VERSION, Recorder
from neofast.io.storing.samples import Samples

FORMAT = "neofast"
_WAITING_BYTES = 16 << 20  # what all columns together hold before they are written
_OWN_DATASET_BYTES = 1 << 20


@dataclass
class _Column:
    name: str
    size: int = 0
    parts: list[np.ndarray] = field(default_factory=list)


class _Writer:
    """Joins small arrays of one role and type into columns, because making a dataset costs as much as 100 kB does."""

    def __init__(self, handle: Any, check: Callable[[], None], storage: Hdf5Storage) -> None:
        self._storage = storage
        self._handle, self._check, self._numbers = handle, check, itertools.count()
        self._columns: dict[tuple[str, np.dtype], _Column] = {}
        self._waiting = 0
        self.unfilled: dict[str, Samples] = {}

    def put(self, role: str, array: np.ndarray) -> list[Any]:
        array = storable(array)
        if array.nbytes >= _OWN_DATASET_BYTES:
            name = f"arrays/{role}_{next(self._numbers)}"
            self._handle.create_dataset(name, data=array, **self._storage.options(array.size))
            return [name, 0]
        if self._waiting > _WAITING_BYTES:
            self.flush()
        column = self._columns.get((role, array.dtype))
        if column is None:
            column = self._columns[role, array.dtype] = _Column(f"columns/{role}_{next(self._numbers)}")
        first = column.size
        column.parts.append(array)
        column.size += array.size
        self._waiting += array.nbytes
        return [column.name, first]

    def put_samples(self, samples: Samples) -> str:
        name = f"signals/{next(self._numbers)}"
        dataset = self._handle.create_dataset(name, **self._storage.dataset(samples))
        if samples.is_streamed:  # that may take hours, during which garbage must be collected
            self.unfilled[name] = samples
        else:
            self._storage.fill(dataset, samples, self._check)
        return name

    def flush(self) -> None:
        for column in self._columns.values():
            self._handle[column.name] = np.concatenate(column.parts, axis=None)
        self._columns, self._waiting = {}, 0
        self._check()


def write_file(path: Path, blocks: list[Any], compression: str | None = None) -> None:
    """Write a new file."""
    storage = Hdf5Storage(compression, "HDF5")
    with writing_hdf5(path) as (handle, check):
        writer = _Writer(handle, check, storage)
        with collector_paused():
            catalogue = Recorder(writer.put, writer.put_samples).catalogue(blocks)
        writer.flush()
        for name, samples in writer.unfilled.items():
            storage.fill(handle[name], samples, check)
        handle["catalogue"] = np.frombuffer(catalogue, np.uint8)
        handle.attrs.update(format=FORMAT, layout_version=VERSION, written_by=f"neofast {neofast.__version__}")


def read_catalogue(handle: Any) -> dict[str, Any] | None:
    """Return the catalogue of an open file, or None if the file does not have our layout."""
    if str(as_text(handle.attrs.get("format"))) != FORMAT:
        return None
    check_version(int(handle.attrs["layout_version"]), handle.filename)
    return parse_catalogue(handle["catalogue"][()].tobytes(), handle.filename)
