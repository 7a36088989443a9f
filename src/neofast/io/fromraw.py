"""Blocks and Segments from any RawIO reader."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import copy_annotations
from neofast.core.block import Block
from neofast.core.epoch import Epoch
from neofast.core.event import Event
from neofast.core.group import Group
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.io.base import BaseIO, check_cascade, read_at
from neofast.io.proxies import AnalogSignalProxy, EpochProxy, EventProxy, SpikeTrainProxy
from neofast.io.proxies.base import TimeSlice, fit_window
from neofast.rawio.base import BaseRawIO
from neofast.rawio.indexes import check_index

_SubStream = tuple[int, Any, str]
_ATTRIBUTES = ("name", "description", "file_origin", "file_datetime", "rec_datetime")


class BaseFromRaw(BaseIO):
    """Makes an IO class of a RawIO class: `class MyIO(MyRawIO, BaseFromRaw)` is all it takes.

    The IO class takes the reader's arguments, and parses the header when it is made.
    """

    supported_objects = [Block, Segment, AnalogSignal, SpikeTrain, Group, Event, Epoch]
    readable_objects = [Block, Segment]
    support_lazy = True
    _prefered_signal_group_mode = "group-by-same-units"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "mode" not in vars(cls) and getattr(cls, "rawmode", None) == "one-dir":
            cls.mode = "dir"
        owner = next(base for base in cls.__mro__ if "__init__" in vars(base))
        if issubclass(owner, BaseRawIO) and not issubclass(owner, BaseFromRaw):

            @functools.wraps(owner.__init__)
            def initialise(self: Any, *arguments: Any, **keywords: Any) -> None:
                owner.__init__(self, *arguments, **keywords)
                self.parse_header()

            cls.__init__ = initialise  # type: ignore[method-assign]

    def __init__(self: Any, *args: Any, **kargs: Any) -> None:
        if args and not hasattr(self, "filename"):
            BaseIO.__init__(self, args[0])
        self.parse_header()

    def get_sub_signal_streams(self: Any, signal_group_mode: str = "group-by-same-units") -> list[_SubStream]:
        """Tell how the streams are divided into the signals of a Segment.

        Parameters
        ----------
        signal_group_mode : {"group-by-same-units", "split-all"}
            As for `read_segment`.

        Returns
        -------
        list of tuple
            For each signal its stream's index, the channels within that (None for all), and its name.
        """
        if signal_group_mode not in ("group-by-same-units", "split-all"):
            raise ValueError(
                f"signal_group_mode must be 'group-by-same-units' or 'split-all', not {signal_group_mode!r}"
            )
        found: list[_SubStream] = []
        for index, stream_name in enumerate(self.header["signal_streams"]["name"].tolist()):
            units = self._field(index, "units").tolist()
            if signal_group_mode == "split-all":
                found += [(index, [channel], name) for channel, name in enumerate(self._field(index, "name").tolist())]
            elif len(set(units)) == 1:
                found.append((index, None, stream_name))
            else:
                for unit in dict.fromkeys(units):
                    channels = np.flatnonzero(np.array(units) == unit)
                    found.append((index, channels, f"Channels: ({' '.join(self._field(index, 'name')[channels])})"))
        return found

    def read_all_blocks(self: Any, lazy: bool = False, **kargs: Any) -> list[Block]:
        """Read every Block. Further keywords are those of `read_block`.

        Parameters
        ----------
        lazy : bool
            If True, proxies stand in for the data objects.

        Returns
        -------
        list of Block
        """
        indexes = [kargs.pop("block_index")] if "block_index" in kargs else range(self.block_count())
        return [self.read_block(block_index=index, lazy=lazy, **kargs) for index in indexes]

    def read_block(
        self: Any,
        block_index: int = 0,
        lazy: bool = False,
        create_group_across_segment: bool | dict[str, bool] | None = None,
        signal_group_mode: str | None = None,
        load_waveforms: bool = False,
        cascade: bool | str = True,
    ) -> Block:
        """Read a Block with all its Segments.

        Parameters
        ----------
        block_index : int
        lazy, signal_group_mode, load_waveforms, cascade
            As for `read_segment`.
        create_group_across_segment : bool or dict, optional
            Whether each signal ("AnalogSignal", the default) and each unit ("SpikeTrain") gets a Group that holds it
            from every Segment.

        Returns
        -------
        Block
        """
        check_cascade(cascade)
        block_index = check_index(block_index, self.block_count(), "block_index")
        block = _container(Block, self.raw_annotations["blocks"][block_index])
        grouped = _grouped_kinds(create_group_across_segment)
        if not cascade:
            return block
        signals = self.get_sub_signal_streams(signal_group_mode or self._prefered_signal_group_mode)
        segments = range(self.segment_count(block_index))
        options = (signals, lazy, load_waveforms, None, True, cascade)
        builders = [functools.partial(self._build_segment, block_index, index, *options) for index in segments]
        _fill(block.segments, builders, cascade)
        # The Segments as read, whatever the user does to the Block's list before a Group is built.
        group = functools.partial(_build_group, list(block.segments._items), cascade)
        groups = []
        if "AnalogSignal" in grouped:
            counts = [0] * len(segments)
            for stream, _, name in signals:
                places = [(index, counts[index]) for index in segments if self._has_signal(block_index, index, stream)]
                for index, _ in places:
                    counts[index] += 1
                notes = {"stream_id": str(self.header["signal_streams"]["id"][stream])}
                groups.append(functools.partial(group, block, "analogsignals", places, name, notes))
        if "SpikeTrain" in grouped:
            for unit, (name, key) in enumerate(self.header["spike_channels"][["name", "id"]].tolist()):
                places, notes = [(index, unit) for index in segments], {"unit_name": name, "unit_id": key}
                groups.append(functools.partial(group, block, "spiketrains", places, f"SpikeTrain group {unit}", notes))
        _fill(block.groups, groups, cascade)
        return block

    def read_segment(
        self: Any,
        block_index: int = 0,
        seg_index: int = 0,
        lazy: bool = False,
        signal_group_mode: str | None = None,
        load_waveforms: bool = False,
        time_slice: TimeSlice = None,
        strict_slicing: bool = True,
        cascade: bool | str = True,
    ) -> Segment:
        """Read one Segment.

        Parameters
        ----------
        block_index, seg_index : int
        lazy : bool
            If True, the Segment holds proxies, whose `load` reads the data.
        signal_group_mode : {"group-by-same-units", "split-all"}, optional
            Whether a signal has all channels of a stream that share a unit (the default), or one channel.
        load_waveforms : bool
            Whether spike trains come with their waveforms.
        time_slice : (start, stop), optional
            Read only this window. With `lazy`, give it to `load` instead.
        strict_slicing : bool
            If False, a window that reaches outside the data is cut to fit; otherwise it is a ValueError.
        cascade : {True, False, "lazy"}
            False reads the container alone. "lazy" reads each child on first access, and keeps it.

        Returns
        -------
        Segment

        Examples
        --------
        >>> from neofast.io import ExampleIO
        >>> segment = ExampleIO().read_segment(seg_index=1, lazy=True)
        >>> type(segment.analogsignals[0]).__name__
        'AnalogSignalProxy'
        """
        check_cascade(cascade)
        if lazy and time_slice is not None:
            raise ValueError("with lazy=True, give the time_slice to each proxy's load")
        signals = self.get_sub_signal_streams(signal_group_mode or self._prefered_signal_group_mode)
        place = self._segment_at(block_index, seg_index)
        return self._build_segment(*place, signals, lazy, load_waveforms, time_slice, strict_slicing, cascade)

    load_lazy_cascade = read_at  # only the classes that can defer their children have it

    def _build_segment(
        self: Any,
        block_index: int,
        seg_index: int,
        signals: list[_SubStream],
        lazy: bool,
        load_waveforms: bool,
        time_slice: TimeSlice,
        strict: bool,
        cascade: bool | str,
    ) -> Segment:
        segment = _container(Segment, self.raw_annotations["blocks"][block_index]["segments"][seg_index])
        segment.index = seg_index
        if not cascade:
            return segment
        place = (block_index, seg_index)
        if time_slice is not None:
            fit_window(time_slice, self._segment_t_start(*place), self._segment_t_stop(*place), strict)
        window = None if lazy else {"time_slice": time_slice, "strict_slicing": strict}
        spike_options = window and {**window, "load_waveforms": load_waveforms}
        child = functools.partial(functools.partial, _build_child)
        kinds = self.header["event_channels"]["type"].tolist()
        if unknown := set(kinds) - {b"event", b"epoch"}:
            raise NeoReadWriteError(f"an event channel has the type {unknown.pop()!r}, not 'event' or 'epoch'")
        children = {
            "analogsignals": [
                child(AnalogSignalProxy, (self, stream, channels, *place), window, None if channels is None else name)
                for stream, channels, name in signals
                if self._has_signal(*place, stream)
            ],
            "spiketrains": [
                child(SpikeTrainProxy, (self, unit, *place), spike_options)
                for unit in range(self.spike_channels_count())
            ],
            "events": [
                child(EventProxy, (self, i, *place), window) for i, kind in enumerate(kinds) if kind == b"event"
            ],
            "epochs": [
                child(EpochProxy, (self, i, *place), window) for i, kind in enumerate(kinds) if kind == b"epoch"
            ],
        }
        for attribute, builders in children.items():
            _fill(getattr(segment, attribute), builders, cascade)
        return segment


def _container(cls: type, notes: dict[str, Any]) -> Any:
    children = ("segments", "signals", "spikes", "events")
    annotations = copy_annotations({key: value for key, value in notes.items() if key not in children})
    container = cls(**{name: annotations.pop(name, None) for name in _ATTRIBUTES})
    container.annotations.update(annotations)
    return container


def _grouped_kinds(choice: bool | dict[str, bool] | None) -> set[str]:
    if isinstance(choice, dict):
        kinds = {kind for kind, wanted in ({"AnalogSignal": True} | choice).items() if wanted}
    else:
        kinds = {"AnalogSignal"} if choice is None else {"AnalogSignal", "SpikeTrain"} if choice else set()
    if others := kinds - {"AnalogSignal", "SpikeTrain"}:
        raise ValueError(f"groups across segments are made for AnalogSignal and SpikeTrain, not {others.pop()}")
    return kinds


def _fill(children: Any, builders: list[Any], cascade: bool | str) -> None:
    if cascade == "lazy":
        children._defer(builders)
    elif builders:
        children._adopt([build() for build in builders])


def _build_child(cls: Callable[..., Any], arguments: tuple[Any, ...], options: Any, name: str | None = None) -> Any:
    proxy = cls(*arguments)
    proxy.name = name or proxy.name
    return proxy if options is None else proxy.load(**options)


def _build_group(
    segments: list[Any],
    cascade: bool | str,
    block: Block,
    attribute: str,
    places: list[tuple[int, int]],
    name: str,
    notes: dict[str, Any],
) -> Group:
    group = Group(name=name, **notes)
    members = [functools.partial(_member, block, segments[index], attribute, position) for index, position in places]
    _fill(getattr(group, attribute), members, cascade)
    return group


def _member(block: Block, slot: Any, attribute: str, position: int) -> Any:
    segment = slot if isinstance(slot, Segment) else slot.item()
    if segment.block is None:
        segment.block = block
    return getattr(segment, attribute)[position]
