"""Converting objects between neofast and Neo. The two have the same constructors, so one converter serves both ways."""

from collections.abc import Callable
from typing import Any

import numpy as np

from neofast import core
from neofast.core.annotations import copy_annotations
from neofast.core.arraydict import take_entries
from neofast.core.base import BaseNeo
from neofast.core.objectlist import ObjectList
from neofast.interop.real_neo import is_neos
from neofast.io.storing.kinds import CLASSES, CONTAINERS, DATA_LISTS, LISTS, REGIONS

_LINKS = ("segment", "block", "group")
# Set by constructors, or by name. Any other public attribute is the user's, and is carried over as it is.
_OWN_ATTRIBUTES = frozenset(
    {*_LINKS, "unit", "annotations", "array_annotations", "allowed_types", "obj", "image_sequence"}
    | {"times", "t_start", "t_stop", "sampling_rate", "left_sweep", "waveforms", "spatial_scale"}
)


def converter_from_neo(convert_proxy: Callable[[Any], Any]) -> "Converter":
    """Return a converter of Neo's objects that treats proxies in the given way."""
    return Converter(core, is_from_neo, convert_proxy)


def is_ours(obj: Any) -> bool:
    """Tell whether this is one of neofast's objects or lists."""
    return isinstance(obj, BaseNeo | ObjectList)


def is_from_neo(obj: Any) -> bool:
    """Tell whether an object is of one of Neo's classes, or of a subclass."""
    return any(map(is_neos, type(obj).__mro__))


def _kind_of(cls: type) -> str | None:
    return next((base.__name__ for base in cls.__mro__ if base.__name__ in (*CLASSES, "SpikeTrainList")), None)


def copy_description(old: Any, new: Any) -> Any:
    """Give an object or proxy the texts and copies of the annotations of another, and return it."""
    new.name, new.description, new.file_origin = old.name, old.description, old.file_origin
    new.annotations = copy_annotations(dict(old.annotations))
    return new


def copy_of_arrays(obj: Any) -> dict[str, Any]:
    """Return copies of the array annotations of an object or proxy of either package."""
    arrays = getattr(obj, "array_annotations", None) or {}
    return take_entries({key: np.asanyarray(values) for key, values in arrays.items()}, slice(None))


class Converter:
    """Converts the objects for which `is_source` holds into those of the module `target`, each once."""

    def __init__(self, target: Any, is_source: Callable[[Any], bool], convert_proxy: Callable[[Any], Any]) -> None:
        self._target, self._is_source, self._convert_proxy = target, is_source, convert_proxy
        self._made: dict[int, tuple[Any, Any]] = {}  # holding the old object keeps its id from being reused

    def convert_all(self, obj: Any) -> Any:
        """Convert an object or a list, and then link what was made as the originals are linked."""
        result = self._convert(obj)
        for old, new in self._made.values():
            for link in _LINKS:
                if pair := self._made.get(id(getattr(old, link, None))):
                    setattr(new, link, pair[1])
        return result

    def _convert(self, old: Any) -> Any:
        if id(old) in self._made:
            return self._made[id(old)][1]
        if isinstance(old, list | tuple):
            members = [self._convert(member) for member in old]
            return tuple(members) if isinstance(old, tuple) else members
        if not self._is_source(old):
            if is_ours(old) or is_from_neo(old):
                return old
            raise TypeError(f"only Neo objects and lists of them can be converted, not {type(old).__name__}")
        kind = _kind_of(type(old))
        if kind == "SpikeTrainList":
            return self._train_list([self._convert(train) for train in old])
        if hasattr(old, "allowed_contents"):
            return [self._convert(member) for member in old]
        is_proxy = hasattr(old, "proxy_for")
        new = self._convert_proxy(old) if is_proxy else self._construct(old, kind)
        self._made[id(old)] = old, copy_description(old, new)
        if not is_proxy:
            names = (name for name in vars(old) if name[0] != "_" and name not in _OWN_ATTRIBUTES)
            vars(new).update({name: value for name in names if not isinstance(value := vars(old)[name], BaseNeo)})
            if arrays := copy_of_arrays(old):
                new.array_annotations.update(arrays)
        if kind in CONTAINERS:
            self._fill(old, new, LISTS[kind])
        return new

    def _train_list(self, trains: list[Any]) -> Any:
        return self._target.Segment().spiketrains.__class__(trains)  # Neo's core does not export the class

    def _fill(self, old: Any, new: Any, names: tuple[str, ...]) -> None:
        if isinstance(old, BaseNeo) and (others := old._filled_lists().keys() - set(names)):  # type: ignore[attr-defined]
            raise TypeError(
                f"Neo has no place for the {', '.join(sorted(others))} of a {type(old).__name__}; "
                "neofast.legacy.migrate brings earlier object models up to date"
            )
        for name in names:
            if members := [self._convert(member) for member in getattr(old, name, ())]:
                getattr(new, name).extend(members)

    def _construct(self, old: Any, kind: str | None) -> Any:
        if kind is None:
            raise TypeError(f"a {type(old).__name__} has no counterpart to be converted to")
        cls = getattr(self._target, kind)
        if kind in DATA_LISTS:
            return _construct_data(cls, kind, old)
        if kind == "ChannelView":
            view = cls(self._convert(old.obj), old.index)
            view.segment = None  # Neo's lacks the link, without which a Segment refuses it
            return view
        if kind in REGIONS:
            shape = old.vertices if kind.startswith("Polygon") else [getattr(old, name) for name in REGIONS[kind]]
            return cls(self._convert(old.image_sequence), *shape)
        if getattr(old, "allowed_types", None):
            return cls(allowed_types=[getattr(self._target, str(_kind_of(allowed))) for allowed in old.allowed_types])
        return cls()


def _construct_data(cls: Any, kind: str, old: Any) -> Any:
    # Constructors share a plain array, but may copy a Quantity.
    values, units = old.view(np.ndarray), old.units
    if kind == "AnalogSignal":
        return cls(values, units, t_start=old.t_start.copy(), sampling_rate=old.sampling_rate.copy())
    if kind == "ImageSequence":
        clock = {"t_start": old.t_start.copy(), "sampling_rate": old.sampling_rate.copy()}
        # Neo's constructor copies the frames, so it is given a blank one, and only its attributes are kept.
        blank = cls(np.zeros((1, *values.shape[1:]), values.dtype), units, spatial_scale=old.spatial_scale, **clock)
        movie = values.view(cls)
        vars(movie).update(vars(blank))
        return movie
    if kind == "IrregularlySampledSignal":
        return cls(old.times.view(np.ndarray), values, units, old.times.units)
    if kind == "SpikeTrain":
        sweep = {"sampling_rate": old.sampling_rate, "waveforms": old.waveforms, "left_sweep": old.left_sweep}
        train = cls(values, old.t_stop, units, t_start=old.t_start, **sweep)
        train.t_start, train.t_stop = old.t_start.copy(), old.t_stop.copy()  # Neo rounds them to the dtype of the times
        return train
    labels = np.array(old.labels) if np.size(old.labels) else None
    if kind == "Event":
        return cls(values, labels, units)
    return cls(values, old.durations, labels, units)
