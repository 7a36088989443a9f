"""Block, the container for a whole recording."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from neofast.core.childlist import ChildList, unique_objs
from neofast.core.container import Container
from neofast.core.group import Group
from neofast.core.segment import Segment


class Block(Container):
    """All the data of one recording: segments, which divide it in time, and groups, which link across them.

    Parameters
    ----------
    name, description, file_origin : str, optional
    file_datetime, rec_datetime : datetime, optional
        When the file, and the recording, were made.
    index : int, optional
        Its place among several blocks.
    **annotations
        Any other metadata.

    Examples
    --------
    >>> import neofast as neo
    >>> block = neo.Block()
    >>> block.segments.append(neo.Segment())
    >>> for name, quality in [("a", "good"), ("b", "noise")]:
    ...     block.segments[0].add(neo.SpikeTrain([], t_stop=5, units="s", name=name, quality=quality))
    >>> [train.name for train in block.filter(quality="good")]
    ['a']
    """

    _container_child_objects: tuple[str, ...] = ("Segment", "Group")
    _recommended_attrs = Segment._recommended_attrs
    _repr_pretty_attrs_keys_ = (
        *Container._repr_pretty_attrs_keys_,
        "file_origin",
        "file_datetime",
        "rec_datetime",
        "index",
    )
    _repr_pretty_containers: tuple[str, ...] = ("segments",)

    segments = ChildList(Segment)
    groups = ChildList(Group)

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

    @property
    def data_children_recur(self) -> tuple[Any, ...]:
        """The data objects at any depth, each once even if it is in a segment and in groups."""
        return tuple(unique_objs(super().data_children_recur))

    def _children_of_class(self, cls: type | str) -> list[Any]:
        return unique_objs(super()._children_of_class(cls))
