"""A list of spike trains that can also be seen as two arrays: the time and the unit of every spike."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import child_access, id_groups
from neofast._core.objects.quantity_parts import numbers_of
from neofast.core.annotations import check_annotations, copy_annotations
from neofast.core.objectlist import ObjectList
from neofast.core.quantity import FastQuantity
from neofast.core.spiketrain import SpikeTrain
from neofast.core.timestamps import prepare_times
from neofast.core.trainbounds import fit_bounds
from neofast.core.units import FAST, SECOND, ZERO_SECONDS, in_seconds, magnitude_in, unit_of, with_unit


class _NotASpikeTrainError(TypeError, ValueError):
    """Other lists raise TypeError here, and programs written for Neo catch ValueError."""


def is_spiketrain_or_proxy(obj: Any) -> bool:
    """Tell whether this is a SpikeTrain, or a proxy that loads one."""
    if isinstance(obj, SpikeTrain):
        return True
    stands_for = getattr(obj, "proxy_for", None)
    return isinstance(stands_for, type) and issubclass(stands_for, SpikeTrain)


class SpikeTrainList(ObjectList[SpikeTrain]):
    """A list of spike trains, or of proxies for them.

    Parameters
    ----------
    items : iterable of SpikeTrain, optional
        The first contents.
    parent : Segment, optional
        The Segment to which the trains are linked as they are added.

    Examples
    --------
    >>> import quantities as pq
    >>> from neofast.core import SpikeTrainList
    >>> units = SpikeTrainList.from_spike_time_array([0.1, 0.2, 0.3] * pq.s, [7, 4, 7], [4, 7], t_stop=1 * pq.s)
    >>> [len(train) for train in units]
    [1, 2]
    """

    allowed_contents = (SpikeTrain,)

    # Set by from_spike_time_array: the ids as given, and for each spike the place of its train.
    _given_ids: Any = None
    _groups: ndarray | None = None
    _counts: list[int] | None = None

    def __init__(self, items: Iterable[Any] | None = None, parent: Any = None) -> None:
        self.parent = parent
        self._items = []
        if items is not None:
            trains = list(items)
            if type(self) is not SpikeTrainList or set(map(type, trains)) != {SpikeTrain}:
                for train in trains:
                    self._check_type(train)
            self._adopt(trains)

    @classmethod
    def _of(cls, trains: list[Any]) -> Self:
        """Return a list without a parent that takes over a list of trains, unchecked."""
        new = cls()
        new._items = trains
        return new

    def _check_type(self, item: Any) -> None:
        if not is_spiketrain_or_proxy(item):
            raise _NotASpikeTrainError(f"this list holds SpikeTrain objects, not {type(item).__name__}")

    @classmethod
    def from_spike_time_array(
        cls,
        spike_time_array: Any,
        channel_id_array: Any,
        all_channel_ids: Any,
        t_stop: Any,
        units: Any = None,
        t_start: Any = ZERO_SECONDS,
        **annotations: Any,
    ) -> Self:
        """Split the spikes of many units into a train for each, annotated with its `channel_id`.

        Parameters
        ----------
        spike_time_array : Quantity or array
            The time of every spike.
        channel_id_array : array
            The id of the unit that fired each spike.
        all_channel_ids : sequence
            The units to make trains for, silent ones included. Spikes of other units are left out.
        t_stop, t_start : Quantity or float
            The bounds of every train.
        units : str or Quantity, optional
            The unit of the times. Needed if they have none.
        **annotations
            A sequence with an entry for each unit is dealt out to the trains. Every train gets any other value.

        Returns
        -------
        SpikeTrainList
        """
        dtype = None if hasattr(spike_time_array, "dtype") else np.float64
        times, unit = prepare_times(spike_time_array, units, dtype, None, "spike times")
        ids = np.asarray(channel_id_array)
        if ids.shape != times.shape:
            raise ValueError(f"there are {len(times)} spike times but channel ids of shape {ids.shape}")
        wanted = list(all_channel_ids)
        count = len(wanted)
        if len(set(wanted)) != count:
            raise ValueError("all_channel_ids must name each unit once")
        check_annotations(annotations)
        groups = _find_groups(ids, wanted)
        grouped, edges = id_groups.split(times, groups, count)
        start, stop = fit_bounds(grouped[: edges[count]], unit, t_start, t_stop)

        dealt = {key: value for key, value in annotations.items() if _has_entry_for_each(value, count)}
        trains = []
        for place, (first, end) in enumerate(pairwise(edges[:-1].tolist())):
            own = {**annotations, **{key: value[place] for key, value in dealt.items()}, "channel_id": wanted[place]}
            train = SpikeTrain._assemble(grouped[first:end], unit, None, None, None, copy_annotations(own), {})
            train._t_start, train._t_stop = start, stop
            trains.append(train)
        self = cls(trains)
        self._given_ids = all_channel_ids if isinstance(all_channel_ids, tuple) else wanted
        self._groups = groups if edges[count] == len(groups) else groups[groups < count]
        return self

    def _members(self) -> list[Any]:
        return list(self) if self._has_deferred else self._items

    def _train_ids(self) -> list[Any]:
        return child_access.annotation_of_each(self._members(), "channel_id")

    def _is_as_split(self) -> bool:
        """Tell whether the list still has the units and spike counts that `from_spike_time_array` gave it."""
        if self._groups is None or self._train_ids() != list(self._given_ids):
            return False
        if self._counts is None:  # the groups never change
            self._counts = np.bincount(self._groups, minlength=len(self._given_ids)).tolist()
        return self._counts == [train.shape[0] for train in self]

    @property
    def all_channel_ids(self) -> Sequence[Any]:
        """The `channel_id` annotation of each train, or its place in the list if it has none."""
        ids = self._train_ids()
        return tuple(ids) if isinstance(self._given_ids, tuple) else ids

    @property
    def multiplexed(self) -> tuple[ndarray, FastQuantity]:
        """The channel id and the time of every spike, as two new arrays. Times are in the first train's unit.

        The spikes come train by train, except that a list made by `from_spike_time_array` gives them in their
        first order as long as its units and their spike counts are unchanged.
        """
        trains = [train if isinstance(train, SpikeTrain) else train.load() for train in self._members()]
        if not trains:
            return np.empty(0, np.int64), with_unit(np.empty(0), SECOND)
        unit = unit_of(trains[0])
        joined = FAST.joined(trains, unit.dims)
        times = (
            np.concatenate([magnitude_in(train, unit) for train in trains]) if joined is None else numbers_of(joined)
        )
        ids = np.asarray(self._train_ids())
        if self._groups is not None and self._is_as_split():
            return ids.take(self._groups), with_unit(id_groups.weave(times, self._groups, len(trains)), unit)
        return ids.repeat(list(map(len, trains))), with_unit(times, unit)

    @property
    def _spike_time_array(self) -> Quantity:
        return self.multiplexed[1]

    def _bounds(self, name: str) -> list[Quantity]:
        trains = [train for train in self if isinstance(train, SpikeTrain)] or self
        return [bound for train in trains if (bound := getattr(train, name)) is not None]

    @property
    def t_start(self) -> FastQuantity | Any:
        """The earliest start of a train, or None. Proxies count only if the list holds nothing else."""
        if (first := child_access.outermost(self._members(), SpikeTrain, "_t_start", False)) is not None:
            return first.t_start
        return min(self._bounds("t_start"), key=in_seconds, default=None)

    @property
    def t_stop(self) -> FastQuantity | Any:
        """The latest stop of a train, or None. Proxies count only if the list holds nothing else."""
        if (last := child_access.outermost(self._members(), SpikeTrain, "_t_stop", True)) is not None:
            return last.t_stop
        return max(self._bounds("t_stop"), key=in_seconds, default=None)

    def _look_up(self, key: Any) -> Any:
        found = super()._look_up(key)
        return SpikeTrainList._of(found) if isinstance(key, slice) else found

    def __add__(self, other: Iterable[Any]) -> Any:
        return _as_train_list(super().__add__(other))

    def __radd__(self, other: Iterable[Any]) -> Any:
        return _as_train_list(super().__radd__(other))

    def __str__(self) -> str:
        if self._groups is not None and self._is_as_split():
            return f"SpikeTrainList containing {len(self._groups)} spikes from {len(self)} neurons"
        return repr(self)


def _find_groups(ids: ndarray, wanted: list[Any]) -> ndarray:
    """Return the place of each id among the wanted ones, or their number if it is not there."""
    names = np.asarray(wanted)
    if ids.dtype == np.uint64 and names.dtype.kind == "i" and (names >= 0).all():
        names = names.astype(np.uint64)
    kinds = {ids.dtype.kind, names.dtype.kind}
    are_exact_numbers = kinds <= set("biuf") and np.uint64 not in (ids.dtype.type, names.dtype.type)
    if are_exact_numbers or (len(kinds) == 1 and kinds != {"O"}) or not (ids.size and wanted):
        return id_groups.find_groups(ids, names)
    # NumPy would round these, or turn numbers into text, to compare them.
    given = ids.tolist()
    if "O" not in kinds and not any(_sort_of(name) is _sort_of(given[0]) for name in wanted):
        raise ValueError(f"channel ids such as {given[0]!r} cannot match all_channel_ids such as {wanted[0]!r}")
    places = {name: place for place, name in enumerate(wanted)}
    return np.array([places.get(name, len(wanted)) for name in given], np.int32)


def _sort_of(name: Any) -> type:
    return str if isinstance(name, str) else bytes if isinstance(name, bytes) else object


def _has_entry_for_each(value: Any, count: int) -> bool:
    is_sequence = isinstance(value, (list, tuple)) or (isinstance(value, ndarray) and value.ndim > 0)
    return is_sequence and len(value) == count


def _as_train_list(items: Any) -> Any:
    return SpikeTrainList(items) if items is not NotImplemented and all(map(is_spiketrain_or_proxy, items)) else items
