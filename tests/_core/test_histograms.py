import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast._core.signals import histograms

# Quarters, so that every sum and quotient is exact.
times = st.lists(st.integers(-40, 40), max_size=30).map(lambda ticks: np.array(ticks) / 4.0)


def slow_counts(values, start, width, size):
    return [sum(start + b * width <= value < start + (b + 1) * width for value in values) for b in range(size)]


@given(times, times, st.integers(0, 9))
def test_histograms(values, starts, size):
    counts = np.zeros(size, np.int64)
    histograms.count_times(np.append(values, [np.nan, np.inf]), -1.0, 0.5, counts)
    assert counts.tolist() == slow_counts(values, -1, 0.5, size)
    counts[:] = 0
    histograms.count_after(np.sort(values), starts, 0.5, counts)
    assert counts.tolist() == slow_counts([value - start for value in values for start in starts], 0, 0.5, size)


@given(st.lists(times, max_size=4), st.integers(1, 6))
def test_pairs(trains, size):
    expected = np.zeros((len(trains), len(trains), size), int)
    spikes = sorted((time, unit) for unit, train in enumerate(trains) for time in train)
    for (early, i), (late, j) in itertools.combinations(spikes, 2):
        if (place := int((late - early) * 2 + 0.5)) < size:
            expected[i, j, place] += 1
    assert_array_equal(histograms.count_later_spikes(trains, 0.5, 0.5, size), expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("count", [0, 3, 1001])
def test_window_sums(threads, dtype, count):
    random = np.random.default_rng(0)
    samples, starts = random.integers(-99, 99, (900, 7)).astype(dtype), random.integers(0, 401, count)
    sums = np.ones((500, 7))
    histograms.sum_windows(samples, starts, sums)
    assert_array_equal(sums, sum((samples[at : at + 500] for at in starts), np.ones((500, 7))))
    with pytest.raises(IndexError):
        histograms.sum_windows(samples, np.array([401]), sums)


def test_extremes():
    samples = np.array([[np.nan, 1], [3, np.nan], [-2, 0], [np.nan, 5]], "f4")
    assert_array_equal(histograms.find_extremes(samples, 3), [[[-2, 0], [3, 1]], [[np.nan, 5], [np.nan, 5]]])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(("channels", "step"), [(1, 1), (1, 700), (3, 100), (200, 37)])
def test_extremes_are_numpys(dtype, channels, step):
    samples = np.random.default_rng(0).normal(size=(1003, channels)).astype(dtype)
    samples[::7], samples[5], samples[900] = np.nan, np.inf, -np.inf
    expected = [function.reduceat(samples, np.arange(0, 1003, step)) for function in (np.fmin, np.fmax)]
    assert_array_equal(histograms.find_extremes(samples, step), np.stack(expected, axis=1))
