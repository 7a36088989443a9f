"""Group, which links objects regardless of the segments that they are in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from neofast._core.objects import child_access
from neofast.core.analogsignal import AnalogSignal
from neofast.core.base import BaseNeo
from neofast.core.childlist import ChildList, TrainList
from neofast.core.container import Container
from neofast.core.epoch import Epoch
from neofast.core.event import Event
from neofast.core.imagesequence import ImageSequence
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.objectlist import kind_of
from neofast.core.regions import RegionOfInterest
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.core.view import ChannelView


class Group(Container):
    """Objects that belong together, such as one neuron's trains from every trial.

    A group does not own its members: they keep their parent links and can be in any number of groups.

    Parameters
    ----------
    objects : iterable, optional
        The first members: data objects, views, regions or other groups. One alone needs no list.
    name, description, file_origin : str, optional
    allowed_types : iterable of classes, optional
        If given, `add` refuses other classes.
    **annotations
        Any other metadata.

    Examples
    --------
    >>> import neofast as neo
    >>> unit = neo.Group([neo.SpikeTrain([0.5], t_stop=1, units="s")], name="unit 1")
    >>> [group.name for group in neo.Group([unit], name="shank 0").walk()]
    ['shank 0', 'unit 1']
    """

    _data_child_objects: tuple[str, ...] = (
        "AnalogSignal",
        "IrregularlySampledSignal",
        "SpikeTrain",
        "Event",
        "Epoch",
        "ChannelView",
        "ImageSequence",
        *(f"{shape}RegionOfInterest" for shape in ("Circular", "Rectangular", "Polygon")),
    )
    _container_child_objects: tuple[str, ...] = ("Group",)
    _parent_objects = ("Block",)
    _parent_attrs = ("block",)

    analogsignals = ChildList(AnalogSignal, link=False)
    irregularlysampledsignals = ChildList(IrregularlySampledSignal, link=False)
    spiketrains = TrainList(SpikeTrain, link=False)
    events = ChildList(Event, link=False)
    epochs = ChildList(Epoch, link=False)
    channelviews = ChildList(ChannelView, link=False)
    imagesequences = ChildList(ImageSequence, link=False)
    regionsofinterest = ChildList(RegionOfInterest, link=False)
    segments = ChildList(Segment, link=False)
    groups: ChildList[Group] = ChildList(link=False)

    def __init__(
        self,
        objects: Iterable[Any] | None = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        allowed_types: Iterable[type] | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(name, description, file_origin, **annotations)
        self.allowed_types = None if allowed_types is None else tuple(allowed_types)
        for cls in self.allowed_types or ():
            if not any(base.__name__ in self._child_objects for base in getattr(cls, "__mro__", ())):
                raise TypeError(f"allowed_types names {cls!r}, which no {type(self).__name__} can hold")
        if objects is not None:
            self.add(*((objects,) if isinstance(objects, BaseNeo) else objects))

    def _list_name_for(self, item: Any) -> str:
        cls = kind_of(item)
        if self.allowed_types and not issubclass(cls, self.allowed_types):
            allowed = ", ".join(kind.__name__ for kind in self.allowed_types)
            raise TypeError(f"this group takes only {allowed}, not {cls.__name__}")
        return "regionsofinterest" if isinstance(item, RegionOfInterest) else super()._list_name_for(item)

    def walk(self) -> Iterator[Group]:
        """Yield this group and every group inside it, depth first.

        Yields
        ------
        Group
        """
        return child_access.descend(self, Group)
