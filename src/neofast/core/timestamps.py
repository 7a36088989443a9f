"""What spike trains, events and epochs share: they are one-dimensional arrays of times."""

# mypy: disable-error-code="override"

from numbers import Real
from typing import Any, Self, TypeAlias, overload

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import time_order
from neofast._core.objects.quantity_parts import numbers_of
from neofast.core.arrayhooks import gives_bare_rows, without_metadata
from neofast.core.dataobject import DataObject, prepare_samples
from neofast.core.quantity import FastQuantity, fast_quantity, product_parts
from neofast.core.units import Unit, magnitude_in, require_time, unit_of, with_unit

_REORDERING = frozenset({np.delete, np.roll})
Rows: TypeAlias = slice | ndarray | list[int] | list[bool]


def prepare_times(times: Any, units: Any, dtype: Any, copy: bool | None, what: str) -> tuple[ndarray, Unit]:
    """Return a constructor's times as a plain one-dimensional array and its unit."""
    values, unit = prepare_samples(times, units, dtype, copy, what)
    if not unit.is_time:
        require_time(unit, what)
    if values.ndim != 1:
        raise ValueError(f"{what} must have one dimension, not {values.ndim}")
    if values.dtype.kind not in "fiu":
        raise ValueError(f"{what} must be real numbers, not of dtype {values.dtype}")
    return values, unit


def without_wrapping(operation: np.ufunc, values: ndarray, operand: Any) -> ndarray:
    """Apply arithmetic to plain times. An integer result that its dtype cannot hold gets a wider one."""
    if values.dtype.kind == "f" or np.asarray(operand).dtype.kind == "f" or operation is np.true_divide:
        return operation(values, operand)
    rough = operation(values, np.asarray(operand, np.float64))
    usual = np.result_type(values, operand)
    # Rounding can hide that a difference of huge unsigned times is negative, so those are taken as signed.
    is_unsafe = usual == np.uint64 and operation is np.subtract
    for dtype in (np.int64,) if is_unsafe else (usual, np.int64) if usual.kind in "iu" else ():
        limits = np.iinfo(dtype)
        if limits.min <= rough.min(initial=0) and rough.max(initial=0) < float(limits.max + 1):
            return operation(values.astype(dtype, copy=False), np.asarray(operand).astype(dtype))
    return rough


