"""Open Ephys binary folders, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.openephysbinary import OpenEphysBinaryRawIO


class OpenEphysBinaryIO(OpenEphysBinaryRawIO, BaseFromRaw):
    __doc__ = OpenEphysBinaryRawIO.__doc__
