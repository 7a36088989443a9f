"""Continuous signals sampled at a constant rate."""

from typing import Any, Self

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import array_instances
from neofast._support.extras import require
from neofast.core.base import MergeError
from neofast.core.basesignal import prepare_signal
from neofast.core.downsampling import decimate
from neofast.core.regularsignal import RegularSignal
from neofast.core.units import HERTZ, SECOND, ZERO_SECONDS, magnitude_in, parse_unit, same_scalar, unit_of


class AnalogSignal(RegularSignal):
    """One or more channels sampled together at a constant rate, shaped (time, channel).

    Parameters
    ----------
    signal : Quantity, array or list
        The samples. One dimension gives one channel.
    units : str or Quantity, optional
        The unit of the samples. Needed if they have none; otherwise they are converted to it.
    dtype : dtype, optional
        The dtype of the samples.
    copy : bool, optional
        True copies the samples. By default an array is shared unless it must be converted; False forbids that.
    t_start : Quantity
        The time of the first sample.
    sampling_rate, sampling_period : Quantity
        One is needed. If both are given they must agree.
    name, file_origin, description : str, optional
        A label, the path or URL that the data came from, and a longer text.
    array_annotations : dict, optional
        Arrays with one value for each channel.
    **annotations
        Further metadata.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> signal = neo.AnalogSignal([[1, 10], [2, 20], [6, 30]], units="mV", sampling_rate=2 * pq.Hz)
    >>> print(signal.t_stop)
    1.5 s
    >>> print(signal.mean(axis=0))
    [ 3. 20.] mV
    """

    _necessary_attrs = (("signal", Quantity, 2), ("sampling_rate", Quantity, 0), ("t_start", Quantity, 0))

    def __new__(
        cls,
        signal: Any,
        units: Any = None,
        dtype: Any = None,
        copy: bool | None = None,
        t_start: Any = ZERO_SECONDS,
        sampling_rate: Any = None,
        sampling_period: Any = None,
        name: str | None = None,
        file_origin: str | None = None,
        description: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> Self:
        samples, unit = prepare_signal(signal, units, dtype, copy)
        self = array_instances.assemble(cls, samples, {"_dimensionality": unit.dims})
        self._start_clock(t_start, sampling_rate, sampling_period)
        return self

    def __init__(
        self,
        signal: Any,
        units: Any = None,
        dtype: Any = None,
        copy: bool | None = None,
        t_start: Any = ZERO_SECONDS,
        sampling_rate: Any = None,
        sampling_period: Any = None,
        name: str | None = None,
        file_origin: str | None = None,
        description: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> None:
        self._describe(name, description, file_origin, array_annotations, annotations)

    @classmethod
    def _trusted(
        cls,
        samples: ndarray,
        units: Any,
        t_start_seconds: float,
        rate_hz: float,
        name: str | None,
        description: str | None,
        file_origin: str | None,
        annotations: dict[str, Any],
        array_annotations: dict[str, ndarray],
    ) -> Self:
        """Build a signal from a two-dimensional array without checks, as `_assemble` does."""
        attributes = {
            "_dimensionality": parse_unit(units).dims,
            "name": name,
            "description": description,
            "file_origin": file_origin,
            "annotations": annotations,
            "_array_annotations": array_annotations,
            "_t_start": (t_start_seconds, SECOND),
            "_sampling_rate": (rate_hz, HERTZ),
        }
        return array_instances.assemble(cls, samples, attributes)

    def __repr__(self) -> str:
        if self.ndim == 0:
            return repr(self.as_quantity())
        timing = f"[{self.t_start}, {self.t_stop}], sampling rate: {self.sampling_rate}"
        return f"<{type(self).__name__}({self.as_quantity()!r}, {timing})>"

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        details = f"sampling rate: {self.sampling_rate}", f"time: {self.t_start} to {self.t_stop}"
        self._print_summary(pp, self._heading(), *details)

    def splice(self, signal: "AnalogSignal", copy: bool = False) -> Self:
        """Overwrite the samples at the times that a shorter signal covers with that signal's.

        Parameters
        ----------
        signal : AnalogSignal
            It must have this signal's sampling rate and lie within it.
        copy : bool
            If True, change and return a copy, of a wider dtype if the new samples need one.
            Otherwise change and return this signal.

        Returns
        -------
        AnalogSignal
        """
        if not same_scalar(self._sampling_rate, signal._sampling_rate):
            raise ValueError(f"the signals differ in sampling_rate: {self.sampling_rate} and {signal.sampling_rate}")
        offset = self._samples_between(self._origin(), signal._origin())
        first = round(offset)
        if first < 0 or first + len(signal) > len(self):
            raise self._window_error(signal.t_start, signal.t_stop)
        samples = magnitude_in(signal, unit_of(self))
        dtype = self.dtype if _can_hold(self.dtype, samples) else np.result_type(self.dtype, samples.dtype)
        if dtype != self.dtype and not copy:
            raise ValueError(f"a signal of {self.dtype} cannot hold these samples: splice with copy=True")
        target = self._derive(self.view(ndarray).astype(dtype, "C")) if copy else self
        target.view(ndarray)[first : first + len(signal)] = samples
        return target

    def _at_rate(self, samples: ndarray, rate: float) -> Self:
        new = self._derive(samples)
        new._sampling_rate = (rate, self._sampling_rate[1])
        return new

    def downsample(self, downsampling_factor: int, **kwargs: Any) -> Self:
        """Filter the signal and keep one sample in `downsampling_factor`.

        Parameters
        ----------
        downsampling_factor : int
            The old rate over the new.
        **kwargs
            Passed to `scipy.signal.decimate`, whose default is a Chebyshev filter of order 8, run both ways.

        Returns
        -------
        AnalogSignal
            float32 if this signal is, and else float64.
        """
        samples = decimate(self.view(ndarray), downsampling_factor, **kwargs)
        return self._at_rate(samples, float(self._sampling_rate[0]) / downsampling_factor)

    def resample(self, sample_count: int, **kwargs: Any) -> Self:
        """Return `sample_count` samples over the same duration.

        Parameters
        ----------
        sample_count : int
            The length of the result.
        **kwargs
            Passed to `scipy.signal.resample`.

        Returns
        -------
        AnalogSignal
        """
        if "t" in kwargs or kwargs.pop("axis", 0) != 0:
            raise ValueError("a signal is resampled along its own times: leave out 't' and 'axis'")
        samples = require("scipy.signal", "scipy").resample(self.view(ndarray), sample_count, axis=0, **kwargs)
        return self._at_rate(samples, sample_count / len(self) * float(self._sampling_rate[0]))

    def rectify(self, **kwargs: Any) -> Self:
        """Return the absolute values.

        Parameters
        ----------
        **kwargs
            Passed to `numpy.absolute`.

        Returns
        -------
        AnalogSignal
        """
        samples = self.view(ndarray)
        if samples.dtype.kind == "i" and samples.size and samples.min() == np.iinfo(samples.dtype).min:
            # The lowest integer has no opposite in its own dtype.
            samples = samples.astype(np.promote_types(samples.dtype, f"u{samples.itemsize}"))
        return self._derive(np.absolute(samples, **kwargs))

    def concatenate(self, *signals: "AnalogSignal", overwrite: bool = False, padding: Any = False) -> Self:
        """Join signals in time, each at the sample nearest to its own start.

        Only the annotations and array annotations on which all of them agree are kept.

        Parameters
        ----------
        *signals : AnalogSignal
            Signals with this one's sampling rate, units and number of channels, in any order.
        overwrite : bool
            Where signals overlap, take the last one given if True, or else the first.
        padding : bool or Quantity
            What fills gaps: a value, or NaN if True. False refuses gaps.

        Returns
        -------
        AnalogSignal

        Raises
        ------
        MergeError
            If the signals do not match, or leave a gap that may not be filled.
        """
        if not signals:
            return self
        for signal in signals:
            self._check_concatenable(signal)
        parts: list[AnalogSignal] = [self, *signals]
        earliest = min(parts, key=lambda part: self._samples_between(self._origin(), part._origin()))
        offsets = [round(self._samples_between(earliest._origin(), part._origin())) for part in parts]
        spans = [(offset, offset + len(part)) for offset, part in zip(offsets, parts, strict=True)]
        shape = (max(end for _, end in spans), *self.shape[1:])
        dtype = np.result_type(*{part.dtype for part in parts})
        if _has_gap(spans):
            fill = self._padding_value(padding)
            samples = np.full(shape, fill, dtype if _can_hold(dtype, np.array(fill)) else np.float64)
        else:
            samples = np.empty(shape, dtype)
        placed = list(zip(spans, parts, strict=True))
        for (first, end), part in placed if overwrite else reversed(placed):
            samples[first:end] = part.view(ndarray)
        new = self._derive(samples)
        new._t_start = earliest._t_start
        new._describe_concatenation(parts)
        return new

    def _check_concatenable(self, other: Any) -> None:
        if not isinstance(other, AnalogSignal):
            raise MergeError(f"cannot concatenate an AnalogSignal with a {type(other).__name__}")
        if not same_scalar(self._sampling_rate, other._sampling_rate):
            raise MergeError(f"the signals differ in sampling_rate: {self.sampling_rate} and {other.sampling_rate}")
        if unit_of(other) is not unit_of(self):
            raise MergeError(f"the signals differ in units: {unit_of(self)} and {unit_of(other)}")
        if other.shape[1:] != self.shape[1:]:
            raise MergeError(f"the signals differ in their number of channels: {self.shape[1]} and {other.shape[1]}")

    def _padding_value(self, padding: Any) -> float:
        if isinstance(padding, Quantity):
            return magnitude_in(padding, unit_of(self)).item()
        if padding is True:
            return np.nan
        if padding is False:
            raise MergeError("there is a gap between the signals: pass padding=True, or a quantity, to fill it")
        raise MergeError(f"padding must be True, False or a quantity, not {padding!r}")


def _can_hold(dtype: np.dtype, values: ndarray) -> bool:
    """Tell whether a dtype keeps these values: a floating one but for rounding, any other exactly."""
    if dtype.kind in "fc" or values.dtype.kind == "c":
        return np.can_cast(values.dtype, dtype, "same_kind")
    with np.errstate(invalid="ignore"):
        return np.can_cast(values.dtype, dtype) or np.array_equal(values.astype(dtype), values)


def _has_gap(spans: list[tuple[int, int]]) -> bool:
    covered = 0
    for first, end in sorted(spans):
        if first > covered:
            return True
        covered = max(covered, end)
    return False
