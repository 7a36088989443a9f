"""The HDF5 files of MaxWell Biosystems' MaxOne and MaxTwo arrays."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.errors import NeoReadWriteError
from neofast._support.extras import require
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike
from neofast.rawio.engine.gaps import Span, probe_runs, spans_of_runs
from neofast.rawio.engine.hdf5 import DatasetSource, dataset_source, open_hdf5
from neofast.rawio.engine.hdf5names import may_have_names
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.source import Channels, ChunkedSource, Source
from neofast.rawio.timeline.sampletimes import times_of_span
from neofast.rawio.timeline.segments import Borders, Stretch, make_segments
from neofast.rawio.timeline.stamped import deal, port_lines, share_out

_FIRST_VERSION, _FIRST_RATE, _FIRST_ROWS = 20160704, 20000.0, 1028
_VENDOR_FILTER, _LINES = 401, 8
_CHECKED_FRAMES = 2048


@dataclass
class _Well:
    """One well in one recording."""

    stream: Stream
    samples: Source
    spans: list[Span]
    first_frame: int | None
    runs: tuple[np.ndarray, np.ndarray]  # their starts in seconds, and their lengths


class MaxwellRawIO(DescribedRawIO):
    """A MaxOne or MaxTwo .h5 file, with a stream for each well. Each recording starts at 0 s. It needs h5py.

    Compressed samples also need the vendor's HDF5 plugin, in a folder named by `HDF5_PLUGIN_PATH`.

    Parameters
    ----------
    filename : path
    rec_name : str, optional
        The recording to read, such as "rec0000". By default each is a segment, and if there are several, each has
        its own streams, such as "well000/rec0001".
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default each gap does, with a warning.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    digital_events : bool
        Whether to add an event channel for each digital line of each well, with its rising and falling edges.
    """

    name = "Maxwell"
    description = "Recordings of MaxWell Biosystems' MaxOne and MaxTwo high-density arrays"
    extensions = ["h5"]
    digital_events = False

    def __init__(
        self,
        filename: PathLike = "",
        rec_name: str | None = None,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
        digital_events: bool = False,
    ) -> None:
        super().__init__()
        self.filename, self.rec_name, self.digital_events = filename, rec_name, digital_events
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        def is_ours(names: set[str]) -> bool:
            return {"version", "wells"} <= names or {"version", "sig", "mapping"} <= names

        return path if may_have_names(path, is_ours, "raw.h5") else None

    def describe(self) -> Recording:
        with open_hdf5(self.filename) as file:
            stated = _first(file["version"])
            version = stated.decode() if isinstance(stated, bytes) else str(stated)
            if int(version) < _FIRST_VERSION:
                raise ValueError(f"its version, {version}, is older than the first that is supported, {_FIRST_VERSION}")
            recordings = self._open_wells(file["wells"]) if int(version) > _FIRST_VERSION else self._open_single(file)
            wells = [well for own in recordings.values() for well in own]
            words = {well.stream.id: _words(file, well) for well in wells} if self.digital_events else {}
        if not wells:
            raise ValueError("it holds no raw signals, as after a recording of spikes only")
        segments, lines = list[SegmentData](), []
        for name, own in recordings.items():
            stretches = {well.stream.id: [_stretch(well, span) for span in well.spans] for well in own}
            parts = make_segments([stretches.get(well.stream.id, []) for well in wells])
            for well in own if self.digital_events else ():
                lines += _lines(well, words[well.stream.id], parts, len(segments))
            for index, segment in enumerate(parts):
                segment._restarts |= not index
                segment.annotations = {"rec_name": name} if name else {}
            segments += parts
        recording = Recording([BlockData(segments, {"maxwell_version": version})], [well.stream for well in wells])
        if lines:
            deal(recording, [], lines)
        return recording

    def _open_single(self, file: Any) -> dict[str, list[_Well]]:
        """The first version has a row for every channel, routed or not, and the frame number in its last two rows."""
        dataset, mapping = file["sig"], _routed(file["mapping"])
        samples = _samples(dataset).pick(mapping["channel"])
        has_frames = len(dataset) == _FIRST_ROWS and not _lacks_plugin(dataset)
        stream = self._stream("well000", _FIRST_RATE, mapping, file["settings"])
        return {"": [self._well(stream, samples, _FrameNumbers(dataset) if has_frames else None)]}

    def _open_wells(self, wells: Any) -> dict[str, list[_Well]]:
        groups = {well: wells[well] for well in wells}
        names = sorted({name for group in groups.values() for name in group})
        if self.rec_name is not None and self.rec_name not in names:
            raise ValueError(f"its recordings are {names}, not {self.rec_name!r}")
        if len(names) == 1:
            self.rec_name = names[0]
        recordings: dict[str, list[_Well]] = {}
        salvage = Salvage()
        for name in names if self.rec_name is None else [self.rec_name]:
            for well in (well for well, group in groups.items() if name in group):
                recording = groups[well][name]
                if recording.get("groups/routed") is None:
                    report("missing", f"{self.filename} has no signals of routed electrodes for {well} in {name}")
                    continue
                with salvage.part(f"{well}/{name} of {self.filename}"):
                    opened = self._open_well(recording, well if self.rec_name else f"{well}/{name}")
                    recordings.setdefault(name, []).append(opened)
        salvage.finish(recordings)
        return recordings

    def _open_well(self, recording: Any, label: str) -> _Well:
        settings, routed = recording["settings"], recording["groups/routed"]
        samples, mapping = _in_mapping_order(routed["raw"], routed.get("channels"), _routed(settings["mapping"]))
        stream = self._stream(label, float(_first(settings["sampling"])), mapping, settings)
        frames = routed.get("frame_nos")
        return self._well(stream, samples, None if frames is None or _lacks_plugin(frames) else _FrameNumbers(frames))

    def _stream(self, name: str, rate: float, mapping: np.ndarray, settings: Any) -> Stream:
        if "lsb" in settings:
            gain = float(_first(settings["lsb"])) * 1e6
        else:
            if "gain" not in settings:
                report("gain", f"{self.filename} does not state the amplifier's gain, so the usual 512 is assumed")
            gain = 3.3e6 / 1024 / float(_first(settings["gain"]) if "gain" in settings else 512)
        channels, electrodes = mapping["channel"].tolist(), mapping["electrode"].tolist()
        names = [f"ch{channel} elec{electrode}" for channel, electrode in zip(channels, electrodes, strict=True)]
        notes = {axis: pq.Quantity(mapping[axis].copy(), pq.um) for axis in "xy" if axis in (mapping.dtype.names or ())}
        notes["electrode"] = mapping["electrode"].copy()
        return Stream(name, name, rate, names, "uV", gain, 0.0, list(map(str, channels)), array_annotations=notes)

    def _well(self, stream: Stream, samples: Source, frames: Source | None) -> _Well:
        starts, ticks, first = np.zeros(1, np.int64), np.zeros(1, np.int64), None
        if frames is not None and frames.n_samples:
            count = frames.n_samples
            first, last = (frames.fetch(index, index + 1).item() for index in (0, count - 1))
            # Lost frames only ever lengthen the span, and each further probe would inflate a chunk.
            if count <= _CHECKED_FRAMES or last - first != count - 1:
                starts, ticks = probe_runs(frames, thorough=_CHECKED_FRAMES)
        tolerance = self._gap_tolerance
        spans = spans_of_runs(starts, ticks - ticks[0], samples.n_samples, stream.rate, tolerance, self.filename)
        runs = (ticks - ticks[0]) / stream.rate, np.diff(starts, append=samples.n_samples).clip(0)
        return _Well(stream, samples, spans, first, runs)


def auto_install_maxwell_hdf5_compression_plugin(
    hdf5_plugin_path: PathLike | None = None, force_download: bool = True
) -> None:
    """Let HDF5 use a plugin that is in this folder already, by default the one that Neo puts it in.

    SpikeInterface calls Neo's function of this name. Ours never downloads, whatever `force_download` says.
    """
    folder = hdf5_plugin_path or os.environ.get("HDF5_PLUGIN_PATH") or Path.home() / "hdf5_plugin_path_maxwell"
    plugins, entry = require("h5py", "hdf5").h5pl, os.fsencode(folder)
    if os.path.isdir(folder) and entry not in map(plugins.get, range(plugins.size())):
        plugins.prepend(entry)


def _words(file: Any, well: _Well) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames, from the well's first, at which its digital lines changed, and their word after each."""
    table = file.get("bits")
    if table is not None and not hasattr(table, "dtype"):  # later versions have one for each well
        table = table.get(well.stream.id.partition("/")[0].removeprefix("well").zfill(4))
    if table is None or well.first_frame is None:
        if table is not None:
            report("lines", f"{file.filename} has no frame numbers by which to time its digital lines")
        return np.empty(0, np.int64), np.empty(0, np.int64)
    rows = table[()]
    return rows["frameno"].astype(np.int64) - well.first_frame, rows["bits"].astype(np.int64)


