"""Rows of numbers in text, as people and spreadsheets save them. What is unclear is a ValueError naming the line."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neofast.io.unitnames import find_unit

_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
_MISSING = frozenset({"", "na", "n/a", "#n/a", "null"})
_BEGINS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d[^ ]*")
_ONE_COMMA = re.compile(r"\s*[-+]?\d+,\d+(?:[eE][-+]?\d+)?\s*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_SAMPLED_LINES = 50
_EMPTY_ROW = ' \t,;|"'


class RaggedError(ValueError):
    """The rows of a table differ in length."""


class Line(NamedTuple):
    """A line of a file, counted from 1."""

    number: int
    text: str


class Dialect(NamedTuple):
    """How a table is written. The delimiter " " stands for any run of blanks."""

    delimiter: str
    decimal: str

    def split(self, text: str) -> list[str]:
        """Return the cells of a line."""
        if '"' in text and len(self.delimiter) == 1:
            try:
                cells = next(csv.reader([text.strip(" ")], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"a quoted cell is broken: {error}") from error
        else:
            cells = text.split(None if self.delimiter == " " else self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """Return a cell's value: NaN if it is marked as missing, None if it is no number."""
        if "_" in cell or (self.decimal == "," and "." in cell):
            return None
        try:
            return float(cell.replace(self.decimal, "."))
        except ValueError:
            return np.nan if cell.lower() in _MISSING else None

    def numbers(self, cells: Sequence[str], line: Line) -> list[float]:
        """Return the values of cells that must all be numbers."""
        values = [self.number(cell) for cell in cells]
        if None in values:
            raise ValueError(
                f"line {line.number} has {cells[values.index(None)][:40]!r} where a number should be "
                f"(with the delimiter {self.delimiter!r} and the decimal mark {self.decimal!r})"
            )
        return values  # type: ignore[return-value]

    def is_heading(self, cells: Sequence[str]) -> bool:
        """Tell a title or a row of names from data. A row with one mistyped number is data."""
        filled = [cell for cell in cells if cell]
        if not filled:
            return True
        first, others = filled[0], [self.number(cell) for cell in filled[1:]]
        if self.number(first) is not None or _SPREADSHEET_ERROR.match(first):
            return False
        if others and None not in others and not first.endswith((":", "=")):  # only channel numbers can be names
            return all(cell.isdecimal() for cell in filled[1:]) and not re.search(r"\d", first)
        return not _BEGINS_AS_NUMBER.fullmatch(first) or (bool(others) and set(others) == {None})


def split_lines(text: str, skip: int = 0) -> list[Line]:
    """Return the lines of a text after the first `skip`, without those that begin with `#`."""
    lines = (text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)).split("\n")
    numbered = list(map(Line._make, enumerate(lines[: len(lines) - (not lines[-1])], 1)))[skip:]
    return [line for line in numbered if not _is_comment(line.text)] if "#" in text else numbered


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(text.lstrip())


def filled(lines: list[Line]) -> list[Line]:
    """Return the lines that hold more than blanks and delimiters."""
    return [line for line in lines if line.text.strip(_EMPTY_ROW)]


def first_empty_row(lines: list[Line], row_count: int) -> int | None:
    """Return the number of the first line that has cells but no values, and lies among the last rows of data."""
    kept = filled(lines)
    if len(kept) == len(lines):
        return None
    first, last = kept[-row_count].number, kept[-1].number
    inner = (line for line in lines if first < line.number < last and line.text.strip(" "))
    return next((line.number for line in inner if not line.text.strip(_EMPTY_ROW)), None)


def find_dialect(lines: list[Line], delimiter: str | None, decimal: str | None) -> Dialect:
    """Work out from the filled lines whatever the user has not said."""
    if decimal not in (None, ".", ",") or delimiter == "":
        raise ValueError(f"{decimal!r} is no decimal mark, or {delimiter!r} no delimiter")
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].text)):
        delimiter = delimiter or declared[1]
    data = [line for line in lines[-_SAMPLED_LINES:] if _BEGINS_AS_NUMBER.match(line.text.lstrip(_EMPTY_ROW))]
    data = data or lines[-1:]
    delimiter = delimiter or _find_delimiter(data, lines, decimal)
    plain = Dialect(delimiter if delimiter.strip(" ") else " ", ".")
    if decimal is None:
        commas = [line for line in lines if "," in line.text and (delimiter != "," or '"' in line.text)]
        cells = [(cell, line) for line in commas for cell in plain.split(line.text) if _ONE_COMMA.fullmatch(cell)]
        decimal = "," if cells else "."
        if cells and delimiter != ";" and all(_GROUPED.fullmatch(cell) for cell, _ in cells):
            cell, line = cells[0]
            raise ValueError(
                f"in {cell!r} on line {line.number} the comma may mark thousands; if not, give decimal=','"
            )
    return plain._replace(decimal=decimal)


