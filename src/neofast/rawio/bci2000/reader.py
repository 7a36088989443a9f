"""Describes the signal and the state changes of a BCI2000 file."""

import contextlib
import datetime
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neofast.rawio.bci2000.parameters import parse_parameters, parse_value
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Later,
    Recording,
    SegmentData,
    SignalData,
    Stream,
)
from neofast.rawio.engine.dates import month_number
from neofast.rawio.engine.files import PathLike, as_file, peek, read_bytes, whole_records
from neofast.rawio.engine.layout import MAX_CHANNELS, Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.text import decode_text

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_TIMERS = ("SourceTime", "StimulusTime")  # they change with every block of samples, and mark nothing


class _State(NamedTuple):
    name: str
    length: int
    default: int
    byte: int
    bit: int

    def values(self, vectors: np.ndarray) -> np.ndarray:
        """Return the state in each row of bytes."""
        first, shift = divmod(8 * self.byte + self.bit, 8)
        values = vectors[:, first].astype(np.uint64) >> np.uint64(shift)
        for index in range(1, (shift + self.length + 7) // 8):
            values |= vectors[:, first + index].astype(np.uint64) << np.uint64(8 * index - shift)
        return values & np.uint64(2**self.length - 1)


class BCI2000RawIO(DescribedRawIO):
    """A BCI2000 file. Each state is an event channel, with an event at each change, labelled with the new value.

    Parameters
    ----------
    filename : path
    """

    name = "BCI2000"
    description = "BCI2000's data files"
    extensions = ["dat"]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        self.filename = filename

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if peek(path, 10).startswith((b"BCI2000V=", b"HeaderLen=")) else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
        stated = dict(re.findall(r"(\w+)= *(\S+)", decode_text(peek(file.path, 256)).partition("\n")[0]))
        start, width = int(stated["HeaderLen"]), int(stated["SourceCh"])
        state_bytes, kind = int(stated.get("StateVectorLength") or stated["StatevectorLen"]), stated.get("DataFormat")
        if not (0 < width <= MAX_CHANNELS and 0 <= state_bytes <= MAX_CHANNELS) or (kind or "int16") not in _TYPES:
            raise ValueError(f"its rows have {width} channels of the type {kind} and {state_bytes} bytes of states")
        parts = re.split(r"\[ *(?:State Vector|Parameter) Definition *\]", decode_text(read_bytes(file, 0, start)))
        if len(parts) != 3:
            raise ValueError("its header lacks the definition of its states or of its parameters")
        parameters, dtype = parse_parameters(parts[2].split("\n")), np.dtype(_TYPES[kind or "int16"])
        stride = width * dtype.itemsize + state_bytes
        count = whole_records(file, stride, start)
        samples = Layout(file, dtype, count, np.arange(width) * dtype.itemsize, stride, start)
        vectors = Layout(file, "u1", count, np.arange(stride - state_bytes, stride), stride, start)
        stream, states = self._stream(parameters, width), self._states(parts[1], state_bytes)
        changes = Later(_find_changes, vectors, states)
        first_row = read_bytes(file, start + stride - state_bytes, state_bytes) if count else b""
        first, clock = int.from_bytes(first_row, "little"), Clock(stream.rate)
        channels = [EventChannel(s.name, f"ev_{i}", "event", clock, _notes(s, first)) for i, s in enumerate(states)]
        events = [Later(_state_events, changes, index) for index in range(len(states))]
        info = {"BCI2000V": float(stated.get("BCI2000V", 1.0)), "DataFormat": dtype.name, "HeaderLen": start}
        info |= {"SourceCh": width, "StatevectorLen": state_bytes}
        notes = {"file_info": info, "param_defs": parameters, "rec_datetime": _started(parameters)}
        block = BlockData([SegmentData([SignalData(samples)], [], events)], notes)
        return Recording([block], [stream], event_channels=channels)

    def _states(self, text: str, state_bytes: int) -> list[_State]:
        states = []
        for line in filter(str.strip, text.split("\n")):
            with contextlib.suppress(TypeError, ValueError):
                name, *numbers = line.split()
                state = _State(name, *map(int, numbers))
                place = 8 * state.byte + state.bit
                if 0 < state.length <= 64 and 0 <= place <= 8 * state_bytes - state.length:
                    states.append(state)
                    continue
            if not line.startswith("__pad"):
                report("state", f"the state {line.strip()[:60]!r} of {self.filename} cannot be read, and is left out")
        return states

    def _stream(self, parameters: dict[str, Any], width: int) -> Stream:
        def numbers(name: str) -> Any:
            values = parameters.get(name, {}).get("value", ())
            values = [parse_value(value, "float")[0] if isinstance(value, str) else value for value in values[:width]]
            return np.array(values, float) if len(values) == width and str not in map(type, values) else None

        gains, zeros, units = numbers("SourceChGain"), numbers("SourceChOffset"), "uV"
        if gains is None:
            report("gain", f"{self.filename} has no SourceChGain for each channel, so values are the stored numbers")
            gains, units = np.ones(width), ""
        if zeros is None:
            report("offset", f"{self.filename} has no SourceChOffset for each channel; 0 is assumed")
            zeros = np.zeros(width)
        given = parameters.get("ChannelNames", {}).get("value")
        names = [str(name) for name in given[:width]] if isinstance(given, tuple) else []
        names += [f"ch{index}" for index in range(len(names), width)]
        rate = float(parse_value(str(parameters["SamplingRate"]["value"]), "float")[0])
        return Stream("Signals", "0", rate, names, units, gains, -zeros * gains, [str(i + 1) for i in range(width)], "")


def _notes(state: _State, first_vector: int) -> dict[str, Any]:
    first = first_vector >> (8 * state.byte + state.bit) & (2**state.length - 1)
    notes = {"length": state.length, "startVal": state.default, "bytePos": state.byte, "bitPos": state.bit}
    return notes | {"first_value": first}


def _started(parameters: dict[str, Any]) -> datetime.datetime | None:
    text = str(parameters.get("StorageTime", {}).get("value"))
    if old := re.fullmatch(r"\w+ (\w{3}) +(\d+) ([\d:]+) (\d{4})", text):  # in English, whatever the locale
        text = f"{old[4]}-{month_number(old[1]):02}-{int(old[2]):02}T{old[3]}"
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        return None


def _find_changes(vectors: Source, states: list[_State]) -> list[EventData]:
    """Return the changes of every state, from one pass over the file."""
    found = [([np.empty(0, np.int64)], [np.empty(0, np.uint64)]) for _ in states]
    last = None
    for first, rows in vectors.pieces():
        rows = np.concatenate([rows[:1] if last is None else last, rows])
        moved = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1))
        kept, last = rows[np.concatenate([[0], moved + 1])], rows[-1:]
        for state, (places, labels) in zip(states, found, strict=True):
            if state.name not in _TIMERS:
                values = state.values(kept)
                changed = np.flatnonzero(values[1:] != values[:-1])
                places.append(first + moved[changed])
                labels.append(values[changed + 1])
    return [EventData(np.concatenate(places), np.concatenate(labels)) for places, labels in found]


def _state_events(changes: Later[list[EventData]], index: int) -> EventData:
    return changes()[index]
