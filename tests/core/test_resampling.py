"""Resampling and interpolating irregular signals."""

import neo
import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from neofast import AnalogSignal, IrregularlySampledSignal, Segment

METHODS = ["linear", "nearest", "previous", "pchip"]


def signal(times, values=None, **metadata):
    return IrregularlySampledSignal(times, times if values is None else values, "mV", "s", **metadata)


def column(result):
    return result.magnitude[:, 0]


def test_resample_uses_the_sample_times():
    result = signal([0, 1, 2, 9]).resample(4)
    assert type(result) is AnalogSignal
    assert result.dtype == np.float64
    assert_allclose(column(result), [0, 3, 6, 9])
    assert_allclose(result.times.rescale("s").magnitude, [0, 3, 6, 9])


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("linear", [0, 2, 4, 6, 8]),
        ("nearest", [0, 0, 0, 8, 8]),
        ("previous", [0, 0, 0, 0, 8]),
        ("pchip", [0, 2, 4, 6, 8]),
    ],
)
def test_methods_by_hand(method, expected):
    assert_allclose(column(signal([1, 5], [0, 8]).resample(5, method)), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("origin", [0, -3.3, 1.7e9])
def test_regular_samples_come_back_unchanged(method, origin):
    values = np.random.default_rng(0).normal(size=1000)
    assert_array_equal(column(signal(origin + np.arange(1000) * 0.1, values).resample(1000, method)), values)


@given(st.integers(2, 40), st.integers(2, 40), st.sampled_from([{}, {"window": "hann"}, {"axis": 1}]))
def test_fourier_is_neos_result(length, count, options):
    rng = np.random.default_rng(length)
    arguments = np.cumsum(rng.uniform(0.1, 1, length)), rng.normal(size=(length, 2)), "mV", "ms"
    ours = IrregularlySampledSignal(*arguments).resample(count, "fourier", **options)
    theirs = neo.IrregularlySampledSignal(*arguments).resample(count, **options)
    assert_allclose(ours.magnitude, theirs.magnitude)
    assert_allclose(ours.times.magnitude, theirs.times.magnitude)
    assert (ours.units, ours.sampling_rate.units) == (theirs.units, theirs.sampling_rate.units)


@pytest.mark.parametrize("convert", [lambda source: source.resample(3), lambda source: source.interpolate([1] * pq.s)])
def test_metadata_is_copied(convert):
    source = signal([0, 2], name="eye", description="d", runs=[1], array_annotations={"side": ["l"]})
    Segment().irregularlysampledsignals.append(source)
    result = convert(source)
    assert (result.name, result.description, result.units, result.segment) == ("eye", "d", pq.mV, None)
    assert (result.annotations, list(result.array_annotations["side"])) == ({"runs": [1]}, ["l"])
    result.annotations["runs"].append(2)
    result.array_annotations["side"][0] = "r"
    assert (source.annotations, list(source.array_annotations["side"])) == ({"runs": [1]}, ["l"])


def test_interpolate_keeps_the_order_and_unit_of_the_times():
    times = [1500, 250] * pq.ms
    result = signal([0, 1, 2]).interpolate(times)
    assert type(result) is IrregularlySampledSignal
    assert_allclose(column(result), [1.5, 0.25])
    times[0] = 0 * pq.ms
    assert (result.times.units, result.times.magnitude.tolist()) == (pq.ms, [1500, 250])


@pytest.mark.parametrize(
    ("times", "expected"), [(1.5 * pq.s, [1.5]), ([1], [1]), ([1 * pq.s, 500 * pq.ms], [1, 0.5]), ([], [])]
)
def test_forms_of_times(times, expected):
    assert_allclose(column(signal([0, 2]).interpolate(times)), expected)


@pytest.mark.parametrize("method", METHODS)
def test_outside_the_signal_is_nan(method):
    assert_array_equal(
        column(signal([1, 2]).interpolate([0.999, 1, 2, 2.001, np.nan], method)), [np.nan, 1, 2, np.nan, np.nan]
    )
    assert_array_equal(column(signal([1]).interpolate([1, 2], method)), [1, np.nan])
    assert_array_equal(column(signal([]).interpolate([1], method)), [np.nan])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_times_that_differ_only_by_rounding_meet(dtype):
    milliseconds = np.arange(9, 1000)
    source = signal((milliseconds * 0.001).astype(dtype), milliseconds)
    assert_array_equal(column(source.interpolate(milliseconds * pq.ms, "previous")), milliseconds)


def test_a_repeated_time_is_a_step():
    assert_allclose(column(signal([0, 1, 1, 2], [0, 2, 10, 20]).interpolate([0.5, 1, 1.5])), [1, 10, 15])


@pytest.mark.parametrize("method", ["linear", "pchip"])
def test_a_nan_sample_spoils_only_its_two_intervals(method):
    source = signal([0, 1, 2, 3, 4], [0, 1, np.nan, 3, 4])
    assert_allclose(column(source.resample(9, method)), [0, 0.5, 1, np.nan, np.nan, np.nan, 3, 3.5, 4])


@pytest.mark.parametrize("times", [[9, 0, 2, 1], [0, np.nan, 9], [np.nan, 0, 9], [0, 9, np.inf]])
def test_times_are_sorted_and_those_not_finite_ignored(times):
    assert_allclose(column(signal(times).resample(4)), [0, 3, 6, 9])


@pytest.mark.parametrize("dtype", ["f4", "c8", ">c16"])
def test_precision_is_kept(dtype):
    values = np.array([0, 2 + 4j if "c" in dtype else 2], dtype)
    result = signal([0, 1], values).resample(3)
    assert result.dtype == np.dtype(dtype).newbyteorder("=")
    assert column(result)[1] == values[1] / 2


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: signal([0, 1]).resample(1), ValueError, "at least 2"),
        (lambda: signal([0, 1]).resample(2.5), TypeError, "integer"),
        (lambda: signal([1, 1]).resample(2), ValueError, "two different times"),
        (lambda: signal([]).resample(2), ValueError, "two different times"),
        (lambda: signal([0, 1]).resample(2, "cubic"), ValueError, "one of linear"),
        (lambda: signal([0, 1]).resample(2, window="hann"), TypeError, "fourier"),
        (lambda: signal([0, 1]).interpolate([1], "fourier"), ValueError, "one of linear"),
        (lambda: signal([0, 1]).interpolate([1] * pq.mV), ValueError, "unit of time"),
        (lambda: signal([0, 1]).interpolate([[1]]), ValueError, "row of real numbers"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
