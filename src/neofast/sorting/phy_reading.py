"""`read_phy`: bringing back a sorting that `write_phy` stored, with what was curated in it."""

import os
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from neofast._support.errors import NeoReadWriteError
from neofast._support.paths import as_path
from neofast.rawio.phy.tables import read_groups, read_labels
from neofast.sorting.assigning import SpikeTable
from neofast.sorting.model import SortModel
from neofast.sorting.result import UNSORTED, Sorting, Track, Unit
from neofast.sorting.source import SignalReader

MODEL_FILE, PART_FILE, PART_VERSION = "neofast_model.npz", "neofast_part.npz", 1


class Part(NamedTuple):
    """The stretch of signal that a folder's spikes count their samples in, and what else Phy has no file for."""

    t_start: float
    length: int
    track: Track | None
    means: ndarray  # empty if templates.npy holds them as they are


def read_part(folder: Path) -> Part | None:
    """Return what `write_phy` noted of the signal. Its first release noted nothing."""
    if not (path := folder / PART_FILE).is_file():
        return None
    try:
        with open(path, "rb") as file, np.load(file) as arrays:
            if (version := int(arrays["version"])) > PART_VERSION:
                raise ValueError(f"it has version {version} of the format, which needs a newer neofast")
            track = (
                Track(int(arrays.get("first_chunk", 0)), arrays["displacements"])
                if arrays["displacements"].size
                else None
            )
            return Part(float(arrays["t_start"]), int(arrays["length"]), track, arrays["means"])
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise NeoReadWriteError(f"cannot read {path}: {error}") from error


def _first_sample(folder: Path, part: Part | None, source: SignalReader) -> int:
    """Return where the part that was sorted starts in a signal."""
    if part is None or part.length == source.length:
        return 0
    first = round((part.t_start - source.t_start) * source.rate)
    if first and not 0 < first <= source.length - part.length:
        warnings.warn(
            f"{folder} was sorted from {part.t_start:g} s to {part.t_start + part.length / source.rate:g} s, and the "
            f"signal lasts from {source.t_start:g} s to {source.t_stop:g} s: both are taken to start at one sample",
            stacklevel=3,
        )
        return 0
    return first


def read_phy(folder: str | os.PathLike[str], signal: Any) -> Sorting:
    """Read a folder that `write_phy` or `neofast sort` wrote, with the merges, splits and labels saved in it.

    Parameters
    ----------
    folder : path
    signal : AnalogSignal, proxy or ChannelView
        The signal that was sorted, or a longer one that holds it. It gives the clock, and the waveforms of units that
        were split.

    Returns
    -------
    Sorting
        With Phy's cluster numbers, and a model that assigns new spikes to the curated units.
    """
    folder, source = as_path(folder), SignalReader(signal)
    if not (folder / MODEL_FILE).is_file():
        raise NeoReadWriteError(f"{folder} has no {MODEL_FILE}: open the folders of other sorters with io.PhyIO")
    model, part = SortModel.load(folder / MODEL_FILE), read_part(folder)
    gain = np.float32(model._gain_for(source))
    try:
        samples, rows, clusters, amplitudes = (
            np.load(folder / f"{name}.npy").reshape(-1)
            for name in ("spike_times", "spike_templates", "spike_clusters", "amplitudes")
        )
        means = part.means if part is not None and part.means.size else np.load(folder / "templates.npy")
        means = means[: len(model.unit_ids)] / gain
        if not len(samples) == len(rows) == len(clusters) == len(amplitudes):
            raise ValueError("its files disagree on the number of spikes")
        if means.shape != (len(model.unit_ids), model._front.span, source.channel_count):
            raise ValueError("its templates are not those of its model")
        if clusters.size and not 0 <= clusters.min() <= clusters.max() < 2**31:
            raise ValueError("a cluster's number is negative or too large")
        owners = np.array(model.unit_ids, np.int32)[rows]
    except (OSError, ValueError, IndexError, EOFError) as error:
        raise NeoReadWriteError(f"cannot read the sorting in {folder}: {error}") from error
    first = _first_sample(folder, part, source)
    samples = samples.astype(np.int64) + first
    if samples.size and samples.max() >= source.length:
        raise ValueError(f"{folder} has spikes beyond the end of the signal, so it comes from another one")
    units = {
        unit_id: Unit(mean, model._templates_of(unit_id)) for unit_id, mean in zip(model.unit_ids, means, strict=True)
    }
    track = part and part.track and part.track._replace(first=part.track.first + first)
    sorting = Sorting(source, model, SpikeTable(samples, owners, amplitudes), units, track or None)
    state = sorting._regrouped(clusters.astype(np.int32))
    labels = read_groups(folder)
    labelled = {unit_id: replace(unit, label=labels.get(unit_id, UNSORTED)) for unit_id, unit in state.units.items()}
    sorting._state = state._replace(units=labelled)
    # Phy cannot drop spikes, so the viewer marks the clusters that were removed.
    notes = read_labels(folder) if (folder / "cluster_removed.tsv").is_file() else {}
    sorting.remove(
        [unit for unit in labelled if labels.get(unit) == "noise" and notes.get(unit, {}).get("removed") == 1]
    )
    sorting._history.clear()
    return sorting
