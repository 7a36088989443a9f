"""`preprocess`, and the proxy that computes its result on demand."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray
from quantities import Quantity

from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import copy_annotations
from neofast.core.base import BaseProxy
from neofast.sorting.arguments import check_choice, numbers_in, positive, seconds
from neofast.sorting.geometry import find_distances, find_positions
from neofast.sorting.noise import fit_whitening, measure_noise, sample_traces
from neofast.sorting.source import CHUNK, Source
from neofast.sorting.steps import Filtered, Mixed, Referenced, Resampled, Step, parse_band

SPIKE_BAND = (300.0, 6000.0)
REFERENCES = (None, "mean", "median")
WHITENING_PIECES = 32


class ProcessedSignal(BaseProxy):
    """A preprocessed signal whose float32 samples are computed when they are read. `preprocess` makes it.

    Attributes
    ----------
    shape, dtype, units, sampling_rate, t_start, t_stop, duration, array_annotations
        As for an AnalogSignal.
    """

    proxy_for = AnalogSignal
    _parent_objects = _parent_attrs = ()
    dtype = np.dtype(np.float32)

    def __init__(self, source: Source, last_step: Step, units: Any) -> None:
        origin = source.whole
        super().__init__(origin.name, origin.description, origin.file_origin)
        self.annotations = copy_annotations(origin.annotations)
        self.array_annotations = {name: values.copy() for name, values in source.array_annotations.items()}
        self.shape = (last_step.length, source.channel_count)
        self.units = units
        self.sampling_rate = last_step.rate * pq.Hz
        self.t_start = source.t_start * pq.s
        self.duration = last_step.length / last_step.rate * pq.s
        self.t_stop = self.t_start + self.duration
        self._step = last_step

    def __repr__(self) -> str:
        return f"<ProcessedSignal: {self.shape[1]} channels, {self.duration} at {self.sampling_rate}>"

    def _read(self, start: int, stop: int, channel_indexes: Any = None, out: ndarray | None = None) -> ndarray:
        picks = slice(None) if channel_indexes is None else channel_indexes
        piece = max(2 * CHUNK, 4 * _margin_of(self._step))
        if out is None:
            if stop - start <= piece:
                return np.ascontiguousarray(self._step.read(start, stop)[:, picks])
            out = np.empty((stop - start, len(np.arange(self.shape[1])[picks])), np.float32)
        for first in range(start, stop, piece):
            out[first - start : first - start + piece] = self._step.read(first, min(first + piece, stop))[:, picks]
        return out

    def _signal(self, start: int, stop: int, channel_indexes: Any) -> AnalogSignal:
        picks = np.arange(self.shape[1])[slice(None) if channel_indexes is None else channel_indexes].reshape(-1)
        return AnalogSignal._trusted(
            self._read(start, stop, None if channel_indexes is None else picks),
            self.units,
            self.t_start.item() + start / self._step.rate,
            self._step.rate,
            self.name,
            self.description,
            self.file_origin,
            copy_annotations(self.annotations),
            {name: values[picks] for name, values in self.array_annotations.items()},
        )

    def load(self, time_slice: Any = None, *, channel_indexes: Any = None) -> AnalogSignal:
        """Return the signal, or a part of it.

        Parameters
        ----------
        time_slice : pair of Quantity, optional
            The start and stop, rounded to whole samples. None stands for that end of the signal.
        channel_indexes : sequence of int, optional
            The channels to return. A reference or whitening still uses all of them.
        """
        edges = [0, self.shape[0]]
        for side, time in enumerate((None, None) if time_slice is None else time_slice):
            if time is not None:
                if not isinstance(time, Quantity):
                    raise TypeError(f"time_slice must hold times with units, not {time!r}")
                edges[side] = round(
                    (numbers_in(time, "s", "time_slice").item() - self.t_start.item()) * self._step.rate
                )
        if not 0 <= edges[0] <= edges[1] <= self.shape[0]:
            raise ValueError(f"{time_slice} does not run forwards within the signal, {self.t_start} to {self.t_stop}")
        return self._signal(edges[0], edges[1], channel_indexes)

    def iter_chunks(self, duration: Quantity, *, channel_indexes: Any = None) -> Iterator[AnalogSignal]:
        """Yield the signal in order, in AnalogSignals of a duration. The last may be shorter."""
        size = max(round(seconds(duration, "duration") * self._step.rate), 1)
        length = self.shape[0]
        return (self._signal(first, min(first + size, length), channel_indexes) for first in range(0, length, size))


def _margin_of(step: Any) -> int:
    return getattr(step, "margin", 0) or (_margin_of(step.before) if hasattr(step, "before") else 0)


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
        What to subtract from each sample, taken over all channels.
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
