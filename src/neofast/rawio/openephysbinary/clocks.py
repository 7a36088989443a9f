"""From a device's sample numbers to the clock that the GUI shares between devices since version 0.6."""

from typing import NamedTuple

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.description import Clock
from neofast.rawio.engine.gaps import NOTICEABLE_SECONDS
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report

_PROBES = 16
_LARGEST_DRIFT = 0.01


class DeviceClock(NamedTuple):
    """What turns sample numbers into seconds, and whether those are the seconds of the files of timestamps."""

    clock: Clock
    is_shared: bool


def find_clock(path: str, starts: np.ndarray, ticks: np.ndarray, count: int, rate: float) -> DeviceClock:
    """Fit a line to the timestamps.npy of `count` samples, given the index and the sample number of each run."""
    own = DeviceClock(Clock(rate), False)
    try:
        file = NpyFile(path, growing=True)
    except (NeoReadWriteError, FileNotFoundError):
        return own
    if file.dtype.kind != "f" or file.row_bytes != 8 or not (count := min(count, len(file))):
        return own
    rows = np.arange(_PROBES + 1) * (count - 1) // _PROBES
    times = gather(file.file, file.dtype, file.start + 8 * rows, 1)[:, 0]
    runs = np.searchsorted(starts, rows, side="right") - 1
    known = times >= 0  # they are -1 until the GUI has seen enough pulses
    times, numbers = times[known], (ticks[runs] + rows - starts[runs])[known]
    if not len(times):
        return own
    if np.abs(times * rate - numbers).max() < 0.5:
        return DeviceClock(own.clock, True)
    measured = float((numbers[-1] - numbers[0]) / (times[-1] - times[0])) if numbers[-1] != numbers[0] else rate
    if not abs(measured / rate - 1) < _LARGEST_DRIFT:
        report("clock", f"{path} does not keep pace with its samples, so they are timed by their numbers")
        return own
    clock = Clock(measured, int(numbers[0]), float(times[0]))
    if (error := np.abs(clock.seconds(numbers) - times).max()) > NOTICEABLE_SECONDS:
        report("clock", f"{path} is uneven, so its samples are {error * 1000:.3g} ms or more off the events in places")
    return DeviceClock(clock, True)
