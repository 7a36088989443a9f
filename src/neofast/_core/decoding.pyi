from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from neofast._core.mapping import MappedFile

SAMPLE_TYPES: tuple[str, ...]

class Scale:
    def __init__(self, gains: ArrayLike, offsets: ArrayLike) -> None: ...
    @property
    def width(self) -> int: ...

class Part:
    def __init__(
        self,
        store: MappedFile | np.ndarray,
        item_size: int,
        sample_count: int,
        channel_offsets: ArrayLike,
        sample_stride: int,
        start: int = 0,
        block_samples: int | None = None,
        block_stride: int = 0,
        block_offsets: ArrayLike | None = None,
        block_starts: ArrayLike | None = None,
    ) -> None: ...

class Decoder:
    def __init__(self, parts: Iterable[Part], dtype: DTypeLike) -> None: ...
    def read(
        self, starts: int | np.ndarray, channels: np.ndarray | None, out: np.ndarray, scale: Scale | None
    ) -> bool: ...
