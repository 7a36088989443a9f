"""Segments across the files of one recording: split at pauses, and at resets of the clock, after which times repeat."""

import itertools
from collections.abc import Sequence

import numpy as np

from neofast.rawio.blackrock.clock import is_reset
from neofast.rawio.blackrock.nev import Nev
from neofast.rawio.blackrock.nsx import Nsx
from neofast.rawio.description import SegmentData
from neofast.rawio.engine.gaps import MAX_SEGMENTS
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.segments import Borders, Stretch, make_segments

_Era = list[SegmentData]  # the segments from one reset to the next


class _Owners:
    """Finds the segment of NEV packets: the era by their place in the file, and then the segment by their time."""

    def __init__(self, eras: Sequence[_Era], resets: np.ndarray, lead: float) -> None:
        self.resets, self.borders = resets, [Borders(era, lead) for era in eras]
        self.firsts = np.cumsum([0, *map(len, eras)])

    def __call__(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        owners = np.empty(len(rows), np.int64)
        edges = [0, *np.searchsorted(rows, self.resets).tolist(), len(rows)]
        for era in np.flatnonzero(np.diff(edges)).tolist():
            mine = slice(edges[era], edges[era + 1])
            owners[mine] = self.firsts[era] + self.borders[era].owners(times[mine])
        return owners


def _split_at_resets(stretches: Sequence[Stretch]) -> list[list[Stretch]]:
    starts, stops = np.array([(signal.t_start, t_stop) for signal, t_stop in stretches]).reshape(-1, 2).T
    edges = [0, *(np.flatnonzero(is_reset(stops[:-1], starts[1:])) + 1).tolist(), len(stretches)]
    return [list(stretches[first:stop]) for first, stop in itertools.pairwise(edges)]


def _signal_eras(files: Sequence[Nsx]) -> list[_Era]:
    by_file = [_split_at_resets(file.stretches) for file in files]
    count = max(map(len, by_file), default=0)
    return [make_segments([eras[index] if index < len(eras) else [] for eras in by_file]) for index in range(count)]


def find_segments(files: Sequence[Nsx], nev: Nev | None) -> list[SegmentData]:
    """Return the segments with their signals and bounds, having counted the NEV's packets into them."""
    eras = [era for era in _signal_eras(files) if era]
    if nev is None:
        return [segment for era in eras for segment in era] or [SegmentData()]
    sure, possible = nev.find_resets()
    resets = possible if len(sure) < len(eras) - 1 == len(possible) else sure
    if len(resets) >= MAX_SEGMENTS:
        raise ValueError(f"the clock of {nev.file.path} starts again {len(resets)} times")
    cut = (nev.file.size - nev.start) % nev.size
    if len(resets) < len(eras) - 1 and nev.n_records and not cut:
        raise ValueError(
            f"its clock was reset {len(eras) - 1} time(s) by its signals but {len(resets)} by {nev.file.path}, so "
            "spikes cannot be matched to segments; read them apart, with load_nev=False and with nsx_to_load=[]"
        )
    missing = [[SegmentData()] for _ in range(len(resets) + 1 - len(eras))]
    if missing and eras and any(file.starts_with_stray for file in files):
        eras.insert(0, missing.pop())
    if missing and eras:
        report("cut", f"{nev.file.path} goes on for {len(missing)} reset(s) of the clock after the signals end")
    eras += missing
    segments = [segment for era in eras for segment in era]
    lead = max((1 / file.stream.rate for file in files), default=0.0)
    nev.count(segments, nev.clock, _Owners(eras, resets, lead))
    return segments
