"""Parses an .src file, which is a tree of records that each begin with a number for their kind."""

import datetime
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from neofast.rawio.engine.cursor import Cursor
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_field

DAY_ZERO = datetime.datetime(1899, 12, 30)
_END = 0
_SPIKE, _OLD_SPIKE, _SIZED_SPIKE = 29079, 29081, 29115
_LISTS = (29082, 29083, 29091, 29093)
_TIMED_SWEEP, _INDEXED_SWEEP = 29110, 29121
_UNIT_TRAILERS = {29084: 0, 29107: 117, 29116: 81}  # bytes of cluster boundaries after each kind of unit
_PARAMETERS, _OLD_PARAMETERS, _CONDITION = 29109, 29099, 29106
_DATA_SETS = (29112, 29114, 29117, 29120)  # each adds fields to the one before
_CLUSTERS = 29119
_UNUSED = {29100: 4, 29113: 34}
_DEEPEST = 12


class Sweep(NamedTuple):
    """The spikes of one unit in one presentation. Times are in ms; `trace` is its place in the .dam file."""

    times: np.ndarray
    waveforms: np.ndarray
    returns: np.ndarray
    started: datetime.datetime = datetime.datetime.min
    trace: int = -1

    @classmethod
    def of(cls, spikes: Any) -> Self:
        """Make a sweep of (time, samples, return) triples, unless it is one already."""
        if isinstance(spikes, cls):
            return spikes
        times, samples, returns = zip(*spikes, strict=True) if spikes else ((), (), ())
        width = max(map(len, samples), default=0)
        waveforms = np.frombuffer(bytearray().join(row.ljust(width, b"\0") for row in samples), np.int8)
        return cls(np.array(times, np.float32), waveforms.reshape(len(times), 1, width), np.array(returns, np.uint8))


class Condition(NamedTuple):
    """All presentations of one stimulus. A unit is its name, its annotations and its sweeps."""

    parameters: dict[str, Any]
    unassigned: list[Sweep]
    units: list[tuple[str, dict[str, Any], list[Sweep]]]
    length: int


@dataclass
class DataSet:
    """A comment is its day, its sender and its text. `period` is that of the waveforms, in µs."""

    conditions: list[Condition] = field(default_factory=list)
    comments: list[tuple[float, str, str]] = field(default_factory=list)
    clusters: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    sorting: dict[str, Any] = field(
        default_factory=lambda: {"feature_type": -1, "go_by_closest_unit_center": False, "include_unit_bounds": False}
    )
    side: str = ""
    period: float = 0.0


def read_data_sets(cursor: Cursor) -> list[DataSet]:
    """Return what the file holds, up to any damage."""
    parser = _Parser(cursor)
    found = [parser.content]
    try:
        while cursor.left:
            if (kind := cursor.one("H")) != _END:
                parser.record(kind, 0)
            elif cursor.left:
                parser.content = DataSet()
                found.append(parser.content)
    except (EOFError, ValueError) as error:
        if not found[0].conditions:
            raise
        report("damage", f"{cursor.file.path} is read only up to byte {cursor.at}: {error}")
    return found


def _date(days: float) -> datetime.datetime:
    return DAY_ZERO + datetime.timedelta(days if 0 <= days < 1e6 else 0)


