"""The TimeSeries of an NWB file as signals, images, events and trains."""

import functools
import math
from typing import Any

import numpy as np
import quantities as pq

from neofast import core
from neofast.core.units import SECOND, Unit
from neofast.io.nwb.contents import read_columns
from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import as_text
from neofast.io.storing.foreign import Notes, Unread, data_object, signal_object
from neofast.io.storing.unittext import DIMENSIONLESS, names_no_unit, parse_text
from neofast.io.unitnames import find_unit
from neofast.pickles import pickled_by_name
from neofast.rawio.engine.hdf5files import path_of
from neofast.rawio.engine.reports import report

_PREFIXES = {1e3: "k", 1e-3: "m", 1e-6: "u", 1e-9: "n", 1e-12: "p"}


def _unit(text: str) -> Unit | None:
    if names_no_unit(text) or text.lower() == "au":
        return DIMENSIONLESS
    return find_unit(text) or parse_text(text) or (find_unit(text.removesuffix("s")) if len(text) > 3 else None)


def _number(stored: Any) -> float:
    """Return a scalar, which some programs store as an array of one. A float32 stands for its shortest decimal."""
    [value] = np.ravel(stored)
    return float(str(value))


def _scaling(node: Any, notes: Notes) -> tuple[Unit, tuple[Any, ...]]:
    """Return the unit, and the gains and offset if there are any. A conversion that is a prefix goes into the unit."""
    attributes = node["data"].attrs
    text = as_text(attributes.get("unit", ""))
    if (unit := _unit(text)) is None:
        unit, notes.annotations["original_units"] = DIMENSIONLESS, text
    gain, offset = (_number(attributes.get(name, default)) for name, default in (("conversion", 1), ("offset", 0)))
    if not (math.isfinite(gain) and gain and math.isfinite(offset)):
        report("conversion", f"{node.name} in {path_of(node)} has no usable conversion, so its values have no unit")
        return DIMENSIONLESS, ()
    if "channel_conversion" in node:
        factors, width = np.ravel(node["channel_conversion"][()]), (*node["data"].shape, 1)[1]
        if len(factors) not in (1, width):
            raise ValueError(f"it has {width} channels, but {len(factors)} factors in channel_conversion")
        return unit, (gain * factors.astype(np.float64), offset)
    if gain == 1 and not offset:
        return unit, ()
    prefix = next((symbol for factor, symbol in _PREFIXES.items() if math.isclose(gain, factor, rel_tol=1e-12)), None)
    prefixed = parse_text(f"{prefix}{unit}") if prefix and not offset else None
    if prefixed is not None and math.isclose(prefixed.scale, unit.scale * gain):
        return prefixed, ()
    return unit, (gain, offset)


@pickled_by_name
def _read_times(datasets: Any, name: str) -> np.ndarray:
    return datasets.read(name).ravel()


@pickled_by_name
def _read(datasets: Any, name: str, scaling: tuple[Any, ...], layout: str) -> np.ndarray:
    values = datasets.read(name)
    if layout == "images":
        values = np.ascontiguousarray(values.swapaxes(1, 2))  # NWB has (frame, x, y)
    elif values.ndim < (3 if layout == "waveforms" else 2):
        values = values[:, np.newaxis]
    if scaling:
        gains = np.reshape(scaling[0], (-1, 1) if layout == "waveforms" else -1)
        values = values * gains + scaling[1]
    return values


def _electrodes(node: Any, width: int, tables: dict[Any, Any]) -> dict[str, Any]:
    """Return the rows of the electrode table that describe the channels."""
    with sparing(f"the list of electrodes of {node.name}", path_of(node)):
        return _electrode_rows(node, width, tables)
    return {}


