"""The values of an irregularly sampled signal between its samples. docs/containers.md states the rules."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.objects import interpolation as kernel
from neofast._core.objects import time_windows
from neofast._support.extras import require
from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import copy_annotations
from neofast.core.arraydict import take_entries
from neofast.core.units import CONVERSION_ERROR, fast_with_unit, require_time, split_quantity, unit_of

_EPSILON = float(np.finfo(np.float64).eps)


def resample(signal: Any, sample_count: int, method: str, **options: Any) -> AnalogSignal:
    """Return `sample_count` evenly spaced samples, from the signal's earliest time to its latest."""
    _check_method(method, (*kernel.METHODS, "fourier"))
    count = operator.index(sample_count)
    if count < 2:
        raise ValueError(f"it takes at least 2 samples to reach from a signal's first time to its last, not {count}")
    # Neo accepts these two and ignores them: the axis is time, and the times are the signal's.
    options = {name: value for name, value in options.items() if name not in ("axis", "t")}
    if options and method != "fourier":
        raise TypeError(f"only method='fourier' takes {', '.join(options)}")
    times, samples = _in_order(signal)
    if not len(times) or times[0] == times[-1]:
        raise ValueError("resampling needs a signal with samples at two different times or more")
    first, last = float(times[0]), float(times[-1])
    if method == "fourier":
        values = require("scipy.signal", "scipy").resample(samples, count, axis=0, **options)
    else:
        # A grid point that only rounding keeps off a sample must get that sample, not the one before.
        slack = _EPSILON * (max(abs(first), abs(last)) + 2 * (last - first))
        values = _values_at(times, samples, np.linspace(first, last, count), method, 0.0, slack)
    regular = AnalogSignal._assemble(
        values,
        unit_of(signal),
        signal.name,
        signal.description,
        signal.file_origin,
        copy_annotations(signal.annotations),
        take_entries(signal._array_annotations, slice(None)),
    )
    unit = unit_of(signal.times)
    regular._t_start, regular._sampling_rate = (first, unit), ((count - 1) / (last - first), unit.inverse)
    return regular


def interpolate(signal: Any, times: Any, method: str) -> Any:
    """Return the signal at these times, in their order and unit. Plain numbers are in the unit of its own times."""
    _check_method(method, kernel.METHODS)
    own_unit = unit_of(signal.times)
    numbers, unit = split_quantity(times)
    unit = unit or own_unit
    require_time(unit, "the times to interpolate at")
    wanted = np.array(numbers, ndmin=1)
    if wanted.ndim != 1 or wanted.dtype.kind not in "fiu":
        raise ValueError(f"the times to interpolate at are a row of real numbers, not {wanted.shape} of {wanted.dtype}")
    if wanted.dtype.kind != "f":
        wanted = wanted.astype(np.float64)
    targets, slack = wanted.astype(np.float64, copy=False), 0.0
    if unit is not own_unit:
        targets, slack = unit.convert(targets, own_unit), CONVERSION_ERROR
    if wanted.dtype.itemsize != signal.times.dtype.itemsize or unit is not own_unit:
        # 0.1 as float32 and 0.1 as float64 are the same time.
        slack += max(float(np.finfo(dtype).eps) for dtype in (wanted.dtype, signal.times.dtype)) / 2
    result = signal._derive(_values_at(*_in_order(signal), targets, method, slack, 0.0), None)
    result.times = fast_with_unit(wanted, unit)
    return result


def _check_method(method: Any, known: tuple[str, ...]) -> None:
    if method not in known:
        raise ValueError(f"method must be one of {', '.join(known)}, not {method!r}")


def _in_order(signal: Any) -> tuple[ndarray, ndarray]:
    """Return the finite times, rising, and their samples. Samples at one time keep their order."""
    times, samples = np.ascontiguousarray(signal.times.view(ndarray), np.float64), signal.view(ndarray)
    if samples.ndim != 2 or times.shape != samples.shape[:1]:
        raise ValueError(f"a signal of shape {samples.shape} cannot have times of shape {times.shape}")
    if not len(times) or (time_windows.is_sorted(times) and np.isfinite(times[[0, -1]]).all()):
        return times, samples
    order = np.argsort(times, kind="stable")
    order = order[np.isfinite(times[order])]
    return times[order], samples[order]


def _values_at(times: ndarray, samples: ndarray, targets: ndarray, method: str, *slack: float) -> ndarray:
    if samples.dtype.kind != "c":
        return kernel.interpolate(times, samples, targets, method, *slack)
    # The real and the imaginary part go through as two channels.
    part, whole = (np.float32, np.complex64) if samples.dtype.itemsize == 8 else (np.float64, np.complex128)
    return kernel.interpolate(times, np.ascontiguousarray(samples, whole).view(part), targets, method, *slack).view(
        whole
    )