class _Parser:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor, self.content = cursor, DataSet()

    def next(self, depth: int) -> Any:
        return self.record(self.cursor.one("H"), depth + 1)

    def text(self, length_code: str) -> str:
        return decode_field(self.cursor.bytes(self.cursor.one(length_code)))

    def record(self, kind: int, depth: int) -> Any:
        cursor = self.cursor
        if depth > _DEEPEST:
            raise ValueError("its records are nested without end")
        if kind in (_SPIKE, _SIZED_SPIKE):
            return cursor.fields(f"f{cursor.one('B') if kind == _SIZED_SPIKE else 40}sB")
        if kind == _OLD_SPIKE:  # timed in steps of 40 µs
            return cursor.one("i") / 25, cursor.bytes(40), 255
        if kind in _LISTS:
            return self.members(depth)
        if kind in (_TIMED_SWEEP, _INDEXED_SWEEP):
            trace, started = cursor.one("i") if kind == _INDEXED_SWEEP else -1, _date(cursor.one("d"))
            return Sweep.of(self.members(depth))._replace(started=started, trace=trace)
        if kind in _UNIT_TRAILERS:
            return self.unit(kind, depth)
        if kind == _OLD_PARAMETERS:
            return {f"param{index}": value for index, value in enumerate(cursor.fields("14h"))}
        if kind == _PARAMETERS:
            return self.parameters()
        if kind == _CONDITION:
            self.condition(depth)
        elif kind in _DATA_SETS:
            self.data_set(_DATA_SETS.index(kind), depth)
        elif kind == _CLUSTERS:
            self.clusters([_date(cursor.one("d"))])
        elif kind in _UNUSED:
            cursor.skip(_UNUSED[kind])
        else:
            raise ValueError(f"a record is of the unknown kind {kind}")
        return None

    def members(self, depth: int) -> list[Any]:
        count, cursor = self.cursor.one("h4x"), self.cursor
        if count >= 0:
            return [self.next(depth) for _ in range(count)]
        found: list[Any] = []
        first = cursor.one("H")  # the count has overflowed: the list goes on while records are alike
        while not found or cursor.one("H") == first:
            found.append(self.record(first, depth + 1))
        cursor.at -= 2
        return found

    def parameters(self) -> dict[str, float]:
        names: list[str] = []
        for index in range(self.cursor.one("h")):
            name = self.text("xB") or f"param{index}"
            names.append(f"{name}{index}" if name in names else name)
        return dict(zip(names, self.cursor.fields(f"{len(names)}f"), strict=True))

    def unit(self, kind: int, depth: int) -> tuple[str, dict[str, Any], list[Sweep]]:
        name, (_, *window) = self.text("2xH"), self.cursor.fields("5i")
        sweeps = [Sweep.of(spikes) for spikes in self.next(depth)]
        trailer = self.cursor.bytes(_UNIT_TRAILERS[kind])
        if kind == max(_UNIT_TRAILERS):
            shapes = {
                "boundaries": [np.frombuffer(trailer[:72], "<f4")],
                "elliptic": [np.frombuffer(trailer[72:], "u1")],
            }
            self.content.clusters[name] = shapes
        return name, {"respwin": np.array(window, np.int32)}, sweeps

    def condition(self, depth: int) -> None:
        parameters, unassigned, units = dict(self.next(depth)), self.next(depth), self.next(depth)
        if units and isinstance(units[0], Sweep):  # the sweeps of a single unit with no name
            units = [("unit1", {}, units)]
        units = [(str(name), dict(notes), list(sweeps)) for name, notes, sweeps in units]
        sweeps = [Sweep.of(spikes) for spikes in unassigned]
        self.content.conditions.append(Condition(parameters, sweeps, units, self.cursor.one("i")))

    def data_set(self, version: int, depth: int) -> None:
        cursor, content = self.cursor, self.content
        content.period = cursor.one("f") if version else 0.0
        cursor.skip(1)
        self.members(depth)
        content.side = decode_field(cursor.bytes(1))
        for _ in range(cursor.one("h")):
            content.comments.append((cursor.one("d"), self.text("h"), self.text("h")))
        if version >= 2:
            if cursor.one("H") == _CLUSTERS:
                self.record(_CLUSTERS, depth)
            else:
                cursor.at -= 2
                self.clusters([])
            cursor.skip(2)
        if version == 3:
            content.sorting = dict(zip(content.sorting, cursor.fields("B??"), strict=True))

    def clusters(self, dates: list[datetime.datetime]) -> None:
        """Read the boundaries that each unit had in each stretch of time."""
        cursor, names = self.cursor, list(dict.fromkeys(unit[0] for c in self.content.conditions for unit in c.units))
        for _ in range(cursor.one("h")):
            until, count = cursor.fields("2xdh")
            for index in range(count):
                name, size = names[index] if index < len(names) else f"unit{index + 1}", cursor.one("2xh")
                notes = self.content.clusters.setdefault(name, {})
                notes.setdefault("elliptic", []).append(cursor.array("u1", 10 * size).copy())
                notes.setdefault("boundaries", []).append(cursor.array("<f4", 20 * size).copy())
                notes.setdefault("max_valid", []).append(until)
                notes["timestamp"] = list(dates)
