"""The Quantity that data objects are, and that they hand out as times, bounds and single values.

It works on bare numbers with remembered units, and leaves whatever is unusual to quantities.
"""

# mypy: disable-error-code="override"

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy import ndarray
from numpy.typing import NDArray
from quantities import Quantity, UnitQuantity
from quantities.dimensionality import p_dict as unit_rules

from neofast._core.objects import reductions
from neofast._core.objects.quantity_parts import Maker, numbers_of, written_alike
from neofast.core.dimensions import (
    NO_POWERS,
    Powers,
    in_base_units,
    numbers_in,
    powers_named,
    product,
    quotient,
    same_unit,
)

Parts: TypeAlias = tuple[Any, Any]  # numbers, and their Dimensionality

_BARE_NUMBERS = frozenset({int, float, ndarray, *(np.dtype(code).type for code in "bhilqBHILQfd")})
_METHOD_OF = {getattr(np, name): name for name in ("sum", "mean", "var", "std", "min", "max", "cumsum")}
_METHOD_OF |= {np.amin: "min", np.amax: "max"}
SHORT_CUTS = frozenset({*_METHOD_OF, np.median, np.diff, np.concatenate, np.hstack})
_SIMPLE_KEYWORDS = frozenset({"axis", "ddof"})


def _is_ordinary(value: Any) -> bool:
    """Tell whether this is a Quantity with no rules of its own, as uncertain ones and units have."""
    return type(value) is Quantity or isinstance(value, FastQuantity)


def sum_parts(ufunc: np.ufunc, first: Any, second: Any, powers: Any = None) -> Parts | None:
    """Add or subtract two ordinary quantities, by default in the first one's unit. Others give None."""
    if not (_is_ordinary(first) and _is_ordinary(second)):
        return None
    if written_alike(first._dimensionality, second._dimensionality):
        return ufunc(numbers_of(first), numbers_of(second)), first._dimensionality
    if powers is None:
        powers = first._dimensionality
    dtype = np.promote_types(first.dtype, second.dtype)
    return ufunc(numbers_in(first, powers, dtype), numbers_in(second, powers, dtype)), powers


def product_parts(ufunc: np.ufunc, first: Any, second: Any) -> Parts | None:
    """Multiply or divide ordinary quantities, units and bare numbers, not both bare. Others give None."""
    combine = product if ufunc is np.multiply else quotient
    if type(second) in _BARE_NUMBERS:
        return ufunc(numbers_of(first), second), first._dimensionality
    if type(first) in _BARE_NUMBERS:
        return ufunc(first, numbers_of(second)), combine(NO_POWERS, second._dimensionality)
    if _is_ordinary(first) and (_is_ordinary(second) or isinstance(second, UnitQuantity)):
        return ufunc(numbers_of(first), numbers_of(second)), combine(first._dimensionality, second._dimensionality)
    return None


def _quickened(value: Any) -> Any:
    """Return a plain Quantity as a fast view, for a method of quantities that will ask it to rescale itself."""
    return fast_quantity(value, value._dimensionality) if type(value) is Quantity else value


def _left_to_quantities(name: str, quantity: FastQuantity, other: Any) -> Any:
    # Python lets a subclass on the right go first. It must see a plain Quantity to know `other` for one.
    if type(quantity) is FastQuantity and isinstance(other, Quantity):
        return getattr(operator, name)(quantity.view(Quantity), other)
    return getattr(Quantity, name)(quantity, other)


def _arithmetic(name: str, find_parts: Callable[..., Parts | None], ufunc: np.ufunc) -> tuple[Any, Any]:
    """Return an operator and its reflection, in which a plain Quantity on the left still decides the unit."""
    inherited = getattr(Quantity, f"__r{name}__")

    def forward(self: FastQuantity, other: Any) -> Any:
        parts = find_parts(ufunc, self, other)
        return _left_to_quantities(f"__{name}__", self, other) if parts is None else self._hand_out(*parts)

    def reflected(self: FastQuantity, other: Any) -> Any:
        parts = find_parts(ufunc, other, self)
        return inherited(self, other) if parts is None else self._hand_out(*parts)

    return forward, reflected


