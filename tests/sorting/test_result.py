import numpy as np
import pytest

from neofast.sorting import preprocess
from tests.sorting.simulation import accuracies, example, samples_of, sorted_example


def test_merge_and_undo():
    sorting = sorted_example()
    before, means = samples_of(sorting.spiketrains), [group.annotations["mean_waveform"] for group in sorting.groups]
    assert sorting.merge([1, 2]) == 4
    assert sorting.unit_ids == sorting.model.unit_ids == [0, 3, 4]
    assert samples_of(sorting.spiketrains)[2] == sorted(before[1] + before[2])
    notes = sorting.groups[2].annotations
    expected = np.average([means[1].magnitude, means[2].magnitude], 0, [len(before[1]), len(before[2])])
    np.testing.assert_allclose(notes["mean_waveform"].magnitude, expected, atol=1e-4)
    assert notes["refractory_violations"] == np.mean(np.diff(sorted(before[1] + before[2])) < 30) > 0
    sorting.undo()
    assert samples_of(sorting.spiketrains) == before
    with pytest.raises(ValueError, match="nothing to undo"):
        sorting.undo()


def test_a_split_finds_the_neurons_of_a_wrong_merge_and_the_model_follows():
    sorting, (signal, trains) = sorted_example(), example()
    assert sorting.split(sorting.merge([1, 2])) == [5, 6]
    assert accuracies(trains, samples_of(sorting.spiketrains)).min() > 0.9
    assert accuracies(trains, samples_of(sorting.model.assign(signal).spiketrains)).min() > 0.95


def test_merge_similar_joins_the_parts_of_a_wrong_split():
    sorting = sorted_example()
    before = samples_of(sorting.spiketrains)
    assert sorting.split(1, np.arange(len(before[1])) % 3) == [4, 5, 6]
    assert samples_of(sorting.spiketrains)[4] == before[1][1::3]
    filtered = preprocess(example().signal).load().magnitude
    mean = filtered[np.add.outer(before[1][1::3], np.arange(-30, 50))].mean(axis=0)
    np.testing.assert_allclose(sorting.groups[4].annotations["mean_waveform"].magnitude, mean, atol=1e-3)
    assert sorting.merge_similar() == [7]
    assert samples_of(sorting.spiketrains) == [before[0], before[2], before[3], before[1]]
    sorting.undo()
    assert sorting.unit_ids == [0, 2, 3, 4, 5, 6]


def test_a_removed_unit_gives_its_spikes_to_nobody():
    sorting = sorted_example()
    before = samples_of(sorting.spiketrains)
    sorting.remove(1)
    assert samples_of(sorting.spiketrains) == [before[0], *before[2:]]
    assert samples_of(sorting.model.assign(example().signal).spiketrains) == [before[0], *before[2:]]


def test_labels():
    sorting = sorted_example()
    sorting.label([0, 3], "good")
    sorting.split(1, np.arange(len(sorting.spiketrains[1])) % 2)
    assert [group.annotations["label"] for group in sorting.groups] == ["good", "unsorted", "good", *["unsorted"] * 2]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("merge", ([0, 9],), "no unit 9"),
        ("merge", ([1, 1],), "at least two"),
        ("split", (0, [0, 1]), "labels have the shape"),
        ("remove", ("0",), "no unit '0'"),
        ("merge_similar", (90,), "at most 1"),
        ("label", (0, None), "some text"),
    ],
)
def test_a_refused_step_changes_nothing(method, arguments, message):
    sorting = sorted_example()
    with pytest.raises(ValueError, match=message):
        getattr(sorting, method)(*arguments)
    assert sorting.unit_ids == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="nothing to undo"):
        sorting.undo()
