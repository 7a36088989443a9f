"""NSx files: one rate's channels, interleaved, in packets that each start at a timestamp."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neofast._core.formats.packet_scans import walk_blackrock
from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.blackrock.clock import BASE_RATE, read_date
from neofast.rawio.description import SignalData, Stream
from neofast.rawio.engine.chains import in_blocks
from neofast.rawio.engine.files import PathLike, as_file, read_bytes, read_fields, read_records, whole_records
from neofast.rawio.engine.gaps import find_runs
from neofast.rawio.engine.layout import MAX_CHANNELS, Layout, column
from neofast.rawio.engine.packets import walk_packets
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.segments import Stretch
from neofast.rawio.engine.stretches import Runs, cut_at_gaps, runs_of_blocks
from neofast.rawio.engine.text import decode_field

MAGICS = (b"NEURALSG", b"NEURALCD", b"BRSMPGRP")
_FIRST_ANALOG_INPUT = 129
_PTP_RESOLUTION = 1_000_000_000

_PLAIN_HEADER = np.dtype([("magic", "S8"), ("label", "S16"), ("period", "<u4"), ("channels", "<u4")])
_HEADER = np.dtype(
    [
        ("magic", "S8"),
        ("version", "u1", 2),
        ("data_start", "<u4"),
        ("texts", "V272"),
        ("period", "<u4"),
        ("resolution", "<u4"),
        ("date", "<u2", 8),
        ("channels", "<u4"),
    ]
)
_WIRING = [("physical_connector", "u1"), ("connector_pin", "u1")]
_FILTERS = [
    (f"{edge}_freq_{what}", code)
    for edge in ("hi", "lo")
    for what, code in (("corner", "<u4"), ("order", "<u4"), ("type", "<u2"))
]
_CHANNEL = np.dtype(
    [
        ("magic", "S2"),
        ("id", "<u2"),
        ("label", "S16"),
        *_WIRING,
        ("digital", "<i2", 2),
        ("analog", "<i2", 2),
        ("units", "S16"),
        *_FILTERS,
    ]
)


class Nsx:
    """One file's `stream`, its `stretches` between pauses, and the `date` if it has one."""

    starts_with_stray = False

    def __init__(self, path: PathLike, number: int, gains: dict[int, float], gap_tolerance_ms: float | None) -> None:
        """`gains` are the NEV's µV per step by electrode, which files of spec 2.1 lack."""
        file = as_file(path)
        magic = read_bytes(file, 0, 8)
        if magic not in MAGICS:
            raise ValueError(f"{file.path} begins with {magic!r}, which is not the mark of an NSx file")
        plain = magic == MAGICS[0]
        header = read_fields(file, _PLAIN_HEADER if plain else _HEADER)
        width = header["channels"]
        if not (0 < width <= MAX_CHANNELS and header["period"]):
            raise ValueError(f"{file.path} has {width} channels and a sampling period of {header['period']}")
        self.date = None if plain else read_date(header["date"])
        self.stream = Stream(f"nsx{number}", str(number), BASE_RATE / header["period"], [])
        self.stream.annotations = {"description": f"Signals of .ns{number}", "file_origin": str(path), "nsx": number}
        if plain:
            ids = read_records(file, "<u4", _PLAIN_HEADER.itemsize, width, "channel list").tolist()
            _describe_plain_channels(self.stream, ids, gains, file)
            samples = Layout.interleaved(file, "<i2", width, _PLAIN_HEADER.itemsize + 4 * width)
            self.stretches = [Stretch(SignalData(samples), samples.n_samples / self.stream.rate)]
            return
        _describe_channels(self.stream, read_records(file, _CHANNEL, _HEADER.itemsize, width, "channel list"))
        start, (major, minor) = header["data_start"], header["version"]
        if major not in (2, 3):
            raise ValueError(f"{file.path} follows spec {major}.{minor}; 2.1 to 3.0 are known")
        if not (_HEADER.itemsize + width * _CHANNEL.itemsize <= start <= file.size and header["resolution"]):
            raise ValueError(f"{file.path} puts its data at byte {start} and its clock at {header['resolution']} Hz")
        packets = _Packets(file, start, 8 if major == 3 else 4, width, self.stream.rate, header["resolution"])
        self.stretches = packets.single(gap_tolerance_ms) or self._without_strays(packets.chained(gap_tolerance_ms))

    def _without_strays(self, stretches: list[Stretch]) -> list[Stretch]:
        """Leave out the lone samples that the hardware sends as it resets its clock."""
        kept = [stretch for stretch in stretches if stretch.signal.source.n_samples > 1] or stretches
        self.starts_with_stray = bool(kept) and kept[0] is not stretches[0]
        return kept


def _describe_plain_channels(stream: Stream, ids: list[int], gains: dict[int, float], file: MappedFile) -> None:
    if not gains.keys() >= set(ids):
        report("scale", f"{file.path} keeps its gains in the .nev file; channels that have none there are left raw")
    stream.channel_ids = [str(key) for key in ids]
    stream.channel_names = [
        f"chan{key}" if key < _FIRST_ANALOG_INPUT else f"ainp{key - _FIRST_ANALOG_INPUT + 1}" for key in ids
    ]
    stream.gains = [gains.get(key, 1.0) for key in ids]
    stream.units = ["uV" if key in gains else "" for key in ids]


