"""Turning a Block of any earlier object model into today's."""

import copy
from typing import Any

import numpy as np

from neofast import core
from neofast.core.annotations import copy_annotations, copy_value, same_value
from neofast.core.arraydict import ArrayDict, take_entries
from neofast.core.base import BaseNeo
from neofast.core.container import Container
from neofast.core.dataobject import DataObject
from neofast.core.units import split_quantity, with_unit
from neofast.legacy import data
from neofast.legacy.grouping import ChannelIndex, Collection, RecordingChannel, RecordingChannelGroup, Unit

_GROUPINGS = (Collection, RecordingChannel, Unit, ChannelIndex)
_GROUPING_LINKS = ("unit", "recordingchannel", "recordingchannelgroup", "channel_index")
_LINKS = ("segment", "block", "group", "container", *_GROUPING_LINKS)
_BECOME_ANNOTATIONS = ("index", "coordinate", "coordinates", "channel_names", "channel_ids", "channel_indexes")
_TODAYS_CLASS: dict[type, Any] = {
    data.AnalogSignalArray: core.AnalogSignal,
    **dict.fromkeys((data.Event, data.EventArray), core.Event),
    **dict.fromkeys((data.Epoch, data.EpochArray), core.Epoch),
}


def migrate(block: Any) -> core.Block:
    """Return a Block in today's model that has all that an earlier one holds. The two share their samples.

    Every channel, unit, channel group, ChannelIndex and collection becomes a Group, inside the Group of whatever
    listed it, with its former class in the annotation `neo_class`. What they say of channels also becomes array
    annotations: of the signal if they cover it, and else of a ChannelView. The original is not changed.

    Parameters
    ----------
    block : Block
        Of this package's `legacy` or of today's, which is copied in the same way.

    Returns
    -------
    neofast.Block
    """
    if not isinstance(block, core.Block):
        raise TypeError(f"migrate takes a Block, not {type(block).__name__}")
    return _Migration().run(block)


class _Migration:
    def __init__(self) -> None:
        self._made: dict[int, Any] = {}
        self._originals: list[Any] = []
        self._nested: set[int] = set()

    def run(self, old_block: Any) -> core.Block:
        block = self._remember(old_block, _described(core.Block(), old_block))
        block.segments.extend(map(self._convert, old_block.segments))
        block.groups.extend(map(self._convert, old_block.groups))
        for child in old_block.container_children:
            self._convert(child)
        for old in self._originals:  # it grows on the way
            self._follow_links(old, block)
        for old in self._originals:
            if isinstance(old, ChannelIndex | RecordingChannelGroup | RecordingChannel):
                self._describe_channels(old)
        groupings = (old for old in self._originals if isinstance(old, _GROUPINGS) and id(old) not in self._nested)
        block.groups.extend(self._made[id(old)] for old in groupings)
        return block

    def _remember(self, old: Any, new: Any) -> Any:
        self._made[id(old)] = new
        self._originals.append(old)
        return new

    def _convert(self, old: Any) -> Any:
        if id(old) in self._made:
            return self._made[id(old)]
        if not isinstance(old, Container):
            return self._remember(old, self._convert_data(old))
        new = self._remember(old, _described(core.Segment() if isinstance(old, core.Segment) else core.Group(), old))
        for members in old._filled_lists().values():
            for member in members:
                self._place(member, new)
        return new

    def _place(self, old: Any, holder: Any) -> None:
        """Put the counterpart of an object into a new container, unless it is there."""
        new = self._convert(old)
        if isinstance(holder, core.Segment) and isinstance(old, Collection):
            return  # a Segment holds no Groups, so this one goes to the Block
        name = "segments" if isinstance(new, core.Segment) else "channelviews" if _is_view(new) else None
        members = getattr(holder, name or holder._list_name_for(new))
        if new not in members:
            members.append(new)
        if isinstance(old, _GROUPINGS):
            self._nested.add(id(old))

    def _follow_links(self, old: Any, block: core.Block) -> None:
        """Keep what is known only through a link from the member's side, such as a Unit that no Block lists."""
        if isinstance(old, Collection) and isinstance(old.container, core.Segment):
            segment = self._convert(old.container)
            if segment in block.segments:
                _annotate(self._made[id(old)], "segment_index", block.segments.index(segment))
        holders = [vars(old).get(link) for link in _GROUPING_LINKS]
        for holder in (*holders, *(old.recordingchannelgroups if isinstance(old, RecordingChannel | Unit) else ())):
            if isinstance(holder, _GROUPINGS):
                self._place(old, self._convert(holder))

    def _convert_data(self, old: Any) -> Any:
        if isinstance(old, data.Spike):
            return _train_of_one(old)
        if isinstance(old, DataObject):
            new: Any = old._derive(old.view(np.ndarray), copy=False)
            new.__class__ = _TODAYS_CLASS.get(type(old), type(old))
            new.array_annotations = take_entries(old._array_annotations, slice(None))
        else:  # a proxy, a view or a region
            new = copy.copy(old)
            new.annotations = copy_annotations(old.annotations)
            if hasattr(old, "array_annotations"):
                arrays = take_entries(old.array_annotations, slice(None))
                new.array_annotations = ArrayDict(old.array_annotations.length)
                new.array_annotations.update(arrays)
            if old.is_view:
                new.obj = self._convert(old.obj)
        for link in _LINKS:
            if isinstance(vars(new).get(link), BaseNeo):
                delattr(new, link)
        if old.is_view:
            new.group = None
        return new

    def _describe_channels(self, old: Any) -> None:
        """Move what a grouping says of single channels to its signals, or to views of them."""
        group, arrays = self._made[id(old)], _channel_arrays(old)
        for members in (group.analogsignals, group.irregularlysampledsignals):
            for signal in list(members):
                columns = _columns(old, signal.shape[-1])
                if columns is None:
                    continue
                fitting = {key: values for key, values in arrays.items() if len(values) == len(columns)}
                present = signal.array_annotations
                agrees = all(same_value(present.get(key, values), values) for key, values in fitting.items())
                is_whole = agrees and np.array_equal(columns, np.arange(signal.shape[-1]))
                if is_whole:
                    signal.array_annotate(**take_entries(fitting, slice(None)))
                if not isinstance(old, ChannelIndex):
                    continue
                view = core.ChannelView(signal, columns, old.name, array_annotations=take_entries(fitting, slice(None)))
                if not is_whole:
                    members.remove(signal)
                    group.add(view)
                for unit in group.groups:
                    if unit.annotations.get("neo_class") == "Unit":
                        unit.add(view)


