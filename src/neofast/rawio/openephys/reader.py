"""Joining the files of a folder into segments."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    Later,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    Stream,
)
from neofast.rawio.engine.files import PathLike, has_extension, list_files
from neofast.rawio.engine.gaps import check_tolerance
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.segments import Borders, Slot, line_up, rows_by_owner
from neofast.rawio.engine.text import read_text
from neofast.rawio.openephys.continuous import Channel, Part, fill, split
from neofast.rawio.openephys.events import TTL, Events, read_binary, read_messages
from neofast.rawio.openephys.headers import HEADER_BYTES, Start, has_header
from neofast.rawio.openephys.spikes import Electrode

_HEADED = ("continuous", "spikes", "events")
_DATA = (*_HEADED, "eventsmessages")
_KINDS_IN_VOLTS = ("ADC", "AUX", "AI")
_LISTED_FILE = re.compile(r'filename="([^"/\\]{1,200}\.continuous)"')
_LISTED_GAIN = re.compile(r'\b(?:bitVolts|gain)="([0-9]*\.[0-9]+)"')

_StreamKey = tuple[str, str]  # the processor or stream that the channels come from, and their kind


@dataclass
class _Files:
    """The files of one start of acquisition."""

    streams: dict[_StreamKey, list[Channel]] = field(default_factory=dict)
    electrodes: dict[str, Electrode] = field(default_factory=dict)
    events: dict[str, Events] = field(default_factory=dict)

    def holds_data(self) -> bool:
        return bool(self.streams or self.electrodes or any(len(one.data.ticks) for one in self.events.values()))


class OpenEphysRawIO(DescribedRawIO):
    """A folder of .continuous, .spikes and .events files. Each start of acquisition or recording is a segment.

    Parameters
    ----------
    dirname : path
        The folder of the files, or of their record nodes.
    ignore_timestamps_errors : bool, optional
        Has no effect, as in Neo.
    fill_gap_value : int, optional
        If given, gaps and pauses are filled with this raw value instead of starting a new segment.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default each gap does, with a warning.
    """

    name = "Open Ephys"
    description = "The Open Ephys GUI's first format, with a file for each channel"
    extensions = ["continuous", "openephys", "spikes", "events", "xml"]
    rawmode = "one-dir"

    def __init__(
        self,
        dirname: PathLike = "",
        ignore_timestamps_errors: bool | None = None,
        fill_gap_value: int | None = None,
        gap_tolerance_ms: float | None = None,
    ) -> None:
        super().__init__()
        if fill_gap_value is not None and gap_tolerance_ms is not None:
            raise ValueError("give fill_gap_value or gap_tolerance_ms, not both")
        if fill_gap_value is not None and not -32768 <= fill_gap_value <= 32767:
            raise ValueError(f"fill_gap_value must fit in an int16, and {fill_gap_value} does not")
        self.dirname, self.gap_tolerance_ms = dirname, check_tolerance(gap_tolerance_ms)
        self.fill_gap_value = None if fill_gap_value is None else int(fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if not path.is_dir():
            is_ours = has_extension(path, *_HEADED, "openephys") and path.is_file()
            return cls._locate(path.parent) if is_ours and (has_header(path) or path.suffix == ".openephys") else None
        folders = [path, *(folder for folder in path.glob("Record*") if folder.is_dir())]
        return path if any(has_header(file) for folder in folders for file in list_files(folder, *_HEADED)) else None

    def describe(self) -> Recording:
        folders = _data_folders(Path(self.dirname))
        starts = _open_files(folders)
        index = "\n".join(_check_index(folder, starts) for folder in folders)
        streams = _describe_streams(starts)
        units = _describe_units(starts, list(folders), index)
        clock = Clock(max((unit.wf_sampling_rate for unit in units.values()), default=1.0))
        channels = _describe_events(starts, streams, clock.rate if units else None)
        segments = [
            segment
            for start, files in starts.items()
            for segment in self._segments(start, files, list(streams), list(units), channels, clock)
        ]
        notes = {key: segments[-1].annotations[key] for key in {"openephys_version"} & set(segments[-1].annotations)}
        return Recording([BlockData(segments, notes)], list(streams.values()), list(units.values()), channels, clock)

    def _segments(
        self,
        start: Start,
        files: _Files,
        streams: list[_StreamKey],
        units: list[tuple[str, int]],
        channels: list[EventChannel],
        clock: Clock,
    ) -> Iterator[SegmentData]:
        filler, tolerance = self.fill_gap_value, self.gap_tolerance_ms
        parts = {
            key: split(group, tolerance) if filler is None else fill(group, filler)
            for key, group in files.streams.items()
        }
        slots = line_up(list(parts.values()))
        place, count, keys = _Owners(slots), max(1, len(slots)), list(parts)
        gains = {key: [channel.gain for channel in group] for key, group in files.streams.items()}
        signals = {
            (keys[stream], index): SignalData(
                part.source, part.t_start, rate=files.streams[keys[stream]][0].rate, gains=gains[keys[stream]]
            )
            for index, slot in enumerate(slots)
            for stream, part in slot.parts.items()
        }
        electrodes = {name: one for name, one in files.electrodes.items() if one.count}
        indexes = {name: Later(one.index, place) for name, one in electrodes.items()}
        events = {
            channel.name: [found.data._take(rows) for rows in rows_by_owner(owners, count)]
            for channel in channels
            if (found := files.events.get(channel.name))
            for owners in [place(channel.clock.seconds(found.data.ticks), found.recordings)]
        }
        notes: dict[str, object] = {"openephys_segment_index": start[0]}
        if first := next((group[0] for group in files.streams.values()), next(iter(electrodes.values()), None)):
            notes |= {"openephys_version": first.text("version"), "date_created": first.fields.get("date_created", "")}
        for slot in range(count):
            spikes = [
                Later(electrodes[name].select, indexes[name], cluster, slot, clock.rate) if name in indexes else None
                for name, cluster in units
            ]
            segment = SegmentData(
                [signals.get((key, slot)) for key in streams],
                spikes,
                [events[channel.name][slot] if channel.name in events else None for channel in channels],
                annotations=dict(notes),
            )
            if not any(segment.signals):  # only the spikes themselves tell the bounds
                segment.spikes = [later and later() for later in spikes]
            yield segment


class _Owners:
    """Finds the segment of each spike or event: by its time, among the segments of its recording if that is known."""

    def __init__(self, slots: list[Slot[Part]]) -> None:
        members: dict[int, list[int]] = {}
        for index, slot in enumerate(slots):
            members.setdefault(max(part.recording for part in slot.parts.values()), []).append(index)
        self.borders = Borders(slots)
        self.recordings = {number: (own, Borders([slots[i] for i in own])) for number, own in members.items()}

    def __call__(self, times: np.ndarray, numbers: np.ndarray | None) -> np.ndarray:
        owners = self.borders.owners(times)
        if numbers is not None and len(self.recordings) > 1:
            for number, (own, borders) in self.recordings.items():
                rows = numbers == number
                owners[rows] = np.take(own, borders.owners(times[rows]))
        return owners


def _data_folders(root: Path) -> dict[Path, list[Path]]:
    """Return the files of each record node."""
    if files := list_files(root, *_DATA):
        return {root: files}
    found: dict[Path, list[Path]] = {}
    for file in list_files(root, *_DATA, depth=3):
        found.setdefault(file.parent, []).append(file)
    folders = list(found)
    if not folders:
        raise MissingFileError(f"cannot read {root}: it holds no .continuous, .spikes or .events file")
    if len(folders) > 1 and not all(
        one.parent == folders[0].parent and one.name.startswith("Record") for one in folders
    ):
        raise NeoReadWriteError(
            f"cannot read {root}: it holds separate sessions, such as {folders[0]} and {folders[-1]}; open one of them"
        )
    return found


def _open_files(folders: dict[Path, list[Path]]) -> dict[Start, _Files]:
    starts: dict[Start, _Files] = {}
    for folder, paths in folders.items():
        node = f"{folder.name}#" if len(folders) > 1 else ""
        for path in paths:
            if has_extension(path, "continuous"):
                channel = Channel(path)
                streams = starts.setdefault(channel.start, _Files()).streams
                streams.setdefault((node + channel.origin, channel.kind), []).append(channel)
            elif "messages" not in path.name.lower() and path.stat().st_size < HEADER_BYTES:
                report_cut(path, "it ends inside its header, and is left out")
            elif has_extension(path, "spikes"):
                electrode = Electrode(path)
                starts.setdefault(electrode.start, _Files()).electrodes[node + electrode.name] = electrode
            else:
                is_text = "messages" in path.name.lower() and not has_header(path)
                events = read_messages(path) if is_text else read_binary(path)
                starts.setdefault(events.start, _Files()).events[node + events.name] = events
    for group in (group for files in starts.values() for group in files.streams.values()):
        group.sort(key=lambda channel: channel.order)
        if odd := next((channel for channel in group if channel.rate != group[0].rate), None):
            raise odd.error(f"its sample rate is {odd.rate} Hz, and that of {group[0].path.name} is {group[0].rate} Hz")
    if not starts:
        raise ValueError("none of its files is as long as a header")
    return {start: files for start, files in sorted(starts.items()) if files.holds_data()} or starts


def _check_index(folder: Path, starts: dict[Start, _Files]) -> str:
    """Return the text of the .openephys files. If the signals that they list are all missing, say so."""
    text = "\n".join(read_text(path) for path in list_files(folder, "openephys"))
    listed = _LISTED_FILE.search(text)
    if listed and not any(files.streams for files in starts.values()):
        path = folder / html.unescape(listed[1])
        events = [found for files in starts.values() for found in files.events.values()]
        types = [
            found.data.array_annotations.get("event_type", np.full(len(found.data.ticks), TTL)) for found in events
        ]
        if not any(TTL in kinds for kinds in types) and not any(files.electrodes for files in starts.values()):
            raise MissingFileError(f"cannot read {path}: no such file")
        report("missing", f"{path} is missing, like all the signals that were recorded with it")
    return text


def _describe_streams(starts: dict[Start, _Files]) -> dict[_StreamKey, Stream]:
    firsts: dict[_StreamKey, list[Channel]] = {}
    for key, group in (pair for files in starts.values() for pair in files.streams.items()):
        first = firsts.setdefault(key, group)
        if odd := {one.name for one in first} ^ {one.name for one in group}:
            raise group[0].error(f"it and {first[0].path.name} come with different channels, such as {min(odd)}")
    several = len({origin for origin, _ in firsts}) > 1
    streams = {}
    for origin, kind in sorted(firsts, key=lambda key: (key[1] != "CH", key)):
        group, label = firsts[origin, kind], f"{origin} {kind}" if several else kind
        names, ids = [channel.name for channel in group], [str(channel.order) for channel in group]
        units, gains = "V" if kind in _KINDS_IN_VOLTS else "uV", [channel.gain for channel in group]
        ids = ids if len(set(ids)) == len(ids) else names
        streams[origin, kind] = Stream(f"Signals {label}", label, group[0].rate, names, units, gains, 0.0, ids, "")
    return streams


def _describe_units(
    starts: dict[Start, _Files], folders: list[Path], index: str
) -> dict[tuple[str, int], SpikeChannel]:
    electrodes = [pair for files in starts.values() for pair in files.electrodes.items() if pair[1].count]
    gains = {channel.gain for files in starts.values() for group in files.streams.values() for channel in group}
    if electrodes and not gains:
        texts = [index, *(read_text(path) for folder in folders for path in sorted(folder.glob("settings*.xml")))]
        gains = {float(gain) for text in texts for gain in _LISTED_GAIN.findall(text)}
    units: dict[tuple[str, int], SpikeChannel] = {}
    firsts: dict[str, Electrode] = {}
    for name, electrode in electrodes:
        first = firsts.setdefault(name, electrode)
        if (first.inverse_gains, first.rate) != (electrode.inverse_gains, electrode.rate):
            raise electrode.error(f"its gains or its rate differ from those of {first.path.name}; move one away")
        units |= {(name, cluster): electrode.unit(f"{name}#{cluster}", sorted(gains)) for cluster in electrode.clusters}
    return dict(sorted(units.items()))


def _describe_events(
    starts: dict[Start, _Files], streams: dict[_StreamKey, Stream], spike_rate: float | None
) -> list[EventChannel]:
    """Events count samples of their stream. The rate in their header comes last: it may be the sound card's."""
    found = [pair for files in starts.values() for pair in files.events.items()]
    rates = {origin: stream.rate for (origin, _), stream in streams.items()}
    noted = next((events.rate for _, events in found if events.recordings is None and events.rate), None)
    stated = next((events.rate for _, events in found if events.rate), None)
    channels: dict[str, EventChannel] = {}
    for name, events in sorted(found, key=lambda pair: (pair[1].recordings is None, pair[0])):
        if name not in channels and (events.recordings is not None or len(events.data.ticks)):
            general = next(iter(rates.values())) if len(set(rates.values())) == 1 else noted or spike_rate or stated
            rate = rates.get(name) or general or max(rates.values(), default=None)
            if rate is None:
                raise ValueError(f"no file tells the sample rate of the events in {name}")
            channels[name] = EventChannel(name, name if channels else "", clock=Clock(rate))
    return list(channels.values())
