"""EDF, EDF+, BDF and BDF+."""

from neofast.rawio.edf.reader import EDFRawIO

__all__ = ["EDFRawIO"]
