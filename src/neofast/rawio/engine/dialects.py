"""The lines and cells of text as people and spreadsheets save it. What is unclear is a ValueError naming the line."""

import csv
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from neofast._core.formats.number_text import count_lines
from neofast.rawio.engine.text import decode_text

_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""}
# What spreadsheets in various languages show for a value that is not available, or is too wide for its column.
_NOT_AVAILABLE = r"#(?:N/[ABD]|NV|I/T|SAKNAS!|PUUTTUU!|BRAK|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|\u041d/\u0414|#{2,})"
_MISSING = re.compile(rf"|na|n/a|null|{_NOT_AVAILABLE}", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[^\W_a-z][^\W_a-z/]*(?:/0)?[!?]")
_MISSING_FIRST = re.compile(rf"{_NOT_AVAILABLE}(?:[\t,;|].*|(?: +(?:[-+.,\deE]+|nan|NaN|NA|{_NOT_AVAILABLE}))*)")
_BEGINS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d[^ ]*")
_DECORATED_NUMBER = re.compile(r"[\u2010-\u2015][\d.,eE+-]+|[^\w\s]*\d+[.,]\d+[^\w\s]*")
_ONE_COMMA = re.compile(r"\s*[-+]?\d+,\d+(?:[eE][-+]?\d+)?\s*")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SAMPLED_LINES = 50
_EMPTY_ROW = ' \t,;|"'


class Line(NamedTuple):
    """A line of a file, counted from 1, and the bytes of its Text at which it starts and the next does."""

    number: int
    text: str
    start: int
    stop: int

    @property
    def is_comment(self) -> bool:
        """Whether it begins with a `#` that no spreadsheet wrote."""
        text = self.text.strip()
        if not text.startswith("#"):
            return False
        return not text.strip("#") or not (_SPREADSHEET_ERROR.match(text) or _MISSING_FIRST.fullmatch(text))

    @property
    def is_empty(self) -> bool:
        """Whether it holds nothing but blanks and delimiters."""
        return not self.text.strip(_EMPTY_ROW)


class Text:
    """A file's text, whose lines are made only as they are asked for. The first `skip` are passed over."""

    def __init__(self, text: str | bytes, skip: int = 0) -> None:
        if (
            isinstance(text, str) or not text.isascii() or b"\r" in text or b"\x1a" in text
        ):  # else it need not be copied
            decoded = text if isinstance(text, str) else decode_text(text)
            for odd, plain in _LOOKALIKES.items():
                decoded = decoded.replace(odd, plain) if odd in decoded else decoded
            text = decoded.encode(errors="replace")
        self.data = text if text.endswith(b"\n") or not text else text + b"\n"
        self.count, self.start, self.first_number = count_lines(self.data), 0, 1
        for line in itertools.islice(self.lines(), skip):
            self.start_after(line)

    def start_after(self, line: Line) -> None:
        """Pass over this line and those before it."""
        self.start, self.first_number = line.stop, line.number + 1

    def line_at(self, start: int, number: int) -> Line:
        """Return the line that starts at this byte."""
        stop = self.data.index(b"\n", start)
        return Line(number, self.data[start:stop].decode(), start, stop + 1)

    def lines(self) -> Iterator[Line]:
        """Yield every line."""
        start = self.start
        for number in range(self.first_number, self.count + 1):
            yield (line := self.line_at(start, number))
            start = line.stop

    def filled(self) -> Iterator[Line]:
        """Yield the lines that are neither empty nor comments."""
        return (line for line in self.lines() if line.text[:1].isalnum() or not (line.is_empty or line.is_comment))

    def last_filled(self, count: int) -> list[Line]:
        """Return the last of those."""
        found, stop = list[Line](), len(self.data)
        for number in range(self.count, self.first_number - 1, -1):
            line = self.line_at(stop := self.data.rfind(b"\n", 0, stop - 1) + 1, number)
            if not (line.is_empty or line.is_comment) and len(found := [line, *found]) == count:
                break
        return found

    def containing(self, mark: bytes) -> Iterator[Line]:
        """Yield those that hold this mark."""
        start, number = self.start, self.first_number
        while (place := self.data.find(mark, start)) >= 0:
            begin = self.data.rfind(b"\n", 0, place) + 1
            line = self.line_at(begin, number + self.data.count(b"\n", start, begin))
            if not line.is_comment:
                yield line
            start, number = line.stop, line.number + 1


class Dialect(NamedTuple):
    """How a table is written. The delimiter " " stands for any run of blanks."""

    delimiter: str
    decimal: str = "."

    def split(self, text: str) -> list[str]:
        """Return the cells of a line. A quote that is never closed is part of its cell."""
        if '"' in text and len(self.delimiter) == 1 and text.count('"') % 2 == 0:
            try:
                cells = next(csv.reader([text.strip(" ")], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"a quoted cell is broken: {error}") from error
        else:
            cells = text.split(None if self.delimiter == " " else self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """Return a cell's value: NaN if it is marked as missing, None if it is no number."""
        if "_" not in cell and not (self.decimal == "," and "." in cell):
            try:
                return float(cell.replace(self.decimal, "."))
            except ValueError:
                pass
        return math.nan if _MISSING.fullmatch(cell) else None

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
        """Tell a title or a row of names from data. A row with mistyped numbers is data."""
        filled = [cell for cell in cells if cell]
        if not filled:
            return True
        first = filled[0]
        if self.number(first) is not None or _SPREADSHEET_ERROR.match(first) or _DECORATED_NUMBER.fullmatch(first):
            return False
        others = [self.number(cell) for cell in filled[1:]]
        if others and None not in others and not first.endswith((":", "=")):  # only channel numbers can be names
            return all(cell.isdecimal() for cell in filled[1:]) and not re.search(r"\d", first)
        return not _BEGINS_AS_NUMBER.fullmatch(first) or (bool(others) and set(others) == {None})


def find_dialect(text: Text, delimiter: str | None = None, decimal: str | None = None, wide: bool = False) -> Dialect:
    """Work out for a table of numbers whatever the user has not said. A `wide` one has several columns."""
    if decimal not in (None, ".", ",") or delimiter == "":
        raise ValueError(f"{decimal!r} is no decimal mark, or {delimiter!r} no delimiter")
    head = list(itertools.islice(text.filled(), 5))
    if not (delimiter := delimiter or declared_delimiter(head)):
        tail = text.last_filled(_SAMPLED_LINES if len(text.data) < 1000 * text.count else 3)
        data = [line for line in tail if _BEGINS_AS_NUMBER.match(line.text.lstrip(_EMPTY_ROW))] or tail[-1:]
        delimiter = _find_delimiter(data, head, decimal, wide)
    plain = Dialect(delimiter if delimiter.strip(" ") else " ")
    return plain._replace(decimal=decimal or _find_decimal(text, plain))


def declared_delimiter(head: list[Line]) -> str | None:
    """Return the delimiter that Excel's first line, `sep=;`, names."""
    return (
        declared[1]
        if head and "sep=" in head[0].text and (declared := re.fullmatch(r'"?sep=(.)"?', head[0].text))
        else None
    )


def _find_delimiter(data: list[Line], head: list[Line], decimal: str | None, wide: bool) -> str:
    sample = "\n".join(re.sub(r'"[^"]*"', "0", line.text).strip(" ") for line in data)
    for mark in "\t;|":
        if mark in sample:
            return mark
    if "," not in sample or decimal == ",":
        return " "
    if " " in sample and re.search(r"\d +[-+]?\d+,\d|\d,\d+ +[-+]?\d+(?:\s|$)", sample):
        return " "
    if decimal is None and not wide and all(_ONE_COMMA.fullmatch(line.text) for line in data):
        named = any(re.fullmatch(r"[^\d,][^,]*,[^,]*[^\d,][^,]*", line.text) for line in head)
        if not named:
            raise ValueError(
                f"line {data[0].number}, {data[0].text.strip()!r}, may be two columns or one number with a decimal "
                "comma; give delimiter=',' or decimal=','"
            )
    return ","


def _find_decimal(text: Text, plain: Dialect) -> str:
    if plain.delimiter == "," and not (b'"' in text.data and re.search(rb'" *[-+]?\d+,\d', text.data)):
        return "."
    doubtful = None
    for line in text.containing(b'"' if plain.delimiter == "," else b","):
        for cell in filter(_ONE_COMMA.fullmatch, plain.split(line.text)):
            if plain.delimiter == ";" or not GROUPED.fullmatch(cell):
                return ","
            doubtful = doubtful or f"in {cell!r} on line {line.number} the comma may mark thousands"
    if doubtful:
        raise ValueError(f"{doubtful}; if not, give decimal=','")
    return "."
