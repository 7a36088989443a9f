"""Joins the files of an Alpha Omega session, and describes their signals, spikes and events."""

import os
from collections.abc import Sequence
from pathlib import Path

from neofast._support.paths import as_path
from neofast.rawio.alphaomega.blocks import (
    CONTINUOUS,
    DIGITAL,
    PORT,
    SAMPLES_START,
    SEGMENTED,
    SIGNATURE,
    Channel,
    read_file,
    sample_counts,
    stamps,
)
from neofast.rawio.alphaomega.stamped import add_lines, events_of, spikes_of
from neofast.rawio.alphaomega.streams import group_streams, report_doubtful_scales
from neofast.rawio.alphaomega.takes import Take, blocks_of, join_takes, listed_files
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
)
from neofast.rawio.engine.files import PathLike, any_case, has_extension, list_files, peek
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.text import natural_key
from neofast.rawio.timeline.chains import in_blocks
from neofast.rawio.timeline.segments import Borders
from neofast.rawio.tracks import Piece, Track, find_pieces, find_segments, signal_of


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
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    digital_events : bool
        Whether to add an event channel for each digital input and each line of a port, with its edges labelled.
    filename : path
        Another name for `dirname`.
    """

    name = "AlphaOmega"
    description = "The log files of Alpha Omega's systems"
    extensions = ["lsx", "mpx", "map"]
    rawmode = "one-dir"
    digital_events = False

    def __init__(
        self,
        dirname: PathLike = "",
        lsx_files: Sequence[PathLike] | None = None,
        prune_channels: bool = True,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
        digital_events: bool = False,
        *,
        filename: PathLike | None = None,
    ) -> None:
        super().__init__()
        self.dirname = self.filename = as_path(dirname if filename is None else filename)
        self._lsx_files = [lsx_files] if isinstance(lsx_files, str | os.PathLike) else lsx_files
        self._prune_channels, self.digital_events = prune_channels, digital_events
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            files = list_files(path, "mpx", "map")
        elif has_extension(path, "lsx") and path.is_file():
            files = listed_files(path)
        else:
            files = [path] if has_extension(path, "mpx", "map") else []
        return path if any(peek(file, len(SIGNATURE)) == SIGNATURE for file in files) else None

    def _find_files(self) -> list[Path]:
        path = self.dirname
        if has_extension(path, "mpx", "map") and not path.is_dir():
            return [path]
        if has_extension(path, "lsx") and not path.is_dir():
            files = listed_files(path)
        elif self._lsx_files is not None:
            files = [file for name in self._lsx_files for file in listed_files(any_case(path / name))]
        else:
            files = list_files(path, "mpx", "map")
        for file in files:
            if not file.is_file():
                report("missing", f"{file} is listed in an .lsx file, but does not exist")
        if not (files := sorted({file for file in files if file.is_file()})):
            raise ValueError("there is no .mpx or .map file to read")
        return files

    def describe(self) -> Recording:
        logs, salvage = [], Salvage()
        for path in self._find_files():
            with salvage.part(path):
                logs.append(read_file(path))
        salvage.finish(logs)
        takes = join_takes(logs)
        kept = {
            channel for log in logs for channel, blocks in log.blocks.items() if len(blocks) or not self._prune_channels
        }
        by_name = sorted(kept, key=lambda channel: (natural_key(channel.name), channel))
        waves = [channel for channel in by_name if channel.kind == CONTINUOUS]
        units = [channel for channel in by_name if channel.kind == SEGMENTED]
        lines = sorted(channel for channel in kept if channel.kind in (DIGITAL, PORT))
        report_doubtful_scales(waves, self.dirname)
        spike_rate = units[0].rate if units else 1.0

        tracks: list[Track] = [{} for _ in waves]
        segments: list[SegmentData] = []
        cut_segment = None
        for take in takes:
            own_tracks, together = find_segments([self._pieces(take, channel) for channel in waves])
            for track, own in zip(tracks, own_tracks, strict=True):
                track.update({len(segments) + index: piece for index, piece in own.items()})
            borders = Borders(together, path=take[0].file.path)
            spikes = [spikes_of(take, channel, borders, spike_rate) for channel in units]
            events = [events_of(take, channel, borders) for channel in lines]
            for index, pieces in enumerate([list(slot.parts.values()) for slot in together] or [[]]):
                segment = SegmentData([], [parts[index] for parts in spikes], [parts[index] for parts in events])
                rates = [spike_rate] * len(units) + [channel.rate for channel in lines]
                _set_bounds(segment, pieces, rates, take if len(together) < 2 else [])
                segment.annotations = {
                    "name": f"Seg #{len(segments)} Block #0",
                    "file_origin": "\n".join(log.file.path for log in take),
                    "rec_datetime": take[0].started,
                }
                segment._restarts = not index or together[index]._restarts
                segments.append(segment)
            if take[-1].is_cut:
                cut_segment = len(segments) - 1

        streams, groups = group_streams(waves, tracks, cut_segment)
        for index, segment in enumerate(segments):
            segment.signals = [signal_of(tracks, group, index) for group in groups]
        recording = Recording(
            [BlockData(segments, {"name": "Block #0", "rec_datetime": takes[0][0].started})],
            streams,
            [SpikeChannel(c.name, str(c.number), c.units, c.gain, 0.0, c.left_sweep, c.rate) for c in units],
            [EventChannel(channel.name, str(channel.number), clock=Clock(channel.rate)) for channel in lines],
            Clock(spike_rate),
        )
        if self.digital_events:
            add_lines(recording, lines)
        return recording

    def _pieces(self, take: Take, channel: Channel) -> list[Piece]:
        logs, blocks = blocks_of(take, channel)
        if not logs:
            return []
        parts = [
            in_blocks(log.file, "<i2", own["offset"] + SAMPLES_START, sample_counts(own), 2)
            for log in logs
            for own in [log.blocks[channel]]
        ]
        counts = sample_counts(blocks)
        times, filled = stamps(channel, blocks, logs[0].t_start) / channel.rate, counts > 0
        path, tolerance = logs[0].file.path, self._gap_tolerance
        return find_pieces(end_to_end(parts), times[filled], counts[filled], channel.rate, tolerance, path)


def _set_bounds(segment: SegmentData, pieces: list[Piece], rates: list[float], take: Take) -> None:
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
