"""Neo's earlier object models as thin layers over today's, and `migrate`, which brings a Block up to date."""

from neofast.core.analogsignal import AnalogSignal
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.legacy.containers import Block, Segment
from neofast.legacy.data import AnalogSignalArray, Epoch, EpochArray, Event, EventArray, Spike
from neofast.legacy.grouping import (
    ChannelIndex,
    Collection,
    RecordingChannel,
    RecordingChannelGroup,
    StimulusCondition,
    Unit,
)
from neofast.legacy.migration import migrate

__all__ = [
    "AnalogSignal",
    "AnalogSignalArray",
    "Block",
    "ChannelIndex",
    "Collection",
    "Epoch",
    "EpochArray",
    "Event",
    "EventArray",
    "IrregularlySampledSignal",
    "RecordingChannel",
    "RecordingChannelGroup",
    "Segment",
    "Spike",
    "SpikeTrain",
    "StimulusCondition",
    "Unit",
    "migrate",
]