class TimeStamps(DataObject):
    """Base of the objects whose values are times."""

    _parent_objects = ("Segment",)
    _parent_attrs = ("segment",)
    _quantity_attr = "times"
    _aware_functions = DataObject._aware_functions | {np.sort}

    @property
    def times(self) -> FastQuantity:
        """The times, as a Quantity without metadata that shares this object's memory."""
        return fast_quantity(self, self._dimensionality)

    # Picking and ordering

    @overload
    def __getitem__(self, key: int) -> FastQuantity: ...
    @overload
    def __getitem__(self, key: Rows) -> Self: ...
    @gives_bare_rows
    def __getitem__(self, key: Any) -> Any:
        values = numbers_of(self)[key]
        if values.ndim == 0:
            return fast_quantity(values, self._dimensionality)
        if values.ndim != 1 or self.ndim != 1:
            return with_unit(values, unit_of(self))
        if type(key) is tuple:
            key = next((part for part in key if part is not Ellipsis), Ellipsis)
        if key is Ellipsis:
            key = slice(None)
        elif type(key) is not slice and (key.ndim if type(key) is ndarray else np.ndim(key)) != 1:  # as in x[0, None]
            return with_unit(values, unit_of(self))
        new = self._derive(values, key, copy=False)
        new.segment = self.segment
        return new

    def sort(self, axis: Any = -1, kind: Any = None, order: Any = None, *, stable: Any = None) -> None:
        """Put the times in order, in place. Equal times keep their order, and all that describes them moves along.

        Parameters
        ----------
        axis, kind, order, stable : optional
            Those of `numpy.ndarray.sort`. They change nothing.
        """
        times = numbers_of(self)
        if times.ndim != 1:
            times.sort(axis, kind, order)
            return
        if not times.flags.writeable:
            raise ValueError(f"cannot sort a read-only {type(self).__name__} in place")
        arrays = self._array_annotations
        described = bool(arrays) or any(getattr(self, name) is not None for name in self._row_attrs)
        rows = time_order.sort_in_place(times, described)
        if rows is not None:
            moved = self._derive(times, rows)
            for name in self._row_attrs:
                setattr(self, name, getattr(moved, name))
            if type(arrays) is dict:
                self._array_annotations = moved._array_annotations
            else:
                dict.update(arrays, moved._array_annotations)

    def partition(self, kth: Any, axis: Any = -1, kind: Any = "introselect", order: Any = None) -> None:
        """Sort in place, which is a partition at every index that keeps the metadata in step.

        Parameters
        ----------
        kth, axis, kind, order
            Those of `numpy.ndarray.partition`. They change nothing.
        """
        self.sort(axis)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func in _REORDERING and args and args[0] is self and self.ndim == 1:
            return self[func(np.arange(len(self)), *without_metadata(args[1:]), **kwargs)]
        return DataObject.__array_function__(self, func, types, args, kwargs)

    # Arithmetic. Shifting and stretching give an object of the same class; all else gives a plain Quantity.

    def _follow_shift(self, shift: ndarray) -> None:
        """Adjust other attributes after `shift`, one number or one for each time, was added to the times."""

    def _follow_stretch(self, operation: np.ufunc, factor: Any) -> None:
        """Adjust other attributes after the times were multiplied or divided by a positive number."""

    def _shifted(self, shift: Any, operation: np.ufunc) -> Any:
        if not isinstance(shift, Quantity):
            raise ValueError(f"only a time can be added to a {type(self).__name__}, not {shift!r}")
        offset = magnitude_in(shift, unit_of(self))
        # With a dimension, a float64 shift widens float32 times on every version of NumPy, and no digit is lost.
        times = without_wrapping(operation, numbers_of(self), offset.reshape(1) if offset.ndim == 0 else offset)
        if times.shape != self.shape or times.ndim != 1:
            return with_unit(times, unit_of(self))
        new = self._with_samples(times)
        new._follow_shift(offset if operation is np.add else -offset.astype(np.float64))
        return new

    def _paired(self, operation: np.ufunc, other: Quantity) -> Quantity:
        unit = unit_of(self)
        return with_unit(without_wrapping(operation, numbers_of(self), magnitude_in(other, unit)), unit)

    def _stretched(self, operation: np.ufunc, factor: Any) -> Any:
        if isinstance(factor, ndarray) and factor.ndim == 0 and not getattr(factor, "_dimensionality", None):
            factor = factor.item()
        if isinstance(factor, Real) and 0 < float(factor) < np.inf and self.ndim == 1:
            factor = factor if isinstance(factor, (int, np.number)) else float(factor)
            new = self._with_samples(without_wrapping(operation, numbers_of(self), factor))
            new._follow_stretch(operation, factor)
            return new
        parts = product_parts(operation, self, factor)
        return operation(self.as_quantity(), without_metadata(factor)) if parts is None else self._hand_out(*parts)

    def _become(self, result: Any) -> Any:
        """Finish an in-place operator. A result that is no longer of this class leaves this object as it was."""
        if not isinstance(result, TimeStamps):
            return result
        if self.dtype.kind == "f" and result.dtype != self.dtype:
            result = result.astype(self.dtype)
        times = result.view(ndarray)
        if self.dtype.kind != "f" and times.dtype.kind != "f":
            times = times.astype(self.dtype)
            if not np.array_equal(times, result.view(ndarray)):
                raise OverflowError(f"the new times do not fit {self.dtype}, so they cannot be changed in place")
        np.copyto(numbers_of(self), times)
        self._take_over(result)
        return self

    def __add__(self, other: Any) -> FastQuantity:
        if isinstance(other, TimeStamps):
            return self._paired(np.add, other)
        return self._shifted(other, np.add)

    def __sub__(self, other: Any) -> FastQuantity:
        if isinstance(other, TimeStamps):
            return self._paired(np.subtract, other)
        return self._shifted(other, np.subtract)

    def __mul__(self, other: Any) -> FastQuantity:
        return self._stretched(np.multiply, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> FastQuantity:
        return self._stretched(np.true_divide, other)

    def __iadd__(self, other: Any) -> Self:
        return self._become(self + other)

    def __isub__(self, other: Any) -> Self:
        return self._become(self - other)

    def __imul__(self, other: Any) -> Self:
        return self._become(self * other)

    def __itruediv__(self, other: Any) -> Self:
        return self._become(self / other)

    def time_shift(self, t_shift: Any) -> Self:
        """Return a copy that is later by `t_shift`.

        Parameters
        ----------
        t_shift : Quantity
            A time, which may be negative.

        Returns
        -------
        SpikeTrain, Event or Epoch
        """
        new = self._shifted(t_shift, np.add)
        new.segment = None
        return new
