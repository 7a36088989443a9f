"""How data objects answer NumPy: they keep their metadata where it still holds, and else become plain Quantities."""

# mypy: disable-error-code="override"

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy import ndarray
from quantities import Quantity
from quantities.dimensionality import p_dict as unit_rules

from neofast._core.objects.quantity_parts import differ_in_units, numbers_of
from neofast.core.quantity import PLAIN, SHORT_CUTS, FastQuantity, as_result, fast_quantity, plain_quantity
from neofast.core.units import Unit, unit_of, with_unit

# NumPy functions that join or compare bare numbers whatever their units, and how many leading arguments hold those.
_UNIT_BLIND: dict[Any, int] = {
    **dict.fromkeys((np.concatenate, np.block, np.column_stack, np.dstack, np.hstack, np.stack, np.vstack), 1),
    **dict.fromkeys((np.append, np.digitize, np.searchsorted, np.interp, np.array_equal, np.array_equiv), 2),
    **dict.fromkeys((np.isin, np.intersect1d, np.setdiff1d, np.setxor1d, np.union1d), 2),
    **dict.fromkeys((np.histogram, np.histogram_bin_edges, np.where, np.insert, np.ediff1d), 3),
    np.diff: 5,
}
_JOINING = frozenset(function for function, count in _UNIT_BLIND.items() if count == 1) - {np.block}
# Those that give places or a shape, whatever the class.
_INDIFFERENT = frozenset({np.shape, np.size, np.ndim, np.argmax, np.argmin, np.argsort, np.nonzero})
_UNRELATED_KEYWORDS = frozenset({"out", "weights", "fp", "left", "right"})


def without_metadata(value: Any) -> Any:
    """Return a data object as a plain Quantity, also within lists and tuples, and anything else as it is."""
    return PLAIN.stripped(value, ArrayHooks)


def _in_one_unit(value: Any, units: list[Unit]) -> Any:
    """Convert each Quantity, also within lists and tuples, to the first unit of its kind that `units` has met."""
    if type(value) in (list, tuple):
        return type(value)([_in_one_unit(member, units) for member in value])
    if not isinstance(value, Quantity) or (unit := unit_of(value)) in units:
        return value
    for target in units:
        with suppress(ValueError):  # a unit of another kind
            return with_unit(unit.convert(value.view(ndarray), target), target)
    units.append(unit)
    return value


def _is_index_array(value: Any) -> bool:
    return type(value) is ndarray and value.ndim == 1 and value.dtype.kind == "i"


_Method = TypeVar("_Method", bound=Callable[..., Any])


def gives_bare_rows(getitem: _Method) -> _Method:
    """Mark a `__getitem__` that adds no metadata to a single row, so that iteration need not call it."""
    vars(getitem)["gives_bare_rows"] = True
    return getitem


