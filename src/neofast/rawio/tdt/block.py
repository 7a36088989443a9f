"""One block's index of records, sorted out by store, and the settings of its stores."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._core.mapping import MappedFile
from neofast._support.errors import MissingFileError
from neofast.rawio.engine.files import any_case, as_file, list_files, read_bytes, read_records
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.stamped import group_by
from neofast.rawio.engine.text import decode_field, decode_text

ONSET, OFFSET, SCALAR, STREAM, SNIPPET, MARK = 0x0101, 0x0102, 0x0201, 0x8101, 0x8201, 0x8801
KIND_BITS, IN_OWN_FILES = 0xFF0F, 0x10
HEADER_WORDS = 10
_START, _STOP = 1, 2
_SAMPLE_TYPES = ("<f4", "<i4", "<i2", "i1", "<f8", "<i8")
_SORT_HEADER_BYTES = 1024
_MAX_SETTINGS_BYTES = 8 << 20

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


class Block:
    """`stores` holds the numbers of the `records` of each kind and name. `start` and `stop` are Unix times."""

    def __init__(self, folder: Path, index: Path | None) -> None:
        self.folder, self.index = folder, index
        self.settings = _read_settings(any_case(index.with_suffix(".Tbk"))) if index else {}
        self.records = read_records(index, RECORD) if index else np.empty(0, RECORD)
        kinds, names = self.records["kind"] & KIND_BITS, self.records["store"]
        self.stores: dict[tuple[int, str], np.ndarray] = {}
        marks = {}
        for key, (rows,) in group_by(kinds.astype(np.int64) << 32 | names, np.arange(len(names))).items():
            kind, code = divmod(key, 1 << 32)
            if kind == MARK and code in (_START, _STOP):
                marks[code] = float(self.records["time"][rows[-1]])
            elif code and kind in (ONSET, OFFSET, SCALAR, STREAM, SNIPPET, MARK):
                self.stores[kind, decode_field(code.to_bytes(4, "little"))] = rows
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
        return list(dict.fromkeys(listed + [name for other, name in self.stores if other == kind]))

    def data_file(self) -> MappedFile:
        return as_file(any_case((self.index or self.folder).with_suffix(".tev")))

    def sort_codes(self, store: str, rows: np.ndarray, sortname: str) -> np.ndarray:
        """Return the unit of each of these records, from an offline sort where that covers the store."""
        if sortname:
            for path in self._sort_files(sortname):
                if path.stem == store:
                    # One code for each record after the index's first.
                    codes = read_records(path, "u1", _SORT_HEADER_BYTES, int(rows[-1]), "sort codes")
                    return codes[rows - 1]
        return self.records["unit"][rows]

    def _sort_files(self, sortname: str) -> list[Path]:
        for folder in (self.folder, self.folder.parent):
            if os.path.isdir(folder / "sort" / sortname):
                return list_files(folder / "sort" / sortname, "sortresult")
        raise MissingFileError(f"cannot read {self.folder / 'sort' / sortname}: no such sort")
