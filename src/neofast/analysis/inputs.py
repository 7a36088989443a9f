"""The arguments of the analysis functions, checked and turned into seconds."""

import math
import sys
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._core.objects import time_windows
from neofast.core.base import BaseProxy
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import HERTZ, SECOND, require_time, scalar_in, split_quantity, to_scalar
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy

_CLOCK_ROUNDING = 1e-10  # s; times that count from a trigger keep the rounding of a clock that has run for a day


def seconds(value: Any, what: str) -> float:
    """Return one finite time."""
    scalar = to_scalar(value, what)
    require_time(scalar[1], what)
    if not math.isfinite(number := scalar_in(scalar, SECOND)):
        raise ValueError(f"{what} must be finite, not {value}")
    return number


def positive_seconds(value: Any, what: str) -> float:
    """Return one time greater than zero."""
    if (number := seconds(value, what)) <= 0:
        raise ValueError(f"{what} must be greater than zero, not {value}")
    return number


def window_seconds(window: Any) -> tuple[float, float]:
    """Return the edges of a window."""
    if not np.iterable(window) or len(edges := list(window)) != 2:
        raise ValueError(f"a window must be a start and a stop, not {window!r}")
    start, stop = (seconds(edge, "each edge of the window") for edge in edges)
    if start >= stop:
        raise ValueError(f"a window cannot start at {edges[0]} and stop at {edges[1]}")
    return start, stop


def loaded(obj: Any) -> Any:
    """Return an object, or what its proxy stands for."""
    return obj.load() if isinstance(obj, BaseProxy) else obj  # type: ignore[attr-defined]


def real_signal(signal: Any, channel_indexes: Any = None) -> AnalogSignalProxy:
    """Return the chosen channels of any kind of signal as a proxy, having checked that its samples are real."""
    proxy = as_signal_proxy(signal)
    if proxy.dtype.kind == "c":
        raise TypeError(f"the samples must be real numbers, not {proxy.dtype}")
    if channel_indexes is None:
        return proxy
    return proxy._part(0, proxy.shape[0], np.arange(proxy.shape[1])[channel_indexes].reshape(-1))


def clock_of(signal: Any) -> tuple[float, float]:
    """Return a signal's start in seconds and its rate in Hz."""
    return seconds(signal.t_start, "t_start"), scalar_in(to_scalar(signal.sampling_rate, "sampling_rate"), HERTZ)


def times_of(times: Any, what: str) -> np.ndarray:
    """Return a train, events or a Quantity as a contiguous float64 array of seconds."""
    numbers, unit = split_quantity(loaded(times))
    if unit is None:
        raise ValueError(f"{what} must have a unit of time")
    require_time(unit, what)
    values = np.ascontiguousarray(numbers, np.float64).reshape(-1)
    return values if unit is SECOND else unit.convert(values, SECOND)


def finite_times(times: Any, what: str) -> np.ndarray:
    """Return times as `times_of` does, having checked that all are finite."""
    values = times_of(times, what)
    if not np.isfinite(values).all():
        raise ValueError(f"{what} must be finite")
    return values


def in_order(times: np.ndarray) -> np.ndarray:
    """Return the times sorted, with no copy if they are."""
    return times if time_windows.is_sorted(times) else np.sort(times)


def as_trains(trains: Any) -> list[SpikeTrain]:
    """Return one train or several, or their proxies, as a list of trains."""
    found = [loaded(train) for train in ([trains] if isinstance(trains, Quantity | BaseProxy) else trains)]
    for train in found:
        if not isinstance(train, SpikeTrain):
            raise TypeError(f"expected a SpikeTrain, not {type(train).__name__}")
    return found


def common_bounds(trains: list[SpikeTrain]) -> tuple[float, float]:
    """Return the period in which all trains were observed."""
    if not trains:
        raise ValueError("there are no spike trains")
    starts, stops = zip(*(train._bounds_in(SECOND) for train in trains), strict=True)
    if not -math.inf < max(starts) < min(stops) < math.inf:
        raise ValueError("the spike trains share no finite period between their t_start and t_stop")
    return max(starts), min(stops)


def rounding(width: float, *times: float) -> float:
    """Return how far short of a bin's edge a time of this size may fall, in seconds, and still count as on it."""
    return max(1e-8 * width, min(_CLOCK_ROUNDING, 1e-4 * width), 8 * sys.float_info.epsilon * max(map(abs, times)))


def whole_bins(start: float, stop: float, width: float) -> int:
    """Return how many whole bins fit between two times."""
    count = math.floor((stop - start + rounding(width, start, stop)) / width)
    if count < 1:
        raise ValueError(f"no bin of {width} s fits between {start} s and {stop} s")
    return count


def names_of(trains: list[SpikeTrain]) -> dict[str, np.ndarray]:
    """Return the array annotations of a result that has a channel for each train."""
    return {"channel_names": np.array(["" if train.name is None else str(train.name) for train in trains], str)}
