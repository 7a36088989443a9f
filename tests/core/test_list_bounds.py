"""What a SpikeTrainList works out from its trains follows every change to them."""

import numpy as np
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

from neofast.core import SpikeTrain, SpikeTrainList

BOUNDS = st.tuples(st.integers(-9, 0), st.integers(1, 9), st.sampled_from(["s", "s", "ms"]), st.sampled_from("fdq"))


@given(st.lists(BOUNDS, min_size=1, max_size=6))
def test_bounds_are_those_of_the_outermost_trains(rows):
    trains = [SpikeTrain(np.zeros(1, dtype), stop, unit, t_start=start) for start, stop, unit, dtype in rows]
    scale = {"s": 1, "ms": 0.001}
    found = SpikeTrainList(trains)
    assert np.isclose(float(found.t_start.rescale("s")), min(row[0] * scale[row[2]] for row in rows))
    assert np.isclose(float(found.t_stop.rescale("s")), max(row[1] * scale[row[2]] for row in rows))


def test_nothing_is_stale():
    trains = SpikeTrainList.from_spike_time_array([1.0, 2.0, 3.0] * pq.s, [7, 4, 7], [4, 7], t_stop=5 * pq.s)
    assert (trains.t_stop, trains.all_channel_ids, trains.multiplexed[0].tolist()) == (5 * pq.s, [4, 7], [7, 4, 7])
    trains[1].t_stop = 8 * pq.s
    trains[0][0] = 2.5 * pq.s
    assert (trains.t_stop, trains.multiplexed[1].magnitude.tolist()) == (8 * pq.s, [1, 2.5, 3])
    trains[1] = trains[1][:1]
    assert trains.multiplexed[0].tolist() == [4, 7]
    trains[0].annotate(channel_id=9)
    assert trains.all_channel_ids == [9, 7]
