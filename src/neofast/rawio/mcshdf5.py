"""The HDF5 files of Multi Channel Systems (protocol "RawData"), whose times are in microseconds."""

import contextlib
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, as_dicts, as_file
from neofast.rawio.engine.gaps import split_at_gaps
from neofast.rawio.engine.hdf5 import dataset_source, open_hdf5
from neofast.rawio.engine.hdf5names import may_have_names
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.text import decode_field, natural_key
from neofast.rawio.timeline.segments import Borders, Stretch, make_segments, widen

_CLOCK = Clock(1e6)
_UNITS = {"NoUnit": "", "DegreePerSecond": "deg/s", "g": "standard_gravity"}


class MCSHdf5RawIO(DescribedRawIO):
    """A file of Multi Channel Experimenter or DataManager, with a segment for each recording in it and after each gap.

    Spike cutouts and timestamp streams are units. An event entity is an epoch channel if its events last.

    Parameters
    ----------
    filename : path
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed. By default each starts a segment, with a warning.
    fill_gap_value : float, optional
        The raw value with which such gaps are filled, so that later samples keep their times.
    """

    name = "MCSHdf5"
    description = "Multi Channel Systems' HDF5"
    extensions = ["h5"]

    def __init__(
        self, filename: PathLike = "", gap_tolerance_ms: float | None = None, fill_gap_value: float | None = None
    ) -> None:
        super().__init__()
        self.filename = filename
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if not may_have_names(path, {"Data"}.issubset, ""):
            return None
        with open_hdf5(path) as handle:
            return path if "McsHdf5ProtocolType" in handle.attrs else None

    def describe(self) -> Recording:
        self._file = as_file(self.filename)
        streams: dict[str, Stream] = {}
        units: dict[str, SpikeChannel] = {}
        channels: dict[str, EventChannel] = {}
        with open_hdf5(self._file) as handle:
            if (protocol := _text(handle.attrs["McsHdf5ProtocolType"])) != "RawData":
                raise ValueError(f"its protocol is {protocol}, and only RawData can be read")
            notes = _block_notes(handle["Data"].attrs)
            contents = [self._recording_in(group, streams, units, channels) for _, group in _numbered(handle["Data"])]
        segments = []
        for signals, spikes, events in contents:
            own = make_segments([signals.get(key, []) for key in streams]) or [SegmentData(t_start=0.0, t_stop=0.0)]
            borders = Borders(own)
            trains = [_deal_spikes(spikes.get(key), borders) for key in units]
            marks = [_deal_events(events.get(key), borders) for key in channels]
            for index, segment in enumerate(own):
                segment.spikes, segment.events = [parts[index] for parts in trains], [parts[index] for parts in marks]
                for data in (*segment.spikes, *segment.events):
                    if isinstance(data, SpikeData | EventData) and len(data.ticks):
                        widen(segment, *_CLOCK.seconds([data.ticks.min(), data.ticks.max()]).tolist())
            segments += own
        tables = list(streams.values()), list(units.values()), list(channels.values())
        return Recording([BlockData(segments, notes)], *tables, _CLOCK)

    def _recording_in(
        self, group: Any, streams: dict[str, Stream], units: dict[str, SpikeChannel], channels: dict[str, EventChannel]
    ) -> tuple[dict[str, Any], ...]:
        """Return the signals, spikes and events of one recording by id, and add new channels to the tables."""
        signals, spikes, events, salvage = {}, {}, {}, Salvage()
        for name, part in _numbered(group.get("AnalogStream")):
            with salvage.part(f"{part.name} in {self._file.path}"):
                stream, stretches = self._analog(name, part)
                if streams.setdefault(name, stream).channel_ids != stream.channel_ids:
                    raise ValueError("its channels are not those of the first recording")
                signals[name] = stretches
        for kind, read in (("SegmentStream", _cutouts), ("TimeStampStream", _timestamps)):
            for name, part in _numbered(group.get(kind)):
                with salvage.part(f"{part.name} in {self._file.path}"):
                    for unit, data in read(self._file, f"{kind}/{name}", part):
                        units.setdefault(unit.id, unit)
                        spikes[unit.id] = data
        for name, part in _numbered(group.get("EventStream")):
            with salvage.part(f"{part.name} in {self._file.path}"):
                for channel, marks in _events(name, part):
                    if channel.kind == "epoch" or channel.id not in channels:
                        channels[channel.id] = channel
                    events[channel.id] = marks
        salvage.finish(signals or spikes or events)
        if group.get("FrameStream"):
            report("frames", f"{self._file.path} has frame streams, which are left out")
        return signals, spikes, events

    def _analog(self, name: str, group: Any) -> tuple[Stream, list[Stretch]]:
        rows = as_dicts(group["InfoChannel"][()])
        if len({row["Tick"] for row in rows}) != 1:
            raise ValueError("its channels differ in sampling rate")
        rate, source = 1e6 / rows[0]["Tick"], dataset_source(group["ChannelData"], transposed=True)
        if (order := [row["RowIndex"] for row in rows]) != list(range(source.n_channels)):
            source = source.pick(order)
        units, gains, offsets = zip(*map(_scaling, rows), strict=True)
        names, ids = [_text(row["Label"]) for row in rows], [str(row["ChannelID"]) for row in rows]
        notes = {"data_subtype": _text(group.attrs.get("DataSubType", ""))}
        arrays = {"group_id": np.array([row["GroupID"] for row in rows])}
        label = _text(group.attrs.get("Label", "")) or name
        stream = Stream(label, name, rate, names, units, gains, offsets, ids, "", notes, arrays)
        ticks, firsts, _ = group["ChannelDataTimeStamps"][()].reshape(-1, 3).T
        lengths = np.diff(np.minimum(firsts, source.n_samples), append=source.n_samples)
        if firsts[:1].any() or (lengths < 0).any():
            raise ValueError("its table of times is out of order")
        spans = split_at_gaps(ticks[lengths > 0] / 1e6, lengths[lengths > 0], rate, self._gap_tolerance, self.filename)
        signals = [
            SignalData(source.cut(s.start, s.stop), s.t_start, rate=rate, gains=gains, offsets=offsets) for s in spans
        ]
        return stream, [Stretch(signal, signal.t_start + signal.source.n_samples / rate) for signal in signals]


