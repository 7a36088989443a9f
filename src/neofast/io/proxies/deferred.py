"""Proxies for formats with no RawIO class, which load an object through a function."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import quantities as pq

from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import copy_annotations
from neofast.core.arraydict import take_entries
from neofast.core.imagesequence import ImageSequence
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import SECOND, with_unit
from neofast.core.windows import parse_edge
from neofast.io.proxies.base import ALL, BaseProxy, TimeSlice, fit_window
from neofast.io.proxies.signal import AnalogSignalProxy
from neofast.io.proxies.times import EpochProxy, EventProxy, SpikeTrainProxy
from neofast.rawio.engine.source import ArraySource

_ATTRIBUTES = ("t_start", "t_stop", "sampling_rate", "left_sweep", "spatial_scale", "units", "dtype")


class DeferredProxy(BaseProxy):
    """Loads through `loader()`, which returns a new object each time and should be picklable.

    `notes` holds name, description, file_origin and the annotations; `attributes` are such as `t_start`.
    Without `array_annotations`, they are loaded on first need.
    """

    shape: tuple[int, ...] = ()

    def __init__(
        self,
        loader: Callable[[], Any],
        shape: tuple[int, ...],
        notes: dict[str, Any],
        array_annotations: dict[str, Any] | None = None,
        **attributes: Any,
    ) -> None:
        self._loader, self.shape, self._array_annotations = loader, tuple(shape), array_annotations
        self._take_notes(notes)
        for name, value in attributes.items():
            setattr(self, name, value)

    def _arrays(self) -> dict[str, Any]:
        return self._loader().array_annotations if self._array_annotations is None else self._array_annotations

    def load(self, time_slice: TimeSlice = None, strict_slicing: bool = True) -> Any:
        """Read the object, or its part between two times. If not `strict_slicing`, they may lie outside it."""
        loaded = self._loader()
        loaded.name, loaded.description, loaded.file_origin = self.name, self.description, self.file_origin
        loaded.annotations, loaded.segment = copy_annotations(self.annotations), None
        if self._array_annotations is not None:
            loaded._array_annotations = take_entries(self._array_annotations, ALL)
        if time_slice is None:
            return loaded
        if isinstance(loaded, SpikeTrain | ImageSequence):
            bounds = [parse_edge(bound, SECOND, 0.0)[0] for bound in (loaded.t_start, loaded.t_stop)]
            fit_window(time_slice, bounds[0], bounds[1], strict_slicing)
            time_slice = tuple(_fit_edge(edge, loaded, *bounds) for edge in time_slice)  # type: ignore[assignment]
        return loaded.time_slice(*(edge if edge is None else _with_seconds(edge) for edge in time_slice or ()))


def _with_seconds(edge: Any) -> pq.Quantity:
    return edge if isinstance(edge, pq.Quantity) else with_unit(float(edge), SECOND)


def _fit_edge(edge: Any, loaded: Any, first: float, last: float) -> Any:
    seconds = parse_edge(edge, SECOND, first)[0]
    return loaded.t_start if seconds < first else loaded.t_stop if seconds > last else edge


class DeferredSpikeTrain(DeferredProxy, SpikeTrainProxy):
    """A SpikeTrain in a store of objects."""

    sampling_rate = left_sweep = None

    def load(
        self,
        time_slice: TimeSlice = None,
        strict_slicing: bool = True,
        magnitude_mode: str = "rescaled",
        load_waveforms: bool = True,
    ) -> SpikeTrain:
        """Read the train. Stored waveforms come with it unless `load_waveforms` is False."""
        if magnitude_mode != "rescaled":
            raise ValueError(f"magnitude_mode must be 'rescaled' for spike times, not {magnitude_mode!r}")
        train = super().load(time_slice, strict_slicing)
        if not load_waveforms:
            train.waveforms = None
        return train


class DeferredEvent(DeferredProxy, EventProxy):
    """An Event in a store of objects."""


class DeferredEpoch(DeferredProxy, EpochProxy):
    """An Epoch in a store of objects."""


class IrregularlySampledSignalProxy(DeferredProxy):
    """An IrregularlySampledSignal on disk."""

    proxy_for = IrregularlySampledSignal


class ImageSequenceProxy(DeferredProxy):
    """An ImageSequence on disk."""

    proxy_for = ImageSequence


_CLASSES = (DeferredSpikeTrain, DeferredEvent, DeferredEpoch, IrregularlySampledSignalProxy, ImageSequenceProxy)


def proxy_class(cls: type) -> type[DeferredProxy]:
    """Return the deferred proxy class for a data class other than AnalogSignal."""
    return next(proxy for proxy in _CLASSES if issubclass(cls, proxy.proxy_for))


def as_proxy(loaded: Any) -> BaseProxy:
    """Return a proxy for an object that is in memory, for formats that must be parsed whole."""
    if isinstance(loaded, BaseProxy):
        return loaded
    notes = loaded.annotations | {name: getattr(loaded, name) for name in ("name", "description", "file_origin")}
    arrays = dict(loaded.array_annotations)
    if isinstance(loaded, AnalogSignal):
        source = ArraySource(loaded.magnitude)
        return AnalogSignalProxy._from_source(source, loaded.units, loaded.t_start, loaded.sampling_rate, notes, arrays)
    empty_irregular = isinstance(loaded, IrregularlySampledSignal) and not len(loaded)
    names = ("units", "dtype") if empty_irregular else _ATTRIBUTES
    attributes = {name: getattr(loaded, name) for name in names if hasattr(loaded, name)}
    return proxy_class(type(loaded))(
        functools.partial(copy.deepcopy, loaded), loaded.shape, notes, arrays, **attributes
    )
