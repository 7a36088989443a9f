""".ncs files: one channel each, in records of 512 samples with a timestamp and the number that are valid."""

import itertools
import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neofast._core.formats.packet_scans import find_neuralynx_runs
from neofast.rawio.description import Clock, Stream
from neofast.rawio.engine.files import read_bytes, read_records, whole_records
from neofast.rawio.engine.joining import end_to_end, side_by_side
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.salvage import find_marks, report_lost
from neofast.rawio.engine.source import Source
from neofast.rawio.neuralynx.header import FILTER_SETTINGS, HEADER_BYTES, UNKNOWN, Header
from neofast.rawio.timeline.sampletimes import SampleTimes
from neofast.rawio.timeline.stretches import Runs, group_channels

TICKS = 1e6
RECORD_SAMPLES = 512
_SAMPLES_AT, _MARK = 20, slice(8, 16)  # the channel and the rate are the same in every record
_RECORD_BYTES = _SAMPLES_AT + 2 * RECORD_SAMPLES
_RECORD = np.dtype(
    {"names": ["stamp", "channel", "rate", "valid"], "formats": ["<i8", *["<u4"] * 3], "itemsize": _RECORD_BYTES}
)
_PIECE_RECORDS = 1 << 15
_PROBED_RECORDS = 9


class Ncs:
    """One file that holds at least a record. `runs` are timed from its first tick."""

    def __init__(self, header: Header, n_records: int) -> None:
        self.header, self.n_records = header, n_records
        self._offsets: np.ndarray | None = None  # of the records, once damage has moved them
        first = read_records(header.file, _RECORD, HEADER_BYTES, min(n_records, _PROBED_RECORDS))
        heads = first.tolist()
        sound = [head for head in heads if 0 < head[3] <= RECORD_SAMPLES] or heads
        self.first_tick, channel, rate, _ = sound[0]
        self.stated_rate = header.number("SamplingFrequency") or float(rate)
        if not 1e-3 <= self.stated_rate <= TICKS:
            raise ValueError(f"{header.path} has a sampling rate of {self.stated_rate} Hz")
        self.rate = _true_rate(self.stated_rate, [b[0] - a[0] for a, b in itertools.pairwise(sound)])
        self.notes = header.annotations()
        self.filters = tuple(sorted((name, self.notes[name]) for name in FILTER_SETTINGS if name in self.notes))
        self.units, (self.gain,) = header.scale(1)
        self.runs = self._find_runs(struct.pack("<II", channel, rate))
        header.report_delay()

    @classmethod
    def open(cls, header: Header) -> "Ncs | None":
        header.check_record_size(_RECORD_BYTES)
        count = (header.file.size - HEADER_BYTES) // _RECORD_BYTES
        file = cls(header, count) if count else None
        if header.file.size > HEADER_BYTES + count * _RECORD_BYTES and (file is None or file._offsets is None):
            whole_records(header.file, _RECORD_BYTES, HEADER_BYTES)  # which reports it
        return file

    def _fields(self, dtype: str, places: list[int], each: int = 1, stride: int = 0) -> Layout:
        file, count = self.header.file, self.n_records * each
        if self._offsets is not None:
            return Layout(file, dtype, count, places, stride or _RECORD_BYTES, 0, each, 0, self._offsets)
        if each == 1:
            return Layout(file, dtype, count, places, _RECORD_BYTES, HEADER_BYTES)
        return Layout(file, dtype, count, [0], stride, HEADER_BYTES + places[0], each, _RECORD_BYTES)

    def samples(self) -> Layout:
        """Describe all of every record, whether valid or not."""
        return self._fields("<i2", [_SAMPLES_AT], RECORD_SAMPLES, 2)

    def times(self, clock: Clock) -> Source:
        """Describe when they were taken."""
        return SampleTimes(self._fields("<i8", [0]), clock, RECORD_SAMPLES, self.rate)

    def _scan(self) -> np.ndarray:
        """Return each run's first and last record, their ticks, and the last one's rate and count, in flat memory."""
        heads = self._fields("<i8", [0, 12])
        room = min(self.n_records, _PIECE_RECORDS)
        buffer, found, pieces = np.empty((room, 2), np.int64), np.empty(room, np.int64), list[Any]()
        for start in range(0, self.n_records, room):
            words = buffer[: self.n_records - start]
            heads.read(start, None, words, None)
            firsts = found[: find_neuralynx_runs(words, RECORD_SAMPLES, TICKS / self.rate, found)]
            if len(firsts) == 1:  # as nearly always, and quicker in plain numbers
                tick, word = words[-1].tolist()
                pieces.append([[start, start + len(words) - 1, words.item(0), tick, *_halves(word)]])
            else:
                lasts = np.append(firsts[1:], len(words)) - 1
                columns = (start + firsts, start + lasts, words[firsts, 0], words[lasts, 0], *_halves(words[lasts, 1]))
                pieces.append(np.column_stack(columns))
        return np.concatenate(pieces, dtype=np.int64).T

    def _find_runs(self, mark: bytes) -> Runs:
        firsts, lasts, first_ticks, last_ticks, rates, valid = self._scan()
        file, rate, counts = self.header.file, int.from_bytes(mark[4:], "little"), set(valid.tolist())
        rest = (file.size - HEADER_BYTES) % _RECORD_BYTES
        is_shifted = rest >= _MARK.stop and read_bytes(file, file.size - rest, _MARK.stop)[_MARK] != mark
        if is_shifted or max(counts) > RECORD_SAMPLES or ((rest or 0 in counts) and (rates != rate).any()):
            if not self._find_sound_records(mark):
                raise ValueError(
                    f"record {lasts[valid.argmax()]} of {self.header.path} counts {valid.max()} samples, "
                    f"but has room for {RECORD_SAMPLES}"
                )
            firsts, lasts, first_ticks, last_ticks, _, valid = self._scan()
        starts = (first_ticks - self.first_tick) / TICKS
        stops = (last_ticks - self.first_tick) / TICKS + valid / self.rate
        return Runs(firsts * RECORD_SAMPLES, (lasts - firsts) * RECORD_SAMPLES + valid, starts, stops).merged(self.rate)

    def _find_sound_records(self, mark: bytes) -> bool:
        """Find the records by their channel and rate. One is whole if the next is a whole number of records away."""
        file = self.header.file
        offsets = find_marks(file, mark, HEADER_BYTES + _MARK.start) - _MARK.start
        room = np.diff(offsets, append=file.size)
        offsets = offsets[(room % _RECORD_BYTES == 0) | ((offsets == offsets[-1:]) & (room >= _RECORD_BYTES))]
        offsets = offsets[gather(file, "<u4", offsets + _MARK.stop, 1)[:, 0] <= RECORD_SAMPLES]
        if len(offsets):
            report_lost(file, HEADER_BYTES, offsets, _RECORD_BYTES)
            self._offsets, self.n_records = offsets, len(offsets)
        return bool(len(offsets))


