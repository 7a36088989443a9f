"""`write_phy`: a folder for Phy, the program for curation by eye."""

import functools
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast._support.paths import as_path
from neofast.preprocessing.traces import spread
from neofast.rawio.engine.layout import Layout
from neofast.sorting.measuring import Measurements
from neofast.sorting.passes import Progress, check_client, one_blas_thread
from neofast.sorting.phy_reading import MODEL_FILE, PART_FILE, PART_VERSION
from neofast.sorting.quality import tabulate, write_column, write_columns
from neofast.sorting.report import report_page
from neofast.sorting.result import Sorting
from neofast.sorting.source import SignalReader

REPORT_FILE = "neofast_report.html"
_RECORDING_FILE = "recording.dat"
_RAW_SUFFIXES = (".dat", ".bin", ".raw")  # Phy opens no others
_SHOWN_WAVEFORMS = 100  # of each unit, when there is no filtered recording to take them from


def check_target(folder: str | os.PathLike[str], overwrite: bool) -> Path:
    """Return the real path of a folder that may be written, or raise the reason why not."""
    target = Path(os.path.realpath(as_path(folder)))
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
    client: Any = None,
    progress: Progress = None,
) -> None:
    """Write a folder that `phy template-gui params.py` opens and that `read_phy` reads.

    This reads the signal again, and adds the columns of `quality_metrics` and a page, `neofast_report.html`.

    Parameters
    ----------
    sorting : Sorting
    folder : path
        New or empty. It is filled only once all is written.
    recording : bool
        Also write the filtered signal as float32, so that Phy can show any spike's waveform. Otherwise it shows 100
        waveforms of each unit, and traces if the signal lies in a plain binary file.
    overwrite : bool
        Replace an earlier sorting in the folder, with its curation. Files that belong to neither are kept.
    client : dask.distributed.Client, optional
        Read the signal on its workers.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    """
    target = check_target(folder, overwrite)
    check_client(client)
    spikes, source = sorting._state.spikes, sorting._source
    if not len(spikes.samples):
        warnings.warn(f"the sorting has no spikes, so Phy will not open {folder}; read_phy does", stacklevel=2)
    partial = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.partial")
    partial.mkdir()
    try:
        with one_blas_thread():
            measured = _write_waveforms(sorting, partial, recording, progress, client)
        table = tabulate(sorting.unit_ids, spikes, measured, source.rate, source.length)
        write_columns(partial, table)
        (partial / REPORT_FILE).write_text(report_page(sorting, measured, table), "utf-8")
        _write_tables(sorting, partial, recording)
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
    if params.is_file() and repr(_RECORDING_FILE).encode() in params.read_bytes():
        stale.append(target / _RECORDING_FILE)
    for path in partial.iterdir():
        shutil.move(path, target / path.name)
        stale = [old for old in stale if old.name != path.name]
    for path in stale:
        path.unlink(missing_ok=True)
    shutil.rmtree(target / ".phy", ignore_errors=True)


def _doubled_if_single(array: ndarray, axis: int) -> ndarray:
    """Repeat a lone unit or channel, since Phy drops axes of length 1 and then fails."""
    return array.repeat(2, axis) if array.shape[axis] == 1 else array


def _drawn_positions(positions: ndarray) -> ndarray:
    """Return positions that Phy can draw: all known and distinct, or else a column."""
    if np.isfinite(positions).all() and len(np.unique(positions, axis=0)) == len(positions):
        return positions
    return np.column_stack([np.zeros(len(positions)), 20.0 * np.arange(len(positions))])


def _raw_file(source: SignalReader) -> tuple[dict[str, Any], ndarray] | None:
    """Return the settings with which Phy reads the signal from its own file, and the channels' columns there."""
    layout = getattr(source.whole, "_source", None)
    if not isinstance(layout, Layout) or not layout.stored.isnative or (plain := layout.buffer_description()) is None:
        return None
    if (path := Path(plain["file_path"])).suffix not in _RAW_SUFFIXES:
        return None
    settings = {"dat_path": [path.absolute().as_posix()], "n_channels_dat": plain["shape"][1], "dtype": plain["dtype"]}
    columns = layout.channel_offsets[source.whole_channels(np.arange(source.channel_count))] // layout.stored.itemsize
    return settings | {"offset": plain["file_offset"], "hp_filtered": False}, columns


