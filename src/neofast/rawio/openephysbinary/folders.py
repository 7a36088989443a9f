"""Finding the recordings in a folder, and the record node and the experiment that each belongs to."""

import collections
import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast._support.paths import as_text
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.text import natural_key, read_text

STRUCTURE = "structure.oebin"
_DEPTH = 6
_NODE = re.compile(r"Record[ _]?Node", re.IGNORECASE)


@dataclass
class Take:
    """What one record node saved of one recording."""

    folder: Path
    node: str
    structure: dict[str, Any]
    settings: Path

    def entries(self, kind: str) -> list[dict[str, Any]]:
        return self.structure.get(kind) or []

    def qualify(self, name: str) -> str:
        return f"{self.node}#{name}" if self.node else name


def subfolder(entry: dict[str, Any]) -> str:
    """Return the folder that an entry of structure.oebin names, without a final slash."""
    name = str(entry["folder_name"] if "folder_name" in entry else entry["folder"]).replace("\\", "/").strip("/")
    if ".." in name.split("/"):
        raise ValueError(f"its {STRUCTURE} points outside the recording, to {name!r}")
    return name


def find_structures(root: Path, depth: int = _DEPTH, budget: int | None = None) -> Iterator[Path]:
    """Yield each structure.oebin under a folder, the shallowest first, looking into at most `budget` folders."""
    queue, visited = collections.deque([(os.fspath(root), 0)]), 0
    while queue and (budget is None or visited < budget):
        (folder, level), visited = queue.popleft(), visited + 1
        try:
            with os.scandir(folder) as listing:
                entries = [entry for entry in listing if not entry.name.startswith(".")]
        except PermissionError:
            if not level:
                raise
            continue
        found = [entry.path for entry in entries if entry.name.lower() == STRUCTURE]
        if found:
            yield Path(found[0])
        elif level < depth:
            queue.extend((path, level + 1) for path in sorted(entry.path for entry in entries if entry.is_dir()))


def _numbers(names: Iterable[str], prefix: str) -> dict[str, int]:
    """Number folders as the GUI did, or in order if any was renamed."""
    ordered = sorted(set(names), key=natural_key)
    matches = [re.fullmatch(rf"{prefix}([1-9][0-9]{{0,8}}|0)", name) for name in ordered]
    if all(matches):
        return {match[0]: int(match[1]) for match in matches if match}
    return {name: number for number, name in enumerate(ordered, 1)}


def _lineage(recording: Path, root: Path) -> tuple[Path, str, str]:
    """Return the folder that holds a recording's settings, the name of its node and that of its experiment."""
    parent = recording.parent
    if re.fullmatch(r"experiment[0-9]+", parent.name):
        node = parent.parent
        return node, node.name if node.name.startswith("Record") else "", parent.name
    for folder in (recording, parent):
        if _NODE.match(folder.name):
            return folder, folder.name, "experiment1"
    if _NODE.match(parent.parent.name):
        return parent.parent, parent.parent.name, parent.name
    if root in (recording, parent):
        return root, "", "experiment1"
    return parent.parent, "", parent.name


def survey(dirname: Any, experiment_names: Iterable[str] | None = None) -> tuple[dict[str, Any], list[str]]:
    """Return the tree of nodes, experiments and recordings that were asked for, and the names of all experiments."""
    root = Path(os.path.abspath(as_text(dirname)))
    if root.name.lower() == STRUCTURE and root.is_file():
        root = root.parent
    if not root.is_dir():
        error = NeoReadWriteError if root.exists() else MissingFileError
        raise error(f"cannot read {dirname}: {'it is not a folder' if root.exists() else 'no such folder'}")
    found = [(path, *_lineage(path.parent, root)) for path in find_structures(root)]
    if not found:
        raise MissingFileError(f"cannot read {dirname}: there is no {STRUCTURE} in it or in its subfolders")
    homes: dict[str, Path] = {}
    for _, home, node, _ in found:
        if homes.setdefault(node, home) != home:
            raise NeoReadWriteError(
                f"cannot read {dirname}: it holds separate sessions, in {homes[node]} and {home}; open one of them"
            )
    experiments = _numbers((name for *_, name in found), "experiment")
    wanted = set(experiments if experiment_names is None else experiment_names)
    if not wanted & set(experiments):
        raise NeoReadWriteError(f"cannot read {dirname}: its experiments are {list(experiments)}, not {sorted(wanted)}")
    # A node that holds its recording directly gives the folder no name of its own.
    names = {path: "recording1" if path.parent == home else path.parent.name for path, home, _, _ in found}
    recordings = {
        name: _numbers((names[path] for path, *_, owner in found if owner == name), "recording") for name in experiments
    }
    tree: dict[str, Any] = {}
    for path, home, node, name in found:
        if name in wanted:
            number = experiments[name]
            settings = home / ("settings.xml" if number == 1 else f"settings_{number}.xml")
            experiment = tree.setdefault(node, {"experiments": {}})["experiments"].setdefault(
                number, {"name": name, "settings_file": settings, "recordings": {}}
            )
            recording = {"name": names[path], "structure_file": path}
            other = experiment["recordings"].setdefault(recordings[name][names[path]], recording)
            if other is not recording:
                raise NeoReadWriteError(
                    f"cannot read {dirname}: {other['structure_file']} and {path} both stand for one recording"
                )
    return tree, list(experiments)


def load_takes(tree: dict[str, Any]) -> list[list[list[Take]]]:
    """Return the takes of each recording of each experiment."""
    grouped: dict[int, dict[int, list[Take]]] = {}
    salvage = Salvage()
    for node, content in tree.items():
        for number, experiment in content["experiments"].items():
            for index, recording in experiment["recordings"].items():
                with salvage.part(path := recording["structure_file"]):
                    take = Take(path.parent, node, _read_structure(path), experiment["settings_file"])
                    grouped.setdefault(number, {}).setdefault(index, []).append(take)
    salvage.finish(grouped)
    return [[takes for _, takes in sorted(recordings.items())] for _, recordings in sorted(grouped.items())]


def _read_structure(path: Path) -> dict[str, Any]:
    try:
        return json.loads(read_text(path), strict=False)
    except (ValueError, RecursionError) as error:
        raise NeoReadWriteError(f"cannot read {path}: its JSON is broken: {error}") from error
