"""Tables in text, as people and spreadsheets save them. What is unclear is a ValueError naming the line."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neofast._core.formats.number_text import read_rows
from neofast.rawio.engine.dialects import Dialect, Line, Text, declared_delimiter, find_dialect

_KERNEL_DELIMITERS = (" ", "\t", ",", ";", "|", ":")
_BEGINS_WITH_KEY = re.compile(r'[ "]*[-+]?\d+(?:[.,]0+)?[ "]*(?:[\t;,| ]|$)')


class RaggedError(ValueError):
    """The rows of a table differ in length."""


class Table(NamedTuple):
    """Numbers by (row, column), the cells of the two headings above them, and what may have been misread."""

    values: np.ndarray
    headings: list[list[str]]
    empty_line: int | None  # the first that was passed over, though it could stand for a row
    counting_line: int | None  # the first row, if it reads like the 0, 1, 2 with which pandas heads columns


def parse_table(
    text: Text,
    delimiter: str | None = None,
    decimal: str | None = None,
    columns: Sequence[int] | None = None,
    wide: bool = False,
) -> Table:
    """Return the numbers below any headings: all, or these columns. A `wide` table is known to have several."""
    dialect = find_dialect(text, delimiter, decimal, wide)

    def chosen(cells: list[str]) -> list[str]:
        return cells if columns is None else [cells[column] for column in columns if -len(cells) <= column < len(cells)]

    above: list[Line] = []
    for first in text.filled():
        cells = dialect.split(first.text)
        if not dialect.is_heading(chosen(cells) or cells):
            break
        above = [*above[-1:], first]
    else:
        last = f"; line {above[-1].number} is {above[-1].text[:40]!r}" if above else ""
        raise ValueError(f"it has no row of numbers{last}")
    width = len(cells)
    if columns is not None and not all(-width <= column < width for column in columns):
        raise ValueError(f"usecols names a column that is not among its {width}")
    headings = [_without_empty_end(chosen(_heading_cells(line, dialect, width))) for line in above]
    named = len(headings[-1]) if headings else 0
    used = list(range(width)) if columns is None else sorted({column % width for column in columns})
    begin = text.line_at(above[-1].stop, above[-1].number + 1) if named == len(chosen(cells)) and above else first
    values, empty_line = _read_body(text, begin, first, dialect, width, used)
    if columns is not None:
        values = values[:, [used.index(column % width) for column in columns]]
    else:  # a delimiter may end each line, but an empty column that has a name is a channel
        while width != named and not cells[width - 1] and np.isnan(values[:, width - 1]).all():
            width -= 1
        values = values[:, :width]
    return Table(values, headings, empty_line, first.number if not above and _counts(text, dialect) else None)


def _heading_cells(line: Line, dialect: Dialect, width: int) -> list[str]:
    """Where blanks part the columns, a unit in brackets still belongs to the name before it."""
    cells = dialect.split(line.text)
    if dialect.delimiter != " " or len(cells) <= width or not any(cell.endswith((")", "]")) for cell in cells):
        return cells
    return [line.text.strip()] if width == 1 else re.split(r"\s+(?![\s(\[])", line.text.strip())


def _without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _read_body(
    text: Text, begin: Line, first: Line, dialect: Dialect, width: int, used: list[int]
) -> tuple[np.ndarray, int | None]:
    """The kernel reads the plain rows, and hands each other line over."""
    most = min(text.count - first.number + 1, len(text.data) // width)  # a cell takes a byte at least
    values, places = np.empty((most, len(used))), np.full(width, -1, np.int64)
    places[used] = np.arange(len(used))
    marks = (ord(dialect.delimiter), ord(dialect.decimal)) if dialect.delimiter in _KERNEL_DELIMITERS and used else None
    position, number, row = begin.start, begin.number, 0
    empty: tuple[int, int] | None = None  # a line, and the row that follows it
    while True:
        if marks:
            position, reached = read_rows(text.data, position, *marks, places, values, row)
            number, row = number + reached - row, reached
        if position == len(text.data):
            return values[:row], empty[0] if empty and empty[1] < row else None
        line = text.line_at(position, number)
        position, number = line.stop, number + 1
        if line.is_empty or line.is_comment:
            if empty is None and _could_be_row(line, width):
                empty = line.number, row
            continue
        cells = dialect.split(line.text)
        if len(cells) != width:
            raise RaggedError(f"line {line.number} has {len(cells)} columns, but line {first.number} has {width}")
        values[row] = dialect.numbers([cells[column] for column in used], line)
        row += 1


def _could_be_row(line: Line, width: int) -> bool:
    """In one column, a blank line is an empty cell, and a row of `#` may be a number that was too wide to show."""
    if width == 1:
        return line.is_empty or bool(re.fullmatch("#{3,}", line.text.strip()))
    return line.is_empty and bool(line.text.strip(" "))


def _counts(text: Text, dialect: Dialect) -> bool:
    first, *others = (dialect.split(line.text) for line in itertools.islice(text.filled(), 5))
    names = first[not first[0] :]  # an index column has no name
    if not others or names != list(map(str, range(len(names)))):
        return False
    return len(names) > 2 or all(dialect.decimal in cell for cells in others for cell in cells[not first[0] :] if cell)


def parse_cells(text: Text) -> list[tuple[int, list[str]]]:
    """Return the number and the cells of each row of a table that holds text, headings too."""
    lines = list(text.filled())
    last = [line.text for line in lines[-8:]]
    samples = [
        re.sub(r'"[^"]*"', "", one) if '"' in one else one for one in [*filter(_BEGINS_WITH_KEY.match, last)] or last
    ]
    found = [mark for mark in "\t;,|" if mark in "".join(samples)]
    usual = (mark for mark in found if 2 * sum(mark in sample for sample in samples) > len(samples))
    dialect = Dialect(declared_delimiter(lines) or next(usual, found[0] if found else " "))
    if b'"' not in text.data:
        return [(line.number, dialect.split(line.text)) for line in lines]
    rows, index = [], 0
    while index < len(lines):
        count = _lines_of_row(lines, index)
        rows.append((lines[index].number, dialect.split("\n".join(line.text for line in lines[index : index + count]))))
        index += count
    return rows


def _lines_of_row(lines: list[Line], index: int) -> int:
    """A quoted cell may hold line breaks, but a stray quote must not swallow the rows after it."""
    if lines[index].text.count('"') % 2:
        for count, line in enumerate(lines[index + 1 : index + 100], 2):
            if _BEGINS_WITH_KEY.match(line.text):
                break
            if line.text.count('"') % 2:
                return count
    return 1


def format_row(values: np.ndarray, delimiter: str) -> str:
    """Return a line whose numbers read back exactly."""
    return delimiter.join(map(repr, values.astype(np.float64).tolist())) + "\n"
