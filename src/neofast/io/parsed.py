"""The IO contract for formats that are read into objects directly, with no RawIO class."""

import inspect
import numbers
from collections.abc import Callable
from typing import Any

from neofast.core.base import BaseProxy
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.io.base import BaseIO, check_cascade
from neofast.io.datalists import DATA_LISTS
from neofast.io.proxies.deferred import as_proxy
from neofast.rawio.engine.reports import parsing
from neofast.rawio.indexes import check_index


class ParsedIO(BaseIO):
    """A subclass implements `_parse`, and gets `read`, `read_block` and `read_segment` with `lazy` and `cascade`."""

    readable_objects = [Block, Segment]
    support_lazy = True

    def __init__(self, filename: Any = None) -> None:
        super().__init__(filename)  # BaseIO would pass over a mistyped or misplaced setting

    def _parse(self, lazy: bool, **options: Any) -> list[Block]:
        """Return the content. With `lazy` it may hold proxies; what is loaded all the same is wrapped in proxies."""
        raise NotImplementedError

    def _emptied(self, block: Block) -> None:
        """Take note of a Block that is given out without its children."""

    def _assumptions(self) -> list[str]:
        """Return what neither the file nor the user has said, and is taken from a default."""
        return []

    def _parsing(self) -> Any:
        return parsing(getattr(self, "dirname", None) or self.filename, type(self).__name__.removesuffix("IO"))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the options for `_parse`. To pass over one such as `time_slice` would give a wrong result."""
        options = {name: value for name, value in options.items() if name != "load_waveforms"}  # they always come
        if options and (unknown := options.keys() - inspect.signature(self._parse).parameters.keys()):
            raise TypeError(
                f"the reading methods of {type(self).__name__} take no {', '.join(sorted(unknown))}; "
                "the constructor takes a format's settings, and a proxy's load takes a window"
            )
        return options

    def read_all_blocks(self, lazy: bool = False, cascade: bool | str = True, **options: Any) -> list[Block]:
        """Return every Block.

        Parameters
        ----------
        lazy : bool
            If True, data objects are proxies, whose `load` gives the data.
        cascade : {True, False, "lazy"}
            False gives the containers alone.
        **options
            What the format needs to be told.

        Returns
        -------
        list of Block
        """
        check_cascade(cascade)
        options = self._checked(options)
        with self._parsing():
            blocks = self._parse(lazy or not cascade, **options)
        self.logger.info("read %d block(s)", len(blocks))
        for block in blocks:
            if not cascade:
                self._emptied(empty(block))
            elif lazy:
                replace_data(block, as_proxy)
        return blocks

    def read(self, lazy: bool = False, **kargs: Any) -> list[Block]:
        """Return the whole content as a list of Blocks. The arguments are those of `read_all_blocks`.

        Parameters
        ----------
        lazy : bool
        **kargs

        Returns
        -------
        list of Block
        """
        return self.read_all_blocks(lazy, **kargs)

    def _read_one(self, index: int, lazy: bool, **options: Any) -> Block:
        blocks = self.read_all_blocks(lazy, **options)
        return blocks[check_index(index, len(blocks), "block_index")]

    def read_block(self, lazy: bool = False, *, block_index: int = 0, **kargs: Any) -> Block:
        """Return one Block. The other arguments are those of `read_all_blocks`.

        Parameters
        ----------
        lazy : bool
        block_index : int
        **kargs

        Returns
        -------
        Block
        """
        check_lazy(lazy)
        return self._read_one(block_index, lazy, **kargs)

    def read_segment(
        self, lazy: bool = False, *, block_index: int = 0, seg_index: int = 0, cascade: bool | str = True, **kargs: Any
    ) -> Segment:
        """Return one Segment, with no parent. The other arguments are those of `read_all_blocks`.

        Parameters
        ----------
        lazy : bool
        block_index, seg_index : int
        cascade : {True, False, "lazy"}
        **kargs

        Returns
        -------
        Segment
        """
        check_lazy(lazy)
        segments = self._read_one(block_index, lazy or not cascade, cascade=cascade or True, **kargs).segments
        segment = segments[check_index(seg_index, len(segments), "seg_index")]
        segment.block = None
        return segment if cascade else empty(segment)


def check_lazy(lazy: Any) -> None:
    """Raise if an index was given first, as other readers take it. To take it for True would give the wrong object."""
    if lazy and isinstance(lazy, numbers.Integral) and not isinstance(lazy, bool):
        raise TypeError(
            f"the first argument is lazy, which is True or False, not {lazy}: give block_index or seg_index"
        )


def block_of(*segments: Segment, **attributes: Any) -> Block:
    """Return a Block that holds these Segments."""
    block = Block(**attributes)
    block.segments.extend(segments)
    return block


def empty(container: Any) -> Any:
    """Remove the children of a container, and return it."""
    for attribute in container._child_containers:
        getattr(container, attribute).clear()
    return container


def replace_data(block: Block, convert: Callable[[Any], Any]) -> None:
    """Replace each data object of a Block by what `convert` makes of it, once, wherever it is referred to."""
    made: dict[int, tuple[Any, Any]] = {}

    def replacement(old: Any) -> Any:
        if id(old) not in made:
            made[id(old)] = old, convert(old)
            if made[id(old)][1] is not old:
                old.segment = None
        return made[id(old)][1]

    groups: list[Any] = [group for top in block.groups for group in top.walk()]
    segments = (*block.segments, *(segment for group in groups for segment in group.segments))
    for container in {id(container): container for container in (*segments, *groups)}.values():
        for attribute in DATA_LISTS.values():
            children = getattr(container, attribute)
            replaced = [replacement(child) for child in children]
            children.clear()
            children.extend(replaced)
        for view in container.channelviews:
            view.obj = replacement(view.obj)
        for region in getattr(container, "regionsofinterest", ()):
            region.image_sequence = replacement(region.image_sequence)


def loaded(obj: Any) -> Any:
    """Return a data object as it is, or a proxy's data, waveforms included."""
    if not isinstance(obj, BaseProxy):
        return obj
    return obj.load(load_waveforms=True) if obj.proxy_for.__name__ == "SpikeTrain" else obj.load()  # type: ignore[attr-defined]
