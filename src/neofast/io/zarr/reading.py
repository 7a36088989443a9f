"""SpikeInterface's Zarr recordings as Blocks."""

from typing import Any

import numpy as np
import quantities as pq

from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.core.units import parse_unit
from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import as_text
from neofast.io.storing.foreign import Notes, signal_object
from neofast.io.storing.signalnotes import restore_container, restore_notes
from neofast.io.storing.unittext import DIMENSIONLESS, base_unit, foreign_unit
from neofast.io.zarr.arrays import Array, ArrayChunks
from neofast.io.zarr.stores import Group, Store
from neofast.rawio.engine.reports import report

_SCALING = ("gain_to_uV", "offset_to_uV", "gain_to_physical_unit", "offset_to_physical_unit", "physical_unit")
_MICROVOLT = parse_unit(pq.uV)


def is_recording(attrs: dict[str, Any]) -> bool:
    """Tell by its attributes whether a group may be a recording."""
    return "sampling_frequency" in attrs and "num_segments" in attrs


def read_block(store: Store, lazy: bool) -> Block:
    """Return the Block of a store."""
    root = store.root
    if not is_recording(root.attrs) or "traces_seg0" not in root:
        raise ValueError("it is a Zarr store, but not a recording of SpikeInterface's")
    block = Block(file_origin=store.filename)
    if own := root.attrs.get("neofast"):
        restore_container(own["block"], store.filename).describe(block)
        block.segments.extend(restore_container(notes, store.filename).describe(Segment()) for notes in own["segments"])
        for group in (root, *(root[f"streams/{number}"] for number in range(1, own["streams"]))):
            _add_ours(block, group, lazy)
    else:
        _add_foreign(block, root, lazy)
    return block


def _add_ours(block: Block, group: Group, lazy: bool) -> None:
    for number, (segment, own) in enumerate(zip(block.segments, group.attrs["neofast"]["signals"], strict=True)):
        notes, unit, clock, scaling = restore_notes(own, group.file.filename)
        segment.add(signal_object(ArrayChunks(group[f"traces_seg{number}"]), unit, clock, notes, lazy, scaling))


def _add_foreign(block: Block, root: Group, lazy: bool) -> None:
    path, rate = root.file.filename, float(root.attrs["sampling_frequency"])
    arrays = _properties(root)
    scaling = {name: arrays.pop(name) for name in _SCALING if name in arrays}
    annotations = dict(root.attrs.get("annotations") or {})
    attributes = {"name": annotations.pop("name", None) or "Signals", "file_origin": path}
    starts = root["t_starts"][()] if "t_starts" in root else None
    for number in range(int(root.attrs["num_segments"])):
        whole = ArrayChunks(root[f"traces_seg{number}"])
        if whole.n_channels != len(arrays["channel_ids"]):
            raise ValueError(f"segment {number} has {whole.n_channels} channels, but there are other ids")
        start = 0.0 if starts is None or np.isnan(starts[number]) else float(starts[number])
        if (times := root.get(f"times_seg{number}")) is not None and len(times):
            start = _first_time(times, rate)
        whole.clock = start, rate
        block.segments.append(segment := Segment(f"Segment {number}", file_origin=path))
        units, gains, offsets = _calibration(scaling, whole.n_channels)
        for unit in dict.fromkeys(units):
            own = np.flatnonzero([other is unit for other in units])
            notes = Notes(attributes, annotations, {name: values[own] for name, values in arrays.items()})
            source = whole if len(own) == whole.n_channels else whole.pick(own)
            scale = (gains[own], offsets[own]) if scaling else ()
            segment.add(signal_object(source, unit, (start * pq.s, rate * pq.Hz), notes, lazy, scale))


