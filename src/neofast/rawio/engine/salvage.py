"""Getting past damage: leaving out a part that cannot be read, and finding the records that follow lost bytes."""

import struct
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast._core.runtime.file_maps import MappedFile
from neofast._support.cached import cached_property
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import PIECE_BYTES, read_bytes
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Channels, Source

_DAMAGE = (NeoReadWriteError, ArithmeticError, LookupError, TypeError, ValueError, struct.error)


class Salvage:
    """Gathers the failures of the files, channels or stores of one recording, each of which can be done without."""

    def __init__(self) -> None:
        self.failures: list[tuple[object, Exception]] = []
        self._names: list[object] = []

    def part(self, name: object) -> Self:
        """Return the context in which to read one part. If that fails, work goes on after it."""
        self._names.append(name)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> bool:
        name = self._names.pop()
        if isinstance(error, _DAMAGE):
            self.failures.append((name, error))
        return isinstance(error, _DAMAGE)

    def finish(self, remains: object) -> None:
        """Warn of each part that failed, or if nothing `remains`, raise the error of the first."""
        failures, self.failures = self.failures, []
        if failures and not remains:
            raise failures[0][1]
        for name, error in failures:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            report("left out", f"{name} is left out: {cause.removeprefix(f'cannot read {name}: ')}")


def find_marks(file: MappedFile, mark: bytes, start: int = 0) -> np.ndarray:
    """Return every place from `start` on at which a file has these bytes."""
    places = []
    for first in range(start, file.size, PIECE_BYTES):
        piece = read_bytes(file, first, min(PIECE_BYTES + len(mark) - 1, file.size - first))
        at = piece.find(mark)
        while at >= 0:
            places.append(first + at)
            at = piece.find(mark, at + 1)
    return np.array(places, np.int64)


def report_lost(file: MappedFile, start: int, offsets: np.ndarray, size: int) -> None:
    """Warn of the bytes from `start` on that are in none of the records of this size at these offsets."""
    ends = np.append(start, offsets + size)
    lost = np.append(offsets, file.size) - ends
    if len(places := np.flatnonzero(lost)):
        report(
            "damage",
            f"{file.path} is damaged in {len(places)} place(s), the first at byte {ends[places[0]]}: "
            f"{lost.sum()} bytes are no whole record and are left out",
        )


class Marked(Source):
    """Samples in records that each end with a marker, which opening has no time to check. Reading does.

    `markers()` has a row for each record of `record` samples, and like `files` an entry for each channel.
    """

    def __init__(
        self, whole: Source, markers: Callable[[], Source], expected: int, record: int, files: list[MappedFile]
    ) -> None:
        self.whole, self.markers, self.expected, self.record, self.files = whole, markers, expected, record, files
        self.n_samples, self.n_channels, self.dtype = whole.n_samples, whole.n_channels, whole.dtype

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_sound"}

    @cached_property
    def _sound(self) -> bytearray:
        """1 for each record that was found whole in all channels. Checking visits every file again, so once will do."""
        return bytearray(-(-self.n_samples // self.record))

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read(start, channels, out, scale)
        self._check(start, channels, out)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.whole.read_windows(starts, channels, out, scale)
        length = min(out.shape[1] // self.record + 2, self.markers().n_samples)
        found = np.empty((len(starts), length, out.shape[2]), self.markers().dtype)
        firsts = np.minimum(starts // self.record, self.markers().n_samples - length)
        self.markers().read_windows(firsts, channels, found, None)
        for window in np.flatnonzero((found != self.expected).any(axis=(1, 2))).tolist():
            self._check(int(starts[window]), channels, out[window])

    def _check(self, start: int, channels: Channels, out: np.ndarray) -> None:
        first, stop = start // self.record, -(-(start + len(out)) // self.record)
        if not out.size or self._sound.find(0, first, stop) < 0:
            return
        wrong = self.markers().fetch(first, stop, channels) != self.expected
        if not wrong.any():
            if channels is None:
                self._sound[first:stop] = b"\1" * (stop - first)
            return
        places = np.argwhere(wrong).tolist()
        for row, lane in places:
            out[max((first + row) * self.record - start, 0) : (first + row + 1) * self.record - start, lane] = 0
        row, lane = places[0]
        report(
            "damage",
            f"record {first + row} of {self.files[lane if channels is None else channels[lane]].path} is damaged: its "
            "samples are read as 0" + (f", like those of {len(places) - 1} more" if len(places) > 1 else ""),
        )
