"""Spike2's 64-bit files (.smrx), through CED's own library. It is opened for each read, so nothing is held."""

import contextlib
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.rawio.ced.structure import check_structure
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
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.source import Channels, ChunkedSource
from neofast.rawio.tabulating import check_size
from neofast.rawio.timeline.segments import Borders
from neofast.rawio.tracks import Piece, find_pieces, find_segments, in_step, signal_of

_STEPS_PER_UNIT = 6553.6  # of an int16, at a scale of 1
_BATCH = 1 << 16
_MOST_SAMPLES = 2**31 - 1


def _open(file: MappedFile) -> Any:
    sonpy = require("sonpy", "ced")
    sonpy = getattr(sonpy, "lib", sonpy)  # where releases before 1.9.12 have it
    file.check()
    handle = sonpy.SonFile(file.path, True)
    if code := handle.GetOpenError():
        raise NeoReadWriteError(f"cannot read {file.path}: CED's library says {sonpy.GetErrorString(code).strip()!r}")
    return handle


class _Run(ChunkedSource):
    """Unbroken samples of one channel, `step` ticks apart."""

    n_channels = 1

    def __init__(self, file: MappedFile, channel: int, is_real: bool, first: int, step: int, count: int) -> None:
        self.file, self.channel, self.first, self.step, self.n_samples = file, channel, first, step, count
        self.dtype = np.dtype(np.float32 if is_real else np.int16)

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        handle, ticks = _open(self.file), (self.first + start * self.step, self.first + stop * self.step)
        read = handle.ReadFloats if self.dtype.kind == "f" else handle.ReadInts
        samples = np.asarray(read(self.channel, stop - start, *ticks), self.dtype)
        if len(samples) != stop - start:
            raise NeoReadWriteError(
                f"cannot read {self.file.path}: channel {self.channel} lacks samples from {start} on"
            )
        return np.broadcast_to(samples[:, np.newaxis], (len(samples), 1 if channels is None else len(channels)))


class _Waveforms:
    """The waveforms of the spikes of a channel that have these ticks."""

    def __init__(self, file: MappedFile, channel: int, ticks: np.ndarray, length: int, traces: int) -> None:
        self.file, self.channel, self.ticks, self.length, self.traces = file, channel, ticks, length, traces

    def __call__(self, indexes: np.ndarray) -> np.ndarray:
        handle, found = _open(self.file), np.empty((len(indexes), self.length, self.traces), np.int16)
        for waveform, tick in zip(found, self.ticks[indexes].tolist(), strict=True):
            (mark,) = handle.ReadWaveMarks(self.channel, 1, tick, tick + 1)
            waveform[:] = [mark[row] for row in range(self.length)]
        return np.ascontiguousarray(found.transpose(0, 2, 1))


