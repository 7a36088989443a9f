"""NEV files: packets of one size, each a spike with its waveform, a change of an input, or a comment."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from neofast.rawio.blackrock.dates import read_date
from neofast.rawio.blackrock.nsx import BASE_RATE
from neofast.rawio.description import Clock, EventChannel, EventData, SpikeChannel, SpikeData
from neofast.rawio.engine.files import PathLike, as_file, read_bytes, read_fields, read_records
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.resets import Drops, Stamps
from neofast.rawio.engine.text import decode_field
from neofast.rawio.timeline.stamped import StampedRecords, port_lines

MAGICS = (b"NEURALEV", b"BREVENTS")

_INPUT, _LAST_ELECTRODE, _FIRST_NOTE, _COMMENT = 0, 0x7FFF, 0xFFFB, 0xFFFF
_CONTINUATION = 0xFFFFFFFF  # in place of a timestamp: the packet only holds more of the one before
_RESTART_COMMENT = "critical load restart"
_TRACKING = 255  # in place of a comment's character set
# Ripple's files number an electrode's stimulation from 5121 on.
_STIMULATION, _LAST_STIMULATION = 5120, 10240
_PORT_BITS, _SMA_INPUTS = 16, 4
_SAMPLES_BEFORE_THRESHOLD = 10  # the acquisition software's default; the file does not say
# The nV per step of an analog input do not fit the header's 16 bits.
_OVERFLOWED_GAINS = {21516: 152592.547}

_HEADER = np.dtype(
    [
        ("magic", "S8"),
        ("version", "u1", 2),
        ("flags", "<u2"),
        ("data_start", "<u4"),
        ("packet_bytes", "<u4"),
        ("resolution", "<u4"),
        ("waveform_rate", "<u4"),
        ("date", "<u2", 8),
        ("application", "S32"),
        ("comment", "V256"),
        ("extensions", "<u4"),
    ]
)
_EXTENSION = np.dtype(
    {
        "names": ["kind", "electrode", "nanovolts", "sample_bytes", "samples"],
        "formats": ["S8", "<u2", "<u2", "u1", "<u2"],
        "offsets": [0, 8, 12, 21, 22],
        "itemsize": 32,
    }
)


class _Input(NamedTuple):
    """An event channel: the reasons for a packet that concern it, and the type and place of its value."""

    name: str
    description: str
    concerns: Callable[[int], Any]
    dtype: str = "<u2"
    at: int = 0


def _inputs(version: list[int]) -> list[_Input]:
    port_bits = 0x81 if version >= [2, 3] else 0xFF
    ports = [
        _Input("digital_input_port", "Words at the digital input", lambda reason: reason & port_bits == 0x01),
        _Input("serial_input_port", "Words at the serial input", lambda reason: reason & port_bits == 0x81),
    ]
    if version >= [2, 3]:
        return ports
    analog = [
        _Input(f"analog_input_channel_{n}", f"Analog input {n}, in mV", (1 << n).__and__, "<i2", 2 * n)
        for n in range(1, 6)
    ]
    return [*ports, *analog, _Input("periodic_sampling_events", "The digital input, sampled", (1 << 6).__and__)]


class Nev(StampedRecords):
    """A record's key is `packet id << 8 | the byte after it`, which is a spike's unit or the reason for an input."""

    _last_electrode = _last_id = _LAST_ELECTRODE
    _unknown = 0
    _repeats = _wraps = np.empty(0, np.int64)  # the packets that double a comment, and those where the count runs over

    def __init__(self, path: PathLike) -> None:
        file = as_file(path)
        if (magic := read_bytes(file, 0, 8)) not in MAGICS:
            raise ValueError(f"{file.path} begins with {magic!r}, which is not the mark of a Blackrock NEV file")
        header = read_fields(file, _HEADER)
        self.origin, self.version = str(path), header["version"]
        if self.version[0] not in (2, 3):
            raise ValueError(f"{file.path} follows spec {self.version[0]}.{self.version[1]}; 2.1 to 3.0 are known")
        stamp_bytes = 8 if self.version[0] == 3 else 4
        self.payload = stamp_bytes + 4
        start, size = header["data_start"], header["packet_bytes"]
        extensions = read_records(file, _EXTENSION, _HEADER.itemsize, header["extensions"], "extended headers")
        if start < _HEADER.itemsize + extensions.nbytes or size < self.payload + 4 or not header["resolution"]:
            raise ValueError(
                f"{file.path} has packets of {size} bytes from byte {start}, and a clock of {header['resolution']} Hz"
            )
        super().__init__(file, start, size, "<i8" if stamp_bytes == 8 else "<u4", 0, stamp_bytes)
        self.clock, self.date = Clock(float(header["resolution"])), read_date(header["date"], self.version)
        self.waveform_rate = float(header["waveform_rate"] or BASE_RATE)
        self.gains: dict[int, float] = {}
        self._shapes: dict[int, tuple[int, int]] = {}
        for _, electrode, nanovolts, sample_bytes, samples in extensions[extensions["kind"] == b"NEUEVWAV"].tolist():
            self.gains[electrode] = _OVERFLOWED_GAINS.get(nanovolts, nanovolts) / 1000
            sample_bytes = 2 if header["flags"] & 1 else sample_bytes or 1
            self._shapes[electrode] = sample_bytes, samples if self.version >= [2, 3] else 0
        self._colours: list[int] = []
        self.is_ripple = header["application"].startswith(b"Trellis")
        # Only spec 3.0 has room for more electrodes, and then describes them.
        described = [electrode for electrode, gain in self.gains.items() if gain and self.version[0] == 3]
        self._last_electrode = min(max([_STIMULATION, *described]), _LAST_ELECTRODE)
        self._last_id = max(self._last_electrode, _LAST_STIMULATION)

    def _select(self, rows: np.ndarray, ticks: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        ids = keys & 0xFFFF
        keys = keys >> 16 & 0xFF
        keys |= ids << 8
        known = np.ones(len(rows), bool) if self._stamps.dtype.itemsize > 4 else ticks != _CONTINUATION
        if not (keys.min() > 0 and ids.max() <= self._last_id):
            # The ids between those of electrodes and of notes, such as those of logs, keep their own order.
            stray = (keys == 0) & (ticks == 0) | (ids > self._last_id) & (ids <= _LAST_ELECTRODE)
            self._unknown = self._unknown + int((stray & known).sum())
            known &= ~stray & ((ids <= _LAST_ELECTRODE) | (ids >= _FIRST_NOTE))
        if len(self._repeats):
            known[self._repeats[(self._repeats >= rows[0]) & (self._repeats <= rows[-1])] - rows[0]] = False
        if len(self._wraps):
            ticks = ticks + (np.searchsorted(self._wraps, rows, side="right") << 32)
        return (rows, ticks, keys) if known.all() else (rows[known], ticks[known], keys[known])

    def stamps(self) -> Iterator[Stamps]:
        """Yield the times of all packets, noting on the way what the comments are like. Call it once, first."""
        repeats, last = [], (-1, "", -1)
        for rows, ticks, keys in self.pieces():
            if not len(comments := np.flatnonzero(keys >= _COMMENT << 8)):
                yield Stamps(rows, self.clock.seconds(ticks))
                continue
            announcing, remarks = np.zeros(len(rows), bool), comments[keys[comments] & 0xFF != _TRACKING]
            flags = self.field(rows[remarks], "u1", self.payload - 1)[:, 0].tolist()
            colours = self.field(rows[remarks], "<u4", self.payload)[:, 0].tolist()
            for at, text, flag, colour in zip(remarks, self._comments(rows[remarks]), flags, colours, strict=True):
                # A comment may come twice: with its colour (flag 0), and with the time when typing began (flag 1).
                if (text, 1 - flag) == last[1:] and abs(ticks[at] - last[0]) <= self.clock.rate * self._pair_seconds():
                    repeats.append(rows[at])
                    self._colours[-1], last = self._colours[-1] if flag else colour, (-1, "", -1)
                else:
                    self._colours.append(colour)
                    announcing[at], last = text == _RESTART_COMMENT, (ticks[at], text, flag)
            yield Stamps(rows, self.clock.seconds(ticks), keys >> 8 == _COMMENT, announcing)
        self._repeats = np.array(repeats, np.int64)
        if self._unknown:
            report("packets", f"{self.file.path} has {self._unknown} damaged or unknown packet(s), which are left out")

    def _pair_seconds(self) -> float:
        return 1.0 if self.version[0] == 3 else 0.0

    def count_on(self, drops: Drops, t_stop: float) -> Drops:
        """Count on where 32 bits run over while the signals, which end at `t_stop`, go on. Return the other steps."""
        full = 2**32 / self.clock.rate
        wraps = np.flatnonzero(drops.before - drops.after > full / 2)[: max(0, int(t_stop // full))]
        if self._stamps.dtype.itemsize > 4 or not len(wraps):
            return drops
        self._wraps = drops.rows[wraps]
        return drops.take(np.delete(np.arange(len(drops.rows)), wraps))

    def spike_channels(self) -> list[tuple[SpikeChannel, dict[int, Any]]]:
        """Return each unit with its spikes by segment, in the order of the header's electrodes."""
        ranks = {electrode: rank for rank, electrode in enumerate(self.gains)}
        keys = [key for key in self.counts if _INPUT < key >> 8 <= self._last_electrode]
        keys.sort(key=lambda key: (ranks.get(key >> 8, len(ranks)), key))
        return [(self._unit(*divmod(key, 256)), self.later([key], Nev._spikes, key >> 8)) for key in keys]

    def _unit(self, electrode: int, unit: int) -> SpikeChannel:
        kind = {0: "unclassified", 255: "noise"}.get(unit, "sorted" if unit <= 16 else "reserved")
        notes = {
            "channel_id": electrode,
            "unit_id": unit,
            "unit_classification": kind,
            "unit_tag": kind,
            "description": f"Unit {unit} of electrode {electrode}",
            "file_origin": self.origin,
        }
        units, gain = ("uV", self.gains[electrode]) if electrode in self.gains else ("", 1.0)
        name, key = f"ch{electrode}#{unit}", f"Unit {1000 * electrode + unit}"
        return SpikeChannel(name, key, units, gain, 0.0, _SAMPLES_BEFORE_THRESHOLD, self.waveform_rate, notes)

    def _spikes(self, rows: np.ndarray, ticks: np.ndarray, electrode: int) -> SpikeData:
        sample_bytes, samples = self._shapes.get(electrode, (2, 0))
        if sample_bytes not in (1, 2, 4):
            raise ValueError(f"electrode {electrode} has waveform samples of {sample_bytes} bytes")
        room = (self.size - self.payload) // sample_bytes
        offsets = self.offsets(rows, self.payload)
        return SpikeData(ticks, Waveforms(self.file, f"<i{sample_bytes}", offsets, 1, min(samples or room, room)))

    def event_channels(self) -> list[tuple[EventChannel, dict[int, Any]]]:
        """Return each input, and the comments, with their events by segment."""
        found = []
        for name, description, concerns, dtype, at in _inputs(self.version):
            keys = [key for key in self.counts if key >> 8 == _INPUT and concerns(key)]
            found.append((self._event_channel(name, description), self.later(keys, Nev._values, dtype, at)))
        if self.version >= [2, 3]:
            channel = self._event_channel("comments", "Comments")
            channel.annotations["color_codes"] = np.array([f"#{colour:08X}" for colour in self._colours], "S9")
            keys = [key for key in self.counts if key >> 8 == _COMMENT and key & 0xFF != _TRACKING]
            found.append((channel, self.later(keys, Nev._remarks)))
        if (key := _COMMENT << 8 | _TRACKING) in self.counts:
            channel = self._event_channel("tracking_events", "Entries to and exits from regions of the video")
            found.append((channel, self.later([key], Nev._remarks)))
        stimuli = [key for key in self.counts if self._last_electrode < key >> 8 <= _LAST_STIMULATION]
        for number in sorted({(key >> 8) - _STIMULATION for key in stimuli}):
            channel = self._event_channel(f"stimulation_{number}", f"Stimulation through electrode {number}")
            found.append((channel, self.later([k for k in stimuli if k >> 8 == number + _STIMULATION], Nev._moments)))
        return found

    def lines(self) -> list[tuple[EventChannel, dict[int, Any]]]:
        """Return the edges of each line of the digital input, and of the SMA inputs of a Ripple system."""

        def words(mask: int, wanted: int, at: int) -> dict[int, Any]:
            keys = [key for key in self.counts if key >> 8 == _INPUT and key & mask == wanted]
            return {index: later() for index, later in self.later(keys, Nev._words, at).items()}

        found = port_lines([f"digital_input_{bit}" for bit in range(_PORT_BITS)], self.clock, words(0x81, 1, 0))
        for number in range(1, _SMA_INPUTS + 1) if self.is_ripple else ():
            levels = {
                i: (ticks, values != 0) for i, (ticks, values) in words(1 << number, 1 << number, 2 * number).items()
            }
            found += port_lines([f"sma_input_{number}"], self.clock, levels)
        return found

    def _words(self, rows: np.ndarray, ticks: np.ndarray, at: int) -> tuple[np.ndarray, np.ndarray]:
        return ticks, self.field(rows, "<u2", self.payload + at)[:, 0]

    def _moments(self, rows: np.ndarray, ticks: np.ndarray) -> EventData:
        return EventData(ticks)

    def _event_channel(self, name: str, description: str) -> EventChannel:
        return EventChannel(name, "", "event", self.clock, {"description": description, "file_origin": self.origin})

    def _values(self, rows: np.ndarray, ticks: np.ndarray, dtype: str, at: int) -> EventData:
        if self.payload + at + 2 > self.size:
            raise ValueError(f"its packets of {self.size} bytes are too short to hold an analog input")
        return EventData(ticks, self.field(rows, dtype, self.payload + at)[:, 0].astype(str))

    def _remarks(self, rows: np.ndarray, ticks: np.ndarray) -> EventData:
        return EventData(ticks, self._comments(rows))

    def _comments(self, rows: np.ndarray) -> list[str]:
        # From the character set on: a flag and a colour lie between it and the text.
        packets = self.field(rows, "u1", self.payload - 2, self.size - self.payload + 2)
        return [
            packet[6:].tobytes().decode("utf-16-le", "replace").partition("\0")[0].removeprefix("\ufeff")
            if packet[0] == 1
            else decode_field(packet[6:].tobytes())
            for packet in packets
        ]
