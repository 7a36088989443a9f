"""A segment's extent in time, and cutting it."""

import gc

import neo
import numpy as np
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import neofast
from neofast import AnalogSignal, Block, Epoch, Event, ImageSequence, Segment, SpikeTrain
from tests.core.stand_ins import StandIn


def session(package=neofast):
    """Ten seconds of every kind of data, with no time on a quarter second but the signal's."""
    rng = np.random.default_rng(0)
    times = np.arange(0.11, 10, 0.2)
    spikes = np.sort(rng.uniform(0, 10, 30))
    waveforms = rng.normal(size=(30, 1, 2)) * pq.uV
    segment = package.Segment("session", "notes", index=3, tags=["awake"])
    segment.add(
        package.AnalogSignal(rng.normal(size=(40, 2)), "mV", sampling_rate=4 * pq.Hz, name="lfp"),
        package.IrregularlySampledSignal(times, rng.normal(size=50), "mV", "s"),
        package.SpikeTrain(spikes, 10, "s", waveforms=waveforms, array_annotations={"size": np.arange(30)}),
        package.SpikeTrain([7100, 300, 4900], 10_000, "ms", name="unsorted"),
        package.Event([2.1, 6.1] * pq.s, ["go", "stop"]),
        package.Epoch([3.1, 8.1] * pq.s, [100, 200] * pq.ms, ["a", "b"]),
    )
    return segment


def assert_same_data(ours, theirs):
    assert ours.size == theirs.size
    for item, expected in zip(ours.children, theirs.children, strict=True):
        assert (item.name, item.units, item.segment) == (expected.name, expected.units, ours)
        assert_allclose(item.magnitude, expected.magnitude, atol=1e-9)
        for name in ("times", "t_start", "t_stop", "durations", "waveforms"):
            if getattr(expected, name, None) is not None:
                wanted = getattr(expected, name)
                assert_allclose(getattr(item, name).rescale(wanted.units).magnitude, wanted.magnitude, atol=1e-9)
        assert list(getattr(item, "labels", ())) == list(getattr(expected, "labels", ()))
        assert list(item.array_annotations.get("size", ())) == list(expected.array_annotations.get("size", ()))


OURS, THEIRS = session(neofast), session(neo)
windows = st.lists(st.integers(0, 40), min_size=2, max_size=2, unique=True).map(lambda edges: np.sort(edges) / 4 * pq.s)


@settings(max_examples=12)
@given(windows, st.sampled_from(["s", "ms"]), st.booleans())
def test_time_slice_is_neos(window, unit, reset_time):
    start, stop = window.rescale(unit)
    assert_same_data(OURS.time_slice(start, stop, reset_time), THEIRS.time_slice(start, stop, reset_time))


@settings(max_examples=12)
@given(st.lists(windows, max_size=4), st.booleans(), st.booleans())
def test_time_slices_are_the_time_slice_of_each_window(edges, copy, reset_time):
    starts, stops = np.reshape(edges, (-1, 2)).T * pq.s
    pieces = OURS.time_slices(starts, stops.rescale("ms"), copy, reset_time=reset_time)
    for piece, (start, stop) in zip(pieces, edges, strict=True):
        assert_same_data(piece, OURS.time_slice(start, stop, reset_time))


@pytest.mark.parametrize("reset_time", [False, True])
def test_forms_of_edges(reset_time):
    second, fifth = 2 * pq.s, 5 * pq.s
    for starts, stops, pairs in [
        (None, [2, 5] * pq.s, [(None, second), (None, fifth)]),
        (second, (stop for stop in (fifth, None)), [(second, fifth), (second, None)]),
        (Event([2] * pq.s), [5000 * pq.ms], [(second, fifth)]),
    ]:
        for piece, pair in zip(OURS.time_slices(starts, stops, reset_time=reset_time), pairs, strict=True):
            assert_same_data(piece, OURS.time_slice(*pair, reset_time))


def test_an_open_end_suits_objects_of_different_lengths():
    segment = Segment()
    segment.add(SpikeTrain([1, 3], 9, "s"), AnalogSignal(np.arange(4), "V", t_start=2 * pq.s, sampling_rate=1 * pq.Hz))
    piece = segment.time_slice(None, 4 * pq.s)
    assert (piece.analogsignals[0].shape, len(piece.spiketrains[0])) == ((2, 1), 2)
    assert_same_data(segment.time_slice(), segment)


def test_metadata_is_copied_and_can_be_replaced():
    segment = session()
    Block().add(segment)
    piece = segment.time_slice(1 * pq.s, 2 * pq.s, name="early", outcome="hit")
    assert (piece.name, piece.description, piece.index, piece.block) == ("early", "notes", 3, None)
    piece.annotations["tags"].append("cut")
    assert (piece.annotations, segment.annotations) == (
        {"tags": ["awake", "cut"], "outcome": "hit"},
        {"tags": ["awake"]},
    )
    assert (len(piece.events), len(piece.epochs), len(segment.events)) == (0, 0, 1)
    segment.check_relationships()


