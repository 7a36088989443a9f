"""How far apart channels are, also those of a bundle of wires without positions."""

import numpy as np
from numpy import ndarray

from neofast.sorting.source import SignalReader

_LARGEST_BUNDLE = 32


def find_distances(source: SignalReader, positions: ndarray) -> ndarray:
    """Return the distances between all channels. Those without a position lie together, if they share a shank."""
    unknown = ~np.isfinite(positions).all(axis=1)
    known = np.where(unknown[:, None], 0, positions)
    distances = np.hypot(*(known[:, None] - known).transpose(2, 0, 1))
    shanks = source.array_annotations.get("shank", np.zeros(len(positions)))
    _, shanks = np.unique(np.asarray(shanks), return_inverse=True)
    bundled = unknown[:, None] & unknown & (shanks[:, None] == shanks)
    if (largest := bundled.sum(axis=1).max()) > _LARGEST_BUNDLE:
        raise ValueError(
            f"{largest} channels have no position, too many to take for one bundle of wires: pass positions "
            "(on the command line, --positions; far apart for separate electrodes), or annotate the channels with "
            "x and y or with their shank"
        )
    distances[(unknown[:, None] | unknown) & ~bundled] = np.inf
    return distances
