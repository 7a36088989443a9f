"""The continuous.dat of a stream, its sample numbers, and its division into neural, ADC and sync channels."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast._support.stand_in import answers_as_neo
from neofast.rawio.description import Clock, SignalData, Stream
from neofast.rawio.engine.gaps import Span, probe_runs, spans_of_runs
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.text import read_text
from neofast.rawio.openephys.units import are_electrodes, unit_of
from neofast.rawio.openephysbinary.clocks import DeviceClock, Witness, is_known
from neofast.rawio.openephysbinary.folders import Take, subfolder
from neofast.rawio.timeline.sampletimes import SampleTimes
from neofast.rawio.timeline.segments import Stretch

_DATA = "continuous.dat"
_CHANNEL_NOTES = ("identifier", "history", "source_processor_index", "recorded_processor_index")
_BAND = re.compile(r"-(AP|LFP)$")


@dataclass
class Continuous:
    """One continuous.dat, in the spans between its gaps. `timing` is its own clock until all streams are heard."""

    name: str
    entry: dict[str, Any]
    samples: Layout
    spans: list[Span]
    witness: Witness
    numbers: Layout | None
    stamps: Layout | None
    notes: dict[str, Any]

    def __post_init__(self) -> None:
        self.rate, self.channels, path = self.witness.rate, self.entry["channels"], self.samples.file.path
        self.timing = DeviceClock(Clock(self.rate), False)
        self.names = [str(channel["channel_name"]) for channel in self.channels]
        self.gains = np.array([channel["bit_volts"] for channel in self.channels], np.float64)
        self.units = ["uV"] * len(self.names)
        if not are_electrodes(self.channels):
            self.units = [
                unit_of(name, gain, path, str(channel.get("units") or ""), channel.get("type"))
                for name, gain, channel in zip(self.names, self.gains.tolist(), self.channels, strict=True)
            ]
        self.electrodes = [i for i, name in enumerate(self.names) if "SYNC" not in name and "ADC" not in name]
        self.probe: tuple[dict[str, Any], dict[str, Any]] = {}, {}

    def divide(self, index: int, count: int) -> list[tuple[Stream, list[int]]]:
        """Return the streams of the file that is number `index` of `count`, each with its columns."""
        groups: dict[tuple[str, str], list[int]] = {}
        neural, sync = (self.name, str(index)), (f"{self.name}SYNC",) * 2
        # The ADC of a OneBox is a stream of its own already.
        analog = neural if "OneBox" in self.name else (f"{self.name}_ADC", str(index + count))
        if len(self.electrodes) == len(self.names):
            groups[neural] = self.electrodes
        for column, name in enumerate(self.names) if not groups else ():
            groups.setdefault(sync if "SYNC" in name else analog if "ADC" in name else neural, []).append(column)
        streams = []
        for (name, key), columns in groups.items():
            names, channels = [self.names[i] for i in columns], [self.channels[i] for i in columns]
            stream = Stream(name, key, self.rate, names, [self.units[i] for i in columns], self.gains[columns])
            stream.channel_ids, stream.buffer_id = names, str(index)
            for note in _CHANNEL_NOTES:
                values = [channel.get(note) for channel in channels] if note in channels[0] else []
                if set(map(type, values)) in ({str}, {int}):
                    stream.array_annotations[note] = np.array(values)
            streams.append((stream, columns))
        return streams

    def _times(self) -> Source | None:
        if self.stamps and self.timing.is_shared and self.witness.is_complete and not self.witness.is_faulty:
            return SampleTimes(self.stamps, Clock())
        return self.numbers and SampleTimes(self.numbers, self.timing.clock)

    def stretches(self) -> list[Stretch]:
        """Return all columns from gap to gap, timed by the shared clock if there is one."""
        clock, times, stretches = self.timing.clock, self._times(), []
        for span in self.spans:
            signal = SignalData(self.samples.cut(span.start, span.stop), span.t_start, self.notes, rate=clock.rate)
            if times and span.stop <= times.n_samples:
                signal.timestamps = times.cut(span.start, span.stop)
            if clock != Clock(self.rate):
                first = round(span.t_start * self.rate)
                signal.t_start = float(clock.seconds(first))
                signal.annotations = self.notes | {"first_sample_number": first, "nominal_sampling_rate": self.rate}
            stretches.append(Stretch(signal, signal.t_start + (span.stop - span.start) / clock.rate))
        return stretches

    def signal(self, whole: SignalData, columns: list[int]) -> SignalData:
        """Return some columns of a stretch."""
        samples = whole.source if len(columns) == len(self.names) else whole.source.pick(columns)
        notes, arrays = self.probe if columns == self.electrodes else ({}, {})
        notes = whole.annotations | notes
        return replace(whole, source=samples, gains=self.gains[columns], annotations=notes, array_annotations=arrays)


def data_path(take: Take, entry: dict[str, Any]) -> Path:
    """Return where a stream's samples are, or should be. A lone stream is found in a renamed folder too."""
    path = take.folder / "continuous" / subfolder(entry) / _DATA
    if not path.is_file():
        moved = [take.folder / subfolder(entry) / _DATA]
        if len(take.entries("continuous")) == 1:
            moved += [take.folder / _DATA, take.folder / "continuous" / _DATA]
            moved += take.folder.glob(f"continuous/*/{_DATA}")
        moved = [other for other in moved if other.is_file()]
        return moved[0] if len(moved) == 1 else path
    return path


