"""Neo's entities in a NIX file, read through h5py: that maps samples, and opens versions that nixio refuses."""

import contextlib
import functools
from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
import quantities as pq

from neofast.core.units import Unit, with_unit
from neofast.io.nix.properties import PATCH_SECTION, read_properties
from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import Datasets, as_text
from neofast.io.storing.foreign import Notes, Unread, data_object, signal_object
from neofast.io.storing.kinds import CLASSES, attributes_of
from neofast.io.storing.portable import from_stored, load_patches
from neofast.io.storing.recording import SCALARS
from neofast.io.storing.unittext import foreign_unit
from neofast.io.storing.values import decode
from neofast.pickles import pickled_by_name
from neofast.rawio.engine.hdf5 import dataset_source
from neofast.rawio.engine.hdf5files import path_of
from neofast.rawio.engine.joining import side_by_side
from neofast.rawio.engine.reports import report

_KINDS = {f"neo.{name.lower()}": name for name in CLASSES}


def attribute(node: Any, name: str) -> Any:
    """Return an attribute of an entity, or None."""
    return as_text(node.attrs.get(name))


def block_nodes(handle: Any) -> list[Any]:
    """Return the HDF5 groups of the blocks of an open file."""
    if attribute(handle, "format") != "nix":
        raise ValueError("it is an HDF5 file, but not of NIX")
    return _children(handle, "data")


def _children(node: Any, folder: str) -> list[Any]:
    found = list(node[folder].values()) if folder in node else []
    if missing := sum(child is None for child in found):
        report("link", f"{missing} of the {folder} of {node.name} in {path_of(node)} are links to something missing")
    return [child for child in found if child is not None] if missing else found


def _unit(node: Any) -> Unit:
    return foreign_unit(attribute(node, "unit"), f"{attribute(node, 'name') or node.name}")


def _line(array: Any) -> tuple[float, float] | None:
    """Return the gain and offset by which NIX calibrates a data array, if it does."""
    terms = list(array["polynom_coefficients"][()]) if "polynom_coefficients" in array else []
    origin = float(array.attrs.get("expansion_origin", 0.0))
    if any(terms[2:]):
        raise ValueError(f"{attribute(array, 'name')} is calibrated by a polynomial that is not a straight line")
    if not terms and not origin:
        return None
    offset, gain = [*terms, 0.0][:2] if terms else (0.0, 1.0)
    return gain, offset - gain * origin


@pickled_by_name
def _values(datasets: Datasets, name: str, line: tuple[float, float] | None) -> np.ndarray:
    values = datasets.read(name)
    return values if line is None else values * line[0] + line[1]


def _stacked(lanes: list[Any]) -> np.ndarray:
    return np.ascontiguousarray(np.stack([read() for read in lanes]).T)


def _rate(dimension: Any) -> Any:
    return with_unit(1 / float(dimension.attrs["sampling_interval"]), _unit(dimension).inverse)


def _channel_number(array: Any) -> int:
    return int(attribute(array, "name").rpartition(".")[2])


