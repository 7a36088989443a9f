"""NumPy's .npy files, read or mapped without ever unpickling."""

import ast
import functools
import math

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import File, as_file, read_bytes, read_records, whole_records
from neofast.rawio.engine.layout import MAX_CHANNELS, Layout
from neofast.rawio.engine.reports import report_cut

_MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 1 << 16


@functools.lru_cache(maxsize=256)
def _parse_header(text: str) -> tuple[np.dtype, tuple[int, ...], bool]:
    fields = ast.literal_eval(text.strip())
    shape = tuple(fields["shape"])
    if not all(type(length) is int and 0 <= length < 1 << 48 for length in shape):
        raise ValueError(f"the shape is {shape}")
    return np.lib.format.descr_to_dtype(fields["descr"]), shape, bool(fields["fortran_order"])


class NpyFile:
    """The header of a .npy file. Its length is the number of rows that are whole; a cut is reported.

    With `growing`, the file's size counts the rows, since a recorder that crashes leaves the header out of date.
    """

    def __init__(self, file: File, growing: bool = False) -> None:
        self.file = as_file(file)
        self.dtype, shape, fortran_order = self._read_header()
        self.is_scalar = not shape
        stated, *row_shape = shape or (1,)
        self.stated = stated  # rows, by the header
        self.fortran_order = fortran_order and math.prod(row_shape) > 1
        self.row_bytes = math.prod(row_shape) * self.dtype.itemsize
        if not self.row_bytes:
            if stated > self.file.size:
                raise self._error(f"its header counts {stated} rows of no bytes")
            rows = stated
        elif self.fortran_order:
            rows = stated
            if self.start + rows * self.row_bytes > self.file.size:
                raise self._error("it is cut short, and since it is stored by column no row is whole")
        elif growing:
            rows = whole_records(self.file, self.row_bytes, self.start)
            if rows < stated and (self.file.size - self.start) % self.row_bytes == 0:
                report_cut(self.file, f"it holds {rows} rows of the {stated} that its header counts")
        else:
            rows = whole_records(self.file, self.row_bytes, self.start, stated)
        self.shape: tuple[int, ...] = (rows, *row_shape)

    def _error(self, cause: str) -> NeoReadWriteError:
        return NeoReadWriteError(f"cannot read {self.file.path}: {cause}")

    def _read_header(self) -> tuple[np.dtype, tuple[int, ...], bool]:
        head = read_bytes(self.file, 0, min(self.file.size, 256))
        if len(head) < 12 or not head.startswith(_MAGIC) or head[6] not in (1, 2, 3):
            raise self._error("it does not begin as a .npy file does")
        first = 10 if head[6] == 1 else 12
        length = int.from_bytes(head[8:first], "little")
        if length > _MAX_HEADER_BYTES:
            raise self._error(f"its header of {length} bytes is too long")
        self.start = first + length
        text = head[first : self.start] if self.start <= len(head) else read_bytes(self.file, first, length)
        try:
            dtype, shape, fortran_order = _parse_header(text.decode("utf-8" if head[6] == 3 else "latin-1"))
        except (ValueError, TypeError, LookupError, SyntaxError, OverflowError, RecursionError, MemoryError) as error:
            raise self._error(f"its .npy header makes no sense ({error})") from error
        if dtype.hasobject:
            raise self._error("it holds pickled objects, which are not loaded")
        if dtype.subdtype is not None:
            dtype, shape = dtype.base, (*shape, *dtype.shape)
        return dtype, shape, fortran_order

    def __len__(self) -> int:
        return self.shape[0]

    def read(self) -> np.ndarray:
        """Return the whole rows in a new array."""
        if not (self.row_bytes and len(self)):
            return np.zeros(self.shape, self.dtype)
        items = read_records(self.file, self.dtype, self.start, math.prod(self.shape))
        return items.reshape(() if self.is_scalar else self.shape, order="F" if self.fortran_order else "C")

    def layout(self) -> Layout:
        """Map a file of numbers: a row is a sample, and its items in C order are the channels."""
        size, row_shape = self.dtype.itemsize, self.shape[1:]
        width = math.prod(row_shape)
        if not 0 < width <= MAX_CHANNELS:
            raise self._error(f"its rows hold {width} numbers")
        items = np.arange(width)
        if self.fortran_order:
            lanes = items.reshape(row_shape, order="F").ravel() * len(self) * size
            return Layout(self.file, self.dtype, len(self), lanes, size, self.start)
        return Layout(self.file, self.dtype, len(self), items * size, self.row_bytes, self.start)
