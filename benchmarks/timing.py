"""Timing contestants against each other, and the work that none of them can avoid."""

import gc
import itertools
import statistics
import time

import numpy as np


def _time_calls(function, seconds):
    """Return the times of calls made for about this long, at least one."""
    gc.collect()
    times = []
    deadline = time.perf_counter() + seconds
    while not times or time.perf_counter() < deadline:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return times


def medians_in_turn(contestants, seconds, turns=3):
    """Return each function's median time, from `seconds` of calls. They take turns, so a slow spell hits them all."""
    times = {name: [] for name in contestants}
    for _ in range(turns):
        for name, function in contestants.items():
            times[name] += _time_calls(function, seconds / turns)
    return {name: statistics.median(values) for name, values in times.items()}


def bare_cast(shape, stored, windows=1):
    """Return the limit that memory sets on a read: a cast of samples that lie in order into floats that exist already.

    Calls go round `windows` different inputs.
    """
    inputs, result = itertools.cycle(np.ones((windows, *shape), stored)), np.ones(shape, np.float32)
    return lambda: np.copyto(result, next(inputs))
