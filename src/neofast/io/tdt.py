"""Tucker-Davis recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.tdt import TdtRawIO


class TdtIO(TdtRawIO, BaseFromRaw):
    __doc__ = TdtRawIO.__doc__
