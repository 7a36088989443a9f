"""One block's index of records, sorted out by store, and the settings of its stores."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast._support.errors import MissingFileError
from neofast.rawio.engine.files import any_case, as_file, list_files, read_bytes, read_records, whole_records
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.text import decode_field, decode_text
from neofast.rawio.timeline.chains import BlockChain
from neofast.rawio.timeline.stamped import group_by

ONSET, OFFSET, SCALAR, STREAM, SNIPPET, MARK = 0x0101, 0x0102, 0x0201, 0x8101, 0x8201, 0x8801
KIND_BITS, IN_OWN_FILES = 0xFF0F, 0x10
HEADER_WORDS = 10
_START, _STOP = 1, 2
_SAMPLE_TYPES = ("<f4", "<i4", "<i2", "i1", "<f8", "<i8")
_SORT_HEADER_BYTES = 1024
_MAX_SETTINGS_BYTES = 8 << 20
_LATEST_TIME = 1e11  # in Unix seconds
_PIECE_RECORDS = 1 << 17

# `offset` is a value, as a float64, in records that have no samples.
RECORD = np.dtype(
    [
        ("words", "<i4"),
        ("kind", "<u4"),
        ("store", "<u4"),
        ("channel", "<u2"),
        ("unit", "<u2"),
        ("time", "<f8"),
        ("offset", "<i8"),
        ("format", "<i4"),
        ("rate", "<f4"),
    ]
)


def sample_type(code: int, store: str) -> np.dtype:
    if not 0 <= code < len(_SAMPLE_TYPES):
        raise ValueError(f"store {store} has the sample format {code}, which is not known")
    return np.dtype(_SAMPLE_TYPES[code])


def is_index(start: bytes) -> bool:
    """Tell whether a file that begins like this is a .tsq: its second record marks the block's start."""
    return start[44:52] == np.array([MARK, _START], "<u4").tobytes()


class Settings(NamedTuple):
    """What the .Tbk file says of a store."""

    kind: int
    channels: int
    format: int
    rate: float


def _read_settings(path: Path) -> dict[str, Settings]:
    if not path.is_file():
        return {}
    file = as_file(path)
    data = read_bytes(file, 0, min(file.size, _MAX_SETTINGS_BYTES))
    found = {}
    for item in data.split(b"NAME=StoreName;")[1:]:
        text = decode_text(b"NAME=StoreName;" + item.partition(b"[STOREHDRITEM]")[0][:4096])
        values = dict(re.findall(r"NAME=(\w+);TYPE=\w;VALUE=([^;\n]*);", text))
        try:
            kind, channels, code = (int(values[key]) for key in ("TankEvType", "NumChan", "DataFormat"))
            rate = float(values["SampleFreq"].replace(",", "."))
            found[values["StoreName"].strip()] = Settings(kind, channels, code, rate)
        except (KeyError, ValueError):  # the file also holds half-overwritten copies, and the index tells what matters
            continue
    return found


class IndexedStream:
    """What the index says of a continuous store: its type, its rate, and the blocks of each channel."""

    def __init__(self, name: str, first: np.void) -> None:
        self.name, self.format, self.rate = name, int(first["format"]), float(first["rate"])
        self.dtype, self.in_own_files = sample_type(self.format, name), bool(first["kind"] & IN_OWN_FILES)
        if not 0 < self.rate < np.inf:
            raise ValueError(f"store {name} has a rate of {self.rate} Hz")
        self.origin = float(first["time"])  # the Unix time from which the chains count
        self.chains: dict[int, BlockChain] = {}

    def add(self, records: np.ndarray) -> None:
        """Take in the next records."""
        if (records["format"] != self.format).any() or (records["rate"] != self.rate).any():
            raise ValueError(f"store {self.name} changes its rate or its sample format")
        lengths = (records["words"].astype(np.int64) - HEADER_WORDS) * 4 // self.dtype.itemsize
        if lengths.min() < 0 or records["offset"].min() < 0:
            raise ValueError(f"store {self.name} has a record of negative size or position")
        channels = group_by(records["channel"], records["time"] - self.origin, lengths, records["offset"])
        for channel, (times, counts, offsets) in channels.items():
            chain = self.chains.setdefault(channel, BlockChain(self.rate))
            chain.add(times, counts, None if self.in_own_files else offsets)


