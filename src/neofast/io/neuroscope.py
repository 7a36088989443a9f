"""NeuroScope recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.neuroscope import NeuroScopeRawIO


class NeuroScopeIO(NeuroScopeRawIO, BaseFromRaw):
    __doc__ = NeuroScopeRawIO.__doc__
