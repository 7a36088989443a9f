"""The base of the IO classes whose files describe their objects in a catalogue."""

import os
from collections.abc import Iterable
from typing import Any
from weakref import WeakSet

from neofast._support.collector import collector_paused
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.io.base import block_around, check_cascade, read_at, require_kind
from neofast.io.parsed import check_lazy
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.datasets import Datasets
from neofast.io.storing.places import (
    WITHOUT_CHILDREN,
    Edition,
    Place,
    edition_of,
    places_of,
    reachable,
    refusal,
    set_edition,
)
from neofast.io.storing.rebuilding import Rebuilder
from neofast.rawio.indexes import check_index

_REPLACE = "write to another file, or replace this one whole with write_all_blocks"
_FOREIGN = f"another program wrote or changed the file, and what neofast does not read would be lost; {_REPLACE}"
_CHANGED = f"the file has changed since the object was read or written; read it again, {_REPLACE}"
_DAMAGED = f"the damaged parts of the file, which were left out, would be lost; {_REPLACE}"
_damaged: WeakSet[Any] = WeakSet()  # the Blocks and Segments that lack such parts
_SHARED = {
    False: "it shares objects with other Blocks, which would keep old copies; give all Blocks to write_all_blocks",
    True: "Groups or other Segments refer to its data, and would keep old copies; read and write its Block instead",
}


