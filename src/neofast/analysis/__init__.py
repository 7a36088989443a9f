"""Statistics of spike trains: rasters and histograms, intervals, correlograms, rates and triggered averages."""

from neofast.analysis.intervals import correlograms, isi
from neofast.analysis.rates import firing_rate
from neofast.analysis.trials import psth, raster
from neofast.analysis.triggered import spike_triggered_average

__all__ = ["correlograms", "firing_rate", "isi", "psth", "raster", "spike_triggered_average"]
