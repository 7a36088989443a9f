"""NeuroExplorer's files, .nex and .nex5, which hold variables of several kinds."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast._support.cached import cached_property
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Later,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, as_dicts, as_file, peek, read_bytes, read_fields, read_records
from neofast.rawio.engine.gaps import split_at_gaps
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_field
from neofast.rawio.stitching import fill_gaps, hold_nan
from neofast.rawio.tabulating import check_size, make_header

_NEURON, _EVENT, _INTERVAL, _WAVEFORM, _VECTOR, _CONTINUOUS, _MARKER = range(7)
_FIELD_NAME_BYTES = 64


def _fields(text: str) -> np.dtype:
    return np.dtype([(name, "<" + code) for name, code in map(str.split, text.split(","))])


_FILE = "mark S4, version i4, comment S256, freq f8, "
_VARIABLE = "kind i4, version i4, name S64, "
_HEADERS = {
    b"NEX1": (
        _fields(_FILE + "tbeg i4, tend i4, nvar i4, spare V260"),
        _fields(
            _VARIABLE + "offset u4, count i4, wire i4, unit i4, amplifier V8, x f8, y f8, rate f8, gain f8, "
            "points i4, n_fields i4, label_bytes i4, shift f8, before f8, spare V52"
        ),
    ),
    b"NEX5": (
        _fields(_FILE + "tbeg i8, nvar i4, metadata u8, tend i8, spare V56"),
        _fields(
            _VARIABLE + "offset u8, count i8, long_ticks i4, floats i4, rate f8, units S32, gain f8, shift f8, "
            "points i8, before f8, number_labels i4, n_fields i4, label_bytes i4, long_indexes i4, spare V60"
        ),
    ),
}
_NEX_DEFAULTS = {"long_ticks": 0, "floats": 0, "units": b"", "number_labels": 0, "long_indexes": 0}


class NeuroExplorerRawIO(DescribedRawIO):
    """A NeuroExplorer file, as one segment. Each fragment of a continuous variable is a stream, at its own time.

    The first fragments of all variables come first. A further one has the annotation `fragment`, counting from 1.

    Parameters
    ----------
    filename : path
    gap_tolerance_ms : float, optional
        Fragments that are at most this far apart are joined. Without it, fragments give a warning.
    fill_gap_value : float, optional
        The raw value with which such gaps are filled, so that later samples keep their times.
    """

    name = "NeuroExplorer"
    description = "NeuroExplorer's .nex and .nex5"
    extensions = ["nex", "nex5"]

    def __init__(
        self, filename: PathLike = "", gap_tolerance_ms: float | None = None, fill_gap_value: float | None = None
    ) -> None:
        super().__init__()
        self.filename = filename
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if peek(path, 4) in _HEADERS else None

    @cached_property
    def _stream_rows(self) -> list[np.ndarray]:
        """Each stream has one channel, and there may be too many to search for."""
        return list(np.arange(len(self.header["signal_streams"]))[:, np.newaxis])

    def describe(self) -> Recording:
        file = as_file(self.filename)
        header, variables = _read_headers(file)
        self.global_header, clock = header, Clock(header["freq"])
        units, spikes, channels, events, fragments = [], [], [], [], []
        # pynapple makes a table of the trains' annotations, and fails if some lack one.
        unknown = {key: None for variable in variables for key in variable["notes"]}
        for variable in variables:
            name, key, kind = variable["name"], variable["id"], variable["kind"]
            if kind in (_NEURON, _WAVEFORM):
                units.append(_unit(variable | {"notes": unknown | variable["notes"]}))
                spikes.append(Later(_read_spikes, file, variable, count=variable["count"]))
            elif kind == _CONTINUOUS:
                fragments += [(index, variable, part) for index, part in enumerate(self._fragments(file, variable))]
            else:
                channels.append(EventChannel(name, key, "epoch" if kind == _INTERVAL else "event", clock))
                events.append(Later(_read_events, file, variable, count=variable["count"]))
            check_size(1, len(fragments))
        fragments.sort(key=lambda fragment: fragment[0] > 0)
        streams = [_stream(str(number), variable, index) for number, (index, variable, _) in enumerate(fragments)]
        signals = [signal for _, _, signal in fragments]
        times = [header["tbeg"] / clock.rate, header["tend"] / clock.rate, *(signal.t_start for signal in signals)]
        times += [signal.t_start + signal.source.n_samples / variable["rate"] for _, variable, signal in fragments]
        notes = {"neuroexplorer_version": header["version"], "comment": header["comment"]}
        segment = SegmentData(signals, spikes, events, min(times), max(times), notes)
        return Recording([BlockData([segment], notes)], streams, units, channels, clock)

    def _fragments(self, file: MappedFile, variable: dict[str, Any]) -> list[SignalData]:
        count, total, rate = variable["count"], variable["points"], variable["rate"]
        if not (count and total):
            return []
        index_type = np.dtype("<i8" if variable["long_indexes"] else "<u4")
        firsts = read_records(file, index_type, variable["rest"], count, "fragments").astype(np.int64)
        if firsts[0] or (np.diff(firsts) < 0).any():
            report("fragments", f"the fragments of {variable['name']} in {file.path} are out of order; it is left out")
            return []
        lengths = np.diff(np.minimum(firsts, total), append=total)
        times = _ticks(file, variable) / self.global_header["freq"]
        samples = Layout.interleaved(file, variable["type"], 1, variable["rest"] + count * index_type.itemsize, total)
        kept = lengths > 0
        spans = split_at_gaps(times[kept], lengths[kept], rate, self._gap_tolerance or 0.0, file.path)
        if len(spans) > 1 and self._gap_tolerance is None:
            report(
                "gaps",
                f"{variable['name']} in {file.path} has {len(spans) - 1} gap(s) in time. Each starts a new signal; "
                "set gap_tolerance_ms to say which may be closed",
            )
        signals = [SignalData(samples.cut(span.start, span.stop), span.t_start) for span in spans]
        if self.fill_gap_value is None:
            return signals
        # Filling joins segments, so for this the fragments stand as those of a recording of their own.
        alone = Recording([BlockData([SegmentData([signal]) for signal in signals])], [_stream("0", variable, 0)])
        make_header(alone)
        if math.isnan(self.fill_gap_value):
            hold_nan(alone)
        fill_gaps(alone, self.fill_gap_value, self.gap_tolerance_ms, file.path)
        return [signal for segment in alone.blocks[0].segments for signal in segment.signals if signal]


def _read_headers(file: MappedFile) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the file's header, and those of the variables that can be read."""
    if (mark := read_bytes(file, 0, 4)) not in _HEADERS:
        raise ValueError("it does not begin with NEX1 or NEX5")
    file_type, variable_type = _HEADERS[mark]
    header = read_fields(file, file_type)
    header["comment"], version = decode_field(header["comment"]), header["version"]
    rows = as_dicts(read_records(file, variable_type, file_type.itemsize, header["nvar"], "list of variables"))
    described, variables = _read_metadata(file, header.get("metadata", 0)), []
    for index, row in enumerate(rows):
        variable: dict[str, Any] = _NEX_DEFAULTS | row | {"id": str(index), "name": decode_field(row["name"])}
        variable["notes"] = described.get(variable["name"], {})
        if mark == b"NEX1":  # earlier versions leave anything in these fields
            variable["shift"] = row["shift"] if version >= 105 else 0.0
            variable["before"] = row["before"] if version >= 106 and row["version"] >= 102 else 0.0
            if row["kind"] == _NEURON and row["version"] > 100:
                variable["notes"] = {"wire_number": row["wire"], "unit_number": row["unit"]}
        if variable["floats"]:
            variable["gain"], variable["shift"] = 1.0, 0.0
        variable["type"], variable["units"] = "<f4" if variable["floats"] else "<i2", decode_field(variable["units"])
        variable["rest"] = row["offset"] + row["count"] * (8 if variable["long_ticks"] else 4)
        if row["kind"] == _VECTOR or not _NEURON <= row["kind"] <= _MARKER:
            report("kind", f"{variable['name']} in {file.path} is a population vector or unknown, and is left out")
        elif _fits(file, variable):
            variables.append(variable)
    return header, variables


