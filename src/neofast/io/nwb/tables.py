"""The tables that a written NWB file has: units, intervals and electrodes."""

from typing import Any

import numpy as np
import quantities as pq

from neofast.core.units import SECOND, magnitude_in, unit_of
from neofast.io.storing.kinds import arrays_of
from neofast.io.storing.portable import clean, unique

# Names to which NWB, pynwb or Neo's files give a meaning.
_RESERVED = {
    *("id", "name", "description", "colnames", "columns", "tags", "timeseries", "start_time", "stop_time", "label"),
    *("spike_times", "obs_intervals", "electrodes", "electrode_group", "waveforms", "waveform_mean", "waveform_sd"),
    *("_name", "segment", "block", "resolution", "waveform_rate", "waveform_unit", "namespace", "neurodata_type"),
}


def valid_name(name: Any) -> str:
    """Return the nearest name that an NWB object can have."""
    name = clean(name).replace("/", "_").replace(":", "_").replace("\\", "_")
    return name if name.strip(". ") else "unnamed"


def in_seconds(times: Any) -> np.ndarray:
    """Return times as NWB holds them."""
    return np.asarray(unit_of(times).convert(np.asarray(times, np.float64), SECOND))


def _column(pynwb: Any, name: str, values: Any, description: str = "") -> Any:
    return pynwb.core.VectorData(name=name, description=description or name, data=values)


def _note_columns(pynwb: Any, table: Any, notes: dict[Any, Any]) -> list[Any]:
    """Return a column for each array that has a type which NWB knows."""
    columns, taken = [], _RESERVED | set(dir(table))
    for key, values in notes.items():
        bare = np.asarray(values)
        if bare.size and bare.dtype.kind in "biufU" and bare.dtype.str[1:] not in ("f2", "f16"):
            name = unique(valid_name(key).replace("_index", "_Index"), taken)
            description = f"{name}, in {unit_of(values)}" if isinstance(values, pq.Quantity) else name
            stored = [clean(text) for text in bare.tolist()] if bare.dtype.kind == "U" else bare
            columns.append(_column(pynwb, name, stored, description))
    return columns


def interval_table(pynwb: Any, name: str, epoch: Any) -> Any:
    """Return the TimeIntervals of an Epoch."""
    starts, cls = in_seconds(epoch.times), pynwb.epoch.TimeIntervals
    stops = starts + (in_seconds(epoch.durations) if epoch.durations.size else 0)
    columns = [_column(pynwb, "start_time", starts), _column(pynwb, "stop_time", stops)]
    if epoch.labels.size:
        columns.append(_column(pynwb, "label", [clean(label) for label in epoch.labels.tolist()]))
    columns += _note_columns(pynwb, cls, arrays_of(epoch))
    return cls(name=name, description=clean(epoch.description or name), columns=columns)


class UnitRows:
    """Gathers spike trains as the rows of the units table."""

    def __init__(self) -> None:
        self.spike_count = 0
        self._times: list[np.ndarray] = []
        self._bounds: list[list[float]] = []
        self._texts: dict[str, list[str]] = {"_name": [], "block": [], "segment": []}
        self._notes: list[dict[Any, Any]] = []

    def add(self, train: Any, times: np.ndarray, place: dict[str, str]) -> None:
        """Add a train, whose times are given in seconds."""
        self.spike_count += len(times)
        self._times.append(times)
        self._bounds.append(list(train._bounds_in(SECOND)))
        self._notes.append(train.annotations)
        for name, text in (place | {"_name": clean(train.name or "")}).items():
            self._texts[name].append(text)

    def table(self, pynwb: Any) -> Any:
        """Return the table, with a column for each annotation that all trains have as one plain value."""
        if not self._times:
            return None
        columns = []
        for name, values, ends in (
            ("spike_times", np.concatenate(self._times), np.cumsum([len(times) for times in self._times])),
            ("obs_intervals", np.array(self._bounds), np.arange(len(self._bounds)) + 1),
        ):
            target = _column(pynwb, name, values)
            columns += [target, pynwb.core.VectorIndex(name=f"{name}_index", data=ends.astype("u8"), target=target)]
        columns += [_column(pynwb, name, texts) for name, texts in self._texts.items()]
        notes = {key: [notes.get(key) for notes in self._notes] for key in self._notes[0]}
        notes = {key: values for key, values in notes.items() if all(map(np.isscalar, values))}
        columns += _note_columns(pynwb, pynwb.misc.Units, notes)
        return pynwb.misc.Units(
            name="units", description="spike trains", id=np.arange(len(self._times)), columns=columns
        )


class ElectrodeRows:
    """Gathers channels as the rows of the electrode table. A stream has the same rows in every Segment."""

    def __init__(self) -> None:
        self._rows: dict[Any, list[int]] = {}
        self._channels: list[tuple[str, str, float, float]] = []

    def add(self, signal: Any) -> list[int]:
        """Return the rows of a signal's channels."""
        arrays, width = arrays_of(signal), signal.shape[1]
        names = arrays["channel_names"] if len(arrays.get("channel_names", ())) else range(width)
        places = [_micrometres(arrays.get(axis), width) for axis in "xy"]
        channels = [
            (valid_name(signal.name or "channels"), clean(n), x, y) for n, x, y in zip(names, *places, strict=True)
        ]
        if (key := repr(channels)) not in self._rows:
            self._rows[key] = list(range(len(self._channels), len(self._channels) + width))
            self._channels += channels
        return self._rows[key]

    def fill(self, file: Any) -> None:
        """Give an NWBFile its electrodes."""
        if not self._channels:
            return
        device, groups = file.create_device(name="device", description="not recorded"), {}
        has_places = not np.isnan([channel[2:] for channel in self._channels]).all()
        file.add_electrode_column("channel_name", "the name that the recording gives the channel")
        for stream, name, x, y in self._channels:
            if stream not in groups:
                label = f"{stream} electrodes"
                groups[stream] = file.create_electrode_group(
                    label, description=stream, location="unknown", device=device
                )
            place = {"rel_x": x, "rel_y": y} if has_places else {}
            file.add_electrode(
                group=groups[stream], location="unknown", channel_name=name, enforce_unique_id=False, **place
            )


def _micrometres(values: Any, width: int) -> list[float]:
    is_length = isinstance(values, pq.Quantity) and values.dimensionality.simplified == pq.m.dimensionality
    return (
        magnitude_in(values, unit_of(pq.um)).astype(float).tolist() if is_length and len(values) else [np.nan] * width
    )
