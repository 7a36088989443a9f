"""Opening HDF5 files, here or behind a URL."""

import contextlib
import io
import os
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.rawio.engine.files import File, as_file, is_remote

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_streams: "weakref.WeakValueDictionary[str, RemoteStream]" = weakref.WeakValueDictionary()


class RemoteStream(io.RawIOBase):
    """A remote file for h5py, which names it by its repr."""

    def __init__(self, file: Any) -> None:
        self.file, self._position = file, 0
        self.decoy: np.ndarray | None = None
        self.noted: tuple[int, int] | None = None
        _streams[repr(self)] = self

    def __repr__(self) -> str:
        return f"remote file {id(self)}"

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self.file.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        """A read into the `decoy` is only noted. That is the one way to a chunk's place that walks no whole index."""
        target = np.frombuffer(buffer, np.uint8)[: max(self.file.size - self._position, 0)]
        if self.decoy is not None and np.may_share_memory(target, self.decoy):
            self.noted = self._position, len(target)
        elif len(target):
            self.file.read_spans([(self._position, len(target))], target)
        self._position += len(target)
        return len(target)


@contextlib.contextmanager
def open_hdf5(file: File) -> Iterator[Any]:
    """Open a file for reading, with no lock where the storage refuses one."""
    opened: Any = as_file(file)
    opened.check()
    with opened.waiting_under_a_lock() if is_remote(opened) else contextlib.nullcontext(), _open(opened) as handle:
        yield handle


def _open(file: Any) -> Any:
    h5py, place = require("h5py", "hdf5"), RemoteStream(file) if is_remote(file) else file.path
    try:
        try:
            return h5py.File(place, "r")
        except OSError as error:
            if "lock" not in str(error) or is_remote(file):
                raise
            return h5py.File(place, "r", locking=False)
    except NeoReadWriteError:
        raise
    except OSError as error:
        raise NeoReadWriteError(f"cannot read {file.path} as HDF5: {error}") from error


def _file_name(node: Any) -> str:
    """Return `node.file.filename`, for which h5py would make a File. A node of a Zarr store has a plain id."""
    return node.file.filename if type(node.id) is tuple else os.fsdecode(require("h5py", "hdf5").h5f.get_name(node.id))


def stream_of(node: Any) -> RemoteStream | None:
    """Return the stream through which an open group or dataset is read, if it is remote."""
    return _streams.get(_file_name(node))


def file_of(node: Any) -> Any:
    """Return the file that holds an open group or dataset. After a link, that is not the one which was opened."""
    return as_file(_file_name(node)) if (stream := stream_of(node)) is None else stream.file


def path_of(node: Any) -> str:
    """Return the path or URL of that file, for a message."""
    return _file_name(node) if (stream := stream_of(node)) is None else stream.file.path
