"""Blocks as an NWB file. Data go where NWB's tools look; a catalogue in `scratch` has what NWB has no place for."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.extras import require
from neofast.core.units import Unit, parse_unit, unit_of
from neofast.io.nwb.contents import CATALOGUE
from neofast.io.nwb.session import new_file, time_origin
from neofast.io.nwb.tables import ElectrodeRows, UnitRows, in_seconds, interval_table, valid_name
from neofast.io.storing.compressing import Hdf5Storage
from neofast.io.storing.kinds import label_of
from neofast.io.storing.output import writing_hdf5
from neofast.io.storing.portable import clean, unique
from neofast.io.storing.recording import Record, Recorder
from neofast.io.storing.samples import Samples, is_sync_word
from neofast.io.storing.unittext import base_unit, is_plain

_UNIT_NAMES = {"volts": pq.V, "amperes": pq.A, "meters": pq.m, "seconds": pq.s}
_NUMBERS = ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")
_INLINE_BYTES = 4096


def write_file(path: Path, blocks: list[Any], fields: dict[str, Any], compression: str | None) -> None:
    """Write a new file."""
    pynwb, storage = require("pynwb", "nwb"), Hdf5Storage(compression, "NWB")
    recorder = _NwbRecorder(pynwb, new_file(pynwb, blocks, fields), storage, time_origin(blocks))
    recorder.record(blocks)
    with writing_hdf5(path) as (handle, check), pynwb.NWBHDF5IO(file=handle, mode="w") as io:
        io.write(recorder.file)
        for name, samples in recorder.unfilled.items():
            storage.fill(handle[name], samples, check)


def _si(unit: Unit) -> tuple[str, float]:
    """Return NWB's name for the unit to convert to, and the factor."""
    for name, known in _UNIT_NAMES.items():
        if base_unit(unit) is base_unit(parse_unit(known)):
            return name, unit.convert(1.0, parse_unit(known))
    return (str(unit), 1.0) if is_plain(unit) else (str(base_unit(unit)), unit.scale)


