"""The clock of signals that are sampled at a constant rate."""

from typing import Any, Self

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import array_instances
from neofast.core.basesignal import BaseSignal
from neofast.core.quantity import FastQuantity
from neofast.core.units import (
    HERTZ,
    SECOND,
    ZERO_SECONDS,
    Scalar,
    ScalarAttribute,
    fast_with_unit,
    same_scalar,
    scalar_in,
    split_quantity,
    to_scalar,
    unit_of,
    with_unit,
)
from neofast.core.windows import parse_windows


def resolve_sampling_rate(sampling_rate: Any, sampling_period: Any) -> Quantity:
    """Return the rate that a constructor was given as a rate, as a period, or as both."""
    if sampling_rate is None and sampling_period is None:
        raise ValueError("a regularly sampled signal needs a sampling rate or a sampling period")
    if not all(value is None or isinstance(value, Quantity) for value in (sampling_rate, sampling_period)):
        raise TypeError("a sampling rate or period must be a quantity with units")
    if sampling_period is None:
        return sampling_rate
    if sampling_rate is None:
        return 1.0 / sampling_period
    if not same_scalar(to_scalar(sampling_period, "the period"), to_scalar(1.0 / sampling_rate, "the rate")):
        raise ValueError(f"a rate of {sampling_rate} does not have a period of {sampling_period}")
    return sampling_rate


