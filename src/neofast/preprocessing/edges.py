"""The edges of a digital or analog line."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._core.formats.word_scans import find_changes
from neofast.core.event import Event
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy
from neofast.preprocessing.arguments import numbers_in
from neofast.preprocessing.steps import open_chain
from neofast.rawio.indexes import check_index

_PIECE = 1 << 20
_LEVEL_RUN = 4096
_MOST_BETWEEN = 0.5  # of the samples at the rarer level, how many may lie between the two levels


def _pieces(line: AnalogSignalProxy) -> Iterator[tuple[int, ndarray]]:
    """Yield the first sample and the finite values of each piece of a signal of one channel."""
    step = open_chain(line)[1]
    for first in range(0, line.shape[0], _PIECE):
        yield first, step.compute(first, min(first + _PIECE, line.shape[0]))[:, 0]


def _words(line: AnalogSignalProxy, bit: int) -> Iterator[tuple[int, ndarray]]:
    """Yield pieces of the 16 bits among which this one lies."""
    if line.dtype.kind in "iub" and not 0 <= bit < 8 * line.dtype.itemsize:
        raise ValueError(f"bit must be 0 to {8 * line.dtype.itemsize - 1} in samples of type {line.dtype}, not {bit}")
    if not 0 <= bit < 64:
        raise ValueError(f"bit must be 0 to 63, not {bit}")
    for first in range(0, line.shape[0], _PIECE):
        words = line._source.fetch(first, min(first + _PIECE, line.shape[0]))[:, 0]
        if words.dtype.kind == "f" and not (np.isfinite(words) & (words == np.rint(words))).all():
            raise ValueError("the line holds NaN or fractions, so it has no bits: give a threshold for an analog line")
        is_short = words.dtype.kind in "iu" and words.itemsize == 2
        yield first, words.view(np.uint16) if is_short else (words.astype(np.int64) >> bit // 16 * 16).astype(np.uint16)


def _levels(line: AnalogSignalProxy, low: float, high: float) -> Iterator[tuple[int, ndarray]]:
    """Yield pieces of a line that becomes 1 above `high`, and 0 at or below `low`."""
    level = None
    for first, values in _pieces(line):
        states = values > high
        if low < high:
            decided = states | (values <= low)
            if not decided[0]:
                states[0] = values[0] > (low + high) / 2 if level is None else level
            states = states[np.maximum.accumulate(np.where(decided, np.arange(len(states)), 0))]
        level = states[-1]
        yield first, states.astype(np.uint16)


def _changes(pieces: Iterator[tuple[int, ndarray]], mask: int) -> tuple[ndarray, ndarray]:
    """Return the samples at which a bit changes, and whether it rises there."""
    samples, rises, previous = [np.empty(0, np.int64)], [np.empty(0, bool)], None
    for first, words in pieces:
        changes = find_changes(words, int(words[0]) if previous is None else previous, mask)
        samples.append(changes + first)
        rises.append(words[changes] & mask > 0)
        previous = int(words[-1])
    return np.concatenate(samples), np.concatenate(rises)


def _two_levels(line: AnalogSignalProxy) -> tuple[float, float]:
    """Return the low and the high value of a line, or raise if it does not keep to two."""
    runs = [
        [extreme.reduceat(values, np.arange(0, len(values), _LEVEL_RUN)) for extreme in (np.minimum, np.maximum)]
        for _, values in _pieces(line)
    ]
    lows, highs = np.concatenate(runs, axis=1, dtype=float) if runs else np.zeros((2, 1))
    middle = (lows.min() + highs.max()) / 2
    if lows.min() == highs.max():
        return middle, middle
    low, high = np.median(lows[lows < middle]), np.median(highs[highs > middle])
    thirds = np.zeros(3, np.int64)
    for _, values in _pieces(line):
        above = [np.count_nonzero(values > low + part * (high - low)) for part in (1 / 3, 2 / 3)]
        thirds += len(values) - above[0], above[0] - above[1], above[1]
    if thirds[1] > _MOST_BETWEEN * min(thirds[0], thirds[2]):
        raise ValueError(
            f"the line does not keep to two levels between {low:g} and {high:g} {line._unit}: "
            "give a threshold, or the bit of a digital word"
        )
    return float(low), float(high)


def find_edges(signal: Any, channel: int = 0, bit: int | None = None, threshold: Any = None) -> Event:
    """Find where a digital or an analog line goes up and down. The level at the first sample is no edge.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    channel : int
    bit : int, optional
        The line in a digital word, counted from 0. A Neuropixels probe has its sync pulse in bit 6.
    threshold : Quantity or float in the signal's unit, or a pair of them, optional
        The line is high above it. With a pair it must pass the upper one to rise and the lower one to fall, so that
        noise on a slow edge does not count. Without `bit` and `threshold`, the line must keep to two levels, and the
        pair lies at 40 and 60 % of the way between them.

    Returns
    -------
    Event
        The time of the first sample at each new level, labelled `"rising"` or `"falling"`.

    Examples
    --------
    >>> import quantities as pq, neofast
    >>> line = neofast.AnalogSignal([0, 0, 64, 65, 1], "dimensionless", sampling_rate=1 * pq.Hz)
    >>> edges = neofast.preprocessing.find_edges(line, bit=6)
    >>> edges.magnitude.tolist(), edges.labels.tolist()
    ([2.0, 4.0], ['rising', 'falling'])
    """
    proxy = as_signal_proxy(signal)
    channel = operator.index(channel)
    channel = check_index(
        channel + proxy.shape[1] if -proxy.shape[1] <= channel < 0 else channel, proxy.shape[1], "channel"
    )
    line, (origin, rate) = proxy._part(0, proxy.shape[0], [channel]), proxy._clock()
    notes: dict[str, Any] = {"channel": channel, "sampling_rate": rate * pq.Hz}
    if bit is not None:
        if threshold is not None:
            raise ValueError("give bit for a digital word or threshold for an analog line, not both")
        notes["bit"] = bit = operator.index(bit)
        samples, rises = _changes(_words(line, bit), 1 << bit % 16)
    else:
        if threshold is None:
            low, high = _two_levels(line)
            threshold = [low + part * (high - low) for part in (0.4, 0.6)]
        limits = numbers_in(threshold, str(proxy._unit), "threshold").ravel()
        if len(limits) not in (1, 2) or not -np.inf < limits[0] <= limits[-1] < np.inf:
            raise ValueError(f"threshold must be a finite value, or a lower and a higher one, not {threshold!r}")
        notes["threshold"] = limits * proxy.units
        samples, rises = _changes(_levels(line, float(limits[0]), float(limits[-1])), 1)
    labels = np.where(rises, "rising", "falling")
    return Event((origin + samples / rate) * pq.s, labels, name=proxy.name, file_origin=proxy.file_origin, **notes)
