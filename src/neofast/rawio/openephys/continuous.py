"""The .continuous files: one channel each, in records of 1,024 samples."""

import itertools
import math
import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.pickles import pickled_by_name
from neofast.rawio.description import Later
from neofast.rawio.engine.files import read_bytes, read_spans, whole_records
from neofast.rawio.engine.filling import Floats
from neofast.rawio.engine.gaps import find_runs, probe_runs, split_at_gaps
from neofast.rawio.engine.joining import end_to_end, side_by_side
from neofast.rawio.engine.layout import Layout, column
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Marked, find_marks, report_lost
from neofast.rawio.engine.source import Constant, Source
from neofast.rawio.openephys.headers import HEADER_BYTES, Headed, split_start
from neofast.rawio.openephys.units import unit_of
from neofast.rawio.timeline.sampletimes import times_of_span

_SAMPLES, _RECORD_BYTES = 1024, 2070
_MARKER = bytes([*range(9), 255])
_ENDS = struct.Struct("<qq10s")  # the first and last timestamps, and the last marker
_MARKER_END = int.from_bytes(_MARKER[-8:], "little", signed=True)
_COUNT_AT, _SAMPLES_AT = 8, 12
_CHECKED_RECORDS = 64
_INPUT = re.compile(r"[-_ ](ADC|AUX|AI)([0-9]{1,9})$")  # after a headstage's name


class Run(NamedTuple):
    """Samples that follow each other in time: the sample numbers they span, and the index of the first in the file."""

    tick: int
    end: int
    first: int


class Part(NamedTuple):
    """A stream's samples in one segment, and the number of the recording that they begin in."""

    source: Source
    t_start: float
    t_stop: float
    recording: int
    timestamps: Source | None = None


class Channel(Headed):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        stem, self.start = split_start(path.stem, self.text("channel"), least_parts=2)
        self.origin, _, self.name = stem.rpartition("_")
        if self.name.isdigit() and self.text("channel"):  # GUI 0.5 leaves the name out of the file's
            self.name = self.text("channel")
        kind, number = (_INPUT.search(self.name) or re.match(r"([^0-9]*)([0-9]{0,9})", self.name)).groups()  # type: ignore[union-attr]
        self.kind, self.order = "CH" if kind.startswith("CH") or not kind else kind[:3], int(number or 0)
        self.rate, self.gain = self.number("sampleRate"), self.number("bitVolts")
        if not 0 < self.rate < np.inf:
            raise self.error(f"its sample rate is {self.rate}")
        self.units = unit_of(self.name, self.gain, path)
        self.offsets: np.ndarray | None = None  # of the records, once damage has moved them
        self.records = (self.file.size - HEADER_BYTES) // _RECORD_BYTES
        self.runs = self._find_runs()
        if self.offsets is None and (self.file.size - HEADER_BYTES) % _RECORD_BYTES:
            whole_records(self.file, _RECORD_BYTES, HEADER_BYTES)  # which reports it
        self.samples = self.field(">i2", _SAMPLES_AT, _SAMPLES)

    def field(self, dtype: str, at: int, each: int = 1) -> Layout:
        return _field(self.file, self.records, self.offsets, dtype, at, each)

    def _find_runs(self) -> list[Run]:
        if not self.records:
            return []
        last, ends = HEADER_BYTES + (self.records - 1) * _RECORD_BYTES, np.empty(_ENDS.size, np.uint8)
        read_spans(self.file, [(HEADER_BYTES, 8), (last, 8), (last + _RECORD_BYTES - len(_MARKER), len(_MARKER))], ends)
        first_tick, last_tick, marker = _ENDS.unpack(ends.data)
        is_sound = marker == _MARKER  # bytes lost or added anywhere put it out of place
        if is_sound and self.records > _CHECKED_RECORDS and last_tick - first_tick == (self.records - 1) * _SAMPLES:
            return [Run(first_tick, last_tick + _SAMPLES, 0)]
        if is_sound:
            starts, ticks = probe_runs(self.field("<i8", 0), _SAMPLES, _CHECKED_RECORDS)
            is_sound = len(starts) == 1 or self._are_sound(HEADER_BYTES + starts * _RECORD_BYTES).all()
        if not is_sound:
            self._find_sound_records()
            starts, ticks = find_runs(self.field("<i8", 0), _SAMPLES)
        edges = [start * _SAMPLES for start in [*starts.tolist(), self.records]]
        return [Run(tick, tick + b - a, a) for tick, a, b in zip(ticks.tolist(), edges, edges[1:], strict=False)]

    def _are_sound(self, offsets: np.ndarray) -> np.ndarray:
        counts = gather(self.file, "<u2", offsets + _COUNT_AT, 1)[:, 0]
        return (counts == _SAMPLES) & (gather(self.file, "<i8", offsets + _RECORD_BYTES - 8, 1)[:, 0] == _MARKER_END)

    def _find_sound_records(self) -> None:
        ends = find_marks(self.file, _MARKER, HEADER_BYTES) + len(_MARKER)
        offsets = ends[np.diff(ends, prepend=HEADER_BYTES) >= _RECORD_BYTES] - _RECORD_BYTES
        offsets = offsets[self._are_sound(offsets)]
        if not len(offsets):
            raise self.error("none of its records ends with the record marker")
        report_lost(self.file, HEADER_BYTES, offsets, _RECORD_BYTES)
        self.offsets, self.records = offsets, len(offsets)

    def recording_at(self, index: int) -> int:
        record = index // _SAMPLES
        offset = HEADER_BYTES + record * _RECORD_BYTES if self.offsets is None else self.offsets[record]
        return int.from_bytes(read_bytes(self.file, offset + _COUNT_AT + 2, 2), "little")

    def check_order(self) -> None:
        if any(later.tick < run.end for run, later in itertools.pairwise(self.runs)):
            raise self.error("its timestamps go backwards, so it cannot be lined up by them; move it out of the folder")


