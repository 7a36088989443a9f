"""How a container declares and names its lists of children."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from neofast.core.objectlist import ObjectList
from neofast.core.spiketrain import SpikeTrain
from neofast.core.spiketrainlist import SpikeTrainList


def unique_objs(objs: Iterable[Any]) -> list[Any]:
    """Return the objects in order of first appearance, each once. Objects are told apart by identity."""
    return list({id(item): item for item in objs}.values())


def list_name(class_name: str) -> str:
    """Return the name of the attribute under which containers list objects of this class."""
    return "regionsofinterest" if class_name.endswith("RegionOfInterest") else f"{class_name.lower()}s"


class ChildList:
    """Declares one of a container's lists: `events = ChildList(Event)`.

    The list is made on first use. With `link=False` its members keep the parent that they have.
    To count as children (in `children`, `size`, `add`, `filter` and `merge`), the members' class must also be named
    in the container's `_data_child_objects` or `_container_child_objects`.
    """

    def __init__(self, *classes: type, link: bool = True) -> None:
        self.classes = classes
        self.link = link
        self.__doc__ = f"The list of {' and '.join(cls.__name__ for cls in classes) or 'child'} objects."

    def __set_name__(self, owner: type, name: str) -> None:
        self.slot = f"_{name}"
        self.classes = self.classes or (owner,)  # a class cannot name itself in its own body

    def make(self, container: Any) -> ObjectList:
        parent = container if self.link else None
        return SpikeTrainList(parent=parent) if self.classes == (SpikeTrain,) else ObjectList(self.classes, parent)

    def __get__(self, container: Any, owner: type | None = None) -> Any:
        if container is None:
            return self
        attributes = container.__dict__
        children = attributes.get(self.slot)
        if children is None:
            children = attributes.setdefault(self.slot, self.make(container))
            children._held = True
        return children

    def __set__(self, container: Any, objects: Iterable[Any]) -> None:
        current = self.__get__(container)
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
