"""Neo's low-level reader interface: header tables, and raw numbers by index."""

import logging
import operator
import pickle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neofast._core.formats.decoder import Scale
from neofast._support.cached import cached_property
from neofast._support.errors import NeoReadWriteError
from neofast._support.logs import class_logger
from neofast._support.paths import PathAttribute
from neofast.pickles import PickledByName
from neofast.rawio.annotating import SET_ASIDE, minimal_annotations
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Channels, Source, decode_array
from neofast.rawio.hooks import HookSource
from neofast.rawio.indexes import check_channels, check_index, check_window
from neofast.rawio.mapping import view_of_file
from neofast.rawio.overview import describe_annotations, describe_header
from neofast.rawio.tables import FIELDS

_PICKLE_VERSION = 1

# The names under which readers written for Neo import the tables' fields.
_signal_buffer_dtype = FIELDS["signal_buffers"]
_signal_stream_dtype = FIELDS["signal_streams"]
_signal_channel_dtype = FIELDS["signal_channels"]
_spike_channel_dtype = FIELDS["spike_channels"]
_event_channel_dtype = FIELDS["event_channels"]
_common_sig_characteristics = ["sampling_rate", "dtype", "stream_id"]


class BaseRawIO(PickledByName):
    """Base of readers that give raw numbers. Call `parse_header` first.

    A reader written for Neo may subclass it and fill in the same underscore methods. New ones subclass
    `DescribedRawIO`.

    Parameters
    ----------
    use_cache, cache_path : optional
        Accepted as in Neo, and unused: opening needs no cache, and writes nothing.
    """

    name = "BaseRawIO"
    description = ""
    extensions: list[str] = []
    rawmode: str | None = None

    filename: Any = PathAttribute()
    dirname: Any = PathAttribute()
    header: Any = None
    raw_annotations: Any = None
    is_header_parsed = False
    use_cache = False

    def __init__(self, use_cache: bool = False, cache_path: str = "same_as_resource", **kargs: Any) -> None:
        pass

    @property
    def logger(self) -> logging.Logger:
        """The logger of this class."""
        return class_logger(type(self))

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        """Return the constructor's first argument if, by its content, this file or folder is of this format."""
        return None

    def parse_header(self) -> None:
        """Read the headers, and fill `header` and `raw_annotations`."""
        self._parse_header()
        self._index_streams()
        self.is_header_parsed = True

    @cached_property
    def _stream_rows(self) -> list[np.ndarray]:
        ids = self.header["signal_channels"]["stream_id"]
        return [np.flatnonzero(ids == stream_id) for stream_id in self.header["signal_streams"]["id"]]

    def _index_streams(self) -> None:
        vars(self).pop("_stream_rows", None)
        channels = self.header["signal_channels"]
        for stream, rows in zip(self.header["signal_streams"], self._stream_rows, strict=True):
            if len({*zip(channels["sampling_rate"][rows].tolist(), channels["dtype"][rows].tolist(), strict=True)}) > 1:
                raise NeoReadWriteError(f"the channels of stream {stream['name']} differ in rate or sample type")
            if len(set(channels["id"][rows].tolist())) < len(rows):  # its own methods may look them up, so they stay
                report("ids", f"channels of stream {stream['name']} share an id: pick them by index, never by id")

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_pickle_version": _PICKLE_VERSION}
        if self.header:  # the tables are mostly padding
            state["header"] = {
                key: (value.tolist(), value.dtype) if key in FIELDS else value for key, value in self.header.items()
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("_pickle_version")) > _PICKLE_VERSION:
            raise pickle.UnpicklingError(f"this reader was pickled in the newer format {version}: upgrade neofast")
        vars(self).update(state)
        if self.header:
            self.header = {key: np.array(*value) if key in FIELDS else value for key, value in self.header.items()}

    def source_name(self) -> str:
        """Return the file or folder that is read.

        Returns
        -------
        str
        """
        return self._source_name()

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {self.source_name()}\n" + (describe_header(self.header) if self.header else "")

    def print_annotations(self) -> None:
        """Print `raw_annotations` as an outline."""
        print(describe_annotations(self.raw_annotations))

    def _generate_minimal_annotations(self) -> None:
        """Fill `raw_annotations` with the names and ids of the header tables."""
        self._index_streams()
        self.raw_annotations = minimal_annotations(self.header, self._stream_rows, self.source_name())

    # Counts and indexes

    def _parsed(self, key: str) -> Any:
        if self.header is None:
            raise ValueError("the header has not been read: call parse_header() first")
        return self.header[key]

    def block_count(self) -> int:
        """Return the number of blocks.

        Returns
        -------
        int
        """
        return self._parsed("nb_block")

    def segment_count(self, block_index: int) -> int:
        """Return the number of segments in a block.

        Parameters
        ----------
        block_index : int

        Returns
        -------
        int
        """
        return self._parsed("nb_segment")[check_index(block_index, self.block_count(), "block_index")]

    def signal_streams_count(self) -> int:
        """Return the number of streams: groups of channels that share a rate, a start and a length.

        Returns
        -------
        int
        """
        return len(self._parsed("signal_streams"))

    def signal_channels_count(self, stream_index: int) -> int:
        """Return the number of channels in a stream.

        Parameters
        ----------
        stream_index : int

        Returns
        -------
        int
        """
        return len(self._rows(stream_index))

    def spike_channels_count(self) -> int:
        """Return the number of spike channels (units).

        Returns
        -------
        int
        """
        return len(self._parsed("spike_channels"))

    def event_channels_count(self) -> int:
        """Return the number of event and epoch channels.

        Returns
        -------
        int
        """
        return len(self._parsed("event_channels"))

    def _segment_at(self, block_index: int, seg_index: int) -> tuple[int, int]:
        block_index = check_index(block_index, self.block_count(), "block_index")
        return block_index, check_index(seg_index, self.header["nb_segment"][block_index], "seg_index")

    def _get_stream_index_from_arg(self, stream_index: int | None) -> int:
        count = self.signal_streams_count()
        if stream_index is None and count == 1:
            return 0
        if stream_index is None or not 0 <= operator.index(stream_index) < count:
            raise ValueError(f"stream_index is {stream_index}, but must pick one of the {count} streams")
        return int(stream_index)

    def _rows(self, stream_index: int | None) -> np.ndarray:
        """Return the rows of a stream in the table of channels."""
        stream_index = self._get_stream_index_from_arg(stream_index)
        return self._stream_rows[stream_index]

    def _field(self, stream_index: int | None, field: str) -> np.ndarray:
        return self._parsed("signal_channels")[field][self._rows(stream_index)]

    def _spikes_at(self, block_index: int, seg_index: int, channel: int) -> tuple[int, int, int]:
        channel = check_index(channel, self.spike_channels_count(), "spike_channel_index")
        return *self._segment_at(block_index, seg_index), channel

    def _events_at(self, block_index: int, seg_index: int, channel: int) -> tuple[int, int, int]:
        channel = check_index(channel, self.event_channels_count(), "event_channel_index")
        return *self._segment_at(block_index, seg_index), channel

    def _signal_at(self, block_index: int, seg_index: int, stream_index: int | None) -> tuple[int, int, int]:
        return *self._segment_at(block_index, seg_index), self._get_stream_index_from_arg(stream_index)

    def segment_t_start(self, block_index: int, seg_index: int) -> float:
        """Return the time at which a segment starts, in seconds.

        Parameters
        ----------
        block_index, seg_index : int

        Returns
        -------
        float
        """
        return self._segment_t_start(*self._segment_at(block_index, seg_index))

    def segment_t_stop(self, block_index: int, seg_index: int) -> float:
        """Return the time at which a segment ends, in seconds.

        Parameters
        ----------
        block_index, seg_index : int

        Returns
        -------
        float
        """
        return self._segment_t_stop(*self._segment_at(block_index, seg_index))

    # Signals

    def _find_channels(self, stream_index: int, field: str, wanted: Any) -> np.ndarray:
        known, wanted = self._field(stream_index, field).tolist(), [wanted] if isinstance(wanted, str) else list(wanted)
        places = {text: position for position, text in enumerate(known)}
        if len(places) < len(known) and (shared := [text for text in wanted if known.count(text) > 1]):
            raise ValueError(f"channels of this stream have the same {field}, {shared[0]!r}: pick them by index")
        if unknown := [text for text in wanted if text not in places]:
            raise ValueError(f"no channel of this stream has the {field} {unknown[0]!r}")
        return np.array([places[text] for text in wanted], np.int64)

    def channel_name_to_index(self, stream_index: int, channel_names: list[str]) -> np.ndarray:
        """Return the indexes, within a stream, of the channels with these names.

        Parameters
        ----------
        stream_index : int
        channel_names : list of str

        Returns
        -------
        ndarray
        """
        return self._find_channels(stream_index, "name", channel_names)

    def channel_id_to_index(self, stream_index: int, channel_ids: list[str]) -> np.ndarray:
        """Return the indexes, within a stream, of the channels with these ids.

        Parameters
        ----------
        stream_index : int
        channel_ids : list of str

        Returns
        -------
        ndarray
        """
        return self._find_channels(stream_index, "id", channel_ids)

    def _get_channel_indexes(self, stream_index: int, indexes: Any, names: Any, ids: Any) -> Channels:
        if indexes is None and names is not None:
            return self.channel_name_to_index(stream_index, names)
        if indexes is None and ids is not None:
            return self.channel_id_to_index(stream_index, ids)
        return check_channels(indexes, len(self._rows(stream_index)))

    def get_signal_size(self, block_index: int, seg_index: int, stream_index: int | None = None) -> int:
        """Return the number of samples that a stream has in a segment.

        Parameters
        ----------
        block_index, seg_index : int
        stream_index : int, optional
            Needed if there are several streams.

        Returns
        -------
        int
        """
        return self._get_signal_size(*self._signal_at(block_index, seg_index, stream_index))

    def get_signal_t_start(self, block_index: int, seg_index: int, stream_index: int | None = None) -> float:
        """Return the time of a stream's first sample in a segment, in seconds.

        Parameters
        ----------
        block_index, seg_index : int
        stream_index : int, optional
            Needed if there are several streams.

        Returns
        -------
        float
        """
        return self._get_signal_t_start(*self._signal_at(block_index, seg_index, stream_index))

    def get_signal_sampling_rate(self, stream_index: int | None = None) -> float:
        """Return a stream's sampling rate in Hz.

        Parameters
        ----------
        stream_index : int, optional
            Needed if there are several streams.

        Returns
        -------
        float
        """
        return float(self._field(stream_index, "sampling_rate")[0])

    def get_analogsignal_chunk(
        self,
        block_index: int = 0,
        seg_index: int = 0,
        i_start: int | None = None,
        i_stop: int | None = None,
        stream_index: int | None = None,
        channel_indexes: Any = None,
        channel_names: list[str] | None = None,
        channel_ids: list[str] | None = None,
        prefer_slice: bool = False,
    ) -> np.ndarray:
        """Return raw samples `i_start` to `i_stop` of a stream, as a writable (sample, channel) array.

        Parameters
        ----------
        block_index, seg_index : int
        i_start, i_stop : int, optional
            By default all samples.
        stream_index : int, optional
            Needed if there are several streams.
        channel_indexes, channel_names, channel_ids : optional
            One way of picking channels; by default all.
        prefer_slice : bool
            Changes nothing: adjacent channels are always noticed.

        Returns
        -------
        ndarray
            Writing to it changes neither the file nor any other result. Above 32 MB, evenly spaced channels of a plain
            file come as a private view of it, which costs only what is touched: `copy` it if the file may be rewritten
            or cut while you hold it. With NEOFAST_ACCESS=read it is always a copy.
        """
        place = self._signal_at(block_index, seg_index, stream_index)
        channels = self._get_channel_indexes(place[2], channel_indexes, channel_names, channel_ids)
        source = self._signal_source(*place)
        start = 0 if i_start is None else operator.index(i_start)
        stop = source.n_samples if i_stop is None else operator.index(i_stop)
        if not 0 <= start <= stop <= source.n_samples:
            raise IndexError(f"samples {start} to {stop} do not run forwards within the {source.n_samples} recorded")
        view = view_of_file(source, start, stop, channels)
        return source.fetch(start, stop, channels) if view is None else view

    def rescale_signal_raw_to_float(
        self,
        raw_signal: np.ndarray,
        dtype: DTypeLike = "float32",
        stream_index: int | None = None,
        channel_indexes: Any = None,
        channel_names: list[str] | None = None,
        channel_ids: list[str] | None = None,
    ) -> np.ndarray:
        """Return raw samples of the given channels in the units of the header: times gain, plus offset.

        Parameters
        ----------
        raw_signal : ndarray
            From `get_analogsignal_chunk`.
        dtype : dtype
            Of the result.
        stream_index : int, optional
            Needed if there are several streams.
        channel_indexes, channel_names, channel_ids : optional
            The channels that the samples are of; by default all.

        Returns
        -------
        ndarray
        """
        stream_index = self._get_stream_index_from_arg(stream_index)
        channels = self._get_channel_indexes(stream_index, channel_indexes, channel_names, channel_ids)
        chosen = slice(None) if channels is None else channels
        gains, offsets = self._field(stream_index, "gain")[chosen], self._field(stream_index, "offset")[chosen]
        raw = np.asarray(raw_signal)
        if raw.ndim > 1 and raw.shape[-1] != len(gains):
            raise ValueError(f"the samples have {raw.shape[-1]} columns, but {len(gains)} channels were named")
        if raw.ndim != 2 or np.dtype(dtype) not in (np.float32, np.float64):
            return (raw * gains + offsets).astype(dtype)
        out = np.empty(raw.shape, dtype)
        decode_array(raw, out, Scale(gains, offsets))
        return out

    def has_buffer_description_api(self) -> bool:
        """Tell whether `get_analogsignal_buffer_description` can describe the signals.

        Returns
        -------
        bool
        """
        return False

    def get_analogsignal_buffer_description(
        self, block_index: int = 0, seg_index: int = 0, buffer_id: str | None = None
    ) -> dict[str, Any]:
        """Return the path, offset, dtype, order and shape of the plain array in which a buffer is stored.

        Parameters
        ----------
        block_index, seg_index : int
        buffer_id : str, optional
            An id in `header["signal_buffers"]`; needed if there are several.

        Returns
        -------
        dict
        """
        return self._get_analogsignal_buffer_description(*self._segment_at(block_index, seg_index), buffer_id)

    # Spikes. Windows are in seconds and include both ends.

    def spike_count(self, block_index: int = 0, seg_index: int = 0, spike_channel_index: int = 0) -> int:
        """Return the number of spikes that a channel has in a segment.

        Parameters
        ----------
        block_index, seg_index : int
        spike_channel_index : int
            A row of `header["spike_channels"]`.

        Returns
        -------
        int
        """
        return self._spike_count(*self._spikes_at(block_index, seg_index, spike_channel_index))

    def get_spike_timestamps(
        self,
        block_index: int = 0,
        seg_index: int = 0,
        spike_channel_index: int = 0,
        t_start: float | None = None,
        t_stop: float | None = None,
    ) -> np.ndarray:
        """Return spike times in the file's own ticks.

        Parameters
        ----------
        block_index, seg_index : int
        spike_channel_index : int
            A row of `header["spike_channels"]`.
        t_start, t_stop : float or Quantity, optional
            The window, in seconds, with both ends. By default all.

        Returns
        -------
        ndarray
        """
        place = self._spikes_at(block_index, seg_index, spike_channel_index)
        return self._get_spike_timestamps(*place, *check_window(t_start, t_stop))

    def rescale_spike_timestamp(self, spike_timestamps: np.ndarray, dtype: DTypeLike = "float64") -> np.ndarray:
        """Return spike ticks as seconds.

        Parameters
        ----------
        spike_timestamps : ndarray
            From `get_spike_timestamps`.
        dtype : dtype
            Of the result.

        Returns
        -------
        ndarray
        """
        return self._rescale_spike_timestamp(spike_timestamps, dtype)

    def get_spike_raw_waveforms(
        self,
        block_index: int = 0,
        seg_index: int = 0,
        spike_channel_index: int = 0,
        t_start: float | None = None,
        t_stop: float | None = None,
    ) -> np.ndarray | None:
        """Return raw waveforms shaped (spike, channel, sample), or None if there are none.

        Parameters
        ----------
        block_index, seg_index : int
        spike_channel_index : int
            A row of `header["spike_channels"]`.
        t_start, t_stop : float or Quantity, optional
            The window, in seconds, with both ends. By default all.

        Returns
        -------
        ndarray or None
        """
        place = self._spikes_at(block_index, seg_index, spike_channel_index)
        return self._get_spike_raw_waveforms(*place, *check_window(t_start, t_stop))

    def rescale_waveforms_to_float(
        self, raw_waveforms: np.ndarray, dtype: DTypeLike = "float32", spike_channel_index: int = 0
    ) -> np.ndarray:
        """Return raw waveforms in the units of the header.

        Parameters
        ----------
        raw_waveforms : ndarray
            From `get_spike_raw_waveforms`.
        dtype : dtype
            Of the result.
        spike_channel_index : int
            A row of `header["spike_channels"]`.

        Returns
        -------
        ndarray
        """
        channel = self._parsed("spike_channels")[spike_channel_index]
        return (np.asarray(raw_waveforms, np.float64) * channel["wf_gain"] + channel["wf_offset"]).astype(dtype)

    # Events and epochs

    def event_count(self, block_index: int = 0, seg_index: int = 0, event_channel_index: int = 0) -> int:
        """Return the number of events or epochs that a channel has in a segment.

        Parameters
        ----------
        block_index, seg_index : int
        event_channel_index : int
            A row of `header["event_channels"]`.

        Returns
        -------
        int
        """
        return self._event_count(*self._events_at(block_index, seg_index, event_channel_index))

    def get_event_timestamps(
        self,
        block_index: int = 0,
        seg_index: int = 0,
        event_channel_index: int = 0,
        t_start: float | None = None,
        t_stop: float | None = None,
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Return times and durations (None for events) in the file's own ticks, and labels. Epochs count by onset.

        Parameters
        ----------
        block_index, seg_index : int
        event_channel_index : int
            A row of `header["event_channels"]`.
        t_start, t_stop : float or Quantity, optional
            The window, in seconds, with both ends. By default all.

        Returns
        -------
        times, durations, labels : ndarray
        """
        place = self._events_at(block_index, seg_index, event_channel_index)
        return self._get_event_timestamps(*place, *check_window(t_start, t_stop))

    def rescale_event_timestamp(
        self, event_timestamps: np.ndarray, dtype: DTypeLike = "float64", event_channel_index: int = 0
    ) -> np.ndarray:
        """Return event ticks as seconds.

        Parameters
        ----------
        event_timestamps : ndarray
            From `get_event_timestamps`.
        dtype : dtype
            Of the result.
        event_channel_index : int
            A row of `header["event_channels"]`.

        Returns
        -------
        ndarray
        """
        return self._rescale_event_timestamp(event_timestamps, dtype, event_channel_index)

    def rescale_epoch_duration(
        self, raw_duration: np.ndarray, dtype: DTypeLike = "float64", event_channel_index: int = 0
    ) -> np.ndarray:
        """Return durations in ticks as seconds.

        Parameters
        ----------
        raw_duration : ndarray
            From `get_event_timestamps`.
        dtype : dtype
            Of the result.
        event_channel_index : int
            A row of `header["event_channels"]`.

        Returns
        -------
        ndarray
        """
        return self._rescale_epoch_duration(raw_duration, dtype, event_channel_index)

    # What proxies use. The defaults serve readers that fill in only Neo's methods.

    def _signal_source(self, block_index: int, seg_index: int, stream_index: int) -> Source:
        return HookSource(self, block_index, seg_index, stream_index)

    def _calibration(self, block_index: int, seg_index: int, stream_index: int) -> tuple[float, np.ndarray, np.ndarray]:
        """Return a stream's rate, gains and offsets in one segment."""
        rate = self.get_signal_sampling_rate(stream_index)
        return rate, self._field(stream_index, "gain"), self._field(stream_index, "offset")

    def _signal_arrays(self, block_index: int, seg_index: int, stream_index: int) -> dict[str, Any]:
        """Return a signal's array annotations, with those that are kept from programs written for Neo."""
        notes = self.raw_annotations["blocks"][block_index]["segments"][seg_index]["signals"][stream_index]
        aside = self.raw_annotations.get(SET_ASIDE, {}).get((block_index, seg_index, stream_index), {})
        return {**aside, **notes.get("__array_annotations__", {})}

    def _has_signal(self, block_index: int, seg_index: int, stream_index: int) -> bool:
        return True

    # What a reader written for Neo fills in, with Neo's arguments.

    def _missing(self, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError(f"{type(self).__name__} does not implement this part of the reader interface")

    _parse_header = _source_name = _segment_t_start = _segment_t_stop = _missing
    _get_signal_size = _get_signal_t_start = _get_analogsignal_chunk = _get_analogsignal_buffer_description = _missing
    _spike_count = _get_spike_timestamps = _rescale_spike_timestamp = _get_spike_raw_waveforms = _missing
    _event_count = _get_event_timestamps = _rescale_event_timestamp = _rescale_epoch_duration = _missing
