"""Templates: the shapes of neurons' spikes in whitened traces, and the bank that matches them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from neofast._core.sorting import template_match
from neofast._support.cached import cached_property

# In units of the noise's variance along a template:
_COST = 20.0  # the squared error that a spike must explain
FAINT_CHANNEL = 1.0  # the energy below which a channel of a strong template is not worth its time
_FAINT_COMPONENT = 1.0

_AMPLITUDE_SPREAD = 0.12  # the standard deviation of the prior on a spike's size relative to its template
_LEAST_AMPLITUDE = 0.55
_MOST_COMPONENTS = 8
FOOTPRINT = (250.0, 48)  # radius in µm and number of the channels on which a template may lie


@dataclass(frozen=True, eq=False)
class Template:
    """The waveform `weights.T @ courses`, shaped (channel, sample), on some channels."""

    channels: ndarray
    weights: ndarray  # (component, channel)
    courses: ndarray  # (component, sample), orthonormal
    variance: float  # of the noise, along the waveform

    @cached_property
    def waveform(self) -> ndarray:
        return self.weights.T @ self.courses

    @cached_property
    def energy(self) -> float:
        return float(np.square(self.weights).sum())

    @property
    def strength(self) -> float:
        """The signal-to-noise ratio of a filter that is matched to the waveform."""
        return float(np.sqrt(self.energy / self.variance))

    def on(self, channels: ndarray) -> ndarray:
        """Return the waveform on the given channels, zero on those that it does not reach."""
        slots = np.minimum(np.searchsorted(self.channels, channels), len(self.channels) - 1)
        return self.waveform[slots] * (self.channels[slots] == channels)[:, None]

    def peak(self, sign: int) -> tuple[int, int]:
        """Return the channel and the sample of the waveform's peak."""
        slot, sample = find_peak(self.waveform, sign)
        return int(self.channels[slot]), sample


def find_peak(waveform: ndarray, sign: int) -> tuple[int, int]:
    """Return the row and column of the deepest trough (-1), the highest crest (1), or the larger of them (0)."""
    row, column = np.unravel_index(np.argmax(sign * waveform if sign else np.abs(waveform)), waveform.shape)
    return int(row), int(column)


def denoise(mean: ndarray, channels: ndarray, error: ndarray | float, variance: float) -> Template:
    """Make a template of a mean waveform, keeping the channels and components that stand out of its error.

    `error` is the variance of a sample of the mean, for all channels or for each.
    """
    span = mean.shape[1]
    errors = np.broadcast_to(error, len(mean))
    energies = np.square(mean).sum(axis=1)
    kept = energies > 1.7 * span * errors + min(FAINT_CHANNEL * variance, 0.005 * energies.sum())
    kept[energies.argmax()] = True
    rows = np.flatnonzero(kept)[np.argsort(channels[kept])]
    left, sizes, courses = np.linalg.svd(mean[rows].astype(float), full_matrices=False)
    largest_by_chance = 1.2 * errors[rows].mean() * (np.sqrt(len(rows) * variance) + np.sqrt(span)) ** 2
    rank = np.clip(np.sum(sizes**2 > largest_by_chance + _FAINT_COMPONENT * variance), 1, _MOST_COMPONENTS)
    weights = (left[:, :rank] * sizes[:rank]).T
    return Template(
        channels[rows].astype(np.int32), weights.astype(np.float32), courses[:rank].astype(np.float32), variance
    )


def delayed(waveform: ndarray, delay: float) -> ndarray:
    """Return a waveform that comes later by a number of samples, which need not be whole."""
    span = waveform.shape[-1]
    spectrum = np.fft.rfft(waveform, 2 * span) * np.exp(-1j * np.pi * delay * np.arange(span + 1) / span)
    return np.fft.irfft(spectrum)[..., :span].astype(np.float32)


