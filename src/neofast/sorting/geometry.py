"""Where the channels are, and which of them are neighbours."""

from typing import Any

import numpy as np
from numpy import ndarray

from neofast.sorting.arguments import numbers_in
from neofast.sorting.source import Source

_LARGEST_BUNDLE = 32


def find_positions(source: Source, positions: Any) -> ndarray:
    """Return (channel, 2) positions in µm, from the argument or else the array annotations; NaN where unknown."""
    shape = (source.channel_count, 2)
    if positions is None:
        if not {"x", "y"} <= source.array_annotations.keys():
            return np.full(shape, np.nan)
        return np.column_stack([numbers_in(source.array_annotations[axis], "um", axis) for axis in "xy"])
    found = numbers_in(positions, "um", "positions")
    if found.shape != shape:
        raise ValueError(f"positions must have the shape {shape}, an x and a y for each channel, not {found.shape}")
    return found


def find_distances(source: Source, positions: ndarray) -> ndarray:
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
            "(far apart for separate electrodes), or annotate the channels with x and y or with their shank"
        )
    distances[(unknown[:, None] | unknown) & ~bundled] = np.inf
    return distances


def neighbour_table(distances: ndarray, radius: float, most: int | None = None) -> ndarray:
    """Return for each channel itself and then the nearest ones within a radius, filled up with -1.

    Channels in one place are all kept, even if they are more than `most`.
    """
    ranked = np.where(np.eye(len(distances), dtype=bool), -1, distances)
    order = np.argsort(ranked, axis=1, kind="stable")
    ranked = np.take_along_axis(ranked, order, axis=1)
    near = ranked <= radius * (1 + 1e-9)  # a change of units must not push a neighbour out
    if most is not None:
        near[:, most:] &= ranked[:, most:] == 0
    return np.ascontiguousarray(np.where(near, order, -1)[:, : near.sum(axis=1).max()], np.int32)
