"""An open sorting: what is known of its units, and the steps that the page takes on them."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neofast._support.forks import ProcessLock
from neofast.sorting.train_quality import train_metrics
from neofast.viewer.traces.recording import Part
from neofast.viewer.units.curation import REMOVED, Step, split_step
from neofast.viewer.units.features import find_features
from neofast.viewer.units.folder import Folder
from neofast.viewer.units.journal import Journal
from neofast.viewer.units.pairing import find_pairing, measure_templates
from neofast.viewer.units.projections import Projection, inside_polygon
from neofast.viewer.units.tables import read_notes
from neofast.viewer.units.templates import read_templates

_KILOSORT_RATE = 30_000.0
_MOST_SIMILAR = 40
_METRICS = ("firing_rate", "isi_violations_ratio", "presence_ratio", "amplitude_cutoff")
_PITCH = 20.0  # at which channels without positions are drawn


class Facts(NamedTuple):
    """What never changes about a unit."""

    templates: np.ndarray  # the commonest first
    shares: np.ndarray
    heights: np.ndarray  # on each channel
    channel: int  # -1 if unknown
    metrics: dict[str, Any]


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


class Bench:
    """Times are on the clock of the stream that was sorted, as far as that is known."""

    def __init__(self, path: Path, parts: Sequence[Part], note: Callable[[str], None]) -> None:
        folder = self.folder = Folder(path, note)
        self.journal, self.lock = Journal(folder, note), ProcessLock()
        self.curation = self.journal.curation
        self.templates = read_templates(folder)
        pairing = self.pairing = find_pairing(parts, folder, self.templates, note)
        if pairing is None:
            has_streams = any(part.streams for part in parts)
            self.segment = 0 if len(parts) == 1 and not has_streams else None
            self.rate = folder.rate or _KILOSORT_RATE
            self.start, self.length = folder.part or (0.0, int(folder.samples.max(initial=0)) + 1)
        else:
            self.segment, self.start, self.length = pairing.segment, pairing.start, pairing.length
            self.rate = pairing.stream.rate
            self.templates = self.templates or measure_templates(pairing, folder, self.curation.rows)
        if folder.rate is None:
            note(f"{path} has no params.py, so its spike times are taken as samples at {self.rate:g} Hz")
        self._place_channels()
        self._stream = None if pairing is None else parts[pairing.segment].streams.index(pairing.stream)
        self.features = find_features(folder, self.templates, pairing)
        is_ordered = (folder.samples[1:] >= folder.samples[:-1]).all()
        self.time_order = None if is_ordered else np.argsort(folder.samples, kind="stable")
        notes = read_notes(path)
        self._sorter_labels, self._snrs = notes.get("quality_label") or notes.get("KSLabel", {}), notes.get("snr", {})
        self._facts: dict[int, Facts] = {}
        self._projection = functools.lru_cache(8)(self._project)
        for unit in self.curation.rows:
            self.facts(unit)

    def _place_channels(self) -> None:
        folder, pairing = self.folder, self.pairing
        count = 0 if self.templates is None else self.templates.heights.shape[1]
        positions = folder.positions
        if positions is None and pairing is not None and pairing.stream.positions is not None:
            positions = pairing.stream.positions[pairing.channels]
        self.has_depths = positions is not None and bool(np.isfinite(positions).all())
        column = np.column_stack([np.zeros(count), _PITCH * np.arange(count)])
        self.positions: np.ndarray = positions if positions is not None and self.has_depths else column
        numbers = (
            np.arange(count) if folder.channel_map is None or len(folder.channel_map) != count else folder.channel_map
        )
        if pairing is not None:
            names = pairing.stream.signal.array_annotations.get("channel_names")
            numbers = pairing.channels if names is None else names[pairing.channels]
        self.channel_names = [str(name) for name in numbers]

    def times(self, rows: np.ndarray) -> np.ndarray:
        """Return the times of spikes in seconds."""
        return self.start + self.folder.samples[rows] / self.rate

    def rows_of(self, units: Any) -> list[np.ndarray]:
        """Return the spikes of each unit."""
        with self.lock:
            return [self.curation.rows[unit] for unit in self.curation.known(units)]

    def in_time(self, rows: np.ndarray) -> np.ndarray:
        """Return the rows in the order of their spikes' times."""
        return rows if self.time_order is None else rows[np.argsort(self.folder.samples[rows], kind="stable")]

    def facts(self, unit: int) -> Facts:
        """Return what is known of a unit."""
        if unit not in self._facts:
            rows, amplitudes = self.in_time(self.curation.rows[unit]), self.folder.amplitudes
            amplitudes = None if amplitudes is None else amplitudes[rows]
            measured = train_metrics(self.folder.samples[rows], amplitudes, self.rate, self.length)
            metrics: dict[str, Any] = {name: measured[name] for name in _METRICS}
            metrics["amplitude"] = None if amplitudes is None else np.median(amplitudes)
            if self.templates is None:
                self._facts[unit] = Facts(np.empty(0, np.int64), np.empty(0), np.empty(0), -1, metrics)
            else:
                templates, shares = self.templates.shares(rows)
                heights = shares @ self.templates.heights[templates]
                self._facts[unit] = Facts(templates, shares, heights, int(heights.argmax()), metrics)
        return self._facts[unit]

    def _project(self, units: tuple[int, ...]) -> Projection:
        return Projection(self, list(units), self.rows_of(list(units)))

    def projection(self, units: Any) -> Projection:
        """Return the axes of some units. The same units always get the same ones."""
        return self._projection(tuple(self.curation.known(units)))

    def _row(self, unit: int) -> dict[str, Any]:
        facts = self.facts(unit)
        return {
            **facts.metrics,
            "id": unit,
            "label": self.curation.labels[unit],
            "sorter_label": self._sorter_labels.get(unit),
            "snr": _number(self._snrs.get(unit, "")),
            "channel": self.channel_names[facts.channel] if facts.channel >= 0 else None,
            "depth": self.positions[facts.channel, 1] if facts.channel >= 0 and self.has_depths else None,
            "spikes": len(self.curation.rows[unit]),
        }

    def _state(self, touched: Sequence[int] = ()) -> dict[str, Any]:
        curation = self.curation
        return {
            "units": [self._row(unit) for unit in curation.rows],
            "touched": list(touched),
            "undo": curation.done[-1].text if curation.done else None,
            "redo": curation.undone[-1].text if curation.undone else None,
            "saved": self.journal.is_saved,
        }

    def describe(self) -> dict[str, Any]:
        """Return the units as they stand, and where and when their spikes are."""
        with self.lock:
            span = self.start, self.start + self.length / self.rate
            return self._state() | {"segment": self.segment, "stream": self._stream, "span": span}

    def similar(self, unit: int) -> list[tuple[int, float]]:
        """Return other units and the likeness of their commonest templates to those of this one, the highest first."""
        with self.lock:
            self.curation.known([unit])
            others = [other for other, label in self.curation.labels.items() if other != unit and label != REMOVED]
            if self.templates is None or not others:
                return []
            own = self.facts(unit)
            likeness = self.templates.similarities[own.templates[own.shares >= 0.2 * own.shares[0]]].max(axis=0)
            scores = np.nan_to_num(likeness[[self.facts(other).templates[0] for other in others]])
        return [(others[place], scores[place]) for place in np.argsort(-scores, kind="stable")[:_MOST_SIMILAR]]

    def _take(self, step: Step) -> dict[str, Any]:
        with self.lock:
            return self._state(self.journal.take(step))

    def step(self, do: str, units: Any = None, label: Any = None) -> dict[str, Any]:
        """Merge, label, undo or redo."""
        if do == "split":
            raise ValueError("a split is asked for with a lasso, or automatically")
        step = {"do": do, "units": units, "label": label}
        return self._take({key: value for key, value in step.items() if value is not None})

    def lasso(self, units: Any, axes: list[str], corners: Any) -> dict[str, Any]:
        """Make a unit of all spikes within a polygon, shown or not."""
        corners = np.array(corners, float)
        if corners.ndim != 2 or corners.shape[0] < 3 or corners.shape[1] != 2 or not np.isfinite(corners).all():
            raise ValueError("a lasso needs at least three corners")
        x, y = self.projection(units).place(axes, every=True)
        return self._take(split_step(self.curation.known(units), inside_polygon(x, y, corners)))

    def halve(self, units: Any) -> dict[str, Any]:
        """Split a unit in two by its features."""
        if len(units := self.curation.known(units)) != 1:
            raise ValueError("choose one unit to split automatically")
        return self._take(split_step(units, self.projection(units).halve()))

    def save(self) -> dict[str, Any]:
        """Write the curation into the folder."""
        with self.lock:
            self.journal.save()
            return self._state()
