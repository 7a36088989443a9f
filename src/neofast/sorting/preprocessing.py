"""`preprocess`: resampling, filtering, referencing and whitening."""

from typing import Any

import numpy as np
import quantities as pq

from neofast.preprocessing.arguments import check_choice, positive
from neofast.preprocessing.filters import filtered, parse_band
from neofast.preprocessing.geometry import with_positions
from neofast.preprocessing.mixing import Mixed
from neofast.preprocessing.referencing import Referenced
from neofast.preprocessing.resampling import Resampled, resampling_ratio
from neofast.preprocessing.steps import open_chain
from neofast.preprocessing.traces import measure_noise, sample_traces
from neofast.sorting.geometry import find_distances
from neofast.sorting.noise import fit_whitening
from neofast.sorting.processed import ProcessedSignal, dense_weights
from neofast.sorting.source import SignalReader

SPIKE_BAND = (300.0, 6000.0)
REFERENCES = (None, "mean", "median")
WHITENING_PIECES = 32


def preprocess(
    signal: Any,
    *,
    band: Any = SPIKE_BAND,
    order: int = 3,
    reference: str | None = None,
    whiten: bool = False,
    sampling_rate: Any = None,
    positions: Any = None,
) -> ProcessedSignal:
    """Resample, filter, reference and whiten a signal, in that order, without loading it.

    Any part of the result equals that part of the whole, to float32 precision.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
    band : pair of frequencies or None
        The edges of a zero-phase Butterworth filter, as Quantities or in Hz. None leaves that end open, as does an
        upper edge that the sampling rate cannot hold.
    order : int
        The order of the filter, 1 to 16. Running it both ways doubles its steepness.
    reference : {None, "mean", "median"}
        What to subtract from each sample, taken over all channels, flat ones too.
    whiten : bool
        Make the noise of neighbouring channels uncorrelated and of size 1. The result has no units.
    sampling_rate : Quantity, optional
        A new rate, reached by polyphase resampling. The result has the nearest rate that is the old one times a
        ratio of whole numbers up to 1000.
    positions : Quantity, Probe or path, optional
        For whitening: (channel, 2) positions, or a probeinterface Probe or its file,
        if the array annotations `x` and `y` do not give them.

    Returns
    -------
    ProcessedSignal
        A proxy: `load()` gives an AnalogSignal, and `detect_spikes` streams it.
    """
    check_choice(reference, REFERENCES, "reference")
    proxy, step = open_chain(with_positions(signal, positions))
    rate = proxy._clock()[1]
    if reference is not None and step.n_channels < 2:
        raise ValueError(f"the {reference} of one channel is that channel: a reference would leave nothing of it")
    if sampling_rate is not None:
        up, down = resampling_ratio(rate, positive(sampling_rate, "sampling_rate", "Hz"))
        step, rate = Resampled(step, up, down), rate * up / down
    step = filtered(step, rate, parse_band(band), order)
    if reference is not None:
        step = Referenced(step, reference, [np.arange(step.n_channels)])
    result = ProcessedSignal(proxy, step, proxy.units)
    result.t_start, result.sampling_rate = proxy._clock()[0] * pq.s, rate * pq.Hz
    if whiten:
        source = SignalReader(result)
        distances = find_distances(source, source.positions)
        traces = sample_traces(source.step, WHITENING_PIECES)
        whitening = fit_whitening(traces, measure_noise(traces), distances, rate)
        result = ProcessedSignal(result, Mixed(step, dense_weights(*whitening)), pq.dimensionless)
    return result
