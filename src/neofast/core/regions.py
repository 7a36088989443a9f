"""Regions of interest: shapes on the frames of an ImageSequence.

Coordinates are in pixels: x is the column and y the row, and a pixel belongs to a shape if the point (x, y) does.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from neofast._core.objects import region_masks
from neofast.core.analogsignal import AnalogSignal
from neofast.core.base import BaseNeo
from neofast.core.imagesequence import ImageSequence
from neofast.core.objectlist import kind_of
from neofast.core.versioned import Versioned

_FAR = 2**40
_EVERYWHERE = (-_FAR, _FAR, -_FAR, _FAR)


class RegionOfInterest(BaseNeo, Versioned):
    """A part of the frames of an ImageSequence. A subclass for another shape defines `pixels_in_region`."""

    _parent_objects = ("Group",)
    _parent_attrs = ("group",)
    _necessary_attrs: tuple[Any, ...] = (("image_sequence", ("ImageSequence",), 1),)
    is_view = True

    def __init__(
        self,
        image_sequence: ImageSequence,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        if not _is_movie(image_sequence):
            raise ValueError(f"a region's first argument is its ImageSequence, not {type(image_sequence).__name__}")
        super().__init__(name, description, file_origin, **annotations)
        self.image_sequence = image_sequence

    @property
    def obj(self) -> ImageSequence:
        """The image sequence, under the name that ChannelView uses for its signal."""
        return self.image_sequence

    @obj.setter
    def obj(self, movie: ImageSequence) -> None:
        if not _is_movie(movie):
            raise TypeError(f"a region lies on an ImageSequence, not on {type(movie).__name__}")
        self.image_sequence = movie

    def resolve(self) -> list[AnalogSignal]:
        """Return a list of one AnalogSignal: the mean of the region in each frame.

        Returns
        -------
        list of AnalogSignal
        """
        movie: Any = self.image_sequence
        return (movie if isinstance(movie, ImageSequence) else movie.load()).signal_from_region(self)


class _Shape(RegionOfInterest):
    """A region that a kernel can rasterise."""

    @property
    def _is_rasterised(self) -> bool:
        """Whether `_spans` describes it. A subclass that lists its own pixels has the last word."""
        return type(self).pixels_in_region.__module__ == __name__

    def _spans(self, window: tuple[int, int, int, int]) -> np.ndarray:
        """Return rows of (y, first x, x past the last) inside the window (left, right, top, bottom)."""
        raise NotImplementedError

    def pixels_in_region(self) -> list[Any]:
        """Return [x, y] of every pixel inside, row by row, including any beyond the frame's edge.

        Returns
        -------
        list of pairs of int
        """
        return [[x, y] for y, left, right in self._spans(_EVERYWHERE).tolist() for x in range(left, right)]


class CircularRegionOfInterest(_Shape):
    """The pixels no further than `radius` from (x, y).

    Parameters
    ----------
    image_sequence : ImageSequence
        The movie that the region lies on, or a proxy for it.
    x, y : float
        The column and the row of the centre.
    radius : float
        In pixels.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    **annotations
        Further metadata.
    """

    _necessary_attrs = (*RegionOfInterest._necessary_attrs, ("x", int), ("y", int), ("radius", int))

    def __init__(
        self,
        image_sequence: ImageSequence,
        x: float,
        y: float,
        radius: float,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(image_sequence, name, description, file_origin, **annotations)
        self.x, self.y, self.radius = x, y, radius

    @property
    def centre(self) -> tuple[float, float]:
        """(x, y)."""
        return self.x, self.y

    center = centre

    def is_inside(self, x: float, y: float) -> bool:
        """Return whether a point is in the circle or on its edge.

        Parameters
        ----------
        x, y : float
            The column and the row of the point.

        Returns
        -------
        bool
        """
        across, down, radius = float(x) - float(self.x), float(y) - float(self.y), float(self.radius)
        return radius >= 0 and across * across + down * down <= radius * radius

    def _spans(self, window: tuple[int, int, int, int]) -> np.ndarray:
        x, y, radius = _in_pixels(self.x, self.y, self.radius)
        return region_masks.circle_spans(x, y, radius, window)


class RectangularRegionOfInterest(_Shape):
    """A rectangle centred on (x, y). Its left and top edges belong to it; its right and bottom edges do not.

    Parameters
    ----------
    image_sequence : ImageSequence
        The movie that the region lies on, or a proxy for it.
    x, y : float
        The column and the row of the centre.
    width, height : float
        In pixels.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    **annotations
        Further metadata.
    """

    _necessary_attrs = (*RegionOfInterest._necessary_attrs, ("x", int), ("y", int), ("width", int), ("height", int))

    def __init__(
        self,
        image_sequence: ImageSequence,
        x: float,
        y: float,
        width: float,
        height: float,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(image_sequence, name, description, file_origin, **annotations)
        self.x, self.y, self.width, self.height = x, y, width, height

    def _edges(self) -> tuple[float, float, float, float]:
        x, y, width, height = _in_pixels(self.x, self.y, self.width, self.height)
        return x - width / 2, x + width / 2, y - height / 2, y + height / 2

    def is_inside(self, x: float, y: float) -> bool:
        """Return whether a point is in the rectangle.

        Parameters
        ----------
        x, y : float
            The column and the row of the point.

        Returns
        -------
        bool
        """
        left, right, top, bottom = self._edges()
        return bool(left <= x < right and top <= y < bottom)

    def _spans(self, window: tuple[int, int, int, int]) -> np.ndarray:
        return region_masks.rectangle_spans(*self._edges(), window)


class PolygonRegionOfInterest(_Shape):
    """A polygon with (x, y) vertices, filled by the even-odd rule. As in a rectangle, left and top edges count.

    Parameters
    ----------
    image_sequence : ImageSequence
        The movie that the region lies on, or a proxy for it.
    *vertices : (float, float)
        The column and the row of each corner, in order.
    name, description, file_origin : str, optional
        A label, a longer text, and the path or URL that the data came from.
    **annotations
        Further metadata.
    """

    _necessary_attrs = (*RegionOfInterest._necessary_attrs, ("vertices", list))

    def __init__(
        self,
        image_sequence: ImageSequence,
        *vertices: Sequence[float],
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        **annotations: Any,
    ) -> None:
        super().__init__(image_sequence, name, description, file_origin, **annotations)
        self.vertices = vertices

    def is_inside(self, x: float, y: float) -> bool:
        """Return whether a point is in the polygon.

        Parameters
        ----------
        x, y : float
            The column and the row of the point.

        Returns
        -------
        bool
        """
        return bool(self.polygon_ray_casting(self.vertices, [(x, y)]))

    def polygon_ray_casting(self, bounding_points: Sequence[Any], bounding_box_positions: Sequence[Any]) -> list[Any]:
        """Return those of the (x, y) positions that lie in the polygon with vertices `bounding_points`.

        Parameters
        ----------
        bounding_points, bounding_box_positions : sequence of (float, float)
            The corners, and the positions to test.

        Returns
        -------
        list
        """
        inside = region_masks.in_polygon(_as_points(bounding_points), _as_points(bounding_box_positions))
        return [bounding_box_positions[index] for index in np.flatnonzero(inside).tolist()]

    def pixels_in_region(self) -> list[Any]:
        """Return (x, y) of every pixel inside, row by row, including any beyond the frame's edge.

        Returns
        -------
        list of pairs of int
        """
        return list(map(tuple, super().pixels_in_region()))

    def _spans(self, window: tuple[int, int, int, int]) -> np.ndarray:
        return region_masks.polygon_spans(_as_points(self.vertices), window)


def _is_movie(candidate: Any) -> bool:
    return issubclass(kind_of(candidate), ImageSequence)


def _in_pixels(*values: Any) -> tuple[Any, ...]:
    for value in values:
        if getattr(value, "dimensionality", None):
            raise ValueError(f"a region is measured in pixels, not in {value.dimensionality}: divide by spatial_scale")
    return values if all(type(value) is float for value in values) else tuple(map(float, values))


def _as_points(points: Sequence[Any]) -> np.ndarray:
    for point in points:
        if len(point) != 2:
            raise ValueError(f"each vertex or position is one (x, y) pair, not {point!r}")
    return np.array(_in_pixels(*chain.from_iterable(points)), dtype=np.float64).reshape(-1, 2)
