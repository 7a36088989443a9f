"""Readers and writers of Neo objects. Each format is imported on first use."""

from typing import Any

from neofast._support.lazy import lazy_names
from neofast.io.registry import IO_MODULES, added_io_classes, get_io, io_classes, list_candidate_ios

_HOMES = {
    **IO_MODULES,
    **dict.fromkeys(("AnalogSignalProxy", "EpochProxy", "EventProxy", "SpikeTrainProxy"), "proxies"),
    "BaseFromRaw": "fromraw",
    "BaseIO": "base",
}

__all__ = ["get_io", "iolist", "list_candidate_ios"]
__all__ += _HOMES
_find, __dir__ = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    if name == "iolist":
        return io_classes()
    added = added_io_classes() if name.endswith("IO") and name not in _HOMES else {}
    return next((cls for cls in added if cls.__name__ == name), None) or _find(name)
