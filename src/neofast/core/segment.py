"""Segment, the container for data that share a clock."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import Any, Self

from neofast._support.collector import collector_paused
from neofast.core import cutting
from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import check_annotations, copy_annotations
from neofast.core.childlist import ChildList, TrainList
from neofast.core.container import Container
from neofast.core.epoch import Epoch
from neofast.core.event import Event
from neofast.core.imagesequence import ImageSequence
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.neopickling import restore_segment
from neofast.core.quantity import FastQuantity
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import in_seconds
from neofast.core.view import ChannelView
from neofast.core.windows import Windows

_DESCRIPTIVE = ("name", "description", "file_origin", "file_datetime", "rec_datetime", "index")
_ONLY_IF_FILLED = ("events", "epochs")
# In the order in which they decide the unit of a bound that several share.
_TIMED_LISTS = ("analogsignals", "spiketrains", "irregularlysampledsignals", "epochs", "events")


class Segment(Container):
    """Data that share a clock, such as one trial or one sweep. They may differ in rate, start and end.

    Parameters
    ----------
    name, description, file_origin : str, optional
    file_datetime, rec_datetime : datetime, optional
        When the file, and the recording, were made.
    index : int, optional
        Its place in time among other segments, such as a trial number.
    **annotations
        Any other metadata.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> segment = neo.Segment(name="session")
    >>> segment.add(neo.SpikeTrain([0.5, 2.5, 2.75], t_stop=5, units="s"))
    >>> trial = segment.time_slice(2 * pq.s, 3 * pq.s, reset_time=True)
    >>> print(trial.spiketrains[0].times)
    [0.5  0.75] s
    """

    _data_child_objects: tuple[str, ...] = (
        "AnalogSignal",
        "Epoch",
        "Event",
        "IrregularlySampledSignal",
        "SpikeTrain",
        "ImageSequence",
    )
    _parent_objects = ("Block",)
    _parent_attrs = ("block",)
    _recommended_attrs = (
        ("file_datetime", datetime),
        ("rec_datetime", datetime),
        ("index", int),
        *Container._recommended_attrs,
    )
    _repr_pretty_containers: tuple[str, ...] = ("analogsignals",)

    block: Any

    analogsignals = ChildList(AnalogSignal)
    irregularlysampledsignals = ChildList(IrregularlySampledSignal)
    spiketrains = TrainList(SpikeTrain)
    events = ChildList(Event)
    epochs = ChildList(Epoch)
    imagesequences = ChildList(ImageSequence)
    channelviews = ChildList(ChannelView)

    def __init__(
        self,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        file_datetime: datetime | None = None,
        rec_datetime: datetime | None = None,
        index: int | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(name, description, file_origin, **annotations)
        self.file_datetime, self.rec_datetime, self.index = file_datetime, rec_datetime, index

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_segment(self, state)

    @property
    def t_start(self) -> FastQuantity | Any:
        """The earliest time in the data, or None. Image sequences count only if there is nothing else."""
        return self._outermost("t_start", min)

    @property
    def t_stop(self) -> FastQuantity | Any:
        """The latest time in the data, or None. Of epochs only the onsets count; image sequences as for `t_start`."""
        return self._outermost("t_stop", max)

    def _outermost(self, bound: str, pick: Callable[..., Any]) -> Any:
        for names in (_TIMED_LISTS, ("imagesequences",)):
            times = [time for item in self._members(names) if (time := _bound_of(item, bound)) is not None]
            if times:
                return pick(times, key=in_seconds)
        return None

    def time_slice(
        self, t_start: Any = None, t_stop: Any = None, reset_time: bool = False, *, copy: bool = True, **kwargs: Any
    ) -> Self:
        """Return a segment with the `time_slice` of each data object. Proxies load just that part.

        Events and epochs that have no entry in the window are left out.

        Parameters
        ----------
        t_start, t_stop : Quantity or None
            The edges. None leaves that end of each object as it is.
        reset_time : bool
            Shift all times so that the window starts at zero. The data are then always copied.
        copy : bool
            If False, the new data objects share the memory of the old where they can.
        **kwargs
            Attributes and annotations of the new segment, in place of this one's.

        Returns
        -------
        Segment
        """
        piece = self._blank(kwargs)
        origin = cutting.Origin(self.t_start if t_start is None else t_start) if reset_time else None
        for name, members in self._data_lists():
            piece._fill(name, cutting.cut_each(members, t_start, t_stop, origin, copy))
        return piece

    def time_slices(
        self, starts: Any, stops: Any, copy: bool = True, *, reset_time: bool = False, **kwargs: Any
    ) -> list[Self]:
        """Return the `time_slice` of each pair of edges, reading the times of each object only once.

        Parameters
        ----------
        starts, stops : Quantity array or sequence
            The edges. The windows may overlap and come in any order.
        copy, reset_time, **kwargs
            As for `time_slice`.

        Returns
        -------
        list of Segment
        """
        windows = Windows(starts, stops)
        origins = cutting.Origins(windows, lambda: self.t_start) if reset_time else None
        with collector_paused():
            pieces = [self._blank(kwargs) for _ in range(len(windows))]
            for name, members in self._data_lists():
                by_member = [cutting.cut_many(member, windows, origins, copy) for member in members]
                for piece, parts in zip(pieces, zip(*by_member, strict=True), strict=True):
                    piece._fill(name, parts)
        return pieces

    def _data_lists(self) -> list[tuple[str, list[Any]]]:
        lists = ((name, list(getattr(self, name))) for name in self._data_child_containers)
        return [(name, members) for name, members in lists if members]

    def _blank(self, changes: dict[str, Any]) -> Self:
        """Return a segment with this one's metadata, apart from `changes`, and no data."""
        blank = object.__new__(type(self))
        own = {name: value for name, value in vars(self).items() if not self._is_list_slot(name)}
        vars(blank).update(own, block=None, annotations=copy_annotations(self.annotations))
        if changes:
            notes = {name: value for name, value in changes.items() if name not in _DESCRIPTIVE}
            check_annotations(notes)
            blank.annotations.update(copy_annotations(notes))
            vars(blank).update({name: changes[name] for name in _DESCRIPTIVE if name in changes})
        return blank

    def _fill(self, name: str, parts: Any) -> None:
        getattr(self, name)._adopt([part for part in parts if part.size] if name in _ONLY_IF_FILLED else parts)


def _bound_of(item: Any, bound: str) -> Any:
    """Return the `t_start` or `t_stop` of a data object or proxy. Stored times need not be in order."""
    if isinstance(item, Event | Epoch | IrregularlySampledSignal):
        times = item.times[item.times.magnitude == item.times.magnitude]  # without NaN
        return None if not times.size else times.min() if bound == "t_start" else times.max()
    return getattr(item, bound, None)
