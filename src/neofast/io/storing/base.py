"""The base of the IO classes that store whole Blocks."""

import contextlib
import operator
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from neofast._support.atomic import replacing
from neofast._support.errors import NeoReadWriteError
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.io.base import block_around, require_kind
from neofast.io.parsed import ParsedIO
from neofast.io.storing.kinds import CLASSES
from neofast.rawio.engine.reports import gathering
from neofast.rawio.engine.urls import is_url, without_secrets

ALL = slice(None)


class StoreIO(ParsedIO):
    """A subclass implements `_parse(lazy, blocks)`, where a slice chooses the Blocks, and `_store(path, blocks)`.

    No file stays open between calls, so `close` has nothing to do.
    """

    supported_objects = list(CLASSES.values())
    writeable_objects = [Block, Segment]

    _replacing: Any = staticmethod(replacing)

    def __init__(self, filename: Any = None) -> None:
        super().__init__(without_secrets(filename))

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        """Do nothing: the file is open only during a read or a write."""

    def _read_one(self, index: int, lazy: bool, **options: Any) -> Block:
        index = operator.index(index)
        for block in self.read_all_blocks(lazy, blocks=slice(index, index + 1 or None), **options):
            return block
        raise IndexError(f"{self.filename} has no Block at index {index}")

    def write_all_blocks(self, blocks: Iterable[Block], **options: Any) -> None:
        """Write these Blocks, streaming proxies of signals. The file is replaced only once the new one is whole.

        Parameters
        ----------
        blocks : iterable of Block
        """
        blocks = list(blocks)
        for block in blocks:
            require_kind(block, Block, self)
        if self.filename is None:
            raise ValueError(f"this {type(self).__name__} was given no filename")
        if is_url(self.filename):
            raise NeoReadWriteError(f"cannot write {self.filename}: write a local file, and then upload it")
        with _naming_failures(self.filename), self._replacing(self.filename) as partial, gathering():
            self._store(partial, blocks, **options)
        self.logger.info("wrote %d block(s)", len(blocks))

    def write_block(self, block: Block, **options: Any) -> None:
        """Write one Block, as `write_all_blocks` does.

        Parameters
        ----------
        block : Block
        """
        self.write_all_blocks([block], **options)

    def write_segment(self, segment: Segment, **options: Any) -> None:
        """Write a Block that holds only this Segment.

        Parameters
        ----------
        segment : Segment
        """
        require_kind(segment, Segment, self)
        self.write_block(block_around(segment), **options)


@contextlib.contextmanager
def _naming_failures(target: str) -> Iterator[None]:
    try:
        yield
    except (NeoReadWriteError, FileNotFoundError, IsADirectoryError):
        raise
    except (OSError, RuntimeError) as error:  # h5py raises both
        cause = "no space is left" if "errno = 28" in str(error) else error  # HDF5 buries it in a long message
        raise NeoReadWriteError(f"cannot write {target}, which is left as it was: {cause}") from error
