"""Proxies that Neo takes for its own, and that read through ours. Importing this module imports Neo."""

import copy
from typing import Any

import neo
from neo.io import proxyobjects

from neofast.interop.converter import Converter, copy_description, copy_of_arrays, is_ours

_BORROWED_ATTRIBUTES = frozenset(
    {"shape", "dtype", "units", "t_start", "t_stop", "sampling_rate", "sampling_period", "left_sweep", "spatial_scale"}
)


class _Wrapper:
    segment = unit = None

    def __init__(self, proxy: Any) -> None:
        self.neofast_proxy = copy.copy(proxy)
        self.neofast_proxy.segment = None
        self.array_annotations = copy_of_arrays(proxy)

    def __getattr__(self, name: str) -> Any:
        if name not in _BORROWED_ATTRIBUTES:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.neofast_proxy, name)

    def unwrapped(self) -> Any:
        """Return a neofast proxy with this one's present metadata."""
        proxy = copy_description(self, copy.copy(self.neofast_proxy))
        proxy.array_annotations = copy_of_arrays(self)
        return proxy

    def load(self, *arguments: Any, **keywords: Any) -> Any:
        """Read the data as a Neo object."""
        loaded = self.unwrapped().load(*arguments, **keywords)
        return Converter(neo.core, is_ours, proxy_for_neo).convert_all(loaded)


class AnalogSignalProxy(_Wrapper, proxyobjects.AnalogSignalProxy):
    """An AnalogSignal that neofast reads."""


class SpikeTrainProxy(_Wrapper, proxyobjects.SpikeTrainProxy):
    """A SpikeTrain that neofast reads."""


class EventProxy(_Wrapper, proxyobjects.EventProxy):
    """An Event that neofast reads."""


class EpochProxy(_Wrapper, proxyobjects.EpochProxy):
    """An Epoch that neofast reads."""


class IrregularlySampledSignalProxy(_Wrapper, proxyobjects.BaseProxy):
    """An IrregularlySampledSignal that neofast reads."""

    proxy_for = neo.IrregularlySampledSignal


class ImageSequenceProxy(_Wrapper, proxyobjects.BaseProxy):
    """An ImageSequence that neofast reads."""

    proxy_for = neo.ImageSequence


def proxy_for_neo(proxy: Any) -> Any:
    """Wrap one of our proxies."""
    wrappers = {cls.__name__: cls for cls in _Wrapper.__subclasses__()}
    names = (f"{base.__name__}Proxy" for base in proxy.proxy_for.__mro__)
    return next(wrappers[name] for name in names if name in wrappers)(proxy)
