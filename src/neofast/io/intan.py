"""Intan recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.intan import IntanRawIO


class IntanIO(IntanRawIO, BaseFromRaw):
    __doc__ = IntanRawIO.__doc__
