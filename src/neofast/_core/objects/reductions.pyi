from typing import Any

import numpy as np

def reduce(values: np.ndarray, name: str, axis: Any = None, ddof: Any = 0) -> np.ndarray | None: ...
