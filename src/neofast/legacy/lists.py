"""The lists of the earlier models, in which adding an object to one list may add it to others."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from neofast.core.childlist import ChildList, list_name, unique_objs
from neofast.core.objectlist import ObjectList, kind_of
from neofast.core.spiketrain import SpikeTrain
from neofast.core.spiketrainlist import SpikeTrainList


class _Members(ObjectList):
    """Tells its holder who comes and goes. Programs link both ways by hand, so adding a member again does nothing."""

    _holder: Any
    _name: str

    def _check_type(self, item: Any) -> None:
        super()._check_type(item)
        self._holder._vet(self._name, item)

    def _newcomers(self, objects: Iterable[Any]) -> list[Any]:
        return [item for item in unique_objs(objects) if item not in self]

    def _announce(self, leaving: Iterable[Any], coming: Iterable[Any]) -> None:
        for item in leaving:
            if item not in self:
                self._holder._left(self._name, item)
        for item in coming:
            self._holder._joined(self._name, item)

    def append(self, obj: Any) -> None:
        self.extend([obj])

    def extend(self, objects: Iterable[Any]) -> None:
        coming = self._newcomers(objects)
        super().extend(coming)
        self._announce((), coming)

    def insert(self, index: int, obj: Any) -> None:
        if obj not in self:
            super().insert(index, obj)
            self._announce((), [obj])

    def clear(self) -> None:
        del self[:]

    def _adopt(self, objects: Iterable[Any]) -> None:
        coming = self._newcomers(objects)
        super()._adopt(coming)
        self._announce((), coming)

    def __setitem__(self, key: Any, value: Any) -> None:
        many = isinstance(key, slice)
        leaving, coming = (self._items[key], list(value)) if many else ([self._items[key]], [value])
        super().__setitem__(key, coming if many else value)
        self._announce(leaving, coming)

    def __delitem__(self, key: Any) -> None:
        leaving = self._items[key] if isinstance(key, slice) else [self._items[key]]
        super().__delitem__(key)
        self._announce(leaving, ())


class _TrainMembers(_Members, SpikeTrainList):
    pass


class MemberList(ChildList[Any]):
    """Declares a list of a `Holder`. A class that is defined further on is given as a function that returns it."""

    def __init__(self, kind: type | Callable[[], type], link: bool = False) -> None:
        super().__init__(link=link)
        self._kind = kind
        self.__doc__ = "A list of the objects that it is named after."

    def make(self, container: Any) -> ObjectList:
        kind = self._kind if isinstance(self._kind, type) else self._kind()
        parent = container if self.link else None
        members = _TrainMembers(None, parent) if kind is SpikeTrain else _Members(kind, parent)  # type: ignore[arg-type]
        members._holder, members._name = container, self.slot[1:]
        return members


class GatheredList(Sequence[Any]):
    """The live list of a Block's channels or units: those that were added to it, then those of its groups."""

    def __init__(self, own: ObjectList, in_groups: Callable[[], Iterable[Any]]) -> None:
        self._own, self._in_groups = own, in_groups

    def _gather(self) -> list[Any]:
        return unique_objs([*self._own, *self._in_groups()])

    def __len__(self) -> int:
        return len(self._gather())

    def __getitem__(self, key: Any) -> Any:
        return self._gather()[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._gather())

    def __contains__(self, obj: object) -> bool:
        return any(item is obj for item in self._gather())  # `==` on a data object would compare samples

    def __repr__(self) -> str:
        return repr(self._gather())

    def append(self, obj: Any) -> None:
        """Add an object to the Block itself."""
        self._own.append(obj)

    def extend(self, objects: Iterable[Any]) -> None:
        """Add objects to the Block itself."""
        self._own.extend(objects)

    def remove(self, obj: Any) -> None:
        """Take out an object that was added to the Block itself."""
        self._own.remove(obj)


def plural_of(class_name: str) -> str:
    """Return the name of the list for a class."""
    return "channel_indexes" if class_name == "ChannelIndex" else list_name(class_name)


class Holder:
    """What the containers of the earlier models add to today's. It goes before `Container` among the bases."""

    _container_child_objects: tuple[str, ...]

    @property
    def _container_child_containers(self) -> tuple[str, ...]:
        return tuple(map(plural_of, self._container_child_objects))

    @property
    def _child_containers(self: Any) -> tuple[str, ...]:
        return self._container_child_containers + self._data_child_containers

    def _list_for_kind(self: Any, item: Any) -> str | None:
        names = (cls.__name__ for cls in kind_of(item).__mro__)
        return next((plural_of(name) for name in names if name in self._child_objects), None)

    def _list_name_for(self: Any, item: Any) -> str:
        return self._list_for_kind(item) or super()._list_name_for(item)  # type: ignore[misc]

    def _holds(self: Any, item: Any) -> bool:
        return any(item in getattr(self, name) for name in self._child_containers)

    def add(self: Any, *objects: Any) -> None:
        """Append each object to the list for its class, unless it is here already.

        Parameters
        ----------
        *objects : Neo objects
        """
        super().add(*(item for item in objects if not self._holds(item)))  # type: ignore[misc]

    def _children_of_class(self: Any, cls: type | str) -> list[Any]:
        if isinstance(cls, type):
            return [item for item in unique_objs(self.children_recur) if issubclass(kind_of(item), cls)]
        return [
            item
            for item in unique_objs(self.children_recur)
            if any(base.__name__.lower() == cls.lower() for base in kind_of(item).__mro__)
        ]

    def _vet(self, name: str, item: Any) -> None:
        """Raise if an object may not enter the list of this name."""
        if hasattr(item, "_vet_attachment") and name in _ATTACHING:
            item._vet_attachment(self)

    def _joined(self, name: str, item: Any) -> None:
        if hasattr(item, "_attach") and name in _ATTACHING:
            item._attach(self)

    def _left(self, name: str, item: Any) -> None:
        if getattr(item, "container", None) is self and name in _ATTACHING:
            item.container = item.block = None


_ATTACHING = ("collections", "recordingchannelgroups", "stimulusconditions")
