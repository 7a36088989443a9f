"""Templates that move with the tissue: how each neuron looks at each displacement, learnt from its spikes."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import linalg

from neofast._core.sorting import trace_mixing
from neofast._support.cached import cached_property
from neofast.preprocessing.motion.kriging import Kriging, correlation
from neofast.preprocessing.traces import neighbour_table
from neofast.sorting.templates import FAINT_CHANNEL, FOOTPRINT, Template

_KNOT_SPACING, _SPARE, _MOST_KNOTS = 5.0, 7.5, 25  # µm between knots, and beyond the displacements that were seen
_NODE_SPACING = 40.0  # µm
_ENVELOPE = 14.0  # µm over which the size of a waveform is judged
_CORE = 16  # channels whose waveforms give the courses in time
_OWN_GAIN = 0.02  # the variance, relative to a neuron's potential, of what a channel does not share with others
_MOST_COMPONENTS = 6


@dataclass(frozen=True, eq=False)
class MovingTemplate(Template):
    """A template with weights for each knot of displacement. As a plain template, it is not displaced."""

    path: ndarray  # (knot, component, channel)
    depth: float  # in µm, where the displacement counts
    shares: ndarray  # of the spikes that it was learnt from, at each knot

    @property
    def strength(self) -> float:
        return float(np.sqrt(self.shares @ np.square(self.path).sum(axis=(1, 2)) / self.variance))

    @property
    def waveforms(self) -> ndarray:
        """Shaped (knot, channel, sample)."""
        return self.path.transpose(0, 2, 1) @ self.courses

    def at(self, place: float) -> Template:
        """Return the template at a knot, or between two."""
        low = min(int(place), len(self.path) - 2)
        weights = self.path[low] + np.float32(place - low) * (self.path[low + 1] - self.path[low])
        shown = weights.any(axis=0)
        shown[0] |= not shown.any()
        return Template(self.channels[shown], weights[:, shown], self.courses, self.variance)


def choose_knots(displacements: ndarray) -> ndarray:
    """Return evenly spaced displacements, 0 among them, that cover these."""
    low, high = min(np.quantile(displacements, 0.002), 0) - _SPARE, max(np.quantile(displacements, 0.998), 0) + _SPARE
    spacing = max(_KNOT_SPACING, (high - low) / (_MOST_KNOTS - 1))
    return spacing * np.arange(min(round(low / spacing), -1), max(round(high / spacing), 1) + 1)


class Drift:
    """The displacements, called knots, at which templates are kept, on a probe with some live channels."""

    def __init__(self, knots: ndarray, positions: ndarray, live: ndarray) -> None:
        self.knots, self.positions, self.live = knots, positions, live
        self.rest = int(np.abs(knots).argmin())
        depths = positions[:, 1]
        self.nodes = np.linspace(depths.min(), depths.max(), round(np.ptp(depths) / _NODE_SPACING) + 1)

    def __reduce__(self) -> tuple[type, tuple[ndarray, ...]]:
        return Drift, (self.knots, self.positions, self.live)

    def neighbours(self, radius: float, most: int) -> ndarray:
        distances = np.hypot(*(self.positions[:, None] - self.positions).transpose(2, 0, 1))
        return neighbour_table(np.where(self.live, distances, np.inf), radius, most)

    @cached_property
    def _footprints(self) -> ndarray:
        return self.neighbours(*FOOTPRINT)

    @cached_property
    def _kriging(self) -> Kriging:
        return Kriging(self.positions, self.live)

    def steady(self, traces: ndarray, displacements: ndarray) -> None:
        """Change traces shaped (channel, sample) as if the tissue, displaced so at the nodes, were at rest."""
        sources, weights = self._kriging.weights(np.interp(self.positions[:, 1], self.nodes, displacements))
        trace_mixing.remix(traces, sources, weights * self.live[:, None])

    @cached_property
    def _mixings(self) -> list[tuple[ndarray, ndarray]]:
        return [self._kriging.weights(np.full(len(self.positions), knot)) for knot in self.knots]

    def at_rest(self, rows: ndarray, knot: int) -> ndarray:
        """Return what `steady` does for a few values of each channel, at a knot."""
        sources, weights = self._mixings[knot]
        return (weights[:, None] @ rows[sources])[:, 0]

    def places(self, displacements: ndarray, depths: ndarray) -> ndarray:
        """Return at which knot, with a fraction, the tissue at some depths is."""
        return np.interp(np.interp(depths, self.nodes, displacements), self.knots, np.arange(len(self.knots)))

    def footprints(self, home: int) -> ndarray:
        """Return, for each knot, the channels on which a neuron may show that is nearest to this one at rest."""
        gaps = self.positions - (self.positions[home] + self.knots[:, None, None] * [0, 1])
        return self._footprints[np.where(self.live, np.square(gaps).sum(axis=2), np.inf).argmin(axis=1)]

    def fit(self, means: ndarray, counts: ndarray, home: int, variance: float) -> MovingTemplate:
        """Make a template of the mean waveforms of so many spikes at each knot, on `footprints(home)`.

        A displaced probe samples the neuron's potential at other points, so all means are samples of one smooth
        field. Regression on that field averages out their noise, and reaches knots at which the neuron never fired.
        """
        footprints = self.footprints(home)
        knots, slots = np.nonzero(footprints >= 0)
        channels, seen = footprints[knots, slots], counts[knots].astype(np.float32)
        rows = means[knots, slots]
        core = (rows * np.sqrt(seen)[:, None])[(slots < _CORE) & (seen > 0)].astype(float)
        powers, courses = np.linalg.eigh(core.T @ core)
        by_chance = 1.2 * (np.sqrt(len(core) * variance) + np.sqrt(core.shape[1])) ** 2
        rank = np.clip(np.sum(powers > by_chance + variance * counts.sum()), 1, _MOST_COMPONENTS)
        courses = np.ascontiguousarray(courses[:, ::-1][:, :rank].T, np.float32)
        values = rows @ courses.T

        x, y = (self.positions[channels] - self.positions[home] - self.knots[knots, None] * [0, 1]).astype("f4").T
        known = np.flatnonzero(seen)
        distances = np.sqrt(np.square(x[:, None] - x[known]) + np.square(y[:, None] - y[known]))
        closeness = np.exp(-np.minimum(distances * np.float32(1 / _ENVELOPE), 50))
        excess = np.square(values[known]) * seen[known, None] - np.float32(variance)
        envelopes = np.sqrt(np.maximum(closeness @ excess / (closeness @ seen[known])[:, None], 0))
        faint = min(FAINT_CHANNEL * variance, 0.005 * float(np.square(envelopes).sum()) / len(self.knots))
        fitted = np.zeros_like(values)
        for component, envelope in enumerate(envelopes.T):
            matters = np.square(envelope) > faint / 4
            targets, sources = np.flatnonzero(matters), np.flatnonzero(matters[known])
            if not len(sources):
                continue
            prior = correlation(distances[targets][:, sources])
            sources = known[sources]
            prior *= 1 + np.float32(_OWN_GAIN) * (channels[targets, None] == channels[sources])
            prior *= envelope[targets, None] * envelope[sources]
            system = prior[np.searchsorted(targets, sources)].astype(float)
            system[np.diag_indices(len(system))] *= 1 + 1e-4
            system[np.diag_indices(len(system))] += variance / seen[sources]
            factor = linalg.cho_factor(system.T, overwrite_a=True, check_finite=False)
            fitted[targets, component] = prior @ linalg.cho_solve(factor, values[sources, component].astype(float))
        energies = np.square(fitted).sum(axis=1)
        kept = (energies > faint) | (np.arange(len(energies)) == energies.argmax())
        shown, columns = np.unique(channels[kept], return_inverse=True)
        path = np.zeros((len(self.knots), rank, len(shown)), np.float32)
        path[knots[kept], :, columns] = fitted[kept]
        return self.template(shown, path, courses, variance, float(self.positions[home, 1]), counts / counts.sum())

    def template(
        self, channels: ndarray, path: ndarray, courses: ndarray, variance: float, depth: float, shares: ndarray
    ) -> MovingTemplate:
        return MovingTemplate(channels.astype(np.int32), path[self.rest], courses, variance, path, depth, shares)

    def set_moving(self, template: Template, home: int, count: int) -> MovingTemplate:
        """Make a moving template of one at rest."""
        footprints, counts = self.footprints(home), np.zeros(len(self.knots))
        means = np.zeros((*footprints.shape, template.courses.shape[1]), np.float32)
        means[self.rest], counts[self.rest] = template.on(footprints[self.rest]), count
        return self.fit(means, counts, home, template.variance)

    def on_footprints(self, template: MovingTemplate, home: int) -> ndarray:
        """Return a template's waveforms as `fit` takes them."""
        footprints = self.footprints(home)
        slots = np.minimum(np.searchsorted(template.channels, footprints), len(template.channels) - 1)
        weights = template.path[np.arange(len(footprints))[:, None], :, slots]
        return (weights * (template.channels[slots] == footprints)[:, :, None]) @ template.courses
