"""Memory for tiles. It is used again as soon as it is dropped, so it stays in the cache and is never cleared anew."""

import weakref
from collections import deque

import numpy as np

_SMALLEST, _LARGEST = 1 << 17, 40 << 20  # bytes; other sizes are left to NumPy
_GRAIN = 4 << 20
_SPARE: deque[np.ndarray] = deque(maxlen=4)


def new_tile(rows: int, width: int) -> np.ndarray:
    """Return float32 rows, not yet filled, that start on a cache line."""
    size = 4 * rows * width + 64
    if not _SMALLEST <= size <= _LARGEST:
        return np.empty((rows, width), np.float32)
    try:
        memory = _SPARE.pop()
    except IndexError:
        memory = np.empty(0, np.uint8)
    if len(memory) < size:
        memory = np.empty(size + -size % _GRAIN, np.uint8)  # NumPy asks for huge pages
    owner = np.frombuffer(memory.data, np.uint8, size)  # every view of it refers to this array
    weakref.finalize(owner, _SPARE.append, memory).atexit = False  # type: ignore[misc]
    skipped = -owner.ctypes.data % 64
    return owner[skipped : skipped + size - 64].view(np.float32).reshape(rows, width)
