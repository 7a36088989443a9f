"""TIFF stacks as ImageSequences."""

import copy
import functools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.errors import MissingFileError
from neofast.core.block import Block
from neofast.core.imagesequence import ImageSequence
from neofast.core.segment import Segment
from neofast.core.units import HERTZ
from neofast.io.parsed import ParsedIO, block_of
from neofast.io.proxies.base import TimeSlice
from neofast.io.proxies.deferred import ImageSequenceProxy
from neofast.io.tiffpages import Pages
from neofast.io.unitnames import with_default_unit
from neofast.rawio.engine.files import PathLike, list_files, peek
from neofast.rawio.engine.reports import parsing, report

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class TiffIO(ParsedIO):
    """A movie in a multi-page TIFF file, or in a folder of TIFF files in the order of the numbers in their names.

    Every page is a frame, in its stored type. A proxy (`lazy=True`) reads only the frames of its `time_slice`, which
    suits a movie that is larger than memory.

    Parameters
    ----------
    directory_path : path
        The file or folder. It may also be given as `dirname` or `filename`.
    units : str or Quantity, optional
    sampling_rate : Quantity or float in Hz, optional
        By default from ImageJ's frame interval; without that 1 Hz, with a warning.
    spatial_scale : Quantity, optional
        The size of a pixel; by default 1, with no dimension.
    origin : {"top-left", "bottom-left"}
        Where row 0 is.
    **kwargs
        Annotations of the Block.
    """

    name = "TIFF"
    description = "A movie in TIFF files"
    extensions = ["tif", "tiff"]
    mode = "dir"
    supported_objects = [Block, Segment, ImageSequence]
    readable_objects = [Block, Segment, ImageSequence]

    def __init__(
        self,
        directory_path: PathLike | None = None,
        units: Any = None,
        sampling_rate: Any = None,
        spatial_scale: Any = None,
        origin: str = "top-left",
        **kwargs: Any,
    ) -> None:
        path = directory_path or kwargs.pop("dirname", None) or kwargs.pop("filename", None)
        if path is None:
            raise TypeError("TiffIO needs the path of a file or folder")
        if origin not in ("top-left", "bottom-left"):
            raise ValueError(f"origin must be 'top-left' or 'bottom-left', not {origin!r}")
        super().__init__(path)
        self.dirname, self.origin, self.annotations = self.filename, origin, kwargs
        self.units, self.sampling_rate, self.spatial_scale = (
            units,
            with_default_unit(sampling_rate, HERTZ),
            spatial_scale,
        )

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        files = list_files(path, *cls.extensions) if path.is_dir() else [path]
        return path if files and peek(files[0], 4) in _SIGNATURES else None

    def _rate(self, first: Pages) -> pq.Quantity:
        interval = first.imagej.get("finterval")
        if self.sampling_rate is not None:
            return self.sampling_rate
        if (
            isinstance(interval, int | float)
            and 0 < interval < 1e9
            and first.imagej.get("tunit", "sec") in ("s", "sec")
        ):
            return 1 / interval * pq.Hz
        report("guess", f"{self.dirname} does not tell its frame rate, so it is taken as 1 Hz; give sampling_rate")
        return 1.0 * pq.Hz

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        is_folder = os.path.isdir(self.dirname)
        paths = (
            sorted(list_files(self.dirname, *self.extensions), key=_by_numbers) if is_folder else [Path(self.dirname)]
        )
        if not paths:
            raise MissingFileError(f"cannot read {self.dirname}: it holds no .tif or .tiff file")
        files = [Pages(path) for path in paths]
        for file in files:
            if (file.shape, file.dtype.str[1:]) != (files[0].shape, files[0].dtype.str[1:]):
                raise ValueError(f"the frames of {file.file.path} differ in size or type from those of {paths[0].name}")
        numbers = ImageSequence(
            np.arange(sum(map(len, files))).reshape(-1, 1, 1),
            pq.dimensionless if self.units is None else self.units,
            sampling_rate=self._rate(files[0]),
            spatial_scale=1.0 * pq.dimensionless if self.spatial_scale is None else self.spatial_scale,
        )
        proxy = _MovieProxy(numbers, files, self.origin == "bottom-left", self.dirname)
        segment = Segment(file_origin=self.dirname, tiff_file_names=[path.name for path in paths])
        segment.imagesequences.append(proxy if lazy else proxy.load())
        return [block_of(segment, file_origin=self.dirname, **self.annotations)]

    def read_imagesequence(self, lazy: bool = False) -> ImageSequence:
        """Return the movie.

        Parameters
        ----------
        lazy : bool
            If True, a proxy stands in for it.

        Returns
        -------
        ImageSequence
        """
        return self.read_segment(lazy).imagesequences[0]


def _by_numbers(path: Path) -> list[Any]:
    return [int(part) if index % 2 else part.lower() for index, part in enumerate(re.split(r"([0-9]+)", path.name))]


class _MovieProxy(ImageSequenceProxy):
    """Cuts a movie of frame numbers, and then reads the frames that are left in it."""

    def __init__(self, numbers: ImageSequence, files: list[Pages], is_flipped: bool, origin: str) -> None:
        names = ("t_start", "t_stop", "sampling_rate", "spatial_scale", "units")
        attributes = {name: getattr(numbers, name) for name in names} | {"dtype": files[0].dtype}
        loader, shape = functools.partial(copy.deepcopy, numbers), (len(numbers), *files[0].shape)
        super().__init__(loader, shape, {"file_origin": origin}, {}, **attributes)
        self._files, self._is_flipped = files, is_flipped

    def load(self, time_slice: TimeSlice = None, strict_slicing: bool = True) -> ImageSequence:
        numbers, files = super().load(time_slice, strict_slicing), self._files
        first = int(numbers.magnitude.flat[0]) if len(numbers) else 0
        with parsing(files[0].file.path if len(files) == 1 else self.file_origin, "TIFF"):
            frames, done = np.empty((len(numbers), *files[0].shape), files[0].dtype), 0
            for file in files:
                if wanted := range(len(file))[first : first + len(frames) - done]:
                    file.read(wanted, frames[done:])
                first, done = max(first - len(file), 0), done + len(wanted)
        return numbers._with_samples(frames[:, ::-1] if self._is_flipped else frames)
