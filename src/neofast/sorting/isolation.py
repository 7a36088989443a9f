"""How far each unit's spikes lie from those of its neighbours, in the space of their principal components."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from neofast._support.extras import require

NAMES = ("isolation_distance", "l_ratio", "silhouette")


class Features(NamedTuple):
    """Some spikes of one unit."""

    values: ndarray  # (spike, slot, component)
    channels: ndarray  # of the slots, nearest first; -1 where one is unused

    def on(self, channels: ndarray) -> ndarray:
        """Return a row for each spike. Channels that the unit lacks count as silent."""
        same = channels[:, None] == self.channels
        chosen = self.values[:, same.argmax(axis=1)] * same.any(axis=1)[:, None]
        return chosen.reshape(len(chosen), -1).astype(float)


def separation(own: ndarray, others: list[ndarray]) -> dict[str, float]:
    """Measure one cluster of points against others."""
    found = dict.fromkeys(NAMES, np.nan)
    if len(own) < 2 or not others:
        return found
    centre = own.mean(axis=0)
    rivals = np.array([np.linalg.norm(own - other.mean(axis=0), axis=1) for other in others])
    inside, outside = np.linalg.norm(own - centre, axis=1), rivals[rivals.mean(axis=1).argmin()]
    found["silhouette"] = float(np.mean((outside - inside) / np.maximum(np.maximum(outside, inside), 1e-300)))
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(own.T)))
    # A median reference or a silent channel leaves directions in which nothing varies.
    varying = variances > 1e-10 * variances[-1]
    if len(own) > own.shape[1] and varying.any():
        scaled = (np.concatenate(others) - centre) @ (axes[:, varying] / np.sqrt(variances[varying]))
        squares = np.sort(np.einsum("ij,ij->i", scaled, scaled))
        found["l_ratio"] = float(require("scipy.special", "sorting").chdtrc(varying.sum(), squares).sum() / len(own))
        if len(own) <= len(squares):
            found["isolation_distance"] = float(squares[len(own) - 1])
    return found


def isolation_metrics(units: list[Features], width: int) -> list[dict[str, float]]:
    """Measure each unit, on its first `width` channels, against the units whose best channel is among those."""
    homes = np.array([unit.channels[0] if len(unit.values) else -1 for unit in units])
    found = []
    for index, unit in enumerate(units):
        channels = unit.channels[:width][unit.channels[:width] >= 0]
        others = [units[other].on(channels) for other in np.flatnonzero(np.isin(homes, channels)) if other != index]
        found.append(separation(unit.on(channels), others) if len(unit.values) else dict.fromkeys(NAMES, np.nan))
    return found
