"""Each operation gives what Neo gives, outside the cases in docs/differences.md."""

import copy
import pickle

import numpy as np
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from tests.core.specimens import KINDS, SIGNALS, STAMPED, assert_same, specimen

neo = pytest.importorskip("neo")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:neo")

FEW = settings(max_examples=15)  # Neo takes milliseconds for each
TIME = st.integers(0, 80).map(lambda n: n / 4)
TIMES = st.lists(TIME, min_size=1, max_size=12)
DISTINCT_TIMES = st.lists(TIME, min_size=2, max_size=12, unique=True)
UNIT = st.sampled_from([pq.s, pq.ms, pq.us, pq.minute])


def both(kind, times=(1, 2, 3, 4)):
    return specimen(kind, times), specimen(kind, times, neo)


@pytest.mark.parametrize("kind", KINDS)
def test_the_public_surface_is_complete(kind):
    ours, theirs = both(kind)
    assert [name for name in dir(theirs) if not name.startswith("_") and name not in dir(ours)] == []
    for name in ("_necessary_attrs", "_recommended_attrs", "_quantity_attr", "_parent_objects"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert repr(ours) == repr(theirs)


@pytest.mark.parametrize("kind", STAMPED)
@FEW
@given(TIMES, TIME, TIME, st.sampled_from(["", "start", "stop"]))
def test_time_slice(kind, times, a, b, open_end):
    ours, theirs = both(kind, times)
    window = (None if open_end == "start" else min(a, b) * pq.s, None if open_end == "stop" else max(a, b) * pq.s)
    assert_same(ours.time_slice(*window), theirs.time_slice(*window))


@pytest.mark.parametrize("kind", [*STAMPED, "IrregularlySampledSignal"])
@FEW
@given(TIMES, TIME, UNIT)
def test_time_slice_in_any_unit(kind, times, margin, unit):
    times = sorted(times)
    ours, theirs = both(kind, times)
    middle = times[len(times) // 2]
    window = [(edge * pq.s).rescale(unit) for edge in (middle - 0.1, middle + margin + 0.1)]
    assert_same(ours.time_slice(*window), theirs.time_slice(*window))


@FEW
@given(
    st.sampled_from([1.0, 7.3, 30_000.0]),
    st.sampled_from([0.0, -2.5, 1e3]),
    st.integers(0, 200),
    st.integers(0, 200),
    UNIT,
)
def test_regular_time_slice(rate, start, offset, length, unit):
    ours, theirs = (
        library.AnalogSignal(np.arange(60.0), "mV", t_start=start * pq.s, sampling_rate=rate * pq.Hz)
        for library in (neofast, neo)
    )
    first, last = (((start + sevenths / 7 / rate) * pq.s).rescale(unit) for sevenths in (offset, offset + length))
    assert_same(ours.time_slice(first, last), theirs.time_slice(first, last))
    assert ours.time_index(first) == theirs.time_index(first)
    assert_allclose(ours.times.magnitude, theirs.times.magnitude, rtol=1e-15)
    assert (ours.t_stop, ours.duration, ours.sampling_period) == (
        theirs.t_stop,
        theirs.duration,
        theirs.sampling_period,
    )


@pytest.mark.parametrize("kind", KINDS)
@FEW
@given(TIMES, st.integers(-9, 9), UNIT)
def test_time_shift(kind, times, shift, unit):
    ours, theirs = both(kind, times)
    shift = (shift * 1.0 * pq.s).rescale(unit).round()
    assert_same(ours.time_shift(shift), theirs.time_shift(shift))


@pytest.mark.parametrize("kind", KINDS)
@FEW
@given(TIMES, UNIT)
def test_rescale(kind, times, unit):
    ours, theirs = both(kind, times)
    unit = pq.V if kind in SIGNALS else unit
    assert_same(ours.rescale(unit), theirs.rescale(unit))


@pytest.mark.parametrize("kind", KINDS)
@FEW
@given(TIMES, st.data())
def test_index_slices(kind, times, data):
    ours, theirs = both(kind, times)
    rows = (
        slice(data.draw(st.integers(0, len(times) - 1)), None) if kind in SIGNALS else data.draw(st.slices(len(times)))
    )
    assert_same(ours[rows], theirs[rows])
    if kind in SIGNALS:
        assert_same(ours[rows, ::-1], theirs[rows, ::-1])
    assert_array_equal(ours[-1], theirs[-1])


@pytest.mark.parametrize("kind", KINDS)
@FEW
@given(DISTINCT_TIMES)
def test_merge(kind, times):
    parts = [times, times] if kind in SIGNALS else [times[::2], times[1::2]]
    (ours, theirs), (our_other, their_other) = (both(kind, part) for part in parts)
    for other in (our_other, their_other):
        other.description = "more"
        other.annotate(extra=1.5)
    assert_same(ours.merge(our_other), theirs.merge(their_other))


@FEW
@given(DISTINCT_TIMES)
def test_sort(times):
    ours, theirs = both("SpikeTrain", times)
    ours.sort()
    theirs.sort()
    assert_same(ours, theirs)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: x.copy(), lambda x: pickle.loads(pickle.dumps(x))])