class CedRawIO(DescribedRawIO):
    """A Spike2 .smrx or .smr file, read through sonpy. Each pause in sampling starts a new segment.

    Parameters
    ----------
    filename : path
    take_ideal_sampling_rate : bool
        Whether to report the rate that the experimenter asked for, not the one that the clock allowed.
    gap_tolerance_ms : float, optional
        Pauses up to this long are closed. By default none is.
    fill_gap_value : float, optional
        The raw value with which such pauses are filled, so that later samples keep their times.
    """

    name = "Ced"
    description = "The 64-bit files of CED's Spike2"
    extensions = ["smrx"]

    def __init__(
        self,
        filename: PathLike = "",
        take_ideal_sampling_rate: bool = False,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__()
        self.filename, self.take_ideal_sampling_rate = filename, take_ideal_sampling_rate
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if peek(path, 3) == b"S64" else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
        check_structure(file)
        handle = _open(file)
        clock = Clock(1 / handle.GetTimeBase())
        kinds = {channel: handle.ChannelType(channel).name for channel in range(handle.MaxChannels())}
        waves = [c for c, kind in kinds.items() if kind in ("Adc", "RealWave") and handle.ChannelMaxTime(c) >= 0]
        known: dict[tuple[Any, ...], list[tuple[int, int]]] = {}
        tracks, slots = find_segments([self._pieces(file, handle, channel, known) for channel in waves])
        alike: dict[tuple[Any, ...], list[int]] = {}
        for index, channel in enumerate(waves):
            key = kinds[channel], *_extent(handle, channel), self._rate(handle, channel)
            alike.setdefault(key, []).append(index)
        groups = [group for key in sorted(alike) for group in in_step(tracks, alike[key])]
        streams = [self._stream(handle, number, [waves[i] for i in group]) for number, group in enumerate(groups)]
        borders, units, spikes, channels, events = Borders(slots), [], [], [], []
        for channel, kind in kinds.items():
            if kind == "AdcMark":
                for unit, parts in self._units(file, handle, channel, clock, borders):
                    units.append(unit)
                    spikes.append(parts)
            elif kind not in ("Off", "Adc", "RealWave"):
                channels.append(EventChannel(handle.GetChannelTitle(channel), str(channel), "event", clock))
                data = _events(handle, channel, kind)
                events.append([data._take(rows) for rows in borders.rows(clock.seconds(data.ticks))])
            check_size(borders.count, len(spikes) + len(events))
        segments = [
            SegmentData(
                [signal_of(tracks, group, index) for group in groups],
                [parts[index] for parts in spikes],
                [parts[index] for parts in events],
            )
            for index in range(borders.count)
        ]
        notes = {}
        with contextlib.suppress(ValueError):  # all zeros if it was not set
            hundredths, *fields = handle.GetTimeDate()
            notes["rec_datetime"] = datetime.datetime(*fields[::-1], microsecond=hundredths * 10_000)  # type: ignore[misc]
        return Recording([BlockData(segments, notes)], streams, units, channels, clock)

    def _rate(self, handle: Any, channel: int) -> float:
        if self.take_ideal_sampling_rate:
            return handle.GetIdealRate(channel)
        return 1 / (handle.GetTimeBase() * handle.ChannelDivide(channel))

    def _pieces(
        self, file: MappedFile, handle: Any, channel: int, known: dict[tuple[Any, ...], list[tuple[int, int]]]
    ) -> list[Piece]:
        """Finding pauses takes a walk through a channel, so channels of one extent and size share the result."""
        first, last, step = _extent(handle, channel)
        key = first, last, step, handle.ChannelBytes(channel)
        if key not in known:
            known[key] = _find_runs(handle, channel, first, last, step)
        is_real, tick = handle.ChannelType(channel).name == "RealWave", handle.GetTimeBase()
        source = end_to_end([_Run(file, channel, is_real, start, step, count) for start, count in known[key]])
        starts, counts = np.array(known[key]).T
        return find_pieces(source, starts * tick, counts, 1 / (step * tick), self._gap_tolerance or 0.0, file.path)

    def _stream(self, handle: Any, number: int, members: list[int]) -> Stream:
        names, ids = [handle.GetChannelTitle(channel) for channel in members], list(map(str, members))
        units, gains, offsets = zip(*(_scaling(handle, channel) for channel in members), strict=True)
        rate = self._rate(handle, members[0])
        return Stream(f"{number} {len(members)}chans", str(number), rate, names, units, gains, offsets, ids, "")

    def _units(
        self, file: MappedFile, handle: Any, channel: int, clock: Clock, borders: Borders
    ) -> Iterator[tuple[SpikeChannel, list[SpikeData]]]:
        marks = [(mark.Tick, mark.Code1) for mark in _marks(handle.ReadMarkers, channel)]
        ticks, codes = np.array(marks, np.int64).reshape(-1, 2).T
        length, traces, before = handle.GetExMarkInfo(channel)
        for code in np.unique(codes).tolist():
            own, name = ticks[codes == code], f"{handle.GetChannelTitle(channel)}#{code}"
            parts = [own[rows] for rows in borders.rows(clock.seconds(own))]
            waveforms = *_scaling(handle, channel), before, self._rate(handle, channel)
            unit = SpikeChannel(name, f"ch{channel}#{code}", *waveforms)
            yield unit, [SpikeData(part, _Waveforms(file, channel, part, length, traces)) for part in parts]


def _extent(handle: Any, channel: int) -> tuple[int, int, int]:
    """Return the first and last tick of a waveform, and the ticks between its samples."""
    last = handle.ChannelMaxTime(channel)
    return handle.FirstTime(channel, 0, last + 1), last, handle.ChannelDivide(channel)


def _find_runs(handle: Any, channel: int, first: int, last: int, step: int) -> list[tuple[int, int]]:
    """Return the first tick and the length of each unbroken run. The library steps back no further than a pause."""
    runs: list[tuple[int, int]] = []
    while last >= first:
        start = handle.PreviousNTime(channel, last + 1, 0, _MOST_SAMPLES)
        start = first if start == -1 else start  # it reached the channel's start
        if not 0 <= start <= last or step < 1:
            raise ValueError(f"the samples of channel {channel} before tick {last} cannot be found")
        runs.append((start, (last - start) // step + 1))
        last = min(handle.PreviousNTime(channel, start, 0, 1), start - 1)
    return runs[::-1]


def _scaling(handle: Any, channel: int) -> tuple[str, float, float]:
    units = handle.GetChannelUnits(channel).strip()
    if handle.ChannelType(channel).name == "RealWave":
        return units, 1.0, 0.0
    return units, handle.GetChannelScale(channel) / _STEPS_PER_UNIT, handle.GetChannelOffset(channel)


def _marks(read: Any, channel: int) -> Iterator[Any]:
    """Yield all items of a channel. The library reports a fault as one item with a negative time."""
    tick = 0
    while len(batch := read(channel, _BATCH, tick)):
        if (last := int(getattr(batch[-1], "Tick", batch[-1]))) < tick:
            raise ValueError(f"the items of channel {channel} from tick {tick} on cannot be read")
        yield from batch
        tick = last + 1


def _events(handle: Any, channel: int, kind: str) -> EventData:
    if kind in ("EventFall", "EventRise"):
        return EventData(np.fromiter(_marks(handle.ReadEvents, channel), np.int64))
    read = {"TextMark": handle.ReadTextMarks, "RealMark": handle.ReadRealMarks}.get(kind, handle.ReadMarkers)
    marks, arrays = list(_marks(read, channel)), {}
    if kind == "TextMark":
        labels = [mark.GetString() for mark in marks]
    else:  # the four codes as one number, as for .smr files; of a level, 1 is a rise
        codes = np.array([(mark.Code1, mark.Code2, mark.Code3, mark.Code4) for mark in marks], np.int64)
        labels = codes.astype(np.uint8).view("<i4").ravel().tolist()
    if kind == "RealMark":
        columns = range(handle.GetExMarkInfo(channel)[0] if marks else 0)
        arrays = {f"value_{index}": np.array([mark[index] for mark in marks]) for index in columns}
    return EventData(np.array([mark.Tick for mark in marks], np.int64), np.array(labels, str), None, arrays)
