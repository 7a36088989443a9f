"""A processing step is a source that computes its samples from those of the step before it.

A read is cut into tiles that fit the processor's cache. Each tile is decoded and passes through every step of the
chain, mostly in place, before the next is touched, so the samples cross memory once.
"""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy import ndarray

from neofast._core.formats.decoder import Scale
from neofast._core.runtime import cpu
from neofast._core.signals import amplitudes
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy
from neofast.preprocessing.scratch import new_tile
from neofast.rawio.engine.source import Channels, Source, decode_array

TILE_VALUES = 1 << 21
_MOST_THREADS = 8  # each holds a tile or two
_LONGEST_TILE = 1 << 18
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return `work(item)` for each. Several items get a thread each; a single one has the kernels' own threads."""
    threads = min(cpu.get_num_threads(), len(items), _MOST_THREADS)
    if threads < 2:
        return list(map(work, items))

    def alone(item: _Item) -> _Result:
        with cpu.serial():
            return work(item)

    pool = ThreadPoolExecutor(threads, "neofast")
    try:
        return list(pool.map(alone, items))
    finally:
        pool.shutdown(cancel_futures=True)


def split_evenly(start: int, stop: int, most: int) -> list[tuple[int, int]]:
    """Return ranges of about one length, at most `most`, that cover this one."""
    count = -(-(stop - start) // most)
    return list(itertools.pairwise(start + (stop - start) * part // max(count, 1) for part in range(count + 1)))


class Step(Source):
    """Base of steps. A subclass implements `process`, or `compute` if it chooses what to read itself.

    It declares the `margin` of samples that it needs on each side, and whether a channel needs the others.
    Attributes must be picklable, except those in `_rebuilt`, which are cached properties.
    """

    dtype = np.dtype(np.float32)
    margin = 0
    mixes_channels = False
    _rebuilt: tuple[str, ...] = ()

    def __init__(self, before: "Step") -> None:
        self.before, self.n_samples, self.n_channels = before, before.n_samples, before.n_channels

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._rebuilt}

    def process(self, samples: ndarray, first: int, channels: Channels) -> ndarray:
        """Return as many rows as it is given, which start at sample `first`. It may overwrite them.

        They include the margins as far as the signal goes, and all channels if the step mixes them.
        """
        raise NotImplementedError

    def compute(self, start: int, stop: int, channels: Channels = None) -> ndarray:
        """Return at least one row of C-ordered float32 samples, which the caller may overwrite."""
        first, given = max(start - self.margin, 0), None if self.mixes_channels else channels
        samples = self.before.compute(first, min(stop + self.margin, self.n_samples), given)
        samples = self.process(samples, first, given)[start - first : stop - first]
        return samples if given is channels else samples.take(channels, axis=1)  # type: ignore[arg-type]

    @property
    def reach(self) -> int:
        """The margin of the whole chain."""
        return self.margin + self.before.reach

    def width_for(self, channels: Channels) -> int:
        """Return how many channels pass through the chain for the sake of these."""
        return self.before.width_for(None if self.mixes_channels else channels)

    def tile_samples(self, channels: Channels) -> int:
        """Return the length of a tile. A long margin makes it longer, so that less is computed twice."""
        fitting = max(TILE_VALUES // self.width_for(channels), 64)
        return max(min(fitting, _LONGEST_TILE), min(4 * self.reach, 2 * fitting))

    def runs_in_order(self, channels: Channels) -> bool:
        """Tell whether a tile profits from the one before, so that they had better not go to several threads."""
        return self.before.runs_in_order(None if self.mixes_channels else channels)

    def each_tile(
        self, start: int, stop: int, channels: Channels, use: Callable[[int, ndarray], _Result]
    ) -> list[_Result]:
        """Call `use(first sample, rows)` on each tile of a range, from any thread, and return its results in order."""
        tiles = split_evenly(start, stop, self.tile_samples(channels))

        def work(tile: tuple[int, int]) -> _Result:
            return use(tile[0], self.compute(*tile, channels))

        return list(map(work, tiles)) if self.runs_in_order(channels) else in_threads(work, tiles)

    def read(self, start: int, channels: Channels, out: ndarray, scale: Scale | None) -> None:
        def store(first: int, rows: ndarray) -> None:
            decode_array(rows, out[first - start : first - start + len(rows)], scale)

        if out.size:
            self.each_tile(start, start + len(out), channels, store)

    def read_windows(self, starts: ndarray, channels: Channels, out: ndarray, scale: Scale | None) -> None:
        length, most = out.shape[1], self.tile_samples(channels)
        if not out.size or length > most:
            return super().read_windows(starts, channels, out, scale)
        order = np.argsort(starts, kind="stable")
        is_apart = (np.diff(starts[order]) > length + 2 * self.reach + 256) | (np.diff(starts[order] // most) > 0)

        def work(windows: ndarray) -> None:
            first = int(starts[windows[0]])
            rows = self.compute(first, int(starts[windows[-1]]) + length, channels)
            for window, place in zip(windows.tolist(), (starts[windows] - first).tolist(), strict=True):
                decode_array(rows[place : place + length], out[window], scale)

        in_threads(work, np.split(order, np.flatnonzero(is_apart) + 1))


class FirstStep(Step):
    """Base of steps that have none before them."""

    reach = 0

    def width_for(self, channels: Channels) -> int:
        return self.n_channels if channels is None else len(channels)

    def runs_in_order(self, channels: Channels) -> bool:
        return False


class Values(FirstStep):
    """The samples of any source in their unit, known to be finite."""

    def __init__(self, source: Source, gains: ndarray, offsets: ndarray, channel_numbers: Any = None) -> None:
        self.source, self.gains, self.offsets, self.channel_numbers = source, gains, offsets, channel_numbers
        self.n_samples, self.n_channels = source.n_samples, source.n_channels
        self.is_finite = source.dtype.kind != "f" and bool((np.abs(gains) + np.abs(offsets) < 1e18).all())

    def compute(self, start: int, stop: int, channels: Channels = None) -> ndarray:
        chosen = np.arange(self.n_channels) if channels is None else channels
        samples = new_tile(stop - start, len(chosen))
        with np.errstate(over="ignore"), cpu.serial():  # such a read also gives the file's pages back soon
            self.source.read(start, channels, samples, Scale(self.gains[chosen], self.offsets[chosen]))
        if not (self.is_finite or amplitudes.all_finite(samples)):
            row, column = np.argwhere(~np.isfinite(samples))[0]
            channel = chosen[column] if self.channel_numbers is None else self.channel_numbers[chosen[column]]
            raise ValueError(
                f"channel {channel} is {samples[row, column]} at sample {start + row}: "
                "replace NaN and infinite values, or leave the channel out with a ChannelView"
            )
        return samples


def open_chain(signal: Any) -> tuple[AnalogSignalProxy, Step]:
    """Return any kind of signal as a proxy, and the step that gives its values."""
    proxy = as_signal_proxy(signal)
    if proxy.dtype.kind not in "iuf":
        raise TypeError(f"the samples must be real numbers, not {proxy.dtype}")
    if not proxy.shape[1]:
        raise ValueError("the signal has no channels")
    if not 0 < proxy._clock()[1] < np.inf:
        raise ValueError(f"the sampling rate must be a number above zero, not {proxy.sampling_rate}")
    if isinstance(proxy._source, Step) and not proxy._is_scaled:
        return proxy, proxy._source
    numbers = signal.index if getattr(signal, "is_view", False) else None
    return proxy, Values(proxy._source, proxy._gains, proxy._offsets, numbers)


def close_chain(proxy: AnalogSignalProxy, step: Step, name: str, /, **arguments: Any) -> AnalogSignalProxy:
    """Return the proxy of a step's samples, with the metadata of the signal that it came from."""
    result = proxy._with_source(step)
    result._arrays().pop("saturation", None)  # it holds for the recorded values alone
    return note_step(result, name, **arguments)


def note_step(result: AnalogSignalProxy, name: str, /, **arguments: Any) -> AnalogSignalProxy:
    """Add a step to the annotation `preprocessing`, as text, which every format can store."""
    earlier = result.annotations.get("preprocessing", [])
    listed = ", ".join(f"{key}={value!r}" for key, value in arguments.items())
    result.annotations["preprocessing"] = [*np.ravel(earlier).tolist(), f"{name}({listed})"]
    return result


def with_edges_repeated(step: Step, start: int, stop: int, channels: Channels) -> ndarray:
    """Compute a range that may reach beyond the signal, as if its first and last samples went on."""
    first, last = min(max(start, 0), step.n_samples - 1), max(min(stop, step.n_samples), 1)
    samples = step.compute(first, last, channels)
    if (first, last) == (start, stop):
        return samples
    return samples.take(np.arange(start - first, stop - first), 0, new_tile(stop - start, samples.shape[1]), "clip")
