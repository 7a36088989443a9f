"""Making epochs from events, and cutting recordings at epochs."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from neofast.core import Block, Epoch, Event, Segment
from neofast.core.annotations import copy_annotations
from neofast.core.arraydict import take_entries
from neofast.core.units import CONVERSION_ERROR, ZERO_SECONDS, magnitude_in, unit_of, with_unit
from neofast.utils.arguments import expect
from neofast.utils.selection import get_epochs

# These name one object in a file, so an object made from it must not inherit them.
reserved_annotations = ["nix_name"]


def clean_annotations(dictionary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the annotations that may be handed on to another object."""
    return {name: value for name, value in dictionary.items() if name not in reserved_annotations}


def add_epoch(
    segment: Segment,
    event1: Event,
    event2: Event | None = None,
    pre: Any = ZERO_SECONDS,
    post: Any = ZERO_SECONDS,
    attach_result: bool = True,
    **kwargs: Any,
) -> Epoch:
    """Return epochs that run from `event1 + pre` to `event2 + post`, with the annotations of `event1`.

    Parameters
    ----------
    segment : Segment
    event1, event2 : Event
        Where the epochs begin and end, pair by pair. Without `event2`, they lie around `event1`.
    pre, post : Quantity
        Added to the beginnings and to the ends: a negative `pre` begins before the event.
    attach_result : bool
        Whether to append the result to `segment.epochs`.
    **kwargs
        Passed to `Epoch`. The name is "epoch" by default, and the labels are the name with a number.

    Returns
    -------
    Epoch

    Raises
    ------
    ValueError
        If the events differ in number, or an epoch would not end after it begins.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> segment, cues = neo.Segment(), neo.Event([1, 4] * pq.s)
    >>> trials = neo.utils.add_epoch(segment, cues, pre=-500 * pq.ms, post=1 * pq.s)
    >>> print(trials.times, trials.durations)
    [0.5 3.5] s [1.5 1.5] s
    """
    expect(segment, "segment", Segment)
    begins = expect(event1, "event1", Event)
    ends = begins if event2 is None else expect(event2, "event2", Event)
    if len(begins) != len(ends):
        raise ValueError(f"event1 has {len(begins)} entries and event2 has {len(ends)}: pair them with match_events")
    # Events, unlike their bare times, keep integers from wrapping round.
    shifted = begins + pre
    onsets, durations = shifted.times, (ends + post) - shifted
    too_short = np.flatnonzero(durations.magnitude <= 0)
    if too_short.size:
        raise ValueError(f"epoch {too_short[0]} would last {durations[too_short[0]]}: it must end after it begins")
    name = kwargs.setdefault("name", "epoch")
    if "labels" not in kwargs:
        kwargs["labels"] = [f"{name}_{number}" for number in range(len(onsets))]
    epoch = Epoch(onsets, durations, **kwargs)
    epoch.annotate(**copy_annotations(clean_annotations(begins.annotations)))
    epoch.array_annotate(**take_entries(clean_annotations(begins._array_annotations), slice(None)))
    if attach_result:
        segment.epochs.append(epoch)
    return epoch


def match_events(event1: Event, event2: Event) -> tuple[Event, Event]:
    """Pair each entry of `event1` with the next later one of `event2`, unless another of `event1` comes between.

    Entries without a partner are left out, with a warning.

    Parameters
    ----------
    event1, event2 : Event
        The beginnings and the ends.

    Returns
    -------
    Event, Event
        Copies of equal length, in order of time.
    """
    first, second = expect(event1, "event1", Event), expect(event2, "event2", Event)
    unit = unit_of(first)
    begins, begin_rows = _in_order(first.magnitude)
    ends, end_rows = _in_order(magnitude_in(second, unit))
    # Times that differ only by the rounding of a change of unit are simultaneous.
    slack = 0 if unit_of(second) is unit else CONVERSION_ERROR * np.abs(np.nan_to_num(ends))
    partners = np.searchsorted(ends - slack, begins, side="right")
    paired = partners < len(ends)
    if len(ends):
        paired[:-1] &= begins[1:] >= (ends - slack).take(partners[:-1], mode="clip")
    count = np.count_nonzero(paired)
    for name, event in (("event1", first), ("event2", second)):
        if count < len(event):
            warnings.warn(f"{len(event) - count} entries of {name} have no partner and are left out", stacklevel=2)
    return first._select(begin_rows[paired], copy=True), second._select(end_rows[partners[paired]], copy=True)


def _in_order(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the times that are not NaN, rising, and the row of each."""
    rows = np.argsort(times, kind="stable")[: np.count_nonzero(times == times)]
    return times[rows], rows


def cut_segment_by_epoch(seg: Segment, epoch: Epoch, reset_time: bool = False) -> list[Segment]:
    """Return a `time_slice` of a segment for each entry of an Epoch.

    Each is annotated with the epoch's annotations, and with its own entry of each array annotation.

    Parameters
    ----------
    seg : Segment
    epoch : Epoch
    reset_time : bool
        Shift the times in each new segment so that its epoch begins at zero.

    Returns
    -------
    list of Segment
    """
    expect(seg, "seg", Segment)
    periods = expect(epoch, "epoch", Epoch)
    if len(periods.durations) != len(periods):
        raise ValueError("these epochs have no durations to cut by")
    unit = unit_of(periods)
    durations = unit_of(periods.durations).convert(periods.durations.magnitude.astype(np.float64), unit)
    pieces = seg.time_slices(periods.times, with_unit(periods.magnitude + durations, unit), reset_time=reset_time)
    shared = clean_annotations(periods.annotations)
    arrays = {name: array for name, array in clean_annotations(periods._array_annotations).items() if len(array)}
    for number, piece in enumerate(pieces):
        own = {name: array[number] for name, array in arrays.items()}
        piece.annotations = clean_annotations(piece.annotations) | copy_annotations(shared | own)
    return pieces


def cut_block_by_epochs(block: Block, properties: Mapping[str, Any] | None = None, reset_time: bool = False) -> Block:
    """Return a new Block with a segment for each entry of the epochs in this one's segments.

    A warning names each segment that has no matching Epoch, or more than one.

    Parameters
    ----------
    block : Block
        It is left as it is.
    properties : dict, optional
        Chooses among the epochs, as in `get_epochs`. By default all are used.
    reset_time : bool
        Shift the times in each new segment so that its epoch begins at zero.

    Returns
    -------
    Block
    """
    expect(block, "block", Block)
    trials = Block()
    for number, segment in enumerate(block.segments):
        epochs = get_epochs(segment, **(properties or {}))
        which = f"segment {number} ({segment.name})"
        if not epochs:
            warnings.warn(f"{which} has no matching Epoch, and is left out", stacklevel=2)
        elif len(epochs) > 1:
            warnings.warn(f"{which} has {len(epochs)} matching Epoch objects, so its cuts may overlap", stacklevel=2)
        for epoch in epochs:
            trials.segments.extend(cut_segment_by_epoch(segment, epoch, reset_time))
    return trials
