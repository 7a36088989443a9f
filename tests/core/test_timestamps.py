"""Spike trains, their lists, events and epochs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from quantities import Hz, ms, s

from neofast import Epoch, Event, Segment, SpikeTrain
from neofast.core import MergeError, SpikeTrainList
from tests.core.specimens import STAMPED, assert_rows, specimen


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, 11] * s}, "after t_stop"),
        ({"times": [3, -1] * s}, "before t_start"),
        ({"times": [1, 2]}, "must have units"),
        ({"times": [[1, 2]] * s}, "one dimension"),
        ({"times": [1j] * s}, "real numbers"),
        ({"times": [] * s, "t_start": 11}, "cannot start"),
        ({"times": [1] * s, "waveforms": np.zeros((2, 1, 1))}, "2 waveforms"),
    ],
)
def test_bad_trains(arguments, message):
    with pytest.raises(ValueError, match=message):
        SpikeTrain(t_stop=10, **arguments)


def test_a_spike_on_a_bound_in_another_unit_is_inside():
    train = SpikeTrain([0.009] * s, t_start=9 * ms, t_stop=9 * ms)
    assert train.t_start <= train[0] <= train.t_stop


def test_assignment_respects_the_bounds():
    train = SpikeTrain([1, 2], 10, "s")
    train[0] = 500 * ms
    with pytest.raises(ValueError, match="after t_stop"):
        train[:] = [3, 11] * s
    assert train.magnitude.tolist() == [0.5, 2]


def test_bounds_can_be_set():
    train = SpikeTrain([1, 2], 10, "s")
    train.t_stop += 500 * ms
    train.t_start = 500 * ms
    assert train.duration == 10 * s
    assert train.time_slice(0 * s, 20 * s).t_start == 0.5 * s
    train.t_stop = None
    assert train.t_stop is train.duration is None
    assert train.time_slice(0 * s, 20 * s).t_stop == 20 * s


def test_a_window_beside_the_train_is_refused():
    train = SpikeTrain([1, 2], 10, "s")
    with pytest.raises(ValueError, match="misses the train"):
        train.time_slice(11 * s, 12 * s)
    with pytest.raises(ValueError, match="misses the train"):
        train.time_slices([1, -2] * s, [2, -1] * s)


@pytest.mark.parametrize("kind", STAMPED)
def test_shifting_in_place(kind):
    obj = same = specimen(kind)
    obj += 30_000 * ms
    assert obj is same
    assert obj.magnitude.tolist() == [31, 32, 33, 34]
    assert_rows(obj, range(4))
    if kind == "SpikeTrain":
        assert (obj.t_start, obj.t_stop) == (30 * s, 50 * s)


def test_jitter_widens_the_bounds_only_as_needed():
    moved = SpikeTrain([1, 9], 10, "s") + [1, 3] * s
    assert (moved.t_start, moved.t_stop) == (0 * s, 12 * s)


def test_stretching_epochs_stretches_their_durations():
    assert (specimen("Epoch") * 2).durations.magnitude.tolist() == [2, 4, 6, 8]


@pytest.mark.parametrize("kind", STAMPED)
def test_partition_keeps_rows_together(kind):
    obj = specimen(kind, [3, 1, 2])
    obj.partition(1)
    assert_rows(obj, [1, 2, 0])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (SpikeTrain([1], 11, "s"), "t_stop"),
        (SpikeTrain([1], 10, "s", sampling_rate=2 * Hz), "sampling_rate"),
        (SpikeTrain([1], 10, "s", left_sweep=1 * ms), "left_sweep"),
        (SpikeTrain([1], 10, "s", waveforms=np.zeros((1, 1, 1))), "waveforms"),
        (Event([1] * s), "Event"),
    ],
)
def test_unlike_trains_do_not_merge(other, message):
    with pytest.raises(MergeError, match=message):
        SpikeTrain([2], 10, "s").merge(other)


def test_a_merged_train_joins_the_segment():
    segment = Segment()
    segment.spiketrains.extend([SpikeTrain([2], 10, "s"), SpikeTrain([1000], 10_000, "ms")])
    merged = segment.spiketrains[0].merge(segment.spiketrains[1])
    assert merged.magnitude.tolist() == [1, 2]
    assert segment.spiketrains[2] is merged


def test_merging_warns_of_array_annotations_that_it_drops():
    with pytest.warns(UserWarning, match=r"\['row'\]"):
        merged = specimen("Event").merge(Event([5] * s))
    assert not merged.array_annotations
    assert merged.labels.tolist() == ["0", "1", "2", "3", ""]


def test_a_single_epoch_tells_its_duration_and_label():
    assert [(one.times, one.durations, one.labels) for one in specimen("Epoch", [4, 7])] == [
        (4 * s, 1 * ms, "0"),
        (7 * s, 2 * ms, "1"),
    ]


def test_labels_and_durations_may_be_columns():
    epoch = Epoch([1, 2] * s, [[3], [4]] * s, [["a"], ["b"]])
    assert (epoch.durations.magnitude.tolist(), epoch.labels.tolist()) == ([3, 4], ["a", "b"])


def test_labels_and_durations_must_fit():
    with pytest.raises(ValueError, match="labels"):
        Event([1, 2] * s, ["a"])
    with pytest.raises(ValueError, match="durations"):
        Epoch([1, 2] * s, [1, 2, 3] * s)


def test_a_list_spans_its_trains():
    trains = SpikeTrainList([SpikeTrain([], 900, "ms", t_start=200), SpikeTrain([], 2, "s", t_start=1)])
    assert (trains.t_start, trains.t_stop) == (200 * ms, 2 * s)
    assert SpikeTrainList().t_stop is None


def test_splitting_leaves_out_units_that_are_not_wanted():
    trains = SpikeTrainList.from_spike_time_array([1, 2, 3, 99], ["b", "a", "b", "noise"], ["a", "b", "c"], 10, "ms")
    assert [train.magnitude.tolist() for train in trains] == [[2], [1, 3], []]
    ids, times = trains.multiplexed
    assert ids.tolist() == ["b", "a", "b"]
    assert_allclose(times.rescale(s).magnitude, [0.001, 0.002, 0.003])


@pytest.mark.parametrize(
    ("ids", "wanted", "stop", "message"),
    [([0], [0], 9, "channel ids"), ([0, 0], [0, 0], 9, "once"), ([0, 0], [0], 1, "after t_stop")],
)
def test_bad_splits(ids, wanted, stop, message):
    with pytest.raises(ValueError, match=message):
        SpikeTrainList.from_spike_time_array([1, 2] * s, ids, wanted, stop)
