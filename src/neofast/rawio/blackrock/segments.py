"""Segments across the files of one recording: split at pauses, and at resets of the clock, after which times repeat."""

from collections.abc import Sequence

from neofast.rawio.blackrock.nev import Nev
from neofast.rawio.blackrock.nsx import Nsx
from neofast.rawio.description import SegmentData
from neofast.rawio.engine.gaps import MAX_SEGMENTS
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.resets import SURE_SECONDS, find_drops, match_eras
from neofast.rawio.timeline.segments import EraBorders, bounds_of, by_era, make_segments

_Owners = EraBorders  # its name in pickles


def find_segments(files: Sequence[Nsx], nev: Nev | None) -> list[SegmentData]:
    """Return the segments with their signals and bounds, having counted the NEV's packets into them."""
    segments = make_segments([file.stretches for file in files])
    if nev is None:
        return segments or [SegmentData()]
    eras = by_era(segments)
    bounds = bounds_of(eras)
    drops = find_drops(nev.stamps(), slight=len(eras) > 1)
    if len(eras) == 1:
        drops = nev.count_on(drops, bounds[0][1])
    found = match_eras(drops, bounds, may_outlast=True)
    if len(found.rows) >= MAX_SEGMENTS:
        raise ValueError(f"the clock of {nev.file.path} starts again {len(found.rows)} times")
    if not found.is_sure and not (nev.file.size - nev.start) % nev.size:
        raise ValueError(
            f"its clock was reset {len(eras) - 1} time(s) by its signals, and {nev.file.path} does not show where, so "
            "spikes cannot be matched to segments; read them apart, with load_nev=False and with nsx_to_load=[]"
        )
    if found.disorder > SURE_SECONDS:
        report(
            "order",
            f"{nev.file.path} has packets up to {found.disorder:.6g} s out of order; the signals show no reset of the "
            "clock there, so each is placed by its time",
        )
    missing = [[SegmentData()] for _ in range(found.numbers[-1] + 1 - len(eras))]
    if missing and eras and any(file.starts_with_stray for file in files):
        eras.insert(0, missing.pop())
    if missing and eras:
        report("reset", f"{nev.file.path} goes on for {len(missing)} reset(s) of the clock after the signals end")
    eras += missing
    for index, era in enumerate(eras):
        era[0]._restarts = index > 0
    segments = [segment for era in eras for segment in era]
    lead = max((1 / file.stream.rate for file in files), default=0.0)
    nev.count(segments, nev.clock, EraBorders(eras, found, lead))
    return segments
