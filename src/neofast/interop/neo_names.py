"""Names that programs import from Neo and that neofast itself has no use for."""

from typing import Any

from neofast import core

objectnames = [
    *("Block", "Segment", "AnalogSignal", "IrregularlySampledSignal", "Event", "Epoch", "SpikeTrain", "ImageSequence"),
    *(f"{shape}RegionOfInterest" for shape in ("Rectangular", "Circular", "Polygon")),
    *("ChannelView", "Group"),
]
class_by_name = {name: getattr(core, name) for name in objectnames}
objectlist = list(class_by_name.values())

reference_name = str.lower


def __getattr__(name: str) -> Any:
    if name != "proxyobjectlist":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from neofast.io import proxies  # readers are loaded only for those who ask

    return [proxies.AnalogSignalProxy, proxies.SpikeTrainProxy, proxies.EventProxy, proxies.EpochProxy]
