"""MaxOne and MaxTwo recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.maxwell import MaxwellRawIO


class MaxwellIO(MaxwellRawIO, BaseFromRaw):
    __doc__ = MaxwellRawIO.__doc__