@pytest.mark.parametrize(
    ("copy", "reset_time", "shared"),
    [(True, False, False), (False, False, True), (False, True, False), (True, True, False)],
)
def test_copies_and_views(copy, reset_time, shared):
    one = OURS.time_slice(1 * pq.s, 9 * pq.s, reset_time, copy=copy)
    [other] = OURS.time_slices([1] * pq.s, [9] * pq.s, copy, reset_time=reset_time)
    for piece in (one, other):
        for item, source in zip(piece.children, OURS.children, strict=True):
            assert np.shares_memory(item, source) == (shared and source.name != "unsorted")
        assert np.shares_memory(piece.spiketrains[0].waveforms, OURS.spiketrains[0].waveforms) == shared
        assert np.shares_memory(piece.epochs[0].durations, OURS.epochs[0].durations) == shared


@pytest.mark.parametrize("reset_time", [False, True])
def test_proxies_are_loaded(reset_time):
    lazy = Segment()
    lazy.add(*(item if item.name == "unsorted" else StandIn(item) for item in session().children))
    expected = OURS.time_slice(2 * pq.s, 4 * pq.s, reset_time)
    assert_same_data(lazy.time_slice(2 * pq.s, 4 * pq.s, reset_time, copy=False), expected)
    assert_same_data(lazy.time_slices([2] * pq.s, [4] * pq.s, reset_time=reset_time)[0], expected)


def test_many_windows_load_a_train_once_and_a_signal_piece_by_piece():
    lazy = Segment()
    lazy.add(*map(StandIn, session().children))
    starts, stops = [1, 2, 6] * pq.s, [3, 4, 9] * pq.s
    for piece, expected in zip(lazy.time_slices(starts, stops), OURS.time_slices(starts, stops), strict=True):
        assert_same_data(piece, expected)
    assert (lazy.spiketrains[0].loads, lazy.analogsignals[0].loads) == (1, 3)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_what_lies_at_the_start_of_a_window_moves_to_exactly_zero(dtype):
    segment, times = Segment(), np.array([0.009, 0.5], dtype)
    segment.add(SpikeTrain(times, 1, "s"), Event(times, units="s"))
    piece = segment.time_slice(9 * pq.ms, 1 * pq.s, reset_time=True)
    assert (piece.spiketrains[0].t_start, *(item.magnitude[0] for item in piece.children)) == (0 * pq.s, 0, 0)
    assert times[0] == dtype(0.009)


def test_the_garbage_collector_is_left_as_it_was():
    with pytest.raises(ValueError, match="window"):
        OURS.time_slices([50] * pq.s, [60] * pq.s)
    assert gc.isenabled()
    gc.disable()
    try:
        OURS.time_slices([1] * pq.s, [2] * pq.s)
        assert not gc.isenabled()
    finally:
        gc.enable()


def test_bad_windows():
    for cut in (lambda: OURS.time_slice(3 * pq.s, 1 * pq.s), lambda: OURS.time_slices([3] * pq.s, [1] * pq.s)):
        with pytest.raises(ValueError, match="window"):
            cut()
    with pytest.raises(ValueError, match="one length"):
        OURS.time_slices([1, 2] * pq.s, [3] * pq.s)


def test_bounds():
    assert (OURS.t_start, OURS.t_stop) == (THEIRS.t_start, THEIRS.t_stop)
    segment = Segment()
    segment.add(Event(), Epoch())
    assert segment.t_start is segment.t_stop is None
    segment.add(ImageSequence(np.ones((9, 1, 1)), sampling_rate=1 * pq.Hz, spatial_scale=1 * pq.um))
    assert segment.t_stop == 9 * pq.s
    segment.add(Event([5, np.nan, 2, 3] * pq.s), StandIn(SpikeTrain([], 4000, "ms", t_start=1500)))
    assert (segment.t_start, segment.t_stop) == (1500 * pq.ms, 5 * pq.s)


@pytest.mark.parametrize("reset_time", [False, True])
@pytest.mark.parametrize("edge_unit", ["s", "ms"])
def test_trains_of_every_kind_are_cut_together_as_they_are_alone(reset_time, edge_unit):
    ticks = np.arange(200, 2000, 7)
    segment = Segment()
    for dtype in ("f8", "f8", ">f8", "f4"):
        for stop in (2.0, 2.5):
            segment.add(SpikeTrain((ticks / 1000).astype(dtype), stop, "s", t_start=0.2, tags=["a"]))
    segment.add(SpikeTrain(ticks[::-1] * 1.0, 2000, "ms"), SpikeTrain(ticks, 2000, "ms"))
    starts = (np.arange(0, 1800, 43) * pq.ms).rescale(edge_unit)
    stops = (np.arange(301, 2101, 43) * pq.ms).rescale(edge_unit)
    trials = segment.time_slices(starts, stops, reset_time=reset_time)
    for trial, start, stop in zip(trials, starts, stops, strict=True):
        alone = segment.time_slice(start, stop).spiketrains
        for part, expected in zip(trial.spiketrains, alone, strict=True):
            if reset_time:
                zero = np.array(start.rescale(expected.units), expected.dtype if expected.dtype.kind == "f" else float)
                expected = expected.time_shift(pq.Quantity(-zero, expected.units))
            found, wanted = (np.r_[x.t_start.item(), x.magnitude, x.t_stop.item()] for x in (part, expected))
            np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-12)
            assert (found[0], found[-1]) == (found.min(), found.max())
            assert (part.segment, part.annotations) == (trial, expected.annotations)
    trials[0].spiketrains[0].t_stop = 9 * pq.s
    trials[0].spiketrains[0].annotations["tags"].append("b")
    assert trials[0].spiketrains[2].t_stop < 1 * pq.s
    assert trials[1].spiketrains[0].annotations == {"tags": ["a"]}
