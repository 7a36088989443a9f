"""The reader interface, answered from a format's description of its recording."""

import contextlib
import math
import operator
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neofast import pickles
from neofast._support.cached import cached_property
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.annotating import add_annotations, minimal_annotations
from neofast.rawio.base import BaseRawIO
from neofast.rawio.description import Clock, EventData, Later, Recording, SpikeData
from neofast.rawio.engine.files import noting_files
from neofast.rawio.engine.filling import check_fill
from neofast.rawio.engine.gaps import check_tolerance
from neofast.rawio.engine.reports import parsing, report
from neofast.rawio.engine.source import Constant, Source
from neofast.rawio.indexes import check_index
from neofast.rawio.reopening import Opening, outline_of
from neofast.rawio.stitching import close_borders, fill_gaps, hold_nan, one_after_another
from neofast.rawio.tabulating import make_header, per_channel
from neofast.rawio.timeline.sampletimes import EvenTimes

_CHANGEABLE = ("header", "raw_annotations", "_pickle_version")
_NOTHING = {"spikes": SpikeData(np.empty(0, np.int64)), "events": EventData(np.empty(0, np.int64))}


class DescribedRawIO(BaseRawIO):
    """Base of readers that only parse headers: a subclass sets `filename` or `dirname` and implements `describe`.

    Whatever exception nonsense in a file causes there reaches the user as a NeoReadWriteError naming the file.

    Parameters
    ----------
    use_cache, cache_path : optional
        Accepted as in Neo, and unused: opening needs no cache, and writes nothing.
    """

    rawmode = "one-file"
    filename: Any
    dirname: Any
    gap_tolerance_ms: float | None = None
    fill_gap_value: float | None = None
    # Clients that find the buffer interface take a whole file for samples, so formats with a header in it opt out.
    _has_buffers = True
    _opening: Opening | None = None

    def describe(self) -> Recording:
        """Parse the headers, and say what the recording holds and where.

        Returns
        -------
        Recording
        """
        raise NotImplementedError

    def _source_name(self) -> str:
        return os.fsdecode(self.dirname if self.rawmode == "one-dir" else self.filename)

    def _parsing(self) -> Any:
        return parsing(self.source_name(), type(self).__name__.removesuffix("IO").removesuffix("Raw"))

    def _parse_header(self) -> None:
        with self._parsing():
            self._recording = self.describe()
            if self.fill_gap_value is not None and math.isnan(self.fill_gap_value):
                hold_nan(self._recording)
            self.header = make_header(self._recording)
            if self.fill_gap_value is not None:
                fill_gaps(self._recording, self.fill_gap_value, self.gap_tolerance_ms, self.source_name())
                self.header = make_header(self._recording)
        self.logger.info("opened %s: %s segment(s)", self.source_name(), sum(self.header["nb_segment"]))

    def parse_header(self) -> None:
        """Read the headers, and fill `header` and `raw_annotations`."""
        name = pickles.name_of(type(self).__module__, type(self).__qualname__)
        if name is None or (self.is_header_parsed and self._opening is None):  # a user's class, or from release 1
            return super().parse_header()
        names = list(vars(self) if self._opening is None else self._opening.settings)
        opening = Opening(name, {key: vars(self)[key] for key in names})
        with noting_files() as files:
            super().parse_header()
        opening.files, self._opening = list(files), opening

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self._opening is None:
            return super().__reduce_ex__(protocol)
        state = self.__getstate__()
        public = {key: value for key, value in state.items() if key in _CHANGEABLE or key in self._opening.settings}
        return pickles.make, (pickles.VERSION, "reader", (self._opening, outline_of(self), public))

    def _set_gaps(self, gap_tolerance_ms: float | None, fill_gap_value: float | None) -> None:
        self.gap_tolerance_ms, self.fill_gap_value = check_tolerance(gap_tolerance_ms), check_fill(fill_gap_value)

    @property
    def _gap_tolerance(self) -> float | None:
        """The tolerance by which `describe` splits. Gaps that are to be filled must all be left open."""
        return self.gap_tolerance_ms if self.fill_gap_value is None else 0.0

    def _join_files(self, recordings: Sequence[Recording], paths: Sequence[Any]) -> Recording:
        """Return as one the recordings, of one block each, of files that were written one after another."""
        if len(recordings) == 1:
            return recordings[0]
        borders, count = {}, 0
        for recording, path in zip(recordings, paths, strict=True):
            make_header(recording)
            borders[count] = path
            count += len(recording.blocks[0].segments)
        whole = one_after_another(recordings, paths)
        if self.fill_gap_value is None:
            close_borders(whole, borders, self.gap_tolerance_ms)
        return whole

    def _index_streams(self) -> None:
        """A described stream has one rate and type, so there is nothing to check: forget the last header's."""
        for cached in ("raw_annotations", "_rescaled_streams", "_stream_rows"):
            vars(self).pop(cached, None)

    @cached_property
    def raw_annotations(self) -> Any:
        """The annotations of each block, segment and object. With many segments they cost more than the header."""
        if self.header is None:
            return None
        annotations = minimal_annotations(self.header, self._stream_rows, self.source_name())
        add_annotations(self._recording, annotations)
        return annotations

    def _segment(self, block_index: int, seg_index: int) -> Any:
        return self._recording.blocks[block_index].segments[seg_index]

    def _segment_t_start(self, block_index: int, seg_index: int) -> float:
        return self._segment(block_index, seg_index).t_start

    def _segment_t_stop(self, block_index: int, seg_index: int) -> float:
        return self._segment(block_index, seg_index).t_stop

    # Signals

    def _has_signal(self, block_index: int, seg_index: int, stream_index: int) -> bool:
        return self._segment(block_index, seg_index).signals[stream_index] is not None

    def _signal_source(self, block_index: int, seg_index: int, stream_index: int) -> Source:
        signal = self._segment(block_index, seg_index).signals[stream_index]
        if signal is None:
            types = self._field(stream_index, "dtype")
            return Constant(0, types[0], 0, len(types))
        return signal.source

    def _calibration(self, block_index: int, seg_index: int, stream_index: int) -> tuple[float, np.ndarray, np.ndarray]:
        rate, gains, offsets = super()._calibration(block_index, seg_index, stream_index)
        signal, stream = (
            self._segment(block_index, seg_index).signals[stream_index],
            self._recording.streams[stream_index],
        )
        if signal is None:
            return rate, gains, offsets
        return (
            rate if signal.rate is None else float(signal.rate),
            gains if signal.gains is None else per_channel(signal.gains, stream, "gains"),
            offsets if signal.offsets is None else per_channel(signal.offsets, stream, "offsets"),
        )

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

        It warns if the stream's gains differ between segments, since it cannot know which the samples are from.

        Parameters
        ----------
        raw_signal : ndarray
            From `get_analogsignal_chunk`.
        dtype : dtype
            Of the result.
        stream_index, channel_indexes, channel_names, channel_ids : optional
            Those that the samples were read with.

        Returns
        -------
        ndarray
        """
        stream_index = self._get_stream_index_from_arg(stream_index)
        if stream_index in self._rescaled_streams:
            report(
                "scale",
                f"stream {stream_index} of {self.source_name()} has other gains in some segments than those of the "
                "header, which are used here; read_segment gives each segment its own",
            )
        selection = (channel_indexes, channel_names, channel_ids)
        return super().rescale_signal_raw_to_float(raw_signal, dtype, stream_index, *selection)

    @cached_property
    def _rescaled_streams(self) -> set[int]:
        """The streams that have other gains or offsets than the header's in some segment."""
        return {
            index
            for block in self._recording.blocks
            for segment in block.segments
            for index, (stream, signal) in enumerate(zip(self._recording.streams, segment.signals, strict=True))
            if signal is not None
            for own, usual in ((signal.gains, stream.gains), (signal.offsets, stream.offsets))
            if own is not None and np.not_equal(own, usual).any()
        }

    def _get_signal_size(self, block_index: int, seg_index: int, stream_index: int) -> int:
        return self._signal_source(block_index, seg_index, stream_index).n_samples

    def _get_signal_t_start(self, block_index: int, seg_index: int, stream_index: int) -> float:
        segment = self._segment(block_index, seg_index)
        return float((segment.signals[stream_index] or segment).t_start)

    def get_signal_timestamps(
        self,
        block_index: int = 0,
        seg_index: int = 0,
        i_start: int | None = None,
        i_stop: int | None = None,
        stream_index: int | None = None,
    ) -> np.ndarray:
        """Return the time of each sample as the file stores it, with its drift and any gaps that were closed.

        Where a format stamps blocks of samples, those in a block follow its stamp at the sampling rate. Where it has
        no stamps, all follow the signal's start.

        Parameters
        ----------
        block_index, seg_index : int
        i_start, i_stop : int, optional
            The samples, as for `get_analogsignal_chunk`. By default all.
        stream_index : int, optional
            Needed if there are several streams.

        Returns
        -------
        ndarray
            Seconds as float64, on the clock of the segment's spikes and events.
        """
        place = self._signal_at(block_index, seg_index, stream_index)
        signal, size = self._segment(*place[:2]).signals[place[2]], self._get_signal_size(*place)
        start = 0 if i_start is None else operator.index(i_start)
        stop = size if i_stop is None else operator.index(i_stop)
        if not 0 <= start <= stop <= size:
            raise IndexError(f"samples {start} to {stop} do not run forwards within the {size} recorded")
        times = signal and signal.timestamps
        times = times or EvenTimes(self._get_signal_t_start(*place), self._calibration(*place)[0], size)
        return times.fetch(start, stop)[:, 0]

    def has_buffer_description_api(self) -> bool:
        """Tell whether `get_analogsignal_buffer_description` can describe the signals.

        Returns
        -------
        bool
        """
        buffers, streams = self._parsed("signal_buffers"), self.header["signal_streams"]
        if not (self._has_buffers and len(buffers) and all(streams["buffer_id"])):
            return False
        segments = [segment for block in self._recording.blocks for segment in block.segments]
        return all(signal.source.buffer_description() for segment in segments for signal in segment.signals if signal)

    @property
    def _stream_buffer_slice(self) -> dict[str, Any]:
        """Each stream's columns in its buffer, or None for all, under the name by which pynapple asks for them."""
        found: dict[str, Any] = {}
        for segment in (block.segments[0] for block in self._recording.blocks if len(block.segments)):
            for stream, signal in zip(self._recording.streams, segment.signals, strict=True):
                if signal and stream.id not in found and (buffer := signal.source.buffer_description()):
                    layout = getattr(signal.source, "whole", signal.source)
                    columns = (layout.channel_offsets // layout.stored.itemsize).tolist()
                    span = range(columns[0], columns[-1] + 1)
                    is_all = columns == list(range(buffer["shape"][1]))
                    found[stream.id] = (
                        None if is_all else slice(span.start, span.stop) if columns == [*span] else columns
                    )
        return found

    def _get_analogsignal_buffer_description(self, block_index: int, seg_index: int, buffer_id: str | None) -> Any:
        if buffer_id is None and len(self.header["signal_buffers"]) == 1:
            buffer_id = self.header["signal_buffers"]["id"][0]
        streams = np.flatnonzero(self.header["signal_streams"]["buffer_id"] == buffer_id)
        if not len(streams):
            raise ValueError(f"buffer_id is {buffer_id!r}, not one of {self.header['signal_buffers']['id'].tolist()}")
        description = self._signal_source(block_index, seg_index, streams[0]).buffer_description()
        if description is None:
            raise NeoReadWriteError(f"buffer {buffer_id!r} of {self.source_name()} is not stored as one plain array")
        return description

    # Spikes and events

    def _data(self, kind: str, block_index: int, seg_index: int, index: int) -> Any:
        data = getattr(self._segment(block_index, seg_index), kind)[index]
        if isinstance(data, Later):
            with contextlib.nullcontext() if "result" in vars(data) else self._parsing():
                data = data()
        return data or _NOTHING[kind]

    def _count(self, kind: str, block_index: int, seg_index: int, index: int) -> int:
        count = getattr(getattr(self._segment(block_index, seg_index), kind)[index], "count", None)
        return len(self._data(kind, block_index, seg_index, index).ticks) if count is None else int(count)

    def _spike_count(self, block_index: int, seg_index: int, index: int) -> int:
        return self._count("spikes", block_index, seg_index, index)

    def _get_spike_timestamps(self, block_index: int, seg_index: int, index: int, *window: float | None) -> np.ndarray:
        ticks = self._data("spikes", block_index, seg_index, index).ticks
        return ticks[_within(ticks, self._recording.spike_clock, *window)]

    def _rescale_spike_timestamp(self, ticks: np.ndarray, dtype: DTypeLike) -> np.ndarray:
        self._parsed("spike_channels")
        return self._recording.spike_clock.seconds(ticks, dtype)

    def _get_spike_raw_waveforms(self, block_index: int, seg_index: int, index: int, *window: float | None) -> Any:
        data = self._data("spikes", block_index, seg_index, index)
        if data.waveforms is None:
            return None
        with self._parsing():
            return data.waveforms(_within(data.ticks, self._recording.spike_clock, *window))

    def rescale_waveforms_to_float(
        self, raw_waveforms: np.ndarray, dtype: DTypeLike = "float32", spike_channel_index: int = 0
    ) -> np.ndarray:
        index = check_index(spike_channel_index, self.spike_channels_count(), "spike_channel_index")
        unit = self._recording.spike_channels[index]
        gain = unit.wf_gain if unit.wf_gains is None else np.asarray(unit.wf_gains)[:, np.newaxis]
        with np.errstate(all="ignore"):
            return (np.asarray(raw_waveforms, np.float64) * gain + unit.wf_offset).astype(dtype)

    def _event_count(self, block_index: int, seg_index: int, index: int) -> int:
        return self._count("events", block_index, seg_index, index)

    def _get_event_timestamps(self, block_index: int, seg_index: int, index: int, *window: float | None) -> Any:
        data, channel = self._data("events", block_index, seg_index, index), self._recording.event_channels[index]
        chosen = _within(data.ticks, channel.clock, *window)
        labels = np.full(len(chosen), "") if data.labels is None else np.asarray(data.labels, str)[chosen]
        if channel.kind == "event" and data.durations is None:
            return data.ticks[chosen], None, labels
        return data.ticks[chosen], np.zeros(len(chosen)) if data.durations is None else data.durations[chosen], labels

    def _event_clock(self, index: int) -> Clock:
        index = check_index(index, self.event_channels_count(), "event_channel_index")
        return self._recording.event_channels[index].clock

    def _rescale_event_timestamp(self, ticks: np.ndarray, dtype: DTypeLike, index: int) -> np.ndarray:
        return self._event_clock(index).seconds(ticks, dtype)

    def _rescale_epoch_duration(self, ticks: np.ndarray, dtype: DTypeLike, index: int) -> np.ndarray:
        return Clock(self._event_clock(index).rate).seconds(ticks, dtype)


def _within(ticks: np.ndarray, clock: Clock, t_start: float | None = None, t_stop: float | None = None) -> np.ndarray:
    if t_start is None and t_stop is None:
        return np.arange(len(ticks))
    times = clock.seconds(ticks)
    low, high = -np.inf if t_start is None else float(t_start), np.inf if t_stop is None else float(t_stop)
    return np.flatnonzero((times >= low) & (times <= high))
