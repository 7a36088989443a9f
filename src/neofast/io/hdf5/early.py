"""Files of the NeoHdf5IO of Neo 0.2 and 0.3, in today's object model.

Each object is a group with its class in `_type`, its arrays as datasets, and its children in groups named as their
lists. Channel groups, channels and units become nested Groups; single spikes, events and epochs become arrays of one.
"""

import functools
import re
from typing import Any

import numpy as np
import quantities as pq

from neofast import core
from neofast.core.units import Unit, unit_from_powers, with_unit
from neofast.io.hdf5.earlypickles import attribute_value
from neofast.io.parsed import block_of
from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import Datasets, as_text
from neofast.io.storing.foreign import Notes, Unread, data_object, signal_object
from neofast.io.storing.kinds import attributes_of
from neofast.io.storing.unittext import foreign_unit
from neofast.rawio.engine.hdf5 import dataset_source
from neofast.rawio.engine.hdf5files import path_of
from neofast.rawio.engine.reports import report

_GROUPS = ("RecordingChannelGroup", "RecordingChannel", "Unit")
_DATA = {
    **dict.fromkeys(("AnalogSignal", "AnalogSignalArray"), core.AnalogSignal),
    **dict.fromkeys(("SpikeTrain", "Spike"), core.SpikeTrain),
    **dict.fromkeys(("Event", "EventArray"), core.Event),
    **dict.fromkeys(("Epoch", "EpochArray"), core.Epoch),
    "IrregularlySampledSignal": core.IrregularlySampledSignal,
}
_SINGULAR = {"times": "time", "durations": "duration", "labels": "label", "waveforms": "waveform", "signal": "values"}


def read_blocks(path: str, lazy: bool, chosen: slice) -> list[Any]:
    """Return the Blocks of a file. Objects that were saved outside any Block are gathered in a last one."""
    datasets = Datasets(path)
    with datasets.reading() as handle:
        tops = _members(handle)
        if not tops:
            raise ValueError("it has neither neofast's layout nor that of Neo's early NeoHdf5IO")
        reader = _Reader(datasets, lazy)
        makers = [functools.partial(reader.build, node) for node in tops if _kind(node) == "Block"]
        if loose := [node for node in tops if _kind(node) != "Block"]:
            makers.append(functools.partial(reader.gather, loose))
        return [make() for make in makers[chosen]]


def _kind(node: Any) -> str | None:
    return as_text(node.attrs.get("_type"))


def _members(group: Any) -> list[Any]:
    """Return the objects in a group, in the order of the numbers that end their names."""
    names = sorted(group, key=lambda name: [int(digits) for digits in re.findall(r"\d+", name)])
    for name in (name for name in names if group.get(name) is None):
        report("link", f"{group.name}/{name} in {path_of(group)} is a link to something that is missing")
    return [group[name] for name in names if group.get(name) is not None and _kind(group[name])]


def _unit(dataset: Any) -> Unit:
    powers: dict[Any, float] = {}
    for key, power in dataset.attrs.items():
        if key.startswith("unit__"):
            for unit, own in foreign_unit(key.removeprefix("unit__"), dataset.name).dims.items():
                powers[unit] = powers.get(unit, 0) + own * power.item()
    return unit_from_powers(tuple(powers.items()))


def _read(datasets: Datasets, name: str, shape: tuple[int, ...]) -> np.ndarray:
    return as_text(datasets.read(name)).reshape(shape)


class _Reader:
    def __init__(self, datasets: Datasets, lazy: bool) -> None:
        self._datasets, self._lazy = datasets, lazy
        self._built: dict[Any, Any] = {}

    def gather(self, nodes: list[Any]) -> Any:
        block, segment = block_of(), core.Segment()
        for obj in filter(lambda obj: obj is not None, map(self.build, nodes)):
            (block if isinstance(obj, core.Segment | core.Group) else segment).add(obj)
        block.segments.extend([segment] if segment.children else [])
        return block

    def build(self, node: Any) -> Any:
        if node.id not in self._built:  # an object in several lists is one node with several links
            kind = _kind(node)
            if kind in _DATA:
                with sparing(node.name, self._datasets.file.path):
                    self._built[node.id] = self._data(node, _DATA[kind])
            elif kind in ("Block", "Segment", *_GROUPS):
                self._container(node, "Group" if kind in _GROUPS else kind)
            else:
                report("lost", f"{node.name} in {node.file.filename} is of the unknown class {kind}, and is left out")
        return self._built.get(node.id)

    def _notes(self, node: Any, kind: str) -> Notes:
        own = attributes_of(kind)
        stored = {name: attribute_value(node, name) for name in (*own, "index", "channel_index") if name in node.attrs}
        annotations = attribute_value(node, "annotations") if "annotations" in node.attrs else {}
        if not isinstance(annotations, dict):
            annotations = {"annotations": annotations}
        annotations |= {name: value for name, value in stored.items() if name not in own and value is not None}
        for name in ("channel_index", "channel_indexes", "channel_names", "coordinate"):
            if name in node and node[name].size:
                values, unit = as_text(node[name][()]), _unit(node[name])
                annotations[name] = with_unit(values, unit) if unit.dims else values
        return Notes({name: stored.get(name) for name in own}, annotations, {})

    def _container(self, node: Any, kind: str) -> None:
        container = self._built[node.id] = self._notes(node, kind).describe(getattr(core, kind)())
        if kind == "Group":
            container.annotations["neo_class"] = _kind(node)
        seen = set()
        for folder in node.values():
            for child in _members(folder) if hasattr(folder, "keys") else ():
                is_back_link = kind == "Group" and _kind(child) == "RecordingChannelGroup"
                if not is_back_link and child.id not in seen and (obj := self.build(child)) is not None:
                    seen.add(child.id)
                    container.add(obj)

    def _data(self, node: Any, cls: Any) -> Any:
        notes, is_single = self._notes(node, cls.__name__), _kind(node) in ("Spike", "Event", "Epoch")
        arguments: dict[str, Any] = {}
        for name in ("t_start", "t_stop", "sampling_rate", "left_sweep"):
            if name in node:
                arguments[name] = with_unit(node[name][()], _unit(node[name])).reshape(())
        if cls is core.AnalogSignal:
            source = dataset_source(node["signal"])
            clock = arguments["t_start"], arguments["sampling_rate"]
            return signal_object(source, _unit(node["signal"]), clock, notes, self._lazy)
        shapes = {}
        for name, singular in _SINGULAR.items():
            dataset = node.get(name, node.get(singular))
            if dataset is not None and (dataset.size or name in ("times", "signal")):
                shape = (1, *dataset.shape) if is_single else dataset.shape
                shapes[name] = shape = (*shape, 1)[:2] if name == "signal" else shape if dataset.size else (0,)
                read = functools.partial(_read, self._datasets.holding(dataset), dataset.name, shape)
                arguments[name] = Unread(read, None if name == "labels" else _unit(dataset))
        if is_single and "label" in node.attrs:
            arguments["labels"] = [attribute_value(node, "label")]
        if cls is core.SpikeTrain and is_single:
            time = with_unit(node["time"][()], _unit(node["time"]))
            arguments |= {"t_start": min(0 * pq.s, time), "t_stop": time}
        shape = shapes.get("signal", shapes["times"])
        return data_object(cls, arguments, shape, notes, self._lazy, self._datasets.file.path)
