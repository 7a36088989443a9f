"""Finding the stretches in which the amplifiers were at their limit."""

from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._core.signals import amplitudes
from neofast.core.epoch import Epoch
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import numbers_in, positive
from neofast.preprocessing.steps import Step, open_chain
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Channels

_NEARLY = 0.96  # amplifiers stall a little short of the converter's range
_FRACTION = 0.2


def saturation_limits(proxy: AnalogSignalProxy, level: Any = None) -> ndarray | None:
    """Return the low and the high value, shaped (2, channel), from which a channel counts as saturated, if known."""
    level = proxy._arrays().get("saturation") if level is None else level
    if level is not None:
        middle, half = np.zeros(proxy.shape[1]), np.abs(numbers_in(level, str(proxy._unit), "level"))
        if half.shape not in ((), middle.shape) or (half == 0).any():
            raise ValueError(f"level must be a value other than 0, or one for each of the {proxy.shape[1]} channels")
    elif proxy.dtype.kind in "iu":
        low, high = (
            proxy._offsets + proxy._gains * end for end in (np.iinfo(proxy.dtype).min, np.iinfo(proxy.dtype).max)
        )
        middle, half = (low + high) / 2, np.abs(high - low) / 2
    else:
        return None
    return np.array([middle - _NEARLY * half, middle + _NEARLY * half], np.float32)


class SaturationWatch(Step):
    """Passes samples on as they are, and notes the runs in which many channels are at their limits."""

    mixes_channels = True

    def __init__(
        self,
        before: Step,
        limits: ndarray,
        clock: tuple[float, float],
        fraction: float = _FRACTION,
        warns: bool = False,
    ) -> None:
        super().__init__(before)
        self.limits, self.clock, self.most, self.warns = limits, clock, fraction * before.n_channels, warns
        self.runs: set[tuple[int, int]] = set()

    def process(self, samples: ndarray, first: int, channels: Channels) -> ndarray:
        saturated = amplitudes.count_outside(samples, *self.limits) > self.most
        if saturated.any():
            edges = first + np.flatnonzero(np.diff(saturated, prepend=False, append=False))
            is_first = not self.runs
            self.runs.update(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
            if self.warns and is_first:
                report(
                    "saturation",
                    f"the amplifiers are saturated at {self.clock[0] + edges[0] / self.clock[1]:.4f} s, where the "
                    "result means nothing: find_saturation lists all such stretches, and blank removes them",
                )
        return samples

    def seen(self) -> tuple[ndarray, ndarray]:
        """Return the starts and stops of the runs among the samples that have passed."""
        return merge_runs(*np.array(list(self.runs), np.int64).reshape(-1, 2).T)


def merge_runs(starts: ndarray, stops: ndarray) -> tuple[ndarray, ndarray]:
    """Return ranges in order, with those that touch or overlap made one."""
    order = np.argsort(starts, kind="stable")
    starts, stops = starts[order], np.maximum.accumulate(stops[order])
    apart = starts[1:] > stops[:-1]
    return starts[np.append(True, apart)[: len(starts)]], stops[np.append(apart, True)[: len(starts)]]


def find_saturation(signal: Any, *, level: Any = None, fraction: float = _FRACTION) -> Epoch:
    """Find the stretches in which many channels are within 4 % of the limit of their converters.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        As recorded.
    level : Quantity, optional
        The largest value that can be recorded. By default the array annotation `saturation`, which the readers give
        to Neuropixels channels, and else the range of the stored integers.
    fraction : float
        A sample counts if more than this part of the channels is saturated. With 0, one channel will do.

    Returns
    -------
    Epoch
        `blank` takes it.
    """
    proxy, step = open_chain(signal)
    if (limits := saturation_limits(proxy, level)) is None:
        raise ValueError("the signal has no array annotation saturation, and no stored integers either: pass level")
    if fraction != 0 and not positive(fraction, "fraction") < 1:
        raise ValueError(f"fraction must be at least 0 and below 1, not {fraction}")
    watch = SaturationWatch(step, limits, proxy._clock(), fraction)
    watch.each_tile(0, watch.n_samples, None, lambda first, rows: None)
    (starts, stops), (origin, rate) = watch.seen(), watch.clock
    labels = np.full(len(starts), "saturated")
    return Epoch((origin + starts / rate) * pq.s, (stops - starts) / rate * pq.s, labels, name="saturation")