def _fits(file: MappedFile, variable: dict[str, Any]) -> bool:
    """Tell whether a variable lies inside the file. A continuous one is shortened to what is there."""
    count, kind, size, end = variable["count"], variable["kind"], np.dtype(variable["type"]).itemsize, variable["rest"]
    if kind == _CONTINUOUS:
        end += count * (8 if variable["long_indexes"] else 4)
        if count and 0 <= (stored := (file.size - end) // size) < variable["points"]:
            report_cut(file, f"{variable['name']} has {stored} samples of {variable['points']}")
            variable["points"] = stored
    elif kind == _INTERVAL:
        end += end - variable["offset"]
    elif kind == _WAVEFORM:
        end += count * variable["points"] * size
    elif kind == _MARKER:
        label_bytes = 4 if variable["number_labels"] else variable["label_bytes"]
        end += variable["n_fields"] * (_FIELD_NAME_BYTES + count * label_bytes)
    if count < 0 or (count and not variable["rest"] <= end <= file.size):
        report_cut(file, f"{variable['name']} does not lie within it, and is left out")
        return False
    return True


def _read_metadata(file: MappedFile, offset: int) -> dict[str, dict[str, Any]]:
    """Return the annotations of each variable, from the JSON that may end a .nex5."""
    if not offset:
        return {}
    try:
        found = {}
        for entry in json.loads(decode_field(read_bytes(file, offset, file.size - offset)) or "{}").get(
            "variables", ()
        ):
            notes = {"unit_number": entry.get("unitNumber"), "wire_number": entry.get("probe", {}).get("wireNumber")}
            found[entry["name"]] = {name: value for name, value in notes.items() if type(value) is int}
        return found
    except (AttributeError, KeyError, OSError, RecursionError, TypeError, ValueError):
        report("metadata", f"the metadata at the end of {file.path} cannot be read, and is left out")
        return {}


def _stream(key: str, variable: dict[str, Any], fragment: int) -> Stream:
    name, scaling = variable["name"], (variable["units"] or "mV", variable["gain"], variable["shift"])
    notes = {"fragment": fragment} if fragment else {}
    return Stream(name, key, variable["rate"], [name], *scaling, [variable["id"]], "", notes)


def _unit(variable: dict[str, Any]) -> SpikeChannel:
    if variable["kind"] == _NEURON:
        return SpikeChannel(variable["name"], variable["id"], annotations=variable["notes"])
    scaling, rate = (variable["units"] or "mV", variable["gain"], variable["shift"]), variable["rate"]
    before = round(variable["before"] * rate)
    return SpikeChannel(variable["name"], variable["id"], *scaling, before, rate, variable["notes"])


def _ticks(file: MappedFile, variable: dict[str, Any], start: str = "offset") -> np.ndarray:
    at = variable[start] if variable["count"] else 0
    return read_records(file, "<i8" if variable["long_ticks"] else "<i4", at, variable["count"], "timestamps")


def _read_spikes(file: MappedFile, variable: dict[str, Any]) -> SpikeData:
    if variable["kind"] == _NEURON:
        return SpikeData(_ticks(file, variable))
    dtype, points = np.dtype(variable["type"]), variable["points"]
    offsets = variable["rest"] + np.arange(variable["count"]) * points * dtype.itemsize
    return SpikeData(_ticks(file, variable), Waveforms(file, dtype, offsets, 1, points))


def _read_events(file: MappedFile, variable: dict[str, Any]) -> EventData:
    """A marker's label is its first field. If it has several, each is also an array annotation."""
    ticks, count = _ticks(file, variable), variable["count"]
    if variable["kind"] == _INTERVAL:
        return EventData(ticks, durations=_ticks(file, variable, "rest").astype(np.int64) - ticks)
    if variable["kind"] == _EVENT or not count:
        return EventData(ticks)
    dtype, fields = np.dtype("<u4" if variable["number_labels"] else f"S{variable['label_bytes']}"), {}
    for index in range(variable["n_fields"]):
        at = variable["rest"] + index * (_FIELD_NAME_BYTES + count * dtype.itemsize)
        values = read_records(file, dtype, at + _FIELD_NAME_BYTES, count, "markers")
        if dtype.kind == "S":
            distinct, places = np.unique(values, return_inverse=True)
            values = np.array([decode_field(text) for text in distinct.tolist()])[places]
        name = decode_field(read_bytes(file, at, _FIELD_NAME_BYTES))
        fields[f"{name}_{index}" if name in fields else name] = values
    return EventData(ticks, next(iter(fields.values()), None), None, fields if len(fields) > 1 else {})
