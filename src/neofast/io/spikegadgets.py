"""SpikeGadgets recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.spikegadgets import SpikeGadgetsRawIO


class SpikeGadgetsIO(SpikeGadgetsRawIO, BaseFromRaw):
    __doc__ = SpikeGadgetsRawIO.__doc__
