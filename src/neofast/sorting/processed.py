"""The proxy that computes a preprocessed signal on demand."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray
from quantities import Quantity

from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import copy_annotations
from neofast.core.base import BaseProxy
from neofast.sorting.arguments import numbers_in
from neofast.sorting.source import CHUNK, Source
from neofast.sorting.steps import Step


class ProcessedSignal(BaseProxy):
    """A preprocessed signal whose float32 samples are computed when they are read. Only `preprocess` makes it.

    It is read like the proxy of a recorded signal. Times may be Quantities, or plain numbers of seconds.

    Attributes
    ----------
    shape, dtype, units, sampling_rate, sampling_period, t_start, t_stop, duration, array_annotations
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
        self.sampling_period = 1 / last_step.rate * pq.s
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

    def _picks(self, channel_indexes: Any) -> ndarray:
        return np.arange(self.shape[1])[slice(None) if channel_indexes is None else channel_indexes].reshape(-1)

    def _places(self, times: Any, what: str) -> ndarray:
        """Return times in samples, not rounded."""
        return (numbers_in(times, "s", what) - self.t_start.item()) * self._step.rate

    def _count(self, duration: Any, what: str, least: int) -> int:
        count = numbers_in(duration, "s", what).item() * self._step.rate
        if not 0 <= count < np.inf or round(count) < least:
            raise ValueError(f"{what} must be finite and cover {least} or more samples, not {duration}")
        return round(count)

    def _signal(self, start: int, stop: int, channel_indexes: Any) -> AnalogSignal:
        picks = self._picks(channel_indexes)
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

    def load(self, time_slice: Any = None, strict_slicing: bool = True, channel_indexes: Any = None) -> AnalogSignal:
        """Return the signal, or a part of it.

        Parameters
        ----------
        time_slice : pair of Quantity, optional
            The start and stop; None is that end of the signal. The start and the length are rounded to samples.
        strict_slicing : bool
            Whether a window that reaches outside the signal is an error. Otherwise it is shortened.
        channel_indexes : sequence of int, optional
            The channels to return. A reference or whitening still uses all of them.
        """
        size = self.shape[0]
        t_start, t_stop = (None, None) if time_slice is None else time_slice
        start = 0 if t_start is None else self._places(t_start, "time_slice").item()
        stop = size if t_stop is None else self._places(t_stop, "time_slice").item()
        if not strict_slicing and start <= size and stop >= 0:
            start, stop = max(start, 0), min(stop, size)
        if not -0.5 <= start <= stop + 1e-6 <= size + 0.5:
            raise ValueError(f"{time_slice} does not run forwards within the signal, {self.t_start} to {self.t_stop}")
        first = min(round(start), size)
        return self._signal(first, size if t_stop is None else min(first + round(stop - start), size), channel_indexes)

    def time_slice(self, t_start: Any, t_stop: Any, copy: bool = True) -> AnalogSignal:
        """Return the part between two times. It is always new, whatever `copy` says."""
        return self.load((t_start, t_stop))

    def load_windows(self, starts: Any, duration: Any, channel_indexes: Any = None) -> Quantity:
        """Return windows of one length, shaped (window, sample, channel). Each must lie within the signal."""
        length, picks = self._count(duration, "duration", 1), self._picks(channel_indexes)
        firsts = np.rint(self._places(starts, "starts")).reshape(-1)
        if not (inside := (firsts >= 0) & (firsts <= self.shape[0] - length)).all():
            raise ValueError(f"window {inside.argmin()} is not within the signal, {self.t_start} to {self.t_stop}")
        order, windows = np.argsort(firsts), np.empty((len(firsts), length, len(picks)), np.float32)
        for rows, block, places in Source(self).read_around(firsts[order].astype(np.int64), 0, length):
            windows[order[rows]] = block[:, picks][places[:, None] + np.arange(length)]
        return Quantity(windows, self.units)

    def iter_chunks(self, duration: Any, margin: Any = None, channel_indexes: Any = None) -> Iterator[AnalogSignal]:
        """Yield the signal in order, a duration at a time, with up to `margin` more on each side."""
        step, size = self._count(duration, "duration", 1), self.shape[0]
        more = 0 if margin is None else self._count(margin, "margin", 0)
        return (
            self._signal(max(first - more, 0), min(first + step + more, size), channel_indexes)
            for first in range(0, size, step)
        )


def _margin_of(step: Any) -> int:
    return getattr(step, "margin", 0) or (_margin_of(step.before) if hasattr(step, "before") else 0)
