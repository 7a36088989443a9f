"""The folders of TTL, text and binary events."""

import contextlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.errors import MissingFileError
from neofast.rawio.description import Clock, EventChannel, EventData
from neofast.rawio.engine.gaps import NOTICEABLE_SECONDS
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.text import decode_text
from neofast.rawio.openephysbinary.clocks import is_known
from neofast.rawio.openephysbinary.continuous import Continuous
from neofast.rawio.timeline.segments import Borders

_COLUMNS = (
    "timestamps",
    "sample_numbers",
    "channels",
    "text",
    "states",
    "channel_states",
    "full_words",
    "data_array",
    "metadata",
)
_DISPENSABLE = ("full_words", "channels", "waveforms", "spike_waveforms")
_MAX_WIDTH = 1024
_WANDER = 1e-3  # how far a clock may stray from its line, for each second beyond the samples that gave it


@dataclass
class Events:
    """One folder's events. `unfinished` holds the seconds at which lines rose that never fell."""

    channel: EventChannel
    data: EventData
    unfinished: np.ndarray = field(default_factory=lambda: np.empty(0))
    edges: tuple[np.ndarray, np.ndarray] | None = None  # the seconds and the states of TTL lines

    def lines(self, folder: str) -> dict[int, "Events"]:
        """Return every edge of each TTL line that has one, by the line's number."""
        seconds, states = self.edges or (np.empty(0), np.empty(0, np.int64))
        found = {}
        for line in np.unique(np.abs(states[states != 0])).tolist():
            name, own = f"{folder} line {line}", np.abs(states) == line
            labels = np.where(states[own] > 0, f"{name} ON", f"{name} OFF")
            found[line] = Events(EventChannel(name, name), EventData(seconds[own], labels))
        return found

    def share_out(self, borders: Borders, clock: Clock) -> list[EventData]:
        """Return the events of each segment, in the ticks of a clock."""
        data, own = self.data, self.channel.clock
        if clock != own:
            data = replace(data, ticks=own.seconds(data.ticks) * clock.rate)
        return [data] if borders.count == 1 else [data._take(rows) for rows in borders.rows(clock.seconds(data.ticks))]


def open_columns(folder: Path, names: Any) -> tuple[dict[str, NpyFile], int]:
    """Open those of these .npy files that a folder has, and count the rows that are whole in all of them."""
    files, salvage = {}, Salvage()
    for name in names:
        if (path := folder / f"{name}.npy").is_file():
            with salvage.part(path) if name in _DISPENSABLE else contextlib.nullcontext():
                files[name] = NpyFile(path, growing=True)
    salvage.finish(files)
    shortest, longest = (pick(files.values(), key=len, default=None) for pick in (min, max))
    if shortest is None or longest is None:
        return files, 0
    if len(shortest) < len(longest):
        report_cut(shortest.file, f"it has {len(shortest)} rows, and {longest.file.path} has {len(longest)}")
    return files, len(shortest)


def read_events(folder: Path, entry: dict[str, Any], stream: Continuous | None) -> Events:
    files, count = open_columns(folder, _COLUMNS)
    columns = {name: file.read()[:count] for name, file in files.items()}
    ticks, clock = _times(columns, folder, entry, stream)
    notes: dict[str, np.ndarray] = {}
    for name, values in columns.items():
        if values.dtype.names:
            fields = {key: array for part in values.dtype.names for key, array in _flat(part, values[part]).items()}
            notes |= fields
            columns[name] = _spell(fields, count)
        elif name != "timestamps":
            notes |= _flat(name, values)
    labelled = {**notes, "metadata": columns.get("metadata")}
    choices = [labelled.get(name) for name in ("text", "metadata", "channels", "states", "channel_states")]
    labels = _as_text(next((values for values in choices if values is not None), np.full(count, "")).reshape(count))
    name, states = str(entry["channel_name"]), notes.get("channel_states", notes.get("states"))
    data = EventData(ticks, labels, None, notes)
    if states is None:
        return Events(EventChannel(name, name, clock=clock), data)
    rises, falls, unfinished = pair_edges(states)
    pulses = data._take(rises)
    # In seconds in every version, since SpikeInterface takes raw durations for that.
    pulses.ticks, pulses.durations = clock.seconds(pulses.ticks), clock.seconds(ticks[falls] - ticks[rises])
    pulses.array_annotations["duration"] = pq.Quantity(pulses.durations.copy(), pq.s)
    return Events(EventChannel(name, name), pulses, clock.seconds(ticks[unfinished]), (clock.seconds(ticks), states))