def _lines(well: _Well, words: tuple[np.ndarray, np.ndarray], segments: list[SegmentData], first: int) -> list[Any]:
    """Return the edges within a recording, whose segments are numbered from `first`."""
    (ticks, values), clock = words, Clock(well.stream.rate)
    times, before = clock.seconds(ticks), int(values[ticks < 0][-1:].sum())
    own = (ticks >= 0) & (times <= max(segment.t_stop or 0.0 for segment in segments))
    shares = share_out(segments, Borders(segments), clock, ticks[own], values[own])
    names = [f"{well.stream.name} bit {bit}" for bit in range(max(_LINES, int(values.max(initial=0)).bit_length()))]
    return port_lines(names, clock, {first + index: (at, word) for index, (at, word) in shares.items()}, before)


def _stretch(well: _Well, span: Span) -> Stretch:
    rate, samples = well.stream.rate, well.samples.cut(span.start, span.stop)
    notes = {} if well.first_frame is None else {"first_frame": well.first_frame + round(span.t_start * rate)}
    signal = SignalData(samples, span.t_start, notes, timestamps=times_of_span(span.runs, *well.runs, rate))
    return Stretch(signal, span.t_start + samples.n_samples / rate)


def _first(dataset: Any) -> Any:
    return np.ravel(dataset[()])[0]


