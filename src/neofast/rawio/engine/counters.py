"""Recordings whose samples carry a 32-bit count, which wraps round, and goes on from one file into the next."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import list_files
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.source import Channels, ChunkedSource, Source
from neofast.rawio.engine.text import natural_key

_T = TypeVar("_T")
_WRAP = 1 << 32
_SEEN_WHOLE = 1 << 13
_WATCHED_AT_ONCE = 1 << 18
_FRESH_COUNT = 1 << 16  # a counter that jumps to less than this has started anew


def nearest(difference: Any) -> Any:
    """Return the difference of two counts, taking the shorter way round."""
    return (difference + _WRAP // 2) % _WRAP - _WRAP // 2


@dataclass
class Counter:
    """The counts of `n_samples`: an unbroken run begins at each of `starts`, whose count, unwrapped, is in `ticks`."""

    stamps: Source | None
    starts: np.ndarray
    ticks: np.ndarray
    n_samples: int
    origin: int = 0  # the tick of time 0
    restarts: bool = False  # whether it does not go on from the file before

    @classmethod
    def of_runs(cls, stamps: Source | None, starts: np.ndarray, counts: np.ndarray, n_samples: int) -> "Counter":
        """Return the counter whose runs begin at these samples with these stored counts. A wrap is no break."""
        if len(starts) > 1:
            jumps = nearest(np.diff(counts) - np.diff(starts))
            kept = np.concatenate([[True], jumps != 0])
            starts, counts = starts[kept], (counts[0] + starts + np.concatenate([[0], np.cumsum(jumps)]))[kept]
        return cls(stamps, starts, counts, n_samples, int(counts[0]))

    @property
    def end(self) -> int:
        """The tick after the last sample."""
        return int(self.ticks[-1] + self.n_samples - self.starts[-1])

    def follow(self, earlier: "Counter", path: Path) -> None:
        """Take the origin of the file before, unless the count has started anew."""
        end, first = earlier.end, int(self.ticks[0])
        jump = nearest(first - end) if self.stamps and earlier.stamps else 0
        self.restarts = jump < 0 or (jump > 0 and abs(first) < _FRESH_COUNT < end)
        if self.restarts:
            report("restart", f"the sample counter starts anew in {path}, so its times count from 0 again")
        else:
            self.origin = first - (end + jump - earlier.origin)

    def watching(self, samples: Source, path: Path) -> Source:
        """Return the samples such that a read warns of breaks which opening, by probing a long file, did not see."""
        is_probed = self.stamps and self.stamps.n_samples >= samples.n_samples > _SEEN_WHOLE
        return _Watched(samples, self, str(path)) if is_probed else samples

    def times(self, rate: float, every: int = 1) -> Source:
        """Return the stored time in seconds of every so many samples."""
        return _Times(self, rate, every)


class _Watched(Source):
    def __init__(self, whole: Source, counter: Counter, path: str) -> None:
        self.whole, self.stamps, self.known, self.path = whole, counter.stamps or whole, counter.starts, path
        self.n_samples, self.n_channels, self.dtype = whole.n_samples, whole.n_channels, whole.dtype

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read(start, channels, out, scale)
        for first in range(start, start + len(out), _WATCHED_AT_ONCE):
            self._check(np.array([first]), min(_WATCHED_AT_ONCE + 1, start + len(out) - first))

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read_windows(starts, channels, out, scale)
        self._check(starts, out.shape[1])

    def _check(self, starts: np.ndarray, length: int) -> None:
        stamps = np.empty((len(starts), length, 1), self.stamps.dtype)
        self.stamps.read_windows(starts, None, stamps, None)
        if (broken := stamps[:, 1:, 0] - stamps[:, :-1, 0] != 1).any():
            windows, places = np.nonzero(broken)
            if len(unknown := np.setdiff1d(starts[windows] + places + 1, self.known)):
                report(
                    "damage",
                    f"{self.path} is damaged between its samples {unknown[0]} and {unknown[-1]}: their timestamps make "
                    "no sense, so their values may be wrong too",
                )


class _Times(ChunkedSource):
    dtype, n_channels = np.dtype(np.float64), 1

    def __init__(self, counter: Counter, rate: float, every: int) -> None:
        self.counter, self.rate, self.every = counter, rate, every
        self.n_samples = -(-counter.n_samples // every)

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        counter, samples = self.counter, np.arange(start, stop, dtype=np.int64) * self.every
        runs = np.searchsorted(counter.starts, samples, side="right") - 1
        ticks = counter.ticks[runs] + samples - counter.starts[runs]
        if (stamps := counter.stamps) and (count := int(np.searchsorted(samples, stamps.n_samples))):
            if self.every == 1:  # the runs may have been found by probing, so the stamps have the last word
                stored = stamps.fetch(start, start + count)
            else:
                stamps.read_windows(samples[:count], None, stored := np.empty((count, 1, 1), stamps.dtype), None)
            ticks[:count] += nearest(stored.ravel() - ticks[:count])
        return ((ticks - counter.origin) / self.rate)[:, np.newaxis]


def find_parts(path: Path, extensions: Sequence[str], numbering: re.Pattern[str], join_files: bool) -> list[Path]:
    """Return a file, or in order all that belong to its recording, or a folder's if they belong to one.

    They belong together if their names differ only in the end that `numbering` matches.
    """
    if not (join_files or path.is_dir()):
        return [path]
    recordings: dict[tuple[str, str], list[Path]] = {}

    def recording_of(file: Path) -> tuple[str, str]:
        return numbering.sub("", file.stem), file.suffix.lower()

    for file in list_files(path if path.is_dir() else path.parent, *extensions):
        recordings.setdefault(recording_of(file), []).append(file)
    if not path.is_dir():
        found = recordings.get(recording_of(path), [])
        found = found if path in found else [path]
    elif len(recordings) == 1:
        (found,) = recordings.values()
    else:
        kinds = " or ".join(f".{extension}" for extension in extensions)
        raise NeoReadWriteError(f"cannot read {path}: it is a folder without exactly one recording in {kinds} files")
    return sorted(found, key=lambda file: natural_key(file.stem))


def open_parts(paths: list[Path], open_part: Callable[[Path], _T]) -> dict[Path, _T]:
    """Open each file. One that cannot be read is left out with a warning, unless none can."""
    parts, salvage = {}, Salvage()
    for path in paths:
        with salvage.part(path):
            parts[path] = open_part(path)
    salvage.finish(parts)
    return parts
