import numpy as np
import pytest
import quantities as pq
from sklearn.cluster import KMeans
from sklearn.decomposition import TruncatedSVD

from neofast.core import ChannelView
from neofast.sorting import SortModel, preprocess, sort_spikes, survey
from neofast.sorting.clustering import Divider
from tests.sorting.simulation import (
    RATE,
    accuracies,
    as_signal,
    column,
    example,
    samples_of,
    simulate,
    sorted_example,
)


def assert_finds(trains, sorting, accuracy=0.95):
    assert len(sorting.unit_ids) == len(trains)
    assert accuracies(trains, samples_of(sorting.spiketrains)).min() > accuracy


def test_every_neuron_is_found_once():
    assert_finds(example().trains, sorted_example())


def test_trains_and_groups_describe_the_neurons():
    signal, sorting = example().signal, sorted_example()
    filtered = preprocess(signal).load().magnitude
    assert [group.annotations["best_channel"] for group in sorting.groups] == [1, 3, 4, 6]
    for train, group in zip(sorting.spiketrains, sorting.groups, strict=True):
        samples, notes = train.array_annotations["sample_index"], group.annotations
        assert (train.t_start, train.t_stop) == (signal.t_start, signal.t_stop)
        np.testing.assert_array_equal(signal.time_index(train.times), samples)
        mean = filtered[samples[:, None] + np.arange(-30, 50)].mean(axis=0)
        np.testing.assert_allclose(notes["mean_waveform"].rescale("uV").magnitude, mean, atol=1e-3)
        assert notes["snr"] == pytest.approx(-mean.min() / 5.9, rel=0.12)
        assert notes["firing_rate"].item() == len(train) / 8
        assert notes["refractory_violations"] == 0
        assert group.spiketrains[0] is train
        assert notes["best_channel"] in group.channelviews[0].index


def test_threads_change_nothing(threads):
    sorting = sort_spikes(example().signal)
    for train, expected in zip(sorting.spiketrains, sorted_example().spiketrains, strict=True):
        np.testing.assert_array_equal(train.magnitude, expected.magnitude)
        np.testing.assert_array_equal(train.array_annotations["amplitude"], expected.array_annotations["amplitude"])


@pytest.mark.parametrize(
    "options",
    [
        {"clusterer": "gmm"},
        {"clusterer": "kmeans"},
        {"clusterer": "hdbscan"},
        {"features": TruncatedSVD(4), "clusterer": KMeans(3)},
    ],
    ids=str,
)
def test_other_methods(options):
    signal, trains = simulate(2, channels=4, depths=(15, 35), peaks=(150, 130))
    assert_finds(trains, sort_spikes(signal, **options), 0.9)


def test_positive_spikes_on_one_channel_without_a_position():
    signal, trains = simulate(3, channels=1, depths=(0, 0), peaks=(-90, -220))
    assert_finds(trains, sort_spikes(as_signal(signal.magnitude), sign="positive"), 0.85)


def test_dead_channels_hum_and_artifacts_on_a_long_probe():
    signal, trains = simulate(4, seconds=4, channels=48, depths=(110, 710), peaks=(150, 200))
    random = np.random.default_rng(0)
    samples = signal.magnitude + random.normal(0, 30, (len(signal), 1))
    samples[1000::3000] += random.normal(0, 2000, 48)
    samples[:, 10] = 5
    samples[:, 47] = np.nan
    sorting = sort_spikes(ChannelView(as_signal(samples), range(47)), column(47, 50))
    assert_finds(trains, sorting, 0.9)


def test_sampling_delays_and_bad_channels_need_no_asking(tmp_path):
    signal, trains = simulate(4, seconds=4, channels=48, depths=(110, 710), peaks=(150, 200))
    random, shifts = np.random.default_rng(0), np.arange(48) // 2 % 12 / 13
    common = preprocess(as_signal(random.normal(0, 400, (len(signal), 1))), band=(300, 3000)).load().magnitude
    turns = np.exp(2j * np.pi * np.fft.rfftfreq(len(signal))[:, None] * shifts)
    samples = np.fft.irfft(np.fft.rfft(signal.magnitude + common, axis=0) * turns, axis=0)
    samples[:, 5], samples[:, 20] = random.normal(0, 1, len(signal)), random.laplace(0, 1500, len(signal))
    for start in range(700, len(signal) - 100, 1500):
        samples[start : start + 100, 40] -= 400 * np.exp(-np.arange(100) / 20)
    signal = as_signal(samples, array_annotations={"inter_sample_shift": shifts})
    sorting = sort_spikes(signal, column(48, 42))
    assert_finds(trains, sorting, 0.9)
    assert np.flatnonzero(sorting._front.levels == 0).tolist() == [5, 20]
    assert np.median(sorting._front.levels) < 7  # without the shifts, the median leaves several times as much
    sorting.model.save(tmp_path / "model.npz")
    batches = list(SortModel.load(tmp_path / "model.npz").assign_chunks([signal[:33_500], signal[33_500:]]))
    for unit, train in enumerate(sorting.spiketrains):
        np.testing.assert_array_equal(np.concatenate([batch[unit].magnitude for batch in batches]), train.magnitude)


