"""Dividing spikes into clusters by their features, and telling whether two clusters are really one."""

import itertools
import warnings
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._support.extras import require
from neofast.preprocessing.arguments import check_choice

FEWEST_SPIKES = 12
_COMPONENTS = 6
_MOST_MIXED = 8  # clusters that k-means and Gaussian mixtures look for among one channel's spikes
_FEWEST_OUTER = 120
_CLOSE, _APART = 2.8, 5.0  # gaps, in standard deviations, that are always one cluster and always two
_CLUSTERERS = ("isosplit", "gmm", "kmeans", "hdbscan")


def principal_components(points: ndarray, count: int = _COMPONENTS) -> ndarray:
    """Return the points' coordinates along the directions in which they vary most."""
    centred = points - points.mean(axis=0)
    size = centred.shape[1]
    _, vectors = require("scipy.linalg", "sorting").eigh(
        (centred.T @ centred).astype(float), subset_by_index=(max(size - count, 0), size - 1)
    )
    return centred @ vectors[:, ::-1]


def _quartiles(values: ndarray) -> ndarray:
    """Return what `np.percentile` does, which spends far longer on its arguments than on so few values."""
    return np.interp(np.array([0.25, 0.5, 0.75]) * (len(values) - 1), np.arange(len(values)), np.sort(values))


def _middles(first: ndarray, second: ndarray) -> tuple[float, float, float]:
    """Return the medians of two sets of numbers, and a robust standard deviation within them."""
    quartiles = np.array([_quartiles(first), _quartiles(second)])
    return quartiles[0, 1], quartiles[1, 1], np.sqrt(np.mean(np.square(quartiles[:, 2] - quartiles[:, 0]))) / 1.349


def is_one_cluster(first: ndarray, second: ndarray) -> bool:
    """Tell whether two sets of numbers lie too close, or with too little of a dip between them, to be two modes."""
    upper, lower, deviation = _middles(first, second)
    if not _CLOSE * deviation < upper - lower <= _APART * deviation:
        return bool(upper - lower <= _CLOSE * deviation)
    values, stops = np.sort(np.concatenate([first, second])), np.linspace(upper, lower, 9)
    counts = np.searchsorted(values, stops + deviation / 2) - np.searchsorted(values, stops - deviation / 2)
    return bool(counts.min() >= 0.7 * min(counts[0], counts[-1]))


def _lie_apart(first: ndarray, second: ndarray) -> bool:
    line = first.mean(axis=0) - second.mean(axis=0)
    upper, lower, deviation = _middles(first @ line, second @ line)
    return upper - lower > _APART * deviation


