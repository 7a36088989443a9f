"""AxoGraph's files."""

from neofast.rawio.axograph.reader import AxographRawIO

__all__ = ["AxographRawIO"]
