"""From a catalogue back to objects, each built on first need and once."""

import contextlib
import functools
import json
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.core.units import with_unit
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.proxies.deferred import proxy_class
from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import Datasets
from neofast.io.storing.kinds import CLASSES, CONTAINERS, LISTS, REGIONS, TEXTS, attributes_of
from neofast.io.storing.recording import ARRAYS, SCALARS, VERSION, Record
from neofast.io.storing.unittext import decode_unit
from neofast.io.storing.values import decode, shape_of
from neofast.pickles import pickled_by_name
from neofast.rawio.engine.grid import set_clock
from neofast.rawio.engine.reports import parsing


def check_version(version: int, path: str) -> None:
    """Refuse what a later release wrote."""
    if version > VERSION:
        raise NeoReadWriteError(
            f"cannot read {path}: it has layout version {version}, which is newer than this release of neofast "
            f"reads (up to {VERSION}): upgrade neofast"
        )


def parse_catalogue(content: bytes, path: str) -> dict[str, Any]:
    """Return a catalogue of a version that this release knows."""
    catalogue = json.loads(content)
    check_version(catalogue["version"], path)
    return catalogue


class Rebuilder:
    """Builds the objects of a catalogue: proxies if `lazy`, and children only on access if `deferring`."""

    def __init__(self, records: list[Record], datasets: Datasets, lazy: bool, deferring: bool) -> None:
        self._records, self._datasets, self._lazy, self._deferring = records, datasets, lazy, deferring
        self._built: dict[int, Any] = {}
        self.is_whole = True  # whether nothing was left out

    def roots(self, numbers: list[int], cascade: bool = True) -> list[Any]:
        """Return these containers: with all that they hold, or without `cascade`, empty."""
        if not cascade:
            return [self._container(self._records[number]) for number in numbers]
        found = [self._object(number) for number in numbers]
        for number, obj in self._built.items():  # an object in two lists has one parent
            if (parent := self._records[number].get("parent")) in self._built:
                setattr(obj, self._built[parent]._link_name, self._built[parent])
        return found

    def _later(self, number: int) -> Any:
        with parsing(self._datasets.file.path, "a store of Neo objects"):
            obj = self._object(number)
            if (parent := self._records[number].get("parent")) is not None:  # a Group may have led here first
                holder = self._later(parent)
                setattr(obj, holder._link_name, holder)
        return obj

    def _object(self, number: int) -> Any:
        if number in self._built:
            return self._built[number]
        record = self._records[number]
        kind = record["type"]
        if kind not in CONTAINERS:
            obj = self._member(record)
            return self._built.setdefault(number, obj)
        container = self._container(record)
        if not self._deferring:
            self._built[number] = container  # a Group may be inside itself
        for name in LISTS[kind]:
            if members := record["lists"].get(name):
                if self._deferring:
                    getattr(container, name)._defer(functools.partial(self._later, member) for member in members)
                else:
                    getattr(container, name)._adopt(self._readable(members))
        return self._built.setdefault(number, container)

    def _readable(self, numbers: list[int]) -> list[Any]:
        if self._records[numbers[0]]["type"] in CONTAINERS:
            return list(map(self._object, numbers))
        with contextlib.suppress(Exception):  # the slower pass says what is wrong
            return list(map(self._object, numbers))
        found = []
        for number in numbers:
            record = self._records[number]
            with sparing(f"the {record['type']} {record.get('name')!r}", self._datasets.file.path):
                found.append(self._object(number))
        self.is_whole &= len(found) == len(numbers)
        return found

    def _describe(self, obj: Any, record: Record) -> Any:
        for name in attributes_of(record["type"]):
            setattr(obj, name, decode(record.get(name)))
        obj.annotations = decode(record["annotations"], self._datasets.fetch) if "annotations" in record else {}
        return obj

    def _container(self, record: Record) -> Any:
        container = self._describe(CLASSES[record["type"]](), record)
        if "allowed_types" in record:
            container.allowed_types = tuple(CLASSES[name] for name in record["allowed_types"])
        return container

    def _member(self, record: Record) -> Any:
        kind, fetch = record["type"], self._datasets.fetch
        if kind == "AnalogSignal":
            proxy = self._describe(_signal_proxy(record, self._datasets), record)
            return proxy if self._lazy else proxy.load()
        if kind in ARRAYS:
            return self._describe((_proxy if self._lazy else _load)(record, self._datasets), record)
        target = (self._later if self._deferring else self._object)(record["of"])
        if kind == "ChannelView":
            arrays = _array_annotations(record, self._datasets)
            view = CLASSES[kind](target, decode(record["channels"], fetch), array_annotations=arrays)
            return self._describe(view, record)
        shape = [decode(record[name]) for name in REGIONS[kind]]
        return self._describe(CLASSES[kind](target, *(shape[0] if len(shape) == 1 else shape)), record)


def _array_annotations(record: Record, datasets: Datasets) -> dict[str, Any]:
    return decode(record["array_annotations"], datasets.fetch) if "array_annotations" in record else {}


def _frozen(code: Any, datasets: Datasets) -> Any:
    return (decode(code[0]), decode_unit(code[1])) if type(code) is list else decode(code["value"], datasets.fetch)


def _scalars(record: Record, datasets: Datasets) -> dict[str, Any]:
    return {f"_{name}": _frozen(record[name], datasets) for name in SCALARS.get(record["type"], ()) if name in record}


def _signal_proxy(record: Record, datasets: Datasets) -> AnalogSignalProxy:
    start, rate = (with_unit(*_frozen(record[name], datasets)) for name in SCALARS["AnalogSignal"])
    scaling = [decode(record[name], datasets.fetch) for name in ("gains", "offsets") if name in record]
    source, arrays = datasets.source(record["samples"]), _array_annotations(record, datasets)
    set_clock(source, start, rate)
    return AnalogSignalProxy._from_source(source, decode_unit(record["units"]), start, rate, {}, arrays, *scaling)


def _load(record: Record, datasets: Datasets) -> Any:
    values, arrays = decode(record["values"], datasets.fetch), _array_annotations(record, datasets)
    if record.get("swapped"):  # NWB stores images as (frame, column, row)
        frames, rows, columns = values.shape
        values = values.reshape(frames, columns, rows).swapaxes(1, 2).copy()
    obj = CLASSES[record["type"]]._assemble(values, decode_unit(record["units"]), None, None, None, {}, arrays)
    vars(obj).update(_scalars(record, datasets))
    for name in ARRAYS[record["type"]][1]:
        if name in record:
            setattr(obj, name, decode(record[name], datasets.fetch))
    return obj


@pickled_by_name
def _load_later(record: Record, datasets: Datasets) -> Any:
    with parsing(datasets.file.path, "a store of Neo objects"):
        return _load(record, datasets)


def _proxy(record: Record, datasets: Datasets) -> Any:
    cls = CLASSES[record["type"]]
    shape, unit = shape_of(record["values"]), decode_unit(record["units"])
    [body] = record["values"].values()
    # An empty object of the class knows the defaults of what the record leaves out.
    model = cls._assemble(np.empty((0,) * len(shape)), unit, None, None, None, {}, {})
    vars(model).update(_scalars(record, datasets))
    known = {name: getattr(model, name) for name in SCALARS.get(record["type"], ())}
    known = {name: value for name, value in known.items() if value is not None}
    return proxy_class(cls)(
        functools.partial(_load_later, record, datasets),
        shape,
        dict.fromkeys(TEXTS),
        None if "array_annotations" in record else {},
        units=with_unit(1.0, unit),
        dtype=np.dtype(body["dtype"]),
        **known,
    )
