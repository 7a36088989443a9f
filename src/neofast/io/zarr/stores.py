"""Zarr stores of version 2 or 3, here or behind a URL, with as much of h5py's interface as our readers use.

They are read without the zarr package, whose two major versions exclude each other and are both in use.
"""

import contextlib
import json
import os
import posixpath
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.io.zarr.arrays import Array, ArrayChunks
from neofast.pickles import PickledByName
from neofast.rawio.engine.files import as_file, as_path, read_bytes, read_spans, remote
from neofast.rawio.engine.urls import is_url

_ROOT_FILES = ("zarr.json", ".zmetadata", ".zattrs", ".zgroup")
_SMALL = 4096  # elements
_MOST_LINKS = 16


def root_attributes(path: Any) -> dict[str, Any]:
    """Return the attributes of a store, for telling its format; none if it is no store."""
    if not is_url(path) and not os.path.isdir(path):
        return {}
    try:
        return Store(path).root.attrs
    except (MissingFileError, AttributeError, LookupError, TypeError, ValueError):
        return {}


class Store(PickledByName):
    """A store as it was when opened. It can be pickled."""

    def __init__(self, path: Any) -> None:
        self.is_remote = is_url(path)
        self.folder: Any = as_path(path) if self.is_remote else as_path(os.path.abspath(path))
        self.filename = self.path = str(self.folder)
        marks = [self.folder / name for name in _ROOT_FILES]
        if not (marks := remote().offered(marks) if self.is_remote else [mark for mark in marks if mark.is_file()]):
            raise MissingFileError(f"cannot read {self.filename}: it is no Zarr store")
        self._mark: Any = as_file(marks[0])  # replacing the store replaces this file
        self._is_version_3 = marks[0].name == "zarr.json"
        self._documents: dict[str, Any] = {}
        self._preloaded: dict[str, Any] = {}
        self._is_listed = False
        if self.is_remote and marks[0].name in _ROOT_FILES[:2]:  # a local store's summary may be out of date
            self._take_summary(json.loads(read_bytes(self._mark, 0, self._mark.size)))

    def _take_summary(self, summary: dict[str, Any]) -> None:
        if not self._is_version_3:
            self._documents, self._is_listed = summary["metadata"], True
            return
        below = (summary.get("consolidated_metadata") or {}).get("metadata", {})
        self._documents = {f"{name}/zarr.json": document for name, document in below.items()} | {"zarr.json": summary}
        self._is_listed = bool(below)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_documents": {}, "_preloaded": {}, "_is_listed": False}

    @property
    def root(self) -> "Group":
        """The group at the top."""
        if not isinstance(root := self.node("/"), Group):
            raise ValueError("it is not a Zarr group")
        return root

    def check(self) -> None:
        """Raise if the store has been replaced."""
        self._mark.check()

    def read_all(self, keys: list[str], optional: bool = False) -> list[Any]:
        """Return the content of files, or None for those that are absent."""
        if not self.is_remote:
            return [_read_local(os.path.join(self.filename, key)) for key in keys]
        if new := [key for key in keys if key not in self._preloaded]:
            *replies, mark = remote().fetch(
                [*((self.folder / key, None) for key in new), (self._mark.path, (0, 1))], optional
            )
            self._mark.check_reply(mark)
        found = {key: reply and reply.content for key, reply in zip(new, replies if new else (), strict=True)}
        return [found[key] if key in found else self._preloaded[key] for key in keys]

    def read_parts(self, key: str, spans: list[tuple[int, int]]) -> list[np.ndarray] | None:
        """Return spans of a file, each (offset, length), or None if it is absent. Offsets may count from the end."""
        if not (self.folder / key).is_file():
            return None
        file = as_file(self.folder / key)
        spans = [(offset + file.size if offset < 0 else offset, length) for offset, length in spans]
        if not all(0 <= offset <= file.size - length for offset, length in spans):
            raise ValueError(f"{key} is cut short")
        ends = np.cumsum([0, *(length for _, length in spans)])
        read_spans(file, spans, content := np.empty(ends[-1], np.uint8))
        return np.split(content, ends[1:])[:-1]

    def preload_beside(self, array: Array) -> None:
        """Fetch the small arrays of a remote group together, since one who reads the first reads the rest."""
        if self._is_listed and array.size <= _SMALL and array.key([0] * len(array.chunks)) not in self._preloaded:
            parent = self.node(posixpath.dirname(array.name))
            small = [node for _, node in parent.items() if isinstance(node, Array) and 0 < node.size <= _SMALL]
            keys = [node.key([0] * len(node.chunks)) for node in small if not node.name.startswith("/traces")]
            self._preloaded.update(zip(keys, self.read_all(keys), strict=True))

    def _load(self, name: str, *files: str) -> list[Any]:
        keys = [posixpath.join(name, file).lstrip("/") for file in files]
        if not self._is_listed and (new := [key for key in keys if key not in self._documents]):
            contents = self.read_all(new, optional=True)
            self._documents.update((key, text and json.loads(text)) for key, text in zip(new, contents, strict=True))
        return [self._documents.get(key) for key in keys]

    def node(self, name: str) -> Any:
        """Return the group or array at an absolute path that has no link in it, or None."""
        if self._is_version_3:
            [document] = self._load(name, "zarr.json")
            attrs = document and document.get("attributes")
            array, group = (document, None) if document and document["node_type"] == "array" else (None, document)
        else:
            array, group, attrs = self._load(name, ".zarray", ".zgroup", ".zattrs")
        attrs = {key: _referred(value) for key, value in (attrs or {}).items()}
        return Array(self, name, array, attrs) if array else Group(self, name, attrs) if group else None

    def names_in(self, name: str) -> list[str]:
        """Return what may be the members of a group."""
        prefix = f"{name}/".lstrip("/")
        if self._is_listed:
            paths = (key.removeprefix(prefix).split("/") for key in self._documents if key.startswith(prefix))
            return list({parts[0] for parts in paths if len(parts) == 2})
        if self.is_remote:
            return [entry.name for entry, is_folder in remote().list_remote(self.folder / prefix) if is_folder]
        return [entry.name for entry in (self.folder / prefix).iterdir() if entry.is_dir()]

    def __getitem__(self, name: str) -> Any:
        return self.root[name]

    # As for `Datasets`, which stands for an HDF5 file.

    @property
    def file(self) -> "Store":
        return self

    @contextlib.contextmanager
    def reading(self) -> Iterator["Group"]:
        yield self.root

    def holding(self, array: Array) -> "Store":
        return array.file

    def source(self, name: str) -> ArrayChunks:
        return ArrayChunks(self[name])

    def read(self, name: str, rows: Any = ()) -> np.ndarray:
        self.check()
        return np.asarray(self[name][rows])

    def fetch(self, place: list[Any], shape: tuple[int], dtype: np.dtype) -> np.ndarray:
        return self.read(place[0], slice(place[1], place[1] + shape[0])).astype(dtype).reshape(shape)


