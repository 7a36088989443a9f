""".ncs files: one channel each, in records of 512 samples with a timestamp and the number that are valid."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neofast._core.formats.packet_scans import find_neuralynx_runs
from neofast.rawio.description import Stream
from neofast.rawio.engine.files import read_records, whole_records
from neofast.rawio.engine.joining import side_by_side
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.stretches import Runs, group_channels
from neofast.rawio.neuralynx.header import HEADER_BYTES, Header

TICKS = 1e6
RECORD_SAMPLES = 512
_SAMPLES_AT = 20
_RECORD_BYTES = _SAMPLES_AT + 2 * RECORD_SAMPLES
_RECORD = np.dtype([("stamp", "<i8"), ("channel", "<u4"), ("rate", "<u4"), ("valid", "<u4"), ("samples", "V1024")])
_PIECE_RECORDS = 1 << 15
_PROBED_RECORDS = 9


class Ncs:
    """One file that holds at least a record."""

    def __init__(self, header: Header, n_records: int) -> None:
        self.header, self.n_records = header, n_records
        first = read_records(header.file, _RECORD, HEADER_BYTES, min(n_records, _PROBED_RECORDS))
        self.first_tick = int(first["stamp"][0])
        self.stated_rate = header.number("SamplingFrequency") or float(first["rate"][0])
        if not 1e-3 <= self.stated_rate <= TICKS:
            raise ValueError(f"{header.path} has a sampling rate of {self.stated_rate} Hz")
        self.rate = _true_rate(self.stated_rate, np.diff(first["stamp"]).tolist())
        self.notes = header.annotations()
        self.filters = tuple(sorted(header.filters().items()))

    @classmethod
    def open(cls, header: Header) -> "Ncs | None":
        header.check_record_size(_RECORD_BYTES)
        count = whole_records(header.file, _RECORD_BYTES, HEADER_BYTES)
        return cls(header, count) if count else None

    def samples(self) -> Layout:
        """Describe all of every record, whether valid or not."""
        count, start = self.n_records * RECORD_SAMPLES, HEADER_BYTES + _SAMPLES_AT
        return Layout(self.header.file, "<i2", count, [0], 2, start, RECORD_SAMPLES, _RECORD_BYTES)

    def runs(self, origin: int) -> Runs:
        """Scan the records in flat memory. Times are counted from the tick `origin`."""
        # The second word is the rate and, in its upper half, the number of valid samples.
        heads = Layout(self.header.file, "<i8", self.n_records, [0, 12], _RECORD_BYTES, HEADER_BYTES)
        room = min(self.n_records, _PIECE_RECORDS)
        buffer, found, pieces = np.empty((room, 2), np.int64), np.empty(room, np.int64), []
        for start in range(0, self.n_records, room):
            words = buffer[: self.n_records - start]
            heads.read(start, None, words, None)
            firsts = found[: find_neuralynx_runs(words, RECORD_SAMPLES, TICKS / self.rate, found)]
            lasts = np.append(firsts[1:], len(words)) - 1
            pieces.append((start + firsts, start + lasts, words[firsts, 0], words[lasts, 0], words[lasts, 1]))
        firsts, lasts, first_ticks, last_ticks, counts = map(np.concatenate, zip(*pieces, strict=True))
        valid = counts >> 32 & 0xFFFFFFFF
        if valid.max() > RECORD_SAMPLES:
            raise ValueError(
                f"record {lasts[valid.argmax()]} of {self.header.path} counts {valid.max()} samples, "
                f"but has room for {RECORD_SAMPLES}"
            )
        starts, stops = (first_ticks - origin) / TICKS, (last_ticks - origin) / TICKS + valid / self.rate
        return Runs(firsts * RECORD_SAMPLES, (lasts - firsts) * RECORD_SAMPLES + valid, starts, stops).merged(self.rate)


def _true_rate(stated: float, steps: list[int]) -> float:
    """Early hardware sampled every whole number of microseconds, whatever rate was asked for and noted."""
    period = math.floor(TICKS / stated)
    contradicted = (TICKS / stated - period) * RECORD_SAMPLES > period / 2
    whole = steps.count(period * RECORD_SAMPLES)
    return TICKS / period if contradicted and 2 * whole > len(steps) else stated


class Signals(NamedTuple):
    """Channels that were sampled together, and the file of the first."""

    stream: Stream
    source: Source
    runs: Runs
    path: str


def group_streams(files: Sequence[Ncs], origin: int) -> list[Signals]:
    """Make a stream of the files that share their rate, input range, filters and timestamps."""
    kinds: dict[Any, list[Ncs]] = {}
    for file in files:
        kinds.setdefault((file.rate, file.notes.get("InputRange"), file.filters), []).append(file)
    filters = sorted({file.filters for file in files}, key=_filter_order)
    found: list[Signals] = []
    for (rate, limit, settings), alike in kinds.items():
        scans = [(file, runs) for file in alike if (runs := file.runs(origin)).n_samples]
        paths = [file.header.path for file, _ in scans]
        for indexes, runs in group_channels([runs for _, runs in scans], rate, paths):
            members, number = [scans[index][0] for index in indexes], len(found)
            name = f"stream{number}_{int(members[0].stated_rate)}Hz_{int((limit or 0) / 1000)}mVRange"
            stream = _describe(f"{name}_DSPFilter{filters.index(settings)}", str(number), members)
            found.append(Signals(stream, side_by_side([file.samples() for file in members]), runs, paths[indexes[0]]))
    return found


def _filter_order(settings: tuple[tuple[str, Any], ...]) -> list[tuple[Any, ...]]:
    return [(name, isinstance(value, str), value) for name, value in settings]


def _describe(name: str, key: str, files: Sequence[Ncs]) -> Stream:
    scales = [file.header.scale(1) for file in files]
    shared = [note for note in files[0].notes if all(note in file.notes for file in files)]
    return Stream(
        name,
        key,
        files[0].rate,
        [file.header.name for file in files],
        [units for units, _ in scales],
        [gain for _, (gain,) in scales],
        channel_ids=[file.header.ids[0] for file in files],
        buffer_id="",
        array_annotations={note: np.array([file.notes[note] for file in files]) for note in shared},
    )
