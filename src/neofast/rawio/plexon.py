"""Plexon .plx files: channel headers, then a chain of blocks that each hold a spike, an event or some samples."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.formats.packet_scans import walk_plexon
from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Later,
    Recording,
    SegmentData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PIECE_BYTES, PathLike, as_file, peek, read_bytes, read_fields, read_records
from neofast.rawio.engine.joining import side_by_side
from neofast.rawio.engine.packets import walk_packets
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_field
from neofast.rawio.timeline.chains import BlockChain, in_blocks
from neofast.rawio.timeline.segments import Borders, Stretch, make_segments, widen
from neofast.rawio.timeline.stamped import deal, group_by, share_out
from neofast.rawio.timeline.stretches import cut_at_gaps, group_channels

_MAGIC = b"PLEX"
_SPIKE, _EVENT, _CONTINUOUS = 1, 4, 5
_PIECE_BLOCKS = 1 << 18
_CONVINCING_BLOCKS, _TRIES, _DISORDER_SECONDS, _PAUSE_SECONDS = 8, 4096, 10, 3600  # in the search after damage
_STREAM_NAMES = {
    "WB": "WB-Wideband",
    "FP": "FPl-Low Pass Filtered",
    "SP": "SPKC-High Pass Filtered",
    "AI": "AI-Auxiliary Input",
    "AIF": "AIF-Auxiliary Input Filtered",
}


def _fields(size: int, **fields: tuple[str, int]) -> np.dtype:
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


_HEADER = _fields(
    7504,
    version=("<i4", 4),
    clock=("<i4", 136),
    counts=("(3,)<i4", 140),
    before_threshold=("<i4", 156),
    date=("(6,)<i4", 160),
    waveform_rate=("<i4", 188),
    spike_bits=("u1", 202),
    signal_bits=("u1", 203),
    spike_millivolts=("<u2", 204),
    signal_millivolts=("<u2", 206),
    spike_preamp=("<u2", 208),
)
_BLOCK = _fields(16, kind=("<u2", 0), high=("<u2", 2), low=("<u4", 4), waveforms=("<u2", 12))
_CHANNEL_HEADERS = {
    _SPIKE: _fields(1020, channel=("<i4", 64), name=("S32", 0), gain=("<i4", 80)),
    _EVENT: _fields(296, channel=("<i4", 32), name=("S32", 0)),
    _CONTINUOUS: _fields(
        296, channel=("<i4", 32), name=("S32", 0), rate=("<i4", 36), gain=("<i4", 40), preamp=("<i4", 48)
    ),
}


def _next_block(file: MappedFile, start: int, low: int, high: int) -> int | None:
    """Search for a block from which the chain goes on, with ticks between these, for some blocks or to the end."""
    tries = 0
    for first in range(start, file.size - _BLOCK.itemsize + 1, PIECE_BYTES):
        piece = read_records(file, np.uint8, first, min(PIECE_BYTES + _BLOCK.itemsize - 1, file.size - first))
        heads = np.ndarray(len(piece) - _BLOCK.itemsize + 1, _BLOCK, piece, strides=(1,))
        places = np.flatnonzero(np.isin(heads["kind"], (_SPIKE, _EVENT, _CONTINUOUS)) & (heads["waveforms"] <= 4))
        ticks = heads["high"][places].astype(np.int64) << 32 | heads["low"][places]
        for at in (first + places[(ticks >= low) & (ticks <= high)]).tolist():
            (_, ticks, _, _), end, _ = walk_packets(file, at, walk_plexon, 4, most=_CONVINCING_BLOCKS)
            is_whole = end == file.size or (end < file.size and len(ticks) == _CONVINCING_BLOCKS)
            if is_whole and low <= ticks.min() and ticks.max() <= high:
                return at
            if (tries := tries + 1) > _TRIES:
                return None
    return None


def _tables(file: MappedFile, start: int, rate: int) -> Iterator[np.ndarray]:
    """Yield the kernel's table for some blocks at a time. Of a last block that is cut, whole samples are kept."""
    tick, has_blocks = 0, False
    while True:
        table, end, broken = walk_packets(file, start, walk_plexon, 4, most=_PIECE_BLOCKS)
        if table.shape[1]:
            tick, start, has_blocks = int(table[1, -1]), int(table[0, -1]), True
        if broken:
            resumed = _next_block(file, start, tick - _DISORDER_SECONDS * rate, tick + _PAUSE_SECONDS * rate)
            if resumed is None and not any(read_bytes(file, end, min(4096, file.size - end))):
                break
            if resumed is None and not has_blocks:
                raise ValueError(f"the block at byte {end} is neither a spike, an event nor samples")
            if resumed is not None and resumed < end:  # bytes were lost within the last block
                table, end = table[:, :-1], start - _BLOCK.itemsize
            lost, end = (resumed or file.size) - end, resumed or file.size
            report("damage", f"{file.path} has no sound block at byte {end - lost}: {lost} bytes are left out")
        if end >= file.size or not (broken or table.shape[1] == _PIECE_BLOCKS):
            break
        start = end
        yield table
    if end != file.size:
        report_cut(file, "it ends in zeros" if broken else "its last block is incomplete")
    if end > file.size:
        offset, _, key, _ = table[:, -1].tolist()
        words = (file.size - offset) // 2
        if key >> 32 == _CONTINUOUS and words <= 0xFFFF:
            table[3, -1] = 1 << 16 | words
        else:
            table = table[:, :-1]
    yield table


