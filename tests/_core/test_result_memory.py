"""Large results reuse the memory of dropped ones, and never that of living ones."""

import numpy as np
import pytest

from neofast._core.runtime.result_memory import new_result, spare_bytes

MB, BYTE = 1 << 20, np.dtype("u1")


def test_a_dropped_result_is_reused():
    first = new_result((40, MB), BYTE)
    address = first.ctypes.data
    del first
    assert spare_bytes() == 40 * MB
    second = new_result((10 * MB - 5,), np.dtype("f4"))
    assert (second.ctypes.data, spare_bytes()) == (address, 0)
    assert second.flags.owndata and second.flags.carray and second.shape == (10 * MB - 5,)


def test_a_view_keeps_its_memory():
    view = new_result((8, MB), BYTE)[3, :100]
    view[:] = 7
    new_result((8, MB), BYTE).fill(1)
    assert view.tolist() == [7] * 100


@pytest.mark.parametrize("size", [8 * MB + 1, 5 * MB, 200 * MB])
def test_a_block_of_another_size_is_let_go(size):
    new_result((8 * MB,), BYTE)
    result = new_result((size,), BYTE)
    assert (len(result), spare_bytes()) == (size, 0)
    del result
    assert spare_bytes() == (size if size <= 128 * MB else 0)


def test_results_can_be_resized():
    result = new_result((5 * MB,), BYTE)
    result.fill(3)
    result.resize(9 * MB, refcheck=False)
    assert result.sum() == 15 * MB


def test_other_arrays_keep_numpys_allocator():
    with pytest.raises((MemoryError, ValueError)):
        new_result((1 << 40, 1 << 40), BYTE)
    kept = new_result((6 * MB,), BYTE)
    np.empty(7 * MB, BYTE)
    assert spare_bytes() != 7 * MB and len(kept) == 6 * MB
