"""Averages of a signal around spikes."""

from typing import Any

import numpy as np

from neofast._core.signals import histograms
from neofast.analysis import inputs
from neofast.core.analogsignal import AnalogSignal
from neofast.io.proxies import AnalogSignalProxy
from neofast.rawio.engine.source import ArraySource

_BATCH_VALUES = 1 << 20


def spike_triggered_average(signal: Any, train: Any, window: Any, channel_indexes: Any = None) -> AnalogSignal:
    """Return the mean of a signal's windows around the spikes, in float64, with times that count from the spike.

    The start and the length of a window are each rounded to whole samples. Spikes whose window reaches outside the
    signal are left out; the annotations `used_spikes` and `unused_spikes` count them. With none left, it is all NaN.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
        Of a proxy, only the windows are read, a batch at a time.
    train : SpikeTrain, Event or Quantity
    window : (start, stop)
        Relative to each spike, such as `(-5 * pq.ms, 10 * pq.ms)`.
    channel_indexes : sequence of int, slice or mask, optional

    Returns
    -------
    AnalogSignal

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.arange(10.0)
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=1 * pq.kHz)
    >>> spike_triggered_average(signal, [2, 6] * pq.ms, (0 * pq.ms, 2 * pq.ms)).magnitude.ravel().tolist()
    [4.0, 5.0]
    """
    signal = inputs.real_signal(signal, channel_indexes)
    times, (start, stop) = inputs.finite_times(train, "spike times"), inputs.window_seconds(window)
    origin, rate = inputs.clock_of(signal)
    length = round((stop - start) * rate)
    if not 1 <= length <= signal.shape[0]:
        raise ValueError(f"the window has {length} samples, which is not within 1 to the signal's {signal.shape[0]}")
    places = np.rint((inputs.in_order(times) + (start - origin)) * rate)
    firsts = places[(places >= 0) & (places <= signal.shape[0] - length)].astype(np.int64)

    sums = np.zeros((length, signal.shape[1]))
    if (samples := _plain_samples(signal)) is not None:
        histograms.sum_windows(samples, firsts, sums)
    elif sums.size:
        step = max(1, _BATCH_VALUES // sums.size)
        for batch in (firsts[at : at + step] for at in range(0, len(firsts), step)):
            windows = signal.load_windows(origin + batch / rate, length / rate).magnitude
            rows = windows.reshape(-1, signal.shape[1])
            rows = rows if rows.dtype == "f4" else rows.astype(np.float64, copy=False)
            histograms.sum_windows(rows, np.arange(len(batch), dtype=np.int64) * length, sums)
    notes = {"used_spikes": len(firsts), "unused_spikes": len(times) - len(firsts)}
    arrays = {key: values.copy() for key, values in signal.array_annotations.items() if len(values)}
    mean = sums / len(firsts) if len(firsts) else sums * np.nan
    return AnalogSignal._trusted(mean, signal.units, start, rate, signal.name, None, signal.file_origin, notes, arrays)


def _plain_samples(signal: AnalogSignalProxy) -> np.ndarray | None:
    """Return the values, if they are in memory in a form that the kernel can sum without a copy."""
    if not isinstance(signal._source, ArraySource) or signal._is_scaled:
        return None
    samples = signal._source.samples
    return samples if samples.dtype in ("f4", "f8") and samples.flags.c_contiguous and samples.flags.aligned else None
