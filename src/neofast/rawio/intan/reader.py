"""An Intan recording as streams and segments."""

import math
from pathlib import Path

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike, as_file, has_extension, list_files, peek
from neofast.rawio.engine.gaps import Span, check_tolerance, probe_runs, spans_of_runs
from neofast.rawio.engine.source import Source
from neofast.rawio.intan.header import MAGIC, Header, read_header
from neofast.rawio.intan.layouts import beside, in_blocks
from neofast.rawio.intan.signals import Signal

_WRAP = 1 << 32
_SIGNAL_FILES = ("amplifier.", "auxiliary.", "supply.", "analog", "digital", "dcamplifier.", "stim.", "time.")
_CHANNEL_FILES = ("amp-", "aux-", "vdd-", "board-", "dc-", "stim-")


class IntanRawIO(DescribedRawIO):
    """An .rhd or .rhs file, with its samples in it or in .dat files beside it. Time starts at 0 s.

    Parameters
    ----------
    filename : path
        The .rhd or .rhs file, or a folder that holds just one.
    ignore_integrity_checks : bool
        If True, and there is no `gap_tolerance_ms`, all gaps are closed.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default each gap does, with a warning.

    Attributes
    ----------
    file_format : {"header-attached", "one-file-per-signal", "one-file-per-channel"}
    discontinuous_timestamps : bool
        Whether the timestamps have a gap, closed or not.
    """

    name = "Intan"
    description = "Intan RHD and RHS recordings, in one file or with a file for each signal or channel"
    extensions = ["rhd", "rhs", "dat"]

    def __init__(
        self, filename: PathLike = "", ignore_integrity_checks: bool = False, gap_tolerance_ms: float | None = None
    ) -> None:
        super().__init__()
        self.filename, self.ignore_integrity_checks = filename, ignore_integrity_checks
        self.gap_tolerance_ms, self.discontinuous_timestamps = check_tolerance(gap_tolerance_ms), False

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            found = list_files(path, "rhd", "rhs")
        elif peek(path, 4) in MAGIC:
            return path
        elif has_extension(path, "dat") and path.name.lower().startswith(_SIGNAL_FILES + _CHANNEL_FILES):
            # With an .xml of its own, amplifier.dat is a NeuroScope file, whose channels may have been edited.
            is_own = path.is_file() and not path.with_suffix(".xml").exists()
            found = [file for file in list_files(path.parent, "rhd", "rhs") if is_own and file.stem.lower() == "info"]
        else:
            return None
        return found[0] if len(found) == 1 and peek(found[0], 4) in MAGIC else None

    def describe(self) -> Recording:
        path = Path(self.filename)
        if path.is_dir() and self._locate(path) is None:
            raise NeoReadWriteError(f"cannot read {path}: it is a folder without exactly one .rhd or .rhs file")
        path = self._locate(path) or path
        header = read_header(path)
        stored = in_blocks(path, header) if as_file(path).size > header.size else beside(path, header)
        self.file_format, self._timestamps = stored.file_format, stored.timestamps
        count = max((source.n_samples * signal.divisor for signal, source in stored.signals), default=0)
        starts, ticks = _runs(stored.timestamps)
        self.discontinuous_timestamps = len(starts) > 1
        closes_all = self.ignore_integrity_checks and self.gap_tolerance_ms is None
        tolerance = math.inf if closes_all else self.gap_tolerance_ms
        spans = spans_of_runs(starts, ticks - ticks[0], count, header.rate, tolerance, path)
        signals = sorted(stored.signals, key=lambda pair: pair[0].id)
        segments = [
            SegmentData(
                [_cut(source, signal.divisor, span, header.rate) for signal, source in signals],
                annotations={"first_timestamp": int(ticks[span.runs[0]])},
            )
            for span in spans
        ]
        streams = [_stream(signal, header, self.file_format == "one-file-per-signal") for signal, _ in signals]
        return Recording([BlockData(segments)], streams)

    def get_intan_timestamps(self, i_start: int | None = None, i_stop: int | None = None) -> np.ndarray:
        """Return the sample numbers that the file stores, for this slice of all its amplifier samples."""
        self._parsed("signal_streams")
        if self._timestamps is None:
            raise MissingFileError(f"cannot read the timestamps of {self.source_name()}: there is no time.dat")
        start, stop, _ = slice(i_start, i_stop).indices(self._timestamps.n_samples)
        return self._timestamps.fetch(start, max(start, stop))[:, 0]


def _runs(timestamps: Source | None) -> tuple[np.ndarray, np.ndarray]:
    """Return where each run starts, and its sample number. The counter has 32 bits, and its overflow is no gap."""
    if timestamps is None or not timestamps.n_samples:
        return np.zeros(1, np.int64), np.zeros(1, np.int64)
    starts, ticks = probe_runs(timestamps)
    jumps = (np.diff(ticks) - np.diff(starts) + _WRAP // 2) % _WRAP - _WRAP // 2
    unwrapped = ticks[0] + starts + np.concatenate([[0], np.cumsum(jumps)])
    kept = np.concatenate([[True], jumps != 0])
    return starts[kept], unwrapped[kept]


def _cut(source: Source, divisor: int, span: Span, rate: float) -> SignalData:
    start, stop = (min(-(-index // divisor), source.n_samples) for index in (span.start, span.stop))
    return SignalData(source.cut(start, stop), span.t_start + -span.start % divisor / rate)


def _stream(signal: Signal, header: Header, has_buffer: bool) -> Stream:
    channels = signal.channels
    return Stream(
        signal.name,
        str(signal.id),
        header.rate / signal.divisor,
        [channel.custom_name + signal.suffix for channel in channels],
        signal.units,
        signal.gain,
        -signal.zero * signal.gain,
        [channel.native_name + signal.suffix for channel in channels],
        None if has_buffer else "",
        {"intan_version": "{}.{}".format(*header.version), **header.settings},
        {key: np.array([channel.settings[key] for channel in channels]) for key in channels[0].settings},
    )