def _centred(means: ndarray, before: int) -> ndarray:
    """Return waveforms with their peaks in the middle, where Phy has a spike that it cuts from the recording."""
    span = means.shape[1]
    return np.pad(means, ((0, 0), (span, span), (0, 0)))[:, span + before - span // 2 :][:, :span]


def _write_tables(sorting: Sorting, folder: Path, recording: bool) -> None:
    source, front, spikes = sorting._source, sorting._front, sorting._state.spikes
    means = _doubled_if_single(sorting._means() * np.float32(sorting._gain), 0)  # in the units of the model
    flat = means.reshape(len(means), front.span * source.channel_count)
    flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-30)
    settings = {
        "dat_path": [_RECORDING_FILE] if recording else [],
        "n_channels_dat": source.channel_count,
        "dtype": "float32",
        "offset": 0,
        "sample_rate": source.rate,
        "hp_filtered": True,
    }
    raw, columns = (not recording and _raw_file(source)) or ({}, np.arange(source.channel_count))
    _, shanks = np.unique(source.array_annotations.get("shank", np.zeros(source.channel_count)), return_inverse=True)
    arrays = {
        "spike_times": spikes.samples.astype(np.uint64),
        "spike_clusters": spikes.units,
        "spike_templates": sorting._spike_rows().astype(np.uint32),
        "amplitudes": spikes.amplitudes,
        "templates": _centred(means, front.before) if recording else means,
        "similar_templates": flat @ flat.T,
        "channel_map": columns.astype(np.int32),
        "channel_positions": _drawn_positions(front.positions),
        "channel_shanks": shanks.astype(np.int32),
        "whitening_mat": np.eye(source.channel_count),  # the templates are not whitened
        "whitening_mat_inv": np.eye(source.channel_count),
    }
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
    sorting.model.save(folder / MODEL_FILE)
    np.savez(
        folder / PART_FILE,
        version=PART_VERSION,
        t_start=source.t_start,
        length=source.length,
        displacements=np.empty((0, 0)) if sorting._track is None else sorting._track.displacements,
        first_chunk=0 if sorting._track is None else sorting._track.first,
        means=means if recording else means[:0],
    )
    (folder / "params.py").write_text(
        "".join(f"{key} = {value!a}\n" for key, value in (settings | raw).items()), "ascii"
    )
    for column, annotation in ("group", "label"), ("violations", "refractory_violations"):
        write_column(folder, column, sorting.unit_ids, [group.annotations[annotation] for group in sorting.groups])


def _cut(
    table: ndarray,
    basis: ndarray,
    gain: np.float32,
    shown: ndarray | None,
    block: ndarray,
    traces: ndarray,
    starts: ndarray,
    rows: ndarray,
) -> tuple[ndarray, ndarray]:
    """Return the features of a chunk's spikes, and the waveforms that are shown or else all its samples."""
    cuts = peak_search.cut_waveforms(traces, starts, np.zeros(len(starts), np.float32), rows, table, len(basis))
    return (cuts @ basis * gain).transpose(0, 2, 1), gain * (block if shown is None else cuts[shown].transpose(0, 2, 1))


def _write_waveforms(sorting: Sorting, folder: Path, recording: bool, progress: Progress, client: Any) -> Measurements:
    """Stream the signal once: for the measurements, every spike's features, and the recording or some waveforms."""
    measurer, owners = sorting._measurer(), sorting._spike_rows()
    table = sorting._near_channels(sorting._state.units[unit_id] for unit_id in sorting.unit_ids)
    table = _doubled_if_single(_filled(table, sorting._source.channel_count), 1)
    (span, components), width = measurer.basis.shape, table.shape[1]
    shown = np.zeros(len(owners), bool)
    for rows in sorting._state.spikes.rows_by_unit(sorting.unit_ids):
        shown[rows[spread(len(rows), _SHOWN_WAVEFORMS)]] = True
    np.save(folder / "pc_feature_ind.npy", _doubled_if_single(table, 0).astype(np.uint32))
    # Phy prefers the few waveforms to the recording, so only one of them is written.
    if not recording:
        np.save(folder / "_phy_spikes_subset.spikes.npy", np.flatnonzero(shown))
        np.save(folder / "_phy_spikes_subset.channels.npy", table[owners[shown]])
    with (
        _begin_array(folder / "pc_features.npy", (len(owners), components, width)) as features,
        open(folder / _RECORDING_FILE, "wb")
        if recording
        else _begin_array(folder / "_phy_spikes_subset.waveforms.npy", (int(shown.sum()), span, width)) as samples,
    ):
        cut = functools.partial(_cut, table, measurer.basis, np.float32(sorting._gain))

        def keep(found: tuple[ndarray, ndarray]) -> None:
            features.write(found[0].tobytes())
            samples.write(found[1].tobytes())

        def extra(here: slice) -> Any:
            return functools.partial(cut, None if recording else shown[here])

        return sorting._measure(progress, client, measurer, extra=extra, keep=keep)


def _filled(table: ndarray, channel_count: int) -> ndarray:
    """Replace -1 by further channels, since Phy wants as many for every unit."""
    for row in table:
        row[row < 0] = np.setdiff1d(np.arange(channel_count), row)[: np.sum(row < 0)]
    return table


def _begin_array(path: Path, shape: tuple[int, ...]) -> Any:
    """Open a .npy file of float32 whose values are yet to be written."""
    file = open(path, "wb")  # noqa: SIM115
    np.lib.format.write_array_header_1_0(file, {"descr": np.dtype("f4").str, "fortran_order": False, "shape": shape})
    return file
