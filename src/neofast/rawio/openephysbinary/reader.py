"""Joining the record nodes, experiments and recordings of a folder into blocks and segments."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import MissingFileError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, EventChannel, Recording, SegmentData, SpikeChannel, Stream
from neofast.rawio.engine.files import PathLike
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.openephys.settings import date_notes
from neofast.rawio.openephysbinary.clocks import settle
from neofast.rawio.openephysbinary.continuous import Continuous, data_path, open_continuous, stream_of
from neofast.rawio.openephysbinary.events import Events, read_events
from neofast.rawio.openephysbinary.folders import STRUCTURE, Take, find_structures, load_takes, subfolder, survey
from neofast.rawio.openephysbinary.probes import Settings
from neofast.rawio.openephysbinary.spikes import Spikes
from neofast.rawio.timeline.edges import digital_lines
from neofast.rawio.timeline.segments import Borders, line_up

_EventKey = tuple[int, str, str]  # the TTL line, or 0 for the folder as a whole; the stream; the rest of the path


@dataclass
class _Contents:
    """What all nodes saved of one recording."""

    signals: dict[str, Continuous] = field(default_factory=dict)
    events: dict[_EventKey, Events] = field(default_factory=dict)
    spikes: list[Spikes] = field(default_factory=list)
    missing: list[Path] = field(default_factory=list)


class OpenEphysBinaryRawIO(DescribedRawIO):
    """A folder in the binary format of the Open Ephys GUI. Experiments are blocks, and recordings are segments.

    Parameters
    ----------
    dirname : path
        The folder of a session, a record node, an experiment or a recording.
    experiment_names : str or list of str, optional
        The experiments to read, such as "experiment2". By default, all.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default each gap does, with a warning.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    digital_events : bool
        Whether to add an event channel for each TTL line and sync channel, with its rising and falling edges.
    """

    name = "Open Ephys binary"
    description = "Continuous signals, events and spikes in the binary format of the Open Ephys GUI"
    extensions = ["xml", "oebin", "txt", "dat", "npy"]
    rawmode = "one-dir"
    digital_events = False

    # SpikeInterface calls this, and reads `folder_structure`.
    _parse_folder_structure = staticmethod(survey)

    def __init__(
        self,
        dirname: PathLike = "",
        experiment_names: str | Sequence[str] | None = None,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
        digital_events: bool = False,
    ) -> None:
        super().__init__()
        self.dirname, self.digital_events = dirname, digital_events
        self._set_gaps(gap_tolerance_ms, fill_gap_value)
        self.experiment_names = [experiment_names] if isinstance(experiment_names, str) else experiment_names
        self.folder_structure: Any = None

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            return path if next(find_structures(path, depth=3, budget=100), None) else None
        if path.name.lower() in (STRUCTURE, "continuous.dat") and path.is_file():
            parents = Path(os.path.abspath(path)).parents[:3]
            return next((folder for folder in parents if next(find_structures(folder, depth=0), None)), None)
        return None

    def _parse_header(self) -> None:
        super()._parse_header()
        channels = self.header["signal_channels"]
        # Neo's table follows the files, so a sync channel comes before the next file's channels.
        order = [int(key) for key in self.header["signal_streams"]["buffer_id"].tolist()]
        if order != sorted(order):
            buffers = [int(key) for key in channels["buffer_id"].tolist()]
            self.header["signal_channels"] = channels[np.argsort(buffers, kind="stable")]

    def describe(self) -> Recording:
        self.folder_structure, _ = survey(self.dirname, self.experiment_names)
        saved, salvage = load_takes(self.folder_structure), Salvage()
        experiments = [[self._open(takes, salvage) for takes in recordings] for recordings in saved]
        everything = [contents for recordings in experiments for contents in recordings]
        missing = [path for contents in everything for path in contents.missing]
        remains = any(contents.signals or contents.events or contents.spikes for contents in everything)
        salvage.finish(remains)
        if missing and not remains:
            raise MissingFileError(f"cannot read {missing[0]}: no such file")
        for path in missing:
            report("missing", f"{path} is missing, though {STRUCTURE} lists it, and is left out")
        files = _first_of_each_file(everything)
        divided = [
            (stream, name, columns)
            for index, (name, first) in enumerate(files.items())
            for stream, columns in first.divide(index, len(files))
        ]
        divided.sort(key=lambda part: part[0].id)
        events = {key: found.channel for contents in everything[::-1] for key, found in contents.events.items()}
        events = dict(sorted(events.items(), key=lambda pair: (pair[0][0] > 0, *pair[0][1:], pair[0][0])))
        units = {unit.id: unit for contents in everything for one in contents.spikes for unit in one.units.values()}
        clock = Clock(max((unit.wf_sampling_rate for unit in units.values()), default=1.0))
        blocks = [
            BlockData(
                [part for contents in recordings for part in _segments(contents, divided, events, units, clock)],
                date_notes(takes[0][0].settings),
            )
            for recordings, takes in zip(experiments, saved, strict=True)
        ]
        streams, buffers = [part[0] for part in divided], {str(index): name for index, name in enumerate(files)}
        recording = Recording(blocks, streams, list(units.values()), list(events.values()), clock, buffers)
        if self.digital_events:
            _add_sync_lines(recording)
        return recording

    def _open(self, takes: list[Take], salvage: Salvage) -> _Contents:
        contents = _Contents()
        for take in takes:
            self._open_signals(take, contents, salvage)
        signals = contents.signals
        for found, timing in zip(signals.values(), settle([one.witness for one in signals.values()]), strict=True):
            found.timing = timing
        for take in takes:
            for entry, folder in _present(take, "events", contents.missing):
                name, _, rest = subfolder(entry).partition("/")
                with salvage.part(folder):
                    events = read_events(folder, entry, stream_of(take, entry, signals))
                    contents.events[0, take.qualify(name), rest] = events
                    lines = events.lines(take.qualify(subfolder(entry))) if self.digital_events else {}
                    contents.events |= {(line, take.qualify(name), rest): edges for line, edges in lines.items()}
            for entry, folder in _present(take, "spikes", contents.missing):
                with salvage.part(folder):
                    stream = stream_of(take, entry, signals)
                    contents.spikes.append(Spikes(take, entry, folder, stream.timing if stream else None))
        return contents

    def _open_signals(self, take: Take, contents: _Contents, salvage: Salvage) -> None:
        settings = Settings(take.settings)
        for entry in take.entries("continuous"):
            if not (path := data_path(take, entry)).is_file():
                contents.missing.append(path)
                continue
            with salvage.part(path):
                found = open_continuous(take, entry, path, self._gap_tolerance)
                if contents.signals.setdefault(found.name, found) is not found:
                    raise ValueError(f"its {STRUCTURE} lists {found.name} twice")
                with salvage.part(f"the probe of {found.name} in {take.settings}"):
                    found.probe = settings.probe_notes(entry, found.electrodes) if found.electrodes else found.probe


def _add_sync_lines(recording: Recording) -> None:
    """Add the edges of each sync channel that was saved with a probe's samples."""
    syncs = [index for index, stream in enumerate(recording.streams) if stream.id.endswith("SYNC")]
    names = [recording.streams[index].name for index in syncs]
    recording.event_channels = [*recording.event_channels, *(EventChannel(name, name) for name in names)]
    for segment in (segment for block in recording.blocks for segment in block.segments):
        for index, name in zip(syncs, names, strict=True):
            edges = None
            if signal := segment.signals[index]:
                rate = signal.rate or recording.streams[index].rate
                (edges,) = digital_lines(signal.source.pick([0]), {0: name}, signal.t_start * rate, 1 / rate)
            segment.events = [*segment.events, edges]


