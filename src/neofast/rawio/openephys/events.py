"""The .events files: binary records of TTL and other events, and the text of messages."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neofast.rawio.description import EventChannel, EventData, Recording
from neofast.rawio.engine.files import read_records
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import read_text
from neofast.rawio.openephys.headers import HEADER_BYTES, Headed, Start, split_start
from neofast.rawio.timeline.stamped import group_by

TTL = 3
_RECORD = np.dtype(
    {
        "names": ["tick", "event_type", "processor_id", "event_id", "chan_id", "recording"],
        "formats": ["<i8", "u1", "u1", "u1", "u1", "<u2"],
        "offsets": [0, 10, 11, 12, 13, 14],
    }
)
_MESSAGE = re.compile(r"^([0-9]{1,18}),? (.*)", re.MULTILINE)
_START_NOTE = re.compile(r"Software [Tt]ime\b|Start Time for |Processor: .*start time: ")
_START_RATE = re.compile(r"(?:Start Time for|Processor:) .*@ ?([0-9]{1,9}(?:\.[0-9]+)?) ?Hz")


class Events(NamedTuple):
    """One file's events. `rate` is the one that it states, if any, and messages have no `recordings`."""

    name: str
    start: Start
    rate: float | None
    data: EventData
    recordings: np.ndarray | None


def read_binary(path: Path) -> Events:
    head = Headed(path)
    records = read_records(head.file, _RECORD, HEADER_BYTES)
    if not (sound := (records["tick"] >> 53 == 0) | (records["tick"] >> 53 == -1)).all():
        report("damage", f"{path} has {(~sound).sum()} record(s) with an impossible timestamp, which are left out")
        records = records[sound]
    notes = {name: records[name].copy() for name in ("event_type", "processor_id", "event_id", "chan_id")}
    codes = notes["event_type"].astype(np.int32) << 16 | notes["processor_id"].astype(np.int32) << 8 | notes["chan_id"]
    distinct, which = np.unique(codes, return_inverse=True)
    labels = np.array([f"{code >> 16}#{code >> 8 & 255}#{code & 255}" for code in distinct.tolist()], str)[which]
    data = EventData(records["tick"].copy(), labels, None, notes)
    return Events(*split_start(path.stem), head.number("sampleRate", 0.0) or None, data, records["recording"].copy())


def read_messages(path: Path) -> Events:
    """Read the messages, without the lines in which the GUI notes the start of a recording."""
    text = read_text(path).replace("\0", "")
    if text.strip() and not (_MESSAGE.search(text) or _START_NOTE.search(text)):
        report("events", f"{path} holds text, but no line of it is a message")
    lines = [line for line in _MESSAGE.findall(text) if not _START_NOTE.match(line[1])]
    data = EventData(np.array([int(tick) for tick, _ in lines], np.int64), np.array([line[1] for line in lines], str))
    rate = _START_RATE.search(text)
    return Events(*split_start(path.stem), float(rate[1]) if rate else None, data, None)


def add_lines(recording: Recording) -> None:
    """Add a channel with every edge of each TTL line that has one."""
    segments = recording.blocks[0].segments
    lines: dict[tuple[int, int, int], dict[int, Any]] = {}
    for index, segment in enumerate(segments):
        for number, data in enumerate(segment.events):
            if isinstance(data, EventData) and (notes := data.array_annotations):
                rows = np.flatnonzero(notes["event_type"] == TTL)
                keys = notes["processor_id"][rows].astype(np.int64) << 8 | notes["chan_id"][rows]
                for key, share in group_by(keys, data.ticks[rows], notes["event_id"][rows]).items():
                    lines.setdefault((number, key >> 8, key & 255), {})[index] = share
    for (number, processor, line), shares in sorted(lines.items()):
        source = recording.event_channels[number]
        name = f"{source.name} {processor} line {line + 1}"
        recording.event_channels = [*recording.event_channels, EventChannel(name, name, clock=source.clock)]
        for index, segment in enumerate(segments):
            ticks, states = shares.get(index, np.empty((2, 0), np.int64))
            segment.events = [*segment.events, EventData(ticks, np.where(states, f"{name} ON", f"{name} OFF"))]