def _first_time(times: Array, rate: float) -> float:
    first, last = float(times[:1][0]), float(times[-1:][0])
    if abs(error := last - first - (len(times) - 1) / rate) > 0.5 / rate:
        report(
            "times",
            f"{times.file.filename} has a time for each sample, in {times.name[1:]}; the signal is read at its "
            f"nominal rate, from which the last time departs by {error:.6g} s",
        )
    return first


def _calibration(scaling: dict[str, np.ndarray], width: int) -> tuple[list[Any], np.ndarray, np.ndarray]:
    """Return each channel's unit, gain and offset. For voltages SpikeInterface goes by those to µV."""
    units, gains, offsets = [DIMENSIONLESS] * width, np.ones(width), np.zeros(width)
    for channel in range(width):
        stated = "physical_unit" in scaling and "gain_to_physical_unit" in scaling
        unit = foreign_unit(str(scaling["physical_unit"][channel]), "a channel") if stated else None
        is_voltage = unit is None or unit is DIMENSIONLESS or base_unit(unit) is base_unit(_MICROVOLT)
        name, unit = ("uV", _MICROVOLT) if is_voltage and "gain_to_uV" in scaling else ("physical_unit", unit)
        if unit is not None:
            units[channel], gains[channel] = unit, scaling[f"gain_to_{name}"][channel]
            offsets[channel] = scaling[f"offset_to_{name}"][channel] if f"offset_to_{name}" in scaling else 0.0
    return units, gains, offsets


def _properties(root: Group) -> dict[str, Any]:
    """Return what is known of each channel, by our names."""
    ids = as_text(root["channel_ids"][()]).astype(str)
    group, found = root.get("properties"), dict[str, Any]()
    if group is not None and not group.keys() and root.file.is_remote:  # on a server that lists nothing
        names = [name for name in (*_SCALING, "channel_name", "location", "inter_sample_shift") if name in group]
    else:
        names = [name for name in group or () if name != "contact_vector"]
    for name in names:
        if name in _SCALING:  # without which the values would be wrong
            found[name] = as_text(group[name][()])
            continue
        with sparing(f"the property {name}", root.file.filename):
            found[name] = as_text(group[name][()])
    if (places := found.get("location")) is not None and places.ndim == 2:
        found |= zip("xyz", places.T, strict=False)
    with sparing("the probe", root.file.filename):
        found |= _probe(root.attrs.get("probegroup") or root.attrs.get("probe") or {}, len(ids))
    found = {name: values for name, values in found.items() if values.shape == ids.shape or name in _SCALING}
    found |= {axis: found[axis] * pq.um for axis in "xyz" if axis in found and found[axis].dtype.kind in "iuf"}
    return found | {"channel_names": found.pop("channel_name", ids), "channel_ids": ids}


def _probe(description: dict[str, Any], width: int) -> dict[str, np.ndarray]:
    """Return the place in µm, the shank and the probe of each channel, from probeinterface's description."""
    if not (probes := description.get("probes")):
        return {}
    factors = {"um": 1.0, "mm": 1e3, "m": 1e6}
    places = np.vstack([np.array(probe["contact_positions"]) * factors[probe["si_units"]] for probe in probes])
    wiring = np.concatenate([probe["device_channel_indices"] for probe in probes])
    order = np.flatnonzero(wiring >= 0)[np.argsort(wiring[wiring >= 0], kind="stable")]
    if len(order) != width:
        raise ValueError(f"it is wired to {len(order)} channels, not {width}")
    shanks = [
        (number, str(shank))
        for number, probe in enumerate(probes)
        for shank in probe.get("shank_ids") or [""] * len(probe["contact_positions"])
    ]
    is_numbered = len(probes) == 1 and all(name.isdecimal() for _, name in shanks)
    numbers = {shank: int(shank[1]) if is_numbered else place for place, shank in enumerate(sorted(set(shanks)))}
    found = dict(zip("xyz", places.T, strict=False)) | {"shank": np.array([numbers[shank] for shank in shanks])}
    return {name: values[order] for name, values in found.items()}
