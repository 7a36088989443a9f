"""The structured arrays of a reader's `header`, with Neo's fields."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_ID = [("name", "U64"), ("id", "U64")]

FIELDS = {
    "signal_buffers": _ID,
    "signal_streams": [("name", "U128"), ("id", "U64"), ("buffer_id", "U64")],
    "signal_channels": [
        *_ID,
        ("sampling_rate", "float64"),
        ("dtype", "U16"),
        ("units", "U64"),
        ("gain", "float64"),
        ("offset", "float64"),
        ("stream_id", "U64"),
        ("buffer_id", "U64"),
    ],
    "spike_channels": [
        *_ID,
        ("wf_units", "U64"),
        ("wf_gain", "float64"),
        ("wf_offset", "float64"),
        ("wf_left_sweep", "int64"),
        ("wf_sampling_rate", "float64"),
    ],
    "event_channels": [*_ID, ("type", "S5")],
}

MAX_NAME_LENGTH = 1024


def make_table(kind: str, rows: Sequence[tuple[Any, ...]]) -> np.ndarray:
    """Return a header table. Text fields grow to fit, so that long names stay whole and distinct."""
    fields = []
    for position, (name, code) in enumerate(FIELDS[kind]):
        if code[0] == "U":
            longest = max([len(row[position]) for row in rows], default=0)
            if longest > MAX_NAME_LENGTH:
                raise ValueError(f"a {name} of {longest} characters is over the limit of {MAX_NAME_LENGTH}")
            code = f"U{max(int(code[1:]), longest)}"
        fields.append((name, code))
    return np.array(rows, dtype=fields)


def text_array(texts: Any) -> np.ndarray:
    """Return texts as an array no wider than the longest."""
    return np.array(texts.tolist() if isinstance(texts, np.ndarray) else list(texts), dtype=str)
