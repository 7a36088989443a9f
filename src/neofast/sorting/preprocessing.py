"""`preprocess`: resampling, filtering, referencing and whitening."""

import operator
from typing import Any

import quantities as pq

from neofast.sorting.arguments import check_choice, positive
from neofast.sorting.geometry import find_distances, find_positions
from neofast.sorting.noise import fit_whitening, measure_noise, sample_traces
from neofast.sorting.processed import ProcessedSignal
from neofast.sorting.source import Source
from neofast.sorting.steps import Filtered, Mixed, Referenced, Resampled, Step, parse_band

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
    positions : Quantity, optional
        For whitening: (channel, 2) positions, if the array annotations `x` and `y` do not give them.

    Returns
    -------
    ProcessedSignal
        A proxy: `load()` gives an AnalogSignal, and `detect_spikes` streams it.
    """
    check_choice(reference, REFERENCES, "reference")
    if not 1 <= operator.index(order) <= 16:
        raise ValueError(f"the order of the filter must be 1 to 16, not {order}")
    source = Source(signal)
    if reference is not None and source.channel_count < 2:
        raise ValueError(f"the {reference} of one channel is that channel: a reference would leave nothing of it")
    step: Step = source
    if sampling_rate is not None:
        step = Resampled(step, positive(sampling_rate, "sampling_rate", "Hz"))
    step = Filtered(step, parse_band(band), order)
    if reference is not None:
        step = Referenced(step, reference)
    result = ProcessedSignal(source, step, source.units)
    if whiten:
        distances = find_distances(source, find_positions(source, positions))
        traces = sample_traces(Source(result), WHITENING_PIECES)
        whitening = fit_whitening(traces, measure_noise(traces), distances, step.rate)
        result = ProcessedSignal(source, Mixed(step, whitening), 1.0 * pq.dimensionless)
    if positions is not None:
        result.array_annotations.update(zip("xy", find_positions(source, positions).T * pq.um, strict=True))
    return result
