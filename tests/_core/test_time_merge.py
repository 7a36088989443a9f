import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast._core.objects import time_merge, time_order
from tests._core.layouts import WRITABLE, time_arrays

SPREADS = {
    "even": lambda rng, size: rng.uniform(-5, 1000, size),
    "ties": lambda rng, size: rng.integers(0, size // 20, size) / 30,
    "three values": lambda rng, size: rng.integers(0, 3, size) * 1.0,
    "bursts": lambda rng, size: rng.integers(0, 40, size) * 1e3 + rng.exponential(1e-3, size),
    "one outlier": lambda rng, size: np.append(rng.random(size - 1), 1e15),
    "every magnitude": lambda rng, size: 10.0 ** rng.uniform(-300, 300, size),
    "range overflows": lambda rng, size: rng.uniform(-1, 1, size) * 1.7e308,
    "range underflows": lambda rng, size: rng.integers(0, 50, size) * 5e-324,
    "infinite": lambda rng, size: np.append(rng.random(size - 2), [np.inf, -np.inf]),
    "beyond doubles": lambda rng, size: 2**60 + rng.integers(0, 500, size),
}


def slow_order(values):
    return sorted(range(len(values)), key=values.__getitem__)


@given(time_arrays(WRITABLE), st.booleans())
def test_sort(simd, times, with_order):
    before = times.tolist()
    order = time_order.sort_in_place(times, with_order)
    assert times.tolist() == sorted(before)
    if with_order:
        assert (list(range(len(before))) if order is None else order.tolist()) == slow_order(before)


@given(st.lists(time_arrays(), min_size=1, max_size=4), st.booleans())
def test_merge(simd, runs, presort):
    runs = [np.sort(run) for run in runs] if presort else runs
    values = [value for run in runs for value in run.tolist()]
    times, order = time_merge.merge(runs, True)
    assert times.dtype == np.result_type(*[run.dtype for run in runs]).newbyteorder("=")
    assert times.tolist() == time_merge.merge(runs, False)[0].tolist() == sorted(values)
    assert order.tolist() == slow_order(values)
    assert not any(np.shares_memory(times, run) for run in runs)


@pytest.mark.parametrize("size", [3000, 70_000])
@pytest.mark.parametrize("spread", SPREADS)
def test_any_spread_of_times(threads, spread, size):
    values = SPREADS[spread](np.random.default_rng(1), size)
    times = values.copy()
    order = time_order.sort_in_place(times, True)
    assert_array_equal(order, np.argsort(values, kind="stable"))
    assert_array_equal(times, values[order])

    runs = [np.sort(run) for run in np.array_split(values, 7)]
    merged, order = time_merge.merge(runs, True)
    assert_array_equal(merged, times)
    assert_array_equal(order, np.argsort(np.concatenate(runs), kind="stable"))


@pytest.mark.parametrize("count", [1500, 2500])
def test_merging_very_many_runs(threads, count):
    runs = list(np.sort(np.random.default_rng(3).integers(0, 9000, (count, 140)) / 30))
    merged, order = time_merge.merge(runs, True)
    assert_array_equal(order, np.argsort(np.concatenate(runs), kind="stable"))
    assert_array_equal(merged, np.concatenate(runs)[order])


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8"])
def test_large_sort_without_order(simd, threads, dtype):
    values = np.random.default_rng(2).uniform(0, 1e5, 140_001).astype(dtype)
    times = values.copy()
    assert time_order.sort_in_place(times, False) is None
    assert_array_equal(times, np.sort(values))


def test_nan_sorts_last():
    times = np.array([2.0, np.nan, 1.0])
    assert time_order.sort_in_place(times, True).tolist() == [2, 0, 1]
    assert_array_equal(times, [1, 2, np.nan])


def test_read_only_times_are_refused():
    with pytest.raises(ValueError, match="read-only"):
        time_order.sort_in_place(np.frombuffer(np.array([2.0, 1.0]).tobytes()), False)
