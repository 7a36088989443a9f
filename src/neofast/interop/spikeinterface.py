"""Handing signals and spike trains to SpikeInterface."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._support.extras import require
from neofast.core.analogsignal import AnalogSignal
from neofast.core.objectlist import ObjectList, kind_of
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import HERTZ, SECOND, parse_unit, unit_of
from neofast.core.view import ChannelView
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy

_LISTS = (list, tuple, ObjectList)


def to_spikeinterface(source: Any, sampling_rate: Any = None, t_start: Any = None) -> Any:
    """Return a SpikeInterface Recording of signals, or a Sorting of spike trains. Both can be pickled.

    Parameters
    ----------
    source : AnalogSignal, its proxy, a ChannelView, or a list of those; or a list of SpikeTrains, or of such lists
        Each signal, or each list of trains, becomes a segment. A Recording gives the stored numbers, read on demand,
        and has their gains and offsets. Array annotations become its properties; `x`, `y` (plain numbers are µm) and
        `shank` also make a probe.
    sampling_rate : Quantity or float in Hz, optional
        For trains: the rate of the frames that their times are rounded to. By default their own `sampling_rate`.
    t_start : Quantity or float in s, optional
        For trains: the time of frame 0, which should be the start of the recording that they go with.
        By default the earliest `t_start` in each segment.

    Returns
    -------
    spikeinterface.BaseRecording or spikeinterface.BaseSorting
    """
    members = list(source) if isinstance(source, _LISTS) else [source]
    if members and all(issubclass(kind_of(member), AnalogSignal | ChannelView) for member in members):
        if sampling_rate is not None or t_start is not None:
            raise TypeError("sampling_rate and t_start are for spike trains; a signal has its own")
        return _recording(list(map(as_signal_proxy, members)))
    segments = [list(member) for member in members] if all(isinstance(m, _LISTS) for m in members) else [members]
    trains = [train for segment in segments for train in segment]
    if not trains or not all(issubclass(kind_of(train), SpikeTrain) for train in trains):
        found = ", ".join(sorted({type(train).__name__ for train in trains})) or "an empty list"
        raise TypeError(f"to_spikeinterface takes AnalogSignals or else SpikeTrains, or their proxies, not {found}")
    return _sorting(segments, sampling_rate, t_start)


def _extractors() -> Any:
    require("spikeinterface.core", "spikeinterface")
    from neofast.interop import extractors

    return extractors


def _number(value: Any, unit: Any) -> Any:
    numbers = np.asarray(value, np.float64)
    return unit_of(value).convert(numbers, unit) if isinstance(value, Quantity) else numbers


def _recording(signals: list[AnalogSignalProxy]) -> Any:
    sources, gains, offsets = zip(*((one._source, one._gains, one._offsets) for one in signals), strict=True)
    rates = [float(_number(signal.sampling_rate, HERTZ)) for signal in signals]
    shared = {
        "channel count": [source.n_channels for source in sources],
        "dtype": [source.dtype for source in sources],
        "sampling rate": rates,
        "unit": [unit_of(signal.units) for signal in signals],
        "gains": [tuple(values) for values in gains],
        "offsets": [tuple(values) for values in offsets],
        "channel ids": [
            tuple(ids) for signal in signals if len(ids := signal.array_annotations.get("channel_ids", ()))
        ],
    }
    for name, values in shared.items():
        if len(set(values)) > 1:
            raise ValueError(f"the segments of a Recording must have the same {name}, and these signals do not")
    arrays = {key: values for key, values in signals[0].array_annotations.items() if len(values)}
    properties = _channel_properties(arrays) | _scaling(unit_of(signals[0].units), gains[0], offsets[0])
    ids = _unique_or_counted(arrays.get("channel_ids", ()), sources[0].n_channels)
    starts = [float(_number(signal.t_start, SECOND)) for signal in signals]
    recording = _extractors().NeofastRecording(list(sources), rates[0], starts, ids, properties)
    steps = map(str, np.ravel(signals[0].annotations.get("preprocessing", [])))
    if any(step.startswith("bandpass(") and "low=None" not in step for step in steps):
        recording.annotate(is_filtered=True)
    return _with_probe(recording, arrays)


def _unique_or_counted(labels: Sequence[Any], count: int) -> np.ndarray:
    ids = np.asarray(labels)
    return ids if ids.dtype.kind in "iuU" and len(np.unique(ids)) == count else np.arange(count)


def _channel_properties(arrays: dict[str, Any]) -> dict[str, np.ndarray]:
    properties = {key: np.array(values) for key, values in arrays.items() if key != "channel_ids"}
    properties |= {axis: np.array(_number(arrays[axis], parse_unit("um"))) for axis in "xy" if axis in arrays}
    if "channel_names" in properties:
        properties["channel_name"] = properties.pop("channel_names")
    if "location" in properties:  # SpikeInterface keeps this name for coordinates
        properties["location_annotation"] = properties.pop("location")
    return properties


def _scaling(unit: Any, gains: np.ndarray, offsets: np.ndarray) -> dict[str, np.ndarray]:
    properties = {
        "physical_unit": np.full(len(gains), str(unit)),
        "gain_to_physical_unit": gains.copy(),
        "offset_to_physical_unit": offsets.copy(),
    }
    try:
        gains, offsets = (unit.convert(values, parse_unit("uV")) for values in (gains, offsets))
    except ValueError:  # not a voltage
        return properties
    return properties | {"gain_to_uV": gains, "offset_to_uV": offsets}


def _with_probe(recording: Any, arrays: dict[str, Any]) -> Any:
    if not {"x", "y"} <= arrays.keys():
        return recording
    positions = np.column_stack([recording.get_property(axis) for axis in "xy"]).astype(np.float64)
    if not np.isfinite(positions).all() or len(np.unique(positions, axis=0)) < len(positions):
        warnings.warn("the Recording has no probe, for which each channel needs a position of its own", stacklevel=4)
        return recording
    probe = require("probeinterface", "spikeinterface").Probe(ndim=2, si_units="um")
    shanks = np.asarray(arrays["shank"]).astype(str) if "shank" in arrays else None
    probe.set_contacts(positions, shapes="circle", shape_params={"radius": 1}, shank_ids=shanks)
    probe.set_device_channel_indices(np.arange(len(positions)))
    copied = recording.set_probe(probe, group_mode="by_probe" if shanks is None else "by_shank")
    return recording if copied is None else copied  # older versions leave the original as it is


def _frame_rate(trains: list[Any], given: Any) -> float:
    if given is None:
        rates = {
            None if train.sampling_rate is None else float(_number(train.sampling_rate, HERTZ)) for train in trains
        }
        if len(rates) > 1 or rates & {None, 1.0}:  # 1 Hz is what a train has if nobody gave it a rate
            raise ValueError("these trains do not share a sampling rate of their own: give sampling_rate")
        given = rates.pop()
    rate = float(_number(given, HERTZ))
    if not 0 < rate < np.inf:
        raise ValueError(f"sampling_rate must be positive and finite, not {given}")
    return rate


def _sorting(segments: list[list[Any]], sampling_rate: Any, t_start: Any) -> Any:
    if len(counts := {len(segment) for segment in segments}) > 1:
        raise ValueError(f"every segment needs a train for each unit, but they have {sorted(counts)} trains")
    rate = _frame_rate([train for segment in segments for train in segment], sampling_rate)
    names = [train.name for train in segments[0]]
    are_named = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    frames, starts = [], []
    for segment in segments:
        if are_named and (by_name := {str(train.name): train for train in segment}).keys() == set(names):
            segment = [by_name[name] for name in names]
        trains = [train if isinstance(train, SpikeTrain) else train.load() for train in segment]
        bounds = [train.t_start for train in trains] if t_start is None else [t_start]
        starts.append(min(float(_number(bound, SECOND)) for bound in bounds))
        frames.append([_frames(train, starts[-1], rate) for train in trains])
    ids = _unique_or_counted(names if are_named else (), len(names))
    return _extractors().NeofastSorting(frames, rate, starts, ids)


def _frames(train: SpikeTrain, origin: float, rate: float) -> np.ndarray:
    seconds = _number(train, SECOND)
    frames = np.sort(np.rint((seconds - origin) * rate))
    if len(frames) and not 0 <= frames[0] <= frames[-1] < 2.0**63:
        raise ValueError(f"spikes from {seconds.min()} s to {seconds.max()} s have no frames counted from {origin} s")
    return frames.astype(np.int64)
