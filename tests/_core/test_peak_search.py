import numpy as np
import pytest

from neofast._core.sorting import peak_search

NEIGHBOURS = np.array([[0, 1, -1], [1, 0, 2], [2, 1, -1], [3, -1, -1]], np.int32)


def slow_peaks(traces, first, last, threshold, sign, reach):
    heights = sign * traces if sign else np.abs(traces)
    peaks = []
    for at, channel in np.argwhere(threshold < heights.T).tolist():
        times = range(max(at - reach, 0), min(at + reach + 1, traces.shape[1]))
        rivals = [(-heights[other, time], time, other) for other in NEIGHBOURS[channel] if other >= 0 for time in times]
        if first <= at < last and min(rivals)[1:] == (at, channel):
            peaks.append((at, channel))
    return peaks


@pytest.mark.parametrize("sign", [-1, 0, 1])
@pytest.mark.parametrize(("first", "last"), [(0, 500), (70, 333), (5, 5)])
def test_peaks_are_the_slow_twins_ties_and_all(simd, sign, first, last):
    traces = np.random.default_rng(0).normal(0, 2, (4, 500)).round().astype(np.float32)
    at, on = peak_search.find_peaks(traces, first, last, 2, sign, NEIGHBOURS, 3)
    assert list(zip(at, on, strict=True)) == slow_peaks(traces, first, last, 2, sign, 3)


def test_crossings(simd, threads):
    traces = np.random.default_rng(0).normal(size=(50, 9001)).astype(np.float32)
    np.testing.assert_array_equal(peak_search.count_crossings(traces, 1), (np.abs(traces) > 1).sum(axis=0))


def test_a_parabola_is_cut_and_summed_exactly(simd):
    traces = (np.arange(1, 5)[:, None] * np.arange(60) ** 2).astype(np.float32)
    starts, shifts, rows = np.array([1, 20, 39]), np.array([0, 0.5, -0.25], np.float32), np.array([0, 1, 1])
    times = (starts + shifts)[:, None, None] + np.arange(20)
    expected = (NEIGHBOURS[rows] + 1)[:, :, None] * times**2
    np.testing.assert_array_equal(peak_search.cut_waveforms(traces, starts, shifts, rows, NEIGHBOURS, 20), expected)
    sums = np.ones((4, 3, 20), np.float32)
    peak_search.sum_waveforms(traces, starts, shifts, rows, NEIGHBOURS, sums)
    np.testing.assert_array_equal(sums - 1, [expected[0], expected[1] + expected[2], *np.zeros((2, 3, 20))])


def test_windows_are_summed_by_row(simd):
    samples, sums = np.arange(60, dtype=np.float32).reshape(20, 3), np.zeros((2, 5, 3))
    peak_search.sum_windows(samples, np.array([0, 4, 15]), np.array([1, 0, 1]), sums)
    np.testing.assert_array_equal(sums, [samples[4:9], samples[:5] + samples[15:]])


@pytest.mark.parametrize(("start", "row"), [(0, 0), (40, 0), (5, 4), (5, -1)])
def test_nothing_is_cut_from_outside(start, row):
    with pytest.raises(ValueError, match="must be at least"):
        peak_search.cut_waveforms(
            np.zeros((4, 60), np.float32), np.array([start]), np.zeros(1, np.float32), np.array([row]), NEIGHBOURS, 20
        )
