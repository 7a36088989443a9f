from collections.abc import Sequence

from numpy import ndarray
from numpy.typing import ArrayLike

class Reference:
    def __init__(self, groups: Sequence[ArrayLike], owners: ArrayLike, is_median: bool) -> None: ...
    def subtract(self, samples: ndarray) -> None: ...
