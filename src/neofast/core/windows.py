"""Turns the edges that a user gives into numbers, and finds the times between them."""

from math import inf
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._core.objects import time_windows
from neofast._support.cached import cached_property
from neofast.core.arrayhooks import without_metadata
from neofast.core.units import CONVERSION_ERROR, SECOND, Unit, number_in, split_quantity, unit_of

# (start, stop, low, high): the edges as asked for, then as searched for. An edge that came in another unit is
# searched for a little further out, so that rounding cannot lose a time that lies on it.
Window = tuple[float, float, float, float]


def parse_edge(edge: Any, unit: Unit, default: float) -> tuple[float, float]:
    """Return an edge in this unit and how far rounding may have moved it. A plain number is in the unit already."""
    if edge is None:
        return default, 0.0
    if isinstance(edge, Quantity):
        given = unit_of(edge)
        if given is unit:
            return float(edge.item()), 0.0
        value = given.convert(edge.item(), unit)
        return value, (CONVERSION_ERROR * abs(value) if -inf < value < inf else 0.0)
    return float(edge), 0.0


def parse_window(t_start: Any, t_stop: Any, unit: Unit) -> Window:
    """Return a window in this unit. None leaves an end open."""
    start, stop = number_in(t_start, unit), number_in(t_stop, unit)
    if start is not None and stop is not None and start <= stop:
        return start, stop, start, stop
    start, start_error = parse_edge(t_start, unit, -inf)
    stop, stop_error = parse_edge(t_stop, unit, inf)
    low, high = start - start_error, stop + stop_error
    if not low <= high:
        raise ValueError(f"a window cannot start at {t_start} and stop at {t_stop}")
    return start, stop, low, high


def _parse_edges(edges: Any, unit: Unit, default: float) -> tuple[np.ndarray, Any]:
    if not isinstance(edges, np.ndarray) and np.iterable(edges):
        pairs = np.array([parse_edge(edge, unit, default) for edge in edges]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]
    numbers, given = split_quantity(default if edges is None else edges)
    values = np.asarray(numbers, dtype=np.float64)
    if given is None or given is unit:
        return values, 0.0
    values = given.convert(values, unit)
    return values, np.where(np.isfinite(values), CONVERSION_ERROR * np.abs(values), 0.0)


def parse_windows(t_starts: Any, t_stops: Any, unit: Unit) -> np.ndarray:
    """Return many windows as the four rows of an array. A single edge, or None, serves for all windows."""
    starts, start_errors = _parse_edges(t_starts, unit, -inf)
    stops, stop_errors = _parse_edges(t_stops, unit, inf)
    if max(starts.ndim, stops.ndim) != 1 or (starts.ndim and stops.ndim and starts.shape != stops.shape):
        raise ValueError(
            f"starts and stops must be sequences of one length, not of shapes {starts.shape}, {stops.shape}"
        )
    windows = np.array(np.broadcast_arrays(starts, stops, starts - start_errors, stops + stop_errors))
    valid = windows[2] <= windows[3]
    if not valid.all():
        first = int(valid.argmin())
        raise ValueError(
            f"window {first} cannot start at {windows[0, first]} {unit} and stop at {windows[1, first]} {unit}"
        )
    return windows


class Windows:
    """Many windows, which are parsed once for each unit however many objects they cut."""

    def __init__(self, starts: Any, stops: Any) -> None:
        self.starts, self.stops = _reusable(starts), _reusable(stops)
        self.memo: dict[Any, Any] = {}  # what the cuts of one object can hand on to those of the next
        self._parsed: dict[Unit, np.ndarray] = {}

    def in_unit(self, unit: Unit) -> np.ndarray:
        """Return the `parse_windows` of the edges."""
        if unit not in self._parsed:
            self._parsed[unit] = parse_windows(self.starts, self.stops, unit)
        return self._parsed[unit]

    def __len__(self) -> int:
        return self.in_unit(SECOND).shape[1]

    @cached_property
    def pairs(self) -> list[tuple[Any, Any]]:
        """The edges of each window, as they were given."""
        return list(zip(self.each(self.starts), self.each(self.stops), strict=True))

    def each(self, edges: Any) -> list[Any]:
        """Return the starts or the stops as a list, in which a single edge is repeated."""
        return list(edges) if np.iterable(edges) else [edges] * len(self)


def _reusable(edges: Any) -> Any:
    if isinstance(edges, np.ndarray):
        return without_metadata(edges)
    return list(edges) if np.iterable(edges) else edges


def find_rows(times: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> list[Any]:
    """Return a slice or an index array for each window, which picks its times in their own order."""
    found = time_windows.find_sorted_windows(times, lows, highs)
    if found is not None:
        return found
    if len(lows) < 32:  # a sort costs more than this many scans
        return [time_windows.find_window(times, low, high) for low, high in zip(lows, highs, strict=True)]
    order = np.argsort(times)[: np.count_nonzero(times == times)]  # NaN sorts last, and is in no window
    spans = time_windows.find_sorted_windows(times[order], lows, highs)
    assert spans is not None
    return [np.sort(order[span]) for span in spans]
