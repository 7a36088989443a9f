"""Our proxies for data that one of Neo's readers reads."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from neofast import core
from neofast._support.cached import cached_property
from neofast._support.forks import ProcessLock
from neofast.interop.converter import converter_from_neo, copy_of_arrays
from neofast.interop.real_neo import import_neo
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.proxies.base import TimeSlice
from neofast.io.proxies.deferred import DeferredSpikeTrain, proxy_class
from neofast.rawio.engine.source import Channels, ChunkedSource

_KNOWN_ATTRIBUTES = ("t_start", "t_stop", "sampling_rate", "left_sweep")


class SharedReader:
    """One of Neo's readers, for one thread at a time. Given a way to `reopen` it, only that is pickled."""

    def __init__(self, reader: Any, reopen: Callable[[], Any] | None = None) -> None:
        self._reader, self._reopen, self._lock = reader, reopen, ProcessLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedReader, (None if self._reopen else self._reader, self._reopen)

    def __deepcopy__(self, memo: dict[int, Any]) -> "SharedReader":
        return self

    def __enter__(self) -> Any:
        with self._lock:
            if self._reader is None and self._reopen is not None:
                self._reader = self._reopen()
        self._lock.acquire()
        return self._reader

    def __exit__(self, *_exception: object) -> None:
        self._lock.release()


class _StreamSource(ChunkedSource):
    """The stored samples of some channels of a stream."""

    def __init__(self, shared: SharedReader, proxy: Any) -> None:
        self._shared, self._place = shared, (proxy._block_index, proxy._seg_index)
        self._stream = proxy._stream_index
        self._channels = np.arange(proxy._nb_total_chann_in_stream)[proxy._inner_stream_channels]
        self.n_samples, self.n_channels = map(int, proxy.shape)
        # A header's dtype is not always that of the samples.
        self.dtype = (self._fetch(0, 1, None).dtype if self.n_samples else np.dtype(proxy.dtype)).newbyteorder("=")

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        wanted = self._channels if channels is None else self._channels[channels]
        ascending, order = np.unique(wanted, return_inverse=True)  # not every reader takes them in any order
        with self._shared as reader:
            samples = np.asarray(reader.get_analogsignal_chunk(*self._place, start, stop, self._stream, ascending))
        return samples if np.array_equal(ascending, wanted) else samples[:, order]


class _WholeSource(ChunkedSource):
    """The samples of a proxy that offers only `load`, read whole on first need."""

    def __init__(self, proxy: Any) -> None:
        self._proxy = proxy
        self.n_samples, self.n_channels = (*map(int, proxy.shape), 1)[:2]
        self.dtype = np.dtype(np.float64)

    @cached_property
    def _samples(self) -> np.ndarray:
        return self._proxy.load().rescale(self._proxy.units).magnitude

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        return self._samples[start:stop, slice(None) if channels is None else channels]


class _TrainProxy(DeferredSpikeTrain):
    def load(
        self,
        time_slice: TimeSlice = None,
        strict_slicing: bool = True,
        magnitude_mode: str = "rescaled",
        load_waveforms: bool = False,
    ) -> Any:
        """Read the train, and its waveforms if they are asked for and there are any."""
        twin = copy.copy(self)
        if load_waveforms and self.sampling_rate is not None:
            twin._loader = functools.partial(self._loader, load_waveforms=True)  # type: ignore[call-arg]
        return DeferredSpikeTrain.load(twin, time_slice, strict_slicing, magnitude_mode, load_waveforms)


def _loaded(data: Any) -> Any:
    return converter_from_neo(proxy_from_neo).convert_all(data)


def _load_channel(shared: SharedReader, kind: str, place: tuple[int, ...], **options: Any) -> Any:
    cls = getattr(import_neo("io.proxyobjects", "loading this proxy"), f"{kind}Proxy")
    with shared as reader:
        return _loaded(cls(reader, *place).load(**options))


def _load_whole(proxy: Any, **options: Any) -> Any:
    return _loaded(proxy.load(**options))


def proxy_from_neo(proxy: Any, shared: SharedReader | None = None) -> Any:
    """Return our proxy for one of Neo's, without its texts and annotations. `shared` holds the proxy's reader."""
    if hasattr(type(proxy), "unwrapped"):
        return proxy.unwrapped()
    kind, reader, arrays = proxy.proxy_for.__name__, getattr(proxy, "_rawio", None), copy_of_arrays(proxy)
    shared = shared or SharedReader(reader)
    if kind == "AnalogSignal":
        description: tuple[Any, Any, Any, Any, Any] = proxy.units, proxy.t_start, proxy.sampling_rate, {}, arrays
        if reader is None:
            return AnalogSignalProxy._from_source(_WholeSource(proxy), *description)
        channels = reader.header["signal_channels"][proxy._global_channel_indexes]
        scaling = channels["gain"], channels["offset"]
        return AnalogSignalProxy._from_source(_StreamSource(shared, proxy), *description, *scaling)
    if reader is None:
        loader = functools.partial(_load_whole, proxy)
    else:
        channel = proxy._spike_channel_index if kind == "SpikeTrain" else proxy._event_channel_index
        loader = functools.partial(_load_channel, shared, kind, (channel, proxy._block_index, proxy._seg_index))
    known = {name: value for name in _KNOWN_ATTRIBUTES if (value := getattr(proxy, name, None)) is not None}
    cls = _TrainProxy if kind == "SpikeTrain" else proxy_class(getattr(core, kind))
    return cls(loader, getattr(proxy, "shape", ()), {}, arrays or None, **known)