def _is_view(obj: Any) -> bool:
    return isinstance(obj, core.ChannelView)


def _annotate(obj: Any, key: str, value: Any) -> None:
    while key in obj.annotations:  # the user's own annotation keeps its name
        key = f"legacy_{key}"
    obj.annotations[key] = copy_value(value)


def _described(new: Any, old: Any) -> Any:
    """Give a new container the attributes and annotations of an old one, and return it."""
    own = {name: value for name, value in vars(old).items() if name[0] != "_" and name not in _LINKS}
    new.annotations = copy_annotations(own.pop("annotations"))
    if isinstance(old, _GROUPINGS):
        former = next(cls for cls in type(old).__mro__ if cls.__module__ == Collection.__module__)
        _annotate(new, "neo_class", former.__name__)
        for name in _BECOME_ANNOTATIONS:
            if (value := own.pop(name, None)) is not None and (not hasattr(value, "shape") or value.size):
                _annotate(new, name, value)
    vars(new).update(own)
    return new


def _train_of_one(spike: Any) -> core.SpikeTrain:
    time, waveform = spike.time.astype(np.float64), spike.waveform
    train = core.SpikeTrain(
        time.reshape(1),
        t_stop=time,
        t_start=min(time, 0 * time),
        sampling_rate=spike.sampling_rate,
        waveforms=None if waveform is None else np.atleast_2d(waveform)[None],
        left_sweep=spike.left_sweep,
        name=spike.name,
        description=spike.description,
        file_origin=spike.file_origin,
    )
    train.annotations = copy_annotations(spike.annotations)
    _annotate(train, "neo_class", "Spike")
    return train


def _columns(old: Any, width: int) -> np.ndarray | None:
    """Return the columns of a signal that a grouping stands for, or None if that cannot be told."""
    if not isinstance(old, ChannelIndex):
        return np.arange(width)
    index = np.asarray(old.index)
    if index.dtype == bool:
        return np.flatnonzero(index) if len(index) == width else None
    if index.dtype.kind in "iu" and len(index) and -width <= index.min() <= index.max() < width:
        return index % width
    # Readers numbered the channels of a whole recording, and gave each signal's share of those numbers as the index.
    return np.arange(width) if len(index) == width else None


def _channel_arrays(old: Any) -> dict[str, np.ndarray]:
    names: Any
    ids: Any
    if isinstance(old, RecordingChannel):
        names, ids = [old.name], [old.index]
        places = None if old.coordinate is None else [old.coordinate]
    elif isinstance(old, RecordingChannelGroup):
        names, ids, places = old.channel_names, old.channel_indexes, None
    else:
        names, ids, places = old.channel_names, old.channel_ids, old.coordinates
    arrays = {key: np.array(values, ndmin=1) for key, values in (("channel_names", names), ("channel_ids", ids))}
    return {key: values for key, values in arrays.items() if values.size and values.dtype != object} | _axes(places)


def _axes(places: Any) -> dict[str, np.ndarray]:
    """Return positions as an array for each axis. They may be one Quantity, or a sequence of them for each channel."""
    if places is None:
        return {}
    numbers, unit = split_quantity(list(places))
    if np.ndim(numbers) != 2:
        return {}
    columns = zip("xyz", np.array(numbers).T, strict=False)
    return {axis: values if unit is None else with_unit(values, unit) for axis, values in columns}
