"""Joining the record nodes, experiments and recordings of a folder into blocks and segments."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, EventChannel, Recording, SegmentData, SpikeChannel, Stream
from neofast.rawio.engine.files import PathLike
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.segments import Borders, line_up
from neofast.rawio.openephysbinary.continuous import Continuous, clock_of, data_path, open_continuous
from neofast.rawio.openephysbinary.events import Events, read_events
from neofast.rawio.openephysbinary.folders import STRUCTURE, Take, find_structures, load_takes, subfolder, survey
from neofast.rawio.openephysbinary.spikes import Spikes


@dataclass
class _Contents:
    """What all nodes saved of one recording."""

    signals: dict[str, Continuous] = field(default_factory=dict)
    events: dict[tuple[str, str], Events] = field(default_factory=dict)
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
    """

    name = "Open Ephys binary"
    description = "Continuous signals, events and spikes in the binary format of the Open Ephys GUI"
    extensions = ["xml", "oebin", "txt", "dat", "npy"]
    rawmode = "one-dir"

    # SpikeInterface calls this, and reads `folder_structure`.
    _parse_folder_structure = staticmethod(survey)

    def __init__(
        self,
        dirname: PathLike = "",
        experiment_names: str | Sequence[str] | None = None,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__()
        self.dirname = dirname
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
        experiments = [[self._open(takes) for takes in recordings] for recordings in load_takes(self.folder_structure)]
        everything = [contents for recordings in experiments for contents in recordings]
        missing = [path for contents in everything for path in contents.missing]
        if missing and not any(contents.signals or contents.events or contents.spikes for contents in everything):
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
        events = dict(sorted(events.items()))
        units = {unit.id: unit for contents in everything for one in contents.spikes for unit in one.units.values()}
        clock = Clock(max((unit.wf_sampling_rate for unit in units.values()), default=1.0))
        blocks = [
            BlockData([part for contents in recordings for part in _segments(contents, divided, events, units, clock)])
            for recordings in experiments
        ]
        streams, buffers = [part[0] for part in divided], {str(index): name for index, name in enumerate(files)}
        return Recording(blocks, streams, list(units.values()), list(events.values()), clock, buffers)

    def _open(self, takes: list[Take]) -> _Contents:
        contents = _Contents()
        for take in takes:
            for entry in take.entries("continuous"):
                if (path := data_path(take, entry)).is_file():
                    found = open_continuous(take, entry, path, self._gap_tolerance)
                    if contents.signals.setdefault(found.name, found) is not found:
                        raise ValueError(f"its {STRUCTURE} lists {found.name} twice")
                else:
                    contents.missing.append(path)
            for entry, folder in _present(take, "events", contents.missing):
                stream, _, rest = subfolder(entry).partition("/")
                timing = clock_of(take, entry, contents.signals)
                with _optional(folder, contents):
                    contents.events[take.qualify(stream), rest] = read_events(folder, entry, timing)
            for entry, folder in _present(take, "spikes", contents.missing):
                with _optional(folder, contents):
                    contents.spikes.append(Spikes(take, entry, folder, clock_of(take, entry, contents.signals)))
        return contents


@contextlib.contextmanager
def _optional(folder: Path, contents: _Contents) -> Iterator[None]:
    """A crash can leave small files empty, which is no reason to withhold the signals."""
    try:
        yield
    except NeoReadWriteError as error:
        if not contents.signals:
            raise
        report("cut", f"{folder} is left out: {error}")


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
    channels: dict[tuple[str, str], EventChannel],
    units: dict[str, SpikeChannel],
    clock: Clock,
) -> Iterator[SegmentData]:
    """Yield a recording as one segment, or as several if it has gaps."""
    files = contents.signals
    slots = line_up([file.stretches() for file in files.values()])
    borders, names = Borders(slots), list(files)
    events = {key: found.share_out(borders, channels[key].clock) for key, found in contents.events.items()}
    spikes = [folder.share_out(borders, clock.rate) for folder in contents.spikes]
    for unit in (unit for folder in contents.spikes for unit in folder.units.values()):
        if unit != units[unit.id]:
            raise ValueError(f"the settings of {unit.name} change between recordings; open the folder of one")
    unfinished = {"/".join(key): found.unfinished for key, found in contents.events.items() if len(found.unfinished)}
    for index in range(borders.count):
        signals = {names[file]: part.signal for file, part in slots[index].parts.items()} if slots else {}
        trains = {key: data for folder in spikes for key, data in folder[index].items()}
        yield SegmentData(
            [files[name].signal(signals[name], columns) if name in signals else None for _, name, columns in streams],
            [trains.get(key) for key in units],
            [events[key][index] if key in events else None for key in channels],
            annotations={"unfinished_pulses": unfinished} if unfinished and index == borders.count - 1 else {},
        )
