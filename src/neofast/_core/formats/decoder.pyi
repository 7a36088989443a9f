from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from neofast._core.formats.byte_layouts import Part

SAMPLE_TYPES: tuple[str, ...]

class Scale:
    def __init__(self, gains: ArrayLike, offsets: ArrayLike) -> None: ...
    @property
    def width(self) -> int: ...

class Decoder:
    def __init__(self, parts: Iterable[Part], dtype: DTypeLike, mapped: bool = True, narrow: bool = False) -> None: ...
    def read(
        self, starts: int | np.ndarray, channels: np.ndarray | None, out: np.ndarray, scale: Scale | None
    ) -> bool: ...
