"""Any NWB file as Blocks, read through h5py, which maps samples and needs no extension to be installed."""

import functools
import json
from datetime import datetime
from typing import Any

import numpy as np
import quantities as pq

from neofast import core
from neofast.core.units import SECOND
from neofast.io.nwb.contents import ROOT_FIELDS, SESSION_FIELDS, is_series, read_columns, walk
from neofast.io.nwb.series import read_series
from neofast.io.storing.datasets import Datasets, as_text
from neofast.io.storing.foreign import Notes, Unread, data_object
from neofast.io.streaming import piece_ranges
from neofast.rawio.engine.reports import report

_DEFAULT = "default"
_PLACEHOLDERS = ("", "no description", "no comments")


def read_blocks(path: str, lazy: bool, chosen: slice) -> list[Any]:
    """Return one Block of one Segment, or those that Neo has named in the file."""
    datasets = Datasets(path)
    with datasets.reading() as handle:
        if as_text(handle.attrs.get("neurodata_type")) != "NWBFile":
            raise ValueError("it is an HDF5 file, but not of NWB version 2")
        return _Reader(datasets, handle, lazy).read()[chosen]


def _plain(value: Any) -> Any:
    value = as_text(value)
    return value.item() if isinstance(value, np.generic) else value


def _texts(group: Any, names: Any) -> dict[str, Any]:
    found = {name: _plain(group[name][()]) for name in names if hasattr(group.get(name), "dtype")}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in found.items()}


def session_fields(handle: Any) -> dict[str, Any]:
    """Return the fields that describe a file's session."""
    fields = _texts(handle, ROOT_FIELDS)
    for key in fields.keys() & {"session_start_time", "timestamps_reference_time"}:
        fields[key] = datetime.fromisoformat(fields[key])
    return fields | _texts(handle.get("general", {}), SESSION_FIELDS)


def _spike_times(datasets: Datasets, name: str, first: int, end: int) -> np.ndarray:
    return datasets.fetch([name, first], (end - first,), np.dtype(np.float64))


def _extent(dataset: Any) -> tuple[float, float]:
    low = high = 0.0
    for start, stop in piece_ranges(len(dataset), 1):
        values = dataset[start:stop]
        low, high = min(low, float(values.min())), max(high, float(values.max()))
    return low, high


def _joined(column: Any) -> np.ndarray:
    """Return a column with one value in each row. Several become one text."""
    if getattr(column, "ndim", 0) == 1:
        return column
    return np.array([", ".join(map(str, row.tolist())) for row in column], str)


