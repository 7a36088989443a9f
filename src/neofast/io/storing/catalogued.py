"""The base of the IO classes whose files describe their objects in a catalogue."""

import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.io.base import check_cascade
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.datasets import Datasets
from neofast.io.storing.rebuilding import Rebuilder
from neofast.rawio.indexes import check_index


class CataloguedIO(StoreIO):
    """A subclass implements `_catalogue` too. Its `_parse` reads the files that have none."""

    def __init__(self, filename: Any = None, **kargs: Any) -> None:
        super().__init__(filename, **kargs)
        self._written: list[Any] = []  # weak references to the Blocks in the file that this object made

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_written": []}

    def _catalogue(self, handle: Any) -> dict[str, Any] | None:
        raise NotImplementedError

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
        found = self._rebuild(lambda catalogue: catalogue["blocks"][options.get("blocks", ALL)], lazy, cascade)
        return super().read_all_blocks(lazy, cascade, **options) if found is None else found

    def read_segment(
        self, lazy: bool = False, *, block_index: int = 0, seg_index: int = 0, cascade: bool | str = True, **kargs: Any
    ) -> Segment:
        """Return one Segment, with no parent, reading no other. `lazy` and `cascade` are as in `read_all_blocks`."""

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

    def load_lazy_cascade(self, address: Any, lazy: bool = False) -> Any:
        """Return the Block at an index, or a Segment at a pair of indexes, as `cascade="lazy"` gives it."""
        if isinstance(address, tuple):
            return self.read_segment(lazy, block_index=address[0], seg_index=address[1], cascade="lazy")
        return self.read_block(lazy, block_index=address, cascade="lazy")

    def write_all_blocks(self, blocks: Iterable[Block], **options: Any) -> None:
        """Replace the file by one that holds these Blocks, streaming proxies of signals."""
        blocks = list(blocks)
        super().write_all_blocks(blocks, **options)
        self._written = [weakref.ref(block) for block in blocks]

    def write_block(self, block: Block, **options: Any) -> None:
        """Write a Block. This object's first write replaces the file; later ones add a Block, or update the same one.

        Adding copies what the file holds, so `write_all_blocks` is quicker for many.
        """
        references = list(self._written) if Path(self.filename or "").is_file() else []
        blocks = self.read_all_blocks(lazy=True) if references else []
        place = next((place for place, known in enumerate(references) if known() is block), len(blocks))
        blocks[place : place + 1] = [block]
        self.write_all_blocks(blocks, **options)
        references[place : place + 1] = [weakref.ref(block)]
        self._written = references
