"""Folders for Phy, the program for curation by eye: writing one, and reading the curated sorting back."""

import csv
import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast._support.errors import NeoReadWriteError
from neofast.sorting.assigning import SpikeTable
from neofast.sorting.frontend import one_blas_thread
from neofast.sorting.model import SortModel
from neofast.sorting.noise import scaling
from neofast.sorting.result import UNSORTED, Sorting, Unit
from neofast.sorting.source import Source, spread
from neofast.sorting.streaming import Progress, reporting

MODEL_FILE = "neofast_model.npz"
_RECORDING_FILE = "recording.dat"
_SHOWN_WAVEFORMS = 100  # of each unit, when there is no recording to take them from
_COMPONENTS = 3


def check_target(folder: str | os.PathLike[str], overwrite: bool) -> Path:
    """Return the real path of a folder that may be written, or raise the reason why not."""
    target = Path(os.path.realpath(folder))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {folder}: the folder {target.parent} does not exist")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        if not (target / MODEL_FILE).is_file():
            raise FileExistsError(f"{folder} exists and does not hold a sorting by neofast, so it is never replaced")
        if not overwrite:
            raise FileExistsError(
                f"{folder} holds a sorting, which may have been curated: pass overwrite=True to replace it"
            )
    return target


def write_phy(
    sorting: Sorting,
    folder: str | os.PathLike[str],
    *,
    recording: bool = False,
    overwrite: bool = False,
    progress: Progress = None,
) -> None:
    """Write a folder that `phy template-gui params.py` opens and that `read_phy` reads. This reads the signal again.

    Parameters
    ----------
    sorting : Sorting
    folder : path
        New or empty. It is filled only once all is written.
    recording : bool
        Also write the filtered signal as float32, so that Phy can show traces and any spike's waveform. Otherwise it
        shows 100 waveforms of each unit.
    overwrite : bool
        Replace an earlier sorting in the folder, with its curation. Files that belong to neither are kept.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    """
    target = check_target(folder, overwrite)
    partial = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.partial")
    partial.mkdir()
    try:
        _write_tables(sorting, partial, recording)
        with one_blas_thread():
            _write_waveforms(sorting, partial, recording, progress)
        if target.is_dir():
            _move_into(partial, target)
        else:
            partial.rename(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _move_into(partial: Path, target: Path) -> None:
    """Put the new files in place of an earlier sorting, and of what Phy has noted about its clusters."""
    params = target / "params.py"
    stale = [*target.glob("cluster_*.tsv"), *target.glob("_phy_spikes_subset.*.npy")]
    if params.is_file() and _RECORDING_FILE.encode() in params.read_bytes():
        stale.append(target / _RECORDING_FILE)
    for path in partial.iterdir():
        shutil.move(path, target / path.name)
        stale = [old for old in stale if old.name != path.name]
    for path in stale:
        path.unlink(missing_ok=True)
    shutil.rmtree(target / ".phy", ignore_errors=True)


def _template_rows(sorting: Sorting) -> ndarray:
    return np.searchsorted(sorting.unit_ids, sorting._state.spikes.units).astype(np.int64)


def _doubled_if_single(array: ndarray, axis: int) -> ndarray:
    """Repeat a lone unit or channel, since Phy drops axes of length 1 and then fails."""
    return array.repeat(2, axis) if array.shape[axis] == 1 else array


def _drawn_positions(positions: ndarray) -> ndarray:
    """Return positions that Phy can draw: all known and distinct, or else a column."""
    if np.isfinite(positions).all() and len(np.unique(positions, axis=0)) == len(positions):
        return positions
    return np.column_stack([np.zeros(len(positions)), 20.0 * np.arange(len(positions))])


def _write_tables(sorting: Sorting, folder: Path, recording: bool) -> None:
    source, front, spikes = sorting._source, sorting._front, sorting._state.spikes
    units = [sorting._state.units[unit_id] for unit_id in sorting.unit_ids]
    means = np.array([unit.mean for unit in units], np.float32).reshape(-1, front.span, source.channel_count)
    means = _doubled_if_single(means * np.float32(sorting._gain), 0)  # the folder is in the units of its model
    flat = means.reshape(len(means), front.span * source.channel_count)
    flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-30)
    arrays = {
        "spike_times": spikes.samples.astype(np.uint64),
        "spike_clusters": spikes.units,
        "spike_templates": _template_rows(sorting).astype(np.uint32),
        "amplitudes": spikes.amplitudes,
        "templates": means,
        "similar_templates": flat @ flat.T,
        "channel_map": np.arange(source.channel_count, dtype=np.int32),
        "channel_positions": _drawn_positions(front.positions),
        "whitening_mat": np.eye(source.channel_count),  # the templates are not whitened
        "whitening_mat_inv": np.eye(source.channel_count),
    }
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
    sorting.model.save(folder / MODEL_FILE)
    settings = {
        "dat_path": [_RECORDING_FILE] if recording else [],
        "n_channels_dat": source.channel_count,
        "dtype": "float32",
        "offset": 0,
        "sample_rate": source.rate,
        "hp_filtered": True,
    }
    (folder / "params.py").write_text("".join(f"{name} = {value!r}\n" for name, value in settings.items()))
    for column, annotation in ("group", "label"), ("snr", "snr"), ("violations", "refractory_violations"):
        with open(folder / f"cluster_{column}.tsv", "w", newline="", encoding="utf-8") as file:
            rows = [(group.annotations["unit_id"], group.annotations[annotation]) for group in sorting.groups]
            csv.writer(file, delimiter="\t", lineterminator="\n").writerows([("cluster_id", column), *rows])


