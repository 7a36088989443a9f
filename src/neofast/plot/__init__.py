"""Matplotlib figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from neofast.plot.shapes import features, waveforms
from neofast.plot.signals import traces
from neofast.plot.timing import correlograms, isi, raster

__all__ = ["correlograms", "features", "isi", "raster", "traces", "waveforms"]