def _spikes(file: MappedFile, ticks: np.ndarray, offsets: np.ndarray, contents: np.ndarray) -> SpikeData:
    if (contents != contents[0]).any():
        return SpikeData(ticks, _refuse_uneven_waveforms)
    wires, samples = divmod(int(contents[0]) & 0xFFFFFFFF, 1 << 16)
    return SpikeData(ticks, Waveforms(file, "<i2", offsets, wires, samples) if wires and samples else None)


def _refuse_uneven_waveforms(indexes: np.ndarray) -> np.ndarray:
    raise ValueError("the waveforms of this unit differ in length; its times can be read without them")


def _events(ticks: np.ndarray, contents: np.ndarray) -> EventData:
    return EventData(ticks, (contents >> 32).astype(np.uint16).astype(str))


class _Plx:
    def __init__(self, path: PathLike) -> None:
        self.file = file = as_file(path)
        if (magic := read_bytes(file, 0, 4)) != _MAGIC:
            raise ValueError(f"it begins with {magic!r}, not with {_MAGIC!r}")
        self.header = header = read_fields(file, _HEADER)
        if header["clock"] <= 0:
            raise ValueError(f"its clock runs at {header['clock']} Hz")
        self.clock, self.version = Clock(float(header["clock"])), header["version"]
        self.channels: dict[int, dict[int, Any]] = {}
        at = _HEADER.itemsize
        for (kind, dtype), count in zip(_CHANNEL_HEADERS.items(), header["counts"], strict=True):
            rows = read_records(file, dtype, at, count, "channel headers").tolist()
            self.channels[kind] = {channel: (decode_field(name), *rest) for channel, name, *rest in rows}
            at += count * dtype.itemsize
        self.chains: dict[int, BlockChain] = {}
        # The ticks, offsets and contents of spikes and events, by type, channel and unit.
        self.blocks: dict[int, dict[int, dict[int, list[np.ndarray]]]] = {_SPIKE: {}, _EVENT: {}}
        self._scan(at)

    def _scan(self, start: int) -> None:
        pieces: dict[int, list[list[np.ndarray]]] = {}
        for offsets, ticks, keys, contents in _tables(self.file, start, self.header["clock"]):
            for key, columns in group_by(keys, ticks, offsets, contents).items():
                if key >> 32 == _CONTINUOUS:
                    self._add_samples(key >> 16 & 0xFFFF, *columns)
                else:
                    pieces.setdefault(key, []).append([values.copy() for values in columns])
        for key in sorted(pieces):
            joined = [np.concatenate(parts) for parts in zip(*pieces.pop(key), strict=True)]
            self.blocks[key >> 32].setdefault(key >> 16 & 0xFFFF, {})[key & 0xFFFF] = joined

    def _add_samples(self, channel: int, ticks: np.ndarray, offsets: np.ndarray, contents: np.ndarray) -> None:
        if channel not in self.channels[_CONTINUOUS]:
            report("header", f"continuous channel {channel} of {self.file.path} has no header, and is left out")
            return
        name, rate, _, _ = self.channels[_CONTINUOUS][channel]
        if rate <= 0:
            report("header", f"channel {name!r} of {self.file.path} has a rate of {rate} Hz, and is left out")
            return
        lengths = (contents >> 16 & 0xFFFF) * (contents & 0xFFFF)
        self.chains.setdefault(channel, BlockChain(rate)).add(ticks / self.clock.rate, lengths, offsets)

    def date(self) -> datetime.datetime | None:
        try:
            return datetime.datetime(*self.header["date"])
        except ValueError:
            return None

    def _gain(self, name: str, kind: str, amplification: int) -> float:
        """Return the mV per step at the electrode."""
        if self.version < 103:
            millivolts, bits = 3000 if kind == "spike" else 5000, 12
        else:
            millivolts, bits = self.header[f"{kind}_millivolts"], self.header[f"{kind}_bits"]
        if not (amplification and millivolts and bits):
            report("scale", f"channel {name} of {self.file.path} has no gain, so its samples are left raw")
            return 1.0
        return millivolts / (2.0 ** (bits - 1) * amplification)

    def streams(self, gap_tolerance_ms: float | None) -> list[tuple[Stream, list[Stretch]]]:
        """Channels are a stream if they share the letters before their number, their rate and their timestamps."""
        headers, chains = self.channels[_CONTINUOUS], self.chains
        families: dict[tuple[str, int], list[int]] = {}
        for channel, (name, rate, _, _) in headers.items():
            if channel in chains and chains[channel].n_samples:
                families.setdefault((re.split(r"\d", name)[0] or "signals", rate), []).append(channel)
        found: dict[str, tuple[Stream, list[Stretch]]] = {}
        for (prefix, rate), channels in sorted(families.items(), key=lambda family: family[0][0]):
            layouts = [in_blocks(self.file, "<i2", *chains[channel].take_table(), 2) for channel in channels]
            timings = [chains[channel].runs() for channel in channels]
            labels = [f"channel {headers[channel][0]} of {self.file.path}" for channel in channels]
            for indexes, runs in group_channels(timings, rate, labels):
                suffix = f"#{len(found)}" if prefix in found else ""
                stream = self._stream(prefix, suffix, rate, [channels[index] for index in indexes])
                source = side_by_side([layouts[index] for index in indexes])
                found[stream.id] = stream, cut_at_gaps(source, runs, rate, gap_tolerance_ms, self.file.path)
        return list(found.values())

    def _stream(self, prefix: str, suffix: str, rate: int, channels: list[int]) -> Stream:
        headers = [self.channels[_CONTINUOUS][channel] for channel in channels]
        gains = [
            self._gain(name, "signal", gain * (preamp if self.version >= 102 else 1000))
            for name, _, gain, preamp in headers
        ]
        names, ids = [name for name, *_ in headers], [str(channel) for channel in channels]
        title = _STREAM_NAMES.get(prefix, prefix) + suffix
        return Stream(title, prefix + suffix, float(rate), names, gains=gains, channel_ids=ids, buffer_id="")

    def units(self, segments: list[SegmentData], borders: Borders) -> list[tuple[SpikeChannel, dict[int, Any]]]:
        headers, blocks, found = self.channels[_SPIKE], self.blocks[_SPIKE], []
        preamp = self.header["spike_preamp"] if self.version >= 105 else 1000
        sweep, rate = self.header["before_threshold"], float(self.header["waveform_rate"])
        for channel in dict.fromkeys([*headers, *blocks]):
            name, gain = headers.get(channel, (f"ch{channel}", 0))
            for unit, columns in blocks.get(channel, {}).items():
                scale = self._gain(name, "spike", gain * preamp)
                shares = share_out(segments, borders, self.clock, *columns)
                spikes = {i: Later(_spikes, self.file, *share, count=len(share[0])) for i, share in shares.items()}
                found.append((SpikeChannel(name, f"ch{channel}#{unit}", "", scale, 0.0, sweep, rate), spikes))
        return found

    def events(self, segments: list[SegmentData], borders: Borders) -> list[tuple[EventChannel, dict[int, Any]]]:
        headers, blocks, found = self.channels[_EVENT], self.blocks[_EVENT], []
        for channel in dict.fromkeys([*headers, *blocks]):
            (name,), events = headers.get(channel, (f"Event{channel:03}",)), {}
            for ticks, _, contents in blocks.get(channel, {}).values():
                shares = share_out(segments, borders, self.clock, ticks, contents)
                events = {index: Later(_events, *share, count=len(share[0])) for index, share in shares.items()}
            found.append((EventChannel(name, str(channel), "event", self.clock), events))
        return found


