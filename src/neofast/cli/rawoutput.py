"""Raw binary output, which has no header, so its layout is told to the user."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteWarning
from neofast.io.rawbinary import RawBinarySignalIO
from neofast.io.storing.samples import Samples


def write_raw(blocks: list[Any], target: Path, dtype_name: str | None, gain: float | None) -> str:
    """Write the one stream of the one Segment, and return a description of the file."""
    segments = [segment for block in blocks for segment in block.segments]
    if len(segments) != 1:
        raise ValueError(f"raw binary holds one segment, not {len(segments)}: choose it with --block and --segment")
    signals = list(segments[0].analogsignals)
    if not signals:
        raise ValueError("raw binary holds a regularly sampled signal, and this segment has none")
    if len(signals) != 1:
        listed = "".join(f"; {place}: {signal.name}" for place, signal in enumerate(signals))
        raise ValueError(f"raw binary holds one stream, not {len(signals)}: choose it with --stream{listed}")
    signal, samples = signals[0], Samples(signals[0])
    if not samples.shape[0]:
        raise ValueError(f"the stream {signal.name!r} has no samples to write, or none between --start and --stop")
    dtype = _sample_type(dtype_name or samples.dtype)
    gains, offsets = (1.0, 0.0) if samples.gains is None else (samples.gains, samples.offsets)
    if gain is not None:
        if not 0 < abs(gain) < np.inf:
            raise ValueError(f"--gain must be a finite number other than 0, not {gain}")
        gains, offsets = gain, 0.0
    elif dtype.kind == "f" and dtype_name is not None:
        gains, offsets = 1.0, 0.0
    elif dtype.kind != "f" and samples.dtype.kind == "f":
        raise ValueError(f"the samples are {samples.dtype}: give --gain, the {samples.unit} in one step of {dtype}")
    elif dtype.kind == "i" and samples.dtype.kind == "u" and dtype.itemsize == samples.dtype.itemsize:
        offsets = offsets + gains * 2.0 ** (8 * dtype.itemsize - 1)  # the middle of the range becomes 0
    rate = float(signal.sampling_rate.rescale("Hz"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NeoReadWriteWarning)  # about the file that is to be replaced
        writer = RawBinarySignalIO(target, dtype, rate, samples.shape[1], gains, offsets)
    writer.write_segment(segments[0])
    return (
        f"{samples.shape[0]} samples, channels interleaved, no header\n"
        f"  dtype: {dtype}\n  channels: {samples.shape[1]}\n  sampling rate: {rate!r} Hz\n"
        f"  gain: {_numbers(gains)} {samples.unit}\n  offset: {_numbers(offsets)} {samples.unit}\n"
        f"  first sample at: {float(signal.t_start.rescale('s'))!r} s"
    )


def _sample_type(name: Any) -> np.dtype:
    try:
        dtype = np.dtype(name)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "iuf" or dtype.str[1:] in ("f2", "f16"):
        raise ValueError(f"raw binary holds integers, float32 or float64, not {name}: give one with --dtype")
    return dtype


def _numbers(values: Any) -> str:
    """Return one number if all channels share it."""
    listed = np.ravel(values).tolist()
    return ",".join(map(repr, listed if len(set(listed)) > 1 else listed[:1]))
