"""What Block, Segment and Group have in common: lists of children, and searching and merging them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, MutableSequence
from copy import deepcopy
from functools import cache, partial
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, Self, TypeVar, overload

from neofast._core.objects import child_access
from neofast.core import outline
from neofast.core.base import BaseNeo
from neofast.core.childlist import ChildList, list_name
from neofast.core.childlist import unique_objs as unique_objs  # Neo has it in this module
from neofast.core.objectlist import ObjectList, kind_of
from neofast.core.search import filterdata
from neofast.core.spiketrain import SpikeTrain
from neofast.core.spiketrainlist import SpikeTrainList
from neofast.core.versioned import Versioned

_Child = TypeVar("_Child")


class Container(BaseNeo, Versioned):
    """An object that holds other objects."""

    _container_child_objects: tuple[str, ...] = ()
    _data_child_objects: tuple[str, ...] = ()
    _repr_pretty_containers: tuple[str, ...] = ()

    _link_name = "container"  # the attribute by which children point back here; subclasses inherit it

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls._link_name == Container._link_name:
            cls._link_name = cls.__name__.lower()

    @property
    def _child_objects(self) -> tuple[str, ...]:
        return self._container_child_objects + self._data_child_objects

    @property
    def _container_child_containers(self) -> tuple[str, ...]:
        return _list_names(self._container_child_objects)

    @property
    def _data_child_containers(self) -> tuple[str, ...]:
        return _list_names(self._data_child_objects)

    @property
    def _child_containers(self) -> tuple[str, ...]:
        return _list_names(self._child_objects)

    @classmethod
    def _is_list_slot(cls, attribute: str) -> bool:
        """Tell whether an instance keeps one of its lists under this name."""
        return attribute[:1] == "_" and isinstance(getattr(cls, attribute[1:], None), ChildList)

    def _members(self, names: tuple[str, ...]) -> tuple[Any, ...]:
        return tuple(child_access.members_of((self,), names))

    def _filled_lists(self) -> dict[str, Any]:
        """Return every list that holds something, including those whose members do not count as children."""
        declared = (
            name for cls in type(self).__mro__ for name, value in vars(cls).items() if isinstance(value, ChildList)
        )
        lists = {name: getattr(self, name) for name in chain(self._child_containers, declared)}
        return {name: members for name, members in lists.items() if len(members)}

    def _descendants(self) -> Iterator[Any]:
        """Yield this container and those below it, depth first. A group inside itself is not entered again."""
        return child_access.descend(self, Container)

    @property
    def data_children(self) -> tuple[Any, ...]:
        """The data objects held directly."""
        return self._members(self._data_child_containers)

    @property
    def container_children(self) -> tuple[Any, ...]:
        """The containers held directly."""
        return self._members(self._container_child_containers)

    @property
    def _single_children(self) -> tuple[Any, ...]:
        return self.children

    @property
    def children(self) -> tuple[Any, ...]:
        """Everything held directly: data objects, then containers."""
        return self.data_children + self.container_children

    @property
    def data_children_recur(self) -> tuple[Any, ...]:
        """The data objects at any depth."""
        return _gathered(self._descendants(), "_data_child_containers")

    @property
    def container_children_recur(self) -> tuple[Any, ...]:
        """The containers at any depth."""
        return _gathered(self._descendants(), "_container_child_containers")

    @property
    def children_recur(self) -> tuple[Any, ...]:
        """Everything at any depth: data objects, then containers."""
        return self.data_children_recur + self.container_children_recur

    @property
    def size(self) -> dict[str, int]:
        """The length of each list of children, by its name."""
        return {name: len(getattr(self, name)) for name in self._child_containers}

    def add(self, *objects: Any) -> None:
        """Append each object to the list for its class. If one is refused, none is added.

        Parameters
        ----------
        *objects : Neo objects
        """
        batches: dict[str, list[Any]] = {}
        for item in objects:
            batches.setdefault(self._list_name_for(item), []).append(item)
        for name, batch in batches.items():
            members = getattr(self, name)
            if isinstance(members, ObjectList):
                members._check_new(batch, members._identities())
        for name, batch in batches.items():
            getattr(self, name).extend(batch)

    def _list_name_for(self, item: Any) -> str:
        accepted = self._child_objects
        for cls in kind_of(item).__mro__:
            if cls.__name__ in accepted:
                return list_name(cls.__name__)
        raise TypeError(f"a {type(self).__name__} cannot hold a {type(item).__name__}; it takes {', '.join(accepted)}")

    @overload
    def filter(self, targdict: Any = None, *, objects: type[_Child], **kwargs: Any) -> MutableSequence[_Child]: ...
    @overload
    def filter(
        self,
        targdict: Any = None,
        data: bool = True,
        container: bool = False,
        recursive: bool = True,
        objects: Any = None,
        **kwargs: Any,
    ) -> MutableSequence[Any]: ...
    def filter(
        self,
        targdict: Any = None,
        data: bool = True,
        container: bool = False,
        recursive: bool = True,
        objects: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Return the children whose attributes or annotations match.

        Parameters
        ----------
        targdict : dict or list of dict, optional
            Names, each with a value or a `FilterCondition`. An object passes a dict if any entry matches,
            and must pass every dict of a list.
        data, container : bool
            Whether data objects, and containers, are searched.
        recursive : bool
            Whether to search below the direct children.
        objects : class, class name, or list of them, optional
            Return only these kinds, subclasses included. It overrides `data` and `container`.
        **kwargs
            One more dict to pass.

        Returns
        -------
        list, or SpikeTrainList if only spike trains are found
        """
        if isinstance(targdict, str):
            raise TypeError(f"filter by name and value, as in filter(name={targdict!r}), not by a bare string")
        candidates: list[Any] = []
        if data or objects:
            candidates += self.data_children_recur if recursive else self.data_children
        if container or objects:
            candidates += self.container_children_recur if recursive else self.container_children
        found = filterdata(candidates, targdict, objects, **kwargs)
        return SpikeTrainList() if objects is SpikeTrain and not len(found) else found

    def list_children_by_class(self, cls: type[_Child] | str) -> list[_Child | Any]:
        """Return the objects of a class, given as such or by name, at any depth. A Block gives each once.

        Parameters
        ----------
        cls : class or str

        Returns
        -------
        list
        """
        return self._children_of_class(cls)

    def _children_of_class(self, cls: type | str) -> list[Any]:
        names = [cls] if isinstance(cls, str) else [base.__name__ for base in cls.__mro__]
        holders = (self, *self.container_children_recur)
        for name in map(list_name, names):
            having = [holder for holder in holders if hasattr(holder, name)]
            if having:
                return child_access.of_kinds(child_access.members_of(having, (name,)), partial(_is_kind, cls))
        return []

    def check_relationships(self, recursive: bool = True) -> None:
        """Raise AttributeError if a child's parent link does not point at the container that owns it.

        Parameters
        ----------
        recursive : bool
            Whether to check the containers below too.
        """
        for holder in self._descendants() if recursive else (self,):
            for name, position, item in holder._owned():
                if getattr(item, holder._link_name, None) is not holder:
                    raise AttributeError(
                        f"{name}[{position}].{holder._link_name} is not the {type(holder).__name__} that lists it; "
                        "create_relationship(force=True) repairs that"
                    )

    def _owned(self) -> Iterator[tuple[str, int, Any]]:
        for name in self._child_containers:
            members = getattr(self, name)
            if getattr(members, "parent", None) is not None:
                for position, item in enumerate(members):
                    yield name, position, item

    def create_relationship(self, force: bool = False, recursive: bool = True) -> None:
        """Set the children's missing parent links; with `force`, also those that point elsewhere.

        Parameters
        ----------
        force : bool
            Whether to replace links that point elsewhere.
        recursive : bool
            Whether to go on in the containers below.
        """
        for holder in self._descendants() if recursive else (self,):
            link = holder._link_name
            for item in holder.children:
                if hasattr(item, link) and (force or getattr(item, link) is None):
                    setattr(item, link, holder)

    def merge(self, other: Container) -> None:  # type: ignore[override]
        """Take in the children and annotations of another container of the same kind.

        Containers of one name are merged in the same way, and named data objects of one name are replaced by
        their `merge`. Other children are appended, not copied.

        Parameters
        ----------
        other : container
            Of this one's kind.

        Raises
        ------
        MergeError
            If data objects of one name cannot be merged, as signals and trains of different segments cannot.
            Their container stays as it was; containers that were merged before it stay merged.
        """
        if not isinstance(other, Container) or other._link_name != self._link_name:
            raise TypeError(f"a {type(other).__name__} cannot be merged into a {type(self).__name__}")
        if other is self:
            return
        for name in self._container_child_containers:
            _merge_containers(getattr(self, name), getattr(other, name, ()))
        # Merging data can fail, so all of it is done before any list changes.
        plans = {
            name: _merged_data(getattr(self, name), getattr(other, name, ())) for name in self._data_child_containers
        }
        for name, members in plans.items():
            getattr(self, name)[:] = members
        self.merge_annotations(other)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        for name, value in list(vars(self).items()):
            try:
                vars(twin)[name] = deepcopy(value, memo)
            except TypeError:
                if isinstance(value, ObjectList | Container):
                    raise
                vars(twin)[name] = value  # something a user attached that cannot be copied, such as an open file
        return twin

    def tree(self) -> str:
        """Return the hierarchy as text, one object a line. No samples are loaded.

        Returns
        -------
        str
        """
        return outline.as_text(self)

    def _repr_html_(self) -> str:
        return outline.as_html(self)

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        counts = ", ".join(f"{count} {name}" for name, count in self.size.items() if count)
        pp.text(f"{type(self).__name__} with {counts}")
        if self._has_repr_pretty_attrs_():
            pp.breakable()
            self._repr_pretty_attrs_(pp, cycle)
        for name in self._repr_pretty_containers:
            members = getattr(self, name)
            pp.breakable()
            pp.text(f"# {name} (N={len(members)})")
            for position, item in enumerate(members):
                pp.breakable()
                pp.text(f"{position}: ")
                with pp.indent(3):
                    pp.pretty(item)


