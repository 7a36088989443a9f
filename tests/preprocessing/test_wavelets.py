import pickle

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from neofast import AnalogSignal
from neofast.preprocessing.wavelets import wavelet_denoise

pywt = pytest.importorskip("pywt")
VALUES = np.random.default_rng(0).normal(0, [1, 5, 0], (5003, 3)) + 30 * (np.arange(5003)[:, None] % 700 < 40)


def as_signal(values):
    return AnalogSignal(values, "uV", sampling_rate=1 * pq.Hz)


def test_by_hand():
    # The details are 1, 1, 1 and 11 times √2 / 2, so a threshold of twice their median leaves 9 of the last.
    signal = as_signal([[1.0], [0], [3], [2], [5], [6], [11], [0]])
    found = wavelet_denoise(signal, "haar", 1, threshold=2 * 0.67448975).load()
    assert_allclose(found.magnitude[:, 0], [0.5, 0.5, 2.5, 2.5, 5.5, 5.5, 10, 1], atol=1e-5)


@pytest.mark.parametrize(("wavelet", "level"), [("haar", 3), ("sym4", 5), ("db8", 4), ("bior3.5", 2)])
def test_against_pywavelets(wavelet, level):
    found = wavelet_denoise(as_signal(VALUES[:, :2]), wavelet, level).load()
    for channel, values in enumerate(VALUES.T[:2]):
        coarse, *details = pywt.wavedec(values.copy(), wavelet, level=level)
        limit = np.median(np.abs(details[-1])) / 0.67449 * np.sqrt(2 * np.log(len(values)))
        expected = pywt.waverec([coarse, *(pywt.threshold(detail, limit) for detail in details)], wavelet)
        assert_allclose(found.magnitude[:, channel], expected[: len(values)], atol=2e-4)
        assert float(found.array_annotations["wavelet_threshold"][channel]) == pytest.approx(limit, rel=1e-5)


@given(st.integers(0, 5002), st.integers(1, 900), st.sampled_from(["haar", "sym4", "coif2"]), st.integers(1, 6))
def test_a_window_is_a_slice_of_the_whole(start, length, wavelet, level):
    lazy, stop = (
        pickle.loads(pickle.dumps(wavelet_denoise(as_signal(VALUES), wavelet, level))),
        min(start + length, 5003),
    )
    window = lazy.load((start * pq.s, stop * pq.s), channel_indexes=[2, 1]).magnitude
    assert np.array_equal(window, lazy.load().magnitude[start:stop, [2, 1]])


def test_a_long_signal_is_judged_by_pieces():
    noise = np.random.default_rng(0).normal(0, 3, (300_000, 1))
    [limit] = wavelet_denoise(as_signal(noise), threshold=1).array_annotations["wavelet_threshold"]
    assert float(limit) == pytest.approx(3, rel=0.02)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="discrete wavelet"):
        wavelet_denoise(as_signal(VALUES), "morl")
    with pytest.raises(ValueError, match="hold 9 levels"):
        wavelet_denoise(as_signal(VALUES), level=10)
