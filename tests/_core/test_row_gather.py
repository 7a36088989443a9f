import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast._core.objects import row_gather
from tests._core.layouts import time_arrays


@given(time_arrays(), st.data())
def test_any_layout(values, data):
    indexes = st.lists(st.integers(-len(values), len(values) - 1)) if len(values) else st.just([])
    rows = np.array(data.draw(indexes), data.draw(st.sampled_from(["i8", "i4", ">i8"])))
    assert_array_equal(row_gather.take(values, rows), values[rows], strict=True)


@pytest.mark.parametrize("dtype", ["?", "i2", ">f4", "f8", "c16", "U3", "S5", object])
@pytest.mark.parametrize("row_shape", [(), (3, 2), (0,)])
def test_many_rows(dtype, row_shape):
    random = np.random.default_rng(0)
    values = random.integers(0, 5, (5000, *row_shape)).astype(dtype)
    rows = random.integers(0, len(values), 50_000)
    assert_array_equal(row_gather.take(values, rows), values[rows], strict=True)


@pytest.mark.parametrize("bad", [10, -11, 2**62])
def test_an_index_out_of_range(bad):
    rows = np.zeros(50_000, np.int64)
    rows[-1] = bad
    with pytest.raises(IndexError):
        row_gather.take(np.arange(10.0), rows)
