import numpy as np

METHODS: tuple[str, ...]

def interpolate(
    times: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    method: str,
    relative_slack: float = 0,
    absolute_slack: float = 0,
) -> np.ndarray: ...
