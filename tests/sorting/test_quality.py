import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal
from phylib.io.model import load_model

from neofast._support.errors import NeoReadWriteError
from neofast.sorting import preprocess, quality_metrics, write_phy
from neofast.sorting.isolation import separation
from neofast.sorting.train_quality import drift_metrics, train_metrics
from tests.sorting.simulation import RATE, example, sorted_example


def test_a_train_worked_by_hand():
    found = train_metrics(np.array([0, 10, 20, 100, 25_000]), None, 10_000.0, 40_000, 1.0)
    assert (found["firing_rate"], found["presence_ratio"]) == (1.25, 0.5)
    assert (found["isi_violations_count"], found["rp_violations"], found["rp_contamination"]) == (2, 2, 1)
    assert found["isi_violations_ratio"] == pytest.approx(2 * 4 / (2 * 25 * 1.5e-3))
    assert np.isnan([found["sliding_rp_violation"], found["amplitude_cutoff"]]).all()
    assert train_metrics(np.array([], int), np.array([]), 10_000.0, 0)["firing_rate"] == 0


def test_drift_worked_by_hand():
    samples = np.arange(450)
    found = drift_metrics(samples, np.array([0.0, 1, 5, 2, 99])[samples // 100], 100.0, 450, 1.0)
    assert found == pytest.approx({"drift_ptp": 5, "drift_std": 3.5**0.5, "drift_mad": 1})
    assert np.isnan(drift_metrics(samples[::2], samples[::2], 100.0, 450, 1.0)["drift_ptp"])


@pytest.mark.parametrize(("foreign", "lowest"), [(0, -9), (300, -1.5), (1500, -0.3)])
def test_trains_agree_with_spikeinterface(foreign, lowest):
    si = pytest.importorskip("spikeinterface.core")
    from spikeinterface.metrics.quality import misc_metrics

    random, length = np.random.default_rng(foreign), 12_000_000
    own = np.cumsum(90 + random.exponential(2000, 5000)).astype(int)
    samples = np.sort(np.append(own, random.integers(0, own[-1], foreign)))
    sizes = random.normal(size=3 * len(samples))
    sizes = 10 + sizes[sizes > lowest][: len(samples)]
    found = train_metrics(samples, sizes, 30_000.0, length)
    assert found["amplitude_cutoff"] == pytest.approx(misc_metrics.amplitude_cutoff(sizes))
    sliding = misc_metrics.slidingRP_violations(si.NumpySorting.from_unit_dict({0: samples}, 30_000.0), 400.0)
    assert found["sliding_rp_violation"] == pytest.approx(sliding, nan_ok=True)


def test_isolation_agrees_with_spikeinterface():
    theirs = pytest.importorskip("spikeinterface.metrics.quality.pca_metrics")
    labels = np.arange(300) // 100
    points = np.random.default_rng(0).normal(size=(300, 5)) + labels[:, None]
    found = separation(points[:100], [points[100:200], points[200:]])
    expected = *theirs.mahalanobis_metrics(points, labels, 0), theirs.simplified_silhouette_score(points, labels, 0)
    assert list(found.values()) == pytest.approx(expected)


def test_a_sorting_agrees_with_spikeinterface():
    si = pytest.importorskip("spikeinterface.full")
    sorting, signal = sorted_example(), example().signal
    sorting.merge([1, 2])
    table, spikes = quality_metrics(sorting, bin_duration=1 * pq.s), sorting._state.spikes
    recording = si.NumpyRecording(preprocess(signal).load().magnitude, RATE)
    recording.set_dummy_probe_from_locations(np.column_stack([signal.array_annotations[axis] for axis in "xy"]))
    theirs = si.NumpySorting.from_samples_and_labels(spikes.samples, spikes.units, RATE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        analyzer = si.create_sorting_analyzer(theirs, recording, sparse=False, return_in_uV=False)
        analyzer.compute(["random_spikes", "templates", "noise_levels", "spike_amplitudes"])
        places = analyzer.compute("unit_locations", method="center_of_mass").get_data()
        names = ["firing_rate", "presence_ratio", "snr", "isi_violation", "rp_violation", "amplitude_median"]
        expected = si.compute_quality_metrics(
            analyzer, metric_names=names, metric_params={"presence_ratio": {"bin_duration_s": 1}}
        )
    assert table["rp_violations"].any()
    for name in expected:
        assert_allclose(table[name], expected[name].to_numpy(float), rtol=0.03 if name == "snr" else 1e-5, err_msg=name)
    assert_allclose(np.column_stack([table["x"], table["y"]]), places, atol=0.1)


def test_labels_follow_the_rules():
    sorting = sorted_example()
    sorting.merge([1, 2, 3])
    assert quality_metrics(sorting)["quality_label"].tolist() == ["good", "mua"]
    rules = {"mua": {"y": (50, None)}, "good": {"isi_violations_ratio": None}}
    assert quality_metrics(sorting, rules=rules)["quality_label"].tolist() == ["noise", "good"]
    for wrong, message in ({"fine": {}}, "'fine'"), ({"mua": {"size": None}}, "'size'"), ({"mua": {"x": 1}}, "lowest"):
        with pytest.raises(ValueError, match=message):
            quality_metrics(sorting, rules=wrong)


def test_a_wrong_split_is_badly_isolated():
    sorting = sorted_example()
    whole = quality_metrics(sorting)
    sorting.split(1, np.arange(whole["num_spikes"][1]) % 2)
    assert whole["silhouette"].min() > 0.5 > 0.1 > quality_metrics(sorting)["silhouette"][-2:].max()


def test_the_folder_of_any_sorter(tmp_path):
    sorting, signal = sorted_example(), example().signal
    expected = quality_metrics(sorting)
    write_phy(sorting, tmp_path)
    model = load_model(tmp_path / "params.py")
    assert model.metadata["quality_label"][2] == "good"
    assert model.metadata["snr"][2] == pytest.approx(expected["snr"][2])
    model.close()
    assert_array_equal(quality_metrics(tmp_path, signal)["l_ratio"], expected["l_ratio"])
    for path in (*tmp_path.glob("neofast_*"), *tmp_path.glob("cluster_*")):
        path.unlink()
    alone = quality_metrics(tmp_path / "params.py")
    assert np.isnan(alone["snr"]).all()
    assert_array_equal(alone["best_channel"], expected["best_channel"])
    assert_allclose(alone["y"], [20, 75, 100, 160], atol=7)
    assert_allclose(alone["silhouette"], expected["silhouette"], atol=0.1)
    # The file's first column was not sorted.
    np.save(tmp_path / "channel_map.npy", np.arange(1, 9))
    found = quality_metrics(tmp_path, signal[:, [0, *range(8)]], save=True)
    assert_array_equal(found["best_channel"], expected["best_channel"] + 1)
    for name in "snr", "amplitude_median", "firing_rate", "y":
        assert_allclose(found[name], expected[name], rtol=0.03)
    assert (tmp_path / "cluster_quality_label.tsv").read_bytes().startswith(b"cluster_id\tquality_label\n0\tgood\n")
    with pytest.raises(ValueError, match="beyond the end"):
        quality_metrics(tmp_path, signal[:1000])
    np.save(tmp_path / "amplitudes.npy", [1.0])
    with pytest.raises(NeoReadWriteError, match="has 1 entries"):
        quality_metrics(tmp_path)
