"""Our Recording and Sorting classes. Importing this module imports SpikeInterface.

SpikeInterface pickles an extractor as its class's path and `_kwargs`, so these names and arguments never change.
"""

from typing import Any

import numpy as np
from spikeinterface.core import BaseRecording, BaseRecordingSegment, BaseSorting, BaseSortingSegment

from neofast.rawio.engine.source import Source
from neofast.rawio.indexes import check_channels


class NeofastRecording(BaseRecording):
    """A Recording with a segment for each source of samples."""

    def __init__(
        self, sources: list[Source], rate: float, starts: list[float], channel_ids: Any, properties: dict[str, Any]
    ) -> None:
        super().__init__(rate, channel_ids, sources[0].dtype)
        for source, start in zip(sources, starts, strict=True):
            self.add_recording_segment(_Traces(source, rate, start))
        for name, values in properties.items():
            self.set_property(name, values)
        self._serializability["json"] = False
        self._kwargs = {
            "sources": sources,
            "rate": rate,
            "starts": starts,
            "channel_ids": channel_ids,
            "properties": properties,
        }


class _Traces(BaseRecordingSegment):
    def __init__(self, source: Source, rate: float, start: float) -> None:
        super().__init__(sampling_frequency=rate, t_start=start)
        self._source = source

    def get_num_samples(self) -> int:
        return self._source.n_samples

    def get_traces(self, start_frame: Any = None, end_frame: Any = None, channel_indices: Any = None) -> np.ndarray:
        size = self._source.n_samples
        start, stop = int(start_frame or 0), size if end_frame is None else min(int(end_frame), size)
        if not 0 <= start <= stop:
            raise ValueError(f"frames {start_frame} to {end_frame} do not run forwards within the {size} recorded")
        return self._source.fetch(start, stop, check_channels(channel_indices, self._source.n_channels))


class NeofastSorting(BaseSorting):
    """A Sorting of ascending frames, given for each segment and then each unit."""

    def __init__(self, frames: list[list[np.ndarray]], rate: float, starts: list[float], unit_ids: Any) -> None:
        super().__init__(rate, unit_ids)
        for trains, start in zip(frames, starts, strict=True):
            self.add_sorting_segment(_Spikes(dict(zip(self.unit_ids.tolist(), trains, strict=True)), start))
        self._serializability["json"] = False
        self._kwargs = {"frames": frames, "rate": rate, "starts": starts, "unit_ids": unit_ids}


class _Spikes(BaseSortingSegment):
    def __init__(self, frames: dict[Any, np.ndarray], start: float) -> None:
        super().__init__(t_start=start)
        self._frames = frames

    def get_unit_spike_train(self, unit_id: Any, start_frame: Any = None, end_frame: Any = None) -> np.ndarray:
        frames = self._frames[unit_id]
        first, end = (None if edge is None else np.searchsorted(frames, edge) for edge in (start_frame, end_frame))
        return frames[first:end].copy()
