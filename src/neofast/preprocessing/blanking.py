"""Removing artifacts whose times are known."""

from typing import Any

import numpy as np
from numpy import ndarray

from neofast.core.epoch import Epoch
from neofast.io.parsed import loaded
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import check_choice, numbers_in
from neofast.preprocessing.saturation import merge_runs
from neofast.preprocessing.steps import Step, close_chain, open_chain
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Channels


class Blanked(Step):
    """Ranges of samples, in order and apart, become zero or the straight line between the samples beside them."""

    def __init__(self, before: Step, starts: ndarray, stops: ndarray, is_linear: bool) -> None:
        super().__init__(before)
        self.starts, self.stops, self.is_linear = starts, stops, is_linear

    def process(self, samples: ndarray, first: int, channels: Channels) -> ndarray:
        end = first + len(samples)

        def row(at: int) -> ndarray:
            return samples[at - first] if first <= at < end else self.before.compute(at, at + 1, channels)[0]

        touched = slice(np.searchsorted(self.stops, first, "right"), np.searchsorted(self.starts, end))
        for start, stop in zip(self.starts[touched].tolist(), self.stops[touched].tolist(), strict=True):
            low, high = max(start, first), min(stop, end)
            beside = [row(at) for at in (start - 1, stop) if self.is_linear and 0 <= at < self.n_samples]
            along = (np.arange(low, high)[:, None] - (start - 1)) / (stop - start + 1)
            samples[low - first : high - first] = beside[0] + along * (beside[-1] - beside[0]) if beside else 0
        return samples


def blank(signal: Any, times: Any, window: Any, *, fill: str = "zero") -> AnalogSignalProxy:
    """Silence all channels around given times, such as those of a stimulus.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    times : Quantity, Event, Epoch or proxy
        On the signal's clock. Of an Epoch, the whole duration is blanked too.
    window : pair of Quantity, or Quantity
        The start and the end relative to each time, such as `(-0.5 * pq.ms, 3 * pq.ms)`, or the end alone. The sample
        at the start is blanked, and the one at the end is kept.
    fill : {"zero", "linear"}
        Zero suits a filtered signal. Before a filter choose "linear", a straight line across the gap, which leaves no
        step for the filter to ring at.

    Returns
    -------
    AnalogSignalProxy

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.ones((10, 1))
    >>> signal = AnalogSignal(samples, "uV", sampling_rate=1 * pq.kHz)
    >>> blank(signal, [4] * pq.ms, (-1 * pq.ms, 2 * pq.ms)).load().magnitude.ravel().tolist()
    [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]
    """
    check_choice(fill, ("zero", "linear"), "fill")
    proxy, step = open_chain(signal)
    (origin, rate), times = proxy._clock(), loaded(times)
    onsets = numbers_in(times, "s", "times").ravel()
    lengths = numbers_in(times.durations, "s", "durations") if isinstance(times, Epoch) else np.zeros(len(onsets))
    edges = numbers_in(window, "s", "window").ravel().tolist()
    early, late = [0.0, 0.0, *edges][-2:]
    if len(edges) not in (1, 2) or not -np.inf < early <= late < np.inf:
        raise ValueError(f"window must be a start and a later end relative to each time, not {window!r}")
    if not np.isfinite(onsets + lengths).all():
        raise ValueError("the times to blank must be finite, not NaN")
    places = np.rint((onsets - origin) * rate)
    starts, stops = places + round(early * rate), places + np.rint(lengths * rate) + round(late * rate)
    if not (stops > starts).all():
        raise ValueError(f"the window from {early:g} s to {late:g} s around each time covers no sample")
    starts, stops = (edge.clip(0, step.n_samples).astype(np.int64) for edge in (starts, stops))
    if len(onsets) and not (stops > starts).any():
        report("blank", f"none of the times to blank lies within the signal, from {proxy.t_start} to {proxy.t_stop}")
    step = Blanked(step, *merge_runs(starts[stops > starts], stops[stops > starts]), fill == "linear")
    return close_chain(proxy, step, "blank", times=f"{len(onsets)} times", window=(early, late), fill=fill)
