"""Averages of a signal around spikes."""

from typing import Any

import numpy as np

from neofast._core import counting
from neofast.analysis import inputs
from neofast.core.analogsignal import AnalogSignal
from neofast.core.base import BaseProxy
from neofast.core.units import HERTZ, SECOND, scalar_in, to_scalar, with_unit

_BATCH_VALUES = 1 << 20


def spike_triggered_average(signal: Any, train: Any, window: Any, channel_indexes: Any = None) -> AnalogSignal:
    """Return the mean of a signal's windows around the spikes, in float64, with times that count from the spike.

    The start and the length of a window are each rounded to whole samples. Spikes whose window reaches outside the
    signal are left out; the annotations `used_spikes` and `unused_spikes` count them. With none left, it is all NaN.

    Parameters
    ----------
    signal : AnalogSignal or its proxy
        Of a proxy, only the windows are read, a batch at a time.
    train : SpikeTrain, Event or Quantity
    window : (start, stop)
        Relative to each spike, such as `(-5 * pq.ms, 10 * pq.ms)`.
    channel_indexes : sequence of int, slice or mask, optional
    """
    if not (isinstance(signal, AnalogSignal) or getattr(signal, "proxy_for", None) is AnalogSignal):
        raise TypeError(f"expected an AnalogSignal or its proxy, not {type(signal).__name__}")
    times, (start, stop) = inputs.finite_times(train, "spike times"), inputs.window_seconds(window)
    origin = inputs.seconds(signal.t_start, "t_start")
    rate = scalar_in(to_scalar(signal.sampling_rate, "sampling_rate"), HERTZ)
    length = round((stop - start) * rate)
    if not 1 <= length <= signal.shape[0]:
        raise ValueError(f"the window has {length} samples, which is not within 1 to the signal's {signal.shape[0]}")
    places = np.rint((inputs.in_order(times) + (start - origin)) * rate)
    firsts = places[(places >= 0) & (places <= signal.shape[0] - length)].astype(np.int64)
    channels = np.arange(signal.shape[1])[slice(None) if channel_indexes is None else channel_indexes].reshape(-1)

    sums = np.zeros((length, len(channels)))
    samples: Any = None if isinstance(signal, BaseProxy) else signal.magnitude
    if channel_indexes is None and samples is not None and samples.dtype in ("f4", "f8") and _is_plain(samples):
        counting.sum_windows(samples, firsts, sums)
    elif sums.size:
        step = max(1, _BATCH_VALUES // sums.size)
        for batch in (firsts[at : at + step] for at in range(0, len(firsts), step)):
            if samples is None:
                edges = with_unit(origin + batch / rate, SECOND), with_unit(length / rate, SECOND)
                windows = signal.load_windows(*edges, channels).magnitude
            else:
                windows = samples[(batch[:, None] + np.arange(length))[..., None], channels]
            rows = windows.reshape(-1, len(channels))
            rows = rows if rows.dtype == "f4" else rows.astype(np.float64, casting="same_kind", copy=False)
            counting.sum_windows(np.ascontiguousarray(rows), np.arange(len(batch), dtype=np.int64) * length, sums)
    notes = {"used_spikes": len(firsts), "unused_spikes": len(times) - len(firsts)}
    arrays = {key: values[channels] for key, values in signal.array_annotations.items() if len(values)}
    mean = sums / len(firsts) if len(firsts) else sums * np.nan
    return AnalogSignal._trusted(mean, signal.units, start, rate, signal.name, None, signal.file_origin, notes, arrays)


def _is_plain(samples: np.ndarray) -> bool:
    return samples.flags.c_contiguous and samples.flags.aligned
