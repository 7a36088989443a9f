"""Blocks in Python's pickle format."""

import pickle
from pathlib import Path
from typing import Any

from neofast._support.errors import NeoReadWriteError
from neofast.core.base import BaseProxy
from neofast.core.block import Block
from neofast.core.objectlist import ObjectList
from neofast.core.segment import Segment
from neofast.io.parsed import block_of, loaded
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.neopickles import NeoUnpickler

_PROTOCOL = 5


class PickleIO(StoreIO):
    """Stores Blocks as a pickle, and reads Neo's too. Unpickling can run any code: open only files that you trust.

    Parameters
    ----------
    filename : path
        It need not exist yet.
    """

    name = "Pickle"
    description = "Python's pickle format, for trusted files only"
    extensions = ["pkl", "pickle"]

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        with open(self.filename, "rb") as file:
            try:
                content = NeoUnpickler(file).load()
            except (pickle.UnpicklingError, ImportError) as error:
                raise NeoReadWriteError(f"cannot read {self.filename} as a pickle: {error}") from error
        if isinstance(content, Segment):
            content = block_of(content)
        found = content if isinstance(content, list) else [content]
        if not all(isinstance(block, Block) for block in found):
            raise ValueError(f"it holds a {type(content).__name__}, not Blocks")
        return found[blocks]

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        with open(path, "wb") as file:
            _Pickler(file, _PROTOCOL, **options).dump(blocks[0] if len(blocks) == 1 else blocks)


class _Pickler(pickle.Pickler):
    """Stores data in place of proxies and unread children, whose files may be gone when the pickle is read."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, BaseProxy):
            data = loaded(obj)
            data.segment = getattr(obj, "segment", None)
            return data.__reduce_ex__(_PROTOCOL)
        if isinstance(obj, ObjectList):
            obj._all()
        return NotImplemented
