"""Readers that give header tables and raw numbers, and the terms in which a new format is described."""

from typing import Any

from neofast._support.lazy import lazy_names
from neofast.rawio.registry import FORMATS, added_raw_classes, get_rawio, raw_classes

_TERMS = (
    "BlockData",
    "Clock",
    "EventChannel",
    "EventData",
    "Recording",
    "SegmentData",
    "SignalData",
    "SpikeChannel",
    "SpikeData",
    "Stream",
)
_HOMES = {
    **{f"{name}RawIO": module for name, module in FORMATS.items()},
    **dict.fromkeys(_TERMS, "description"),
    "BaseRawIO": "base",
    "DescribedRawIO": "described",
    "Layout": "layout",
}

__all__ = ["get_rawio", "rawiolist"]
__all__ += _HOMES
_find, __dir__ = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    if name == "rawiolist":
        return raw_classes()
    added = added_raw_classes() if name.endswith("RawIO") and name not in _HOMES else ()
    return next((cls for cls in added if cls.__name__ == name), None) or _find(name)