class ArrayHooks(FastQuantity):
    """The part of `DataObject` that NumPy calls."""

    segment: Any
    _array_annotations: Any
    _hand_out = staticmethod(as_result)

    # NumPy functions that see the object itself, because they work through its indexing or leave its rows in place.
    _aware_functions = frozenset(
        {np.copy, np.flip, np.flipud, np.take, np.repeat, np.compress, np.ravel, np.reshape, np.atleast_1d}
    )

    def as_quantity(self) -> FastQuantity:
        """Return a plain Quantity that is a view of the values.

        Returns
        -------
        Quantity
        """
        return plain_quantity(self, self._dimensionality)

    def __array_finalize__(self, obj: Any) -> None:
        if obj is None or type(obj) is ndarray:
            return
        if not isinstance(obj, ArrayHooks) or obj._necessary_attrs != self._necessary_attrs:
            self._dimensionality = getattr(obj, "_dimensionality", self._dimensionality)
            return
        # Whatever reorders rows is handled before it gets here, so equally many rows are the same rows.
        same_rows = self.shape[:1] == obj.shape[:1] and self.ndim == obj.ndim
        self.__dict__ = obj._derive(numbers_of(self), slice(None) if same_rows else None, self.flags.owndata).__dict__
        self.segment = obj.segment
        if not self._annotates_rows:  # a transposed view gets its shape only after this call
            self._array_annotations = {}

    def __array_prepare__(self, obj: Any, context: Any = None) -> Any:
        return obj  # NumPy 1 calls this before a ufunc, and __array_wrap__ after it

    def __array_wrap__(self, obj: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if obj is self:
            return Quantity.__array_prepare__(self, obj, context)
        if context is not None and context[0] in unit_rules:
            return self._from_parts(np.asarray(obj), unit_rules[context[0]](*context[1]))
        return Quantity.__array_prepare__(self.as_quantity(), np.asarray(obj), context)

    def _from_parts(self, numbers: Any, powers: Any) -> Any:
        """Give the result of an element-wise operation as much of this object's metadata as still holds."""
        return as_result(numbers, powers)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func in _INDIFFERENT:
            return ndarray.__array_function__(self, func, types, args, kwargs)
        if func in _JOINING and args and not isinstance(args[0], (list, tuple, ndarray)):  # as `segment.spiketrains`
            args = (list(args[0]), *args[1:])
        if func in SHORT_CUTS and (result := self._short_cut(func, args, kwargs)) is not None:
            return result
        if func not in self._aware_functions:
            args = PLAIN.stripped(args, ArrayHooks)
            if kwargs:
                kwargs = {key: without_metadata(value) for key, value in kwargs.items()}
        if func in _UNIT_BLIND and differ_in_units((args, *kwargs.values())):
            units: list[Unit] = []
            args = _in_one_unit(args[: _UNIT_BLIND[func]], units) + args[_UNIT_BLIND[func] :]
            kwargs |= {key: _in_one_unit(kwargs[key], units) for key in kwargs if key not in _UNRELATED_KEYWORDS}
        return Quantity.__array_function__(self, func, types, args, kwargs)

    def __iter__(self) -> Iterator[FastQuantity]:
        if self.ndim and getattr(type(self).__getitem__, "gives_bare_rows", False):
            make = fast_quantity if self.ndim == 1 else plain_quantity
            return map(make, numbers_of(self), itertools.repeat(self._dimensionality))
        return ndarray.__iter__(self)

    def _pick_along(self, axis: Any, method: str, *arguments: Any, **options: Any) -> Any:
        """Do by indexing what a method of ndarray picks along an axis, so that the metadata follows."""
        if axis is None and self.ndim != 1:
            return getattr(self.as_quantity(), method)(*arguments, **options)
        axis = range(self.ndim)[axis or 0]
        places = getattr(np.arange(self.shape[axis]), method)(*arguments, **options)
        if places.ndim != 1:
            return self.as_quantity()[(slice(None),) * axis + (places, ...)].copy()
        return self[(slice(None),) * axis + (places,)]

    def take(self, indices: Any, axis: Any = None, out: Any = None, mode: Any = "raise") -> Any:
        """Return the chosen entries with their metadata, as `ndarray.take` picks them.

        Parameters
        ----------
        indices : int or array of int
            The places of the entries.
        axis, out, mode : optional
            As in NumPy.

        Returns
        -------
        data object or Quantity
        """
        if out is not None:
            return self.as_quantity().take(indices, axis, out, mode)
        if self.ndim == 1 and axis is None and mode == "raise" and _is_index_array(indices):
            return self[indices]
        return self._pick_along(axis, "take", indices, mode=mode)

    def repeat(self, repeats: Any, axis: Any = None) -> Any:
        """Repeat entries together with their metadata.

        Parameters
        ----------
        repeats : int or array of int
            How often each entry appears.
        axis : int, optional
            As in NumPy.

        Returns
        -------
        data object or Quantity
        """
        return self._pick_along(axis, "repeat", repeats)

    def compress(self, condition: Any, axis: Any = None, out: Any = None) -> Any:
        """Return the entries for which the condition holds, with their metadata.

        Parameters
        ----------
        condition : array of bool
            One for each entry.
        axis, out : optional
            As in NumPy.

        Returns
        -------
        data object or Quantity
        """
        return self.take(np.flatnonzero(condition), axis, out)

    def _require_own_memory(self) -> None:
        """Refuse a change of unit in place that would falsify another array on the same memory."""
        if not self.flags.owndata:
            raise ValueError(
                f"this {type(self).__name__} may share its memory, so its units cannot change in place: "
                "use rescale(), or work on a copy()"
            )

    @property
    def units(self) -> FastQuantity:
        """The unit of the values."""
        return fast_quantity(1.0, self._dimensionality)

    @units.setter
    def units(self, units: Any) -> None:
        self._require_own_memory()
        converted = self.rescale(units)
        np.copyto(self.view(ndarray), converted.view(ndarray))
        self._take_over(converted)

    def _take_over(self, other: Any) -> None:
        """Take the attributes of an object that was derived from this one, keeping what the user may hold on to."""
        kept = {"annotations": self.annotations, "_array_annotations": self._array_annotations}
        self.__dict__.update(other.__dict__, **kept)

    def fill(self, value: Any) -> None:
        """Set every value. An object that owns its memory takes the unit of `value`; any other keeps its own.

        Parameters
        ----------
        value : Quantity or number
        """
        if isinstance(value, Quantity) and unit_of(value) is not unit_of(self) and not self.flags.owndata:
            self[...] = value
        else:
            super().fill(value)

    def __ipow__(self, other: Any) -> Any:  # type: ignore[misc]
        if self._dimensionality:
            self._require_own_memory()
        return super().__ipow__(other)
