"""The proxies of spike trains, events and epochs."""

from typing import Any

import numpy as np
import quantities as pq

from neofast._support.cached import cached_property
from neofast._support.errors import NeoReadWriteError
from neofast.core.annotations import copy_annotations
from neofast.core.arraydict import take_entries
from neofast.core.epoch import Epoch
from neofast.core.event import Event
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import HERTZ, SECOND, ScalarAttribute, scalar_in, with_unit
from neofast.io.proxies.base import ALL, BaseProxy, TimeSlice, fit_window, notes_of
from neofast.io.unitnames import unit_or_none
from neofast.rawio.described import DescribedRawIO


class _TimesProxy(BaseProxy):
    """A channel of a reader that holds a time for each entry. Its length is found on first need, which may scan."""

    _kind: str
    _opening: Any
    _identity: tuple[str, str, float]

    t_start = ScalarAttribute("The start of the segment.")
    t_stop = ScalarAttribute("The end of the segment.")

    def _bind(self, rawio: Any, place: tuple[int, int, int]) -> None:
        self._rawio, self._place = rawio, place
        self._t_start = (float(rawio.segment_t_start(*place[:2])), SECOND)
        self._t_stop = (float(rawio.segment_t_stop(*place[:2])), SECOND)
        self._take_notes(notes_of(rawio, self._kind, *place))

    def __getstate__(self) -> dict[str, Any]:
        """Hold one of our readers by the way it was opened, so that unpickling a Segment parses nothing."""
        state = dict(vars(self))
        if (opening := getattr(state.get("_rawio"), "_opening", None)) is not None:
            state["_opening"], state["_identity"] = opening, self._identity_at(state.pop("_rawio"), *self._place)
        return state

    def _identity_at(self, rawio: Any, block: int, segment: int, channel: int) -> tuple[str, str, float]:
        row = rawio.header["spike_channels" if self._kind == "spikes" else "event_channels"][channel]
        return str(row["id"]), str(row["name"]), float(rawio.segment_t_start(block, segment))

    @cached_property
    def _rawio(self) -> Any:
        """The reader of an unpickled proxy. Its recording may have gained segments or channels since."""
        rawio = self._opening.reader
        channels = range(rawio.spike_channels_count() if self._kind == "spikes" else rawio.event_channels_count())
        segments = [(block, index) for block, count in enumerate(rawio.header["nb_segment"]) for index in range(count)]
        is_there = self._place[:2] in segments and self._place[2] in channels
        if not (is_there and self._identity_at(rawio, *self._place) == self._identity):
            places = [(*segment, channel) for segment in segments for channel in channels]
            if len(found := [place for place in places if self._identity_at(rawio, *place) == self._identity]) != 1:
                raise NeoReadWriteError(f"{rawio.source_name()} changed since {self.name!r} was pickled; open it again")
            self._place = found[0]
        return rawio

    def _arrays(self) -> dict[str, Any]:
        if self._array_annotations is not None:
            return self._array_annotations
        arrays = notes_of(self._rawio, self._kind, *self._place).get("__array_annotations__", {})
        if isinstance(self._rawio, DescribedRawIO):  # those that are read along with the times
            arrays = self._rawio._data(self._kind, *self._place).array_annotations | arrays
        return {key: np.asanyarray(values) for key, values in arrays.items()}

    def _select(self, times: np.ndarray, time_slice: TimeSlice, strict: bool) -> tuple[Any, float, float, Any]:
        """Return the index of the times in a window, its bounds, and the edges that were searched for."""
        first, last = scalar_in(self._t_start, SECOND), scalar_in(self._t_stop, SECOND)
        if len(times):  # a file's own bounds are no reason to lose what it holds
            if not np.isfinite(times).all():
                raise NeoReadWriteError(f"cannot read {self.file_origin}: {self.name!r} has a time that is not finite")
            first, last = min(first, float(times.min())), max(last, float(times.max()))
        if time_slice is None:
            return ALL, first, last, (None, None)
        start, stop, low, high = fit_window(time_slice, first, last, strict)
        return np.flatnonzero((times >= low) & (times <= high)), start, stop, (low, high)

    def _metadata(self, rows: Any) -> tuple[Any, ...]:
        annotations = copy_annotations(self.annotations)
        return self.name, self.description, self.file_origin, annotations, take_entries(self._arrays(), rows)


