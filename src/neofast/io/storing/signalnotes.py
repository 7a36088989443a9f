"""What describes a signal, as JSON, for formats that have a place for its samples and little else."""

from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.core.units import Unit
from neofast.io.storing.foreign import Notes
from neofast.io.storing.kinds import arrays_of, attributes_of
from neofast.io.storing.samples import Samples
from neofast.io.storing.unittext import decode_unit, encode_unit
from neofast.io.storing.values import decode, encode

VERSION = 1


def describe_container(container: Any) -> dict[str, Any]:
    """Return the attributes and annotations of a Block or Segment."""
    return _describe(container, "Block")


def _describe(obj: Any, kind: str) -> dict[str, Any]:
    attributes = {name: getattr(obj, name) for name in attributes_of(kind)}
    return {"version": VERSION, "attributes": encode(attributes), "annotations": encode(obj.annotations)}


def describe_signal(samples: Samples) -> dict[str, Any]:
    """Return all of a signal but its samples."""
    signal = samples.signal
    return _describe(signal, "AnalogSignal") | {
        "width": samples.shape[1],
        "units": encode_unit(samples.unit),
        "clock": encode([signal.t_start, signal.sampling_rate]),
        "scaling": [] if samples.gains is None else [samples.gains.tolist(), samples.offsets.tolist()],
        "array_annotations": encode(arrays_of(signal)),
    }


def restore_container(description: dict[str, Any], path: str) -> Notes:
    """Undo `describe_container`."""
    if description["version"] > VERSION:
        raise NeoReadWriteError(f"cannot read {path}: a newer release of neofast wrote it: upgrade neofast")
    return Notes(decode(description["attributes"]), decode(description["annotations"]), {})


def restore_notes(description: dict[str, Any], path: str) -> tuple[Notes, Unit, Any, tuple[Any, ...]]:
    """Undo `describe_signal`: return the notes, the unit, the start and rate, and nothing or the gains and offsets."""
    notes = restore_container(description, path)._replace(arrays=decode(description["array_annotations"]))
    scaling = tuple(np.array(values, np.float64) for values in description["scaling"])
    return notes, decode_unit(description["units"]), decode(description["clock"]), scaling
