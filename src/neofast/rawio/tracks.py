"""Streams for formats in which each channel pauses on its own, so that their segments tell which belong together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neofast._core.formats.decoder import Scale
from neofast._support.cached import cached_property
from neofast.pickles import tuple_pickled_by_name
from neofast.rawio.description import SignalData
from neofast.rawio.engine.gaps import split_at_gaps
from neofast.rawio.engine.joining import side_by_side
from neofast.rawio.engine.source import Channels, Source
from neofast.rawio.timeline.sampletimes import times_of_span
from neofast.rawio.timeline.segments import Slot, line_up


@tuple_pickled_by_name
class Piece(NamedTuple):
    """Unbroken samples of one channel: `length` of them, from sample `first` of its source."""

    t_start: float
    t_stop: float
    rate: float
    source: Source
    first: int
    length: int
    timestamps: Source | None = None


class _Together(Source):
    """Pieces side by side. A triggered recording has thousands, so each is cut out only when it is read."""

    def __init__(self, pieces: list[Piece]) -> None:
        self.parts, self.dtype = pieces, pieces[0].source.dtype
        self.n_samples, self.n_channels = min(piece.length for piece in pieces), len(pieces)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "joined"}

    @cached_property
    def joined(self) -> Source:
        return side_by_side([part.source.cut(part.first, part.first + part.length) for part in self.parts])

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.joined.read(start, channels, out, scale)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        self.joined.read_windows(starts, channels, out, scale)


Track = dict[int, Piece]  # one channel, by segment


def find_pieces(
    source: Source, t_starts: np.ndarray, counts: np.ndarray, rate: float, tolerance: float | None, path: object
) -> list[Piece]:
    """Cut a channel at its gaps, given the time and the length of each of its blocks."""
    spans = split_at_gaps(t_starts, counts, rate, tolerance, path)
    return [
        Piece(t, t + (stop - start) / rate, rate, source, start, stop - start, times)
        for start, stop, t, runs in spans
        for times in [times_of_span(runs, t_starts, counts, rate) if tolerance else None]
    ]


def find_segments(channels: Sequence[Sequence[Piece]]) -> tuple[list[Track], list[Slot[Piece]]]:
    """Put pieces that were recorded together in one segment. Return them by channel, and by segment."""
    tracks: list[Track] = [{} for _ in channels]
    slots = line_up(channels)
    for index, slot in enumerate(slots):
        for channel, piece in slot.parts.items():
            tracks[channel][index] = piece
    return tracks, slots


def in_step(tracks: Sequence[Track], members: Sequence[int], cut_segment: int | None = None) -> list[list[int]]:
    """Split channels into groups that always start within a sample of each other and have the same length.

    In the segment where a file was cut, lengths may differ.
    """
    groups: dict[tuple[tuple[int, int], ...], list[list[int]]] = {}
    for member in members:
        track = tracks[member]
        lengths = tuple((index, 0 if index == cut_segment else part.length) for index, part in track.items())
        candidates = groups.setdefault(lengths, [])
        for group in candidates:
            pairs = zip(track.values(), tracks[group[0]].values(), strict=True)
            if all(abs(mine.t_start - theirs.t_start) * mine.rate < 1 - 1e-6 for mine, theirs in pairs):
                group.append(member)
                break
        else:
            candidates.append([member])
    return [group for candidates in groups.values() for group in candidates]


def signal_of(tracks: Sequence[Track], group: Sequence[int], segment: int) -> SignalData | None:
    """Return the samples that a group of channels has in a segment, timed by its first."""
    if segment not in tracks[group[0]]:
        return None
    pieces = [tracks[member][segment] for member in group]
    return SignalData(_Together(pieces), pieces[0].t_start, timestamps=pieces[0].timestamps)
