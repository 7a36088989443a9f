import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast._core.objects import id_groups
from tests._core.layouts import LAYOUTS, time_arrays

NAMINGS = {
    "small": lambda ids: ids - 2,
    "narrow": lambda ids: ids.astype(np.uint8),
    "far apart": lambda ids: ids * 10**12,
    "unsigned": lambda ids: ids.astype(np.uint64) + np.uint64(2**63),
    "float": lambda ids: ids / 2,
    "text": lambda ids: ids.astype("U3"),
}


@pytest.mark.parametrize("naming", NAMINGS)
@given(time_arrays(), st.lists(st.integers(0, 6), unique=True), st.sampled_from(sorted(LAYOUTS)))
def test_split_and_weave(naming, values, wanted, layout):
    ids = LAYOUTS[layout](NAMINGS[naming](np.random.default_rng(len(values)).integers(0, 6, len(values))))
    wanted = NAMINGS[naming](np.array(wanted, np.int64))
    groups = id_groups.find_groups(ids, wanted)
    grouped, edges = id_groups.split(values, groups, len(wanted))
    for place, name in enumerate(wanted):
        expected = [value for value, owner in zip(values, ids, strict=True) if owner == name]
        assert grouped[edges[place] : edges[place + 1]].tolist() == expected
    assert_array_equal(id_groups.weave(grouped, groups, len(wanted)), values)


def test_large_split(threads):
    rng = np.random.default_rng(0)
    values, ids = rng.random(300_001), rng.integers(0, 50, 300_001)
    groups = id_groups.find_groups(ids, np.arange(50))
    grouped, _ = id_groups.split(values, groups, 50)
    assert_array_equal(grouped, values[np.argsort(ids, kind="stable")])
    assert_array_equal(id_groups.weave(grouped, groups, 50), values)


@pytest.mark.parametrize(("groups", "message"), [([0, 3], "numbered"), ([-1, 0], "numbered"), ([0], "2 values but 1")])
def test_bad_groups(groups, message):
    with pytest.raises(ValueError, match=message):
        id_groups.split(np.zeros(2), np.array(groups, np.int32), 2)
