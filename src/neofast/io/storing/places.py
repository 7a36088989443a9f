"""Where in a file a Block or Segment lies, so that writing it back takes its own place and no other."""

import os
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

from neofast._support.errors import NeoReadWriteError
from neofast.io.storing.kinds import CONTAINERS, kind_of, lists_of
from neofast.rawio.engine.urls import is_url

WITHOUT_CHILDREN = "it was read with cascade=False, so its children would be lost; read it whole"


class Edition:
    """A file's content for as long as its Blocks keep their indexes, as they do through updates and additions."""

    def __init__(self) -> None:
        self.block_count: int | None = None
        self.rewrites = Counter[int]()  # of each Block, whose Segments may have moved with it


class Place(NamedTuple):
    """An object's indexes in an edition, or why it must not be written back."""

    edition: Edition
    block: int = 0
    segment: int | None = None
    rewrites: int = 0
    was_read: bool = True
    obstacle: str | None = None

    def holds_in(self, edition: Edition) -> bool:
        """Tell whether the indexes still mean the same object."""
        return self.edition is edition and (self.segment is None or self.rewrites == edition.rewrites[self.block])


# Shared by all IO objects, since a program often opens a file once to read and again to write.
_editions: WeakValueDictionary[tuple[int, ...], Edition] = WeakValueDictionary()
_places: WeakKeyDictionary[Any, dict[str, Place]] = WeakKeyDictionary()


def _stamp(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def edition_of(path: str) -> Edition:
    """Return the edition of a file as it is now."""
    return Edition() if is_url(path) else _editions.setdefault(_stamp(path), Edition())


def set_edition(path: str, edition: Edition) -> None:
    """Note which edition a file that has just been written is."""
    _editions[_stamp(path)] = edition


def places_of(obj: Any) -> dict[str, Place]:
    """Return an object's place in each file, by real path, as a dictionary to change."""
    return _places.setdefault(obj, {})


def refusal(obj: Any, path: str, reason: str) -> NeoReadWriteError:
    """Return the error for an object that cannot be written back."""
    return NeoReadWriteError(f"cannot write this {type(obj).__name__} to {path}, which is left as it was: {reason}")


def reachable(roots: Iterable[Any], without: Any = None) -> set[int]:
    """Return the ids of all that containers hold or refer to, other than through the Segment `without`."""
    found, waiting = set(), [root for root in roots if root is not without]
    while waiting:
        if id(obj := waiting.pop()) in found:
            continue
        found.add(id(obj))
        if (kind := kind_of(obj)) in CONTAINERS:
            members = (member for members in lists_of(obj, kind).values() for member in members)
            waiting += (member for member in members if member is not without or kind != "Block")
        else:
            waiting += (getattr(obj, link) for link in ("obj", "image_sequence") if hasattr(obj, link))
    return found
