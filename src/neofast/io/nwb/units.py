"""The rows of an NWB units table as spike trains."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import quantities as pq

from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import SECOND
from neofast.io.nwb.contents import plain, read_columns
from neofast.io.storing.damage import sparing
from neofast.io.storing.foreign import Notes, Unread, data_object
from neofast.pickles import pickled_by_name
from neofast.rawio.engine.reports import parsing, report

_PIECE_TIMES = 1 << 20


@pickled_by_name
def _spike_times(datasets: Any, name: str, first: int, end: int) -> np.ndarray:
    times = datasets.fetch([name, first], (end - first,), np.dtype(np.float64))
    return times[~np.isnan(times)] if len(times) and np.isnan(times[-1]) else times  # the padding was reported


def _scan(times: Any) -> tuple[float, float, np.ndarray]:
    """Return the span of all spikes and 0, and the indexes of those that are no times."""
    low, high, faulty = 0.0, 0.0, [np.empty(0, np.int64)]
    for start in range(0, len(times), _PIECE_TIMES):
        values = times[start : start + _PIECE_TIMES]
        if not (is_time := np.isfinite(values)).all():
            values = values[is_time]
            faulty.append(start + np.flatnonzero(~is_time))
        low, high = float(values.min(initial=low)), float(values.max(initial=high))
    return low, high, np.concatenate(faulty)


def read_units(table: Any, shared: Notes, datasets: Any, lazy: bool) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each row's train, or None if it is damaged, with the Block and Segment that Neo named for it."""
    columns, times, path = read_columns(table, "spike_times"), table["spike_times"], datasets.file.path
    names = columns.pop("_name", None)
    places = [None if names is None else columns.pop(name, None) for name in ("block", "segment")]
    ends, holder = table["spike_times_index"][()].tolist(), datasets.holding(times)
    scan = functools.cache(functools.partial(_scan, times))
    is_padded = times.dtype.kind == "f" and _ends_in_nan(holder.source(times.name), ends)
    if is_padded:
        report("not times", f"the spike times of {table.name} in {path} are padded with NaN, which is left out")
    if len(ends) != len(table["id"]):
        report("units", f"{table.name} in {path} has {len(table['id'])} units, but spike times for {len(ends)}")
    for row, (number, first, end) in enumerate(zip(table["id"][()].tolist(), [0, *ends], ends, strict=False)):
        train = None
        with sparing(f"unit {number} of {table.name}", path):
            if not 0 <= first <= end <= len(times):
                raise ValueError(f"its spikes would be numbers {first} to {end} of {len(times)}")
            own = {"id": number} | {name: plain(column[row]) for name, column in columns.items()}
            watched = np.asarray(own.get("obs_intervals", ()), float)
            start, stop = (watched.min(), watched.max()) if watched.size and not np.isnan(watched).any() else scan()[:2]
            count = end - first - (np.ptp(np.searchsorted(scan()[2], [first, end])).item() if is_padded else 0)
            read = functools.partial(_spike_times, holder, times.name, first, end)
            arguments = {"times": Unread(read, SECOND), "t_start": start * pq.s, "t_stop": stop * pq.s}
            attributes = shared.attributes | {"name": str(number if names is None else names[row]), "description": None}
            notes = Notes(attributes, shared.annotations | own, {})
            train = data_object(SpikeTrain, arguments, (count,), notes, lazy, path)
        yield train, [None if column is None else column[row] for column in places]


def _ends_in_nan(times: Any, ends: list[int]) -> bool:
    lasts = np.array([end - 1 for end in set(ends) if 0 < end <= times.n_samples], np.int64)
    times.read_windows(lasts, None, found := np.empty((len(lasts), 1, times.n_channels), times.dtype), None)
    return bool(np.isnan(found).any())


class LaterUnits:
    """A table that is read when the first of its trains is touched."""

    def __init__(self, datasets: Any, path: str, notes: Notes) -> None:
        self._datasets, self._path, self._notes = datasets, path, notes
        self._trains: list[Any] | None = None

    def train(self, segment: Any, row: int) -> Any:
        """Return the proxy of a row."""
        with parsing(self._datasets.file.path, "NWB"):
            if self._trains is None:
                with self._datasets.reading() as handle:
                    self._trains = [
                        train for train, _ in read_units(handle[self._path], self._notes, self._datasets, True)
                    ]
            if row >= len(self._trains) or self._trains[row] is None:
                raise ValueError(f"row {row} of {self._path} is damaged")
        self._trains[row].segment = segment
        return self._trains[row]
