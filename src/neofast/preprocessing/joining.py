"""Parts of signals, and signals end to end. Stored samples stay as they are wherever they can."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.formats.decoder import Scale
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy
from neofast.preprocessing.arguments import numbers_in
from neofast.preprocessing.steps import note_step
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.source import Channels, Constant, Source, decode_array

_IDENTIFYING = ("channel_ids", "channel_names", "x", "y", "shank", "inter_sample_shift")


def crop(signal: Any, t_start: Any, t_stop: Any, channel_indexes: Any = None) -> AnalogSignalProxy:
    """Return a part of a signal without reading it.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    t_start, t_stop : Quantity, float in s, or None
        Within the signal, and rounded as by `load`. None stands for that end of it.
    channel_indexes : sequence of int, slice or mask, optional

    Returns
    -------
    AnalogSignalProxy
        On the same clock.

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.zeros((30_000, 4))
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=30 * pq.kHz)
    >>> crop(signal, 0.5 * pq.s, None, [0, 2]).shape
    (15000, 2)
    """
    proxy = as_signal_proxy(signal)
    part = proxy._part(*proxy._sample_range((t_start, t_stop), True), channel_indexes)
    chosen = None if channel_indexes is None else np.arange(proxy.shape[1])[channel_indexes].tolist()
    start, rate = part._clock()
    return note_step(part, "crop", t_start=start, t_stop=start + part.shape[0] / rate, channel_indexes=chosen)


class Scaled(Source):
    """The values of a source's samples, as floats."""

    def __init__(self, source: Source, gains: ndarray, offsets: ndarray, dtype: np.dtype) -> None:
        self.source, self.gains, self.offsets = source, gains, offsets
        self.n_samples, self.n_channels, self.dtype = source.n_samples, source.n_channels, dtype

    def read(self, start: int, channels: Channels, out: ndarray, scale: Scale | None) -> None:
        chosen, values = slice(None) if channels is None else channels, out
        if scale is not None or out.dtype != self.dtype:
            values = np.empty(out.shape, self.dtype)
        self.source.read(start, channels, values, Scale(self.gains[chosen], self.offsets[chosen]))
        if values is not out:
            decode_array(values, out, scale)


def _check_alike(first: AnalogSignalProxy, other: AnalogSignalProxy, number: int) -> None:
    problem, rates = None, (first._clock()[1], other._clock()[1])
    if first.shape[1] != other.shape[1]:
        problem = f"have {first.shape[1]} and {other.shape[1]} channels"
    elif not abs(rates[1] / rates[0] - 1) <= min(0.5 / max(other.shape[0], 1), 1e-4):
        problem = f"have the sampling rates {rates[0]} Hz and {rates[1]} Hz"
    else:
        for key in (key for key in _IDENTIFYING if key in first._arrays() and key in other._arrays()):
            values = [np.asarray(one._arrays()[key]) for one in (first, other)]
            if key in "xy":
                values = [numbers_in(one._arrays()[key], "um", key).round(3) for one in (first, other)]
            if not np.array_equal(values[0], values[1], equal_nan=values[0].dtype.kind == values[1].dtype.kind == "f"):
                problem = f"differ in the array annotation {key}, so they are not the same channels"
    if problem:
        raise ValueError(f"signals 0 and {number} cannot be joined: they {problem}")


def _unit_factor(proxy: AnalogSignalProxy, first: AnalogSignalProxy) -> float:
    try:
        return float(proxy._unit.convert(np.float64(1), first._unit))
    except ValueError:
        raise ValueError(f"signals in the units {first._unit} and {proxy._unit} cannot be joined") from None


def _gaps(proxies: list[AnalogSignalProxy]) -> list[int]:
    """Return the number of samples that are missing before each signal."""
    (origin, rate), end, gaps = proxies[0]._clock(), 0, []
    for proxy in proxies:
        start = round((proxy._clock()[0] - origin) * rate)
        if start < end:
            raise ValueError(
                f"the signal that starts at {proxy.t_start} overlaps the one before it by {(end - start) / rate:g} s, "
                "so they cannot each keep their time: crop one, or leave out fill to put them end to end"
            )
        gaps.append(start - end)
        end = start + proxy.shape[0]
    return gaps


