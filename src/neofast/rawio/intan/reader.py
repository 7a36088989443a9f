"""An Intan recording as streams and segments."""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast._support.paths import as_path
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, EventChannel, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.counters import Counter, find_parts, open_parts
from neofast.rawio.engine.files import PathLike, as_file, has_extension, list_files, peek
from neofast.rawio.engine.gaps import Span, spans_of_runs
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.source import Source
from neofast.rawio.intan.header import MAGIC, Header, read_header
from neofast.rawio.intan.layouts import Stored, beside, in_blocks
from neofast.rawio.intan.signals import Signal
from neofast.rawio.timeline.edges import Lines

_DATE_AND_TIME = re.compile(r"_\d{6}_\d{6}$")
_SIGNAL_FILES = ("amplifier.", "auxiliary.", "supply.", "analog", "digital", "dcamplifier.", "stim.", "time.")
_CHANNEL_FILES = ("amp-", "aux-", "vdd-", "board-", "dc-", "stim-")


class IntanRawIO(DescribedRawIO):
    """An .rhd or .rhs file, with its samples in it or in .dat files beside it. Time starts at 0 s.

    Parameters
    ----------
    filename : path
        The .rhd or .rhs file; or a folder that holds one, or the NAME_DATE_TIME files of one recording.
    ignore_integrity_checks : bool
        If True, damaged blocks are kept, and if there is no `gap_tolerance_ms`, all gaps are closed.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default each gap does, with a warning.
    fill_gap_value : int or NaN, optional
        Fills the gaps instead, so that every sample keeps its time.
    digital_events : bool
        Whether each digital line is also an event channel, with its edges labelled "NAME ON" and "NAME OFF".
    join_files : bool
        Whether the files beside this one that differ only in DATE_TIME are read with it, as one recording.

    Attributes
    ----------
    file_format : {"header-attached", "one-file-per-signal", "one-file-per-channel"}
    discontinuous_timestamps : bool
        Whether the timestamps have a gap, closed or not.
    """

    name = "Intan"
    description = "Intan RHD and RHS recordings, in one file or with a file for each signal or channel"
    extensions = ["rhd", "rhs", "dat"]

    digital_events = join_files = _has_buffers = False

    def __init__(
        self,
        filename: PathLike = "",
        ignore_integrity_checks: bool = False,
        gap_tolerance_ms: float | None = None,
        *,
        fill_gap_value: float | None = None,
        digital_events: bool = False,
        join_files: bool = False,
    ) -> None:
        super().__init__()
        self.filename, self.ignore_integrity_checks = filename, ignore_integrity_checks
        self.digital_events, self.join_files, self.discontinuous_timestamps = digital_events, join_files, False
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            try:
                found = find_parts(path, ("rhd", "rhs"), _DATE_AND_TIME, True)
            except NeoReadWriteError:
                return None
            if len(found) > 1:
                return path if any(peek(file, 4) in MAGIC for file in found) else None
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
        path = as_path(self.filename)
        paths = find_parts(self._locate(path) or path, ("rhd", "rhs"), _DATE_AND_TIME, self.join_files)
        parts = open_parts(paths, self._open)
        recordings, lines, earlier = [], Lines(), None
        for path, (header, stored) in parts.items():
            if earlier:
                stored.counter.follow(earlier, path)
            recordings.append(self._describe_file(path, header, stored, lines))
            self.file_format, earlier = stored.file_format, stored.counter
        counters = [stored.counter for _, stored in parts.values()]
        stamps = [counter.stamps for counter in counters if counter.stamps is not None]
        self._timestamps = end_to_end(stamps) if len(stamps) == len(parts) else None
        self.discontinuous_timestamps = any(len(one.starts) > 1 for one in counters) or any(
            later.restarts or later.ticks[0] - later.origin != one.end - one.origin
            for one, later in itertools.pairwise(counters)
        )
        return self._join_files(recordings, list(parts))

    def _open(self, path: Path) -> tuple[Header, Stored]:
        header = read_header(path)
        if as_file(path).size > header.size:
            return header, in_blocks(path, header, not self.ignore_integrity_checks)
        return header, beside(path, header)

    def _describe_file(self, path: Path, header: Header, stored: Stored, lines: Lines) -> Recording:
        counter, rate, tolerance = stored.counter, header.rate, self._gap_tolerance
        tolerance = math.inf if self.ignore_integrity_checks and tolerance is None else tolerance
        spans = spans_of_runs(counter.starts, counter.ticks - counter.origin, counter.n_samples, rate, tolerance, path)
        signals = sorted(stored.signals, key=lambda pair: pair[0].id)
        if stored.file_format == "header-attached" and not self.ignore_integrity_checks:
            signals = [(one, counter.watching(source, path) if one.divisor == 1 else source) for one, source in signals]
        words = stored.lines if self.digital_events else []
        named = [(column, {bit: channel.custom_name for bit, channel in bits.items()}) for column, bits in words]
        segments: list[SegmentData] = []
        for span in spans:
            restarts = counter.restarts and not segments
            segment = SegmentData(
                [_cut(source, signal.divisor, span, counter, rate) for signal, source in signals],
                events=lines.of_span(named, span, rate, restarts),
                annotations={"first_timestamp": int(counter.ticks[span.runs[0]])},
            )
            segment._restarts = restarts
            segments.append(segment)
        streams = [_stream(signal, header, stored.file_format == "one-file-per-signal") for signal, _ in signals]
        channels = [channel for _, bits in words for channel in bits.values()]
        events = [EventChannel(one.custom_name, one.native_name, clock=Clock(rate)) for one in channels]
        return Recording([BlockData(segments)], streams, event_channels=events)

    def get_intan_timestamps(self, i_start: int | None = None, i_stop: int | None = None) -> np.ndarray:
        """Return the sample numbers that the file stores, for this slice of all its amplifier samples.

        Parameters
        ----------
        i_start, i_stop : int, optional
            By default all.

        Returns
        -------
        ndarray
        """
        self._parsed("signal_streams")
        if self._timestamps is None:
            raise MissingFileError(f"cannot read the timestamps of {self.source_name()}: there is no time.dat")
        start, stop, _ = slice(i_start, i_stop).indices(self._timestamps.n_samples)
        return self._timestamps.fetch(start, max(start, stop))[:, 0]


def _cut(source: Source, divisor: int, span: Span, counter: Counter, rate: float) -> SignalData:
    start, stop = (min(-(-index // divisor), source.n_samples) for index in (span.start, span.stop))
    t_start, times = span.t_start + -span.start % divisor / rate, counter.times(rate, divisor).cut(start, stop)
    return SignalData(source.cut(start, stop), t_start, timestamps=times)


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
