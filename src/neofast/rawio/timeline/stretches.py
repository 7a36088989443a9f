"""From blocks of samples that each carry a time to stretches without a gap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast.rawio.description import SignalData
from neofast.rawio.engine.gaps import NOTICEABLE_SECONDS, split_at_gaps
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Channels, Source
from neofast.rawio.timeline.sampletimes import RunTimes
from neofast.rawio.timeline.segments import Stretch

# Channels are written one after another, so a recording that was not closed leaves them a little unequal.
MAX_SHORTFALL_SECONDS = 2.0


class Runs(NamedTuple):
    """Unbroken runs of samples: the place of each in a source, its length, and its bounds by the file's clock in s."""

    places: np.ndarray
    lengths: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @property
    def n_samples(self) -> int:
        return int(self.lengths.sum())

    def head(self, n_samples: int, rate: float) -> "Runs":
        """Return the runs of the first samples."""
        before = np.cumsum(self.lengths) - self.lengths
        count = np.searchsorted(before, n_samples)
        places, whole, starts, stops = (values[:count] for values in self)
        lengths = np.minimum(whole, n_samples - before[:count])
        return Runs(places, lengths, starts, stops - (whole - lengths) / rate)

    def merged(self, rate: float) -> "Runs":
        """Join each run to the one before if it follows it in the source, and in time to within half a sample."""
        places, lengths, starts, stops = self if self.lengths.all() else (values[self.lengths > 0] for values in self)
        if len(lengths) < 2:
            return Runs(places, lengths, starts, stops)
        follows = (np.abs(starts[1:] - stops[:-1]) <= 0.5 / rate) & (places[1:] - places[:-1] == lengths[:-1])
        breaks = np.flatnonzero(~follows)
        firsts, lasts = np.concatenate([[0], breaks + 1]), np.concatenate([breaks, [-1]])
        return Runs(places[firsts], np.add.reduceat(lengths, firsts), starts[firsts], stops[lasts])

    def in_order(self, rate: float, path: object) -> "Runs":
        """Return the runs in the order of time, if they were written out of it and then close gaps exactly."""
        if (self.starts[1:] >= self.starts[:-1]).all():
            return self
        ordered = Runs(*(values[np.argsort(self.starts, kind="stable")] for values in self))
        steps, own = ((runs.starts[1:] - runs.stops[:-1]) * rate for runs in (ordered, self))
        if steps.min() < -0.5 or np.count_nonzero(steps > 0.5) >= np.count_nonzero(np.abs(own) > 0.5):
            return self
        report("order", f"{path} has records out of order, which are put in the order of their timestamps")
        return ordered

    def begins(self, longer: "Runs", rate: float) -> bool:
        """Tell whether these samples were taken within a sample of the first ones of another channel."""
        other = longer if self.n_samples == longer.n_samples else longer.head(self.n_samples, rate)
        if len(self.lengths) == len(other.lengths) == 1:
            is_alike = self.lengths[0] == other.lengths[0] and self.places[0] == other.places[0]
            return bool(is_alike and abs(self.starts[0] - other.starts[0]) * rate < 0.999)
        return (
            np.array_equal(self.lengths, other.lengths)
            and np.array_equal(self.places, other.places)
            and bool((np.abs(self.starts - other.starts) * rate < 0.999).all())
        )


def runs_of_blocks(starts: np.ndarray, lengths: np.ndarray, rate: float, places: np.ndarray | None = None) -> Runs:
    """Return the runs of blocks that start at these times in seconds. By default they lie end to end in the source."""
    places = np.cumsum(lengths) - lengths if places is None else places
    return Runs(places, lengths, starts, starts + lengths / rate).merged(rate)


def group_channels(channels: Sequence[Runs], rate: float, names: Sequence[str]) -> list[tuple[list[int], Runs]]:
    """Sort channels of one rate into those sampled together. Return the indexes and the common runs of each group."""
    sizes = [runs.n_samples for runs in channels]
    groups: list[list[int]] = []
    for index in sorted(range(len(channels)), key=lambda index: -sizes[index]):
        for group in groups:
            near = sizes[group[0]] - sizes[index] <= MAX_SHORTFALL_SECONDS * rate
            if near and channels[index].begins(channels[group[0]], rate):
                group.append(index)
                break
        else:
            groups.append([index])
    for group in groups:
        if missing := sizes[group[0]] - sizes[group[-1]]:
            report(
                "cut",
                f"{names[group[-1]]} is cut short: up to {missing} samples at the end of the channels that were "
                "recorded with it are left out",
            )
    return sorted(((sorted(group), channels[group[-1]]) for group in groups), key=lambda pair: pair[0])


class _Spliced(Source):
    """Runs of one source, end to end."""

    def __init__(self, whole: Source, places: np.ndarray, lengths: np.ndarray) -> None:
        self.whole, self.places, self.edges = whole, places, np.concatenate([[0], np.cumsum(lengths)])
        self.n_samples, self.n_channels, self.dtype = int(self.edges[-1]), whole.n_channels, whole.dtype

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        run, done = int(np.searchsorted(self.edges, start, side="right")) - 1, 0
        while done < len(out):
            end = min(int(self.edges[run + 1]) - start, len(out))
            self.whole.read(int(self.places[run] - self.edges[run]) + start + done, channels, out[done:end], scale)
            run, done = run + 1, end


def _splice(whole: Source, places: np.ndarray, lengths: np.ndarray) -> Source:
    firsts = np.concatenate([[0], np.flatnonzero(places[1:] - places[:-1] != lengths[:-1]) + 1])
    if len(firsts) == 1:
        return whole.cut(int(places[0]), int(places[-1] + lengths[-1]))
    return _Spliced(whole, places[firsts], np.add.reduceat(lengths, firsts))


def cut_at_gaps(
    source: Source,
    runs: Runs,
    rate: float,
    gap_tolerance_ms: float | None,
    path: object,
    shift: float = 0.0,
    timestamps: Source | None = None,
    record: int = 1,
) -> list[Stretch]:
    """Split a source where its runs are apart in time.

    `shift` is added to the times of the runs. `record` is the number of samples that share a stamp.
    """
    if not len(runs.lengths):
        return []
    # The file's clock may drift against the rate. That is no gap, so judge each jump from the end of its own run.
    steps = runs.lengths[:-1] / rate + (runs.starts[1:] - runs.stops[:-1])
    steady = runs.starts[0] + np.concatenate([[0.0], np.cumsum(steps)])
    stretches = []
    for span in split_at_gaps(steady, runs.lengths, rate, gap_tolerance_ms, path, record):
        places, lengths, starts, stops = (values[span.runs.start : span.runs.stop] for values in runs)
        signal = SignalData(_splice(source, places, lengths), float(starts[0]) + shift)
        if timestamps is not None:
            signal.timestamps = _splice(timestamps, places, lengths)
        elif len(starts) > 1:
            signal.timestamps = RunTimes(starts + shift, lengths, rate)
        count, duration = span.stop - span.start, float((stops - starts).sum())
        if duration > 0 and abs(duration * rate - count) >= 1:
            signal.annotations["measured_sampling_rate"] = count / duration
            if (drift := abs(duration - count / rate)) > NOTICEABLE_SECONDS:
                report(
                    "drift",
                    f"the clock of {path} drifts against its sampling rate, so its last samples are {drift * 1000:.3g} "
                    "ms off its spikes and events; the annotation measured_sampling_rate has the rate that fits",
                )
        stretches.append(Stretch(signal, max(float(stops[-1]) + shift, signal.t_start + count / rate)))
    return stretches
