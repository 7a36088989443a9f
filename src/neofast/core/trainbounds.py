"""The period of observation of a spike train: its two bounds, which enclose every spike."""

from typing import Any

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import time_windows
from neofast.core.units import (
    CONVERSION_ERROR,
    ZERO_SECONDS,
    Scalar,
    ScalarAttribute,
    Unit,
    number_in,
    require_time,
    to_scalar,
    unit_of,
)
from neofast.core.windows import Window

FLOAT64 = np.dtype(np.float64)
_NO_SPIKES = np.empty(0)
_INTEGER_LIMITS = {np.dtype(code).type: (np.iinfo(code).min, np.iinfo(code).max) for code in "bhilqBHILQ"}


def bound_like(value: float, dtype: np.dtype) -> Any:
    """Return a bound in the dtype of the spike times, unless that would drop its fraction or overflow."""
    if dtype.kind == "f":
        return value if dtype.itemsize == 8 else dtype.type(value)
    least, greatest = _INTEGER_LIMITS[dtype.type]
    return dtype.type(whole) if least <= value <= greatest and (whole := int(value)) == value else value


def _parse_bound(bound: Any, unit: Unit) -> tuple[float, float]:
    """Return a bound converted just as spike times are, and how far rounding may have moved it."""
    if not isinstance(bound, Quantity):
        return float(bound), 0.0
    given = unit_of(bound)
    if given is unit:
        return float(bound.item()), 0.0
    value = bound.item() * given.factor(unit)
    return value, CONVERSION_ERROR * abs(value) if -np.inf < value < np.inf else 0.0


def fit_bounds(times: ndarray, unit: Unit, t_start: Any, t_stop: Any) -> tuple[Scalar, Scalar]:
    """Return a train's bounds in the unit of its times, having checked that they enclose those."""
    first, last = time_windows.extent(times)
    dtype = times.dtype
    start, stop = 0.0 if t_start is ZERO_SECONDS else number_in(t_start, unit), number_in(t_stop, unit)
    if dtype is FLOAT64 and start is not None and stop is not None and start <= first <= last <= stop:
        return (start, unit), (stop, unit)
    if t_stop is None:
        raise ValueError("a SpikeTrain needs a t_stop")
    start, start_error = (0.0, 0.0) if t_start is ZERO_SECONDS or t_start is None else _parse_bound(t_start, unit)
    stop, stop_error = _parse_bound(t_stop, unit)
    if not start - start_error <= stop + stop_error:
        raise ValueError(f"a SpikeTrain cannot start at {t_start} and stop at {t_stop}")
    if dtype is not FLOAT64 and dtype.kind == "f":
        start, stop = float(dtype.type(start)), float(dtype.type(stop))
    if not (start <= first and last <= stop):
        if first != first:
            raise ValueError("spike times cannot be NaN")
        if first < start - start_error:
            raise ValueError(f"the spike at {first} {unit} lies before t_start, {start} {unit}")
        if last > stop + stop_error:
            raise ValueError(f"the spike at {last} {unit} lies after t_stop, {stop} {unit}")
        start, stop = min(start, first), max(stop, last)
    if start > stop:
        start = stop
    return (bound_like(start, dtype), unit), (bound_like(stop, dtype), unit)


def missed_train(window: Window, first: float, last: float, unit: Unit) -> ValueError:
    """Return the error for a window that lies wholly outside a train's bounds."""
    period = f"from {first} to {last} {unit}"
    return ValueError(f"the window from {window[0]} to {window[1]} {unit} misses the train, {period}")


def bounds_of_cuts(
    edges: ndarray, first: float, last: float, unit: Unit, dtype: np.dtype, zeros: ndarray | None
) -> list[dict[str, Scalar]]:
    """Return the attributes that hold the bounds of a train's part in each window, counted from `zeros` if given."""
    windows = edges.T.tolist()
    outside = (edges[2] > last) | (edges[3] < first)
    if outside.any():
        raise missed_train(windows[outside.argmax()], first, last, unit)
    periods: Any = [time_windows.clip_window(_NO_SPIKES, window, first, last) for window in windows]
    if zeros is not None:  # rounded as the times are, which keeps the order
        periods = (np.array(periods, dtype).reshape(-1, 2) - zeros.astype(dtype)[:, np.newaxis]).tolist()
    if dtype != FLOAT64:
        periods = [(bound_like(start, dtype), bound_like(stop, dtype)) for start, stop in periods]
    return [{"_t_start": (start, unit), "_t_stop": (stop, unit)} for start, stop in periods]


class Bound(ScalarAttribute):
    """An end of a train. A plain number is taken in the train's unit, and None leaves that end open."""

    _inherits = False

    def __set__(self, instance: Any, value: Any) -> None:
        if value is None:
            instance.__dict__.pop(self._stored, None)
            return
        bound = to_scalar(value, self._name, unit_of(instance))
        require_time(bound[1], self._name)
        setattr(instance, self._stored, bound)
