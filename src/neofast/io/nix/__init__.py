"""NIX files, with Neo's mapping of objects to entities."""

import os
import shutil
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from neofast._support.errors import NeoReadWriteError
from neofast.core.block import Block
from neofast.io.nix.properties import read_properties
from neofast.io.nix.reading import BlockReader, attribute, block_nodes
from neofast.io.nix.writing import entity_name, write_file
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.datasets import Datasets, root_attribute
from neofast.io.storing.kinds import CLASSES, REGIONS
from neofast.io.storing.places import WITHOUT_CHILDREN, Edition, Place, places_of, refusal
from neofast.rawio.engine.files import as_file
from neofast.rawio.engine.hdf5 import open_hdf5

__all__ = ["NixIO"]


class NixIO(StoreIO):
    """Reads and writes NIX files that Neo reads and writes too. Reading never opens the file for writing.

    Objects that are read or written get the annotation `nix_name`, the name of their entity in the file.

    Parameters
    ----------
    filename : path
    mode : {"rw", "ro", "ow"}
        "rw" adds to the file, "ro" refuses to write, and "ow" replaces the file at the first write.
    """

    name = "NIX"
    description = "Neuroscience information exchange format"
    extensions = ["nix", "h5"]
    supported_objects = [cls for name, cls in CLASSES.items() if name not in REGIONS]

    def __init__(self, filename: Any, mode: str = "rw") -> None:
        if mode not in ("rw", "ro", "ow"):
            raise ValueError(f"mode must be 'rw', 'ro' or 'ow', not {mode!r}")
        super().__init__(filename)
        if mode == "ro":
            as_file(self.filename)
        self._access, self._next_block = mode, 0
        self._written: dict[str, Any] = {}  # a weak reference to the Block that this object wrote under each name

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_written": {}}

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if root_attribute(path, "format") == "nix" else None

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        if self._access == "ow":
            return []
        datasets = Datasets(self.filename)
        with datasets.reading() as handle:
            return [BlockReader(datasets, node, lazy).read() for node in block_nodes(handle)[blocks]]

    def _emptied(self, block: Block) -> None:
        places_of(block)[os.path.realpath(self.filename)] = Place(Edition(), obstacle=WITHOUT_CHILDREN)

    def _names(self) -> list[tuple[str, Any]]:
        """Return the name of each block's entity, and that of the Block."""
        if self._access == "ow":
            return []
        with self._parsing(), open_hdf5(self.filename) as handle:
            return [
                (attribute(node, "name"), read_properties(node.get("metadata"))[0].get("neo_name"))
                for node in block_nodes(handle)
            ]

    def read_block(  # type: ignore[override]
        self,
        index: int | None = None,
        nixname: str | None = None,
        neoname: str | None = None,
        lazy: bool = False,
        *,
        block_index: int | None = None,
        cascade: bool | str = True,
    ) -> Block | None:
        """Return one Block. If none is named, each call returns the next, and None after the last.

        Parameters
        ----------
        index, block_index : int, optional
            Two names for the Block's place in the file.
        nixname, neoname : str, optional
            The name of its NIX entity, and its own.
        lazy, cascade
            As for `read_all_blocks`.

        Returns
        -------
        Block or None
        """
        index = block_index if index is None else index
        if index is None and (nixname is not None or neoname is not None):
            column, wanted = (1, neoname) if nixname is None else (0, nixname)
            index = next((place for place, names in enumerate(self._names()) if names[column] == wanted), None)
            if index is None:
                raise KeyError(f"{self.filename} has no block named {wanted!r}")
        elif index is None:
            if self._next_block >= len(self._names()):
                return None
            index, self._next_block = self._next_block, self._next_block + 1
        return self._read_one(index, lazy, cascade=cascade)

    def iter_blocks(self) -> Iterator[Block]:
        """Yield the Blocks, reading one at a time.

        Yields
        ------
        Block
        """
        return (self._read_one(index, False) for index in range(len(self._names())))

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        if self._access == "rw" and os.path.exists(self.filename) and os.path.getsize(self.filename):
            self._names()  # refuses a file of another format
            for block in blocks:
                if (place := places_of(block).get(os.path.realpath(self.filename))) and place.obstacle:
                    raise refusal(block, self.filename, place.obstacle)
            shutil.copyfile(self.filename, path)
        # A copy of a Block has the same nix_name, and must not take the place of its original.
        taken = {name for name, known in self._written.items() if not any(known() is block for block in blocks)}
        by_own_names = options["use_obj_names"]
        names = [entity_name(block, "Block", by_own_names, taken) for block in blocks]
        options["named"] += write_file(path, list(zip(names, blocks, strict=True)), by_own_names)

    def write_all_blocks(self, neo_blocks: Iterable[Block], use_obj_names: bool = False) -> None:  # type: ignore[override]
        """Add Blocks to the file. One that was read from it or written to it replaces its earlier state.

        The file is copied for each call, and replaced only once the new one is whole.

        Parameters
        ----------
        neo_blocks : iterable of Block
        use_obj_names : bool
            Name the entities after the objects, which must all have names. Repeated ones are numbered.
        """
        if self._access == "ro":
            raise NeoReadWriteError(f"cannot write {self.filename}: it was opened with mode 'ro'")
        named: list[tuple[Any, str]] = []
        super().write_all_blocks(neo_blocks, use_obj_names=use_obj_names, named=named)
        self._access = "rw"
        for obj, name in named:
            obj.annotations["nix_name"] = name
            if isinstance(obj, Block):
                self._written[name] = weakref.ref(obj)

    def write_block(self, block: Block, use_obj_names: bool = False) -> None:  # type: ignore[override]
        """Add one Block to the file.

        Parameters
        ----------
        block : Block
        use_obj_names : bool
            As for `write_all_blocks`.
        """
        self.write_all_blocks([block], use_obj_names)
