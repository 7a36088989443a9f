"""Selecting objects by class, attributes and annotations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from neofast._core.objects import child_access
from neofast.core.childlist import unique_objs
from neofast.core.filters import FilterCondition, same_value
from neofast.core.spiketrain import SpikeTrain
from neofast.core.spiketrainlist import SpikeTrainList

_MISSING = object()


def filterdata(data: Iterable[Any], targdict: Any = None, objects: Any = None, **kwargs: Any) -> Any:
    """Return the objects of `data` that match, each once. The arguments are those of `Container.filter`."""
    found = unique_objs(data)
    if objects is not None:
        kinds = [objects] if isinstance(objects, str | type) else list(objects)
        found = child_access.of_kinds(found, lambda own, loaded: _is_among(own, kinds) or _is_among(loaded, kinds))
    stages = [targdict] if targdict is None or isinstance(targdict, Mapping) else targdict
    for terms in (*stages, kwargs):
        if terms:
            found = child_access.matching(found, list(terms.items()), FilterCondition, _matches)
    if found and all(issubclass(cls, SpikeTrain) for cls in set(map(type, found))):
        return SpikeTrainList._of(found)
    return found


def _is_among(cls: type, kinds: list[Any]) -> bool:
    return any(base in kinds or base.__name__ in kinds for base in cls.__mro__)


def _matches(item: Any, name: str, wanted: Any) -> bool:
    """Decide what the kernel leaves: values such as arrays, and conditions that no annotation answers."""
    if not isinstance(wanted, FilterCondition):
        values = (item.annotations.get(name, _MISSING), getattr(item, name, _MISSING))
        return any(value is not _MISSING and same_value(value, wanted) for value in values)
    # Only Neo's own attributes: an array also has a `size` and a `max`, which are likely names for annotations.
    attribute = getattr(item, name, None) if any(declared[0] == name for declared in item._all_attrs) else None
    try:
        return attribute is not None and bool(wanted.evaluate(attribute))
    except TypeError:  # as when a name is compared with a number
        return False
