"""Unit arithmetic, done once for each pair of units and then remembered.

A scalar quantity is held as a `Scalar`, the pair (number, Unit). Being immutable, it is shared between objects.
"""

import sys
import warnings
from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import quantities as pq
from quantities import Quantity, UnitQuantity
from quantities.dimensionality import Dimensionality

from neofast._core.objects.quantity_parts import (
    BARE_CLASSES,
    ScalarGetter,
    numbers_of,
    powers_key,
    starts_with_quantity,
)
from neofast._core.objects.unit_reader import UnitReader
from neofast.core.dimensions import Powers
from neofast.core.quantity import FAST, FastQuantity, fast_quantity, plain_quantity

# The relative error that a change of unit may bring: the roundings of the number, the factor and their product.
CONVERSION_ERROR = 4 * sys.float_info.epsilon


class Unit:
    """A unit with its conversion factors. There is one instance for each unit, so `is` compares them."""

    __slots__ = ("_factors", "_inverse", "_ratios", "dims", "is_time", "scale")

    def __init__(self, dims: Dimensionality) -> None:
        reference = Quantity(1.0, dims).simplified
        self.dims = Powers(dims)
        self.scale = float(reference)
        self.is_time = [
            (isinstance(unit, pq.UnitTime), power) for unit, power in reference._dimensionality.items()
        ] == [(True, 1)]
        self._factors: dict[Unit, float] = {self: 1.0}
        self._ratios: dict[Unit, tuple[float, float]] = {}
        self._inverse: Unit | None = None

    def __str__(self) -> str:
        return self.dims.string

    def __reduce__(self) -> tuple[Any, ...]:
        powers = tuple(
            (unit.name if vars(pq).get(unit.name, False) is unit else unit, power) for unit, power in self.dims.items()
        )
        return rebuild_unit, (powers,)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Unit":
        return self

    @property
    def inverse(self) -> "Unit":
        """One over this unit."""
        if self._inverse is None:
            self._inverse = _intern(self.dims**-1)
        return self._inverse

    def factor(self, target: "Unit") -> float:
        """Return the number by which quantities multiplies to reach the target unit."""
        try:
            return self._factors[target]
        except KeyError:
            factor = self._factors[target] = float(Quantity(1.0, self.dims).rescale(target.dims))
            return factor

    def convert(self, value: Any, target: "Unit") -> Any:
        """Express a float or an array in the target unit. Whole ratios are exact: 9 ms is 9 / 1000 s."""
        try:
            multiplier, divisor = self._ratios[target]
        except KeyError:
            multiplier, divisor = self._ratios[target] = _as_ratio(self.factor(target))
        return value * multiplier / divisor


Scalar = tuple[Any, Unit]

_BY_POWERS: dict[Any, Unit] = {}
_BY_SPELLING: dict[Any, Unit] = {}
_BY_TEXT: dict[str, Unit] = {}


def _as_ratio(factor: float) -> tuple[float, float]:
    size = max(factor, 1 / factor)
    whole = float(round(size))
    if abs(size - whole) > CONVERSION_ERROR * size:
        return factor, 1.0
    return (whole, 1.0) if factor >= 1 else (1.0, whole)


def _intern(dims: Dimensionality) -> Unit:
    spelling = powers_key(dims)
    return _BY_SPELLING.get(spelling) or _BY_SPELLING.setdefault(spelling, _find(dims))


def _find(dims: Dimensionality) -> Unit:
    # Quantities, too, tells units apart by name. Hashing the unit objects themselves runs Python code.
    key: Any = tuple(sorted([(unit._name, power) for unit, power in dims.items()]))
    if len(key) == 1 and key[0][1] == 1:
        key = key[0][0]
    return _BY_POWERS.get(key) or _BY_POWERS.setdefault(key, Unit(dims))


_READER = UnitReader(_BY_POWERS, _intern)
unit_of: Callable[[Any], Unit] = _READER.unit_of
number_in: Callable[[Any, Unit], float | None] = _READER.number_in


