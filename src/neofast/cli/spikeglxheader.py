"""The .meta file that goes with SpikeGLX samples when they are written as .cbin or .bin again."""

from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.atomic import replacing
from neofast.rawio.engine.text import read_text


def plan_header(reader: Any, segment: Any, target: Path, is_unchanged: bool, force: bool) -> str | None:
    """Return the text that the target's .meta file should get, if any. Raise if one is there that would mislead."""
    text = _header_text(reader, segment) if is_unchanged else None
    path = target.with_suffix(".meta")
    if not path.exists() or "nSavedChans=" not in (present := read_text(path)):
        return None if path.exists() else text
    files = [entry[0] for entry in getattr(reader, "_files", ())] if text is not None else []
    if text is not None and _without_size(text) == _without_size(present):
        return None
    if text is None or not force or any(Path(file.header.path).resolve() == path.resolve() for file in files):
        raise ValueError(
            f"{path} would be taken for the header of {target.name}, which it does not fit: choose another name"
        )
    return text


def write_header(text: str, target: Path) -> None:
    """Write the .meta file beside the samples."""
    with replacing(target.with_suffix(".meta")) as partial:
        partial.write_text(text, "utf-8")


def _without_size(text: str) -> list[str]:
    return [line for line in text.splitlines() if not line.startswith(("fileSizeBytes=", "fileTimeSecs=", "fileSHA1="))]


def _header_text(reader: Any, segment: Any) -> str | None:
    """Return the header of the file whose columns these signals are, with the start and length that they have."""
    signals = list(segment.analogsignals)
    names = [str(name) for signal in signals for name in signal.array_annotations.get("channel_names", ())]
    for file, _, first, length, *_ in reader._files if reader is not None and reader.name == "SpikeGLX" else ():
        header, count = file.header, signals[0].shape[0]
        start = round(float(signals[0].t_start.rescale("s")) * header.rate)
        is_same = (file.gate, file.trigger) == tuple(map(segment.annotations.get, ("gate", "trigger")))
        if is_same and file.stream == signals[0].name and header.names == names and first <= start < first + length:
            size = count * len(names) * np.dtype(np.int16).itemsize
            changes = {} if start == (header.first_sample or 0) else {"firstSample": start}
            if size != header.stated_bytes:
                changes |= {"fileSizeBytes": size, "fileTimeSecs": count / header.rate, "fileSHA1": 0}
            lines = [line for line in read_text(header.path).splitlines() if line.partition("=")[0] not in changes]
            return "".join(f"{line}\n" for line in [f"{tag}={value}" for tag, value in changes.items()] + lines)
    return None
