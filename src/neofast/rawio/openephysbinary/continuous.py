"""The continuous.dat of a stream, its sample numbers, and its division into neural, ADC and sync channels."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.description import Clock, SignalData, Stream
from neofast.rawio.engine.gaps import Span, probe_runs, spans_of_runs
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.segments import Stretch
from neofast.rawio.engine.text import read_text
from neofast.rawio.openephysbinary.clocks import DeviceClock, find_clock
from neofast.rawio.openephysbinary.folders import Take, subfolder

_DATA = "continuous.dat"
_CHANNEL_NOTES = ("identifier", "history", "source_processor_index", "recorded_processor_index")
_IN_VOLTS = re.compile(r"ADC|AUX[0-9]|^AI[0-9]")


@dataclass
class Continuous:
    """One continuous.dat, in the spans between its gaps."""

    name: str
    rate: float
    channels: list[dict[str, Any]]
    samples: Layout
    spans: list[Span]
    timing: DeviceClock

    def __post_init__(self) -> None:
        self.names = [str(channel["channel_name"]) for channel in self.channels]
        self.gains = np.array([channel["bit_volts"] for channel in self.channels], np.float64)
        self.units = [
            str(channel.get("units") or ("V" if channel.get("type") or _IN_VOLTS.search(name) else "uV"))
            for name, channel in zip(self.names, self.channels, strict=True)
        ]

    def divide(self, index: int, count: int) -> list[tuple[Stream, list[int]]]:
        """Return the streams of the file that is number `index` of `count`, each with its columns."""
        groups: dict[tuple[str, str], list[int]] = {}
        neural, sync = (self.name, str(index)), (f"{self.name}SYNC",) * 2
        # The ADC of a OneBox is a stream of its own already.
        analog = neural if "OneBox" in self.name else (f"{self.name}_ADC", str(index + count))
        for column, name in enumerate(self.names):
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

    def stretches(self) -> list[Stretch]:
        """Return all columns from gap to gap, timed by the shared clock if there is one."""
        clock, stretches = self.timing.clock, []
        for span in self.spans:
            signal = SignalData(self.samples.cut(span.start, span.stop), span.t_start, rate=clock.rate)
            if clock != Clock(self.rate):
                first = round(span.t_start * self.rate)
                signal.t_start = float(clock.seconds(first))
                signal.annotations = {"first_sample_number": first, "nominal_sampling_rate": self.rate}
            stretches.append(Stretch(signal, signal.t_start + (span.stop - span.start) / clock.rate))
        return stretches

    def signal(self, whole: SignalData, columns: list[int]) -> SignalData:
        """Return some columns of a stretch."""
        samples = whole.source if len(columns) == len(self.names) else whole.source.pick(columns)
        return replace(whole, source=samples, gains=self.gains[columns])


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
    samples = Layout.interleaved(path, "<i2", len(channels))
    numbers = _column(path.with_name("sample_numbers.npy"), "iu") or _column(path.with_name("timestamps.npy"), "iu")
    if numbers is not None:
        if numbers.n_samples < samples.n_samples:
            report_cut(numbers.file, f"the samples after number {numbers.n_samples} are taken to follow without a gap")
        elif numbers.n_samples > samples.n_samples:
            report_cut(path, f"it holds {samples.n_samples} of the {numbers.n_samples} samples that were numbered")
        starts, ticks = probe_runs(numbers)
    else:
        first, origin = _first_sample(take, entry, path, rate)
        starts, ticks = np.zeros(1, np.int64), np.array([first])
        if samples.n_samples:
            report("cut", f"{path} has no sample numbers beside it, so gaps cannot be seen; it starts {origin}")
    spans = spans_of_runs(starts, ticks, samples.n_samples, rate, gap_tolerance_ms, path)
    count = samples.n_samples if numbers is None else min(samples.n_samples, numbers.n_samples)
    timing = find_clock(os.path.join(path.parent, "timestamps.npy"), starts, ticks, count, rate)
    return Continuous(take.qualify(subfolder(entry).split("/")[0]), rate, channels, samples, spans, timing)


def clock_of(take: Take, entry: dict[str, Any], signals: dict[str, Continuous]) -> DeviceClock | None:
    """Return the clock of the stream that a folder of events or spikes counts the samples of, if that was saved.

    Such a folder is named "processor.stream", after the stream's source or a later processor.
    """
    name = subfolder(entry).split("/")[0]
    if own := signals.get(take.qualify(name)):
        return own.timing
    stream, node = name.partition(".")[2], take.qualify("")
    alike = [one for key, one in signals.items() if stream and key.startswith(node) and key.endswith(f".{stream}")]
    return alike[0].timing if len(alike) == 1 and alike[0].rate == entry.get("sample_rate") else None


def _column(path: Path, kinds: str) -> Layout | None:
    """Map a file of times, if it is there and holds any of these kinds of number."""
    try:
        array = NpyFile(path, growing=True)
        return array.layout() if array.dtype.kind in kinds and array.shape[1:] in ((), (1,)) and len(array) else None
    except (NeoReadWriteError, FileNotFoundError):
        return None


def _first_sample(take: Take, entry: dict[str, Any], path: Path, rate: float) -> tuple[float, str]:
    """Return the number of the first sample as other files tell it, and words that say which did."""
    if (times := _column(path.with_name("timestamps.npy"), "f")) and (first := times.fetch(0, 1).item()) >= 0:
        return first * rate, "as timestamps.npy says"
    if (messages := take.folder / "sync_messages.txt").is_file():
        processor, stream, part = (
            re.escape(str(entry.get(key))) for key in ("source_processor_id", "stream_name", "source_processor_sub_idx")
        )
        line = rf"(?:\({processor}\) - {stream} @ \S+ Hz|Id: {processor} subProcessor: {part} start time): (\d{{1,18}})"
        if found := re.search(line, read_text(messages)):
            return int(found[1]), "as sync_messages.txt says"
    return 0, "at 0 s"
