import numpy as np
import pytest
from scipy import signal

from neofast._core.signals import trace_filters


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("channels", [1, 2, 4, 7, 37, 64])
@pytest.mark.parametrize(("edges", "kind"), [((0.02, 0.4), "band"), (0.1, "low"), (0.02, "high")])
@pytest.mark.parametrize("order", [3, 4, 5])
def test_filter_is_scipys(simd, channels, edges, kind, order):
    sections, samples = signal.butter(order, edges, kind, output="sos"), noise(700, channels) + 50
    expected = signal.sosfiltfilt(sections, samples.astype(float), axis=0, padlen=20)
    trace_filters.filter_both_ways(samples, sections, 20)
    np.testing.assert_allclose(samples, expected, atol=1e-5)


@pytest.mark.parametrize("length", [0, 1, 2, 5, 500])
def test_a_constant_is_filtered_to_exactly_nothing(length):
    samples = np.full((length, 3), 1234.5, np.float32)
    trace_filters.filter_both_ways(samples, signal.butter(3, (0.02, 0.4), "band", output="sos"), 21)
    assert not samples.any()


@pytest.mark.parametrize("channels", [*range(1, 12), 31, 100, 384, 385])
def test_median_is_numpys(simd, channels):
    samples = noise(37, channels).round(1)
    expected = samples - np.median(samples, axis=1, keepdims=True)
    trace_filters.subtract_median(samples)
    np.testing.assert_array_equal(samples, expected)


@pytest.mark.parametrize("length", [0, 1, 64, 20_003])
def test_mix_sums_in_order(simd, threads, length):
    samples, weights = noise(length, 7), noise(5, 3)
    sources = np.random.default_rng(1).integers(7, size=(5, 3), dtype=np.int32)
    expected = sum(samples.T[sources[:, term]] * weights[:, term, None] for term in range(3))
    np.testing.assert_array_equal(trace_filters.mix(samples, sources, weights), expected)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_all_finite(simd, value):
    samples = np.full((50, 3), np.finfo(np.float32).min)
    assert trace_filters.all_finite(samples)
    samples[49, 2] = value
    assert not trace_filters.all_finite(samples)


def test_bad_arguments():
    with pytest.raises(ValueError, match="not one of the channels"):
        trace_filters.mix(noise(4, 2), np.array([[2]], np.int32), noise(1, 1))
    with pytest.raises(ValueError, match="sections"):
        trace_filters.filter_both_ways(noise(4, 2), np.ones((17, 6)), 0)
    with pytest.raises(ValueError, match="padding"):
        trace_filters.filter_both_ways(noise(4, 2), np.ones((1, 6)), 1000)
