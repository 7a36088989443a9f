"""Picking events and epochs, or single entries of them, by their metadata."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from quantities import Quantity

from neofast._core.objects import child_access, text_match
from neofast.core import Block, Epoch, Event, Segment
from neofast.core.filters import FilterCondition, same_value
from neofast.core.units import CONVERSION_ERROR, unit_of
from neofast.utils.arguments import expect

_MISSING = object()
_FEW_OPTIONS = 16  # a pass over the array for each is then the quickest way


def get_events(container: Block | Segment, **properties: Any) -> list[Event]:
    """Return the events of a Segment, or of all of a Block's segments, that have the given properties.

    Parameters
    ----------
    container : Block or Segment
    **properties
        Values that must all match. An annotation or attribute is compared as a whole, and keeps or drops the
        whole Event. `labels`, or an array annotation, keeps the entries that have the value, or one of a list of
        values. A `FilterCondition` may stand in place of a value.

    Returns
    -------
    list of Event
        Copies, holding the matching entries; those without any are left out.
        If no property is given, the container's own objects.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> segment = neo.Segment()
    >>> segment.add(neo.Event([1, 4, 6] * pq.s, labels=["left", "right", "left"]))
    >>> print(neo.utils.get_events(segment, labels="left")[0].times)
    [1. 6.] s
    """
    return _select(container, "events", Event, properties)


def get_epochs(container: Block | Segment, **properties: Any) -> list[Epoch]:
    """Return the epochs of a Segment, or of all of a Block's segments, that have the given properties.

    Parameters
    ----------
    container : Block or Segment
    **properties
        Values that must all match, as for `get_events`.

    Returns
    -------
    list of Epoch
        Copies, holding the matching entries. If no property is given, the container's own objects.
    """
    return _select(container, "epochs", Epoch, properties)


def _select(container: Any, list_name: str, cls: type, properties: Mapping[str, Any]) -> list[Any]:
    expect(container, "the container", Block, Segment)
    segments = container.segments if isinstance(container, Block) else [container]
    candidates = child_access.members_of(segments, (list_name,))
    if not properties:
        return candidates
    chosen = []
    for candidate in candidates:
        item = expect(candidate, list_name, cls)
        keep = np.ones(len(item), bool)
        for name, wanted in properties.items():
            keep &= _matching_entries(item, name, wanted)
        if keep.any():
            chosen.append(item._select(np.flatnonzero(keep), copy=True))
    return chosen


def _matching_entries(item: Any, name: str, wanted: Any) -> Any:
    """Return a mask of the entries that have a property, or one verdict for all of them."""
    if _passes(item.annotations.get(name, _MISSING), wanted):
        return True
    values = item.labels if name == "labels" else item._array_annotations.get(name)
    if values is not None:
        return _among(values, wanted) if len(values) else False
    if isinstance(wanted, FilterCondition):
        is_declared = any(declared[0] == name for declared in item._recommended_attrs)
        return is_declared and getattr(item, name) is not None and _passes(getattr(item, name), wanted)
    return _passes(getattr(item, name, _MISSING), wanted)


def _passes(value: Any, wanted: Any) -> bool:
    if value is _MISSING:
        return False
    return bool(wanted.evaluate(value)) if isinstance(wanted, FilterCondition) else same_value(value, wanted)


def _among(values: np.ndarray, wanted: Any) -> np.ndarray:
    if isinstance(wanted, FilterCondition):
        return np.array([bool(wanted.evaluate(value)) for value in values])
    is_single = isinstance(wanted, str | bytes) or not isinstance(wanted, Collection) or getattr(wanted, "ndim", 1) == 0
    options = [wanted] if is_single else list(wanted)
    if isinstance(values, Quantity):
        return _among_quantities(values, options)
    # A set compares like with like, where numpy.isin would turn 1 into "1" beside text.
    plain = {option.item() if isinstance(option, np.ndarray) else option for option in options}
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        with np.errstate(over="ignore"):
            plain = {float(values.dtype.type(option)) if isinstance(option, float) else option for option in plain}
    if all(_compares_exactly(option, values.dtype) for option in plain):
        if len(plain) > _FEW_OPTIONS:
            return np.isin(values, list(plain))
        found = np.zeros(len(values), bool)
        for option in plain:
            found |= text_match.equal(values, option) if isinstance(option, str) else values == option
        return found
    return np.fromiter(map(plain.__contains__, values.tolist()), bool, len(values))


def _compares_exactly(option: Any, dtype: np.dtype) -> bool:
    """Tell whether an array of this dtype can be compared with a value without rounding either or making it text."""
    if dtype.kind == "U":
        return isinstance(option, str) and not option.endswith("\0")
    if isinstance(option, int | np.integer | np.bool_):
        return dtype.kind in "biuf" and abs(int(option)) < (2**10 if dtype.kind == "f" else 2**53)
    return dtype.kind == "f" and isinstance(option, float)


def _among_quantities(values: Quantity, options: list[Any]) -> np.ndarray:
    found = np.zeros(len(values), bool)
    unit = unit_of(values)
    for option in options:
        given = unit_of(option) if isinstance(option, Quantity) else unit
        number = given.convert(float(option), unit)
        found |= np.isclose(values.magnitude, number, 0.0 if given is unit else CONVERSION_ERROR, 0.0)
    return found
