"""What all proxies share."""

from typing import Any

from neofast.core import base
from neofast.core.annotations import copy_annotations
from neofast.core.arraydict import ArrayDict, take_entries
from neofast.core.units import SECOND
from neofast.core.versioned import Versioned
from neofast.core.windows import Window, parse_window
from neofast.pickles import PickledByName

ALL = slice(None)
TimeSlice = tuple[Any, Any] | None


class BaseProxy(PickledByName, base.BaseProxy, Versioned):
    """Has the metadata of a data object, and reads its values on `load`."""

    _parent_objects: tuple[str, ...] = ("Segment",)
    segment: Any = None
    shape: tuple[int, ...]
    # A plain dict is shared and never written to. The user gets an ArrayDict of copies, as with data objects.
    _array_annotations: dict[str, Any] | None = None

    def __init__(self, array_annotations: dict[str, Any] | None = None, **annotations: Any) -> None:
        super().__init__(**annotations)
        self._array_annotations = dict(array_annotations or {})

    def _take_notes(self, notes: dict[str, Any]) -> None:
        """Take the attributes and annotations from a reader's entry for this object."""
        annotations = copy_annotations({key: value for key, value in notes.items() if key != "__array_annotations__"})
        self.name = annotations.pop("name", None)
        self.description = annotations.pop("description", None)
        self.file_origin = annotations.pop("file_origin", None)
        self.annotations = annotations

    def _arrays(self) -> dict[str, Any]:
        return {} if self._array_annotations is None else self._array_annotations

    @property
    def array_annotations(self) -> ArrayDict:
        """Arrays with one value for each spike or event, or for each channel of a signal."""
        if not isinstance(self._array_annotations, ArrayDict):
            self.array_annotations = take_entries(self._arrays(), ALL)  # type: ignore[assignment]
        return self._array_annotations  # type: ignore[return-value]

    @array_annotations.setter
    def array_annotations(self, arrays: Any) -> None:
        checked = ArrayDict(self.shape[-1] if len(self.shape) < 3 else 1)
        checked.update(arrays or {})
        self._array_annotations = checked

    def array_annotate(self, /, **array_annotations: Any) -> None:
        """Add or replace array annotations."""
        self.array_annotations.update(array_annotations)

    @property
    def lazy_shape(self) -> tuple[int, ...]:
        """The shape that the loaded object has."""
        return self.shape

    def load(self, time_slice: TimeSlice = None, strict_slicing: bool = True) -> Any:
        """Read the object, or its part between two times.

        Parameters
        ----------
        time_slice : (start, stop), optional
            None stands for that end of the data.
        strict_slicing : bool
            If False, a window that reaches outside the data is cut to fit; otherwise it is a ValueError.

        Returns
        -------
        data object
        """
        raise NotImplementedError

    def time_slice(self, t_start: Any, t_stop: Any, copy: bool = True) -> Any:
        """Load the part between two times.

        Parameters
        ----------
        t_start, t_stop : Quantity or None
            None stands for that end of the data.
        copy : bool
            Has no effect, since what is loaded is a copy.

        Returns
        -------
        data object
        """
        return self.load((t_start, t_stop))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


def notes_of(rawio: Any, kind: str, block_index: int, seg_index: int, index: int) -> dict[str, Any]:
    """Return a reader's entry for one of a segment's "signals", "spikes" or "events"."""
    return rawio.raw_annotations["blocks"][block_index]["segments"][seg_index][kind][index]


def fit_window(time_slice: tuple[Any, Any], first: float, last: float, strict: bool) -> Window:
    """Return a window in seconds whose edges lie between two times. If it is not `strict`, they are moved there."""
    start, stop, low, high = parse_window(*time_slice, SECOND)
    rounding = 1e-12 * max(abs(first), abs(last))
    edges = [edge for edge, given in zip((start, stop), time_slice, strict=True) if given is not None]
    if strict and not all(first - rounding <= edge <= last + rounding for edge in edges):
        raise outside_error(time_slice, first, last)
    return min(max(start, first), last), min(max(stop, first), last), low, high


def outside_error(time_slice: tuple[Any, Any], first: float, last: float) -> ValueError:
    """Return the error for a window that the recording does not cover."""
    return ValueError(
        f"the window from {time_slice[0]} to {time_slice[1]} is not within the recording, which lasts from "
        f"{first} s to {last} s; strict_slicing=False gives the part that is"
    )