class _Reader:
    def __init__(self, datasets: Datasets, handle: Any, lazy: bool) -> None:
        self._datasets, self._handle, self._lazy = datasets, handle, lazy
        self._blocks: dict[str, Any] = {}
        self._segments: dict[tuple[str, str], Any] = {}
        self._electrodes: dict[Any, Any] = {}

    def read(self) -> list[Any]:
        for path, node in walk(self._handle):
            if is_series(node):
                self._series(path, node)
            elif "spike_times" in node:
                self._units(path, node)
            elif "timestamp" in node or ("start_time" in node and "stop_time" in node):
                self._intervals(path, node)
            elif len(node["id"]):
                report("lost", f"the table {path} in {self._handle.filename} has no times, and is left out")
        return list(self._blocks.values()) or [self._block(_DEFAULT)]

    def _block(self, name: str) -> Any:
        handle = self._handle
        notes = session_fields(handle)
        if subject := handle.get("general/subject"):
            notes["subject"] = _texts(subject, subject)
        created = np.ravel(_texts(handle, ["file_create_date"]).get("file_create_date", []))
        made = datetime.fromisoformat(created[0]) if len(created) else None
        description, start = notes.get("session_description"), notes.get("session_start_time")
        return core.Block(name, description, self._datasets.file.path, made, start, **notes)

    def _add(self, obj: Any, block: Any = _DEFAULT, segment: Any = _DEFAULT) -> None:
        place = str(block), str(segment)
        if place not in self._segments:
            if place[0] not in self._blocks:
                self._blocks[place[0]] = self._block(place[0])
            self._segments[place] = core.Segment(place[1])
            self._blocks[place[0]].segments.append(self._segments[place])
        self._segments[place].add(obj)

    def _notes(self, path: str, node: Any, name: Any = None) -> Notes:
        description = as_text(node.attrs.get("description", ""))
        attributes = {
            "name": path.rpartition("/")[2] if name is None else str(name),
            "description": None if description in _PLACEHOLDERS else description,
            "file_origin": self._datasets.file.path,
        }
        return Notes(attributes, {"nwb_path": path, "nwb_type": as_text(node.attrs.get("neurodata_type"))}, {})

    def _series(self, path: str, node: Any) -> None:
        notes, comments = self._notes(path, node), as_text(node.attrs.get("comments", ""))
        try:
            named = json.loads(comments)
            place = named["block"], named["segment"]
        except (KeyError, TypeError, ValueError):
            place = _DEFAULT, _DEFAULT
            notes.annotations.update({} if comments in _PLACEHOLDERS else {"comments": comments})
        small = [name for name, item in node.items() if getattr(item, "shape", None) == () and name != "starting_time"]
        notes.annotations.update(_texts(node, small))
        own = node.attrs.keys() & {"sweep_number", "stimulus_description", "filtering"}
        notes.annotations.update({name: _plain(node.attrs[name]) for name in own})
        if (obj := read_series(node, notes, self._datasets, self._lazy, self._electrodes)) is not None:
            self._add(obj, *place)

    def _units(self, path: str, table: Any) -> None:
        columns, times = read_columns(table, "spike_times"), table["spike_times"]
        names = columns.pop("_name", None)
        blocks, segments = (None if names is None else columns.pop(name, None) for name in ("block", "segment"))
        extent = functools.cache(functools.partial(_extent, times))
        ends, shared = table["spike_times_index"][()].tolist(), self._notes(path, table)
        for row, (number, first, end) in enumerate(zip(table["id"][()].tolist(), [0, *ends], ends, strict=False)):
            own = {"id": number} | {name: _plain(column[row]) for name, column in columns.items()}
            watched = own.get("obs_intervals", ())
            start, stop = (np.min(watched), np.max(watched)) if len(watched) else extent()
            read = functools.partial(_spike_times, self._datasets, times.name, first, end)
            arguments = {"times": Unread(read, SECOND), "t_start": start * pq.s, "t_stop": stop * pq.s}
            attributes = shared.attributes | {"name": str(number if names is None else names[row]), "description": None}
            notes, file = Notes(attributes, shared.annotations | own, {}), self._datasets.file.path
            train = data_object(core.SpikeTrain, arguments, (end - first,), notes, self._lazy, file)
            self._add(train, *(_DEFAULT if column is None else column[row] for column in (blocks, segments)))

    def _intervals(self, path: str, table: Any) -> None:
        columns = {name: _joined(column) for name, column in read_columns(table).items()}
        if not {"_name", "block", "segment"} <= columns.keys():
            self._add(self._timed(columns, self._notes(path, table)))
            return
        places = list(zip(*(columns.pop(name).tolist() for name in ("_name", "block", "segment")), strict=True))
        for place in dict.fromkeys(places):
            rows = np.array([other == place for other in places])
            own = {name: column[rows] for name, column in columns.items()}
            self._add(self._timed(own, self._notes(path, table, place[0])), *place[1:])

    @staticmethod
    def _timed(columns: dict[str, Any], notes: Notes) -> Any:
        labels = next((columns.pop(name) for name in ("label", "tags", "annotation") if name in columns), None)
        labels = None if labels is None else labels.astype(str)
        if "start_time" in columns:
            starts, stops = (columns.pop(name).astype(np.float64) for name in ("start_time", "stop_time"))
            obj = core.Epoch(starts * pq.s, (stops - starts) * pq.s, labels)
        else:
            obj = core.Event(columns.pop("timestamp") * pq.s, labels)
        notes.arrays.update(columns)
        return notes.describe(obj)
