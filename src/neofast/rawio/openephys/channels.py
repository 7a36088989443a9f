"""The streams, units and event channels that the files of all starts have between them."""

import re
from pathlib import Path

from neofast.rawio.description import Clock, EventChannel, SpikeChannel, Stream
from neofast.rawio.engine.text import read_text
from neofast.rawio.openephys.continuous import Channel
from neofast.rawio.openephys.folders import Files, StreamKey
from neofast.rawio.openephys.headers import Start
from neofast.rawio.openephys.spikes import Electrode

_LISTED_GAIN = re.compile(r'\b(?:bitVolts|gain)="([0-9]*\.[0-9]+)"')


def describe_streams(starts: dict[Start, Files]) -> dict[StreamKey, Stream]:
    firsts: dict[StreamKey, list[Channel]] = {}
    for key, group in (pair for files in starts.values() for pair in files.streams.items()):
        first = firsts.setdefault(key, group)
        if odd := {one.name for one in first} ^ {one.name for one in group}:
            raise group[0].error(f"it and {first[0].path.name} come with different channels, such as {min(odd)}")
    several = len({origin for origin, _ in firsts}) > 1
    streams = {}
    for origin, kind in sorted(firsts, key=lambda key: (key[1] != "CH", key)):
        group, label = firsts[origin, kind], f"{origin} {kind}" if several else kind
        names, ids = [channel.name for channel in group], [str(channel.order) for channel in group]
        units, gains = [channel.units for channel in group], [channel.gain for channel in group]
        ids = ids if len(set(ids)) == len(ids) else names
        streams[origin, kind] = Stream(f"Signals {label}", label, group[0].rate, names, units, gains, 0.0, ids, "")
    return streams


def describe_units(starts: dict[Start, Files], folders: list[Path], index: str) -> dict[tuple[str, int], SpikeChannel]:
    electrodes = [pair for files in starts.values() for pair in files.electrodes.items() if pair[1].count]
    gains = {channel.gain for files in starts.values() for group in files.streams.values() for channel in group}
    if electrodes and not gains:
        texts = [index, *(read_text(path) for folder in folders for path in sorted(folder.glob("settings*.xml")))]
        gains = {float(gain) for text in texts for gain in _LISTED_GAIN.findall(text)}
    units: dict[tuple[str, int], SpikeChannel] = {}
    firsts: dict[str, Electrode] = {}
    for name, electrode in electrodes:
        first = firsts.setdefault(name, electrode)
        if (first.inverse_gains, first.rate) != (electrode.inverse_gains, electrode.rate):
            raise electrode.error(f"its gains or its rate differ from those of {first.path.name}; move one away")
        units |= {(name, cluster): electrode.unit(f"{name}#{cluster}", sorted(gains)) for cluster in electrode.clusters}
    return dict(sorted(units.items()))


def describe_events(
    starts: dict[Start, Files], streams: dict[StreamKey, Stream], spike_rate: float | None
) -> list[EventChannel]:
    """Events count samples of their stream. The rate in their header comes last: it may be the sound card's."""
    found = [pair for files in starts.values() for pair in files.events.items()]
    rates = {origin: stream.rate for (origin, _), stream in streams.items()}
    noted = next((events.rate for _, events in found if events.recordings is None and events.rate), None)
    stated = next((events.rate for _, events in found if events.rate), None)
    channels: dict[str, EventChannel] = {}
    for name, events in sorted(found, key=lambda pair: (pair[1].recordings is None, pair[0])):
        if name not in channels and (events.recordings is not None or len(events.data.ticks)):
            general = next(iter(rates.values())) if len(set(rates.values())) == 1 else noted or spike_rate or stated
            rate = rates.get(name) or general or max(rates.values(), default=None)
            if rate is None:
                raise ValueError(f"no file tells the sample rate of the events in {name}")
            channels[name] = EventChannel(name, name if channels else "", clock=Clock(rate))
    return list(channels.values())
