"""The made-up recording, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.example import ExampleRawIO


class ExampleIO(ExampleRawIO, BaseFromRaw):
    __doc__ = ExampleRawIO.__doc__
    mode = "fake"
