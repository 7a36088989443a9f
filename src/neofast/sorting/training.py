"""Learning a signal's templates: cluster its peaks, then match, divide and merge in rounds."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from neofast.sorting.clustering import FEWEST_SPIKES, Divider, is_one_cluster
from neofast.sorting.drift import Drift, MovingTemplate
from neofast.sorting.gathering import Matches, Spikes
from neofast.sorting.survey import Survey
from neofast.sorting.templates import Template, build_bank, cross_correlations, delayed, denoise, find_peak, likenesses

_MOST_ROUNDS = 4
_LEAST_COSINE = 0.75  # of two clusters that are worth testing for being one
_MOST_DELAY = 1e-3  # s
_WEAKEST_SEED = 4.0
_WEAKEST_MATCHED = 5.0
_WEAKEST_UNIT = 6.0  # below this strength, a template matches noise about as often as spikes
_MOST_DEPENDENCE = 0.5
_MOST_SHARED, _LEAST_SIMILARITY = 0.5, 0.85


@dataclass
class _Cluster:
    template: Template
    count: int
    home: int  # the channel around which the features were taken
    deviations: ndarray  # of the spikes' features from their mean
    squares: ndarray  # the sum of those squared, for each spike and channel
    error: float  # the variance of a sample of the mean waveform
    parent: int | None = None  # the template whose spikes these are


def _cluster(
    survey: Survey, mean: ndarray, home: int, features: ndarray, count: int, error: ndarray | float, variance: float = 0
) -> _Cluster:
    """Make a cluster from a mean waveform on the footprint of its home channel."""
    footprint = survey.footprints[home]
    used = footprint >= 0
    errors = np.broadcast_to(error, len(footprint))[used]
    template = denoise(mean[used], footprint[used], errors, survey.noise_along(mean))
    template = replace(template, variance=max(survey.noise_along(template.waveform), variance))
    return _gathered(template, home, features, count, float(errors.mean()))


def _gathered(template: Template, home: int, features: ndarray, count: int, error: float) -> _Cluster:
    deviations = features - features.mean(axis=0)
    squares = np.einsum("ijk,ijk->ij", deviations, deviations)
    return _Cluster(template, count, home, deviations, squares, error)


def _seed(survey: Survey, divider: Divider, peaks: list[Spikes]) -> list[_Cluster]:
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


def _newcomers(survey: Survey, divider: Divider, peaks: list[Spikes]) -> list[_Cluster]:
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
                cluster.template = replace(moving, shares=survey.knot_counts(spikes.take(rows), home) / len(rows))
            clusters.append(cluster)
    return clusters


def _update(survey: Survey, divider: Divider | None, matches: Matches, home: int) -> list[_Cluster]:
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


def _update_moving(survey: Survey, drift: Drift, matches: Matches, home: int, parts: list[ndarray]) -> list[_Cluster]:
    features = matches.spikes.features
    variance = max(survey.noise_along(matches.means[matches.counts.argmax(), : features.shape[1]]), matches.variance)
    if len(parts) < 2:
        template = drift.fit(matches.means, matches.counts, home, variance)
        return [_gathered(template, home, features, matches.count, 1 / matches.count)]
    clusters = []
    for rows in parts:
        counts = survey.knot_counts(matches.spikes.take(rows), home) * matches.count / len(features)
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


def _meeting(first: MovingTemplate, second: MovingTemplate) -> int:
    """Return the knot at which two templates are both known best."""
    knots = np.arange(len(first.shares))
    closeness = np.exp(-np.abs(knots[:, None] - knots))
    return int(((closeness @ first.shares) * (closeness @ second.shares)).argmax())


def _take_turns(first: MovingTemplate, second: MovingTemplate, delay: float) -> bool:
    """Tell whether one template has the spikes at the displacements where a similar one has none."""
    if np.minimum(first.shares, second.shares).sum() > _MOST_SHARED:
        return False
    one, other = first.at(knot := _meeting(first, second)), second.at(knot)
    product = np.sum(one.waveform * delayed(other.on(one.channels), delay))
    return bool(2 * product >= _LEAST_SIMILARITY * (one.energy + other.energy))


def _same_neuron(survey: Survey, first: _Cluster, second: _Cluster, delay: float) -> bool:
    """Project both clusters' spikes on the line between their means, and look for a dip."""
    channels, *slots = np.intersect1d(survey.slots[first.home], survey.slots[second.home], return_indices=True)
    slots = [where[channels >= 0] for where in slots]
    channels = channels[channels >= 0]
    if not len(channels):
        return False
    one, other = first.template, second.template
    if survey.drift is not None and isinstance(one, MovingTemplate) and isinstance(other, MovingTemplate):
        if _take_turns(one, other, delay):
            return True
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


def _joined(survey: Survey, parts: list[tuple[_Cluster, float]], error: float) -> Template:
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


def _merge(survey: Survey, clusters: list[_Cluster]) -> list[_Cluster]:
    """Let each cluster take in the smaller ones that are the same neuron."""
    most_delay = round(_MOST_DELAY * survey.front.rate)
    taken: dict[int, list[tuple[_Cluster, float]]] = {index: [] for index in range(len(clusters))}
    for _, one, other, delay in likenesses([cluster.template for cluster in clusters], _LEAST_COSINE, most_delay):
        if clusters[one].count < clusters[other].count:
            one, other, delay = other, one, -delay
        if one in taken and other in taken and _same_neuron(survey, clusters[one], clusters[other], delay):
            taken[one] += [(part, more + delay) for part, more in [(clusters[other], 0.0), *taken.pop(other)]]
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


def _without_sums(survey: Survey, clusters: list[_Cluster]) -> list[_Cluster]:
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


def _settle(survey: Survey, clusters: list[_Cluster], weakest: float) -> list[_Cluster]:
    """Return one cluster for each neuron that is strong enough, in the order of their channels."""
    clusters = _merge(survey, [cluster for cluster in clusters if cluster.template.strength >= _WEAKEST_SEED])
    clusters = [cluster for cluster in clusters if cluster.template.strength >= weakest]
    clusters = _without_sums(survey, clusters)
    clusters = [replace(cluster, template=_centred(survey, cluster.template)) for cluster in clusters]
    return sorted(clusters, key=lambda cluster: (cluster.template.peak(survey.sign)[0], -cluster.template.energy))


def _needs_no_second_look(clusters: list[_Cluster], found: list[Matches]) -> bool:
    """Tell whether the first templates were right: none is weak enough for the threshold to have bent it, and those
    that were merged or dropped had next to no spikes."""
    kept = sum(found[cluster.parent].count for cluster in clusters if cluster.parent is not None)
    all_strong = all(cluster.template.strength >= 2 * _WEAKEST_UNIT for cluster in clusters)
    return all_strong and kept >= 0.99 * sum(matches.count for matches in found)


def learn_templates(survey: Survey, divider: Divider) -> list[Template]:
    """Return a template for each neuron, in the order of their channels."""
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
        clusters = _newcomers(survey, divider, peaks)
        for parent, (matches, home) in enumerate(zip(found, homes, strict=True)):
            parts = _update(survey, divider if number < _MOST_ROUNDS else None, matches, home)
            clusters += [replace(part, parent=parent) for part in parts]
        clusters = _settle(survey, clusters, _WEAKEST_MATCHED)
        nothing_new = len({cluster.parent for cluster in clusters} - {None}) == len(clusters)
        if nothing_new and (number > 2 if drift else number > 1 or _needs_no_second_look(clusters, found)):
            break
    return [cluster.template for cluster in clusters if cluster.template.strength >= _WEAKEST_UNIT]
