"""Long tables of numbers that a program wrote as text."""

import numpy as np

from neofast._core.formats.number_rows import parse_rows
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import File, as_file, read_spans

_PIECE_BYTES = 2 << 20


def read_columns(
    file: File, width: int, start: int = 0, stop: int | None = None, skipped: int = 0, point: bytes = b"."
) -> np.ndarray:
    """Return the lines between two byte offsets as a (column, row) array.

    Empty lines, those that begin with #, and the first `skipped` words of each are passed over.
    """
    file = as_file(file)
    stop, at, rows = file.size if stop is None else stop, start, 0
    buffer, columns = bytearray(min(stop - start, _PIECE_BYTES) + 1), np.empty((width, 0))
    while at < stop:
        size = min(len(buffer) - 1, stop - at)
        read_spans(file, [(at, size)], np.frombuffer(buffer, np.uint8))
        buffer[size] = ord("\n")
        end = size + 1 if at + size == stop else buffer.rfind(b"\n", 0, size) + 1
        if not end:  # a line longer than the buffer
            buffer = bytearray(2 * len(buffer))
            continue
        text = memoryview(buffer)[:end]
        while (count := parse_rows(text, columns, rows, skipped, point[0])) == -2:
            lines = buffer.count(b"\n", 0, end)
            filled, columns = columns[:, :rows], np.empty((width, rows + lines + int(1.1 * lines * (stop - at) / end)))
            columns[:, :rows] = filled
        if count < 0:
            count = _parse_slowly(bytes(text), columns[:, rows:], skipped, point, file.path)
        at, rows = at + end, rows + count
    return columns[:, :rows]


def _parse_slowly(text: bytes, columns: np.ndarray, skipped: int, point: bytes, path: str) -> int:
    """Take what the kernel leaves: many digits, large exponents and NaN, or else a line to complain of."""
    rows = []
    for line in text.split(b"\n"):
        if (words := line.replace(point, b".").split()) and not words[0].startswith(b"#"):
            try:
                rows.append([float(word) for word in words[skipped:]])
            except ValueError:
                rows.append([])
            if len(rows[-1]) != len(columns):
                shown = line[:60].decode(errors="replace").strip()
                raise NeoReadWriteError(f"cannot read {path}: its line {shown!r} is not {len(columns)} number(s)")
    columns[:, : len(rows)] = np.reshape(rows, (len(rows), len(columns))).T
    return len(rows)
