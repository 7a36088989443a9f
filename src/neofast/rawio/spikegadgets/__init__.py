"""SpikeGadgets (Trodes) .rec files: an XML configuration, then one packet of fixed size for each sample."""

from neofast.rawio.spikegadgets.reader import SpikeGadgetsRawIO

__all__ = ["SpikeGadgetsRawIO"]