@cache
def _list_names(class_names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(list_name, class_names)))


def _gathered(holders: Iterable[Any], attribute: str) -> tuple[Any, ...]:
    """Return the members of the lists that an attribute of each holder names."""
    members: list[Any] = []
    for names, alike in groupby(holders, attrgetter(attribute)):
        members += child_access.members_of(alike, names)
    return tuple(members)


def _is_kind(cls: type | str, own: type, loaded: type) -> bool:
    """Tell whether a member of the list for a class is of that class. Regions of all shapes share one list."""
    if isinstance(cls, type):
        return issubclass(loaded, cls)
    return not cls.endswith("RegionOfInterest") or any(base.__name__ == cls for base in own.__mro__)


def _not_in(ours: Iterable[Any], theirs: Iterable[Any]) -> list[Any]:
    present = set(map(id, ours))
    return [item for item in theirs if id(item) not in present]


def _merge_containers(ours: Any, theirs: Iterable[Container]) -> None:
    by_name = {child.name: child for child in ours}
    for child in _not_in(ours, theirs):
        namesake = by_name.setdefault(child.name, child)
        if namesake is child:
            ours.append(child)
        else:
            namesake.merge(child)


def _merged_data(ours: Iterable[Any], theirs: Iterable[Any]) -> list[Any]:
    members = list(ours)
    # Views and regions inherit a merge that joins annotations only, which would lose the other's selection.
    places = {item.name: place for place, item in enumerate(members) if item.name is not None and not item.is_view}
    for item in _not_in(members, theirs):
        place = places.get(item.name)
        if place is not None and not hasattr(item, "proxy_for") and not hasattr(members[place], "proxy_for"):
            try:
                members[place] = members[place].merge(item)
                continue
            except NotImplementedError:
                pass
        members.append(item)
    return members
