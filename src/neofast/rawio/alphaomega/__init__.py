"""Alpha Omega's .mpx files, and the older .map files."""

from neofast.rawio.alphaomega.reader import AlphaOmegaRawIO

__all__ = ["AlphaOmegaRawIO"]
