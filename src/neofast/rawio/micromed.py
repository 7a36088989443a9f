"""Micromed's System 98 traces (.trc)."""

import contextlib
import datetime
import itertools
import struct
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    SegmentData,
    SignalData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, as_file, peek, read_bytes, read_records
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_field
from neofast.rawio.tabulating import check_size

_HEADER = struct.Struct("<64x22s20s22x6B4xIH2xHHH23xB")
_ZONE, _ZONES = struct.Struct("<8sII"), 15
_VERSION = 4
_ELECTRODE = np.dtype(
    {
        "names": ["name", "ground", "raw_low", "raw_high", "zero", "low", "high", "unit", "speed"],
        "formats": ["S6", "S6", "<i4", "<i4", "<i4", "<i4", "<i4", "<i2", "<u2"],
        "offsets": [2, 8, 14, 18, 22, 26, 30, 34, 44],
        "itemsize": 128,
    }
)
_UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V", 100: "percent", 101: "dimensionless", 102: "dimensionless"}
_INTERVAL = np.dtype([("label", "<u4"), ("start", "<u4"), ("stop", "<u4")])
_EVENTS = {
    "Trigger": np.dtype([("start", "<u4"), ("label", "<u2")]),
    "Note": np.dtype([("start", "<u4"), ("label", "S40")]),
    "Event A": _INTERVAL,
    "Event B": _INTERVAL,
}
_PIECE = np.dtype([("original", "<u4"), ("stored", "<u4")])

_Zones = dict[str, tuple[int, int]]


class MicromedRawIO(DescribedRawIO):
    """A Micromed trace. One that was reduced to some stretches has a segment for each, at its original time.

    Parameters
    ----------
    filename : path
    """

    name = "Micromed"
    description = "Micromed's System 98 traces"
    extensions = ["trc"]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        self.filename = filename

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        start = peek(path, _HEADER.size + 8)
        return path if start[2:10].upper() == b"MICROMED" or start[_HEADER.size :] == b"ORDER   " else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
        header = read_bytes(file, 0, _HEADER.size + _ZONES * _ZONE.size)
        surname, firstname, day, month, year, *time, start, width, rate, size, packed, version = _HEADER.unpack_from(
            header
        )
        if version != _VERSION:
            raise ValueError(f"its header is of type {version}, and only type {_VERSION} can be read")
        if packed or size not in (1, 2, 4):
            raise ValueError("its samples are compressed" if packed else f"its samples have {size} bytes")
        zones = {decode_field(name): (at, length) for name, at, length in _ZONE.iter_unpack(header[_HEADER.size :])}
        samples = Layout.interleaved(file, f"<u{size}", width, start)
        order = read_records(file, "<u2", zones["ORDER"][0], width, "list of channels")
        stream = _stream(_table(file, zones, "LABCOD", _ELECTRODE)[order], rate)
        started = None
        with contextlib.suppress(ValueError):
            started = datetime.datetime(1900 + year, month, day, *time)
        notes = {"rec_datetime": started, "header_version": version}
        notes |= {"firstname": decode_field(firstname), "surname": decode_field(surname)}
        tables = [_events(file, zones, name, dtype) for name, dtype in _EVENTS.items()]
        segments = []
        for original, first, stop in _pieces(file, zones, samples.n_samples):
            signal = SignalData(samples.cut(first, stop), original / stream.rate)
            events = [_within(table, first, stop, original) for table in tables]
            segments.append(SegmentData([signal], [], events, annotations=notes))
        channels = [
            EventChannel(name, name, "epoch" if dtype is _INTERVAL else "event", Clock(stream.rate))
            for name, dtype in _EVENTS.items()
        ]
        return Recording([BlockData(segments, notes)], [stream], event_channels=channels)


def _table(file: MappedFile, zones: _Zones, name: str, dtype: np.dtype) -> Any:
    at, length = zones[name]
    return read_records(file, dtype, at, length // dtype.itemsize, f"{name} table")


def _stream(electrodes: Any, slowest: int) -> Stream:
    if len(speeds := set(electrodes["speed"].tolist())) > 1:
        raise ValueError("its channels differ in sampling rate")
    if unknown := set(electrodes["unit"].tolist()) - _UNITS.keys():
        report("unit", f"the unit code {unknown.pop()} is unknown, and is taken for µV")
    low, high, raw_low, raw_high = (electrodes[key].astype(float) for key in ("low", "high", "raw_low", "raw_high"))
    gains = (high - low) / (raw_high - raw_low + 1)
    names, grounds = ([decode_field(text) for text in electrodes[key].tolist()] for key in ("name", "ground"))
    units = [_UNITS.get(code, "uV") for code in electrodes["unit"].tolist()]
    rate, offsets = float(speeds.pop() * slowest), -gains * electrodes["zero"]
    return Stream("Signals", "0", rate, names, units, gains, offsets, array_annotations={"ground": np.array(grounds)})


def _pieces(file: MappedFile, zones: _Zones, count: int) -> list[tuple[int, int, int]]:
    """Return each stretch's first sample in the original recording, and where it starts and stops in this file."""
    rows = [*_table(file, zones, "TRONCA", _PIECE).tolist(), (0, 0)]
    rows = rows[: rows.index((0, 0), 1 if rows[1:] else 0)] or [(0, 0)]
    if rows[0][1]:  # samples before the first entry are where they always were
        rows.insert(0, (0, 0))
    if any(later[1] < earlier[1] for earlier, later in itertools.pairwise(rows)):
        raise ValueError("its table of stretches is out of order")
    if (kept := rows[:1] + [row for row in rows[1:] if row[1] < count]) != rows:
        report_cut(file, f"{len(rows) - len(kept)} of its stretches are missing")
    check_size(len(kept), 5)
    stops = [stored for _, stored in kept[1:]] + [count]
    return [(original, stored, stop) for (original, stored), stop in zip(kept, stops, strict=True)]


def _events(file: MappedFile, zones: _Zones, name: str, dtype: np.dtype) -> Any:
    try:
        table = _table(file, zones, name.upper(), dtype)
    except (KeyError, OSError):
        report("events", f"the {name} table of {file.path} is missing or lies outside the file")
        return np.empty(0, dtype)
    return table[(table["start"] != 0) & (table["start"] != 0xFFFFFFFF)]  # the slots that are in use


def _within(table: Any, first: int, stop: int, original: int) -> EventData:
    rows = table[(table["start"] >= first) & (table["start"] < stop)]
    starts = rows["start"].astype(np.int64)
    labels = [decode_field(label) if isinstance(label, bytes) else str(label) for label in rows["label"].tolist()]
    durations = np.maximum(rows["stop"] - starts, 0) if rows.dtype == _INTERVAL else None
    return EventData(starts - first + original, np.array(labels, str), durations)
