"""The segments of a recording and their streams, with the ways in which each can be preprocessed."""

import copy
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import quantities as pq

from neofast import preprocessing
from neofast._support.cached import cached_property
from neofast.analysis import inputs
from neofast.core import Block, Epoch, Event, Segment
from neofast.io.proxies import as_signal_proxy
from neofast.plot.axes import unit_text
from neofast.preprocessing.geometry import geometry_of
from neofast.viewer.traces.marks import Marks

Note = Callable[[str], None]
_SPIKE_RATE = 5000.0  # Hz; slower streams hold no spikes
_FEWEST_DESTRIPED = 32  # channels


class Stream:
    """A signal, with its channels in the order in which they are drawn from the bottom up."""

    def __init__(self, signal: Any, number: int) -> None:
        self.signal = as_signal_proxy(signal)
        self.name = str(self.signal.name or f"Signal {number}")
        self.start, self.rate = inputs.clock_of(self.signal)
        self.length, self.channel_count = self.signal.shape
        self._processed = {"Raw": self.signal}

    @cached_property
    def positions(self) -> np.ndarray | None:
        """(channel, 2) in µm, if all are known."""
        try:
            geometry = geometry_of(self.signal)
        except (ValueError, TypeError):  # x and y mean something else
            return None
        return geometry.positions if geometry.is_known else None

    @cached_property
    def order(self) -> np.ndarray:
        """The channel in each lane: shank by shank and by depth, or else with the first on top."""
        if self.positions is None:
            return np.arange(self.channel_count)[::-1].copy()
        return np.concatenate(geometry_of(self.signal).by_shank())

    def _recipes(self) -> dict[str, tuple[str, Callable[[], Any]]]:
        """Return a description of each way to preprocess, and a function that sets it up."""
        edge = 300 if self.rate >= _SPIKE_RATE else min(1, self.rate / 100)
        found: dict[str, tuple[str, Callable[[], Any]]] = {
            "Raw": ("As recorded", lambda: self.signal),
            "High-pass": (f"Above {edge:g} Hz", lambda: preprocessing.bandpass(self.signal, edge * pq.Hz, None)),
        }
        if self.channel_count > 2:
            found["Referenced"] = (
                f"Above {edge:g} Hz, less the median of all channels",
                lambda: preprocessing.reference(self.processed("High-pass")),
            )
        if self.rate >= _SPIKE_RATE and self.channel_count >= _FEWEST_DESTRIPED and self.positions is not None:
            found["Destriped"] = (
                "High-pass, phase shift, bad channels interpolated, spatial high-pass",
                lambda: preprocessing.destripe(self.signal),
            )
        if self.rate >= _SPIKE_RATE:
            found["LFP"] = ("Below 300 Hz", lambda: preprocessing.bandpass(self.signal, None, 300 * pq.Hz))
        return found

    def processed(self, name: str) -> Any:
        """Return the lazy signal that has been preprocessed in this way."""
        if name not in self._processed:
            if name not in (recipes := self._recipes()):
                raise ValueError(f"{self.name} cannot be shown as {name!r}")
            self._processed.setdefault(name, recipes[name][1]())  # another thread may have been sooner
        return self._processed[name]

    def describe(self) -> dict[str, Any]:
        """Return what the page needs to label the stream."""
        names = self.signal.array_annotations.get("channel_names", np.arange(self.channel_count))
        return {
            "name": self.name,
            "start": self.start,
            "stop": self.start + self.length / self.rate,
            "rate": self.rate,
            "unit": unit_text(self.signal),
            "names": [str(name) for name in names[self.order]],
            "depths": None if self.positions is None else self.positions[self.order, 1],
            "processings": {name: text for name, (text, _) in self._recipes().items()},
        }


class Part:
    """A segment. Its events and spike trains are read when they are first shown."""

    def __init__(self, segment: Any, name: str, events: Sequence[Any], note: Note) -> None:
        self.name, self._segment, self._extra_events, self._note = name, segment, events, note
        signals = enumerate(segment.analogsignals)
        self.streams = [
            Stream(signal, n) for n, signal in signals if all(signal.shape) and np.dtype(signal.dtype).kind != "c"
        ]

    @cached_property
    def events(self) -> list[Marks]:
        """The events and epochs that are not empty."""
        return self._read([*self._extra_events, *self._segment.events, *self._segment.epochs], "Events")

    @cached_property
    def trains(self) -> list[Marks]:
        """The spike trains in the recording itself."""
        return self._read(self._segment.spiketrains, "Unit")

    def _read(self, objects: Any, kind: str) -> list[Marks]:
        found = []
        for number, obj in enumerate(objects):
            name = str(obj.name or f"{kind} {number}")
            try:
                found.append(Marks(obj, name))
            except (OSError, ValueError) as error:
                self._note(f"{name} is not shown: {error}")
        return [marks for marks in found if len(marks.times)]

    def describe_marks(self) -> dict[str, Any]:
        """Return the names of the rows of marks, and the times that they span."""
        spans = [(marks.times[0], marks.ends.max()) for marks in (*self.events, *self.trains)]
        return {
            "events": [marks.name for marks in self.events],
            "trains": [marks.name for marks in self.trains],
            "span": (min(span[0] for span in spans), max(span[1] for span in spans)) if spans else None,
        }


def as_blocks(recording: Any) -> list[Any]:
    """Return what is to be viewed as Blocks. The user's objects are not given new parents."""
    if recording is None or isinstance(recording, list | tuple):
        return list(recording or ())
    return [recording]


def _segments_of(obj: Any) -> list[Any]:
    if isinstance(obj, Block | Segment):
        return list(obj.segments) if isinstance(obj, Block) else [obj]
    segment = Segment()
    segment.analogsignals.append(copy.copy(as_signal_proxy(obj)))
    return [segment]


def find_parts(blocks: list[Any], events: Sequence[Any], note: Note) -> list[Part]:
    """Return all segments, or an empty one if there are none."""
    events = [events] if isinstance(events, Event | Epoch) else list(events)
    for event in events:
        if not issubclass(getattr(event, "proxy_for", type(event)), Event | Epoch):
            raise TypeError(f"events must be Events or Epochs, not {type(event).__name__}")
    parts, segments = [], [_segments_of(block) for block in blocks]
    for place, own in enumerate(segments):
        for number, segment in enumerate(own):
            name = f"Block {place}, segment {number}" if len(blocks) > 1 else f"Segment {number}"
            parts.append(Part(segment, name, events, note))
    if any(part.irregularlysampledsignals or part.imagesequences for part in itertools.chain(*segments)):
        note("the recording has irregularly sampled signals or images, which the viewer does not show")
    return parts or [Part(Segment(), "Segment 0", events, note)]