def _times(
    columns: dict[str, np.ndarray], folder: Path, entry: dict[str, Any], stream: Continuous | None
) -> tuple[np.ndarray, Clock]:
    """Before GUI 0.6, timestamps.npy holds sample numbers. Since then it holds seconds, or -1 until they are known."""
    stamps, numbers = columns.get("timestamps"), columns.get("sample_numbers")
    if stamps is not None and stamps.dtype.kind == "f":
        stamps = stamps.astype(np.float64).reshape(len(stamps))
        if numbers is None or not len(stamps):
            return stamps, Clock()
        numbers = numbers.astype(np.int64, casting="same_kind").reshape(len(numbers))
        if stream is not None:
            return _on_their_samples(stamps, numbers, stream, folder), Clock()
        if is_known(stamps).all():
            return _in_step(stamps, numbers, float(entry.get("sample_rate") or 0), folder), Clock()
    ticks = stamps if numbers is None else numbers
    if ticks is None:
        raise MissingFileError(f"cannot read {folder / 'timestamps.npy'}: no such file")
    if not 0 < (rate := float(entry["sample_rate"])) < np.inf:
        raise ValueError(f"the sample rate of {folder} is {rate}")
    return ticks.astype(np.int64, casting="same_kind").reshape(len(ticks)), Clock(rate)


def _on_their_samples(stamps: np.ndarray, numbers: np.ndarray, stream: Continuous, folder: Path) -> np.ndarray:
    """Return the timestamps if they agree with the clock of the events' own signals, and else that clock's times."""
    (clock, is_shared), witness = stream.timing, stream.witness
    expected = clock.seconds(numbers)
    if not (is_shared and is_known(stamps).all()):
        return expected
    beyond = np.abs(numbers - np.clip(numbers, witness.first, max(witness.first, witness.last))) / witness.rate
    errors = np.abs(stamps - expected)
    if (errors <= max(NOTICEABLE_SECONDS, 1 / witness.rate) + _WANDER * beyond).all():
        return stamps
    _report_stamps(folder, errors)
    return expected


def _in_step(stamps: np.ndarray, numbers: np.ndarray, rate: float, folder: Path) -> np.ndarray:
    """Return the timestamps of events that have no signals, unless they go back while the sample numbers go on."""
    if not (rate > 0 and ((np.diff(stamps) < -NOTICEABLE_SECONDS) & (np.diff(numbers) > 0)).any()):
        return stamps
    expected = stamps[0] + (numbers - numbers[0]) / rate
    _report_stamps(folder, np.abs(stamps - expected))
    return expected


def _report_stamps(folder: Path, errors: np.ndarray) -> None:
    report(
        "event clock",
        f"the timestamps in {folder} are up to {errors.max():.6g} s off their sample numbers, by which the events are "
        "timed instead",
    )


def pair_edges(states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pair each rise (+line) with the next fall (-line). Return the indexes of both, and of rises with no fall."""
    states = states.astype(np.int64, casting="same_kind")
    lines = np.abs(states)
    order = np.argsort(lines.astype(np.uint16) if lines.max(initial=0) < 1 << 16 else lines, kind="stable")
    ups, downs = np.flatnonzero(states[order] > 0), np.flatnonzero(states[order] < 0)
    ends = np.full(len(states), -1)
    ends[order[ups]] = np.append(order[downs], -1)[np.searchsorted(downs, ups)]
    rises = np.flatnonzero(states > 0)
    closed = (ends[rises] >= 0) & (lines[ends[rises]] == lines[rises])
    return rises[closed], ends[rises[closed]], rises[~closed]


def _flat(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Return a column as array annotations, which have one dimension: a wide one gives `name_0`, `name_1`, ..."""
    width = int(np.prod(values.shape[1:]))
    if width > _MAX_WIDTH or values.dtype.kind not in "biufSU":
        raise ValueError(f"the event data {name!r} has rows of {width} values of type {values.dtype}")
    table = values.reshape(len(values), width)
    lanes = [_as_text(lane) if lane.dtype.kind == "S" else lane.copy() for lane in table.T]
    return {name: lanes[0]} if width == 1 else {f"{name}_{index}": lane for index, lane in enumerate(lanes)}


def _as_text(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        return values
    if values.dtype.kind == "S":
        items = values.tolist()
        texts = {item: decode_text(item.partition(b"\0")[0]) for item in set(items)}
        return np.array([texts[item] for item in items], str)
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([str(value) for value in distinct.tolist()], str)[which]


def _spell(fields: dict[str, np.ndarray], count: int) -> np.ndarray:
    """Return "name=value;name=value" for each row."""
    labels = np.full(count, "")
    for index, (name, values) in enumerate(fields.items()):
        labels = np.char.add(np.char.add(labels, f"{';' if index else ''}{name}="), _as_text(values))
    return labels
