"""Signals as SpikeInterface's Zarr recording, in version 2 of Zarr, which all its releases read."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.extras import require
from neofast.core.units import magnitude_in, parse_unit
from neofast.io.segmentwriting import report_unwritten
from neofast.io.storing.compressing import chunk_shape, packed_chunks
from neofast.io.storing.kinds import arrays_of
from neofast.io.storing.portable import clean
from neofast.io.storing.samples import Samples, transposed
from neofast.io.storing.signalnotes import describe_container, describe_signal
from neofast.io.storing.unittext import base_unit, portable_text
from neofast.io.zarr.codecs import Config, get_codec
from neofast.rawio.engine.deflate import deflate, fast_zlib

_CHUNK_BYTES, _BAND_CHANNELS = 8 << 20, 512  # few files, since clusters ration them
_AUDIO = ("flac", "wavpack")
_UNCHECKED = ("blosc", "lz4", "zstd", None)  # the codecs that would not notice damage
_MICROVOLT, _MICROMETRE = parse_unit(pq.uV), parse_unit(pq.um)


def codec_config(compression: Any) -> Config | None:
    """Return the configuration of a codec, or of one named as "zstd" or with a level as "zstd:9"."""
    if compression in (None, "none"):
        return None
    if isinstance(compression, str):
        name, _, level = compression.partition(":")
        if level and not level.isdecimal():
            raise ValueError(f"a level of compression is a whole number, not {level!r}")
        compression = settings = dict[str, Any](id="zlib" if name == "gzip" else name)
        if name == "blosc":
            settings.update(cname="zstd", clevel=int(level or 2), shuffle=2)
        elif level or name == "gzip":
            settings.update(level=int(level or 1))
    if not isinstance(compression, dict | require("numcodecs.abc", "zarr").Codec):
        raise TypeError(f"compression is a name, a codec of numcodecs or its configuration, not {compression!r}")
    try:
        return (get_codec(compression) if isinstance(compression, dict) else compression).get_config()
    except TypeError as error:
        raise ValueError(f"cannot compress with {compression}: {error}") from error


def write_store(folder: Path, block: Any, codec: Config | None) -> None:
    """Write a new store. The first stream is the recording at its top, and the others are in `streams`."""
    streams = _streams(block)
    writer = _Writer(folder, codec)
    own: dict[str, Any] = {
        "block": describe_container(block),
        "segments": list(map(describe_container, block.segments)),
    }
    own |= {"streams": len(streams), "identifier": str(uuid.uuid4())}  # by which a replaced store is noticed
    for number, stream in enumerate(streams):
        if number == 1:
            writer.group("streams/", {})
        writer.recording(f"streams/{number}/" if number else "", stream, {} if number else own)
    _write(folder / ".zmetadata", json.dumps({"zarr_consolidated_format": 1, "metadata": writer.documents}).encode())


def _streams(block: Any) -> list[tuple[Samples, ...]]:
    """Return each stream's signal in every Segment."""
    by_segment = [[Samples(signal) for signal in segment.analogsignals] for segment in block.segments]
    if len(counts := set(map(len, by_segment))) != 1 or 0 in counts:
        raise ValueError(f"a Zarr recording needs the same regular signals in every Segment, not {sorted(counts)}")
    for segment in block.segments:
        report_unwritten(segment, list(segment.analogsignals), "a Zarr recording holds only regular signals")
    streams = list(zip(*by_segment, strict=True))
    for stream in streams:
        if len({np.concatenate(samples.scaling()).tobytes() for samples in stream}) > 1:
            for samples in stream:
                samples.apply_gains()
        if len({(samples.shape[1], samples.dtype, samples.unit, _rate(samples)) for samples in stream}) > 1:
            raise ValueError(
                f"the Segments of a Zarr recording share their channels, type, unit and rate, but those of "
                f"{stream[0].signal.name!r} differ: write one Segment at a time"
            )
        if stream[0].dtype.kind not in "iuf" or not stream[0].shape[1]:
            raise ValueError(f"a Zarr recording needs channels of real numbers, which {stream[0].signal.name!r} lacks")
    return streams


def _rate(samples: Samples) -> float:
    return float(samples.signal.sampling_rate.rescale("Hz"))


