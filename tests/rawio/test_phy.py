import os
import pickle

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import PhyIO, get_io
from tests.formats.phy import curated, write_folder
from tests.oracle import assert_agrees_with_neo, neo_reader, quietly


def small(folder, **changes):
    arrays = {"spike_times": np.array([25, 50, 75, 100], np.uint64), "spike_clusters": np.array([7, 2, 7, 7])}
    return write_folder(folder, **arrays | changes)


def trains(path, **options):
    return PhyIO(path, **options).read_segment().spiketrains


def test_by_hand(tmp_path):
    small(tmp_path, spike_templates=np.array([1, 2, 0, 1], np.uint32))
    two, seven = get_io(tmp_path / "params.py").read_segment().spiketrains
    assert (two.name, two.magnitude.tolist()) == ("unit 2", [0.002])
    assert (seven.magnitude.tolist(), float(seven.t_start), float(seven.t_stop)) == ([0.001, 0.003, 0.004], 0, 0.004)
    assert seven.annotations["templates"].tolist() == [0, 1]
    assert seven.array_annotations["templates"].tolist() == [1, 0, 1]


def test_labels(tmp_path):
    small(tmp_path)
    (tmp_path / "cluster_info.tsv").write_text("id\tgroup\tfr\tnote\n2\tmua\t1e-05\t\n7\tmua\t-3\t2 µV\n", "cp1252")
    (tmp_path / "cluster_groups.CSV").write_text("cluster_id\tgroup\r\n7\tgood\r\n\r\n99\tnoise\r\n", "utf-8-sig")
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n2\tgood\n")
    (tmp_path / "cluster_empty.tsv").write_text("cluster_id\tunused\n")
    (tmp_path / "metrics.csv").write_text(",cluster_id,snr\n0,7,2.5\n")
    (tmp_path / "animals.csv").write_text("name,weight\nrat,300\n")
    two, seven = (train.annotations for train in trains(tmp_path))
    assert two == {"id": "2", "cluster_id": 2, "group": "mua", "fr": 1e-5, "note": None, "quality": "good"}
    assert seven == {"id": "7", "cluster_id": 7, "group": "good", "fr": -3, "note": "2 µV", "snr": 2.5}
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\ntwo\tgood\n")
    with pytest.warns(NeoReadWriteWarning, match="line 2 of .*cluster_KSLabel.tsv is left out: 'two'"):
        PhyIO(tmp_path)


@pytest.mark.parametrize(
    "params",
    [
        "dat_path = 'C:\\Users\\me\\a b.bin'\r\nsample_rate=2.5e4 # Hz\r\n",
        "sample_rate = 1\n# was; sample_rate = 2\noffset = 0; sample_rate = 25_000\n# sample_rate = 3",
        "\ufeffsample_rate = np.float64(25000.0)",
    ],
)
def test_params_as_they_are_written(tmp_path, params):
    assert trains(small(tmp_path, params=params))[0].magnitude.tolist() == [0.002]


def test_params_are_never_run(tmp_path):
    marker = tmp_path / "ran"
    small(tmp_path, params=f"open({str(marker)!r}, 'w')\nsample_rate = 25000 * 2\n")
    with pytest.raises(NeoReadWriteError, match=r"params\.py: sample_rate is '25000 \* 2', not a plain number"):
        PhyIO(tmp_path)
    assert trains(tmp_path, sampling_rate=50 * pq.kHz)[0].magnitude.tolist() == [0.001]
    assert not marker.exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"spike_clusters": np.array([{}, 1, 2, 3], object)}, "pickled objects"),
        ({"spike_clusters": np.array([1, 2, 3])}, "differ in their number of spikes"),
        ({"spike_clusters": np.array([1, 2, 3, 3.5])}, "not whole numbers"),
        ({"spike_times": np.zeros((4, 2))}, "not one number for each spike"),
        ({"params": "offset = 0"}, "does not set sample_rate"),
        ({"params": "sample_rate = 0"}, "sample_rate in params.py is 0"),
    ],
)
def test_nonsense(tmp_path, changes, cause):
    with pytest.raises(NeoReadWriteError, match=cause):
        PhyIO(small(tmp_path, **changes))


def test_unusual_arrays(tmp_path):
    small(tmp_path, spike_times=np.array([[-25, 50, 75, 100]]).astype(">u8"), spike_clusters=[-1, 10**12, -1, 5])
    assert {train.name: train.magnitude.tolist() for train in trains(tmp_path)} == {
        "unit -1": [-0.001, 0.003],
        "unit 5": [0.004],
        "unit 1000000000000": [0.002],
    }
    nothing = np.empty(0, np.int32)
    assert not len(trains(small(tmp_path, spike_times=nothing, spike_clusters=nothing, spike_templates=nothing)))


def test_a_cut_file_gives_its_whole_spikes(tmp_path):
    path = small(tmp_path) / "spike_times.npy"
    os.truncate(path, path.stat().st_size - 3)
    with pytest.warns(NeoReadWriteWarning, match="cut short"):
        assert trains(tmp_path)[1].magnitude.tolist() == [0.001, 0.003]


def test_a_pickle_holds_no_spikes_and_notices_curation(tmp_path):
    small(tmp_path, spike_times=np.arange(50_000), spike_clusters=np.arange(50_000) % 2)
    stored = pickle.dumps(PhyIO(tmp_path))
    assert len(stored) < 20_000
    np.save(tmp_path / "spike_clusters.npy", np.arange(50_000) % 3)
    with pytest.raises(NeoReadWriteError, match="since it was opened"):
        pickle.loads(stored).read_segment()


def assert_same_as_neo(folder):
    options = {"load_amplitudes": True, "load_pcs": True}
    ours, theirs = PhyIO(folder, **options), neo_reader("PhyIO", folder, **options)
    assert ours.segment_t_stop(0, 0) == theirs.segment_t_stop(0, 0)
    with quietly():
        their_trains = theirs.read_segment().spiketrains
    for mine, other in zip(ours.read_segment().spiketrains, their_trains, strict=True):
        assert_array_equal(mine.magnitude, other.magnitude.ravel())
        for kind in ("annotations", "array_annotations"):
            assert getattr(mine, kind).keys() == getattr(other, kind).keys()
            for key, value in getattr(other, kind).items():
                assert_array_equal(getattr(mine, kind)[key], value)
    return ours, theirs


def test_a_curated_folder_agrees_with_neo(tmp_path):
    curated(tmp_path, np.random.default_rng(0))
    (tmp_path / "params.py").write_text("sample_rate = 25000.")  # Neo fails on a path with a space
    np.save(tmp_path / "spike_times.npy", np.load(tmp_path / "spike_times.npy").ravel())  # and on a column
    assert_same_as_neo(tmp_path)


def test_real_folder_agrees_with_neo(corpus):
    assert_agrees_with_neo(*assert_same_as_neo(corpus / "phy" / "gin-phy_example_0"), except_for={"spikes"})


def test_real_kilosort4_folder_without_templates_or_params(corpus):
    folder = corpus / "phy" / "kilosort4-partial"
    ticks, clusters = np.load(folder / "spike_times.npy"), np.load(folder / "spike_clusters.npy")
    with pytest.warns(NeoReadWriteWarning, match="no params.py.*30 kHz"):
        found = get_io(folder).read_segment().spiketrains
    for cluster, train in zip(np.unique(clusters), found, strict=True):
        assert_array_equal(train.magnitude, ticks[clusters == cluster] / 30000)
        assert train.annotations["quality"] in ("good", "mua")
