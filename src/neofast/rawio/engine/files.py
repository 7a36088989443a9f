"""Finding files, and reading headers and tables from them with every count checked against the file's size."""

import contextlib
import contextvars
import importlib
import os
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neofast._core.runtime.file_maps import MappedFile, open_file
from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.urls import Url, as_url, is_url
from neofast.rawio.engine.urls import without_secrets as without_secrets

PathLike = str | os.PathLike[str]
File = PathLike | MappedFile

PIECE_BYTES = 8 << 20  # how much a scan or a copying read holds at once
_opened: contextvars.ContextVar[weakref.WeakSet[MappedFile] | None] = contextvars.ContextVar("opened", default=None)


def as_file(file: File) -> MappedFile:
    """Return the handle of a file, which has its `path` and `size` and holds no descriptor."""
    if isinstance(file, MappedFile):
        return file
    if is_url(file):
        return remote().open_remote(as_url(str(file)))
    if is_remote(file):
        return file  # type: ignore[return-value]
    opened = open_file(file)
    if (noted := _opened.get()) is not None:
        noted.add(opened)
    return opened


@contextlib.contextmanager
def noting_files() -> Iterator[weakref.WeakSet[MappedFile]]:
    """Yield the set of the local files that are opened in the block, for as long as something holds them."""
    noted: weakref.WeakSet[MappedFile] = weakref.WeakSet()
    token = _opened.set(noted)
    try:
        yield noted
    finally:
        _opened.reset(token)


def is_remote(file: Any) -> bool:
    """Tell whether a handle is that of a file behind a URL."""
    return hasattr(file, "read_spans")


def remote() -> Any:
    """Return the module for files behind URLs, which is slow to import."""
    return importlib.import_module("neofast.rawio.engine.remote")


def as_path(path: Any) -> Path:
    """Return a Path, or for a URL what stands in for one."""
    return as_url(path) if is_url(path) else Path(os.fsdecode(path))  # type: ignore[return-value]


def has_extension(path: PathLike, *extensions: str) -> bool:
    """Tell whether a name ends in one of these lower-case extensions, given without the dot, in any letter case."""
    return os.fspath(path).lower().endswith(tuple(f".{extension}" for extension in extensions))


def list_files(folder: PathLike, *extensions: str, depth: int = 0) -> list[Path]:
    """Return the files with these extensions in a folder and down to `depth` levels below it, sorted.

    Hidden files, such as the `._name` companions that macOS leaves, are passed over.
    """
    if isinstance(folder, Url):
        entries = remote().list_remote(folder)
        below = [list_files(entry, *extensions, depth=depth - 1) for entry, is_folder in entries if is_folder and depth]
        own = [entry for entry, is_folder in entries if not is_folder and has_extension(entry, *extensions)]
        return sorted(own + [file for files in below for file in files])
    if not os.path.isdir(folder):
        if os.path.exists(folder):
            raise NeoReadWriteError(f"cannot read {folder}: it is not a folder")
        raise MissingFileError(f"cannot read {folder}: no such folder")
    found = []
    with os.scandir(folder) as entries:
        for entry in sorted(entries, key=lambda entry: entry.name):
            if entry.name.startswith("."):
                continue
            if not entry.is_dir():
                found += [Path(entry.path)] if has_extension(entry.name, *extensions) else []
            elif depth and os.access(entry.path, os.R_OK | os.X_OK):
                found += list_files(entry.path, *extensions, depth=depth - 1)
    return found


def files_beside(path: Path, *extensions: str) -> list[Path]:
    """Return the files with these extensions in a file's folder. Of a remote one, those with its stem may be all."""
    if not is_url(path):
        return list_files(path.parent, *extensions)
    twins = remote().offered([path.with_suffix(f".{extension}") for extension in extensions])
    return twins if len(twins) > 1 else sorted({*twins, *list_files(path.parent, *extensions)})


def any_case(path: PathLike) -> Path:
    """Return the file that has this name in some letter case, or the path as given if there is none."""
    path = as_path(path)
    if not is_url(path) and not path.exists() and path.parent.is_dir():
        wanted = path.name.lower()
        return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == wanted), path)
    return path


