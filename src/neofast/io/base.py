"""The contract that every IO class keeps."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neofast._support.logs import class_logger
from neofast._support.paths import PathAttribute, as_text
from neofast.core.base import BaseProxy
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.pickles import PickledByName

_KINDS = (
    "block",
    "segment",
    "group",
    "channelview",
    "analogsignal",
    "irregularlysampledsignal",
    "imagesequence",
    "spiketrain",
    "event",
    "epoch",
    "rectangularregionofinterest",
    "circularregionofinterest",
    "polygonregionofinterest",
)


def check_cascade(cascade: bool | str) -> None:
    """Raise unless this is a value that `cascade` may have."""
    if cascade not in (True, False, "lazy"):
        raise ValueError(f"cascade must be True, False or 'lazy', not {cascade!r}")


def require_kind(obj: Any, cls: type, writer: Any) -> None:
    """Raise unless a writer has been given a Block or a Segment, whichever it needs."""
    if not isinstance(obj, cls):
        kind = type(obj)
        advice = "; convert it with neofast.from_neo" if kind.__module__.startswith("neo.") else ""
        raise TypeError(
            f"{type(writer).__name__} writes {cls.__name__}s here, not {kind.__module__}.{kind.__name__}{advice}"
        )


class BaseIO(PickledByName):
    """Base of all IO classes. A subclass lists what it can read and write, and has `read_block` and so on for those.

    Parameters
    ----------
    filename : path, optional
    **kargs
        Unused.

    Attributes
    ----------
    mode : {"file", "dir", "database", "fake"}
        What the constructor's first argument is.
    extensions : list of str
    supported_objects : list of classes
        What the format can hold.
    readable_objects, writeable_objects : list of classes
        What has a `read_` or `write_` method, the highest first. `writable_objects` is the same list.
    """

    is_readable = False
    is_writable = False
    supported_objects: list[type] = []
    readable_objects: list[type] = []
    writeable_objects: list[type] = []
    writable_objects: list[type] = writeable_objects
    support_lazy = False
    read_params: dict[type, Any] = {}
    write_params: dict[type, Any] = {}

    name = "BaseIO"
    description = ""
    extensions: list[str] = []
    mode = "file"
    filename: Any = PathAttribute()
    dirname: Any = PathAttribute()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "writable_objects" in vars(cls):
            cls.writeable_objects = cls.writable_objects
        cls.writable_objects = cls.writeable_objects
        for flag, objects in (("is_readable", cls.readable_objects), ("is_writable", cls.writeable_objects)):
            if objects and flag not in vars(cls):
                setattr(cls, flag, True)

    def __init__(self, filename: Any = None, **kargs: Any) -> None:
        self.filename = as_text(filename)

    @property
    def logger(self) -> logging.Logger:
        """The logger of this class."""
        return class_logger(type(self))

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        """Return the constructor's first argument if, by its content, this file or folder is of this format."""
        return None

    def read(self, lazy: bool = False, **kargs: Any) -> list[Block]:
        """Read the whole content. Further keywords go to the `read_` method that is used.

        Parameters
        ----------
        lazy : bool
            If True, proxies stand in for the data objects.

        Returns
        -------
        list of Block
        """
        if lazy and not self.support_lazy:
            raise ValueError(f"{type(self).__name__} cannot read lazily")
        if Block in self.readable_objects:
            if hasattr(self, "read_all_blocks"):
                return self.read_all_blocks(lazy=lazy, **kargs)
            return [self.read_block(lazy=lazy, **kargs)]
        if Segment not in self.readable_objects:
            raise NotImplementedError(f"{type(self).__name__} reads neither Blocks nor Segments")
        block = Block(name="One segment only")
        if kargs.get("cascade", True):
            block.segments.append(self.read_segment(lazy=lazy, **kargs))
        return [block]

    def write(self, bl: Any, **kargs: Any) -> None:
        """Write objects. Further keywords go to the `write_` method that is used.

        Parameters
        ----------
        bl : list of Block, Block or Segment
            More than the format can hold is a ValueError.
        """
        if Block not in self.writeable_objects and Segment not in self.writeable_objects:
            raise NotImplementedError(f"{type(self).__name__} writes neither Blocks nor Segments")
        takes_many = Block in self.writeable_objects and hasattr(self, "write_all_blocks")
        if isinstance(bl, Segment) and Segment in self.writeable_objects and not takes_many:
            return self.write_segment(bl, **kargs)
        is_many = isinstance(bl, Iterable) and not isinstance(bl, Block) and not hasattr(bl, "shape")
        blocks = [block_around(bl)] if isinstance(bl, Segment) else list(bl) if is_many else [bl]
        for block in blocks:
            require_kind(block, Block, self)
        if takes_many:
            return self.write_all_blocks(blocks, **kargs)  # type: ignore[attr-defined]
        if len(blocks) != 1:
            raise ValueError(f"{type(self).__name__} holds one Block, not {len(blocks)}")
        if Block in self.writeable_objects:
            return self.write_block(blocks[0], **kargs)
        if len(blocks[0].segments) != 1:
            raise ValueError(f"{type(self).__name__} holds one Segment, not {len(blocks[0].segments)}")
        return self.write_segment(blocks[0].segments[0], **kargs)

    def load_lazy_object(self, obj: Any) -> Any:
        """Load an object that was read with `lazy=True`.

        Parameters
        ----------
        obj : proxy

        Returns
        -------
        data object
            It has no parent.
        """
        if not isinstance(obj, BaseProxy):
            raise TypeError(f"a {type(obj).__name__} is not an object that was read with lazy=True")
        return obj.load()  # type: ignore[attr-defined]

    # Replaced below, like those of the other kinds.
    read_block: Any
    read_segment: Any
    write_block: Any
    write_segment: Any


def read_at(self: BaseIO, address: int | tuple[int, int], lazy: bool = False) -> Any:
    """Return the Block at an index, or the Segment at a pair of indexes, as `cascade="lazy"` gives it.

    Parameters
    ----------
    address : int or (int, int)
    lazy : bool
        If True, data objects are proxies.

    Returns
    -------
    Block or Segment
    """
    if isinstance(address, tuple):
        return self.read_segment(lazy=lazy, block_index=address[0], seg_index=address[1], cascade="lazy")
    return self.read_block(lazy=lazy, block_index=address, cascade="lazy")


def block_around(segment: Segment) -> Block:
    """Return a Block that holds a Segment without taking it from its own."""
    block, parent = Block(), segment.block
    block.segments.append(segment)
    segment.block = parent
    return block


def _refusal(method: str) -> Any:
    def refuse(self: BaseIO, *args: Any, **kargs: Any) -> Any:
        raise NotImplementedError(f"{type(self).__name__} does not offer {method}")

    refuse.__name__, refuse.__doc__ = method, "Not offered by this format."
    return refuse


for _method in (f"{verb}_{kind}" for verb in ("read", "write") for kind in _KINDS):
    setattr(BaseIO, _method, _refusal(_method))
