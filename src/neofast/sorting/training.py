"""Learning a signal's templates: cluster its peaks, then match, divide and merge in rounds."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from neofast.sorting.clustering import FEWEST_SPIKES, Divider
from neofast.sorting.drift import Drift, MovingTemplate
from neofast.sorting.gathering import Matches, Spikes
from neofast.sorting.merging import Cluster, merge, without_sums
from neofast.sorting.survey import Survey
from neofast.sorting.templates import Template, delayed, denoise, find_peak

_MOST_ROUNDS = 4
_WEAKEST_SEED = 4.0
_WEAKEST_MATCHED = 5.0
_WEAKEST_UNIT = 6.0  # below this strength, a template matches noise about as often as spikes
_MOST_DEPENDENCE = 0.5


def _cluster(
    survey: Survey, mean: ndarray, home: int, features: ndarray, count: int, error: ndarray | float, variance: float = 0
) -> Cluster:
    """Make a cluster from a mean waveform on the footprint of its home channel."""
    footprint = survey.footprints[home]
    used = footprint >= 0
    errors = np.broadcast_to(error, len(footprint))[used]
    template = denoise(mean[used], footprint[used], errors, survey.noise_along(mean))
    template = replace(template, variance=max(survey.noise_along(template.waveform), variance))
    return _gathered(template, home, features, count, float(errors.mean()))


def _gathered(template: Template, home: int, features: ndarray, count: int, error: float) -> Cluster:
    deviations = features - features.mean(axis=0)
    squares = np.einsum("ijk,ijk->ij", deviations, deviations)
    return Cluster(template, count, home, deviations, squares, error)


def _seed(survey: Survey, divider: Divider, peaks: list[Spikes]) -> list[Cluster]:
    """Cluster each channel's peaks, and average each cluster's waveforms in the traces."""
    found = [(spikes.take(rows), home) for home, spikes in enumerate(peaks) for rows in divider.divide(spikes.features)]
    means = survey.average([spikes for spikes, _ in found], [home for _, home in found], "averaging")
    clusters = []
    for mean, (spikes, home) in zip(means, found, strict=True):
        count = len(spikes.features)
        error = survey.powers[survey.footprints[home]] / count
        clusters.append(_cluster(survey, mean, home, spikes.features, count, error))
    return clusters


def _with_features(survey: Survey, mean: ndarray, change: ndarray) -> ndarray:
    """Return a waveform on a footprint, moved by a change of features. The features' channels come first in it."""
    moved = mean.copy()
    moved[: len(change)] += change @ survey.basis.T
    return moved


def _newcomers(survey: Survey, divider: Divider, peaks: list[Spikes]) -> list[Cluster]:
    """Cluster the peaks that no template explained. The next round fills in what features do not hold."""
    nothing = np.zeros((survey.footprints.shape[1], survey.front.span), np.float32)
    clusters = []
    for home, spikes in enumerate(peaks):
        for rows in divider.divide(spikes.features):
            features = spikes.features[rows]
            mean = _with_features(survey, nothing, features.mean(axis=0))
            cluster = _cluster(survey, mean, home, features, len(rows), 0.15 / len(rows))
            if survey.drift is not None and cluster.template.strength >= _WEAKEST_SEED:
                moving = survey.drift.set_moving(cluster.template, home, len(rows))
                cluster.template = replace(
                    moving, shares=survey.knot_counts(spikes.chunks[rows], moving.depth) / len(rows)
                )
            clusters.append(cluster)
    return clusters


def _update(survey: Survey, divider: Divider | None, matches: Matches, home: int) -> list[Cluster]:
    """Return the cluster of a template's spikes, or the clusters that they divide into."""
    features, drift = matches.spikes.features, survey.drift
    if len(features) < FEWEST_SPIKES or matches.dependence > _MOST_DEPENDENCE:
        return []
    parts = divider.divide(features) if divider else []
    if drift is not None:
        return _update_moving(survey, drift, matches, home, parts)
    (whole,) = matches.means
    if len(parts) < 2:
        return [_cluster(survey, whole, home, features, matches.count, 1 / matches.count, matches.variance)]
    clusters = []
    for rows in parts:
        mean = _with_features(survey, whole, features[rows].mean(axis=0) - features.mean(axis=0))
        count = matches.count * len(rows) // len(features)
        error = 1 / matches.count + 0.15 / len(rows)
        clusters.append(_cluster(survey, mean, home, features[rows], count, error, matches.variance))
    return clusters


