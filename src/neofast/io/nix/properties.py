"""Annotations as NIX properties, which are flat lists of booleans, integers, floats or texts with a unit."""

import uuid
from datetime import UTC, date, datetime, time
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._support.extras import require
from neofast.core.units import unit_of, with_unit
from neofast.io.storing.datasets import as_text
from neofast.io.storing.portable import as_json, clean, text_array
from neofast.io.storing.unittext import foreign_unit, parse_text, portable_text

ARRAY_TYPE = "ARRAYANNOTATION"
PATCH_SECTION = "neofast"
_MOMENTS: dict[str, Any] = {"DATETIME": datetime, "DATE": date, "TIME": time}
_EMPTY_LIST = "EMPTYLIST"
_WIDEST = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64}


def valid_name(name: str) -> str:
    """Return the nearest name that NIX takes."""
    return name.replace("/", "_") if name.strip(".") else "unnamed"


def plain_array(array: np.ndarray) -> Any:
    """Return an array annotation as it will be read from a property."""
    bare = np.asarray(array)
    if not bare.size:
        return np.empty(0)
    if bare.dtype.kind in "US":
        return text_array(bare.tolist())
    if bare.dtype.kind not in _WIDEST or (bare.dtype.kind == "u" and bare.max() >= 2**63):
        return text_array(item if isinstance(item, str) else as_json(item) for item in bare.tolist())
    if isinstance(array, Quantity):
        return with_unit(bare.astype(np.float64), parse_text(portable_text(unit_of(array))))  # type: ignore[arg-type]
    return bare.astype(_WIDEST[bare.dtype.kind])


def plain_value(value: Any) -> Any:
    """Return an annotation as it will be read from a property."""
    if isinstance(value, str | bytes):
        return clean(value)
    if isinstance(value, datetime | time):
        return type(value).fromisoformat(value.replace(tzinfo=None).isoformat())
    if isinstance(value, date):
        return date.fromisoformat(value.isoformat())
    members = value if isinstance(value, list | tuple) else [value]
    are_numbers = all(isinstance(item, int | float | np.number | np.bool_) for item in members)
    if isinstance(value, np.ndarray) or are_numbers or all(isinstance(item, str) for item in members):
        array = np.atleast_1d(value)
        if array.ndim == 1 and array.dtype.kind in "biufUS":
            return _single_or_list(plain_array(array))
    return as_json(value)


def _single_or_list(array: np.ndarray) -> Any:
    values = array if isinstance(array, Quantity) else array.tolist()
    return values[0] if len(array) == 1 else values


def write_properties(section: Any, properties: list[tuple[str, Any, bool]]) -> None:
    """Give the HDF5 group of a section plain values, each with its name and whether it is an array annotation.

    They are laid out as by nixio, which takes several times as long.
    """
    h5py, now = require("h5py", "nix"), datetime.now(UTC).strftime("%Y%m%dT%H%M%S")
    folder = section["properties"] if "properties" in section else section.create_group("properties", track_order=True)
    kind = h5py.h5t.py_create(text := h5py.string_dtype(), logical=True)
    scalar, in_memory = h5py.h5s.create(h5py.h5s.SCALAR), h5py.h5t.py_create(text)
    for name, value, is_array in properties:
        definition = next((word for word, cls in _MOMENTS.items() if isinstance(value, cls)), None)
        stored = value
        if definition is not None:
            stored = value.isoformat() if definition == "DATE" else value.isoformat(timespec="microseconds")
        values = np.array([stored], text) if isinstance(stored, str) else np.atleast_1d(np.asarray(stored))
        values = values.astype(_WIDEST.get(values.dtype.kind, text) if values.size else text)
        dataset = folder.create_dataset(name, data=values, maxshape=(None,), chunks=(max(len(values), 1),))
        attributes = {"name": name, "entity_id": str(uuid.uuid4()), "created_at": now, "updated_at": now}
        attributes["definition"] = (definition or "") if values.size else _EMPTY_LIST
        attributes["unit"] = portable_text(unit_of(value)) if isinstance(value, Quantity) else ""
        attributes["type"] = ARRAY_TYPE if is_array else ""
        for key, content in attributes.items():
            if content:
                h5py.h5a.create(dataset.id, key.encode(), kind, scalar).write(np.array(content, text), in_memory)


def read_properties(section: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the values and the arrays in the HDF5 group of a section."""
    values, arrays = {}, {}
    for name, dataset in section.get("properties", {}).items() if section is not None else ():
        attributes = dataset.attrs
        array, definition = dataset[()], as_text(attributes.get("definition"))
        array = as_text(array["value"] if array.dtype.names else array)  # before NIX 1.5, a value was a record
        if (unit := as_text(attributes.get("unit"))) and array.dtype.kind in "iuf":
            array = with_unit(array, foreign_unit(unit, name))
        if as_text(attributes.get("type")) == ARRAY_TYPE:
            arrays[name] = array if array.size else np.empty(0)
        elif not array.size:
            values[name] = [] if definition == _EMPTY_LIST else ""
        elif definition in _MOMENTS:
            values[name] = _MOMENTS[definition].fromisoformat(str(array[0]))
        else:
            values[name] = _single_or_list(array)
    return values, arrays
