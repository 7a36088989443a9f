"""The arrays of a Zarr store, with as much of h5py's interface as our readers use."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast.io.zarr.codecs import Chain
from neofast.pickles import PickledByName
from neofast.rawio.engine.grid import Cell, GridSource
from neofast.rawio.engine.reports import report

_NOT_STORED = 2**64 - 1
_TEXTS = ("string", "bytes", "variable_length_bytes", "variable_length_utf8")


def _dtype(stated: Any, version: int) -> np.dtype:
    if version == 2:
        return np.dtype(stated if isinstance(stated, str) else [(field[0], field[1]) for field in stated])
    name, settings = (stated, {}) if isinstance(stated, str) else (stated["name"], stated.get("configuration", {}))
    if name.startswith("struct"):  # never read, so only its being a record matters
        return np.dtype([("fields", "u1")])
    fixed = {"fixed_length_utf32": ("<U", 4), "null_terminated_bytes": ("S", 1)}.get(name)
    return np.dtype(f"{fixed[0]}{settings['length_bytes'] // fixed[1]}" if fixed else "O" if name in _TEXTS else name)


def _fill_value(stated: Any, dtype: np.dtype) -> Any:
    if dtype.kind in "OSUV":
        return stated if isinstance(stated, str) and dtype.kind in "OU" else ""
    if isinstance(stated, str) and stated.startswith("0x"):
        return np.array(int(stated, 16), f"u{dtype.itemsize}").view(dtype.newbyteorder("="))
    return complex(*map(float, stated)) if isinstance(stated, list) else stated or 0


class Array(PickledByName):
    """An array, which can be pickled. Indexing takes `()` or a slice of its rows."""

    def __init__(self, store: Any, name: str, document: dict[str, Any], attrs: dict[str, Any]) -> None:
        self.file, self.name, self.attrs, self.id = store, name, attrs, (store.filename, name)
        self._stored_shape = self.shape = tuple(map(int, document["shape"]))
        self._shard: tuple[Chain, bool] | None = None  # how its index is packed, and whether that comes first
        if document["zarr_format"] == 2:
            self.dtype, self.chunks = _dtype(document["dtype"], 2), tuple(document["chunks"])
            steps = [*(document.get("filters") or ()), *filter(None, [document.get("compressor")])]
            axes = list(range(len(self.shape)))[:: -1 if document["order"] == "F" else 1]
            self._chain = Chain(steps, self.dtype, self.chunks, axes)
            self._prefix, self._separator = list[str](), document.get("dimension_separator") or "."
        else:
            self._take_version_3(document)
        if len(self.chunks) != len(self.shape) or min(self.chunks, default=1) < 1 or min(self.shape, default=0) < 0:
            raise ValueError(f"{name} cannot have the shape {self.shape} in chunks of {self.chunks}")
        self.fill = _fill_value(document.get("fill_value"), self.dtype)
        if attrs.get("zarr_dtype") == "scalar" and self.shape == (1,):  # as hdmf-zarr stores one
            self.shape = ()
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def _take_version_3(self, document: dict[str, Any]) -> None:
        if document["chunk_grid"]["name"] != "regular" or document.get("storage_transformers"):
            raise ValueError(f"{self.name} has a grid of chunks that is not the regular one")
        self.dtype, codecs, keys = _dtype(document["data_type"], 3), document["codecs"], document["chunk_key_encoding"]
        self.chunks = tuple(document["chunk_grid"]["configuration"]["chunk_shape"])
        self._prefix = ["c"] if keys["name"] == "default" else []
        self._separator = keys.get("configuration", {}).get("separator", "/" if self._prefix else ".")
        if [codec["name"] for codec in codecs] == ["sharding_indexed"]:
            inner = codecs[0]["configuration"]
            counts = tuple(whole // part for whole, part in zip(self.chunks, inner["chunk_shape"], strict=True))
            index = Chain.of_version_3(inner["index_codecs"], np.dtype("u8"), (*counts, 2))
            self._shard = index, inner.get("index_location") == "start"
            self.chunks, codecs = tuple(inner["chunk_shape"]), inner["codecs"]
        self._chain = Chain.of_version_3(codecs, self.dtype, self.chunks)

    def __len__(self) -> int:
        return self.shape[0]

    def key(self, place: Any) -> str:
        """Return the name of the file of a chunk, or of a shard."""
        return f"{self.name}/{self._separator.join([*self._prefix, *map(str, place)]) or 0}".lstrip("/")

    def packed(self, places: list[Any]) -> list[Any]:
        """Return the bytes of chunks, or None for those that are not stored."""
        if self._shard is None:
            return self.file.read_all([self.key(place) for place in places])
        (chain, is_first), found = self._shard, dict[Any, Any]()
        size = 8 * math.prod(chain.shape) + 4 * len(chain.steps)
        by_shard: dict[str, list[Any]] = {}
        for place in places:
            outer, inner = np.divmod(place, chain.shape[:-1])
            by_shard.setdefault(self.key(outer.tolist()), []).append((place, tuple(inner)))
        for key, members in by_shard.items():
            if (index := self.file.read_parts(key, [(0 if is_first else -size, size)])) is not None:
                spans = {place: tuple(chain.unpack(index[0])[inner].tolist()) for place, inner in members}
                spans = {place: span for place, span in spans.items() if span[0] != _NOT_STORED}
                found |= zip(spans, self.file.read_parts(key, list(spans.values())) or (), strict=False)
        return [found.get(place) for place in places]

    def unpack(self, content: Any) -> np.ndarray:
        """Return a chunk."""
        if content is None and self.attrs.get("neofast_stores_every_chunk"):
            raise ValueError("its file is missing")
        if content is None:
            return np.broadcast_to(np.array(self.fill, self.dtype), self.chunks)
        return self._chain.unpack(content)

    def __getitem__(self, rows: Any) -> Any:
        shape = self._stored_shape
        lows, highs = [0] * len(shape), list(shape)
        if isinstance(rows, slice):
            lows[0], highs[0], _ = rows.indices(shape[0])
        out: Any = np.empty([max(high - low, 0) for low, high in zip(lows, highs, strict=True)], self.dtype)
        ranges = (
            range(low // size, -(-high // size)) for low, high, size in zip(lows, highs, self.chunks, strict=True)
        )
        places = itertools.product(*ranges) if out.size else iter(())
        self.file.preload_beside(self)
        while batch := list(itertools.islice(places, 16)):
            for place, content in zip(batch, self.packed(batch), strict=True):
                corner = [number * size - low for number, size, low in zip(place, self.chunks, lows, strict=True)]
                part = out[(*(slice(max(at, 0), at + n) for at, n in zip(corner, self.chunks, strict=True)), ...)]
                within = (slice(max(-at, 0), max(-at, 0) + n) for at, n in zip(corner, part.shape, strict=True))
                chunk: Any = self.unpack(content)
                part[...] = chunk[(*within, ...)]
        if self.attrs.get("_DTYPE") == "object_reference" or self.attrs.get("zarr_dtype") == "object":
            paths = [item.get("path", "") if isinstance(item, dict) else str(item) for item in out.flat]
            out = np.array([path.rpartition("/")[2] for path in paths], str).reshape(out.shape)
        return out.reshape(()).item() if not self.shape and out.dtype.hasobject else out if self.shape else out.flat[0]


class ArrayChunks(GridSource):
    """An array of one dimension, or shaped (sample, channel)."""

    def __init__(self, array: Array) -> None:
        if array.ndim not in (1, 2) or array.dtype.kind not in "biufc":
            raise ValueError(f"{array.name} is no table of numbers")
        self.array, self.dtype, self.is_remote = array, array.dtype.newbyteorder("="), array.file.is_remote
        self.n_samples, self.n_channels = (*array.shape, 1)[:2]
        self.chunk_samples, self.chunk_channels = (*array.chunks, 1)[:2]

    def _label(self) -> str:
        return f"{self.array.name} in {self.array.file.filename}"

    @contextlib.contextmanager
    def _gathering(self, cells: list[Cell]) -> Iterator[list[Any]]:
        places = [cell[: self.array.ndim] for cell in cells]
        self.array.file.check()
        try:
            yield self.array.packed(places) if self.is_remote else places
        except ValueError as error:  # in the index of a shard
            raise self._damage(cells[0], error) from error
        self.array.file.check()

    def _unpack(self, cell: Cell, gathered: Any) -> np.ndarray:
        content = gathered if self.is_remote else self.array.packed([gathered])[0]
        chunk = self.array.unpack(content)
        if content is None:
            report("absent", f"{self._label()} has chunks that are not stored, which count as {self.array.fill}")
        return chunk.reshape(len(chunk), -1)
