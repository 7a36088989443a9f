"""Metadata values as JSON, exactly. docs/hdf5-layout.md specifies the encoding, which stored files depend on."""

import base64
import math
import numbers
import os
import zoneinfo
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from quantities import Quantity

from neofast.core.units import unit_of, with_unit
from neofast.io.storing.unittext import decode_unit, encode_unit
from neofast.rawio.engine.reports import report

_AS_THEY_ARE = frozenset({str, int, bool, type(None)})
_INLINE_BYTES = 256

Put = Callable[[str, np.ndarray], Any]  # stores an array under a role, and returns its place, or None if it will not
Fetch = Callable[[Any, tuple[int, ...], np.dtype], np.ndarray]


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode()


def encode_array(array: np.ndarray, put: Put | None, role: str) -> dict[str, Any]:
    """Describe a bare array. Its elements go to `put`, or without one into the description."""
    code = {"dtype": array.dtype.str, "shape": list(array.shape)}
    if array.dtype.names:
        report("lost", f"an array with the fields {', '.join(array.dtype.names)} is stored as tuples, without these")
    if array.dtype.hasobject or array.dtype.kind not in "biufcmMSU":
        return {"objects": code | {"dtype": "|O", "items": [encode(item) for item in array.ravel().tolist()]}}
    place = put(role, array) if put is not None and array.size else None
    return {"array": code | ({"base64": _text(array.tobytes())} if place is None else {"at": place})}


def encode(value: Any, put: Put | None = None, role: str | None = None) -> Any:
    """Return a value in JSON's types. Arrays go to `put` if they have a `role`, or are large."""
    kind = type(value)
    if kind in _AS_THEY_ARE or (kind is float and math.isfinite(value)):
        return value
    if isinstance(value, dict):
        if all(type(key) is str for key in value):
            return {"dict": {key: encode(member, put, role) for key, member in value.items()}}
        return {"pairs": [[encode(key), encode(member, put, role)] for key, member in value.items()]}
    if isinstance(value, list | tuple):
        members = [encode(member, put) for member in value]
        return members if isinstance(value, list) else {"tuple": members}
    if isinstance(value, Quantity):
        return {"quantity": [encode(value.view(np.ndarray), put, role), encode_unit(unit_of(value))]}
    if isinstance(value, np.ma.MaskedArray):
        return {"masked": [encode(value.data, put, role), encode(np.ma.getmaskarray(value), put, role)]}
    if isinstance(value, np.ndarray):
        is_small = role is None and value.nbytes <= _INLINE_BYTES
        return encode_array(value.view(np.ndarray), None if is_small else put, role or "annotations")
    return _encode_scalar(value)


def _encode_scalar(value: Any) -> Any:
    match value:
        case np.str_() | np.bytes_():
            return {"numpy": [value.dtype.kind, encode(value[:])]}
        case np.generic() if value.dtype.kind in "biufcmM":
            return {"numpy": [value.dtype.str, _text(value.tobytes())]}
        case str():
            return str.__str__(value)
        case bytes():
            return {"bytes": _text(value)}
        case datetime() | time():
            zone = value.tzinfo.key if isinstance(value.tzinfo, zoneinfo.ZoneInfo) else None
            return {"time" if isinstance(value, time) else "datetime": [value.isoformat(), zone, value.fold]}
        case date():
            return {"date": value.isoformat()}
        case timedelta():
            return {"timedelta": [value.days, value.seconds, value.microseconds]}
        case Decimal():
            return {"decimal": str(value)}
        case numbers.Integral():
            return int(value)
        case numbers.Rational():
            return {"fraction": [int(value.numerator), int(value.denominator)]}
        case numbers.Real():
            return float(value) if math.isfinite(value) else {"float": repr(float(value))}
        case numbers.Complex():
            return {"complex": [encode(float(value.real)), encode(float(value.imag))]}
        case os.PathLike():
            return os.fsdecode(value)
    report("lost", f"a value of type {type(value).__name__} cannot be stored, so only its text is")
    return repr(value)


def decode(code: Any, fetch: Fetch | None = None) -> Any:
    """Return the value that `encode` described."""
    if type(code) is list:
        return [decode(member, fetch) for member in code]
    if type(code) is not dict:
        return code
    [(tag, body)] = code.items()
    match tag:
        case "dict":
            return {key: decode(member, fetch) for key, member in body.items()}
        case "array":
            dtype, shape = np.dtype(body["dtype"]), tuple(body["shape"])
            if dtype.kind not in "biufcmMSU":
                raise ValueError(f"an array cannot have the type {dtype}")
            if fetch is not None and "at" in body:
                return fetch(body["at"], shape, dtype)
            return np.frombuffer(base64.b64decode(body["base64"]), dtype).reshape(shape).copy()
        case "quantity":
            return with_unit(decode(body[0], fetch), decode_unit(body[1]))
        case "pairs":
            return dict(decode(body, fetch))
        case "tuple":
            return tuple(decode(body, fetch))
        case "masked":
            return np.ma.MaskedArray(*decode(body, fetch))
        case "objects":
            return np.fromiter(decode(body["items"], fetch), object).reshape(body["shape"])
    if tag not in _SCALARS:
        raise ValueError(f"a value has the unknown kind {tag!r}")
    return _SCALARS[tag](body)


def _numpy_scalar(body: list[Any]) -> Any:
    dtype, content = body
    if dtype in ("U", "S"):
        return np.dtype(dtype).type(decode(content))
    return np.frombuffer(base64.b64decode(content), dtype)[0]


def _moment(cls: Any, text: str, zone: str | None, fold: int) -> Any:
    moment = cls.fromisoformat(text).replace(fold=fold)
    try:
        return moment if zone is None else moment.replace(tzinfo=zoneinfo.ZoneInfo(zone))
    except zoneinfo.ZoneInfoNotFoundError:  # the offset in the text still gives the right instant
        return moment


_SCALARS: dict[str, Callable[[Any], Any]] = {
    "numpy": _numpy_scalar,
    "float": float,
    "complex": lambda body: complex(*decode(body)),
    "decimal": Decimal,
    "fraction": lambda body: Fraction(*body),
    "bytes": base64.b64decode,
    "date": date.fromisoformat,
    "datetime": lambda body: _moment(datetime, *body),
    "time": lambda body: _moment(time, *body),
    "timedelta": lambda body: timedelta(*body),
}


def shape_of(code: dict[str, Any]) -> tuple[int, ...]:
    """Return the shape of an encoded array, without reading it."""
    [body] = code.values()
    return tuple(body["shape"])