def _text(value: Any) -> str:
    return decode_field(value) if isinstance(value, bytes) else str(value).strip()


def _numbered(group: Any) -> list[tuple[str, Any]]:
    return [(name, group[name]) for name in sorted(group or (), key=natural_key)]


def _block_notes(attributes: Any) -> dict[str, Any]:
    keys = ("Comment", "MeaLayout", "MeaName", "MeaSN", "ProgramName", "ProgramVersion")
    notes: dict[str, Any] = {key: _text(attributes[key]) for key in keys if key in attributes}
    with contextlib.suppress(KeyError, OverflowError):  # ticks of 100 ns since the year 1
        notes["rec_datetime"] = datetime.datetime.min + datetime.timedelta(0, 0, int(attributes["DateInTicks"]) // 10)
    return notes


def _scaling(channel: dict[str, Any]) -> tuple[str, float, float]:
    """Return a channel's unit, gain and offset. Voltages are given in µV."""
    unit = _text(channel["Unit"])
    gain = channel["ConversionFactor"] * 10.0 ** (channel["Exponent"] + 6 * (unit == "V"))
    return "uV" if unit == "V" else _UNITS.get(unit, unit), gain, -channel["ADZero"] * gain


def _label(row: dict[str, Any]) -> str:
    return _text(row["Label"]) or _text(row.get("SourceChannelLabels", ""))


class _Cutouts:
    """The waveforms of some spikes of an entity, whose dataset is (sample, spike) or (sample, channel, spike)."""

    def __init__(self, file: MappedFile, name: str, rows: np.ndarray) -> None:
        self.file, self.name, self.rows = file, name, rows

    def __call__(self, indexes: np.ndarray) -> np.ndarray:
        rows = self.rows[indexes]
        low, high = (rows.min(), rows.max() + 1) if len(rows) else (0, 0)
        with open_hdf5(self.file) as handle:
            stored = handle[self.name][..., low:high].T[rows - low]
        return stored if stored.ndim == 3 else stored[:, np.newaxis]


def _cutouts(file: MappedFile, prefix: str, group: Any) -> Iterator[tuple[SpikeChannel, SpikeData]]:
    if _text(group.attrs.get("DataSubType", "")) == "Average":
        raise ValueError("it holds averages")
    sources = {row["ChannelID"]: row for row in as_dicts(group["SourceInfoChannel"][()])}
    for row in as_dicts(group["InfoSegment"][()]):
        number, source = row["SegmentID"], sources[int(_text(row["SourceChannelIDs"]).split(",")[0])]
        timing = round(row["PreInterval"] / source["Tick"]), 1e6 / source["Tick"]
        unit = SpikeChannel(_label(row) or _label(source), f"{prefix}/{number}", *_scaling(source), *timing)
        data = SpikeData(np.empty(0, np.int64))
        if f"SegmentData_ts_{number}" in group:  # an electrode with no spikes has none
            ticks = group[f"SegmentData_ts_{number}"][()].ravel()
            data = SpikeData(ticks, _Cutouts(file, group[f"SegmentData_{number}"].name, np.arange(len(ticks))))
        yield unit, data


def _timestamps(_file: MappedFile, prefix: str, group: Any) -> Iterator[tuple[SpikeChannel, SpikeData]]:
    for row in as_dicts(group["InfoTimeStamp"][()]):
        name = f"TimeStampEntity_{row['TimeStampEntityID']}"
        ticks = group[name][()].ravel() if name in group else np.empty(0, np.int64)
        ticks = ticks if row["Exponent"] == -6 else ticks * 10.0 ** (row["Exponent"] + 6)
        yield SpikeChannel(_label(row), f"{prefix}/{row['TimeStampEntityID']}"), SpikeData(ticks)


def _events(prefix: str, group: Any) -> Iterator[tuple[EventChannel, EventData]]:
    notes = {"data_subtype": _text(group.attrs.get("DataSubType", ""))}
    for row in as_dicts(group["InfoEvent"][()]):
        name = f"EventEntity_{row['EventID']}"
        ticks, durations = group[name][:2] if name in group else np.empty((2, 0), np.int64)
        kind = "epoch" if durations.any() else "event"
        channel = EventChannel(_label(row), f"{prefix}/{row['EventID']}", kind, _CLOCK, notes)
        yield channel, EventData(ticks, durations=durations if kind == "epoch" else None)


def _deal_spikes(data: SpikeData | None, borders: Borders) -> list[SpikeData | None]:
    if data is None:
        return [None] * borders.count
    whole: Any = data.waveforms
    return [
        SpikeData(data.ticks[rows], whole and _Cutouts(whole.file, whole.name, whole.rows[rows]))
        for rows in borders.rows(_CLOCK.seconds(data.ticks))
    ]


def _deal_events(data: EventData | None, borders: Borders) -> list[EventData | None]:
    if data is None:
        return [None] * borders.count
    return [data._take(rows) for rows in borders.rows(_CLOCK.seconds(data.ticks))]
