from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neofast.rawio.timeline.segments import Borders, line_up

Part = namedtuple("Part", "t_start t_stop")


def slots_of(streams):
    return line_up([[Part(*bounds) for bounds in stream] for stream in streams])


@pytest.mark.parametrize(
    ("streams", "expected"),
    [
        ([[(0, 1)], [], [(5, 6)]], [[0, 2]]),  # nothing breaks
        ([[(0, 1), (5, 6), (9, 10)], [(0, 1), (8.999, 10)]], [[0, 1], [0], [0, 1]]),  # one resumes a little early
        ([[(0, 1), (2, 3)], [(2, 3), (4, 5)]], [[0], [0, 1], [1]]),  # as many parts, at different times
        ([[(0, 1), (5, 6)], [(0, 10)], [(4.999, 6)]], [[0, 1], [0, 2]]),  # one runs on
        ([[(0, 10), (0, 5)], [(0.01, 10), (0.01, 5)]], [[0, 1], [0, 1]]),  # the clock starts again
        ([[(0, 0)], [(0.1, 1), (2, 3)]], [[0, 1], [1]]),  # one is empty
    ],
)
def test_parts_go_to_the_segments_of_their_time(streams, expected):
    assert [sorted(slot.parts) for slot in slots_of(streams)] == expected


@given(st.lists(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 5)), max_size=5), max_size=4))
def test_every_part_is_kept_once_and_in_order(drawn):
    streams = [[(start, start + length) for start, length in stream] for stream in drawn]
    slots = slots_of(streams)
    assert [[slot.parts[index] for slot in slots if index in slot.parts] for index in range(len(streams))] == streams


def test_a_time_goes_to_the_nearest_segment_or_the_one_before():
    slots, times = slots_of([[(6, 8), (0, 2)]]), np.array([-1, 3.9, 4.1, 5.95, 9])
    assert Borders(slots).owners(times).tolist() == [1, 1, 0, 0, 0]
    assert [rows.tolist() for rows in Borders(slots, lead=0.1).rows(times)] == [[3, 4], [0, 1, 2]]
    assert Borders([]).owners(times).tolist() == [0] * 5
