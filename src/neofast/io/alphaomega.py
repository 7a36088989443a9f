"""Alpha Omega's files, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.alphaomega import AlphaOmegaRawIO


class AlphaOmegaIO(AlphaOmegaRawIO, BaseFromRaw):
    __doc__ = AlphaOmegaRawIO.__doc__
