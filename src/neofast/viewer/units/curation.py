"""Which unit each spike is in, the steps that change it, and their undoing."""

import base64
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from neofast._core.objects import id_groups

UNSORTED, REMOVED = "unsorted", "removed"
Step = dict[str, Any]


class Change(NamedTuple):
    """The spikes and labels of the units that a step touches, before and after it."""

    text: str
    units: tuple[dict[int, np.ndarray], dict[int, np.ndarray]]
    labels: tuple[dict[int, str], dict[int, str]]


def split_step(units: list[int], inside: np.ndarray) -> Step:
    """Return the step that makes one unit of the spikes marked among those of the units, taken unit by unit."""
    return {
        "do": "split",
        "units": units,
        "inside": base64.b64encode(zlib.compress(np.packbits(inside).tobytes(), 1)).decode(),
    }


def group_rows(ids: np.ndarray) -> dict[int, np.ndarray]:
    """Return the rows, in rising order, at which each number stands."""
    distinct = np.flatnonzero(np.bincount(ids)) if ids.max(initial=0) < 1 << 22 else np.unique(ids)
    groups = id_groups.find_groups(ids.astype(np.int64), distinct.astype(np.int64))
    rows, edges = id_groups.split(np.arange(len(ids), dtype=np.uint32), groups, len(distinct))
    return {number: rows[edges[place] : edges[place + 1]] for place, number in enumerate(distinct.tolist())}


class Curation:
    """A unit's spikes never change: as in Phy, a step makes units with new numbers, and no number is used twice."""

    def __init__(self, clusters: np.ndarray, labels: dict[int, str], free_id: int = 0) -> None:
        self.clusters, self.rows = clusters, group_rows(clusters)
        self.labels = {unit: labels.get(unit, UNSORTED) for unit in self.rows}
        self.done: list[Change] = []
        self.undone: list[Change] = []
        self._next_id = max(free_id, max(self.rows, default=-1) + 1)

    def known(self, units: Any) -> list[int]:
        """Return the distinct units of a list, having checked that there are some and that they exist."""
        if not isinstance(units, list) or not units:
            raise ValueError("no unit is chosen")
        for unit in units:
            if type(unit) is not int or unit not in self.rows:
                raise ValueError(f"there is no unit {unit!r}; if it was changed in another tab, reload this one")
        return list(dict.fromkeys(units))

    def take(self, step: Step, record: Callable[[Step], None] = lambda _: None) -> list[int]:
        """Check a step, have it recorded, and only then carry it out. Return the units that it made or touched."""
        if step["do"] == "undo":
            source, target, side = self.done, self.undone, 0
        else:
            source, target, side = self.undone if step["do"] == "redo" else [self._plan(step)], self.done, 1
        if not source:
            raise ValueError(f"there is nothing to {step['do']}")
        record(step)
        target.append(change := source.pop())
        if step["do"] not in ("undo", "redo"):
            self.undone.clear()
        for unit in change.units[1 - side]:
            del self.rows[unit], self.labels[unit]
        for unit, rows in change.units[side].items():
            self.rows[unit], self.clusters[rows] = rows, unit
        self.labels.update(change.labels[side])
        self._next_id = max([self._next_id, *(unit + 1 for unit in change.units[1])])
        return list(change.labels[side])

    def _plan(self, step: Step) -> Change:
        units = self.known(step.get("units"))
        if step["do"] == "label":
            if (label := step.get("label")) not in ("good", "mua", "noise", UNSORTED, REMOVED):
                raise ValueError(f"a unit cannot be labelled {label!r}")
            text = f"remove {_listed(units)}" if label == REMOVED else f"label {_listed(units)} as {label}"
            return Change(text, ({}, {}), (self._labels_of(units), dict.fromkeys(units, str(label))))
        if step["do"] == "merge":
            if len(units) < 2:
                raise ValueError("choose at least two units to merge")
            parts = [_joined([self.rows[unit] for unit in units])]
        elif step["do"] == "split":
            units, parts = self._divided(units, step["inside"])
        else:
            raise ValueError(f"{step['do']!r} is not a step of curation")
        made = dict(enumerate(parts, self._next_id))
        return Change(
            f"{step['do']} {_listed(units)} into {_listed(list(made))}",
            ({unit: self.rows[unit] for unit in units}, made),
            (self._labels_of(units), dict.fromkeys(made, UNSORTED)),
        )

    def _labels_of(self, units: list[int]) -> dict[int, str]:
        return {unit: self.labels[unit] for unit in units}

    def _divided(self, units: list[int], packed: str) -> tuple[list[int], list[np.ndarray]]:
        """Return the units that lose spikes, and the new units: what is left of each, and then the marked spikes."""
        edges = np.cumsum([len(self.rows[unit]) for unit in units])
        bits = np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8)).view(bool)
        if not 0 <= len(bits) - edges[-1] < 8:
            raise ValueError("the split is not of these units")
        masks = {unit: mask for unit, mask in zip(units, np.split(bits, edges), strict=False) if mask.any()}
        rests = [self.rows[unit][~mask] for unit, mask in masks.items() if not mask.all()]
        if not rests:
            raise ValueError("a split must take some of a unit's spikes and leave some, but this takes all or none")
        return list(masks), [*rests, _joined([self.rows[unit][mask] for unit, mask in masks.items()])]


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.sort(np.concatenate(parts))


def _listed(units: list[int]) -> str:
    return ", ".join(map(str, units)) if len(units) <= 6 else f"{len(units)} units"
