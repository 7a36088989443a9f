"""Finding the files of a Blackrock recording, and describing them together."""

import operator
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from neofast._support.errors import MissingFileError
from neofast.rawio.blackrock import nev, nsx
from neofast.rawio.blackrock.segments import find_segments
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording
from neofast.rawio.engine.files import PathLike, as_file, list_files, peek
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.timeline.stamped import deal

_DATA_EXTENSIONS = [*(f"ns{number}" for number in range(1, 10)), "nev"]
_EXTENSION = re.compile(r"\.(ns[1-9]|nev|sif|ccf)$", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})")
_UNNUMBERED = "ns5"  # what an NSx file counts as when its name does not say


def _stem(path: PathLike) -> str:
    return _EXTENSION.sub("", os.fsdecode(path))


def _family(path: PathLike) -> dict[str, str]:
    """Return, by lower-case extension, the files that share a name."""
    stem = _stem(path)
    folder, name = os.path.split(stem)
    if os.path.isdir(folder or "."):
        names = sorted(other for other in os.listdir(folder or ".") if other != name and _stem(other) == name)
        if names:
            return {other[-3:].lower(): os.path.join(folder, other) for other in names}
    magic = peek(stem, 8)
    return {"nev": stem} if magic in nev.MAGICS else {_UNNUMBERED: stem} if magic in nsx.MAGICS else {}


def _series(stem: str) -> list[str]:
    """Return the names, without extension, of all parts of a recording, given its folder or the name of one."""
    folder, name = (stem, "") if os.path.isdir(stem) else os.path.split(stem)
    stems = {_stem(file.name) for file in list_files(folder or ".", *_DATA_EXTENSIONS)}
    parts = {other: found for other in stems if (found := _NUMBERED.fullmatch(other))}
    prefixes = {found[1] for other, found in parts.items() if other == name or not name}
    if len(prefixes) > 1:
        raise ValueError(f"it holds separate recordings, {' and '.join(sorted(prefixes)[:2])}; name a file of one")
    own = sorted((int(found[2]), other) for other, found in parts.items() if found[1] in prefixes)
    return [os.path.join(folder, other) for _, other in own] or [stem]


