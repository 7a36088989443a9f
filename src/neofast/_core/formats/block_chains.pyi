import numpy as np

LINKED_BLOCK: np.dtype
SIZED_BLOCK: np.dtype

def follow_links(descriptor: int, link: int, unit: int, expected: int) -> tuple[np.ndarray, bool]: ...
def follow_lengths(piece: np.ndarray, start: int) -> tuple[np.ndarray, int, bool]: ...
