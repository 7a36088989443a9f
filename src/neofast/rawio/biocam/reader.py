"""The headers of .brw files, in version 3 and in version 4 and later."""

import functools
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from neofast.pickles import pickled_by_name
from neofast.rawio.biocam.sources import SparseFrames, flat_frames
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike
from neofast.rawio.engine.gaps import spans_of_runs
from neofast.rawio.engine.hdf5 import dataset_source, open_hdf5
from neofast.rawio.engine.hdf5names import may_have_names
from neofast.rawio.engine.joining import Transformed
from neofast.rawio.engine.layout import MAX_CHANNELS
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.text import decode_text
from neofast.rawio.timeline.sampletimes import times_of_span

_CHIP_SIDE = 64


class BiocamRawIO(DescribedRawIO):
    """A BioCAM .brw file, with a stream for each well. It needs h5py.

    Parameters
    ----------
    filename : path
    fill_gaps_strategy : {"zeros", "synthetic_noise"}, optional
        What stands for the samples that event-based compression left out: 0 µV, or noise like that which was measured.
        By default it is 0 µV, with a warning.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a new segment. By default each gap does, with a warning.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    """

    name = "Biocam"
    description = "Recordings of 3Brain's BioCAM high-density arrays"
    extensions = ["h5", "brw"]

    def __init__(
        self,
        filename: PathLike = "",
        fill_gaps_strategy: str | None = None,
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__()
        if fill_gaps_strategy not in (None, "zeros", "synthetic_noise"):
            raise ValueError(f"fill_gaps_strategy must be 'zeros' or 'synthetic_noise', not {fill_gaps_strategy!r}")
        self.filename, self._fill_gaps_strategy = filename, fill_gaps_strategy
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        def is_ours(names: set[str]) -> bool:
            return {"3BRecInfo", "3BData"} <= names or ("TOC" in names and any(n.startswith("Well_") for n in names))

        return path if may_have_names(path, is_ours, "brw") else None

    def describe(self) -> Recording:
        with open_hdf5(self.filename) as file:
            return _describe_version_3(file) if "3BRecInfo" in file else self._describe_wells(file)

    def _describe_wells(self, file: Any) -> Recording:
        wells = [name for name in file if name.startswith("Well_")]
        if not wells:
            raise ValueError("it has neither the group 3BRecInfo nor a well")
        rate, gain, offset = _calibration(file)
        toc = file["TOC"][()].astype(np.int64).reshape(-1, 2)
        lengths = toc[:, 1] - toc[:, 0]
        if (lengths < 0).any():
            raise ValueError("a chunk in its TOC ends before it starts")
        streams, sources, salvage = [], [], Salvage()
        for index, name in enumerate(wells):
            with salvage.part(f"{name} of {self.filename}"):
                numbers = _channel_numbers(file[name], int(lengths.sum()))
                sources.append(self._frames(file[name], toc, numbers, -offset / gain))
                label = name if index else "Signals"
                streams.append(_stream(label, str(index), rate, *_places(numbers), gain, offset))
                streams[-1].annotations["well"] = name.removeprefix("Well_")
        salvage.finish(streams)
        count, tolerance, segments = max(source.n_samples for source in sources), self._gap_tolerance, []
        for span in spans_of_runs(np.cumsum(lengths) - lengths, toc[:, 0], count, rate, tolerance, self.filename):
            times = times_of_span(span.runs, toc[:, 0] / rate, lengths, rate) if tolerance else None
            parts = [one.cut(min(span.start, one.n_samples), min(span.stop, one.n_samples)) for one in sources]
            segments.append(SegmentData([SignalData(part, span.t_start, timestamps=times) for part in parts]))
        return Recording([BlockData(segments)], streams)

    def _frames(self, well: Any, toc: np.ndarray, numbers: np.ndarray, zero: float) -> Source:
        if "Raw" in well:
            frames, stated = flat_frames(well["Raw"], len(numbers)), int((toc[:, 1] - toc[:, 0]).sum())
            if frames.n_samples < stated:
                report_cut(self.filename, f"it holds {frames.n_samples} frames of the {stated} that its TOC counts")
            return frames
        if "EventsBasedSparseRaw" not in well:
            if "WaveletBasedEncodedRaw" in well:
                raise ValueError(
                    "it is wavelet-compressed, which is not supported; export it uncompressed in BrainWave"
                )
            raise ValueError(f"{well.name} holds no raw signals")
        if self._fill_gaps_strategy is None:
            report(
                "blanked",
                f"{self.filename} holds samples only around events, and the others are read as 0 µV; "
                "set fill_gaps_strategy to 'zeros' or 'synthetic_noise' to choose",
            )
        level = min(max(math.floor(zero + 0.5 + 1e-6), 0), 65535)
        return SparseFrames(well, toc, numbers, level, self._fill_gaps_strategy == "synthetic_noise")


def _stream(name: str, key: str, rate: float, rows: np.ndarray, cols: np.ndarray, gain: float, offset: float) -> Stream:
    names = [f"ch{row}-{col}" for row, col in zip(rows.tolist(), cols.tolist(), strict=True)]
    ids = [str(number) for number in range(1, len(names) + 1)]
    return Stream(name, key, rate, names, "uV", gain, offset, ids, "", array_annotations={"row": rows, "col": cols})


@pickled_by_name
def _inverted(full_scale: int, frames: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return full_scale - frames[:, chosen].astype(np.int32)


def _describe_version_3(file: Any) -> Recording:
    group = file["3BRecInfo/3BRecVars"]
    names = ("BitDepth", "MinVolt", "MaxVolt", "NRecFrames", "SamplingRate", "SignalInversion")
    bits, lowest, highest, stated, rate, sign = (np.ravel(group[name][()])[0].item() for name in names)
    if not 0 < bits <= 16 or sign not in (1, -1):
        raise ValueError(f"its BitDepth is {bits} and its SignalInversion is {sign}")
    if "3BData/Raw" not in file:
        raise ValueError("it has no 3BData/Raw: it holds only results, or signals that are compressed")
    places, dataset = file["3BRecInfo/3BMeaStreams/Raw/Chs"][()], file["3BData/Raw"]
    rows, cols = [places[name] for name in places.dtype.names[:2]] if places.dtype.names else places.T
    frames = dataset_source(dataset) if dataset.ndim == 2 else flat_frames(dataset, len(places))
    if frames.n_samples < stated:
        report_cut(file.filename, f"it holds {frames.n_samples} frames of the {stated} that its header counts")
    frames = frames.cut(0, min(frames.n_samples, int(stated)))
    if sign == -1:
        full_scale = 2 ** int(bits)  # what a stored 0 becomes
        dtype = np.int32 if frames.dtype.kind in "iu" and full_scale > np.iinfo(frames.dtype).max else frames.dtype
        frames = Transformed(frames, functools.partial(_inverted, full_scale), dtype, frames.n_channels)
    stream = _stream("Signals", "0", rate, rows.copy(), cols.copy(), (highest - lowest) / 2**bits, lowest)
    return Recording([BlockData([SegmentData([SignalData(frames)])])], [stream])


def _calibration(file: Any) -> tuple[float, float, float]:
    """Return the rate, the gain and the offset."""

    def parse(name: str) -> Any:
        text = np.ravel(file[name][()])[0]
        return json.loads(decode_text(text) if isinstance(text, bytes) else text)

    if "ExperimentSettings" in file:
        settings = parse("ExperimentSettings")
        rate, scale, unit = settings["TimeConverter"]["FrameRate"], settings["ValueConverter"], ""
    elif "ExperimentInfo" in file:
        settings = parse("ExperimentInfo")["SignalConverter"]
        rate, scale = settings["SampleToTimeConverter"]["FrameRateHertz"], settings["DigitalToAnalogConverter"]
        unit = "MicroVolt"
    else:
        scale, unit = {key: np.ravel(value)[0] for key, value in file.attrs.items() if np.size(value)}, ""
        rate = scale["SamplingRate"]
    lowest, highest = (float(scale[f"{end}AnalogValue{unit}"]) for end in ("Min", "Max"))
    steps = float(scale["MaxDigitalValue"]) - float(scale["MinDigitalValue"])
    return float(rate), float(scale.get("ScaleFactor", 1.0)) * (highest - lowest) / steps, lowest


def _channel_numbers(well: Any, frames: int) -> np.ndarray:
    """Return the plate's index of each stored channel."""
    if "StoredChIdxs" in well:
        numbers = well["StoredChIdxs"][()].astype(np.int64).ravel()
    else:
        if "Raw" in well and frames:
            count = well["Raw"].size * well["Raw"].dtype.itemsize // 2 // frames
        else:
            count = int(well["NoisePlateElIdxs"][()].max()) + 1
        numbers = np.arange(min(count, MAX_CHANNELS + 1))
    if not len(numbers) or not 0 <= numbers.min() <= numbers.max() < 1 << 24:
        raise ValueError(f"the channels of {well.name} are missing, or have indexes that no plate has")
    return numbers


def _places(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return rows and columns, from 1. A whole well is a square; a selection lies on a chip's 64 × 64."""
    side = math.isqrt(len(numbers))
    is_whole = side**2 == len(numbers) and numbers.min() % side**2 == 0 and np.ptp(numbers) == len(numbers) - 1
    side = side if is_whole else _CHIP_SIDE
    rows, cols = np.divmod(numbers % side**2, side)
    return rows + 1, cols + 1
