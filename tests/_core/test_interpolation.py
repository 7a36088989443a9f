"""The interpolation kernel against a slow twin that finds one value at a time, and against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from neofast._core.objects import interpolation


def slow_value(times, values, target, method):
    if not (len(times) and times[0] <= target <= times[-1]):
        return np.nan
    left = max(index for index, time in enumerate(times) if time <= target)
    if times[left] == target or method == "previous":
        return values[left]
    before, after = target - times[left], times[left + 1] - target
    if method == "nearest":
        return values[left + (after < before)]
    if method == "linear" or np.isnan(values[left : left + 2]).any():
        return (values[left] * after + values[left + 1] * before) / (before + after)
    first, last = left, left + 1  # widened to the stretch without a repeated time or a NaN
    while first and times[first - 1] < times[first] and not np.isnan(values[first - 1]):
        first -= 1
    while last + 1 < len(times) and times[last] < times[last + 1] and not np.isnan(values[last + 1]):
        last += 1
    return PchipInterpolator(times[first : last + 1], values[first : last + 1])(target)


def slow_interpolate(times, values, targets, method):
    found = [[slow_value(times, channel, target, method) for channel in values.T.astype(float)] for target in targets]
    return np.array(found, float).reshape(len(targets), values.shape[1])


@pytest.mark.parametrize("method", interpolation.METHODS)
@given(
    samples=st.lists(st.tuples(st.integers(0, 24), st.sampled_from([*range(-4, 5), np.nan])), max_size=14),
    targets=st.lists(st.sampled_from([*np.arange(-1, 26, 0.25), np.nan, np.inf, -np.inf]), max_size=12),
)
def test_against_the_slow_twin(method, samples, targets):
    times = np.sort([float(time) for time, _ in samples])
    values = np.array([[value, value**2] for _, value in samples], float).reshape(-1, 2)
    found = interpolation.interpolate(times, values, np.array(targets), method)
    np.testing.assert_allclose(found, slow_interpolate(times, values, targets, method), atol=1e-12)


@pytest.mark.parametrize("method", interpolation.METHODS)
@pytest.mark.parametrize("code", ["<i2", ">i2", "u1", "u2", "i8", "?", "f2", "<f4", ">f4", "<f8", ">f8"])
def test_every_dtype_read_only_and_strided(method, code):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.1, 2, 16)).astype(">f8")[::2]
    values = rng.integers(0, 250, (8, 6)).astype(code)[:, ::3]
    targets = np.linspace(times[0], times[-1], 12)[::-1]
    for array in (times, values, targets):
        array.flags.writeable = False
    found = interpolation.interpolate(times, values, targets, method)
    assert found.dtype == (np.float32 if code[-2:] in ("f2", "f4") else np.float64)
    np.testing.assert_allclose(found, slow_interpolate(times, values, targets, method), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("method", ["linear", "pchip"])
def test_integers_do_not_overflow(method):
    values = np.array([[-32768], [32767]], np.int16)
    assert interpolation.interpolate([0, 1], values, [0.5], method) == -0.5


def test_long_signals_on_several_threads(threads):
    rng = np.random.default_rng(0)
    times, values = np.cumsum(rng.exponential(size=20_000)), rng.normal(size=(20_000, 2))
    targets = np.concatenate([np.linspace(times[0], times[-1], 30_000), rng.uniform(times[0], times[-1], 5000)])
    linear = np.column_stack([np.interp(targets, times, channel) for channel in values.T])
    np.testing.assert_allclose(interpolation.interpolate(times, values, targets, "linear"), linear, atol=1e-12)
    cubic = PchipInterpolator(times, values)(targets)
    np.testing.assert_allclose(interpolation.interpolate(times, values, targets, "pchip"), cubic, atol=1e-12)


def test_a_target_within_the_slack_gets_the_sample():
    values = np.array([[10.0], [20], [21], [30]])
    found = interpolation.interpolate([1, 2, 2, 3], values, [0.8, 0.95, 1.8, 1.95, 3.05, 3.2], "previous", 0, 0.1)
    np.testing.assert_array_equal(found[:, 0], [np.nan, 10, 10, 21, 30, np.nan])


def test_infinite_targets_are_outside_whatever_the_slack():
    assert np.isnan(interpolation.interpolate([1, 2], np.ones((2, 1)), [-np.inf, np.inf], "linear", 1e-7)).all()


def test_no_channels():
    assert interpolation.interpolate([1, 2], np.ones((2, 0)), [1.5], "pchip").shape == (1, 0)


def test_times_and_values_must_agree():
    with pytest.raises(ValueError, match="one time per row"):
        interpolation.interpolate([1, 2, 3], np.ones((2, 1)), [1], "linear")