def _read_local(path: str) -> bytes | None:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.readall()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise NeoReadWriteError(f"cannot read {path}: {str(error.strerror).lower()}") from error


def _referred(value: Any) -> Any:
    """Return an attribute, or the path that it refers to as hdmf-zarr stores references."""
    if isinstance(value, dict) and ("_REFERENCE" in value or value.get("zarr_dtype") == "object"):
        return (value.get("_REFERENCE") or value["value"])["path"]
    return value


class Group:
    """A group. The links that hdmf-zarr keeps in an attribute count as members."""

    def __init__(self, store: Store, name: str, attrs: dict[str, Any]) -> None:
        self.file, self.name, self.attrs, self.id = store, name, attrs, (store.filename, name)
        self._links = {link["name"]: link for link in attrs.get("zarr_link") or attrs.get("_LINKS") or ()}

    def get(self, path: str, default: Any = None, depth: int = 0) -> Any:
        """Return the member at a path, or the default."""
        name, _, rest = path.strip("/").partition("/")
        if name in ("", ".", "..") or depth > _MOST_LINKS:
            return self if not name else default
        if link := self._links.get(name):
            store: Any = self.file
            if link.get("source") not in (".", None):
                store = None if store.is_remote else _linked_store(store.folder, link["source"])
            node = store and store.root.get(link["path"], None, depth + 1)
        else:
            node = self.file.node(posixpath.join(self.name, name))
        if rest:
            return node.get(rest, default, depth) if isinstance(node, Group) else default
        return default if node is None else node

    def __getitem__(self, path: str) -> Any:
        if (node := self.get(path)) is None:
            raise KeyError(posixpath.join(self.name, path))
        return node

    def __contains__(self, path: str) -> bool:
        return path in self._links or self.get(path) is not None

    def keys(self) -> list[str]:
        """Return the names of the members, sorted."""
        return sorted({*self.file.names_in(self.name), *self._links})

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def items(self) -> list[tuple[str, Any]]:
        """Return the names and the members that can be opened."""
        found = []
        for name in self:
            with contextlib.suppress(LookupError, TypeError, ValueError):
                found.append((name, self[name]))
        return found


def _linked_store(folder: Any, source: str) -> Store | None:
    """Versions of hdmf-zarr count a link's source from the store itself, or from the folder that it is in."""
    return next((Store(path) for path in (folder / source, folder.parent / source) if root_attributes(path)), None)
