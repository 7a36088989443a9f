"""Tucker-Davis tanks: a folder for each block, with an index (.tsq), its data (.tev, .sev) and settings (.Tbk)."""

from neofast.rawio.tdt.reader import TdtRawIO

__all__ = ["TdtRawIO"]
