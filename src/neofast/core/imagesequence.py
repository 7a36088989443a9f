"""Movies: sequences of images taken at a constant rate."""

from __future__ import annotations

from itertools import accumulate
from typing import Any, Self

import numpy as np
import quantities as pq
from numpy import ndarray
from quantities import Quantity

from neofast._core.objects import region_masks
from neofast._core.objects.quantity_parts import starts_with_quantity
from neofast.core.analogsignal import AnalogSignal
from neofast.core.annotations import intersect_annotations, same_value
from neofast.core.base import MergeError
from neofast.core.dataobject import prepare_samples
from neofast.core.neopickling import is_blank_for_pickle, restore_movie
from neofast.core.quantity import FastQuantity
from neofast.core.regularsignal import RegularSignal
from neofast.core.units import ZERO_SECONDS, ScalarAttribute, in_seconds, magnitude_in, unit_of


class ImageSequence(RegularSignal):
    """Images taken at a constant rate, shaped (frame, row, column).

    Parameters
    ----------
    image_data : Quantity, array, or list of images
        The pixels. A memory-mapped array stays on disk.
    units : str or Quantity, optional
        The unit of the pixels. By default that of `image_data`, or none.
    dtype : dtype, optional
        The dtype of the pixels.
    copy : bool, optional
        True copies the pixels. By default an array is shared unless it must be converted; False forbids that.
    t_start : Quantity
        The time of the first frame.
    spatial_scale : Quantity
        The size of a pixel.
    frame_duration, sampling_rate : Quantity
        One is needed. If both are given they must agree.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    **annotations
        Further metadata.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> frames = [[[1, 3], [0, 0]], [[5, 7], [0, 0]]]
    >>> movie = neo.ImageSequence(frames, sampling_rate=30 * pq.Hz, spatial_scale=1 * pq.um)
    >>> top_row = neo.RectangularRegionOfInterest(movie, x=0.5, y=0, width=2, height=1)
    >>> movie.signal_from_region(top_row)[0].magnitude.ravel().tolist()
    [2.0, 6.0]
    """

    _quantity_attr = "image_data"
    _necessary_attrs = (
        ("image_data", Quantity, 3),
        ("sampling_rate", Quantity, 0),
        ("spatial_scale", Quantity, 0),
        ("t_start", Quantity, 0),
    )
    _dimensions = 3
    _settings = ("_spatial_scale",)
    _spatial_scale: Any = None

    spatial_scale = ScalarAttribute("The size of a pixel.", optional=True)

    def __new__(
        cls,
        image_data: Any,
        units: Any = pq.dimensionless,
        dtype: Any = None,
        copy: bool | None = None,
        t_start: Any = ZERO_SECONDS,
        spatial_scale: Any = None,
        frame_duration: Any = None,
        sampling_rate: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> Self:
        if spatial_scale is None:
            if is_blank_for_pickle(image_data, dtype):
                return ndarray.__new__(cls, 0, dtype)
            raise ValueError("an ImageSequence needs a spatial_scale, the size of a pixel")
        if starts_with_quantity(image_data):
            units = None if units is pq.dimensionless else units
        elif units is None:
            raise TypeError("units=None needs images that are a Quantity; leave units out for images that have none")
        pixels, unit = prepare_samples(image_data, units, dtype, copy, "the images")
        if pixels.ndim != 3:
            raise ValueError(f"the images must have the three dimensions (frame, row, column), not {pixels.ndim}")
        self: Any = pixels.view(cls)
        self._dimensionality = unit.dims
        self._start_clock(t_start, sampling_rate, frame_duration)
        self.spatial_scale = spatial_scale
        return self

    def __init__(
        self,
        image_data: Any,
        units: Any = pq.dimensionless,
        dtype: Any = None,
        copy: bool | None = None,
        t_start: Any = ZERO_SECONDS,
        spatial_scale: Any = None,
        frame_duration: Any = None,
        sampling_rate: Any = None,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        self._describe(name, description, file_origin, annotations.pop("array_annotations", None), annotations)

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, tuple):
            restore_movie(self, state)
        else:
            super().__setstate__(state)

    @property
    def frame_duration(self) -> FastQuantity:
        """The time from one frame to the next."""
        return self.sampling_period

    @frame_duration.setter
    def frame_duration(self, duration: Any) -> None:
        self.sampling_period = duration

    def _check_consistency(self, other: Any) -> None:
        super()._check_consistency(other)
        if isinstance(other, ImageSequence) and not same_value(self.spatial_scale, other.spatial_scale):
            raise ValueError("the image sequences differ in spatial_scale")

    def merge(self, other: Self) -> Self:  # type: ignore[override]
        """Return a sequence whose frames have this one's rows above the other's.

        Parameters
        ----------
        other : ImageSequence

        Returns
        -------
        ImageSequence

        Raises
        ------
        MergeError
            If the sequences differ in their frame times, width, pixel size or Segment.
        """
        if isinstance(other, ImageSequence):
            if self.shape[2:] != other.shape[2:]:
                raise MergeError(f"the image sequences differ in width: {self.shape[2]} and {other.shape[2]}")
            if not same_value(self.spatial_scale, other.spatial_scale):
                raise MergeError("the image sequences differ in spatial_scale")
        return super().merge(other)

    def _join_array_annotations(self, others: Any) -> dict[str, ndarray]:
        # They describe columns, which the merged sequences share.
        return intersect_annotations(self._array_annotations, others[0]._array_annotations)

    def concatenate(self, *signals: ImageSequence) -> Self:
        """Return the frames of sequences that follow on from each other, in order of time and in this one's units.

        Parameters
        ----------
        *signals : ImageSequence
            In any order.

        Returns
        -------
        ImageSequence

        Raises
        ------
        MergeError
            If they differ in rate, frame shape or pixel size, or there is a gap or an overlap between them.
        """
        for other in signals:
            if not isinstance(other, ImageSequence) or other.shape[1:] != self.shape[1:]:
                raise MergeError("only image sequences with frames of one shape can be concatenated")
            for name in ("sampling_rate", "spatial_scale"):
                if not same_value(getattr(self, name), getattr(other, name)):
                    raise MergeError(f"the image sequences differ in {name}")
        sources: list[ImageSequence] = [self, *signals]
        parts = sorted(sources, key=lambda part: (in_seconds(part.t_start), len(part)))
        for part, expected in zip(parts[1:], accumulate(map(len, parts)), strict=False):
            if parts[0].time_index(part.t_start) != expected:
                raise MergeError(
                    f"there is a gap or an overlap before the image sequence that starts at {part.t_start}"
                )
        joined = self._derive(np.concatenate([magnitude_in(part, unit_of(self)) for part in parts]), None)
        joined.t_start = parts[0].t_start
        joined._describe_concatenation(sources)
        return joined

    def signal_from_region(self, *region: Any) -> list[AnalogSignal]:
        """Return for each region an AnalogSignal of its mean in every frame. The frames are read once for all.

        Only pixels inside the frame count. Means are float64, except that float32 and float16 pixels give float32.

        Parameters
        ----------
        *region : RegionOfInterest
            One or more regions, each with at least one pixel in the frame.

        Returns
        -------
        list of AnalogSignal
        """
        if not region:
            raise ValueError("signal_from_region needs at least one region")
        if self.ndim != 3:
            raise ValueError(f"an array of shape {self.shape} has no frames to average over")
        _, height, width = self.shape
        spans = [_spans_in_frame(shape, height, width) for shape in region]
        for number, found in enumerate(spans):
            if not len(found):
                raise ValueError(f"region {number} has no pixel inside the frame of {height} rows and {width} columns")
        ends = np.array(list(accumulate(map(len, spans))), np.int64)
        means = _means(self.view(ndarray), np.concatenate(spans), ends)
        unit = unit_of(self)
        signals = [AnalogSignal._assemble(trace, unit, None, None, None, {}, {}) for trace in means[:, :, np.newaxis]]
        for signal in signals:
            signal._t_start, signal._sampling_rate = self._t_start, self._sampling_rate
        return signals

    def _repr_pretty_(self, pp: Any, cycle: bool) -> None:
        if self.ndim != 3:
            pp.text(repr(self.as_quantity()))
            return
        frames, height, width = self.shape
        size = f"{frames} frames with width {width} px and height {height} px"
        heading = f"{type(self).__name__} {size}; units {unit_of(self)}; datatype {self.dtype} "
        self._print_summary(pp, heading, f"sampling rate: {self.sampling_rate}", f"spatial_scale: {self.spatial_scale}")


def _spans_in_frame(region: Any, height: int, width: int) -> ndarray:
    """Return a region's pixels inside the frame, as rows of (y, first x, x past the last)."""
    if getattr(region, "_is_rasterised", False):
        return region._spans((0, width, 0, height))
    if not hasattr(region, "pixels_in_region"):
        raise TypeError(f"signal_from_region takes regions, each as an argument, not a {type(region).__name__}")
    pixels = np.asarray(region.pixels_in_region()).reshape(-1, 2)
    if not np.array_equal(pixels, np.floor(pixels)):
        raise ValueError("pixels_in_region must return whole (x, y) pairs")
    x, y = pixels[((pixels >= 0) & (pixels < (width, height))).all(axis=1)].astype(np.int64).T
    return np.ascontiguousarray(np.column_stack([y, x, x + 1]))


def _means(pixels: ndarray, spans: ndarray, ends: ndarray) -> ndarray:
    kind, size = pixels.dtype.kind, pixels.dtype.itemsize
    if kind == "c":
        means = _means(pixels.real, spans, ends).astype(np.complex64 if size == 8 else np.complex128)
        means.imag = _means(pixels.imag, spans, ends)
        return means
    means = region_masks.region_means(pixels.astype(np.float64) if kind == "f" and size > 8 else pixels, spans, ends)
    return means.astype(np.float32) if kind == "f" and size < 8 else means
