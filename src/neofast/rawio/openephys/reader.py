"""Joining the files of a folder into segments."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neofast._support.paths import as_path
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, EventChannel, Later, Recording, SegmentData, SignalData
from neofast.rawio.engine.files import PathLike, has_extension, list_files
from neofast.rawio.openephys.channels import describe_events, describe_streams, describe_units
from neofast.rawio.openephys.continuous import Part, fill, split
from neofast.rawio.openephys.events import add_lines
from neofast.rawio.openephys.folders import HEADED, Files, StreamKey, check_index, data_folders, open_files
from neofast.rawio.openephys.headers import Start, has_header
from neofast.rawio.openephys.settings import date_notes
from neofast.rawio.timeline.segments import Borders, Slot, line_up, rows_by_owner
from neofast.rawio.timeline.stamped import group_by


class OpenEphysRawIO(DescribedRawIO):
    """A folder of .continuous, .spikes and .events files. Each start of acquisition or recording is a segment.

    Parameters
    ----------
    dirname : path
        The folder of the files, or of their record nodes.
    ignore_timestamps_errors : bool, optional
        Has no effect, as in Neo.
    fill_gap_value : int or nan, optional
        Fill gaps and pauses with this raw value, so that each sample keeps its time; with `gap_tolerance_ms`, only up
        to that.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default each gap does, with a warning.
    digital_events : bool
        Whether to add an event channel for each TTL line, with its rising and falling edges.
    """

    name = "Open Ephys"
    description = "The Open Ephys GUI's first format, with a file for each channel"
    extensions = ["continuous", "openephys", "spikes", "events", "xml"]
    rawmode = "one-dir"
    digital_events = False

    def __init__(
        self,
        dirname: PathLike = "",
        ignore_timestamps_errors: bool | None = None,
        fill_gap_value: float | None = None,
        gap_tolerance_ms: float | None = None,
        digital_events: bool = False,
    ) -> None:
        super().__init__()
        self.dirname, self.digital_events = dirname, digital_events
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if not path.is_dir():
            is_ours = has_extension(path, *HEADED, "openephys") and path.is_file()
            return cls._locate(path.parent) if is_ours and (has_header(path) or path.suffix == ".openephys") else None
        folders = [path, *(folder for folder in path.glob("Record*") if folder.is_dir())]
        return path if any(has_header(file) for folder in folders for file in list_files(folder, *HEADED)) else None

    def describe(self) -> Recording:
        folders = data_folders(as_path(self.dirname))
        starts = open_files(folders)
        index = "\n".join(check_index(folder, starts) for folder in folders)
        streams = describe_streams(starts)
        units = describe_units(starts, list(folders), index)
        clock = Clock(max((unit.wf_sampling_rate for unit in units.values()), default=1.0))
        channels = describe_events(starts, streams, clock.rate if units else None)
        segments = [
            segment
            for start, files in starts.items()
            for segment in self._segments(start, files, list(streams), list(units), channels, clock)
        ]
        notes = {key: segments[-1].annotations[key] for key in {"openephys_version"} & set(segments[-1].annotations)}
        block = BlockData(segments, notes | date_notes(next(iter(folders)) / "settings.xml"))
        recording = Recording([block], list(streams.values()), list(units.values()), channels, clock)
        if self.digital_events:
            add_lines(recording)
        return recording

    def _segments(
        self,
        start: Start,
        files: Files,
        streams: list[StreamKey],
        units: list[tuple[str, int]],
        channels: list[EventChannel],
        clock: Clock,
    ) -> Iterator[SegmentData]:
        filler = self.fill_gap_value if self.gap_tolerance_ms is None else None
        parts = {
            key: split(group, self._gap_tolerance) if filler is None else fill(group, filler)
            for key, group in files.streams.items()
        }
        slots = line_up(list(parts.values()))
        place, count, keys = _Owners(slots), max(1, len(slots)), list(parts)
        gains = {key: [channel.gain for channel in group] for key, group in files.streams.items()}
        signals = {
            (keys[stream], index): SignalData(
                part.source,
                part.t_start,
                rate=files.streams[keys[stream]][0].rate,
                gains=gains[keys[stream]],
                timestamps=part.timestamps,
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
            segment._restarts = not slot or slots[slot]._restarts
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
            for number, (rows,) in group_by(numbers, np.arange(len(numbers))).items():
                if number in self.recordings:
                    own, borders = self.recordings[number]
                    owners[rows] = np.take(own, borders.owners(times[rows]))
        return owners
