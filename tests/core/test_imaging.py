"""Image sequences and regions of interest."""

import copy
import pickle

import neo
import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from IPython.lib.pretty import pretty
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import CircularRegionOfInterest as Circle
from neofast import ImageSequence, Segment
from neofast import PolygonRegionOfInterest as Polygon
from neofast import RectangularRegionOfInterest as Rectangle
from neofast.core import MergeError
from neofast.core.regions import RegionOfInterest
from tests.core.stand_ins import StandIn


def movie_of(pixels, package=neofast, **changes):
    settings = {"units": "V", "sampling_rate": 2 * pq.Hz, "spatial_scale": 3 * pq.um, "t_start": 1 * pq.s}
    return package.ImageSequence(pixels, **settings | changes)


@pytest.fixture
def movie():
    return movie_of(np.arange(48.0).reshape(4, 3, 4), name="calcium", dye="GCaMP")


def means(movie, *regions):
    return [signal.magnitude[:, 0].tolist() for signal in movie.signal_from_region(*regions)]


def assert_frames_of(part, movie, frames):
    assert type(part) is ImageSequence
    assert_array_equal(part.magnitude, movie.magnitude[frames])
    assert_array_equal(part.times, movie.times[frames])
    assert (part.units, part.spatial_scale) == (pq.V, 3 * pq.um)
    assert (part.name, part.annotations) == ("calcium", {"dye": "GCaMP"})


def test_timing_is_neos(movie):
    theirs = movie_of(movie.magnitude, neo)
    for name in ("t_start", "t_stop", "duration", "frame_duration", "sampling_rate", "spatial_scale", "times"):
        assert_array_equal(getattr(movie, name), getattr(theirs, name), name)
    movie.frame_duration = 100 * pq.ms
    assert movie.sampling_rate == 10 * pq.Hz


def test_units_default_to_those_of_the_images():
    clock = {"frame_duration": 1 * pq.s, "spatial_scale": 1 * pq.um}
    pixels = np.ones((2, 1, 1))
    assert ImageSequence(pixels, **clock).units == pq.dimensionless
    assert ImageSequence(pixels * pq.mV, **clock).units == pq.mV
    assert ImageSequence(list(pixels * pq.mV), **clock).units == pq.mV
    assert ImageSequence(pixels * pq.V, "mV", **clock).magnitude.max() == 1000


@pytest.mark.parametrize(("flag", "shared"), [(None, True), (False, True), (True, False)])
def test_copy_flag(flag, shared):
    pixels = np.ones((1, 2, 2))
    assert np.shares_memory(movie_of(pixels, copy=flag), pixels) == shared


@pytest.mark.parametrize(
    ("shape", "changes", "cause"),
    [
        ((2, 2), {}, "three dimensions"),
        ((1, 2, 2), {"spatial_scale": None}, "spatial_scale"),
        ((1, 2, 2), {"sampling_rate": None}, "sampling rate"),
        ((1, 2, 2), {"frame_duration": 1 * pq.s}, "period"),
        ((1, 2, 2), {"t_start": None}, "t_start"),
    ],
)
def test_bad_construction(shape, changes, cause):
    with pytest.raises(ValueError, match=cause):
        movie_of(np.ones(shape), **changes)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda movie: pickle.loads(pickle.dumps(movie))])
def test_copies(movie, duplicate):
    twin = duplicate(movie)
    assert_frames_of(twin, movie, slice(None))
    assert not np.shares_memory(twin, movie)


def test_slices(movie):
    assert movie[1:].t_start == 1.5 * pq.s
    assert_frames_of(movie[::2], movie, slice(None, None, 2))
    assert_frames_of(movie.time_slice(1.5 * pq.s, 2500 * pq.ms), movie, slice(1, 3))
    assert_frames_of(movie.time_slices([1, 2] * pq.s, [2, 3] * pq.s)[1], movie, slice(2, 4))
    assert (type(movie[:, 1:, :2]), movie[:, 1:, :2].spatial_scale) == (ImageSequence, 3 * pq.um)
    assert type(movie[0]) is type(movie[:, 0, 0]) is pq.Quantity


