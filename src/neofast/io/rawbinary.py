"""Raw binary signals, as objects, and their writer."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from neofast._support.atomic import replacing
from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.core.units import unit_of
from neofast.io.base import require_kind
from neofast.io.fromraw import BaseFromRaw
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy
from neofast.io.segmentwriting import common_rate, report_unwritten
from neofast.io.streaming import piece_ranges
from neofast.rawio.engine.files import PathLike
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.urls import is_url
from neofast.rawio.rawbinary import RawBinarySignalRawIO


class RawBinarySignalIO(RawBinarySignalRawIO, BaseFromRaw):
    __doc__ = RawBinarySignalRawIO.__doc__
    supported_objects = [Block, Segment, AnalogSignal]
    writeable_objects = [Segment]

    def __init__(
        self,
        filename: PathLike,
        dtype: DTypeLike = "int16",
        sampling_rate: float = 10000.0,
        nb_channel: int = 2,
        signal_gain: ArrayLike = 1.0,
        signal_offset: ArrayLike = 0.0,
        bytesoffset: int = 0,
    ) -> None:
        super().__init__(filename, dtype, sampling_rate, nb_channel, signal_gain, signal_offset, bytesoffset)
        if is_url(filename) or os.path.exists(filename):
            self.parse_header()

    def _parsed(self, key: str) -> Any:
        if self.header is None:  # made for a file that was still to be written
            self.parse_header()
        return self.header[key]

    def get_sub_signal_streams(self, signal_group_mode: str = "group-by-same-units") -> Any:
        self._parsed("signal_streams")
        return super().get_sub_signal_streams(signal_group_mode)

    def write_segment(self, segment: Segment) -> None:
        """Write the signals of a Segment side by side as `(value - signal_offset) / signal_gain`, streaming proxies.

        Integers are rounded to the nearest, and a value that the dtype cannot hold is a ValueError. The file is
        replaced only once the new one is whole; afterwards this object reads it.

        Parameters
        ----------
        segment : Segment
        """
        require_kind(segment, Segment, self)
        signals: list[Any] = list(segment.analogsignals)
        rate = common_rate(signals)
        if self.bytesoffset:
            raise ValueError("a raw binary file is written with no header, so bytesoffset must be 0")
        report_unwritten(segment, signals, "a raw binary file holds only regular signals")
        measured = [signal for signal in signals if not str(signal.name).endswith("-SYNC")]
        if len(units := dict.fromkeys(str(unit_of(signal.units)) for signal in measured)) > 1:
            report("units", f"a raw binary file holds no units, and its channels are in {', '.join(units)}")
        width = sum(signal.shape[1] for signal in signals)
        gains, offsets = (np.broadcast_to(np.asarray(v, float), width) for v in (self.signal_gain, self.signal_offset))
        edges = np.cumsum([0, *(signal.shape[1] for signal in signals)])
        dtype, signals = np.dtype(self.dtype), list(map(as_signal_proxy, signals))
        with replacing(self.filename) as partial, open(partial, "wb") as file:
            for start, stop in piece_ranges(signals[0].shape[0] if width else 0, width):
                parts = [
                    _stored(signal, start, stop, dtype, gains[a:b], offsets[a:b])
                    for signal, a, b in zip(signals, edges, edges[1:], strict=False)
                ]
                rows = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1, dtype=dtype, casting="unsafe")
                file.write(np.ascontiguousarray(rows, dtype).data)
        self.nb_channel, self.sampling_rate, self.header = width, rate, None


def _stored(
    signal: AnalogSignalProxy, start: int, stop: int, dtype: np.dtype, gains: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    same_scale = np.array_equal(signal._gains, gains) and np.array_equal(signal._offsets, offsets)
    if same_scale and np.can_cast(signal.dtype, dtype):
        return signal._source.fetch(start, stop)
    values = signal._read(start, stop, out=np.empty((stop - start, signal.shape[1])) if signal._is_scaled else None)
    with np.errstate(all="ignore"):
        if (gains != 1).any() or offsets.any():
            values = (values - offsets) / gains
        if dtype.kind == "f" and dtype.itemsize < values.dtype.itemsize:
            narrow = values.astype(dtype)
            if not np.isfinite(narrow).all() and (np.isinf(narrow) & np.isfinite(values)).any():
                raise ValueError(f"some values are too large for {dtype}: choose another dtype or signal_gain")
            return narrow
        if dtype.kind == "f" or not values.size:
            return values
        values = np.rint(values) if values.dtype.kind == "f" else values
    low, high, limits = values.min().item(), values.max().item(), np.iinfo(dtype)
    if not limits.min <= low <= high <= limits.max:
        raise ValueError(f"values from {low} to {high} do not fit in {dtype}: choose another dtype or signal_gain")
    return values
