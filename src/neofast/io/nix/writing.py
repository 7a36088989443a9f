"""Blocks as the NIX entities that Neo expects. nixio makes the structure; h5py then adds properties and samples."""

import functools
import inspect
import threading
import uuid
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.extras import require
from neofast._support.forks import ProcessLock
from neofast.core.units import magnitude_in, parse_unit, unit_of
from neofast.io.nix.properties import PATCH_SECTION, plain_array, plain_value, valid_name, write_properties
from neofast.io.parsed import loaded
from neofast.io.storing.kinds import CLASSES, arrays_of, attributes_of, kind_of, label_of, lists_of
from neofast.io.storing.output import patient_file, writing_hdf5
from neofast.io.storing.portable import clean, differing, dump_patches, text_array, to_stored, unique
from neofast.io.storing.samples import Samples
from neofast.io.storing.unittext import is_plain, portable_text
from neofast.rawio.engine.reports import report

NEO_VERSION = "0.14.6"  # whose mapping of objects to entities the files follow
_SIGNALS = ("AnalogSignal", "IrregularlySampledSignal", "ImageSequence")
_ONE_HERTZ = 1.0 * pq.Hz
_opening = ProcessLock()


@functools.cache
def _reserved(kind: str) -> frozenset[str]:
    """Neo hands all properties to the constructor, so no annotation may have the name of an argument."""
    arguments = inspect.signature(CLASSES[kind].__init__).parameters
    return frozenset({*arguments, "cls", "neo_name", "nix_name", "neo_parent", "t_start", "t_stop", "timedim"})


def _unit_text(quantity: Any) -> str:
    return portable_text(parse_unit(quantity.units))


def _open_nix(path: Path, stream: Any, is_new: bool) -> Any:
    """Have nixio write through a stream, since HDF5 crashes on a full disk. It takes only a path, so its settings for
    the access are replaced for this one call.
    """
    module, h5py, thread = require("nixio.file", "nix"), require("h5py", "nix"), threading.get_ident()
    with _opening:
        usual = module.make_fapl

        def through_stream() -> Any:
            settings = usual()
            if threading.get_ident() == thread:
                settings.set_fileobj_driver(h5py.h5fd.fileobj_driver, stream)
            return settings

        module.make_fapl = through_stream
        try:
            mode = module.FileMode.Overwrite if is_new else module.FileMode.ReadWrite
            return module.File.open(str(path), mode, auto_update_timestamps=False)
        finally:
            module.make_fapl = usual


def write_file(path: Path, named_blocks: list[tuple[str, Any]], use_obj_names: bool) -> list[tuple[Any, str]]:
    """Add Blocks to a file, in place of any of the same names. Return each object with the name that it got."""
    writers, is_new = [], not path.exists()
    with patient_file(path, is_new) as stream, _open_nix(path, stream, is_new) as file:
        if "neo" not in file.sections:
            file.create_section("neo", "neo.metadata")["version"] = NEO_VERSION
        for name, block in named_blocks:
            for entities in (file.blocks, file.sections):
                if name in entities:
                    del entities[name]
            writers.append(_BlockWriter(file, name, block, use_obj_names))
    with writing_hdf5(path, "r+") as (handle, check):
        for (name, _), writer in zip(named_blocks, writers, strict=True):
            for _, place, properties in writer.sections.values():
                write_properties(handle[place], properties)
            for fill in writer.unfilled:
                fill(handle[f"data/{name}/data_arrays"], check)
    return [pair for writer in writers for pair in writer.named]


def entity_name(obj: Any, kind: str, use_obj_names: bool, taken: set[str]) -> str:
    """Return a name that is not taken: the one that the object had in a NIX file, if it can."""
    if use_obj_names:
        if not obj.name:
            raise ValueError(f"use_obj_names needs a name for every object, but there is {label_of(obj)}")
        return unique(valid_name(clean(obj.name)), taken)
    name = obj.annotations.get("nix_name")
    if not isinstance(name, str) or name in taken or name != valid_name(clean(name)):
        name = f"neo.{kind.lower()}.{uuid.uuid4().hex}"
    return unique(name, taken)


def _replace(group: Any, name: str, **dataset: Any) -> Any:
    del group[name]
    return group.create_dataset(name, **dataset)


def _fill_channels(samples: Samples, names: list[str], arrays: Any, check: Callable[[], None]) -> None:
    """Each channel is one unbroken dataset, which a reader can map."""
    lanes = [_replace(arrays[name], "data", shape=samples.shape[:1], dtype=samples.dtype) for name in names]
    simple_space, in_file = require("h5py.h5s", "nix").create_simple, lanes[0].id.get_space()
    for start, channels in samples.lanes():
        in_file.select_hyperslab((start,), channels.shape[1:])
        in_memory = simple_space(channels.shape[1:])
        for lane, values in zip(lanes, channels, strict=True):
            lane.id.write(in_memory, in_file, values)
        check()


def _fill_ticks(times: np.ndarray, names: list[str], arrays: Any, check: Callable[[], None]) -> None:
    first, *others = (arrays[name]["dimensions/1"] for name in names)
    ticks = _replace(first, "ticks", data=times)
    for dimension in others:
        del dimension["ticks"]
        dimension["ticks"] = ticks
    check()


