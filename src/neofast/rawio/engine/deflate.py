"""zlib streams, through ISA-L where it is installed: that inflates twice as fast, and deflates many times as fast."""

import functools
import importlib
import zlib
from typing import Any


@functools.cache
def fast_zlib() -> Any:
    """Return ISA-L's version of the zlib module, or that module."""
    try:
        return importlib.import_module("isal.isal_zlib")
    except ImportError:
        return zlib


def inflate(packed: Any, size: int) -> bytes:
    """Return the content of a stream, or raise ValueError unless it has this size and its checksum holds."""
    library = fast_zlib()
    try:
        inflater = getattr(library, "_ZlibDecompressor", library.decompressobj)()  # the first copies its result less
        content = inflater.decompress(packed, size + 1)
    except library.error as error:
        raise ValueError(str(error)) from error
    if len(content) != size or not inflater.eof:
        raise ValueError(f"it does not hold the {size} bytes that it should")
    return content


def deflate(content: Any, level: int | None = None) -> bytes:
    """Return a stream. Without one of zlib's levels, the fastest library packs it."""
    return fast_zlib().compress(content, 1) if level is None else zlib.compress(content, level)


def deflate_planes(planes: Any, count: int, level: int | None) -> bytes:
    """Return one stream of `count` equal parts. Each gets codes of its own, since high and low bytes differ widely."""
    library, size = fast_zlib() if level is None else zlib, len(planes) // count
    packer, pieces = library.compressobj(level or 1), []
    for start in range(0, len(planes), size):
        pieces += [packer.flush(library.Z_FULL_FLUSH) if start else b"", packer.compress(planes[start : start + size])]
    return b"".join([*pieces, packer.flush()])


def gzip_level(compression: Any, what: str) -> int | None:
    """Return the level that "gzip" (None) or "gzip:9" names."""
    name, _, level = str(compression).partition(":")
    if name not in ("gzip", "zlib") or level not in ("", *"123456789"):
        raise ValueError(f'the compression of {what} is "gzip", or "gzip:1" to "gzip:9", not {compression!r}')
    return int(level) if level else None
