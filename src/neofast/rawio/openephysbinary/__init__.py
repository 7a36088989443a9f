"""The binary format of the Open Ephys GUI."""

from neofast.rawio.openephysbinary.reader import OpenEphysBinaryRawIO

__all__ = ["OpenEphysBinaryRawIO"]
