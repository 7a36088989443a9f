"""The classes that formats store, and what each has besides its values."""

from typing import Any

from neofast import core
from neofast.io.datalists import DATA_LISTS as DATA_LISTS
from neofast.rawio.engine.reports import report

CONTAINERS = ("Block", "Segment", "Group")
REGIONS = {
    "CircularRegionOfInterest": ("x", "y", "radius"),
    "RectangularRegionOfInterest": ("x", "y", "width", "height"),
    "PolygonRegionOfInterest": ("vertices",),
}
CLASSES: dict[str, Any] = {name: getattr(core, name) for name in (*CONTAINERS, *DATA_LISTS, "ChannelView", *REGIONS)}
LISTS = {
    "Block": ("segments", "groups"),
    "Segment": (*DATA_LISTS.values(), "channelviews"),
    "Group": (*DATA_LISTS.values(), "channelviews", "regionsofinterest", "segments", "groups"),
}
TEXTS = ("name", "description", "file_origin")
_DATED = (*TEXTS, "file_datetime", "rec_datetime", "index")
_NAMES = {cls: name for name, cls in CLASSES.items()}


def kind_of(obj: Any) -> str | None:
    """Return the name of the class as which an object or proxy is stored, or None. Report what that loses."""
    cls = getattr(type(obj), "proxy_for", None) or getattr(obj, "proxy_for", None) or type(obj)
    if cls in _NAMES:
        return _NAMES[cls]
    kind = next((_NAMES[base] for base in cls.__mro__ if base in _NAMES), None)
    if kind is None:
        report("lost", f"a {cls.__name__} cannot be stored, and is left out")
    else:
        report("subclass", f"a {cls.__module__}.{cls.__name__} is stored as a plain {kind}")
    return kind


def attributes_of(kind: str) -> tuple[str, ...]:
    """Return the names of the descriptive attributes of a class."""
    return _DATED if kind in ("Block", "Segment") else TEXTS


def lists_of(container: Any, kind: str) -> dict[str, Any]:
    """Return the lists of a container that hold something, and report those that only a subclass has."""
    lists = container._filled_lists()
    for name in lists.keys() - LISTS[kind]:
        report("lost", f"the {name} of a {kind} cannot be stored, and are left out")
    return {name: lists[name] for name in LISTS[kind] if name in lists}


def arrays_of(obj: Any) -> dict[str, Any]:
    """Return the array annotations of any object, without copying them. They must not be changed."""
    if hasattr(obj, "proxy_for"):
        return dict(obj.array_annotations)
    return getattr(obj, "_array_annotations", None) or getattr(obj, "__dict__", {}).get("array_annotations") or {}


def label_of(obj: Any) -> str:
    """Name an object in a message."""
    kind = (getattr(obj, "proxy_for", None) or type(obj)).__name__
    return f"the {kind} {obj.name!r}" if obj.name else f"a nameless {kind}"
