"""Readers that give header tables and raw numbers, and the terms in which a new format is described."""

from typing import Any

from neofast._support.lazy import lazy_names
from neofast.rawio.registry import FORMATS, get_rawio, raw_classes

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
    return raw_classes() if name == "rawiolist" else _find(name)