def test_copies(kind, duplicate):
    ours, theirs = both(kind)
    assert_same(duplicate(ours), theirs)


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize(
    "calculate", [lambda x: x + 1 * pq.V, lambda x: x - x, lambda x: x * 3, lambda x: x / (2 * pq.nA), lambda x: x * x]
)
def test_signal_arithmetic(kind, calculate):
    assert_same(*map(calculate, both(kind)))


@pytest.mark.parametrize(
    "process",
    [
        lambda x: x.downsample(3),
        lambda x: x.resample(17),
        lambda x: x.rectify(),
        lambda x: x.splice(x[5:9].rescale("V") * 2, copy=True),
    ],
)
def test_signal_processing(process):
    pytest.importorskip("scipy")
    assert_same(*map(process, both("AnalogSignal", range(60))))


@FEW
@given(st.integers(-7, 7), st.booleans())
def test_concatenate(shift, overwrite):
    results = [
        x.concatenate((x * 2).time_shift(shift * pq.s), overwrite=overwrite, padding=True) for x in both("AnalogSignal")
    ]
    assert_same(*results, skip=["annotations"])


@pytest.mark.parametrize("options", [{}, {"pairwise": True}, {"durations": [1.0, 2.0, 3.0, 4.0] * pq.ms}])
def test_to_epoch(options):
    assert_same(*(event.to_epoch(**options) for event in both("Event")))


@pytest.mark.parametrize(
    "build",
    [
        lambda library, times: library.SpikeTrain(times, 9),
        lambda library, times: library.SpikeTrain(times.magnitude, 9, "s"),
        lambda library, times: library.Event(times),
        lambda library, times: library.Event(times, units="ms"),
        lambda library, times: library.Event(times.magnitude, units="s"),
        lambda library, times: library.Epoch(times, 2),
        lambda library, times: library.AnalogSignal(times, sampling_rate=1 * pq.Hz),
        lambda library, times: library.AnalogSignal(times, "s", sampling_period=1 * pq.ms),
        lambda library, times: library.IrregularlySampledSignal(times, times),
    ],
)
def test_constructors_share_memory_where_neo_does(build):
    times = [1.0, 2.0] * pq.s
    ours, theirs = build(neofast, times), build(neo, times)
    assert_same(ours, theirs)
    assert np.shares_memory(ours, times) == np.shares_memory(theirs, times)
    assert np.shares_memory(ours.times, times) == np.shares_memory(theirs.times, times)


@FEW
@given(st.lists(st.tuples(TIME, st.integers(0, 3))))
def test_from_spike_time_array(spikes):
    times, ids = np.array([time for time, _ in spikes]), np.array([unit for _, unit in spikes], int)
    ours, theirs = (
        kind.from_spike_time_array(times, ids, (3, 0, 1, 2, 7), 20 * pq.s, "s", area="V1", depth=[5, 6, 7, 8, 9])
        for kind in (neofast.core.SpikeTrainList, neo.core.spiketrainlist.SpikeTrainList)
    )
    for pair in zip(ours.multiplexed, theirs.multiplexed, strict=True):
        assert_array_equal(*pair)
    for pair in zip(ours, theirs, strict=True):
        assert_same(*pair)
    assert (ours.all_channel_ids, ours.t_start, ours.t_stop) == (theirs.all_channel_ids, theirs.t_start, theirs.t_stop)