def _isosplit(features: ndarray, seed: int) -> ndarray:
    """Return the labels that isosplit gives.

    Most sets are one cluster or a few distant ones, and that shows in far fewer points: all the outer ones, among which
    a rare cluster would lie, and as many of the rest.
    """
    isosplit, random = require("isosplit6", "sorting").isosplit6, np.random.default_rng(seed)
    # Identical points stall isosplit, so they are moved apart by far less than the noise.
    points = features + 1e-4 * (features.std() or 1) * random.standard_normal(features.shape)
    outer = max(len(points) // 8, _FEWEST_OUTER)
    if len(points) > 3 * outer:
        order = np.argsort(np.square((points - points.mean(axis=0)) / points.std(axis=0)).sum(axis=1))
        few = points[np.concatenate([order[-outer:], random.choice(order[:-outer], outer, replace=False)])]
        labels = isosplit(few)
        if np.ptp(labels) == 0:
            return np.zeros(len(points), int)
        labels = labels[require("scipy.spatial", "sorting").KDTree(few).query(points)[1]]
        parts = [points[labels == label] for label in np.unique(labels)]
        if all(itertools.starmap(_lie_apart, itertools.combinations(parts, 2))):
            return labels
    return isosplit(points)


def halve(points: ndarray) -> ndarray:
    """Return which of two clusters each point is in, by a Gaussian mixture."""
    flat = points.reshape(len(points), -1)
    features = principal_components(flat, min(3, len(flat) - 1))
    mixture = require("sklearn.mixture", "sorting").GaussianMixture(2, covariance_type="tied", n_init=3, random_state=0)
    # Overlapping spikes lie far out, and would be a cluster of their own.
    distances = np.linalg.norm(features - np.median(features, axis=0), axis=1)
    return mixture.fit(features[distances <= np.quantile(distances, 0.95, method="higher")]).predict(features)


class Divider:
    """Divides spikes into clusters, with the transformer and the clusterer that the user chose."""

    def __init__(self, features: Any = "pca", clusterer: Any = "isosplit", seed: int = 0) -> None:
        if not hasattr(features, "fit_transform"):
            check_choice(features, ("pca",), "features, unless it is a scikit-learn transformer,")
        if not hasattr(clusterer, "fit_predict"):
            check_choice(clusterer, _CLUSTERERS, "clusterer, unless it is a scikit-learn clusterer,")
        self._features, self._clusterer, self._seed = features, clusterer, seed

    def divide(self, points: ndarray) -> list[ndarray]:
        """Return the rows of each cluster that is large enough. Spikes that fit none are left out."""
        points = points.reshape(len(points), np.prod(points.shape[1:], dtype=int))
        clusters, waiting = [], [np.arange(len(points))]
        while waiting:
            rows = waiting.pop()
            if len(rows) < FEWEST_SPIKES:
                continue
            labels = self._label(points[rows]) if len(rows) >= 2 * FEWEST_SPIKES else np.zeros(len(rows), int)
            parts = [rows[labels == label] for label in np.unique(labels[labels >= 0])]
            # Differences within a cluster may show only in its own components. The others always find some.
            if len(parts) > 1 and self._clusterer == "isosplit":
                waiting += parts
            else:
                clusters += [part for part in parts if len(part) >= FEWEST_SPIKES]
        return clusters

    def _label(self, points: ndarray) -> ndarray:
        if self._features == "pca":
            features = principal_components(points)
        else:
            features = np.asarray(self._fresh(self._features).fit_transform(points), float)
        if self._clusterer == "isosplit":
            return _isosplit(features, self._seed)
        if not isinstance(self._clusterer, str):
            return np.asarray(self._fresh(self._clusterer).fit_predict(features))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", require("sklearn.exceptions", "sorting").ConvergenceWarning)
            return self._label_by_name(features)

    def _label_by_name(self, features: ndarray) -> ndarray:
        most = int(np.clip(len(features) // (4 * FEWEST_SPIKES), 1, _MOST_MIXED))
        if self._clusterer == "gmm":
            mixture = require("sklearn.mixture", "sorting").GaussianMixture
            fits = [mixture(count, random_state=self._seed).fit(features) for count in range(1, most + 1)]
            return min(fits, key=lambda fit: fit.bic(features)).predict(features)
        cluster = require("sklearn.cluster", "sorting")
        if self._clusterer == "kmeans":  # too many on purpose: merging joins them again
            return cluster.KMeans(most, n_init=2, random_state=self._seed).fit_predict(features)
        labels = cluster.HDBSCAN(min_cluster_size=FEWEST_SPIKES, copy=True).fit_predict(features)
        return labels if labels.max() >= 0 else np.zeros_like(labels)  # it finds none where there is just one

    def _fresh(self, estimator: Any) -> Any:
        """Return an unfitted copy of an estimator, seeded wherever the user left the seed open."""
        copy = require("sklearn.base", "sorting").clone(estimator, safe=False)
        settings = copy.get_params() if hasattr(copy, "get_params") else {}
        seeds = {
            name: self._seed for name, value in settings.items() if name.endswith("random_state") and value is None
        }
        return copy.set_params(**seeds) if seeds else copy
