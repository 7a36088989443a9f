"""How a .brw file stores frames: one after another in a flat dataset, or only the ranges around events."""

from typing import Any

import numpy as np

from neofast._core.formats.sparse_frames import place_ranges
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.hdf5 import dataset_source
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.source import Channels, ChunkedSource, Source


def flat_frames(dataset: Any, width: int) -> Source:
    """Return the frames in a dataset of one dimension, which holds 16-bit samples or their bytes."""
    items = dataset_source(dataset)
    if items.dtype.kind not in "iu" or items.dtype.itemsize > 2 or items.n_channels != 1:
        raise ValueError(f"{dataset.name} holds {dataset.dtype} in the shape {dataset.shape}, not 16-bit samples")
    count, rest = divmod(items.n_samples * items.dtype.itemsize, 2 * width)
    if rest:
        report_cut(dataset.file.filename, f"the last frame of {dataset.name} is not whole, and is left out")
    if isinstance(items, Layout):
        dtype = "<u2" if items.dtype.itemsize == 1 else items.stored
        return Layout.interleaved(items.file, dtype, width, items.start, count)
    return _FlatFrames(items, count, width)


class _FlatFrames(ChunkedSource):
    def __init__(self, items: Source, count: int, width: int) -> None:
        self.items, self.n_samples, self.n_channels = items, count, width
        self.dtype = np.dtype(np.uint16) if items.dtype.itemsize == 1 else items.dtype

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        step = self.n_channels * 2 // self.items.dtype.itemsize
        items = self.items.fetch(start * step, stop * step).ravel()
        frames = (items.view("<u2") if items.itemsize == 1 else items).reshape(-1, self.n_channels)
        return frames if channels is None else frames[:, channels]


class Noise:
    """Gaussian noise with the level and spread that were measured on each channel. It is the same in every read."""

    _FRAMES = 256  # drawn from one seed

    def __init__(self, well: Any, columns: np.ndarray, width: int, zero: int) -> None:
        names = ("NoiseChIdxs" if "NoiseChIdxs" in well else "NoisePlateElIdxs", "NoiseMean", "NoiseStdDev")
        self.tables = [dataset_source(well[name]) for name in names]
        self.firsts, count = well["NoiseTOC"][()].astype(np.int64), min(table.n_samples for table in self.tables)
        self.edges = np.unique(np.clip([0, *self.firsts, count], 0, count))
        self.columns, self.width, self.zero = columns, width, zero
        if not count or not len(self.firsts):
            raise ValueError("it holds no measurements of the noise")

    def _levels(self, chunk: int) -> tuple[np.ndarray, np.ndarray]:
        """Channels that were not measured get the median. Some files count the mean from the zero level."""
        first = self.firsts[min(chunk, len(self.firsts) - 1)]
        index = np.clip(np.searchsorted(self.edges, first, side="right"), 1, len(self.edges) - 1)
        numbers, *measured = (table.fetch(*self.edges[index - 1 : index + 1].tolist())[:, 0] for table in self.tables)
        known = np.flatnonzero((numbers >= 0) & (numbers < len(self.columns)))
        known = known[self.columns[numbers[known]] >= 0]
        means, spreads = (np.full(self.width, np.median(values), np.float32) for values in measured)
        means[self.columns[numbers[known]]], spreads[self.columns[numbers[known]]] = (one[known] for one in measured)
        return means + (self.zero if np.median(means) < self.zero / 2 else 0), spreads

    def fill(self, frames: np.ndarray, chunk: int, start: int) -> None:
        means, spreads = self._levels(chunk)
        for first in range(start - start % self._FRAMES, start + len(frames), self._FRAMES):
            drawn = np.random.default_rng(first).standard_normal((self._FRAMES, self.width), np.float32)
            drawn = drawn[max(start - first, 0) : start + len(frames) - first] * spreads + means
            frames[max(first - start, 0) :][: len(drawn)] = np.rint(np.nan_to_num(drawn).clip(0, 65535))


class SparseFrames(ChunkedSource):
    """Frames that were blanked but for ranges around events. `toc` has each chunk's first and past-the-last frame."""

    dtype = np.dtype(np.uint16)

    def __init__(self, well: Any, toc: np.ndarray, numbers: np.ndarray, zero: int, with_noise: bool) -> None:
        self.path, self.data, self.toc = well.file.filename, dataset_source(well["EventsBasedSparseRaw"]), toc
        self.offsets = np.append(well["EventsBasedSparseRawTOC"][()].astype(np.int64), self.data.n_samples)
        if (
            self.data.dtype.itemsize != 1
            or len(self.offsets) <= len(toc)
            or self.offsets[0] < 0
            or (self.offsets[1:] < self.offsets[:-1]).any()
        ):
            raise ValueError("its EventsBasedSparseRawTOC does not fit its TOC and the bytes of EventsBasedSparseRaw")
        self.edges = np.concatenate([[0], np.cumsum(toc[:, 1] - toc[:, 0])])
        self.n_samples, self.n_channels, self.zero = int(self.edges[-1]), len(numbers), zero
        self.columns = np.full(numbers.max() + 1, -1, np.int64)
        self.columns[numbers] = np.arange(len(numbers))
        self.noise = Noise(well, self.columns, len(numbers), zero) if with_noise else None

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        frames = np.full((stop - start, self.n_channels), self.zero, np.uint16)
        first, last = (np.searchsorted(self.edges, [start, stop - 1], side="right") - 1).tolist()
        windows = {}
        for chunk in range(first, last + 1):
            low, high = max(start, int(self.edges[chunk])), min(stop, int(self.edges[chunk + 1]))
            windows[chunk] = frames[low - start : high - start], int(self.toc[chunk, 0] + low - self.edges[chunk])
            if self.noise is not None:
                self.noise.fill(windows[chunk][0], chunk, low)
        # A range may reach over the edge of the chunk that stores it.
        for chunk in range(max(first - 1, 0), min(last + 2, len(self.toc))):
            data = self.data.fetch(*self.offsets[chunk : chunk + 2].tolist()).ravel().view(np.uint8)
            for near in windows.keys() & {chunk - 1, chunk, chunk + 1}:
                if (place := place_ranges(data, self.columns, *windows[near])) >= 0:
                    raise NeoReadWriteError(
                        f"cannot read {self.path}: its sparse data makes no sense at byte {self.offsets[chunk] + place}"
                    )
        return frames if channels is None else frames[:, channels]