def _halves(words: Any) -> tuple[Any, Any]:
    return words & 0xFFFFFFFF, words >> 32 & 0xFFFFFFFF


def _true_rate(stated: float, steps: list[int]) -> float:
    """Early hardware sampled every whole number of microseconds, whatever rate was asked for and noted."""
    period = math.floor(TICKS / stated)
    contradicted = (TICKS / stated - period) * RECORD_SAMPLES > period / 2
    whole = steps.count(period * RECORD_SAMPLES)
    return TICKS / period if contradicted and 2 * whole > len(steps) else stated


class _Channel:
    """The files of one entity, in order. `runs` are timed from the tick `origin`."""

    def __init__(self, files: list[Ncs], origin: int) -> None:
        self.files, self.first = files, files[0]
        self.sizes = [file.n_records * RECORD_SAMPLES for file in files]
        parts = [
            (file.runs.places + place, file.runs.lengths, file.runs.starts + shift, file.runs.stops + shift)
            for file, place in zip(files, itertools.accumulate(self.sizes, initial=0), strict=False)
            for shift in [(file.first_tick - origin) / TICKS]
        ]
        runs = Runs(*parts[0]) if len(parts) == 1 else Runs(*map(np.concatenate, zip(*parts, strict=True)))
        rate = self.first.rate
        self.runs = runs if len(runs.lengths) < 2 else runs.merged(rate).in_order(rate, self.first.header.path)