def _correlations(templates: Sequence[Template], least: ndarray | float) -> tuple[ndarray, ndarray, ndarray]:
    """Return the pairs of templates, in order, whose inner product may exceed `least`, and their products."""
    sizes = np.zeros((len(templates), 1 + max(template.channels[-1] for template in templates)), np.float32)
    for row, template in zip(sizes, templates, strict=True):
        row[template.channels] = np.sqrt(np.einsum("ij,ij->j", template.weights, template.weights))
    wanted = 1.01 * (sizes @ sizes.T) > least
    wanted |= wanted.T | np.eye(len(templates), dtype=bool)
    (firsts, seconds), upper = np.nonzero(wanted), np.nonzero(np.triu(wanted))
    channels, waveforms = [one.channels for one in templates], [one.waveform for one in templates]
    computed = template_match.correlate(channels, waveforms, *np.array(upper, np.int64))
    products = np.empty((len(firsts), computed.shape[1]), np.float32)
    # A pair the other way round has the same products, backwards.
    products[np.searchsorted(firsts * len(sizes) + seconds, upper[1] * len(sizes) + upper[0])] = computed[:, ::-1]
    products[firsts <= seconds] = computed
    return firsts, seconds, products


def _by_first(firsts: ndarray, values: ndarray) -> list[ndarray]:
    edges = np.searchsorted(firsts, np.arange(firsts[-1] + 2)).tolist()
    return [values[begin:end] for begin, end in itertools.pairwise(edges)]


def cross_correlations(templates: Sequence[Template]) -> Iterator[tuple[ndarray, ndarray]]:
    """Yield for each template those that share a channel with it, and its inner products with each of them.

    The products are for the other starting -span - 1 to span + 1 samples later.
    """
    firsts, seconds, products = _correlations(templates, 0)
    return zip(_by_first(firsts, seconds), _by_first(firsts, products), strict=True)


def likenesses(templates: Sequence[Template], least: float, most_delay: int) -> list[tuple[float, int, int, float]]:
    """Return the pairs of templates whose cosine reaches `least`, most alike first.

    Each is the cosine, the two indexes, and the delay that aligns the second with the first.
    """
    if not templates:
        return []
    middle = templates[0].courses.shape[1] + 1
    sizes = np.sqrt([template.energy for template in templates]) + 1e-30
    pairs = []
    for index, (partners, products) in enumerate(cross_correlations(templates)):
        cosines = products / (sizes[index] * sizes[partners, None])
        best = middle - most_delay + cosines[:, middle - most_delay : middle + most_delay + 1].argmax(axis=1)
        for partner, row, at in zip(partners.tolist(), cosines, best, strict=True):
            if partner > index and row[at] >= least:
                bend = 2 * row[at] - row[at - 1] - row[at + 1]
                shift = np.clip((row[at + 1] - row[at - 1]) / (2 * bend), -0.5, 0.5) if bend > 0 else 0
                pairs.append((float(row[at]), index, partner, float(at - middle + shift)))
    return sorted(pairs, reverse=True)


def artifact_ceiling(templates: Sequence[Template]) -> float:
    """Return the height that no pile of these templates' spikes reaches. Matching would fill it with false ones."""
    return max(4 * max(float(np.abs(template.waveform).max()) for template in templates), 30.0)


def build_bank(templates: Sequence[Template]) -> template_match.Bank:
    """Prepare templates for matching."""
    energies = np.array([template.energy for template in templates])
    variances = np.array([template.variance for template in templates])
    least = np.sqrt(0.02 * np.minimum(energies, energies[:, None]) * variances)  # that the second of a pair feels
    firsts, seconds, products = _correlations(templates, least)
    felt = (np.maximum(products.max(axis=1), -products.min(axis=1)) > least[firsts, seconds]) | (firsts == seconds)
    return template_match.Bank(
        [template.channels for template in templates],
        [template.waveform for template in templates],
        _by_first(firsts[felt], seconds[felt]),
        _by_first(firsts[felt], products[felt]),
        _LEAST_AMPLITUDE * energies + 1e-30,
        _COST * variances,
        np.median(variances) / _AMPLITUDE_SPREAD**2,
    )
