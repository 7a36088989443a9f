"""Describes the signals and markers of a BrainVision recording."""

import contextlib
import datetime
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.paths import as_path
from neofast.rawio.brainvision.parts import HEADERS, Sections, find_header, named_file, read_sections
from neofast.rawio.brainvision.samples import find_samples
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    SegmentData,
    SignalData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, as_file, has_extension
from neofast.rawio.engine.reports import report

_UNIT_SIGNS = str.maketrans({"µ": "u", "μ": "u", "²": "^2"})


class BrainVisionRawIO(DescribedRawIO):
    """A BrainVision recording, with an event channel for each type of marker.

    Parameters
    ----------
    filename : path
        The header (.vhdr or .ahdr), or a data or marker file that a header beside it names.
    """

    name = "BrainVision"
    description = "Brain Products' BrainVision, binary or text"
    extensions = list(HEADERS)

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        path = as_path(filename)
        self.filename = str(path if has_extension(path, *HEADERS) else find_header(path) or path)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return find_header(path)

    def describe(self) -> Recording:
        sections = read_sections(self.filename)
        common = sections["common infos"]
        width, rate = int(common["numberofchannels"]), 1e6 / float(common["samplinginterval"])
        if not 0 < width <= len(sections["channel infos"]):
            raise ValueError(f"it counts {width} channels, and describes {len(sections['channel infos'])}")
        file, hidden = as_file(self._part(common["datafile"])), has_extension(self.filename, "ahdr")
        samples = find_samples(file, sections, width + hidden)  # the V-Amp stores a channel that it does not list
        if samples.n_channels > width:
            samples = samples.pick(range(width))
        markers, started = self._markers(common.get("markerfile", "").strip())
        channels = [EventChannel(kind, kind, clock=Clock(rate)) for kind in markers]
        segment = SegmentData([SignalData(samples)], [], list(markers.values()))
        block = BlockData([segment], {"rec_datetime": started})
        return Recording([block], [_stream(sections, samples.n_channels, rate)], event_channels=channels)

    def _part(self, name: str) -> Path:
        header = Path(self.filename)
        path = named_file(header, name)
        if path.name.lower() not in name.replace("$b", header.stem).lower():
            report("renamed", f"{header} names {name.strip()}, which is not there; {path.name} is read in its place")
        return path

    def _markers(self, name: str) -> tuple[dict[str, EventData], datetime.datetime | None]:
        """Return the markers by type, and when the recording started."""
        if not name:
            return {}, None
        if not (path := self._part(name)).is_file():
            report("markers", f"the marker file {path} is missing, so there are no events")
            return {}, None
        rows: dict[str, list[tuple[Any, ...]]] = {}
        started = None
        if (markers := read_sections(path).get("marker infos")) is None:
            report("markers", f"the marker file {path} has no [Marker Infos], so there are no events")
        for key, line in (markers or {}).items():
            kind, label, position, size, channel, date = (line + ",,,,,").split(",")[:6]
            try:
                numbers = int(position) - 1, int(size.strip() or 1), int(channel.strip() or 0)  # positions count from 1
                rows.setdefault(_with_commas(kind), []).append((_with_commas(label), date.strip(), *numbers))
            except ValueError:
                report("marker", f"the marker {key} of {path} is {line[:60]!r}, and is left out")
        starts = rows.get("New Segment", [])
        if starts and starts[0][2] <= 0:
            with contextlib.suppress(ValueError):
                digits = starts[0][1]
                parts = [digits[:4], *(digits[at : at + 2] for at in range(4, 14, 2)), digits[14:20] or "0"]
                started = datetime.datetime(*map(int, parts))  # type: ignore[arg-type]
        return {kind: _events(rows[kind]) for kind in sorted(rows)}, started


def _with_commas(text: str) -> str:
    return text.replace("\\1", ",")


def _events(rows: list[tuple[Any, ...]]) -> EventData:
    labels, dates, *numbers = zip(*rows, strict=True)
    positions, sizes, channels = np.array(numbers, np.int64)
    arrays = {"size": sizes, "channel": channels} | ({"date": np.array(dates)} if any(dates) else {})
    return EventData(positions, np.array(labels), array_annotations=arrays)


def _stream(sections: Sections, width: int, rate: float) -> Stream:
    keys = [f"ch{number}" for number in range(1, width + 1)]
    rows = [(sections["channel infos"][key] + ",,,").split(",") for key in keys]
    gains = [float(row[2].strip() or 1) for row in rows]
    units = [row[3].strip().translate(_UNIT_SIGNS) or "uV" for row in rows]
    arrays = {"reference": np.array([_with_commas(row[1]) for row in rows])}
    if places := sections.get("coordinates"):
        try:
            table = np.array([places[key].split(",") for key in keys], float)
            arrays |= {f"coordinates_{axis}": values for axis, values in enumerate(table.T)}
        except (KeyError, ValueError):
            report("coordinates", "the header's coordinates are not three numbers for each channel, and are left out")
    names, ids = [_with_commas(row[0]) for row in rows], [key[2:] for key in keys]
    return Stream("Signals", "0", rate, names, units, gains, 0.0, ids, array_annotations=arrays)
