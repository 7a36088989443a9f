"""Spike2 files, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.spike2 import Spike2RawIO


class Spike2IO(Spike2RawIO, BaseFromRaw):
    __doc__ = Spike2RawIO.__doc__
