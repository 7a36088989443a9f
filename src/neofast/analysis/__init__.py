"""Statistics of spike trains and signals: histograms, correlograms, rates, trajectories, averages, source density."""

from neofast.analysis.density import csd
from neofast.analysis.intervals import correlograms, isi
from neofast.analysis.population import state_space
from neofast.analysis.rates import firing_rate
from neofast.analysis.trials import psth, raster
from neofast.analysis.triggered import spike_triggered_average

__all__ = ["correlograms", "csd", "firing_rate", "isi", "psth", "raster", "spike_triggered_average", "state_space"]