def test_a_segment_slices_its_movies(movie):
    segment = Segment()
    segment.add(movie)
    [part] = segment.time_slice(1.5 * pq.s, 2.5 * pq.s).imagesequences
    assert_frames_of(part, movie, slice(1, 3))
    assert segment.time_slice(1.5 * pq.s, 2.5 * pq.s, reset_time=True).imagesequences[0].t_start == 0 * pq.s


def test_arithmetic_and_merging_need_the_same_pixel_size(movie):
    assert_frames_of(movie + movie - movie, movie, slice(None))
    assert movie.rescale("mV").spatial_scale == 3 * pq.um
    assert movie.merge(movie).shape == (4, 6, 4)
    finer = movie_of(movie.magnitude, spatial_scale=1 * pq.um)
    with pytest.raises(ValueError, match="spatial_scale"):
        movie + finer
    with pytest.raises(MergeError, match="spatial_scale"):
        movie.merge(finer)


def test_concatenate(movie):
    assert_frames_of(movie[3:].concatenate(movie[:1], movie[1:3].rescale("mV")), movie, slice(None))
    slower = movie_of(movie.magnitude, sampling_rate=1 * pq.Hz)
    for other, cause in [
        (movie[2:], "gap"),
        (movie[:1], "overlap"),
        (movie[1:, 1:], "frame"),
        (slower, "sampling_rate"),
    ]:
        with pytest.raises(MergeError, match=cause):
            movie[:1].concatenate(other)


def test_summary_names_the_width_and_height(movie):
    assert "4 frames with width 4 px and height 3 px; units V" in pretty(movie)


def test_uint16_does_not_overflow():
    bright = movie_of(np.full((1, 8, 8), 4000, np.uint16))
    assert means(bright, Rectangle(bright, 4, 4, 6, 6)) == [[4000]]


def test_x_is_the_column(movie):
    assert means(movie, Rectangle(movie, 2, 0, 1, 1)) == [[2, 14, 26, 38]]


def test_only_pixels_inside_the_frame_count(movie):
    over_the_edges = (
        Rectangle(movie, 0, 0, 3, 3),
        Circle(movie, 3, 2, 1),
        Polygon(movie, (-9, -9), (9, -9), (9, 1), (-9, 1)),
    )
    assert_allclose(means(movie[:1], *over_the_edges), [[(0 + 1 + 4 + 5) / 4], [(7 + 10 + 11) / 3], [1.5]])
    assert means(movie[:1], Circle(movie, 0, 0, 1e9)) == [[5.5]]


def test_a_circle_includes_its_edge(movie):
    circle = Circle(movie, 4, 4, 1)
    assert circle.pixels_in_region() == [[4, 3], [3, 4], [4, 4], [5, 4], [4, 5]]
    assert circle.centre == circle.center == (4, 4)


def test_signals_have_the_movies_clock_and_unit(movie):
    [signal] = Circle(movie, 1, 1, 1).resolve()
    assert (type(signal), signal.shape, signal.units) == (neofast.AnalogSignal, (4, 1), pq.V)
    assert_array_equal(signal.times, movie.times)


@pytest.mark.parametrize(
    ("given_type", "result_type"),
    [("?", "f8"), ("i8", "f8"), ("f2", "f4"), (">f4", "f4"), ("g", "f8"), ("c8", "c8"), ("c16", "c16")],
)
def test_type_of_the_means(given_type, result_type):
    pixels = np.array([[[0, 1 + 1j if "c" in given_type else 1]]], given_type)
    source = movie_of(pixels)
    [signal] = source.signal_from_region(Rectangle(source, 1, 0, 2, 1))
    assert (signal.dtype, signal.magnitude[0, 0]) == (result_type, pixels[0, 0, 1] / 2)


def test_memory_mapped_and_cropped(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 60_000, (5, 20, 30)).astype(">u2")
    pixels.tofile(tmp_path / "movie.raw")
    mapped = np.memmap(tmp_path / "movie.raw", ">u2", "r", shape=pixels.shape)
    cropped = movie_of(mapped)[::2, 3:, ::2]
    assert np.shares_memory(cropped, mapped)
    assert_allclose(means(cropped, Rectangle(cropped, 6, 4, 10, 4)), [pixels[::2, 5:9, 2:22:2].mean(axis=(1, 2))])


