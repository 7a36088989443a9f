"""BioCAM recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.biocam import BiocamRawIO


class BiocamIO(BiocamRawIO, BaseFromRaw):
    __doc__ = BiocamRawIO.__doc__
