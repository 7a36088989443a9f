"""Joins the files of an Alpha Omega session, and describes their signals, spikes and events."""

import datetime
import os
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from neofast.rawio.alphaomega.blocks import (
    CONTINUOUS,
    DIGITAL,
    PORT,
    SAMPLES_START,
    SEGMENTED,
    SIGNATURE,
    Channel,
    LogFile,
    event_values,
    read_file,
    sample_counts,
    stamps,
)
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    SegmentData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, any_case, has_extension, list_files, peek
from neofast.rawio.engine.gaps import check_tolerance
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.segments import Borders
from neofast.rawio.engine.text import natural_key, read_text
from neofast.rawio.tracks import (
    Piece,
    Track,
    find_pieces,
    find_segments,
    in_blocks,
    in_step,
    signal_of,
)

_STREAM_NAMES = {
    "ACC": "Accelerometer",
    "AI": "Analog Input",
    "LFP": "Local Field Potential",
    "RAW": "Raw Analog",
    "SPK": "Spike Train",
    "UD": "User Defined",
}

_DAY_SECONDS = 86_400
_LARGEST_RANGE_VOLTS = 20

_Take = list[LogFile]  # the files that were recorded without a stop


class AlphaOmegaRawIO(DescribedRawIO):
    """Alpha Omega's .mpx and .map files. Files that continue each other make one segment.

    Parameters
    ----------
    dirname : path
        A folder, whose files are all read; or one .mpx or .map file; or an .lsx file, which lists them.
    lsx_files : list of str, optional
        Read only the files that these lists in the folder name.
    prune_channels : bool
        Whether to leave out the channels that have no data.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default all do, with a warning.
    filename : path
        Another name for `dirname`.
    """

    name = "AlphaOmega"
    description = "The log files of Alpha Omega's systems"
    extensions = ["lsx", "mpx", "map"]
    rawmode = "one-dir"

    def __init__(
        self,
        dirname: PathLike = "",
        lsx_files: Sequence[PathLike] | None = None,
        prune_channels: bool = True,
        gap_tolerance_ms: float | None = None,
        *,
        filename: PathLike | None = None,
    ) -> None:
        super().__init__()
        self.dirname = self.filename = Path(dirname if filename is None else filename)
        self._lsx_files = [lsx_files] if isinstance(lsx_files, str | os.PathLike) else lsx_files
        self._prune_channels, self.gap_tolerance_ms = prune_channels, check_tolerance(gap_tolerance_ms)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            files = list_files(path, "mpx", "map")
        elif has_extension(path, "lsx") and path.is_file():
            files = _listed(path)
        else:
            files = [path] if has_extension(path, "mpx", "map") else []
        return path if any(peek(file, len(SIGNATURE)) == SIGNATURE for file in files) else None

    def _find_files(self) -> list[Path]:
        path = self.dirname
        if has_extension(path, "mpx", "map") and not path.is_dir():
            return [path]
        if has_extension(path, "lsx") and not path.is_dir():
            files = _listed(path)
        elif self._lsx_files is not None:
            files = [file for name in self._lsx_files for file in _listed(any_case(path / name))]
        else:
            files = list_files(path, "mpx", "map")
        for file in files:
            if not file.is_file():
                report("missing", f"{file} is listed in an .lsx file, but does not exist")
        if not (files := sorted({file for file in files if file.is_file()})):
            raise ValueError("there is no .mpx or .map file to read")
        return files

    def describe(self) -> Recording:
        logs = [read_file(path) for path in self._find_files()]
        takes = _join(logs)
        kept = {
            channel for log in logs for channel, blocks in log.blocks.items() if len(blocks) or not self._prune_channels
        }
        by_name = sorted(kept, key=lambda channel: (natural_key(channel.name), channel))
        waves = [channel for channel in by_name if channel.kind == CONTINUOUS]
        units = [channel for channel in by_name if channel.kind == SEGMENTED]
        lines = sorted(channel for channel in kept if channel.kind in (DIGITAL, PORT))
        _report_doubtful_scales(waves, self.dirname)
        spike_rate = units[0].rate if units else 1.0

        tracks: list[Track] = [{} for _ in waves]
        segments: list[SegmentData] = []
        cut_segment = None
        for take in takes:
            own_tracks, together = find_segments([self._pieces(take, channel) for channel in waves])
            for track, own in zip(tracks, own_tracks, strict=True):
                track.update({len(segments) + index: piece for index, piece in own.items()})
            borders = Borders(together)
            spikes = [_spikes(take, channel, borders, spike_rate) for channel in units]
            events = [_events(take, channel, borders) for channel in lines]
            for index, pieces in enumerate([list(slot.parts.values()) for slot in together] or [[]]):
                segment = SegmentData([], [parts[index] for parts in spikes], [parts[index] for parts in events])
                rates = [spike_rate] * len(units) + [channel.rate for channel in lines]
                _set_bounds(segment, pieces, rates, take if len(together) < 2 else [])
                segment.annotations = {
                    "name": f"Seg #{len(segments)} Block #0",
                    "file_origin": "\n".join(log.file.path for log in take),
                    "rec_datetime": take[0].started,
                }
                segments.append(segment)
            if take[-1].is_cut:
                cut_segment = len(segments) - 1

        streams, groups = _streams(waves, tracks, cut_segment)
        for index, segment in enumerate(segments):
            segment.signals = [signal_of(tracks, group, index) for group in groups]
        return Recording(
            [BlockData(segments, {"name": "Block #0", "rec_datetime": takes[0][0].started})],
            streams,
            [SpikeChannel(c.name, str(c.number), c.units, c.gain, 0.0, c.left_sweep, c.rate) for c in units],
            [EventChannel(channel.name, str(channel.number), clock=Clock(channel.rate)) for channel in lines],
            Clock(spike_rate),
        )

    def _pieces(self, take: _Take, channel: Channel) -> list[Piece]:
        logs, blocks = _blocks_of(take, channel)
        if not logs:
            return []
        parts = [
            in_blocks(log.file, "<i2", own["offset"] + SAMPLES_START, sample_counts(own), 2)
            for log in logs
            for own in [log.blocks[channel]]
        ]
        counts = sample_counts(blocks)
        times, filled = stamps(channel, blocks, logs[0].t_start) / channel.rate, counts > 0
        path, tolerance = logs[0].file.path, self.gap_tolerance_ms
        return find_pieces(end_to_end(parts), times[filled], counts[filled], channel.rate, tolerance, path)


