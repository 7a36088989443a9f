"""The proxy of a regularly sampled signal."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import quantities as pq

from neofast._core.formats.decoder import Scale
from neofast._core.runtime.result_memory import new_result
from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import copy_annotations
from neofast.core.arraydict import take_entries
from neofast.core.units import (
    HERTZ,
    SECOND,
    ScalarAttribute,
    Unit,
    fast_with_unit,
    parse_unit,
    scalar_in,
    split_quantity,
    with_unit,
)
from neofast.core.windows import parse_edge
from neofast.io.proxies.base import ALL, BaseProxy, TimeSlice, fit_window, notes_of, outside_error
from neofast.io.unitnames import unit_or_none
from neofast.rawio.engine.source import Channels, Source
from neofast.rawio.indexes import check_channels

_REMEMBERED_CHOICES = 32
_FLOATS = (np.dtype(np.float32), np.dtype(np.float64))


class _Choice(NamedTuple):
    """What a read needs to know of some channels."""

    channels: Channels
    width: int
    scale: Scale | None
    arrays: dict[str, Any]


class AnalogSignalProxy(BaseProxy):
    """An AnalogSignal on disk, or computed on demand from one, of which any window and channels can be loaded.

    Values are float32, or float64 if they are stored so. Times may be Quantities, or plain numbers of seconds.

    Parameters
    ----------
    rawio : BaseRawIO
        A reader whose header is parsed.
    stream_index : int
    inner_stream_channels : slice or sequence of int, optional
        The channels of the stream, which must share a unit. By default all.
    block_index, seg_index : int
    """

    proxy_for = AnalogSignal
    _necessary_attrs = (("sampling_rate", pq.Quantity, 0), ("t_start", pq.Quantity, 0))

    t_start = ScalarAttribute("The time of the first sample.")
    sampling_rate = ScalarAttribute("The number of samples in a unit of time.")

    def __init__(
        self,
        rawio: Any = None,
        stream_index: int | None = None,
        inner_stream_channels: Any = None,
        block_index: int = 0,
        seg_index: int = 0,
    ) -> None:
        place = rawio._signal_at(block_index, seg_index, stream_index)
        source = rawio._signal_source(*place)
        rate, gains, offsets = rawio._calibration(*place)
        channels = check_channels(inner_stream_channels, source.n_channels)
        chosen = ALL if channels is None else channels
        units = set(rawio._field(place[2], "units")[chosen].tolist())
        if len(units) != 1:
            raise ValueError(f"the channels of a signal must share one unit, but these have {sorted(units)}")
        unit, unit_notes = unit_or_none(units.pop(), rawio.logger)
        self._bind(source if channels is None else source.pick(channels), unit, gains[chosen], offsets[chosen])
        self._t_start, self._sampling_rate = (float(rawio._get_signal_t_start(*place)), SECOND), (rate, HERTZ)
        self._stream_index = place[2]  # pynapple reads it
        notes = notes_of(rawio, "signals", *place)
        self._take_notes(notes | unit_notes)
        arrays = rawio._signal_arrays(*place)
        self._array_annotations = {key: np.asanyarray(values)[chosen] for key, values in arrays.items()}

    @classmethod
    def _from_source(
        cls,
        source: Source,
        units: Any,
        t_start: Any,
        sampling_rate: Any,
        notes: dict[str, Any],
        array_annotations: dict[str, Any],
        gains: Any = None,
        offsets: Any = 0.0,
    ) -> Self:
        """Build a proxy with no reader. `notes` holds name, description, file_origin and the annotations.

        Without `gains`, samples are loaded as they are stored, in their own dtype.
        """
        self = cls.__new__(cls)
        self._bind(source, parse_unit(units), gains, offsets)
        self.t_start, self.sampling_rate = t_start, sampling_rate
        self._take_notes(notes)
        self._array_annotations = dict(array_annotations)
        return self

    def _bind(self, source: Source, unit: Unit, gains: Any, offsets: Any) -> None:
        self._source, self._unit, self._is_scaled = source, unit, gains is not None
        self._gains = np.full(source.n_channels, 1.0 if gains is None else gains, np.float64)
        self._offsets = np.full(source.n_channels, offsets, np.float64)
        self._loaded_dtype = _FLOATS[source.dtype == np.float64] if self._is_scaled else source.dtype
        self.shape, self.dtype = (source.n_samples, source.n_channels), source.dtype
        self._choices: dict[Any, _Choice] = {}

    def _with_source(self, source: Source, gains: Any = None, offsets: Any = 0.0) -> "AnalogSignalProxy":
        """Return a proxy of other samples, in no Segment, with this one's clock and copies of its metadata."""
        twin = AnalogSignalProxy.__new__(AnalogSignalProxy)
        twin._bind(source, self._unit, gains, offsets)
        twin._t_start, twin._sampling_rate = self._t_start, self._sampling_rate
        twin.name, twin.description, twin.file_origin = self.name, self.description, self.file_origin
        twin.annotations = copy_annotations(self.annotations)
        twin._array_annotations = take_entries(self._arrays(), ALL)
        return twin

    def _part(self, start: int, stop: int, channel_indexes: Any = None) -> "AnalogSignalProxy":
        """Return a proxy of some samples and channels."""
        channels = check_channels(channel_indexes, self.shape[1])
        source, chosen = self._source.cut(start, stop), ALL if channels is None else channels
        gains = self._gains[chosen] if self._is_scaled else None
        part = self._with_source(source if channels is None else source.pick(channels), gains, self._offsets[chosen])
        part._array_annotations, part._t_start = take_entries(self._arrays(), chosen), self._time_of(start)
        return part

    def _time_of(self, sample: int) -> Any:
        """Return a sample's time as `_t_start` holds one."""
        origin, unit = self._t_start
        elapsed = sample / scalar_in(self._sampling_rate, HERTZ)
        return (float(origin) + scalar_in((elapsed, SECOND), unit), unit) if sample else self._t_start

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_choices": {}}

    @property
    def units(self) -> pq.Quantity:
        """The unit of the loaded values."""
        return fast_with_unit(1.0, self._unit)

    @property
    def sampling_period(self) -> pq.Quantity:
        """The time from one sample to the next."""
        return 1.0 / self.sampling_rate

    @property
    def duration(self) -> pq.Quantity:
        """The number of samples times the sampling period."""
        return fast_with_unit(self.shape[0] / self._clock()[1], SECOND)

    @property
    def t_stop(self) -> pq.Quantity:
        """The time one period after the last sample."""
        return self.t_start + self.duration

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.name!r}: {self.shape[0]} samples of {self.shape[1]} channels "
            f"in {self._unit} at {self.sampling_rate}, from {self.t_start}>"
        )

    def _clock(self) -> tuple[float, float]:
        return scalar_in(self._t_start, SECOND), scalar_in(self._sampling_rate, HERTZ)

    def _choose(self, channel_indexes: Any) -> _Choice:
        """Return the choice of channels. Loops ask for the same again and again, so the last few are kept."""
        if channel_indexes is None:
            key = None
        else:
            if not isinstance(channel_indexes, slice):
                channel_indexes = np.asarray(channel_indexes)
                key = (channel_indexes.dtype, channel_indexes.shape, channel_indexes.tobytes())
            else:
                key = channel_indexes.indices(self.shape[1])
        choice = self._choices.get(key)
        if choice is None:
            channels = check_channels(channel_indexes, self.shape[1])
            chosen = ALL if channels is None else channels
            gains = self._gains[chosen]
            scale = Scale(gains, self._offsets[chosen]) if self._is_scaled else None
            if len(self._choices) >= _REMEMBERED_CHOICES:
                self._choices = {}
            choice = self._choices[key] = _Choice(channels, len(gains), scale, take_entries(self._arrays(), chosen))
        return choice

    def _sample_range(self, time_slice: tuple[Any, Any], strict: bool) -> tuple[int, int]:
        """Round the start and the length of a window to whole samples."""
        origin, rate = self._clock()
        size = self.shape[0]
        t_start, t_stop = time_slice
        start = parse_edge(t_start, SECOND, origin)[0]
        stop = parse_edge(t_stop, SECOND, origin + size / rate)[0]
        if not origin <= start <= stop <= origin + size / rate:
            start, stop = (
                fit_window(time_slice, origin, origin + size / rate, False)[:2] if not strict else (start, stop)
            )
            if not (-0.5 <= (start - origin) * rate <= size + 0.5 and -0.5 <= (stop - origin) * rate <= size + 0.5):
                raise outside_error(time_slice, origin, origin + size / rate)
            if (stop - start) * rate < -1e-6:
                raise ValueError(f"a window cannot start at {t_start} and stop at {t_stop}")
        first = min(round((start - origin) * rate), size)
        return first, size if t_stop is None else min(first + round((stop - start) * rate), size)

    def _result(self, shape: tuple[int, ...], scale: Scale | None, out: Any) -> np.ndarray:
        if out is None:
            return new_result(shape, self.dtype if scale is None else self._loaded_dtype)
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
        if out.shape != shape:
            raise ValueError(f"out has the shape {out.shape}, but the window has the shape {shape}")
        allowed = (self.dtype,) if scale is None else _FLOATS
        if out.dtype not in allowed:
            raise TypeError(f"out must be of type {' or '.join(map(str, allowed))}, not {out.dtype}")
        if not out.flags.carray:
            raise ValueError("out must be writable, aligned and C-contiguous")
        return out.view(np.ndarray)

    def _cast_for(self, out: Any, width: int) -> Scale | None:
        """Return the scale that turns unscaled samples into the floats of `out`, if those are of another type."""
        return Scale(np.ones(width), np.zeros(width)) if getattr(out, "dtype", self.dtype) != self.dtype else None

    def _read(self, start: int, stop: int, channel_indexes: Any = None, out: np.ndarray | None = None) -> np.ndarray:
        """Return the values between two sample indexes as a bare array."""
        if not 0 <= start <= stop <= self.shape[0]:
            raise IndexError(f"samples {start} to {stop} do not run forwards within the {self.shape[0]} recorded")
        channels, width, scale, _ = self._choose(channel_indexes)
        if scale is None and out is not None:
            scale = self._cast_for(out, width)
        out = self._result((stop - start, width), scale, out)
        self._source.read(start, channels, out, scale)
        return out

    def _load_samples(self, start: int, stop: int, choice: _Choice, raw: bool = False, out: Any = None) -> AnalogSignal:
        channels, width, scale, arrays = choice
        unit = self._unit
        if raw and scale is not None:
            scale, unit = None, self._raw_unit(ALL if channels is None else channels)
        elif out is not None and scale is None and not raw:
            scale = self._cast_for(out, width)
        samples = self._result((stop - start, width), scale, out)
        self._source.read(start, channels, samples, scale)
        if type(self._array_annotations) is not dict:  # the user has them, and may have changed them
            arrays = take_entries(self._arrays(), ALL if channels is None else channels)
        name = self.name if width == self.shape[1] or self.name is None else f"slice of  {self.name}"  # as in Neo
        signal = AnalogSignal._assemble(
            samples, unit, name, self.description, self.file_origin, copy_annotations(self.annotations), arrays
        )
        signal._t_start, signal._sampling_rate = self._time_of(start), self._sampling_rate
        return signal

    def _raw_unit(self, chosen: Any) -> Unit:
        gains = set(self._gains[chosen].tolist()) or {1.0}
        if len(gains) > 1 or self._offsets[chosen].any():
            raise ValueError("magnitude_mode='raw' needs channels with one gain and no offset, to put it in the unit")
        gain = gains.pop()
        return self._unit if gain == 1 else parse_unit(pq.CompoundUnit(f"{gain}*{self._unit}"))

    def load(
        self,
        time_slice: TimeSlice = None,
        strict_slicing: bool = True,
        channel_indexes: Any = None,
        magnitude_mode: str = "rescaled",
        out: np.ndarray | None = None,
    ) -> AnalogSignal:
        """Read the signal, decoding only the samples that are asked for.

        Parameters
        ----------
        time_slice : (start, stop), optional
            The start and the length are each rounded to whole samples. None stands for that end of the recording.
        strict_slicing : bool
            If False, a window that reaches outside the recording is cut to fit; otherwise it is a ValueError.
        channel_indexes : sequence of int, slice or mask, optional
            In any order, with repeats.
        magnitude_mode : {"rescaled", "raw"}
            "raw" keeps the stored integers, and puts the gain into the unit.
        out : array, optional
            A C-contiguous float32 or float64 array (for "raw", of the stored type) of the window's shape, which the
            result then uses as its memory.

        Returns
        -------
        AnalogSignal
            Shaped (sample, channel), with the array annotations of the chosen channels.

        Examples
        --------
        >>> import quantities as pq
        >>> from neofast.io import ExampleIO
        >>> proxy = ExampleIO().read_segment(lazy=True).analogsignals[0]
        >>> proxy.load(time_slice=(1 * pq.s, 1.5 * pq.s), channel_indexes=[0, 3]).shape
        (5000, 2)
        """
        if magnitude_mode not in ("rescaled", "raw"):
            raise ValueError(f"magnitude_mode must be 'rescaled' or 'raw', not {magnitude_mode!r}")
        start, stop = (0, self.shape[0]) if time_slice is None else self._sample_range(time_slice, strict_slicing)
        return self._load_samples(start, stop, self._choose(channel_indexes), magnitude_mode == "raw", out)

    def _sample_count(self, duration: Any, name: str, least: int) -> int:
        count = parse_edge(duration, SECOND, np.nan)[0] * self._clock()[1]
        if not (0 <= count < np.inf and round(count) >= least):
            raise ValueError(f"{name} must be a finite time of at least {least} samples, not {duration}")
        return round(count)

    def load_windows(self, starts: Any, duration: Any, channel_indexes: Any = None) -> pq.Quantity:
        """Read many windows of one length in one call.

        Parameters
        ----------
        starts : Quantity array or sequence
            In any order. Each is rounded to the nearest sample, and each window must lie within the recording.
        duration : Quantity
        channel_indexes : sequence of int, slice or mask, optional

        Returns
        -------
        Quantity
            Shaped (window, sample, channel).

        Examples
        --------
        >>> import quantities as pq
        >>> from neofast.io import ExampleIO
        >>> proxy = ExampleIO().read_segment(lazy=True).analogsignals[0]
        >>> proxy.load_windows([1, 2, 4] * pq.s, 2 * pq.ms, channel_indexes=[0, 3]).shape
        (3, 20, 2)
        """
        origin, rate = self._clock()
        length = self._sample_count(duration, "duration", 0)
        numbers, unit = split_quantity(starts)
        times = np.asarray(numbers, np.float64)
        if times.ndim != 1:
            raise ValueError(f"starts must have one dimension, not {times.ndim}")
        if unit is not None and unit is not SECOND:
            times = unit.convert(times, SECOND)
        firsts = np.rint((times - origin) * rate)
        if len(firsts) and not 0 <= firsts.min() <= firsts.max() <= self.shape[0] - length:
            bad = int(np.argmin((firsts >= 0) & (firsts <= self.shape[0] - length)))
            raise ValueError(
                f"window {bad}, {duration} from {times[bad]} s, is not within the recording, "
                f"which lasts from {self.t_start} to {self.t_stop}"
            )
        channels, width, scale, _ = self._choose(channel_indexes)
        windows = self._result((len(firsts), length, width), scale, None)
        self._source.read_windows(firsts.astype(np.int64), channels, windows, scale)
        return with_unit(windows, self._unit)

    def iter_chunks(self, duration: Any, margin: Any = None, channel_indexes: Any = None) -> Iterator[AnalogSignal]:
        """Go through the whole signal in order, in flat memory.

        Parameters
        ----------
        duration : Quantity
            The time from one chunk to the next.
        margin : Quantity, optional
            Extra time on both sides of each chunk, as far as the recording goes.
        channel_indexes : sequence of int, slice or mask, optional

        Yields
        ------
        AnalogSignal
            The last may be shorter.

        Examples
        --------
        >>> import quantities as pq
        >>> from neofast.io import ExampleIO
        >>> proxy = ExampleIO().read_segment(lazy=True).analogsignals[0]
        >>> [len(chunk) for chunk in proxy.iter_chunks(4 * pq.s)]
        [40000, 40000, 20000]
        """
        step, size = self._sample_count(duration, "duration", 1), self.shape[0]
        extra = 0 if margin is None else self._sample_count(margin, "margin", 0)
        choice = self._choose(channel_indexes)
        return (
            self._load_samples(max(start - extra, 0), min(start + step + extra, size), choice)
            for start in range(0, size, step)
        )

    def to_dask(self, chunks: Any = None) -> Any:
        """Return a Dask array of the values, in `units`. Slicing it by time or channel decodes only that part.

        Parameters
        ----------
        chunks : Quantity, int or tuple, optional
            The duration or the number of samples of a chunk of all channels, or any `chunks` that Dask takes.
            By default a chunk has all channels and about 64 MB.

        Returns
        -------
        dask.array.Array
            Shaped (sample, channel).
        """
        from neofast.io.proxies.daskarray import as_dask_array

        if isinstance(chunks, pq.Quantity):
            chunks = self._sample_count(chunks, "chunks", 1)
        scaling = (self._gains, self._offsets) if self._is_scaled else None
        return as_dask_array(self._source, scaling, self._loaded_dtype, chunks)