def test_a_subclass_lists_its_own_pixels(movie):
    class Corners(RegionOfInterest):
        def pixels_in_region(self):
            return [(0, 0), (3, 2), (-1, 0), (4, 0)]

    class Ring(Circle):
        def pixels_in_region(self):
            return [pixel for pixel in super().pixels_in_region() if pixel != [self.x, self.y]]

    assert means(movie[:1], Corners(movie), Ring(movie, 0, 0, 1)) == [[5.5], [2.5]]


def test_a_group_tells_shapes_apart(movie):
    circle, rectangle = Circle(movie, 1, 1, 1), Rectangle(StandIn(movie), 2, 0, 1, 1)
    group = neofast.Group([circle, rectangle])
    assert group.list_children_by_class(Circle) == group.list_children_by_class(Circle.__name__) == [circle]
    assert group.filter(objects=RegionOfInterest) == list(group.regionsofinterest) == [circle, rectangle]
    assert rectangle.resolve()[0][0, 0] == 2 * pq.V


def test_regions_pickle_with_their_movie(movie):
    twin_movie, twin = pickle.loads(pickle.dumps((movie, Polygon(movie, (0, 0), (3, 0), (0, 3), name="cell"))))
    assert twin.image_sequence is twin.obj is twin_movie
    assert (twin.name, twin.vertices) == ("cell", ((0, 0), (3, 0), (0, 3)))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda movie: movie.signal_from_region(), ValueError, "at least one"),
        (lambda movie: movie.signal_from_region([Circle(movie, 1, 1, 1)]), TypeError, "not a list"),
        (lambda movie: Circle(movie, 50, 50, 1).resolve(), ValueError, "no pixel inside"),
        (lambda movie: Circle(movie, 1, 1, 5 * pq.um).resolve(), ValueError, "in pixels"),
        (lambda movie: Polygon(movie, [(0, 0), (1, 1), (2, 0)]).resolve(), ValueError, "pair"),
        (lambda movie: Circle(1, 1, 1, 1), ValueError, "first argument"),
    ],
)
def test_bad_regions(movie, call, error, cause):
    with pytest.raises(error, match=cause):
        call(movie)


quarters = st.integers(0, 40).map(lambda count: count / 4)
BLANKS = [movie_of(np.zeros((1, 1, 1)), package) for package in (neofast, neo)]


@given(quarters, quarters, quarters, quarters)
def test_rectangles_are_neos(x, y, width, height):
    ours, theirs = (
        Rectangle(BLANKS[0], x, y, width, height),
        neo.RectangularRegionOfInterest(BLANKS[1], x, y, width, height),
    )
    assert ours.pixels_in_region() == theirs.pixels_in_region()
    assert [ours.is_inside(a, a / 2) for a in range(12)] == [theirs.is_inside(a, a / 2) for a in range(12)]


@given(quarters, quarters, quarters)
def test_circles_hold_the_pixels_that_neo_calls_inside(x, y, radius):
    ours, theirs = Circle(BLANKS[0], x, y, radius), neo.CircularRegionOfInterest(BLANKS[1], x, y, radius)
    grid = [[a, b] for b in range(-11, 22) for a in range(-11, 22)]
    inside = [pixel for pixel in grid if theirs.is_inside(*pixel)]
    assert ours.pixels_in_region() == [pixel for pixel in grid if ours.is_inside(*pixel)] == inside


@given(st.lists(st.tuples(quarters, quarters), min_size=3, max_size=6))
def test_polygons_are_neos(vertices):
    ours, theirs = Polygon(BLANKS[0], *vertices), neo.PolygonRegionOfInterest(BLANKS[1], *vertices)
    assert ours.pixels_in_region() == theirs.pixels_in_region()


@given(st.integers(2, 5), st.integers(2, 5), st.integers(1, 3))
def test_means_are_neos_of_the_transposed_frames(x, y, size):
    pixels = np.random.default_rng(x).normal(size=(2, 8, 9))
    ours, theirs = movie_of(pixels), movie_of(pixels.transpose(0, 2, 1), neo)
    expected = means(theirs, neo.RectangularRegionOfInterest(theirs, x, y, size, 2))
    assert_allclose(means(ours, Rectangle(ours, x, y, size, 2)), expected)
