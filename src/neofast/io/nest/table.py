"""NEST's files as columns of numbers. Those of NEST 3 begin with comments and a heading."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._core.formats.number_rows import cast_ids
from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.files import has_extension, peek, read_bytes
from neofast.rawio.engine.numbers import read_columns
from neofast.rawio.engine.reports import report_cut

_HEADING = re.compile(rb"(?:#[^\n]*\n)*(?:# ?)?(sender\t[^\n]*)\n")
_ROW = re.compile(rb"^[ \t]*([^#\s][^\n]*)", re.MULTILINE)
_NUMBERS = re.compile(rb"\d[-+.\deE \t\r\n]*|-\d[-+.\deE \t\r\n]*")
_THREAD_NAME = re.compile(r".*-\d+-\d+\.dat")
_TIME_NAMES = {"sender", "time_ms", "time_step", "time_offset"}
_START_BYTES = 1 << 16


class Table(NamedTuple):
    """`names` is empty for NEST 2. `is_whole` tells which columns are written without a decimal point."""

    path: str
    columns: np.ndarray
    names: list[str]
    is_whole: list[bool]

    @property
    def may_be_spikes(self) -> bool:
        """Whether there are just two columns, of which the first could hold ids and the second times."""
        return self.is_whole[:1] == [True] and len(self.columns) == 2 and bool((self.columns[1] >= 0).all())

    def column(self, index: int) -> np.ndarray:
        """Return a column that the user has named."""
        if not 0 <= index < len(self.columns):
            raise ValueError(f"it has {len(self.columns)} column(s), so none has the number {index}")
        return self.columns[index]

    def ids(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Return for each row a place in a sorted list of ids, and that list. It may hold ids that no row has."""
        numbers = self.column(index)
        places = np.empty(len(numbers), np.int32)
        if cast_ids(numbers, places) and (most := int(places.max(initial=0))) <= len(places):
            return places, np.arange(most + 1)
        distinct, inverse = np.unique(numbers, return_inverse=True)
        if not ((np.abs(distinct) < 2**53) & (distinct == np.rint(distinct))).all():
            raise ValueError(f"column {index} should hold ids, but not all of it is whole numbers")
        return inverse.astype(np.int32), distinct.astype(np.int64)


def is_nest(path: Path) -> bool:
    """NEST 2 ends each line with a tab, and names a file after its device and thread."""
    start = peek(path, 4096) if has_extension(path, "gdf", "dat") else b""
    if start.startswith((b"# NEST", b"sender\t", b"# sender\t")):
        return True
    is_marked = has_extension(path, "gdf") or _THREAD_NAME.fullmatch(path.name) or re.search(rb"\t\r?\n", start)
    return bool(is_marked and b"\n" in start and _NUMBERS.fullmatch(start))


def _read_table(file: MappedFile) -> Table:
    text = read_bytes(file, 0, min(file.size, _START_BYTES))
    heading = _HEADING.match(text)
    names, start = (heading[1].decode(errors="replace").split(), heading.end()) if heading else ([], 0)
    words = row[1].split() if (row := _ROW.search(text, start)) else [b"0"] + [b"0.0"] * (max(len(names), 2) - 1)
    tail, stop = read_bytes(file, max(start, file.size - 4096), min(file.size - start, 4096)), file.size
    last = tail.rpartition(b"\n")[2]
    # A simulation that was killed stops within a line, which then differs from the first in its length.
    if last.strip() and b"\n" in tail and _is_cut(last.split(), words):
        report_cut(file)
        stop -= len(last)
    columns = read_columns(file, len(names or words), start, stop)
    return Table(file.path, columns, names, [b"." not in word for word in words])


def _is_cut(last: list[bytes], first: list[bytes]) -> bool:
    return len(last) < len(first) or len(last[-1].partition(b".")[2]) < len(first[-1].partition(b".")[2])


def read_tables(files: list[MappedFile]) -> dict[str, Table]:
    """Return the "spikes" and the "traces" of some files, as far as there are any."""
    found: dict[str, list[Table]] = {}
    for file in files:
        table = _read_table(file)
        has_spikes = set(table.names) <= _TIME_NAMES if table.names else has_extension(file.path, "gdf")
        if has_spikes or table.columns.size:
            found.setdefault("spikes" if has_spikes else "traces", []).append(table)
    joined = {}
    for kind, tables in found.items():
        first, *others = [table for table in tables if table.columns.size] or tables[:1]  # a thread may record nothing
        if unlike := [t.path for t in others if (t.names, len(t.columns)) != (first.names, len(first.columns))]:
            raise ValueError(f"the columns of {unlike[0]} are not those of {first.path}")
        joined[kind] = first._replace(columns=np.hstack([t.columns for t in (first, *others)])) if others else first
    return joined
