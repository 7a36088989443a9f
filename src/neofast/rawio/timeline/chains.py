"""Channels whose samples lie in blocks that are scattered over a file, and so need a table."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from neofast.rawio.engine.files import File
from neofast.rawio.engine.layout import Layout
from neofast.rawio.timeline.stretches import Runs, runs_of_blocks


def in_blocks(
    file: File, dtype: DTypeLike, offsets: np.ndarray, counts: np.ndarray, stride: int, fields: Sequence[int] = (0,)
) -> Layout:
    """Describe items of `stride` bytes that lie in blocks of these lengths, with a column for each field's offset."""
    total, usual = int(counts.sum(dtype=np.int64)), int(counts[0]) if len(counts) else 0
    if usual and counts[-1] <= usual and (counts[:-1] == usual).all():  # which halves the table
        return Layout(file, dtype, total, fields, stride, block_samples=usual, block_offsets=offsets)
    starts = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    return Layout(file, dtype, total, fields, stride, block_offsets=offsets, block_starts=starts)


class BlockChain:
    """One channel's blocks, taken in some at a time. Of their times, only those at which a run breaks are kept."""

    def __init__(self, rate: float) -> None:
        self.rate, self.n_samples = rate, 0
        self._runs: list[Runs] = []
        self._tables: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, times: np.ndarray, lengths: np.ndarray, offsets: np.ndarray | None) -> None:
        """Take in the next blocks, with their starts in seconds. Those whose place is known need no `offsets`."""
        ends = np.cumsum(lengths) + self.n_samples
        runs = runs_of_blocks(times, lengths, self.rate, ends - lengths)
        self._runs.append(Runs(*(values.copy() for values in runs)))  # a view would hold the whole piece
        self.n_samples = int(ends[-1])
        if offsets is not None:
            self._tables.append((offsets.copy(), lengths.astype(np.min_scalar_type(lengths.max()))))

    def runs(self, shift: float = 0.0) -> Runs:
        """Return the unbroken runs, with `shift` added to their times."""
        places, lengths, starts, stops = map(np.concatenate, zip(*self._runs, strict=True))
        return Runs(places, lengths, starts + shift, stops + shift).merged(self.rate)

    def take_table(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the offset and the length of each block, and forget them."""
        offsets, lengths = map(np.concatenate, zip(*self._tables, strict=True))
        self._tables = []
        return offsets, lengths.astype(np.int64)
