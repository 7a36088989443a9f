"""Any NWB file as Blocks, read through h5py, which maps samples and needs no extension to be installed."""

import functools
import json
from datetime import datetime
from typing import Any

import numpy as np
import quantities as pq

from neofast import core
from neofast.io.nwb.contents import ROOT_FIELDS, SESSION_FIELDS, is_series, plain, read_columns, walk
from neofast.io.nwb.series import read_series
from neofast.io.nwb.units import LaterUnits, read_units
from neofast.io.proxies.deferred import as_proxy
from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import as_text
from neofast.io.storing.foreign import Notes
from neofast.rawio.engine.hdf5files import path_of
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.urls import is_url

_DEFAULT = "default"
_PLACEHOLDERS = ("", "no description", "no comments")


def read_blocks(datasets: Any, lazy: bool, chosen: slice) -> list[Any]:
    """Return one Block of one Segment, or those that Neo has named, of an HDF5 file's `Datasets` or a Zarr `Store`."""
    with datasets.reading() as handle:
        if as_text(handle.attrs.get("neurodata_type")) != "NWBFile":
            raise ValueError("it is not of NWB version 2")
        return _Reader(datasets, handle, lazy).read()[chosen]


def _texts(group: Any, names: Any) -> dict[str, Any]:
    found = {name: plain(group[name][()]) for name in names if hasattr(group.get(name), "dtype")}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in found.items()}


def session_fields(handle: Any) -> dict[str, Any]:
    """Return the fields that describe a file's session."""
    fields = _texts(handle, ROOT_FIELDS)
    for key in fields.keys() & {"session_start_time", "timestamps_reference_time"}:
        text = fields.pop(key)
        with sparing(key, path_of(handle)):
            fields[key] = datetime.fromisoformat(np.ravel(text).item())
    return fields | _texts(handle.get("general", {}), SESSION_FIELDS)


def _joined(column: Any) -> np.ndarray:
    """Return a column with one value in each row. Several become one text."""
    if getattr(column, "ndim", 0) == 1:
        return column
    return np.array([", ".join(map(str, row.tolist())) for row in column], str)


class _Reader:
    def __init__(self, datasets: Any, handle: Any, lazy: bool) -> None:
        self._datasets, self._handle, self._lazy = datasets, handle, lazy
        self._path = datasets.file.path
        self._later: dict[int, tuple[Any, list[Any]]] = {}
        self._blocks: dict[str, Any] = {}
        self._segments: dict[tuple[str, str], Any] = {}
        self._electrodes: dict[Any, Any] = {}

    def read(self) -> list[Any]:
        for path, node in walk(self._handle):
            with sparing(path, self._path):
                if is_series(node) or "colnames" not in node.attrs:
                    self._series(path, node)
                elif "spike_times" in node:
                    self._units(path, node)
                elif "timestamp" in node or ("start_time" in node and "stop_time" in node):
                    self._intervals(path, node)
                elif len(node["id"]):
                    report("lost", f"the table {path} in {self._path} has no times, and is left out")
        for segment, readers in self._later.values():
            segment.spiketrains._defer(readers)
        return list(self._blocks.values()) or [self._block(_DEFAULT)]

    def _block(self, name: str) -> Any:
        handle = self._handle
        notes = session_fields(handle)
        if (subject := handle.get("general/subject")) is not None:
            notes["subject"] = _texts(subject, subject)
        created = np.ravel(_texts(handle, ["file_create_date"]).get("file_create_date", []))
        made = None
        with sparing("file_create_date", self._path):
            made = datetime.fromisoformat(created[0]) if len(created) else None
        description, start = notes.get("session_description"), notes.get("session_start_time")
        return core.Block(name, description, self._path, made, start, **notes)

    def _segment(self, block: str, name: str) -> Any:
        if (block, name) not in self._segments:
            if block not in self._blocks:
                self._blocks[block] = self._block(block)
            self._segments[block, name] = core.Segment(name)
            self._blocks[block].segments.append(self._segments[block, name])
        return self._segments[block, name]

    def _add(self, obj: Any, block: Any = _DEFAULT, segment: Any = _DEFAULT) -> None:
        self._segment(str(block), str(segment)).add(as_proxy(obj) if self._lazy else obj)

    def _notes(self, path: str, node: Any, name: Any = None) -> Notes:
        description = as_text(node.attrs.get("description", ""))
        attributes = {
            "name": path.rpartition("/")[2] if name is None else str(name),
            "description": None if description in _PLACEHOLDERS else description,
            "file_origin": self._path,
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
        notes.annotations.update({name: plain(node.attrs[name]) for name in own})
        if (obj := read_series(node, notes, self._datasets, self._lazy, self._electrodes)) is not None:
            self._add(obj, *place)

    def _units(self, path: str, table: Any) -> None:
        notes = self._notes(path, table)
        if self._lazy and is_url(self._path) and "_name" not in table:  # its columns may outweigh a window by far
            later = LaterUnits(self._datasets, path, notes)
            segment, readers = self._later.setdefault(0, (self._segment(_DEFAULT, _DEFAULT), []))
            readers += (functools.partial(later.train, segment, row) for row in range(len(table["id"])))
            return
        for train, place in read_units(table, notes, self._datasets, self._lazy):
            if train is not None:
                self._add(train, *(_DEFAULT if name is None else name for name in place))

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
            obj: Any = core.Epoch(starts * pq.s, (stops - starts) * pq.s, labels)
        else:
            obj = core.Event(columns.pop("timestamp") * pq.s, labels)
        notes.arrays.update(columns)
        return notes.describe(obj)
