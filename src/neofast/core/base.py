"""What every Neo object has: a name, a description, an origin, annotations and parents."""

from collections.abc import Sequence
from typing import Any

from neofast.core.annotations import check_annotations, copy_annotations, merge_annotations

_TEXT_ATTRS = ("name", "description", "file_origin")


class MergeError(Exception):
    """The objects differ in a way that keeps them from being joined."""


def reference_name(class_name: str) -> str:
    """Return the attribute through which a child refers to a parent of this class."""
    return class_name.lower()


class BaseNeo:
    """Base of all Neo objects.

    Parameters
    ----------
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    **annotations
        Further metadata: numbers, text, dates, None, and dicts, lists, tuples and arrays of these.
    """

    _parent_objects: tuple[str, ...] = ()
    _parent_attrs: tuple[str, ...] = ()
    _necessary_attrs: tuple[tuple[Any, ...], ...] = ()
    _recommended_attrs: tuple[tuple[Any, ...], ...] = tuple((name, str) for name in _TEXT_ATTRS)
    _repr_pretty_attrs_keys_: tuple[str, ...] = ("name", "description", "annotations")
    is_view = False

    def __init__(
        self,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        check_annotations(annotations)
        self.annotations = annotations
        self.name = name
        self.description = description
        self.file_origin = file_origin
        for parent in self._parent_objects:
            setattr(self, reference_name(parent), None)

    def annotate(self, /, **annotations: Any) -> None:
        """Add or replace annotations.

        Parameters
        ----------
        **annotations
            Numbers, text, dates, None, and dicts, lists, tuples and arrays of these.
        """
        check_annotations(annotations)
        self.annotations.update(annotations)

    @property
    def _all_attrs(self) -> tuple[tuple[Any, ...], ...]:
        return self._necessary_attrs + self._recommended_attrs

    @property
    def _parent_containers(self) -> tuple[str, ...]:
        return tuple(map(reference_name, self._parent_objects))

    @property
    def parents(self) -> tuple[Any, ...]:
        """The containers that hold this object, with None for each kind that it is not in."""
        return tuple(getattr(self, attribute) for attribute in self._parent_containers)

    def set_parent(self, obj: Any) -> None:
        """Link this object to a container, without adding it there.

        Parameters
        ----------
        obj : Block, Segment or Group
            A container of a kind that can hold this object.
        """
        for kind in type(obj).__mro__:
            if kind.__name__ in self._parent_objects:
                setattr(self, reference_name(kind.__name__), obj)
                return
        raise TypeError(f"a {type(obj).__name__} cannot be the parent of a {type(self).__name__}")

    def merge_annotations(self, *others: Any) -> None:
        """Add the annotations of other objects to this one's, combining the values of common keys.

        Parameters
        ----------
        *others : Neo objects
        """
        self.annotations.update(merge_annotations(self.annotations, *(other.annotations for other in others)))

    def merge(self, *others: Any) -> Any:
        """Take in the annotations of other objects.

        Parameters
        ----------
        *others : Neo objects

        Returns
        -------
        None
        """
        self.merge_annotations(*others)

    def _describe_merge(self, sources: Sequence["BaseNeo"]) -> None:
        """Take the text attributes and annotations of the objects that this one was merged from."""
        for attribute in _TEXT_ATTRS:
            setattr(self, attribute, self._merge_texts([getattr(source, attribute) for source in sources]))
        self.annotations = copy_annotations(merge_annotations(*(source.annotations for source in sources)))

    @staticmethod
    def _merge_texts(texts: list[Any]) -> Any:
        return texts[0] if texts.count(texts[0]) == len(texts) else f"merge({', '.join(map(str, texts))})"

    def _has_repr_pretty_attrs_(self) -> bool:
        return any(getattr(self, key) for key in self._repr_pretty_attrs_keys_)

    def _repr_pretty_attrs_(self, pp: Any, cycle: bool) -> None:
        filled = [key for key in self._repr_pretty_attrs_keys_ if getattr(self, key)]
        for position, key in enumerate(filled):
            if position:
                pp.breakable()
            with pp.group(indent=1):
                pp.text(f"{key}: ")
                pp.pretty(getattr(self, key))

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        self._print_summary(pp, type(self).__name__)

    def _print_summary(self, pp: Any, heading: str, *details: str) -> None:
        """Write a heading, the filled text attributes and further lines to IPython's printer."""
        pp.text(heading)
        if self._has_repr_pretty_attrs_():
            pp.breakable()
            self._repr_pretty_attrs_(pp, False)
        for line in details:
            pp.breakable()
            with pp.group(indent=1):
                pp.text(line)


class BaseProxy(BaseNeo):
    """Base of stand-ins for data that is still on disk. Subclasses set `proxy_for` to the class that they load."""

    proxy_for: type
