"""The text files of a Phy folder: params.py, which is parsed and never run, and the tables of clusters."""

import re
from pathlib import Path
from typing import Any

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.dialects import GROUPED, Text
from neofast.rawio.engine.files import list_files, peek
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text, read_text
from neofast.rawio.engine.texttable import parse_cells

_INTEGER = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,17})")
_PADDED = re.compile(r"0[0-9]+")  # a label such as 007
_ID = re.compile(r"([-+]?[0-9]{1,18})(?:[.,]0*)?")
_FLOAT = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|nan|inf)", re.IGNORECASE)
_RATE = re.compile(r"(?:^|;[ \t]*)sample_rate[ \t]*=([^#;\n]*)", re.IGNORECASE | re.MULTILINE)
# How NumPy 2 prints a number, which is how some sorters write it.
_WRAPPED = re.compile(r"(?:np\.|numpy\.)?(?:float|int)(?:32|64)?\((.*)\)")
_RESERVED = ("id", "cluster_id", "templates", "file_origin", "__array_annotations__")
_DIGITS_AND_MARKS = re.compile(r"[-+0-9.,e ]+|nan", re.IGNORECASE)
_THOUSANDS = re.compile(r"[0-9][., ][0-9]{3}(?![0-9])")
_KEYS = ("clusterid", "cluster", "unitid", "unit")
TABLES = ("tsv", "csv")
_SUMMARY = "cluster_info"

_Column = dict[int, str]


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


def read_labels(folder: Path, paths: list[Path] | None = None) -> dict[int, dict[str, Any]]:
    """Return each cluster's annotations, from all tables that have a row for each cluster.

    `paths` spares the listing of the folder.
    """
    labels: dict[int, dict[str, Any]] = {}
    for name, sources in _columns(list_files(folder, *TABLES) if paths is None else paths).items():
        for path, column in _counted(name, sources):
            for cluster, value in _values(column, name, path).items():
                labels.setdefault(cluster, {})[name] = value
    return labels


def read_groups(folder: Path) -> dict[int, str]:
    """Return the label, such as "good", of each cluster that has one in Phy's column `group`."""
    columns = _columns(list_files(folder, *TABLES))
    sources = columns.get("group", [])
    if not any(_is_own(path, "group") for path, _ in sources):  # sorters fill that file under a heading of their own
        every = (source for found in columns.values() for source in found)
        sources = [*sources, *[source for source in every if _is_own(source[0], "group")][:1]]
    groups = {cluster: text for _, column in _counted("group", sources) for cluster, text in column.items()}
    return {cluster: text for cluster, text in groups.items() if text}


def _columns(paths: list[Path]) -> dict[str, list[tuple[Path, _Column]]]:
    """Return, by name, the columns of all tables."""
    columns: dict[str, list[tuple[Path, _Column]]] = {}
    for path in paths:
        try:
            for name, column in _read_table(path).items():
                columns.setdefault(name, []).append((path, column))
        except (ValueError, NeoReadWriteError) as error:
            if _is_phys(path):  # users keep tables of their own here too
                report("labels", f"the labels in {path} are left out: {error}")
    return columns


def _is_phys(path: Path) -> bool:
    return path.name.lower().startswith("cluster")


def _is_own(path: Path, name: str) -> bool:
    """Tell whether this is the file in which Phy saves the column."""
    return path.name.lower() == f"cluster_{'kslabel' if name == 'quality' else name}.tsv"


def _counted(name: str, sources: list[tuple[Path, _Column]]) -> list[tuple[Path, _Column]]:
    """Return the sources of a column that count, each of which overrides those before it."""
    if len(sources) == 1:
        return sources
    summaries = [source for source in sources if source[0].stem.lower() == _SUMMARY]
    others = [source for source in sources if source[0].stem.lower() != _SUMMARY]
    others.sort(key=lambda source: _is_own(source[0], name))
    for path, column in others[:-1]:
        winner, values = others[-1]
        if any(values.get(cluster, text) != text for cluster, text in column.items()):
            report("rivals", f"{path} and {winner.name} disagree on {name!r}: {winner.name} counts")
    return summaries + (others[-1:] if others and _is_own(others[-1][0], name) else others)


