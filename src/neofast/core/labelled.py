"""What events and epochs share: times that may each have a label."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast.core.arraydict import join_arrays
from neofast.core.base import MergeError
from neofast.core.timestamps import TimeStamps, prepare_times
from neofast.core.units import SECOND, Unit, magnitude_in, unit_of


def prepare_labelled_times(times: Any, units: Any, what: str) -> tuple[ndarray, Unit]:
    """Return the times of events or epochs and their unit. A Quantity is copied; no times are seconds."""
    if times is None:
        return prepare_times(np.empty(0), SECOND if units is None else units, None, None, what)
    return prepare_times(times, units, None, isinstance(times, Quantity) or None, what)


class LabelledTimes(TimeStamps):
    """Base of Event and Epoch."""

    _row_attrs: tuple[str, ...] = ("_labels",)
    _labels: ndarray | None = None

    def get_labels(self) -> ndarray:
        """Return the label of each time, or an empty array if there are none.

        Returns
        -------
        ndarray
        """
        return np.empty(0, "U1") if self._labels is None else self._labels

    def set_labels(self, labels: Any) -> None:
        """Give each time a label. None, or an empty sequence, removes them.

        Parameters
        ----------
        labels : array or list of str, or None
        """
        array = np.array(() if labels is None else labels, ndmin=1)
        if array.shape == (self.size, 1):
            array = array[:, 0]
        if array.size and array.shape != (self.size,):
            raise ValueError(f"there are {self.size} times but labels of shape {array.shape}")
        self._labels = array if array.size else None

    if TYPE_CHECKING:
        labels: ndarray
    else:
        labels = property(get_labels, set_labels, doc="The label of each time, or an empty array if there are none.")

    def _labels_or_blanks(self) -> ndarray:
        return np.full(self.size, "") if self._labels is None else self._labels

    def _shown_labels(self) -> list[Any]:
        return [label.decode(errors="replace") if isinstance(label, bytes) else label for label in self.labels]

    def _print_contents(self, pp: Any, noun: str) -> None:
        contents = f"{self.size} {noun}" + ("" if self._labels is None else " with labels")
        kind = type(self).__name__
        self._print_summary(pp, f"{kind} containing {contents}; time units {unit_of(self)}; datatype {self.dtype} ")

    def _with_new_times(self, times: Any, labels: Any, units: Any) -> Self:
        values, unit = prepare_times(times, unit_of(self) if units is None else units, None, None, "times")
        new = self._derive(values, None)
        new._dimensionality = unit.dims
        new.set_labels(labels)
        return new

    def merge(self, other: Self) -> Self:  # type: ignore[override]
        """Return this object's entries followed by the other's, in this one's units.

        Parameters
        ----------
        other : Event or Epoch
            Of this one's class.

        Returns
        -------
        Event or Epoch
        """
        if getattr(other, "_row_attrs", None) != self._row_attrs:
            raise MergeError(f"cannot merge {type(self).__name__} with {type(other).__name__}")
        new = self._derive(np.concatenate([self.view(ndarray), magnitude_in(other, unit_of(self))]), None)
        new._describe_merge([self, other])
        new._array_annotations = self._join_array_annotations([other])
        if self._labels is not None or other._labels is not None:
            parts = [self._labels_or_blanks(), other._labels_or_blanks()]
            if {part.dtype.kind for part in parts} == {"S", "U"}:  # NumPy itself decodes only ASCII
                parts = [np.char.decode(part, "utf-8") if part.dtype.kind == "S" else part for part in parts]
            new._labels = join_arrays(parts)
        return new
