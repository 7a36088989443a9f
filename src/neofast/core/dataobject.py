"""The base of all objects that hold data. Their metadata is carried along here, once for every class."""

# mypy: disable-error-code="override"

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy import ndarray
from quantities import Quantity
from quantities.dimensionality import Dimensionality

from neofast._core.objects import array_instances, time_windows
from neofast._core.objects.quantity_parts import BARE_CLASSES, numbers_of
from neofast._support.collector import collector_paused
from neofast.core.annotations import check_annotations
from neofast.core.arraydict import ArrayDict, join_array_annotations, take_entries
from neofast.core.arrayhooks import ArrayHooks
from neofast.core.base import BaseNeo
from neofast.core.dimensions import Powers
from neofast.core.pickling import FORMAT_VERSION, rebuild_data
from neofast.core.quantity import FastQuantity, fast_quantity
from neofast.core.units import (
    PackedQuantity,
    Unit,
    magnitude_in,
    pack_quantities,
    parse_unit,
    rescaled,
    split_quantity,
    unit_of,
    with_unit,
)
from neofast.core.windows import Window, Windows, find_rows, parse_window

ALL = slice(None)
_NO_ARRAYS: dict[str, ndarray] = {}


def prepare_samples(data: Any, units: Any, dtype: Any, copy: bool | None, what: str) -> tuple[ndarray, Unit]:
    """Return a constructor's data as a plain array and its unit.

    `copy=True` always copies, None copies only to convert, and False refuses to convert an array.
    """
    if dtype is None and not copy:
        if type(data) is ndarray and units is not None:
            return data, parse_unit(units)
        if type(data) in BARE_CLASSES and units is None:
            return numbers_of(data), unit_of(data)
    values, unit = split_quantity(data)
    if units is not None:
        target = parse_unit(units)
    elif unit is not None:
        target = unit
    else:
        raise ValueError(f"{what} must have units: give a Quantity, or name the units")
    samples = np.asarray(values) if unit is None or unit is target else rescaled(values, unit, target)
    if dtype is not None:
        samples = np.asarray(samples, dtype)
    if copy:
        samples = samples.copy(order="K")
    elif copy is not None and isinstance(data, ndarray) and (samples.dtype != data.dtype or unit not in (None, target)):
        raise ValueError(f"changing the units or dtype of {what} needs copy=True")
    return samples, target


class _MadeOnFirstUse:
    """A default attribute value that each instance gets anew."""

    def __init__(self, factory: type) -> None:
        self._factory = factory

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else instance.__dict__.setdefault(self._name, self._factory())


class TimesAttribute:
    """An attribute with a time for each row, or None. A Quantity that neofast made is kept as a FastQuantity."""

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> FastQuantity:
        return self if instance is None else instance.__dict__.get(self._name)  # type: ignore[return-value]

    def __set__(self, instance: Any, times: Any) -> None:
        if type(times) is Quantity and type(times._dimensionality) is Powers and type(times.base) is ndarray:
            times = fast_quantity(numbers_of(times), times._dimensionality)
        instance.__dict__[self._name] = times


