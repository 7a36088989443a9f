"""The spikes and events of a take, by segment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neofast.rawio.alphaomega.blocks import PORT, SAMPLES_START, Channel, LogFile, event_values, sample_counts, stamps
from neofast.rawio.alphaomega.takes import Take, blocks_of
from neofast.rawio.description import EventData, Recording, SpikeData
from neofast.rawio.engine.records import gather
from neofast.rawio.timeline.segments import Borders
from neofast.rawio.timeline.stamped import port_lines


class _Waveforms:
    """The waveforms in some blocks of several files. `owners` has the index of each block's file."""

    def __init__(self, logs: list[LogFile], owners: np.ndarray, blocks: np.ndarray) -> None:
        self.files, self.owners = [log.file for log in logs], owners
        self.offsets, self.lengths = blocks["offset"] + SAMPLES_START, sample_counts(blocks).astype(np.uint16)

    def __call__(self, indexes: np.ndarray) -> np.ndarray:
        lengths = np.unique(self.lengths[indexes] if len(indexes) else self.lengths[:1])
        if len(lengths) > 1:
            raise ValueError(f"the waveforms of one channel have from {lengths[0]} to {lengths[-1]} samples")
        waveforms = np.empty((len(indexes), 1, int(lengths.sum())), np.int16)
        for owner, file in enumerate(self.files):
            mine = self.owners[indexes] == owner
            waveforms[mine, 0] = gather(file, "<i2", self.offsets[indexes[mine]], waveforms.shape[2])
        return waveforms


def spikes_of(take: Take, channel: Channel, borders: Borders, clock_rate: float) -> Sequence[SpikeData | None]:
    logs, blocks = blocks_of(take, channel)
    if not logs:
        return [None] * borders.count
    owners = np.repeat(np.arange(len(logs), dtype=np.int32), [len(log.blocks[channel]) for log in logs])
    ticks = stamps(channel, blocks, logs[0].t_start)
    if channel.rate != clock_rate:
        ticks = ticks / channel.rate * clock_rate
    return [
        SpikeData(ticks[i], _Waveforms(logs, owners[i], blocks[i]), {"unit_numbers": blocks["unit"][i].copy()})
        for i in borders.rows(ticks / clock_rate)
    ]


def events_of(take: Take, channel: Channel, borders: Borders) -> Sequence[EventData | None]:
    logs, blocks = blocks_of(take, channel)
    if not logs:
        return [None] * borders.count
    ticks, values = stamps(channel, blocks, logs[0].t_start), event_values(channel, blocks)
    return [EventData(ticks[chosen], values[chosen]) for chosen in borders.rows(ticks / channel.rate)]


def add_lines(recording: Recording, channels: Sequence[Channel]) -> None:
    """Add a channel of edges for each line of the recording's event channels, which are these."""
    segments = recording.blocks[0].segments
    for number, (channel, described) in enumerate(zip(channels, recording.event_channels, strict=True)):
        found: Any = {index: data for index, segment in enumerate(segments) if (data := segment.events[number])}
        is_port = channel.kind == PORT
        words = {index: (data.ticks, data.labels if is_port else data.labels != 0) for index, data in found.items()}
        names = [f"{channel.name} bit {bit}" for bit in range(16)] if is_port else [f"{channel.name} line"]
        # A single line's events are all edges, so its first tells what it was before.
        before = 0 if is_port else next((int(not values[0]) for _, values in words.values() if len(values)), 0)
        for line, shares in port_lines(names, described.clock, words, before):
            recording.event_channels = [*recording.event_channels, line]
            for index, segment in enumerate(segments):
                segment.events = [*segment.events, shares.get(index)]
