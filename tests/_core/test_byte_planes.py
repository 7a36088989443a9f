import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from neofast._core.formats.byte_planes import fletcher32, shuffle, steps_by_channel, unshuffle


@given(st.sampled_from([1, 2, 3, 4, 8]), st.integers(0, 300))
def test_planes_are_the_transposed_bytes(size, count):
    items = np.random.default_rng(count).integers(0, 256, (count, size), np.uint8)
    assert_array_equal(shuffle(items.ravel(), size), items.T.ravel())
    assert_array_equal(unshuffle(items.T.tobytes(), size), items.ravel())


def test_a_broken_item_is_refused():
    with pytest.raises(ValueError, match="5 bytes"):
        unshuffle(bytes(5), 2)


@given(arrays(np.int16, array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=140)))
def test_steps_wrap_round(samples):
    assert_array_equal(steps_by_channel(samples), np.diff(samples, axis=0, prepend=np.int16(0)).T)


@pytest.mark.parametrize("size", [0, 1, 6, 7, 300_001])
def test_fletchers_sums(size):
    content = np.random.default_rng(0).bytes(size)
    sums = np.cumsum(np.frombuffer(content + bytes(size % 2), ">u2"), dtype=np.int64)
    assert fletcher32(content) == (int(sums[-1:].sum()) % 65535, int(sums.sum()) % 65535)
