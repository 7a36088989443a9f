"""NSx files: one rate's channels, interleaved, in packets that each start at a timestamp."""

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.blackrock.dates import read_date
from neofast.rawio.blackrock.packets import Packets
from neofast.rawio.description import SignalData, Stream
from neofast.rawio.engine.files import PathLike, as_file, read_bytes, read_fields, read_records
from neofast.rawio.engine.layout import MAX_CHANNELS, Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_field
from neofast.rawio.timeline.segments import Stretch

MAGICS = (b"NEURALSG", b"NEURALCD", b"BRSMPGRP")
BASE_RATE = 30_000.0
_FIRST_ANALOG_INPUT = 129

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
    """One file's `stream`, its `stretches` between pauses, and the annotations of its `date`."""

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
        self.date = {} if plain else read_date(header["date"], header["version"])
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
        packets = Packets(file, start, 8 if major == 3 else 4, width, self.stream.rate, header["resolution"])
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
