"""Data objects from other programs' files, made by their public constructors so that all is checked."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from neofast.core.analogsignal import AnalogSignal
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import Unit, magnitude_in, unit_of, with_unit
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.proxies.deferred import proxy_class
from neofast.io.storing.kinds import TEXTS
from neofast.pickles import pickled_by_name, tuple_pickled_by_name
from neofast.rawio.engine.grid import set_clock
from neofast.rawio.engine.reports import parsing, report
from neofast.rawio.engine.source import Source

_KNOWN_TO_PROXIES = ("t_start", "t_stop", "sampling_rate", "left_sweep", "spatial_scale")


@tuple_pickled_by_name
class Unread(NamedTuple):
    """An argument of a constructor that is still on disk. `read` must be picklable."""

    read: Callable[[], np.ndarray]
    unit: Unit | None = None


class Notes(NamedTuple):
    """What describes an object."""

    attributes: dict[str, Any]
    annotations: dict[str, Any]
    arrays: dict[str, Any]

    def describe(self, obj: Any) -> Any:
        """Give all this to an object or a proxy, and return it."""
        vars(obj).update(self.attributes)
        obj.annotations = dict(self.annotations)
        for key, values in self.arrays.items():
            try:
                obj.array_annotations[key] = values
            except ValueError as error:
                report("arrays", f"{key!r} is read as an annotation of {obj.name!r}: {error}")
                obj.annotations[key] = values
        return obj


def construct(cls: Any, arguments: dict[str, Any]) -> Any:
    """Call a constructor, having read what is unread."""
    given = {}
    for name, value in arguments.items():
        if isinstance(value, Unread):
            value = value.read() if value.unit is None else with_unit(value.read(), value.unit)
        given[name] = value
    if cls is SpikeTrain and not (is_time := np.isfinite(given["times"].magnitude)).all():
        report("not times", f"{np.count_nonzero(~is_time)} spike times that are NaN or infinite are left out")
        rows = [name for name in ("times", "waveforms") if given.get(name) is not None]
        given |= {name: given[name][is_time] for name in rows}
    if cls is SpikeTrain and len(times := given["times"]):
        # A file's own bounds are no reason to lose what it holds.
        for name, extreme, sign in (("t_start", times.min(), 1), ("t_stop", times.max(), -1)):
            if sign * float(extreme) < sign * float(magnitude_in(given[name], unit_of(times))):
                given[name] = extreme
    return cls(**given)


@pickled_by_name
def _construct_later(path: str, cls: Any, arguments: dict[str, Any]) -> Any:
    with parsing(path, f"a file that holds a {cls.__name__}"):
        return construct(cls, arguments)


def data_object(cls: Any, arguments: dict[str, Any], shape: Any, notes: Notes, lazy: bool, path: str) -> Any:
    """Return the object that a constructor makes of these arguments, or if `lazy`, a proxy for it."""
    if not lazy:
        return notes.describe(construct(cls, arguments))
    known = {name: arguments[name] for name in _KNOWN_TO_PROXIES if arguments.get(name) is not None}
    loader = functools.partial(_construct_later, path, cls, arguments)
    return notes.describe(proxy_class(cls)(loader, shape, dict.fromkeys(TEXTS), {}, **known))


def signal_object(
    source: Source, unit: Unit, clock: tuple[Any, Any], notes: Notes, lazy: bool, scaling: tuple[Any, ...] = ()
) -> AnalogSignal | AnalogSignalProxy:
    """Return a signal or its proxy. `clock` is its start and rate; `scaling` is nothing, or gains and offsets."""
    if not (unit_of(clock[0]).is_time and unit_of(clock[1]).inverse.is_time and 0 < abs(float(clock[1])) < np.inf):
        raise ValueError(f"a signal cannot start at {clock[0]} and have a sampling rate of {clock[1]}")
    set_clock(source, *clock)
    proxy = notes.describe(AnalogSignalProxy._from_source(source, unit, *clock, {}, {}, *scaling))
    return proxy if lazy else proxy.load()
