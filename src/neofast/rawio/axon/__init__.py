"""Axon Binary Files (.abf) of pCLAMP and AxoScope."""

from neofast.rawio.axon.reader import AxonRawIO

__all__ = ["AxonRawIO"]
