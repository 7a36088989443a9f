import numpy as np
import pytest
from phylib.io.model import load_model

from neofast._support.errors import NeoReadWriteError
from neofast.sorting import preprocess, read_phy, sort_spikes, write_phy
from tests.sorting.simulation import accuracies, as_signal, example, samples_of, simulate, sorted_example


def labels_of(sorting):
    return {group.annotations["unit_id"]: group.annotations["label"] for group in sorting.groups}


@pytest.mark.parametrize("recording", [False, True])
def test_phylib_reads_what_was_sorted(tmp_path, recording):
    sorting = sorted_example()
    sorting.label(3, "good")
    write_phy(sorting, tmp_path / "phy", recording=recording)
    model = load_model(tmp_path / "phy" / "params.py")
    filtered = preprocess(example().signal).load().magnitude
    assert model.metadata["group"][3] == "good"
    for unit_id, samples, group in zip(sorting.unit_ids, samples_of(sorting.spiketrains), sorting.groups, strict=True):
        spikes, best = model.get_cluster_spikes(unit_id), group.annotations["best_channel"]
        assert model.spike_samples[spikes].tolist() == samples
        assert model.get_template(unit_id).best_channel == best
        assert abs(model.get_features(spikes, [best])[:, 0, 0].mean()) > 100
        shown = spikes[:3] if recording else np.intersect1d(spikes, model.spike_waveforms.spike_ids)[:3]
        window = np.arange(80) - (40 if recording else 30)
        expected = filtered[model.spike_samples[shown].astype(int)[:, None] + window, best]
        np.testing.assert_allclose(model.get_waveforms(shown, np.array([best]))[:, :, 0], expected, atol=1e-3)
        template = model.get_template(unit_id)
        assert template.template[:, 0].argmin() == -window[0]
    model.close()


def test_phylib_finds_depths_and_shanks(tmp_path):
    signal, _ = simulate(6, seconds=3, depths=(25,), peaks=(150,))
    signal.array_annotations["shank"] = np.repeat(["a", "b"], 4)
    write_phy(sort_spikes(signal), tmp_path)
    model = load_model(tmp_path / "params.py")
    assert np.median(model.get_depths()) == pytest.approx(25, abs=5)
    assert np.isfinite(model.get_depths()).all()
    assert model.channel_shanks.tolist() == [0, 0, 0, 0, 1, 1, 1, 1]
    model.close()


def test_the_part_of_a_longer_signal_keeps_its_times(tmp_path):
    signal = example().signal
    part = sorted_example().model.assign(signal[30_000:100_000])
    write_phy(part, tmp_path)
    for given in signal, signal[30_000:100_000], signal[20_000:]:
        found = read_phy(tmp_path, given).spiketrains[0]
        np.testing.assert_allclose(found.magnitude, part.spiketrains[0].magnitude, atol=1e-9, rtol=0)
    with pytest.warns(UserWarning, match="sorted from 101.5 s to 105 s"):
        read_phy(tmp_path, signal[40_000:])
    (tmp_path / "neofast_part.npz").unlink()
    assert samples_of(read_phy(tmp_path, signal).spiketrains) == samples_of(part.spiketrains)


def test_clusters_that_were_removed_stay_away(tmp_path):
    write_phy(sorted_example(), tmp_path)
    (tmp_path / "cluster_group.tsv").write_bytes(b"cluster_id\tgroup\n0\tnoise\n1\tnoise\n2\tgood\n")
    (tmp_path / "cluster_removed.tsv").write_bytes(b"cluster_id\tremoved\n1\t1\n2\t1\n")
    assert labels_of(read_phy(tmp_path, example().signal)) == {0: "noise", 2: "good", 3: "unsorted"}


def test_curation_in_phy_comes_back(tmp_path):
    sorting, (signal, trains) = sorted_example(), example()
    before = samples_of(sorting.spiketrains)
    sorting.merge([1, 2])
    write_phy(sorting, tmp_path)
    model = load_model(tmp_path / "params.py")
    clusters = model.spike_clusters.copy()
    clusters[np.isin(clusters, [0, 3])] = 10
    clusters[(clusters == 4) & np.isin(model.spike_samples, before[1])] = 11
    clusters[clusters == 4] = 12
    model.save_spike_clusters(clusters)
    model.save_metadata("group", {10: "mua", 11: "good"})
    model.close()
    curated = read_phy(tmp_path, signal)
    assert labels_of(curated) == {10: "mua", 11: "good", 12: "unsorted"}
    assert samples_of(curated.spiketrains)[0] == sorted(before[0] + before[3])
    assert curated.spiketrains[0].t_start == signal.t_start
    assert [group.annotations["best_channel"] for group in curated.groups[1:]] == [3, 4]
    assert accuracies(trains[1:3], samples_of(curated.model.assign(signal).spiketrains)).min() > 0.95
    assert curated.merge([11, 12]) == 13


