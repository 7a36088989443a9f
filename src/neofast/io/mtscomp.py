"""mtscomp's compressed samples: a .cbin with its index, the .ch."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._core.formats.byte_planes import steps_by_channel
from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.io.parsed import block_of
from neofast.io.segmentwriting import common_rate, report_unwritten
from neofast.io.storing.base import ALL, StoreIO
from neofast.io.storing.foreign import Notes, signal_object
from neofast.io.storing.samples import Samples
from neofast.io.storing.signalnotes import describe_signal, restore_notes
from neofast.io.storing.staging import staged
from neofast.io.storing.unittext import DIMENSIONLESS
from neofast.rawio.engine.deflate import deflate, gzip_level
from neofast.rawio.engine.files import as_file, as_path, files_beside, has_extension
from neofast.rawio.engine.text import read_text
from neofast.rawio.engine.workers import map_ahead
from neofast.rawio.spikeglx.compressed import CompressedSource

__all__ = ["MtscompIO"]
_CHUNK_BYTES = 6 << 20


class MtscompIO(StoreIO):
    """Writes integer signals as a .cbin and its .ch, which mtscomp opens, and reads those with no SpikeGLX header.

    The signals of one Segment are stored side by side. Their names, gains and clock go under a key of their own in
    the .ch. Another program's file gives one signal of its stored numbers.

    Parameters
    ----------
    filename : path or URL
        The .cbin file, which need not exist yet.
    """

    name = "mtscomp"
    description = "Integer samples compressed by mtscomp"
    extensions = ["cbin"]
    supported_objects = [Block, Segment, AnalogSignal]
    _replacing = staticmethod(staged)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if not has_extension(path, "cbin", "ch") or not path.is_file():
            return None
        beside = {other.suffix for other in files_beside(path, "cbin", "ch", "meta") if other.stem == path.stem}
        return path.with_suffix(".cbin") if beside == {".cbin", ".ch"} else None

    def _parse(self, lazy: bool, blocks: slice = ALL) -> list[Block]:  # type: ignore[override]
        file, index_path = as_file(self.filename), as_path(self.filename).with_suffix(".ch")
        index = json.loads(read_text(index_path))
        if np.dtype(index["dtype"]).kind not in "iuf":
            raise ValueError(f"its samples are of type {index['dtype']}")
        source, segment = CompressedSource(file, index_path, int(index["n_channels"]), index["dtype"]), Segment()
        rate, first = float(index["sample_rate"]), 0
        for own in index.get("neofast", [None]):
            notes, unit, clock, scaling = restore_notes(own, file.path) if own else self._bare(source, rate)
            source.clock, width = (float(clock[0].rescale("s")), rate), own["width"] if own else source.n_channels
            part = source if width == source.n_channels else source.pick(np.arange(first, first + width))
            segment.add(signal_object(part, unit, clock, notes, lazy, scaling))
            first += width
        return [block_of(segment, file_origin=file.path)][blocks]

    def _bare(self, source: CompressedSource, rate: float) -> tuple[Any, ...]:
        notes = Notes({"name": "Signals", "file_origin": source.file.path}, {}, {})
        return notes, DIMENSIONLESS, (source.first_sample / rate * pq.s, rate * pq.Hz), ()

    def write_all_blocks(self, blocks: Iterable[Block], compression: str | None = "gzip") -> None:  # type: ignore[override]
        """Write the signals of one Block of one Segment, streaming proxies.

        Parameters
        ----------
        blocks : iterable of Block
        compression : str
            "gzip" is the fastest. "gzip:1" to "gzip:9" are zlib's levels, of which mtscomp uses 6.
        """
        super().write_all_blocks(blocks, level=gzip_level(compression, "a .cbin file"))

    def _store(self, path: Path, blocks: list[Block], **options: Any) -> None:
        segments = [segment for block in blocks for segment in block.segments]
        if len(segments) != 1 or not segments[0].analogsignals:
            raise ValueError("a .cbin file holds the regular signals of one Segment, and needs at least one")
        if path.suffix.lower() == ".ch":
            raise ValueError("a .cbin file cannot have the name of its index")
        signals = list(segments[0].analogsignals)
        rate, streams = common_rate(signals), [Samples(signal) for signal in signals]
        dtype = np.result_type(*(samples.dtype for samples in streams))
        if dtype.kind not in "iu":
            raise ValueError(f"a .cbin file holds integers, not {dtype}: `neofast convert --gain` makes them")
        if 0 in streams[0].shape:
            raise ValueError("a .cbin file needs at least one sample")
        report_unwritten(segments[0], signals, "a .cbin file holds only regular signals")
        index = _write_chunks(path, streams, dtype, rate, options["level"])
        index["neofast"] = [describe_signal(samples) for samples in streams]
        with open(path.with_suffix(".ch"), "w", encoding="utf-8") as file:
            json.dump(index, file, sort_keys=True)
            file.flush()
            os.fsync(file.fileno())


def _rows(streams: list[Samples], dtype: np.dtype, length: int) -> Iterator[np.ndarray]:
    for start in range(0, streams[0].shape[0], length):
        parts = [samples.fetch(start, min(start + length, samples.shape[0])) for samples in streams]
        yield np.ascontiguousarray(parts[0], dtype) if len(parts) == 1 else np.concatenate(parts, axis=1, dtype=dtype)


def _steps(rows: np.ndarray) -> np.ndarray:
    if rows.itemsize == 2:
        return steps_by_channel(rows.view(np.int16))
    return np.ascontiguousarray(np.diff(rows, axis=0, prepend=rows.dtype.type(0)).T)


def _write_chunks(
    path: Path, streams: list[Samples], dtype: np.dtype, rate: float, level: int | None
) -> dict[str, Any]:
    """Write the .cbin, and return its index."""
    dtype, width = dtype.newbyteorder("="), sum(samples.shape[1] for samples in streams)
    second, row_bytes = max(round(rate), 1), width * dtype.itemsize
    length = max(-(-second // -(-second * row_bytes // _CHUNK_BYTES)), min(1024, _CHUNK_BYTES // row_bytes), 1)
    bounds, offsets, plain_sum, packed_sum = [0], [0], hashlib.sha1(), hashlib.sha1()

    def summed(rows: np.ndarray) -> np.ndarray:
        plain_sum.update(rows.data)
        bounds.append(bounds[-1] + len(rows))
        return rows

    with open(path, "wb") as file:
        chunks = map(summed, _rows(streams, dtype, length))
        for packed in map_ahead(lambda rows: deflate(_steps(rows), level), chunks, length * row_bytes):
            packed_sum.update(packed)
            offsets.append(offsets[-1] + file.write(packed))
        file.flush()
        os.fsync(file.fileno())
    return {
        "version": "1.0",
        "algorithm": "zlib",
        "comp_level": level or 1,
        "do_time_diff": True,
        "do_spatial_diff": False,
        "chunk_order": "F",
        "dtype": dtype.name,
        "n_channels": width,
        "sample_rate": rate,
        "shape": [bounds[-1], width],
        "chunk_bounds": bounds,
        "chunk_offsets": offsets,
        "sha1_compressed": packed_sum.hexdigest(),
        "sha1_uncompressed": plain_sum.hexdigest(),
    }
