"""The data files of BCI2000."""

from neofast.rawio.bci2000.reader import BCI2000RawIO

__all__ = ["BCI2000RawIO"]
