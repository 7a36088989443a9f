"""`quality_metrics`: a table that describes each unit, and a first label."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._support.atomic import replacing
from neofast._support.paths import as_path
from neofast.preprocessing.arguments import seconds
from neofast.sorting.assigning import SpikeTable
from neofast.sorting.isolation import NAMES, isolation_metrics
from neofast.sorting.kilosort import KilosortFolder
from neofast.sorting.measuring import NEAR, Measurements, rows_by_value
from neofast.sorting.passes import Progress, check_client, one_blas_thread
from neofast.sorting.phy_reading import MODEL_FILE, read_phy
from neofast.sorting.preprocessing import SPIKE_BAND
from neofast.sorting.result import Sorting
from neofast.sorting.train_quality import drift_metrics, train_metrics

Rules = Mapping[str, Mapping[str, tuple[float | None, float | None] | None]]

BIN_DURATION = 60 * pq.s
# The range that each metric must lie in for a unit to be neural at all, and for it to be one neuron, whole.
_RULES: Rules = {
    "mua": {"snr": (2.0, None), "firing_rate": (0.05, None)},
    "good": {
        "snr": (4.0, None),
        "num_spikes": (50, None),
        "isi_violations_ratio": (None, 0.2),
        "amplitude_cutoff": (None, 0.1),
        "presence_ratio": (0.9, None),
    },
}
_COUNTS = ("unit_id", "best_channel", "num_spikes", "isi_violations_count", "rp_violations")
_COLUMNS = (
    *("unit_id", "best_channel", "x", "y", "num_spikes", "firing_rate", "presence_ratio", "snr"),
    *("isi_violations_ratio", "isi_violations_count", "rp_contamination", "rp_violations", "sliding_rp_violation"),
    *("amplitude_cutoff", "amplitude_median", "drift_ptp", "drift_std", "drift_mad", *NAMES),
)


def _complete(rules: Rules | None) -> dict[str, dict[str, tuple[float, float]]]:
    """Return the default rules with the changes, and with open ends as infinite."""
    if unknown := set(rules or ()) - set(_RULES):
        raise ValueError(f'rules are given for "good" and "mua", not for {unknown.pop()!r}; the rest is noise')
    complete: dict[str, dict[str, tuple[float, float]]] = {label: {} for label in _RULES}
    for label, defaults in _RULES.items():
        for name, limits in {**defaults, **(rules or {}).get(label, {})}.items():
            if name not in _COLUMNS:
                raise ValueError(f"there is no metric {name!r}: the metrics are {', '.join(_COLUMNS)}")
            if limits is None:
                continue
            if not isinstance(limits, tuple | list) or len(limits) != 2:
                raise ValueError(f"the rule for {name} must be a lowest and a highest value, or None, not {limits!r}")
            low, high = limits
            complete[label][name] = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    return complete


def _labels(table: Mapping[str, ndarray], rules: Rules | None) -> ndarray:
    passed = {label: np.ones(len(table["unit_id"]), bool) for label in _RULES}
    for label, ranges in _complete(rules).items():
        for name, (low, high) in ranges.items():
            passed[label] &= ~((table[name] < low) | (table[name] > high))
    return np.where(passed["mua"], np.where(passed["good"], "good", "mua"), "noise")


def tabulate(
    unit_ids: Any,
    spikes: SpikeTable,
    measured: Measurements,
    rate: float,
    length: int,
    bin_duration: float = BIN_DURATION.item(),
    rules: Rules | None = None,
) -> dict[str, ndarray]:
    """Return the columns that `quality_metrics` does."""
    with one_blas_thread():
        rows = isolation_metrics(measured.features, NEAR[1])
    for row, own in zip(rows, rows_by_value(np.searchsorted(unit_ids, spikes.units), len(unit_ids)), strict=True):
        row |= train_metrics(spikes.samples[own], spikes.amplitudes[own], rate, length, bin_duration)
        row |= drift_metrics(spikes.samples[own], measured.depths[own], rate, length, bin_duration)
        row["amplitude_median"] = np.median(measured.peaks[own]) if len(own) else np.nan
    x, y = measured.places.T
    known = {"unit_id": unit_ids, "best_channel": measured.best_channels, "x": x, "y": y, "snr": measured.snrs}
    table = {
        name: np.array(known[name] if name in known else [row[name] for row in rows], int if name in _COUNTS else float)
        for name in _COLUMNS
    }
    return table | {"quality_label": _labels(table, rules)}


def write_column(folder: Path, name: str, unit_ids: Any, values: Any) -> None:
    """Write a table that Phy shows as a column."""
    with replacing(folder / f"cluster_{name}.tsv") as path, open(path, "w", newline="", encoding="utf-8") as file:
        rows = [(unit_id, value) for unit_id, value in zip(unit_ids, values, strict=True) if value == value]
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows([("cluster_id", name), *rows])


def write_columns(folder: Path, table: Mapping[str, ndarray]) -> None:
    for name, values in table.items():
        if name != "unit_id":
            write_column(folder, name, table["unit_id"].tolist(), values.tolist())


def quality_metrics(
    sorting: Sorting | str | os.PathLike[str],
    signal: Any = None,
    *,
    band: Any = SPIKE_BAND,
    bin_duration: pq.Quantity = BIN_DURATION,
    rules: Rules | None = None,
    save: bool = False,
    client: Any = None,
    progress: Progress = None,
) -> dict[str, ndarray]:
    """Measure the quality of each unit, and label it "good", "mua" or "noise".

    Parameters
    ----------
    sorting : Sorting or path
        A sorting, whose signal is read once more, or a folder of Kilosort, Phy or `write_phy`.
    signal : AnalogSignal, proxy or ChannelView, optional
        For a folder, the signal that was sorted. Without it, `snr` and `amplitude_median` are NaN, positions and
        isolation come from the folder's own features, and the recording is taken to end with the last spike.
    band : pair of frequencies or None
        The filter for the signal of another sorter's folder. Pass None if it is filtered already.
    bin_duration : Quantity
        For `presence_ratio` and the drift. They are NaN unless the signal holds one bin, and two.
    rules : dict, optional
        Changes to the ranges that a "mua" unit, and beyond those a "good" one, must lie in, such as
        `{"good": {"snr": (6, None), "presence_ratio": None}}`. None opens an end or drops a rule. NaN breaks no rule.
    save : bool
        Write each column into the folder as `cluster_NAME.tsv`, for Phy to show. The labels of curation stay.
    client : dask.distributed.Client, optional
        Read the signal on its workers.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    dict of ndarray
        Columns with a row for each unit, ready for `pandas.DataFrame`: `unit_id`, `quality_label`, `best_channel`,
        `x` and `y` in µm, and the metrics under SpikeInterface's names, in Hz, µm and the signal's units.

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal, sorting
    >>> samples = np.random.default_rng(0).normal(0, 5, (100_000, 1))
    >>> samples[500::1000] -= 200
    >>> result = sorting.sort_spikes(AnalogSignal(samples, units="uV", sampling_rate=20 * pq.kHz))
    >>> table = sorting.quality_metrics(result)
    >>> table["firing_rate"].tolist(), table["quality_label"].tolist()
    ([20.0], ['good'])
    """
    duration, folder = seconds(bin_duration, "bin_duration"), None
    _complete(rules)
    check_client(client)
    if isinstance(sorting, Sorting):
        if signal is not None or save:
            raise ValueError(
                "signal and save are for folders: a Sorting has its signal, and write_phy saves its metrics"
            )
    else:
        folder = as_path(sorting)
        folder = folder.parent if folder.is_file() else folder
        if signal is not None and (folder / MODEL_FILE).is_file():
            sorting = read_phy(folder, signal)
    if isinstance(sorting, Sorting):
        source, measured = sorting._source, sorting._measure(progress, client)
        table = tabulate(sorting.unit_ids, sorting._state.spikes, measured, source.rate, source.length, duration, rules)
    elif folder is not None:
        other = KilosortFolder(folder, signal)
        measured = other.measure(band, progress, client)
        table = tabulate(other.unit_ids, other.spikes, measured, other.rate, other.length, duration, rules)
    if save and folder is not None:
        write_columns(folder, table)
    return table
