"""The recordings of NeuroNexus's Allego: a description (.xdat.json), samples and timestamps."""

import contextlib
import datetime
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.paths import as_path
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike, as_file
from neofast.rawio.engine.gaps import Span, probe_runs, spans_of_runs
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import read_text

_PART = re.compile(r"(.+?)(\.xdat\.json|_data\.xdat|_timestamp\.xdat)")
# The id of each stream, with its title and unit.
_STREAMS = {
    "ai-pri": ("Analog (pri)", "uV"),
    "aux": ("Auxiliary (aux)", "V"),
    "din": ("Digital-in (din)", "a.u."),
    "dout": ("Digital-out (dout)", "a.u."),
}


class NeuroNexusRawIO(DescribedRawIO):
    """An Allego recording, with a stream for the probe and for auxiliary and digital lines.

    Parameters
    ----------
    filename : path
        Any of its three files.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed. By default each starts a segment, with a warning.
    fill_gap_value : float, optional
        The value with which such gaps are filled, so that later samples keep their times.
    """

    name = "NeuroNexus"
    description = "NeuroNexus's Allego"
    extensions = ["xdat", "xdat.json"]

    def __init__(
        self, filename: PathLike = "", gap_tolerance_ms: float | None = None, fill_gap_value: float | None = None
    ) -> None:
        super().__init__()
        path = as_path(filename)
        stem = match[1] if (match := _PART.fullmatch(path.name)) else path.stem
        self.filename = str(self._locate(path) or path)
        self.binary_file, self.timestamp_file = (path.parent / f"{stem}_{part}.xdat" for part in ("data", "timestamp"))
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        match = _PART.fullmatch(path.name)
        return path.with_name(f"{match[1]}.xdat.json") if match and path.is_file() else None

    def read_metadata(self, fname_metadata: PathLike) -> dict[str, Any]:
        """Return the content of an .xdat.json file.

        Parameters
        ----------
        fname_metadata : path

        Returns
        -------
        dict
        """
        return json.loads(read_text(fname_metadata))

    def describe(self) -> Recording:
        self.metadata = self.read_metadata(self.filename)
        status, sites = self.metadata["status"], self.metadata["sapiens_base"]["biointerface_map"]
        rate, (stated, width) = float(status["samp_freq"]), status["shape"]
        samples = Layout.interleaved(self.binary_file, "<f4", width, n_samples=stated or None)
        kinds = np.array([_stream_of(kind) for kind in sites["chan_type"]])
        if len(kinds) != width:
            raise ValueError(f"it describes {len(kinds)} channels, and stores {width}")
        streams, sources = [], []
        for key, (title, units) in _STREAMS.items():
            if members := np.flatnonzero(kinds == key).tolist():
                names, ids = ([str(sites[field][i]) for i in members] for field in ("chan_name", "ntv_chan_name"))
                streams.append(Stream(f"NeuroNexus Allego {title} Data", key, rate, names, units, 1.0, 0.0, ids, "0"))
                sources.append(samples.pick(members))
        notes = {}
        with contextlib.suppress(KeyError, ValueError):
            notes["rec_datetime"] = datetime.datetime.fromisoformat(status["start_time"])
        spans, first = self._spans(samples.n_samples, rate, status), float(status["t_range"][0])
        segments = [
            SegmentData([SignalData(source.cut(start, stop), first + t) for source in sources], annotations=notes)
            for start, stop, t, _ in spans
        ]
        return Recording([BlockData(segments, notes)], streams, buffer_names={"0": ""})

    def _spans(self, count: int, rate: float, status: dict[str, Any]) -> list[Span]:
        """Return the unbroken stretches, timed from where the description says that the recording starts."""
        if not self.timestamp_file.is_file() or as_file(self.timestamp_file).size < 8:
            report("stamps", f"{self.timestamp_file} is missing or empty, so the samples are taken to have no gaps")
            return [Span(0, count, 0.0, range(1))]
        firsts, ticks = probe_runs(Layout.interleaved(self.timestamp_file, "<i8", 1))
        if (stated := status["timestamp_range"][0]) != ticks[0]:
            report("stamps", f"{self.timestamp_file} starts at {ticks[0]}, and its description at {stated}; it decides")
        return spans_of_runs(firsts, ticks - stated, count, rate, self._gap_tolerance, self.filename)


def _stream_of(kind: str) -> str:
    return "ai-pri" if kind == "ai0" else {"di": "din", "do": "dout"}.get(kind[:2], "aux")
