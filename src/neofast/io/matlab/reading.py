"""Nested structs as a Block."""

import contextlib
from datetime import datetime
from typing import Any

import numpy as np
import quantities as pq

from neofast.core.units import with_unit
from neofast.io.matlab.tree import in_memory
from neofast.io.matlab.values import read_fields, read_text, read_texts, read_value, structs
from neofast.io.matlab.writing import ARRAYS_FIELD, FIELDS, LOOSE_FIELD, PATCH_FIELD
from neofast.io.storing.damage import sparing
from neofast.io.storing.foreign import Notes, construct, signal_object
from neofast.io.storing.kinds import CLASSES, DATA_LISTS, LISTS, REGIONS, TEXTS, attributes_of
from neofast.io.storing.portable import from_stored, load_patches
from neofast.io.storing.recording import SCALARS
from neofast.io.storing.unittext import foreign_unit
from neofast.io.storing.values import decode
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source

_KINDS = {"segments": "Segment", "groups": "Group", "channelviews": "ChannelView"} | {
    name: kind for kind, name in DATA_LISTS.items()
}
_OWN_FIELDS = {"neo_id", "annotations", "labels", "obj", "image_sequence", "viewed_classname", *LISTS["Group"]}
_OWN_FIELDS |= {ARRAYS_FIELD, LOOSE_FIELD, PATCH_FIELD}
Struct = dict[str, Any]


def read_block(struct: Struct, path: str, lazy: bool) -> Any:
    """Return the Block of a struct. With `lazy`, large signals are proxies."""
    return _Reader(path, lazy).block(struct)


def _kind(list_name: str, struct: Struct) -> str:
    if list_name != "regionsofinterest":
        return _KINDS[list_name]
    return next(kind for kind, names in REGIONS.items() if names[-1] in struct)


def _shaped(values: np.ndarray, name: str, struct: Struct, patches: dict[str, Any]) -> np.ndarray:
    """MATLAB has no vectors, and drops trailing dimensions of one."""
    if name in ("times", "durations"):
        return values.ravel()
    if name != "signal":
        return values if patches.get("flat_waveforms") else values.reshape((*values.shape, 1)[:3])
    if len(values) != 1 or values.size == 1 or patches.get("one_sample"):
        return values
    if "times" in struct:
        return values if struct["times"].size == 1 else values.T
    if "neo_id" not in struct or not values.size:  # made in MATLAB, where a row is the usual vector
        return values.T
    report(
        "row",
        f"a signal that is one row is read as Neo writes it, as one sample of {values.size} channels; "
        "if it was edited in MATLAB and is one channel, make it a column",
    )
    return values


