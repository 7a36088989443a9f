"""The edges of digital lines that are stored as the bits of a word. They are labelled "NAME ON" and "NAME OFF"."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from neofast._core.formats.word_scans import find_changes
from neofast.rawio.description import EventData, Later
from neofast.rawio.engine.gaps import Span
from neofast.rawio.engine.source import Source

_PIECE_SAMPLES = 1 << 16  # few, since each brings its whole row of the file into memory
_SCANNED_BITS = 16


def digital_lines(
    column: Source,
    names: Mapping[int, str],
    first_tick: float,
    ticks_per_sample: float = 1,
    before: Source | None = None,
) -> list[Later[EventData]]:
    """Return the edges of each line of a sampled word, in the order of `names`, whose keys are the lines' bits.

    The column is scanned on first need, once for every 16 lines. The level at its first sample is an edge only if it
    differs from the last in `before`, the column that this one follows. Sample i is at the tick
    `(first_tick + i) * ticks_per_sample`.
    """
    if outside := [bit for bit in names if not 0 <= bit < 8 * column.dtype.itemsize]:
        raise ValueError(f"line {names[outside[0]]!r} would be bit {outside[0]} of a word of {column.dtype}")
    masks: dict[int, int] = {}
    for bit in names:
        lowest = bit - bit % _SCANNED_BITS
        masks[lowest] = masks.get(lowest, 0) | 1 << bit % _SCANNED_BITS
    scans = {lowest: Later(_scan, column, mask, lowest, before) for lowest, mask in masks.items()}
    return [
        Later(_edges, scans[bit - bit % _SCANNED_BITS], bit % _SCANNED_BITS, name, first_tick, ticks_per_sample)
        for bit, name in names.items()
    ]


def word_edges(ticks: np.ndarray, words: ArrayLike, names: Mapping[int, str], before: int = 0) -> list[EventData]:
    """Return the edges of each line of a word that was stored, in time order, with each time that it was set."""
    values = np.concatenate([np.array([before]).astype(np.int64), np.asarray(words).astype(np.int64)])
    flipped, found = values[1:] ^ values[:-1], []
    for bit, name in names.items():
        edges = np.flatnonzero(flipped >> bit & 1)
        found.append(EventData(ticks[edges], _labels(name, values[edges + 1] >> bit & 1)))
    return found


class Lines:
    """A recording's digital lines, segment by segment. A change between two is an edge at the start of the later."""

    def __init__(self) -> None:
        self._last: dict[tuple[tuple[int, str], ...], Source] = {}

    def of_span(
        self, words: Iterable[tuple[Source, Mapping[int, str]]], span: Span, rate: float, restarts: bool = False
    ) -> list[Later[EventData]]:
        """Return the edges of every line of these columns in the next segment, in ticks of `rate`."""
        found = []
        for column, names in words:
            key, part = (
                tuple(names.items()),
                column.cut(min(span.start, column.n_samples), min(span.stop, column.n_samples)),
            )
            found += digital_lines(
                part, names, round(span.t_start * rate), 1, None if restarts else self._last.get(key)
            )
            self._last[key] = part
        return found


def _words(column: Source, start: int, stop: int, lowest: int) -> np.ndarray:
    words = column.fetch(start, stop)[:, 0].view(f"u{column.dtype.itemsize}")
    return (words >> lowest if lowest else words).astype(np.uint16, copy=False)


def _scan(column: Source, mask: int, lowest: int = 0, before: Source | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples at which the word changes, and its values: the first, then the one after each change."""
    if before is not None and before.n_samples:
        initial = _words(before, before.n_samples - 1, before.n_samples, lowest)
    else:
        initial = _words(column, 0, min(column.n_samples, 1), lowest)
    samples, values, last = [np.empty(0, np.int64)], [initial], initial
    for first in range(0, column.n_samples, _PIECE_SAMPLES):
        words = _words(column, first, min(first + _PIECE_SAMPLES, column.n_samples), lowest)
        changes = find_changes(words, int(last[-1]), mask)
        samples.append(changes + first)
        values.append(words[changes])
        last = words
    return np.concatenate(samples), np.concatenate(values)


def _labels(name: str, levels: np.ndarray) -> np.ndarray:
    return np.array([f"{name} OFF", f"{name} ON"])[levels]


def _edges(
    changes: Later[tuple[np.ndarray, np.ndarray]], bit: int, name: str, first_tick: float, ticks_per_sample: float
) -> EventData:
    samples, values = changes()
    edges = find_changes(values[1:], int(values[0]) if len(values) else 0, 1 << bit)
    ticks = samples[edges] + first_tick
    labels = _labels(name, (values[edges + 1] >> bit) & 1)
    return EventData(ticks if ticks_per_sample == 1 else ticks * ticks_per_sample, labels)
