"""`scipy.signal.decimate` along time. SciPy designs the filter, and a kernel runs it over many channels at once."""

import operator
from functools import lru_cache
from typing import Any

import numpy as np

from neofast._core.objects import decimation
from neofast._support.extras import require

_USUAL = {"n": (None, 8), "ftype": ("iir",), "zero_phase": (True,)}
_MARGIN = 27  # by which SciPy continues each end, for a filter of order 8


@lru_cache(64)
def _design(factor: int, dtype: type) -> tuple[np.ndarray, np.ndarray]:
    design = require("scipy.signal", "scipy")
    sections = design.cheby1(8, 0.05, 0.8 / factor, output="sos").astype(dtype)
    return sections, design.sosfilt_zi(sections)


def decimate(samples: np.ndarray, factor: int, **options: Any) -> np.ndarray:
    """Return one in `factor` rows, after a filter that keeps out what the lower rate cannot show."""
    factor = operator.index(factor)
    is_usual = all(value in _USUAL.get(name, ()) for name, value in options.items())
    is_real = samples.dtype.kind in "iu" or samples.dtype.type in (np.float32, np.float64)
    if is_usual and is_real and samples.ndim == 2 and len(samples) > _MARGIN and factor > 0:
        dtype = np.float32 if samples.dtype.type is np.float32 else np.float64
        return decimation.decimate(samples, *_design(factor, dtype), _MARGIN, factor)
    if samples.dtype.kind in "iu":  # SciPy would continue the ends in integers, which wrap round
        samples = samples.astype(np.float64)
    return require("scipy.signal", "scipy").decimate(samples, factor, axis=0, **options)