def test_a_round_trip_keeps_everything(tmp_path):
    sorting = sorted_example()
    sorting.remove(0)
    sorting.label(2, 'a "tab"\tand µ')
    write_phy(sorting, tmp_path)
    again = read_phy(tmp_path, example().signal)
    assert samples_of(again.spiketrains) == samples_of(sorting.spiketrains)
    assert labels_of(again) == labels_of(sorting)
    assert again.groups[0].annotations["snr"] == sorting.groups[0].annotations["snr"]


def test_an_empty_sorting_makes_the_round_trip(tmp_path):
    signal = as_signal(np.zeros((100, 2)))
    with pytest.warns(UserWarning, match="no spikes, so Phy will not open"):
        write_phy(sort_spikes(signal), tmp_path)
    assert read_phy(tmp_path, signal).unit_ids == []


def test_only_a_sorting_is_replaced_and_only_when_asked(tmp_path):
    sorting, folder = sorted_example(), tmp_path / "phy"
    write_phy(sorting, folder, recording=True)
    (folder / "notes.txt").write_text("mine")
    (folder / "cluster_info.tsv").write_bytes(b"cluster_id\tdepth\n0\t1\n")
    with pytest.raises(FileExistsError, match="curated"):
        write_phy(sorting, folder)
    with pytest.raises(FileExistsError, match="never replaced"):
        write_phy(sorting, tmp_path, overwrite=True)
    sorting.remove(0)
    with pytest.raises(ZeroDivisionError):
        write_phy(sorting, folder, overwrite=True, progress=lambda *_: 1 / 0)
    assert read_phy(folder, example().signal).unit_ids == [0, 1, 2, 3]
    write_phy(sorting, folder, overwrite=True)
    assert read_phy(folder, example().signal).unit_ids == [1, 2, 3]
    assert {"notes.txt", "cluster_info.tsv", "recording.dat"} & {path.name for path in folder.iterdir()} == {
        "notes.txt"
    }
    assert [path.name for path in tmp_path.iterdir()] == ["phy"]


def test_folders_that_do_not_fit(tmp_path):
    signal = example().signal
    with pytest.raises(NeoReadWriteError, match="PhyIO"):
        read_phy(tmp_path, signal)
    write_phy(sorted_example(), tmp_path)
    with pytest.raises(ValueError, match="beyond the end"):
        read_phy(tmp_path, signal[:1000])
    np.save(tmp_path / "spike_clusters.npy", [1, 2])
    with pytest.raises(NeoReadWriteError, match="number of spikes"):
        read_phy(tmp_path, signal)


@pytest.mark.parametrize("channels", [1, 4])
def test_phylib_opens_a_single_unit(tmp_path, channels):
    signal, _ = simulate(6, seconds=3, channels=channels, depths=(0,), peaks=(150,))
    write_phy(sort_spikes(as_signal(signal.magnitude)), tmp_path)
    model = load_model(tmp_path / "params.py")
    assert (model.cluster_ids.tolist(), model.n_channels) == ([0], channels)
    assert model.get_waveforms(np.arange(3), np.array([0])).min() < -100
    assert abs(model.get_features(np.arange(3), [0])).max() > 100
    assert read_phy(tmp_path, signal).unit_ids == [0]
    model.close()


@pytest.mark.parametrize(("written", "read"), [("uV", "mV"), ("mV", "uV"), ("mV", "mV")])
def test_waveforms_come_back_right_in_any_unit(tmp_path, written, read):
    signal, original = example().signal, sorted_example()
    write_phy(original.model.assign(signal.rescale(written)), tmp_path)
    notes, expected = read_phy(tmp_path, signal.rescale(read)).groups[0].annotations, original.groups[0].annotations
    np.testing.assert_allclose(
        notes["mean_waveform"].rescale("uV").magnitude, expected["mean_waveform"].magnitude, atol=0.01
    )
    assert notes["snr"] == pytest.approx(expected["snr"], rel=1e-3)