def _compare(compare: Any, first: Any, second: Any) -> Any:
    try:
        numbers = numbers_in(second, first._dimensionality)
    except ValueError:
        if compare is not operator.eq and compare is not operator.ne:
            raise
        return np.full(first.shape, compare is operator.ne)
    return compare(numbers_of(first), numbers)


def _comparison(compare: Any, mirrored: Any) -> Any:
    join = operator.or_ if compare(0, 0) else operator.and_

    def method(self: FastQuantity, other: Any) -> Any:
        if not isinstance(other, Quantity):
            return compare(numbers_of(self), other)
        if not (_is_ordinary(other) or isinstance(other, UnitQuantity)):
            return _left_to_quantities(f"__{compare.__name__}__", self, other)
        if written_alike(self._dimensionality, other._dimensionality):
            return compare(numbers_of(self), numbers_of(other))
        if type(self) is not FastQuantity or isinstance(other, FastQuantity):
            return _compare(compare, self, other)
        if type(other) is not Quantity:
            return _compare(mirrored, other, self)
        # Quantities converts to the unit on the left, and Python does not tell us which side we were on. So an array
        # keeps its unit, and two single values are equal if they are so in either unit.
        if self.ndim:
            return _compare(compare, self, other)
        if other.ndim:
            return _compare(mirrored, other, self)
        return join(_compare(compare, self, other), _compare(mirrored, other, self))

    return method


if TYPE_CHECKING:
    # Quantities does not publish its types, and a class with an unknown base would pass for any other.
    class _Quantity(ndarray[tuple[int, ...], np.dtype[Any]]):
        def __getattr__(self, name: str) -> Any: ...
        def rescale(self, units: Any, dtype: Any) -> Any: ...
else:
    _Quantity = Quantity


