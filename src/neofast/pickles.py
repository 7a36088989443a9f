"""The entry points that pickles of readers, proxies and their parts name. This module never moves.

Such a pickle holds no module path but this one. A public class goes by its public name, and a private class or
function by a name in `PARTS`. To move or rename one, change its place there, and never that name.
"""

import functools
import importlib
import pickle
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

VERSION = 2

PARTS = {
    "file": "_core.runtime.file_maps.open_file",
    "opening": "rawio.reopening.Opening",
    "later": "rawio.description.Later",
    "reader": "rawio.reopening.reopen",
    # Sources of samples
    "array": "rawio.engine.source.ArraySource",
    "constant": "rawio.engine.source.Constant",
    "portion": "rawio.engine.source._Portion",
    "layout": "rawio.engine.layout.Layout",
    "layouts": "rawio.engine.layout.Layouts",
    "narrow": "rawio.engine.narrow.Narrow",
    "end to end": "rawio.engine.joining._EndToEnd",
    "side by side": "rawio.engine.joining._SideBySide",
    "transformed": "rawio.engine.joining.Transformed",
    "spliced": "rawio.timeline.stretches._Spliced",
    "marked": "rawio.engine.salvage.Marked",
    "filler": "rawio.engine.filling.Filler",
    "floats": "rawio.engine.filling.Floats",
    "counter watch": "rawio.engine.counters._Watched",
    "sweep": "rawio.sweeps.Sweep",
    "track": "rawio.tracks._Together",
    "track piece": "rawio.tracks.Piece",
    "hooks": "rawio.hooks.HookSource",
    "recording": "io.proxies.anysignal.RecordingSource",
    "mtscomp": "rawio.spikeglx.compressed.CompressedSource",
    "hdf5 dataset": "rawio.engine.hdf5.DatasetSource",
    "hdf5 plain chunks": "rawio.engine.hdf5._PlainChunks",
    "hdf5 filtered chunks": "rawio.engine.hdf5chunks.FilteredChunks",
    "zarr chunks": "io.zarr.arrays.ArrayChunks",
    "zarr array": "io.zarr.arrays.Array",
    "zarr codecs": "io.zarr.codecs.Chain",
    "zarr store": "io.zarr.stores.Store",
    "url": "rawio.engine.urls.Url",
    "url access": "rawio.engine.urls._find_access",
    "remote file": "rawio.engine.remote.RemoteFile",
    # Of single formats
    "axona positions": "rawio.axona._Tracked",
    "biocam sparse": "rawio.biocam.sources.SparseFrames",
    "biocam flat": "rawio.biocam.sources._FlatFrames",
    "biocam inverted": "rawio.biocam.reader._inverted",
    "brainvision text": "rawio.brainvision.samples._Text",
    "ced run": "rawio.ced.reader._Run",
    "intan bits": "rawio.intan.signals._bits",
    "intan current": "rawio.intan.signals._current",
    "maxwell compressed": "rawio.maxwell._VendorCompressed",
    "open ephys markers": "rawio.openephys.continuous._markers",
    "kwik train": "io.kwik._train",
    "kwik waveforms": "io.kwik._waveforms",
    "nwb values": "io.nwb.series._read",
    "nwb times": "io.nwb.series._read_times",
    "nwb spike times": "io.nwb.units._spike_times",
    "nix values": "io.nix.reading._values",
    "tiff movie": "io.tiff._MovieProxy",
    "tiff pages": "io.tiffpages.Pages",
    # Stored objects that load later
    "datasets": "io.storing.datasets.Datasets",
    "load stored": "io.storing.rebuilding._load_later",
    "unread": "io.storing.foreign.Unread",
    "load foreign": "io.storing.foreign._construct_later",
    "deferred train": "io.proxies.deferred.DeferredSpikeTrain",
    "deferred event": "io.proxies.deferred.DeferredEvent",
    "deferred epoch": "io.proxies.deferred.DeferredEpoch",
    "deferred irregular signal": "io.proxies.deferred.IrregularlySampledSignalProxy",
    "deferred images": "io.proxies.deferred.ImageSequenceProxy",
    # Steps
    "values": "preprocessing.steps.Values",
    "scaled": "preprocessing.joining.Scaled",
    "zero phase": "preprocessing.zerophase.ZeroPhase",
    "resampled": "preprocessing.resampling.Resampled",
    "delayed": "preprocessing.delays.Delayed",
    "referenced": "preprocessing.referencing.Referenced",
    "mixed": "preprocessing.mixing.Mixed",
    "spatial high-pass": "preprocessing.spatial.SpatialHighpass",
    "balanced high-pass": "preprocessing.spatial.BalancedHighpass",
    "blanked": "preprocessing.blanking.Blanked",
    "saturation watch": "preprocessing.saturation.SaturationWatch",
    "steadied": "preprocessing.motion.correction.Steadied",
    "geometry": "preprocessing.geometry.Geometry",
    "motion": "preprocessing.motion.estimation.Motion",
    "wavelets": "preprocessing.wavelets.Shrunk",
    "weighted sums": "analysis.density.WeightedSums",
}

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def find(version: int, name: str) -> Any:
    """Return the class or function that has a name in `PARTS`, or a public one such as `io.SpikeGLXIO`."""
    if version > VERSION:
        raise pickle.UnpicklingError(f"this pickle has the newer neofast format {version}: upgrade neofast")
    module, _, member = PARTS.get(name, name).rpartition(".")
    if not module:
        raise pickle.UnpicklingError(f"this pickle holds a {name!r}, which this release lacks: upgrade neofast")
    return getattr(importlib.import_module(f"neofast.{module}"), member)


def make(version: int, name: str, arguments: tuple[Any, ...] | None = None) -> Any:
    """Call what has this name; with no arguments, return an instance of it that awaits its attributes."""
    found = find(version, name)
    return object.__new__(found) if arguments is None else found(*arguments)


@functools.cache
def name_of(module: str, member: str) -> str | None:
    """Return the name under which one of our classes or functions is pickled; None for any other."""
    top, _, place = module.partition(".")
    if top != "neofast":
        return None
    if known := next((name for name, home in PARTS.items() if home == f"{place}.{member}"), None):
        return known
    package = place.partition(".")[0]
    public = importlib.import_module(f"neofast.{package}")
    is_public = member in getattr(public, "__all__", ()) and getattr(public, member).__module__ == module
    return f"{package}.{member}" if is_public else None


class PickledByName:
    """Base of classes whose instances are pickled through `make`. A user's subclass is pickled as usual."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: Any) -> Any:
        name = name_of(type(self).__module__, type(self).__qualname__)
        if name is None:
            return super().__reduce_ex__(protocol)
        return make, (VERSION, name), self.__getstate__()


def tuple_pickled_by_name(cls: type[_Result]) -> type[_Result]:
    """Decorates a NamedTuple that is kept in a source or a proxy, and has a name in `PARTS`."""

    def reduce(self: Any) -> tuple[Any, ...]:
        return make, (VERSION, name_of(cls.__module__, cls.__qualname__), tuple(self))

    cls.__reduce__ = reduce  # type: ignore[assignment, method-assign]
    return cls


class pickled_by_name(Generic[_Arguments, _Result]):
    """Decorates a function that is kept in a source or a proxy, and has a name in `PARTS`."""

    def __init__(self, function: Callable[_Arguments, _Result]) -> None:
        self.function = function

    def __call__(self, *arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        return self.function(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return find, (VERSION, name_of(self.function.__module__, self.function.__qualname__))
