"""The .brw files of 3Brain's BioCAM arrays."""

from neofast.rawio.biocam.reader import BiocamRawIO

__all__ = ["BiocamRawIO"]
