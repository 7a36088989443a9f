"""Signals with another sample type or gain, as --dtype and --gain ask."""

from typing import Any

import numpy as np

from neofast.io.proxies import AnalogSignalProxy
from neofast.rawio.engine.source import Channels, ChunkedSource


def recast(signal: AnalogSignalProxy, dtype: np.dtype, gain: float | None) -> AnalogSignalProxy:
    """Return a signal whose stored samples have this type. Floats are values, unless there is a `gain`."""
    stored = signal.dtype
    gains: Any = signal._gains
    offsets: Any = signal._offsets
    if gain is not None:
        gains, offsets = gain, 0.0
    elif dtype.kind == "f":
        gains, offsets = 1.0, 0.0
    elif stored.kind == "f":
        raise ValueError(f"the samples are {stored}: give --gain, the {signal._unit} in one step of {dtype}")
    elif dtype.kind == "i" and stored.kind == "u" and dtype.itemsize == stored.itemsize:
        offsets = offsets + gains * 2.0 ** (8 * dtype.itemsize - 1)  # the middle of the range becomes 0
    if dtype == stored and (signal._gains == gains).all() and (signal._offsets == offsets).all():
        return signal
    are_values = dtype.kind == "f" and gain is None
    return signal._with_source(_Recast(signal, dtype, gains, offsets), None if are_values else gains, offsets)


class _Recast(ChunkedSource):
    def __init__(self, signal: AnalogSignalProxy, dtype: np.dtype, gains: Any, offsets: Any) -> None:
        self.signal, self.dtype = signal, dtype.newbyteorder("=")
        self.n_samples, self.n_channels = signal.shape
        # A float32 quotient is far finer than the step of a 16-bit integer.
        is_coarse = signal.dtype == np.float32 and dtype.itemsize <= 2 and 1e-30 < np.abs(gains).min() < 1e30
        self.working = np.dtype(np.float32 if is_coarse else np.float64)
        self.gains, self.offsets = (np.full(self.n_channels, values, self.working) for values in (gains, offsets))

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        gains, offsets = (values if channels is None else values[channels] for values in (self.gains, self.offsets))
        values = self.signal._read(start, stop, channels, np.empty((stop - start, len(gains)), self.working))
        with np.errstate(all="ignore"):
            if offsets.any():
                values -= offsets
            if (gains != 1).any():
                values /= gains
            if self.dtype.kind == "f":
                narrow = values.astype(self.dtype, copy=False)
                if not np.isfinite(narrow).all() and (np.isinf(narrow) & np.isfinite(values)).any():
                    raise ValueError(f"some values are too large for {self.dtype}: choose another --dtype or --gain")
                return narrow
            np.rint(values, out=values)
        low, high, limits = values.min().item(), values.max().item(), np.iinfo(self.dtype)
        if not limits.min <= low <= high <= limits.max:
            raise ValueError(
                f"steps from {low} to {high} of {self.signal.name!r} do not fit in {self.dtype}: "
                "choose another --dtype or a larger --gain"
            )
        return values.astype(self.dtype)
