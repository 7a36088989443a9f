"""From a device's sample numbers to the clock that the GUI shares between devices since version 0.6.

Each stream's timestamps.npy is a witness to that clock. One that jumps is set right by the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from neofast.rawio.description import Clock
from neofast.rawio.engine.gaps import NOTICEABLE_SECONDS
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.resets import SURE_SECONDS

UNKNOWN = -1.0  # the timestamp until the GUI has seen enough pulses
_PROBES = 16
_LARGEST_DRIFT = 0.0501  # the GUI's synchroniser accepts 5 %
_JUMP_SECONDS, _WANDER = 0.02, 1e-4


class DeviceClock(NamedTuple):
    """What turns sample numbers into seconds, and whether those are the seconds of the files of timestamps."""

    clock: Clock
    is_shared: bool


@dataclass
class Witness:
    """What one stream's timestamps say. `lines` has a clock for each even stretch of them, the longest first."""

    path: str
    device: str
    rate: float
    first: int  # sample numbers
    last: int
    lines: list[Clock] = field(default_factory=list)
    is_faulty: bool = False
    is_complete: bool = False

    def start(self, clock: Clock) -> float:
        return float(clock.seconds(self.first))

    def shares_counter_with(self, other: "Witness") -> bool:
        return self.device == other.device and abs(self.first / self.rate - other.first / other.rate) < SURE_SECONDS

    def read(self, stamps: Layout, starts: np.ndarray, ticks: np.ndarray, count: int) -> None:
        """Probe the timestamps of `count` samples, given the index and the sample number of each run."""
        rows = np.arange(_PROBES + 1) * (min(count, stamps.n_samples) - 1) // _PROBES
        times = gather(stamps.file, stamps.stored, stamps.start + stamps.sample_stride * rows, 1)[:, 0]
        runs = np.searchsorted(starts, rows, side="right") - 1
        known = is_known(times)
        self.is_complete = bool(known.all())
        times, numbers = times[known], (ticks[runs] + rows - starts[runs])[known]
        if len(times):
            self.lines, is_even = fit_lines(numbers, times, self.rate)
            self.is_faulty = not is_even
            if is_even and (error := np.abs(self.lines[0].seconds(numbers) - times).max()) > NOTICEABLE_SECONDS:
                report(
                    "clock", f"{self.path} is uneven, so its samples are {error * 1000:.3g} ms or more off in places"
                )


def is_known(times: np.ndarray) -> np.ndarray:
    return np.isfinite(times) & (times != UNKNOWN)


def fit_lines(numbers: np.ndarray, times: np.ndarray, rate: float) -> tuple[list[Clock], bool]:
    """Return a clock for each stretch in which times keep pace with sample numbers, and whether one covers all."""
    if np.abs(times * rate - numbers).max() < 0.5:
        return [Clock(rate)], True
    counted, passed = np.diff(numbers) / rate, np.diff(times)
    pace = float(np.median(passed[counted != 0] / counted[counted != 0])) if counted.any() else 1.0
    if not (pace > 0 and abs(1 / pace - 1) < _LARGEST_DRIFT):
        return [], False
    jumps = np.flatnonzero(np.abs(passed - counted * pace) > _JUMP_SECONDS + _WANDER * np.abs(counted))
    lines = []
    for own in sorted(np.split(np.arange(len(times)), jumps + 1), key=len, reverse=True):
        span, duration = int(numbers[own[-1]] - numbers[own[0]]), float(times[own[-1]] - times[own[0]])
        measured = span / duration if span and duration and abs(span / duration / rate - 1) < _LARGEST_DRIFT else rate
        lines.append(Clock(measured, int(numbers[own[0]]), float(times[own[0]])))
    return lines, not len(jumps)


def settle(streams: Sequence[Witness]) -> list[DeviceClock]:
    """Return the clock of each stream of one recording."""
    even = sorted((one for one in streams if one.lines and not one.is_faulty), key=lambda one: -one.rate)
    starts = [one.start(one.lines[0]) for one in even]
    if not starts and not all(one.shares_counter_with(streams[0]) for one in streams):
        starts = [one.start(one.lines[0]) for one in streams if one.lines][:1]
    anchor = max(starts, key=lambda start: sum(abs(start - other) < SURE_SECONDS for other in starts), default=None)
    clocks = [_clock_of(stream, even, anchor) for stream in streams]
    if len(streams) > 1 and any(clock != Clock(one.rate) for one, (clock, _) in zip(streams, clocks, strict=True)):
        pairs = zip(streams, clocks, strict=True)
        starts, stops = np.transpose([clock.seconds([one.first, one.last]) for one, (clock, _) in pairs]).tolist()
        if (apart := max(starts) - min(stops)) > SURE_SECONDS:
            late, early = streams[starts.index(max(starts))], streams[stops.index(min(stops))]
            report(
                "clock",
                f"{late.path} begins {apart:.6g} s after {early.path} ends, "
                "though they were recorded together: the GUI did not put them on one clock",
            )
    return clocks


def _clock_of(stream: Witness, even: list[Witness], anchor: float | None) -> DeviceClock:
    def is_near(one: Witness) -> bool:
        return anchor is not None and abs(one.start(one.lines[0]) - anchor) < SURE_SECONDS

    is_even = bool(stream.lines) and not stream.is_faulty
    if is_even and is_near(stream):
        return DeviceClock(stream.lines[0], True)
    twins = [one for one in even if one is not stream and one.shares_counter_with(stream)]
    if twin := next((one for one in twins if not is_even or is_near(one)), None):
        if stream.lines or stream.is_faulty:
            report("clock", f"{stream.path} disagrees with {twin.path} of the same device, whose clock is used")
        stream.is_faulty, line = True, twin.lines[0]
        if line == Clock(twin.rate):
            return DeviceClock(Clock(stream.rate), True)
        start = float(line.seconds(stream.first * twin.rate / stream.rate))
        return DeviceClock(Clock(line.rate * stream.rate / twin.rate, stream.first, start), True)
    if is_even:
        return DeviceClock(stream.lines[0], True)
    if stream.lines and anchor is not None:
        report("clock", f"{stream.path} jumps, so its samples are timed by the part that agrees with the other streams")
        return DeviceClock(min(stream.lines, key=lambda line: abs(stream.start(line) - anchor)), True)
    if stream.is_faulty:
        report("clock", f"{stream.path} does not keep pace with its samples, so they are timed by their numbers")
    return DeviceClock(Clock(stream.rate), False)
