"""A check of the element tree of a MATLAB file. SciPy trusts its types and counts, and crashes on wrong ones."""

import math
import struct
import zlib
from collections.abc import Iterator

_HEADER_BYTES, _MATRIX, _COMPRESSED = 128, 14, 15
_NUMBER_TYPES, _TEXT_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13}), frozenset({16, 17, 18})
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_IS_COMPLEX = 0x800
_FREE_ELEMENTS = 1 << 20  # how many an array may have that take no bytes, such as structs with no fields


def check_file(content: bytes) -> None:
    """Raise ValueError unless each array has just the parts that its class and shape call for."""
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError("it is of version 7.3: save it in MATLAB with the option -v7")
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(content[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None or 0 in content[:4]:
        raise ValueError("it is not a MATLAB file of version 5 to 7")
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        variables = _elements(memoryview(zlib.decompress(body)), order) if kind == _COMPRESSED else [(kind, body)]
        for variable in variables:
            _check_array(*variable, order)


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"it is damaged or cut short: {what}")


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(content):
        _require(at + 8 <= len(content), "an element has no whole tag")
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # up to 4 bytes, in the tag itself
            _require(kind >> 16 <= 4 and kind & 0xFFFF != _MATRIX, "a small element is too long")
            yield kind & 0xFFFF, content[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            _require(at + 8 + size <= len(content), "an element is longer than what holds it")
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_array(kind: int, body: memoryview, order: str) -> None:
    _require(kind == _MATRIX and len(body) % 8 == 0, "an array is missing")
    if not body:
        return
    parts = list(_elements(body, order))
    _require(len(parts) >= 3 and len(parts[0][1]) == 8, "an array has no header")
    [flags] = struct.unpack_from(f"{order}I", parts[0][1])
    cls = flags & 0xFF
    if cls == _OPAQUE:  # three names and an array, with no shape
        leaves, arrays = parts[1:4], 1
    else:
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        _require(len(shape) >= 2 and min(shape) >= 0, f"an array has the shape {shape}")
        size = math.prod(filter(None, shape))
        _require(cls > _CHAR or size <= max(len(body), _FREE_ELEMENTS), f"an array has the shape {shape}")
        is_complex = bool(flags & _IS_COMPLEX)
        more = {_CELL: 0, _FUNCTION: 0, _STRUCT: 2, _OBJECT: 3, _CHAR: 1, _SPARSE: 3 + is_complex}.get(
            cls, 1 + is_complex
        )
        leaves, arrays = parts[1 : 3 + more], {_CELL: math.prod(shape), _FUNCTION: 1}.get(cls, 0)
        _require(len(leaves) == 2 + more, "an array lacks a part")
        if cls in (_STRUCT, _OBJECT):
            [name_bytes] = struct.unpack(f"{order}i", leaves[-2][1])
            _require(name_bytes > 0, "a struct's names have no length")
            arrays = math.prod(shape) * (len(leaves[-1][1]) // name_bytes)
    _require(all(leaf in _NUMBER_TYPES or leaf in _TEXT_TYPES for leaf, _ in leaves), "a part has an unknown type")
    _require(len(parts) == 1 + len(leaves) + arrays, "an array has the wrong number of parts")
    for member in parts[1 + len(leaves) :]:
        _check_array(*member, order)
