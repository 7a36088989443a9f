"""The RHD and RHS formats of Intan Technologies."""

from neofast.rawio.intan.reader import IntanRawIO

__all__ = ["IntanRawIO"]
