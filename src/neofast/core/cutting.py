"""Cutting the members of a Segment, data objects and proxies alike, to one window or to many."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast.core.dataobject import DataObject, time_slice_each
from neofast.core.objectlist import kind_of
from neofast.core.regularsignal import RegularSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import SECOND, Unit, unit_of, with_unit
from neofast.core.windows import parse_edge, parse_windows


class Origin(dict[Unit, float]):
    """The time that is to become zero, as a number in whichever unit is looked up."""

    def __init__(self, time: Any) -> None:
        self._time = time

    def __missing__(self, unit: Unit) -> float:
        if not isinstance(self._time, Quantity):
            raise ValueError(f"to reset the time, a window must start at a quantity with units, not {self._time!r}")
        return self.setdefault(unit, parse_edge(self._time, unit, 0.0)[0])


class Windows:
    """Many windows, both as the caller gave their edges and one by one."""

    def __init__(self, starts: Any, stops: Any) -> None:
        self.starts, self.stops = _reusable(starts), _reusable(stops)
        self._count = parse_windows(self.starts, self.stops, SECOND).shape[1]

    def __len__(self) -> int:
        return self._count

    @cached_property
    def pairs(self) -> list[tuple[Any, Any]]:
        return list(zip(self._each(self.starts), self._each(self.stops), strict=True))

    def origins(self, earliest: Callable[[], Any]) -> list[Origin]:
        """Return the start of each window. An open one starts at `earliest()`."""
        starts = self._each(self.starts)
        first = earliest() if any(start is None for start in starts) else None
        return [Origin(first if start is None else start) for start in starts]

    def _each(self, edges: Any) -> list[Any]:
        return list(edges) if np.iterable(edges) else [edges] * self._count


def _reusable(edges: Any) -> Any:
    if isinstance(edges, DataObject):
        return edges.as_quantity()
    return edges if isinstance(edges, ndarray) or not np.iterable(edges) else list(edges)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Keep the garbage collector from searching a growing heap of new objects again and again. None is garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def cut_each(members: Sequence[Any], t_start: Any, t_stop: Any, origin: Origin | None, copy: bool) -> list[Any]:
    """Return the part of each member in one window, with times counted from `origin` unless that is None."""
    if origin is not None:
        copy, count_from = _way_to_shift(members)
        return [count_from(part, origin) for part in cut_each(members, t_start, t_stop, None, copy)]
    if all(issubclass(kind, DataObject) for kind in set(map(type, members))):
        return time_slice_each(members, t_start, t_stop, copy)
    return [
        time_slice_each([member], t_start, t_stop, copy)[0]
        if isinstance(member, DataObject)
        else member.time_slice(t_start, t_stop)
        for member in members
    ]


def cut_many(member: Any, windows: Windows, origins: Sequence[Origin] | None, copy: bool) -> Sequence[Any]:
    """Return the part of one member in each window, with times counted from its origin if there are any."""
    if not isinstance(member, DataObject) and len(windows) > 1 and not issubclass(kind_of(member), RegularSignal):
        member = member.load()  # stored times are read whole to find any window, so once will do for all
    if origins is not None:
        copy, count_from = _way_to_shift([member])
        return list(map(count_from, cut_many(member, windows, None, copy), origins))
    if isinstance(member, DataObject):
        return member.time_slices(windows.starts, windows.stops, copy)
    return [member.time_slice(start, stop) for start, stop in windows.pairs]


def _way_to_shift(members: Sequence[Any]) -> tuple[bool, Callable[[Any, Origin], Any]]:
    """Return whether the parts must be cut as copies, and the function that then shifts them. One of the two copies."""
    if all(type(member) is SpikeTrain and member.dtype == np.float64 for member in members):
        return True, _shift_own_train
    return False, _shifted_copy


def _shift_own_train(train: Any, origin: Origin) -> Any:
    unit = unit_of(train)
    zero = origin[unit]
    start, stop = train._bounds_in(unit)
    times = train.view(ndarray)
    times -= zero
    train._t_start, train._t_stop = (start - zero, unit), (stop - zero, unit)  # rounding keeps the order
    return train


def _shifted_copy(part: Any, origin: Origin) -> Any:
    if isinstance(part, RegularSignal):
        unit = part._t_start[1]
        return part.time_shift(with_unit(-origin[unit], unit))
    times, unit = part._stamps()
    # Rounded as the times are, so that one on the window's edge becomes exactly zero.
    zero = times.dtype.type(origin[unit]) if times.dtype.kind == "f" else origin[unit]
    return part.time_shift(with_unit(-zero, unit))
