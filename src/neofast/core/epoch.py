"""Labelled periods of time."""

# mypy: disable-error-code="override"

from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import array_instances
from neofast.core.arraydict import join_arrays
from neofast.core.base import MergeError
from neofast.core.dataobject import TimesAttribute
from neofast.core.labelled import LabelledTimes, prepare_labelled_times
from neofast.core.quantity import FastQuantity
from neofast.core.timestamps import Rows, without_wrapping
from neofast.core.units import fast_with_unit, magnitude_in, parse_unit, require_time, split_quantity, unit_of


class Epoch(LabelledTimes):
    """Periods of time, such as trials, each with an onset, a duration and a label.

    `time_slice` selects epochs by their onsets.

    Parameters
    ----------
    times : Quantity, array or list, optional
        The onsets, in any order.
    durations : Quantity, array, list or float, optional
        One for each onset, or one for all. Plain numbers are in the unit of the onsets.
    labels : array or list of str, optional
        One for each onset.
    units : str or Quantity, optional
        The unit of the times. Needed if they have none; otherwise they are converted to it.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    array_annotations : dict, optional
        Arrays with one value for each epoch.
    **annotations
        Further metadata.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> trials = neo.Epoch([0, 10] * pq.s, durations=500 * pq.ms, labels=["go", "stop"])
    >>> print(trials.times + trials.durations)
    [ 0.5 10.5] s
    """

    _necessary_attrs = (("times", Quantity, 1), ("durations", Quantity, 1), ("labels", ndarray, 1, np.dtype("U")))
    _row_attrs = ("_labels", "_durations")
    _durations: Any = TimesAttribute("The duration of each epoch, or None.")

    def __new__(
        cls,
        times: Any = None,
        durations: Any = None,
        labels: Any = None,
        units: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> Self:
        values, unit = prepare_labelled_times(times, units, "epoch times")
        self = array_instances.assemble(cls, values, {"_dimensionality": unit.dims})
        self.set_durations(durations)
        self.set_labels(labels)
        return self

    def __init__(
        self,
        times: Any = None,
        durations: Any = None,
        labels: Any = None,
        units: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> None:
        self._describe(name, description, file_origin, array_annotations, annotations)

    @classmethod
    def _trusted(
        cls,
        times: ndarray,
        units: Any,
        durations: ndarray,
        labels: ndarray | None,
        name: str | None,
        description: str | None,
        file_origin: str | None,
        annotations: dict[str, Any],
        array_annotations: dict[str, ndarray],
    ) -> Self:
        """Build epochs without checks, as `_assemble` does. The durations are in `units`."""
        unit = parse_unit(units)
        self = cls._assemble(times, unit, name, description, file_origin, annotations, array_annotations)
        self._durations = fast_with_unit(durations, unit)
        if labels is not None and len(labels):
            self._labels = labels
        return self

    def get_durations(self) -> FastQuantity:
        """Return the duration of each epoch, or an empty array if there are none.

        Returns
        -------
        Quantity
        """
        durations = self.__dict__.get("_durations")
        return fast_with_unit(np.empty(0), unit_of(self)) if durations is None else durations

    def set_durations(self, durations: Any) -> None:
        """Give each epoch a duration, or all of them the same one.

        Parameters
        ----------
        durations : Quantity, array, list, float or None
            Plain numbers are in the unit of the onsets.
        """
        numbers, unit = split_quantity(() if durations is None else durations)
        unit = unit or unit_of(self)
        require_time(unit, "durations")
        values = np.asarray(numbers)
        if values.size and values.dtype.kind not in "fiu":
            raise ValueError(f"durations must be real numbers, not of dtype {values.dtype}")
        if values.shape == (self.size, 1):
            values = values[:, 0]
        if values.size == 1 and values.shape != self.shape:
            values = np.full(self.shape, values.reshape(()), np.result_type(self.dtype, values.dtype))
        if values.shape == self.shape:
            self._durations = fast_with_unit(values, unit)
        elif values.size == 0:
            self._durations = None
        else:
            raise ValueError(f"there are {self.size} times but durations of shape {values.shape}")

    if TYPE_CHECKING:
        durations: FastQuantity
    else:
        durations = property(get_durations, set_durations, doc="The duration of each epoch.")

    def __repr__(self) -> str:
        entries = zip(self._shown_labels(), self.times.ravel(), self.durations, strict=False)
        return f"<Epoch: {', '.join(f'{label}@{time} for {duration}' for label, time, duration in entries)}>"

    @overload
    def __getitem__(self, key: int) -> FastQuantity: ...
    @overload
    def __getitem__(self, key: Rows) -> Self: ...
    def __getitem__(self, key: Any) -> Any:
        picked: Any = super().__getitem__(key)
        if picked.ndim == 0 and self.ndim == 1:  # a single onset still tells its duration and label
            picked.times = fast_with_unit(picked.magnitude.copy(), unit_of(self))
            picked.durations = self.durations if self._durations is None else self._durations[key]
            picked.labels = self.labels if self._labels is None else self._labels[key]
        return picked

    def rescale(self, units: Any = None, dtype: Any = None) -> Self:
        """Return a copy whose onsets and durations are in other units.

        Parameters
        ----------
        units : str or Quantity, optional
            By default, the units that quantities is set to prefer.
        dtype : dtype, optional
            That of the result.

        Returns
        -------
        Epoch
        """
        new = super().rescale(units, dtype)
        if new._durations is not None:
            new._durations = fast_with_unit(magnitude_in(new._durations, unit_of(new)), unit_of(new))
        return new

    def _follow_stretch(self, operation: np.ufunc, factor: Any) -> None:
        if self._durations is not None:
            durations = without_wrapping(operation, self._durations.view(ndarray), factor)
            self._durations = fast_with_unit(durations, unit_of(self._durations))

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        self._print_contents(pp, "epochs")

    def duplicate_with_new_data(self, times: Any, durations: Any, labels: Any, units: Any = None) -> Self:
        """Return other epochs with this object's metadata, apart from array annotations.

        Parameters
        ----------
        times : Quantity, array or list
            The new times.
        durations : Quantity, array, list or float
            One for each time, or one for all.
        labels : array or list of str
            One for each time.
        units : str or Quantity, optional
            The unit to convert to. By default this object's.

        Returns
        -------
        Epoch
        """
        new = self._with_new_times(times, labels, units)
        new.set_durations(durations)
        return new

    def merge(self, other: Self) -> Self:  # type: ignore[override]
        """Return these epochs followed by the other's, in this object's units.

        Parameters
        ----------
        other : Epoch

        Returns
        -------
        Epoch
        """
        new = super().merge(other)
        durations = join_arrays([self.durations, other.durations])
        if len(durations) not in (0, len(new)):
            raise MergeError("only some of the epochs have durations")
        new.set_durations(durations)
        return new