def _entities(files: Sequence[Ncs]) -> list[list[Ncs]]:
    """Put together the files that one entity wrote: they are numbered as parts, or else follow each other in time."""
    found: list[list[Ncs]] = []
    alike: dict[Any, list[list[Ncs]]] = {}
    for file in files:
        candidates = alike.setdefault((file.header.name, *file.header.ids, file.gain), [])
        own = next((parts for parts in candidates if all(_goes_with(file, other) for other in parts)), None)
        if own is None:
            candidates.append([file])
            found.append(candidates[-1])
        else:
            own.append(file)
            is_series = len({one.header.part()[0] for one in own}) == 1
            own.sort(key=lambda one: one.header.part()[1] if is_series else one.first_tick)
    return found


def _goes_with(file: Ncs, other: Ncs) -> bool:
    (name, number), (other_name, other_number) = file.header.part(), other.header.part()
    if file.header.name == UNKNOWN and file.header.ids == [UNKNOWN]:
        return False
    if name == other_name and number != other_number:
        return True
    earlier, later = sorted((file, other), key=lambda one: one.first_tick)
    follows = (later.first_tick - earlier.first_tick) / TICKS >= earlier.runs.stops.max() - 0.5 / file.rate
    return follows and file.header.name != UNKNOWN


class Signals(NamedTuple):
    """Channels that were sampled together, with the times and the file of the first."""

    stream: Stream
    source: Source
    runs: Runs
    times: Source
    path: str


def group_streams(files: Sequence[Ncs], origin: int, clock: Clock) -> list[Signals]:
    """Make a stream of the channels that share their rate, input range, filters and timestamps."""
    kinds: dict[Any, list[Ncs]] = {}
    for file in files:
        kinds.setdefault((file.rate, file.notes.get("InputRange"), file.filters), []).append(file)
    filters = sorted({file.filters for file in files}, key=_filter_order)
    found: list[Signals] = []
    for (rate, limit, settings), alike in kinds.items():
        channels = [_Channel(parts, origin) for parts in _entities([file for file in alike if len(file.runs.lengths)])]
        paths = [channel.first.header.path for channel in channels]
        for indexes, runs in group_channels([channel.runs for channel in channels], rate, paths):
            members, number = [channels[index] for index in indexes], len(found)
            name = f"stream{number}_{int(members[0].first.stated_rate)}Hz_{int((limit or 0) / 1000)}mVRange"
            firsts = [channel.first for channel in members]
            stream = _describe(f"{name}_DSPFilter{filters.index(settings)}", str(number), firsts)
            times = end_to_end([file.times(clock) for file in members[0].files])
            found.append(Signals(stream, _samples(members), runs, times, paths[indexes[0]]))
    return found


def _samples(channels: Sequence[_Channel]) -> Source:
    lanes = [[file.samples() for file in channel.files] for channel in channels]
    if all(channel.sizes[:-1] == channels[0].sizes[:-1] for channel in channels):
        return end_to_end([side_by_side(parts) for parts in zip(*lanes, strict=True)])
    return side_by_side([end_to_end(parts) for parts in lanes])


def _filter_order(settings: tuple[tuple[str, Any], ...]) -> list[tuple[Any, ...]]:
    return [(name, isinstance(value, str), value) for name, value in settings]


def _describe(name: str, key: str, files: Sequence[Ncs]) -> Stream:
    shared = [note for note in files[0].notes if all(note in file.notes for file in files)]
    return Stream(
        name,
        key,
        files[0].rate,
        [file.header.name for file in files],
        [file.units for file in files],
        [file.gain for file in files],
        channel_ids=[file.header.ids[0] for file in files],
        buffer_id="",
        array_annotations={note: np.array([file.notes[note] for file in files]) for note in shared},
    )
