"""Whether a Block has the regular layout that the raw readers can describe."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any, Literal, overload

from neofast._support.errors import NeoReadWriteError
from neofast.core import Block, Segment
from neofast.core.filters import same_value

_COUNTED = ("analogsignals", "spiketrains", "events", "epochs")
_SIGNAL_TRAITS: dict[str, Callable[[Any], Any]] = {
    "number of channels": lambda signal: signal.shape[1],
    "sampling rate": lambda signal: signal.sampling_rate,
    "units": lambda signal: signal.units,
}


@overload
def is_block_rawio_compatible(block: Block, return_problems: Literal[False] = False) -> bool: ...
@overload
def is_block_rawio_compatible(block: Block, return_problems: Literal[True]) -> tuple[bool, list[str]]: ...
@overload
def is_block_rawio_compatible(block: Block, return_problems: bool) -> bool | tuple[bool, list[str]]: ...
def is_block_rawio_compatible(block: Block, return_problems: bool = False) -> Any:
    """Tell whether all segments hold the same channels, at the same rates and units, and no irregular signal.

    Parameters
    ----------
    block : Block
        It must have a segment.
    return_problems : bool
        If True, return the verdict and a list that describes each obstacle.

    Returns
    -------
    bool, or (bool, list of str)
    """
    if not len(block.segments):
        raise NeoReadWriteError("a Block without segments has no layout to check")
    first = block.segments[0]
    counts = _counts(first)
    problems = [
        f"segment {number} {problem}"
        for number, segment in enumerate(block.segments)
        for problem in _obstacles(segment, first, counts)
    ]
    return (not problems, problems) if return_problems else not problems


def _counts(segment: Segment) -> list[int]:
    return list(map(len, attrgetter(*_COUNTED)(segment)))


def _obstacles(segment: Segment, first: Segment, first_counts: list[int]) -> Iterator[str]:
    if len(segment.irregularlysampledsignals):
        yield "holds an IrregularlySampledSignal"
    counts = _counts(segment)
    if counts != first_counts:
        for name, count, expected in zip(_COUNTED, counts, first_counts, strict=True):
            if count != expected:
                yield f"has {count} {name}, and the first has {expected}"
    if counts[0] == first_counts[0] > 0:
        for place, (signal, model) in enumerate(zip(segment.analogsignals, first.analogsignals, strict=True)):
            for trait, read in _SIGNAL_TRAITS.items():
                if not same_value(read(signal), read(model)):
                    yield f"differs from the first in the {trait} of analogsignals[{place}]"
