"""Joining the clusters that are one neuron, and dropping those that are sums of others."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from neofast.sorting.clustering import is_one_cluster
from neofast.sorting.drift import MovingTemplate
from neofast.sorting.survey import Survey
from neofast.sorting.templates import Template, build_bank, cross_correlations, delayed, denoise, likenesses

_LEAST_COSINE = 0.75  # of two clusters that are worth testing for being one
_MOST_DELAY = 1e-3  # s
_LEAST_MOVED_COSINE = 0.5  # at rest, of two clusters that may be one neuron at different displacements
_SELDOM, _HARDLY_EVER = 0.6, 0.25  # how often they fire at the same displacement, relative to chance
_LEAST_SIMILARITY, _LEAST_EXTRAPOLATED = 0.85, 0.8


@dataclass
class Cluster:
    template: Template
    count: int
    home: int  # the channel around which the features were taken
    deviations: ndarray  # of the spikes' features from their mean
    squares: ndarray  # the sum of those squared, for each spike and channel
    error: float  # the variance of a sample of the mean waveform
    parent: int | None = None  # the template whose spikes these are


def _meeting(first: MovingTemplate, second: MovingTemplate) -> int:
    """Return the knot at which two templates are both known best."""
    knots = np.arange(len(first.shares))
    closeness = np.exp(-np.abs(knots[:, None] - knots))
    return int(((closeness @ first.shares) * (closeness @ second.shares)).argmax())


def _turn_taking(survey: Survey, first: Template, second: Template, delay: float) -> float:
    """Return how alike two templates are, if one has the spikes at the displacements where the other has none; or 0."""
    if not (isinstance(first, MovingTemplate) and isinstance(second, MovingTemplate)):
        return 0
    exposure = survey.knot_counts(np.arange(len(survey.times)), first.depth) / len(survey.times)
    together = first.shares @ (second.shares / np.maximum(exposure, 1 / len(survey.times)))  # 1 for separate neurons
    if together > _SELDOM:
        return 0
    # Across a jump each is only extrapolated, and it is enough that they agree somewhere on the way.
    knots, ends = [_meeting(first, second)], sorted([first.shares.argmax(), second.shares.argmax()])
    moved, similarities = replace(second, courses=delayed(second.courses, delay)), []
    for knot in knots + (list(range(ends[0], ends[1] + 1)) if together < _HARDLY_EVER else []):
        one, other = first.at(knot), moved.at(knot)
        similarities.append(2 * np.sum(one.waveform * other.on(one.channels)) / (one.energy + other.energy + 1e-30))
    least = _LEAST_SIMILARITY if together >= _HARDLY_EVER else _LEAST_EXTRAPOLATED
    return float(max(similarities)) if max(similarities) >= least else 0


def _same_neuron(survey: Survey, first: Cluster, second: Cluster, delay: float) -> bool:
    """Project both clusters' spikes on the line between their means, and look for a dip."""
    channels, *slots = np.intersect1d(survey.slots[first.home], survey.slots[second.home], return_indices=True)
    slots = [where[channels >= 0] for where in slots]
    channels = channels[channels >= 0]
    if not len(channels):
        return False
    one, other = first.template, second.template
    if survey.drift is not None and isinstance(one, MovingTemplate) and isinstance(other, MovingTemplate):
        knot, everywhere = _meeting(one, other), np.arange(len(survey.slots))
        apart = (one.at(knot).on(everywhere) - delayed(other.at(knot).on(everywhere), delay)) @ survey.basis
        line = survey.drift.at_rest(apart, knot)[channels]
    else:
        line = (one.on(channels) - delayed(other.on(channels), delay)) @ survey.basis
    lines = line, delayed(line @ survey.basis.T, -delay) @ survey.basis
    places = []
    for cluster, where, direction, side in zip((first, second), slots, lines, (1, -1), strict=True):
        weights = np.zeros(cluster.deviations.shape[1:], np.float32)
        weights[where] = direction
        along = cluster.deviations.reshape(len(cluster.deviations), -1) @ weights.ravel()
        # Each spike has pulled its own mean, and so the line, towards itself.
        pull = cluster.squares @ np.bincount(where, minlength=len(weights)) / cluster.count * 0.5
        places.append(along + side * (np.square(line).sum() / 2 - pull))
    return is_one_cluster(*places)