class BlockReader:
    """Reads one block."""

    def __init__(self, datasets: Datasets, node: Any, lazy: bool) -> None:
        self._datasets, self._node, self._lazy = datasets, node, lazy
        self._built: dict[str, Any] = {}
        self._channels: dict[str, list[Any]] = defaultdict(list)
        self._sourced: dict[str, dict[int, Any]] = defaultdict(dict)
        self._has_sources = bool(len(node.get("sources", ())))

    def read(self) -> Any:
        """Return the Block."""
        block, groups, foreign = self._container(self._node, "Block"), {}, set()
        for array in _children(self._node, "data_arrays"):
            if (role := str(attribute(array, "type"))) in _KINDS:
                self._channels[attribute(array, "name").rpartition(".")[0]].append(array)
            elif not role.startswith("neo."):
                foreign.add(role)
        if foreign:
            report("lost", f"{self._datasets.file.path} has data that are not Neo's, and left out: {sorted(foreign)}")
        for node in _children(self._node, "groups"):
            role = attribute(node, "type")
            if role in ("neo.segment", "neo.group", "neo.subgroup"):
                container = self._container(node, "Segment" if role == "neo.segment" else "Group")
                self._fill(container, node)
                groups[attribute(node, "name")] = container
        for container in groups.values():
            groups.get(container.annotations.pop("neo_parent", None), block).add(container)
        block.groups.extend(map(self._source, _children(self._node, "sources")))
        return block

    def _fill(self, container: Any, node: Any) -> None:
        members = []
        for entity in (*_children(node, "data_arrays"), *_children(node, "multi_tags")):
            with sparing(f"an object of {container.name or 'a container'}", self._datasets.file.path):
                members.append(self._member(entity))
        for member in {id(member): member for member in members if member is not None}.values():
            if isinstance(member, CLASSES["ChannelView"]):
                container.channelviews.append(member)
            else:
                container.add(member)

    def _source(self, node: Any) -> Any:
        """Return a channel index, a channel or a unit of Neo before 0.9 as a Group."""
        group = self._container(node, "Group")
        group.add(*self._sourced[attribute(node, "entity_id")].values())
        group.groups.extend(map(self._source, _children(node, "sources")))
        return group

    def _notes(self, node: Any, kind: str) -> tuple[Notes, dict[str, Any], dict[str, Any]]:
        """Return what describes an entity, the constructor arguments among its properties, and its patches."""
        section = node.get("metadata")
        values, arrays = read_properties(section)
        own = section and section.get(f"sections/{PATCH_SECTION}")
        patches = load_patches(read_properties(own)[0].get("json"))
        known = {name: values.pop(name, None) for name in (*attributes_of(kind), *SCALARS.get(kind, ()))}
        known |= {"name": values.pop("neo_name", None) or None, "description": attribute(node, "definition")}
        if kind in ("Block", "Segment") and (created := attribute(node, "created_at")):
            moment = datetime.strptime(created, "%Y%m%dT%H%M%S").replace(tzinfo=UTC)
            with contextlib.suppress(OSError):  # Windows has no local time for the first hours of 1970
                moment = moment.astimezone()
            known["rec_datetime"] = moment.replace(tzinfo=None)
        scalars = {name: value for name in SCALARS.get(kind, ()) if (value := known.pop(name)) is not None}
        for name, code in patches.get("attributes", {}).items():
            (known if name in known else scalars)[name] = decode(code)
        annotations = from_stored(values, patches.get("annotations", ()))
        return Notes(known, annotations, from_stored(arrays, patches.get("arrays", ()))), scalars, patches

    def _container(self, node: Any, kind: str) -> Any:
        return self._notes(node, kind)[0].describe(CLASSES[kind]())

    def _member(self, entity: Any) -> Any:
        kind, name = _KINDS.get(attribute(entity, "type")), attribute(entity, "name")
        if kind is None:
            return None
        is_tag = "positions" in entity
        key = name if is_tag else name.rpartition(".")[0] + "."
        if key not in self._built:
            self._built[key] = self._tag(entity, kind) if is_tag else self._signal(self._channels[key[:-1]], kind)
        for source in entity.get("sources", ()) if self._has_sources else ():
            self._sourced[source][id(self._built[key])] = self._built[key]
        return self._built[key]

    def _unread(self, array: Any) -> Unread:
        data = array["data"]
        return Unread(functools.partial(_values, self._datasets.holding(data), data.name, _line(array)), _unit(array))

    def _data(self, kind: str, arguments: dict[str, Any], shape: tuple[int, ...], notes: Notes) -> Any:
        return data_object(CLASSES[kind], arguments, shape, notes, self._lazy, self._datasets.file.path)

    def _signal(self, arrays: list[Any], kind: str) -> Any:
        arrays = sorted(arrays, key=_channel_number)
        first, unit = arrays[0], _unit(arrays[0])
        notes, arguments, _ = self._notes(first, kind)
        if len({(array["data"].shape, attribute(array, "unit")) for array in arrays}) > 1:
            raise ValueError(f"the channels of {attribute(first, 'name')} differ in length or unit")
        if kind == "AnalogSignal":
            if [_channel_number(array) for array in arrays] != list(range(len(arrays))):
                report("channels", f"some channels of {notes.attributes['name']!r} are missing from the file")
            axis, lines = first["dimensions/1"], [_line(array) for array in arrays]
            start = arguments.get("t_start", with_unit(float(axis.attrs.get("offset", 0.0)), _unit(axis)))
            clock = start, arguments.get("sampling_rate", _rate(axis))
            scaling = tuple(zip(*(line or (1.0, 0.0) for line in lines), strict=True)) if any(lines) else ()
            source = side_by_side([dataset_source(array["data"]) for array in arrays])
            return signal_object(source, unit, clock, notes, self._lazy, scaling)
        values = Unread(functools.partial(_stacked, [self._unread(array).read for array in arrays]), unit)
        if kind == "ImageSequence":
            arguments["image_data"] = values
        else:
            axis = first["dimensions/1"]
            times = Unread(
                functools.partial(self._datasets.holding(axis["ticks"]).read, axis["ticks"].name), _unit(axis)
            )
            arguments |= {"signal": values, "times": times}
        return self._data(kind, arguments, (*first["data"].shape[::-1], len(arrays)), notes)

    def _tag(self, tag: Any, kind: str) -> Any:
        notes, arguments, patches = self._notes(tag, kind)
        positions = tag["positions"]
        if kind == "ChannelView":
            return notes.describe(CLASSES[kind](self._member(_children(tag, "references")[0]), positions["data"][()]))
        arguments["times"] = self._unread(positions)
        if kind == "SpikeTrain":
            arguments = {"t_start": 0.0 * pq.s, "t_stop": np.inf * pq.s} | self._waveforms(tag) | arguments
        elif labels := positions.get("dimensions/1/labels"):
            arguments |= from_stored({"labels": as_text(labels[()])}, patches.get("labels", ()))
        if kind == "Epoch" and "extents" in tag:
            arguments["durations"] = self._unread(tag["extents"])
        return self._data(kind, arguments, positions["data"].shape, notes)

    def _waveforms(self, tag: Any) -> dict[str, Any]:
        for feature in _children(tag, "features"):
            if attribute(array := feature["data"], "type") == "neo.waveforms":
                found = {"waveforms": self._unread(array), "sampling_rate": _rate(array["dimensions/3"])}
                return found | {"left_sweep": read_properties(array.get("metadata"))[0].get("left_sweep")}
        return {}
