"""The one place that tells the kinds of regularly sampled signal apart."""

from typing import Any

import numpy as np
import quantities as pq

from neofast.core.analogsignal import AnalogSignal
from neofast.core.view import ChannelView
from neofast.io.proxies.signal import AnalogSignalProxy
from neofast.rawio.engine.source import ArraySource, Channels, ChunkedSource


def as_signal_proxy(signal: Any) -> AnalogSignalProxy:
    """Return an AnalogSignal, a proxy, a ChannelView of either or a SpikeInterface Recording as a proxy.

    No sample is copied. A proxy is returned as it is, so the caller must not change the result.
    """
    if isinstance(signal, AnalogSignalProxy):
        return signal
    if isinstance(signal, AnalogSignal):
        notes = signal.annotations | {name: getattr(signal, name) for name in ("name", "description", "file_origin")}
        source, arrays = ArraySource(signal.view(np.ndarray)), dict(signal.array_annotations)
        return AnalogSignalProxy._from_source(source, signal.units, signal.t_start, signal.sampling_rate, notes, arrays)
    if isinstance(signal, ChannelView):
        whole = as_signal_proxy(signal.obj)
        part = whole._part(0, whole.shape[0], signal.index)
        part._array_annotations = part._arrays() | dict(signal.array_annotations)
        return part
    if any(base.__name__ == "BaseRecording" for base in type(signal).__mro__):
        return _from_recording(signal)
    raise TypeError(
        "this needs an AnalogSignal, a proxy for one, a ChannelView of one or a SpikeInterface Recording, "
        f"not a {type(signal).__name__}"
    )


class RecordingSource(ChunkedSource):
    """The traces of a SpikeInterface Recording of one segment."""

    def __init__(self, recording: Any) -> None:
        self.recording, self.dtype = recording, np.dtype(recording.get_dtype()).newbyteorder("=")
        self.n_samples, self.n_channels = int(recording.get_num_samples(0)), recording.get_num_channels()

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        rows = np.asarray(self.recording.get_traces(segment_index=0, start_frame=start, end_frame=stop))
        return rows if channels is None else rows[:, channels]


def _from_recording(recording: Any) -> AnalogSignalProxy:
    if (count := recording.get_num_segments()) != 1:
        raise ValueError(f"the Recording has {count} segments, and a signal is one: choose it with select_segments")
    known = {key: np.asarray(recording.get_property(key)) for key in recording.get_property_keys()}
    offsets: Any
    units, gains, offsets = "dimensionless", None, 0.0
    if "gain_to_uV" in known:
        units, gains, offsets = "uV", known["gain_to_uV"], known.get("offset_to_uV", 0.0)
    elif "gain_to_physical_unit" in known and len(set(known.get("physical_unit", ()))) == 1:
        units, gains = str(known["physical_unit"][0]), known["gain_to_physical_unit"]
        offsets = known.get("offset_to_physical_unit", 0.0)
    arrays = {
        "channel_names" if key == "channel_name" else key: values
        for key, values in known.items()
        if values.ndim == 1 and values.dtype.kind in "biufU" and "_to_" not in key and key != "physical_unit"
    }
    arrays["channel_ids"] = np.asarray(recording.channel_ids)
    if recording.has_channel_location():
        arrays.update(zip("xy", recording.get_channel_locations().T * pq.um, strict=False))
    if (shanks := _shanks(recording)) is not None:
        arrays["shank"] = shanks
    start, rate = float(recording.sample_index_to_time(0, 0)) * pq.s, recording.sampling_frequency * pq.Hz
    notes = {"name": recording.get_annotation("name")}
    return AnalogSignalProxy._from_source(RecordingSource(recording), units, start, rate, notes, arrays, gains, offsets)


def _shanks(recording: Any) -> np.ndarray | None:
    """Number the parts that are kept apart: the channel groups, and within them the probes' shanks."""
    labels = [] if (groups := recording.get_channel_groups()) is None else [np.asarray(groups).astype(str)]
    if recording.has_probe():
        contacts = recording.get_probegroup().to_numpy(complete=True)
        contacts = contacts[contacts["device_channel_indices"] >= 0]
        if "shank_ids" in contacts.dtype.names and len(contacts) == recording.get_num_channels():
            labels.append(contacts["shank_ids"][np.argsort(contacts["device_channel_indices"])].astype(str))
    return np.unique(np.column_stack(labels), axis=0, return_inverse=True)[1].ravel() if labels else None
