"""Events, epochs and the recording's own spike trains, thinned to what a screen can show."""

from typing import Any

import numpy as np

from neofast.analysis import inputs
from neofast.io.proxies import SpikeTrainProxy

_MOST_LABELS = 40
_MOST_TICKS = 200_000  # of all rows together


class Marks:
    """The finite times of an Event, an Epoch or a SpikeTrain, in seconds and in order."""

    def __init__(self, obj: Any, name: str) -> None:
        obj = obj.load(load_waveforms=False) if isinstance(obj, SpikeTrainProxy) else inputs.loaded(obj)
        times = inputs.times_of(obj, name)
        order = np.argsort(times, kind="stable")[: np.sum(times < np.inf)][np.sum(times == -np.inf) :]
        labels, durations = getattr(obj, "labels", ()), getattr(obj, "durations", ())
        self.name, self.times = name, times[order]
        self.labels = np.asarray(labels)[order].astype(str) if len(labels) else None
        self.ends = self._reached = self.times
        if len(durations):
            self.ends = self.times + np.nan_to_num(inputs.times_of(durations, name)[order]).clip(0)
            self._reached = np.maximum.accumulate(self.ends)

    def triggers(self, label: str | None) -> np.ndarray:
        """Return the times with this label, or all."""
        return self.times if label is None else self.times[self.labels == label]

    def between(self, start: float, stop: float, width: int) -> dict[str, Any]:
        """Return those in a window: at most one in each column of pixels, with labels if they are few."""
        first, end = self._reached.searchsorted(start), self.times.searchsorted(stop, "right")
        if end - first > width:
            starts = self.times.searchsorted(np.linspace(start, stop, width, endpoint=False))
            rows = np.unique(np.append(first, starts[starts < end]))
        else:
            rows = np.arange(first, end)
        found: dict[str, Any] = {"times": self.times[rows]}
        if self.ends is not self.times:
            found["ends"] = np.maximum.reduceat(self.ends[:end], rows) if len(rows) else self.ends[:0]
        if self.labels is not None and end - first <= _MOST_LABELS:
            found["labels"] = self.labels[rows].tolist()
        return found


def between(part: Any, start: float, stop: float, width: int) -> dict[str, Any]:
    """Return a segment's events and trains in a window."""
    columns = max(1, min(width, _MOST_TICKS // max(len(part.trains), 1)))
    return {
        "events": [marks.between(start, stop, width) for marks in part.events],
        "trains": [marks.between(start, stop, columns) for marks in part.trains],
    }


def trigger_choices(events: list[Marks]) -> list[dict[str, Any]]:
    """Return what a PSTH can be aligned to: each set of events, and its labels if they are few."""
    choices = []
    for source, marks in enumerate(events):
        choices.append({"source": source, "label": None, "text": f"{marks.name} ({len(marks.times)})"})
        labels, counts = np.unique([] if marks.labels is None else marks.labels, return_counts=True)
        if 1 < len(labels) <= _MOST_LABELS:
            for label, count in zip(labels.tolist(), counts.tolist(), strict=True):
                choices.append({"source": source, "label": label, "text": f"{marks.name}: {label} ({count})"})
    return choices