def _write_waveforms(sorting: Sorting, folder: Path, recording: bool, progress: Progress) -> None:
    """Stream the signal once, for every spike's features and for the recording or some waveforms."""
    source, front, spikes = sorting._source, sorting._front, sorting._state.spikes
    units = [sorting._state.units[unit_id] for unit_id in sorting.unit_ids]
    table, owners = sorting._near_channels(units), _template_rows(sorting)
    table = _doubled_if_single(_filled(table, source.channel_count), 1)
    basis = _basis([unit.mean[:, row[0]] for unit, row in zip(units, table, strict=True)], front.span)
    picks = [rows[spread(len(rows), _SHOWN_WAVEFORMS)] for rows in spikes.rows_by_unit(sorting.unit_ids)]
    shown = np.sort(np.concatenate([np.empty(0, np.int64), *picks]))
    np.save(folder / "pc_feature_ind.npy", _doubled_if_single(table, 0).astype(np.uint32))
    np.save(folder / "_phy_spikes_subset.spikes.npy", shown)
    np.save(folder / "_phy_spikes_subset.channels.npy", table[owners[shown]])
    filtered, as_is, margin = front.filtered(source), scaling(np.ones(source.channel_count)), front.span
    with (
        _begin_array(folder / "pc_features.npy", (len(owners), _COMPONENTS, table.shape[1])) as features,
        _begin_array(folder / "_phy_spikes_subset.waveforms.npy", (len(shown), front.span, table.shape[1])) as subset,
        open(folder / _RECORDING_FILE, "wb") as samples,
    ):
        for start, stop in reporting(source.chunks(), "exporting", progress):
            block = filtered.read_padded(start - margin, stop + margin)
            block *= np.float32(sorting._gain)
            first, last = np.searchsorted(spikes.samples, (start, stop))
            starts = spikes.samples[first:last] - (start - margin + front.before)
            shifts = np.zeros(len(starts), np.float32)
            cuts = peak_search.cut_waveforms(as_is.apply(block), starts, shifts, owners[first:last], table, front.span)
            features.write((cuts @ basis).transpose(0, 2, 1).tobytes())
            subset.write(cuts[shown[(first <= shown) & (shown < last)] - first].transpose(0, 2, 1).tobytes())
            if recording:
                samples.write(block[margin:-margin].data)
    # Phy prefers the few waveforms to the recording, so only one of them stays.
    for path in folder.glob("_phy_spikes_subset.*" if recording else _RECORDING_FILE):
        path.unlink()


