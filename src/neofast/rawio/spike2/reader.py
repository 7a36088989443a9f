"""Describes the signals, spikes and events of a Spike2 file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    SegmentData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, as_file, peek
from neofast.rawio.engine.records import Waveforms, gather
from neofast.rawio.engine.text import decode_text
from neofast.rawio.spike2.channels import (
    MARKER,
    MARKER_BYTES,
    REAL_MARK,
    REAL_WAVE,
    TEXT_MARK,
    WAVE,
    WAVE_MARK,
    Channel,
    read_contents,
)
from neofast.rawio.tabulating import check_size
from neofast.rawio.timeline.segments import Borders
from neofast.rawio.tracks import (
    Piece,
    Track,
    find_pieces,
    find_segments,
    in_step,
    signal_of,
)

_SAMPLE_TYPES = {WAVE: "<i2", REAL_WAVE: "<f4"}
_WAVEFORM_TYPES = {WAVE_MARK: "<i2", REAL_MARK: "<f4"}
_CODES = 4  # the byte of a marker at which its codes begin


class Spike2RawIO(DescribedRawIO):
    """A Spike2 .smr file. Each pause in sampling starts a new segment.

    Parameters
    ----------
    filename : path
    take_ideal_sampling_rate : bool
        Whether to report the rate that the experimenter asked for, not the one that the clock allowed.
    ced_units : bool
        Whether each marker code of a channel of waveforms is a unit. If not, the channel is one unit.
    try_signal_grouping : bool
        Whether channels form one stream if they have the same rate, type, unit, scaling and length, and start within
        a sample of each other. The stream starts with its first channel.
    gap_tolerance_ms : float, optional
        Pauses up to this long are closed. By default none is.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    """

    name = "Spike2"
    description = "The 32-bit files of CED's Spike2"
    extensions = ["smr"]

    def __init__(
        self,
        filename: PathLike = "",
        take_ideal_sampling_rate: bool = False,
        ced_units: bool = True,
        try_signal_grouping: bool = True,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__()
        self.filename, self.take_ideal_sampling_rate = filename, take_ideal_sampling_rate
        self.ced_units, self.try_signal_grouping = ced_units, try_signal_grouping
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if peek(path, 9)[1:] == b"\0(C) CED" else None

    def _parse_header(self) -> None:
        super()._parse_header()
        table = self.header["signal_channels"]  # Neo lists them in the file's order, not stream by stream
        self.header["signal_channels"] = table[np.argsort(table["id"].astype(int))]

    def describe(self) -> Recording:
        contents = read_contents(as_file(self.filename))
        clock, notes = Clock(contents.tick_rate), {"system_id": contents.version}
        waves = [channel for channel in contents.channels if channel.kind in _SAMPLE_TYPES and len(channel.blocks)]
        tracks, together = find_segments([self._pieces(channel, clock) for channel in waves])
        groups = self._group(waves, tracks, len(together) - 1 if contents.is_cut else None)
        streams = [self._stream(index, [waves[member] for member in group]) for index, group in enumerate(groups)]
        borders, count = Borders(together, path=self.filename), max(1, len(together))
        units, spikes, event_channels, events = [], [], [], []
        for channel in contents.channels:
            if channel.kind in _WAVEFORM_TYPES:
                for unit, parts in self._units(channel, clock, borders):
                    units.append(unit)
                    spikes.append(parts)
            elif channel.kind not in _SAMPLE_TYPES:
                event_channels.append(EventChannel(channel.title, str(channel.number), "event", clock, _notes(channel)))
                events.append(_events(channel, clock, borders))
            check_size(count, len(spikes) + len(events))
        segments = [
            SegmentData(
                [signal_of(tracks, group, index) for group in groups],
                [parts[index] for parts in spikes],
                [parts[index] for parts in events],
                annotations=notes,
            )
            for index in range(count)
        ]
        for segment, pieces in zip(segments, [list(slot.parts.values()) for slot in together] or [[]], strict=True):
            self._set_bounds(segment, pieces, clock)
        block = BlockData(segments, notes | {"rec_datetime": contents.started})
        return Recording([block], streams, units, event_channels, clock)

    def _rate(self, channel: Channel) -> float:
        return channel.ideal_rate if self.take_ideal_sampling_rate else channel.rate

    def _pieces(self, channel: Channel, clock: Clock) -> list[Piece]:
        samples, times = channel.column(_SAMPLE_TYPES[channel.kind]), clock.seconds(channel.blocks["tick"])
        tolerance = self._gap_tolerance or 0.0  # a jump in time is how this format records a pause: no warning
        return find_pieces(samples, times, channel.blocks["count"], channel.rate, tolerance, channel.file.path)

    def _group(self, waves: list[Channel], tracks: list[Track], cut_segment: int | None) -> list[list[int]]:
        if not self.try_signal_grouping:
            return [[index] for index in range(len(waves))]
        alike: dict[tuple[Any, ...], list[int]] = {}
        for index, channel in enumerate(waves):
            key = (self._rate(channel), channel.kind == WAVE, channel.units, channel.gain, channel.offset, channel.rate)
            alike.setdefault(key, []).append(index)
        return [group for key in sorted(alike) for group in in_step(tracks, alike[key], cut_segment)]

    def _stream(self, index: int, channels: list[Channel]) -> Stream:
        first = channels[0]
        return Stream(
            f"Signal stream {index}" if self.try_signal_grouping else first.title,
            str(index),
            self._rate(first),
            [channel.title for channel in channels],
            first.units,
            first.gain,
            first.offset,
            [str(channel.number) for channel in channels],
            buffer_id="",
            array_annotations={
                "phy_chan": np.array([channel.port for channel in channels], np.int16),
                "comment": np.array([channel.comment for channel in channels]),
            },
        )

    def _units(
        self, channel: Channel, clock: Clock, borders: Borders
    ) -> Iterator[tuple[SpikeChannel, list[SpikeData]]]:
        """Yield each unit of a channel, with its spikes in each segment."""
        dtype = np.dtype(_WAVEFORM_TYPES[channel.kind])
        length = (channel.item_bytes - MARKER_BYTES) // dtype.itemsize // channel.traces
        left_sweep = channel.pretrigger if channel.kind == WAVE_MARK else length // 2
        ticks, offsets = channel.column("<i4").fetch()[:, 0], channel.extra_offsets()
        members: dict[Any, Any] = {"all": slice(None)}
        if self.ced_units:
            codes = channel.column("u1", _CODES).fetch()[:, 0]
            order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
            members = {code: part for code, part in enumerate(np.split(order, np.cumsum(counts))) if len(part)}
        for code, chosen in members.items():
            own_ticks, own_offsets = ticks[chosen], offsets[chosen]
            parts = [
                SpikeData(own_ticks[i], Waveforms(channel.file, dtype, own_offsets[i], channel.traces, length, True))
                for i in borders.rows(clock.seconds(own_ticks))
            ]
            scaling = (channel.units, channel.gain, channel.offset)
            key = f"ch{channel.number}#{code}"
            yield SpikeChannel(channel.title, key, *scaling, left_sweep, self._rate(channel), _notes(channel)), parts

    @staticmethod
    def _set_bounds(segment: SegmentData, pieces: list[Piece], clock: Clock) -> None:
        """A segment reaches from its first sample, spike or event to its last; without signals, from 0."""
        times = [time for part in pieces for time in (part.t_start, part.t_stop - 1 / part.rate)] or [0.0]
        for data in [*segment.spikes, *segment.events]:
            if isinstance(data, SpikeData | EventData) and len(data.ticks):
                times += [int(data.ticks.min()) / clock.rate, int(data.ticks.max()) / clock.rate]
        segment.t_start, segment.t_stop = min(times), max(times)


def _notes(channel: Channel) -> dict[str, Any]:
    return {"physical_channel_index": channel.port, "comment": channel.comment}


def _events(channel: Channel, clock: Clock, borders: Borders) -> list[EventData]:
    ticks, labels = channel.column("<i4").fetch()[:, 0], None
    if channel.kind == MARKER:
        labels = channel.column("<i4", _CODES).fetch()[:, 0]
    elif channel.kind == TEXT_MARK:
        rows = gather(channel.file, "u1", channel.extra_offsets(), channel.item_bytes - MARKER_BYTES)
        labels = np.array([decode_text(row.tobytes().partition(b"\0")[0]) for row in rows], str)
    parts = borders.rows(clock.seconds(ticks))
    return [EventData(ticks[chosen], None if labels is None else labels[chosen]) for chosen in parts]
