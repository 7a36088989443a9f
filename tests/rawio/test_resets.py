import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neofast import NeoReadWriteWarning
from neofast.rawio.engine.gaps import split_at_gaps
from neofast.rawio.engine.resets import Stamps, find_drops
from neofast.rawio.timeline.segments import Borders, Slot, line_up


def slots_of(*streams):
    return line_up([[Slot({}, *bounds) for bounds in stream] for stream in streams])


@given(st.lists(st.floats(0, 5), max_size=40), st.lists(st.integers(0, 40), max_size=5))
def test_steps_back_do_not_depend_on_how_a_file_is_read(times, cuts):
    rows, times = np.arange(len(times)), np.array(times)
    edges = itertools.pairwise([0, *sorted(cuts), 40])
    whole, pieces = find_drops([Stamps(rows, times)]), find_drops(Stamps(rows[a:b], times[a:b]) for a, b in edges)
    assert whole.rows.tolist() == [row for row in rows[1:] if times[row] < times[row - 1]]
    np.testing.assert_equal(vars(pieces), vars(whole))


def test_a_pause_in_one_stream_does_not_pair_it_with_a_later_era():
    slots = slots_of([(0, 5), (6, 10), (0, 10)], [(0, 10), (0, 10)])
    assert [(list(slot.parts), slot._restarts) for slot in slots] == [([0, 1], False), ([0], False), ([0, 1], True)]


def test_a_moment_that_is_stamped_far_ahead_is_no_reset():
    assert not any(slot._restarts for slot in slots_of([(0, 5), (900, 900.1), (5.2, 9)]))


@pytest.mark.parametrize(
    ("times", "owners"),
    [
        ([1, 9, 2, 8], [0, 0, 1, 1]),
        ([1, 5, 4.999, 9, 2], [0, 0, 0, 0, 1]),  # the larger step is the reset
        ([15, 18], [1, 1]),  # only the second era lasts so long
        ([], []),
    ],
)
def test_times_that_repeat_are_placed_by_their_order(times, owners):
    assert Borders(slots_of([(0, 10), (0, 20)])).owners(np.array(times, float)).tolist() == owners


def test_a_guess_of_the_era_is_reported():
    with pytest.warns(NeoReadWriteWarning, match="a.file starts again"):
        assert Borders(slots_of([(0, 10), (0, 20)]), path="a.file").owners(np.array([3.0])).tolist() == [0]


def test_one_wrong_stamp_is_no_gap_but_one_lost_sample_is():
    with pytest.warns(NeoReadWriteWarning, match="1 timestamp.* 7000 ms"):
        assert len(split_at_gaps([0, 7.05, 0.051], [50, 1, 49], 1000, None, "a")) == 1
    assert len(split_at_gaps([0, 0.051, 0.053], [50, 1, 49], 1000, 0, "a")) == 3