def _joined(survey: Survey, parts: list[tuple[Cluster, float]], error: float) -> Template:
    """Return the mean of clusters' templates, each with a delay. The first gives the home and the noise."""
    first, drift = parts[0][0], survey.drift
    if drift is not None and isinstance(first.template, MovingTemplate):
        total, counts = np.float32(0), np.zeros(len(drift.knots))
        for part, delay in parts:
            assert isinstance(part.template, MovingTemplate)
            moved, own = (
                replace(part.template, courses=delayed(part.template.courses, delay)),
                part.count * part.template.shares,
            )
            total, counts = total + own[:, None, None] * drift.on_footprints(moved, first.home), counts + own
        means = (total / np.maximum(counts, 1e-9)[:, None, None]).astype(np.float32)
        return drift.fit(means, counts, first.home, first.template.variance)
    channels = np.unique(np.concatenate([part.template.channels for part, _ in parts]))
    aligned = [delayed(part.template.on(channels), delay) for part, delay in parts]
    mean = np.average(aligned, axis=0, weights=[part.count for part, _ in parts])
    return denoise(mean, channels, error, first.template.variance)


def merge(survey: Survey, clusters: list[Cluster]) -> list[Cluster]:
    """Let each cluster take in the smaller ones that are the same neuron."""
    most_delay = round(_MOST_DELAY * survey.front.rate)
    taken: dict[int, list[tuple[Cluster, float]]] = {index: [] for index in range(len(clusters))}
    templates = [cluster.template for cluster in clusters]
    pairs = [
        (cosine, one, other, delay) if clusters[one].count >= clusters[other].count else (cosine, other, one, -delay)
        for cosine, one, other, delay in likenesses(
            templates, _LEAST_MOVED_COSINE if survey.drift else _LEAST_COSINE, most_delay
        )
    ]

    def take(one: int, other: int, delay: float) -> None:
        taken[one] += [(part, more + delay) for part, more in [(clusters[other], 0.0), *taken.pop(other)]]

    turns = [
        (_turn_taking(survey, templates[one], templates[other], delay), one, other, delay)
        for _, one, other, delay in pairs
    ]
    for similarity, one, other, delay in sorted(turns, reverse=True):
        if similarity and one in taken and other in taken:
            take(one, other, delay)
    for cosine, one, other, delay in pairs:
        both_left = one in taken and other in taken
        if both_left and cosine >= _LEAST_COSINE and _same_neuron(survey, clusters[one], clusters[other], delay):
            take(one, other, delay)
    merged = []
    for index, others in taken.items():
        cluster = clusters[index]
        if others:
            parts = [(cluster, 0.0), *others]
            count = sum(part.count for part, _ in parts)
            cluster = replace(
                cluster, template=_joined(survey, parts, cluster.error * cluster.count / count), count=count
            )
        merged.append(cluster)
    return merged


def without_sums(survey: Survey, clusters: list[Cluster]) -> list[Cluster]:
    """Drop the clusters that are only overlapping spikes of more frequent ones."""
    if len(clusters) < 3:
        return clusters
    templates = [cluster.template for cluster in clusters]
    span, kept = survey.front.span, []
    for cluster, (partners, products) in zip(clusters, cross_correlations(templates), strict=True):
        template = cluster.template
        others = [
            clusters[partner]
            for partner, product in zip(partners, products.max(axis=1), strict=True)
            if clusters[partner].count > 3 * cluster.count and product > 0.4 * templates[partner].energy
        ]
        if others:
            traces = np.zeros((len(survey.slots), 4 * span), np.float32)
            traces[template.channels, 3 * span // 2 : 3 * span // 2 + span] = template.waveform
            bank = build_bank([other.template for other in others])
            spikes, _ = bank.match(traces, span // 2, 5 * span // 2)
            bank.subtract(traces, spikes)
            left = np.square(traces).sum()
            if len(spikes) > 1 and left < 0.15 * template.energy + 9 * template.variance:
                continue
            # Small spikes at different lags average out, and leave a rare, slightly bent copy of the large one.
            if (
                len(spikes) == 1
                and left < 0.08 * template.energy
                and others[spikes["template"][0]].count > 15 * cluster.count
            ):
                continue
        kept.append(cluster)
    return kept
