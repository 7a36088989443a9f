"""Axona's dacqUSB trials: settings (.set), raw packets (.bin), tetrodes (.1, .2, ...), EEG and positions."""

import contextlib
import datetime
import re
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast._support.paths import as_path
from neofast.pickles import PickledByName
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    Later,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.dates import month_number
from neofast.rawio.engine.files import PathLike, any_case, as_file, peek, whole_records
from neofast.rawio.engine.joining import Transformed
from neofast.rawio.engine.layout import Layout, column
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.text import decode_text, natural_key, read_text

_PART = re.compile(r"set|bin|pos|\d{1,2}|(eeg|egf)\d{0,2}")
_DATA_START, _DATA_END = b"data_start", b"\r\ndata_end\r\n"
_PACKET_BYTES, _PACKET_HEADER, _PACKET_SAMPLES, _SLOTS = 432, 32, 3, 64
_UNTRACKED = 1023

_Settings = dict[str, str]
_Signal = tuple[Stream, Source]


class AxonaRawIO(DescribedRawIO):
    """An Axona trial: the raw signal, each EEG file, the tracked positions in pixels, and a unit for each tetrode.

    Parameters
    ----------
    filename : path
        Any file of the trial, or their common name without an extension.
    all_streams : bool
        Whether EEG and positions are streams even if there is a raw signal. Programs that expect one stream
        need False, which is the default of the RawIO class. That of the IO class is True.
    """

    name = "Axona"
    description = "Axona's dacqUSB"
    extensions = ["set", "bin", *map(str, range(1, 33))]
    rawmode = "multi-file"

    def __init__(self, filename: PathLike = "", all_streams: bool = False) -> None:
        super().__init__()
        self.filename, self.all_streams = _trial_name(as_path(filename)), all_streams
        self.set_file = any_case(f"{self.filename}.set")

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if not _PART.fullmatch(path.suffix[1:].lower()):
            return None
        settings = any_case(path.with_suffix(".set"))
        return settings if peek(settings, 10) == b"trial_date" else None

    def _parts(self) -> dict[str, Path]:
        """Return the trial's files by extension."""
        paths = (path for path in self.filename.parent.iterdir() if path.stem == self.filename.name)
        found = {path.suffix[1:].lower(): path for path in paths}
        return {key: found[key] for key in sorted(found, key=natural_key) if _PART.fullmatch(key)}

    def describe(self) -> Recording:
        settings, parts = _parse_settings(read_text(self.set_file)), self._parts()
        if "trial_date" not in settings:
            raise ValueError(f"{self.set_file} has no trial_date, so it holds no settings of a trial")
        signals = [_raw_signal(as_file(parts["bin"]), settings)] if "bin" in parts else []
        has_others, units, spikes = self.all_streams or not signals, [], []
        durations, salvage = [0.0], Salvage()
        clock: Clock | None = None
        for key, path in parts.items():
            with salvage.part(path):
                if key.isdigit():
                    file, header, start = _open_part(path)
                    if clock not in (None, own := Clock(_hertz(header["timebase"]))):
                        raise ValueError("its timebase is not that of the other tetrodes")
                    unit, data = _tetrode(file, header, start, int(key), settings)
                    durations.append(float(header.get("duration", 0)))
                    clock = own
                    units.append(unit)
                    spikes.append(data)
                elif has_others and key == "pos":
                    signals.append(_positions(*_open_part(path)))
                elif has_others and key[0] == "e":
                    signals.append(_eeg(*_open_part(path), key, settings))
        salvage.finish(signals or units)
        if not (signals or units):
            raise FileNotFoundError(2, "", f"{self.filename}.bin, or a tetrode, EEG or position file")
        notes: dict[str, Any] = {
            key: settings[key] for key in ("experimenter", "comments", "sw_version") if key in settings
        }
        notes["rec_datetime"] = _started(settings)
        # The EEG goes on after the trial's stated end, which the spike trains must keep.
        timed = signals[: "bin" in parts] if units else signals
        t_stop = max(durations + [source.n_samples / stream.rate for stream, source in timed])
        segment = SegmentData([SignalData(source) for _, source in signals], spikes, [], 0.0, t_stop, notes)
        block, streams = BlockData([segment], {"rec_datetime": notes["rec_datetime"]}), [pair[0] for pair in signals]
        return Recording([block], streams, units, spike_clock=clock or Clock())


