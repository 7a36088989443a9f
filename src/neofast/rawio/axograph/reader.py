"""Describes the signals, tags and intervals of an AxoGraph file."""

import datetime
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.axograph.contents import Column, read_columns, read_rest
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, EventChannel, EventData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.cursor import Cursor
from neofast.rawio.engine.dates import month_number
from neofast.rawio.engine.files import PathLike, peek
from neofast.rawio.engine.layout import Layout, column
from neofast.rawio.engine.reports import report
from neofast.rawio.tabulating import check_size

_DATE = re.compile(r"^Created (?:on|:) \w+ (\w{3}) +(\d+) (\d{4})(?: +([\d:]+))?", re.MULTILINE)
_TIME = re.compile(r"^Start data acquisition at ([\d:]+)", re.MULTILINE)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "min": 60.0}


class AxographRawIO(DescribedRawIO):
    """An AxoGraph file. If it says that it is episodic, each episode is a segment.

    Parameters
    ----------
    filename : path
    force_single_segment : bool
        Whether the traces of all episodes are channels of one segment.
    """

    name = "Axograph"
    description = "AxoGraph 4 and X"
    extensions = ["axgd", "axgx"]

    def __init__(self, filename: PathLike = "", force_single_segment: bool = False) -> None:
        super().__init__()
        self.filename, self.force_single_segment = filename, force_single_segment

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if peek(path, 5) in (b"AxGr\0", b"axgx\0") else None

    def describe(self) -> Recording:
        cursor = Cursor(self.filename, ">")
        version, columns, is_whole = read_columns(cursor)
        t_start, period = _clock(cursor.file, columns[0])
        info = read_rest(cursor, version) if is_whole else {}
        self.info = info | {
            "format_ver": version,
            "n_cols": len(columns),
            "t_start": t_start,
            "sampling_period": period,
        }
        if series := [item.name for item in columns[1:] if item.dtype is None]:
            report("series", f"{series[0]!r} in {self.filename} is a further time axis, which is left out")
        episodes = None if self.force_single_segment else _episodes(columns, info)
        episodes = episodes or [[index for index, item in enumerate(columns) if index and item.dtype]]
        alike: dict[tuple[Any, ...], list[int]] = {}  # places within an episode
        for place, index in enumerate(episodes[0]):
            alike.setdefault((columns[index].dtype, *(columns[e[place]].length for e in episodes)), []).append(place)
        streams = [
            _stream(number, 1 / period, {episodes[0][place]: columns[episodes[0][place]] for place in places})
            for number, places in enumerate(alike.values())
        ]
        check_size(len(episodes), len(streams) + 2)
        events = _marks(info, period)
        segments = [
            SegmentData(
                [_signal(cursor.file, [columns[episode[place]] for place in own], t_start) for own in alike.values()],
                events=events,
            )
            for episode in episodes
        ]
        notes = {"format_ver": version, "comment": info.get("comment"), "notes": info.get("notes")}
        notes["rec_datetime"] = _started(info.get("notes", ""))
        notes["file_datetime"] = datetime.datetime.fromtimestamp(max(86400, os.path.getmtime(self.filename)))
        channels = [EventChannel("AxoGraph Tags", "tags"), EventChannel("AxoGraph Intervals", "intervals", "epoch")]
        return Recording([BlockData(segments, notes)], streams, event_channels=channels)


def _clock(file: MappedFile, times: Column) -> tuple[float, float]:
    """Return the start and the sampling period in seconds, from the first column."""
    if times.units and times.units not in _SECONDS:
        report("axis", f"the first column of {file.path} is in {times.units}, and is taken for seconds")
    unit = _SECONDS.get(times.units, 1.0)
    if times.dtype is None:
        return times.offset * unit, times.gain * unit
    stored = column(file, times.dtype, times.start, np.dtype(times.dtype).itemsize, times.length)
    first, last = (float(stored.fetch(at, at + 1)[0, 0]) for at in (0, times.length - 1))
    step = (last - first) / (times.length - 1)
    slack = max(0.01 * abs(step), 2e-7 * max(abs(first), abs(last)))  # times may be rounded to float32
    for at, piece in stored.pieces():
        if not np.abs(piece[:, 0] - (first + step * np.arange(at, at + len(piece)))).max() <= slack:
            raise ValueError("its first column is not evenly spaced, so it is a graph and no recording")
    return (first * times.gain + times.offset) * unit, step * times.gain * unit


def _episodes(columns: list[Column], info: dict[str, Any]) -> list[list[int]] | None:
    """Return the columns of each episode, if every channel has one trace of one kind in each."""
    groups = sorted(map(sorted, info.get("groups", ())))
    if info.get("n_episodes", 0) < 2 or {len(group) for group in groups} != {info["n_episodes"]}:
        return None
    if sorted(index for group in groups for index in group) != list(range(1, len(columns))):
        return None
    kinds = [{(columns[index].name, columns[index].units, columns[index].dtype) for index in group} for group in groups]
    is_uniform = all(len(kind) == 1 for kind in kinds) and all(item.dtype for item in columns[1:])
    return [list(episode) for episode in zip(*groups, strict=True)] if is_uniform else None


def _stream(number: int, rate: float, members: dict[int, Column]) -> Stream:
    names, units, _, _, gains, offsets, _ = zip(*members.values(), strict=True)
    name = f"Signals {number + 1}" if number else "Signals"
    return Stream(name, str(number), rate, names, units, gains, offsets, list(map(str, members)), "")


def _signal(file: MappedFile, members: list[Column], t_start: float) -> SignalData:
    _, _, counts, dtypes, gains, offsets, starts = zip(*members, strict=True)
    samples = Layout(file, dtypes[0], counts[0], starts, np.dtype(dtypes[0]).itemsize)
    return SignalData(samples, t_start, gains=gains, offsets=offsets)


def _marks(info: dict[str, Any], period: float) -> list[EventData]:
    tags, intervals = info.get("tags", []), info.get("intervals", [])
    times = np.array([place * period for place, _ in tags], float)
    starts, stops = np.array([row[1:] for row in intervals], float).reshape(-1, 2).T
    return [
        EventData(times, np.array([label for _, label in tags], str)),
        EventData(starts, np.array([row[0] for row in intervals], str), stops - starts),
    ]


def _started(notes: str) -> datetime.datetime | None:
    date, time = _DATE.search(notes), _TIME.search(notes)
    if not date or not (clock := date[4] or (time and time[1])):
        return None
    try:
        day = int(date[3]), month_number(date[1]), int(date[2])
        return datetime.datetime(*day, *map(int, clock.split(":")))  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        return None
