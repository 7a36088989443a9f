"""Finding which stream of a recording was sorted, and cutting spikes out of it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from neofast.viewer.traces.recording import Part, Stream
from neofast.viewer.units.folder import Folder
from neofast.viewer.units.templates import Templates

_BEFORE, _AFTER, _MARGIN = 1e-3, 1.7e-3, 2e-3  # s
_HIGH_PASS = 300.0  # Hz
_RATE_TOLERANCE = 1e-3  # sorters are given the nominal rate of a probe, whose header has the calibrated one
_TESTED_UNITS, _TESTED_SPIKES = 6, 40
_CLEAR = 5.5  # standard errors; the mean of windows at random times stays below


def spread(count: int, most: int) -> np.ndarray:
    """Return up to `most` of so many indexes, evenly spaced."""
    return np.arange(count) if count <= most else np.arange(most) * count // most


def _high_pass(size: int, rate: float) -> np.ndarray:
    """Return the matrix that filters a window, mirrored at its ends, as `preprocessing.bandpass` does a signal.

    That function reads much wider margins, and so is too slow for thousands of spikes.
    """
    angles = np.pi * np.arange(1, size) / size
    cosines = np.cos(np.outer(angles, np.arange(size) + 0.5))
    gains = 1 / (1 + (np.tan(np.pi * min(_HIGH_PASS / rate, 0.25)) / np.tan(angles / 2)) ** 6)
    return (2 / size * cosines.T * gains @ cosines).astype(np.float32)


class Pairing:
    """A stream, its segment, its channel for each of the sorter's, and the part of it in which spikes count."""

    def __init__(self, segment: int, stream: Stream, channels: np.ndarray, part: tuple[float, int] | None) -> None:
        self.segment, self.stream, self.channels = segment, stream, channels
        self.start, self.length = stream.start, stream.length
        if (
            part is not None
            and 0 <= (first := round((part[0] - stream.start) * stream.rate)) <= stream.length - part[1]
        ):
            self.start, self.length = stream.start + first / stream.rate, part[1]
        self.before = max(round(_BEFORE * stream.rate), 1)
        self.span, margin = self.before + max(round(_AFTER * stream.rate), 2), round(_MARGIN * stream.rate)
        self._lead, self._size = self.before + margin, self.span + self.span % 2 + 2 * margin
        self._filter = _high_pass(self._size, stream.rate)[margin : margin + self.span]

    def has_room(self, samples: np.ndarray) -> np.ndarray:
        """Tell which spikes have their whole window within the recording."""
        return (samples >= self._lead) & (samples - self._lead + self._size <= self.length)

    def cut(self, samples: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """Return high-passed (spike, sample, channel) waveforms; 0 for those that reach outside the recording."""
        stream, whole = self.stream, self.has_room(samples)
        # In halves, since short windows are copied; a long one is mapped, which fetches far more from a cold disk.
        half = self._size // 2
        starts = self.start + (samples[whole, None] - self._lead + (0, half)).reshape(-1) / stream.rate
        shapes = np.zeros((len(samples), self.span, len(channels)), np.float32)
        windows = stream.signal.load_windows(starts, half / stream.rate, self.channels[channels]).magnitude
        windows = windows.reshape(-1, self._size, len(channels))
        with np.errstate(invalid="ignore", over="ignore"):
            shapes[whole] = self._filter @ np.subtract(windows, windows[:, :1], dtype=np.float32)
        return shapes

    def clearness(self, samples: np.ndarray, channels: np.ndarray) -> float:
        """Return how far the mean of some spikes stands out of its own error."""
        shapes = self.cut(samples[self.has_room(samples)], channels)
        if len(shapes) < 2:
            return 0.0
        errors = np.median(shapes.std(axis=0, ddof=1), axis=0) / np.sqrt(len(shapes))
        return float(np.nanmax(np.abs(shapes.mean(axis=0)) / (errors + 1e-30), initial=0))


def _channels_in(stream: Stream, folder: Folder, count: int | None) -> np.ndarray | None:
    """Match channels by position, since a folder's map may count in a file that the sorter wrote for itself."""
    if stream.positions is not None and folder.positions is not None:
        places = {tuple(place): channel for channel, place in enumerate(stream.positions.round(2).tolist())}
        found = [places.get(tuple(place)) for place in folder.positions.round(2).tolist()]
        if None not in found and len(places) == stream.channel_count:
            return np.array(found, np.int64)
    channels = np.arange(count or stream.channel_count) if folder.channel_map is None else folder.channel_map
    fits = len(channels) and 0 <= channels.min() <= channels.max() < stream.channel_count
    return channels if fits and count in (None, len(channels)) else None


def find_pairing(
    parts: Sequence[Part], folder: Folder, templates: Templates | None, note: Callable[[str], None]
) -> Pairing | None:
    """Return the stream in which the spikes show, among those whose rate, length and channels allow it."""
    layout: Any = folder.positions if templates is None else templates.heights.T
    count, last = None if layout is None else len(layout), folder.samples.max(initial=0)
    streams = [(segment, stream) for segment, part in enumerate(parts) for stream in part.streams]
    candidates = [
        Pairing(segment, stream, channels, folder.part)
        for segment, stream in streams
        if abs(stream.rate / (folder.rate or stream.rate) - 1) < _RATE_TOLERANCE
        and last < stream.length + 0.01 * stream.rate  # Kilosort pads its last batch
        and (channels := _channels_in(stream, folder, count)) is not None
    ]
    if not candidates:
        if streams:
            note(
                f"no stream has the rate, length and channels of the sorting ({folder.rate} Hz, a spike at sample "
                f"{last}, {count} channels), so its spikes are not put on the traces or around the events"
            )
        return None
    tests = _spikes_to_test(folder, templates)
    scores = [
        np.median([one.clearness(samples, np.arange(len(one.channels))[own]) for samples, own in tests] or [np.inf])
        for one in candidates
    ]
    best = candidates[int(np.argmax(scores))]
    where = f"{best.stream.name} ({parts[best.segment].name.lower()})"
    if max(scores) < _CLEAR:
        note(
            f"the sorted spikes do not show in {where}. If another recording or only a part was sorted, "
            "the traces and the events do not belong to them: choose that part, as for neofast sort"
        )
    elif sum(score >= _CLEAR for score in scores) > 1:
        note(f"the sorting fits several streams, and is taken to be of {where}; --stream and --segment choose another")
    elif folder.recorded_channels not in (None, best.stream.channel_count, best.stream.channel_count + 1) and (
        best.stream.positions is None or folder.positions is None
    ):
        note(f"{where} has {best.stream.channel_count} channels and the sorted file had {folder.recorded_channels}")
    return best


def _spikes_to_test(folder: Folder, templates: Templates | None) -> list[tuple[np.ndarray, Any]]:
    """Return some spikes of the largest units that have enough, and the channels on which to look for them."""
    rows = spread(len(folder.samples), 100_000)
    owners = (folder.clusters if templates is None else templates.owners)[rows]
    units, counts = np.unique(owners, return_counts=True)
    sizes = counts if templates is None else templates.heights[units].max(axis=1)
    tests = []
    for unit in units[np.lexsort((-sizes, counts < _TESTED_SPIKES))][:_TESTED_UNITS]:
        samples = folder.samples[rows[owners == unit]]
        if len(samples) >= _TESTED_SPIKES // 2:
            channels = slice(None) if templates is None else [templates.heights[unit].argmax()]
            tests.append((samples[spread(len(samples), _TESTED_SPIKES)], channels))
    return tests


def measure_templates(pairing: Pairing, folder: Folder, rows_of: dict[int, np.ndarray]) -> Templates:
    """Return the mean of a few spikes of each unit, for a folder that has no templates."""
    every, owners = np.arange(len(pairing.channels)), np.zeros(len(folder.samples), np.int32)
    shapes = np.zeros((max(len(rows_of), 1), pairing.span, len(every)), np.float32)
    for template, rows in enumerate(rows_of.values()):
        owners[rows] = template
        shapes[template] = pairing.cut(folder.samples[rows[spread(len(rows), _TESTED_SPIKES // 2)]], every).mean(axis=0)
    return Templates(np.nan_to_num(shapes, posinf=0, neginf=0), owners)
