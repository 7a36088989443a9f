"""Names that programs import from Neo and that neofast itself has no use for."""

from typing import Any

import numpy as np
from quantities import Quantity

from neofast import core
from neofast.core.dataobject import prepare_samples
from neofast.core.trainbounds import fit_bounds
from neofast.core.units import require_time, split_quantity, unit_of, with_unit

objectnames = [
    *("Block", "Segment", "AnalogSignal", "IrregularlySampledSignal", "Event", "Epoch", "SpikeTrain", "ImageSequence"),
    *(f"{shape}RegionOfInterest" for shape in ("Rectangular", "Circular", "Polygon")),
    *("ChannelView", "Group"),
]
class_by_name = {name: getattr(core, name) for name in objectnames}
objectlist = list(class_by_name.values())


def container_name(class_name: str) -> str:
    """Return the attribute in which a container lists children of this class."""
    return "regionsofinterest" if class_name == "RegionOfInterest" else f"{class_name.lower()}s"


def check_has_dimensions_time(*values: Quantity) -> None:
    """Raise ValueError unless every value is in a unit of time."""
    for position, value in enumerate(values):
        require_time(unit_of(value), f"value {position}")


def check_time_in_range(value: Any, t_start: Any, t_stop: Any, view: bool = False) -> None:
    """Raise ValueError unless the bounds are in order and enclose the times. `view` was a shortcut, and is ignored."""
    times, unit = split_quantity(value)
    fit_bounds(np.ravel(times), unit or unit_of(t_start), t_start, t_stop)


def normalize_times_array(times: Any, units: Any = None, dtype: Any = None, copy: Any = None) -> tuple[Quantity, Any]:
    """Return times as a Quantity, and its dimensionality."""
    if dtype is None and not hasattr(times, "dtype"):
        dtype = np.float64
    numbers, unit = prepare_samples(times, units, dtype, copy, "the times")
    return with_unit(numbers, unit), unit.dims.copy()


def _by_extension() -> dict[str, list[Any]]:
    from neofast.io.registry import io_classes

    table: dict[str, list[Any]] = {}
    for cls in io_classes():
        for extension in dict.fromkeys(map(str.lower, cls.extensions)):
            table.setdefault(extension, []).append(cls)
    return table


def __getattr__(name: str) -> Any:
    if name == "io_by_extension":
        return _by_extension()
    if name != "proxyobjectlist":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from neofast.io import proxies  # readers are loaded only for those who ask

    return [proxies.AnalogSignalProxy, proxies.SpikeTrainProxy, proxies.EventProxy, proxies.EpochProxy]
