"""The pages of TIFF files as frames."""

import contextlib
import logging
import math
import re
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neofast._support.extras import require
from neofast.pickles import PickledByName
from neofast.rawio.engine.files import PathLike, as_file
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_MAX_INFLATION = 2000
_COLOUR_SPACES = (2, 6)  # RGB and YCbCr
_OME_AXES = {"C": "channels", "Z": "slices", "T": "frames"}


@contextlib.contextmanager
def _opened(path: str) -> Iterator[tuple[Any, list[str]]]:
    """Yield a TiffFile, and the list of faults that tifffile would otherwise print."""
    tifffile, faults, thread = require("tifffile", "tiff"), [], threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            faults.append(record.getMessage())
        return record.thread != thread

    logging.getLogger("tifffile").addFilter(note)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff, faults
    finally:
        logging.getLogger("tifffile").removeFilter(note)


class Pages(PickledByName):
    """The frames of one file. Colour pages give their luminance, and thumbnails are passed over."""

    def __init__(self, path: PathLike) -> None:
        self.file = as_file(path)
        self.numbers: list[int] = []
        self.offsets: list[Any] = []  # of each frame that is stored as a plain array, else None
        with _opened(self.file.path) as (tiff, faults):
            for number, page in enumerate(tiff.pages):
                if page.is_reduced:
                    continue
                ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
                if max(ends) > self.file.size:
                    faults.append(f"page {number} is incomplete")
                    break
                self._add(number, page, tiff.byteorder)
            if not self.numbers:
                raise ValueError(f"{self.file.path} has no whole page")
            self.imagej = tiff.imagej_metadata or {}
            sizes = re.findall(r'\bSize([CZT])="(\d{1,9})"', tiff.ome_metadata or "")
            counts = {name: self.imagej.get(name, 1) for name in _OME_AXES.values()}
            counts |= {_OME_AXES[axis]: int(size) for axis, size in sizes}
            if sizes and (colours := tiff.pages[0].samplesperpixel) > 1:  # OME counts them as channels
                counts["channels"] = max(1, counts["channels"] // colours)
            if faults:
                report_cut(self.file, f"{len(self.numbers)} whole pages are read ({faults[0]})")
        self._add_unlisted_frames()
        if len(self) > 1 and (counts["channels"] != 1 or 1 not in (counts["slices"], counts["frames"])):
            report(
                "hyperstack", f"{self.file.path} is a hyperstack, {counts}: all its pages are read as frames in turn"
            )

    def _add(self, number: int, page: Any, byte_order: str) -> None:
        is_grey = page.samplesperpixel == 1
        is_colour = page.samplesperpixel in (3, 4) and page.photometric in _COLOUR_SPACES
        if page.dtype is None or page.imagedepth != 1 or not (is_grey or is_colour):
            raise ValueError(f"page {number} of {self.file.path} is neither a grey nor a colour image")
        shape = (int(page.imagelength), int(page.imagewidth))
        dtype = page.dtype.newbyteorder(byte_order) if is_grey else np.dtype(np.float32)
        if not 0 < page.nbytes <= self.file.size * (8 if page.compression == 1 else _MAX_INFLATION):
            raise ValueError(f"page {number} of {self.file.path} cannot be of the size {shape}")
        if not self.numbers:
            self.shape, self.dtype = shape, dtype
        elif (shape, dtype) != (self.shape, self.dtype):
            raise ValueError(f"page {number} of {self.file.path} is {shape} {dtype}, unlike the first")
        is_plain = (
            is_grey and page.is_final and dtype.kind != "b" and page.dataoffsets[0] + page.nbytes <= self.file.size
        )
        self.numbers.append(number)
        self.offsets.append(page.dataoffsets[0] if is_plain else None)

    def _add_unlisted_frames(self) -> None:
        """ImageJ lists only the first page of a stack over 4 GB. The others follow it directly."""
        stated, first, size = self.imagej.get("images"), self.offsets[0], math.prod(self.shape) * self.dtype.itemsize
        if isinstance(stated, int) and stated > 1 and len(self.numbers) == 1 and first is not None:
            count = min(stated, (self.file.size - first) // size)
            if count > 1:  # a frame that was saved alone keeps its stack's description
                self.offsets = list(range(first, first + count * size, size))
                if count < stated:
                    report_cut(self.file, f"it holds {count} whole frames of {stated}")

    def __len__(self) -> int:
        return len(self.offsets)

    def read(self, frames: Sequence[int], out: np.ndarray) -> None:
        """Copy frames into `out`."""
        if None not in self.offsets:
            rows = out[: len(frames)].reshape(-1, self.shape[1]).view(np.uint8)
            offsets, width = [self.offsets[frame] for frame in frames], rows.shape[1]
            layout = Layout(self.file, "u1", len(rows), np.arange(width), width, 0, self.shape[0], 0, offsets)
            layout.read(0, None, rows, None)
            if out.dtype != self.dtype:  # the files of a folder differ in byte order
                out[: len(frames)].byteswap(inplace=True)
            return
        self.file.check()
        with _opened(self.file.path) as (tiff, _):
            for place, frame in enumerate(frames):
                page = tiff.pages[self.numbers[frame]]
                pixels = page.asarray(squeeze=False, maxworkers=1)  # planes, depth, rows, columns, samples
                samples = np.moveaxis(pixels[:, 0], 0, -1).reshape(*self.shape, -1)
                out[place] = samples[..., 0] if samples.shape[-1] == 1 else samples[..., :3] @ _LUMA
