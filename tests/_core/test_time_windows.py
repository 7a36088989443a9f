import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast._core.objects import time_windows
from tests._core.layouts import time_arrays

EDGES = st.integers(-8, 170).map(lambda n: n / 8) | st.sampled_from([-np.inf, np.inf])


def slow_rows(times, low, high):
    return [row for row, time in enumerate(times.tolist()) if low <= time <= high]


def listed(rows, times):
    return np.arange(len(times))[rows].tolist()


@given(time_arrays(), EDGES, EDGES)
def test_find_window(simd, times, low, high):
    rows = time_windows.find_window(times, low, high)
    expected = slow_rows(times, low, high)
    assert listed(rows, times) == expected
    assert isinstance(rows, slice) == (not expected or expected[-1] - expected[0] == len(expected) - 1)


@given(time_arrays(), st.lists(st.tuples(EDGES, EDGES), max_size=4))
def test_find_sorted_windows(simd, times, windows):
    lows, highs = np.array(windows).reshape(-1, 2).T
    found = time_windows.find_sorted_windows(times, lows, highs)
    if times.tolist() == sorted(times.tolist()):
        assert [listed(rows, times) for rows in found] == [slow_rows(times, *window) for window in windows]
    else:
        assert found is None


@given(time_arrays())
def test_order_and_extent(simd, times):
    values = times.tolist()
    assert time_windows.is_sorted(times) == (values == sorted(values))
    assert time_windows.extent(times) == (min(values, default=np.inf), max(values, default=-np.inf))


def test_many_arrays_at_once(threads):
    rng = np.random.default_rng(0)
    arrays = [rng.uniform(0, 10, size) for size in (0, 1, 150_000, 7, 150_000, 150_000)]
    arrays[2].sort()
    windows = [(i, i + 0.5) for i in range(len(arrays))]
    for times, (low, high), rows in zip(
        arrays, windows, time_windows.find_window_in_each(arrays, windows), strict=True
    ):
        assert_array_equal(times[rows], times[(times >= low) & (times <= high)])


@pytest.mark.parametrize("place", [0, 1, 63, 64, 4095, 4096, 4097, 9998, 9999])
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_one_stray_time_is_noticed_anywhere(simd, place, dtype):
    times = np.arange(10_000, dtype=dtype)
    times[place] = 5000.5
    assert not time_windows.is_sorted(times)
    assert listed(time_windows.find_window(times, 5000, 5001), times) == sorted([5000, 5001, place])
    times[place] = np.nan
    assert not time_windows.is_sorted(times)
    assert np.isnan(time_windows.extent(times)).all()
    assert place not in listed(time_windows.find_window(times, -np.inf, np.inf), times)


def test_float32_times_meet_the_decimal_that_they_print_as():
    times = np.array([0.1, 0.3, 0.7], np.float32)  # the first two round up, and the last down
    assert time_windows.find_window(times, 0.1, 0.3) == slice(0, 2)
    assert time_windows.find_window(times, 0.7, 1.0) == slice(2, 3)
    assert time_windows.find_window(times, 0.0, 0.300000001) == slice(0, 1)


def test_large_integers_are_compared_exactly():
    times = 2**60 + np.arange(-1, 2)
    assert time_windows.find_window(times, 2.0**60, 2.0**60) == slice(1, 2)
    assert time_windows.find_window(times, -1e30, 1e30) == slice(0, 3)


def test_bad_arguments():
    with pytest.raises(ValueError, match="one-dimensional"):
        time_windows.find_window(np.zeros((2, 2)), 0, 1)
    with pytest.raises(ValueError, match="two edges"):
        time_windows.find_sorted_windows(np.zeros(2), np.zeros(2), np.zeros(1))
    with pytest.raises(ValueError, match="one window"):
        time_windows.find_window_in_each([np.zeros(2)], [])


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8"])
def test_a_scan_that_threads_share(threads, dtype):
    times = np.arange(300_001).astype(dtype)
    assert time_windows.find_window(times, 3, 300_000) == slice(3, 300_001)
    times[[0, 150_000, -1]] = 7
    assert time_windows.find_window(times, 7, 8).tolist() == [0, 7, 8, 150_000, 300_000]
    assert [rows.size for rows in time_windows.find_window_in_each([times, times], [(7, 8), (7, 7)])] == [5, 4]


def test_subtract_from_each():
    arrays = [np.array([0.3, 1.0]), np.float32([0.3, 1.0]), np.empty(0)]
    expected = [(array - array.dtype.type(0.3)).tolist() for array in arrays]
    time_windows.subtract_from_each(arrays, np.full(3, 0.3))
    assert [array.tolist() for array in arrays] == expected
    for unfit in (np.arange(2), np.zeros(4)[::2], np.zeros(2, ">f8"), np.frombuffer(bytes(8)), None):
        with pytest.raises(ValueError, match="array"):
            time_windows.subtract_from_each([unfit], np.ones(1))
