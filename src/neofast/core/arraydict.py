"""Array annotations: metadata with one value for each spike, event or channel."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from quantities import Quantity

from neofast._core.objects.array_instances import take_entries as take_entries
from neofast.core.annotations import check_annotations
from neofast.core.units import magnitude_in, split_quantity, unit_of, with_unit


def normalize_array_annotations(value: Any, length: int) -> Any:
    """Return an array annotation, or a dict of them, as one-dimensional arrays of this length."""
    if isinstance(value, dict):
        return {key: _as_array(member, length) for key, member in value.items()}
    return _as_array(value, length)


def _as_array(value: Any, length: int) -> np.ndarray:
    if isinstance(value, dict):
        raise ValueError("an array annotation must be an array, not a dict")
    if value is None:
        raise ValueError("an array annotation cannot be None")
    if isinstance(value, np.ndarray):
        array = value.reshape(1) if value.ndim == 0 else value
    else:
        array = _array_from_list(value if isinstance(value, (list, tuple)) else [value])
    if array.ndim != 1:
        raise ValueError(f"an array annotation must have one dimension, not {array.ndim}")
    if len(array) not in (0, length):
        raise ValueError(f"an array annotation needs {length} values here, not {len(array)}")
    if array.dtype.hasobject:
        _check_members(array.tolist())
    else:
        check_annotations(array)
    return array


def _check_members(members: Sequence[Any]) -> None:
    check_annotations(members)
    if any(issubclass(kind, (list, tuple, dict, np.ndarray)) for kind in set(map(type, members))):
        raise ValueError("each entry of an array annotation must be a single value")


def _array_from_list(members: Sequence[Any]) -> np.ndarray:
    numbers, unit = split_quantity(members)
    if unit is not None:
        return with_unit(numbers, unit)
    check_annotations(members)
    try:
        return np.array(members)
    except ValueError:
        raise ValueError("each entry of an array annotation must be a single value") from None


class ArrayDict(dict[str, Any]):
    """A dict that accepts only one-dimensional arrays of one length, and turns lists into such arrays.

    Parameters
    ----------
    length : int
        The length of every value.
    check_function : callable
        Given a dict and the length, returns the dict with valid values.
    *args, **kwargs
        First contents, as for `dict`.
    """

    def __init__(
        self,
        length: int,
        check_function: Callable[[Any, int], Any] = normalize_array_annotations,
        *args: Any,
        **kwargs: Any,
    ) -> None:
        self.length = length
        self.check_function = check_function
        if args or kwargs:
            self.update(*args, **kwargs)

    def __setitem__(self, key: str, value: Any) -> None:
        self.update({key: value})

    def update(self, /, *args: Any, **kwargs: Any) -> None:
        """Add entries as `dict.update` does: all of them, or none if one is invalid."""
        super().update(self.check_function(dict(*args, **kwargs), self.length))

    def setdefault(self, key: str, default: Any = None) -> Any:
        """Return an entry, adding it first if it is missing."""
        if key not in self:
            self[key] = default
        return self[key]

    def __ior__(self, other: Any) -> Self:  # type: ignore[misc, override]
        self.update(other)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.length, self.check_function, dict(self))


def join_arrays(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate arrays along their first axis, in the first one's unit if they are Quantities."""
    have_units = [isinstance(array, Quantity) for array in arrays]
    if not any(have_units):
        # An empty array's dtype is arbitrary, and must not turn integers into floats.
        return np.concatenate([array for array in arrays if len(array)] or arrays[:1])
    if not all(have_units):
        raise ValueError("cannot join values that have units with values that have none")
    unit = unit_of(arrays[0])
    return with_unit(np.concatenate([magnitude_in(array, unit) for array in arrays]), unit)


def join_array_annotations(sets: Sequence[Mapping[str, np.ndarray]], lengths: Sequence[int]) -> dict[str, np.ndarray]:
    """Concatenate the array annotations that every object has, and warn of the others."""
    joined = {}
    left_out = []
    for key in dict.fromkeys(key for arrays in sets for key in arrays):
        parts = [arrays[key] for arrays in sets if key in arrays]
        if sum(map(len, parts)) == sum(lengths):
            joined[key] = join_arrays(parts)
        else:
            left_out.append(key)
    if left_out:
        warnings.warn(
            f"the merged object lacks the array annotations {left_out}, which not all of its parts have",
            UserWarning,
            stacklevel=4,
        )
    return joined
