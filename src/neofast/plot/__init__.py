"""Matplotlib figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from neofast.plot.fields import csd, denoising
from neofast.plot.population import firing_rate, state_space
from neofast.plot.shapes import features, waveforms
from neofast.plot.signals import traces
from neofast.plot.structure import hierarchy
from neofast.plot.timing import correlograms, isi, raster

__all__ = [
    "correlograms",
    "csd",
    "denoising",
    "features",
    "firing_rate",
    "hierarchy",
    "isi",
    "raster",
    "state_space",
    "traces",
    "waveforms",
]