def _stored_as(value: float, proxy: AnalogSignalProxy) -> Any:
    """Return the one stored sample that gives this value on every channel, or None."""
    with np.errstate(all="ignore"):
        sample = np.array((value - proxy._offsets[0]) / proxy._gains[0]).astype(proxy.dtype)
        loaded = sample * proxy._gains + proxy._offsets
    return sample if np.array_equal(loaded, np.full(len(loaded), value), equal_nan=True) else None


def concatenate(signals: Iterable[Any], fill: Any = None) -> AnalogSignalProxy:
    """Join signals of the same channels in time without reading them, such as the gates and triggers of a run.

    Parameters
    ----------
    signals : sequence of AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        They may differ in gain and in their unit of voltage.
    fill : Quantity or float, optional
        Without it the signals follow each other directly, in the order given. With it each keeps its own time, to the
        nearest sample, and the gaps hold this value, such as 0 or NaN.

    Returns
    -------
    AnalogSignalProxy
        With the clock and metadata of the first. The annotation `part_starts` holds the sample at which each signal
        begins in it, and `part_times` the time in seconds at which it began on its own clock.

    Examples
    --------
    >>> import quantities as pq, neofast
    >>> first = neofast.AnalogSignal([1.0, 2.0], "mV", sampling_rate=1 * pq.Hz)
    >>> second = neofast.AnalogSignal([5.0], "mV", sampling_rate=1 * pq.Hz, t_start=4 * pq.s)
    >>> neofast.preprocessing.concatenate([first, second], fill=0).load().magnitude.ravel().tolist()
    [1.0, 2.0, 0.0, 0.0, 5.0]
    """
    if hasattr(signals, "sampling_rate"):
        raise TypeError("concatenate takes a list of signals, not a single one")
    if not (proxies := list(map(as_signal_proxy, signals))):
        raise ValueError("there are no signals to join")
    for number, proxy in enumerate(proxies):
        _check_alike(proxies[0], proxy, number)
    proxies = proxies if fill is None else sorted(proxies, key=lambda proxy: proxy._clock()[0])
    first, gaps = proxies[0], [0] * len(proxies) if fill is None else _gaps(proxies)
    value = None if fill is None else numbers_in(fill, str(first._unit), "fill").item()
    factors = [_unit_factor(proxy, first) for proxy in proxies]
    scales = [(proxy._gains * factor, proxy._offsets * factor) for proxy, factor in zip(proxies, factors, strict=True)]
    filler: Any = _stored_as(value, first) if any(gaps) and value is not None and first.shape[1] else 0
    is_alike = all(proxy.dtype == first.dtype for proxy in proxies) and (np.array(scales) == scales[0]).all()
    if is_alike and filler is not None:
        sources, gains, offsets = [proxy._source for proxy in proxies], first._gains, first._offsets
    else:
        dtype = np.result_type(np.float32, *(proxy._loaded_dtype for proxy in proxies))
        sources = [Scaled(proxy._source, *scale, dtype) for proxy, scale in zip(proxies, scales, strict=True)]
        filler, gains, offsets = value, None, np.zeros(first.shape[1])
    parts = []
    for source, gap in zip(sources, gaps, strict=True):
        parts += [Constant(filler, source.dtype, gap, source.n_channels), source] if gap else [source]
    joined = first._with_source(end_to_end(parts), gains if first._is_scaled else None, offsets)
    if any(
        not np.array_equal(one._arrays().get("saturation", 0), first._arrays().get("saturation", 0)) for one in proxies
    ):
        joined._arrays().pop("saturation", None)
    lengths = np.array([proxy.shape[0] for proxy in proxies])
    joined.annotations["part_starts"] = np.cumsum(lengths + gaps) - lengths
    joined.annotations["part_times"] = np.array([proxy._clock()[0] for proxy in proxies])
    return note_step(joined, "concatenate", signals=f"{len(proxies)} signals", fill=value)
