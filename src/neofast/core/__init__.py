"""Neo's object model: data objects, the containers that hold them, and filters."""

from typing import TYPE_CHECKING

from neofast._support.errors import NeoReadWriteError
from neofast._support.lazy import lazy_names

if TYPE_CHECKING:
    from neofast.core import filters
    from neofast.core.analogsignal import AnalogSignal
    from neofast.core.base import MergeError
    from neofast.core.block import Block
    from neofast.core.epoch import Epoch
    from neofast.core.event import Event
    from neofast.core.group import Group
    from neofast.core.imagesequence import ImageSequence
    from neofast.core.irregularsignal import IrregularlySampledSignal
    from neofast.core.regions import CircularRegionOfInterest, PolygonRegionOfInterest, RectangularRegionOfInterest
    from neofast.core.segment import Segment
    from neofast.core.spiketrain import SpikeTrain
    from neofast.core.spiketrainlist import SpikeTrainList
    from neofast.core.view import ChannelView

    objectnames: list[str]
    class_by_name: dict[str, type]

__all__ = [
    "AnalogSignal",
    "Block",
    "ChannelView",
    "CircularRegionOfInterest",
    "Epoch",
    "Event",
    "Group",
    "ImageSequence",
    "IrregularlySampledSignal",
    "MergeError",
    "NeoReadWriteError",
    "PolygonRegionOfInterest",
    "RectangularRegionOfInterest",
    "Segment",
    "SpikeTrain",
    "SpikeTrainList",
    "filters",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "AnalogSignal": "analogsignal",
        "Block": "block",
        "ChannelView": "view",
        "CircularRegionOfInterest": "regions",
        "Epoch": "epoch",
        "Event": "event",
        "Group": "group",
        "ImageSequence": "imagesequence",
        "IrregularlySampledSignal": "irregularsignal",
        "MergeError": "base",
        "PolygonRegionOfInterest": "regions",
        "RectangularRegionOfInterest": "regions",
        "Segment": "segment",
        "SpikeTrain": "spiketrain",
        "SpikeTrainList": "spiketrainlist",
        "filters": "",
    },
)
