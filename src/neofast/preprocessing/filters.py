"""Zero-phase band-pass and notch filters."""

import operator
from typing import Any

import numpy as np

from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import numbers_in, positive
from neofast.preprocessing.filterdesign import butterworth, notch_section
from neofast.preprocessing.steps import Step, close_chain, open_chain
from neofast.preprocessing.zerophase import ZeroPhase

Band = tuple[float | None, float | None]


def parse_band(band: Any) -> Band:
    """Return the edges of a band in Hz, with None for an open end."""
    if band is None:
        return None, None
    if not np.iterable(band) or len(list(band)) != 2:
        raise ValueError(f"band must be a low and a high frequency, either of which may be None, not {band!r}")
    low, high = (None if edge is None else numbers_in(edge, "Hz", "band").item() for edge in band)
    if not 0 <= (low or 0) < (np.inf if high is None else high):
        raise ValueError(f"band must rise from a frequency of at least 0 Hz to a higher one, not {band!r}")
    return low or None, high


def _check_below_nyquist(frequency: float | None, rate: float, what: str) -> None:
    if frequency is not None and frequency >= rate / 2:
        raise ValueError(
            f"a signal sampled at {rate:g} Hz has nothing above its Nyquist frequency of {rate / 2:g} Hz, "
            f"but {what} is at {frequency:g} Hz"
        )


def filtered(step: Step, rate: float, band: Band, order: int = 3, within_margin: bool = False) -> Step:
    """Add a Butterworth filter to a chain. An upper edge that the rate cannot hold is left open."""
    if not 1 <= operator.index(order) <= 16:
        raise ValueError(f"the order of the filter must be 1 to 16, not {order}")
    low, high = band[0], None if band[1] is None or band[1] >= rate / 2 else band[1]
    _check_below_nyquist(low, rate, "the band's lower edge")
    edge_count = (low is not None) + (high is not None)
    if not edge_count:
        return step
    sections = butterworth(low and low / rate, high and high / rate, order)
    return ZeroPhase(step, sections, order * edge_count, within_margin)


def bandpass(signal: Any, low: Any, high: Any, order: int = 3) -> AnalogSignalProxy:
    """Keep a band of frequencies, with a Butterworth filter that runs forwards and backwards and so delays nothing.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    low, high : Quantity, float in Hz, or None
        The edges, at which half the amplitude is left. None leaves that end open.
    order : int
        1 to 16. Running both ways doubles the steepness.

    Returns
    -------
    AnalogSignalProxy

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> wave = np.sin(np.arange(3000) / 5)[:, None]  # 955 Hz
    >>> signal = neofast.AnalogSignal(wave + 500, "uV", sampling_rate=30 * pq.kHz)
    >>> spikes = neofast.preprocessing.bandpass(signal, 300 * pq.Hz, None)
    >>> round(float(spikes.load((0.04 * pq.s, 0.06 * pq.s)).max()), 2)
    1.0
    """
    proxy, step = open_chain(signal)
    band, rate = parse_band((low, high)), proxy._clock()[1]
    _check_below_nyquist(band[1], rate, "the band's upper edge")
    return close_chain(proxy, filtered(step, rate, band, order), "bandpass", low=band[0], high=band[1], order=order)


def notch(signal: Any, frequency: Any, *, quality: float = 30.0) -> AnalogSignalProxy:
    """Remove one frequency, such as that of the mains, with a filter that runs forwards and backwards.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    frequency : Quantity or float in Hz
    quality : float
        The frequency over the width of the notch.

    Returns
    -------
    AnalogSignalProxy

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.sin(2 * np.pi * 50 * np.arange(10_000) / 1000)
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=1 * pq.kHz)
    >>> print(abs(notch(signal, 50 * pq.Hz).load((4 * pq.s, 6 * pq.s)).magnitude).max() < 0.001)
    True
    """
    proxy, step = open_chain(signal)
    frequency, quality, rate = positive(frequency, "frequency", "Hz"), positive(quality, "quality"), proxy._clock()[1]
    _check_below_nyquist(frequency, rate, "the notch")
    _check_below_nyquist(frequency / quality, rate, "the width of the notch")
    step = ZeroPhase(step, notch_section(frequency / rate, quality), 2)
    return close_chain(proxy, step, "notch", frequency=frequency, quality=quality)