class BlackrockRawIO(DescribedRawIO):
    """The NSx and NEV files of one Blackrock recording, of spec 2.1 to 3.0.

    Each NSx file is a stream. A pause or a reset of the clock starts a new segment.

    Parameters
    ----------
    filename : path
        Any of the files, or their common name without an extension.
    nsx_override, nev_override : path, optional
        The name of the NSx files or of the NEV file, where it differs.
    nsx_to_load : int, list of int, "max" or "all", optional
        The numbers of the NSx files to read. By default all.
    load_nev : bool
        If False, there are no spikes or events.
    verbose : bool
        Unused.
    gap_tolerance_ms : float, optional
        For files with PTP timestamps: gaps up to this long are closed, and longer ones start a segment.
        By default every gap starts one, with a warning.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    digital_events : bool
        Whether to add an event channel for each line of the digital input, with its rising and falling edges.
    join_files : bool
        Whether to read as one recording all files whose names differ only in the number at their end.
    """

    name = "Blackrock"
    description = "Blackrock NSx signals, with the spikes and events of their NEV file"
    extensions = [*_DATA_EXTENSIONS, "sif", "ccf"]
    rawmode = "multi-file"
    digital_events = join_files = _has_buffers = False

    def __init__(
        self,
        filename: PathLike = "",
        nsx_override: PathLike | None = None,
        nev_override: PathLike | None = None,
        nsx_to_load: int | Sequence[int] | str | None = None,
        load_nev: bool = True,
        verbose: bool = False,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
        digital_events: bool = False,
        join_files: bool = False,
    ) -> None:
        super().__init__()
        if isinstance(nsx_to_load, str) and nsx_to_load not in ("all", "max"):
            raise ValueError(f"nsx_to_load must be a number, a list of them, 'all' or 'max', not {nsx_to_load!r}")
        self.filename, self.nsx_to_load = _stem(filename), nsx_to_load
        self._set_gaps(gap_tolerance_ms, fill_gap_value)
        if join_files and (nsx_override or nev_override):
            raise ValueError("join_files finds files by their names, and cannot go with nsx_override or nev_override")
        self.digital_events, self.join_files = digital_events, join_files
        self._nsx_override, self._nev_override, self._load_nev = nsx_override, nev_override, load_nev

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            files = list_files(path, *_DATA_EXTENSIONS)
            if len({_stem(file) for file in files}) != 1:
                return None
        else:
            files = [path] if path.exists() else [Path(file) for file in _family(path).values()]
        return next((file for file in files if peek(file, 8) in nsx.MAGICS + nev.MAGICS), None)

    def _find_files(self, stem: str) -> dict[str, str]:
        files = _family(stem)
        if self._nsx_override:
            files = {kind: path for kind, path in files.items() if not kind.startswith("ns")}
            files |= {kind: path for kind, path in _family(self._nsx_override).items() if kind.startswith("ns")}
        if self._nev_override:
            files["nev"] = _family(self._nev_override).get("nev", f"{_stem(self._nev_override)}.nev")
        return {kind: files[kind] for kind in self.extensions if kind in files}

    def _chosen(self, present: list[int]) -> list[int]:
        choice: Any = self.nsx_to_load
        if choice is None or isinstance(choice, str):
            return present[-1:] if choice == "max" else present
        numbers = [operator.index(number) for number in (choice if hasattr(choice, "__iter__") else [choice])]
        if absent := [number for number in numbers if number not in present]:
            raise MissingFileError(f"cannot read {self.filename}.ns{absent[0]}: there are only the NSx files {present}")
        return list(dict.fromkeys(numbers))

    def describe(self) -> Recording:
        stems = _series(self.filename) if self.join_files else [self.filename]
        return self._join_files([self._describe(self._find_files(stem)) for stem in stems], stems)

    def _open(self, files: dict[str, str]) -> tuple[list[nsx.Nsx], nev.Nev | None]:
        signals, events, salvage = [], None, Salvage()
        if self._load_nev and "nev" in files:
            file = as_file(files["nev"])
            with salvage.part(file.path):
                events = nev.Nev(files["nev"])
        elif not self.nsx_to_load:
            raise MissingFileError(f"cannot read {self.filename}: there is no NSx or NEV file of this name to load")
        gains = events.gains if events else {} if self._load_nev else self._gains_alone(files)
        for number in cast("list[int]", self.nsx_to_load):
            with salvage.part(path := files[f"ns{number}"]):
                signals.append(nsx.Nsx(path, number, gains, self._gap_tolerance))
        salvage.finish(signals or events)
        return signals, events

    def _describe(self, files: dict[str, str]) -> Recording:
        present = [int(kind[2]) for kind in files if kind.startswith("ns")]
        self.nsx_to_load = self._chosen(present)
        signals, events = self._open(files)
        segments = find_segments(signals, events)
        dates: dict[str, Any] = next((file.date for file in [events, *signals] if file and file.date), {})
        date = dates.get("rec_datetime")
        for index, segment in enumerate(segments):
            segment.annotations = {"name": f"Segment {index}", "rec_datetime": None if index else date}
        notes = {
            "name": "Blackrock Data Block",
            "rec_datetime": date,
            "avail_file_set": [kind for kind in files if events or kind != "nev"],
            "avail_nsx": present,
            "avail_nev": events is not None,
            "rec_pauses": len(segments) > 1,
        }
        recording = Recording([BlockData(segments, notes | dates)], [file.stream for file in signals])
        if events:
            lines = events.lines() if self.digital_events else []
            deal(recording, events.spike_channels(), events.event_channels() + lines)
            recording.spike_clock = events.clock
        return recording

    def _gains_alone(self, files: dict[str, str]) -> dict[int, float]:
        """Signals of spec 2.1 need the NEV's header even when its packets are not wanted."""
        plain = any(peek(path, 8) == nsx.MAGICS[0] for path in files.values())
        return nev.Nev(files["nev"]).gains if plain and peek(files.get("nev", ""), 8) in nev.MAGICS else {}
