"""The header of a Spike2 file, and where the items of each channel lie."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from neofast._core.formats.block_chains import follow_links
from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.files import read_bytes, read_fields, read_records
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.text import decode_text
from neofast.rawio.timeline.chains import in_blocks

WAVE, FALLS, RISES, LEVEL, MARKER, WAVE_MARK, REAL_MARK, TEXT_MARK, REAL_WAVE = range(1, 10)
MARKER_BYTES = 8  # a time and four codes

_SECTOR = 512
_ITEM_BYTES = {WAVE: 2, FALLS: 4, RISES: 4, LEVEL: 4, MARKER: MARKER_BYTES, REAL_WAVE: 4}
_COUNTS_PER_SCALE = 6553.6
_HEADER: Any = {
    "version": ("<i2", 0),
    "tick_units": ("<u2", 20),
    "ticks_per_conversion": ("<u2", 22),
    "channels": ("<i2", 30),
    "time_unit": ("<f8", 44),
    "clock": ("6u1", 52),
    "year": ("<u2", 58),
}
_CHANNEL: Any = {
    "first": ("<i4", 6),
    "blocks": ("<u2", 14),
    "extra": ("<u2", 16),
    "pretrigger": ("<i2", 18),
    "blocks_high": ("<u2", 20),
    "comment": ("S72", 26),
    "interval": ("<i4", 102),
    "port": ("<i2", 106),
    "title": ("S10", 108),
    "ideal_rate": ("<f4", 118),
    "kind": ("u1", 122),
    "scale": ("<f4", 124),
    "offset": ("<f4", 128),
    "units": ("S6", 132),
    "divide": ("<u2", 138),  # from version 6, the number of traces of a waveform
}


@dataclass
class Channel:
    """A channel that is in use. `blocks` has the `offset`, first `tick` and `count` of the items of each block."""

    file: MappedFile
    number: int
    kind: int
    title: str
    comment: str
    units: str
    port: int
    gain: float
    offset: float
    rate: float
    ideal_rate: float
    pretrigger: int
    traces: int
    item_bytes: int
    blocks: np.ndarray

    def column(self, dtype: str, field: int = 0) -> Layout:
        """Describe the field at this byte of each item."""
        return in_blocks(self.file, dtype, self.blocks["offset"], self.blocks["count"], self.item_bytes, [field])

    def extra_offsets(self) -> np.ndarray:
        """Return where in the file the waveform or text of each marker lies."""
        counts = self.blocks["count"].astype(np.int64)
        origins = self.blocks["offset"] + MARKER_BYTES - (np.cumsum(counts) - counts) * self.item_bytes
        return np.repeat(origins, counts) + np.arange(counts.sum()) * self.item_bytes


@dataclass
class Contents:
    """What the headers of a file say."""

    version: int
    tick_rate: float
    started: datetime.datetime | None
    channels: list[Channel]
    is_cut: bool = False


def read_contents(file: MappedFile) -> Contents:
    """Read the headers of the file, of its channels and of their blocks."""
    if read_bytes(file, 0, 3) == b"S64":
        raise ValueError("it is a 64-bit .smrx file; export it from Spike2 as a 32-bit .smr file")
    header = read_fields(file, _HEADER)
    version = header["version"]
    if not 1 <= version <= 9:
        raise ValueError(f"its version is {version}, not 1 to 9 in little-endian order")
    unit = header["time_unit"] if version >= 6 else 1e-6
    if not (header["tick_units"] and 0 < unit < np.inf):
        raise ValueError(f"its clock ticks every {header['tick_units']} times {unit} s")
    contents = Contents(version, 1 / unit / header["tick_units"], _start_time(header), [])
    table = read_records(file, _CHANNEL, _SECTOR, header["channels"], "table of channels")
    used, salvage = 0, Salvage()
    with open(file.path, "rb", buffering=0) as stream:
        for number in np.flatnonzero(table["kind"]).tolist():
            fields = dict(zip(_CHANNEL, table[number].tolist(), strict=True))
            with salvage.part(f"channel {number} of {file.path}"):
                channel = _read_channel(file, stream.fileno(), number, fields, header, contents)
                contents.channels.append(channel)
                used += int(channel.blocks["count"].sum(dtype=np.int64)) * channel.item_bytes
            if used > file.size:
                raise ValueError(f"its blocks overlap: they count {used} bytes or more, in a file of {file.size}")
    salvage.finish(contents.channels)
    return contents


def _start_time(header: dict[str, Any]) -> datetime.datetime | None:
    hundredths, second, minute, hour, day, month = header["clock"]
    try:
        started = datetime.datetime(header["year"], month, day, hour, minute, second, hundredths * 10_000)
    except ValueError:
        return None
    return started if 1980 <= started.year < 2200 else None  # early versions leave these bytes unset


def _counted_text(field: bytes) -> str:
    return decode_text(field[1 : 1 + field[0]].partition(b"\0")[0]) if field else ""


def _read_channel(
    file: MappedFile, descriptor: int, number: int, fields: dict[str, Any], header: dict[str, Any], contents: Contents
) -> Channel:
    kind, version = fields["kind"], contents.version
    if kind > REAL_WAVE:
        raise ValueError(f"channel {number} is of kind {kind}, not 0 to {REAL_WAVE}")
    item_bytes = _ITEM_BYTES.get(kind, MARKER_BYTES + fields["extra"])
    stated = fields["blocks"] + (fields["blocks_high"] << 16 if version >= 9 else 0)
    blocks, ends = follow_links(descriptor, fields["first"] if stated else -1, _SECTOR if version >= 9 else 1, stated)
    room = np.maximum(file.size - blocks["offset"], 0) // item_bytes
    short = np.flatnonzero(blocks["count"] > room)
    if not ends or len(short) or len(blocks) < stated:
        report_cut(file, f"channel {number} lacks its end")
        contents.is_cut = True
    elif (len(blocks) - stated) % 2**16:  # before version 9, the count runs over
        report("count", f"{file.path}: channel {number} counts {stated} blocks, but has {len(blocks)}; all are read")
    if len(short):
        blocks = blocks[: short[0] + 1]
        blocks["count"][-1] = room[short[0]]
    interval = fields["interval"] if version >= 6 else fields["divide"] * header["ticks_per_conversion"]
    if kind in (WAVE, REAL_WAVE) and interval <= 0 and blocks["count"].any():
        raise ValueError(f"channel {number} has no sampling interval")
    scaled = kind in (WAVE, WAVE_MARK)
    return Channel(
        file,
        number,
        kind,
        title=_counted_text(fields["title"]),
        comment=_counted_text(fields["comment"]),
        units=_counted_text(fields["units"]),
        port=fields["port"],
        gain=fields["scale"] / _COUNTS_PER_SCALE if scaled else 1.0,
        offset=fields["offset"] if scaled else 0.0,
        rate=contents.tick_rate / interval if interval > 0 else 0.0,
        ideal_rate=fields["ideal_rate"],
        pretrigger=fields["pretrigger"],
        traces=max(1, fields["divide"]) if kind == WAVE_MARK and version >= 6 else 1,
        item_bytes=item_bytes,
        blocks=blocks[blocks["count"] > 0],
    )