class RegularSignal(BaseSignal):
    """Base of the signals whose rows are equally far apart in time."""

    _t_start: Scalar = (0.0, SECOND)
    _sampling_rate: Scalar = (np.nan, HERTZ)  # what a mere view of another array has

    t_start = ScalarAttribute("The time of the first sample.")
    sampling_rate = ScalarAttribute("The number of samples in a unit of time.")

    def _start_clock(self, t_start: Any, sampling_rate: Any, sampling_period: Any) -> None:
        """Check and store a constructor's timing arguments."""
        if t_start is not ZERO_SECONDS:
            # Zero is the same time in every unit.
            self.t_start = ZERO_SECONDS if isinstance(t_start, (int, float)) and t_start == 0 else t_start
        self.sampling_rate = resolve_sampling_rate(sampling_rate, sampling_period)
        if self._sampling_rate[0] == 0:
            raise ValueError("the sampling rate cannot be zero")

    @property
    def sampling_period(self) -> FastQuantity:
        """The time from one sample to the next."""
        rate, unit = self._sampling_rate
        return fast_with_unit(1.0 / rate if type(rate) is float and rate else np.divide(1.0, rate), unit.inverse)

    @sampling_period.setter
    def sampling_period(self, period: Any) -> None:
        value, unit = to_scalar(period, "sampling_period")
        self._sampling_rate = (1.0 / value, unit.inverse)

    @property
    def duration(self) -> FastQuantity:
        """The number of samples times the sampling period."""
        rate, unit = self._sampling_rate
        return fast_with_unit(self.shape[0] / float(rate), unit.inverse)

    @property
    def t_stop(self) -> FastQuantity:
        """The time at which the signal ends, one period after its last sample."""
        return fast_with_unit(self._time_of(self.shape[0]), self._t_start[1])

    @property
    def times(self) -> FastQuantity:
        """The time of each sample."""
        return fast_with_unit(self._sample_times(), self._t_start[1])

    def _sample_times(self) -> ndarray:
        """Return `_time_of` each sample, without temporary arrays."""
        start, unit = self._t_start
        rate, rate_unit = self._sampling_rate
        times = np.arange(self.shape[0], dtype=np.float64)
        times /= float(rate)
        if (factor := rate_unit.inverse.factor(unit)) != 1:
            times *= factor
        times += float(start)
        return times

    def _time_of(self, index: Any) -> Any:
        """Return the time of a sample, or of an array of them, in the unit of `t_start`."""
        start, unit = self._t_start
        rate, rate_unit = self._sampling_rate
        return float(start) + index / float(rate) * rate_unit.inverse.factor(unit)

    def _samples_between(self, start: Scalar, stop: Scalar) -> Any:
        """Return the number of periods from one time to another, unrounded. Either may hold an array."""
        end, unit = stop
        rate, rate_unit = self._sampling_rate
        rate_unit.inverse.factor(unit)  # refuses units that do not match
        return (end - start[0] * start[1].factor(unit)) * float(rate) * (unit.scale * rate_unit.scale)

    def _origin(self) -> Scalar:
        return float(self._t_start[0]), self._t_start[1]

    def time_index(self, t: Any) -> np.int64 | Any:
        """Return the index of the sample nearest to a time, or to each of an array of times.

        Parameters
        ----------
        t : Quantity
            One time or many.

        Returns
        -------
        int or array of int
            Beyond the signal's ends for times outside it.
        """
        times, unit = split_quantity(t)
        if unit is None:
            raise ValueError(f"a time must be a quantity with units, not {t!r}")
        return np.rint(self._samples_between(self._origin(), (times.astype(np.float64), unit))).astype(np.int64)

    def _timing_difference(self, other: Any) -> str | None:
        if isinstance(other, RegularSignal):
            if not same_scalar(self._sampling_rate, other._sampling_rate):
                return "sampling_rate"
            if not same_scalar(self._t_start, other._t_start):
                return "t_start"
        return None

    def _index_rows(self, samples: ndarray, rows: Any) -> Any:
        if type(rows) is not slice:
            return None
        first, _, step = rows.indices(len(self))
        new = self._derive(samples, rows, copy=False)
        if first:
            new._t_start = (self._time_of(first), self._t_start[1])
        if step != 1:
            new._sampling_rate = (float(self._sampling_rate[0]) / step, self._sampling_rate[1])
        return new

    def _cut_samples(self, first: int, end: int, copy: bool) -> Self:
        new = array_instances.select(self, slice(first, end), copy)
        if first:
            new._t_start = (self._time_of(first), self._t_start[1])
        return new

    def _window_error(self, t_start: Any, t_stop: Any) -> ValueError:
        t_start, t_stop = (with_unit(*edge) if type(edge) is tuple else edge for edge in (t_start, t_stop))
        return ValueError(
            f"the window from {t_start} to {t_stop} does not run forwards within the signal, "
            f"which lasts from {self.t_start} to {self.t_stop}"
        )

    def time_slice(self, t_start: Any, t_stop: Any, copy: bool = True) -> Self:
        """Return the samples between two times.

        The start and the length are each rounded to whole samples, so equal durations give equal lengths.

        Parameters
        ----------
        t_start, t_stop : Quantity or None
            The edges, which must lie within the signal. None stands for that end of the signal.
        copy : bool
            If False, the result shares this signal's memory.

        Returns
        -------
        signal
            Of this class, without a parent.
        """
        origin = self._origin()
        start = origin if t_start is None else _edge(t_start)
        offset = self._samples_between(origin, start)
        length = 0.0 if t_stop is None else self._samples_between(start, _edge(t_stop))
        size = self.shape[0]
        if not (-1 < offset < size + 1 and -_ROUNDING <= length < size + 1):
            raise self._window_error(t_start, t_stop)
        first = round(offset)
        end = size if t_stop is None else first + round(length)
        if not 0 <= first <= end <= size:
            raise self._window_error(t_start, t_stop)
        return self._cut_samples(first, end, copy)

    def time_slices(self, starts: Any, stops: Any, copy: bool = True) -> list[Self]:
        """Return the `time_slice` of each pair of edges.

        Parameters
        ----------
        starts, stops : Quantity array or sequence
            The edges. The windows may overlap and come in any order.
        copy : bool
            As for `time_slice`.

        Returns
        -------
        list
            A signal for each window.
        """
        count = parse_windows(starts, stops, SECOND).shape[1]
        pairs = zip(_each_edge(starts, count), _each_edge(stops, count), strict=True)
        return [RegularSignal.time_slice(self, start, stop, copy) for start, stop in pairs]  # type: ignore[misc]

    def time_shift(self, t_shift: Any) -> Self:
        """Return a copy that starts later by `t_shift`.

        Parameters
        ----------
        t_shift : Quantity
            A time, which may be negative.

        Returns
        -------
        signal
        """
        start, unit = self._origin()
        new = self._derive(self.view(ndarray).copy())
        new._t_start = (start + scalar_in(to_scalar(t_shift, "t_shift"), unit), unit)
        return new


# In samples: how far a window of no length may seem to run backwards when its edges have different units.
_ROUNDING = 1e-6


def _edge(edge: Any) -> Scalar:
    if isinstance(edge, Quantity):
        return float(edge.item()), unit_of(edge)
    if type(edge) is tuple:  # from _each_edge
        return edge
    raise ValueError(f"the edge of a signal's window must be a quantity with units, not {edge!r}")


def _each_edge(edges: Any, count: int) -> list[Any]:
    """Return an edge for each window, without making a Quantity of each entry of an array."""
    if isinstance(edges, Quantity):
        unit = unit_of(edges)
        return [(value, unit) for value in np.broadcast_to(edges.view(ndarray), count).astype(float).tolist()]
    return list(edges) if np.iterable(edges) else [edges] * count
