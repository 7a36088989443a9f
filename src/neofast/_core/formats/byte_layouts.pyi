import numpy as np
from numpy.typing import ArrayLike

from neofast._core.runtime.file_maps import MappedFile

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
