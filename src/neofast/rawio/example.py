"""A made-up recording with every kind of data, which needs no file. Its figures are those of Neo's example."""

from pathlib import Path

import numpy as np

from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, has_extension
from neofast.rawio.engine.source import Constant

_RATE = 10_000.0
_GAIN = 1000 / 2**16
_SEGMENT_STARTS = ((0.0, 15.0), (0.0, 20.0, 60.0))


class ExampleRawIO(DescribedRawIO):
    """Two blocks of ten-second segments: 16 flat channels in two streams, three units, events and epochs.

    Parameters
    ----------
    filename : path
        Only reported as the origin; never opened.
    """

    name = "Example"
    description = "A made-up recording that needs no file"
    extensions = ["fake"]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        self.filename = filename

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if has_extension(path, "fake") else None

    def describe(self) -> Recording:
        random = np.random.default_rng(0)
        blocks = [
            BlockData(
                [_segment(block, index, start, random) for index, start in enumerate(starts)],
                {"name": f"Block #{block}", "block_extra_info": f"block {block} of the example"},
            )
            for block, starts in enumerate(_SEGMENT_STARTS)
        ]
        units = [
            SpikeChannel(f"unit{index}", f"#{index}", "uV", _GAIN, 0.0, 20, _RATE, {"quality": "Good!!"})
            for index in range(3)
        ]
        channels = [
            EventChannel("Some events", "ev_0", "event", annotations={"nickname": "Miss Event 0"}),
            EventChannel("Some epochs", "ep_1", "epoch", annotations={"nickname": "MrEpoch 1"}),
        ]
        streams = [_stream(0, ["uV"] * 8, random), _stream(1, ["uV"] * 6 + ["pA"] * 2, random)]
        return Recording(blocks, streams, units, channels, Clock(_RATE), {"0": "buffer 0", "1": "buffer 1"})


def _stream(index: int, units: list[str], random: np.random.Generator) -> Stream:
    numbers = range(8 * index, 8 * index + 8)
    return Stream(
        f"stream {index}",
        str(index),
        _RATE,
        [f"ch{number}" for number in numbers],
        units,
        _GAIN,
        channel_ids=[str(number + 1) for number in numbers],
        annotations={"nickname": f"device {index}"},
        array_annotations={"impedance": random.uniform(0, 10_000, 8)},
    )


def _segment(block: int, index: int, start: float, random: np.random.Generator) -> SegmentData:
    signal = SignalData(Constant(0, "int16", 100_000, 8), start)
    spikes = [
        SpikeData(
            start * _RATE + 500 * np.arange(20),
            random.integers(-16, 16, (20, 1, 50), np.int16).__getitem__,
            {"amplitudes": random.normal(size=20)},
        )
        for _ in range(3)
    ]
    events = [
        EventData(start + np.arange(6.0), ["trigger_a", "trigger_b"] * 3, None, {"button": np.full(6, "A")}),
        EventData(start + np.arange(0.5, 10), ["zoneX"] * 5 + ["zoneZ"] * 5, np.full(10, 0.25)),
    ]
    notes = {"name": f"Seg #{index} Block #{block}", "seg_extra_info": f"segment {index} of block {block}"}
    return SegmentData([signal, signal], spikes, events, annotations=notes)