def _field(file: MappedFile, records: int, offsets: np.ndarray | None, dtype: str, at: int, each: int = 1) -> Layout:
    """Describe one value, or `each` samples, from the same byte of every record."""
    if offsets is not None:
        return Layout(file, dtype, records * each, [at], 2, 0, each, 0, offsets)
    if each == 1:
        return column(file, dtype, HEADER_BYTES + at, _RECORD_BYTES, records)
    return Layout(file, dtype, records * each, [at], 2, HEADER_BYTES, each, _RECORD_BYTES)


@pickled_by_name
def _markers(files: list[tuple[MappedFile, int, np.ndarray | None]]) -> Source:
    return side_by_side([_field(*file, "<i8", _RECORD_BYTES - 8) for file in files])


def _samples_of(channels: list[Channel]) -> Source:
    markers = Later(_markers, [(channel.file, channel.records, channel.offsets) for channel in channels])
    files = [channel.file for channel in channels]
    return Marked(side_by_side([channel.samples for channel in channels]), markers, _MARKER_END, _SAMPLES, files)


def _shorten(runs: list[Run], count: int) -> list[Run]:
    return [run._replace(end=min(run.end, run.tick + count - run.first)) for run in runs if run.first < count]


def _overlap(some: list[tuple[int, int]], runs: list[Run]) -> list[tuple[int, int]]:
    """Return the times that lie in both of two ordered lists."""
    shared, i, j = [], 0, 0
    while i < len(some) and j < len(runs):
        low, high = max(some[i][0], runs[j].tick), min(some[i][1], runs[j].end)
        shared += [(low, high)] if low < high else []
        i, j = (i + 1, j) if some[i][1] < runs[j].end else (i, j + 1)
    return shared


def _line_up(channels: list[Channel]) -> tuple[Source, list[Run], list[int]]:
    """Return the samples of the times that all channels cover, their runs, and each run's index in the first file."""
    shortest = min(channels, key=lambda channel: channel.records)
    count, runs = shortest.samples.n_samples, shortest.runs
    if all(channel.runs == runs or _shorten(channel.runs, count) == runs for channel in channels):
        if any(channel.records > shortest.records for channel in channels):
            report_cut(shortest.file, f"the other channels are cut to its {count} samples")
        return _samples_of(channels), runs, [run.first for run in runs]
    times = [(run.tick, run.end) for run in runs]
    for channel in channels:
        channel.check_order()
        times = _overlap(times, channel.runs)
    odd = next(channel for channel in channels if channel.runs != runs)
    if not times:
        raise odd.error(f"no time is covered by it, {shortest.path.name} and all the other channels")
    report(
        "gaps", f"{odd.path} and {shortest.path.name} cover different times; those that a channel lacks are left out"
    )
    indexes = []
    for channel in channels:
        ticks, _, firsts = np.array(channel.runs).T
        lows = np.array([low for low, _ in times])
        owners = np.searchsorted(ticks, lows, side="right") - 1
        indexes.append((firsts[owners] + lows - ticks[owners]).tolist())
    lanes = [_samples_of([channel]) for channel in channels]
    pieces = [
        side_by_side([lane.cut(at, at + high - low) for lane, at in zip(lanes, places, strict=True)])
        for (low, high), places in zip(times, zip(*indexes, strict=True), strict=True)
    ]
    edges = itertools.accumulate((piece.n_samples for piece in pieces), initial=0)
    return end_to_end(pieces), [Run(*span, at) for span, at in zip(times, edges, strict=False)], indexes[0]


def split(channels: list[Channel], gap_tolerance_ms: float | None) -> list[Part]:
    """Return a stream's parts: a new one for each recording, and at each gap that is not tolerated."""
    source, runs, indexes = _line_up(channels)
    first, parts = channels[0], []
    numbered = zip(map(first.recording_at, indexes), runs, strict=True)
    for recording, group in itertools.groupby(numbered, key=lambda pair: pair[0]):
        own = [run for _, run in group]
        times, lengths = [run.tick / first.rate for run in own], [run.end - run.tick for run in own]
        for span in split_at_gaps(times, lengths, first.rate, gap_tolerance_ms, first.path, _SAMPLES):
            samples = source.cut(own[0].first + span.start, own[0].first + span.stop)
            t_stop = span.t_start + samples.n_samples / first.rate
            stamps = times_of_span(span.runs, times, lengths, first.rate)
            parts.append(Part(samples, span.t_start, t_stop, recording, stamps))
    return parts


def fill(channels: list[Channel], value: float) -> list[Part]:
    """Return a stream as one part, in which `value` stands for the samples that were not stored."""
    if all(len(channel.runs) < 2 for channel in channels) or not all(channel.runs for channel in channels):
        return split(channels, 0.0)
    low, high = max(channel.runs[0].tick for channel in channels), min(channel.runs[-1].end for channel in channels)
    if high <= low:
        raise channels[0].error("no time is covered by it and all the other channels")
    lanes = []
    for channel in channels:
        channel.check_order()
        samples = Floats(_samples_of([channel])) if math.isnan(value) else _samples_of([channel])
        pieces: list[Source] = []
        for run, later in itertools.zip_longest(channel.runs, channel.runs[1:]):
            pieces.append(samples.cut(run.first, run.first + run.end - run.tick))
            pieces += [Constant(value, samples.dtype, later.tick - run.end, 1)] if later else []
        lanes.append(end_to_end(pieces).cut(low - channel.runs[0].tick, high - channel.runs[0].tick))
    return [Part(side_by_side(lanes), low / channels[0].rate, high / channels[0].rate, channels[0].recording_at(0))]
