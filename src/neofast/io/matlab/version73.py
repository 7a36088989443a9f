"""MAT-files of version 7.3: HDF5 behind a header, with each array's axes reversed and its class in an attribute."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.extras import require
from neofast.io.matlab.tree import (
    CLASS_NAMES,
    CLASS_TYPES,
    LEAST_STREAMED_BYTES,
    STREAMED_FIELD,
    as_matrix,
    file_header,
    text_rows,
)
from neofast.io.storing.compressing import Hdf5Storage
from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import as_text
from neofast.io.storing.output import writing_hdf5
from neofast.io.storing.samples import Samples
from neofast.rawio.engine.hdf5 import dataset_source, open_hdf5
from neofast.rawio.engine.reports import report

_DEEPEST = 64


def read_variable(file: Any, name: str) -> Any:
    """Return a variable of a file, or None."""
    with open_hdf5(file) as handle:
        return _read(handle[name], name, 0) if name in handle else None


def _read(node: Any, field: str, depth: int) -> Any:
    attrs = node.attrs
    cls = as_text(attrs.get("MATLAB_class"))
    if depth > _DEEPEST:
        raise ValueError("its cells and structs are nested without end")
    if "MATLAB_object_decode" in attrs or "MATLAB_sparse" in attrs:
        report("objects", f"the field {field} holds a sparse array or one of MATLAB's objects, which is left out")
        return None
    if hasattr(node, "keys"):
        return _read_struct(node, depth)
    if attrs.get("MATLAB_empty"):
        shape = tuple(np.ravel(node[()]).tolist())
        if cls in ("char", "cell", "struct"):
            return "" if cls == "char" else {} if cls == "struct" and 0 not in shape else []
        return np.empty(shape if 0 in shape else (0, 0), CLASS_TYPES.get(cls, "f8"))
    if node.dtype.hasobject:
        return _read_cells(node, field, depth)
    is_large = node.ndim == 2 and node.nbytes >= LEAST_STREAMED_BYTES and node.shape[0] <= node.shape[1]
    if field == STREAMED_FIELD and is_large and cls in CLASS_TYPES and not node.dtype.names:
        return dataset_source(node, transposed=True)
    values = np.atleast_2d(node[()])
    if cls == "char":
        encoding = "utf-32-le" if values.itemsize == 4 else "utf-16-le"
        rows = [row.astype(f"<u{max(values.itemsize, 2)}").tobytes().decode(encoding, "replace") for row in values.T]
        return rows[0] if len(rows) == 1 else np.array(rows, str)
    return (values["real"] + values["imag"] * np.complex64(1j) if values.dtype.names else values).T


def _read_cells(node: Any, field: str, depth: int) -> list[Any]:
    members: list[Any] = []
    for reference in node[()].T.ravel():
        members.append(None)
        with sparing(f"a cell of {field}", node.file.filename):
            members[-1] = _read(node.file[reference], field, depth + 1)
    return members


def _read_struct(group: Any, depth: int) -> Any:
    order = [b"".join(name).decode() for name in group.attrs.get("MATLAB_fields", ())]
    nodes = {name: group[name] for name in dict.fromkeys([*order, *group]) if name in group}
    # In an array of structs, each field has a reference for every struct, and no class of its own.
    if nodes and not any("MATLAB_class" in node.attrs for node in nodes.values()):
        columns = [_read_cells(node, name, depth) for name, node in nodes.items()]
        return [dict(zip(nodes, row, strict=True)) for row in zip(*columns, strict=True)]
    return {name: _read(node, name, depth + 1) for name, node in nodes.items()}


def write_variable(path: Path, name: str, value: Any, compression: str | None) -> None:
    """Write a file that holds one variable."""
    storage = Hdf5Storage(compression, "MATLAB")
    with writing_hdf5(path, userblock_size=512) as (handle, check):
        _Writer(handle, check, storage).write(handle, name, value)
    with open(path, "r+b") as file:
        file.write(file_header("7.3"))


class _Writer:
    def __init__(self, handle: Any, check: Callable[[], None], storage: Hdf5Storage) -> None:
        self._h5py, self._check, self._storage = require("h5py", "hdf5"), check, storage
        self._cells, self._numbers = handle.create_group("#refs#"), itertools.count()
        self._cells["a"] = np.zeros(2, np.uint64)  # MATLAB keeps the empty array here
        self._mark(self._cells["a"], "canonical empty", MATLAB_empty=np.uint8(1))

    def _mark(self, node: Any, cls: str, **more: Any) -> Any:
        """MATLAB wants its class as a string of just its length that is said to end in a zero."""
        h5py = self._h5py
        kind = h5py.h5t.C_S1.copy()
        kind.set_size(len(cls))
        attribute = h5py.h5a.create(node.id, b"MATLAB_class", kind, h5py.h5s.create(h5py.h5s.SCALAR))
        attribute.write(np.array(cls.encode()), kind)
        node.attrs.update(more)
        return node

    def write(self, parent: Any, name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return self._struct(parent, name, value)
        if isinstance(value, Samples):
            dataset = parent.create_dataset(name, **self._storage.dataset(value, transposed=True))
            self._storage.fill(dataset, value, self._check, transposed=True)
            return self._mark(dataset, CLASS_NAMES[value.dtype.str[1:]])
        cls, array, more = self._plain(value)
        if not array.size:
            empty = parent.create_dataset(name, data=np.array(array.shape, np.uint64))
            return self._mark(empty, cls, MATLAB_empty=np.uint8(1))
        options = self._storage.options(array.size) if array.nbytes >= LEAST_STREAMED_BYTES and cls != "cell" else {}
        return self._mark(parent.create_dataset(name, data=array.T, **options), cls, **more)

    def _struct(self, parent: Any, name: str, fields: dict[str, Any]) -> Any:
        if not fields:
            empty = parent.create_dataset(name, data=np.ones(2, np.uint64))
            return self._mark(empty, "struct", MATLAB_empty=np.uint8(1))
        group = self._mark(parent.create_group(name), "struct")
        if len(fields) <= 4000:  # an attribute holds 64 kB, and MATLAB does without this one
            names = np.fromiter((np.frombuffer(field.encode(), "S1") for field in fields), object)
            group.attrs.create("MATLAB_fields", names, dtype=self._h5py.vlen_dtype(np.dtype("S1")))
        for field, member in fields.items():
            self.write(group, field, member)
        self._check()
        return group

    def _plain(self, value: Any) -> tuple[str, np.ndarray, dict[str, Any]]:
        """Return a value's class, its elements as HDF5 holds them, and its further attributes."""
        if isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U"):
            rows = [row.encode("utf-16-le") for row in text_rows(value)]
            width = max(map(len, rows), default=0)
            units = np.frombuffer(b"".join(row + b" \0" * ((width - len(row)) // 2) for row in rows), "<u2")
            return "char", units.reshape(len(rows), width // 2), {"MATLAB_int_decode": np.int32(2)}
        array = as_matrix(value)
        if array.dtype.hasobject:
            references = [self.write(self._cells, f"c{next(self._numbers)}", member).ref for member in array.flat]
            return "cell", np.array(references, self._h5py.ref_dtype).reshape(array.shape), {}
        if array.dtype.kind == "b":
            return "logical", array.view(np.uint8), {"MATLAB_int_decode": np.int32(1)}
        part = array.real.dtype
        pairs = np.ascontiguousarray(array).view([("real", part), ("imag", part)]) if array.dtype.kind == "c" else array
        return CLASS_NAMES[part.str[1:]], pairs, {}
