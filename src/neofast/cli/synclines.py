"""Finding the sync pulses of each stream of a recording."""

from typing import Any, NamedTuple

import numpy as np
import quantities as pq

from neofast.core.event import Event
from neofast.io.parsed import loaded
from neofast.preprocessing.edges import find_edges

_PROBE_BIT = 6  # of SpikeGLX's sync word, for probes and OneBoxes alike


class Line(NamedTuple):
    """A channel of a signal, or with no `channel` an Event or Epoch."""

    name: str
    channel: int | None = None
    bit: int | None = None
    threshold: float | None = None


def _card_line(meta: dict[str, Any], signal: Any) -> Line | None:
    """Return the input on which SpikeGLX expects the pulses at an NI card, if it was saved."""
    number, names = int(meta.get("syncNiChan", -1)), list(signal.array_annotations["channel_names"])
    is_analog = int(meta.get("syncNiChanType", 0)) == 1
    mapped = [entry.partition(";")[0] for entry in meta.get("snsChanMap", ())]
    if is_analog:
        acquired = [entry.partition(";")[2].partition(":")[0] for entry in meta.get("snsChanMap", ())]
        name = mapped[acquired.index(str(number))] if str(number) in acquired else None
    else:
        name = f"XD{number // 16}"
    if name not in names:
        return None
    threshold = float(meta["syncNiThresh"]) if is_analog and "syncNiThresh" in meta else None
    return Line(signal.name, names.index(name), None if is_analog else number % 16, threshold)


def usual_lines(reader: Any, segments: list[Any]) -> dict[str, Line]:
    """Return the line of each stream for which the format says where the pulses are."""
    lines, signals = {}, {signal.name: signal for segment in segments for signal in segment.analogsignals}
    metas = {info["stream_name"]: info["meta"] for info in getattr(reader, "signals_info_list", ())}
    for name, signal in signals.items():
        names = [str(text) for text in signal.array_annotations.get("channel_names", ())]
        if syncs := [other for other in (f"{name}-SYNC", f"{name}SYNC") if other in signals]:
            lines[name] = Line(syncs[0], 0, _PROBE_BIT if metas else None)
        elif name == "nidq" and name in metas and (line := _card_line(metas[name], signal)):
            lines[name] = line
        elif name in metas and "SY0" in names and not name.endswith("SYNC"):
            lines[name] = Line(name, names.index("SY0"), _PROBE_BIT)
    return lines


def parse_line(text: str, segments: list[Any]) -> tuple[str, Line]:
    """Return the stream and the line that STREAM=CHANNEL, STREAM=CHANNEL:BIT or STREAM=EVENTS names."""
    stream, _, place = text.partition("=")
    signals = {signal.name: signal for segment in segments for signal in segment.analogsignals}
    if stream not in signals:
        raise ValueError(f"--line {text} names no stream; the streams are {', '.join(map(str, signals))}")
    names = [str(name) for name in signals[stream].array_annotations.get("channel_names", ())]
    events = list(dict.fromkeys(one.name for segment in segments for one in (*segment.events, *segment.epochs)))
    channel, colon, bit = place.rpartition(":")
    if not (colon and bit.isdecimal()):
        channel, bit = place, ""
    if place in events:
        return stream, Line(place)
    if names.count(channel) != 1 and not channel.isdecimal():
        raise ValueError(f"--line {text} names no single channel of that stream, and none of the events {events}")
    return stream, Line(stream, names.index(channel) if channel in names else int(channel), int(bit) if bit else None)


def edges_of(line: Line, segments: list[Any]) -> Event:
    """Return the edges of a line in all segments, which share a clock."""
    if line.channel is None:
        found = [loaded(one) for part in segments for one in (*part.events, *part.epochs) if one.name == line.name]
        labels = [
            one.labels if isinstance(one, Event) and one.labels.size else np.full(len(one), "rising") for one in found
        ]
    else:
        signals = [signal for segment in segments for signal in segment.analogsignals if signal.name == line.name]
        found = [find_edges(signal, line.channel, line.bit, line.threshold) for signal in signals]
        labels = [one.labels for one in found]
    times = np.concatenate([one.times.rescale("s").magnitude for one in found])
    notes = {key: value for key, value in found[0].annotations.items() if key == "sampling_rate"}
    return Event(times * pq.s, np.concatenate(labels), **notes)
