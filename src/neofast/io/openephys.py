"""Legacy Open Ephys folders, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.openephys import OpenEphysRawIO


class OpenEphysIO(OpenEphysRawIO, BaseFromRaw):
    __doc__ = OpenEphysRawIO.__doc__