def parse_unit(units: Any) -> Unit:
    """Return the unit meant by a `units` argument: a name, a unit Quantity or a Dimensionality."""
    if isinstance(units, str):
        return _BY_TEXT.get(units) or _BY_TEXT.setdefault(units, unit_of(Quantity(1.0, units)))
    if isinstance(units, UnitQuantity):
        return _BY_POWERS.get(units._name) or unit_of(units)
    if isinstance(units, Quantity) and units.size == 1 and units.item() == 1:
        return unit_of(units)
    return units if isinstance(units, Unit) else unit_of(Quantity(1.0, units))


def unit_from_powers(powers: tuple[tuple[Any, float], ...]) -> Unit:
    """Return the product of units, each given as an object or by its name in quantities."""
    return _intern(Dimensionality({getattr(pq, u) if isinstance(u, str) else u: power for u, power in powers}))


SECOND = unit_of(pq.s)
HERTZ = unit_of(pq.Hz)
ZERO_SECONDS = 0.0 * pq.s


def with_unit(values: Any, unit: Unit) -> Any:
    """Return a Quantity that shares the memory of a plain array, or holds a number."""
    return plain_quantity(values, unit.dims)


def fast_with_unit(values: Any, unit: Unit) -> FastQuantity:
    """Return `with_unit` as a FastQuantity, which is what the attributes of objects are."""
    return fast_quantity(values, unit.dims)


def rebuild_unit(powers: tuple[tuple[Any, float], ...]) -> Unit:
    """Return the unit made of these (unit, power) pairs. A unit that quantities defines is given by its name."""
    return unit_from_powers(powers)


def rebuild_quantity(values: np.ndarray, unit: Unit) -> Any:
    """Return a plain Quantity, given its numbers and a `rebuild_unit(...)`."""
    return with_unit(values, unit)


rebuild_unit.__module__ = rebuild_quantity.__module__ = "neofast.core.pickling"  # where pickles look for them


class PackedQuantity:
    """Stands for a Quantity in a pickle, and comes back as one. Quantities takes milliseconds to load a unit."""

    def __init__(self, quantity: Quantity) -> None:
        self._parts = quantity.view(np.ndarray), unit_of(quantity)

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild_quantity, self._parts


def pack_quantities(values: dict[str, Any], longest: float = np.inf) -> dict[str, Any]:
    """Return a dict for a pickle, in which each Quantity of up to this size is packed."""
    return {
        key: PackedQuantity(value) if type(value) in BARE_CLASSES and value.size <= longest else value
        for key, value in values.items()
    }


def rescaled(values: np.ndarray, unit: Unit, target: Unit) -> np.ndarray:
    """Return a plain array in the target unit, digit for digit as quantities would; itself if the units agree."""
    return values if unit is target else values * unit.factor(target)


def magnitude_in(quantity: Any, target: Unit) -> np.ndarray:
    """Return the numbers of a Quantity in the target unit, without a copy if it has that unit."""
    numbers = numbers_of(quantity)
    return numbers if quantity._dimensionality is target.dims else rescaled(numbers, unit_of(quantity), target)


def in_seconds(time: Any) -> float:
    """Return a scalar Quantity of time as a number of seconds."""
    seconds = number_in(time, SECOND) if isinstance(time, Quantity) else None
    return float(magnitude_in(time, SECOND)) if seconds is None else seconds


def split_quantity(values: Any) -> tuple[Any, Unit | None]:
    """Separate numbers from their unit, which is None for plain ones. Lists of Quantities take the first's unit."""
    if isinstance(values, Quantity):
        return numbers_of(values), unit_of(values)
    if isinstance(values, (list, tuple)):
        kinds = set(map(type, values))
        if (list in kinds or tuple in kinds) and any(map(starts_with_quantity, values)):
            values = list(map(as_one_array, values))
            kinds = set(map(type, values))
        if _holds_masked(values, kinds):
            _warn_of_mask()
        have_units = [issubclass(kind, Quantity) for kind in kinds]
        if any(have_units):
            if not all(have_units):
                raise ValueError("either all of the values or none of them must have units")
            unit = unit_of(values[0])
            return np.array([magnitude_in(value, unit) for value in values]), unit
    elif isinstance(values, np.ndarray) and hasattr(values, "mask") and np.ma.is_masked(values):
        _warn_of_mask()
    return values, None