class _NwbRecorder(Recorder):
    def __init__(self, pynwb: Any, file: Any, storage: Hdf5Storage, origin: float) -> None:
        super().__init__(self._put_array, self._put_signal)
        self._pynwb, self.file, self._storage, self._origin = pynwb, file, storage, origin
        self.unfilled: dict[str, Samples] = {}
        self._units, self._electrodes = UnitRows(), ElectrodeRows()
        self._names: dict[str, set[str]] = {"intervals": {"invalid_times"}}
        self._place = {"block": "default", "segment": "default"}
        self._outline: dict[str, list[int]] = {}
        self._later: list[Callable[[], None]] = []
        self._twins: dict[str, tuple[np.ndarray, list[Any]]] = {}  # by role: what NWB holds of the present object

    def record(self, blocks: list[Any]) -> None:
        """Add these Blocks and their catalogue to the file."""
        for block in blocks:
            self._add(block)
        self._electrodes.fill(self._pynwb, self.file)
        for add in self._later:
            add()
        if (units := self._units.table(self._pynwb)) is not None:
            self.file.units, self._outline["units"] = units, [len(units), len(units.colnames)]
        content = np.frombuffer(self.catalogue(blocks, outline=self._outline), np.uint8)
        self.file.add_scratch(content, name=CATALOGUE.partition("/")[2], description="neofast's catalogue, as JSON")

    def _seconds(self, times: Any) -> np.ndarray:
        return in_seconds(times) - self._origin if self._origin else in_seconds(times)

    def _rate_and_start(self, obj: Any) -> dict[str, float]:
        return {"rate": float(obj.sampling_rate.rescale(pq.Hz)), "starting_time": float(self._seconds(obj.t_start))}

    def _packed(self, values: np.ndarray) -> Any:
        options = self._storage.options(values.size)
        return self._pynwb.H5DataIO(values, **options) if options else values

    def _name(self, folder: str, wanted: Any) -> str:
        return unique(valid_name(wanted), self._names.setdefault(folder, set()))

    def _describe_container(self, container: Any, record: Record) -> None:
        if (level := record["type"].lower()) in self._place:
            folder = level if level == "block" else f"block {self._place['block']}"
            self._place[level] = unique(clean(container.name or level), self._names.setdefault(folder, set()))
        super()._describe_container(container, record)

    def _put_array(self, role: str, array: np.ndarray) -> list[Any] | None:
        twin, place = self._twins.pop(role, (None, None))
        if twin is not None and twin.dtype == array.dtype and np.array_equal(_bits(twin), _bits(array)):
            return place
        if array.nbytes <= _INLINE_BYTES or array.dtype.str[1:] not in _NUMBERS or not array.dtype.isnative:
            return None
        name = self._name("scratch", f"neofast_{role}")
        self.file.add_scratch(array.ravel(), name=name, description="an array of neofast's catalogue")
        return [f"scratch/{name}", 0]

    def _series(self, obj: Any, data: Any, unit: Unit | None, suffix: str = "") -> tuple[str, dict[str, Any]]:
        """Reserve a place for a series, and return its path and the arguments that all kinds have."""
        name = self._name("acquisition", f"{obj.name or getattr(obj, 'proxy_for', type(obj)).__name__}{suffix}")
        arguments = {"name": name, "data": data, "comments": json.dumps(self._place)}
        arguments |= {"description": clean(obj.description)} if obj.description else {}
        if unit is not None:
            arguments |= dict(zip(("unit", "conversion"), _si(unit), strict=True))
        self._outline[f"acquisition/{name}"] = [
            len(data) if isinstance(data, list) else (data.shape or data.data.shape)[0]
        ]
        return f"acquisition/{name}", arguments

    def _put_signal(self, samples: Samples) -> str:
        signal, pynwb = samples.signal, self._pynwb
        is_word = is_sync_word(signal) and samples.dtype.kind in "iu"
        is_electrical = _si(samples.unit)[0] == "volts" and samples.shape[1] > 0 and not is_word
        if (
            samples.gains is not None
            and not is_word
            and (
                len(set(samples.offsets.tolist())) != 1 or not (is_electrical or len(set(samples.gains.tolist())) == 1)
            )
        ):
            samples.apply_gains()
        _require_numbers(signal, samples.dtype)
        placeholder = pynwb.H5DataIO(**self._storage.dataset(samples) | {"dtype": samples.dtype.newbyteorder("=")})
        path, arguments = self._series(signal, placeholder, samples.unit)
        arguments |= self._rate_and_start(signal)
        if is_word:  # its bits are no voltage
            arguments |= {"unit": "n/a", "conversion": 1.0}
        elif samples.gains is not None:
            arguments["offset"] = float(samples.offsets[0]) * arguments["conversion"]
            if len(set(samples.gains.tolist())) == 1:
                arguments["conversion"] *= float(samples.gains[0])
            else:
                arguments["channel_conversion"] = samples.gains
        self.unfilled[f"{path}/data"] = samples
        if is_electrical:
            rows = self._electrodes.add(signal)
            del arguments["unit"]
            self._later.append(lambda: self._add_electrical(rows, arguments))
        else:
            self.file.add_acquisition(pynwb.TimeSeries(**arguments))
        return f"{path}/data"

    def _add_electrical(self, rows: list[int], arguments: dict[str, Any]) -> None:
        region = self.file.create_electrode_table_region(rows, "the channels")
        self.file.add_acquisition(self._pynwb.ecephys.ElectricalSeries(electrodes=region, **arguments))

    def _describe_arrays(self, obj: Any, record: Record) -> None:
        kind, pynwb = record["type"], self._pynwb
        self._twins = {}
        if kind == "SpikeTrain":
            times = self._seconds(obj.times)
            order = slice(None) if (times[1:] >= times[:-1]).all() else np.argsort(times, kind="stable")
            times = times[order]  # as the schema demands; the catalogue keeps another order
            self._twins["spike_times"] = times, ["units/spike_times", self._units.spike_count]
            self._units.add(obj, times, self._place, self._origin)
            if obj.waveforms is not None and obj.waveforms.size and len(times):
                self._add_stamped(obj, pq.Quantity(obj.waveforms)[order], times, "waveforms", " waveforms")
        elif not obj.size:
            pass  # NWB's types need rows, so only the catalogue has it
        elif kind == "IrregularlySampledSignal":
            self._add_stamped(obj, obj.as_quantity(), self._seconds(obj.times), "irregular_samples")
        elif kind == "Event":
            labels, times = [clean(label) for label in obj._labels_or_blanks().tolist()], self._seconds(obj.times)
            path, arguments = self._series(obj, labels, None)
            self.file.add_acquisition(pynwb.TimeSeries(timestamps=times, unit="n/a", **arguments))
            self._twins["event_times"] = times, [f"{path}/timestamps", 0]
        elif kind == "Epoch":
            table = interval_table(pynwb, name := self._name("intervals", obj.name or "epochs"), obj, self._origin)
            if name in ("trials", "epochs"):
                setattr(self.file, name, table)
            else:
                self.file.add_time_intervals(table)
            self._outline[f"intervals/{name}"] = [len(table), len(table.colnames)]
        else:
            _require_numbers(obj, obj.dtype)
            path, arguments = self._series(obj, self._packed(obj.magnitude.swapaxes(1, 2)), unit_of(obj))
            self.file.add_acquisition(pynwb.image.ImageSeries(**arguments, **self._rate_and_start(obj)))
            self._twins["images"] = obj.magnitude, [f"{path}/data", 0]
            record["swapped"] = True
        super()._describe_arrays(obj, record)

    def _add_stamped(self, obj: Any, values: Any, times: np.ndarray, role: str, suffix: str = "") -> None:
        _require_numbers(obj, values.dtype)
        path, arguments = self._series(obj, self._packed(values.magnitude), unit_of(values), suffix)
        self.file.add_acquisition(self._pynwb.TimeSeries(timestamps=times, **arguments))
        self._twins |= {role: (values.magnitude, [f"{path}/data", 0]), "times": (times, [f"{path}/timestamps", 0])}


def _bits(array: np.ndarray) -> np.ndarray:
    return array.view(f"u{array.itemsize}")


def _require_numbers(obj: Any, dtype: np.dtype) -> None:
    if dtype.str[1:] not in _NUMBERS:
        raise ValueError(f"NWB cannot hold {label_of(obj)}, whose values are of type {dtype}")