class _BlockWriter:
    def __init__(self, file: Any, name: str, block: Any, use_obj_names: bool) -> None:
        self.unfilled: list[Callable[..., None]] = []
        self.named: list[tuple[Any, str]] = [(block, name)]
        self._use_obj_names, self._taken = use_obj_names, {name}
        self._entities: dict[int, list[Any]] = {}
        self._block = file.create_block(name, "neo.block")
        self.sections: dict[int, tuple[Any, str, list[Any]]] = {}  # by id: each with its path and its properties
        self._section = self._new_section(file, name, "neo.block.metadata")
        self._describe(block, "Block", [self._block], self._section)
        lists = lists_of(block, kind_of(block) or "Block")
        for child in (*lists.get("segments", ()), *lists.get("groups", ())):
            self._container(child, None)

    def _new_section(self, parent: Any, name: str, kind: str) -> Any:
        section = parent.create_section(name, kind)
        folder = f"{self.sections[id(parent)][1]}/sections" if id(parent) in self.sections else "metadata"
        self.sections[id(section)] = section, f"{folder}/{name}", []
        return section

    def _note(self, section: Any, name: str, value: Any, is_array: bool = False) -> None:
        self.sections[id(section)][2].append((name, value, is_array))

    def _begin(self, obj: Any, kind: str, parent: Any) -> tuple[str, Any]:
        name = entity_name(obj, kind, self._use_obj_names, self._taken)
        self.named.append((obj, name))
        return name, self._new_section(parent, name, f"neo.{kind.lower()}.metadata")

    def _describe(
        self, obj: Any, kind: str, entities: list[Any], section: Any, patches: Any = None, **exact: Any
    ) -> None:
        """Store the attributes and annotations. `exact` holds encoded attributes that the entities lack."""
        given = {name: getattr(obj, name) for name in attributes_of(kind)}
        stored = {name: plain_value(value) for name, value in given.items() if value is not None}
        stored |= {name: clean(given[name] or "") or None for name in ("name", "description")}
        for entity in entities:
            entity.metadata = section
            if stored["description"]:
                entity.definition = stored["description"]
        self._note(section, "neo_name", stored["name"] or "")
        self._note(section, "nix_name", section.name)
        for name in stored.keys() & {"file_origin", "file_datetime", "index"}:
            self._note(section, name, stored[name])
        if "rec_datetime" in given:  # NIX has whole seconds, and the time of writing if there is none
            if isinstance(moment := given["rec_datetime"], datetime) and 1971 <= moment.year < 3000:
                entities[0].force_created_at(int(moment.timestamp()))
            stored["rec_datetime"] = "whole seconds"
        taken, patches = set(_reserved(kind)), dict(patches or {}, attributes=differing(given, stored) | exact)
        annotations = {key: value for key, value in obj.annotations.items() if key != "nix_name"}
        for topic, items, plain in (("annotations", annotations, plain_value), ("arrays", arrays_of(obj), plain_array)):
            values, patches[topic] = to_stored(items, plain, valid_name, taken)
            for name, value in values.items():
                self._note(section, name, value, topic == "arrays")
        if text := dump_patches(patches):
            self._note(self._new_section(section, PATCH_SECTION, "neofast.patches"), "json", text)

    def _container(self, container: Any, parent: str | None) -> None:
        kind = kind_of(container) or "Group"
        if id(container) in self._entities:
            report("lost", f"NIX gives a Group one parent, so {label_of(container)} is kept only in the first")
            return
        role = "Subgroup" if parent else kind
        name, section = self._begin(container, role, self._section)
        group = self._block.create_group(name, f"neo.{role.lower()}")
        self._entities[id(container)] = [group]
        self._describe(container, kind, [group], section)
        if parent:
            self._note(section, "neo_parent", parent)
        if getattr(container, "allowed_types", None):
            report("lost", "NIX does not hold the allowed_types of a Group")
        for list_name, members in lists_of(container, kind).items():
            if list_name in ("regionsofinterest", "segments"):
                report("lost", f"NIX cannot hold the {list_name} of {label_of(container)}, which are left out")
                continue
            for member in members:
                if list_name == "groups":
                    self._container(member, name)
                    continue
                for entity in self._member(member, section):
                    (group.multi_tags if hasattr(type(entity), "positions") else group.data_arrays).append(entity)

    def _member(self, obj: Any, parent: Any) -> list[Any]:
        if id(obj) not in self._entities:
            kind = kind_of(obj) or ""
            target = obj.obj if kind == "ChannelView" else obj
            if kind in (*_SIGNALS, "ChannelView") and len(target.shape) > 1 and not target.shape[-1]:
                report("lost", f"NIX cannot hold {label_of(obj)}, which has no channels")
                return []
            name, section = self._begin(obj, kind, parent)
            data = obj if kind in ("AnalogSignal", "ChannelView") else loaded(obj)
            write = {"ChannelView": self._view, "SpikeTrain": self._train, "ImageSequence": self._images}.get(kind)
            write = write or (self._signal if kind in _SIGNALS else self._labelled)
            self._entities[id(obj)] = write(data, kind, name, section)
        return self._entities[id(obj)]

    def _array(self, name: str, role: str, values: Any) -> Any:
        bare = np.ascontiguousarray(values)
        array = self._block.create_data_array(name, f"neo.{role}", data=bare.astype(bare.dtype.newbyteorder("=")))
        if isinstance(values, pq.Quantity):
            array.unit = _unit_text(values)
        return array

    def _signal(self, signal: Any, kind: str, name: str, section: Any) -> list[Any]:
        samples, arrays, exact = Samples(signal), [], {}
        names = [f"{name}.{channel}" for channel in range(samples.shape[1])]
        for channel, channel_name in enumerate(names):
            array = self._block.create_data_array(channel_name, f"neo.{kind.lower()}", dtype=np.int8, shape=(0,))
            array.unit = portable_text(samples.unit)
            if samples.gains is not None:
                array.polynom_coefficients = (float(samples.offsets[channel]), float(samples.gains[channel]))
            if kind == "AnalogSignal":
                exact = self._clock(array, signal.sampling_rate, signal.t_start)
            else:
                array.append_range_dimension([0.0], "time", _unit_text(signal.times))
            arrays.append(array)
        self.unfilled.append(functools.partial(_fill_channels, samples, names))
        if kind == "AnalogSignal":
            self._note(section, "t_start", plain_value(signal.t_start))
        else:
            self.unfilled.append(functools.partial(_fill_ticks, signal.times.magnitude, names))
        self._describe(signal, kind, arrays, section, **exact)
        return arrays

    @staticmethod
    def _clock(array: Any, rate: Any, t_start: Any) -> dict[str, Any]:
        """Add the axis of time. NIX holds the period, from which the rate may not come back to the last digit."""
        shown = rate if is_plain(unit_of(rate)) else rate.rescale(pq.Hz)
        period, unit = 1 / float(shown), unit_of(shown).inverse
        array.append_sampled_dimension(period, "time", str(unit), float(magnitude_in(t_start, unit)))
        return differing({"sampling_rate": rate}, {"sampling_rate": pq.Quantity(1 / period, unit.inverse.dims)})

    def _images(self, images: Any, kind: str, name: str, section: Any) -> list[Any]:
        columns = enumerate(images.as_quantity().T)
        arrays = [self._array(f"{name}.{number}", "imagesequence", column) for number, column in columns]
        exact = self._scalars(images, section, "sampling_rate", "spatial_scale", "t_start")
        self._describe(images, kind, arrays, section, **exact)
        return arrays

    def _scalars(self, obj: Any, section: Any, *names: str) -> dict[str, Any]:
        given = {name: getattr(obj, name) for name in names}
        stored = {name: plain_value(value) for name, value in given.items() if value is not None}
        for name, value in stored.items():
            self._note(section, name, value)
        return differing(given, stored)

    def _tag(self, name: str, kind: str, positions: Any, role: str = "times") -> Any:
        positions = self._array(f"{name}.{role}", f"{kind.lower()}.{role}", positions)
        return self._block.create_multi_tag(name, f"neo.{kind.lower()}", positions)

    def _train(self, train: Any, kind: str, name: str, section: Any) -> list[Any]:
        tag = self._tag(name, kind, train.times)
        exact, rate = self._scalars(train, section, "t_start", "t_stop"), train.sampling_rate
        has_rate = isinstance(rate, pq.Quantity) and rate.ndim == 0 and 0 < float(rate) < np.inf
        if train.waveforms is None or not has_rate:
            exact |= differing({"sampling_rate": rate}, {"sampling_rate": _ONE_HERTZ})
        if train.waveforms is None:
            exact |= differing({"left_sweep": train.left_sweep}, {})
        else:
            array = self._array(f"{name}.waveforms", "waveforms", train.waveforms)
            array.metadata = own = self._new_section(section, array.name, "neo.waveforms.metadata")
            tag.create_feature(array, "indexed")
            for _ in range(2):
                array.append_set_dimension()
            exact |= self._clock(array, rate if has_rate else _ONE_HERTZ, 0 * pq.s)
            exact |= self._scalars(train, own, "left_sweep")
        self._describe(train, kind, [tag], section, **exact)
        return [tag]

    def _labelled(self, obj: Any, kind: str, name: str, section: Any) -> list[Any]:
        tag = self._tag(name, kind, obj.times)
        if kind == "Epoch":
            tag.extents = self._array(f"{name}.durations", "epoch.durations", obj.durations)
        stored, patches = to_stored({"labels": obj.labels}, lambda labels: text_array(labels.tolist()), str, set())
        tag.positions.append_set_dimension(stored["labels"].tolist() or None)
        self._describe(obj, kind, [tag], section, {"labels": patches})
        return [tag]

    def _view(self, view: Any, kind: str, name: str, section: Any) -> list[Any]:
        tag = self._tag(name, kind, view.index, "index")
        tag.references.extend(self._member(view.obj, self._section))
        self._describe(view, kind, [tag], section)
        return [tag]
