"""Checking, copying and combining the free-form annotations of an object."""

from collections.abc import Mapping
from datetime import date, time, timedelta
from numbers import Number
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._core.objects.array_instances import IMMUTABLE_TYPES
from neofast._core.objects.array_instances import copy_annotations as copy_annotations
from neofast._core.objects.array_instances import copy_value as copy_value
from neofast._core.objects.quantity_parts import BARE_CLASSES
from neofast.core.units import magnitude_in, unit_of, with_unit

_SCALAR_BASES = (Number, str, bytes, type(None), date, time, timedelta, np.bool_)

_all_immutable = IMMUTABLE_TYPES.issuperset


def check_annotations(value: Any) -> None:
    """Raise ValueError unless this is a number, text, date or None, or a dict, list, tuple or array of them."""
    if isinstance(value, dict):
        members: Any = value.values()
    elif isinstance(value, (list, tuple)):
        members = value
    elif isinstance(value, np.ndarray):
        if not issubclass(value.dtype.type, _SCALAR_BASES):
            raise ValueError(f"an annotation cannot hold an array of dtype {value.dtype}")
        return
    elif isinstance(value, _SCALAR_BASES):
        return
    else:
        raise ValueError(f"an annotation cannot hold a value of type {type(value).__name__}")
    if not _all_immutable(map(type, members)):
        for member in members:
            check_annotations(member)


def same_value(a: Any, b: Any) -> bool:
    """Compare two metadata values as wholes, whatever their shapes and units. NaN is the same as NaN."""
    if a is b:
        return True
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        if isinstance(a, Quantity) != isinstance(b, Quantity):
            return False
        return np.shape(a) == np.shape(b) and bool(np.all((a == b) | ((a != a) & (b != b))))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same_value(value, b[key]) for key, value in a.items())
    if isinstance(a, (list, tuple)) and type(a) is type(b):
        return len(a) == len(b) and all(map(same_value, a, b))
    return bool(a == b or (a != a and b != b))


def _same_type(a: Any, b: Any) -> bool:
    return type(a) is type(b) or (type(a) in BARE_CLASSES and type(b) in BARE_CLASSES)


def merge_annotation(a: Any, b: Any) -> Any:
    """Combine two values of one type: dicts by key, lists and arrays end to end, differing text with ";".

    Other values must be equal.
    """
    if not _same_type(a, b):
        raise TypeError(f"cannot merge an annotation of type {type(a).__name__} with one of type {type(b).__name__}")
    if isinstance(a, dict):
        return merge_annotations(a, b)
    if isinstance(a, Quantity):
        return with_unit(np.append(a.view(np.ndarray), magnitude_in(b, unit_of(a))), unit_of(a))
    if isinstance(a, np.ndarray):
        return np.append(a, b)
    if isinstance(a, list):
        return a + b
    if same_value(a, b):
        return a
    if isinstance(a, str):
        return f"{a};{b}"
    raise ValueError(f"cannot merge the annotation values {a!r} and {b!r}")


def merge_annotations(A: Mapping[str, Any], *Bs: Mapping[str, Any]) -> dict[str, Any]:
    """Unite sets of annotations. A key whose values cannot be combined gets the value "MERGE CONFLICT"."""
    united = dict(A)
    for addition in Bs:
        for key, value in addition.items():
            try:
                united[key] = merge_annotation(united[key], value) if key in united else value
            except (TypeError, ValueError):
                united[key] = "MERGE CONFLICT"
    return united


def intersect_annotations(A: Mapping[str, Any], B: Mapping[str, Any]) -> dict[str, Any]:
    """Return copies of the annotations that have the same type and value in both sets."""
    return {
        key: copy_value(value)
        for key, value in A.items()
        if key in B and _same_type(value, B[key]) and same_value(value, B[key])
    }
