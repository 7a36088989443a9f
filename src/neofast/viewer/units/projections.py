"""The axes along which the spikes of some units can be plotted, and so divided."""

import functools
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from neofast._support.cached import cached_property
from neofast._support.extras import require
from neofast.sorting.clustering import halve
from neofast.viewer.units.features import COMPONENTS, read_features
from neofast.viewer.units.pairing import spread

if TYPE_CHECKING:
    from neofast.viewer.units.bench import Bench

_SHOWN_SPIKES = 3000  # of all units together
_FITTED_SPIKES = 1000
_CHANNELS, _PRINCIPAL, _INDEPENDENT = 6, 4, 3


class Projection:
    """Axes are fitted to the spikes that are shown. All are linear, so they place the other spikes too."""

    def __init__(self, bench: "Bench", units: list[int], groups: list[np.ndarray]) -> None:
        self._bench, self._groups = bench, groups
        shown = [rows[spread(len(rows), max(_SHOWN_SPIKES // len(groups), 1))] for rows in groups]
        self.shown, self.sizes = np.concatenate(shown), [len(rows) for rows in shown]
        self.channels = np.empty(0, np.int64)
        if bench.features is not None and bench.templates is not None:
            facts = bench.facts(units[0])
            own = np.unique(bench.features.channels[facts.templates[0]])
            own = own[own >= 0]
            self.channels = own[np.argsort(-facts.heights[own], kind="stable")][:_CHANNELS]

    def choices(self) -> dict[str, str]:
        """Return the name and the title of each axis."""
        found: dict[str, str] = {}
        if len(self.channels):
            size = len(self.channels) * COMPONENTS
            found |= {f"pc:{n}": f"PC {n + 1}" for n in range(min(_PRINCIPAL, size))}
            if len(self._groups) > 1:
                found["discriminant"] = "Discriminant"
            found |= {f"ic:{n}": f"IC {n + 1}" for n in range(_INDEPENDENT)}
            for place, channel in enumerate(self.channels):
                name = self._bench.channel_names[channel]
                found |= {f"feature:{place * COMPONENTS + n}": f"{name}, PC {n + 1}" for n in range(COMPONENTS)}
        if self._bench.folder.amplitudes is not None or len(self.channels):
            found["amplitude"] = "Amplitude"
        if self._bench.has_depths and len(self.channels):
            found["depth"] = "Depth"
        return found | {"time": "Time"}

    def _read(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        features: Any = self._bench.features
        values, depths = read_features(features, rows, self.channels, self._bench.positions[:, 1])
        return values.reshape(len(rows), -1), depths

    @cached_property
    def _of_shown(self) -> tuple[np.ndarray, np.ndarray]:
        return self._read(self.shown)

    @cached_property
    def _principal(self) -> np.ndarray:
        centred = self._of_shown[0] - self._of_shown[0].mean(axis=0, dtype=float)
        vectors = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
        return vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(vectors))])

    @cached_property
    def _independent(self) -> np.ndarray:
        basis = self._principal[:, :_INDEPENDENT]
        points = self._of_shown[0] @ basis
        if np.linalg.matrix_rank(points - points.mean(axis=0)) < _INDEPENDENT:
            return basis
        with warnings.catch_warnings():  # a Gaussian cloud has no best rotation to converge to
            warnings.simplefilter("ignore", require("sklearn.exceptions", "viewer").ConvergenceWarning)
            return basis @ require("sklearn.decomposition", "viewer").FastICA(random_state=0).fit(points).components_.T

    def _direction(self, kind: str, number: str) -> np.ndarray:
        if kind == "discriminant":
            return _discriminant(*np.split(self._of_shown[0], self.sizes[:1]))[0]
        if kind == "feature":
            return np.eye(len(self.channels) * COMPONENTS)[int(number)]
        return (self._principal if kind == "pc" else self._independent)[:, int(number)]

    def place(self, axes: list[str], every: bool = False) -> list[np.ndarray]:
        """Return the coordinates of the spikes that are shown, or of all, unit after unit."""
        bench, rows = self._bench, np.concatenate(self._groups) if every else self.shown
        found, features = [], None
        for axis in axes:
            if axis not in self.choices():
                raise ValueError(f"these units have no axis {axis!r}")
            if axis == "time":
                found.append(bench.times(rows))
            elif axis == "amplitude" and bench.folder.amplitudes is not None:
                found.append(bench.folder.amplitudes[rows])
            else:
                values, depths = features = features or (self._read(rows) if every else self._of_shown)
                if axis in ("depth", "amplitude"):
                    found.append(depths if axis == "depth" else np.linalg.norm(values[:, :COMPONENTS], axis=1))
                else:
                    found.append(values @ self._direction(*axis.partition(":")[::2]))
        return found

    def halve(self) -> np.ndarray:
        """Mark one of two clusters among all spikes. The plane between them is found from a sample."""
        require("sklearn.mixture", "viewer")
        if not len(self.channels):
            raise ValueError("an automatic split needs features, or the recording; draw a lasso instead")
        points = self._of_shown[0][spread(len(self.shown), _FITTED_SPIKES)] @ self._principal[:, :COMPONENTS]
        if len(np.unique(points, axis=0)) < 4:
            raise ValueError("there are too few different spikes to split")
        with _thread_pools().limit(limits=1, user_api="openmp"):  # its threads only spin on so little
            labels = halve(points).astype(bool)
        if labels.all() or not labels.any():
            raise ValueError("the spikes do not fall into two clusters")
        direction, threshold = _discriminant(points[labels], points[~labels])
        return self._read(np.concatenate(self._groups))[0] @ (self._principal[:, :COMPONENTS] @ direction) > threshold


@functools.cache
def _thread_pools() -> Any:
    return require("threadpoolctl", "viewer").ThreadpoolController()


def _discriminant(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
    """Return Fisher's direction, in standard deviations, and the place on it beyond which `first` is likelier."""
    means = first.mean(axis=0, dtype=float), second.mean(axis=0, dtype=float)
    within = np.concatenate([first - means[0], second - means[1]])
    covariance = within.T @ within / len(within)
    covariance += np.eye(len(covariance)) * (1e-6 * np.trace(covariance) or 1)
    direction = np.linalg.solve(covariance, means[0] - means[1])
    threshold = direction @ (means[0] + means[1]) / 2 - np.log(len(first) / len(second))
    length = np.sqrt(direction @ covariance @ direction) or 1
    return direction / length, threshold / length


def inside_polygon(x: np.ndarray, y: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Tell which points have an odd number of the polygon's edges to their right."""
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    inside = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    rows = np.flatnonzero(inside)
    rows = rows[np.argsort(y[rows])]  # so that each edge meets one run of points
    x, y, odd = x[rows].astype(float), y[rows].astype(float), np.zeros(len(rows), bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y0 != y1:
            run = slice(*y.searchsorted(sorted((y0, y1))))
            odd[run] ^= x[run] < x0 + (y[run] - y0) * (x1 - x0) / (y1 - y0)
    inside[rows] = odd
    return inside