def _routed(dataset: Any) -> np.ndarray:
    """Return the mapped channels. One that is wired to several electrodes keeps the first."""
    mapping = dataset[()]
    mapping = mapping[mapping["channel"] >= 0]
    return mapping[np.sort(np.unique(mapping["channel"], return_index=True)[1])]


def _in_mapping_order(dataset: Any, labels: Any, mapping: np.ndarray) -> tuple[Source, np.ndarray]:
    """Return the rows of the channels that are both stored and mapped, and their mapping."""
    samples, channels = _samples(dataset), mapping["channel"].tolist()
    stored = channels if labels is None else labels[()].tolist()
    if len(stored) != samples.n_channels:
        raise ValueError(f"{dataset.name} has {samples.n_channels} rows for {len(stored)} channels")
    if stored == channels:
        return samples, mapping
    rows = {channel: row for row, channel in reversed(list(enumerate(stored)))}
    if unmapped := set(rows) - set(channels):
        report("unmapped", f"{dataset.file.filename}: channel {min(unmapped)} has no electrode, and is left out")
    mapping = mapping[np.isin(channels, stored)]
    return samples.pick([rows[channel] for channel in mapping["channel"].tolist()]), mapping


def _has_plugin() -> bool:
    return bool(require("h5py", "hdf5").h5z.filter_avail(_VENDOR_FILTER))


def _needs_plugin(dataset: Any) -> bool:
    creation = dataset.id.get_create_plist()
    return any(creation.get_filter(index)[0] == _VENDOR_FILTER for index in range(creation.get_nfilters()))


def _lacks_plugin(dataset: Any) -> bool:
    return _needs_plugin(dataset) and not _has_plugin()


def _samples(dataset: Any) -> Source:
    if dataset.ndim != 2:
        raise ValueError(f"{dataset.name} has the shape {dataset.shape}, not (channel, frame)")
    return (_VendorCompressed if _needs_plugin(dataset) else dataset_source)(dataset, transposed=True)


class _VendorCompressed(DatasetSource):
    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        try:
            return super()._fetch(start, stop, channels)
        except NeoReadWriteError as error:
            if _has_plugin():
                raise
            raise NeoReadWriteError(
                f"cannot read the samples of {self.file.path}: they are compressed with MaxWell's own HDF5 filter "
                f"({_VENDOR_FILTER}). Get the decompression plugin from MaxWell Biosystems, and set HDF5_PLUGIN_PATH "
                "to its folder before Python starts"
            ) from error


class _FrameNumbers(ChunkedSource):
    """The frame numbers in a dataset, for as long as its file is open: its values, or two words in its last rows."""

    dtype, n_channels = np.dtype(np.int64), 1

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.n_samples, self.is_split = dataset, dataset.shape[-1], dataset.ndim == 2

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        if not self.is_split:
            return self.dataset[start:stop].astype(np.int64)[:, np.newaxis]
        low, high = self.dataset[-2:, start:stop].astype(np.int64)
        return (high << 16 | low)[:, np.newaxis]
