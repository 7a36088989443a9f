"""From objects to a catalogue: one JSON record for each object, which refers to others by their place in the list."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from neofast.core.units import unit_of
from neofast.io.parsed import loaded
from neofast.io.storing.kinds import CLASSES, CONTAINERS, REGIONS, arrays_of, attributes_of, kind_of, lists_of
from neofast.io.storing.samples import Samples
from neofast.io.storing.unittext import encode_unit
from neofast.io.storing.values import Put, encode, encode_array

VERSION = 1
SCALARS = {
    "AnalogSignal": ("t_start", "sampling_rate"),
    "ImageSequence": ("t_start", "sampling_rate", "spatial_scale"),
    "SpikeTrain": ("t_start", "t_stop", "sampling_rate", "left_sweep"),
}
# The name of each class's values, and of the arrays that follow their rows.
ARRAYS = {
    "IrregularlySampledSignal": ("irregular_samples", ("times",)),
    "ImageSequence": ("images", ()),
    "SpikeTrain": ("spike_times", ("waveforms",)),
    "Event": ("event_times", ("labels",)),
    "Epoch": ("epoch_times", ("labels", "durations")),
}
_STORED = frozenset(CLASSES.values())
Record = dict[str, Any]


class Recorder:
    """Makes the records of Blocks and of all that they refer to.

    `put` stores an array, and `put_samples` a signal, of which it returns the dataset's name.
    """

    def __init__(self, put: Put | None, put_samples: Callable[[Samples], str]) -> None:
        self._put, self._put_samples = put, put_samples
        self._records: list[Record] = []
        self._objects: list[Any] = []  # also keeps them alive, so that no id is used twice
        self._numbers: dict[int, int] = {}

    def catalogue(self, blocks: list[Any], **more: Any) -> bytes:
        """Store these Blocks, and return their catalogue."""
        numbers = [self._add(block) for block in blocks]
        for obj, record in zip(self._objects, self._records, strict=True):
            parent = getattr(obj, "block" if record["type"] in CONTAINERS else "segment", None)
            if parent is not None and id(parent) in self._numbers:
                record["parent"] = self._numbers[id(parent)]
        content = {"version": VERSION, "blocks": numbers, "objects": self._records, **more}
        return json.dumps(content, separators=(",", ":"), allow_nan=False, check_circular=False).encode()

    def _add(self, obj: Any) -> int | None:
        if id(obj) in self._numbers:
            return self._numbers[id(obj)]
        if (kind := kind_of(obj)) is None:
            return None
        number = self._numbers[id(obj)] = len(self._records)
        record: Record = {"type": kind}
        self._records.append(record)
        self._objects.append(obj)
        for name in attributes_of(kind):
            if (value := getattr(obj, name)) is not None:
                record[name] = encode(value)
        if obj.annotations:
            record["annotations"] = encode(obj.annotations, self._put)
        if kind in CONTAINERS:
            self._describe_container(obj, record)
        elif kind in REGIONS:
            record["of"] = self._add(obj.image_sequence)
            record.update({name: encode(getattr(obj, name)) for name in REGIONS[kind]})
        else:
            obj = obj if kind in ("AnalogSignal", "ChannelView") else loaded(obj)
            if arrays := arrays_of(obj):
                record["array_annotations"] = encode(arrays, self._put, "array_annotations")
            self._describe_data(obj, record)
        return number

    def _describe_container(self, container: Any, record: Record) -> None:
        if allowed := getattr(container, "allowed_types", None):
            record["allowed_types"] = [base.__name__ for cls in allowed for base in cls.__mro__ if base in _STORED]
        record["lists"] = {
            name: [number for number in map(self._add, members) if number is not None]
            for name, members in lists_of(container, record["type"]).items()
        }

    def _describe_data(self, obj: Any, record: Record) -> None:
        kind = record["type"]
        if kind == "ChannelView":
            record["of"], record["channels"] = self._add(obj.obj), encode(obj.index, self._put)
            return
        if kind == "AnalogSignal":
            samples = Samples(obj)
            obj = samples.signal
            record["samples"], record["units"] = self._put_samples(samples), encode_unit(samples.unit)
            if samples.gains is not None:
                record["gains"] = encode(samples.gains, self._put, "gains")
                record["offsets"] = encode(samples.offsets, self._put, "offsets")
        else:
            self._describe_arrays(obj, record)
        for name in SCALARS.get(kind, ()):
            if kind != "SpikeTrain" or f"_{name}" in vars(obj):  # a train's defaults include open ends
                record[name] = self._scalar(getattr(obj, f"_{name}"))

    def _describe_arrays(self, obj: Any, record: Record) -> None:
        role, companions = ARRAYS[record["type"]]
        record["values"] = encode_array(obj.view(np.ndarray), self._put, role)
        record["units"] = encode_unit(unit_of(obj))
        for name in companions:
            if (value := getattr(obj, f"_{name}" if name in ("labels", "durations") else name)) is not None:
                record[name] = encode(value, self._put, name)

    def _scalar(self, frozen: Any) -> Any:
        if type(frozen) is not tuple:
            return {"value": encode(frozen, self._put)}
        number, unit = frozen
        return [encode(float(number) if type(number) is np.float64 else number), encode_unit(unit)]
