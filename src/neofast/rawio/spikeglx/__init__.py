"""SpikeGLX: pairs of a text header (.meta) and interleaved int16 samples (.bin, or .cbin with .ch)."""

from neofast.rawio.spikeglx.reader import SpikeGLXRawIO

__all__ = ["SpikeGLXRawIO"]
