"""Containers and irregular resampling."""

import time

import neo
import neo.utils
import numpy as np
import pytest
import quantities as pq

import neofast
import neofast.utils


def segment_of_trains(package, trains, spikes):
    rng = np.random.default_rng(0)
    segment = package.Segment(name="session")
    for unit in range(trains):
        times = np.sort(rng.uniform(0, 1000, spikes))
        segment.spiketrains.append(package.SpikeTrain(times, 1000, "s", name=f"unit {unit}", unit_id=unit, area="V1"))
    return segment


def assert_same_trains(ours, theirs):
    for train, expected in zip(ours.spiketrains, theirs.spiketrains, strict=True):
        np.testing.assert_array_equal(train.magnitude, expected.magnitude)
        assert (train.t_start, train.t_stop) == (expected.t_start, expected.t_stop)


@pytest.fixture(scope="module")
def sessions():
    return [segment_of_trains(package, 300, 10_000) for package in (neofast, neo)]


def test_segment_time_slice(race, sessions):
    ours, theirs = sessions
    window = 500 * pq.s, 510 * pq.s
    assert_same_trains(ours.time_slice(*window), theirs.time_slice(*window))
    race(
        "`Segment.time_slice`, 300 trains × 10,000",
        lambda: ours.time_slice(*window),
        {"Neo": (lambda: theirs.time_slice(*window), 60)},
    )


@pytest.mark.parametrize("reset_time", [False, True])
def test_cut_into_trials(race, reset_time):
    def cutter(package):
        segment = segment_of_trains(package, 10, 10_000)
        trials = package.Epoch(np.arange(50.0) * 20 * pq.s, 1.5 * pq.s)
        return lambda: package.utils.cut_segment_by_epoch(segment, trials, reset_time)

    ours, theirs = cutter(neofast), cutter(neo)
    for trial, expected in zip(ours(), theirs(), strict=True):
        assert_same_trains(trial, expected)
    title = "`cut_segment_by_epoch`, 10 trains into 50 trials" + (", times reset" if reset_time else "")
    race(title, ours, {"Neo": (theirs, None)}, turns=2)


@pytest.mark.parametrize("reset_time", [False, True])
def test_cut_a_whole_session(record, sessions, reset_time):
    trials = neofast.Epoch(np.arange(500.0) * 2 * pq.s, 1.5 * pq.s)
    seconds = best_time(lambda: neofast.utils.cut_segment_by_epoch(sessions[0], trials, reset_time))
    title = "`cut_segment_by_epoch`, 300 trains into 500 trials" + (", times reset" if reset_time else "")
    record(title, f"{seconds:.2f} s", seconds <= 1)


def best_time(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
        del result
    return min(times)


def filled(package, trains):
    segment = package.Segment()
    for train in trains:
        segment.spiketrains.append(train)
    return segment


def test_append_is_linear(record):
    trains = [neofast.SpikeTrain([1.0], 2, "s") for _ in range(100_000)]
    assert len(filled(neofast, trains).spiketrains) == 100_000
    tenth = trains[:10_000]
    few, many = best_time(lambda: filled(neofast, tenth), 9), best_time(lambda: filled(neofast, trains), 9)
    text = f"{many * 1e3:.0f} ms, {many / few:.1f} × the time of 10,000"
    record("Append 100,000 trains to a Segment", text, many <= 12 * few)


def test_append(race):
    ours, theirs = ([package.SpikeTrain([1.0], 2, "s") for _ in range(3000)] for package in (neofast, neo))
    race(
        "Append 3,000 trains to a Segment",
        lambda: filled(neofast, ours),
        {"Neo": (lambda: filled(neo, theirs), None)},
    )


def test_irregular_resample(race):
    rng = np.random.default_rng(0)
    times, values = np.cumsum(rng.uniform(0.5, 1.5, 200_000)), rng.normal(size=(200_000, 32))
    ours, theirs = (package.IrregularlySampledSignal(times, values, "mV", "ms") for package in (neofast, neo))

    def each_channel():
        grid = np.linspace(times[0], times[-1], 300_000)
        return np.column_stack([np.interp(grid, times, channel) for channel in values.T])

    # Neo's own result ignores the sample times, so it is compared with the method that does the same.
    np.testing.assert_allclose(ours.resample(300_000).magnitude, each_channel(), rtol=0, atol=1e-8)
    np.testing.assert_allclose(ours.resample(300_000, "fourier").magnitude, theirs.resample(300_000).magnitude)
    race(
        "Irregular `resample`, 200,000 × 32 to 300,000",
        lambda: ours.resample(300_000),
        {"Neo": (lambda: theirs.resample(300_000), 6), "`np.interp` per channel": (each_channel, 5)},
        limit=lambda: np.ones((300_000, 32)),
    )