class SpikeTrainProxy(_TimesProxy):
    """A SpikeTrain on disk.

    Parameters
    ----------
    rawio : BaseRawIO
        A reader whose header is parsed.
    spike_channel_index, block_index, seg_index : int
    """

    proxy_for = SpikeTrain
    _kind = "spikes"
    _quantity_attr = "times"
    _necessary_attrs = (("t_start", pq.Quantity, 0), ("t_stop", pq.Quantity, 0))
    _recommended_attrs = ()

    def __init__(
        self, rawio: Any = None, spike_channel_index: int | None = None, block_index: int = 0, seg_index: int = 0
    ) -> None:
        self._bind(rawio, (block_index, seg_index, spike_channel_index or 0))
        channel = rawio.header["spike_channels"][self._place[2]]
        rate = float(channel["wf_sampling_rate"])
        has_rate = 0 < rate < np.inf
        self.sampling_rate = with_unit(rate, HERTZ) if has_rate else None
        self.left_sweep = with_unit(int(channel["wf_left_sweep"]) / rate, SECOND) if has_rate else None

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        """The number of spikes, as a shape."""
        return (int(self._rawio.spike_count(*self._place)),)

    def load(
        self,
        time_slice: TimeSlice = None,
        strict_slicing: bool = True,
        magnitude_mode: str = "rescaled",
        load_waveforms: bool = False,
    ) -> SpikeTrain:
        """Read the train, in seconds.

        Parameters
        ----------
        time_slice : (start, stop), optional
            Both ends are included. None stands for that end of the segment.
        strict_slicing : bool
            If False, a window that reaches outside the segment is cut to fit; otherwise it is a ValueError.
        magnitude_mode : {"rescaled"}
        load_waveforms : bool
            Whether to read the waveforms too, if there are any.

        Returns
        -------
        SpikeTrain
        """
        if magnitude_mode != "rescaled":
            raise ValueError(f"magnitude_mode must be 'rescaled' for spike times, not {magnitude_mode!r}")
        rawio = self._rawio
        times = np.asarray(rawio.rescale_spike_timestamp(rawio.get_spike_timestamps(*self._place), "float64"))
        rows, start, stop, searched = self._select(times, time_slice, strict_slicing)
        times = np.array(times[rows])
        train = SpikeTrain._trusted(times, SECOND, start, stop, *self._metadata(rows))
        if time_slice is not None:
            train._enclose(start, stop)
        train.sampling_rate, train.left_sweep = self.sampling_rate, self.left_sweep
        if load_waveforms and (raw := rawio.get_spike_raw_waveforms(*self._place, *searched)) is not None:
            waveforms = rawio.rescale_waveforms_to_float(raw, "float32", self._place[2])
            text = str(rawio.header["spike_channels"]["wf_units"][self._place[2]])
            train._attach_waveforms(with_unit(waveforms, unit_or_none(text, rawio.logger)[0]))
        return train


class _LabelledProxy(_TimesProxy):
    _kind = "events"
    _quantity_attr = "times"

    def __init__(
        self, rawio: Any = None, event_channel_index: int | None = None, block_index: int = 0, seg_index: int = 0
    ) -> None:
        self._bind(rawio, (block_index, seg_index, event_channel_index or 0))

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        """The number of entries, as a shape."""
        return (int(self._rawio.event_count(*self._place)),)

    def load(self, time_slice: TimeSlice = None, strict_slicing: bool = True) -> Any:
        """Read the entries, in seconds.

        Parameters
        ----------
        time_slice : (start, stop), optional
            Both ends are included, and epochs count by their onset. None stands for that end of the segment.
        strict_slicing : bool
            If False, a window may reach outside the segment; otherwise that is a ValueError.

        Returns
        -------
        Event or Epoch
        """
        rawio, channel = self._rawio, self._place[2]
        ticks, durations, labels = rawio.get_event_timestamps(*self._place)
        times = np.asarray(rawio.rescale_event_timestamp(ticks, "float64", channel))
        rows = self._select(times, time_slice, strict_slicing)[0]
        times, labels = np.array(times[rows]), None if labels is None else np.array(np.asarray(labels, str)[rows])
        if self.proxy_for is Event:
            return Event._trusted(times, SECOND, labels, *self._metadata(rows))
        durations = np.array(rawio.rescale_epoch_duration(durations, "float64", channel)[rows])
        return Epoch._trusted(times, SECOND, durations, labels, *self._metadata(rows))


class EventProxy(_LabelledProxy):
    """An Event on disk.

    Parameters
    ----------
    rawio : BaseRawIO
        A reader whose header is parsed.
    event_channel_index, block_index, seg_index : int
    """

    proxy_for = Event
    _necessary_attrs = Event._necessary_attrs


class EpochProxy(_LabelledProxy):
    """An Epoch on disk.

    Parameters
    ----------
    rawio : BaseRawIO
        A reader whose header is parsed.
    event_channel_index, block_index, seg_index : int
    """

    proxy_for = Epoch
    _necessary_attrs = Epoch._necessary_attrs
