"""The header, the channel definitions and the data blocks of one Alpha Omega file."""

import datetime
import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from neofast._core.formats.block_chains import follow_lengths
from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.files import PathLike, as_file, read_bytes, read_fields, read_records
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_field

SIGNATURE = b"\x3c\x00h"  # the length and the kind of the first block
SAMPLES_START = 6  # within a data block
CONTINUOUS, SEGMENTED, DIGITAL, PORT = "continuous", "segmented", "digital", "port"

_PIECE_BYTES = 1 << 20  # longer than any block, and at home in the cache
_OVERHEAD = 10  # the bytes of a data block that are not samples
_EVENT_BYTES = 12
_CALIBRATED_VERSION = 4
_DEFAULT_RESOLUTION = 1_250_000 / 2**15  # in uV, for channels that state a range in volts instead
_HEADER: Any = {
    "clock": ("6u1", 10),
    "year": ("<u2", 16),
    "t_start": ("<f8", 20),
    "t_stop": ("<f8", 28),
    "version": ("u1", 40),
}


class Channel(NamedTuple):
    """A channel's definition. Those of two files are equal if their data can be joined."""

    number: int
    kind: str
    name: str
    rate: float
    units: str = ""
    gain: float = 1.0
    left_sweep: int = 0


@dataclass
class LogFile:
    """One file. `blocks` has the data blocks (SIZED_BLOCK) of each channel that it defines."""

    file: MappedFile
    started: datetime.datetime | None
    t_start: float
    t_stop: float
    blocks: dict[Channel, np.ndarray]
    is_cut: bool


def read_file(path: PathLike) -> LogFile:
    """Scan a file."""
    file = as_file(path)
    if read_bytes(file, 0, len(SIGNATURE)) != SIGNATURE:
        raise ValueError(f"{file.path} does not begin with a header block")
    header = read_fields(file, _HEADER)
    table, is_whole = _scan(file)
    is_data = table["kind"] == ord("5")
    channels = list(_read_definitions(file, table[~is_data], header["version"]))
    order = np.flatnonzero(is_data)
    order = order[np.argsort(table["channel"][order], kind="stable")]
    numbers, data = table["channel"][order], table.take(order)
    blocks, known = {}, {channel.number for channel in channels}
    if len(known) < len(channels):
        raise ValueError(f"{file.path} defines a channel twice")
    edges = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), len(numbers)]
    found = {int(numbers[a]): data[a:b] for a, b in itertools.pairwise(edges) if a < b}
    if strays := sorted(set(found) - known):
        report("strays", f"{file.path} has data of channels that it does not define, which is left out: {strays[:10]}")
    for channel in channels:
        own = blocks[channel] = found.get(channel.number, data[:0])
        lengths = own["length"]
        if len(own) and (lengths % 2 if channel.kind in (CONTINUOUS, SEGMENTED) else lengths < _EVENT_BYTES).any():
            wrong = lengths % 2 > 0 if channel.kind in (CONTINUOUS, SEGMENTED) else lengths < _EVENT_BYTES
            blocks[channel] = own[~wrong]
            report("damage", f"{file.path} has a block of {channel.name!r} that ends within a value, which is left out")
    return LogFile(file, _start_time(header), header["t_start"], header["t_stop"], blocks, not is_whole)


def sample_counts(blocks: np.ndarray) -> np.ndarray:
    """Return the number of samples in each block of an analog channel."""
    return (blocks["length"].astype(np.int64) - _OVERHEAD) // 2


def stamps(channel: Channel, blocks: np.ndarray, t_start: float) -> np.ndarray:
    """Return the time of each block, in samples, counting on where the 32 bits of the file run over.

    `t_start` is that of the first block's file. It tells how often they ran over before, which differs by rate.
    """
    if channel.kind == PORT:
        ticks = (blocks["head"] >> 16).astype(np.int64) | blocks["word"].astype(np.int64) << 16
    else:
        ticks = blocks["head" if channel.kind == DIGITAL else "tail"].astype(np.int64)
    wraps = np.diff(ticks) < -(2**31)
    if wraps.any():
        ticks[1:] += np.cumsum(wraps) << 32
    return ticks + (max(0, round((t_start * channel.rate - ticks[0]) / 2**32)) << 32)


def event_values(channel: Channel, blocks: np.ndarray) -> np.ndarray:
    """Return the state of a digital line or a port after each event."""
    return blocks["head"].astype(np.uint16) if channel.kind == PORT else blocks["word"].astype(np.int16)


def _start_time(header: dict[str, Any]) -> datetime.datetime | None:
    hour, minute, second, hundredths, day, month = header["clock"]
    try:
        return datetime.datetime(header["year"], month, day, hour, minute, second, hundredths * 10_000)
    except ValueError:
        return None


def _scan(file: MappedFile) -> tuple[np.ndarray, bool]:
    tables, position = [], 0
    while True:
        piece = read_records(file, np.uint8, position, min(_PIECE_BYTES, file.size - position))
        table, used, ended = follow_lengths(piece, position)
        tables.append(table)
        position += used
        if ended or not used:
            if not ended:
                report_cut(file, f"it has no end mark, and its whole blocks end at byte {position}")
            return np.concatenate([table.view(np.uint8) for table in tables]).view(table.dtype), ended


def _read_definitions(file: MappedFile, blocks: np.ndarray, version: int) -> Iterator[Channel]:
    start, piece = 0, b""
    for offset, length, kind in blocks[["offset", "length", "kind"]].tolist():
        if offset + length > start + len(piece):
            start, piece = offset, read_bytes(file, offset, min(1 << 16, file.size - offset))
        block = piece[offset - start : offset - start + length]
        try:
            channel = _port(block) if kind == ord("b") else _channel(block, version)
        except struct.error:
            raise ValueError(f"the channel definition at byte {offset} of {file.path} is too short") from None
        if channel is not None:
            yield channel


def _hertz(kilohertz: float) -> float:
    """Undo the rounding of a rate such as 1.1 kHz to float32, which would put times out by more than a sample."""
    rate = kilohertz * 1000
    return float(round(rate)) if 1 <= rate < 1e9 and np.float32(round(rate) / 1000) == kilohertz else rate


def _port(block: bytes) -> Channel:
    number, kilohertz = struct.unpack_from("<if", block, 8)
    return Channel(number, PORT, decode_field(block[18:]), _hertz(kilohertz))


def _channel(block: bytes, version: int) -> Channel | None:
    is_analog, is_input, number = struct.unpack_from("<3h", block, 8)
    if not is_input:
        return None
    if not is_analog:
        return Channel(number, DIGITAL, decode_field(block[30:]), _hertz(*struct.unpack_from("<f", block, 18)))
    mode, resolution, kilohertz, before_ms = struct.unpack_from("<hff4xf", block, 18)
    if mode not in (0, 1):
        return None
    name_start, rate = 48 if mode else 38, _hertz(kilohertz)
    (percent,) = struct.unpack_from("<H", block, name_start - 2)
    channel = Channel(number, SEGMENTED if mode else CONTINUOUS, decode_field(block[name_start:]), rate)
    if mode:
        channel = channel._replace(left_sweep=round(before_ms * rate / 1000))
    if version < _CALIBRATED_VERSION or not percent:
        return channel
    return channel._replace(units="uV", gain=(resolution if resolution > 5 else _DEFAULT_RESOLUTION) * 100 / percent)
