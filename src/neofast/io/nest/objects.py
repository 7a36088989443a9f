"""Makes spike trains and signals from the columns of a table."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from neofast._core.objects import id_groups
from neofast._core.objects.array_instances import assemble
from neofast.core.analogsignal import AnalogSignal
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.io.nest.table import Table
from neofast.rawio.engine.reports import report

_UNITS = {"V": pq.mV, "I": pq.pA, "g": pq.nS, "no type": pq.dimensionless}
_STEP_MS, _INTERVAL_MS = 0.1, 1.0  # NEST's default resolution, and a multimeter's default interval


class Choice(NamedTuple):
    """The neurons and times that are wanted."""

    ids: Any
    time_unit: Any
    t_start: Any
    t_stop: Any


def _times(table: Table, column: int, time_unit: Any) -> tuple[np.ndarray, Any]:
    """Return the times, and their unit."""
    times = table.column(column)
    if table.names[column : column + 2] == ["time_step", "time_offset"]:
        if time_unit is None:
            report("guess", f"{table.path} counts steps, which are taken to last {_STEP_MS} ms; give time_unit")
        step = _STEP_MS if time_unit is None else float(time_unit.rescale("ms"))
        return times * step - table.column(column + 1), pq.ms
    if time_unit is None and not table.names and table.is_whole[column]:
        report("guess", f"the times in {table.path} are taken for ms, but look like steps; give time_unit")
    if time_unit is not None and float(time_unit.magnitude) != 1:
        return times * float(time_unit.magnitude), time_unit.units
    return times, pq.ms if time_unit is None else time_unit


def _window(choice: Choice, unit: Any) -> Iterable[float | None]:
    for name, edge in (("t_start", choice.t_start), ("t_stop", choice.t_stop)):
        if edge is not None and not isinstance(edge, pq.Quantity):
            raise TypeError(f"{name} must be a Quantity, not {edge!r}")
        yield None if edge is None else float(edge.rescale(unit))


def _by_neuron(
    table: Table, id_column: int | None, wanted: Any, times: np.ndarray, window: list[float | None], values: np.ndarray
) -> tuple[np.ndarray, Iterable[tuple[Any, int, int]]]:
    """Return the values of the rows in the window by neuron and then by time, and each neuron's id, start and stop."""
    is_chosen = wanted is not None and len(wanted)
    if id_column is None and is_chosen:
        raise ValueError("neurons cannot be chosen without a column of ids")
    groups, ids = (np.zeros(len(times), np.int32), np.array([None])) if id_column is None else table.ids(id_column)
    if is_chosen:
        chosen = np.array(list(dict.fromkeys(wanted)), np.int64)
        groups, ids = id_groups.find_groups(ids, chosen).take(groups), chosen
    # A neuron that is silent within the window still gets its object.
    counts: Any = np.ones(len(ids)) if is_chosen or id_column is None else None
    for edge, is_outside in zip(window, (np.less, np.greater_equal), strict=True):
        if edge is not None:
            counts = np.bincount(groups, minlength=len(ids)) if counts is None else counts
            groups[is_outside(times, edge)] = len(ids)
    grouped, edges = id_groups.split(times, groups, len(ids))
    kept = np.flatnonzero(np.diff(edges[:-1]) if counts is None else counts)
    spans = zip(ids[kept].tolist(), edges[kept].tolist(), edges[kept + 1].tolist(), strict=True)
    backwards = np.zeros(len(times) + 1, bool)
    np.less(grouped[1:], grouped[:-1], out=backwards[1:-1])
    backwards[edges] = False
    if backwards[: edges[-2]].any():
        return values[np.lexsort((times, groups))], spans
    return grouped if values is times else id_groups.split(values, groups, len(ids))[0], spans


