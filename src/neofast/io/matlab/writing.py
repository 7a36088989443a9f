"""A Block as nested structs. Segments hold their objects, and Groups refer to them by `neo_id`."""

import math
from datetime import datetime
from typing import Any

import numpy as np
from quantities import Quantity

from neofast.core.units import HERTZ, unit_of, with_unit
from neofast.io.matlab.tree import CLASS_NAMES, LEAST_STREAMED_BYTES
from neofast.io.matlab.values import as_fields, cell, plain_numbers, plain_texts, plain_value, valid_name
from neofast.io.parsed import loaded
from neofast.io.storing.kinds import DATA_LISTS, LISTS, REGIONS, arrays_of, attributes_of, kind_of, label_of, lists_of
from neofast.io.storing.portable import differing, dump_patches, to_stored
from neofast.io.storing.recording import SCALARS
from neofast.io.storing.samples import Samples
from neofast.io.storing.unittext import is_plain
from neofast.rawio.engine.reports import report

# The field with each class's values, and those with the arrays that follow their rows.
FIELDS = {
    "AnalogSignal": ("signal",),
    "IrregularlySampledSignal": ("signal", "times"),
    "ImageSequence": ("image_data",),
    "SpikeTrain": ("times", "waveforms"),
    "Event": ("times",),
    "Epoch": ("times", "durations"),
}
PATCH_FIELD, ARRAYS_FIELD, LOOSE_FIELD = "neofast", "array_notes", "unplaced"
_DEFAULT_RATE = with_unit(1.0, HERTZ)  # what a train gets that is stored without one


def block_struct(block: Any) -> dict[str, Any]:
    """Return the struct of a Block, loading all proxies but those of large signals."""
    return _Writer().block(block)


