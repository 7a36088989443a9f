"""Checking the arguments that preprocessing and sorting take."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast.core.units import magnitude_in, parse_unit


def numbers_in(value: Any, unit: str, what: str) -> ndarray:
    """Return a quantity's numbers in a unit. Plain numbers are in that unit already."""
    if not isinstance(value, Quantity):
        if isinstance(value, list | tuple):
            return np.array([numbers_in(part, unit, what) for part in value], float)
        return np.asarray(value, float)
    try:
        return np.asarray(magnitude_in(value, parse_unit(unit)), float)
    except ValueError:
        raise ValueError(f"{what} must be in {unit} or a unit like it, not {value.dimensionality}") from None


def positive(value: Any, what: str, unit: str = "dimensionless") -> float:
    """Return a single finite number above zero."""
    number = numbers_in(value, unit, what)
    if number.size != 1 or not 0 < number.item() < np.inf:
        raise ValueError(f"{what} must be a number above zero, not {value!r}")
    return number.item()


def seconds(value: Any, what: str) -> float:
    """Return a duration above zero. It needs units, since seconds and milliseconds are equally likely."""
    if not isinstance(value, Quantity):
        raise TypeError(f"{what} must be a time with units, not {value!r}")
    return positive(value, what, "s")


def check_choice(value: Any, choices: Collection[Any], what: str) -> None:
    """Raise ValueError unless a value is among the choices."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{what} must be one of {', '.join(map(repr, choices))}, not {value!r}")
