import functools
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

from neofast._support.errors import NeoReadWriteError
from neofast.preprocessing import estimate_motion
from neofast.sorting import SortModel, quality_metrics, read_phy, sort_spikes, write_phy
from tests.sorting.simulation import accuracies, example, motion_error, moving, samples_of


@functools.cache
def _sorted():
    return sort_spikes(moving().signal)


@pytest.fixture
def sorting():
    yield _sorted()
    while _sorted()._history:
        _sorted().undo()


def assert_finds(trains, sorting, accuracy=0.9):
    assert len(sorting.unit_ids) == len(trains)
    assert accuracies(trains, samples_of(sorting.spiketrains)).min() > accuracy


def test_moving_neurons_stay_whole(sorting):
    assert_finds(moving().trains, sorting)
    assert motion_error(sorting.motion) < 1.5


def test_still_templates_do_not_hold_them():
    sorting = sort_spikes(moving().signal, motion=None)
    assert sorting.motion is None
    assert np.sum(accuracies(moving().trains, samples_of(sorting.spiketrains)) > 0.9) < 9


def test_still_tissue_is_sorted_as_without_correction():
    signal, trains = moving(seconds=6.0, extent=0)
    sorting = sort_spikes(signal)
    assert sorting.motion is None
    assert samples_of(sorting.spiketrains) == samples_of(sort_spikes(signal, motion=None).spiketrains)
    assert_finds(trains, sorting)


def test_a_given_estimate():
    signal, trains = moving()
    motion = estimate_motion(signal, rigid=True)
    assert_finds(trains, sort_spikes(signal, motion=motion))
    with pytest.raises(ValueError, match="cannot move on these channels"):
        sort_spikes(example().signal, motion=motion)
    with pytest.raises(ValueError, match="motion"):
        sort_spikes(signal, motion=True)


def test_a_saved_model_follows_other_motion_whole_or_in_pieces(sorting, tmp_path):
    sorting.model.save(tmp_path / "model.npz")
    model, (signal, trains) = SortModel.load(tmp_path / "model.npz"), moving(1, seconds=9.0, reverse=True)
    assert samples_of(model.assign(moving().signal).spiketrains) == samples_of(sorting.spiketrains)
    whole = model.assign(signal)
    assert_finds(trains, whole)
    batches = list(model.assign_chunks(signal[first : first + 7001] for first in range(0, len(signal), 7001)))
    for unit, train in enumerate(whole.spiketrains):
        assert_array_equal(np.concatenate([batch[unit].magnitude for batch in batches]), train.magnitude)
    assert not any(map(len, model.assign(0 * signal[:10]).spiketrains))


def test_a_folder_and_a_model_of_release_2_keep_opening(tmp_path):
    """Release 2 wrote the archive. Never write it anew."""
    with zipfile.ZipFile(Path(__file__).with_name("folder-2.zip")) as archive:
        archive.extractall(tmp_path)
    signal, times, clusters = moving().signal, *(np.load(tmp_path / f"spike_{n}.npy") for n in ("times", "clusters"))
    stored, read = [times[clusters == unit].tolist() for unit in range(9)], read_phy(tmp_path, signal)
    assert samples_of(read.spiketrains) == stored
    assert motion_error(read.motion) < 1.5
    for model in read.model, pickle.loads((tmp_path / "model.pickle").read_bytes()):
        assert_finds(list(map(np.array, stored)), model.assign(signal), 0.99)


@pytest.mark.parametrize("changes", [{"knots": [0.0, 0.0]}, {"template_paths": [1.0]}, {"template_depths": [1.0]}])
def test_damaged_paths(sorting, tmp_path, changes):
    sorting.model.save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as arrays:
        changed = dict(arrays) | changes
    np.savez(tmp_path / "model.npz", **changed)
    with pytest.raises(NeoReadWriteError, match="as a sort model"):
        SortModel.load(tmp_path / "model.npz")


def test_the_parts_of_a_split_move_too(sorting, tmp_path):
    signal, trains = moving()
    before = sorting._state.spikes.units
    sorting.merge([3, 4])
    write_phy(sorting, tmp_path)
    np.save(tmp_path / "spike_clusters.npy", before)
    curated = read_phy(tmp_path, signal)
    assert_array_equal(curated.motion.magnitude, sorting.motion.magnitude)
    assert_finds(trains, curated.model.assign(signal))


def test_a_cluster_gives_the_same_spikes(sorting):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.Client(processes=False, host="127.0.0.1", protocol="tcp", **options) as client:
        with distributed.get_task_stream(client) as tasks:
            found = sort_spikes(moving().signal, client=client)
        table = quality_metrics(found, client=client, bin_duration=9 * pq.s)
    assert len(tasks.data) > 50
    assert samples_of(found.spiketrains) == samples_of(sorting.spiketrains)
    for name, column in quality_metrics(sorting, bin_duration=9 * pq.s).items():
        assert_array_equal(table[name], column)
    with pytest.raises(TypeError, match="Client"):
        sort_spikes(moving().signal, client="cluster")
