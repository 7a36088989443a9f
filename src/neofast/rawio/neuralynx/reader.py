"""Choosing the files of a Neuralynx recording, and describing them together."""

import collections
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from neofast._support.paths import as_path, as_text
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, Recording, SegmentData
from neofast.rawio.engine.files import PathLike, has_extension, list_files, peek
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.neuralynx.header import HEADER_BYTES, Header, header_text
from neofast.rawio.neuralynx.records import WIRES, EventFile, SpikeFile, ttl_lines
from neofast.rawio.neuralynx.signals import RECORD_SAMPLES, TICKS, Ncs, group_streams
from neofast.rawio.stitching import join_events, join_spikes
from neofast.rawio.tabulating import distinct
from neofast.rawio.timeline.segments import Borders, make_segments
from neofast.rawio.timeline.stamped import deal
from neofast.rawio.timeline.stretches import cut_at_gaps

_Names = PathLike | Sequence[PathLike] | None
_KINDS = ["ncs", "nev", *WIRES]
_KIND_BY_RECORD_SIZE = {1044: "ncs", 184: "nev", 112: "nse", 176: "nst", 304: "ntt"}


def _as_list(names: _Names) -> list[str]:
    return [as_text(name) for name in ([names] if isinstance(names, str | bytes | os.PathLike) else names or [])]


def _is_marked(path: Path) -> bool:
    return header_text(peek(path, 64)).startswith("######## Neuralynx")


def _kind(header: Header) -> str | None:
    """Tell what a file holds by its extension, or failing that by the size of its records."""
    extension = os.path.splitext(header.path)[1][1:].lower()
    return extension if extension in _KINDS else _KIND_BY_RECORD_SIZE.get(int(header.number("RecordSize") or 0))


def _channels_of(files: Sequence[Any], join: Callable[[list[Any]], Any]) -> list[tuple[Any, dict[int, Any]]]:
    """Return the spike or event channels of some files. Those in the parts of a split file are one."""
    found: dict[Any, tuple[Any, list[dict[int, Any]]]] = {}
    for file in files:
        counts: collections.Counter[str] = collections.Counter()  # two wires may have one id
        for channel, shares in file.channels():
            counts[channel.name] += 1
            settings = repr(replace(channel, annotations={}))
            found.setdefault((file.header.part()[0], settings, counts[channel.name]), (channel, []))[1].append(shares)
    return [
        (channel, {index: join([part.get(index) for part in parts]) for index in set[int]().union(*parts)})
        for channel, parts in found.values()
    ]


_ByTime = Borders  # its name in pickles


