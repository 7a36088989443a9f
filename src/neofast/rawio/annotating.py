"""Builds a reader's `raw_annotations`."""

from typing import Any

import numpy as np

from neofast._support.stand_in import answers_as_neo
from neofast.rawio.description import Recording, SegmentData
from neofast.rawio.tables import text_array

SET_ASIDE = "__probe_annotations__"
_OF_PROBES = ("x", "y", "shank", "probe", "used", "inter_sample_shift", "saturation")


def minimal_annotations(header: dict[str, Any], stream_rows: list[np.ndarray], origin: str) -> dict[str, Any]:
    """Return the tree of blocks, segments and objects, with the names and ids of the header tables."""
    channels = header["signal_channels"]
    streams = [
        (name, stream_id, text_array(channels["name"][rows]), text_array(channels["id"][rows]))
        for (name, stream_id), rows in zip(header["signal_streams"][["name", "id"]].tolist(), stream_rows, strict=True)
    ]
    tables = {kind: header[f"{kind[:-1]}_channels"][["name", "id"]].tolist() for kind in ("spikes", "events")}

    def entry(arrays: dict[str, Any], **annotations: Any) -> dict[str, Any]:
        return {**annotations, "file_origin": origin, "__array_annotations__": arrays}

    def segment() -> dict[str, Any]:
        signals = [entry({"channel_names": n, "channel_ids": i}, name=name, stream_id=s) for name, s, n, i in streams]
        others = {kind: [entry({}, name=name, id=key) for name, key in rows] for kind, rows in tables.items()}
        return {"file_origin": origin, "signals": signals, **others}

    blocks = [[segment() for _ in range(count)] for count in header["nb_segment"]]
    return {"blocks": [{"file_origin": origin, "segments": segments} for segments in blocks]}


def add_annotations(recording: Recording, tree: dict[str, Any]) -> None:
    """Add to the minimal annotations all that a format has noted."""
    for block, block_notes in zip(recording.blocks, tree["blocks"], strict=True):
        _annotate(block_notes, block.annotations)
        for segment, notes in zip(block.segments, block_notes["segments"], strict=True):
            _annotate_segment(recording, segment, notes)
    if answers_as_neo():
        _set_probes_aside(tree)


def _set_probes_aside(tree: dict[str, Any]) -> None:
    """Leave the geometry to our own objects.

    SpikeInterface finds its own, and would pass ours on too, to where NWB takes `x` and `y` for places in the brain.
    """
    for block_index, block in enumerate(tree["blocks"]):
        for seg_index, segment in enumerate(block["segments"]):
            for stream_index, signal in enumerate(segment["signals"]):
                if "x" in (arrays := signal["__array_annotations__"]) or "saturation" in arrays:
                    aside = {key: arrays.pop(key) for key in _OF_PROBES if key in arrays}
                    tree.setdefault(SET_ASIDE, {})[block_index, seg_index, stream_index] = aside


def _annotate_segment(recording: Recording, segment: SegmentData, notes: dict[str, Any]) -> None:
    _annotate(notes, segment.annotations)
    for stream, signal, entry in zip(recording.streams, segment.signals, notes["signals"], strict=True):
        entry["name"] = stream.name  # the header's names are made to differ
        for part in (stream,) if signal is None else (stream, signal):
            entry.update(part.annotations)
            entry["__array_annotations__"].update(part.array_annotations)
    channels = [*recording.spike_channels, *recording.event_channels]
    for channel, data, entry in zip(
        channels, [*segment.spikes, *segment.events], notes["spikes"] + notes["events"], strict=True
    ):
        entry.update(channel.annotations)  # type: ignore[attr-defined]
        entry["__array_annotations__"].update(getattr(data, "array_annotations", ()))


def _annotate(notes: dict[str, Any], annotations: dict[str, Any]) -> None:
    """Add a file's annotations, keeping them clear of the keys that hold the tree together."""
    for key, value in annotations.items():
        notes[f"{key}_" if key in ("segments", "signals", "spikes", "events") else key] = value
