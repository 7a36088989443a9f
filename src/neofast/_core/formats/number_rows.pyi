from typing import Any

import numpy as np

def parse_rows(text: Any, columns: np.ndarray, first: int, skipped: int = 0, point: int = 46) -> int: ...
