"""Spike sorting and analysis."""

import logging

import elephant.sta
import neo
import numpy as np
import pynapple as nap
import pytest
import quantities as pq
from elephant.conversion import BinnedSpikeTrain
from elephant.spike_train_correlation import cross_correlation_histogram
from elephant.statistics import time_histogram
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import analysis, plot

pytestmark = pytest.mark.filterwarnings("ignore")
logging.disable(logging.WARNING)  # Elephant logs each spike that lies on an edge


def spikes(seed, count, seconds):
    """Times at whole milliseconds, on which methods that bin first agree with those that do not."""
    return np.sort(np.random.default_rng(seed).choice(np.arange(1000, seconds * 1000 - 1000), count, False)) / 1000


def test_psth(race):
    times, triggers = spikes(0, 20_000, 1000), np.linspace(2, 997, 500) + 0.0003
    window, width = (-0.5 * pq.s, 1 * pq.s), 10 * pq.ms
    train, onsets, stamps, events = (
        neofast.SpikeTrain(times, 1000, "s"),
        triggers * pq.s,
        nap.Ts(times),
        nap.Ts(triggers),
    )
    cut = analysis.raster(train, onsets, window)
    trials = [neo.SpikeTrain(trial.magnitude, 1, "s", t_start=-0.5) for trial in cut]

    def with_elephant():
        return time_histogram(trials, width)

    def with_pynapple():
        return nap.compute_perievent(stamps, events, (-0.5, 1)).count(0.01).values.sum(axis=1)

    expected = analysis.psth(train, width, onsets, window, counts=True).magnitude
    assert_array_equal(with_elephant().magnitude, expected)
    assert_array_equal(with_pynapple(), expected.ravel())
    peers = {"Elephant, given the trials ready cut": (with_elephant, 20), "pynapple": (with_pynapple, 1)}
    race("PSTH of 20,000 spikes around 500 triggers", lambda: analysis.psth(train, width, onsets, window), peers)
    race(
        "PSTH of 500 trials that are cut already", lambda: analysis.psth(cut, width), {"Elephant": (with_elephant, 20)}
    )


def test_correlograms(race):
    times = [spikes(seed, 5000, 600) for seed in range(10)]
    ours, theirs = ([package.SpikeTrain(values, 600, "s") for values in times] for package in (neofast, neo))
    group = nap.TsGroup(dict(enumerate(map(nap.Ts, times))), time_support=nap.IntervalSet(0, 600))

    def with_elephant():
        binned = [BinnedSpikeTrain(train, bin_size=1 * pq.ms) for train in theirs]
        return [
            cross_correlation_histogram(binned[i], binned[j], [-50, 50])[0] for i in range(10) for j in range(i, 10)
        ]

    def with_pynapple():
        cross = nap.compute_crosscorrelogram(group, 0.001, 0.05, norm=False)
        return cross, nap.compute_autocorrelogram(group, 0.001, 0.05, norm=False)

    def run():
        return analysis.correlograms(ours, 1 * pq.ms, 50 * pq.ms)[0]

    assert_array_equal(with_elephant()[1].magnitude.ravel(), run()[0, 1])
    assert_allclose(with_pynapple()[0][0, 1].values * 5000 * 0.001, run()[0, 1])
    peers = {"Elephant": (with_elephant, 20), "pynapple": (with_pynapple, 1)}
    race("Correlograms of all pairs of 10 trains × 5,000", run, peers, turns=1)


def test_triggered_average(race):
    samples = np.random.default_rng(0).normal(size=(102_400, 8))
    times, window = np.floor(spikes(0, 200, 100) * 1024) / 1024, (-1 / 32 * pq.s, 1 / 16 * pq.s)
    ours, theirs = (
        (package.AnalogSignal(samples, "mV", sampling_rate=1024 * pq.Hz), package.SpikeTrain(times, 100, "s"), window)
        for package in (neofast, neo)
    )
    frame = nap.TsdFrame(np.arange(len(samples)) / 1024, samples)
    group = nap.TsGroup({0: nap.Ts(times)}, time_support=frame.time_support)

    def with_pynapple():
        return nap.compute_event_triggered_average(frame, group, 1 / 1024, (1 / 32, 1 / 16))

    expected = analysis.spike_triggered_average(*ours).magnitude
    assert_allclose(elephant.sta.spike_triggered_average(*theirs).magnitude, expected)
    assert_allclose(with_pynapple().values[: len(expected), 0], expected, atol=1e-9)
    peers = {"Elephant": (lambda: elephant.sta.spike_triggered_average(*theirs), 20), "pynapple": (with_pynapple, 1)}
    title = "Spike-triggered average, 200 spikes × 96 samples × 8 channels"
    race(title, lambda: analysis.spike_triggered_average(*ours), peers, turns=1)


def test_traces_of_a_long_proxy(race, tmp_path):
    path, rate, points = tmp_path / "long.raw", 30_000, 2000
    np.tile(np.random.default_rng(0).integers(-999, 999, (rate, 16), np.int16), (300, 1)).tofile(path)
    ours, theirs = (
        package.io.RawBinarySignalIO(str(path), nb_channel=16, sampling_rate=rate, signal_gain=0.5)
        .read_segment(lazy=True)
        .analogsignals[0]
        for package in (neofast, neo)
    )

    def draw():
        return plot.traces(ours, points=points, ax=Figure().subplots())

    def with_neo():
        runs = theirs.load().magnitude.reshape(points, -1, 16)
        ax = Figure().subplots()
        ax.plot(np.stack([runs.min(axis=1), runs.max(axis=1)], axis=1).reshape(-1, 16))
        return ax

    assert_allclose(*(np.diff(function().lines[3].get_ydata()) for function in (draw, with_neo)))
    race("`plot.traces`, 5 minutes of 16 channels", draw, {"Neo's `load` and NumPy": (with_neo, None)}, turns=1)