def _scan(index: Path) -> tuple[dict[int, IndexedStream], dict[int, tuple[np.ndarray, ...]]]:
    """Return the continuous stores, and the records of the others with their numbers, by `kind << 32 | name`."""
    file, streams = as_file(index), dict[int, IndexedStream]()
    count, pieces = whole_records(file, RECORD.itemsize), dict[int, list[tuple[np.ndarray, np.ndarray]]]()
    salvage, failed = Salvage(), set[int]()
    for first in range(0, count, _PIECE_RECORDS):
        records = read_records(file, RECORD, first * RECORD.itemsize, min(_PIECE_RECORDS, count - first))
        keys = (records["kind"] & KIND_BITS).astype(np.int64) << 32 | records["store"]
        numbers = np.arange(len(keys))
        if not (sound := np.abs(records["time"]) < _LATEST_TIME).all():
            report("damage", f"{index} has records with an impossible time, which are left out")
            keys, numbers = keys[sound], numbers[sound]
        for key, (rows,) in group_by(keys, numbers).items():
            own = records.take(rows)
            if key >> 32 != STREAM or not key & 0xFFFFFFFF:
                pieces.setdefault(key, []).append((own, rows + first))
            elif key not in failed:
                failed.add(key)
                with salvage.part(f"store {_store_name(key)} of {index}"):
                    streams.setdefault(key, IndexedStream(_store_name(key), own[0])).add(own)
                    failed.remove(key)
    streams = {key: stream for key, stream in streams.items() if key not in failed}
    salvage.finish(streams or any(key >> 32 != MARK and key & 0xFFFFFFFF for key in pieces))
    return streams, {key: tuple(map(np.concatenate, zip(*pieces.pop(key), strict=True))) for key in sorted(pieces)}


def _store_name(key: int) -> str:
    return decode_field((key & 0xFFFFFFFF).to_bytes(4, "little"))


class Block:
    """`streams` holds the continuous stores by name, and `stores` the records of the others by kind and name.

    `start` and `stop` are Unix times.
    """

    def __init__(self, folder: Path, index: Path | None) -> None:
        self.folder, self.index = folder, index
        self.settings = _read_settings(any_case(index.with_suffix(".Tbk"))) if index else {}
        streams, others = _scan(index) if index else ({}, {})
        self.streams = {stream.name: stream for _, stream in sorted(streams.items())}
        self.stores: dict[tuple[int, str], np.ndarray] = {}
        self._snippet_rows: dict[str, np.ndarray] = {}
        marks = {}
        for key, (records, rows) in others.items():
            kind, code = divmod(key, 1 << 32)
            if kind == MARK and code in (_START, _STOP):
                marks[code] = float(records["time"][-1])
            elif code and kind in (ONSET, OFFSET, SCALAR, SNIPPET, MARK):
                self.stores[kind, _store_name(key)] = records
                if kind == SNIPPET:
                    self._snippet_rows[_store_name(key)] = rows
            elif code:
                report("index", f"{index} has {len(rows)} record(s) of the unknown kind {kind:#x}, which are left out")
        if index and _START not in marks:
            raise ValueError(f"{index} has no record that marks the start of its block")
        if index and _STOP not in marks:
            report_cut(index, "no record marks the end of its block")
        self.start, self.stop = marks.get(_START, 0.0), marks.get(_STOP)

    def names(self, kind: int) -> list[str]:
        """Return the stores of a kind: those of the settings in their order, then any others."""
        listed = [name for name, settings in self.settings.items() if settings.kind & KIND_BITS == kind]
        indexed = self.streams if kind == STREAM else [name for other, name in self.stores if other == kind]
        return list(dict.fromkeys([*listed, *indexed]))

    def data_file(self) -> MappedFile:
        return as_file(any_case((self.index or self.folder).with_suffix(".tev")))

    def sort_codes(self, store: str, sortname: str) -> np.ndarray:
        """Return the unit of each snippet of a store, from an offline sort where that covers the store."""
        if sortname:
            for path in self._sort_files(sortname):
                if path.stem == store:
                    rows = self._snippet_rows[store]  # there is a code for each record after the index's first
                    codes = read_records(path, "u1", _SORT_HEADER_BYTES, int(rows[-1]), "sort codes")
                    return codes[rows - 1]
        return self.stores[SNIPPET, store]["unit"]

    def _sort_files(self, sortname: str) -> list[Path]:
        for folder in (self.folder, self.folder.parent):
            if os.path.isdir(folder / "sort" / sortname):
                return list_files(folder / "sort" / sortname, "sortresult")
        raise MissingFileError(f"cannot read {self.folder / 'sort' / sortname}: no such sort")
