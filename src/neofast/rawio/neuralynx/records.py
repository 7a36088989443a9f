"""Spike files (.nse, .nst, .ntt) and event files (.nev)."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from neofast.rawio.description import Clock, EventChannel, EventData, SegmentData, SpikeChannel, SpikeData
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.resets import Stamps
from neofast.rawio.engine.text import decode_field
from neofast.rawio.neuralynx.header import HEADER_BYTES, Header
from neofast.rawio.timeline.segments import Borders
from neofast.rawio.timeline.stamped import StampedRecords, port_lines

WIRES = {"nse": 1, "nst": 2, "ntt": 4}
_WAVEFORM_AT, _USUAL_WAVEFORM_LENGTH, _MAX_WAVEFORM_LENGTH = 48, 32, 1 << 16
_UNKNOWN_SWEEP = -1
_EVENT_BYTES, _LABEL_AT, _LABEL_BYTES = 184, 56, 128
_LATEST_TICK = 1 << 53  # in the year 2255
_TTL_EVENT, _TTL_AT, _PORT_BITS = 11, 16, 16
_PORT = re.compile(r"TTL (?:Input|Output) on .* port \d+|Port: \d+")


class _Records(StampedRecords):
    _earliest_tick, _latest_tick = -(1 << 63), (1 << 63) - 1

    def __init__(self, header: Header, size: int, stamp_at: int, key_at: int) -> None:
        header.check_record_size(size)
        super().__init__(header.file, HEADER_BYTES, size, "<i8", stamp_at, key_at)
        self.header = header
        ticks = self._stamps.fetch(0, min(self.n_records, 8))[:, 0].tolist()
        self.first_tick = next((tick for tick in ticks if 0 <= tick < _LATEST_TICK), None)
        self._earliest_tick, self._latest_tick = min(self.first_tick or 0, 1), _LATEST_TICK

    def _select(self, rows: np.ndarray, ticks: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        if self._earliest_tick <= ticks.min() and ticks.max() <= self._latest_tick:
            return rows, ticks, keys
        sound = (ticks >= self._earliest_tick) & (ticks <= self._latest_tick)
        return rows[sound], ticks[sound], keys[sound]

    def place(self, segments: Sequence[SegmentData], borders: Borders, clock: Clock) -> None:
        """Count the records into their segments."""
        stamps = (Stamps(rows, clock.seconds(ticks)) for rows, ticks, _ in self.pieces())
        self.count(segments, clock, borders.for_file(stamps, self.file.path))
        if lost := self.n_records - sum(sum(shares.values()) for shares in self.counts.values()):
            report("damage", f"{self.file.path} has {lost} record(s) with an impossible timestamp, which are left out")


class SpikeFile(_Records):
    """The spikes of one electrode. A record's key is its cell number."""

    def __init__(self, header: Header, wires: int) -> None:
        self.wires, self.length = wires, int(header.number("WaveformLength") or _USUAL_WAVEFORM_LENGTH)
        if not 0 < self.length <= _MAX_WAVEFORM_LENGTH:
            raise ValueError(f"{header.path} has waveforms of {self.length} samples")
        for name in ("SamplingFrequency", "AlignmentPt"):  # so that a bad header fails here, and alone
            header.number(name)
        if "ADBitVolts" in header.settings:
            header.scale(wires)
        super().__init__(header, _WAVEFORM_AT + 2 * wires * self.length, 0, 12)

    def channels(self) -> list[tuple[SpikeChannel, dict[int, Any]]]:
        """Return each cell with its spikes by segment, once under each wire's id."""
        if not self.counts:
            return []
        header = self.header
        header.report_delay()
        units, gains = header.scale(self.wires)
        rate = header.number("SamplingFrequency") or 0.0
        notes: dict[str, Any] = {"file_origin": header.path}
        if (peak := header.number("AlignmentPt")) is not None:
            notes["AlignmentPt"] = int(peak)
        cells = {cell: self.later([cell], SpikeFile._spikes) for cell in sorted(self.counts)}
        return [
            (
                SpikeChannel(
                    f"ch{header.name}#{wire}#{cell}", str(cell), units, gain, 0.0, _UNKNOWN_SWEEP, rate, notes, gains
                ),
                shares,
            )
            for wire, gain in zip(header.ids, gains, strict=False)
            for cell, shares in cells.items()
        ]

    def _spikes(self, rows: np.ndarray, ticks: np.ndarray) -> SpikeData:
        offsets = self.offsets(rows, _WAVEFORM_AT)
        return SpikeData(ticks, Waveforms(self.file, "<i2", offsets, self.wires, self.length, interleaved=True))


class EventFile(_Records):
    """A log of events. A record's key is its event id and, in the upper half, its TTL word."""

    def __init__(self, header: Header) -> None:
        super().__init__(header, _EVENT_BYTES, 6, 14)

    def channels(self) -> list[tuple[EventChannel, dict[int, Any]]]:
        """Return each pair of event id and TTL word, with its events by segment."""
        keys, header = list(self.counts), self.header
        pairs = np.array(keys, "<u4").view("<i2").reshape(-1, 2).tolist()
        notes = {"file_origin": header.path}
        return [
            (
                EventChannel(f"{header.name} event_id={event} ttl={ttl}", header.ids[0], "event", self._clock, notes),
                self.later([key], EventFile._events),
            )
            for (event, ttl), key in sorted(zip(pairs, keys, strict=True))
        ]

    def _events(self, rows: np.ndarray, ticks: np.ndarray) -> EventData:
        texts = self.field(rows, "u1", _LABEL_AT, _LABEL_BYTES).view(f"S{_LABEL_BYTES}")[:, 0].tolist()
        labels = {text: decode_field(text) for text in set(texts)}
        return EventData(ticks, np.array([labels[text] for text in texts]))

    def words(self) -> dict[str, dict[int, tuple[np.ndarray, np.ndarray]]]:
        """Return the ticks and the TTL words of each port, by segment. Its name is in the text of its events."""
        ports: dict[str, dict[int, Any]] = {}
        for index, later in self.later(self.counts, EventFile._words).items():
            for port, words in later().items():
                ports.setdefault(port, {})[index] = words
        return ports

    def _words(self, rows: np.ndarray, ticks: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        texts, which = np.unique(np.asarray(self._events(rows, ticks).labels), return_inverse=True)
        names = np.array([found[0] if (found := _PORT.search(text)) else "TTL" for text in texts.tolist()])[which]
        kinds, words = self.field(rows, "<u2", _TTL_AT - 2, 2).T
        is_ttl = (kinds == _TTL_EVENT) | (words != 0) | (np.char.find(texts, "TTL") >= 0)[which]
        return {
            name: (ticks[own], words[own])
            for name in np.unique(names[is_ttl]).tolist()
            for own in [is_ttl & (names == name)]
        }


def ttl_lines(files: Sequence[EventFile], clock: Clock) -> list[tuple[EventChannel, dict[int, Any]]]:
    """Return the edges of each line of each TTL port."""
    ports: dict[str, dict[int, list[Any]]] = {}
    for file in files:
        for port, shares in file.words().items():
            for index, words in shares.items():
                ports.setdefault(port, {}).setdefault(index, []).append(words)
    lines = []
    for port, parts in sorted(ports.items()):
        joined: Any = {index: tuple(map(np.concatenate, zip(*own, strict=True))) for index, own in parts.items()}
        lines += port_lines([f"{port} bit {bit}" for bit in range(_PORT_BITS)], clock, joined)
    return lines
