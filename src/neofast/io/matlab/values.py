"""Annotations as MATLAB values, in Neo's convention: a quantity is two fields, and None is a word."""

import functools
import re
from datetime import date, time
from typing import Any

import numpy as np
from quantities import Quantity

from neofast.core.units import unit_of, with_unit
from neofast.io.matlab.tree import in_memory
from neofast.io.storing.portable import as_json, clean, text_array, unique
from neofast.io.storing.unittext import base_unit, foreign_unit, is_plain

_NONE, _UNITS = "Py_None", "_units"
_NUMBERS = ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8", "c8", "c16")


@functools.lru_cache(maxsize=1024)
def valid_name(name: str) -> str:
    """Return the nearest name that a field can have."""
    name = re.sub(r"\W", "_", name, flags=re.ASCII)[:48]
    name = name if name[:1].isalpha() else f"x{name}"
    return f"{name}_" if name.endswith(_UNITS) else name


def plain_numbers(values: Any) -> Any:
    """Return an array or Quantity in a type that MATLAB has, and a unit that Neo reads rightly from its text."""
    bare = np.asarray(values)
    if bare.dtype.str[1:] not in _NUMBERS:
        bare = bare.astype({"b": np.uint8, "c": np.complex128}.get(bare.dtype.kind, np.float64))
    bare = bare.astype(bare.dtype.newbyteorder("="), copy=False)
    if not isinstance(values, Quantity):
        return bare
    unit = unit_of(values)
    return with_unit(bare, unit) if is_plain(unit) else with_unit(bare * np.float64(unit.scale), base_unit(unit))


def plain_value(value: Any) -> Any:
    """Return an annotation as `read_value` will give it."""
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return value
    if value is None or isinstance(value, str | bytes | date | time):
        return None if value is None or (text := clean(value)) == _NONE else text
    if isinstance(value, dict):
        taken: set[str] = set()
        return {unique(valid_name(clean(key)), taken): plain_value(member) for key, member in value.items()}
    members = value if isinstance(value, list | tuple) else [value]
    are_numbers = all(isinstance(item, int | float | complex | np.number | np.bool_) for item in members)
    if isinstance(value, np.ndarray) or are_numbers or all(isinstance(item, str) for item in members):
        array = np.asanyarray(value)
        if array.dtype.kind in "biufc":
            return _squeezed(plain_numbers(array))
        if array.dtype.kind in "US" and array.ndim < 2:
            texts = plain_texts(array.ravel())
            return plain_value(texts[0]) if len(texts) == 1 else texts if len(texts) else np.empty(0)
    return as_json(value)


def plain_texts(texts: np.ndarray) -> np.ndarray:
    """Return texts as they will be read. Neo fails on an empty one in a cell array, so those come as padded rows."""
    texts = text_array(texts.tolist())
    return texts if all(map(len, texts)) else _unpadded(texts)


def _unpadded(texts: np.ndarray) -> np.ndarray:
    return np.array([text.rstrip(" ") for text in texts.ravel().tolist()], str)


def _squeezed(array: Any) -> Any:
    if isinstance(array, Quantity):
        return with_unit(_squeezed(array.view(np.ndarray)), unit_of(array))
    return array.item() if array.size == 1 else array.squeeze() if array.size else np.empty(0)


def cell(members: Any) -> np.ndarray:
    """Return a row of cells."""
    return np.fromiter(members, object)


def as_fields(items: dict[str, Any]) -> dict[str, Any]:
    """Return plain values as the fields of a struct."""
    fields: dict[str, Any] = {}
    for name, value in items.items():
        if isinstance(value, Quantity):
            fields[name], fields[name + _UNITS] = value.view(np.ndarray), str(unit_of(value))
        elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
            texts = value.tolist()
            fields[name] = cell(texts) if all(texts) else np.array([text or " " for text in texts])
        else:
            fields[name] = _NONE if value is None else as_fields(value) if isinstance(value, dict) else value
    return fields


def structs(value: Any) -> list[dict[str, Any]]:
    """Return each struct in a value: itself, or those in an array or in cells."""
    if type(value) is dict:
        return [value]
    return [struct for member in value for struct in structs(member)] if type(value) is list else []


def _is_text(value: Any) -> bool:
    return type(value) is str or (type(value) is np.ndarray and value.dtype.kind == "U")


def read_texts(value: Any) -> np.ndarray:
    """Return the rows of a character array, or the texts in cells."""
    if _is_text(value):
        return _unpadded(np.array([value] if type(value) is str and value else value if len(value) else [], str))
    return np.array([read_text(member) for member in (value if type(value) is list else np.ravel(value))], str)


def read_text(value: Any) -> str:
    """Return one text."""
    return value if type(value) is str else "".join(map(str, np.ravel(value).tolist()))


def read_value(value: Any) -> Any:
    """Return a value of a file as the nearest Python value."""
    if value is None or type(value) is str:
        return None if value == _NONE else value
    if type(value) is dict:
        return read_fields(value)
    if type(value) is list:
        return read_texts(value) if value and all(map(_is_text, value)) else list(map(read_value, value))
    return read_texts(value) if _is_text(value) else _squeezed(in_memory(value))


def read_fields(struct: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a struct, with each pair of value and unit as a Quantity."""
    values = {name: read_value(value) for name, value in struct.items()}
    for name, value in struct.items():
        if (
            type(values.get(name + _UNITS)) is str
            and name in values
            and hasattr(value, "dtype")
            and not _is_text(value)
        ):
            values[name] = with_unit(values[name], foreign_unit(values.pop(name + _UNITS), name))
    return values