def _listed(path: Path) -> list[Path]:
    """Return the files that a list names, looked for beside it: its paths are those of the recording computer."""
    lines = filter(None, map(str.strip, read_text(path).split("\n")))
    return [any_case(path.parent / PureWindowsPath(line).name) for line in lines]


def _report_doubtful_scales(waves: list[Channel], path: Path) -> None:
    """The maker's formula is known for electrodes only, and gives some other inputs a range that no converter has."""
    for channel in waves:
        if channel.units and (volts := channel.gain * 2**15 / 1e6) > _LARGEST_RANGE_VOLTS:
            report(
                "scale",
                f"the header of {channel.name!r} in {path} implies a range of ±{volts:.3g} V, so its scale is in "
                "doubt; check it against a known voltage",
            )


def _join(logs: list[LogFile]) -> list[_Take]:
    """Group files into takes, ordered by the names of their first files."""
    takes: list[_Take] = []
    for log in sorted(logs, key=lambda log: (log.started or datetime.datetime.min, log.t_start)):
        if takes and _continues(takes[-1][-1], log):
            takes[-1].append(log)
        else:
            takes.append([log])
    return sorted(takes, key=lambda take: take[0].file.path)


def _continues(first: LogFile, second: LogFile) -> bool:
    apart = (second.started - first.started).total_seconds() if first.started and second.started else 0.0
    if apart > first.t_stop - first.t_start + _DAY_SECONDS:  # another session, whose counter happens to fit
        return False
    fastest = max((channel.rate for channel in first.blocks), default=0.0)
    return not first.is_cut and first.t_start < second.t_start and 0 <= (second.t_start - first.t_stop) * fastest <= 1.5


def _blocks_of(take: _Take, channel: Channel) -> tuple[list[LogFile], np.ndarray]:
    """Return the files that have data of a channel, and all its blocks."""
    logs = [log for log in take if len(log.blocks.get(channel, ()))]
    tables = [log.blocks[channel] for log in logs]
    return logs, tables[0] if len(tables) == 1 else np.concatenate(tables or [np.empty(0)])


