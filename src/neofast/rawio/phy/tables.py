"""The text files of a Phy folder: params.py, which is parsed and never run, and the tables of clusters."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import list_files
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import read_text

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|nan|inf)", re.IGNORECASE)
_RATE = re.compile(r"(?:^|;[ \t]*)sample_rate[ \t]*=([^#;\n]*)", re.IGNORECASE | re.MULTILINE)
# How NumPy 2 prints a number, which is how some sorters write it.
_WRAPPED = re.compile(r"(?:np\.|numpy\.)?(?:float|int)(?:32|64)?\((.*)\)")
_RESERVED = ("id", "cluster_id", "templates", "file_origin", "__array_annotations__")


def read_sample_rate(path: Path) -> float:
    """Return `sample_rate`. No Python parser is used: many of these files are invalid for their Windows paths."""
    values = _RATE.findall(re.sub("#.*", "", read_text(path)))
    if not values:
        raise NeoReadWriteError(f"cannot read {path}: it does not set sample_rate; give sampling_rate")
    text = values[-1].strip()
    text = wrapped[1] if (wrapped := _WRAPPED.fullmatch(text)) else text
    if not _FLOAT.fullmatch(text := text.replace("_", "")):
        raise NeoReadWriteError(
            f"cannot read {path}: sample_rate is {values[-1].strip()[:40]!r}, not a plain number, and the file is "
            "never run; give sampling_rate"
        )
    return float(text)


def read_labels(folder: Path) -> dict[int, dict[str, Any]]:
    """Return each cluster's annotations from all tables. Phy's own summary comes first, so that the others win."""
    labels: dict[int, dict[str, Any]] = {}
    for path in sorted(list_files(folder, "tsv", "csv"), key=lambda path: path.stem.lower() != "cluster_info"):
        try:
            table = _read_table(path)
        except (ValueError, csv.Error, NeoReadWriteError) as error:
            if path.name.lower().startswith("cluster"):  # users keep tables of their own here too
                report("labels", f"the labels in {path} are left out: {error}")
            continue
        for cluster, row in table.items():
            labels.setdefault(cluster, {}).update(row)
    return labels


def _read_table(path: Path) -> dict[int, dict[str, Any]]:
    text = read_text(path)
    # Early versions of Phy wrote tabs into a .csv.
    delimiter = "\t" if "\t" in text.partition("\n")[0] else ","
    rows = filter(None, csv.reader(io.StringIO(text), delimiter=delimiter))
    names = [name.strip() for name in next(rows, [])]
    key = names.index("cluster_id") if "cluster_id" in names else 0
    names = ["quality" if name == "KSLabel" else name.lower() for name in names]
    columns = [(place, name) for place, name in enumerate(names) if place != key and name and name not in _RESERVED]
    table: dict[int, dict[str, Any]] = {}
    for row in rows:
        cells = row + [""] * (len(names) - len(row))
        if not _INTEGER.fullmatch(cells[key].strip()):
            raise ValueError(f"{cells[key][:40]!r} is not the number of a cluster")
        table.setdefault(int(cells[key]), {name: _value(cells[place]) for place, name in columns})
    return table


def _value(cell: str) -> Any:
    text = cell.strip()
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else cell or None