class CataloguedIO(StoreIO):
    """A subclass implements `_catalogue` too. Its `_parse` reads the files that have none."""

    _adopts = True  # whether what another IO object read or wrote is updated too

    def __init__(self, filename: Any = None) -> None:
        super().__init__(filename)
        self._has_written = False
        self._known: WeakSet[Any] = WeakSet()  # the Blocks and Segments that this object read or wrote

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_has_written": False, "_known": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _known=WeakSet())

    def _catalogue(self, handle: Any) -> dict[str, Any] | None:
        raise NotImplementedError

    def _edition(self) -> Edition:
        with self._parsing():
            return edition_of(self.filename)

    def _remember(self, obj: Any, place: Place) -> None:
        places_of(obj)[os.path.realpath(self.filename)] = place
        self._known.add(obj)

    @collector_paused()
    def _rebuild(self, choose: Any, lazy: bool, cascade: bool | str) -> list[Any] | None:
        """Return the containers that `choose` picks from the catalogue, or None if the file has none."""
        check_cascade(cascade)
        with self._parsing():
            datasets, deferring = Datasets(self.filename), cascade == "lazy"
            with datasets.reading() as handle:
                catalogue = self._catalogue(handle)
        if catalogue is None:
            return None
        numbers = choose(catalogue)
        with self._parsing(), datasets.reading(whole=not lazy and not deferring):
            rebuilder = Rebuilder(catalogue["objects"], datasets, lazy, deferring)
            roots = rebuilder.roots(numbers, bool(cascade))
        _damaged.update(() if rebuilder.is_whole else roots)
        return roots

    def read_all_blocks(self, lazy: bool = False, cascade: bool | str = True, **options: Any) -> list[Block]:
        """Return every Block.

        Parameters
        ----------
        lazy : bool
            If True, data objects are proxies, whose `load` gives the data.
        cascade : {True, False, "lazy"}
            False gives the Blocks alone. With "lazy", each child is read when it is first touched, and then kept.

        Returns
        -------
        list of Block
        """
        chosen, indexes, edition = self._checked(options).get("blocks", ALL), list[int](), self._edition()

        def choose(catalogue: dict[str, Any]) -> list[int]:
            edition.block_count = len(catalogue["blocks"])
            indexes.extend(range(edition.block_count)[chosen])
            return catalogue["blocks"][chosen]

        if (found := self._rebuild(choose, lazy, cascade)) is None:
            found = self._read_foreign(lazy, cascade, options)
            for block in found:
                self._remember(block, Place(edition, obstacle=_FOREIGN))
        for block, index in zip(found, indexes, strict=False):
            self._remember(block, Place(edition, index, obstacle=None if cascade else WITHOUT_CHILDREN))
        return found

    def _read_foreign(self, lazy: bool, cascade: bool | str, options: dict[str, Any]) -> list[Block]:
        return super().read_all_blocks(lazy, cascade, **options)

    def read_segment(
        self, lazy: bool = False, *, block_index: int = 0, seg_index: int = 0, cascade: bool | str = True, **kargs: Any
    ) -> Segment:
        """Return one Segment, with no parent, reading no other.

        Parameters
        ----------
        lazy, cascade
            As for `read_all_blocks`.
        block_index, seg_index : int

        Returns
        -------
        Segment
        """
        self._checked(kargs)
        check_lazy(lazy)
        edition, places = self._edition(), list[Place]()

        def choose(catalogue: dict[str, Any]) -> list[int]:
            blocks, records = catalogue["blocks"], catalogue["objects"]
            block = check_index(block_index, len(blocks), "block_index")
            segments = records[blocks[block]]["lists"].get("segments", [])
            index = check_index(seg_index, len(segments), "seg_index")
            obstacle = None if cascade else WITHOUT_CHILDREN
            places.append(Place(edition, block, index, edition.rewrites[block], obstacle=obstacle))
            records[segments[index]].pop("parent", None)
            return [segments[index]]

        [segment] = self._rebuild(choose, lazy, cascade) or [
            super().read_segment(lazy, block_index=block_index, seg_index=seg_index, cascade=cascade, **kargs)
        ]
        self._remember(segment, places[0] if places else Place(edition, obstacle=_FOREIGN))
        return segment

    load_lazy_cascade = read_at  # only the classes that can defer their children have it

    def write_all_blocks(self, blocks: Iterable[Block], **options: Any) -> None:
        """Replace the file by one that holds these Blocks, streaming proxies of signals.

        Parameters
        ----------
        blocks : iterable of Block
        """
        blocks = list(blocks)
        super().write_all_blocks(blocks, **options)
        for obj in self._known:
            places_of(obj).pop(os.path.realpath(self.filename), None)
        self._wrote(edition := Edition(), len(blocks))
        for index, block in enumerate(blocks):
            self._remember(block, Place(edition, index, was_read=False))
            for number, segment in enumerate(block.segments):
                if segment.block is not block:  # it was given alone
                    self._remember(segment, Place(edition, index, number, was_read=False))

    def _wrote(self, edition: Edition, block_count: int) -> None:
        self._has_written, edition.block_count = True, block_count
        set_edition(self.filename, edition)

    def write_block(self, block: Block, **options: Any) -> None:
        """Write a Block. One that was read from the file or written to it is updated in its place among the others.

        Any other Block replaces the file if this is the object's first write, and is added to it otherwise.
        Updating and adding copy what the file holds, so `write_all_blocks` is quicker for many. An update that would
        lose or duplicate data is a NeoReadWriteError.

        Parameters
        ----------
        block : Block
        """
        require_kind(block, Block, self)
        self._put(block, options)

    def write_segment(self, segment: Segment, **options: Any) -> None:
        """Write a Segment. One that was read from the file or written to it is updated in its place.

        If it is in a Block of the file, all of that Block is updated. Any other Segment gets a Block of its own,
        which is written as by `write_block`.

        Parameters
        ----------
        segment : Segment
        """
        require_kind(segment, Segment, self)
        parent = segment.block
        is_held = parent is not None and self._place(parent) and any(other is segment for other in parent.segments)
        self._put(parent if is_held else segment, options)

    def _place(self, obj: Any) -> Place | None:
        """Return where the file has an object. None means that it is new to the file."""
        if self.filename is None or not os.path.isfile(self.filename):
            return None
        if (place := places_of(obj).get(os.path.realpath(self.filename))) is None or obj in self._known:
            return place
        return place if self._adopts and (place.was_read or place.holds_in(self._edition())) else None

    def _put(self, obj: Any, options: dict[str, Any]) -> None:
        place, is_segment = self._place(obj), isinstance(obj, Segment)
        if place is None and not (self._has_written and os.path.isfile(self.filename)):
            self.write_all_blocks([block_around(obj) if is_segment else obj], **options)
            return
        edition = self._edition()
        if place is not None and (place.obstacle or not place.holds_in(edition)):
            raise refusal(obj, self.filename, place.obstacle or _CHANGED)
        blocks = [obj] if place and not is_segment and edition.block_count == 1 else self._with(obj, place)
        if (place and obj in _damaged) or any(block in _damaged for block in blocks if block is not obj):
            raise refusal(obj, self.filename, _DAMAGED)
        self._update(blocks, **options)
        self._wrote(edition, len(blocks))
        place = place or Place(edition, len(blocks) - 1, 0 if is_segment else None, was_read=False)
        if not is_segment:
            edition.rewrites[place.block] += 1
        self._remember(obj, place)

    def _with(self, obj: Any, place: Place | None) -> list[Block]:
        """Return the file's Blocks, unloaded, with an object in its place or else at the end."""
        is_segment = isinstance(obj, Segment)
        if (blocks := self._rebuild(all_blocks, True, True)) is None:
            raise refusal(obj, self.filename, _FOREIGN)
        if place is None:
            return [*blocks, block_around(obj) if is_segment else obj]
        holder, index = (
            (blocks, place.block) if place.segment is None else (blocks[place.block].segments, place.segment)
        )
        if reachable([holder[index]]) & reachable(blocks, without=holder[index]):
            raise refusal(obj, self.filename, _SHARED[is_segment])
        parent = getattr(obj, "block", None)
        holder[index] = obj
        if is_segment:
            obj.block = parent
        return blocks

    def _update(self, blocks: list[Block], **options: Any) -> None:
        """Write Blocks that carry on from those in the file."""
        super().write_all_blocks(blocks, **options)


def all_blocks(catalogue: dict[str, Any]) -> list[int]:
    """Choose every Block of a catalogue."""
    return catalogue["blocks"]
