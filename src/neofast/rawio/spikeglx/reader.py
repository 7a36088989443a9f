"""A SpikeGLX run as streams, segments and events."""

import contextlib
import datetime
import os
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, EventChannel, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.edges import DigitalWord
from neofast.rawio.engine.files import PathLike, as_file, has_extension, list_files
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.source import Source
from neofast.rawio.spikeglx.channels import channel_annotations, probe_annotations
from neofast.rawio.spikeglx.compressed import CompressedSource
from neofast.rawio.spikeglx.finding import EXTENSIONS, StreamFile, companions, find_files, is_header

# Under install_as_neo, programs import the last two from the module of the reader.
from neofast.rawio.spikeglx.summaries import extract_stream_info, read_meta_file, summarise  # noqa: F401


class SpikeGLXRawIO(DescribedRawIO):
    """A SpikeGLX run: Neuropixels probes, NI cards and OneBoxes, plain or compressed by mtscomp.

    Each gate and trigger is a segment. Streams ("imec0.ap", "imec0.lf", "nidq", "obx0") come fastest first, followed
    by their sync words ("imec0.ap-SYNC"). Digital lines are events. Times count from the start of acquisition.
    Probe channels have the array annotations `x`, `y`, `shank`, `inter_sample_shift`, `saturation` and `used`, where
    the header tells them.

    Parameters
    ----------
    dirname : path
        A folder, which is searched with those below it; or one .meta, .bin or .cbin file, to read that file alone.
    load_channel_location : bool
        Whether AP channels also get `channel_location_0` and `channel_location_1`: plain numbers of µm from the
        leftmost column and the lowest row.
    filename : path, optional
        Another name for `dirname`.
    """

    name = "SpikeGLX"
    description = "Neuropixels, NI and OneBox streams recorded by SpikeGLX"
    extensions = ["meta", "bin", "cbin"]
    rawmode = "one-dir"

    def __init__(
        self, dirname: PathLike = "", load_channel_location: bool = False, *, filename: PathLike | None = None
    ) -> None:
        super().__init__()
        self.dirname = dirname if filename is None else filename
        self.load_channel_location = load_channel_location

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            headers = list_files(path, "meta", depth=2)
        elif has_extension(path, *EXTENSIONS) and path.exists():
            headers = [header for header in [companions(path).get("meta")] if header]
        else:
            return None
        return path if any(map(is_header, headers)) else None

    @property
    def signals_info_list(self) -> list[dict[str, Any]]:
        """The facts of each file of samples, as a dict with Neo's keys."""
        self._parsed("nb_block")
        return [
            summarise(file, length)
            | {"seg_index": segment, "first_sample": first}
            | {"t_start": first / file.header.rate, "t_stop": (first + length) / file.header.rate}
            for file, segment, first, length in self._files
        ]

    @property
    def signals_info_dict(self) -> dict[tuple[int, str], dict[str, Any]]:
        """The entries of `signals_info_list` by segment index and stream name."""
        return {(info["seg_index"], info["stream_name"]): info for info in self.signals_info_list}

    def _parse_header(self) -> None:
        super()._parse_header()
        # Neo lists a file's sync channels straight after its others, although their stream comes later.
        order = {key: index for index, key in enumerate(self.header["signal_buffers"]["id"].tolist())}
        channels = self.header["signal_channels"]
        places = [order[key] for key in channels["buffer_id"].tolist()]
        if places != sorted(places):
            self.header["signal_channels"] = channels.take(np.argsort(places, kind="stable"))

    def describe(self) -> Recording:
        files = sorted(find_files(Path(os.fsdecode(self.dirname))), key=lambda file: file.segment)
        models = _first_of_each_stream(files)
        parts = [part for model in models.values() for part in _parts(model)]
        parts.sort(key=lambda part: part[0].id != part[0].buffer_id)
        channels = [
            EventChannel(line.name, f"{name}#{line.name}", clock=Clock(model.header.rate))
            for name, model in models.items()
            for line in model.header.lines
        ]
        segments: list[SegmentData] = []
        self._files: list[tuple[StreamFile, int, int, int]] = []
        for file in files:
            if not self._files or self._files[-1][0].segment != file.segment:
                notes = _segment_notes(file, len(segments))
                segments.append(SegmentData([None] * len(parts), (), [None] * len(channels), 0.0, None, notes))
            samples, first = _open_samples(file)
            self._files.append((file, len(segments) - 1, first, samples.n_samples))
            self._add_signals(segments[-1], parts, file, samples, first)
            _add_events(segments[-1], channels, file, samples, first)
        dates = {key: value for key, value in segments[0].annotations.items() if key == "rec_datetime"}
        return Recording([BlockData(segments, dates)], [stream for stream, _ in parts], event_channels=channels)

    def _add_signals(
        self, segment: Any, parts: list[tuple[Stream, np.ndarray]], file: StreamFile, samples: Source, first: int
    ) -> None:
        header = file.header
        for index, (stream, columns) in enumerate(parts):
            if stream.buffer_id == file.stream:
                on_probe = header.kinds[columns[0]] in ("AP", "LF")
                notes = probe_annotations(header) if on_probe else {}
                arrays = channel_annotations(header, file.band, self.load_channel_location) if on_probe else {}
                segment.signals[index] = SignalData(
                    samples.pick(columns), first / header.rate, notes, arrays, header.rate, header.gains[columns]
                )


