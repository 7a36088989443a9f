"""Plexon recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.plexon import PlexonRawIO


class PlexonIO(PlexonRawIO, BaseFromRaw):
    __doc__ = PlexonRawIO.__doc__
