"""The tables that a written NWB file has: units, intervals and electrodes."""

from typing import Any

import numpy as np
import quantities as pq

from neofast.core.units import HERTZ, SECOND, magnitude_in, scalar_in, unit_of
from neofast.io.storing.kinds import arrays_of
from neofast.io.storing.portable import clean, unique

# Names to which NWB, pynwb or Neo's files give a meaning.
_RESERVED = {
    *("id", "name", "description", "colnames", "columns", "tags", "timeseries", "start_time", "stop_time", "label"),
    *("spike_times", "obs_intervals", "electrodes", "electrode_group", "waveforms", "waveform_mean", "waveform_sd"),
    *("_name", "segment", "block", "resolution", "waveform_rate", "waveform_unit", "namespace", "neurodata_type"),
}
_ELECTRODE_COLUMNS = {
    "location": "the area of the brain",
    "group": "the stream that the channel belongs to",
    "group_name": "the name of that group",
    "channel_name": "the name that the recording gives the channel",
    "rel_x": "the place across the probe, in µm",
    "rel_y": "the place along the probe, in µm",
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


def interval_table(pynwb: Any, name: str, epoch: Any, origin: float) -> Any:
    """Return the TimeIntervals of an Epoch."""
    starts, cls = in_seconds(epoch.times) - origin, pynwb.epoch.TimeIntervals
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
        self._periods: set[float | None] = set()
        self._notes: list[dict[Any, Any]] = []

    def add(self, train: Any, times: np.ndarray, place: dict[str, str], origin: float) -> None:
        """Add a train, whose times are given in seconds from the `origin`."""
        self.spike_count += len(times)
        self._times.append(times)
        self._bounds.append([bound - origin for bound in train._bounds_in(SECOND)])
        self._periods.add(_period(train))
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
        ids, resolution = np.arange(len(self._times)), min(filter(None, self._periods), default=None)
        return pynwb.misc.Units(
            name="units", description="spike trains", id=ids, columns=columns, resolution=resolution
        )


def _period(train: Any) -> float | None:
    """Return the step of a train's times, if it is known. 1 Hz is what a train has if nobody gave it a rate."""
    rate = train._sampling_rate
    if type(rate) is not tuple or not rate[1].inverse.is_time:
        return None
    hertz = float(scalar_in(rate, HERTZ))
    return 1 / hertz if 0 < hertz < np.inf and hertz != 1 else None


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

    def fill(self, pynwb: Any, file: Any) -> None:
        """Give an NWBFile its electrodes."""
        if not self._channels:
            return
        device = file.create_device(name="device", description="not recorded")
        streams, names, *places = map(list, zip(*self._channels, strict=True))
        groups = {
            name: file.create_electrode_group(f"{name} electrodes", description=name, location="unknown", device=device)
            for name in dict.fromkeys(streams)
        }
        values = {
            "location": ["unknown"] * len(names),
            "group": [groups[stream] for stream in streams],
            "group_name": [groups[stream].name for stream in streams],
            "channel_name": names,
        } | ({} if np.isnan(places).all() else dict(zip(("rel_x", "rel_y"), map(np.array, places), strict=True)))
        columns = [_column(pynwb, name, column, _ELECTRODE_COLUMNS[name]) for name, column in values.items()]
        if hasattr(pynwb.ecephys, "ElectrodesTable"):
            file.electrodes = pynwb.ecephys.ElectrodesTable(columns=columns)
        else:  # before pynwb 3.1
            file.electrodes = pynwb.core.DynamicTable(name="electrodes", description="the channels", columns=columns)


def _micrometres(values: Any, width: int) -> list[float]:
    is_length = isinstance(values, pq.Quantity) and values.dimensionality.simplified == pq.m.dimensionality
    return (
        magnitude_in(values, unit_of(pq.um)).astype(float).tolist() if is_length and len(values) else [np.nan] * width
    )
