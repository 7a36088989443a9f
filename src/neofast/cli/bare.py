"""Output that is one table of samples with no header, so that its layout is told to the user."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteWarning
from neofast.io.rawbinary import RawBinarySignalIO
from neofast.io.storing.samples import Samples


def only_table(blocks: list[Any], form: str) -> Any:
    """Return the one Segment, which has one stream, or streams that were the columns of one file."""
    segments = [segment for block in blocks for segment in block.segments]
    if len(segments) != 1:
        raise ValueError(f"{form} holds one segment, not {len(segments)}: choose it with --block and --segment")
    signals = list(segments[0].analogsignals)
    if not signals:
        raise ValueError(f"{form} holds a regularly sampled signal, and this segment has none")
    if [signal.name for signal in signals[1:]] not in ([], [f"{signals[0].name}-SYNC"], [f"{signals[0].name}SYNC"]):
        listed = "".join(f"; {place}: {signal.name}" for place, signal in enumerate(signals))
        raise ValueError(f"{form} holds one stream, not {len(signals)}: choose it with --stream{listed}")
    return segments[0]


def _scaling(segment: Any) -> tuple[list[Samples], np.ndarray, np.ndarray]:
    streams = [Samples(signal) for signal in segment.analogsignals]
    gains, offsets = zip(*(samples.scaling() for samples in streams), strict=True)
    return streams, np.concatenate(gains), np.concatenate(offsets)


def raw_io(segment: Any, path: Path) -> RawBinarySignalIO:
    """Return the IO that copies the stored samples of a Segment to a file, and reads them from it."""
    streams, gains, offsets = _scaling(segment)
    dtype = sample_type(np.result_type(*(samples.dtype for samples in streams)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NeoReadWriteWarning)  # about the file that is to be replaced
        return RawBinarySignalIO(path, dtype, streams[0].signal.sampling_rate, len(gains), gains, offsets)


def describe_table(segment: Any) -> str:
    """Return what a user needs to read the file."""
    streams, gains, offsets = _scaling(segment)
    first, unit = streams[0].signal, streams[0].unit
    return (
        f"{first.shape[0]} samples, channels interleaved, no header\n"
        f"  dtype: {np.result_type(*(samples.dtype for samples in streams))}\n  channels: {len(gains)}\n"
        f"  sampling rate: {float(first.sampling_rate.rescale('Hz'))!r} Hz\n"
        f"  gain: {_numbers(gains)} {unit}\n  offset: {_numbers(offsets)} {unit}\n"
        f"  first sample at: {float(first.t_start.rescale('s'))!r} s"
    )


def sample_type(name: Any) -> np.dtype:
    """Return a type that every format can hold."""
    try:
        dtype = np.dtype(name)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "iuf" or dtype.str[1:] in ("f2", "f16"):
        raise ValueError(f"samples are written as integers, float32 or float64, not {name}: give one with --dtype")
    return dtype


def _numbers(values: np.ndarray) -> str:
    """Return one number if all channels share it, or all but the last, which may be a sync word."""
    listed = values.tolist()
    if len(listed) > 2 and len(set(listed[:-1])) == 1 and listed[-1] != listed[0]:
        return f"(last channel: {listed[-1]!r}) {listed[0]!r}"
    return ",".join(map(repr, listed if len(set(listed)) > 1 else listed[:1]))
