import pickle
from pathlib import Path

import numpy as np
import pytest
import quantities as pq

import neofast
from neofast.core import pickling
from tests.core.specimens import KINDS, assert_same, specimen


class Tagged(neofast.SpikeTrain):
    pass


class Named(neofast.AnalogSignal):
    def __new__(cls, label):
        return super().__new__(cls, [1.0, 2.0] * pq.mV, sampling_rate=1 * pq.Hz)

    def __init__(self, label):
        super().__init__(None, name=label)
        self.history = [label]


def round_trip(obj, protocol=None):
    return pickle.loads(pickle.dumps(obj, protocol))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_round_trip(kind, protocol):
    source = specimen(kind)[::2]
    source.annotate(sampling_rate=3, units="x", cls=1, self=2)
    loaded = round_trip(source, protocol)
    assert_same(loaded, source)
    assert loaded.flags.writeable


def test_subclasses_keep_their_class_and_attributes():
    assert type(round_trip(specimen("SpikeTrain", cls=Tagged))) is Tagged
    loaded = round_trip(Named("x"))
    assert (type(loaded), loaded.name, loaded.history) == (Named, "x", ["x"])


@pytest.mark.parametrize("unit", [pq.CompoundUnit("1/30000*s"), pq.UnitTime("tick", 0.5 * pq.ms), pq.minute])
def test_any_unit_survives(unit):
    loaded = round_trip(neofast.SpikeTrain(np.array([30.0]), 60, unit))
    assert loaded.rescale("s").item() == pytest.approx((30.0 * unit).rescale("s").item())
    assert loaded.t_stop == 60 * unit


def test_a_newer_format_is_refused(monkeypatch):
    monkeypatch.setattr("neofast.core.dataobject.FORMAT_VERSION", pickling.FORMAT_VERSION + 1)
    with pytest.raises(pickle.UnpicklingError, match="upgrade neofast"):
        round_trip(specimen("Event"))


def test_format_1_still_loads():
    # The file holds `[specimen(kind) for kind in KINDS]`, and is never written again.
    stored = pickle.loads(Path(__file__).with_name("objects-format-1.pickle").read_bytes())
    for kind, loaded in zip(KINDS, stored, strict=True):
        assert_same(loaded, specimen(kind))
        assert_same(loaded.time_slice(2 * pq.s, 3 * pq.s), specimen(kind).time_slice(2 * pq.s, 3 * pq.s))
