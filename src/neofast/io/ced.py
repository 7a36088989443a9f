"""Spike2's 64-bit files, as objects."""

from typing import Any

from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.ced import CedRawIO
from neofast.rawio.engine.files import PathLike


class CedIO(CedRawIO, BaseFromRaw):
    """A Spike2 .smrx or .smr file, read through sonpy. Each pause in sampling starts a new segment.

    Parameters
    ----------
    filename : path
    entfile, posfile : optional
        Unused. Neo's class takes them.
    take_ideal_sampling_rate, gap_tolerance_ms, fill_gap_value
        As for `CedRawIO`.
    """

    def __init__(
        self,
        filename: PathLike = "",
        entfile: Any = None,
        posfile: Any = None,
        *,
        take_ideal_sampling_rate: bool = False,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__(filename, take_ideal_sampling_rate, gap_tolerance_ms, fill_gap_value)
        self.parse_header()
