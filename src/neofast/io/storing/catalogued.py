"""The base of the IO classes whose files describe their objects in a catalogue."""

import os
from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

from neofast.core.block import Block
from neofast.core.cutting import collector_paused
from neofast.core.segment import Segment
from neofast.io.base import block_around, check_cascade, read_at
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.datasets import Datasets
from neofast.io.storing.rebuilding import Rebuilder
from neofast.rawio.indexes import check_index


class CataloguedIO(StoreIO):
    """A subclass implements `_catalogue` too. Its `_parse` reads the files that have none."""

    def __init__(self, filename: Any = None, **kargs: Any) -> None:
        super().__init__(filename, **kargs)
        self._has_written = False
        # The index in the file of each Block that this object read or wrote, and of each Segment written alone.
        self._places: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self._stamp_of_single: tuple[int, ...] | None = None  # the file's, if this object left one Block in it

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_has_written": False, "_places": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _places=WeakKeyDictionary())

    def _catalogue(self, handle: Any) -> dict[str, Any] | None:
        raise NotImplementedError

    def _stamp(self) -> tuple[int, ...]:
        status = os.stat(self.filename)
        return status.st_ino, status.st_size, status.st_mtime_ns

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
            return Rebuilder(catalogue["objects"], datasets, lazy, deferring).roots(numbers, bool(cascade))

    def read_all_blocks(self, lazy: bool = False, cascade: bool | str = True, **options: Any) -> list[Block]:
        """Return every Block.

        Parameters
        ----------
        lazy : bool
            If True, data objects are proxies, whose `load` gives the data.
        cascade : {True, False, "lazy"}
            False gives the Blocks alone. With "lazy", each child is read when it is first touched, and then kept.
        """
        chosen, places = self._checked(options).get("blocks", ALL), list[int]()

        def choose(catalogue: dict[str, Any]) -> list[int]:
            places.extend(range(len(catalogue["blocks"]))[chosen])
            return catalogue["blocks"][chosen]

        if (found := self._rebuild(choose, lazy, cascade)) is None:
            return super().read_all_blocks(lazy, cascade, **options)
        if cascade:
            self._places.update(zip(found, places, strict=True))
        return found

    def read_segment(
        self, lazy: bool = False, *, block_index: int = 0, seg_index: int = 0, cascade: bool | str = True, **kargs: Any
    ) -> Segment:
        """Return one Segment, with no parent, reading no other. `lazy` and `cascade` are as in `read_all_blocks`."""
        self._checked(kargs)

        def choose(catalogue: dict[str, Any]) -> list[int]:
            blocks, records = catalogue["blocks"], catalogue["objects"]
            segments = records[blocks[check_index(block_index, len(blocks), "block_index")]]["lists"].get(
                "segments", []
            )
            number = segments[check_index(seg_index, len(segments), "seg_index")]
            records[number].pop("parent", None)
            return [number]

        if (found := self._rebuild(choose, lazy, cascade)) is not None:
            return found[0]
        return super().read_segment(lazy, block_index=block_index, seg_index=seg_index, cascade=cascade, **kargs)

    load_lazy_cascade = read_at  # only the classes that can defer their children have it

    def write_all_blocks(self, blocks: Iterable[Block], **options: Any) -> None:
        """Replace the file by one that holds these Blocks, streaming proxies of signals."""
        blocks = list(blocks)
        super().write_all_blocks(blocks, **options)
        self._has_written, self._stamp_of_single = True, self._stamp() if len(blocks) == 1 else None
        self._places = WeakKeyDictionary({block: place for place, block in enumerate(blocks)})

    def write_block(self, block: Block, **options: Any) -> None:
        """Write a Block. One that this object read or wrote is updated in its place among the file's others.

        Any other Block replaces the file if this is the object's first write, and is added to it otherwise.
        Adding copies what the file holds, so `write_all_blocks` is quicker for many.
        """
        self._put(block, block, options)

    def write_segment(self, segment: Segment, **options: Any) -> None:
        """Write a Block that holds only this Segment, as `write_block` does."""
        self._put(block_around(segment), segment, options)

    def _put(self, block: Block, key: Any, options: dict[str, Any]) -> None:
        place = self._places.get(key) if isinstance(key, Block | Segment) else None
        keeps_others = (self._has_written or place is not None) and os.path.isfile(self.filename)
        places = dict(self._places) if keeps_others else {}
        has_others = keeps_others and not (place == 0 and self._stamp() == self._stamp_of_single)
        blocks = self.read_all_blocks(lazy=True) if has_others else []
        place = len(blocks) if place is None else min(place, len(blocks))
        blocks[place : place + 1] = [block]
        self.write_all_blocks(blocks, **options)
        self._places = WeakKeyDictionary(places | {key: place})
