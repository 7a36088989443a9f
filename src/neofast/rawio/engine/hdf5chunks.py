"""HDF5 datasets in filtered chunks. The usual filters are undone here, since the library does so on one thread."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from neofast._core.formats.byte_planes import fletcher32, unshuffle
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.deflate import inflate
from neofast.rawio.engine.files import is_remote, read_spans
from neofast.rawio.engine.grid import Cell, GridSource
from neofast.rawio.engine.hdf5files import file_of, open_hdf5, stream_of

_DEFLATE, _SHUFFLE, _FLETCHER = 1, 2, 3
_LEAST_CHUNK_BYTES, _CELL_BYTES = 8 << 10, 1 << 20


class FilteredChunks(GridSource):
    """A dataset of one dimension, or shaped (sample, channel), or if `transposed` (channel, sample).

    `filters` are the numbers of those to undo, or None where the library must do it.
    """

    def __init__(self, dataset: Any, transposed: bool, has_plain_numbers: bool) -> None:
        self.file, self.name, self.stored = file_of(dataset), dataset.name, dataset.dtype
        self.ndim, self.is_remote = dataset.ndim, is_remote(self.file)
        self.transposed, self.dtype = transposed and dataset.ndim == 2, dataset.dtype.newbyteorder("=")
        order = slice(None, None, -1 if self.transposed else 1)
        self.n_samples, self.n_channels = (*dataset.shape, 1)[:2][order]
        self.chunk_samples, self.chunk_channels = (*dataset.chunks, 1)[:2][order]
        self.chunk_bytes = math.prod(dataset.chunks) * self.stored.itemsize
        settings = dataset.id.get_create_plist()
        self.filters: Any = [settings.get_filter(place)[0] for place in range(settings.get_nfilters())]
        is_usual = self.filters == [number for number in (_SHUFFLE, _DEFLATE, _FLETCHER) if number in self.filters]
        if not (is_usual and has_plain_numbers and (self.is_remote or self.chunk_bytes >= _LEAST_CHUNK_BYTES)):
            self.filters = None
            if self.chunk_bytes < _LEAST_CHUNK_BYTES:  # a call for each would cost more than the work
                self.chunk_channels *= (
                    min(-(-self.n_channels // self.chunk_channels), -(-64 // self.chunk_channels)) or 1
                )
                self.chunk_samples *= max(
                    1, _CELL_BYTES // (self.chunk_samples * self.chunk_channels * self.stored.itemsize)
                )

    def _label(self) -> str:
        return f"{self.name} in {self.file.path}"

    def _corner(self, cell: Cell) -> tuple[int, ...]:
        sample, channel = cell[0] * self.chunk_samples, cell[1] * self.chunk_channels
        return (channel, sample) if self.transposed else (sample, channel)[: self.ndim]

    @contextlib.contextmanager
    def _gathering(self, cells: list[Cell]) -> Iterator[list[Any]]:
        self.file.check()
        if not cells:
            yield []
            return
        with open_hdf5(self.file) as handle:
            dataset = handle[self.name]
            packed = self._download(dataset, cells) if self.is_remote and self.filters is not None else {}
            yield [(dataset, packed.pop(cell, None)) for cell in cells]

    def _download(self, dataset: Any, cells: list[Cell]) -> dict[Cell, tuple[int, np.ndarray]]:
        stream: Any = stream_of(dataset)
        stream.decoy, places = np.empty(self.chunk_bytes + self.chunk_bytes // 8 + 1024, np.uint8), {}
        for cell in cells:
            stream.noted = None
            if (found := _read_packed(dataset, self._corner(cell), out=stream.decoy)) and stream.noted:
                places[cell] = found[0], stream.noted
        stream.decoy = None
        ends = np.cumsum([0, *(span[1] for _, span in places.values())])
        read_spans(self.file, [span for _, span in places.values()], buffer := np.empty(ends[-1], np.uint8))
        parts = zip(places.items(), np.split(buffer, ends[1:]), strict=False)
        return {cell: (mask, content) for (cell, (mask, _)), content in parts}

    def _unpack(self, cell: Cell, gathered: Any) -> np.ndarray:
        (dataset, packed), corner = gathered, self._corner(cell)
        shape = (self.chunk_samples, self.chunk_channels)[:: -1 if self.transposed else 1]
        if self.filters is not None and (packed := packed or _read_packed(dataset, corner)):
            chunk = np.frombuffer(self._undo_filters(*packed), self.stored).reshape(shape)
        else:
            try:
                chunk = dataset[tuple(slice(low, low + size) for low, size in zip(corner, shape, strict=False))]
            except NeoReadWriteError:
                raise
            except (OSError, RuntimeError) as error:
                raise self._explained(dataset, error) from error
        return chunk.T if self.transposed else chunk.reshape(len(chunk), -1)

    def _undo_filters(self, skipped: int, content: Any) -> Any:
        for place, number in reversed(list(enumerate(self.filters))):
            if skipped >> place & 1:
                continue
            if number == _FLETCHER:
                content, stated = memoryview(content)[:-4], np.frombuffer(content[-4:], "<u2")
                # Early versions of the library stored each sum with its bytes swapped.
                if list(fletcher32(content)) not in [(sums % 65535).tolist() for sums in (stated, stated.byteswap())]:
                    raise ValueError("its checksum does not hold")
            elif number == _DEFLATE:
                content = inflate(content, self.chunk_bytes)
            else:
                content = unshuffle(content, self.stored.itemsize)
        return content

    def _explained(self, dataset: Any, error: Exception) -> Exception:
        from h5py import h5z

        settings = dataset.id.get_create_plist()
        for number, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5z.filter_avail(number):
                return NeoReadWriteError(
                    f"cannot read {self._label()}: it needs the HDF5 filter {number} "
                    f"({name.decode(errors='replace')}); install hdf5plugin and import it, or set HDF5_PLUGIN_PATH"
                )
        return ValueError(str(error))


def _read_packed(dataset: Any, corner: tuple[int, ...], **into: Any) -> Any:
    """Return a chunk's mask of skipped filters and its bytes, or None if it was never written or cannot be had."""
    try:
        return dataset.id.read_direct_chunk(corner, **into)
    except NeoReadWriteError:
        raise
    except (OSError, RuntimeError, ValueError, MemoryError):
        return None
