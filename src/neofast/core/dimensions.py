"""Answers about units that quantities works out once, and that are then remembered.

Quantities compares two units by their hashes, and parses a text for each hash. A change of unit takes a dozen.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from quantities import Quantity, UnitQuantity
from quantities.dimensionality import Dimensionality
from quantities.quantity import validate_dimensionality
from quantities.unitquantity import IrreducibleUnit

from neofast._core.objects.quantity_parts import numbers_of, powers_key, written_alike

_MOST_ANSWERS = 4096  # a fit of an exponent makes new units without end
_answers: dict[Hashable, Any] = {}


def _remembered(question: Hashable, work_out: Callable[..., Any], *arguments: Any) -> Any:
    answer = _answers.get(question)
    if answer is None:
        if len(_answers) >= _MOST_ANSWERS:
            _answers.clear()
        answer = _answers[question] = work_out(*arguments)
    return answer


def _hash_of(powers: Dimensionality) -> int:
    return _remembered(("hash", powers_key(powers)), Dimensionality.__hash__, powers)


def same_unit(first: Dimensionality, second: Dimensionality) -> bool:
    """Return `first == second`."""
    return written_alike(first, second) or _hash_of(first) == _hash_of(second)


def _worked_out(operation: Callable[..., Any], *operands: Any) -> "Powers":
    return Powers(operation(*operands))


def product(first: Dimensionality, second: Dimensionality) -> "Powers":
    """Return `first * second`, which is shared and must not be changed."""
    question = ("*", powers_key(first), powers_key(second))
    return _remembered(question, _worked_out, Dimensionality.__mul__, first, second)


def quotient(first: Dimensionality, second: Dimensionality) -> "Powers":
    """Return `first / second`, which is shared and must not be changed."""
    question = ("/", powers_key(first), powers_key(second))
    return _remembered(question, _worked_out, Dimensionality.__truediv__, first, second)


class Powers(Dimensionality):
    """A Dimensionality that is quick to compare. It is pickled as an ordinary one."""

    __hash__ = _hash_of

    def __eq__(self, other: object) -> bool:
        return same_unit(self, other) if isinstance(other, Dimensionality) else hash(self) == hash(other)

    def __ne__(self, other: object) -> bool:
        return not (same_unit(self, other) if isinstance(other, Dimensionality) else hash(self) == hash(other))

    def __mul__(self, other: Any) -> "Powers":
        return Powers(product(self, other) if isinstance(other, Dimensionality) else super().__mul__(other))

    def __truediv__(self, other: Any) -> "Powers":
        return Powers(quotient(self, other) if isinstance(other, Dimensionality) else super().__truediv__(other))

    def __pow__(self, other: Any) -> "Powers":
        return Powers(super().__pow__(other))

    def __reduce__(self) -> tuple[Any, ...]:
        return Dimensionality, (), None, None, iter(self.items())

    def copy(self) -> "Powers":
        return Powers(self)

    @property
    def string(self) -> str:
        return _remembered(("string", powers_key(self)), Dimensionality.string.fget, self)

    @property
    def simplified(self) -> "Powers":
        return Powers(in_base_units(self)[1])


NO_POWERS = Powers()


def _simplify(powers: Dimensionality) -> tuple[np.ndarray, Powers]:
    one = Quantity(1.0, powers).simplified
    return numbers_of(one), Powers(one._dimensionality)


def in_base_units(powers: Dimensionality) -> tuple[np.ndarray, Powers]:
    """Return the factor and the unit that `simplified` gives, which `quantities.set_default_units` may change."""
    defaults = [getattr(kind._default_unit, "_name", None) for kind in IrreducibleUnit.__subclasses__()]
    return _remembered(("simplified", powers_key(powers), *defaults), _simplify, powers)


def powers_named(units: Any) -> Dimensionality:
    """Return what a `units` argument stands for, which is shared and must not be changed."""
    if type(units) is str:
        return _remembered(units, _worked_out, validate_dimensionality, units)
    if isinstance(units, UnitQuantity):
        return _remembered(("unit", units._name), _worked_out, validate_dimensionality, units)
    if isinstance(units, Quantity) and units.ndim == 0 and units.item() == 1:
        return units._dimensionality
    return Powers(validate_dimensionality(units))


def _factor(given: Dimensionality, wanted: Dimensionality, dtype: np.dtype) -> np.ndarray:
    return numbers_of(Quantity(np.ones((), dtype), given).rescale(wanted))


def numbers_in(quantity: Any, wanted: Dimensionality, dtype: np.dtype | None = None) -> Any:
    """Return the numbers of `quantity.rescale(wanted, dtype)`, without a copy if the unit is the same."""
    numbers, given = numbers_of(quantity), quantity._dimensionality
    if written_alike(given, wanted):
        return numbers
    if dtype is None:
        dtype = numbers.dtype
    question = (powers_key(given), powers_key(wanted), dtype)
    factor = _answers.get(question)
    if factor is None:
        if same_unit(given, wanted):
            return numbers
        factor = _remembered(question, _factor, given, wanted, dtype)
    scaled = np.asarray(factor * numbers)
    return scaled if scaled.dtype is factor.dtype else np.asarray(scaled, np.result_type(dtype, scaled))
