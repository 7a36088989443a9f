from typing import Any

import numpy as np

def merge(runs: list[np.ndarray], with_order: bool) -> tuple[np.ndarray, Any]: ...
