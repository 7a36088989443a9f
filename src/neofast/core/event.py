"""Labelled points in time."""

from typing import Any, Self

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import array_instances
from neofast.core.epoch import Epoch
from neofast.core.labelled import LabelledTimes, prepare_labelled_times
from neofast.core.units import parse_unit


class Event(LabelledTimes):
    """Points in time, such as triggers, each with a label.

    Parameters
    ----------
    times : Quantity, array or list, optional
        The times, in any order.
    labels : array or list of str, optional
        One for each time.
    units : str or Quantity, optional
        The unit of the times. Needed if they have none; otherwise they are converted to it.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    array_annotations : dict, optional
        Arrays with one value for each time.
    **annotations
        Further metadata.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> cues = neo.Event([1, 4, 6] * pq.s, labels=["left", "right", "left"])
    >>> print(cues[cues.labels == "left"].times)
    [1. 6.] s
    """

    _necessary_attrs = (("times", Quantity, 1), ("labels", ndarray, 1, np.dtype("U")))

    def __new__(
        cls,
        times: Any = None,
        labels: Any = None,
        units: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> Self:
        values, unit = prepare_labelled_times(times, units, "event times")
        self = array_instances.assemble(cls, values, {"_dimensionality": unit.dims})
        self.set_labels(labels)
        return self

    def __init__(
        self,
        times: Any = None,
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
        labels: ndarray | None,
        name: str | None,
        description: str | None,
        file_origin: str | None,
        annotations: dict[str, Any],
        array_annotations: dict[str, ndarray],
    ) -> Self:
        """Build events without checks, as `_assemble` does."""
        self = cls._assemble(times, parse_unit(units), name, description, file_origin, annotations, array_annotations)
        if labels is not None and len(labels):
            self._labels = labels
        return self

    def __repr__(self) -> str:
        entries = (f"{label}@{time}" for label, time in zip(self._shown_labels(), self.times.ravel(), strict=False))
        return f"<Event: {', '.join(entries)}>"

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        self._print_contents(pp, "events")

    def duplicate_with_new_data(self, times: Any, labels: Any, units: Any = None) -> Self:
        """Return events with other times and labels and this object's metadata, apart from array annotations.

        Parameters
        ----------
        times : Quantity, array or list
            The new times.
        labels : array or list of str
            One for each time.
        units : str or Quantity, optional
            The unit to convert to. By default this object's.

        Returns
        -------
        Event
        """
        return self._with_new_times(times, labels, units)

    def to_epoch(self, pairwise: bool = False, durations: Any = None) -> Epoch:
        """Return epochs that begin at these events. By default each lasts until the next event.

        Parameters
        ----------
        pairwise : bool
            Take the events two by two, as the beginning and the end of an epoch.
        durations : Quantity, optional
            Begin an epoch at every event, with this duration or these durations.

        Returns
        -------
        Epoch
        """
        times = self.times.copy()
        if durations is not None:
            if pairwise:
                raise ValueError("give either pairwise or durations, not both")
            return Epoch(times, durations, self._labels)
        if pairwise and self.size % 2:
            raise ValueError(f"{self.size} events cannot be taken in pairs")
        begins, ends = (slice(0, None, 2), slice(1, None, 2)) if pairwise else (slice(None, -1), slice(1, None))
        names = self._shown_labels()
        labels = [f"{begin}-{end}" for begin, end in zip(names[begins], names[ends], strict=True)]
        return Epoch(times[begins], self[ends] - self[begins], labels)
