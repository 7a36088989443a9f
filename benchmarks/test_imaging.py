"""Imaging."""

import neo
import numpy as np
import pytest
import quantities as pq

import neofast


def movie_of(package, pixels):
    return package.ImageSequence(pixels, units="V", sampling_rate=30 * pq.Hz, spatial_scale=1 * pq.um)


def test_three_circles(race):
    pixels = np.random.default_rng(0).random((100, 256, 256))
    # Neo takes x for the row, and drops pixels that lie exactly on a circle's edge; these circles are
    # symmetric about the diagonal and have no such pixels, so that the results can be compared.
    circles = [(centre, centre, 10.5) for centre in (50, 128, 200)]

    def averager(package, frames=None):
        movie = movie_of(package, pixels[:frames])
        regions = [package.CircularRegionOfInterest(movie, *circle) for circle in circles]
        return lambda: movie.signal_from_region(*regions)

    for signal, expected in zip(averager(neofast, 3)(), averager(neo, 3)(), strict=True):
        np.testing.assert_allclose(signal.magnitude, expected.magnitude)
    title = "`signal_from_region`, 3 circles, 100 frames of 256²"
    race(title, averager(neofast), {"Neo": (averager(neo), 10_000)}, turns=1)


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_many_circles(race, dtype):
    rng = np.random.default_rng(0)
    pixels = rng.integers(0, 4096, (2000, 256, 256), np.uint16).astype(dtype, copy=False)
    movie = movie_of(neofast, pixels)
    regions = [neofast.CircularRegionOfInterest(movie, x, y, 6) for x, y in rng.uniform(8, 248, (100, 2))]
    indexes = [np.array(region.pixels_in_region()) @ (1, 256) for region in regions]
    flat = pixels.reshape(2000, -1)

    def take_and_mean():
        return [flat.take(index, axis=1).mean(axis=1) for index in indexes]

    for signal, expected in zip(movie.signal_from_region(*regions), take_and_mean(), strict=True):
        np.testing.assert_allclose(signal.magnitude[:, 0], expected, rtol=1e-5)
    race(
        f"`signal_from_region`, 100 circles, 2,000 frames of {dtype}",
        lambda: movie.signal_from_region(*regions),
        {"NumPy `take(...).mean`": (take_and_mean, 5)},
    )