@pytest.mark.parametrize(
    "samples",
    [np.zeros((0, 4)), np.ones((5000, 4)), *(np.random.default_rng(0).normal(size=(n, 4)) for n in (3, 300, 200_000))],
    ids=["empty", "flat", "3 samples", "300 samples", "noise"],
)
def test_no_spikes_give_no_units(samples):
    sorting = sort_spikes(as_signal(samples))
    assert sorting.spiketrains == sorting.groups == sorting.model.unit_ids == sorting.merge_similar() == []


def test_progress_counts_up_in_stages():
    calls = []
    sort_spikes(example().signal[: int(2 * RATE)], progress=lambda *call: calls.append(call))
    assert calls[:3] == [("detecting", done, 2) for done in range(3)]
    assert calls[-1] == ("assigning", 2, 2)


def test_bad_input():
    samples = np.ones((5000, 2))
    with pytest.raises(ValueError, match="cannot be sorted at 1000 Hz"):
        sort_spikes(as_signal(samples, 1000))
    with pytest.raises(ValueError, match="clusterer"):
        sort_spikes(as_signal(samples), clusterer="magic")
    with pytest.raises(TypeError, match="with units"):
        sort_spikes(as_signal(samples), training_duration=60)
    with pytest.raises(ValueError, match="positions must be in um"):
        sort_spikes(as_signal(samples), np.zeros((2, 2)) * pq.s)
    with pytest.raises(ValueError, match="seed"):
        sort_spikes(as_signal(samples), seed=-1)
    samples[77, 1] = np.inf
    with pytest.raises(ValueError, match="channel 1 is inf at sample 77"):
        sort_spikes(as_signal(samples))


@pytest.mark.parametrize("rate", [10_000, 44_100])
def test_other_sampling_rates(rate):
    signal, trains = simulate(8, seconds=4, channels=4, depths=(10, 65), peaks=(150, 150))
    sorting = sort_spikes(preprocess(signal, band=None, sampling_rate=rate * pq.Hz))
    assert_finds([train * rate / RATE for train in trains], sorting, 0.9)


def test_a_proxy_is_read_a_chunk_at_a_time(monkeypatch):
    proxy, lengths = preprocess(example().signal, band=None), []
    compute = proxy._source.compute
    monkeypatch.setattr(proxy._source, "compute", lambda *place: lengths.append(place[1] - place[0]) or compute(*place))
    assert_finds(example().trains, sort_spikes(proxy, training_duration=3 * pq.s))
    assert max(lengths) < 35_000


def test_spikes_that_are_added_to_a_real_tetrode_are_found(corpus):
    path = corpus / "rawbinary" / "locust-tetrode" / "locust_trial_01.raw"
    samples, random = np.fromfile(path, "<i2").reshape(-1, 4).astype(np.float32), np.random.default_rng(0)
    units = sorted(sort_spikes(as_signal(samples, 15_000)).groups, key=lambda group: -group.annotations["snr"])
    trains = []
    for turn, snr in (1, 12), (2, 8), (3, 6):  # the largest units' own waveforms, on other wires
        notes = units[turn - 1].annotations
        waveform = np.roll(notes["mean_waveform"].magnitude, turn, axis=1) * snr / notes["snr"]
        train = np.cumsum(60 + random.exponential(1500, 400)).astype(int)
        trains.append(train[train < len(samples) - 99])
        for sample in trains[-1]:
            samples[sample - 22 :][: len(waveform)] += random.normal(1, 0.08) * waveform
    assert accuracies(trains, samples_of(sort_spikes(as_signal(samples, 15_000)).spiketrains)).min() > 0.95


@pytest.mark.parametrize("height", [2000, 32_767])
def test_saturation_on_a_tetrode_neither_hides_neurons_nor_adds_spikes(height):
    signal, trains = simulate(8, seconds=4, channels=4, depths=(10, 65), peaks=(150, 150))
    signal.magnitude[40_000:40_050] = height
    assert_finds(trains, sort_spikes(signal))


def test_an_offset_that_no_filter_removes_is_warned_of():
    samples = np.random.default_rng(0).normal(2048, 5, (5000, 2)).astype(np.uint16)
    with pytest.warns(UserWarning, match="give the band a lower edge"):
        sort_spikes(as_signal(samples), band=None)


def test_learning_from_joined_chunks(monkeypatch):
    monkeypatch.setattr(survey, "_FEWEST_CHUNKS", 1)
    calls = []
    assert_finds(example().trains, sort_spikes(example().signal, progress=lambda *call: calls.append(call)))
    assert calls[0] == ("detecting", 0, 3)


@pytest.mark.parametrize(("count", "distance"), [(25, 12), (200, 6), (1000, 5)])
def test_a_second_cluster_is_not_lost_among_many_spikes(count, distance):
    points = np.random.default_rng(0).normal(size=(2000, 8))
    assert len(Divider().divide(points)) == 1
    points[:count, 0] += distance
    sizes = sorted(map(len, Divider().divide(points)))
    assert sizes == pytest.approx([count, 2000 - count], abs=count / 20)
