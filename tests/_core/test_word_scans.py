import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from neofast._core.formats.word_scans import find_changes, sum_along_rows

WORDS = st.integers(0, 0xFFFF)


def slow_changes(words, previous, mask):
    return [
        i for i, (before, word) in enumerate(zip([previous, *words], words, strict=False)) if (before ^ word) & mask
    ]


def test_by_hand():
    words = np.array([0, 1, 1, 3, 2, 0x8002], np.uint16)
    assert find_changes(words, 0, 0xFFFF).tolist() == [1, 3, 4, 5]
    assert find_changes(words, 1, 1).tolist() == [0, 1, 4]
    assert find_changes(words, 0, 0x8000).tolist() == [5]
    assert find_changes(words[:0], 7, 0xFFFF).tolist() == []
    assert find_changes(words[:1], 7, 0xFFFF).tolist() == [0]


def test_every_length_of_constant_change():
    for length in range(300):
        assert find_changes(np.arange(length, dtype=np.uint16), 1, 1).tolist() == list(range(length))


@given(st.lists(st.tuples(WORDS, st.sampled_from([1, 2, 127, 128, 129, 300])), max_size=12), WORDS, WORDS)
def test_equals_its_slow_twin(runs, previous, mask):
    words = [word for word, length in runs for _ in range(length)]
    assert find_changes(np.array(words, np.uint16), previous, mask).tolist() == slow_changes(words, previous, mask)


def test_sums_wrap_round():
    assert sum_along_rows(np.array([[32767, 1, 1], [1, 2, -4]], np.int16)).tolist() == [
        [32767, -32768, -32767],
        [1, 3, -1],
    ]


@given(arrays(np.int16, array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=9)))
def test_sums_equal_numpys(steps):
    np.testing.assert_array_equal(sum_along_rows(steps), np.cumsum(steps, axis=1, dtype=np.int16), strict=True)
