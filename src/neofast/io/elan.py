"""Elan recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.elan import ElanRawIO


class ElanIO(ElanRawIO, BaseFromRaw):
    __doc__ = ElanRawIO.__doc__
