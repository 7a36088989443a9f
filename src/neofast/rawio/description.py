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
    """How a file counts time: `seconds = (ticks - origin) / rate + offset`.

    Parameters
    ----------
    rate : float
        Ticks in a second.
    origin : int
        The tick from which time counts.
    offset : float
        The time of that tick, in seconds.

    Examples
    --------
    >>> Clock(rate=1000, origin=500).seconds([500, 750]).tolist()
    [0.0, 0.25]
    """

    rate: float = 1.0
    origin: int = 0
    offset: float = 0.0

    def seconds(self, ticks: ArrayLike, dtype: DTypeLike = "float64") -> np.ndarray:
        """Return ticks as seconds.

        Parameters
        ----------
        ticks : array_like
        dtype : dtype
            Of the result.

        Returns
        -------
        ndarray
        """
        ticks = np.asarray(ticks)
        if self.origin:  # subtract first, in integers: nanoseconds since 1970 do not fit in a float
            ticks = ticks.astype(np.float64 if ticks.dtype.kind == "f" else np.int64) - self.origin
        return (ticks.astype(np.float64, copy=False) / self.rate + self.offset).astype(dtype, copy=False)


@dataclass
class Stream:
    """Channels that share a rate, a start and a length. A value is `raw * gain + offset`, in `units`.

    Parameters
    ----------
    name, id : str
    rate : float
        In Hz.
    channel_names : sequence of str
    units : str or sequence of str
        One for all channels, or one for each.
    gains, offsets : float or array_like
        Likewise.
    channel_ids : sequence of str, optional
        By default "0", "1", ...
    buffer_id : str, optional
        Shared by streams that are stored together. By default the stream's id.
    annotations : dict
    array_annotations : dict
        Each has a value for every channel.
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
    """A stream's samples in one segment.

    Parameters
    ----------
    source : Layout
        Where the samples lie.
    t_start : float
        In seconds.
    annotations, array_annotations : dict
        Those that hold for this segment only.
    rate, gains, offsets : optional
        For a segment that differs from its stream.
    timestamps : optional
        For formats that store the time of each sample.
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
    """One unit, and the scale of its waveforms.

    Parameters
    ----------
    name, id : str
    wf_units : str
    wf_gain, wf_offset : float
        A waveform is `raw * wf_gain + wf_offset`, in `wf_units`.
    wf_left_sweep : int
        The samples before a spike's time.
    wf_sampling_rate : float
        In Hz.
    annotations : dict
    wf_gains : sequence of float, optional
        For electrodes whose gains differ: one for each.
    """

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
    """A unit's spikes in one segment.

    Parameters
    ----------
    ticks : ndarray
        Plain numbers, on the recording's `spike_clock`.
    waveforms : callable, optional
        `waveforms(indexes)` reads those spikes' raw (spike, channel, sample) array.
    array_annotations : dict
        Each has a value for every spike.
    """

    ticks: np.ndarray
    waveforms: Callable[[np.ndarray], np.ndarray] | None = None
    array_annotations: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.ticks = _as_ticks(self.ticks, self.array_annotations)


@dataclass
class EventChannel:
    """A channel of events or epochs.

    Parameters
    ----------
    name, id : str
    kind : {"event", "epoch"}
    clock : Clock
        Turns its ticks into seconds.
    annotations : dict
    """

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
    """A channel's events or epochs in one segment.

    Parameters
    ----------
    ticks : ndarray
        Plain numbers, on the channel's clock.
    labels : array_like, optional
    durations : ndarray, optional
        Of epochs, in ticks too.
    array_annotations : dict
        Each has a value for every entry.
    """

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
    """One segment.

    Parameters
    ----------
    signals, spikes, events : sequence
        An entry for each stream, spike channel and event channel of the recording, None where absent.
    t_start, t_stop : float, optional
        In seconds. By default the bounds of the signals, spikes and events.
    annotations : dict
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
    """One block.

    Parameters
    ----------
    segments : sequence of SegmentData
    annotations : dict
        `name`, `description`, `rec_datetime` and `file_datetime` become attributes.
    """

    segments: Sequence[SegmentData]
    annotations: dict[str, Any] = field(default_factory=dict)


@dataclass
class Recording:
    """All that a format knows of a file or folder.

    Parameters
    ----------
    blocks : sequence of BlockData
    streams : sequence of Stream
    spike_channels : sequence of SpikeChannel
    event_channels : sequence of EventChannel
    spike_clock : Clock
        Turns the ticks of all spikes into seconds.
    buffer_names : dict
        By id, the names of buffers that are not named as their stream.
    """

    blocks: Sequence[BlockData]
    streams: Sequence[Stream] = ()
    spike_channels: Sequence[SpikeChannel] = ()
    event_channels: Sequence[EventChannel] = ()
    spike_clock: Clock = Clock()
    buffer_names: dict[str, str] = field(default_factory=dict)