def make_trains(table: Table, choice: Choice, id_column: int | None, time_column: int) -> list[SpikeTrain]:
    if (id_column, time_column, len(table.columns)) == (0, 1, 1):
        id_column, time_column = None, 0
    if time_column is None or id_column == time_column:
        raise ValueError("spikes need a column of times that is not that of the ids")
    times, unit = _times(table, time_column, choice.time_unit)
    first, last = (float(times.min()), float(times.max())) if len(times) else (0.0, 0.0)
    if not np.isfinite(first + last):
        raise ValueError("it holds a time that is not a finite number")
    start, stop = window = list(_window(choice, unit))
    start = min(0.0, first) if start is None else start
    stop = max(start, last) if stop is None else stop
    if stop < start:
        raise ValueError("t_stop is before t_start")
    window = [window[0] if start > first else None, window[1] if stop <= last else None]
    grouped, spans = _by_neuron(table, id_column, choice.ids, times, window, times)
    shared: dict[str, Any] = vars(SpikeTrain(grouped[:0], stop, unit, t_start=start)) | {"_array_annotations": {}}
    return [assemble(SpikeTrain, grouped[low:high], shared | {"annotations": {"id": n}}) for n, low, high in spans]


def _value_columns(table: Table, choice: Choice, taken: set[Any], columns: Any, types: Any, units: Any) -> list[Any]:
    """Return the number, name and unit of each column of values."""
    if columns is None:
        columns = [index for index in range(len(table.columns)) if index not in taken]
        columns = [index for index in columns if table.names[index : index + 1] != ["time_offset"]]
        columns = [2] if choice.ids is not None and not table.names and 2 in columns else columns
    columns = np.atleast_1d(columns).tolist()
    if not columns or taken & set(columns):
        raise ValueError("ids, times and values each need a column of their own")
    stored = [table.names[index] if index < len(table.names) else "no type" for index in columns]
    names = stored if types is None else [types] if isinstance(types, str) else list(types)
    if units is None:
        if types is not None and (unknown := [name for name in names if name.partition("_")[0] not in _UNITS]):
            raise ValueError(f"the unit of {unknown[0]!r} is unknown, so give value_units")
        units = [_UNITS.get(name.partition("_")[0], pq.dimensionless) for name in names]
    units = units if isinstance(units, list | tuple) else [units]
    if not len(columns) == len(names) == len(units):
        raise ValueError(f"{len(columns)} columns of values do not go with {len(names)} types and {len(units)} units")
    return list(zip(columns, names, units, strict=True))


def make_signals(
    table: Table, choice: Choice, period: Any, id_column: int | None, time_column: int | None, *values: Any
) -> list[Any]:
    if (id_column, time_column, len(table.columns)) == (0, 1, 1):
        id_column = time_column = None
    quantities = _value_columns(table, choice, {id_column, time_column}, *values)
    rows = np.arange(table.columns.shape[1])
    if time_column is None:
        if period is None:
            report("guess", f"{table.path} has no times, so samples are taken to be 1 ms apart; give sampling_period")
        period = _INTERVAL_MS * pq.ms if period is None else period
        times, unit = rows.astype(float), pq.ms
    else:
        times, unit = _times(table, time_column, choice.time_unit)
    window = list(_window(Choice(None, None, None, None) if time_column is None else choice, unit))
    rows, spans = _by_neuron(table, id_column, choice.ids, times, window, rows)
    distinct = np.unique(times)
    signals: list[Any] = []
    if not np.isfinite(distinct).all():
        raise ValueError("it holds a time that is not a finite number")
    step = float(f"{np.ptp(distinct) / (len(distinct) - 1):.12g}") if len(distinct) > 1 else _INTERVAL_MS
    for neuron, low, high in spans:
        own = rows[low:high]
        start = 1.0 * period if time_column is None else (times[own[0]] if len(own) else 0.0) * unit
        # NEST prints times to a thousandth of a millisecond.
        is_even = period is not None or (np.abs(np.diff(times[own]) - step) <= 0.0011).all()
        for column, name, units in quantities:
            samples, notes = table.column(column)[own] * units, {"id": neuron, "type": name}
            if is_even:
                spacing = step * unit if period is None else 1.0 * period
                signals.append(AnalogSignal(samples, sampling_period=spacing, t_start=start, **notes))
            else:
                signals.append(IrregularlySampledSignal(times[own] * unit, samples, **notes))
    return signals
