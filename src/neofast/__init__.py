"""Neo's electrophysiology objects and file readers, with compiled hot paths."""

from typing import Any

from neofast._support.lazy import lazy_names
from neofast._support.moved import keep_moved_modules
from neofast._support.providers import add_format_provider

__version__ = "0.1.0"

_PACKAGES = ("core", "io", "rawio", "utils", "legacy", "analysis", "preprocessing", "sorting", "plot", "viewer")
_CORE = (
    "AnalogSignal",
    "Block",
    "ChannelView",
    "CircularRegionOfInterest",
    "Epoch",
    "Event",
    "Group",
    "ImageSequence",
    "IrregularlySampledSignal",
    "PolygonRegionOfInterest",
    "RectangularRegionOfInterest",
    "Segment",
    "SpikeTrain",
)
_HOMES = {
    **dict.fromkeys(_PACKAGES, ""),
    **dict.fromkeys(_CORE, "core"),
    "install_as_neo": "interop.standin.hook",
    "get_io": "io",
    "logging_handler": "_support.logs",
    "show_config": "_core.runtime.config",
    **dict.fromkeys(("NeoReadWriteError", "NeoReadWriteWarning"), "_support.errors"),
    **dict.fromkeys(("to_neo", "from_neo"), "interop.conversion"),
    "to_spikeinterface": "interop.spikeinterface",
    "get_num_threads": "_core.runtime.cpu",
    "set_num_threads": "_core.runtime.cpu",
}

__all__ = list(_HOMES)
_find, __dir__ = lazy_names(__name__, _HOMES)
keep_moved_modules()
add_format_provider("neofast.interop.fallback")


def __getattr__(name: str) -> Any:
    """As in Neo, the IO classes are names of the top package too."""
    return getattr(_find("io"), name) if name.endswith("IO") else _find(name)