def peek(path: PathLike, count: int) -> bytes:
    """Return a file's first bytes, for telling its format; none if it is no readable file."""
    if isinstance(path, Url):
        return read_bytes(path, 0, min(count, as_file(path).size)) if path.is_file() else b""
    try:
        if not os.path.isfile(path):
            return b""
        with open(path, "rb") as file:
            return file.read(count)
    except OSError:
        return b""


def read_spans(file: MappedFile, spans: Any, buffer: np.ndarray) -> None:
    """Copy spans of a file, each (offset, length), one after another into a byte array."""
    if is_remote(file):
        return file.read_spans(spans, buffer)  # type: ignore[attr-defined]
    file.check()
    view, filled = buffer.data, 0
    try:
        with open(file.path, "rb", buffering=0) as stream:
            for offset, length in spans:
                stream.seek(offset)
                end = filled + length
                while filled < end:
                    count = stream.readinto(view[filled:end])
                    if not count:
                        raise NeoReadWriteError(f"{file.path} shrank while it was being read")
                    filled += count
    except NeoReadWriteError:
        raise
    except OSError as error:
        raise NeoReadWriteError(f"cannot read {file.path}: {str(error.strerror).lower()}") from error


def read_records(file: File, dtype: DTypeLike, offset: int = 0, count: int | None = None, what: str = "data") -> Any:
    """Return `count` items from a byte offset, or raise if they are not all there. None reads the whole ones left."""
    file, dtype, offset = as_file(file), np.dtype(dtype), int(offset)
    count = whole_records(file, dtype.itemsize, offset) if count is None else int(count)
    size = count * dtype.itemsize
    if offset < 0 or count < 0 or offset + size > file.size:
        raise NeoReadWriteError(
            f"cannot read {file.path}: its {what} would lie at bytes {offset} to {offset + size}, "
            f"but it has {file.size} bytes"
        )
    buffer = np.empty(size, np.uint8)
    read_spans(file, [(offset, size)], buffer)
    return buffer.view(dtype)


def read_bytes(file: File, offset: int, count: int, what: str = "header") -> bytes:
    """Return exactly `count` bytes, or raise an error that says what is missing."""
    return read_records(file, np.uint8, offset, count, what).tobytes()


def read_fields(file: File, dtype: DTypeLike, offset: int = 0, what: str = "header") -> dict[str, Any]:
    """Return one structured record as a dict of Python numbers, bytes and lists, whose arithmetic cannot overflow."""
    return as_dicts(read_records(file, dtype, offset, 1, what))[0]


def as_dicts(records: np.ndarray) -> list[dict[str, Any]]:
    """Return structured records as dicts of Python numbers, bytes and lists."""
    names, rows = records.dtype.names or (), records.tolist()
    dicts = [dict(zip(names, row, strict=True)) for row in rows]
    for name in [name for name, value in dicts[0].items() if type(value) is np.ndarray] if dicts else ():
        for fields in dicts:
            fields[name] = fields[name].tolist()
    return dicts


def whole_records(file: File, record_size: int, offset: int = 0, stated: int | None = None) -> int:
    """Return how many whole records follow an offset, at most the `stated` number. Reports a file cut short."""
    file = as_file(file)
    if record_size < 1:
        raise NeoReadWriteError(f"cannot read {file.path}: its records would be {record_size} bytes long")
    if not 0 <= offset <= file.size:
        raise NeoReadWriteError(f"cannot read {file.path}: its data would start at byte {offset} of {file.size}")
    if stated is not None and stated < 0:
        raise NeoReadWriteError(f"cannot read {file.path}: its header counts {stated} records")
    count, rest = divmod(file.size - int(offset), int(record_size))
    if stated is not None and count < stated:
        report_cut(file, f"it holds {count} whole records of the {stated} that its header counts")
    elif stated is None and rest:
        report_cut(file, f"the last {rest} bytes are no whole record and are left out")
    return count if stated is None else min(count, int(stated))
