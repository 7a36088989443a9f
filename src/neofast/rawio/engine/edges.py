"""The edges of digital lines that are stored as the bits of a sampled word."""

from collections.abc import Iterable

import numpy as np

from neofast._core.formats.word_scans import find_changes
from neofast.rawio.description import EventData, Later
from neofast.rawio.engine.source import Source

_PIECE_SAMPLES = 1 << 16  # few, since each brings its whole row of the file into memory


class DigitalWord:
    """The lines in one column of 8- or 16-bit words. One scan, made on first need, serves them all.

    A line's level at the first sample is no edge.
    """

    def __init__(self, column: Source, bits: Iterable[int]) -> None:
        self._changes = Later(_scan, column, sum(1 << bit for bit in set(bits)))

    def events(self, bit: int, name: str, first_tick: int, ticks_per_sample: float = 1) -> Later[EventData]:
        """Return one line's edges in time order, labelled "NAME ON" and "NAME OFF"."""
        return Later(_edges, self._changes, bit, name, first_tick, ticks_per_sample)


def _scan(column: Source, mask: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples at which the word changes, and its values: the first, then the one after each change."""
    samples, values, previous = [np.empty(0, np.int64)], [np.empty(0, np.uint16)], None
    for first in range(0, column.n_samples, _PIECE_SAMPLES):
        piece = column.fetch(first, min(first + _PIECE_SAMPLES, column.n_samples))
        words = piece[:, 0].view(f"u{piece.itemsize}").astype(np.uint16, copy=False)
        if previous is None:
            previous = int(words[0])
            values.append(words[:1].copy())
        changes = find_changes(words, previous, mask)
        samples.append(changes + first)
        values.append(words[changes])
        previous = int(words[-1])
    return np.concatenate(samples), np.concatenate(values)


def _edges(
    changes: Later[tuple[np.ndarray, np.ndarray]], bit: int, name: str, first_tick: int, ticks_per_sample: float
) -> EventData:
    samples, values = changes()
    edges = find_changes(values[1:], int(values[0]) if len(values) else 0, 1 << bit)
    ticks = samples[edges] + first_tick
    labels = np.array([f"{name} OFF", f"{name} ON"])[(values[edges + 1] >> bit) & 1]
    return EventData(ticks if ticks_per_sample == 1 else ticks * ticks_per_sample, labels)
