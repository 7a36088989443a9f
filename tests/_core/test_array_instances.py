import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from quantities import Quantity

from neofast._core.objects import array_instances
from tests._core.layouts import time_arrays


class Described(np.ndarray):
    _row_attrs = ("weights",)
    _settings = ("gain",)
    _annotates_rows = True


@given(time_arrays(), st.data(), st.booleans(), st.booleans())
def test_select(values, data, copied, as_column):
    values = values[:, np.newaxis] if as_column else values
    rows = data.draw(st.slices(len(values)) | st.just(np.arange(len(values))[::-2]))
    source = array_instances.assemble(Described, values, {"annotations": {"a": 1}, "segment": "parent", "name": "x"})
    picked = array_instances.select(source, rows, copied)
    assert type(picked) is Described
    assert picked.dtype == values.dtype
    assert_array_equal(picked, values[rows])
    assert np.shares_memory(picked, values) == (not copied and isinstance(rows, slice) and picked.size > 0)
    assert vars(picked) == {"annotations": {"a": 1}, "segment": None, "name": "x"}
    assert picked.annotations is not source.annotations


def test_a_large_copy():
    values = np.arange(100_000.0).reshape(-1, 4)
    assert_array_equal(
        array_instances.select(array_instances.assemble(Described, values, {"annotations": {}}), slice(3, -3), True),
        values[3:-3],
    )


def test_nested_annotations_and_row_arrays_are_copied():
    source = array_instances.assemble(
        Described, np.arange(3), {"annotations": {"a": [1]}, "weights": np.array([5, 6, 7])}
    )
    new = array_instances.derive(source, np.zeros(2), slice(1, None), True)
    new.annotations["a"].append(2)
    assert source.annotations == {"a": [1]}
    assert new.weights.tolist() == [6, 7]


def test_no_reference_is_leaked_or_lost():
    dtype = np.dtype(">f8")
    source = array_instances.assemble(Described, np.zeros(5, dtype), {"annotations": {}})
    before = [sys.getrefcount(thing) for thing in (dtype, source, vars(source))]
    for copied in (True, False) * 50:
        array_instances.select(source, slice(1, 3), copied)
    assert [sys.getrefcount(thing) for thing in (dtype, source, vars(source))] == before


def test_only_array_classes_are_assembled():
    with pytest.raises(TypeError, match="not a class of arrays"):
        array_instances.assemble(dict, np.zeros(1), {})


@pytest.mark.parametrize("annotations", [{"a": 1}, {"a": [1]}])
def test_select_each(annotations):
    attributes = {"annotations": annotations, "weights": np.array([5, 6, 7]), "name": "x", "segment": "parent"}
    source = array_instances.assemble(Described, np.arange(3), attributes)
    first, second = array_instances.select_each(source, [slice(0, 1), np.array([2, 1])], True, [{}, {"name": "y"}])
    assert (first.tolist(), first.weights.tolist(), first.name, first.segment) == ([0], [5], "x", None)
    assert (second.tolist(), second.weights.tolist(), second.name) == ([2, 1], [7, 6], "y")
    assert first.annotations == second.annotations == annotations
    assert len({id(each.annotations) for each in (source, first, second)}) == 3
    with pytest.raises(ValueError, match="one dict"):
        array_instances.select_each(source, [slice(0, 1)], True, [])


@given(time_arrays(), st.data(), st.booleans())
def test_take_rows(values, data, copied):
    rows = data.draw(st.slices(len(values)) | st.just(np.arange(len(values))[::-2]))
    assert_array_equal(array_instances.take_rows(values, rows, copied), values[rows])
    picked = array_instances.take_rows(Quantity(values, "s"), rows, copied)
    assert (type(picked), picked.dimensionality.string) == (Quantity, "s")
    assert picked.magnitude.tolist() == values[rows].tolist()
    assert np.shares_memory(picked, values) == (not copied and isinstance(rows, slice) and picked.size > 0)


def test_copies_of_values_share_nothing_that_can_change():
    arrays = [np.arange(4), np.arange(4)[::2], np.array(["ab"]), np.zeros((0, 2)), Quantity(2.0, "mV")]
    objects = np.array([None], object)
    objects[0] = [1]
    value = {"nested": ({"arrays": arrays}, "text"), "objects": objects, "set": {1}}
    twin = array_instances.copy_value(value)
    assert repr(twin) == repr(value)
    assert not any(map(np.shares_memory, twin["nested"][0]["arrays"], arrays))
    assert twin["objects"][0] is not objects[0]
    assert twin["set"] is not value["set"]


def test_a_value_that_contains_itself_is_copied():
    loop = []
    loop.append(loop)
    assert array_instances.copy_annotations({"loop": loop})["loop"] is not loop
