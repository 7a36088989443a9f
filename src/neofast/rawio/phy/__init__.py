"""The folder that Kilosort writes and Phy edits: arrays with an entry for each spike, and tables of clusters."""

from neofast.rawio.phy.reader import PhyRawIO

__all__ = ["PhyRawIO"]