def open_continuous(take: Take, entry: dict[str, Any], path: Path, gap_tolerance_ms: float | None) -> Continuous:
    channels, rate = entry["channels"], float(entry["sample_rate"])
    if entry.get("num_channels", len(channels)) != len(channels):
        raise ValueError(f"{subfolder(entry)} counts {entry['num_channels']} channels, but lists {len(channels)}")
    if not 0 < rate < np.inf:
        raise ValueError(f"the sample rate of {subfolder(entry)} is {rate}")
    samples, notes = Layout.interleaved(path, "<i2", len(channels)), {}
    stamps = _column(path.with_name("timestamps.npy"), "iuf")
    numbers = _column(path.with_name("sample_numbers.npy"), "iu")
    if stamps is not None and stamps.dtype.kind != "f":  # before GUI 0.6
        numbers, stamps = numbers or stamps, None
    if numbers is None:
        first, origin = _first_sample(take, entry, stamps, rate)
        starts, ticks = np.zeros(1, np.int64), np.array([first])
        if samples.n_samples:
            report("numbers", f"{path} has no sample numbers beside it, so gaps cannot be seen; it starts {origin}")
    else:
        starts, ticks = probe_runs(numbers)
        if len(filled := _filled_gaps(samples, starts, ticks, numbers.n_samples)):
            report("filled", f"{path} lost {np.diff(filled).sum()} samples, for which the GUI wrote zeros")
            starts, ticks, numbers, stamps, notes = starts[:1], ticks[:1], None, None, {"filled_gaps": filled}
        elif numbers.n_samples < samples.n_samples:
            report_cut(numbers.file, f"the samples after number {numbers.n_samples} are taken to follow without a gap")
        elif numbers.n_samples > samples.n_samples:
            report_cut(path, f"it holds {samples.n_samples} of the {numbers.n_samples} samples that were numbered")
    keeps_whole = gap_tolerance_ms is None and answers_as_neo()  # SpikeInterface takes each segment for a recording
    spans = spans_of_runs(starts, ticks, samples.n_samples, rate, np.inf if keeps_whole else gap_tolerance_ms, path)
    if keeps_whole and len(spans[0].runs) > 1:
        report("gaps", f"{path} has gaps in time, which are closed as Neo does; its timestamps have the true times")
    name, last = subfolder(entry).split("/")[0], int(ticks[-1] + samples.n_samples - starts[-1])
    witness = Witness(os.path.join(path.parent, "timestamps.npy"), _BAND.sub("", name), rate, int(ticks[0]), last)
    if stamps is not None and (count := min(samples.n_samples, (numbers or samples).n_samples)):
        witness.read(stamps, starts, ticks, count)
    return Continuous(take.qualify(name), entry, samples, spans, witness, numbers, stamps, notes)


def _filled_gaps(samples: Layout, starts: np.ndarray, ticks: np.ndarray, numbered: int) -> np.ndarray:
    """Some versions write zeros for lost samples, and no numbers. Return the first and the stop of each such gap."""
    if len(starts) < 2 or numbered >= samples.n_samples:
        return np.empty((0, 2), np.int64)
    firsts = ticks - ticks[0]
    stops = firsts + np.diff(starts, append=numbered)
    gaps = np.column_stack([stops[:-1], firsts[1:]])
    fits = (gaps[:, 0] < gaps[:, 1]).all() and stops[-1] <= samples.n_samples
    if fits and stops[-1] < samples.n_samples:  # the numbers end early too, so the samples must tell
        fits = not samples.fetch(int(gaps[0, 0]), int(min(gaps[0, 1], gaps[0, 0] + 16))).any()
    return gaps if fits else gaps[:0]


def stream_of(take: Take, entry: dict[str, Any], signals: dict[str, Continuous]) -> Continuous | None:
    """Return the stream that a folder of events or spikes counts the samples of, if that was saved.

    Such a folder is named "processor.stream", after the stream's source or a later processor.
    """
    name = subfolder(entry).split("/")[0]
    if own := signals.get(take.qualify(name)):
        return own
    stream, node = name.partition(".")[2], take.qualify("")
    alike = [one for key, one in signals.items() if stream and key.startswith(node) and key.endswith(f".{stream}")]
    if not stream and any(one.witness.is_faulty for one in signals.values()):
        # Messages count the samples of the main stream, which is plain only if there is one device.
        alike = [one for one in signals.values() if one.rate == entry.get("sample_rate")]
        alike = alike[:1] if len({one.witness.device for one in signals.values()}) == 1 else []
    return alike[0] if len(alike) == 1 and alike[0].rate == entry.get("sample_rate") else None


def _column(path: Path, kinds: str) -> Layout | None:
    """Map a file of times, if it is there and holds any of these kinds of number."""
    try:
        array = NpyFile(path, growing=True)
        return array.layout() if array.dtype.kind in kinds and array.shape[1:] in ((), (1,)) and len(array) else None
    except (NeoReadWriteError, FileNotFoundError):
        return None


def _first_sample(take: Take, entry: dict[str, Any], stamps: Layout | None, rate: float) -> tuple[float, str]:
    """Return the number of the first sample as other files tell it, and words that say which did."""
    if stamps and is_known(first := stamps.fetch(0, 1).item()):
        return first * rate, "as timestamps.npy says"
    if (messages := take.folder / "sync_messages.txt").is_file():
        processor, stream, part = (
            re.escape(str(entry.get(key))) for key in ("source_processor_id", "stream_name", "source_processor_sub_idx")
        )
        line = rf"(?:\({processor}\) - {stream} @ \S+ Hz|Id: {processor} subProcessor: {part} start time): (\d{{1,18}})"
        if found := re.search(line, read_text(messages)):
            return int(found[1]), "as sync_messages.txt says"
    return 0, "at 0 s"
