"""Making our objects of what Neo 0.13 and 0.14 put into a pickle."""

import warnings
from typing import Any

import numpy as np

from neofast.core.units import SECOND


class _Constructor:
    """One of the functions that Neo's pickles call, with a class and then the named arguments."""

    def __init__(self, leading_names: str) -> None:
        trailing = ("name", "file_origin", "description", "array_annotations", "annotations", "segment", "unit")
        self._names = (*leading_names.split(), *trailing)

    def __call__(self, cls: type, *arguments: Any, **keywords: Any) -> Any:
        given = dict(zip(self._names[: len(arguments)], arguments, strict=True)) | keywords
        annotations = given.pop("annotations", None)
        links = {name: given.pop(name) for name in ("segment", "unit") if name in given}
        if given.get("sampling_rate") is not None:
            given.pop("sampling_period", None)
        obj = cls(given.pop(self._names[0]), **given)
        obj.annotations.update(annotations or {})  # afterwards, as they may be named like arguments
        vars(obj).update(links)
        return obj


new_analogsignal = _Constructor("signal units dtype copy t_start sampling_rate sampling_period")
new_irregularsignal = _Constructor("times signal units time_units dtype copy")
new_spiketrain = _Constructor("signal t_stop units dtype copy sampling_rate t_start waveforms left_sweep")
new_event = _Constructor("times labels units")
new_epoch = _Constructor("times durations labels units")


def restore_list(members: Any, state: dict[str, Any]) -> None:
    """Give an ObjectList or SpikeTrainList its pickled attributes, be they ours or Neo's."""
    state = {"_held": True} | state
    if "contents" in state:  # Neo 0.13.0
        state["_items"] = state.pop("contents")
    if "_spiketrain_metadata" in state:
        _restore_trains(members, state)
        return
    vars(members).update(state)
    if [cls.__name__ for cls in members.allowed_contents] == ["ImageSequence"]:  # Neo stores no link for these
        members._link([movie for movie in members._built() if "segment" not in vars(movie)])


def _restore_trains(members: Any, state: dict[str, Any]) -> None:
    vars(members).update(parent=state.get("segment"), _items=list(state["_items"] or ()), _held=True)
    if state["_items"] is None and state["_spike_time_array"] is not None:
        arrays = (state[name] for name in ("_spike_time_array", "_channel_id_array", "_all_channel_ids"))
        split = members.from_spike_time_array(*arrays, **state["_spiketrain_metadata"] | state.get("_annotations", {}))
        members._adopt(split)
        members._given_ids, members._groups = split._given_ids, split._groups


def is_blank_for_pickle(data: Any, dtype: Any) -> bool:
    """Tell whether a constructor was called by quantities, for the empty array that it then fills from a pickle."""
    return type(data) is np.ndarray and data.shape == (0,) and isinstance(dtype, str) and dtype == "b"


def restore_movie(movie: Any, state: tuple[Any, ...]) -> None:
    """Fill an ImageSequence that Neo pickled, which it does as if it were a bare Quantity."""
    np.ndarray.__setstate__(movie, state[:-1])
    movie._dimensionality, movie._t_start = state[-1], (np.nan, SECOND)
    warnings.warn(
        "Neo pickles only the pixels and the unit of an ImageSequence: "
        "set its t_start, sampling_rate and spatial_scale, which are unknown",
        UserWarning,
        stacklevel=3,
    )


def restore_segment(segment: Any, state: dict[str, Any]) -> None:
    """Give a Segment its pickled attributes. Neo may not have linked a list of trains that was assigned to it."""
    vars(segment).update(state)
    trains = state.get("_spiketrains")
    if trains is not None and "_items" in vars(trains) and trains.parent is None:
        trains.parent = segment
        trains._link(trains._built())
