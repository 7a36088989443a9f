"""How a container declares and names its lists of children."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

from neofast._core.objects import child_access
from neofast.core.objectlist import ObjectList
from neofast.core.spiketrain import SpikeTrain
from neofast.core.spiketrainlist import SpikeTrainList


def unique_objs(objs: Iterable[Any]) -> list[Any]:
    """Return the objects in order of first appearance, each once. Objects are told apart by identity."""
    return child_access.distinct(objs)


def list_name(class_name: str) -> str:
    """Return the name of the attribute under which containers list objects of this class."""
    return "regionsofinterest" if class_name.endswith("RegionOfInterest") else f"{class_name.lower()}s"


_Item = TypeVar("_Item")


class ChildList(child_access.ListGetter, Generic[_Item]):
    """Declares one of a container's lists: `events = ChildList(Event)`.

    The list is made on first use. With `link=False` its members keep the parent that they have.
    To count as children (in `children`, `size`, `add`, `filter` and `merge`), the members' class must also be named
    in the container's `_data_child_objects` or `_container_child_objects`.
    """

    def __init__(self, *classes: type[_Item], link: bool = True) -> None:
        self.classes: tuple[type, ...] = classes
        self.link = link
        self.__doc__ = f"The list of {' and '.join(cls.__name__ for cls in classes) or 'child'} objects."

    def __set_name__(self, owner: type, name: str) -> None:
        self.slot = f"_{name}"
        self.classes = self.classes or (owner,)  # a class cannot name itself in its own body

    def make(self, container: Any) -> ObjectList:
        parent = container if self.link else None
        return SpikeTrainList(parent=parent) if self.classes == (SpikeTrain,) else ObjectList(self.classes, parent)

    def first_use(self, container: Any) -> ObjectList:
        children = container.__dict__.setdefault(self.slot, self.make(container))
        children._held = True
        return children

    if TYPE_CHECKING:

        @overload
        def __get__(self, container: None, owner: type | None = None) -> Self: ...
        @overload
        def __get__(self, container: object, owner: type | None = None) -> ObjectList[_Item]: ...
        def __get__(self, container: Any, owner: type | None = None) -> Any: ...

    def __set__(self, container: Any, objects: Iterable[Any]) -> None:
        current: Any = self.__get__(container)
        if objects is current:
            return
        if (
            isinstance(objects, ObjectList)
            and isinstance(objects, type(current))
            and objects.allowed_contents == current.allowed_contents
            and objects.parent is None
            and not objects._held
        ):
            # Taking over a free list keeps whatever it has not built yet unbuilt.
            objects._held = True
            objects.parent = current.parent
            objects._link(objects._built())
            container.__dict__[self.slot] = objects
        else:
            current._replace_all(objects)


if TYPE_CHECKING:

    class TrainList(ChildList[SpikeTrain]):
        """Tells type checkers that a list of trains is a SpikeTrainList."""

        def __get__(self, container: Any, owner: type | None = None) -> SpikeTrainList: ...  # type: ignore[override]
else:
    TrainList = ChildList
