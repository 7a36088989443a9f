"""The data packets of an NSx file: long ones from one pause to the next, or with PTP one for every sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neofast._core.formats.packet_scans import walk_blackrock
from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.description import Clock
from neofast.rawio.engine.files import PIECE_BYTES, read_records, whole_records
from neofast.rawio.engine.gaps import find_runs
from neofast.rawio.engine.layout import Layout, column
from neofast.rawio.engine.packets import walk_packets
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.timeline.chains import in_blocks
from neofast.rawio.timeline.sampletimes import SampleTimes
from neofast.rawio.timeline.segments import Stretch
from neofast.rawio.timeline.stretches import Runs, cut_at_gaps, runs_of_blocks

_PTP_RESOLUTION = 1_000_000_000
_JITTER = 0.9  # of a period. The maker's readers allow a whole one, and so can miss the loss of a single sample.
_CONVINCING_PACKETS, _TRIES = 4, 256


@dataclass
class Packets:
    file: MappedFile
    start: int
    stamp_bytes: int
    width: int
    rate: float
    resolution: int

    def _layout(self, n_samples: int, stride: int, start: int) -> Layout:
        return Layout(self.file, "<i2", n_samples, np.arange(self.width) * 2, stride, start)

    def single(self, gap_tolerance_ms: float | None) -> list[Stretch] | None:
        """Describe a file in which every sample is a packet, as PTP hardware writes them. None if it is not one."""
        header_bytes = self.stamp_bytes + 5
        size = header_bytes + 2 * self.width
        count = (self.file.size - self.start) // size

        def hold_one_sample(rows: np.ndarray) -> np.ndarray:
            headers = gather(self.file, "u1", self.start + rows * size, header_bytes)
            return (headers[:, [0, -4, -3, -2, -1]] == [1, 1, 0, 0, 0]).all(axis=1)

        if not count or not hold_one_sample(np.array([0, count // 2, count - 1])).all():
            return None
        stamps = column(self.file, "<i8" if self.stamp_bytes == 8 else "<u4", self.start + 1, size, count)
        step = self.resolution / self.rate
        firsts, ticks = find_runs(stamps, step, step * _JITTER)
        lasts = np.append(firsts[1:], count) - 1
        if not (sound := hold_one_sample(firsts) & hold_one_sample(lasts)).all():
            if (lasts > firsts)[~sound].any() or 2 * np.count_nonzero(~sound) > count:
                return None
            self._report_damage(self.start + int(firsts[~sound][0]) * size, int((~sound).sum()) * size)
            firsts, lasts, ticks = firsts[sound], lasts[sound], ticks[sound]
        whole_records(self.file, size, self.start)
        last_ticks = gather(self.file, stamps.stored, stamps.start + lasts * size, 1)[:, 0].astype(np.int64)
        starts, stops = (ticks - ticks[0]) / self.resolution, (last_ticks - ticks[0] + step) / self.resolution
        runs, origin = Runs(firsts, lasts + 1 - firsts, starts, stops), int(ticks[0]) / self.resolution
        samples = self._layout(count, size, self.start + header_bytes)
        times = SampleTimes(stamps, Clock(self.resolution))
        return cut_at_gaps(samples, runs, self.rate, gap_tolerance_ms, self.file.path, origin, times)

    def chained(self, gap_tolerance_ms: float | None) -> list[Stretch]:
        """Describe packets of any length."""
        offsets, ticks, lengths = self._walk()
        if not lengths.any():
            return []
        samples = in_blocks(self.file, "<i2", offsets, lengths, 2 * self.width, range(0, 2 * self.width, 2))
        # Without PTP, a new packet is how the file records a pause.
        paused = self.resolution != _PTP_RESOLUTION
        origin = 0 if paused else int(ticks[0])
        runs = runs_of_blocks((ticks - origin) / self.resolution, lengths, self.rate)
        tolerance = 0.0 if paused else gap_tolerance_ms
        stretches = cut_at_gaps(samples, runs, self.rate, tolerance, self.file.path, origin / self.resolution)
        for signal, _ in stretches:
            signal.source = self._as_plain_array(signal.source)
        return stretches

    def _as_plain_array(self, source: Any) -> Layout:
        """One packet needs no table, and can then be described as a buffer."""
        offsets, _ = source.runs(0, source.n_samples)
        return self._layout(source.n_samples, 2 * self.width, int(offsets[0])) if len(offsets) == 1 else source

    def _report_damage(self, at: int, count: int) -> None:
        report("damage", f"{self.file.path} has no sound packet at byte {at}: {count} bytes are left out")

    def _walk(self) -> np.ndarray:
        """Return the offset of the samples, the timestamp and the length of each packet."""
        file, row_bytes, tables, start = self.file, 2 * self.width, list[np.ndarray](), self.start
        while True:
            table, end, broken = walk_packets(file, start, walk_blackrock, 3, self.stamp_bytes, row_bytes)
            offsets, ticks, lengths = table
            if not broken or (len(lengths) and not lengths[-1]):
                break
            resumed = self._next_packet(int(offsets[-1]) if len(lengths) else start, int(ticks[-1:].sum()))
            if resumed is None and not (tables or len(lengths)):
                raise ValueError(f"{file.path} has no packet at byte {end}, where one should begin")
            if resumed is not None and resumed < end:  # bytes were lost somewhere within the last packet
                table, end = table[:, :-1], int(offsets[-1]) - self.stamp_bytes - 5
            self._report_damage(end, (resumed or file.size) - end)
            tables.append(table)
            if resumed is None:
                return np.hstack(tables)
            start = resumed
        if broken:  # the count is only written when a recording is stopped
            lengths[-1] = (file.size - end) // row_bytes
            report_cut(file, "its last packet was never closed, and is read to the file's end")
        elif end > file.size:
            if len(lengths) > 1 and not lengths[-2] and (file.size - offsets[-2]) % row_bytes == 0:
                raise ValueError(f"{file.path} has either a cut packet or an unclosed one at byte {offsets[-2]}")
            lengths[-1] = whole_records(file, row_bytes, int(offsets[-1]), int(lengths[-1]))
        elif end < file.size:
            report_cut(file)
        return np.hstack([*tables, table]) if tables else table

    def _next_packet(self, start: int, last_tick: int) -> int | None:
        """Search for a packet after `last_tick` from which the chain goes on in time, or ends with the file."""
        file, head, row_bytes, tries = self.file, self.stamp_bytes + 5, 2 * self.width, 0
        fields = np.dtype([("flag", "u1"), ("tick", f"<u{self.stamp_bytes}"), ("count", "<u4")])
        for first in range(start, file.size - head, PIECE_BYTES):
            piece = read_records(file, np.uint8, first, min(PIECE_BYTES + head - 1, file.size - first))
            places = np.flatnonzero(piece[: len(piece) - head + 1] == 1)
            headers = np.ndarray(len(piece) - head + 1, fields, piece, strides=(1,))[places]
            ends = first + places + head + headers["count"].astype(np.int64) * row_bytes
            fits = (headers["count"] > 0) & (headers["tick"] > last_tick) & (ends <= file.size)
            places, ends = places[fits], ends[fits]
            follows = (ends == file.size) | (gather(file, "u1", np.minimum(ends, file.size - 1), 1)[:, 0] == 1)
            for at in (first + places[follows]).tolist():
                arguments = (walk_blackrock, 3, self.stamp_bytes, row_bytes)
                (_, ticks, lengths), end, _ = walk_packets(file, at, *arguments, most=_CONVINCING_PACKETS)
                in_time = (np.diff(ticks) >= (lengths[:-1] - _JITTER) * self.resolution / self.rate).all()
                is_whole = end == file.size or (end < file.size and len(ticks) == _CONVINCING_PACKETS)
                if in_time and is_whole and lengths.all():
                    return at
                if (tries := tries + 1) > _TRIES:
                    return None
        return None