def _update_moving(survey: Survey, drift: Drift, matches: Matches, home: int, parts: list[ndarray]) -> list[Cluster]:
    features = matches.spikes.features
    variance = max(survey.noise_along(matches.means[matches.counts.argmax(), : features.shape[1]]), matches.variance)
    if len(parts) < 2:
        template = drift.fit(matches.means, matches.counts, home, variance)
        return [_gathered(template, home, features, matches.count, 1 / matches.count)]
    clusters = []
    for rows in parts:
        counts = (
            survey.knot_counts(matches.spikes.chunks[rows], drift.positions[home, 1]) * matches.count / len(features)
        )
        change = _with_features(
            survey, np.zeros_like(matches.means[0]), features[rows].mean(axis=0) - features.mean(axis=0)
        )
        changes = np.zeros_like(matches.means)
        changes[drift.rest] = change
        moving = drift.fit(changes, len(rows) * (drift.knots == 0), home, variance)
        # Where a part has all the spikes, their mean is its own already.
        lacking = 1 - np.minimum(counts / np.maximum(matches.counts, 1), 1)
        scales = np.minimum(lacking / (1 - len(rows) / len(features)), 1.5).astype(np.float32)
        means = matches.means + scales[:, None, None] * drift.on_footprints(moving, home)
        counts = counts * (matches.counts > 0) + 1e-3 * matches.counts
        count = matches.count * len(rows) // len(features)
        clusters.append(_gathered(drift.fit(means, counts, home, variance), home, features[rows], count, 1 / count))
    return clusters


def _centred(survey: Survey, template: Template) -> Template:
    """Return a template whose peak is where the window has it."""
    delay = survey.front.before - find_peak(template.waveform, survey.sign)[1]
    if not delay:
        return template
    if isinstance(template, MovingTemplate):
        courses, triangle = np.linalg.qr(delayed(template.courses, delay).T)
        return replace(
            template, weights=triangle @ template.weights, path=triangle @ template.path, courses=courses.T.copy()
        )
    return denoise(delayed(template.waveform, delay), template.channels, 0.0, template.variance)


def _settle(survey: Survey, clusters: list[Cluster], weakest: float) -> list[Cluster]:
    """Return one cluster for each neuron that is strong enough, in the order of their channels."""
    clusters = merge(survey, [cluster for cluster in clusters if cluster.template.strength >= _WEAKEST_SEED])
    clusters = [cluster for cluster in clusters if cluster.template.strength >= weakest]
    clusters = without_sums(survey, clusters)
    clusters = [replace(cluster, template=_centred(survey, cluster.template)) for cluster in clusters]
    return sorted(clusters, key=lambda cluster: (cluster.template.peak(survey.sign)[0], -cluster.template.energy))


def _needs_no_second_look(clusters: list[Cluster], found: list[Matches]) -> bool:
    """Tell whether the first templates were right: none is weak enough for the threshold to have bent it, and those
    that were merged or dropped had next to no spikes."""
    kept = sum(found[cluster.parent].count for cluster in clusters if cluster.parent is not None)
    all_strong = all(cluster.template.strength >= 2 * _WEAKEST_UNIT for cluster in clusters)
    return all_strong and kept >= 0.99 * sum(matches.count for matches in found)


def learn_templates(survey: Survey, divider: Divider) -> tuple[list[Template], list[Template]]:
    """Return a template for each neuron, in the order of their channels, and those of large spikes' misfits."""
    misfits: list[Template] = []
    clusters = _settle(survey, _seed(survey, divider, survey.detect("detecting")), _WEAKEST_SEED)
    if (drift := survey.drift) is not None:
        clusters = [replace(one, template=drift.set_moving(one.template, one.home, one.count)) for one in clusters]
    for number in range(1, _MOST_ROUNDS + 1):
        if not clusters:
            break
        templates = [cluster.template for cluster in clusters]
        homes = [template.peak(survey.sign)[0] for template in templates]
        found, peaks = survey.scan(
            templates, homes, f"refining, round {number}", look_further=number <= (2 if drift else 1), track=number > 1
        )
        misfits = [
            one
            for one, its in zip(templates, found, strict=True)
            if its.dependence > _MOST_DEPENDENCE and its.count >= FEWEST_SPIKES
        ]
        clusters = _newcomers(survey, divider, peaks)
        for parent, (matches, home) in enumerate(zip(found, homes, strict=True)):
            parts = _update(survey, divider if number < _MOST_ROUNDS else None, matches, home)
            clusters += [replace(part, parent=parent) for part in parts]
        clusters = _settle(survey, clusters, _WEAKEST_MATCHED)
        nothing_new = len({cluster.parent for cluster in clusters} - {None}) == len(clusters)
        if nothing_new and (number > 2 if drift else number > 1 or _needs_no_second_look(clusters, found)):
            break
    return [cluster.template for cluster in clusters if cluster.template.strength >= _WEAKEST_UNIT], misfits