class _Reader:
    def __init__(self, path: str, lazy: bool) -> None:
        self._path, self._lazy = path, lazy
        self._structs: dict[int, tuple[str, Struct]] = {}
        self._built: dict[int, Any] = {}

    def block(self, struct: Struct) -> Any:
        for holder in (struct, *structs(struct.get(LOOSE_FIELD))):
            self._index(holder)
        return self._object("Block", struct)

    def _index(self, holder: Struct) -> None:
        for name in LISTS["Group"]:
            for child in structs(holder.get(name)):
                if "neo_id" in child:
                    with contextlib.suppress(AttributeError, StopIteration, TypeError, ValueError):  # reported later
                        self._structs.setdefault(int(child["neo_id"].item()), (_kind(name, child), child))
                self._index(child)

    def _referred(self, number: Any) -> Any:
        if int(number) not in self._structs:
            report("lost", f"a Group in {self._path} refers to an object that the file does not hold")
            return None
        return self._object(*self._structs[int(number)])

    def _object(self, kind: str, struct: Struct) -> Any:
        key = int(struct["neo_id"].item()) if "neo_id" in struct else None
        if key in self._built:
            return self._built[key]
        patches = load_patches(read_text(struct[PATCH_FIELD]) if PATCH_FIELD in struct else None)
        notes, arguments = self._notes(kind, struct, patches)
        if kind in LISTS:
            obj = CLASSES[kind]()
        elif kind in FIELDS:
            obj = self._data(kind, struct, arguments, patches)
        else:
            obj = self._view(kind, struct, arguments)
        if obj is not None:
            notes.describe(obj)
        if key is not None:
            self._built[key] = obj
        if kind in LISTS:
            self._fill(obj, kind, struct, patches)
        return obj

    def _fill(self, container: Any, kind: str, struct: Struct, patches: dict[str, Any]) -> None:
        complete = patches.get("lists", {}) | ({"groups": patches["groups"]} if "groups" in patches else {})
        for name in LISTS[kind]:
            stored, members = complete.get(name, struct.get(name)), []
            are_numbers = name in complete or (isinstance(stored, np.ndarray) and stored.dtype.kind in "iuf")
            for place, child in enumerate(np.ravel(stored) if are_numbers else structs(stored)):
                with sparing(f"{name}{{{place + 1}}} of a {kind}", self._path):
                    members.append(self._referred(child) if are_numbers else self._object(_kind(name, child), child))
            if members:
                getattr(container, name).extend(member for member in members if member is not None)

    @staticmethod
    def _notes(kind: str, struct: Struct, patches: dict[str, Any]) -> tuple[Notes, dict[str, Any]]:
        """Return what describes an object, and its constructor's small arguments. Other fields are annotations."""
        skipped = _OWN_FIELDS | set(FIELDS.get(kind, ()))
        values = read_fields({name: v for name, v in struct.items() if name.removesuffix("_units") not in skipped})
        for name in values.keys() & {"file_datetime", "rec_datetime"}:
            with contextlib.suppress(TypeError, ValueError):
                values[name] = datetime.fromisoformat(values[name])
        values |= {name: None for name in TEXTS if isinstance(values.get(name), np.ndarray) and not values[name].size}
        values |= {name: decode(code) for name, code in patches.get("attributes", {}).items()}
        attributes = {name: values.pop(name, None) for name in attributes_of(kind)}
        names = SCALARS.get(kind) or REGIONS.get(kind) or (("index",) if kind == "ChannelView" else ())
        arguments = {name: values.pop(name) for name in names if name in values}
        found = []
        for field, topic in (("annotations", "annotations"), (ARRAYS_FIELD, "arrays")):
            stored = read_value(struct[field]) if field in struct else {}
            found.append(from_stored(stored if isinstance(stored, dict) else {}, patches.get(topic, ())))
        return Notes(attributes, values | found[0], found[1]), arguments

    def _data(self, kind: str, struct: Struct, arguments: dict[str, Any], patches: dict[str, Any]) -> Any:
        is_plain = kind == "AnalogSignal" and "sampling_rate" in arguments and not patches.get("dtypes")
        if is_plain and isinstance(source := struct.get("signal"), Source):
            unit, start = foreign_unit(read_text(struct["signal_units"]), "signal"), arguments.get("t_start", 0 * pq.s)
            return signal_object(source, unit, (start, arguments["sampling_rate"]), Notes({}, {}, {}), self._lazy)
        for name in FIELDS[kind]:
            if name in struct or name == FIELDS[kind][0]:
                values = _shaped(np.asarray(in_memory(struct[name])), name, struct, patches)
                if values.dtype.kind not in "biufc":
                    raise ValueError(f"the {name} of a {kind} are not numbers")
                values = np.asarray(values, patches.get("dtypes", {}).get(name), order="C")
                arguments[name] = with_unit(values, foreign_unit(read_text(struct[f"{name}_units"]), name))
        if "labels" in struct:
            arguments |= from_stored({"labels": read_texts(struct["labels"])}, patches.get("labels", ()))
        if kind == "SpikeTrain":
            arguments = {"t_start": 0.0 * pq.s, "t_stop": 0.0 * pq.s} | arguments
        return construct(CLASSES[kind], arguments)

    def _view(self, kind: str, struct: Struct, arguments: dict[str, Any]) -> Any:
        target = self._referred(struct["obj" if kind == "ChannelView" else "image_sequence"].item())
        if target is None:
            return None
        if kind == "ChannelView":
            return CLASSES[kind](target, np.ravel(arguments["index"]).astype(np.int64))
        return CLASSES[kind](target, *arguments.pop("vertices", ()), **arguments)