def _describe_channels(stream: Stream, channels: np.ndarray) -> None:
    digital, analog = channels["digital"].astype(np.float64), channels["analog"].astype(np.float64)
    if (flat := digital[:, 0] == digital[:, 1]).any():
        raise ValueError(f"electrode {channels['id'][flat][0]} of {stream.name} has an empty digital range")
    gains = (analog[:, 1] - analog[:, 0]) / (digital[:, 1] - digital[:, 0])
    stream.gains, stream.offsets = gains, analog[:, 0] - digital[:, 0] * gains
    stream.channel_ids = [str(key) for key in channels["id"].tolist()]
    stream.channel_names = [decode_field(label) for label in channels["label"].tolist()]
    stream.units = [decode_field(units) for units in channels["units"].tolist()]
    stream.array_annotations = {name: channels[name].copy() for name, _ in _WIRING + _FILTERS}


@dataclass
class _Packets:
    file: MappedFile
    start: int
    stamp_bytes: int
    width: int
    rate: float
    resolution: int

    def _layout(self, n_samples: int, stride: int, start: int) -> Layout:
        return Layout(self.file, "<i2", n_samples, np.arange(self.width) * 2, stride, start)

    def single(self, gap_tolerance_ms: float | None) -> list[Stretch] | None:
        """Describe a file in which every sample is a packet, as PTP hardware writes them. None if it is not one."""
        header_bytes = self.stamp_bytes + 5
        size = header_bytes + 2 * self.width
        count = (self.file.size - self.start) // size

        def hold_one_sample(rows: np.ndarray) -> bool:
            headers = gather(self.file, "u1", self.start + rows * size, header_bytes)
            return bool((headers[:, [0, -4, -3, -2, -1]] == [1, 1, 0, 0, 0]).all())

        if not count or not hold_one_sample(np.array([0, count // 2, count - 1])):
            return None
        stamps = column(self.file, "<i8" if self.stamp_bytes == 8 else "<u4", self.start + 1, size, count)
        step = self.resolution / self.rate
        firsts, ticks = find_runs(stamps, step, step / 2)
        lasts = np.append(firsts[1:], count) - 1
        if not hold_one_sample(np.concatenate([firsts, lasts])):
            return None
        whole_records(self.file, size, self.start)
        last_ticks = gather(self.file, stamps.stored, stamps.start + lasts * size, 1)[:, 0].astype(np.int64)
        starts, stops = (ticks - ticks[0]) / self.resolution, (last_ticks - ticks[0] + step) / self.resolution
        runs = Runs(firsts, lasts + 1 - firsts, starts, stops)
        samples = self._layout(count, size, self.start + header_bytes)
        return cut_at_gaps(samples, runs, self.rate, gap_tolerance_ms, self.file.path, int(ticks[0]) / self.resolution)

    def chained(self, gap_tolerance_ms: float | None) -> list[Stretch]:
        """Describe packets of any length."""
        offsets, ticks, lengths = self._walk()
        if not lengths.any():
            return []
        samples = in_blocks(self.file, "<i2", offsets, lengths, 2 * self.width, range(0, 2 * self.width, 2))
        # Without PTP, a new packet is how the file records a pause.
        paused = self.resolution != _PTP_RESOLUTION
        origin = 0 if paused else int(ticks[0])
        runs = runs_of_blocks((ticks - origin) / self.resolution, lengths, self.rate)
        tolerance = 0.0 if paused else gap_tolerance_ms
        stretches = cut_at_gaps(samples, runs, self.rate, tolerance, self.file.path, origin / self.resolution)
        for signal, _ in stretches:
            signal.source = self._as_plain_array(signal.source)
        return stretches

    def _as_plain_array(self, source: Any) -> Layout:
        """One packet needs no table, and can then be described as a buffer."""
        offsets, _ = source.runs(0, source.n_samples)
        return self._layout(source.n_samples, 2 * self.width, int(offsets[0])) if len(offsets) == 1 else source

    def _walk(self) -> np.ndarray:
        file, row_bytes = self.file, 2 * self.width
        table, end, broken = walk_packets(file, self.start, walk_blackrock, 3, self.stamp_bytes, row_bytes)
        offsets, _, lengths = table
        if broken and len(lengths) and not lengths[-1]:  # the count is only written when a recording is stopped
            lengths[-1] = (file.size - end) // row_bytes
            report_cut(file, "its last packet was never closed, and is read to the file's end")
        elif broken:
            raise ValueError(f"{file.path} has no packet at byte {end}, where one should begin")
        elif end > file.size:
            if len(lengths) > 1 and not lengths[-2] and (file.size - offsets[-2]) % row_bytes == 0:
                raise ValueError(f"{file.path} has either a cut packet or an unclosed one at byte {offsets[-2]}")
            lengths[-1] = whole_records(file, row_bytes, int(offsets[-1]), int(lengths[-1]))
        elif end < file.size:
            report_cut(file)
        return table
