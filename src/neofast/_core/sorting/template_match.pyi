from collections.abc import Sequence

from numpy import dtype, ndarray

SPIKE: dtype

def correlate(
    channels: Sequence[ndarray], waveforms: Sequence[ndarray], firsts: ndarray, seconds: ndarray
) -> ndarray: ...

class Bank:
    def __init__(
        self,
        channels: Sequence[ndarray],
        waveforms: Sequence[ndarray],
        partners: Sequence[ndarray],
        correlations: Sequence[ndarray],
        floors: ndarray,
        costs: ndarray,
        stiffness: float,
    ) -> None: ...
    def match(self, traces: ndarray, first: int, last: int) -> tuple[ndarray, ndarray]: ...
    def subtract(self, traces: ndarray, spikes: ndarray) -> None: ...
