"""The first format of the Open Ephys GUI, with a file for each channel."""

from neofast.rawio.openephys.reader import OpenEphysRawIO

__all__ = ["OpenEphysRawIO"]
