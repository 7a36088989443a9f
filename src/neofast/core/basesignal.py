"""What all signals share: samples along the first axis, channels along the last, and arithmetic."""

# mypy: disable-error-code="override"

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects.quantity_parts import numbers_of
from neofast.core.annotations import copy_annotations, intersect_annotations
from neofast.core.arraydict import take_entries
from neofast.core.arrayhooks import gives_bare_rows, without_metadata
from neofast.core.base import MergeError
from neofast.core.dataobject import ALL, DataObject, prepare_samples
from neofast.core.quantity import FastQuantity, Parts, as_result, fast_quantity, product_parts, sum_parts
from neofast.core.units import Unit, magnitude_in, parse_unit, unit_of, with_unit

_INTEGERS = (int, np.integer)


def prepare_signal(signal: Any, units: Any, dtype: Any, copy: bool | None) -> tuple[ndarray, Unit]:
    """Return a constructor's samples as a plain (time, channel) array and its unit."""
    if copy is None and units is not None and isinstance(signal, Quantity):
        copy = parse_unit(units) is unit_of(signal) or None  # as in Neo, naming the units gives a copy either way
    samples, unit = prepare_samples(signal, units, dtype, copy, "the signal")
    if samples.ndim < 2:
        samples = samples.reshape(samples.size, 1)
    return samples, unit


def _operator(name: str, find_parts: Callable[[Any, Any], Parts | None]) -> Callable[[Any, Any], Any]:
    calculate = getattr(Quantity, name)

    def operate(self: "BaseSignal", other: Any) -> Any:
        self._check_consistency(other)
        parts = find_parts(self, other)
        if parts is not None:
            return self._from_parts(*parts)
        result = calculate(self.as_quantity(), without_metadata(other))
        is_signal = isinstance(result, Quantity) and result.ndim == self.ndim and result.shape[:1] == self.shape[:1]
        return self._from_parts(numbers_of(result), result._dimensionality) if is_signal else result

    operate.__name__ = name
    return operate


def _in_place_product(name: str) -> Callable[[Any, Any], Any]:
    calculate = getattr(Quantity, name)

    def operate(self: "BaseSignal", other: Any) -> Any:
        if getattr(other, "_dimensionality", None):
            self._require_own_memory()
        return calculate(self, other)

    operate.__name__ = name
    return operate


