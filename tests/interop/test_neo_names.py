"""Helpers that exist only because programs import them from Neo."""

import importlib

import pytest
import quantities as pq

from neofast import Segment, SpikeTrain
from neofast.core import neopickling
from neofast.interop.standin import names, paths


def test_every_renamed_name_exists():
    targets = {target for names in paths.RENAMED.values() for target in names.values()}
    assert not [pair for pair in targets if not hasattr(importlib.import_module(f"neofast.{pair[0]}"), pair[1])]


def test_container_names_are_attributes():
    assert hasattr(Segment(), names.container_name("IrregularlySampledSignal"))
    assert names.container_name("RegionOfInterest") == "regionsofinterest"


def test_checks():
    names.check_has_dimensions_time(1 * pq.ms, [1] * pq.s)
    names.check_time_in_range([0, 2000] * pq.ms, 0 * pq.s, 2 * pq.s)
    with pytest.raises(ValueError, match="value 1"):
        names.check_has_dimensions_time(1 * pq.ms, 1 * pq.mV)
    with pytest.raises(ValueError, match="after t_stop"):
        names.check_time_in_range([2001] * pq.ms, 0 * pq.s, 2 * pq.s)


def test_normalized_times():
    times, dimensionality = names.normalize_times_array([1] * pq.s, "ms")
    assert (times.magnitude.tolist(), dimensionality) == ([1000], pq.ms.dimensionality)


def test_a_train_from_positional_arguments():
    segment = Segment()
    arguments = [1] * pq.s, 2 * pq.s, None, None, None, 1 * pq.Hz, 0 * pq.s, None, None, "unit", None, None, None
    train = neopickling.new_spiketrain(SpikeTrain, *arguments, {"t_start": "an annotation"}, segment)
    assert (train.name, train.t_stop, train.segment) == ("unit", 2 * pq.s, segment)
    assert train.annotations == {"t_start": "an annotation"}
