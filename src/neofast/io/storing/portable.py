"""Metadata in formats that know fewer types and names than Python.

Other programs get the nearest value that the format has. Where that is not the value itself, a patch beside it
restores the original for neofast, unless the stored value has been edited since.
"""

import json
import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._support.errors import NeoReadWriteError
from neofast.core.units import unit_of
from neofast.io.storing.values import decode, encode

PATCH_VERSION = 1
Patch = list[Any]  # stored name, checksum of the stored value, key, and the value or the dtype that restores it


def as_json(value: Any) -> str:
    """Return the text that stands in for a value which a format has no type for."""
    return json.dumps(encode(value), separators=(",", ":"))


def is_clean(text: str) -> bool:
    """Tell whether a text survives as a C string in UTF-8."""
    return "\0" not in text and (text.isascii() or not any("\ud800" <= letter <= "\udfff" for letter in text))


def clean(text: Any) -> str:
    """Return the nearest text that survives as a C string in UTF-8."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)[:]
    return text if is_clean(text) else text.replace("\0", " ").encode(errors="replace").decode()


def text_array(values: Iterable[Any]) -> np.ndarray:
    """Return an array of texts that survive as C strings."""
    return np.array([clean(value) for value in values], str)


def unique(name: str, taken: set[str]) -> str:
    """Return a name that is not taken, and take it."""
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{name}_{count if count < 100 else len(taken) + count}"
    taken.add(free)
    return free


def _checksum(value: Any) -> int:
    return zlib.crc32(as_json(value).encode())


def _restores(stored: Any, value: Any) -> bool:
    if type(value) is not np.ndarray or type(stored) is not np.ndarray or value.dtype.kind != stored.dtype.kind:
        return False
    return stored.shape == value.shape and stored.astype(value.dtype).tobytes() == value.tobytes()


def to_stored(
    items: dict[Any, Any], plain: Callable[[Any], Any], rename: Callable[[str], str], taken: set[str]
) -> tuple[dict[str, Any], list[Patch]]:
    """Return items as a format holds them, and their patches. `plain` must give what the format's reader will."""
    stored, patches = {}, []
    for key, value in items.items():
        name = unique(rename(clean(key)), taken)
        stored[name] = nearest = plain(value)
        if name != key or type(key) is not str or not _is_same(nearest, value):
            exact = {"dtype": value.dtype.str} if _restores(nearest, value) else {"value": encode(value)}
            patches.append([name, _checksum(nearest), encode(key), exact])
    return stored, patches


def from_stored(stored: dict[str, Any], patches: Iterable[Patch]) -> dict[Any, Any]:
    """Undo `to_stored`."""
    by_name, items = {name: rest for name, *rest in patches}, {}
    for key, value in stored.items():
        if key in by_name:
            checksum, code, exact = by_name[key]
            key = decode(code)
            if checksum == _checksum(value):
                value = value.astype(exact["dtype"]) if "dtype" in exact else decode(exact["value"])
        items[key] = value
    return items


def dump_patches(patches: dict[str, Any]) -> str | None:
    """Return the text that holds an object's patches, or None if it needs none."""
    needed = {name: value for name, value in patches.items() if value}
    return json.dumps({"version": PATCH_VERSION, **needed}, separators=(",", ":")) if needed else None


def load_patches(text: str | None) -> dict[str, Any]:
    """Undo `dump_patches`."""
    patches = json.loads(text) if text else {}
    if patches.get("version", PATCH_VERSION) > PATCH_VERSION:
        raise NeoReadWriteError("cannot read a file that a newer release of neofast wrote: upgrade neofast")
    return patches


def _is_same(value: Any, other: Any) -> bool:
    """Tell whether two values are stored alike."""
    if value is other or (type(value) is type(other) and type(value) in (str, int) and value == other):
        return True
    if isinstance(value, Quantity) and isinstance(other, Quantity) and value.dtype == other.dtype != object:
        return unit_of(value) is unit_of(other) and value.shape == other.shape and _bytes(value) == _bytes(other)
    return as_json(value) == as_json(other)


def _bytes(array: np.ndarray) -> bytes:
    return np.ndarray.tobytes(array)


def differing(exact: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """Return the encoded attributes that the stored ones are not equal to."""
    return {name: encode(value) for name, value in exact.items() if not _is_same(value, stored.get(name))}