class _Waveforms:
    """The waveforms in some blocks of several files. `owners` has the index of each block's file."""

    def __init__(self, logs: list[LogFile], owners: np.ndarray, blocks: np.ndarray) -> None:
        self.files, self.owners = [log.file for log in logs], owners
        self.offsets, self.lengths = blocks["offset"] + SAMPLES_START, sample_counts(blocks).astype(np.uint16)

    def __call__(self, indexes: np.ndarray) -> np.ndarray:
        lengths = np.unique(self.lengths[indexes] if len(indexes) else self.lengths[:1])
        if len(lengths) > 1:
            raise ValueError(f"the waveforms of one channel have from {lengths[0]} to {lengths[-1]} samples")
        waveforms = np.empty((len(indexes), 1, int(lengths.sum())), np.int16)
        for owner, file in enumerate(self.files):
            mine = self.owners[indexes] == owner
            waveforms[mine, 0] = gather(file, "<i2", self.offsets[indexes[mine]], waveforms.shape[2])
        return waveforms


def _spikes(take: _Take, channel: Channel, borders: Borders, clock_rate: float) -> Sequence[SpikeData | None]:
    logs, blocks = _blocks_of(take, channel)
    if not logs:
        return [None] * borders.count
    owners = np.repeat(np.arange(len(logs), dtype=np.int32), [len(log.blocks[channel]) for log in logs])
    ticks = stamps(channel, blocks, logs[0].t_start)
    if channel.rate != clock_rate:
        ticks = ticks / channel.rate * clock_rate
    return [
        SpikeData(ticks[i], _Waveforms(logs, owners[i], blocks[i]), {"unit_numbers": blocks["unit"][i].copy()})
        for i in borders.rows(ticks / clock_rate)
    ]


def _events(take: _Take, channel: Channel, borders: Borders) -> Sequence[EventData | None]:
    logs, blocks = _blocks_of(take, channel)
    if not logs:
        return [None] * borders.count
    ticks, values = stamps(channel, blocks, logs[0].t_start), event_values(channel, blocks)
    return [EventData(ticks[chosen], values[chosen]) for chosen in borders.rows(ticks / channel.rate)]


def _set_bounds(segment: SegmentData, pieces: list[Piece], rates: list[float], take: _Take) -> None:
    """Take the bounds that the files state, widened to hold every spike and event, and samples well outside them."""
    times = [take[0].t_start, take[-1].t_stop] if take else []
    for piece in pieces:
        inner = [piece.t_start + 2 / piece.rate, piece.t_stop - 2 / piece.rate]
        if not take or inner[0] < times[0] or inner[1] > times[1]:
            times += [piece.t_start, piece.t_stop]
    for data, rate in zip([*segment.spikes, *segment.events], rates, strict=True):
        if isinstance(data, SpikeData | EventData) and len(data.ticks):
            times += [data.ticks.min() / rate, data.ticks.max() / rate]
    segment.t_start, segment.t_stop = min(times), max(times)


def _family(name: str) -> str:
    """Return what a channel's name has before its number, such as "RAW" or "Macro LFP"."""
    known = next((key for key in _STREAM_NAMES if name.startswith(key)), None)
    return known or re.split(r"[\d/]", name)[0].strip(" _") or "Signals"


def _streams(
    waves: list[Channel], tracks: list[Track], cut_segment: int | None
) -> tuple[list[Stream], list[list[int]]]:
    """Return the streams, and the channels of each. A family is split where its channels differ in timing."""
    families: dict[str, dict[float, list[int]]] = {}
    for index, channel in enumerate(waves):
        families.setdefault(_family(channel.name), {}).setdefault(channel.rate, []).append(index)
    streams, groups = [], []
    for family in sorted(families, key=lambda family: (family not in _STREAM_NAMES, family)):
        parts = [group for members in families[family].values() for group in in_step(tracks, members, cut_segment)]
        for position, group in enumerate(sorted(parts, key=lambda group: not tracks[group[0]]), 1):
            channels, suffix = [waves[member] for member in group], f" {position}" if position > 1 else ""
            stream = Stream(
                _STREAM_NAMES.get(family, family) + suffix,
                family + suffix,
                channels[0].rate,
                [channel.name for channel in channels],
                [channel.units for channel in channels],
                [channel.gain for channel in channels],
                channel_ids=[str(channel.number) for channel in channels],
                buffer_id="",
            )
            streams.append(stream)
            groups.append(group)
    return streams, groups
