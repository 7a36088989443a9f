"""Making epochs from events, and cutting at them."""

import warnings

import neo.utils
import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

import neofast
from neofast import Block, Epoch, Event, Segment, SpikeTrain
from neofast.utils import add_epoch, cut_block_by_epochs, cut_segment_by_epoch, match_events
from tests.core.stand_ins import StandIn


def test_add_epoch():
    segment = Segment()
    cues = Event([1, 3] * pq.s, task="go", nix_name="in a file", array_annotations={"trial": [7, 8]})
    epoch = add_epoch(segment, cues, StandIn(Event([1500, 4000] * pq.ms)), pre=-250 * pq.ms, name="trial", rig=2)
    assert (epoch.magnitude.tolist(), epoch.durations.magnitude.tolist()) == ([0.75, 2.75], [750, 1250])
    assert (list(epoch.labels), epoch.annotations) == (["trial_0", "trial_1"], {"task": "go", "rig": 2})
    assert (epoch.segment, list(epoch.array_annotations["trial"])) == (segment, [7, 8])
    assert add_epoch(segment, cues, post=1 * pq.s, attach_result=False).name == "epoch"
    assert len(segment.epochs) == 1


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((Segment(), Event([1] * pq.s)), ValueError, "end after it begins"),
        ((Segment(), Event([1, 2] * pq.s), Event([3] * pq.s)), ValueError, "match_events"),
        ((Block(), Event()), TypeError, "segment must be"),
        ((Segment(), Epoch()), TypeError, "event1 must be"),
    ],
)
def test_bad_epochs(arguments, error, cause):
    with pytest.raises(error, match=cause):
        add_epoch(*arguments)


times = st.lists(st.integers(0, 9), max_size=6)


@given(times, times)
def test_matching_is_neos_on_times_in_order(begins, ends):
    def matched(package, order):
        events = [package.Event(np.array(order(part), float) * pq.s) for part in (begins, ends)]
        with warnings.catch_warnings(action="ignore"):
            return [event.magnitude.tolist() for event in package.utils.match_events(*events)]

    assert matched(neofast, list) == matched(neo, sorted)


def test_matching_carries_labels_and_warns_of_the_rest():
    begins, ends = Event([5, 1, 2, np.nan] * pq.s, list("cabx")), Event([3000, 6000] * pq.ms, list("BC"))
    with pytest.warns(UserWarning, match="2 entries of event1"):
        first, second = match_events(begins, ends)
    assert (list(first.labels), list(second.labels), second.units) == (["b", "c"], ["B", "C"], pq.ms)


def test_simultaneous_events_in_different_units_make_no_pair():
    with pytest.warns(UserWarning, match="no partner"):
        assert len(match_events(Event([0.009] * pq.s), Event([9.0] * pq.ms))[0]) == 0


def recording(package):
    block, segment = package.Block(), package.Segment("session", index=1, rig=1, nix_name="s")
    arrays = {"outcome": ["hit", "miss", "hit"]}
    segment.add(
        package.SpikeTrain(np.arange(0.1, 10, 0.3), 10, "s"),
        package.AnalogSignal(np.arange(40.0), "mV", sampling_rate=4 * pq.Hz),
        package.Epoch(
            [5, 1, 2] * pq.s, [500, 2000, 250] * pq.ms, list("abc"), task="go", rig=2, array_annotations=arrays
        ),
    )
    block.add(segment)
    return block


@pytest.mark.parametrize("reset_time", [False, True])
@pytest.mark.parametrize("properties", [None, {"outcome": "hit"}])
def test_cutting_is_neos(properties, reset_time):
    source = recording(neofast)
    ours = cut_block_by_epochs(source, properties, reset_time)
    theirs = neo.utils.cut_block_by_epochs(recording(neo), properties, reset_time)
    ours.check_relationships()
    assert len(source.segments) == 1
    for trial, expected in zip(ours.segments, theirs.segments, strict=True):
        assert (trial.name, trial.index, trial.annotations) == (expected.name, expected.index, expected.annotations)
        for item, wanted in zip(trial.children, expected.children, strict=True):
            np.testing.assert_allclose(item.magnitude, wanted.magnitude)
            np.testing.assert_allclose(item.times.magnitude, wanted.times.magnitude)


def test_an_epoch_may_be_a_proxy_with_durations_in_another_unit():
    segment = Segment()
    segment.add(SpikeTrain([0.008, 0.009, 0.01], 1, "s"))
    [trial] = cut_segment_by_epoch(segment, StandIn(Epoch([0] * pq.s, [9] * pq.ms)))
    assert trial.spiketrains[0].magnitude.tolist() == [0.008, 0.009]


def test_trials_do_not_share_annotations():
    first, second = cut_segment_by_epoch(Segment(), Epoch([1, 2] * pq.s, 1 * pq.s, tags=[]))
    first.annotations["tags"].append("bad")
    assert second.annotations == {"tags": []}


def test_cutting_warns_of_no_epoch_and_of_several():
    block = recording(neofast)
    with pytest.warns(UserWarning, match="no matching Epoch"):
        assert len(cut_block_by_epochs(block, {"task": "stop"}).segments) == 0
    block.segments[0].add(Epoch([1] * pq.s, 1 * pq.s))
    with pytest.warns(UserWarning, match="may overlap"):
        assert len(cut_block_by_epochs(block).segments) == 4


def test_epochs_need_durations():
    assert cut_segment_by_epoch(Segment(), Epoch()) == []
    with pytest.raises(ValueError, match="no durations"):
        cut_segment_by_epoch(Segment(), Epoch([1] * pq.s))
