"""Axona's trials, as objects."""

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.axona import AxonaRawIO
from neofast.rawio.engine.files import PathLike


class AxonaIO(AxonaRawIO, BaseFromRaw):
    __doc__ = AxonaRawIO.__doc__

    def __init__(self, filename: PathLike = "", all_streams: bool = True) -> None:
        super().__init__(filename, all_streams)
        self.parse_header()
