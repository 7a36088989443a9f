"""The last pass of a sort: matching templates chunk by chunk, in a whole signal or in one that is still arriving."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.core.spiketrain import SpikeTrain
from neofast.preprocessing.steps import FirstStep
from neofast.sorting.drift import Drift
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.matching import Matcher
from neofast.sorting.source import SignalReader
from neofast.sorting.templates import Template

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


def make_train(source: SignalReader, unit_id: int, spikes: SpikeTable, start: int, stop: int) -> SpikeTrain:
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


class Assigned(NamedTuple):
    """What a run of chunks holds."""

    spikes: SpikeTable
    sums: ndarray  # of each unit's filtered waveforms, shaped (unit, sample, channel)
    displacements: ndarray  # (chunk, node)


class Assigner:
    """Finds the spikes in a signal's chunks. It pickles, and any thread may use it."""

    def __init__(
        self, front: FrontEnd, templates: Sequence[Template], owners: ndarray, drift: Drift | None, gain: float
    ) -> None:
        self._front, self._owners, self._gain = front, owners, gain
        self._matcher = Matcher(front, templates, drift) if templates else None
        self._unit_ids = np.unique(owners[owners != NO_UNIT])

    def match(self, filtered: SignalReader, start: int, stop: int) -> tuple[ndarray, SpikeTable, ndarray]:
        """Return a chunk's samples with their margins, the spikes whose peaks lie in it, and its displacements."""
        front = self._front
        samples = filtered.read_padded(start - front.margin, stop + front.margin)
        if self._matcher is None:
            return samples, SpikeTable.join([]), np.empty(0)
        match = self._matcher.match(front.whiten(samples if self._gain == 1 else samples * np.float32(self._gain)))
        found = match.spikes[self._owners[match.spikes["template"]] != NO_UNIT]
        peaks = found["start"].astype(np.int64) + (start - front.margin + front.before)
        spikes = SpikeTable(peaks, self._owners[found["template"]], found["amplitude"])
        return samples, spikes, match.displacements

    def run(self, filtered: SignalReader, chunks: Sequence[tuple[int, int]]) -> Assigned:
        """Match chunks that follow each other. Spikes that were fitted twice are still among those found."""
        front, tables, displacements = self._front, [], []
        sums = np.zeros((len(self._unit_ids), front.span, len(front.levels)))
        for start, stop in chunks:
            samples, spikes, displaced = self.match(filtered, start, stop)
            tables.append(spikes)
            displacements.append(displaced)
            rows = np.searchsorted(self._unit_ids, spikes.units).astype(np.int64)
            peak_search.sum_windows(samples, spikes.samples - (start - front.margin + front.before), rows, sums)
        return Assigned(SpikeTable.join(tables), sums.astype(np.float32), np.array(displacements))


def without_doubles(spikes: SpikeTable, earlier: SpikeTable, rate: float) -> SpikeTable:
    """Return the spikes that do not just repeat the last of their unit, which may be among the earlier ones."""
    both = SpikeTable.join([earlier, spikes])
    order = np.argsort(both.units, kind="stable")
    double = np.zeros(len(order), bool)
    double[order[1:]] = (np.diff(both.samples[order]) <= _DEAD_TIME * rate) & (np.diff(both.units[order]) == 0)
    return spikes.take(~double[len(earlier.samples) :])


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