def _electrode_rows(node: Any, width: int, tables: dict[Any, Any]) -> dict[str, Any]:
    rows = np.ravel(node["electrodes"][()]) if "electrodes" in node else np.empty(0)
    if not len(rows):
        return {}
    if len(rows) != width:
        message = f"{node.name} in {path_of(node)} has {width} channels, but names {len(rows)} electrodes"
        report("electrodes", f"{message}, so these are left out")
        return {}
    table = node["electrodes"].file[node["electrodes"].attrs["table"]]
    if not 0 <= rows.min() <= rows.max() < len(table["id"]):
        raise ValueError(f"it names rows {rows.min()} to {rows.max()} of a table of {len(table['id'])}")
    if table.id not in tables:
        tables[table.id] = read_columns(table, "group") | {"channel_ids": table["id"][()].astype(str)}
    found = {name: values[rows] for name, values in tables[table.id].items() if getattr(values, "ndim", 0) == 1}
    if "rel_x" in found or "rel_y" in found:  # on the probe, whereas x, y and z are in the brain
        found |= {f"brain_{axis}": found.pop(axis) for axis in "xyz" if axis in found}
        found |= {axis: found.pop(f"rel_{axis}") for axis in "xyz" if f"rel_{axis}" in found}
    found |= {axis: found[axis] * pq.um for axis in "xyz" if axis in found}
    return found | {"channel_names": found.pop("channel_name", found["channel_ids"])}


def read_series(node: Any, notes: Notes, datasets: Any, lazy: bool, tables: dict[Any, Any]) -> Any:
    """Return the object or proxy for a series, or None if there is no class for it."""
    data, kind = node["data"], as_text(node.attrs.get("neurodata_type"))
    make = functools.partial(data_object, notes=notes, lazy=lazy, path=datasets.file.path)
    clock = times = None
    if "timestamps" in node:
        stamps = node["timestamps"]
        times = Unread(functools.partial(_read_times, datasets.holding(stamps), stamps.name), SECOND)
        if stamps.size != len(data) and "external_file" not in node:
            report("lost", f"{node.name} in {path_of(node)} has not one time for each sample, and is left out")
            return None
    elif (rate := float(np.ravel(node["starting_time"].attrs["rate"]).item())) > 0:
        clock = float(np.ravel(node["starting_time"][()]).item()) * pq.s, rate * pq.Hz
    if data.dtype.kind in "OSU" and data.ndim == 1 and times is not None:
        return make(core.Event, {"times": times, "labels": as_text(data[()])}, data.shape)
    if data.dtype.kind in "biuf" and "external_file" not in node:
        unit, scaling = _scaling(node, notes)
        read = functools.partial(_read, datasets.holding(data), data.name, scaling)
        if kind == "SpikeEventSeries" and times is not None:
            waveforms = Unread(functools.partial(read, "waveforms"), unit)
            stamps = np.ravel(stamps[()])
            # A train's array annotations follow its spikes, so these, which follow its channels, are annotations.
            for name, values in _electrodes(node, data.shape[1] if data.ndim > 2 else 1, tables).items():
                notes.annotations.setdefault(name, values)
            bounds = {
                "t_start": np.fmin.reduce(stamps, initial=0) * pq.s,
                "t_stop": np.fmax.reduce(stamps, initial=0) * pq.s,
            }
            return make(core.SpikeTrain, {"times": times, "waveforms": waveforms, **bounds}, stamps.shape)
        if data.ndim in (1, 2) and (clock or times):
            shape = (*data.shape, 1)[:2]
            notes.arrays.update(_electrodes(node, shape[1], tables))
            if clock:
                return signal_object(datasets.holding(data).source(data.name), unit, clock, notes, lazy, scaling)
            samples = Unread(functools.partial(read, "samples"), unit)
            return make(core.IrregularlySampledSignal, {"times": times, "signal": samples}, shape)
        if data.ndim == 3 and clock and kind.endswith(("ImageSeries", "PhotonSeries", "OpticalSeries")):
            arguments = {"image_data": Unread(functools.partial(read, "images"), unit)}
            arguments |= {"t_start": clock[0], "sampling_rate": clock[1], "spatial_scale": pq.Quantity(1.0)}
            return make(core.ImageSequence, arguments, (data.shape[0], data.shape[2], data.shape[1]))
    report("lost", f"{node.name} in {path_of(node)}, a {kind} of shape {data.shape}, is left out")
    return None
