"""Blackrock recordings: signals in .ns1 to .ns9 files, spikes and events in a .nev file."""

from neofast.rawio.blackrock.reader import BlackrockRawIO

__all__ = ["BlackrockRawIO"]
