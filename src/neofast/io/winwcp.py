"""WinWCP recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.winwcp import WinWcpRawIO


class WinWcpIO(WinWcpRawIO, BaseFromRaw):
    __doc__ = WinWcpRawIO.__doc__
