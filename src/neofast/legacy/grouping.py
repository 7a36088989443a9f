"""The objects that linked data across Segments before Group and ChannelView did."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from quantities import Quantity

from neofast import core
from neofast.core.container import Container
from neofast.legacy.data import AnalogSignalArray, EpochArray, EventArray, Spike
from neofast.legacy.lists import Holder, MemberList

_SIGNALS = ("AnalogSignal", "AnalogSignalArray", "IrregularlySampledSignal")
_DATA = (*_SIGNALS, "SpikeTrain", "Spike", "Event", "EventArray", "Epoch", "EpochArray", "ImageSequence")


class Collection(Holder, Container):
    """Some of the objects of the container that it is attached to, by being in its `collections`.

    What is added to a collection is added to that container as well, at once or on attaching. Members can be reached
    through the list for their class, such as `events`, or all together, class by class, as if it were a list.

    Parameters
    ----------
    name, description, file_origin : str, optional
    index : int, optional
        Its place among other collections.
    **annotations
        Any other metadata.

    Attributes
    ----------
    container : Block, Segment, RecordingChannel, Unit, ChannelIndex or None
        What it is attached to.
    """

    _data_child_objects: tuple[str, ...] = _DATA
    _container_child_objects: tuple[str, ...] = ("Segment", "RecordingChannel", "Unit")
    _recommended_attrs = (("index", int), *Container._recommended_attrs)

    container: Any = None
    block: Any = None

    analogsignals = MemberList(core.AnalogSignal)
    analogsignalarrays = MemberList(AnalogSignalArray)
    irregularlysampledsignals = MemberList(core.IrregularlySampledSignal)
    spiketrains = MemberList(core.SpikeTrain)
    spikes = MemberList(Spike)
    events = MemberList(core.Event)
    eventarrays = MemberList(EventArray)
    epochs = MemberList(core.Epoch)
    epocharrays = MemberList(EpochArray)
    imagesequences = MemberList(core.ImageSequence)
    segments = MemberList(core.Segment)
    recordingchannels = MemberList(lambda: RecordingChannel)
    units = MemberList(lambda: Unit)

    def __init__(
        self,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        index: int | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(name, description, file_origin, **annotations)
        self.index = index

    def append(self, obj: Any) -> None:
        """Add an object.

        Parameters
        ----------
        obj : Neo object
        """
        self.add(obj)

    def extend(self, objects: Iterable[Any]) -> None:
        """Add objects. If one is refused, none is added.

        Parameters
        ----------
        objects : iterable of Neo objects
        """
        self.add(*objects)

    def remove(self, obj: Any) -> None:
        """Take an object out of the collection. It stays in the container.

        Parameters
        ----------
        obj : Neo object
        """
        lists = [members for name in self._child_containers if obj in (members := getattr(self, name))]
        if not lists:
            raise ValueError(f"this {type(obj).__name__} is not in the collection")
        for members in lists:
            members.remove(obj)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return sum(self.size.values())

    def __iter__(self) -> Iterator[Any]:
        return iter(self.children)

    def __getitem__(self, key: Any) -> Any:
        return list(self.children)[key]

    def __contains__(self, obj: object) -> bool:
        return self._holds(obj)

    def _vet(self, name: str, item: Any) -> None:
        if name not in self._child_containers:
            raise TypeError(f"a {type(self).__name__} has no {name}; it takes {', '.join(self._child_objects)}")
        if self.container is not None:
            self._check_fit(self.container, item)

    def _check_fit(self, container: Any, item: Any) -> None:
        if container._list_for_kind(item) is None and not any(item is child for child in container.children_recur):
            raise TypeError(
                f"a collection of a {type(container).__name__} cannot take a {type(item).__name__} "
                f"that is nowhere in that {type(container).__name__}"
            )

    def _vet_attachment(self, container: Any) -> None:
        if self.container is not None and self.container is not container:
            raise ValueError(f"this {type(self).__name__} is attached to a {type(self.container).__name__} already")
        for item in self:
            self._check_fit(container, item)

    def _attach(self, container: Any) -> None:
        self.container = container
        self.block = container if isinstance(container, core.Block) else None
        for item in self:
            self._pass_on(item)

    def _joined(self, name: str, item: Any) -> None:
        if self.container is not None:
            self._pass_on(item)

    def _pass_on(self, item: Any) -> None:
        if self.container._list_for_kind(item) is not None:
            self.container.add(item)


class StimulusCondition(Collection):
    """A collection of the Segments of a Block in which one stimulus was presented.

    Parameters
    ----------
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    index : int, optional
        Its place among other conditions.
    **annotations
        Further metadata.
    """

    _parent_objects = ("Block",)
    _data_child_objects = ()
    _container_child_objects = ("Segment",)


class RecordingChannelGroup(Collection):
    """A collection of a Block's channels, such as a tetrode, with the units and signals that come from them.

    Parameters
    ----------
    name, description, file_origin : str, optional
    index : int, optional
    channel_names, channel_indexes : array, optional
        The name and the number of each channel.
    **annotations
        Any other metadata.
    """

    _parent_objects = ("Block",)
    _data_child_objects = _SIGNALS
    _container_child_objects = ("RecordingChannel", "Unit")

    def __init__(
        self,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        index: int | None = None,
        channel_names: Any = (),
        channel_indexes: Any = (),
        **annotations: Any,
    ) -> None:
        super().__init__(name, description, file_origin, index, **annotations)
        self.channel_names, self.channel_indexes = _vector(channel_names, str), _vector(channel_indexes, int)

    def _check_fit(self, container: Any, item: Any) -> None:
        """A signal may be listed here before it is in a Segment."""

    def _pass_on(self, item: Any) -> None:
        """A Block derives its channels and units from its groups, so there is nothing to add."""

    def _joined(self, name: str, item: Any) -> None:
        if isinstance(item, _GroupMember):
            item.recordingchannelgroups.append(self)

    def _left(self, name: str, item: Any) -> None:
        if isinstance(item, _GroupMember) and self in item.recordingchannelgroups:
            item.recordingchannelgroups.remove(self)


def _vector(values: Any, empty_dtype: type) -> np.ndarray:
    return np.array(values, ndmin=1) if values is not None and np.size(values) else np.empty(0, empty_dtype)


class _Grouping(Holder):
    """Lists objects that Segments own. A member points back at the first grouping of each class that lists it."""

    _back_link: str

    collections = MemberList(Collection)

    def _joined(self, name: str, item: Any) -> None:
        super()._joined(name, item)
        if not isinstance(item, Collection) and getattr(item, self._back_link, None) is None:
            setattr(item, self._back_link, self)

    def _left(self, name: str, item: Any) -> None:
        super()._left(name, item)
        if getattr(item, self._back_link, None) is self:
            setattr(item, self._back_link, None)


class _GroupMember(_Grouping):
    """What a RecordingChannelGroup lists. Either side of that relation keeps the other up to date."""

    _list_in_group: str
    _own_block: Any = None

    recordingchannelgroups: Any = MemberList(RecordingChannelGroup)

    @property
    def block(self) -> Any:
        """The Block that lists this object, itself or through a group, or None."""
        groups = (*self.recordingchannelgroups, getattr(self, "channel_index", None))
        blocks = (self._own_block, *(getattr(group, "block", None) for group in groups))
        return next((block for block in blocks if block is not None), None)

    @block.setter
    def block(self, block: Any) -> None:
        self._own_block = block

    def _filled_lists(self) -> dict[str, Any]:
        lists = super()._filled_lists()  # type: ignore[misc]
        return {name: members for name, members in lists.items() if name != "recordingchannelgroups"}  # parents

    def _vet(self, name: str, item: Any) -> None:
        if name != "recordingchannelgroups":
            super()._vet(name, item)

    def _joined(self, name: str, item: Any) -> None:
        if name == "recordingchannelgroups":
            getattr(item, self._list_in_group).append(self)
        else:
            super()._joined(name, item)

    def _left(self, name: str, item: Any) -> None:
        if name != "recordingchannelgroups":
            super()._left(name, item)
        elif self in (members := getattr(item, self._list_in_group)):
            members.remove(self)


class RecordingChannel(_GroupMember, Container):
    """The signals and spike trains of one channel, from any number of Segments.

    Parameters
    ----------
    index : int
        The channel's number.
    coordinate : Quantity, optional
        Its position.
    name, description, file_origin : str, optional
    **annotations
        Any other metadata.
    """

    _back_link, _list_in_group = "recordingchannel", "recordingchannels"
    _data_child_objects = ("AnalogSignal", "IrregularlySampledSignal", "SpikeTrain")
    _container_child_objects = ("Collection",)
    _necessary_attrs = (("index", int),)
    _recommended_attrs = (("coordinate", Quantity, 1), *Container._recommended_attrs)

    analogsignals = MemberList(core.AnalogSignal)
    irregularlysampledsignals = MemberList(core.IrregularlySampledSignal)
    spiketrains = MemberList(core.SpikeTrain)

    def __init__(
        self,
        index: int = 0,
        coordinate: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(name, description, file_origin, **annotations)
        self.index, self.coordinate = index, coordinate


class Unit(_GroupMember, Container):
    """The spike trains and spikes of one cell, from any number of Segments.

    Parameters
    ----------
    name, description, file_origin : str, optional
    **annotations
        Any other metadata.
    """

    _back_link, _list_in_group = "unit", "units"
    _data_child_objects = ("SpikeTrain", "Spike")
    _container_child_objects = ("Collection",)

    channel_index: Any = None

    spiketrains = MemberList(core.SpikeTrain)
    spikes = MemberList(Spike)

    @property
    def recordingchannelgroup(self) -> Any:
        """The first group that lists this unit, or None. Assigning one takes the unit out of any other."""
        return next(iter(self.recordingchannelgroups), None)

    @recordingchannelgroup.setter
    def recordingchannelgroup(self, group: Any) -> None:
        self.recordingchannelgroups[:] = [] if group is None else [group]


class ChannelIndex(_Grouping, Container):
    """Some channels of one or more signals, with the units that were found on them, as in Neo 0.5 to 0.9.

    Parameters
    ----------
    index : array of int
        The columns of the signals.
    channel_names, channel_ids : array, optional
        The name and the id of each of those channels.
    name, description, file_origin : str, optional
    coordinates : Quantity, optional
        The position of each of those channels, shaped (channel, axis).
    **annotations
        Any other metadata.
    """

    _back_link = "channel_index"
    _parent_objects = ("Block",)
    _data_child_objects = ("AnalogSignal", "IrregularlySampledSignal")
    _container_child_objects = ("Unit", "Collection")
    _necessary_attrs = (("index", np.ndarray, 1, np.dtype("i")),)

    analogsignals = MemberList(core.AnalogSignal)
    irregularlysampledsignals = MemberList(core.IrregularlySampledSignal)
    units = MemberList(Unit)

    def __init__(
        self,
        index: Any,
        channel_names: Any = None,
        channel_ids: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        coordinates: Any = None,
        **annotations: Any,
    ) -> None:
        super().__init__(name, description, file_origin, **annotations)
        self.index, self.coordinates = _vector(index, int), coordinates
        self.channel_names, self.channel_ids = _vector(channel_names, str), _vector(channel_ids, int)