class _Writer:
    def __init__(self) -> None:
        self._ids: dict[int, tuple[int, Any]] = {}
        self._placed: set[int] = set()
        self._loose: dict[str, list[dict[str, Any]]] = {}
        self._unplaced: set[int] = set()

    def block(self, block: Any) -> dict[str, Any]:
        lists = lists_of(block, kind_of(block) or "Block")
        for segment in lists.get("segments", ()):
            for obj in (segment, *segment.data_children):
                self._placed.add(id(obj))
        segments = [self._segment(segment) for segment in lists.get("segments", ())]
        # Neo finds the Groups inside a Group only among the Block's own, so all are listed there.
        tops = lists.get("groups", ())
        groups = {id(group): group for top in tops for group in top.walk()}
        self._placed.update(groups)
        struct: dict[str, Any] = {"segments": cell(segments), "groups": cell(map(self._group, groups.values()))}
        own = [self._id(group) for group in tops]
        struct |= self._common(block, "Block", groups=own if list(map(id, tops)) != list(groups) else None)
        if self._loose:
            report("hidden", "regions, and objects that are in no Segment, are stored where Neo does not look")
            struct[LOOSE_FIELD] = {name: cell(structs) for name, structs in self._loose.items()}
        return struct

    def _id(self, obj: Any) -> int:
        return self._ids.setdefault(id(obj), (len(self._ids) + 1, obj))[0]

    def _common(self, obj: Any, kind: str, scalars: Any = (), data: Any = None, **patches: Any) -> dict[str, Any]:
        data = obj if data is None else data
        given = {name: getattr(data, name) for name in (*attributes_of(kind), *scalars)}
        stored = {name: plain for name, value in given.items() if (plain := _plain_attribute(value)) is not None}
        struct = {"neo_id": self._id(obj), **as_fields(stored)}
        stored |= {name: given[name] for name in stored if _is_naive(given[name])}
        patches["attributes"] = differing(given, {"sampling_rate": _DEFAULT_RATE} | stored)
        annotations, patches["annotations"] = to_stored(obj.annotations, plain_value, valid_name, set())
        arrays, patches["arrays"] = to_stored(arrays_of(data), plain_value, valid_name, set())
        struct["annotations"] = as_fields(annotations)
        if arrays:
            struct[ARRAYS_FIELD] = as_fields(arrays)
        if text := dump_patches(patches):
            struct[PATCH_FIELD] = text
        return struct

    def _segment(self, segment: Any) -> dict[str, Any]:
        lists = lists_of(segment, kind_of(segment) or "Segment")
        struct = {name: cell(map(self._data, lists.get(name, ()))) for name in DATA_LISTS.values()}
        views = [self._reference(view, "channelviews") for view in lists.get("channelviews", ())]
        return struct | self._common(segment, "Segment", lists={"channelviews": views} if views else None)

    def _reference(self, obj: Any, list_name: str) -> int:
        """Return the id of an object, having made sure that it is stored somewhere."""
        if id(obj) not in self._placed and id(obj) not in self._unplaced:
            self._unplaced.add(id(obj))
            write = self._segment if list_name == "segments" else self._view if obj.is_view else self._data
            struct = write(obj)
            self._loose.setdefault(list_name, []).append(struct)
        return self._id(obj)

    def _group(self, group: Any) -> dict[str, Any]:
        lists, struct, complete = lists_of(group, kind_of(group) or "Group"), {}, {}
        if group.allowed_types:
            report("lost", "a MATLAB file does not hold the allowed_types of a Group")
        for name in LISTS["Group"]:
            members = [member for member in lists.get(name, ()) if kind_of(member)]
            if name == "channelviews" and all(id(view.obj) in self._placed for view in members):
                struct[name] = cell(map(self._view, members))
            elif name in (*DATA_LISTS.values(), "groups") and all(id(member) in self._placed for member in members):
                struct[name] = np.array([self._id(member) for member in members], np.int64)
            elif members:  # Neo would refuse the file
                complete[name] = [self._reference(member, name) for member in members]
                if name in (*DATA_LISTS.values(), "groups"):
                    struct[name] = np.array([self._id(item) for item in members if id(item) in self._placed], np.int64)
        return struct | self._common(group, "Group", lists=complete)

    def _view(self, view: Any) -> dict[str, Any]:
        kind = kind_of(view) or ""
        field = "obj" if kind == "ChannelView" else "image_sequence"
        target_kind = kind_of(target := getattr(view, field)) or ""
        struct = {field: self._reference(target, DATA_LISTS[target_kind]), "viewed_classname": target_kind}
        if kind == "ChannelView":
            return struct | {"index": view.index} | self._common(view, kind)
        return struct | self._common(view, kind, REGIONS[kind])

    def _streamed(self, signal: Any) -> dict[str, Any] | None:
        """Return the struct of a large signal whose values are written piece by piece, if they can be."""
        if len(signal.shape) < 2 or signal.shape[0] < 2 or math.prod(signal.shape) < LEAST_STREAMED_BYTES:
            return None
        samples = Samples(signal)
        samples.apply_gains()
        if samples.dtype.str[1:] not in CLASS_NAMES or not samples.dtype.isnative:
            return None
        if not is_plain(samples.unit):
            report("units", f"the values of {label_of(signal)} are converted from {samples.unit} to base units")
            samples.to_base_units()
        struct = {"signal": samples, "signal_units": str(samples.unit)}
        return struct | self._common(signal, "AnalogSignal", SCALARS["AnalogSignal"], samples.signal)

    def _data(self, obj: Any) -> dict[str, Any]:
        kind = kind_of(obj) or ""
        if kind == "AnalogSignal" and (streamed := self._streamed(obj)) is not None:
            return streamed
        data = loaded(obj)
        main, *others = FIELDS[kind]
        arrays = {main: with_unit(data.view(np.ndarray), unit_of(data))} | {
            name: getattr(data, name) for name in others
        }
        arrays = {name: _with_units(values) for name, values in arrays.items() if values is not None}
        stored = {name: plain_numbers(values) for name, values in arrays.items()}
        for name, values in arrays.items():
            if not is_plain(unit_of(values)):
                report("units", f"the {name} of {label_of(obj)} are converted from {unit_of(values)} to base units")
        changed = {name: values for name, values in arrays.items() if is_plain(unit_of(values))}
        patches: dict[str, Any] = {
            "dtypes": {
                name: values.dtype.str for name, values in changed.items() if values.dtype != stored[name].dtype
            },
            "one_sample": kind == "AnalogSignal" and len(data) == 1,  # otherwise a row is taken for one channel
            "flat_waveforms": np.ndim(arrays.get("waveforms", 0)) == 2,
        }
        if kind in ("Event", "Epoch"):
            labels, patches["labels"] = to_stored({"labels": data.labels}, plain_texts, str, set())
            stored |= labels
        return as_fields(stored) | self._common(obj, kind, SCALARS.get(kind, ()), data, **patches)


def _with_units(values: Any) -> Quantity:
    return values if isinstance(values, Quantity) else Quantity(values)


def _is_naive(value: Any) -> bool:
    return type(value) is datetime and value.tzinfo is None and not value.fold


def _plain_attribute(value: Any) -> Any:
    if isinstance(value, datetime):  # Neo needs the microseconds
        return value.replace(tzinfo=None).isoformat(" ", "microseconds")
    if isinstance(value, tuple | list) and value and all(isinstance(pair, tuple | list) for pair in value):
        return np.array(value, float)  # a polygon's vertices
    return plain_value(value)