class FastQuantity(_Quantity):
    """A `quantities.Quantity` with the same results in less time. It is pickled as a plain one."""

    _dimensionality: Any
    _hand_out: Callable[[Any, Any], Any]  # makes a result from its parts

    if TYPE_CHECKING:

        def __abs__(self) -> FastQuantity: ...
        def __neg__(self) -> FastQuantity: ...
        def __add__(self, other: Any) -> FastQuantity: ...
        def __radd__(self, other: Any) -> FastQuantity: ...
        def __sub__(self, other: Any) -> FastQuantity: ...
        def __rsub__(self, other: Any) -> FastQuantity: ...
        def __mul__(self, other: Any) -> FastQuantity: ...
        def __rmul__(self, other: Any) -> FastQuantity: ...
        def __truediv__(self, other: Any) -> FastQuantity: ...
        def __rtruediv__(self, other: Any) -> FastQuantity: ...
        def __lt__(self, other: Any) -> NDArray[np.bool_]: ...
        def __le__(self, other: Any) -> NDArray[np.bool_]: ...
        def __gt__(self, other: Any) -> NDArray[np.bool_]: ...
        def __ge__(self, other: Any) -> NDArray[np.bool_]: ...
        @property
        def magnitude(self) -> NDArray[Any]: ...
    else:
        __add__, __radd__ = _arithmetic("add", sum_parts, np.add)
        __sub__, __rsub__ = _arithmetic("sub", sum_parts, np.subtract)
        __mul__, __rmul__ = _arithmetic("mul", product_parts, np.multiply)
        __truediv__, __rtruediv__ = _arithmetic("truediv", product_parts, np.true_divide)
        __lt__, __gt__ = _comparison(operator.lt, operator.gt), _comparison(operator.gt, operator.lt)
        __le__, __ge__ = _comparison(operator.le, operator.ge), _comparison(operator.ge, operator.le)
        __eq__, __ne__ = _comparison(operator.eq, operator.eq), _comparison(operator.ne, operator.ne)
        magnitude = property(numbers_of, doc="The values, as a plain array that shares this one's memory.")

        def __iadd__(self, other):
            return Quantity.__iadd__(self, _quickened(other))

        def __isub__(self, other):
            return Quantity.__isub__(self, _quickened(other))

    def __array_finalize__(self, obj: Any) -> None:
        powers = getattr(obj, "_dimensionality", None)
        self._dimensionality = Powers() if powers is None else powers  # the constructor fills the new one

    def __array_wrap__(self, obj: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if type(obj) is ndarray and context is not None and context[0] in unit_rules:
            return fast_quantity(obj, unit_rules[context[0]](*context[1]))
        return super().__array_wrap__(obj, context, return_scalar)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = self._short_cut(func, args, kwargs) if func in SHORT_CUTS else None
        return Quantity.__array_function__(self, func, types, args, kwargs) if result is None else result

    def _short_cut(self, func: Any, args: Any, kwargs: Any) -> Any:
        """Return the result of one of the commonest calls of NumPy's functions, or None."""
        if len(args) != 1 or not _SIMPLE_KEYWORDS.issuperset(kwargs):
            return None
        if func in _METHOD_OF:
            return getattr(self, _METHOD_OF[func])(**kwargs)
        if func is np.median and self.dtype.kind in "fiu":
            return self._hand_out(np.median(numbers_of(self), **kwargs), self._dimensionality)
        if func is np.diff and self.ndim == 1 and not kwargs and self.dtype.kind in "fiu":
            numbers = numbers_of(self)
            return self._hand_out(numbers[1:] - numbers[:-1], self._dimensionality)
        if (func is np.concatenate or func is np.hstack) and not kwargs:
            return (FAST if type(self) is FastQuantity else PLAIN).joined(args[0], NO_POWERS)  # as in quantities
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        return self.view(Quantity).__reduce__()

    def __getitem__(self, key: Any) -> FastQuantity:
        picked: Any = ndarray.__getitem__(self, key)
        return picked if isinstance(picked, Quantity) else fast_quantity(picked, self._dimensionality)

    def __setitem__(self, key: Any, value: Any) -> None:
        Quantity.__setitem__(self, key, _quickened(value))

    def __iter__(self) -> Iterator[FastQuantity]:
        if self.ndim != 1:
            return ndarray.__iter__(self)
        return map(fast_quantity, numbers_of(self), repeat(self._dimensionality))

    @property
    def units(self) -> FastQuantity:
        """The unit of the values."""
        return fast_quantity(1.0, self._dimensionality)

    @units.setter
    def units(self, units: Any) -> None:
        Quantity.units.fset(self, units)

    @property
    def simplified(self) -> FastQuantity:
        """The values in base units."""
        factor, powers = in_base_units(self._dimensionality)
        return self._hand_out(factor * numbers_of(self), powers)

    def rescale(self, units: Any = None, dtype: Any = None) -> FastQuantity:
        """Return a copy in other units.

        Parameters
        ----------
        units : str or Quantity, optional
            By default, the units that quantities is set to prefer.
        dtype : dtype, optional
            That of the result.

        Returns
        -------
        Quantity
        """
        if units is None or (dtype is not None and self.dtype != dtype):
            return super().rescale(units, dtype)
        powers = powers_named(units)
        if same_unit(self._dimensionality, powers):
            return fast_quantity(numbers_of(self).copy("K"), powers)
        return fast_quantity(numbers_in(self, powers), powers)

    def astype(self, dtype: Any = None, *args: Any, **kwargs: Any) -> FastQuantity:
        """Return a copy with another dtype.

        Parameters
        ----------
        dtype : dtype
            That of the result.
        *args, **kwargs
            Passed to `numpy.ndarray.astype`.

        Returns
        -------
        Quantity
        """
        cast: Any = ndarray.astype  # that of quantities undoes the cast for a subclass
        return cast(self, dtype, *args, **kwargs)

    def tolist(self) -> Any:
        """Return the values as lists of single quantities.

        Returns
        -------
        list or Quantity
        """
        return list(FastQuantity.__iter__(self)) if self.ndim == 1 and self.dtype == float else super().tolist()

    def cumsum(self, axis: Any = None, dtype: Any = None, out: Any = None) -> FastQuantity:
        """Return the running sum.

        Parameters
        ----------
        axis : int, optional
            By default all values count. Time is axis 0.
        dtype, out : optional
            As in NumPy.

        Returns
        -------
        Quantity
        """
        if out is None:
            return self._hand_out(numbers_of(self).cumsum(axis, dtype), self._dimensionality)
        return super().cumsum(axis, dtype, out)

    def _reduced(self, name: str, axis: Any, ddof: Any = 0) -> Any:
        numbers = reductions.reduce(self, name, axis, ddof)
        if numbers is None:
            numbers = getattr(numbers_of(self), name)(axis, **({"ddof": ddof} if name in ("var", "std") else {}))
        powers = self._dimensionality
        return self._hand_out(numbers, product(powers, powers) if name == "var" else powers)

    def sum(self, axis: Any = None, dtype: Any = None, out: Any = None, *args: Any, **kwargs: Any) -> FastQuantity:
        """Return the sum.

        Parameters
        ----------
        axis : int, optional
            By default all values count. Time is axis 0.
        dtype, out : optional
            As in NumPy.
        *args, **kwargs
            Passed to the method of `quantities.Quantity`.

        Returns
        -------
        Quantity
        """
        if dtype is None and out is None and not args and not kwargs:
            return self._reduced("sum", axis)
        return super().sum(axis, dtype, out, *args, **kwargs)

    def mean(self, axis: Any = None, dtype: Any = None, out: Any = None, **kwargs: Any) -> FastQuantity:
        """Return the mean.

        Parameters
        ----------
        axis : int, optional
            By default all values count. Time is axis 0.
        dtype, out : optional
            As in NumPy.
        **kwargs
            Passed to the method of `quantities.Quantity`.

        Returns
        -------
        Quantity
        """
        if dtype is None and out is None and not kwargs:
            return self._reduced("mean", axis)
        return super().mean(axis, dtype, out, **kwargs)

    def var(self, axis: Any = None, dtype: Any = None, out: Any = None, ddof: Any = 0, **kwargs: Any) -> FastQuantity:
        """Return the variance.

        Parameters
        ----------
        axis : int, optional
            By default all values count. Time is axis 0.
        dtype, out : optional
            As in NumPy.
        ddof : int
            The divisor is the number of values less this.
        **kwargs
            Passed to the method of `quantities.Quantity`.

        Returns
        -------
        Quantity
        """
        if dtype is None and out is None and not kwargs:
            return self._reduced("var", axis, ddof)
        return super().var(axis, dtype, out, ddof, **kwargs)

    def std(self, axis: Any = None, dtype: Any = None, out: Any = None, ddof: Any = 0, **kwargs: Any) -> FastQuantity:
        """Return the standard deviation.

        Parameters
        ----------
        axis : int, optional
            By default all values count. Time is axis 0.
        dtype, out : optional
            As in NumPy.
        ddof : int
            The divisor is the number of values less this.
        **kwargs
            Passed to the method of `quantities.Quantity`.

        Returns
        -------
        Quantity
        """
        if dtype is None and out is None and not kwargs:
            return self._reduced("std", axis, ddof)
        return super().std(axis, dtype, out, ddof, **kwargs)

    def min(self, axis: Any = None, out: Any = None, **kwargs: Any) -> FastQuantity:
        """Return the least value.

        Parameters
        ----------
        axis : int, optional
            By default all values count. Time is axis 0.
        out : Quantity, optional
            Receives the result.
        **kwargs
            Passed to the method of `quantities.Quantity`.

        Returns
        -------
        Quantity
        """
        return self._reduced("min", axis) if out is None and not kwargs else super().min(axis, out, **kwargs)

    def max(self, axis: Any = None, out: Any = None, **kwargs: Any) -> FastQuantity:
        """Return the greatest value.

        Parameters
        ----------
        axis : int, optional
            By default all values count. Time is axis 0.
        out : Quantity, optional
            Receives the result.
        **kwargs
            Passed to the method of `quantities.Quantity`.

        Returns
        -------
        Quantity
        """
        return self._reduced("max", axis) if out is None and not kwargs else super().max(axis, out, **kwargs)


FastQuantity.__name__ = "Quantity"  # as it appears in messages and summaries
FAST, PLAIN = Maker(FastQuantity), Maker(Quantity)
fast_quantity, plain_quantity = FAST.make, PLAIN.make
FastQuantity._hand_out = staticmethod(fast_quantity)


def as_result(numbers: Any, powers: Any) -> Any:
    """Return what a data object's method gives: an array as a plain Quantity, and a single value as a fast one."""
    return (plain_quantity if getattr(numbers, "ndim", 0) else fast_quantity)(numbers, powers)