def _trial_name(path: Path) -> Path:
    is_whole_name = not path.is_file() and Path(f"{path}.set").is_file()
    return path if is_whole_name or not path.name else path.with_suffix("")


def _parse_settings(text: str) -> _Settings:
    return {key: value.strip() for key, _, value in (line.partition(" ") for line in text.split("\n"))}


def _hertz(text: str) -> float:
    if not 0 < (rate := float(text.split()[0])) < 1e12:
        raise ValueError(f"it has a rate of {text}")
    return rate


def _started(settings: _Settings) -> datetime.datetime | None:
    try:
        day, month, year = settings["trial_date"].split()[-3:]
        time = datetime.time.fromisoformat(settings["trial_time"])
        return datetime.datetime.combine(datetime.date(int(year), month_number(month), int(day)), time)
    except (KeyError, OverflowError, ValueError):
        return None


def _microvolts(settings: _Settings, channel: int, sample_bytes: int) -> float:
    """Return the size of one step of a channel, which counts from 0."""
    full_scale = 1000 * float(settings["ADC_fullscale_mv"]) / float(settings[f"gain_ch_{channel}"])
    return full_scale / 2 ** (8 * sample_bytes - 1)


def _raw_signal(file: MappedFile, settings: _Settings) -> _Signal:
    tetrodes = [number for number in range(1, _SLOTS // 4 + 1) if int(settings.get(f"collectMask_{number}", 0))]
    if not tetrodes:
        report("mask", f"the settings of {file.path} mark no tetrode as collected, so all channels are given")
        tetrodes = [number for number in range(1, _SLOTS // 4 + 1) if f"gain_ch_{4 * number - 1}" in settings]
    channels = [4 * (number - 1) + wire for number in tetrodes for wire in range(4)]
    # Channels come in eights, which are stored by turns in the second and the first half of a row.
    slots = [channel // 16 * 8 + channel % 8 + (0 if channel // 8 % 2 else 32) for channel in channels]
    count, offsets = whole_records(file, _PACKET_BYTES) * _PACKET_SAMPLES, [2 * slot for slot in slots]
    samples = Layout(file, "<i2", count, offsets, 2 * _SLOTS, _PACKET_HEADER, _PACKET_SAMPLES, _PACKET_BYTES)
    names, gains = [f"{c // 4 + 1}{'abcd'[c % 4]}" for c in channels], [_microvolts(settings, c, 2) for c in channels]
    arrays = {"tetrode_id": np.repeat(tetrodes, 4)}
    rate, ids = float(settings["rawRate"]), list(map(str, channels))
    return Stream("stream 0", "0", rate, names, "uV", gains, 0.0, ids, "", {}, arrays), samples


def _open_part(path: Path) -> tuple[MappedFile, _Settings, int]:
    """Return a file that begins with settings, those, and where its data begin."""
    text, found, _ = peek(path, 8192).partition(_DATA_START)
    if not found:
        raise ValueError("it has no data_start")
    return as_file(path), _parse_settings(decode_text(text)), len(text) + len(found)


def _count(file: MappedFile, start: int, size: int, stated: str) -> int:
    """Return the number of records. Old versions of dacqUSB state a wrong one, so the closing mark decides."""
    with open(file.path, "rb") as stream:
        stream.seek(max(start, file.size - 2 * len(_DATA_END)))
        tail = stream.read()
    if (at := tail.rfind(_DATA_END.rstrip())) < 0:
        return whole_records(file, size, start, int(stated))
    count = (file.size - len(tail) + at - start) // size
    if count < int(stated or 0):
        report_cut(file, f"it holds {count} whole records of the {stated} that its header counts")
    elif count > int(stated or 0):
        report("count", f"{file.path} holds {count} records, though its header counts {stated}; all are read")
    return count


def _eeg(file: MappedFile, header: _Settings, start: int, key: str, settings: _Settings) -> _Signal:
    size = int(header["bytes_per_sample"])
    if size not in (1, 2):
        raise ValueError(f"its samples have {size} bytes")
    count = _count(file, start, size, header.get("num_EGF_samples") or header["num_EEG_samples"])
    try:
        channel = int(settings[f"EEG_ch_{key[3:] or 1}"]) - 1
        units, gain, notes = "uV", _microvolts(settings, channel, size), {"source_channel": channel}
    except (ArithmeticError, KeyError, ValueError):
        report("gain", f"the settings give no gain for {file.path}, so its values are the stored numbers")
        units, gain, notes = "", 1.0, {}
    stream = Stream(key, key, _hertz(header["sample_rate"]), [key], units, gain, 0.0, [key], "", notes)
    return stream, column(file, f"<i{size}", start, size, count)


def _positions(file: MappedFile, header: _Settings, start: int) -> _Signal:
    names = header["pos_format"].split(",")[1:9]
    count = _count(file, start, 20, header["num_pos_samples"])
    words = Layout(file, ">u2", count, 4 + 2 * np.arange(len(names)), 20, start)
    source = Transformed(words, _Tracked([name[:1] in "xy" for name in names]), np.float32, len(names))
    notes = {key: float(value) for key, value in header.items() if key.startswith(("pixels_per", "window_"))}
    return Stream("pos", "pos", _hertz(header["sample_rate"]), names, "", buffer_id="", annotations=notes), source


class _Tracked(PickledByName):
    """Gives NaN for the coordinates of a light that was not seen."""

    def __init__(self, is_coordinate: list[bool]) -> None:
        self.is_coordinate = np.array(is_coordinate, bool)

    def __call__(self, rows: np.ndarray, channels: np.ndarray) -> np.ndarray:
        return np.where((rows == _UNTRACKED) & self.is_coordinate, np.nan, rows)[:, channels]


def _tetrode(
    file: MappedFile, header: _Settings, start: int, number: int, settings: _Settings
) -> tuple[SpikeChannel, Later[SpikeData]]:
    wires, length = int(header["num_chans"]), int(header.get("samples_per_spike", 50))
    if header.get("bytes_per_sample", "1") != "1" or not (0 < wires <= 8 and 0 < length <= 4096):
        raise ValueError(f"its spikes are not bytes, or have {wires} channels of {length} samples")
    count = _count(file, start, wires * (4 + length), header["num_spikes"])
    rate = {"0": 48000.0, "1": 24000.0}.get(settings.get("Spike2msMode", "")) or _hertz(header["sample_rate"])
    notes = {}
    with contextlib.suppress(ArithmeticError, KeyError, ValueError):
        notes["microvolts_per_step"] = [_microvolts(settings, wires * (number - 1) + wire, 1) for wire in range(wires)]
    before = int(settings.get("pretrigSamps", 10))
    unit = SpikeChannel(f"tetrode {number}", str(number), "dimensionless", 1.0, 0.0, before, rate, notes)
    return unit, Later(_Spikes(file, start, count, wires, length).read, count=count)


class _Spikes:
    """Records in which each wire has a timestamp and its samples."""

    def __init__(self, file: MappedFile, start: int, count: int, wires: int, length: int) -> None:
        self.file, self.start, self.count, self.wires = file, start, count, wires
        self.size = wires * (4 + length)

    def read(self) -> SpikeData:
        return SpikeData(column(self.file, ">u4", self.start, self.size, self.count).fetch()[:, 0], self.waveforms)

    def waveforms(self, indexes: np.ndarray) -> np.ndarray:
        records = gather(self.file, "i1", self.start + indexes * self.size, self.size)
        return np.ascontiguousarray(records.reshape(len(indexes), self.wires, self.size // self.wires)[:, :, 4:])
