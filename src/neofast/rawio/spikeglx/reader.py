"""A SpikeGLX run as streams, segments and events."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, EventChannel, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.counters import open_parts
from neofast.rawio.engine.files import PathLike, as_file, as_path, has_extension, list_files
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.urls import without_secrets
from neofast.rawio.spikeglx.channels import channel_annotations, probe_annotations
from neofast.rawio.spikeglx.compressed import CompressedSource
from neofast.rawio.spikeglx.finding import EXTENSIONS, StreamFile, companions, find_files, is_header
from neofast.rawio.spikeglx.header import Line

# Under install_as_neo, programs import the last two from the module of the reader.
from neofast.rawio.spikeglx.summaries import extract_stream_info, read_meta_file, summarise  # noqa: F401
from neofast.rawio.spikeglx.timing import first_sample, goes_on_from, recording_date, report_error_flags
from neofast.rawio.timeline.edges import digital_lines

_SYNC_BIT = 6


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
    digital_events : bool
        Whether the sync line of each probe and OneBox is an event channel too, such as "imec0.ap-SY0".
    join_files : bool
        Whether triggers that follow without a gap become one segment. With a file, its other triggers are read too.
    gap_tolerance_ms : float, optional
        Joins gates and triggers across gaps up to this long, which are closed.
    fill_gap_value : int or NaN, optional
        Joins them with the gaps filled, so that every sample keeps its time.

    Examples
    --------
    >>> import tempfile
    >>> from neofast.io import SpikeGLXIO
    >>> from neofast.rawio.spikeglx.synthetic import write_recording
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     signal = SpikeGLXIO(write_recording(folder, seconds=0.1)).read_segment().analogsignals[0]
    >>> signal.name, signal.shape
    ('imec0.ap', (3000, 384))
    >>> signal.array_annotations["y"].magnitude[:4].tolist()
    [0.0, 0.0, 20.0, 20.0]
    """

    name = "SpikeGLX"
    description = "Neuropixels, NI and OneBox streams recorded by SpikeGLX"
    extensions = ["meta", "bin", "cbin"]
    rawmode = "one-dir"

    digital_events = join_files = False

    def __init__(
        self,
        dirname: PathLike = "",
        load_channel_location: bool = False,
        *,
        filename: PathLike | None = None,
        digital_events: bool = False,
        join_files: bool = False,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__()
        self.dirname = without_secrets(dirname if filename is None else filename)
        self.load_channel_location = load_channel_location
        self.digital_events, self.join_files = digital_events, join_files
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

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
        files = sorted(find_files(as_path(self.dirname), self.join_files), key=lambda file: file.segment)
        by_path = {file.data: file for file in files}
        samples = open_parts(list(by_path), lambda path: _open_samples(by_path[path]))
        files = [file for file in files if file.data in samples]
        models = _first_of_each_stream(files)
        parts = [part for model in models.values() for part in _parts(model)]
        parts.sort(key=lambda part: part[0].id != part[0].buffer_id)
        channels = [
            EventChannel(line.name, f"{name}#{line.name}", clock=Clock(model.header.rate))
            for name, model in models.items()
            for line in self._lines(model)
        ]
        joins = self.join_files or self.gap_tolerance_ms is not None or self.fill_gap_value is not None
        segments: list[SegmentData] = []
        self._files: list[tuple[StreamFile, int, int, int]] = []
        earlier: dict[str, StreamFile] = {}
        paths = []
        for together in (list(group) for _, group in itertools.groupby(files, lambda file: file.segment)):
            notes = _segment_notes(together[0], len(segments))
            segment = SegmentData([None] * len(parts), (), [None] * len(channels), 0.0, None, notes)
            if joins and not all(
                goes_on_from(earlier[f.stream].header, f.header) for f in together if f.stream in earlier
            ):
                report("restart", f"{together[0].data} starts a new segment: its acquisition or its electrodes differ")
                segment._restarts = True
            for file in together:
                source, first = samples[file.data], first_sample(file, together)
                if isinstance(source, CompressedSource):
                    first += source.first_sample
                    source.clock = (first / file.header.rate, file.header.rate)
                report_error_flags(file)
                self._files.append((file, len(segments), first, source.n_samples))
                self._add_signals(segment, parts, file, source, first)
                follows = joins and not segment._restarts and file.stream in earlier
                before = samples[earlier[file.stream].data] if follows else None
                _add_events(segment, channels, file, self._lines(file), source, first, before)
                earlier[file.stream] = file
            segments.append(segment)
            paths.append(together[0].data)
        dates = {key: value for key, value in segments[0].annotations.items() if key == "rec_datetime"}
        if dates:
            dates["rec_datetime_at"] = self._files[0][2] / files[0].header.rate
        streams = [stream for stream, _ in parts]
        if not joins:
            return Recording([BlockData(segments, dates)], streams, event_channels=channels)
        each = [Recording([BlockData([segment], dates)], streams, event_channels=channels) for segment in segments]
        return self._join_files(each, paths)

    def _lines(self, file: StreamFile) -> list[Line]:
        header = file.header
        columns = [column for column, kind in enumerate(header.kinds) if kind == "SY"] if self.digital_events else []
        return header.lines + [Line(f"{file.stream}-{header.names[column]}", column, _SYNC_BIT) for column in columns]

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
            ids = list(map(f"{file.stream}#".__add__, names))
            stream = Stream(name, name, header.rate, names, header.units, header.gains[columns], 0.0, ids, file.stream)
            parts.append((stream, columns))
    return parts


def _segment_notes(file: StreamFile, index: int) -> dict[str, Any]:
    notes: dict[str, Any] = {"name": f"Segment {index}"}
    if file.gate is not None:
        notes |= {"gate": file.gate, "trigger": file.trigger}
    if date := recording_date(file.header):
        notes["rec_datetime"] = date
    return notes


def _open_samples(file: StreamFile) -> Source:
    """Return all columns of a file."""
    header, data, width = file.header, as_file(file.data), len(file.header.names)
    if file.index is not None:
        return CompressedSource(data, file.index, width)
    # The file's size counts, not the header's: that is stale after a crash, and tools append and cut.
    if data.size < header.stated_bytes and data.size % (2 * width) == 0:
        report_cut(data, f"it has {data.size} of the {header.stated_bytes} bytes that its header states")
    return Layout.interleaved(data, "<i2", width)


def _add_events(
    segment: Any,
    channels: list[EventChannel],
    file: StreamFile,
    lines: list[Line],
    samples: Source,
    first: int,
    before: Source | None,
) -> None:
    places = {channel.id: index for index, channel in enumerate(channels)} if lines else {}
    for column in {line.column for line in lines}:
        names = {line.bit: line.name for line in lines if line.column == column}
        indexes = [places[f"{file.stream}#{name}"] for name in names.values()]
        scale = channels[indexes[0]].clock.rate / file.header.rate
        edges = digital_lines(samples.pick([column]), names, first, scale, before and before.pick([column]))
        for index, line in zip(indexes, edges, strict=True):
            segment.events[index] = line