class DataObject(BaseNeo, ArrayHooks):
    """A Quantity array with Neo's metadata, whose first axis is time.

    Parameters
    ----------
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    array_annotations : dict, optional
        Arrays with one value for each spike or event, or for each channel of a signal.
    **annotations
        Further metadata.
    """

    # Subclasses keep their other attributes immutable (see ScalarAttribute), and declare these three.
    # Attributes that hold None or an array with an entry for each row:
    _row_attrs: tuple[str, ...] = ()
    # Whether array annotations follow the rows. If not, they follow the last axis.
    _annotates_rows = True
    # Optional scalar attributes, which may hold an array instead:
    _settings: tuple[str, ...] = ()

    name: str | None = None
    description: str | None = None
    file_origin: str | None = None
    segment: Any = None
    annotations: dict[str, Any] = _MadeOnFirstUse(dict)  # type: ignore[assignment]
    _dimensionality: Any = _MadeOnFirstUse(Dimensionality)
    # A plain dict is never written to and may be shared. The first look at `array_annotations` swaps it for an
    # ArrayDict of copies, which belongs to the user.
    _array_annotations = _NO_ARRAYS

    def __init__(
        self,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> None:
        self._describe(name, description, file_origin, array_annotations, annotations)

    def _describe(
        self, name: Any, description: Any, file_origin: Any, array_annotations: Any, annotations: dict[str, Any]
    ) -> None:
        """Check and store the metadata that every constructor takes."""
        if not array_instances.is_flat(annotations):
            check_annotations(annotations)
        self.annotations = annotations
        self.name = name
        self.description = description
        self.file_origin = file_origin
        if array_annotations is not None:
            self.array_annotations = array_annotations

    @classmethod
    def _assemble(
        cls,
        samples: ndarray,
        unit: Unit,
        name: str | None,
        description: str | None,
        file_origin: str | None,
        annotations: dict[str, Any],
        array_annotations: dict[str, ndarray],
    ) -> Self:
        """Build an object from valid parts, without checks, for the `_trusted` constructors that readers use.

        It owns its arguments, except that `array_annotations` may be a plain dict that others share and never change.
        """
        attributes = {
            "_dimensionality": unit.dims,
            "name": name,
            "description": description,
            "file_origin": file_origin,
            "annotations": annotations,
            "_array_annotations": array_annotations,
        }
        return array_instances.assemble(cls, samples, attributes)

    # Array annotations

    @property
    def array_annotations(self) -> ArrayDict:
        """Arrays with one value for each spike or event, or for each channel of a signal."""
        arrays = self._array_annotations
        if not isinstance(arrays, ArrayDict):
            arrays = self._own_array_annotations(take_entries(arrays, ALL))
        return arrays

    @array_annotations.setter
    def array_annotations(self, arrays: Any) -> None:
        checked = ArrayDict(self._get_arr_ann_length())
        checked.update(arrays or {})
        self._array_annotations = checked

    def _own_array_annotations(self, arrays: dict[str, ndarray]) -> ArrayDict:
        """Store valid arrays that no other object refers to."""
        owned = self._array_annotations = ArrayDict(self._get_arr_ann_length())
        dict.update(owned, arrays)
        return owned

    def array_annotate(self, /, **array_annotations: Any) -> None:
        """Add or replace array annotations.

        Parameters
        ----------
        **array_annotations
            Arrays or lists with one value for each spike or event, or each channel of a signal.
        """
        self.array_annotations.update(array_annotations)

    def array_annotations_at_index(self, index: Any) -> dict[str, Any]:
        """Return the entries of each array annotation at an index, a slice or a list of indexes.

        Parameters
        ----------
        index : int, slice or list of int

        Returns
        -------
        dict
        """
        return {key: array[index] if len(array) else array for key, array in self.array_annotations.items()}

    def _get_arr_ann_length(self) -> int:
        return self.shape[-1] if self.ndim else 1

    def _join_array_annotations(self, others: Sequence["DataObject"]) -> dict[str, ndarray]:
        parts = [self, *others]
        return join_array_annotations(
            [part._array_annotations for part in parts], [part._get_arr_ann_length() for part in parts]
        )

    # Making one object from another

    def _derive(self, samples: ndarray, rows: Any = ALL, copy: bool = True) -> Self:
        """Return a parentless object of this class that holds the plain array `samples` and this one's metadata.

        `rows` tells which of this object's rows the samples stand for; None drops what describes single rows.
        With `copy=False`, arrays that follow the rows (waveforms, say) are views where possible.
        """
        return array_instances.derive(self, samples, rows, copy)

    def _select(self, rows: Any, copy: bool) -> Self:
        """Return the rows that a slice or an index array picks."""
        return array_instances.select(self, rows, copy)

    def _check_row_count(self, attribute: str, array: Any) -> None:
        """Refuse an array that was assigned with another length, as no one can tell which rows it describes."""
        if len(self) and len(array) not in (0, len(self)):
            name = attribute.lstrip("_")
            raise ValueError(f"this {type(self).__name__} has {len(self)} entries but {len(array)} {name}")

    def _with_samples(self, samples: ndarray, unit: Unit | None = None) -> Self:
        """Return an object with new values for the same rows, in the same container."""
        new = self._derive(samples)
        new.segment = self.segment
        if unit is not None:
            new._dimensionality = unit.dims
        return new

    def copy(self, order: Any = "C") -> Self:
        """Return an independent copy that refers to the same Segment.

        Parameters
        ----------
        order : {"C", "F", "A", "K"}
            The layout in memory, as in NumPy.

        Returns
        -------
        data object
        """
        if order == "C" and self.ndim and self.flags.c_contiguous and self.dtype.kind in "fiu":
            new = array_instances.select(self, ALL, True)
            new.segment = self.segment
        else:
            new = ndarray.copy(self, order)
        if not self._annotates_rows:
            new._array_annotations = take_entries(self._array_annotations, ALL)
        return new

    def __copy__(self) -> Self:
        return self.copy("K")

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        new = memo[id(self)] = self._derive(numbers_of(self).copy("K"))
        state = new.__dict__
        for key, value in self.__dict__.items():
            # What _derive left shared, such as attributes that a subclass or a user added.
            if state[key] is value and type(value) not in array_instances.IMMUTABLE_TYPES and key not in _SHARED_STATE:
                state[key] = deepcopy(value, memo)
        if self.segment is not None:
            new.segment = memo.get(id(self.segment))  # linked only if the Segment is being copied too
        return new

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()  # ndarray's own would leave the attributes out

    def __reduce__(self) -> tuple[Any, ...]:
        state = {**self.__dict__, "_dimensionality": unit_of(self), "_array_annotations": dict(self._array_annotations)}
        for name in self._row_attrs:
            if type(state.get(name)) in BARE_CLASSES:
                state[name] = PackedQuantity(state[name])
        if self._array_annotations:
            state["_array_annotations"] = pack_quantities(self._array_annotations)
        if type(self.annotations) is dict and not array_instances.is_flat(self.annotations):
            # A long array is left as it is, so that the objects that share it go on doing so.
            state["annotations"] = pack_quantities(self.annotations, longest=16)
        return rebuild_data, (FORMAT_VERSION, type(self), numbers_of(self)), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._dimensionality = state["_dimensionality"].dims
        for name in self._row_attrs:
            if name in state:
                setattr(self, name, state[name])  # through TimesAttribute

    def astype(self, dtype: Any = None, *args: Any, **kwargs: Any) -> Self:
        """Return a copy with another dtype.

        Parameters
        ----------
        dtype : dtype
            That of the result.
        *args, **kwargs
            Passed to `numpy.ndarray.astype`.

        Returns
        -------
        data object
        """
        return self._with_samples(numbers_of(self).astype(dtype, *args, **kwargs))

    def rescale(self, units: Any = None, dtype: Any = None) -> Self:
        """Return a copy in other units, and of another dtype if one is given.

        Parameters
        ----------
        units : str or Quantity, optional
            By default, the units that quantities is set to prefer.
        dtype : dtype, optional
            That of the result.

        Returns
        -------
        data object
        """
        unit = unit_of(self)
        target = unit_of(with_unit(1.0, unit).rescale()) if units is None else parse_unit(units)
        samples = numbers_of(self)
        if dtype is not None:
            dtype = np.dtype(dtype)
            samples = samples.astype(np.result_type(samples.dtype, dtype), copy=False)
        samples = samples.copy() if target is unit else rescaled(samples, unit, target)
        if dtype is not None and (target is unit or dtype.kind in "fc"):  # as in quantities, fractions are kept
            samples = samples.astype(dtype, copy=False)
        return self._with_samples(samples, target)

    def as_array(self, units: Any = None) -> ndarray:
        """Return the values as a plain array, converted first if units are given.

        Parameters
        ----------
        units : str or Quantity, optional
            The unit to convert to. By default this object's.

        Returns
        -------
        ndarray
            A view if no units are given.
        """
        return numbers_of(self) if units is None else np.array(magnitude_in(self, parse_unit(units)))

    # Time windows. These defaults serve every class that stores a time for each row.

    def _stamps(self) -> tuple[ndarray, Unit]:
        """Return the time of each row, as an array and its unit."""
        return self, unit_of(self)

    def _cut(self, rows: Any, window: Window, unit: Unit, copy: bool) -> Self:
        """Return the rows that were found in a window."""
        return array_instances.select(self, rows, copy)

    def _cut_many(self, windows: Windows, copy: bool, zeros: ndarray | None = None) -> list[Self]:
        """Return the rows in each window. Copies whose values are times, as native floats, can count from `zeros`."""
        times, unit = self._stamps()
        edges = windows.in_unit(unit)
        found = find_rows(times.view(ndarray), edges[2], edges[3])
        pieces = array_instances.select_each(self, found, copy, self._describe_cuts(windows, zeros))
        if zeros is not None:
            time_windows.subtract_from_each(pieces, zeros)
        return pieces

    def _describe_cuts(self, windows: Windows, zeros: ndarray | None) -> list[dict[str, Any]] | None:
        """Return the attributes in which the part in each window differs from this object, if there are any."""
        return None

    def time_slice(self, t_start: Any, t_stop: Any, copy: bool = True) -> Self:
        """Return the part whose times lie between two times, both included.

        Parameters
        ----------
        t_start, t_stop : Quantity or None
            The edges, in any unit of time. None leaves that end open.
        copy : bool
            If False, the result shares this object's memory, provided that the chosen rows are adjacent.

        Returns
        -------
        data object
            Of this class, without a parent.
        """
        times, unit = self._stamps()
        window = parse_window(t_start, t_stop, unit)
        return self._cut(time_windows.find_window(times, window[2], window[3]), window, unit, copy)

    def time_slices(self, starts: Any, stops: Any, copy: bool = True) -> list[Self]:
        """Return the `time_slice` of each pair of edges, reading the times only once.

        Parameters
        ----------
        starts, stops : Quantity array or sequence
            The edges. The windows may overlap and come in any order.
        copy : bool
            As for `time_slice`.

        Returns
        -------
        list
            An object of this class for each window.
        """
        with collector_paused():
            return self._cut_many(Windows(starts, stops), copy)


_SHARED_STATE = frozenset({"_dimensionality", "_array_annotations", "_t_start", "_t_stop", "_sampling_rate"})


def time_slice_each(objects: Sequence[Any], t_start: Any, t_stop: Any, copy: bool = True) -> list[Any]:
    """Return the `time_slice` of each of many spike trains, events or epochs, searching them in parallel."""
    if any(kind.time_slice is not DataObject.time_slice for kind in {type(obj) for obj in objects}):
        extra = {} if copy else {"copy": False}
        return [obj.time_slice(t_start, t_stop, **extra) for obj in objects]
    stamps = [obj._stamps() for obj in objects]
    by_unit = {unit: parse_window(t_start, t_stop, unit) for unit in {unit for _, unit in stamps}}
    windows = [by_unit[unit] for _, unit in stamps]
    found = time_windows.find_window_in_each([times for times, _ in stamps], windows)
    return [
        obj._cut(rows, window, unit, copy)
        for obj, rows, window, (_, unit) in zip(objects, found, windows, stamps, strict=True)
    ]
