"""Continuous signals sampled at arbitrary times."""

from typing import Any, Self

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import array_instances
from neofast.core import resampling
from neofast.core.analogsignal import AnalogSignal
from neofast.core.base import MergeError
from neofast.core.basesignal import BaseSignal, prepare_signal
from neofast.core.dataobject import TimesAttribute
from neofast.core.quantity import FastQuantity
from neofast.core.timestamps import prepare_times
from neofast.core.units import CONVERSION_ERROR, Unit, fast_with_unit, magnitude_in, parse_unit, unit_of, with_unit


class IrregularlySampledSignal(BaseSignal):
    """One or more channels sampled together at arbitrary times, shaped (time, channel).

    Parameters
    ----------
    times : Quantity, array or list
        The time of each sample.
    signal : Quantity, array or list
        The samples. One dimension gives one channel.
    units, time_units : str or Quantity, optional
        The units of the samples and of the times. Needed where they have none; otherwise they are converted.
    dtype : dtype, optional
        The dtype of the samples.
    copy : bool, optional
        True copies samples and times, and False shares both. By default the samples are shared where possible.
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
    >>> position = neo.IrregularlySampledSignal([0, 1, 3] * pq.s, [0.0, 10.0, 50.0] * pq.cm)
    >>> print(position.interpolate([2] * pq.s).as_quantity())
    [[30.]] cm
    """

    _necessary_attrs = (("times", Quantity, 1), ("signal", Quantity, 2))
    _row_attrs = ("times",)

    times = TimesAttribute("The time of each sample.")

    def __new__(
        cls,
        times: Any,
        signal: Any,
        units: Any = None,
        time_units: Any = None,
        dtype: Any = None,
        copy: bool | None = None,
        name: str | None = None,
        file_origin: str | None = None,
        description: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> Self:
        samples, unit = prepare_signal(signal, units, dtype, copy)
        copy_times = isinstance(times, Quantity) or None if copy is None else copy
        stamps, time_unit = prepare_times(times, time_units, None, copy_times, "sample times")
        if len(stamps) != len(samples):
            raise ValueError(f"there are {len(stamps)} times but {len(samples)} samples")
        self = array_instances.assemble(cls, samples, {"_dimensionality": unit.dims})
        self.times = fast_with_unit(stamps if stamps.dtype.kind == "f" else stamps.astype(np.float64), time_unit)
        return self

    def __init__(
        self,
        times: Any,
        signal: Any,
        units: Any = None,
        time_units: Any = None,
        dtype: Any = None,
        copy: bool | None = None,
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
        times: ndarray,
        time_units: Any,
        samples: ndarray,
        units: Any,
        name: str | None,
        description: str | None,
        file_origin: str | None,
        annotations: dict[str, Any],
        array_annotations: dict[str, ndarray],
    ) -> Self:
        """Build a signal from a two-dimensional array without checks, as `_assemble` does."""
        self = cls._assemble(samples, parse_unit(units), name, description, file_origin, annotations, array_annotations)
        self.times = fast_with_unit(times, parse_unit(time_units))
        return self

    def __repr__(self) -> str:
        return f"<{type(self).__name__}({self.as_quantity()!r} at times {self.times})>"

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        self._print_summary(pp, self._heading(), f"sample times: {self.times}")

    @property
    def t_start(self) -> FastQuantity:
        """The time of the first sample."""
        return self.times[0]

    @property
    def t_stop(self) -> FastQuantity:
        """The time of the last sample."""
        return self.times[-1]

    @property
    def duration(self) -> FastQuantity:
        """The time from the first sample to the last."""
        return self.t_stop - self.t_start

    @property
    def sampling_intervals(self) -> FastQuantity:
        """The time from each sample to the next."""
        return fast_with_unit(np.diff(self.times.view(ndarray)), unit_of(self.times))

    def _stamps(self) -> tuple[ndarray, Unit]:
        if self.times is None:
            raise ValueError("this signal lost its sample times when it was reshaped")
        return self.times, unit_of(self.times)

    def _timing_difference(self, other: Any) -> str | None:
        if not isinstance(other, IrregularlySampledSignal) or self.times is other.times:
            return None
        if self.times is None or other.times is None or self.times.shape != other.times.shape:
            return "times"
        unit = unit_of(self.times)
        tolerance = 0.0 if unit is unit_of(other.times) else CONVERSION_ERROR
        same = np.allclose(self.times.view(ndarray), magnitude_in(other.times, unit), tolerance, 0.0, equal_nan=True)
        return None if same else "times"

    def _check_consistency(self, other: Any) -> None:
        super()._check_consistency(other)
        shape: tuple[int, ...] = getattr(other, "shape", ())
        if len(shape) and shape[0] not in (1, len(self)) and shape != self.shape[1:]:
            raise ValueError(f"cannot combine a signal of shape {self.shape} with values of shape {shape}")

    def mean(  # type: ignore[override]
        self, interpolation: Any = None, *, axis: Any = None, dtype: Any = None, out: Any = None
    ) -> FastQuantity:
        """Return the mean over time and channels, in which each sample holds until the next one.

        Parameters
        ----------
        interpolation : None
            Only stepwise change is supported.
        axis : int, optional
            0 gives the mean over time of each channel, and 1 the mean over channels at each time.
        dtype, out
            As for `numpy.mean`.

        Returns
        -------
        Quantity
        """
        if interpolation is not None:
            raise NotImplementedError("the mean supports no interpolation: call interpolate() first")
        if axis in (1, -1) or self.times is None:
            return self.as_quantity().mean(axis, dtype, out)
        order = np.argsort(self.times.view(ndarray), kind="stable")
        times, samples = self.times.view(ndarray)[order].astype(np.float64), self.view(ndarray)[order]
        held = np.diff(times)[:, np.newaxis]
        # Not a matrix product, whose rounding depends on the processor.
        means = (samples[:-1] * held).sum(axis=0) / (times[-1] - times[0]) if held.any() else samples.mean(axis=0)
        stacked = with_unit(means[np.newaxis], unit_of(self))
        return stacked.mean(0 if axis in (0, -2) else axis, dtype, out)

    def resample(self, sample_count: int, method: str = "linear", **kwargs: Any) -> AnalogSignal:
        """Return an AnalogSignal of `sample_count` evenly spaced samples from the first time to the last.

        Parameters
        ----------
        sample_count : int
            The length of the result.
        method : {"linear", "nearest", "previous", "pchip", "fourier"}
            How values between samples are found. "fourier" ignores the sample times.
        **kwargs
            With "fourier", passed to `scipy.signal.resample`.

        Returns
        -------
        AnalogSignal
        """
        return resampling.resample(self, sample_count, method, **kwargs)

    def interpolate(self, times: Any, method: str = "linear") -> Self:
        """Return the signal at other times.

        Parameters
        ----------
        times : Quantity
            The new sample times.
        method : {"linear", "nearest", "previous", "pchip"}
            How values between samples are found.

        Returns
        -------
        IrregularlySampledSignal
        """
        return resampling.interpolate(self, times, method)

    def time_shift(self, t_shift: Any) -> Self:
        """Return a copy that is later by `t_shift`.

        Parameters
        ----------
        t_shift : Quantity
            A time, which may be negative.

        Returns
        -------
        IrregularlySampledSignal
        """
        new = self._derive(self.view(ndarray).copy())
        new.times = self.times + t_shift
        return new

    def duplicate_with_new_data(self, signal: Any, units: Any = None) -> Self:
        """Return a signal with other samples at the same times, and this one's metadata apart from array annotations.

        Parameters
        ----------
        signal : Quantity, array or list
            The new samples.
        units : str or Quantity, optional
            The unit to convert to. By default this object's.

        Returns
        -------
        IrregularlySampledSignal
        """
        new = super().duplicate_with_new_data(signal, units)
        if len(new) != len(self):
            raise ValueError(f"there are {len(self)} times but {len(new)} samples")
        return new

    def concatenate(self, other: Self, allow_overlap: bool = False) -> Self:
        """Return the samples of both signals in order of time, in this signal's units.

        Only the annotations and array annotations on which both agree are kept.

        Parameters
        ----------
        other : IrregularlySampledSignal
        allow_overlap : bool
            Whether samples of the two may be interleaved.

        Returns
        -------
        IrregularlySampledSignal

        Raises
        ------
        MergeError
            If the signals differ in their number of channels.
        ValueError
            If their periods overlap and `allow_overlap` is False.
        """
        if not isinstance(other, IrregularlySampledSignal):
            raise MergeError(f"cannot concatenate an IrregularlySampledSignal with a {type(other).__name__}")
        if other.shape[1:] != self.shape[1:]:
            raise MergeError(f"the signals differ in their number of channels: {self.shape[1]} and {other.shape[1]}")
        time_unit = unit_of(self.times)
        ours, theirs = self.times.view(ndarray), magnitude_in(other.times, time_unit)
        if (
            not allow_overlap
            and ours.size
            and theirs.size
            and ours.min() <= theirs.max()
            and theirs.min() <= ours.max()
        ):
            raise ValueError("the signals overlap in time: pass allow_overlap=True to interleave their samples")
        times = np.concatenate([ours, theirs])
        order = np.argsort(times, kind="stable")
        new = self._derive(np.concatenate([self.view(ndarray), magnitude_in(other, unit_of(self))])[order], None)
        new.times = fast_with_unit(times[order], time_unit)
        new._describe_concatenation([self, other])
        return new
