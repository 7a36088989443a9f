"""Uniting spike trains into one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import array_instances, time_merge
from neofast.core.annotations import same_value
from neofast.core.arraydict import join_array_annotations, join_arrays
from neofast.core.base import MergeError
from neofast.core.units import magnitude_in, same_scalar, scalar_in, to_scalar, unit_of


def merged(first: Any, others: Sequence[Any]) -> Any:
    """Return a train without a parent that has the spikes of all, in order of time."""
    for other in others:
        _check_mergeable(first, other)
    trains = [first, *others]
    unit = unit_of(first)
    arrays = join_array_annotations([train._array_annotations for train in trains], list(map(len, trains)))
    waveforms = None if first.waveforms is None else _join_waveforms(trains)
    times, order = time_merge.merge(
        [magnitude_in(train, unit) for train in trains], bool(arrays) or waveforms is not None
    )
    new = first._derive(times, None)
    new._describe_merge(trains)
    if arrays:
        new._own_array_annotations({key: array_instances.take_rows(array, order) for key, array in arrays.items()})
    if waveforms is not None:
        new.waveforms = array_instances.take_rows(waveforms, order)
    start, stop = first._bounds_in(unit)
    if len(times):
        start, stop = min(start, float(times[0])), max(stop, float(times[-1]))
    new._set_bounds(start, stop, unit)
    return new


def merge_texts(texts: list[Any]) -> Any:
    """Return the name, or another text, of a merged train. Those of trains that were merged before are not nested."""
    if texts.count(texts[0]) == len(texts):
        return texts[0]
    parts: list[str] = []
    for text in map(str, texts):
        parts += text[6:-1].split("; ") if text.startswith("merge(") and text.endswith(")") else [text]
    return f"merge({'; '.join(dict.fromkeys(parts))})"


def _check_mergeable(first: Any, other: Any) -> None:
    for name in ("_t_start", "_t_stop", "_sampling_rate", "_left_sweep"):
        ours, theirs = getattr(first, name), getattr(other, name)
        if ours is not theirs and not _same_setting(ours, theirs):
            name = name[1:]
            raise MergeError(f"the trains differ in {name}: {getattr(first, name)} and {getattr(other, name)}")
    if other.segment is not first.segment:
        raise MergeError("the trains belong to different Segments")
    if (first.waveforms is None) != (other.waveforms is None):
        raise MergeError("only some of the trains have waveforms")
    if first.waveforms is not None and first.waveforms.shape[1:] != other.waveforms.shape[1:]:
        raise MergeError(f"the waveforms differ in shape: {first.waveforms.shape} and {other.waveforms.shape}")


def _same_setting(a: Any, b: Any) -> bool:
    """Compare at float32 precision if a value was rounded to that, as the bounds of float32 trains are."""
    if not (type(a) is tuple is type(b)):
        a, b = (to_scalar(x, "a setting") if isinstance(x, Quantity) and x.size == 1 else x for x in (a, b))
        if not (type(a) is tuple is type(b)):
            return type(a) is not tuple is not type(b) and same_value(a, b)
    if same_scalar(a, b):
        return True
    rounded = np.float32 in (type(a[0]), type(b[0]))
    return rounded and bool(np.float32(a[0]) == np.float32(scalar_in(b, a[1])))


def _join_waveforms(trains: Sequence[Any]) -> ndarray:
    for train in trains:
        if len(train) and len(train.waveforms) != len(train):
            raise MergeError(f"one of the trains has {len(train)} spikes but {len(train.waveforms)} waveforms")
    return join_arrays([train.waveforms[: len(train)] for train in trains])
