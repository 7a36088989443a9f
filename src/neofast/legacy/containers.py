"""Block and Segment with the lists that they once had."""

from collections.abc import Callable, Iterable
from copy import copy as shallow_copy
from typing import Any, Self

import numpy as np

from neofast import core
from neofast.core.annotations import copy_annotations, copy_value
from neofast.core.childlist import unique_objs
from neofast.core.units import in_seconds, magnitude_in, unit_of, with_unit
from neofast.core.windows import Windows
from neofast.legacy.data import AnalogSignalArray, EpochArray, EventArray, Spike
from neofast.legacy.grouping import (
    ChannelIndex,
    Collection,
    RecordingChannel,
    RecordingChannelGroup,
    StimulusCondition,
    Unit,
)
from neofast.legacy.lists import GatheredList, Holder, MemberList

_FORMER_LISTS = {"analogsignals": "analogsignalarrays", "events": "eventarrays", "epochs": "epocharrays"}


class Segment(Holder, core.Segment):
    """Today's Segment, with `analogsignalarrays`, `eventarrays`, `epocharrays`, `spikes` and `collections` too.

    Parameters
    ----------
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    file_datetime, rec_datetime : datetime, optional
        When the file, and the recording, were made.
    index : int, optional
        Its place among others of its kind.
    **annotations
        Further metadata.
    """

    _data_child_objects = (*core.Segment._data_child_objects, "AnalogSignalArray", "EventArray", "EpochArray", "Spike")
    _container_child_objects = ("Collection",)

    analogsignals = MemberList(core.AnalogSignal, link=True)
    analogsignalarrays = MemberList(AnalogSignalArray, link=True)
    irregularlysampledsignals = MemberList(core.IrregularlySampledSignal, link=True)
    spiketrains = MemberList(core.SpikeTrain, link=True)  # type: ignore[assignment]
    spikes = MemberList(Spike, link=True)
    events = MemberList(core.Event, link=True)
    eventarrays = MemberList(EventArray, link=True)
    epochs = MemberList(core.Epoch, link=True)
    epocharrays = MemberList(EpochArray, link=True)
    imagesequences = MemberList(core.ImageSequence, link=True)
    collections = MemberList(Collection)

    def _outermost(self, bound: str, pick: Callable[..., Any]) -> Any:
        # Today's Segment knows the rules; it is shown the members under today's names, without being linked to them.
        twin = core.Segment()
        for name, members in self._data_lists():
            today = next((new for new, former in _FORMER_LISTS.items() if former == name), name)
            getattr(twin, today)._items += members
        times = [time for time in (getattr(twin, bound), *(spike.time for spike in self.spikes)) if time is not None]
        return pick(times, key=in_seconds, default=None)

    def _data_lists(self) -> list[tuple[str, list[Any]]]:
        return [(name, members) for name, members in super()._data_lists() if name != "spikes"]

    def time_slice(
        self, t_start: Any = None, t_stop: Any = None, reset_time: bool = False, *, copy: bool = True, **kwargs: Any
    ) -> Self:
        """As for today's Segment. The spikes in the window are copied; collections are left behind.

        Parameters
        ----------
        t_start, t_stop : Quantity or None
            The edges. None leaves that end open.
        reset_time : bool
            Shift all times so that the window starts at zero.
        copy : bool
            If False, the new data objects share the memory of the old where they can.
        **kwargs
            Attributes and annotations of the new segment, in place of this one's.

        Returns
        -------
        Segment
        """
        piece = super().time_slice(t_start, t_stop, reset_time, copy=copy, **kwargs)
        self._cut_spikes([piece], [(t_start, t_stop)], reset_time)
        return piece

    def time_slices(
        self, starts: Any, stops: Any, copy: bool = True, *, reset_time: bool = False, **kwargs: Any
    ) -> list[Self]:
        """Return the `time_slice` of each pair of edges.

        Parameters
        ----------
        starts, stops : Quantity array or sequence
            The edges of each window.
        copy, reset_time, **kwargs
            As for `time_slice`.

        Returns
        -------
        list of Segment
        """
        windows = Windows(starts, stops)
        pieces = super().time_slices(windows.starts, windows.stops, copy, reset_time=reset_time, **kwargs)
        self._cut_spikes(pieces, windows.pairs, reset_time)
        return pieces

    def _cut_spikes(self, pieces: list[Self], windows: Iterable[tuple[Any, Any]], reset_time: bool) -> None:
        if not self.spikes:
            return
        unit = unit_of(self.spikes[0].time)
        times = with_unit([magnitude_in(spike.time, unit) for spike in self.spikes], unit)
        numbered = core.Event(times, array_annotations={"place": np.arange(len(times))})
        for piece, (start, stop) in zip(pieces, windows, strict=True):
            for place in numbered.time_slice(start, stop).array_annotations["place"].tolist():
                spike = shallow_copy(self.spikes[place])
                spike.annotations, spike.waveform = copy_annotations(spike.annotations), copy_value(spike.waveform)
                if reset_time:
                    spike.time = spike.time - (self.t_start if start is None else start)
                piece.spikes.append(spike)


class Block(Holder, core.Block):
    """Today's Block, with the lists for grouping that it once had.

    Those are `recordingchannelgroups`, `channel_indexes`, `stimulusconditions` and `collections`, and the derived
    `recordingchannels` and `units`.

    Parameters
    ----------
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    file_datetime, rec_datetime : datetime, optional
        When the file, and the recording, were made.
    index : int, optional
        Its place among others of its kind.
    **annotations
        Further metadata.
    """

    _container_child_objects = (
        *core.Block._container_child_objects,
        *("RecordingChannelGroup", "ChannelIndex", "StimulusCondition", "Collection", "RecordingChannel", "Unit"),
    )

    segments = MemberList(core.Segment, link=True)
    recordingchannelgroups = MemberList(RecordingChannelGroup)
    channel_indexes = MemberList(ChannelIndex, link=True)
    stimulusconditions = MemberList(StimulusCondition)
    collections = MemberList(Collection)
    _own_channels = MemberList(RecordingChannel, link=True)
    _own_units = MemberList(Unit, link=True)

    def _groups_of_channels(self) -> list[Any]:
        found = (group for group in self.collections if isinstance(group, RecordingChannelGroup))
        return [*self.recordingchannelgroups, *found]

    @property
    def recordingchannels(self) -> GatheredList:
        """The channels that were appended here, and then those of every group, each once."""
        return GatheredList(
            self._own_channels,
            lambda: (item for group in self._groups_of_channels() for item in group.recordingchannels),
        )

    @property
    def units(self) -> GatheredList:
        """The units that were appended here, and then those of every group and ChannelIndex, each once."""
        return GatheredList(
            self._own_units,
            lambda: (unit for group in (*self._groups_of_channels(), *self.channel_indexes) for unit in group.units),
        )

    list_recordingchannels, list_units = recordingchannels, units

    @property
    def container_children_recur(self) -> tuple[Any, ...]:
        """The containers at any depth, each once even if several list it."""
        return tuple(unique_objs(super().container_children_recur))

    def _filled_lists(self) -> dict[str, Any]:
        return {name: members for name, members in super()._filled_lists().items() if not name.startswith("_")}
