"""Writing a curation into the files that Phy reads, and reading its labels back."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.atomic import replacing
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.text import read_text
from neofast.viewer.units.curation import REMOVED, UNSORTED, Curation

_GROUPS, _REMOVALS, _SUMMARY = "cluster_group.tsv", "cluster_removed.tsv", "cluster_info.tsv"
_EARLY_GROUPS = "cluster_groups.csv"  # of Phy 1
CURATED_FILES = ("spike_clusters.npy", _GROUPS, _REMOVALS, _SUMMARY, _EARLY_GROUPS)


def read_table(path: Path) -> dict[str, dict[int, str]]:
    """Return each column of a table of clusters, without its empty cells."""
    if not path.is_file():
        return {}
    text = read_text(path)
    try:
        rows = filter(None, csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text.partition("\n")[0] else ","))
        names = next(rows, [])
        columns: dict[str, dict[int, str]] = {name.strip(): {} for name in names[1:]}
        for row in rows:
            for column, cell in zip(columns.values(), row[1:], strict=False):
                if cell.strip():
                    column[int(row[0])] = cell.strip()
    except (ValueError, csv.Error) as error:
        raise NeoReadWriteError(f"cannot read {path}: {error}") from error
    return columns


def read_labels(folder: Path) -> dict[int, str]:
    """Return the labels that a person gave. Kilosort fills the same file with its own, under another heading."""
    labels = read_table(folder / (_GROUPS if (folder / _GROUPS).is_file() else _EARLY_GROUPS)).get("group", {})
    removed = read_table(folder / _REMOVALS).get("removed", {})
    return {
        unit: REMOVED if label == "noise" and removed.get(unit) == "1" else label
        for unit, label in labels.items()
        if label != UNSORTED
    }


def read_notes(folder: Path) -> dict[str, dict[int, str]]:
    """Return the columns that the sorter or the user has added, such as `KSLabel`. A damaged table has none."""
    notes: dict[str, dict[int, str]] = {}
    for path in sorted(folder.glob("cluster_*.tsv")):
        if path.name not in (_REMOVALS, _SUMMARY):
            try:
                notes |= read_table(path)
            except NeoReadWriteError:
                continue
    return {name: column for name, column in notes.items() if name not in ("group", "n_spikes")}


def _write_table(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path) as partial, open(partial, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)


def write_curation(folder: Path, curation: Curation) -> None:
    """Write the clusters and their labels. Phy cannot drop spikes, so a removed unit is noise with a mark."""
    labels, notes = dict(sorted(curation.labels.items())), read_notes(folder)
    groups = {unit: "noise" if label == REMOVED else label for unit, label in labels.items()}
    removed = [(unit, 1) for unit, label in labels.items() if label == REMOVED]
    with replacing(folder / "spike_clusters.npy") as partial:
        np.save(partial, curation.clusters)
    if removed or (folder / _REMOVALS).exists():
        _write_table(folder / _REMOVALS, [("cluster_id", "removed"), *removed])
    _write_table(folder / _GROUPS, [("cluster_id", "group"), *groups.items()])
    # Other programs take their list of units from Phy's summary.
    summary = [
        (unit, group, len(curation.rows[unit]), *(column.get(unit, "") for column in notes.values()))
        for unit, group in groups.items()
    ]
    _write_table(folder / _SUMMARY, [("cluster_id", "group", "n_spikes", *notes), *summary])
