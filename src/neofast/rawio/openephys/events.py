"""The .events files: binary records of TTL and other events, and the text of messages."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast.rawio.description import EventData
from neofast.rawio.engine.files import read_records
from neofast.rawio.engine.text import read_text
from neofast.rawio.openephys.headers import HEADER_BYTES, Headed, Start, split_start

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
    notes = {name: records[name].copy() for name in ("event_type", "processor_id", "event_id", "chan_id")}
    codes = notes["event_type"].astype(np.int32) << 16 | notes["processor_id"].astype(np.int32) << 8 | notes["chan_id"]
    distinct, which = np.unique(codes, return_inverse=True)
    labels = np.array([f"{code >> 16}#{code >> 8 & 255}#{code & 255}" for code in distinct.tolist()], str)[which]
    data = EventData(records["tick"].copy(), labels, None, notes)
    return Events(*split_start(path.stem), head.number("sampleRate", 0.0) or None, data, records["recording"].copy())


def read_messages(path: Path) -> Events:
    """Read the messages, without the lines in which the GUI notes the start of a recording."""
    text = read_text(path).replace("\0", "")
    lines = [line for line in _MESSAGE.findall(text) if not _START_NOTE.match(line[1])]
    data = EventData(np.array([int(tick) for tick, _ in lines], np.int64), np.array([line[1] for line in lines], str))
    rate = _START_RATE.search(text)
    return Events(*split_start(path.stem), float(rate[1]) if rate else None, data, None)
