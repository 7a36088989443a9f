"""Samples that lie uncompressed in files, described by byte offsets and decoded in one pass."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from neofast._core.formats.byte_layouts import Part
from neofast._core.formats.decoder import SAMPLE_TYPES, Decoder, Scale
from neofast._support.access import access_mode
from neofast._support.cached import cached_property
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.copying import RemoteDecoder, read_copied
from neofast.rawio.engine.files import File, as_file, is_remote, whole_records
from neofast.rawio.engine.source import Channels, Source

MAX_CHANNELS = 1 << 17


class Layouts(Source):
    """The channels of several layouts of one stored type, side by side, read by one decoder."""

    stored: np.dtype

    def __init__(self, layouts: Sequence["Layout"]) -> None:
        self._layouts = list(layouts)
        self.stored, self.dtype = layouts[0].stored, layouts[0].dtype
        self.n_samples = min(layout.n_samples for layout in layouts)
        self.n_channels = sum(layout.n_channels for layout in layouts)
        self._prepare()

    @property
    def layouts(self) -> list["Layout"]:
        return self._layouts

    def _prepare(self) -> None:
        self._is_mapped = access_mode() == "map"

    @cached_property
    def _decoder(self) -> Decoder | RemoteDecoder:
        if is_remote(self.layouts[0].file):
            return RemoteDecoder(self.layouts)
        return Decoder([layout._part for layout in self.layouts], self.stored, self._is_mapped)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_decoder", "_part")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()

    def read(self, start: int, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if not self._decoder.read(start, channels, out, scale):
            read_copied(self.layouts, start, channels, out, scale)

    def read_windows(self, starts: np.ndarray, channels: Channels, out: np.ndarray, scale: Scale | None) -> None:
        if not self._decoder.read(starts, channels, out, scale):
            super().read_windows(starts, channels, out, scale)


class Layout(Layouts):
    """Where the samples of some channels lie in one file. `rawio.Layout` explains the arguments."""

    _part: Part

    def __init__(
        self,
        file: File,
        dtype: DTypeLike,
        n_samples: int,
        channel_offsets: ArrayLike,
        sample_stride: int,
        start: int = 0,
        block_samples: int | None = None,
        block_stride: int = 0,
        block_offsets: ArrayLike | None = None,
        block_starts: ArrayLike | None = None,
    ) -> None:
        self.file, self.stored = as_file(file), np.dtype(dtype)
        if self.stored.str[1:] not in SAMPLE_TYPES:
            raise NeoReadWriteError(f"cannot read {self.file.path}: samples of type {self.stored} are not supported")
        self.dtype = self.stored.newbyteorder("=")
        self.channel_offsets = np.asarray(channel_offsets, np.int64)
        self.n_samples, self.n_channels = int(n_samples), len(self.channel_offsets)
        self.sample_stride, self.start, self.block_stride = int(sample_stride), int(start), int(block_stride)
        self.block_samples = None if block_samples is None else int(block_samples)
        self.block_offsets = None if block_offsets is None else np.asarray(block_offsets, np.int64)
        self.block_starts = None if block_starts is None else np.asarray(block_starts, np.int64)
        self._prepare()

    @classmethod
    def interleaved(
        cls, file: File, dtype: DTypeLike, n_channels: int, start: int = 0, n_samples: int | None = None
    ) -> Self:
        file, size, n_channels = as_file(file), np.dtype(dtype).itemsize, int(n_channels)
        if not 0 < n_channels <= MAX_CHANNELS:
            raise NeoReadWriteError(f"cannot read {file.path}: {n_channels} channels is not within 1 to {MAX_CHANNELS}")
        count = whole_records(file, n_channels * size, start, n_samples)
        return cls(file, dtype, count, np.arange(n_channels) * size, n_channels * size, start)

    @property
    def layouts(self) -> list["Layout"]:
        return [self]

    def _geometry(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _GEOMETRY}

    def _prepare(self) -> None:
        try:
            if not is_remote(self.file):  # of which each read is checked
                self._part = Part(self.file, self.stored.itemsize, *self._geometry().values())
        except (ValueError, OverflowError) as error:
            raise NeoReadWriteError(f"cannot read {self.file.path}: {error}") from error
        super()._prepare()

    def _changed(self, **changes: Any) -> "Layout":
        return Layout(self.file, self.stored, **{**self._geometry(), **changes})

    def runs(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the byte offset and the length of each unbroken run that these samples (at least one) lie in."""
        if self.block_starts is None:
            size = self.block_samples or self.n_samples
            blocks = np.arange(start // size, (stop - 1) // size + 1)
            begins, ends = blocks * size, (blocks + 1) * size
        else:
            first, last = np.searchsorted(self.block_starts, [start, stop - 1], side="right") - 1
            blocks = np.arange(first, last + 1)
            blocks = blocks[self.block_starts[blocks + 1] > self.block_starts[blocks]]
            begins, ends = self.block_starts[blocks], self.block_starts[blocks + 1]
        offsets = blocks * self.block_stride if self.block_offsets is None else self.block_offsets[blocks]
        skipped = np.maximum(start - begins, 0)
        return self.start + offsets + skipped * self.sample_stride, np.minimum(ends, stop) - begins - skipped

    def _cut(self, start: int, stop: int) -> Source:
        count = stop - start
        if self.block_offsets is not None and count:
            offsets, lengths = self.runs(start, stop)
            starts = np.concatenate([[0], np.cumsum(lengths)])
            return self._changed(n_samples=count, start=0, block_offsets=offsets, block_starts=starts)
        if not count:
            return self._changed(n_samples=0, block_offsets=None, block_starts=None)
        if self.block_samples is None:
            return self._changed(n_samples=count, start=self.start + start * self.sample_stride)
        if start % self.block_samples == 0:
            return self._changed(n_samples=count, start=self.start + start // self.block_samples * self.block_stride)
        return super()._cut(start, stop)

    def _pick(self, channels: np.ndarray) -> Source:
        return self._changed(channel_offsets=self.channel_offsets[channels])

    def buffer_description(self) -> dict[str, Any] | None:
        size, offsets = self.stored.itemsize, self.channel_offsets
        in_rows = ((offsets >= 0) & (offsets < self.sample_stride) & (offsets % size == 0)).all()
        if self.block_samples or self.block_offsets is not None or self.sample_stride % size or not in_rows:
            return None
        if is_remote(self.file):
            return None
        return {
            "type": "raw",
            "file_path": self.file.path,
            "dtype": str(self.stored),
            "order": "C",
            "file_offset": self.start,
            "shape": (self.n_samples, self.sample_stride // size),
        }


# In the order of Part's arguments.
_GEOMETRY = (
    "n_samples",
    "channel_offsets",
    "sample_stride",
    "start",
    "block_samples",
    "block_stride",
    "block_offsets",
    "block_starts",
)


def column(file: File, dtype: DTypeLike, start: int, stride: int, count: int) -> Layout:
    """Describe one field of `count` evenly spaced records, such as their timestamps."""
    return Layout(file, dtype, count, [0], stride, start)
