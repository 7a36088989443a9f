"""The spike times of one unit."""

# mypy: disable-error-code="override"

from typing import Any, Self

import numpy as np
import quantities as pq
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import array_instances, time_windows
from neofast.core import trainmerging
from neofast.core.annotations import copy_value
from neofast.core.base import BaseNeo, MergeError
from neofast.core.quantity import FastQuantity
from neofast.core.timestamps import TimeStamps, prepare_times, without_wrapping
from neofast.core.trainbounds import FLOAT64, Bound, bound_like, bounds_of_cuts, fit_bounds, missed_train
from neofast.core.units import (
    HERTZ,
    SECOND,
    ZERO_SECONDS,
    ScalarAttribute,
    Unit,
    as_one_array,
    fast_with_unit,
    magnitude_in,
    parse_unit,
    rescaled,
    scalar_in,
    split_quantity,
    unit_of,
    with_unit,
)
from neofast.core.windows import Window, Windows

_ONE_HERTZ = 1.0 * pq.Hz


class SpikeTrain(TimeStamps):
    """The times at which one unit fired during a period of observation.

    Parameters
    ----------
    times : Quantity, array or list
        The spike times, in any order.
    t_stop : Quantity or float
        The end of the period. A plain number is in the unit of the times.
    units : str or Quantity, optional
        The unit of the times. Needed if they have none.
    dtype : dtype, optional
        The dtype of the times. By default an array keeps its own, and a list gives float64.
    copy : bool, optional
        True copies the times, and allows a change of their units or dtype. Otherwise an array is shared.
    sampling_rate : Quantity
        The sampling rate of the waveforms.
    t_start : Quantity or float
        The beginning of the period.
    waveforms : Quantity, optional
        Shaped (spike, channel, sample).
    left_sweep : Quantity, optional
        The time from the beginning of a waveform to its spike.
    name, file_origin, description : str, optional
        A label, the path or URL that the data came from, and a longer text.
    array_annotations : dict, optional
        Arrays with one value for each spike.
    **annotations
        Further metadata.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> train = neo.SpikeTrain([0.5, 1.2, 1.4, 3.1], t_stop=5, units="s")
    >>> print(train.time_slice(1 * pq.s, 2 * pq.s).times)
    [1.2 1.4] s
    >>> print((len(train) / train.duration).rescale("Hz"))
    0.8 Hz
    """

    _necessary_attrs = (("times", Quantity, 1), ("t_start", Quantity, 0), ("t_stop", Quantity, 0))
    _recommended_attrs = (
        ("waveforms", Quantity, 3),
        ("left_sweep", Quantity, 0),
        ("sampling_rate", Quantity, 0),
        *BaseNeo._recommended_attrs,
    )
    _row_attrs = ("waveforms",)
    _settings = ("_left_sweep", "_sampling_rate")

    waveforms: FastQuantity | Any = None
    unit: Any = None  # the Unit of earlier object models
    _t_start: Any = (-np.inf, SECOND)
    _t_stop: Any = (np.inf, SECOND)
    _sampling_rate: Any = (1.0, HERTZ)
    _left_sweep: Any = None

    t_start = Bound("The beginning of the period of observation.")
    t_stop = Bound("The end of the period of observation.")
    sampling_rate = ScalarAttribute("The sampling rate of the waveforms.", optional=True)
    left_sweep = ScalarAttribute("The time from the beginning of a waveform to its spike.", optional=True)

    def __new__(
        cls,
        times: Any,
        t_stop: Any,
        units: Any = None,
        dtype: Any = None,
        copy: bool | None = None,
        sampling_rate: Any = _ONE_HERTZ,
        t_start: Any = ZERO_SECONDS,
        waveforms: Any = None,
        left_sweep: Any = None,
        name: str | None = None,
        file_origin: str | None = None,
        description: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> Self:
        if dtype is None and not hasattr(times, "dtype"):
            dtype = FLOAT64
        values, unit = prepare_times(times, units, dtype, bool(copy), "spike times")
        start, stop = fit_bounds(values, unit, t_start, t_stop)
        self = array_instances.assemble(cls, values, {"_dimensionality": unit.dims, "_t_start": start, "_t_stop": stop})
        if sampling_rate is not _ONE_HERTZ:
            self.sampling_rate = sampling_rate
        if left_sweep is not None:
            self.left_sweep = left_sweep
        if waveforms is not None:
            self._attach_waveforms(copy_value(waveforms) if copy else waveforms)
        return self

    def __init__(
        self,
        times: Any,
        t_stop: Any,
        units: Any = None,
        dtype: Any = None,
        copy: bool | None = None,
        sampling_rate: Any = _ONE_HERTZ,
        t_start: Any = ZERO_SECONDS,
        waveforms: Any = None,
        left_sweep: Any = None,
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
        units: Any,
        t_start: float,
        t_stop: float,
        name: str | None,
        description: str | None,
        file_origin: str | None,
        annotations: dict[str, Any],
        array_annotations: dict[str, ndarray],
    ) -> Self:
        """Build a train without checks, as `_assemble` does. The bounds are in `units`."""
        unit = parse_unit(units)
        self = cls._assemble(times, unit, name, description, file_origin, annotations, array_annotations)
        self._set_bounds(t_start, t_stop, unit)
        return self

    def _attach_waveforms(self, waveforms: Any) -> None:
        if isinstance(waveforms, (list, tuple)):
            waveforms = as_one_array(waveforms)
        if len(self) and len(waveforms) != len(self):
            raise ValueError(f"there are {len(self)} spikes but {len(waveforms)} waveforms")
        self.waveforms = waveforms

    def _set_bounds(self, start: float, stop: float, unit: Unit) -> None:
        self._t_start = (bound_like(start, self.dtype), unit)
        self._t_stop = (bound_like(stop, self.dtype), unit)

    def _enclose(self, start: float, stop: float) -> None:
        """Set the bounds after a calculation, moving them out to any spike that rounding has left beyond them."""
        first, last = time_windows.extent(self)
        self._set_bounds(min(start, first), max(stop, last), unit_of(self))

    def _bounds_in(self, unit: Unit) -> tuple[float, float]:
        return scalar_in(self._t_start, unit), scalar_in(self._t_stop, unit)

    @property
    def duration(self) -> FastQuantity | Any:
        """The length of the period of observation, or None if an end is open."""
        (first, first_unit), (last, unit) = self._t_start, self._t_stop
        if first_unit is unit and type(first) is type(last) is float and -np.inf < first <= last < np.inf:
            return fast_with_unit(last - first, unit)
        start, stop = self.t_start, self.t_stop
        if start is None or stop is None:
            return None
        if start.dtype.kind == "f" or stop.dtype.kind == "f":
            return stop - start
        unit = unit_of(stop)
        return fast_with_unit(without_wrapping(np.subtract, stop.view(ndarray), magnitude_in(start, unit)), unit)

    @property
    def sampling_period(self) -> FastQuantity | Any:
        """The time between two samples of a waveform, or None."""
        rate = self.sampling_rate
        return None if rate is None else 1.0 / rate

    @sampling_period.setter
    def sampling_period(self, period: Any) -> None:
        self.sampling_rate = None if period is None else 1.0 / period

    @property
    def spike_duration(self) -> FastQuantity | Any:
        """The length of a waveform in time, or None."""
        rate = self.sampling_rate
        return None if self.waveforms is None or rate is None else self.waveforms.shape[2] / rate

    @property
    def right_sweep(self) -> FastQuantity | Any:
        """`left_sweep` plus `spike_duration`, or None."""
        left, length = self.left_sweep, self.spike_duration
        return None if left is None or length is None else left + length

    def __repr__(self) -> str:
        return f"<SpikeTrain({self.as_quantity()!r}, [{self.t_start}, {self.t_stop}])>"

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        spikes = f"{self.size} spikes" + ("" if self.waveforms is None else " with waveforms")
        heading = f"{type(self).__name__} containing {spikes}; units {unit_of(self)}; datatype {self.dtype} "
        self._print_summary(pp, heading, f"time: {self.t_start} to {self.t_stop}")

    def __setitem__(self, key: Any, value: Any) -> None:
        unit = unit_of(self)
        numbers, given = split_quantity(value)
        values = np.asarray(numbers if given is None else rescaled(numbers, given, unit), self.dtype)
        bounds = fit_bounds(values.reshape(-1), unit, with_unit(*self._t_start), with_unit(*self._t_stop))
        self.view(ndarray)[key] = values
        if self._t_start[1] is not unit or self._t_stop[1] is not unit:
            self._t_start, self._t_stop = bounds

    def _cut(self, rows: Any, window: Window, unit: Unit, copy: bool) -> Self:
        (first, first_unit), (last, last_unit) = self._t_start, self._t_stop
        if first_unit is not unit or last_unit is not unit:
            first, last = self._bounds_in(unit)
        first, last = float(first), float(last)
        if window[2] > last or window[3] < first:
            raise missed_train(window, first, last, unit)
        piece = array_instances.select(self, rows, copy)
        start, stop = time_windows.clip_window(piece, window, first, last)
        if self.dtype is FLOAT64:
            piece._t_start, piece._t_stop = (start, unit), (stop, unit)
        else:
            piece._set_bounds(start, stop, unit)
        return piece

    def _describe_cuts(self, windows: Windows, zeros: ndarray | None) -> list[dict[str, Any]]:
        unit = unit_of(self)
        period = self._bounds_in(unit)
        # The trains of a session mostly have the same bounds, and then so have their parts in a window.
        key = (period, unit, self.dtype, zeros is None)
        if key not in windows.memo:
            windows.memo[key] = bounds_of_cuts(windows.in_unit(unit), *period, unit, self.dtype, zeros)
        return windows.memo[key]

    def _cut_many(self, windows: Windows, copy: bool, zeros: ndarray | None = None) -> list[Self]:
        pieces = super()._cut_many(windows, copy, zeros)
        unit = unit_of(self)
        edges = windows.in_unit(unit)
        if (edges[:2] != edges[2:]).any():  # a converted edge is searched for a little beyond the bound that it gives
            for piece in pieces:
                least, greatest = time_windows.extent(piece)
                if least < float(piece._t_start[0]) or greatest > float(piece._t_stop[0]):
                    piece._enclose(*piece._bounds_in(unit))
        return pieces

    def __add__(self, other: Any) -> FastQuantity:
        if isinstance(other, SpikeTrain):
            raise TypeError("spike trains cannot be added: merge() unites them")
        return super().__add__(other)

    def __sub__(self, other: Any) -> FastQuantity:
        if isinstance(other, SpikeTrain) and other.shape != self.shape:
            raise TypeError(f"cannot subtract a train of {other.size} spikes from one of {self.size}")
        return super().__sub__(other)

    def _follow_shift(self, shift: ndarray) -> None:
        unit = unit_of(self)
        if not np.isfinite(shift).all():
            raise ValueError("spike times cannot be shifted by NaN or infinity")
        if shift.size == 1:
            start, stop = self._bounds_in(unit)
            self._enclose(start + shift.item(), stop + shift.item())
        else:
            self._enclose(*self._bounds_in(unit))

    def _follow_stretch(self, operation: np.ufunc, factor: Any) -> None:
        self._enclose(*operation(self._bounds_in(unit_of(self)), float(factor)).tolist())

    def astype(self, dtype: Any = None, *args: Any, **kwargs: Any) -> Self | Any:
        """Return a copy with another dtype: a train if that is a real one, or else a Quantity.

        Parameters
        ----------
        dtype : dtype
            That of the result.
        *args, **kwargs
            Passed to `numpy.ndarray.astype`.

        Returns
        -------
        SpikeTrain or Quantity
        """
        if np.dtype(dtype).kind not in "fiu":
            return self.as_quantity().astype(dtype, **kwargs)
        new = super().astype(dtype, *args, **kwargs)
        new._enclose(*self._bounds_in(unit_of(self)))
        return new

    def rescale(self, units: Any = None, dtype: Any = None) -> Self:
        """Return a copy whose times and bounds are in other units.

        Parameters
        ----------
        units : str or Quantity, optional
            By default, the units that quantities is set to prefer.
        dtype : dtype, optional
            That of the result.

        Returns
        -------
        SpikeTrain
        """
        new = super().rescale(units, dtype)
        unit = unit_of(new)
        new._enclose(*(float(value) * given.factor(unit) for value, given in (self._t_start, self._t_stop)))
        return new

    def duplicate_with_new_data(
        self,
        signal: Any,
        t_start: Any = None,
        t_stop: Any = None,
        waveforms: Any = None,
        deep_copy: bool = True,
        units: Any = None,
    ) -> Self:
        """Return a train with other spike times and this one's metadata, apart from array annotations.

        Bounds and units that are not given are this train's, and so are the waveforms if their number fits.

        Parameters
        ----------
        signal : Quantity, array or list
            The new spike times.
        t_start, t_stop : Quantity, optional
            The new bounds.
        waveforms : Quantity, optional
            Shaped (spike, channel, sample).
        deep_copy : bool
            Whether the waveforms are copied.
        units : str or Quantity, optional
            The unit to convert to. By default this object's.

        Returns
        -------
        SpikeTrain
        """
        dtype = None if hasattr(signal, "dtype") else FLOAT64
        times, unit = prepare_times(signal, unit_of(self) if units is None else units, dtype, None, "spike times")
        new = self._derive(times, None)
        new._dimensionality = unit.dims
        t_start = with_unit(*self._t_start) if t_start is None else t_start
        t_stop = with_unit(*self._t_stop) if t_stop is None else t_stop
        new._t_start, new._t_stop = fit_bounds(times, unit, t_start, t_stop)
        if waveforms is None and len(times) == len(self):
            waveforms = self.waveforms
        if waveforms is not None:
            new._attach_waveforms(copy_value(waveforms) if deep_copy else waveforms)
        return new

    def merge(self, *others: "SpikeTrain") -> Self:
        """Return one train with the spikes of all, in order of time, and add it to their Segment if they have one.

        Equal times keep the order of the arguments. Waveforms and array annotations follow their spikes.

        Parameters
        ----------
        *others : SpikeTrain

        Returns
        -------
        SpikeTrain

        Raises
        ------
        MergeError
            If the trains differ in bounds, sampling rate, left sweep or Segment, or only some have waveforms.
        """
        for other in others:
            if not isinstance(other, SpikeTrain):
                raise MergeError(f"a SpikeTrain cannot be merged with a {type(other).__name__}")
        new = trainmerging.merged(self, others)
        if self.segment is not None:
            new.segment = self.segment
            self.segment.spiketrains.append(new)
        return new

    _merge_texts = staticmethod(trainmerging.merge_texts)
