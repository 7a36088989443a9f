"""Spike2's 64-bit files."""

from neofast.rawio.ced.reader import CedRawIO

__all__ = ["CedRawIO"]
