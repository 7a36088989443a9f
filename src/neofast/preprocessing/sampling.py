"""The pieces by which a long signal is judged."""

import numpy as np


def spread_pieces(size: int, length: int, most: int) -> list[tuple[int, int]]:
    """Return up to `most` ranges of `length` samples, evenly spread and apart; the whole of a shorter signal."""
    count = max(1, min(most, size // max(length, 1)))
    middles = (2 * np.arange(count) + 1) * size // (2 * count)
    return [(first, min(first + length, size)) for first in np.maximum(middles - (length + 1) // 2, 0).tolist()]
