"""The kernels for reductions, downsampling, labels and children, against NumPy, SciPy and plain Python."""

import numpy as np
import pytest
import quantities as pq
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast._core.objects import child_access, reductions, text_match

NAMES = ["sum", "mean", "var", "std", "min", "max"]
LAYOUTS = [np.ascontiguousarray, np.asfortranarray, lambda x: x[::2], lambda x: x[:, 1:], lambda x: x[:, :1]]


def noise(shape, dtype):
    return (np.random.default_rng(0).standard_normal(shape) * 3000 + 500).astype(dtype)


def assert_as_numpy(values, name, axis, **options):
    ours, theirs = reductions.reduce(values, name, axis, **options), getattr(values, name)(axis, **options)
    if ours is None:
        assert name in ("min", "max") and values.size // theirs.size >= 2**15
        return
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    # Before 2.3, NumPy starts a long sum anew every 8,192 values.
    exact = np.lib.NumpyVersion(np.__version__) >= "2.3.0"
    assert_allclose(ours, theirs, rtol=0 if exact else 1e-4)


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
def test_reductions_have_numpys_digits(dtype, simd):
    for shape in [(1, 2), (7, 2), (9, 3), (131, 17), (1030, 70), (9, 2100)]:
        for arrange in LAYOUTS:
            values = arrange(noise(shape, dtype))
            for name in NAMES:
                assert_as_numpy(values, name, 0)
                assert_as_numpy(values, name, -1)
                if values.flags.forc or values.shape[1] == 1:
                    assert_as_numpy(values, name, None)
    assert_as_numpy(noise((50, 3, 7), dtype), "std", 0, ddof=1)


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
@pytest.mark.parametrize("shape", [(600_011,), (200_003, 3), (4099, 150), (300, 2100)])
def test_threads_change_no_digit(dtype, shape, threads):
    values = noise(shape, dtype)
    for name in ("mean", "std", "min"):
        for axis in (None, 0, -1):
            assert_as_numpy(values, name, axis)


@pytest.mark.parametrize("row", [0, 9, 70_000, -1])
def test_nan_spreads(row, simd, threads):
    values = noise((70_003, 2), "f8")
    values[row, 1] = np.nan
    for name in NAMES:
        assert np.isnan(reductions.reduce(values, name, 0)).tolist() == [False, True]
        whole = reductions.reduce(values, name)
        assert whole is None if threads == 1 and name in ("min", "max") else np.isnan(whole)


def test_the_rest_is_left_to_numpy():
    values = noise((4, 3), "f4")
    for odd in (values[:0], values[::-1], values.astype(">f4"), values.astype("i4"), np.broadcast_to(1.0, (4, 3))):
        assert reductions.reduce(odd, "mean", 0) is None
    assert reductions.reduce(values, "mean", 2) is reductions.reduce(values, "std", 0, 4) is None
    with pytest.warns(RuntimeWarning, match="overflow"):
        neofast.AnalogSignal(np.full((4, 2), 3e38, "f4"), "V", sampling_rate=1 * pq.Hz).sum(axis=0)


def downsampled(samples, factor, **options):
    return neofast.AnalogSignal(samples, "mV", sampling_rate=1 * pq.kHz).downsample(factor, **options).magnitude


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2", "i4"])
def test_downsample_is_scipys(dtype, simd, threads):
    for shape, factor in [((28, 1), 2), ((301, 3), 7), ((600, 8), 1), ((90, 37), 100), ((11_000, 33), 12)]:
        for arrange in LAYOUTS[:2]:
            samples = arrange(noise(shape, dtype))
            ours, theirs = downsampled(samples, factor), scipy.signal.decimate(samples, factor, axis=0)
            assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
            # SciPy may have been compiled with fused multiply-adds.
            assert_allclose(ours, theirs, atol=np.finfo(ours.dtype).eps * 3e4 * factor**2)


def test_downsample_leaves_other_filters_and_errors_to_scipy():
    samples = noise((200, 2), "f8")
    for options in ({"ftype": "fir"}, {"n": 4}, {"zero_phase": False}):
        assert_array_equal(downsampled(samples, 3, **options), scipy.signal.decimate(samples, 3, axis=0, **options))
    with pytest.raises(ValueError, match="27"):
        downsampled(samples[:27], 2)


@pytest.mark.parametrize("options", [{}, {"n": 4}])
def test_large_integers_do_not_wrap_round_at_the_ends(options):
    samples = np.full((100, 1), 30_000, np.int16)
    samples[1:-1] = 20_000
    assert_array_equal(downsampled(samples, 2, **options), downsampled(samples.astype(float), 2, **options))


TEXTS = st.text("abµ\0", max_size=3)


@given(st.lists(TEXTS), TEXTS, st.sampled_from(["<U2", ">U3"]), st.sampled_from([1, -2]))
def test_labels_are_found_as_python_finds_them(labels, text, dtype, step):
    labels = np.array(labels, dtype)[::step]
    assert text_match.equal(labels, text).tolist() == [label == text for label in labels.tolist()]


@given(st.lists(st.integers(0, 40)))
def test_distinct_goes_by_identity(places):
    pool = [[] for _ in range(41)]
    kept = child_access.distinct(pool[place] for place in places)
    assert list(map(id, kept)) == [id(pool[place]) for place in dict.fromkeys(places)]