def _holds_masked(values: Any, kinds: set[type]) -> bool:
    """Tell whether lists, at any depth, hold a masked array. `kinds` are the classes of their entries."""
    if any(hasattr(kind, "mask") for kind in kinds) and any(map(np.ma.is_masked, values)):
        return True
    first = values[0] if values else None
    if not (isinstance(first, (list, tuple)) and first and isinstance(first[0], (list, tuple, np.ndarray))):
        return False  # NumPy itself warns of a single masked number, which it makes NaN
    inner = list(chain.from_iterable(value for value in values if isinstance(value, (list, tuple))))
    return _holds_masked(inner, set(map(type, inner)))


def _warn_of_mask() -> None:
    warnings.warn("a mask is not kept, so the values under it count: use filled() or compressed()", stacklevel=3)


def as_one_array(values: Any) -> Any:
    """Return lists of numbers as an array, and lists of Quantities as a Quantity."""
    numbers, unit = split_quantity(values)
    return np.asarray(numbers) if unit is None else with_unit(numbers, unit)


def require_time(unit: Unit, what: str) -> None:
    """Raise ValueError unless this is a unit of time."""
    if not unit.is_time:
        raise ValueError(f"{what} must be in a unit of time, not {unit}")


def to_scalar(value: Any, what: str, default_unit: Unit | None = None) -> Scalar:
    """Freeze a single quantity, keeping its dtype. A plain number takes the default unit, if there is one."""
    if isinstance(value, Quantity):
        unit = unit_of(value)
    elif default_unit is None or value is None:
        raise ValueError(f"{what} must be a quantity with units, not {value!r}")
    else:
        unit = default_unit
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiu":
        raise ValueError(f"{what} must be a single real number, not {value!r}")
    return array.flat[0], unit


def scalar_in(scalar: Scalar, target: Unit) -> float:
    """Return the number of a frozen quantity in the target unit."""
    value, unit = scalar
    return float(value) if unit is target else unit.convert(float(value), target)


def same_scalar(a: Any, b: Any) -> bool:
    """Tell whether two frozen quantities are equal, but for the rounding that a change of unit brings."""
    if a[1] is b[1]:
        return bool(a[0] == b[0])
    try:
        return abs(float(a[0]) - scalar_in(b, a[1])) <= CONVERSION_ERROR * abs(float(a[0]))
    except ValueError:
        return False


class ScalarAttribute(ScalarGetter):
    """An attribute that is stored as a `Scalar` under `_name` and read as a new scalar Quantity.

    Parameters
    ----------
    doc : str
        The attribute's docstring.
    optional : bool
        Whether None, plain numbers and arrays may be assigned too. They are stored as they are.
    """

    _inherits = True  # whether a value that only the class has is read

    def __init__(self, doc: str, optional: bool = False) -> None:
        super().__init__(FAST, self._inherits)
        self.__doc__ = doc
        self._optional = optional

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        self._stored = f"_{name}"

    if TYPE_CHECKING:

        @overload
        def __get__(self, instance: None, owner: type | None = None) -> Self: ...
        @overload
        def __get__(self, instance: object, owner: type | None = None) -> FastQuantity: ...
        def __get__(self, instance: Any, owner: type | None = None) -> Any: ...

    def __set__(self, instance: Any, value: Any) -> None:
        if not self._optional or (isinstance(value, Quantity) and value.ndim == 0):
            value = to_scalar(value, self._name)
        elif type(value) is tuple:
            value = list(value)
        setattr(instance, self._stored, value)
