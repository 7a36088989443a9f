import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import AnalogSignal, Event, SpikeTrain, analysis
from neofast.analysis import triggered
from tests.oracle import quietly

WINDOW = (-100 * pq.ms, 0.2 * pq.s)


def train_of(times, t_stop=10, **more):
    return SpikeTrain(np.array(times, float), units="s", t_stop=t_stop, **more)


def on_grid(seed, count=400, t_stop=10):
    """Spikes at whole milliseconds, so that many lie on the edges of bins."""
    return np.sort(np.random.default_rng(seed).choice(t_stop * 1000, count, replace=False)) / 1000


@pytest.fixture(scope="module")
def peers():
    with quietly():
        pytest.importorskip("elephant.sta")
        return pytest.importorskip("neo"), pytest.importorskip("elephant")


def test_raster():
    train = SpikeTrain([1300, 1000, 50, 1100, 5000] * pq.ms, t_stop=6 * pq.s, array_annotations={"n": [0, 1, 2, 3, 4]})
    trials = analysis.raster(train, Event([1.1, 0.05, 8] * pq.s), WINDOW)
    assert_allclose(trials[0].magnitude, [-0.1, 0, 0.2], atol=1e-12)
    assert [trial.array_annotations["n"].tolist() for trial in trials] == [[1, 3, 0], [2], []]
    assert [(float(trial.t_start), float(trial.t_stop)) for trial in trials] == [
        (-0.1, 0.2),
        (-0.05, 0.2),
        (-0.1, -0.1),
    ]
    assert (trials[0].units, trials[0].annotations["trigger"], train.annotations) == (pq.s, 1.1 * pq.s, {})


def test_psth_with_spikes_on_edges():
    trains = [train_of([1.3, 1.0, 1.1, 1.2, 2.3, 2.35], name="a"), train_of([])]
    found = analysis.psth(trains, 100 * pq.ms, [1.1, 2.3] * pq.s, WINDOW)
    assert_allclose(found.magnitude, [[5, 0], [15, 0], [5, 0]])
    assert (found.units, found.t_start, found.sampling_rate) == (pq.Hz, -0.1 * pq.s, 10 * pq.Hz)
    trials = analysis.raster(trains[0], [1.1, 2.3] * pq.s, WINDOW)
    assert analysis.psth(trials, 100 * pq.ms, counts=True).magnitude.tolist() == [[1], [3], [1]]


def test_psth_leaves_out_trials_that_were_not_observed():
    with pytest.warns(UserWarning, match="2 trigger"):
        found = analysis.psth(train_of([0.1, 9.85]), 100 * pq.ms, [0.05, 0.1, 9.8, 9.85] * pq.s, WINDOW)
    assert_allclose(found.magnitude.ravel(), [0, 10, 0])
    assert found.array_annotations["trials"].tolist() == [2]


def test_psth_equals_elephants(peers):
    neo, elephant = peers
    with quietly():
        theirs = [neo.SpikeTrain(on_grid(seed), units="s", t_stop=10) for seed in range(5)]
        expected = elephant.statistics.time_histogram(theirs, 10 * pq.ms, output="rate").rescale("Hz")
    found = analysis.psth([train_of(on_grid(seed)) for seed in range(5)], 10 * pq.ms)
    assert_allclose(found.magnitude, expected.magnitude)


def test_intervals_are_taken_in_time_order():
    assert analysis.isi(SpikeTrain([5, 1, 2] * pq.ms, t_stop=9)).rescale("ms").magnitude.tolist() == [1, 3]
    assert analysis.isi(train_of([])).shape == (0,)


def test_correlograms_by_hand():
    counts, lags = analysis.correlograms([train_of([1.0, 1.015]), train_of([1.02, 1.0])], 10 * pq.ms, 20 * pq.ms)
    assert_allclose(lags.rescale("ms").magnitude, [-20, -10, 0, 10, 20])
    assert counts.tolist() == [[[1, 0, 0, 0, 1], [1, 0, 1, 1, 1]], [[1, 1, 1, 0, 1], [1, 0, 0, 0, 1]]]
    assert analysis.correlograms([train_of([])], 1 * pq.ms, 1 * pq.ms)[0].tolist() == [[[0, 0, 0]]]


def test_correlograms_equal_elephants(peers, threads):
    neo, elephant = peers
    times = [on_grid(seed, 3000) for seed in range(3)]
    counts, _ = analysis.correlograms([train_of(values) for values in times], 1 * pq.ms, 20 * pq.ms)
    with quietly():
        binned = [elephant.conversion.BinnedSpikeTrain(neo.SpikeTrain(t, 10, "s"), bin_size=1 * pq.ms) for t in times]
        for i, j in np.ndindex(3, 3):
            found, _ = elephant.spike_train_correlation.cross_correlation_histogram(binned[i], binned[j], [-20, 20])
            assert_array_equal(counts[i, j] + 3000 * (i == j) * (np.arange(41) == 20), found.magnitude.ravel())


def test_rate_equals_elephants(peers):
    neo, elephant = peers
    times = on_grid(0) + 0.0005  # Elephant's rate puts a spike on an edge to either side
    with quietly():
        kernel = elephant.kernels.GaussianKernel(50 * pq.ms)
        expected = elephant.statistics.instantaneous_rate(neo.SpikeTrain(times, 10, "s"), 1 * pq.ms, kernel)
    found = analysis.firing_rate(train_of(times), 1 * pq.ms, 50 * pq.ms, correct_edges=False)
    assert found.units == pq.Hz
    assert_allclose(found.magnitude, expected.rescale("Hz").magnitude, atol=1e-3)


