"""Finding the series and tables of an NWB file. They are told by their datasets, so extensions' types count too."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast.io.storing.datasets import as_text
from neofast.rawio.engine.reports import report

CATALOGUE = "scratch/neofast_catalogue"
ROOT_FIELDS = ("identifier", "session_description", "session_start_time", "timestamps_reference_time")
SESSION_FIELDS = (
    *("experimenter", "experiment_description", "session_id", "institution", "keywords", "notes", "pharmacology"),
    *("protocol", "related_publications", "slices", "data_collection", "surgery", "virus", "lab"),
)
_PLACES = ("acquisition", "stimulus/presentation", "processing", "analysis", "units", "intervals", "events")


def is_series(node: Any) -> bool:
    """Tell whether a group is a TimeSeries."""
    return "data" in node and ("starting_time" in node or "timestamps" in node)


def walk(handle: Any) -> Iterator[tuple[str, Any]]:
    """Yield the path and the group of each series and table, once each."""
    seen = set()

    def below(path: str, node: Any) -> Iterator[tuple[str, Any]]:
        if node is None:
            report("link", f"{path} in {handle.filename} is a link to something that is missing")
        elif hasattr(node, "keys") and node.id not in seen:
            seen.add(node.id)
            if is_series(node) or "colnames" in node.attrs:
                yield path, node
            else:
                for name in node:
                    yield from below(f"{path}/{name}", node.get(name))

    for place in _PLACES:
        if place in handle:
            yield from below(place, handle[place])


def outline(handle: Any) -> dict[str, list[int]]:
    """Return the length of each series, and the numbers of rows and columns of each table."""
    return {
        path: [len(node["data"])] if is_series(node) else [len(node["id"]), len(node.attrs["colnames"])]
        for path, node in walk(handle)
    }


def read_columns(table: Any, *skipped: str) -> dict[str, Any]:
    """Return each column of a table as an array, or if it is ragged as a list of arrays."""
    columns = {}
    for name in as_text(np.asarray(table.attrs["colnames"])).tolist():
        if name in skipped:
            continue
        dataset = table[name]
        if f"{name}_index_index" in table or dataset.dtype.names:
            report("lost", f"the column {name} of {table.name} in {table.file.filename} is left out")
            continue
        values = dataset[()]
        if values.dtype.hasobject and values.size and not isinstance(values.flat[0], bytes | str):
            values = _names_of(dataset)
        values = as_text(values)
        columns[name] = np.split(values, table[f"{name}_index"][()])[:-1] if f"{name}_index" in table else values
    return columns


def _names_of(references: Any) -> np.ndarray:
    """Finding the name of a referenced object is a search of the file, so it is done once for each."""
    file, names, found = references.file, {}, []
    for reference in references[()].ravel():
        target = file[reference] if reference else None
        if target is not None and target.id not in names:
            names[target.id] = target.name.rpartition("/")[2]
        found.append("" if target is None else names[target.id])
    return np.array(found, str)
