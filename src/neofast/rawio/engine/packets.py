"""Feeding a file to one of the kernels that walk a chain of packets."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.files import read_spans

_PIECE_BYTES = 512 << 10  # stays in the second-level cache
_FIRST_PIECE_BYTES = 4 << 10
_FIRST_PACKETS = 4096


class Chain(NamedTuple):
    """The kernel's table, the byte at which the last packet ends, and whether what follows it is no header."""

    table: np.ndarray
    end: int
    broken: bool


def walk_packets(
    file: MappedFile,
    start: int,
    walker: Callable[..., tuple[int, int, bool]],
    rows: int,
    *arguments: Any,
    most: int = sys.maxsize,
) -> Chain:
    """Walk from byte `start` as far as there are whole headers, or for `most` packets.

    The last packet may reach past the file's end.
    """
    buffer, table = np.empty(_PIECE_BYTES, np.uint8), np.empty((rows, min(most, _FIRST_PACKETS)), np.int64)
    at, count, broken, wanted = start, 0, False, _FIRST_PIECE_BYTES
    while at < file.size and not broken and count < most:
        if count == table.shape[1]:
            # Room for the rest at the density so far, so that most tables grow once.
            expected = count * (file.size - start) // (at - start)
            grown = np.empty((rows, min(most, max(2 * count, min(expected + expected // 8, 512 * count)))), np.int64)
            grown[:, :count] = table
            table = grown
        piece = buffer[: min(wanted, file.size - at)]
        read_spans(file, [(at, len(piece))], piece)
        found, advance, broken = walker(piece, at, table[:, count:], *arguments)
        if not found:
            break
        at, count = at + advance, count + found
        wanted = _PIECE_BYTES if advance < found * _PIECE_BYTES // 8 else _FIRST_PIECE_BYTES  # skip over long packets
    return Chain(table[:, :count], at, broken)
