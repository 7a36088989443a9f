"""The spikes of a Phy folder, split by cluster in one pass."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.objects.id_groups import find_groups, split
from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, Later, Recording, SegmentData, SpikeChannel, SpikeData
from neofast.rawio.engine.files import PathLike, list_files, peek
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.reports import report
from neofast.rawio.phy.tables import TABLES, read_labels, read_sample_rate

_KILOSORT_DEFAULT_RATE = 30_000.0
_COUNTED_IDS = 1 << 22
_ENTRY_POINTS = ("params.py", "spike_times.npy", "spike_clusters.npy", "spike_templates.npy")


@dataclass
class _Sorting:
    """All spikes, ordered by cluster: those of `ids[i]` lie from `edges[i]` to `edges[i + 1]`."""

    ids: np.ndarray
    edges: np.ndarray
    ticks: np.ndarray
    columns: dict[str, np.ndarray]
    rows: np.ndarray | None  # where each spike stands in the files; kept only for the features


class PhyRawIO(DescribedRawIO):
    """A folder of spikes sorted by Kilosort, and perhaps curated in Phy. Each cluster is a spike train.

    The columns of the folder's tables become annotations under their lower-case names; `KSLabel` becomes `quality`.
    Nothing in the folder is run or unpickled.

    Parameters
    ----------
    dirname : path
        The folder, or a file in it.
    load_amplitudes : bool
        Whether spikes get the array annotation `amplitudes`.
    load_pcs : bool
        Whether spikes get their principal components, as the array annotations `channel0_pc0` and so on.
    sampling_rate : float or Quantity, optional
        In Hz; it replaces the rate in params.py. With neither, 30 kHz is assumed and a warning given.
    filename : path, optional
        Another name for `dirname`.
    """

    name = "Phy"
    description = "Spikes sorted by Kilosort and curated in Phy"
    extensions = ["npy", "mat", "tsv", "dat"]
    rawmode = "one-dir"

    def __init__(
        self,
        dirname: PathLike = "",
        load_amplitudes: bool = False,
        load_pcs: bool = False,
        *,
        sampling_rate: Any = None,
        filename: PathLike | None = None,
    ) -> None:
        super().__init__()
        self.dirname = dirname if filename is None else filename
        self.load_amplitudes, self.load_pcs = load_amplitudes, load_pcs
        if hasattr(sampling_rate, "rescale"):
            sampling_rate = sampling_rate.rescale("Hz")
        self._given_rate = None if sampling_rate is None else float(sampling_rate)
        if self._given_rate is not None and not 0 < self._given_rate < np.inf:
            raise ValueError(f"sampling_rate must be above 0 Hz, not {sampling_rate}")

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        folder = path.parent if path.name.lower() in _ENTRY_POINTS and path.is_file() else path
        if not folder.is_dir():
            return None
        files = {path.name.lower(): path for path in list_files(folder, "npy")}
        is_sorted = "spike_times.npy" in files and ("spike_clusters.npy" in files or "spike_templates.npy" in files)
        if "spike_electrode_indices.npy" in files:  # Open Ephys saves its online sorting under the same names
            return None
        return folder if is_sorted and peek(files["spike_times.npy"], 6) == b"\x93NUMPY" else None

    def describe(self) -> Recording:
        folder = Path(os.fsdecode(self.dirname))
        folder = folder.parent if folder.is_file() else folder
        files = {path.name.lower(): path for path in list_files(folder, "npy", "py", *TABLES)}
        times, clusters, columns = self._open_columns(folder, files)
        rate = self._rate(folder, files)
        count = min(_length(times), _length(clusters))
        features, feature_channels = self._open_features(folder, files, times, count)
        shared = Later(_sort, times, clusters, columns, count, features is not None)
        sorting, labels = shared(), read_labels(folder, [path for name, path in files.items() if name.endswith(TABLES)])
        self.unit_labels = sorting.ids.tolist()
        templates = _templates_of_units(sorting)
        units, spikes = [], []
        for index, (cluster, size) in enumerate(zip(self.unit_labels, np.diff(sorting.edges).tolist(), strict=True)):
            notes = {"cluster_id": cluster, **labels.get(cluster, {})}
            if templates is not None:
                notes["templates"] = templates[index]
                if feature_channels is not None:
                    notes["pc_feature_ind"] = _rows_of_templates(feature_channels, templates[index])
            units.append(
                SpikeChannel(f"unit {cluster}", str(cluster), wf_gain=0.0, wf_sampling_rate=rate, annotations=notes)
            )
            spikes.append(Later(_unit, shared, times, features, index, cluster, size, count=size))
        # Kilosort can place a spike just before the first sample.
        bounds = [float(extreme(sorting.ticks, initial=0)) / rate for extreme in (np.min, np.max)]
        segment = SegmentData((), spikes, (), bounds[0], bounds[1], {"name": "Seg #0 Block #0"})
        return Recording([BlockData([segment], {"name": "Block #0"})], spike_channels=units, spike_clock=Clock(rate))

    def _open_columns(self, folder: Path, files: dict[str, Path]) -> tuple[NpyFile, NpyFile, dict[str, NpyFile]]:
        if "spike_times.npy" not in files:
            raise MissingFileError(f"cannot read {folder}: spike_times.npy is missing")
        if "spike_clusters.npy" not in files and "spike_templates.npy" not in files:
            raise MissingFileError(f"cannot read {folder}: both spike_clusters.npy and spike_templates.npy are missing")
        times = _column(files["spike_times.npy"])
        clusters = _column(files.get("spike_clusters.npy") or files["spike_templates.npy"])
        wanted = {"templates": "spike_templates.npy"} | (
            {"amplitudes": "amplitudes.npy"} if self.load_amplitudes else {}
        )
        if self.load_amplitudes and "amplitudes.npy" not in files:
            report("amplitudes", f"{folder} has no amplitudes.npy, so the spikes get no amplitudes")
        count, columns = _common_length([times, clusters]), {}
        for key, name in wanted.items():
            if key == "templates" and "spike_clusters.npy" not in files:
                columns[key] = clusters
            elif name in files and (column := _side_file(_column, files[name], times, count)) is not None:
                columns[key] = column
        return times, clusters, columns

    def _open_features(
        self, folder: Path, files: dict[str, Path], times: NpyFile, count: int
    ) -> tuple[NpyFile | None, np.ndarray | None]:
        if not self.load_pcs:
            return None, None
        if "pc_features.npy" not in files or "pc_feature_ind.npy" not in files:
            report("features", f"{folder} lacks pc_features.npy or pc_feature_ind.npy, so the spikes get no components")
            return None, None
        features = _side_file(_features, files["pc_features.npy"], times, count)
        return features, None if features is None else NpyFile(files["pc_feature_ind.npy"]).read()

    def _rate(self, folder: Path, files: dict[str, Path]) -> float:
        if self._given_rate is not None:
            return self._given_rate
        if "params.py" not in files:
            report(
                "rate",
                f"{folder} has no params.py, so spike times are taken as samples at 30 kHz, Kilosort's default; "
                "give sampling_rate to confirm or change that",
            )
            return _KILOSORT_DEFAULT_RATE
        if not 0 < (rate := read_sample_rate(files["params.py"])) < np.inf:
            raise ValueError(f"sample_rate in params.py is {rate}")
        return rate


def _column(path: Path) -> NpyFile:
    file = NpyFile(path)
    if file.dtype.kind not in "iuf" or file.dtype.itemsize > 8 or sum(length > 1 for length in file.shape) > 1:
        raise ValueError(f"{path.name} holds {file.dtype} of shape {file.shape}, not one number for each spike")
    return file


def _features(path: Path) -> NpyFile:
    if len((file := NpyFile(path)).shape) != 3:
        raise ValueError(f"{path.name} has the shape {file.shape}, not (spike, component, channel)")
    return file


def _side_file(open_file: Callable[[Path], NpyFile], path: Path, times: NpyFile, count: int) -> NpyFile | None:
    """Return a file that has an entry for every spike, or None with a warning."""
    try:
        if _common_length([times, file := open_file(path)]) < count:
            raise ValueError(f"it lacks some of the {count} spikes")
    except (ValueError, NeoReadWriteError) as error:
        report("side", f"{path} is left out: {error}")
        return None
    return file


def _length(file: NpyFile) -> int:
    return len(file) if len(file.shape) == 3 else math.prod(file.shape)


def _common_length(files: list[NpyFile]) -> int:
    """Return the number of spikes. Only a file that was cut short may hold fewer than the others."""
    stated = {
        os.path.basename(file.file.path): _length(file) if len(file) == file.stated else file.stated for file in files
    }
    if len(set(stated.values())) > 1:
        raise ValueError(f"its files differ in their number of spikes: {stated}")
    return min(map(_length, files))


def _values(file: NpyFile, count: int) -> np.ndarray:
    return file.read().reshape(-1)[:count].astype(file.dtype.newbyteorder("="), copy=False)


def _whole_numbers(values: np.ndarray, what: str) -> np.ndarray:
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53) & (values == np.rint(values))).all():
        raise ValueError(f"its {what} are not whole numbers")
    return values.astype(np.int64, copy=False)


def _distinct(ids: np.ndarray) -> np.ndarray:
    if len(ids) and ids.min() >= 0 and ids.max() < _COUNTED_IDS:  # counting is much quicker than sorting
        return np.flatnonzero(np.bincount(ids))
    return np.unique(ids)


def _sort(times: NpyFile, clusters: NpyFile, columns: dict[str, NpyFile], count: int, keep_rows: bool) -> _Sorting:
    labels = _whole_numbers(_values(clusters, count), "clusters")
    ids = _distinct(labels)
    groups = find_groups(labels, ids)
    del labels
    ticks = _values(times, count)
    if ticks.dtype == np.uint64:  # a time before the first sample has wrapped round
        ticks = ticks.view(np.int64)
    ticks, edges = split(ticks, groups, len(ids))
    ordered = {name: split(_values(file, count), groups, len(ids))[0] for name, file in columns.items()}
    rows = split(np.arange(count), groups, len(ids))[0] if keep_rows else None
    return _Sorting(ids, edges[:-1], ticks, ordered, rows)


def _templates_of_units(sorting: _Sorting) -> list[np.ndarray] | None:
    if (templates := sorting.columns.get("templates")) is None or not len(templates):
        return None
    starts, stops = sorting.edges[:-1], sorting.edges[1:]
    merged = np.minimum.reduceat(templates, starts) != np.maximum.reduceat(templates, starts)
    return [
        np.unique(templates[start:stop]) if several else templates[start : start + 1].copy()
        for start, stop, several in zip(starts.tolist(), stops.tolist(), merged.tolist(), strict=True)
    ]


def _rows_of_templates(table: np.ndarray, templates: np.ndarray) -> np.ndarray:
    rows = _whole_numbers(templates, "templates")
    if rows.min() < 0 or rows.max() >= len(table):
        raise ValueError(
            f"pc_feature_ind.npy has {len(table)} rows, but the templates run from {rows[0]} to {rows[-1]}"
        )
    return table[rows]


def _unit(
    shared: Later[_Sorting], times: NpyFile, features: NpyFile | None, index: int, cluster: int, size: int
) -> SpikeData:
    sorting = shared()  # read anew after pickling, by when Phy may have saved other clusters
    edges = sorting.edges[index : index + 2].tolist()
    if len(edges) < 2 or sorting.ids[index] != cluster or edges[1] - edges[0] != size:
        folder = os.path.dirname(times.file.path)
        raise NeoReadWriteError(f"cannot read {folder}: its clusters have changed since it was opened")
    own = slice(*edges)
    arrays = {name: values[own] for name, values in sorting.columns.items()}
    if features is not None and sorting.rows is not None:
        _, n_components, n_channels = features.shape
        values = np.empty((size, 1, n_components * n_channels), features.dtype.newbyteorder("="))
        features.layout().read_windows(sorting.rows[own], None, values, None)
        for place, lane in enumerate(np.ascontiguousarray(values[:, 0].T)):
            arrays[f"channel{place % n_channels}_pc{place // n_channels}"] = lane
    return SpikeData(sorting.ticks[own], None, arrays)
