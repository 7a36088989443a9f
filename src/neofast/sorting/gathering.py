"""What a pass over the training chunks gathers about spikes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from neofast.sorting.templates import Template, cross_correlations

_MOST_SPIKES = 4000  # of one channel or template, whose features are kept


@dataclass
class Spikes:
    """Spikes of one channel or template."""

    features: ndarray  # (spike, slot, basis waveform)
    chunks: ndarray
    starts: ndarray
    shifts: ndarray

    def take(self, rows: ndarray) -> "Spikes":
        return Spikes(self.features[rows], self.chunks[rows], self.starts[rows], self.shifts[rows])


@dataclass
class Matches:
    """What a pass learnt about one template."""

    counts: ndarray  # of its spikes at each knot; tissue that stands still has one knot
    means: ndarray  # at each knot, on the footprint of its home channel, with the other spikes taken out
    variance: float  # of the noise along it
    spikes: Spikes
    dependence: float  # the share of its spikes, beyond chance, that come with a spike of a larger, similar template

    @property
    def count(self) -> int:
        return int(self.counts.sum())


class Collector:
    """Gathers spikes by owner. An owner takes only so many from each chunk, which bounds the memory."""

    def __init__(self, owners: int, chunks: int, feature_shape: tuple[int, int]) -> None:
        self._owners, self._quota = owners, _MOST_SPIKES // chunks + 1
        none = np.empty(0, np.int64)
        self._parts = [(none, np.empty((0, *feature_shape), np.float32), none, none, np.empty(0, np.float32))]
        self._room = np.zeros(owners, np.int64)

    def _admit(self, owners: ndarray) -> ndarray:
        """Return which of a chunk's spikes there is room for. Room that is not used carries over."""
        self._room += self._quota
        order = np.argsort(owners, kind="stable")
        places = np.empty(len(owners), np.int64)
        places[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
        admitted = places < self._room[owners]
        self._room -= np.bincount(owners[admitted], minlength=self._owners)
        return admitted

    def add(self, chunk: int, owners: ndarray, features: ndarray, starts: ndarray, shifts: ndarray) -> None:
        kept = self._admit(owners)
        self._parts.append((owners[kept], features[kept], np.full(kept.sum(), chunk), starts[kept], shifts[kept]))

    def by_owner(self) -> list[Spikes]:
        owners, *columns = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts = []
        order, spikes = np.argsort(owners, kind="stable"), Spikes(*columns)
        return [spikes.take(rows) for rows in np.split(order, np.searchsorted(owners[order], range(1, self._owners)))]


class Company:
    """Counts how often each template's spikes come with those of templates whose misfit they might be."""

    def __init__(self, templates: Sequence[Template], reach: int) -> None:
        self._reach, self._joined = reach, np.zeros(len(templates))
        self._towers = np.zeros((len(templates), len(templates)), bool)
        energies = np.array([template.energy for template in templates])
        for index, (partners, products) in enumerate(cross_correlations(templates)):
            felt = np.abs(products).max(axis=1) > 0.4 * energies[index]
            self._towers[index, partners] = felt & (energies[partners] > energies[index])

    def add(self, starts: ndarray, owners: ndarray) -> None:
        joined = np.zeros(len(starts), bool)
        for step in range(1, len(starts)):
            close = starts[step:] - starts[:-step] <= self._reach
            if not close.any():
                break
            joined[step:] |= close & self._towers[owners[step:], owners[:-step]]
            joined[:-step] |= close & self._towers[owners[:-step], owners[step:]]
        self._joined += np.bincount(owners[joined], minlength=len(self._joined))

    def beyond_chance(self, counts: ndarray, samples: int) -> ndarray:
        alone_by_chance = np.exp(-(self._towers @ counts) * (2 * self._reach + 1) / samples)
        return 1 - (1 - self._joined / np.maximum(counts, 1)) / np.maximum(alone_by_chance, 1e-9)