def _find_delimiter(data: list[Line], lines: list[Line], decimal: str | None) -> str:
    sample = "\n".join(re.sub(r'"[^"]*"', "0", line.text).strip(" ") for line in data)
    for mark in "\t;|":
        if mark in sample:
            return mark
    if "," not in sample or decimal == "," or re.search(r"\d +[-+]?\d+,\d|\d,\d+ +[-+]?\d+(?:\s|$)", sample):
        return " "
    if decimal is None and all(_ONE_COMMA.fullmatch(line.text) for line in data):
        named = any(re.fullmatch(r"[^\d,][^,]*,[^,]*[^\d,][^,]*", line.text) for line in lines[:5])
        if not named:
            raise ValueError(
                f"line {data[0].number}, {data[0].text.strip()!r}, may be two columns or one number with a decimal "
                "comma; give delimiter=',' or decimal=','"
            )
    return ","


def parse_table(
    lines: list[Line], delimiter: str | None = None, decimal: str | None = None, columns: Sequence[int] | None = None
) -> tuple[np.ndarray, list[str] | None]:
    """Return the (row, column) values below any headings, and the columns' names if a heading gives them."""
    lines = filled(lines)
    dialect = find_dialect(lines, delimiter, decimal)

    def chosen(cells: list[str]) -> list[str]:
        return cells if columns is None else [cells[column] for column in columns if -len(cells) <= column < len(cells)]

    def is_heading(line: Line) -> bool:
        cells = dialect.split(line.text)
        return dialect.is_heading(chosen(cells) or cells)

    first = next((index for index, line in enumerate(lines) if not is_heading(line)), None)
    if first is None:
        raise ValueError(
            "it has no row of numbers" + (f"; line {lines[-1][0]} is {lines[-1][1][:40]!r}" if lines else "")
        )
    body, width = lines[first:], len(dialect.split(lines[first].text))
    if columns is not None and not all(-width <= column < width for column in columns):
        raise ValueError(f"usecols names a column that is not among its {width}")
    names = _names([chosen(dialect.split(line.text)) for line in lines[max(first - 2, 0) : first]])
    table = _parse_plain(body, dialect)
    if table is not None:
        table = table if columns is None else table[:, list(columns)]
    else:
        rows = [dialect.split(line.text) for line in body]
        for line, cells in zip(body, rows, strict=True):
            if len(cells) != width:
                raise RaggedError(f"line {line.number} has {len(cells)} columns, but line {body[0].number} has {width}")
        # A delimiter may end each line, but an empty column that has a name is a channel.
        while columns is None and len(rows[0]) != len(names) and not any(cells[-1] for cells in rows):
            rows = [cells[:-1] for cells in rows]
        table = np.array([dialect.numbers(chosen(cells), line) for line, cells in zip(body, rows, strict=True)])
    return table, names if len(names) == table.shape[1] else None


def _names(headings: list[list[str]]) -> list[str]:
    """Return the names in the last heading, or in the one before it if the last is a row of units."""
    *above, names = headings or [[]]
    is_units = all(cell == "-" or find_unit(cell.strip("()[]")) is not None for cell in names)
    if is_units and above and len(above[0]) == len(names) > 1 and all(above[0]):
        names = above[0]
    while names and not names[-1]:
        names.pop()
    return names


def _parse_plain(body: list[Line], dialect: Dialect) -> np.ndarray | None:
    """Parse at NumPy's speed if nothing is missing, quoted or wrong."""
    if dialect.decimal != "." or len(dialect.delimiter) > 1:
        return None
    try:
        delimiter = None if dialect.delimiter == " " else dialect.delimiter
        return np.loadtxt([line.text for line in body], delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None


def format_row(values: np.ndarray, delimiter: str) -> str:
    """Return a line whose numbers read back exactly."""
    return delimiter.join(map(repr, values.astype(np.float64).tolist())) + "\n"
