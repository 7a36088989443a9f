"""Cutting the members of a Segment, data objects and proxies alike, to one window or to many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import time_windows
from neofast.core.dataobject import DataObject, time_slice_each
from neofast.core.epoch import Epoch
from neofast.core.event import Event
from neofast.core.objectlist import kind_of
from neofast.core.regularsignal import RegularSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.core.trainbounds import bound_like
from neofast.core.units import Unit, unit_of, with_unit
from neofast.core.windows import Windows, parse_edge

_STAMPED = (SpikeTrain, Event, Epoch)
_NATIVE_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


class Origin(dict[Unit, float]):
    """The time that is to become zero, as a number in whichever unit is looked up."""

    def __init__(self, time: Any) -> None:
        self._time = time

    def __missing__(self, unit: Unit) -> float:
        if not isinstance(self._time, Quantity):
            raise ValueError(f"to reset the time, a window must start at a quantity with units, not {self._time!r}")
        return self.setdefault(unit, parse_edge(self._time, unit, 0.0)[0])


class Origins(dict[Unit, ndarray]):
    """The `Origin` of each of many windows, and all of them as an array in whichever unit is looked up."""

    def __init__(self, windows: Windows, earliest: Callable[[], Any]) -> None:
        starts = windows.each(windows.starts)
        first = earliest() if any(start is None for start in starts) else None
        self.each = [Origin(first if start is None else start) for start in starts]

    def __missing__(self, unit: Unit) -> ndarray:
        return self.setdefault(unit, np.array([origin[unit] for origin in self.each], np.float64))


def cut_each(members: Sequence[Any], t_start: Any, t_stop: Any, origin: Origin | None, copy: bool) -> list[Any]:
    """Return the part of each member in one window, with times counted from `origin` unless that is None."""
    if origin is not None:
        copy = all(map(_shifts_in_place, members))
        count_from = _shift_in_place if copy else _shifted_copy
        return [count_from(part, origin) for part in cut_each(members, t_start, t_stop, None, copy)]
    if all(issubclass(kind, DataObject) for kind in set(map(type, members))):
        return time_slice_each(members, t_start, t_stop, copy)
    return [
        time_slice_each([member], t_start, t_stop, copy)[0]
        if isinstance(member, DataObject)
        else member.time_slice(t_start, t_stop)
        for member in members
    ]


def cut_many(member: Any, windows: Windows, origins: Origins | None, copy: bool) -> Sequence[Any]:
    """Return the part of one member in each window, with times counted from its origin if there are any."""
    if not isinstance(member, DataObject) and len(windows) > 1 and not issubclass(kind_of(member), RegularSignal):
        member = member.load()  # stored times are read whole to find any window, so once will do for all
    if origins is not None:
        if type(member) in _STAMPED:  # converted once, as the shift would convert each part
            if member.dtype.kind in "iu" and _fit_doubles(member):
                member = member.astype(np.float64)
            elif not member.dtype.isnative:
                member = member.astype(member.dtype.newbyteorder("="))
        if _shifts_in_place(member):
            return member._cut_many(windows, True, origins[unit_of(member)])
        return list(map(_shifted_copy, cut_many(member, windows, None, False), origins.each))
    if not isinstance(member, DataObject):
        return [member.time_slice(start, stop) for start, stop in windows.pairs]
    if type(member).time_slices is DataObject.time_slices:
        return member._cut_many(windows, copy)
    return member.time_slices(windows.starts, windows.stops, copy)


def _shifts_in_place(member: Any) -> bool:
    """Tell whether a copied part of this member can be shifted where it lies. Others are cut as views, then copied."""
    return type(member) in _STAMPED and member.dtype in _NATIVE_FLOATS


def _fit_doubles(times: ndarray) -> bool:
    least, greatest = time_windows.extent(times)
    return max(-least, greatest) < 2**53


def _shift_in_place(part: Any, origin: Origin) -> Any:
    unit, times = unit_of(part), part.view(ndarray)
    zero = float(bound_like(origin[unit], times.dtype))
    times -= zero
    if type(part) is SpikeTrain:
        start, stop = part._bounds_in(unit)
        part._set_bounds(start - zero, stop - zero, unit)  # rounding keeps the order
    return part


def _shifted_copy(part: Any, origin: Origin) -> Any:
    if isinstance(part, RegularSignal):
        unit = part._t_start[1]
        return part.time_shift(with_unit(-origin[unit], unit))
    times, unit = part._stamps()
    # Rounded as the times are, so that one on the window's edge becomes exactly zero.
    zero = times.dtype.type(origin[unit]) if times.dtype.kind == "f" else origin[unit]
    return part.time_shift(with_unit(-zero, unit))
