"""Neuralynx recordings, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.neuralynx import NeuralynxRawIO


class NeuralynxIO(NeuralynxRawIO, BaseFromRaw):
    __doc__ = NeuralynxRawIO.__doc__
