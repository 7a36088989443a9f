"""Walks a file: its columns of numbers, and then, among much about their display, notes, episodes and marks."""

import re
from typing import Any, NamedTuple

import numpy as np

from neofast.rawio.engine.cursor import Cursor
from neofast.rawio.engine.reports import report, report_cut

_X_VERSION = 3  # the first of AxoGraph X
_SERIES, _SCALED = 9, 10
_TYPES = {4: ">i2", 5: ">i4", 6: ">f4", 7: ">f8", _SCALED: ">i2"}
_TITLE = re.compile(r"(?:(.*)\s)?\((\S*)\)\s*", re.DOTALL)
_TRACE_STYLE_BYTES = 140  # what follows a trace's group


class Column(NamedTuple):
    """Numbers at byte `start`, or with no `dtype` the series `offset + index * gain`."""

    name: str
    units: str
    length: int
    dtype: str | None
    gain: float
    offset: float
    start: int


def _text(cursor: Cursor) -> str:
    return cursor.bytes(max(0, cursor.one("i"))).decode("utf-16-be")


def read_columns(cursor: Cursor) -> tuple[int, list[Column], bool]:
    """Return the version, the columns, and whether they are all there."""
    mark = cursor.bytes(4)
    if mark not in (b"AxGr", b"axgx"):
        raise ValueError("it does not begin with AxGr or axgx")
    version, count = cursor.fields("HH" if mark == b"AxGr" else "ii")
    if version < 1 or (version < _X_VERSION) != (mark == b"AxGr"):
        raise ValueError(f"its version is {version}")
    columns: list[Column] = []
    try:
        for index in range(count):
            column = _column(cursor, version, index)
            size = np.dtype(column.dtype).itemsize if column.dtype else 0
            if column.length * size > cursor.left >= size:
                columns.append(column._replace(length=cursor.left // size))
            cursor.skip(column.length * size)
            columns.append(column)
    except EOFError:
        if len(columns) < 2:
            raise
        report_cut(cursor.file, f"it ends within or after column {len(columns)} of {count}")
        return version, columns, False
    return version, columns, True


def _column(cursor: Cursor, version: int, index: int) -> Column:
    count, gain, offset = cursor.one("i"), 1.0, 0.0
    if version < _X_VERSION:
        title, dtype = cursor.one("80p").decode("mac_roman"), ">f4" if version == 1 else ">i2" if index else None
        if version == 2:
            offset, gain = (0.0, cursor.one("f")) if index else cursor.fields("ff")
    else:
        kind, title = cursor.one("i"), _text(cursor)
        if kind not in (_SERIES, *_TYPES):
            raise ValueError(f"column {index} is of the unknown type {kind}")
        dtype = _TYPES.get(kind)
        if kind in (_SERIES, _SCALED):
            gain, offset = cursor.fields("dd")[:: -1 if kind == _SERIES else 1]
    name, units = (match[1] or "", match[2]) if (match := _TITLE.fullmatch(title)) else (title, "")
    return Column(name.strip(), units, count, dtype, gain, offset, cursor.at)


def read_rest(cursor: Cursor, version: int) -> dict[str, Any]:
    """Return what follows the columns, as far as it can be read. The maker describes none of it."""
    info: dict[str, Any] = {}
    try:
        if version >= _X_VERSION and cursor.left:
            info["comment"] = _text(cursor)
            info["notes"] = _text(cursor)
            if cursor.left > 4:  # other programs write no more
                _read_episodes(cursor, version, info)
                _read_marks(cursor, version, info)
    except (EOFError, ValueError) as error:
        report("marks", f"what follows the samples of {cursor.file.path} cannot be read, so marks are missing: {error}")
    return info


def _read_episodes(cursor: Cursor, version: int, info: dict[str, Any]) -> None:
    groups: dict[int, list[int]] = {}
    for _ in range(cursor.one("i")):
        layout = cursor.one("i") if version >= 6 else 1
        if layout not in (1, 2):
            raise ValueError(f"a trace is of the unknown version {layout}")
        _, column, *_, group = cursor.fields(f"{3 + layout}i")
        groups.setdefault(group, []).append(column)
        cursor.skip(_TRACE_STYLE_BYTES)
    for _ in range(cursor.one("i")):
        cursor.skip(4 * (version >= 6))
        for after in (2, 10):  # a title and a unit
            _text(cursor)
            cursor.skip(after)
    cursor.skip(36)
    flags = [cursor.array(">i4", cursor.one("i")) for _ in range(4 if version == 5 else 3)]
    info |= {"groups": list(groups.values()), "n_episodes": len(flags[0])}
    info["episodes_in_review"], info["masked_episodes"] = ((np.flatnonzero(flags[i]) + 1).tolist() for i in (0, -1))


def _read_marks(cursor: Cursor, version: int, info: dict[str, Any]) -> None:
    cursor.skip(68)
    for _ in range(4 if version >= 6 else 1):  # fonts, whose weight shows that we have not lost our way
        _text(cursor)
        if cursor.fields("7xBx")[0] not in (50, 75):
            raise ValueError("its display settings are in an unknown order")
    cursor.skip(72)
    for _ in range(2):  # the title and the unit of the time axis
        _text(cursor)
        cursor.skip(2)
    cursor.skip(112)
    places = cursor.array(">i4", cursor.one("i")).tolist()
    info["tags"] = list(zip(places, [_text(cursor) for _ in range(cursor.one("i"))], strict=True))
    cursor.skip(28)
    info["intervals"] = [(_text(cursor), *cursor.fields("dd8x")) for _ in range(cursor.one("i"))]
