"""Blackrock recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.blackrock import BlackrockRawIO


class BlackrockIO(BlackrockRawIO, BaseFromRaw):
    __doc__ = BlackrockRawIO.__doc__
