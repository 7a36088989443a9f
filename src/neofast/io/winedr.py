"""WinEDR recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.winedr import WinEdrRawIO


class WinEdrIO(WinEdrRawIO, BaseFromRaw):
    __doc__ = WinEdrRawIO.__doc__
