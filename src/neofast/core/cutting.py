"""Cutting the members of a Segment, data objects and proxies alike, to one window or to many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from quantities import Quantity

from neofast.core.dataobject import DataObject, time_slice_each
from neofast.core.units import SECOND
from neofast.core.windows import parse_windows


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

    def origins(self, earliest: Callable[[], Any]) -> list[Any]:
        """Return the start of each window. An open one starts at `earliest()`."""
        return [earliest() if start is None else start for start in self._each(self.starts)]

    def _each(self, edges: Any) -> list[Any]:
        return list(edges) if np.iterable(edges) else [edges] * self._count


def _reusable(edges: Any) -> Any:
    if isinstance(edges, DataObject):
        return edges.as_quantity()
    return edges if isinstance(edges, np.ndarray) or not np.iterable(edges) else list(edges)


def cut_each(members: Sequence[Any], t_start: Any, t_stop: Any, origin: Any, copy: bool) -> list[Any]:
    """Return the part of each member in one window, with times counted from `origin` unless that is None."""
    copy = copy and origin is None  # shifting copies anyway
    if all(issubclass(kind, DataObject) for kind in set(map(type, members))):
        parts = time_slice_each(members, t_start, t_stop, copy)
    else:
        parts = [_cut(member, t_start, t_stop, copy) for member in members]
    return parts if origin is None else [_count_from(part, origin) for part in parts]


def cut_many(member: Any, windows: Windows, origins: Sequence[Any] | None, copy: bool) -> Sequence[Any]:
    """Return the part of one member in each window, with times counted from its origin if there are any."""
    copy = copy and origins is None
    if isinstance(member, DataObject):
        parts = member.time_slices(windows.starts, windows.stops, copy)
    else:
        parts = [member.time_slice(start, stop) for start, stop in windows.pairs]
    return parts if origins is None else list(map(_count_from, parts, origins))


def _cut(member: Any, t_start: Any, t_stop: Any, copy: bool) -> Any:
    if copy or not isinstance(member, DataObject):
        return member.time_slice(t_start, t_stop)
    return member.time_slice(t_start, t_stop, copy=False)


def _count_from(part: Any, origin: Any) -> Any:
    if not isinstance(origin, Quantity):
        raise ValueError(f"to reset the time, a window's start must be a quantity with units, not {origin!r}")
    return part.time_shift(-origin)
