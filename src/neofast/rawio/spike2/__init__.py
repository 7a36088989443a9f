"""The 32-bit files (.smr) of CED's Spike2."""

from neofast.rawio.spike2.reader import Spike2RawIO

__all__ = ["Spike2RawIO"]
