import numpy as np
import pytest

from neofast._core.runtime import cpu
from neofast._core.sorting import template_match

SPAN = 40
FOOTPRINTS = np.array([[30, 15, 0], [0, 15, 30], [21, 23, 18]])


def waveform(template, shift=0.0):
    times = np.arange(SPAN) - 15 - shift
    course = -np.exp(-((times / (2.5 + 0.3 * template)) ** 2) / 2) + 0.4 * np.exp(-(((times - 8) / 4) ** 2) / 2)
    return np.outer(FOOTPRINTS[template], course).astype(np.float32)


WAVEFORMS = [waveform(template) for template in range(3)]


def slow_correlation(one, other):
    padded = np.pad(one, ((0, 0), (SPAN + 1, SPAN + 1)))
    return [(padded[:, lag : lag + SPAN] * other).sum() for lag in range(2 * SPAN + 3)]


def make_bank(floor=0.5):
    correlations = [np.array([slow_correlation(one, other) for other in WAVEFORMS]) for one in WAVEFORMS]
    floors = floor * np.square(WAVEFORMS).sum(axis=(1, 2))
    return template_match.Bank(
        [np.arange(3)] * 3, WAVEFORMS, [np.arange(3)] * 3, correlations, floors, np.full(3, 20), 50
    )


def traces_with(spikes, length):
    traces = np.zeros((3, length), np.float32)
    for start, template, shift, amplitude in spikes:
        traces[:, start : start + SPAN] += amplitude * waveform(template, shift)
    return traces


def test_scores_are_inner_products(simd):
    traces = np.random.default_rng(0).normal(size=(3, 2000)).astype(np.float32)
    spikes, spreads = make_bank(floor=100).match(traces, 3, 1900)
    scores = [[(traces[:, at : at + SPAN] * one).sum() for at in range(3, 1900, 64)] for one in WAVEFORMS]
    assert not len(spikes)
    np.testing.assert_allclose(spreads, np.abs(scores).mean(axis=1), rtol=1e-5)


def test_correlations_are_inner_products(simd):
    channels, dense = [np.array([0, 2]), np.array([1, 2]), np.array([1])], np.array(WAVEFORMS)
    for one, used in zip(dense, channels, strict=True):
        one[np.setdiff1d(range(3), used)] = 0
    firsts, seconds = np.divmod(np.arange(9, dtype=np.int64), 3)
    waveforms = [one[used] for one, used in zip(dense, channels, strict=True)]
    expected = [slow_correlation(dense[one], dense[other]) for one, other in zip(firsts, seconds, strict=True)]
    np.testing.assert_allclose(template_match.correlate(channels, waveforms, firsts, seconds), expected, atol=5e-3)
    with pytest.raises(ValueError, match="not given"):
        template_match.correlate(channels, waveforms, firsts + 1, seconds)


def test_spikes_are_found_at_every_place_in_a_tile_and_subtracted(simd):
    planted = [(5 + 61 * i, i % 3, 0.3 * np.sin(i), 1 + 0.2 * np.cos(i)) for i in range(200)]
    traces, bank = traces_with(planted, 12_300), make_bank()
    spikes, _ = bank.match(traces, 0, 12_250)
    np.testing.assert_allclose(spikes.tolist(), planted, atol=0.02)
    bank.subtract(traces, spikes)
    assert np.abs(traces).max() < 0.3


@pytest.mark.parametrize("lag", [0, 1, 3, 7, 20])
def test_two_spikes_that_look_like_a_third_are_told_apart(lag):
    spikes, _ = make_bank().match(traces_with([(100, 0, 0, 1), (100 + lag, 1, 0, 1)], 400), 0, 300)
    assert spikes[["start", "template"]].tolist() == [(100, 0), (100 + lag, 1)]
    np.testing.assert_allclose(spikes["amplitude"], 1, atol=0.03)


def test_threads_and_simd_change_no_bit(simd, threads):
    random = np.random.default_rng(1)
    planted = [(random.integers(19_000), random.integers(3), 0, 1) for _ in range(300)]
    traces, bank = traces_with(planted, 20_000) + random.normal(size=(3, 20_000)).astype(np.float32), make_bank()
    spikes, _ = bank.match(traces, 0, 19_500)
    cpu.set_simd("baseline")
    with cpu.serial():
        assert bank.match(traces, 0, 19_500)[0].tobytes() == spikes.tobytes()
    assert 270 < len(spikes) <= 300


def test_bad_arguments():
    bank, traces = make_bank(), np.zeros((3, 100), np.float32)
    with pytest.raises(ValueError, match="must hold"):
        bank.match(traces[:2], 0, 50)
    with pytest.raises(ValueError, match="outside"):
        bank.subtract(traces, np.array([(60, 0, 0, 1)], template_match.SPIKE))
    with pytest.raises(ValueError, match="do not fit"):
        template_match.Bank([[0, 1, 2]], WAVEFORMS[:1], [[1]], [np.zeros((1, 2 * SPAN + 3))], [1], [1], 1)