class PlexonRawIO(DescribedRawIO):
    """A Plexon .plx file. Signals and waveforms are in mV, though their units are left blank.

    Parameters
    ----------
    filename : path
    progress_bar : bool
        Unused.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a segment. By default each starts one, with a warning.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    """

    name = "Plexon"
    description = "Plexon .plx spikes, events and continuous signals"
    extensions = ["plx"]

    def __init__(
        self,
        filename: PathLike = "",
        progress_bar: bool = True,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__()
        self.filename = filename
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        start = peek(path, 8)
        return path if start[:4] == _MAGIC and start[5:] == b"\0\0\0" else None

    def describe(self) -> Recording:
        plx = _Plx(self.filename)
        self._global_ssampling_rate = plx.header["clock"]  # SpikeInterface reads it under this name
        streams = plx.streams(self._gap_tolerance)
        segments = make_segments([stretches for _, stretches in streams]) or [SegmentData()]
        borders = Borders(segments, path=self.filename)
        widen(segments[0], 0.0, 0.0)
        notes = {"rec_datetime": plx.date(), "plexon_version": plx.version}
        for segment in segments:
            segment.annotations = notes
        recording = Recording([BlockData(segments, notes)], [stream for stream, _ in streams], spike_clock=plx.clock)
        deal(recording, plx.units(segments, borders), plx.events(segments, borders))
        return recording
