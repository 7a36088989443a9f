"""Spike files (.nse, .nst, .ntt) and event files (.nev)."""

from typing import Any

import numpy as np

from neofast.rawio.description import EventChannel, EventData, SpikeChannel, SpikeData
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.stamped import StampedRecords
from neofast.rawio.engine.text import decode_field
from neofast.rawio.neuralynx.header import HEADER_BYTES, Header

WIRES = {"nse": 1, "nst": 2, "ntt": 4}
_WAVEFORM_AT, _USUAL_WAVEFORM_LENGTH, _MAX_WAVEFORM_LENGTH = 48, 32, 1 << 16
_UNKNOWN_SWEEP = -1
_EVENT_BYTES, _LABEL_AT, _LABEL_BYTES = 184, 56, 128


class _Records(StampedRecords):
    def __init__(self, header: Header, size: int, stamp_at: int, key_at: int) -> None:
        header.check_record_size(size)
        super().__init__(header.file, HEADER_BYTES, size, "<i8", stamp_at, key_at)
        self.header = header
        self.first_tick = int(self._stamps.fetch(0, 1)[0, 0]) if self.n_records else None


class SpikeFile(_Records):
    """The spikes of one electrode. A record's key is its cell number."""

    def __init__(self, header: Header, wires: int) -> None:
        self.wires, self.length = wires, int(header.number("WaveformLength") or _USUAL_WAVEFORM_LENGTH)
        if not 0 < self.length <= _MAX_WAVEFORM_LENGTH:
            raise ValueError(f"{header.path} has waveforms of {self.length} samples")
        super().__init__(header, _WAVEFORM_AT + 2 * wires * self.length, 0, 12)

    def channels(self) -> list[tuple[SpikeChannel, dict[int, Any]]]:
        """Return each cell with its spikes by segment, once under each wire's id."""
        if not self.counts:
            return []
        header = self.header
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
