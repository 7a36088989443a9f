"""MAT-files of version 5 to 7: a tree of tagged elements, as MathWorks' "MAT-File Format" describes it."""

import functools
import math
import mmap
import struct
from pathlib import Path
from typing import Any

import numpy as np

from neofast.io.matlab.tree import (
    CLASS_TYPES,
    LEAST_STREAMED_BYTES,
    STREAMED_FIELD,
    as_matrix,
    file_header,
    from_letters,
    text_rows,
)
from neofast.io.storing.samples import Samples, transposed
from neofast.rawio.engine.deflate import fast_zlib
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report

MOST_BYTES = 2**31 - 1  # in one variable
_HEADER_BYTES, _MATRIX, _COMPRESSED, _UTF8 = 128, 14, 15, 16
_ELEMENT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ELEMENTS = {code: number for number, code in _ELEMENT_TYPES.items()}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = 1, 2, 3, 4, 5
_CLASS_TYPES = dict(enumerate(CLASS_TYPES.values(), 6))
_CLASSES = {code: number for number, code in _CLASS_TYPES.items()}
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800
_FREE_ELEMENTS = 1 << 20  # how many an array may have that take no bytes, such as structs with no fields


def read_variable(file: Any, name: str) -> Any:
    """Return a variable of a file, or None."""
    if file.size < _HEADER_BYTES:
        raise ValueError("it is not a MATLAB file")
    with open(file.path, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(content[_HEADER_BYTES - 4 : _HEADER_BYTES])
        if order is None or 0 in content[:4]:
            raise ValueError("it is not a MATLAB file of version 5 to 7.3")
        whole, at = _Parser(content, order, file), _HEADER_BYTES
        while at < len(content):
            kind, begin, end, at = whole.element(at, len(content))
            parser = whole
            if kind == _COMPRESSED:
                at, library = end, fast_zlib()
                try:
                    if name.encode() not in library.decompressobj().decompress(content[begin:end][:4096], 256):
                        continue
                    parser = _Parser(library.decompress(content[begin:end]), order, None)
                except library.error as error:
                    raise ValueError(f"it is damaged: {error}") from error
                kind, begin, end, _ = parser.element(0, len(parser.content))
            if kind == _MATRIX and parser.name_of(begin, end) == name.encode():
                return parser.matrix(begin, end, name)
    return None


class _Parser:
    def __init__(self, content: Any, order: str, file: Any) -> None:
        self.content, self._order, self._file = content, order, file
        self._tag, self._usual = struct.Struct(f"{order}II").unpack_from, struct.Struct(f"{order}6I2i2I").unpack_from
        self._dtypes = {number: np.dtype(order + code) for number, code in _ELEMENT_TYPES.items()}

    def element(self, at: int, limit: int) -> tuple[int, int, int, int]:
        """Return an element's type, where its data begin and end, and where the next is."""
        if at + 8 > limit:
            raise ValueError("it is damaged or cut short: an element is missing")
        kind, size = self._tag(self.content, at)
        if kind >> 16:  # up to 4 bytes, in the tag itself
            return kind & 0xFFFF, at + 4, at + 4 + min(kind >> 16, 4), at + 8
        if at + 8 + size > limit:
            raise ValueError("it is damaged or cut short: an element is longer than what holds it")
        return kind, at + 8, at + 8 + size, at + 8 + size + -size % 8

    def name_of(self, at: int, limit: int) -> bytes:
        for _ in range(3):
            _, begin, end, at = self.element(at, limit)
        return self.content[begin:end]

    def _numbers(self, at: int, limit: int) -> tuple[np.ndarray, int]:
        kind, begin, end, at = self.element(at, limit)
        if kind not in self._dtypes:
            raise ValueError(f"it is damaged: numbers are of the unknown type {kind}")
        return np.frombuffer(self.content[begin:end], self._dtypes[kind]), at

    def matrix(self, at: int, limit: int, field: str) -> Any:
        if at == limit:
            return np.empty((0, 0))
        head = self._usual(self.content, at) if at + 40 <= limit else ()
        if head and head[1] == 8 and head[4:6] == (5, 8) and head[8:] == (1, 0):  # two dimensions and no name
            flags, shape, at = head[2], head[6:8], at + 40
        else:
            words, at = self._numbers(at, limit)
            if (flags := int(words[0])) & 0xFF not in range(1, 16):
                report("objects", f"the field {field} holds one of MATLAB's objects, which is left out")
                return None
            sizes, at = self._numbers(at, limit)
            shape, at = tuple(map(int, sizes)), self.element(at, limit)[3]
        cls, count = flags & 0xFF, math.prod(shape)
        if len(shape) < 2 or min(shape) < 0 or (cls != _SPARSE and count > max(limit - at, _FREE_ELEMENTS)):
            raise ValueError(f"it is damaged: an array has the shape {shape}")
        if cls in _CLASS_TYPES:
            return self._numeric(at, limit, flags, shape, field)
        if cls == _CHAR:
            kind, begin, end, _ = self.element(at, limit)
            width = {2: "latin-1", 1: "latin-1", _UTF8: "utf-8", 18: "utf-32"}.get(kind, "utf-16")
            ending = {"<": "-le", ">": "-be"}[self._order] if width[-2:] in ("16", "32") else ""
            return from_letters(self.content[begin:end].decode(width + ending, "replace"), shape)
        if cls == _CELL:
            return _by_rows(self._members(at, limit, [field] * count), shape)
        if cls in (_STRUCT, _OBJECT):
            [length], at = self._numbers(self.element(at, limit)[3] if cls == _OBJECT else at, limit)
            _, begin, end, at = self.element(at, limit)
            names = _field_names(self.content[begin:end], int(length))
            if count * len(names) * 8 > limit - at:
                raise ValueError("it is damaged: a struct lacks some of its fields")
            members = iter(self._members(at, limit, names * count))
            structs = [dict(zip(names, members, strict=False)) for _ in range(count)]
            return structs[0] if count == 1 else _by_rows(structs, shape)
        return self._sparse(at, limit, flags, shape) if cls == _SPARSE else None

    def _members(self, at: int, limit: int, fields: list[str]) -> list[Any]:
        members = []
        for field in fields:
            kind, begin, end, at = self.element(at, limit)
            if kind != _MATRIX:
                raise ValueError("it is damaged: an array is missing")
            members.append(self.matrix(begin, end, field))
        return members

    def _numeric(self, at: int, limit: int, flags: int, shape: tuple[int, ...], field: str) -> Any:
        dtype = _CLASS_TYPES[flags & 0xFF]
        if field == STREAMED_FIELD and self._file and len(shape) == 2 and not flags & _IS_COMPLEX:
            kind, begin, end, _ = self.element(at, limit)
            if _ELEMENT_TYPES.get(kind) == dtype:
                size = self._dtypes[kind].itemsize
                if LEAST_STREAMED_BYTES <= end - begin == math.prod(shape) * size and shape[0] >= shape[1]:
                    lanes = np.arange(shape[1]) * (shape[0] * size)
                    return Layout(self._file, self._dtypes[kind], shape[0], lanes, size, begin)
        values, at = self._numbers(at, limit)
        values = values.astype(dtype)  # MATLAB stores whole doubles in a smaller type
        if flags & _IS_COMPLEX:
            values = values.astype(np.result_type(values, np.complex64))
            values.imag = self._numbers(at, limit)[0]
        return values.reshape(shape, order="F")

    def _sparse(self, at: int, limit: int, flags: int, shape: tuple[int, ...]) -> np.ndarray | None:
        parts = []
        for _ in range(4 if flags & _IS_COMPLEX else 3):
            values, at = self._numbers(at, limit)
            parts.append(values)
        rows, starts, values = parts[0], parts[1], parts[2] + 1j * parts[3] if len(parts) > 3 else parts[2]
        if math.prod(shape) > 64 * _FREE_ELEMENTS or not 0 <= starts.min() <= starts.max() <= len(rows):
            raise ValueError(f"a sparse array of the shape {shape} cannot be read")
        dense, count = np.zeros(shape, values.dtype), starts[-1]
        dense[rows[:count], np.repeat(np.arange(shape[1]), np.diff(starts))] = values[:count]
        return dense


@functools.lru_cache(maxsize=256)
def _field_names(content: bytes, length: int) -> list[str]:
    starts = range(0, len(content), length) if content else ()
    return [content[at : at + length].partition(b"\0")[0].decode(errors="replace") for at in starts]


def _by_rows(members: list[Any], shape: tuple[int, ...]) -> list[Any]:
    if max(shape) == len(members) or not members:
        return members
    return [members[place] for place in np.arange(len(members)).reshape(shape, order="F").ravel()]


class Encoded:
    """A variable as bytes, large arrays and streamed signals. Its size is known before any of it is written."""

    def __init__(self, name: str, value: Any) -> None:
        self._parts: list[Any] = []
        self.size = self._matrix(value, name)

    def _matrix(self, value: Any, name: str = "") -> int:
        parts, place = self._parts, len(self._parts)
        parts.append(b"")
        if isinstance(value, dict):
            flags, shape, size = _STRUCT, (1, 1), self._add(_struct_fields(tuple(value)))
            size += sum(map(self._matrix, value.values()))
        elif isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U"):
            rows = text_rows(value)
            letters = rows[0] if len(rows) == 1 else "".join(map("".join, zip(*rows, strict=True)))
            flags, shape = _CHAR, (len(rows), len(rows[0]) if rows else 0)
            size = self._add(_element(_UTF8, letters.encode()))
        elif isinstance(value, Samples):
            flags, shape, size = _CLASSES[value.dtype.str[1:]], value.shape, self._numbers(value)
        else:
            array = as_matrix(value)
            shape = array.shape
            if array.dtype.hasobject:
                flags, size = _CELL, sum(map(self._matrix, array.ravel("F")))
            elif array.dtype.kind == "c":
                flags = _CLASSES[array.real.dtype.str[1:]] | _IS_COMPLEX
                size = self._numbers(array.real) + self._numbers(array.imag)
            elif array.dtype.kind == "b":
                flags, size = _CLASSES["u1"] | _IS_LOGICAL, self._numbers(array.view(np.uint8))
            else:
                flags, size = _CLASSES[array.dtype.str[1:]], self._numbers(array)
        head = _head(flags, shape, name)
        parts[place] = struct.pack("<II", _MATRIX, min(size + len(head), MOST_BYTES)) + head
        return 8 + len(head) + size

    def _add(self, content: bytes) -> int:
        self._parts.append(content)
        return len(content)

    def _numbers(self, values: Any) -> int:
        kind, size = _ELEMENTS[values.dtype.str[1:]], math.prod(values.shape) * values.dtype.itemsize
        if size < LEAST_STREAMED_BYTES and isinstance(values, np.ndarray):
            return self._add(_element(kind, values.tobytes("F")))
        self._parts += [struct.pack("<II", kind, min(size, MOST_BYTES)), values, bytes(-size % 8)]
        return 8 + size + -size % 8

    def write(self, path: Path) -> None:
        """Write a file that holds this variable."""
        with open(path, "wb") as file:
            file.write(file_header("5.0"))
            for part in self._parts:
                if isinstance(part, Samples):
                    _write_columns(file, part)
                elif isinstance(part, np.ndarray):
                    file.write((transposed(part) if part.ndim == 2 else np.ascontiguousarray(part.T)).data)
                else:
                    file.write(part)


def _write_columns(file: Any, samples: Samples) -> None:
    origin, (length, width), size = file.tell(), samples.shape, samples.dtype.itemsize
    for start, lanes in samples.lanes():
        if lanes.shape[1] == length:
            file.write(lanes.data)
            return
        for channel, lane in enumerate(lanes):
            file.seek(origin + (channel * length + start) * size)
            file.write(lane.data)
    file.seek(origin + width * length * size)


def _element(kind: int, content: bytes) -> bytes:
    if 0 < len(content) <= 4:
        return struct.pack("<HH4s", kind, len(content), content)
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


@functools.lru_cache(maxsize=1024)
def _head(flags: int, shape: tuple[int, ...], name: str) -> bytes:
    sizes = struct.pack(f"<{len(shape)}i", *(min(size, MOST_BYTES) for size in shape))
    return _element(6, struct.pack("<II", flags, 0)) + _element(5, sizes) + _element(1, name.encode())


@functools.lru_cache(maxsize=256)
def _struct_fields(names: tuple[str, ...]) -> bytes:
    length = max(map(len, names), default=0) + 1
    padded = b"".join(name.encode().ljust(length, b"\0") for name in names)
    return _element(5, struct.pack("<i", length)) + _element(1, padded)
