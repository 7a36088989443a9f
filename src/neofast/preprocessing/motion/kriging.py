"""Estimating the potential between channels, as the mean of a Gaussian process over the probe."""

import numpy as np
from numpy import ndarray
from scipy.spatial import KDTree, distance_matrix

from neofast.preprocessing.traces import neighbour_table

_SCALE = 20.0  # µm
_NUGGET = 1e-6
_SOURCES = (120.0, 12)  # radius in µm and number of the channels that give the potential near one of them


def correlation(distances: ndarray) -> ndarray:
    """Return how alike the potentials at these distances are: Matérn's function of order 3/2."""
    scaled = np.minimum(distances / distances.dtype.type(_SCALE), 50)
    return (1 + scaled) * np.exp(-scaled)


class Kriging:
    """Finds the weights that give each channel's potential from further along y. Only live channels contribute."""

    def __init__(self, positions: ndarray, live: ndarray, shanks: ndarray | None = None) -> None:
        # Shanks lie far apart along a third axis.
        self._points = np.column_stack([positions, np.zeros(len(live)) if shanks is None else 1e6 * shanks])
        self._tree, distances = KDTree(self._points), distance_matrix(self._points, self._points)
        self._table = neighbour_table(np.where(live, distances, np.inf), *_SOURCES)
        self._used = (self._table >= 0) & live[self._table]
        between = correlation(distances[self._table[:, :, None], self._table[:, None]])
        between *= self._used[:, :, None] & self._used[:, None]
        self._inverses = np.linalg.inv(between + _NUGGET * np.eye(self._table.shape[1]))

    def weights(self, displacements: ndarray) -> tuple[ndarray, ndarray]:
        """Return for each channel the channels and weights that sum to the potential so many µm further along y."""
        targets = self._points + displacements[:, None] * [0, 1, 0]
        _, nearest = self._tree.query(targets)
        sources = np.maximum(self._table[nearest], 0)
        alike = correlation(np.linalg.norm(self._points[sources] - targets[:, None], axis=2)) * self._used[nearest]
        return sources, (self._inverses[nearest] @ alike[:, :, None])[:, :, 0].astype(np.float32)
