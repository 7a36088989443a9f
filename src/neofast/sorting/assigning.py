"""The last pass of a sort: matching templates chunk by chunk, in a whole signal or in one that is still arriving."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.core.spiketrain import SpikeTrain
from neofast.preprocessing.steps import FirstStep
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.source import Source
from neofast.sorting.templates import Template, artifact_ceiling, build_bank

NO_UNIT = -1  # owns the templates of removed units, which still claim their spikes
_DEAD_TIME = 0.3e-3  # s; closer spikes of one unit are one spike that was fitted twice


class SpikeTable(NamedTuple):
    """Spikes in the order of their samples."""

    samples: ndarray
    units: ndarray
    amplitudes: ndarray  # relative to their templates

    @classmethod
    def join(cls, tables: Sequence["SpikeTable"]) -> "SpikeTable":
        none = cls(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.float32))
        return cls(*map(np.concatenate, zip(none, *tables, strict=True)))

    def take(self, rows: ndarray) -> "SpikeTable":
        return SpikeTable(*(column[rows] for column in self))

    def rows_by_unit(self, unit_ids: Sequence[int]) -> list[ndarray]:
        order = np.argsort(self.units, kind="stable")
        ranked = self.units[order]
        return [order[np.searchsorted(ranked, unit) : np.searchsorted(ranked, unit, "right")] for unit in unit_ids]


def make_train(source: Source, unit_id: int, spikes: SpikeTable, start: int, stop: int) -> SpikeTrain:
    """Return one unit's spikes as a train that lasts from one sample to another."""
    annotations: dict[str, ndarray] = {"sample_index": spikes.samples, "amplitude": spikes.amplitudes}
    return SpikeTrain(
        source.t_start + spikes.samples / source.rate,
        units="s",
        t_start=source.t_start + start / source.rate,
        t_stop=source.t_start + stop / source.rate,
        sampling_rate=source.rate * pq.Hz,
        name=f"unit {unit_id}",
        array_annotations=annotations,
        unit_id=unit_id,
    )


class Assigner:
    """Finds the spikes in a signal's chunks, and sums each unit's waveforms."""

    def __init__(self, front: FrontEnd, templates: Sequence[Template], owners: ndarray, gain: float) -> None:
        self._front, self._owners, self._gain = front, owners, gain
        self._bank = build_bank(templates) if templates else None
        self._ceiling = artifact_ceiling(templates) if templates else np.inf
        self.unit_ids = np.unique(owners[owners != NO_UNIT])
        self.sums = np.zeros((len(self.unit_ids), front.span, len(front.levels)))
        self._latest = SpikeTable.join([])

    def match(self, filtered: Source, start: int, stop: int) -> tuple[ndarray, SpikeTable]:
        """Return a chunk's samples with their margins, and the spikes whose peaks lie in it. Any thread may call it."""
        front = self._front
        samples = filtered.read_padded(start - front.margin, stop + front.margin)
        if self._bank is None:
            return samples, SpikeTable.join([])
        first = front.margin - front.before
        traces = front.whiten(samples if self._gain == 1 else samples * np.float32(self._gain))
        front.blank_above(traces, self._ceiling)
        found, _ = self._bank.match(traces, first, first + stop - start)
        found = found[self._owners[found["template"]] != NO_UNIT]
        peaks = found["start"].astype(np.int64) + (start - first)
        return samples, SpikeTable(peaks, self._owners[found["template"]], found["amplitude"])

    def accept(self, start: int, samples: ndarray, spikes: SpikeTable) -> SpikeTable:
        """Take what `match` gave for the next chunk into the sums, and return the spikes that count."""
        spikes = self._without_doubles(spikes)
        rows = np.searchsorted(self.unit_ids, spikes.units).astype(np.int64)
        peak_search.sum_windows(
            samples, spikes.samples - (start - self._front.margin + self._front.before), rows, self.sums
        )
        return spikes

    def _without_doubles(self, spikes: SpikeTable) -> SpikeTable:
        known = len(self._latest.samples)
        both, self._latest = SpikeTable.join([self._latest, spikes]), spikes
        order = np.argsort(both.units, kind="stable")
        double = np.zeros(len(order), bool)
        close = np.diff(both.samples[order]) <= _DEAD_TIME * self._front.rate
        double[order[1:]] = close & (np.diff(both.units[order]) == 0)
        return spikes.take(~double[known:])


class Arrivals(FirstStep):
    """The samples of a signal that arrives in pieces, kept for as long as they are needed."""

    def __init__(self, channel_count: int) -> None:
        self.n_channels, self.n_samples = channel_count, 0
        self._pieces: list[tuple[int, ndarray]] = []

    def append(self, samples: ndarray) -> None:
        self._pieces.append((self.n_samples, samples.copy()))
        self.n_samples += len(samples)

    def forget_before(self, sample: int) -> None:
        self._pieces = [(first, piece) for first, piece in self._pieces if first + len(piece) > sample]

    def compute(self, start: int, stop: int, channels: ndarray | None = None) -> ndarray:
        rows = np.concatenate([piece[max(start - first, 0) : max(stop - first, 0)] for first, piece in self._pieces])
        return rows if channels is None else rows.take(channels, axis=1)