def _read_table(path: Path) -> dict[str, _Column]:
    """Return the columns of a table of clusters; none of any other table."""
    is_phys = _is_phys(path)
    if not is_phys and not _names_a_key(path):
        return {}
    rows = parse_cells(Text(read_text(path)))
    names, key, body = _find_heading(path, rows)
    names = ["quality" if name.lower() == "kslabel" else name.lower() for name in names]
    places = {name: place for place, name in enumerate(names) if place != key and name and name not in _RESERVED}
    found: dict[int, list[str]] = {}
    for number, cells in body:
        cells = cells + [""] * (len(names) - len(cells))
        if not (match := _ID.fullmatch(cells[key])):
            report("row", f"line {number} of {path} is left out: {cells[key][:40]!r} is not the number of a cluster")
        elif any(cells[len(names) :]):
            report("cells", f"line {number} of {path} is left out: it has more cells than the {len(names)} headings")
        elif (earlier := found.setdefault(int(match[1]), cells)) is not cells:
            if not is_phys:  # a row for each spike, say
                return {}
            if earlier != cells:
                report("twice", f"line {number} of {path} is left out: an earlier one is about cluster {match[1]} too")
    return {name: {cluster: cells[place] for cluster, cells in found.items()} for name, place in places.items()}


def _names_a_key(path: Path) -> bool:
    """Spares the reading of a long table about something else."""
    return bool(re.search("cluster|unit", decode_text(peek(path, 1 << 14)), re.IGNORECASE))


def _find_heading(path: Path, rows: list[tuple[int, list[str]]]) -> tuple[list[str], int, list[tuple[int, list[str]]]]:
    """Return the names of the columns, the place of the clusters' numbers, and the rows below."""
    first = next((index for index, (_, cells) in enumerate(rows) if any(map(_ID.fullmatch, cells[:2]))), len(rows))
    if first == 1 and "cluster_id" in rows[0][1]:  # as Phy and the sorters write it
        return rows[0][1], rows[0][1].index("cluster_id"), rows[1:]
    for index, (_, names) in reversed(list(enumerate(rows[: first + 3]))):
        plain = [re.sub("[ _-]", "", name.lower()) for name in names]
        keys = [plain.index(key) for key in (*_KEYS, *["id"] * _is_phys(path)) if key in plain]
        if keys and (index < first or plain[keys[0]] == _KEYS[0]):
            return names, keys[0], rows[index + 1 :]
    if not _is_phys(path) or not rows:
        return [], 0, []
    if first == len(rows):
        raise ValueError(f"no line begins with the number of a cluster; line {rows[-1][0]} is the last")
    if first and any(rows[first - 1][1][1:]):
        return rows[first - 1][1], 0, rows[first:]
    field = path.stem.partition("_")[2]
    if not field or path.stem.lower() == _SUMMARY or any(rows[first][1][2:]):
        raise ValueError(f"no heading above line {rows[first][0]} names its columns")
    return ["", "group" if field.lower() == "groups" else field], 0, rows[first:]


def _values(column: _Column, name: str, path: Path) -> dict[int, Any]:
    """Return numbers as numbers. A comma is a decimal mark in a column that holds nothing else."""
    texts = [text for text in column.values() if text]
    commas = [text for text in texts if "," in text]
    if commas and all(_DIGITS_AND_MARKS.fullmatch(text) for text in texts):
        are_decimals = all("." not in text and _FLOAT.fullmatch(text.replace(",", ".")) for text in texts)
        if are_decimals and not all(map(GROUPED.fullmatch, commas)):
            return {cluster: _value(text.replace(",", ".")) for cluster, text in column.items()}
        if any(map(_THOUSANDS.search, texts)):
            report("commas", f"{name!r} in {path} has {commas[0]!r}, left as text: the column may mark thousands")
    return {cluster: _value(text) for cluster, text in column.items()}


def _value(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) and not _PADDED.fullmatch(text) else text or None
