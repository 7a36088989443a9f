"""The typed list in which containers keep their children."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

from neofast._core.objects import child_access
from neofast.core.base import BaseNeo
from neofast.core.neopickling import restore_list
from neofast.core.versioned import Versioned


def kind_of(item: Any) -> type:
    """Return the class of an object, or the class that it loads if it is a proxy."""
    stands_for = getattr(item, "proxy_for", None)
    return stands_for if isinstance(stands_for, type) and not isinstance(item, type) else type(item)


class _Deferred:
    """Holds the place of an item that nobody has asked for yet."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._build = build

    def item(self) -> Any:
        made = vars(self)
        # Of threads that build it at the same time, all get the result of the first.
        return made["_item"] if "_item" in made else made.setdefault("_item", self._build())


_Item = TypeVar("_Item")
if TYPE_CHECKING:
    from collections.abc import Sequence as _Sequence
else:
    _Sequence = Generic  # an abstract base class would slow every `isinstance`


class ObjectList(Versioned, _Sequence[_Item]):
    """A list that takes only objects of given classes (or their proxies), and none that it holds already.

    Adding an object points its parent link (`segment` or `block`) at `parent`, if there is one.
    Searches (`in`, `index`, `count`, `remove`) go by identity, because `==` on data objects compares samples.
    """

    allowed_contents: tuple[type, ...] = ()
    parent: Any = None

    _items: list[Any]
    _ids: set[int] | None = None  # of `_items`; made on first need, so bulk filling costs nothing
    _has_deferred = False
    _held = False  # it is some container's child list, even if it has no parent (as in a Group)

    def __init__(self, allowed_contents: type | Iterable[type], parent: Any = None) -> None:
        classes = (allowed_contents,) if isinstance(allowed_contents, type) else tuple(allowed_contents)
        for cls in classes:
            if not (isinstance(cls, type) and issubclass(cls, BaseNeo)):
                raise TypeError(f"an ObjectList holds Neo objects, and {cls!r} is not a class of them")
        self.allowed_contents = classes
        self.parent = parent
        self._items = []

    def _defer(self, builders: Iterable[Callable[[], Any]]) -> None:
        """Add one item per builder. Each is built and linked to the parent on first access, then kept."""
        self._items.extend(map(_Deferred, builders))
        self._has_deferred = True
        self._ids = None

    def _adopt(self, objects: Iterable[Any]) -> None:
        """Add and link objects without checking them: they are new, and of the right class."""
        objects = list(objects)
        self._link(objects)
        self._items += objects
        self._ids = None

    def _all(self) -> list[Any]:
        """Return the underlying list, with every item built. Callers must not change it."""
        if self._has_deferred:
            for position in range(len(self._items)):
                self._item_at(position)
            self._has_deferred = False
        return self._items

    def _built(self) -> list[Any]:
        """Return the items that exist already, building none."""
        return [item for item in self._items if type(item) is not _Deferred]

    def _item_at(self, position: int) -> Any:
        slot = self._items[position]
        if type(slot) is not _Deferred:
            return slot
        item = slot.item()
        self._link((item,))
        self._items[position] = item
        self._forget((slot,), len(self._items))
        if self._ids is not None:
            self._ids.add(id(item))
        return item

    def _link(self, objects: Iterable[Any]) -> None:
        parent = self.parent
        if parent is not None:
            link = parent._link_name
            for item in objects:
                setattr(item, link, parent)

    def _identities(self) -> set[int]:
        if self._ids is None:
            self._ids = set(map(id, self._items))
        return self._ids

    def _forget(self, leaving: Iterable[Any], length_before: int) -> None:
        if self._ids is not None and len(self._ids) == length_before:
            self._ids.difference_update(map(id, leaving))
        else:  # an object is in here twice
            self._ids = None

    def _check_type(self, item: Any) -> None:
        if not (isinstance(item, self.allowed_contents) or issubclass(kind_of(item), self.allowed_contents)):
            wanted = " or ".join(cls.__name__ for cls in self.allowed_contents)
            raise TypeError(f"this list holds {wanted} objects, not {type(item).__name__}")

    def _check_new(self, objects: list[Any], present: set[int]) -> None:
        # A batch may repeat an object, as in `segment.spiketrains = [train] * 3`, which Neo accepts.
        for item in objects:
            self._check_type(item)
            if id(item) in present:
                raise _duplicate_error(item)

    def _admit(self, item: Any) -> None:
        self._check_type(item)
        identities = self._identities()
        if id(item) in identities:
            raise _duplicate_error(item)
        if self.parent is not None:
            setattr(item, self.parent._link_name, self.parent)
        identities.add(id(item))

    def _replace_all(self, objects: Iterable[Any]) -> None:
        """Hold these objects and no others. If one is refused, nothing changes."""
        objects = list(objects)
        self._check_new(objects, set())
        self.clear()
        self._adopt(objects)

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[_Item]:
        return self._iterate_building() if self._has_deferred else iter(self._items)

    def _iterate_building(self) -> Iterator[Any]:
        position = 0
        while position < len(self._items):
            yield self._item_at(position)
            position += 1

    def __contains__(self, item: object) -> bool:
        if self._has_deferred and id(item) not in self._identities():
            self._all()  # a builder may hand out an object that exists already, as a Group's do
        return id(item) in self._identities()

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: int) -> _Item: ...
        @overload
        def __getitem__(self, key: slice) -> list[_Item]: ...
        def __getitem__(self, key: Any) -> Any: ...
    else:
        __getitem__ = child_access.get_item

    def _look_up(self, key: Any) -> Any:
        if not self._has_deferred:
            return self._items[key]
        if isinstance(key, slice):
            return [self._item_at(position) for position in range(len(self._items))[key]]
        return self._item_at(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        # No duplicate check: swapping two items passes through a state that holds one twice.
        many = isinstance(key, slice)
        incoming = list(value) if many else [value]
        for item in incoming:
            self._check_type(item)
        leaving = self._items[key] if many else [self._items[key]]
        length = len(self._items)
        self._items[key] = incoming if many else value
        self._link(incoming)
        self._forget(leaving, length)
        if self._ids is not None:
            self._ids.update(map(id, incoming))

    def __delitem__(self, key: Any) -> None:
        self._forget(self._items[key] if isinstance(key, slice) else (self._items[key],), len(self._items))
        del self._items[key]

    def __add__(self, other: Iterable[Any]) -> Any:
        return [*self, *other] if isinstance(other, list | tuple | ObjectList) else NotImplemented

    def __radd__(self, other: Iterable[Any]) -> Any:
        return [*other, *self] if isinstance(other, list | tuple | ObjectList) else NotImplemented

    def __iadd__(self, objects: Iterable[Any]) -> Self:
        self.extend(objects)
        return self

    def append(self, obj: Any) -> None:
        """Add an object at the end.

        Parameters
        ----------
        obj : Neo object
        """
        self._admit(obj)
        self._items.append(obj)

    def insert(self, index: int, obj: Any) -> None:
        """Add an object before position `index`.

        Parameters
        ----------
        index : int
        obj : Neo object
        """
        self._items[index:index]  # a bad index must fail before the object is linked
        self._admit(obj)
        self._items.insert(index, obj)

    def extend(self, objects: Iterable[Any]) -> None:
        """Add objects at the end. If one is refused, none is added.

        Parameters
        ----------
        objects : iterable of Neo objects
        """
        objects = list(objects)
        identities = self._identities()
        self._check_new(objects, identities)
        self._link(objects)
        self._items += objects
        identities.update(map(id, objects))

    def clear(self) -> None:
        """Remove every object."""
        self._items = []
        self._ids = None
        self._has_deferred = False

    def count(self, value: Any) -> int:
        """Return how often this very object is in the list.

        Parameters
        ----------
        value : object

        Returns
        -------
        int
        """
        return sum(item is value for item in self._all())

    def index(self, value: Any, start: int = 0, stop: int = sys.maxsize) -> int:
        """Return the position of this very object.

        Parameters
        ----------
        value : object
        start, stop : int
            The positions between which to search.

        Returns
        -------
        int
        """
        for position in range(len(self._items))[start:stop]:
            if self._item_at(position) is value:
                return position
        raise ValueError(f"this {type(value).__name__} is not in the list")

    def pop(self, index: int = -1) -> _Item:
        """Remove and return the object at `index`.

        Parameters
        ----------
        index : int
            By default the last.

        Returns
        -------
        Neo object
        """
        item = self._item_at(index)
        del self[index]
        return item

    def remove(self, value: Any) -> None:
        """Remove this very object.

        Parameters
        ----------
        value : Neo object
        """
        del self[self.index(value)]

    def reverse(self) -> None:
        """Reverse the order in place."""
        self._items.reverse()

    def sort(self, *, key: Callable[[Any], Any] | None = None, reverse: bool = False) -> None:
        """Sort in place.

        Parameters
        ----------
        key : callable, optional
            Gives the value by which an object is ranked.
        reverse : bool
            Whether the greatest comes first.
        """
        self._all().sort(key=key, reverse=reverse)

    def __repr__(self) -> str:
        return repr(self._all())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_ids"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_list(self, state)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        items = list(self._all())
        vars(twin).update(self.__getstate__(), _items=items, _held=False)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        for name, value in self.__getstate__().items():
            vars(twin)[name] = deepcopy(value, memo)
        if self.parent is not None:
            # A data object's copy starts without a parent.
            link = self.parent._link_name
            for item, copied in zip(self._items, twin._items, strict=True):
                if type(item) is _Deferred:
                    continue
                if getattr(item, link, None) is self.parent or getattr(copied, link, None) is None:
                    setattr(copied, link, twin.parent)
        return twin


def _duplicate_error(item: Any) -> ValueError:
    return ValueError(f"this {type(item).__name__} is in the list already; add a copy if it is wanted twice")
