import numpy as np
import pytest

from neofast._core.sorting import trace_mixing


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("length", [0, 1, 64, 20_003])
def test_mix_sums_in_order(simd, threads, length):
    samples, weights = noise(length, 7), noise(5, 3)
    sources = np.random.default_rng(1).integers(7, size=(5, 3), dtype=np.int32)
    expected = sum(samples.T[sources[:, term]] * weights[:, term, None] for term in range(3))
    np.testing.assert_array_equal(trace_mixing.mix(samples, sources, weights), expected)


@pytest.mark.parametrize("length", [0, 1, 64, 30_001])
def test_remix_reads_the_traces_as_they_were(simd, threads, length):
    traces, weights = noise(7, length), noise(7, 3)
    sources = np.random.default_rng(1).integers(7, size=(7, 3), dtype=np.int32)
    expected = sum(traces[sources[:, term]] * weights[:, term, None] for term in range(3))
    trace_mixing.remix(traces, sources, weights)
    np.testing.assert_array_equal(traces, expected)


def test_bad_arguments():
    with pytest.raises(ValueError, match="each output needs"):
        trace_mixing.remix(noise(2, 4), np.array([[1]], np.int32), noise(1, 1))
    with pytest.raises(ValueError, match="not one of the channels"):
        trace_mixing.mix(noise(4, 2), np.array([[2]], np.int32), noise(1, 1))
