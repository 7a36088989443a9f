import pickle
from pathlib import Path

import numpy as np
import pytest
import quantities as pq

from neofast._support.errors import NeoReadWriteError
from neofast.sorting import SortModel, sort_spikes
from tests.sorting.simulation import accuracies, as_signal, example, samples_of, simulate, sorted_example


def test_a_saved_model_gives_the_same_spikes(tmp_path):
    sorting = sorted_example()
    sorting.model.save(tmp_path / "model")
    again = SortModel.load(tmp_path / "model").assign(example().signal)
    assert samples_of(again.spiketrains) == samples_of(sorting.spiketrains)


def test_an_empty_model_is_saved_too(tmp_path):
    signal = as_signal(np.zeros((100, 2)))
    sort_spikes(signal).model.save(tmp_path / "model.npz")
    assert SortModel.load(tmp_path / "model.npz").assign(signal).unit_ids == []


def test_version_1_keeps_opening(tmp_path):
    course = np.exp(-(((np.arange(80) - 30) / 3) ** 2), dtype=np.float32)
    np.savez(
        tmp_path / "model.npz",
        format="neofast sort model",
        version=1,
        sampling_rate=20_000.0,
        units="uV",
        band=[np.nan, np.nan],
        reference="",
        sign=-1,
        positions=np.full((2, 2), np.nan),
        noise_levels=[2.0, 2.0],
        whitening_channels=[[0], [1]],
        whitening_weights=[[0.5], [0.5]],
        artifact_channels=2,
        artifact_threshold=np.nan,
        window=[30, 80],
        template_units=[7],
        template_sizes=[[1, 1]],
        template_variances=[1.0],
        template_channels=[1],
        template_weights=[-50 * np.linalg.norm(course)],
        template_courses=course / np.linalg.norm(course),
    )
    samples = np.zeros((1000, 2))
    samples[470:550, 1] = -100 * course
    (train,) = SortModel.load(tmp_path / "model.npz").assign(as_signal(samples)).spiketrains
    assert (train.annotations["unit_id"], train.magnitude.tolist()) == (7, [0.025])
    assert train.array_annotations["amplitude"] == pytest.approx([1], abs=1e-4)


@pytest.mark.parametrize("name", ["model-1.npz", "model-1.pickle"])
def test_a_model_of_release_1_finds_the_spikes_that_it_did(name):
    """Release 1 wrote these files. Never write them anew."""
    path = Path(__file__).with_name(name)
    model = SortModel.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    spikes = model.assign(simulate(12, seconds=4).signal)._state.spikes
    with np.load(path.with_name("model-1-spikes.npz")) as expected:
        np.testing.assert_array_equal(spikes.samples, expected["samples"])
        np.testing.assert_array_equal(spikes.units, expected["units"])
        np.testing.assert_allclose(spikes.amplitudes, expected["amplitudes"], atol=1e-4)


def test_new_spikes_go_to_the_same_neurons_in_any_units():
    signal, trains = simulate(7, seconds=3, depths=(20, 75, 100), peaks=(120, 200, 90))
    sorting = sorted_example().model.assign(signal.rescale("mV"))
    found = samples_of(sorting.spiketrains)
    assert all(accuracies([true], [own])[0] > 0.9 for true, own in zip(trains, found, strict=False))
    assert found[3] == []
    assert sorting.groups[1].annotations["snr"] == pytest.approx(sorted_example().groups[1].annotations["snr"], rel=0.1)


@pytest.mark.parametrize("size", [997, 32_768, 100_000])
def test_the_size_of_chunks_changes_nothing(size):
    signal, sorting = example().signal, sorted_example()
    batches = list(sorting.model.assign_chunks(signal[first : first + size] for first in range(0, len(signal), size)))
    for unit, whole in enumerate(sorting.spiketrains):
        np.testing.assert_array_equal(np.concatenate([batch[unit].magnitude for batch in batches]), whole.magnitude)
    assert (batches[0][0].t_start, batches[-1][0].t_stop) == (signal.t_start, signal.t_stop)


def test_signals_of_another_kind_are_refused():
    signal, model = example().signal, sorted_example().model
    with pytest.raises(ValueError, match="for 8 channels"):
        model.assign(signal[:, :4])
    with pytest.raises(ValueError, match="for 20000 Hz"):
        model.assign(signal[::2])
    with pytest.raises(ValueError, match="in uV"):
        model.assign(signal[:100] * pq.s)
    with pytest.raises(ValueError, match="the one before it stopped"):
        list(model.assign_chunks([signal[:100], signal[101:200]]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 3}, "needs a newer neofast"),
        ({"format": "other"}, "another kind"),
        ({"template_weights": [1.0]}, "damaged"),
        ({"positions": np.array([{}], object)}, "pickle"),
        ({"noise_levels": [1.0]}, "does not fit"),
    ],
)
def test_damaged_files(tmp_path, changes, message):
    path = tmp_path / "model.npz"
    sorted_example().model.save(path)
    with np.load(path) as arrays:
        changed = dict(arrays) | changes
    np.savez(path, **changed)
    with pytest.raises(NeoReadWriteError, match=message):
        SortModel.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(NeoReadWriteError, match="not a whole"):
        SortModel.load(path)
