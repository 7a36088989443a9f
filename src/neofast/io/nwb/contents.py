"""Finding the series and tables of an NWB file. They are told by their datasets, so extensions' types count too."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast.io.storing.damage import sparing
from neofast.io.storing.datasets import as_text
from neofast.rawio.engine.hdf5files import path_of
from neofast.rawio.engine.reports import report

CATALOGUE = "scratch/neofast_catalogue"
ROOT_FIELDS = ("identifier", "session_description", "session_start_time", "timestamps_reference_time")
SESSION_FIELDS = (
    *("experimenter", "experiment_description", "session_id", "institution", "keywords", "notes", "pharmacology"),
    *("protocol", "related_publications", "slices", "data_collection", "surgery", "virus", "lab"),
)
_SERIES_PARTS = ("data", "starting_time", "timestamps")
_PLACES = ("acquisition", "stimulus/presentation", "processing", "analysis", "units", "intervals", "events")


def plain(value: Any) -> Any:
    """Return a stored value with text as text, and a scalar in Python's type."""
    value = as_text(value)
    return value.item() if isinstance(value, np.generic) else value


def is_series(node: Any) -> bool:
    """Tell whether a group is a TimeSeries."""
    return "data" in node and ("starting_time" in node or "timestamps" in node)


def _is_named_a_series(node: Any) -> bool:
    """A damaged series may lack the datasets by which the others are told."""
    return str(as_text(node.attrs.get("neurodata_type"))).endswith("Series") and any(
        name in node for name in _SERIES_PARTS
    )


def walk(handle: Any) -> Iterator[tuple[str, Any]]:
    """Yield the path and the group of each series and table, once each."""
    seen = set()

    def below(path: str, node: Any) -> Iterator[tuple[str, Any]]:
        if node is None:
            report("link", f"{path} in {path_of(handle)} is a link to something that is missing")
        elif hasattr(node, "keys") and node.id not in seen:
            seen.add(node.id)
            if is_series(node) or "colnames" in node.attrs or _is_named_a_series(node):
                yield path, node
            else:
                for name in node:
                    with sparing(f"{path}/{name}", path_of(handle)):
                        yield from below(f"{path}/{name}", node.get(name))

    for place in _PLACES:
        if place in handle:
            yield from below(place, handle[place])


def outline(handle: Any) -> dict[str, list[int]]:
    """Return the length of each series, and the numbers of rows and columns of each table."""
    sizes: dict[str, list[int]] = {}
    for path, node in walk(handle):
        sizes[path] = []  # if it is damaged
        with contextlib.suppress(KeyError, TypeError):
            sizes[path] = [len(node["data"])] if is_series(node) else [len(node["id"]), len(node.attrs["colnames"])]
    return sizes


def read_columns(table: Any, *skipped: str) -> dict[str, Any]:
    """Return each column of a table as an array, or if it is ragged as a list of arrays."""
    columns, length = {}, len(table["id"])
    for name in as_text(np.asarray(table.attrs["colnames"])).tolist():
        if name in skipped:
            continue
        with sparing(f"the column {name} of {table.name}", path_of(table)):
            if f"{name}_index_index" in table or table[name].dtype.names:
                report("lost", f"the column {name} of {table.name} in {path_of(table)} is left out")
            elif len(column := _column(table, name)) != length:
                raise ValueError(f"it has {len(column)} rows, and its table {length}")
            else:
                columns[name] = column
    return columns


def _column(table: Any, name: str) -> Any:
    values = table[name][()]
    if values.dtype.hasobject and values.size and not isinstance(values.flat[0], bytes | str):
        values = _names_of(table[name])
    values = as_text(values)
    return np.split(values, table[f"{name}_index"][()])[:-1] if f"{name}_index" in table else values


def _names_of(references: Any) -> np.ndarray:
    """Finding the name of a referenced object is a search of the file, so it is done once for each."""
    file, names, found = references.file, {}, []
    for reference in references[()].ravel():
        target = file[reference] if reference else None
        if target is not None and target.id not in names:
            names[target.id] = target.name.rpartition("/")[2]
        found.append("" if target is None else names[target.id])
    return np.array(found, str)