def _filled(table: ndarray, channel_count: int) -> ndarray:
    """Replace -1 by further channels, since Phy wants as many for every unit."""
    for row in table:
        row[row < 0] = np.setdiff1d(np.arange(channel_count), row)[: np.sum(row < 0)]
    return table


def _basis(waveforms: list[ndarray], span: int) -> ndarray:
    """Return the main components of waveforms, shaped (sample, component)."""
    shapes = np.array([waveform / (np.linalg.norm(waveform) + 1e-30) for waveform in waveforms]).reshape(-1, span)
    slopes = np.asarray(np.gradient(shapes, axis=1))  # a few units alone would not give enough components
    bends = np.asarray(np.gradient(slopes, axis=1))
    _, vectors = np.linalg.eigh(shapes.T @ shapes + 0.1 * (slopes.T @ slopes + bends.T @ bends))
    return np.ascontiguousarray(vectors[:, ::-1][:, :_COMPONENTS], np.float32)


def _begin_array(path: Path, shape: tuple[int, ...]) -> Any:
    """Open a .npy file of float32 whose values are yet to be written."""
    file = open(path, "wb")  # noqa: SIM115
    np.lib.format.write_array_header_1_0(file, {"descr": np.dtype("f4").str, "fortran_order": False, "shape": shape})
    return file


def read_phy(folder: str | os.PathLike[str], signal: Any) -> Sorting:
    """Read a folder that `write_phy` or `neofast sort` wrote, with the merges, splits and labels saved in Phy.

    Parameters
    ----------
    folder : path
    signal : AnalogSignal, proxy or ChannelView
        The signal that was sorted. It gives the clock, and the waveforms of units that were split.

    Returns
    -------
    Sorting
        With Phy's cluster numbers, and a model that assigns new spikes to the curated units.
    """
    folder, source = Path(folder), Source(signal)
    if not (folder / MODEL_FILE).is_file():
        raise NeoReadWriteError(f"{folder} has no {MODEL_FILE}: open the folders of other sorters with io.PhyIO")
    model = SortModel.load(folder / MODEL_FILE)
    gain = np.float32(model._gain_for(source))
    try:
        samples, rows, clusters, amplitudes = (
            np.load(folder / f"{name}.npy").reshape(-1)
            for name in ("spike_times", "spike_templates", "spike_clusters", "amplitudes")
        )
        means, labels = np.load(folder / "templates.npy"), _read_labels(folder / "cluster_group.tsv")
        means = means[: len(model.unit_ids)] / gain
        if not len(samples) == len(rows) == len(clusters) == len(amplitudes):
            raise ValueError("its files disagree on the number of spikes")
        if means.shape != (len(model.unit_ids), model._front.span, source.channel_count):
            raise ValueError("its templates are not those of its model")
        if clusters.size and not 0 <= clusters.min() <= clusters.max() < 2**31:
            raise ValueError("a cluster's number is negative or too large")
        owners = np.array(model.unit_ids, np.int32)[rows]
    except (OSError, ValueError, IndexError, EOFError, csv.Error) as error:
        raise NeoReadWriteError(f"cannot read the sorting in {folder}: {error}") from error
    if samples.size and samples.max() >= source.length:
        raise ValueError(f"{folder} has spikes beyond the end of the signal, so it comes from another one")
    units = {
        unit_id: Unit(mean, model._templates_of(unit_id)) for unit_id, mean in zip(model.unit_ids, means, strict=True)
    }
    sorting = Sorting(source, model, SpikeTable(samples.astype(np.int64), owners, amplitudes), units)
    state = sorting._regrouped(clusters.astype(np.int32))
    labelled = {unit_id: replace(unit, label=labels.get(unit_id) or UNSORTED) for unit_id, unit in state.units.items()}
    sorting._state = state._replace(units=labelled)
    return sorting


def _read_labels(path: Path) -> dict[int, str]:
    if not path.exists():
        return {}
    with open(path, newline="", encoding="utf-8-sig") as file:
        rows = [row for row in csv.reader(file, delimiter="\t") if row]
    return {int(row[0]): row[1] for row in rows[1:]}
