"""Headers as the plain dicts that programs written for Neo, such as SpikeInterface, look into."""

from pathlib import Path
from typing import Any

import numpy as np

from neofast.rawio.engine.files import PathLike
from neofast.rawio.engine.text import read_text
from neofast.rawio.spikeglx.finding import StreamFile, identify, stored_stem
from neofast.rawio.spikeglx.header import interpret
from neofast.rawio.spikeglx.meta import Meta

_TABLES = ("imroTbl", "muxTbl", "snsChanMap", "snsGeomMap", "snsShankMap")
_SOCKETS = {
    "probe_slot": "imDatPrb_slot",
    "probe_port": "imDatPrb_port",
    "probe_dock": "imDatPrb_dock",
    "obx_slot": "imDatObx_slot",
}


def summarise(file: StreamFile, n_samples: int) -> dict[str, Any]:
    """Return the facts of one file, under Neo's keys."""
    header, meta = file.header, file.header.meta
    summary = {
        "fname": stored_stem(header),
        "meta": {key: meta.table(key)[1] if key in _TABLES else value for key, value in meta.items()},
        "meta_file": str(header.path),
        "bin_file": str(file.data),
        "stream_name": file.stream,
        "stream_kind": file.band,
        "device": file.device,
        "device_kind": header.device,
        "device_index": file.device.removeprefix(header.device),
        "gate_num": file.gate,
        "trigger_num": file.trigger,
        "sampling_rate": header.rate,
        "sample_length": n_samples,
        "num_chan": len(header.names),
        "units": header.units,
        "channel_names": list(header.names),
        "channel_gains": header.gains.copy(),
        "channel_offsets": np.zeros(len(header.names)),
        "has_sync_trace": "SY" in header.kinds,
    }
    summary |= {key: int(meta[tag]) if meta.get(tag, "").isdecimal() else None for key, tag in _SOCKETS.items()}
    if header.device != "imec":
        columns = zip(header.names, header.kinds, strict=True)
        summary["analog_channels"] = [name for name, kind in columns if kind not in ("XD", "SY")]
        summary["digital_channels"] = [line.name for line in header.lines]
    return summary


def read_meta_file(meta_file: PathLike) -> dict[str, Any]:
    """Return the tags of a .meta file. A table that is marked with a tilde becomes the list of its rows."""
    text = read_text(meta_file)
    meta = Meta.parse(text)
    return {key: meta.table(key)[1] if f"~{key}=" in text else value for key, value in meta.items()}


def extract_stream_info(meta_file: PathLike, meta: dict[str, Any]) -> dict[str, Any]:
    """Return the facts of a header whose samples may be elsewhere. Plain values in `meta` replace the file's."""
    path = Path(meta_file)
    tags = Meta.parse(read_text(path))
    tags.update({key: str(value) for key, value in meta.items() if not isinstance(value, list)})
    header, data = interpret(path, tags), path.with_suffix(".bin")
    size = data.stat().st_size if data.exists() else header.stated_bytes
    return summarise(identify(StreamFile(header, data, None), stored_stem(header)), size // (2 * len(header.names)))
