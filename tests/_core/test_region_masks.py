"""The masking kernel against slow twins that look at one pixel at a time."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neofast._core.objects import region_masks
from neofast._core.runtime import cpu

WINDOW = (0, 13, 0, 11)
coordinates = st.integers(-16, 64).map(lambda quarters: quarters / 4)
polygons = st.lists(st.tuples(coordinates, coordinates), max_size=7)


def pixels_of(spans):
    return [(x, y) for y, left, right in spans.tolist() for x in range(left, right)]


def pixels_where(inside):
    return [(x, y) for y in range(*WINDOW[2:]) for x in range(*WINDOW[:2]) if inside(x, y)]


def slow_in_polygon(vertices, x, y):
    corners = [(Fraction(a), Fraction(b)) for a, b in vertices]
    crossed = 0
    for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1], strict=True):
        if min(y0, y1) <= y < max(y0, y1):
            crossed += x0 + (x1 - x0) * (y - y0) / (y1 - y0) <= x
    return crossed % 2 == 1


def slow_means(movie, regions):
    means = [[np.mean([float(frame[y, x]) for x, y in pixels_of(spans)]) for frame in movie] for spans in regions]
    return np.array(means).reshape(len(regions), len(movie))


def means(movie, regions):
    return region_masks.region_means(movie, np.concatenate(regions), np.cumsum([len(spans) for spans in regions]))


def some_regions(height, width):
    window = (0, width, 0, height)
    return [
        region_masks.rectangle_spans(0, width, 0, height, window),
        region_masks.rectangle_spans(width - 1, width, height - 1, height, window),
        region_masks.rectangle_spans(0, 1, 0, 1, window),
        region_masks.circle_spans(width // 2, height // 2, width / 3, window),
    ]


@given(coordinates, coordinates, coordinates)
def test_circle(x, y, radius):
    expected = pixels_where(lambda a, b: radius >= 0 and (a - x) ** 2 + (b - y) ** 2 <= radius**2)
    assert pixels_of(region_masks.circle_spans(x, y, radius, WINDOW)) == expected


@given(coordinates, coordinates, coordinates, coordinates)
def test_rectangle(left, right, top, bottom):
    expected = pixels_where(lambda x, y: left <= x < right and top <= y < bottom)
    assert pixels_of(region_masks.rectangle_spans(left, right, top, bottom, WINDOW)) == expected


@settings(max_examples=15)
@given(polygons)
def test_polygon(vertices):
    corners = np.array(vertices).reshape(-1, 2)
    expected = pixels_where(lambda x, y: slow_in_polygon(vertices, x, y))
    assert pixels_of(region_masks.polygon_spans(corners, WINDOW)) == expected
    points = pixels_where(lambda x, y: True)
    inside = region_masks.in_polygon(corners, np.array(points, float))
    assert [point for point, verdict in zip(points, inside, strict=True) if verdict] == expected


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_coordinates_must_be_finite(bad):
    with pytest.raises(ValueError, match="finite"):
        region_masks.circle_spans(1, 1, bad, WINDOW)
    with pytest.raises(ValueError, match="finite"):
        region_masks.rectangle_spans(0, bad, 0, 1, WINDOW)
    with pytest.raises(ValueError, match="finite"):
        region_masks.polygon_spans(np.array([[0, 0], [bad, 1], [2, 2.0]]), WINDOW)


def unaligned(movie):
    return np.frombuffer(b"\0" + movie.tobytes(), movie.dtype, offset=1).reshape(movie.shape)


LAYOUTS = {
    "contiguous": lambda movie: movie,
    "byte-swapped": lambda movie: movie.astype(movie.dtype.newbyteorder()),
    "strided": lambda movie: movie.repeat(2, axis=2)[:, :, ::2],
    "strided and byte-swapped": lambda movie: np.asfortranarray(movie, movie.dtype.newbyteorder()),
    "reversed": lambda movie: movie[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "read-only and unaligned": unaligned,
}


@pytest.mark.parametrize("code", [*region_masks.PIXEL_TYPES, "?"])
def test_means_of_every_pixel_type_in_every_layout(code, simd):
    rng, dtype = np.random.default_rng(0), np.dtype(code)
    for shape in [(2, 5, 19), (2, 3, 8), (1, 2, 7), (1, 1, 1), (0, 2, 9)]:
        if dtype.kind in "iu":
            movie = rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
        else:
            movie = (rng.normal(size=shape) > 0 if code == "?" else rng.normal(size=shape)).astype(dtype)
        regions = some_regions(*shape[1:])
        found = means(movie, regions)
        np.testing.assert_allclose(found, slow_means(movie, regions), rtol=1e-12)
        for name, arrange in LAYOUTS.items():
            np.testing.assert_array_equal(means(arrange(movie), regions), found, name)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_nan_and_infinity_reach_only_their_own_region(dtype, simd):
    movie = np.ones((1, 1, 16), dtype)
    movie[0, 0, [3, 6]] = np.nan, -np.inf
    regions = [np.array([[0, left, right]]) for left, right in [(0, 3), (2, 4), (4, 6), (5, 9), (7, 16)]]
    np.testing.assert_array_equal(means(movie, regions)[:, 0], [1, np.nan, 1, -np.inf, 1])


def test_neither_threads_nor_instructions_change_a_digit(simd, threads):
    movie = np.random.default_rng(0).normal(size=(300, 40, 50)).astype("f4")
    regions = some_regions(40, 50)
    found = means(movie, regions)
    np.testing.assert_allclose(found[0], movie.mean(axis=(1, 2), dtype=float), atol=1e-15)
    cpu.set_simd("baseline")
    cpu.set_num_threads(1)
    np.testing.assert_array_equal(found, means(movie, regions))


def test_no_regions():
    assert region_masks.region_means(np.ones((3, 2, 2)), np.empty((0, 3), np.int64), np.empty(0, np.int64)).shape == (
        0,
        3,
    )


@pytest.mark.parametrize("span", [[-1, 0, 1], [2, 0, 1], [0, -1, 1], [0, 0, 4], [0, 1, 1]])
def test_spans_outside_the_frame_are_refused(span):
    with pytest.raises(ValueError, match="outside the frame"):
        means(np.ones((1, 2, 3)), [np.array([span])])


def test_other_bad_input_is_refused():
    spans = np.array([[0, 0, 1]])
    with pytest.raises(ValueError, match="more than there are"):
        region_masks.region_means(np.ones((1, 2, 3)), spans, np.array([2]))
    for movie in (np.ones((2, 3)), np.ones((1, 2, 3), object)):
        with pytest.raises(ValueError, match="cannot average"):
            means(movie, [spans])
