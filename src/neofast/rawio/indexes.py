"""Checks of the indexes and windows that users give."""

import operator
from typing import Any

import numpy as np


def check_index(index: Any, count: int, name: str) -> int:
    """Return an index that may count from the end as one that counts from the start."""
    if not -count <= operator.index(index) < count:
        raise IndexError(f"{name} is {index}, but there {'is only 1' if count == 1 else f'are {count}'}")
    return int(index) % count


def check_channels(indexes: Any, count: int) -> np.ndarray | None:
    """Return a choice of channels (indexes, a slice, a mask, or None for all) as sources take it."""
    if indexes is None:
        return None
    if isinstance(indexes, slice):
        return None if indexes.indices(count) == (0, count, 1) else np.arange(*indexes.indices(count), dtype=np.int64)
    chosen = np.array(indexes, ndmin=1)
    if chosen.dtype == bool and chosen.shape == (count,):
        return np.flatnonzero(chosen).astype(np.int64)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise IndexError(f"channel_indexes must be whole numbers, a slice or a mask of {count}, not {indexes!r}")
    if not chosen.size:
        return np.empty(0, np.int64)
    low, high = int(chosen.min()), int(chosen.max())
    if low < -count or high >= count:
        raise IndexError(f"channel index {high if high >= count else low} is out of range: there are {count} channels")
    chosen = chosen.astype(np.int64, copy=False)
    return chosen % count if low < 0 else chosen


def check_window(*bounds: Any) -> list[Any]:
    """Return times in seconds, or None, having converted those that come with a unit."""
    return [float(bound.rescale("s")) if hasattr(bound, "rescale") else bound for bound in bounds]