def _first_of_each_stream(files: list[StreamFile]) -> dict[str, StreamFile]:
    """Return each stream's first file, fastest stream first, having checked that the others hold the same channels."""
    models: dict[str, StreamFile] = {}
    for file in files:
        model = models.setdefault(file.stream, file)
        if (model.header.names, model.header.kinds) != (file.header.names, file.header.kinds):
            raise NeoReadWriteError(
                f"cannot read {model.data} and {file.data} as one SpikeGLX run: they hold different channels of "
                f"stream {file.stream}; open them one at a time"
            )
        if extra := [line for line in file.header.lines if line not in model.header.lines]:
            raise NeoReadWriteError(
                f"cannot read {model.data} and {file.data} as one SpikeGLX run: only the second has the digital "
                f"line {extra[0].name}; open them one at a time"
            )
    return dict(sorted(models.items(), key=lambda item: (-item[1].header.rate, len(item[0]), item[0])))


def _parts(file: StreamFile) -> list[tuple[Stream, np.ndarray]]:
    """Return the stream of a file and that of its sync words, each with its columns, if it has any."""
    header, parts = file.header, []
    is_sync = np.array(header.kinds) == "SY"
    for name, columns in ((file.stream, np.flatnonzero(~is_sync)), (f"{file.stream}-SYNC", np.flatnonzero(is_sync))):
        if names := [header.names[column] for column in columns.tolist()]:
            ids = [f"{file.stream}#{channel}" for channel in names]
            stream = Stream(name, name, header.rate, names, header.units, header.gains[columns], 0.0, ids, file.stream)
            parts.append((stream, columns))
    return parts


def _segment_notes(file: StreamFile, index: int) -> dict[str, Any]:
    notes: dict[str, Any] = {"name": f"Segment {index}"}
    if file.gate is not None:
        notes |= {"gate": file.gate, "trigger": file.trigger}
    with contextlib.suppress(ValueError):
        notes["rec_datetime"] = datetime.datetime.fromisoformat(file.header.meta.get("fileCreateTime", ""))
    return notes


def _open_samples(file: StreamFile) -> tuple[Source, int]:
    """Return all columns of a file, and the number of its first sample within the acquisition."""
    header, data = file.header, as_file(file.data)
    width, first = len(header.names), header.first_sample or 0
    if header.first_sample is None:
        report("start", f"{header.path} has no firstSample, as after an interrupted run, so its times count from 0")
    if file.index is not None:
        compressed = CompressedSource(data, file.index, width)
        return compressed, first + compressed.first_sample
    # The file's size counts, not the header's: that is stale after a crash, and tools append and cut.
    if data.size < header.stated_bytes and data.size % (2 * width) == 0:
        report_cut(data, f"it has {data.size} of the {header.stated_bytes} bytes that its header states")
    return Layout.interleaved(data, "<i2", width), first


def _add_events(segment: Any, channels: list[EventChannel], file: StreamFile, samples: Source, first: int) -> None:
    lines = file.header.lines
    places = {channel.id: index for index, channel in enumerate(channels)} if lines else {}
    for column in {line.column for line in lines}:
        own = [line for line in lines if line.column == column]
        word = DigitalWord(samples.pick([column]), [line.bit for line in own])
        for line in own:
            index = places[f"{file.stream}#{line.name}"]
            segment.events[index] = word.events(
                line.bit, line.name, first, channels[index].clock.rate / file.header.rate
            )
