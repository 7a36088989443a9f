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

_TYPES = {kind: np.dtype(fields) for kind, fields in FIELDS.items()}
_TEXT_WIDTHS = {
    kind: [(position, int(code[1:])) for position, (_, code) in enumerate(fields) if code[0] == "U"]
    for kind, fields in FIELDS.items()
}


def make_table(kind: str, rows: Sequence[tuple[Any, ...]]) -> np.ndarray:
    """Return a header table. Text fields grow to fit, so that long names stay whole and distinct."""
    if not rows:
        return np.empty(0, _TYPES[kind])
    columns, wider = list(zip(*rows, strict=True)), {}
    for position, width in _TEXT_WIDTHS[kind]:
        if (longest := max(map(len, columns[position]))) > width:
            name = FIELDS[kind][position][0]
            if longest > MAX_NAME_LENGTH:
                raise ValueError(f"a {name} of {longest} characters is over the limit of {MAX_NAME_LENGTH}")
            wider[name] = f"U{longest}"
    return np.array(rows, list((dict(FIELDS[kind]) | wider).items()) if wider else _TYPES[kind])


def text_array(texts: Any) -> np.ndarray:
    """Return texts as an array no wider than the longest."""
    return np.array(texts.tolist() if isinstance(texts, np.ndarray) else list(texts), dtype=str)
