"""The terms in which a format describes a recording. Everything in them must be picklable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from neofast.pickles import PickledByName
from neofast.rawio.engine.source import Source
from neofast.rawio.layout import Layout

_T = TypeVar("_T")


def _as_ticks(ticks: ArrayLike, columns: dict[str, Any]) -> np.ndarray:
    """Return ticks as an array, having checked that each column has an entry for every one."""
    if hasattr(ticks, "rescale"):
        raise ValueError("ticks are plain numbers, whose unit the Clock tells, and cannot be a Quantity")
    ticks = np.asarray(ticks)
    if ticks.ndim != 1:
        raise ValueError(f"ticks must have one dimension, not the shape {ticks.shape}")
    for name, values in columns.items():
        if values is not None and len(values) != len(ticks):
            raise ValueError(f"{len(ticks)} ticks do not go with {len(values)} {name}")
    return ticks


@dataclass(frozen=True)
class Clock:
    """How a file counts time: `seconds = (ticks - origin) / rate + offset`."""

    rate: float = 1.0
    origin: int = 0
    offset: float = 0.0

    def seconds(self, ticks: ArrayLike, dtype: DTypeLike = "float64") -> np.ndarray:
        """Return ticks as seconds."""
        ticks = np.asarray(ticks)
        if self.origin:  # subtract first, in integers: nanoseconds since 1970 do not fit in a float
            ticks = ticks.astype(np.float64 if ticks.dtype.kind == "f" else np.int64) - self.origin
        return (ticks.astype(np.float64, copy=False) / self.rate + self.offset).astype(dtype, copy=False)


@dataclass
class Stream:
    """Channels that share a rate in Hz, a start and a length. A value is `raw * gain + offset`, in `units`.

    `units`, `gains` and `offsets` are each one value or one per channel. Channel ids default to "0", "1", ...
    and the buffer id to the stream's id.
    """

    name: str
    id: str
    rate: float
    channel_names: Sequence[str]
    units: str | Sequence[str] = ""
    gains: ArrayLike = 1.0
    offsets: ArrayLike = 0.0
    channel_ids: Sequence[str] | None = None
    buffer_id: str | None = None
    annotations: dict[str, Any] = field(default_factory=dict)
    array_annotations: dict[str, Any] = field(default_factory=dict)


@dataclass
class SignalData:
    """A stream's samples in one segment, whose `source` is a Layout.

    `rate`, `gains` and `offsets` are for segments that differ from the stream. `timestamps` is for formats that store
    the time of each sample.
    """

    source: Any
    t_start: float = 0.0
    annotations: dict[str, Any] = field(default_factory=dict)
    array_annotations: dict[str, Any] = field(default_factory=dict)
    rate: float | None = None
    gains: ArrayLike | None = None
    offsets: ArrayLike | None = None
    timestamps: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.source, Layout):
            self.source = self.source._source
        elif not isinstance(self.source, Source):
            raise TypeError(f"the source of a signal must be a Layout, not {type(self.source).__name__}")


@dataclass
class SpikeChannel:
    """One unit. `wf_left_sweep` is in samples. `wf_gains` is for electrodes whose gains differ: one for each."""

    name: str
    id: str
    wf_units: str = ""
    wf_gain: float = 1.0
    wf_offset: float = 0.0
    wf_left_sweep: int = 0
    wf_sampling_rate: float = 0.0
    annotations: dict[str, Any] = field(default_factory=dict)
    wf_gains: Sequence[float] | None = None


@dataclass
class SpikeData:
    """A unit's spikes in one segment. `waveforms(indexes)` reads those spikes' raw (spike, channel, sample) array."""

    ticks: np.ndarray
    waveforms: Callable[[np.ndarray], np.ndarray] | None = None
    array_annotations: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.ticks = _as_ticks(self.ticks, self.array_annotations)


@dataclass
class EventChannel:
    """A channel of the `kind` "event" or "epoch"."""

    name: str
    id: str
    kind: str = "event"
    clock: Clock = Clock()
    annotations: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.kind not in ("event", "epoch"):
            raise ValueError(f"the kind of channel {self.name!r} is {self.kind!r}, not 'event' or 'epoch'")


@dataclass
class EventData:
    """A channel's events or epochs in one segment. Durations are in ticks too."""

    ticks: np.ndarray
    labels: ArrayLike | None = None
    durations: np.ndarray | None = None
    array_annotations: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.durations = None if self.durations is None else _as_ticks(self.durations, {})
        columns = self.array_annotations | {"labels": self.labels, "durations": self.durations}
        self.ticks = _as_ticks(self.ticks, columns)

    def _take(self, rows: np.ndarray | slice) -> "EventData":
        labels = None if self.labels is None else np.asarray(self.labels)[rows]
        durations = None if self.durations is None else self.durations[rows]
        notes = {name: values[rows] for name, values in self.array_annotations.items()}
        return EventData(self.ticks[rows], labels, durations, notes)


class Later(PickledByName, Generic[_T]):
    """`function(*arguments)`, called on first need and kept, though not in pickles.

    It stands for SpikeData or EventData that is costly to read; give `count` if their number is known without that.
    A segment's default bounds do not take it in.
    """

    def __init__(self, function: Callable[..., _T], *arguments: Any, count: int | None = None) -> None:
        self.function, self.arguments, self.count = function, arguments, count

    def __call__(self) -> _T:
        if "result" not in vars(self):
            self.result = self.function(*self.arguments)
        return self.result

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "result"}


@dataclass
class SegmentData:
    """One segment: an entry for each stream, spike channel and event channel of the recording, None where absent.

    The bounds, in seconds, default to those of the signals, spikes and events.
    """

    signals: Sequence[SignalData | None] = ()
    spikes: Sequence[SpikeData | Later[SpikeData] | None] = ()
    events: Sequence[EventData | Later[EventData] | None] = ()
    t_start: float | None = None
    t_stop: float | None = None
    annotations: dict[str, Any] = field(default_factory=dict)

    _restarts = False  # whether its clock is another than that of the segment before


@dataclass
class BlockData:
    """One block. The annotations `name`, `description`, `rec_datetime` and `file_datetime` become attributes."""

    segments: Sequence[SegmentData]
    annotations: dict[str, Any] = field(default_factory=dict)


@dataclass
class Recording:
    """All that a format knows of a file or folder. `buffer_names` names buffers that are not named as their stream."""

    blocks: Sequence[BlockData]
    streams: Sequence[Stream] = ()
    spike_channels: Sequence[SpikeChannel] = ()
    event_channels: Sequence[EventChannel] = ()
    spike_clock: Clock = Clock()
    buffer_names: dict[str, str] = field(default_factory=dict)
