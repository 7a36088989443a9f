"""Reading fields one after another, for formats that have no table of contents."""

import struct
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neofast.rawio.engine.files import File, as_file, read_bytes

_AHEAD = 8 << 10


class Cursor:
    """A place in a file. Reading past the end raises EOFError, before anything is allocated."""

    def __init__(self, file: File, order: str = "<", at: int = 0) -> None:
        self.file, self.order, self.at = as_file(file), order, at
        self._held, self._held_at = b"", 0

    @property
    def left(self) -> int:
        """The number of bytes from here to the end."""
        return self.file.size - self.at

    def skip(self, count: int) -> int:
        """Pass over bytes, and return where they begin."""
        if count < 0:
            raise ValueError(f"the length before byte {self.at} is negative")
        if count > self.left:
            raise EOFError(f"it ends {count - self.left} bytes before the end of what begins at byte {self.at}")
        self.at += count
        return self.at - count

    def bytes(self, count: int) -> bytes:
        """Return the next bytes."""
        start = self.skip(count)
        if not self._held_at <= start <= self._held_at + len(self._held) - count:
            self._held, self._held_at = read_bytes(self.file, start, count + min(_AHEAD, self.left)), start
        return self._held[start - self._held_at : self.at - self._held_at]

    def fields(self, codes: str) -> tuple[Any, ...]:
        """Return the next fields, given as for `struct`."""
        return struct.unpack(self.order + codes, self.bytes(struct.calcsize(self.order + codes)))

    def one(self, code: str) -> Any:
        """Return the next field."""
        return self.fields(code)[0]

    def array(self, dtype: DTypeLike, count: int) -> np.ndarray:
        """Return the next items, read-only."""
        return np.frombuffer(self.bytes(count * np.dtype(dtype).itemsize), dtype)