class BaseSignal(DataObject):
    """Base of the objects that hold sampled values."""

    _parent_objects = ("Segment",)
    _parent_attrs = ("segment",)
    _quantity_attr = "signal"
    _annotates_rows = False
    _dimensions = 2
    _aware_functions = DataObject._aware_functions | {
        *(np.fliplr, np.roll, np.diff, np.mean, np.nan_to_num, np.transpose, np.atleast_2d),
        *(np.zeros_like, np.ones_like, np.empty_like, np.full_like),
    }

    def _timing_difference(self, other: Any) -> str | None:
        """Name the attribute in which another signal's sample times differ from these, if there is one."""
        return None

    def _check_consistency(self, other: Any) -> None:
        if difference := self._timing_difference(other):
            raise ValueError(f"the signals differ in {difference}")

    # Arithmetic

    def _from_parts(self, samples: Any, powers: Any) -> Any:
        if samples.shape != self.shape and (samples.ndim != self.ndim or len(samples) != len(self)):
            return self._hand_out(samples, powers)
        new = self._with_samples(np.asarray(samples))
        new._dimensionality = powers
        if samples.shape != self.shape:
            new._array_annotations = {}
        return new

    if TYPE_CHECKING:

        def __add__(self, other: Any) -> Self: ...
        def __radd__(self, other: Any) -> Self: ...
        def __sub__(self, other: Any) -> Self: ...
        def __rsub__(self, other: Any) -> Self: ...
        def __mul__(self, other: Any) -> Self: ...
        def __rmul__(self, other: Any) -> Self: ...
        def __truediv__(self, other: Any) -> Self: ...
        def __rtruediv__(self, other: Any) -> Self: ...
    else:
        # A sum is in the signal's unit, on whichever side the signal stands.
        __add__ = _operator("__add__", partial(sum_parts, np.add))
        __radd__ = _operator("__radd__", lambda self, other: sum_parts(np.add, other, self, self._dimensionality))
        __sub__ = _operator("__sub__", partial(sum_parts, np.subtract))
        __rsub__ = _operator("__rsub__", lambda self, other: sum_parts(np.subtract, other, self, self._dimensionality))
        __mul__ = _operator("__mul__", partial(product_parts, np.multiply))
        __rmul__ = _operator("__rmul__", lambda self, other: product_parts(np.multiply, other, self))
        __truediv__ = _operator("__truediv__", partial(product_parts, np.true_divide))
        __rtruediv__ = _operator("__rtruediv__", lambda self, other: product_parts(np.true_divide, other, self))
        # In place the clocks may differ: that is how windows are summed, as in a triggered average.
        __imul__ = _in_place_product("__imul__")
        __itruediv__ = _in_place_product("__itruediv__")

    def __eq__(self, other: Any) -> Any:
        return False if self._timing_difference(other) else super().__eq__(other)

    def __ne__(self, other: Any) -> Any:
        return True if self._timing_difference(other) else super().__ne__(other)

    # Indexing

    def _index_rows(self, samples: ndarray, rows: Any) -> Any:
        """Return the signal whose samples a slice or an index array picked, or None if they make no signal."""
        return self._derive(samples, rows, copy=False)

    @overload
    def __getitem__(self, key: slice | tuple[slice, Any]) -> Self: ...
    @overload
    def __getitem__(self, key: object) -> FastQuantity: ...
    @gives_bare_rows
    def __getitem__(self, key: Any) -> Any:
        samples = numbers_of(self)
        if type(key) is int:
            return as_result(samples[key], self._dimensionality)
        if isinstance(key, ndarray) and key.dtype == bool and key.shape == self.shape and self.ndim == 2:
            return with_unit(_mask_each_channel(samples, key), unit_of(self))
        if type(key) is tuple and len(key) == 2 == self.ndim and type(key[0]) is slice and key[1] is None:
            raise IndexError("a signal has its channel axis already: for a third axis, index its magnitude")
        picked = samples[key]
        if not getattr(picked, "ndim", 0):
            return fast_quantity(picked, self._dimensionality)
        rows, others = self._split_key(key)
        new = None
        if rows is not None:
            if self.ndim == 2 and isinstance(others[0], _INTEGERS):
                picked, others = picked[:, np.newaxis], [slice(others[0], others[0] + 1 or None)]
            if picked.ndim == self.ndim:
                new = self._index_rows(picked, rows)
        if new is None:
            return with_unit(samples[key], unit_of(self))
        new.segment = self.segment
        if others[-1] is not ALL and new._array_annotations:
            new._array_annotations = take_entries(new._array_annotations, others[-1])
        return new

    def _split_key(self, key: Any) -> tuple[Any, list[Any]]:
        """Return a valid key's index of rows and of each other axis, or None if it does not keep the axes apart."""
        if self.ndim == 2 == self._dimensions:
            if type(key) is slice:
                return key, [ALL]
            if type(key) is tuple and len(key) == 2 and type(key[0]) is slice and type(key[1]) in (int, slice):
                return key[0], [key[1]]
        parts = list(key) if type(key) is tuple else [key]
        if self.ndim != self._dimensions or any(part is None for part in parts):
            return None, []
        gap = next((i for i, part in enumerate(parts) if part is Ellipsis), len(parts))
        parts[gap : gap + 1] = [ALL] * (self.ndim - len(parts) + (gap < len(parts)))
        parts = [part if isinstance(part, (slice, *_INTEGERS)) else _as_index(part) for part in parts]
        arrays = [part for part in parts if isinstance(part, ndarray)]
        if isinstance(parts[0], _INTEGERS) or len(arrays) > 1 or any(array.ndim != 1 for array in arrays):
            return None, []
        return parts[0], parts[1:]

    def __setitem__(self, key: Any, value: Any) -> None:
        # A single channel is read as a column, so a column must be assignable to it.
        if type(key) is tuple and len(key) == 2 == self.ndim == np.ndim(value) and isinstance(key[1], _INTEGERS):
            key = (key[0], slice(key[1], key[1] + 1 or None)) if -self.shape[1] <= key[1] < self.shape[1] else key
        super().__setitem__(key, value)

    # New signals from old

    def duplicate_with_new_data(self, signal: Any, units: Any = None) -> Self:
        """Return a signal with other samples and this one's metadata, apart from array annotations.

        Parameters
        ----------
        signal : Quantity, array or list
            The new samples.
        units : str or Quantity, optional
            The unit to convert to. By default this object's.

        Returns
        -------
        signal
        """
        samples, unit = prepare_signal(signal, unit_of(self) if units is None else units, None, None)
        if self._dimensions == 3 != samples.ndim:
            raise ValueError(f"an {type(self).__name__} has three dimensions, not {np.ndim(signal)}")
        new = self._derive(samples)
        new._dimensionality = unit.dims
        new._array_annotations = {}
        return new

    def merge(self, other: Self) -> Self:  # type: ignore[override]
        """Return a signal with this one's channels followed by the other's, in this one's units.

        Parameters
        ----------
        other : signal
            Of this one's class.

        Returns
        -------
        signal

        Raises
        ------
        MergeError
            If the signals differ in their sample times or their Segment.
        """
        if not isinstance(other, BaseSignal) or other._necessary_attrs != self._necessary_attrs:
            raise MergeError(f"cannot merge {type(self).__name__} with {type(other).__name__}")
        if difference := self._timing_difference(other) or (len(self) != len(other) and "length"):
            raise MergeError(f"the signals differ in {difference}")
        if other.segment is not self.segment:
            raise MergeError("the signals belong to different Segments")
        new = self._with_samples(np.hstack([self.view(ndarray), magnitude_in(other, unit_of(self))]))
        new._describe_merge([self, other])
        new._array_annotations = self._join_array_annotations([other])
        return new

    def _describe_concatenation(self, sources: Sequence["BaseSignal"]) -> None:
        """Keep the annotations on which the signals that this one was joined from agree."""
        self._describe_merge(sources)
        self.annotations = copy_annotations(reduce(intersect_annotations, [part.annotations for part in sources]))
        arrays = reduce(intersect_annotations, [part._array_annotations for part in sources])
        self._array_annotations = take_entries(arrays, ALL)

    def _heading(self) -> str:
        channels = self.shape[1] if self.ndim > 1 else 1
        size = f"{channels} channels of length {len(self)}"
        return f"{type(self).__name__} with {size}; units {unit_of(self)}; datatype {self.dtype}"


def _as_index(part: Any) -> Any:
    index = np.asarray(part)
    if index.ndim == 0 and index.dtype.kind in "iu":
        return int(index)
    return index if index.size else index.astype(np.intp)


def _mask_each_channel(samples: ndarray, mask: ndarray) -> ndarray:
    counts = np.unique(np.count_nonzero(mask, axis=0))
    if len(counts) > 1:
        raise IndexError("a mask must pick equally many samples from each channel; use signal.magnitude[mask]")
    return samples.T[mask.T].reshape(samples.shape[1], counts.sum()).T
