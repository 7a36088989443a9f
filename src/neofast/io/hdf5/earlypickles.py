"""The attributes that PyTables pickled, read with no code of the file's choosing being run."""

import datetime
import io
import pickle
from typing import Any

import numpy as np

from neofast.core.units import unit_from_powers, with_unit
from neofast.io.storing.datasets import as_text
from neofast.io.storing.unittext import parse_text
from neofast.rawio.engine.reports import report


class _Call:
    """Stands for an object that the pickle asks for: the name of its maker, the arguments, and the state."""

    maker = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Inert(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return type("Call", (_Call,), {"maker": f"{module.partition('.')[0]}.{name}"})


def _bytes(item: Any) -> Any:
    """Python 3 spells bytes as a call in the text protocol."""
    is_spelled = isinstance(item, _Call) and item.maker == "_codecs.encode"
    return item.arguments[0].encode("latin-1") if is_spelled else item


def _dtype(call: _Call) -> np.dtype:
    dtype = np.dtype(as_text(call.arguments[0])).newbyteorder(as_text(call.state[1]))
    if dtype.kind not in "biufcSU":
        raise ValueError(f"an array of type {dtype}")
    return dtype


def _array(state: tuple[Any, ...]) -> np.ndarray:
    _, shape, dtype, is_fortran, content = state[:5]
    return as_text(
        np.frombuffer(_bytes(content), _dtype(dtype)).reshape(shape, order="F" if is_fortran else "C").copy()
    )


def _unit_powers(dimensionality: _Call) -> tuple[Any, ...]:
    powers = []
    for named, power in dimensionality.arguments[2].items():
        if (unit := parse_text(as_text(named.arguments[0]))) is None:
            raise ValueError(f"the unit {named.arguments[0]}")
        powers += [(part, own * power) for part, own in unit.dims.items()]
    return tuple(powers)


def _value(item: Any) -> Any:
    if isinstance(item, dict):
        return {_value(key): _value(member) for key, member in item.items()}
    if isinstance(item, list | tuple):
        return type(item)(map(_value, item))
    if isinstance(item, type):
        raise ValueError("a class")
    if not isinstance(item, _Call):
        return as_text(item)
    match item.maker.split("."):
        case ["datetime", "datetime" | "date" | "time" | "timedelta" as name]:
            return getattr(datetime, name)(*map(_bytes, item.arguments))
        case ["numpy", "scalar"]:
            return as_text(np.frombuffer(_bytes(item.arguments[1]), _dtype(item.arguments[0]))[0])
        case ["numpy", "_reconstruct"]:
            return _array(item.state)
        case ["quantities", "_reconstruct_quantity"]:
            return with_unit(_array(item.state), unit_from_powers(_unit_powers(item.state[5])))
        case ["__builtin__", "complex"]:
            return complex(*item.arguments)
    raise ValueError(f"a {item.maker}")


def attribute_value(node: Any, name: str) -> Any:
    """Return an attribute. PyTables tells a pickle from text by trying it if it ends in a full stop."""
    stored = node.attrs[name]
    if not (isinstance(stored, bytes) and stored.endswith(b".")):
        return stored.item() if isinstance(stored, np.number) else as_text(stored)
    try:
        shell = _Inert(io.BytesIO(stored), encoding="bytes").load()
    except Exception:  # ordinary text can fail as a pickle in any way
        return as_text(stored)

    def readable(item: Any) -> Any:
        try:
            return _value(item)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            report("lost", f"the {name} of {node.name} in {node.file.filename} hold {error}, which is read as None")
            return None

    return {readable(key): readable(item) for key, item in shell.items()} if type(shell) is dict else readable(shell)