@pytest.mark.parametrize("sigma", [0.1 * pq.ms, 20 * pq.ms, 1 * pq.s, 100 * pq.s, "auto"])
def test_a_steady_rate_stays_level_to_the_edges(sigma):
    found = analysis.firing_rate([train_of(np.arange(1000) / 100), train_of([])], 10 * pq.ms, sigma)
    assert_allclose(found.magnitude, np.tile([100.0, 0], (1000, 1)))


@pytest.mark.parametrize("hertz", [0.2, 2])
def test_the_chosen_width_is_near_the_best(hertz):
    grid = np.arange(60_000) / 1000
    truth = 40 + 35 * np.sin(2 * np.pi * hertz * grid)
    train = train_of(grid[np.random.default_rng(0).random(len(grid)) < truth / 1000], t_stop=60)

    def error(sigma):
        return np.mean((analysis.firing_rate(train, 1 * pq.ms, sigma).magnitude[:, 0] - truth) ** 2)

    assert error("auto") < 1.1 * min(error(sigma * pq.s) for sigma in np.geomspace(0.01, 2, 15))


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", ">f4"])
def test_triggered_average_by_hand(dtype):
    signal = AnalogSignal(np.arange(20).reshape(10, 2).astype(dtype), "mV", t_start=1 * pq.s, sampling_rate=1 * pq.kHz)
    window = (-1 * pq.ms, 2 * pq.ms)
    found = analysis.spike_triggered_average(signal, train_of([1.008, 1.001, 1.0, 1.009]), window)
    assert found.magnitude.tolist() == [[7, 8], [9, 10], [11, 12]]
    assert (found.units, found.t_start, found.annotations) == (
        pq.mV,
        -1 * pq.ms,
        {"used_spikes": 2, "unused_spikes": 2},
    )
    assert np.isnan(analysis.spike_triggered_average(signal, train_of([]), window).magnitude).all()


def test_triggered_average_of_a_proxy_equals_elephants(peers, tmp_path, monkeypatch):
    neo, elephant = peers
    monkeypatch.setattr(triggered, "_BATCH_VALUES", 500)
    samples = np.random.default_rng(0).integers(-99, 99, (10_240, 3), np.int16)
    samples.tofile(tmp_path / "a.raw")
    reader = neofast.io.RawBinarySignalIO(tmp_path / "a.raw", nb_channel=3, sampling_rate=1024)
    times, window = np.floor(on_grid(0, 40) * 1024) / 1024, (-1 / 128 * pq.s, 1 / 64 * pq.s)
    with quietly():
        signal = neo.AnalogSignal(samples[:, [2, 0]] * 1.0, "mV", sampling_rate=1024 * pq.Hz)
        expected = elephant.sta.spike_triggered_average(signal, neo.SpikeTrain(times, 10, "s"), window)
    for lazy in (True, False):
        found = analysis.spike_triggered_average(
            reader.read_segment(lazy=lazy).analogsignals[0], times * pq.s, window, [2, 0]
        )
        assert_allclose(found.magnitude, expected.magnitude)
        assert found.array_annotations["channel_names"].tolist() == ["ch2", "ch0"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda train: analysis.psth(train, 0 * pq.s), "greater than zero"),
        (lambda train: analysis.psth(train, 0.1), "units"),
        (lambda train: analysis.psth(train, 1 * pq.mV), "unit of time"),
        (lambda train: analysis.psth(train, 11 * pq.s), "no bin"),
        (lambda train: analysis.psth(train, 1 * pq.s, [1] * pq.s), "window"),
        (lambda train: analysis.psth(train, 1 * pq.ms, window=WINDOW), "not within"),
        (lambda train: analysis.psth([], 1 * pq.s), "no spike trains"),
        (lambda train: analysis.raster(train, [np.nan] * pq.s, WINDOW), "finite"),
        (lambda train: analysis.raster(train, [1] * pq.s, WINDOW[::-1]), "cannot start"),
        (lambda train: analysis.firing_rate([train, train_of([], 30, t_start=20)], 1 * pq.s), "share no"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(train_of([1, 2]))


@pytest.mark.parametrize("trigger", [0, 9000, 86_400])
def test_trials_cut_late_in_a_recording_keep_their_spikes_on_the_edges(trigger):
    train = train_of(trigger + np.arange(900) / 30_000, 100_000)
    trials = analysis.raster(train, [trigger] * pq.s, (0 * pq.s, 30 * pq.ms))
    assert_array_equal(analysis.psth(trials, pq.s / 30_000, counts=True).magnitude, np.ones((900, 1)))


def test_channels_of_a_view_count_within_it():
    signal = AnalogSignal(np.arange(12.0).reshape(4, 3), "mV", sampling_rate=1 * pq.Hz)
    view = neofast.ChannelView(signal, [2, 1])
    assert analysis.spike_triggered_average(view, [1] * pq.s, [0, 1] * pq.s, [0]).magnitude.tolist() == [[5]]
    with pytest.raises(ValueError, match="a start and a stop"):
        analysis.spike_triggered_average(view, [1] * pq.s, 1 * pq.s)