def _write(path: Path, content: Any) -> None:
    with open(path, "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


class _Writer:
    def __init__(self, folder: Path, codec: Config | None) -> None:
        self._folder, self._codec, self.documents = folder, codec, dict[str, Any]()

    def _document(self, key: str, content: dict[str, Any]) -> None:
        (self._folder / key).parent.mkdir(exist_ok=True)
        _write(self._folder / key, json.dumps(content).encode())
        self.documents[key] = content

    def group(self, prefix: str, attrs: dict[str, Any]) -> None:
        self._document(f"{prefix}.zgroup", {"zarr_format": 2})
        if attrs:
            self._document(f"{prefix}.zattrs", attrs)

    def _array(self, name: str, shape: Any, dtype: np.dtype, **more: Any) -> None:
        fields = {"zarr_format": 2, "shape": list(shape), "chunks": list(shape), "dtype": dtype.str, "order": "C"}
        self._document(f"{name}/.zarray", fields | {"fill_value": None, "filters": None, "compressor": None} | more)

    def _small(self, name: str, values: np.ndarray) -> None:
        self._array(name, values.shape, values.dtype)
        _write(self._folder / name / "0", values.tobytes())

    def recording(self, prefix: str, stream: tuple[Samples, ...], own: dict[str, Any]) -> None:
        first = stream[0]
        ids, properties = _channels(first)
        attrs: dict[str, Any] = {"sampling_frequency": _rate(first), "num_segments": len(stream), "provenance": None}
        attrs |= {"annotations": {"name": clean(first.signal.name or "")}} | _probe(properties)
        self.group(prefix, attrs | {"neofast": own | {"signals": list(map(describe_signal, stream))}})
        self.group(f"{prefix}properties/", {})
        self._small(f"{prefix}channel_ids", ids)
        self._small(f"{prefix}t_starts", np.array([float(samples.signal.t_start.rescale("s")) for samples in stream]))
        for name, values in properties.items():
            self._small(f"{prefix}properties/{name}", values)
        for number, samples in enumerate(stream):
            self._traces(f"{prefix}traces_seg{number}", samples)

    def _traces(self, name: str, samples: Samples) -> None:
        config, dtype = self._codec, samples.dtype.newbyteorder("=")
        kind, codec = (config["id"], get_codec(config)) if config else (None, None)
        if kind == "flac" and dtype != np.int16:
            raise ValueError(f"FLAC holds int16 samples, and those of {samples.signal.name!r} are {dtype}")
        chunks = chunk_shape(samples, _BAND_CHANNELS, _CHUNK_BYTES)
        filters = [{"id": "crc32"}] if kind in _UNCHECKED and dtype.itemsize <= 4 else []
        filters += [{"id": "crc32", "location": "end"}] if kind in _UNCHECKED and not filters else []
        order = "F" if kind == "flac" else "C"  # it predicts along one channel
        layout = {"chunks": list(chunks), "order": order, "filters": filters or None, "compressor": config}
        self._array(name, samples.shape, dtype, **layout, fill_value=0)
        self._document(f"{name}/.zattrs", {"neofast_stores_every_chunk": True})

        def pack(chunk: np.ndarray) -> Any:
            if kind in _AUDIO:
                return get_codec(config or {}).encode(transposed(chunk).reshape(-1) if order == "F" else chunk)
            if filters:
                checksum = np.frombuffer(fast_zlib().crc32(chunk).to_bytes(4, "little"), np.uint8)
                parts = [checksum, chunk.reshape(-1).view(np.uint8)]
                chunk = np.concatenate(parts if dtype.itemsize <= 4 else parts[::-1]).view(f"u{min(dtype.itemsize, 4)}")
            return deflate(chunk) if config == {"id": "zlib", "level": 1} else codec.encode(chunk) if codec else chunk

        for first, low, packed in packed_chunks(samples, chunks, pack):
            _write(self._folder / name / f"{first // chunks[0]}.{low // chunks[1]}", packed)


def _channels(samples: Samples) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the ids of the channels, and their properties by SpikeInterface's names."""
    width, (gains, offsets) = samples.shape[1], samples.scaling()
    arrays = {name: values for name, values in arrays_of(samples.signal).items() if len(values) == width}
    ids = np.asarray(arrays.pop("channel_ids", ()))
    ids = ids if ids.dtype.kind in "iuU" and len(set(ids.tolist())) == width else np.arange(width)
    for axis in arrays.keys() & {"x", "y"}:
        if isinstance(arrays[axis], pq.Quantity) and base_unit(parse_unit(arrays[axis].units)) is base_unit(
            _MICROMETRE
        ):
            arrays[axis] = magnitude_in(arrays[axis], _MICROMETRE)
    renamed = {"channel_names": "channel_name", "location": "location_annotation"}
    properties = {
        renamed.get(name, name): np.asarray(values)
        for name, values in arrays.items()
        if isinstance(name, str) and name.isidentifier() and values.dtype.kind in "biufU" and values.dtype.itemsize
    }
    properties["physical_unit"] = np.full(width, portable_text(samples.unit))
    properties |= {"gain_to_physical_unit": gains, "offset_to_physical_unit": offsets}
    if base_unit(samples.unit) is base_unit(_MICROVOLT):
        factor = samples.unit.convert(1.0, _MICROVOLT)
        properties |= {"gain_to_uV": gains * factor, "offset_to_uV": offsets * factor}
    if "shank" in properties:
        properties.setdefault("group", np.unique(properties["shank"], return_inverse=True)[1])
    return ids, properties


def _probe(properties: dict[str, np.ndarray]) -> dict[str, Any]:
    """Return the attributes that describe a probe as probeinterface does, if each channel has a place of its own."""
    if not all(axis in properties and properties[axis].dtype.kind in "iuf" for axis in "xy"):
        return {}
    places = np.column_stack([properties[axis] for axis in "xy"]).astype(float)
    if not np.isfinite(places).all() or len(np.unique(places, axis=0)) < (width := len(places)):
        return {}
    probe = {
        "ndim": 2,
        "si_units": "um",
        "annotations": {},
        "contact_annotations": {},
        "contact_positions": places.tolist(),
        "contact_plane_axes": [[[1.0, 0.0], [0.0, 1.0]]] * width,
        "contact_shapes": ["circle"] * width,
        "contact_shape_params": [{"radius": 1}] * width,
        "device_channel_indices": list(range(width)),
    } | ({"shank_ids": properties["shank"].astype(str).tolist()} if "shank" in properties else {})
    return {name: {"probes": [probe]} for name in ("probegroup", "probe")}  # releases differ in the name