class NeuralynxRawIO(DescribedRawIO):
    """A folder of Neuralynx files: signals (.ncs), spikes (.nse, .nst, .ntt) and events (.nev).

    Channels that share their rate, input range, filters and timestamps are a stream. The files into which Cheetah split
    an entity, such as CSC1.ncs and CSC1_0001.ncs, are one channel.

    Parameters
    ----------
    dirname : path
        The folder, or one file to read alone.
    use_cache, cache_path
        Unused.
    include_filenames, exclude_filenames : name or list of names, optional
        The only files of the folder to read, and files to pass over.
    keep_original_times : bool
        If True, times are those of the acquisition clock. Otherwise the recording starts at 0 s.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a segment. By default each starts one, with a warning.
    strict_gap_mode : bool, optional
        Without `gap_tolerance_ms`, True stands for a tolerance of 0 and False for a quarter of a record.
    filename, exclude_filename
        Other names for `include_filenames` and `exclude_filenames`.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    digital_events : bool
        Whether to add an event channel for each line of each TTL port, with its rising and falling edges.
    """

    name = "Neuralynx"
    description = "Neuralynx signals, spikes and events"
    extensions = _KINDS
    rawmode = "one-dir"
    digital_events = False
    _opened: list[str] = []
    ncs_filenames: dict[tuple[str, str], str]

    def __init__(
        self,
        dirname: PathLike = "",
        use_cache: bool = False,
        cache_path: str = "same_as_resource",
        include_filenames: _Names = None,
        exclude_filenames: _Names = None,
        keep_original_times: bool = False,
        gap_tolerance_ms: float | None = None,
        strict_gap_mode: bool | None = None,
        filename: _Names = None,
        exclude_filename: _Names = None,
        fill_gap_value: float | None = None,
        digital_events: bool = False,
    ) -> None:
        super().__init__()
        if use_cache not in (True, False, None):  # Neo's RawIO takes the names second, and its IO takes this
            raise TypeError("give include_filenames by keyword")
        self.include_filenames = _as_list(include_filenames) + _as_list(filename)
        self.exclude_filenames = _as_list(exclude_filenames) + _as_list(exclude_filename)
        if not (os.fspath(dirname) or self.include_filenames):
            raise ValueError("dirname must name a folder of Neuralynx files")
        self.dirname, self.keep_original_times = dirname or ".", keep_original_times
        self.strict_gap_mode = strict_gap_mode
        self.digital_events = digital_events
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            return path if any(map(_is_marked, list_files(path, *_KINDS))) else None
        if not _is_marked(path):
            return None
        if has_extension(path, *_KINDS):
            return path.parent
        return path if path.stat().st_size >= HEADER_BYTES and _kind(Header(path)) else None

    def _paths(self) -> list[Path]:
        folder = as_path(self.dirname)
        if folder.is_file():
            return [folder]
        paths = [folder / name for name in dict.fromkeys(self.include_filenames)] or list_files(folder, *_KINDS)
        excluded = {Path(name).name for name in self.exclude_filenames}
        return [path for path in paths if path.name not in excluded]

    def _open_files(self) -> tuple[list[Ncs], list[SpikeFile], list[EventFile]]:
        signals, spikes, events, salvage = [], [], [], Salvage()
        self.ncs_filenames, self._opened = {}, []  # MNE reads the first
        for path in self._paths():
            if path.stat().st_size < HEADER_BYTES:
                report_cut(path, "it ends within its header, and is left out")
                continue
            with salvage.part(path):
                header = Header(path)
                kind = _kind(header)
                if kind == "ncs":
                    if file := Ncs.open(header):
                        signals.append(file)
                        self.ncs_filenames.setdefault((header.name, header.ids[0]), header.path)
                elif kind == "nev":
                    events.append(EventFile(header))
                elif kind in WIRES:
                    spikes.append(SpikeFile(header, WIRES[kind]))
                else:
                    raise ValueError(f"{path} holds neither signals, spikes nor events")
                self._opened.append(header.path)
        salvage.finish(self._opened)
        if not self._opened:
            raise ValueError(f"it has no file with a whole header among those of the kinds {', '.join(_KINDS)}")
        return signals, spikes, events

    @property
    def file_headers(self) -> dict[str, dict[str, Any]]:
        """The settings in the header of each file that was read, by its path."""
        with self._parsing():
            return {path: Header(path).as_in_neo() for path in self._opened}

    def _tolerance(self, rate: float) -> float | None:
        if self._gap_tolerance is not None or self.strict_gap_mode is None:
            return self._gap_tolerance
        return 0.0 if self.strict_gap_mode else 1000 * RECORD_SAMPLES / 4 / rate

    def describe(self) -> Recording:
        signals, spikes, events = self._open_files()
        files: list[Any] = [*signals, *spikes, *events]
        origin = min((file.first_tick for file in files if file.first_tick is not None), default=0)
        clock = Clock(TICKS, 0 if self.keep_original_times else origin)
        shift = (origin - clock.origin) / TICKS
        self.global_t_start = clock.origin / TICKS
        streams = group_streams(signals, origin, clock)
        stretches = [
            cut_at_gaps(source, runs, stream.rate, self._tolerance(stream.rate), path, shift, times, RECORD_SAMPLES)
            for stream, source, runs, times, path in streams
        ]
        segments = make_segments(stretches) or [SegmentData()]
        borders = Borders(segments)
        for file in [*spikes, *events]:
            file.place(segments, borders, clock)
        opened = [date for file in files[:1] if (date := file.header.dates().get("recording_opened"))]
        block = BlockData(segments, {"rec_datetime": opened[0]} if opened else {})
        recording = Recording([block], [signal.stream for signal in streams], spike_clock=clock)
        units = _channels_of(spikes, join_spikes)
        for (unit, _), key in zip(units, distinct([unit.id for unit, _ in units]), strict=True):
            unit.id = key
        lines = ttl_lines(events, clock) if self.digital_events else []
        deal(recording, units, _channels_of(events, join_events) + lines)
        return recording
