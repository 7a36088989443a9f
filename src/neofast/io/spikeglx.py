"""SpikeGLX recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.spikeglx import SpikeGLXRawIO


class SpikeGLXIO(SpikeGLXRawIO, BaseFromRaw):
    __doc__ = SpikeGLXRawIO.__doc__
