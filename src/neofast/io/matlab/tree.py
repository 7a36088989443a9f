"""MATLAB's values in Python, whichever version of the file they are in.

A struct is a dict, a text is a str, and numbers or rows of text are an array. Cells and arrays of structs are read as
a list, and written from an array of objects. What has no such form is read as None.
"""

from typing import Any

import numpy as np

from neofast.io.storing.samples import Samples
from neofast.rawio.engine.source import Source

STREAMED_FIELD, LEAST_STREAMED_BYTES = "signal", 64 << 10  # which is read as a Source, and written from Samples
CLASS_TYPES = {
    "double": "f8",
    "single": "f4",
    "int8": "i1",
    "uint8": "u1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "uint32": "u4",
    "int64": "i8",
    "uint64": "u8",
}
CLASS_NAMES = {code: name for name, code in CLASS_TYPES.items()}


def file_header(version: str) -> bytes:
    """Return the first 128 bytes of a file of version "5.0" or "7.3"."""
    text = f"MATLAB {version} MAT-file, Created by: neofast" + (" HDF5 schema 1.00 ." if version == "7.3" else "")
    return text.encode().ljust(116) + bytes(9) + (b"\x02" if version == "7.3" else b"\x01") + b"IM"


def as_matrix(value: Any) -> np.ndarray:
    """Return a value with two dimensions or more. A vector becomes a row."""
    array = np.asarray(value)
    return array if array.ndim > 1 else array.reshape((1, -1) if array.size else (0, 0))


def text_rows(value: Any) -> list[str]:
    """Return the rows of a text, or of an array of texts, padded to one length."""
    rows = [value] if isinstance(value, str) else value.ravel().tolist()
    width = max(map(len, rows), default=0)
    return [row.ljust(width) for row in rows] if width else []


def from_letters(letters: str, shape: tuple[int, ...]) -> Any:
    """Return the text, or the rows of text, of letters that are stored column by column."""
    if not letters or shape[0] == 1:
        return letters
    return np.array([letters[row :: shape[0]] for row in range(shape[0])], str)


def in_memory(value: Any) -> Any:
    """Return a value with all that is streamed loaded."""
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return value
    if isinstance(value, Source | Samples):
        return value.fetch(0, value.n_samples if isinstance(value, Source) else value.shape[0])
    if isinstance(value, dict):
        return {name: in_memory(member) for name, member in value.items()}
    is_cell = isinstance(value, np.ndarray) and value.dtype.hasobject
    return np.fromiter(map(in_memory, value), object) if is_cell else value