def _present(take: Take, kind: str, missing: list[Path]) -> Iterator[tuple[dict[str, Any], Path]]:
    """Yield the entries of a kind with their folders. Leaving all of them out of a copy is common, and no fault."""
    for entry in take.entries(kind) if (take.folder / kind).is_dir() else ():
        folder = take.folder / kind / subfolder(entry)
        if folder.is_dir():
            yield entry, folder
        else:
            missing.append(folder)


def _first_of_each_file(everything: list[_Contents]) -> dict[str, Continuous]:
    firsts: dict[str, Continuous] = {}
    for found in (found for contents in everything for found in contents.signals.values()):
        first = firsts.setdefault(found.name, found)
        if (first.names, first.units) != (found.names, found.units):
            raise ValueError(
                f"{first.samples.file.path} and {found.samples.file.path} hold different channels; "
                "choose with experiment_names, or open the folder of one recording"
            )
    return dict(sorted(firsts.items()))


def _segments(
    contents: _Contents,
    streams: list[tuple[Stream, str, list[int]]],
    channels: dict[_EventKey, EventChannel],
    units: dict[str, SpikeChannel],
    clock: Clock,
) -> Iterator[SegmentData]:
    """Yield a recording as one segment, or as several if it has gaps."""
    files = contents.signals
    slots = line_up([file.stretches() for file in files.values()])
    borders, names = (
        Borders(slots, path=next((os.path.dirname(one.witness.path) for one in files.values()), "")),
        list(files),
    )
    events = {key: found.share_out(borders, channels[key].clock) for key, found in contents.events.items()}
    spikes = [folder.share_out(borders, clock.rate) for folder in contents.spikes]
    for unit in (unit for folder in contents.spikes for unit in folder.units.values()):
        if unit != units[unit.id]:
            raise ValueError(f"the settings of {unit.name} change between recordings; open the folder of one")
    unfinished = {
        "/".join(key[1:]): found.unfinished for key, found in contents.events.items() if len(found.unfinished)
    }
    for index in range(borders.count):
        signals = {names[file]: part.signal for file, part in slots[index].parts.items()} if slots else {}
        trains = {key: data for folder in spikes for key, data in folder[index].items()}
        segment = SegmentData(
            [files[name].signal(signals[name], columns) if name in signals else None for _, name, columns in streams],
            [trains.get(key) for key in units],
            [events[key][index] if key in events else None for key in channels],
            annotations={"unfinished_pulses": unfinished} if unfinished and index == borders.count - 1 else {},
        )
        segment._restarts = bool(slots) and slots[index]._restarts
        yield segment
