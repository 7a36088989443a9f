"""Describes the sweeps, channels and tags of an ABF file."""

from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast._support.paths import as_text
from neofast._support.stand_in import answers_as_neo
from neofast.rawio.axon import fields
from neofast.rawio.axon.header import BLOCK, Info, read_header, read_trailing
from neofast.rawio.axon.protocol import EPISODIC, commanded
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    Stream,
)
from neofast.rawio.engine.files import PathLike, as_file, peek
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_field
from neofast.rawio.sweeps import Sweeps
from neofast.rawio.tabulating import MAX_ENTRIES

_VARIABLE_LENGTH, _GAP_FREE = 1, 3
_FIXED_LENGTH = (2, 4, EPISODIC)
_SAMPLE_TYPES = {0: "<i2", 1: "<f4"}


class AxonRawIO(DescribedRawIO):
    """An Axon Binary File, version 1 or 2. Each sweep is a segment, and each segment has all of the file's tags.

    Parameters
    ----------
    filename : path
        The .abf file.
    """

    name = "Axon"
    description = "Axon Binary Files of pCLAMP and AxoScope"
    extensions = ["abf"]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        self.filename = as_text(filename) if answers_as_neo() else filename

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        head = peek(path, 8)  # ends in the version's highest byte, which tells it from text
        return path if (head[:4], head[7:]) in ((b"ABF ", b"\x3f"), (b"ABF2", b"\x02")) else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
        info = self._axon_info = read_header(file)  # Neo's manual sends users to these private attributes
        protocol, width = info["protocol"], len(info["listADCInfo"])
        _check_settings(info, file.path)
        rate = self._sampling_rate = 1e6 / protocol["fADCSequenceInterval"]
        clock = Clock(1e6 / protocol["fSynchTimeUnit"] if protocol["fSynchTimeUnit"] else rate * width)
        section, dtype = info["sections"]["DataSection"], np.dtype(_SAMPLE_TYPES[info["nDataFormat"]])
        offset = section["uBlockIndex"] * BLOCK + info.get("nNumPointsIgnored", 0) * dtype.itemsize
        samples = Layout.interleaved(file, dtype, width, offset, section["llNumEntries"] // width)
        t_starts, edges = _find_sweeps(file, info, samples.n_samples, rate, clock)
        self._t_starts = dict(enumerate(t_starts.tolist()))

        tags = info["listTag"]
        events = EventData(np.array([tag["lTagTime"] for tag in tags], np.int64), [tag["nTagType"] for tag in tags])
        comments = np.array([decode_field(tag["sComment"]) for tag in tags], str)
        notes = {"abf_version": info["fFileVersionNumber"]}
        each = {name: [value] * len(t_starts) for name, value in notes.items()}
        segments = Sweeps(samples, edges, t_starts, np.full(len(t_starts), rate), each, [events])
        block = BlockData(segments, notes | {"rec_datetime": info["rec_datetime"]})
        channel = EventChannel("Tag", "", clock=clock, annotations={"comments": comments})
        return Recording([block], [_stream(info, rate)], event_channels=[channel])

    # neuroconv moves sweeps in time by writing to `_t_starts`.

    def _get_signal_t_start(self, block_index: int, seg_index: int, stream_index: int) -> float:
        return float(self._t_starts[seg_index])

    def _segment_t_start(self, block_index: int, seg_index: int) -> float:
        return float(self._t_starts[seg_index])

    def _segment_t_stop(self, block_index: int, seg_index: int) -> float:
        sweep = self._segment(block_index, seg_index)
        return sweep.t_stop + (float(self._t_starts[seg_index]) - sweep.t_start)

    def get_analogsignal_chunk(
        self,
        block_index: int = 0,
        seg_index: int = 0,
        i_start: int | None = None,
        i_stop: int | None = None,
        stream_index: int | None = None,
        channel_indexes: Any = None,
        channel_names: list[str] | None = None,
        channel_ids: list[str] | None = None,
        prefer_slice: bool = False,
    ) -> np.ndarray:
        """Return raw samples as every reader does. Under `install_as_neo`, one bare index gives one dimension.

        Parameters
        ----------
        block_index, seg_index, i_start, i_stop, stream_index, channel_indexes, channel_names, channel_ids, prefer_slice
            As for `BaseRawIO.get_analogsignal_chunk`.

        Returns
        -------
        ndarray
        """
        channels = (channel_indexes, channel_names, channel_ids)
        chunk = super().get_analogsignal_chunk(block_index, seg_index, i_start, i_stop, stream_index, *channels)
        return chunk[:, 0] if isinstance(channel_indexes, int | np.integer) and answers_as_neo() else chunk

    def read_raw_protocol(self) -> tuple[list[list[np.ndarray]], list[str], list[str]]:
        """Rebuild what the analog outputs were told to do, from the protocol in the header.

        Returns
        -------
        waveforms : list of list of ndarray
            `waveforms[sweep][output]` has a value for each sample of that sweep. A gap-free file has no sweeps.
        names, units : list of str
            Those of the outputs.
        """
        count, info = self.segment_count(0), self._axon_info
        sweeps = range(0 if info["protocol"]["nOperationMode"] == _GAP_FREE else count)
        lengths, outputs = [self.get_signal_size(0, sweep, 0) for sweep in sweeps], info["listDACInfo"]
        with self._parsing():
            by_output = [commanded(info, number, lengths, self.source_name()) for number in range(len(outputs))]
        return (
            [[waveforms[sweep] for waveforms in by_output] for sweep in sweeps],
            [_text(output["DACChNames"]) for output in outputs],
            [_text(output["DACChUnits"]).replace(" ", "") for output in outputs],
        )


def _text(field: bytes) -> str:
    return decode_field(field).replace("µ", "u")


def _check_settings(info: Info, path: str) -> None:
    protocol = info["protocol"]
    if protocol["nOperationMode"] not in (_VARIABLE_LENGTH, _GAP_FREE, *_FIXED_LENGTH):
        raise ValueError(f"its acquisition mode is {protocol['nOperationMode']}, not 1 to 5")
    if info["nDataFormat"] not in _SAMPLE_TYPES:
        raise ValueError(f"its data format is {info['nDataFormat']}, not 0 (int16) or 1 (float32)")
    if not info["listADCInfo"]:
        raise ValueError("it has no input channel")
    if not 0 < protocol["fADCSequenceInterval"] < np.inf:
        raise ValueError(f"its sampling interval is {protocol['fADCSequenceInterval']} us")
    second = info.get("fADCSecondSampleInterval")
    split = protocol["nOperationMode"] == EPISODIC and second and second != info["fADCSampleInterval"]
    if split or (protocol.get("bEnableFileCompression") and protocol["uFileCompressionRatio"] > 1):
        report("clock", f"{path} changes its sampling rate within each sweep, but all samples are timed at the first")


def _find_sweeps(file: MappedFile, info: Info, stored: int, rate: float, clock: Clock) -> tuple[np.ndarray, ...]:
    """Return the time at which each sweep starts, and the bounds of their samples among those stored."""
    protocol, width, sections = info["protocol"], len(info["listADCInfo"]), info["sections"]
    table = read_trailing(file, info, "SynchArraySection", fields.SWEEP)
    listed, total = sections["SynchArraySection"]["llNumEntries"], sections["DataSection"]["llNumEntries"]
    length = protocol["lNumSamplesPerEpisode"] // width
    if listed and len(table) == listed:
        lengths = table["lLength"].astype(np.int64)
        if lengths.min() < 0:
            raise ValueError(f"a sweep has {lengths.min()} samples")
        unit = protocol["fSynchTimeUnit"]
        if protocol["nOperationMode"] == _VARIABLE_LENGTH and unit and round(lengths.sum() / unit) == total:
            lengths = np.rint(lengths / unit).astype(np.int64)
        t_starts, edges = clock.seconds(table["uStart"]), np.concatenate([[0], np.cumsum(lengths // width)])
        if edges[-1] > stored:
            report_cut(file, f"its sweeps count {edges[-1]} samples, of which it holds {stored}")
        elif edges[-1] < stored:
            report("sweeps", f"{file.path} has {stored - edges[-1]} samples that are in no sweep, and are left out")
    elif protocol["nOperationMode"] in _FIXED_LENGTH and length > 0:
        count = max(1, -(-stored // length))
        if count > MAX_ENTRIES:
            raise ValueError(f"its {stored} samples would make {count} sweeps of {length}")
        edges = np.arange(count + 1) * length
        t_starts = np.arange(count) * max(length / rate, protocol["fEpisodeStartToStart"])
    elif listed > 1:
        raise ValueError(f"it is cut short, and has lost the table that tells its {listed} sweeps apart")
    else:
        return np.zeros(1), np.array([0, stored])
    kept = max(1, int(np.searchsorted(edges[:-1], stored)))
    return t_starts[:kept], np.minimum(edges[: kept + 1], stored)


def _calibration(info: Info, channel: Info) -> tuple[float, float]:
    if info["nDataFormat"]:
        return 1.0, 0.0
    protocol = info["protocol"]
    volts_per_unit = channel["fInstrumentScaleFactor"] * channel["fSignalGain"] * channel["fADCProgrammableGain"]
    if channel["nTelegraphEnable"]:
        volts_per_unit *= channel["fTelegraphAdditGain"]
    if not volts_per_unit * protocol["lADCResolution"]:
        raise ValueError(f"channel {channel['id']} has a scale factor, a gain or a resolution of 0")
    gain = protocol["fADCRange"] / protocol["lADCResolution"] / volts_per_unit
    return gain, channel["fInstrumentOffset"] - channel["fSignalOffset"]


def _stream(info: Info, rate: float) -> Stream:
    channels = info["listADCInfo"]
    gains, offsets = zip(*(_calibration(info, channel) for channel in channels), strict=True)
    return Stream(
        "Signals",
        "0",
        rate,
        [_text(channel["ADCChNames"]) or f"ch{channel['id']}" for channel in channels],
        [_text(channel["ADCChUnits"]).replace(" ", "") for channel in channels],
        gains,
        offsets,
        [str(channel["id"]) for channel in channels],
        array_annotations={"nADCNum": np.array([channel["nADCNum"] for channel in channels])},
    )
