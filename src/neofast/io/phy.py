"""Sorted spikes from Kilosort and Phy, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.phy import PhyRawIO


class PhyIO(PhyRawIO, BaseFromRaw):
    __doc__ = PhyRawIO.__doc__
