"""Describes the signals and annotations of an EDF or BDF file."""

import datetime
import itertools
from pathlib import Path
from typing import Any, Self

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    EventChannel,
    EventData,
    Later,
    Recording,
    SegmentData,
    SignalData,
    Stream,
)
from neofast.rawio.edf.annotations import AnnotationSignal, read_annotations
from neofast.rawio.edf.header import BLOCK, START, Header, read_header
from neofast.rawio.engine.files import PathLike, as_file, peek
from neofast.rawio.engine.gaps import Span, split_at_gaps
from neofast.rawio.engine.layout import Layout, column
from neofast.rawio.engine.narrow import Narrow
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source
from neofast.rawio.tabulating import check_size
from neofast.rawio.timeline.segments import Borders, widen

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TRIGGER_BITS = 0xFFFF  # of BioSemi's Status channel; the others tell the amplifier's state


class EDFRawIO(DescribedRawIO):
    """An EDF, EDF+, BDF or BDF+ file, with a stream for each sampling rate.

    Annotations with a duration are epochs, and the others events. Time 0 is the start of the first record.

    Parameters
    ----------
    filename : path
    gap_tolerance_ms : float, optional
        Gaps of a discontinuous file up to this long are closed. By default each starts a segment, with a warning.
    fill_gap_value : float, optional
        The raw value with which such gaps are filled, so that later samples keep their times.
    """

    name = "EDF"
    description = "European Data Format (EDF, EDF+) and BioSemi's 24-bit BDF"
    extensions = ["edf", "bdf"]

    def __init__(
        self, filename: PathLike = "", gap_tolerance_ms: float | None = None, fill_gap_value: float | None = None
    ) -> None:
        super().__init__()
        self.filename = filename
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if START.match(peek(path, BLOCK)) else None

    def close(self) -> None:
        """Do nothing, since no file is held open."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        pass

    @property
    def signal_headers(self) -> list[dict[str, Any]]:
        """The header's fields for each signal."""
        columns, duration = self._fields.columns, self._fields.duration
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        signals = [row for row in rows if row["label"] not in _ANNOTATIONS]
        return [row | {"sample_frequency": row["samples"] / duration} for row in signals]

    @property
    def signal_annotations(self) -> list[list[Any]]:
        """The onset, duration and text of each annotation."""
        with self._parsing():
            data = self._annotations()
        return [list(row) for row in zip(data.ticks, data.durations, data.labels, strict=True)]  # type: ignore[arg-type]

    def describe(self) -> Recording:
        file = as_file(self.filename)
        header = self._fields = read_header(file)
        counts, labels = header.columns["samples"], header.columns["label"]
        offsets = [0, *itertools.accumulate(count * header.sample_bytes for count in counts)]
        texts, by_count = [], {}  # type: ignore[var-annotated]
        for index, (label, count) in enumerate(zip(labels, counts, strict=True)):
            if count and label in _ANNOTATIONS:
                first_bytes = column(file, "u1", header.size + offsets[index], offsets[-1], header.n_records)
                texts.append(AnnotationSignal(first_bytes, count * header.sample_bytes))
            elif count:
                by_count.setdefault(count, []).append(index)
        if by_count and not header.duration > 0:
            raise ValueError(f"it has signals, but its records last {header.duration} s")
        origin, spans = self._spans(header, texts, max(by_count, default=0))
        streams = [_stream(file, header, number, members) for number, members in enumerate(by_count.values())]
        sources = {count: _samples(file, header, offsets, members) for count, members in by_count.items()}
        check_size(len(spans), len(streams) + 3)
        segments = [
            SegmentData(
                [SignalData(source.cut(first * count, stop * count), t_start) for count, source in sources.items()],
                t_start=t_start,
                t_stop=t_start + (stop - first) * header.duration,
                annotations={"name": f"Seg #{index} Block #0"},
            )
            for index, (first, stop, t_start, _) in enumerate(spans)
        ]
        self._annotations = Later(read_annotations, texts, origin)
        if not streams and len((marks := self._annotations()).ticks):  # nothing else tells how long it lasts
            widen(segments[0], marks.ticks.min(), (marks.ticks + marks.durations).max())
        dealt = Later(_deal, self._annotations, Borders(segments))
        for index, segment in enumerate(segments):
            segment.events = [Later(_chosen, dealt, index, has_duration) for has_duration in (False, True)]
        channels = [EventChannel("Event", "event_channel"), EventChannel("Epoch", "epoch_channel", "epoch")]
        if header.sample_bytes == 3 and "Status" in labels and (count := counts[status := labels.index("Status")]):
            channels.append(EventChannel("Status", "status_channel"))
            words, rate = _samples(file, header, offsets, [status]), count / header.duration
            for segment, (first, stop, t_start, _) in zip(segments, spans, strict=True):
                segment.events = [
                    *segment.events,
                    Later(_triggers, words.cut(first * count, stop * count), t_start, rate),
                ]
        self.edf_header = header.notes
        if header.notes["startdate"] is not None:
            header.notes["startdate"] += datetime.timedelta(seconds=origin)
        notes = header.notes | {"name": "EDF Data Block", "rec_datetime": header.notes["startdate"]}
        return Recording([BlockData(segments, notes)], streams, event_channels=channels)

    def _spans(self, header: Header, texts: list[AnnotationSignal], densest: int) -> tuple[float, list[Span]]:
        """Return when the first record starts, and the records of each segment."""
        whole = [Span(0, header.n_records, 0.0, range(1))]
        if not (texts and header.n_records and densest):
            if header.may_have_gaps and not texts:
                report("onset", f"{self.filename} is marked discontinuous, but has no record times: no gap is assumed")
            return 0.0, whole
        if not header.may_have_gaps:
            first, last = texts[0].onsets(np.array([0, header.n_records - 1]))
            if abs(slip := last - first - (header.n_records - 1) * header.duration) >= header.duration:
                report("onset", f"{self.filename} is read as continuous, as marked, but its times gain {slip:g} s")
            return float(np.nan_to_num(first)), whole
        rate = densest / header.duration
        firsts, starts = texts[0].runs(header.duration, 0.5 / rate)
        lengths = np.diff(firsts, append=header.n_records) * densest
        spans = split_at_gaps(starts - starts[0], lengths, rate, self._gap_tolerance, self.filename)
        return float(starts[0]), [s._replace(start=s.start // densest, stop=s.stop // densest) for s in spans]


def _samples(file: MappedFile, header: Header, offsets: list[int], members: list[int]) -> Source:
    count, size, places = header.columns["samples"][members[0]], header.sample_bytes, [offsets[i] for i in members]
    dtype, start = ("<i2", header.size) if size == 2 else ("<i4", header.size - 1)
    layout = Layout(file, dtype, count * header.n_records, places, size, start, count, offsets[-1])
    return layout if size == 2 else Narrow(layout)


def _stream(file: MappedFile, header: Header, number: int, members: list[int]) -> Stream:
    own = {name: [values[index] for index in members] for name, values in header.columns.items()}
    gains, offsets, units = [], [], []
    ranges = own["physical_min"], own["physical_max"], own["digital_min"], own["digital_max"]
    for label, unit, low, high, raw_low, raw_high in zip(own["label"], own["dimension"], *ranges, strict=True):
        if low == high or raw_low == raw_high:
            report("range", f"{file.path} gives {label!r} an empty range, so its values are the stored numbers")
            low, high, raw_low, raw_high, unit = 0, 1, 0, 1, ""
        gains.append((high - low) / (raw_high - raw_low))
        offsets.append(low - raw_low * gains[-1])
        units.append(unit)
    rate, labels = own["samples"][0] / header.duration, header.columns["label"]
    texts = [index for index, label in enumerate(labels) if label in _ANNOTATIONS]
    ids = [str(index - sum(text < index for text in texts)) for index in members]
    arrays = {name: np.array(own[name]) for name in ("transducer", "prefilter")}
    return Stream(f"stream (({rate},) Hz)", str(number), rate, own["label"], units, gains, offsets, ids, "", {}, arrays)


def _deal(annotations: Later[EventData], borders: Borders) -> list[EventData]:
    return [annotations()._take(rows) for rows in borders.rows(annotations().ticks)]


def _chosen(dealt: Later[list[EventData]], segment: int, has_duration: bool) -> EventData:
    data = dealt()[segment]
    data = data._take((np.asarray(data.durations) > 0) == has_duration)
    return data if has_duration else EventData(data.ticks, data.labels)


def _triggers(status: Source, t_start: float, rate: float) -> EventData:
    """Return an event wherever the trigger input takes a new value other than 0."""
    places, codes, last = [np.empty(0, np.int64)], [np.empty(0, np.int32)], None
    for first, piece in status.pieces():
        values = piece[:, 0] & _TRIGGER_BITS
        changes = np.flatnonzero((np.diff(values, prepend=values[0] if last is None else last) != 0) & (values != 0))
        places.append(first + changes)
        codes.append(values[changes])
        last = values[-1]
    return EventData(t_start + np.concatenate(places) / rate, np.concatenate(codes).astype(str))
