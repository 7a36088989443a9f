"""get_events and get_epochs."""

import neo.utils
import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

import neofast
from neofast import Event, Group, Segment
from neofast.core.filters import GreaterThan, IsIn
from neofast.utils import get_events
from tests.core.stand_ins import StandIn


def recording(package):
    block = package.Block()
    for kind in ("cue", "reward"):
        metadata = {"labels": list("aba"), "name": kind, "rig": 1, "array_annotations": {"trial": [1, 2, 3]}}
        segment = package.Segment()
        segment.add(
            package.Event([1, 2, 3] * pq.s, **metadata), package.Epoch([4, 5, 6] * pq.s, [1, 2, 3] * pq.ms, **metadata)
        )
        block.add(segment)
    return block


BOTH = recording(neofast), recording(neo)
properties = st.fixed_dictionaries(
    {},
    optional={
        "name": st.sampled_from(["cue", "reward"]),
        "rig": st.sampled_from([1, 1, 2]),
        "labels": st.sampled_from(["a", "b", ["a", "b"]]),
        "trial": st.integers(1, 4) | st.lists(st.integers(1, 4), min_size=1, max_size=4),
    },
)


@pytest.mark.parametrize("getter", ["get_events", "get_epochs"])
@given(wanted=properties)
def test_selection_is_neos(getter, wanted):
    ours, theirs = (
        [
            (repr(item), item.name, list(item.array_annotations["trial"]))
            for item in getattr(utils, getter)(block, **wanted)
        ]
        for utils, block in zip((neofast.utils, neo.utils), BOTH, strict=True)
    )
    assert ours == theirs


@pytest.fixture
def segment():
    arrays = {"trial": [1, 2, 3], "delay": np.array([7, 8, 9]) * 0.001 * pq.s, "gain": np.array([0.1, 0.2, 0.3], "f4")}
    segment = Segment()
    segment.add(Event([1, 2, 3] * pq.s, ["1", "b", "c"], name="cue", rig=5, array_annotations=arrays), Event())
    return segment


@pytest.mark.parametrize(
    ("wanted", "times"),
    [
        ({"trial": np.array([3, 1])}, [1, 3]),
        ({"trial": GreaterThan(1), "labels": IsIn(["1", "b"])}, [2]),
        ({"rig": GreaterThan(1), "name": IsIn(["cue"])}, [1, 2, 3]),
        ({"delay": 9 * pq.ms}, [3]),
        ({"gain": 0.2}, [2]),
        ({"labels": 1}, None),
        ({"trial": []}, None),
        ({"absent": None}, None),
    ],
)
def test_entries_by_hand(segment, wanted, times):
    assert [event.magnitude.tolist() for event in get_events(segment, **wanted)] == ([times] if times else [])


def test_matches_are_copies(segment):
    assert get_events(segment)[0] is segment.events[0]
    assert not np.shares_memory(get_events(segment, name="cue")[0], segment.events[0])


def test_proxies_are_loaded_only_to_be_searched(segment):
    lazy, proxy = Segment(), StandIn(segment.events[0])
    lazy.add(proxy)
    assert (get_events(lazy), proxy.loads) == ([proxy], 0)
    assert get_events(lazy, trial=2)[0].labels == ["b"]


def test_other_containers_are_refused():
    with pytest.raises(TypeError, match="Block or Segment, not Group"):
        get_events(Group())


@pytest.mark.parametrize("count", [1, 3, 40])
@pytest.mark.parametrize("dtype", ["i2", "u8", "f4", "U2", "O"])
def test_few_and_many_wanted_values_pick_alike(dtype, count):
    values = (np.arange(200) % 50).astype(dtype)
    segment = neofast.Segment()
    segment.add(neofast.Event(np.arange(200), units="s", array_annotations={"code": values}))
    for stranger in ([], [None]):
        (picked,) = get_events(segment, code=values[:count].tolist() + stranger)
        assert picked.magnitude.tolist() == [row for row in range(200) if row % 50 < count]
