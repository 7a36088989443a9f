"""Interleaved samples with no header that we understand: the user says what they are."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike, without_secrets
from neofast.rawio.engine.layout import Layout


class RawBinarySignalRawIO(DescribedRawIO):
    """A file of interleaved samples.

    Parameters
    ----------
    filename : path or URL
    dtype : dtype
        The type of a sample, with its byte order if that is not this machine's.
    sampling_rate : float or Quantity
        In Hz.
    nb_channel : int
    signal_gain, signal_offset : float, or one for each channel
        A value is `sample * signal_gain + signal_offset`.
    bytesoffset : int
        The number of bytes before the first sample.
    """

    name = "Raw binary signal"
    description = "Interleaved samples whose type, rate and channel count the user gives"
    extensions = ["raw", "bin", "dat"]

    def __init__(
        self,
        filename: PathLike = "",
        dtype: DTypeLike = "int16",
        sampling_rate: float = 10000.0,
        nb_channel: int = 2,
        signal_gain: ArrayLike = 1.0,
        signal_offset: ArrayLike = 0.0,
        bytesoffset: int = 0,
    ) -> None:
        super().__init__()
        if nb_channel != int(nb_channel):
            raise ValueError(f"nb_channel must be a whole number, not {nb_channel}")
        self.filename, self.dtype, self.nb_channel = without_secrets(filename), dtype, int(nb_channel)
        self.sampling_rate = float(sampling_rate.rescale("Hz") if hasattr(sampling_rate, "rescale") else sampling_rate)
        self.signal_gain, self.signal_offset, self.bytesoffset = signal_gain, signal_offset, bytesoffset

    def describe(self) -> Recording:
        samples = Layout.interleaved(self.filename, np.dtype(self.dtype), self.nb_channel, self.bytesoffset)
        names = [f"ch{index}" for index in range(self.nb_channel)]
        stream = Stream("Signals", "0", self.sampling_rate, names, gains=self.signal_gain, offsets=self.signal_offset)
        return Recording([BlockData([SegmentData([SignalData(samples)])])], [stream])
