"""Answers as bytes: the length of a JSON text, the text, and then the arrays to which it refers."""

import json
import math
from typing import Any

import numpy as np


def encode(answer: Any) -> bytes:
    """Pack nested dicts, lists, numbers, text and arrays. A lone number that is not finite becomes null."""
    buffers = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, np.ndarray):
            dtype = np.dtype("f8") if value.dtype.itemsize == 8 else value.dtype  # JavaScript counts in doubles
            place = len(buffers)
            buffers.extend(value.astype(dtype.newbyteorder("<"), copy=False).tobytes())
            buffers.extend(bytes(-len(buffers) % 8))
            return {"$array": dtype.name, "offset": place, "length": value.size}
        value = value.item() if isinstance(value, np.generic) else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    text = json.dumps(plain(answer)).encode()
    text += b" " * (-(len(text) + 4) % 8)
    return len(text).to_bytes(4, "little") + text + buffers
