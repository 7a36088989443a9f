"""What holds for every data class: windows, copies, NumPy functions and annotations."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quantities import Hz, Quantity, V, ms, mV, s

from neofast import AnalogSignal, Segment, SpikeTrain
from tests._core.layouts import time_arrays
from tests.core.specimens import KINDS, SIGNALS, STAMPED, assert_rows, assert_same, specimen

each_kind = pytest.mark.parametrize("kind", KINDS)
each_stamped = pytest.mark.parametrize("kind", STAMPED)
each_signal = pytest.mark.parametrize("kind", SIGNALS)


def arrays_of(obj):
    names = {"waveforms", "labels", "durations"} | ({"times"} if obj.ndim == 2 else set())
    return [obj, *obj.array_annotations.values(), *(getattr(obj, name) for name in names if hasattr(obj, name))]


@each_kind
@pytest.mark.parametrize(
    "duplicate",
    [
        copy.copy,
        copy.deepcopy,
        lambda x: x.copy(),
        lambda x: x.time_slice(None, None),
        lambda x: x.time_slices([None], [None])[0],
        lambda x: x.time_shift(0 * s),
        lambda x: x.rescale(x.units),
        lambda x: x.astype(float),
    ],
)
def test_copies_share_nothing(kind, duplicate):
    source = specimen(kind)
    new = duplicate(source)
    assert_same(new, source)
    assert not any(np.shares_memory(a, b) for a in arrays_of(new) for b in arrays_of(source))
    assert new.annotations["tags"] is not source.annotations["tags"]


@each_kind
def test_a_view_shares_the_samples(kind):
    source = specimen(kind)
    for view in (source.time_slice(2 * s, 4 * s, copy=False), *source.time_slices([2] * s, [4] * s, copy=False)):
        assert_same(view, source.time_slice(2 * s, 4 * s))
        assert np.shares_memory(view, source)


@each_kind
def test_only_what_stays_in_place_keeps_its_segment(kind):
    source = specimen(kind)
    source.segment = segment = Segment()
    assert source[1:].segment is source.copy().segment is source.rescale(source.units).segment is segment
    assert source.time_slice(None, None).segment is source.time_shift(1 * s).segment is None
    assert copy.deepcopy(source).segment is None


@each_kind
@given(st.integers(0, 99), st.sampled_from([0, 3, 40]), st.booleans(), st.sampled_from([s, ms]))
def test_many_windows_are_single_windows(kind, seed, count, ordered, unit):
    rng = np.random.default_rng(seed)
    times = rng.integers(0, 80, 19) / 4
    source = specimen(kind, np.sort(times) if ordered else times)
    starts, stops = (np.sort(rng.integers(4, 76, (2, count)), axis=0) / 4 * s).rescale(unit)
    pieces = source.time_slices(starts, stops)
    assert len(pieces) == count
    for piece, start, stop in list(zip(pieces, starts, stops, strict=True))[:3]:
        assert_same(piece, source.time_slice(start, stop))


@given(time_arrays(), st.integers(-2, 20), st.integers(0, 9))
def test_any_times_are_cut_alike(times, start, length):
    source = SpikeTrain(times, 20, "s", t_start=-2 if times.dtype.kind != "u" else 0)
    start, stop = start - 0.5, max(0, start + length + 0.5)
    for piece in (source.time_slice(start * s, stop * 1000 * ms), *source.time_slices([start] * s, [stop] * s)):
        assert piece.dtype == times.dtype
        assert piece.magnitude.tolist() == [time for time in times.tolist() if start <= time <= stop]
        assert (piece.t_start.item(), piece.t_stop.item()) == (max(start, source.t_start.item()), min(stop, 20))


@each_stamped
def test_writing_through_the_magnitude_is_noticed(kind):
    source = specimen(kind)
    assert_rows(source.time_slice(1.5 * s, 3 * s), [1, 2])
    source.magnitude[[0, 1]] = 2.5, 9.0
    assert_rows(source.time_slice(1.5 * s, 3 * s), [0, 2])
    assert_rows(source.time_slices([1.5] * s, [3] * s)[0], [0, 2])


@each_kind
def test_bad_windows(kind):
    with pytest.raises(ValueError, match="convert"):
        specimen(kind).time_slice(1 * mV, 2 * mV)
    with pytest.raises(ValueError, match="one length"):
        specimen(kind).time_slices([1, 2] * s, [2, 3, 4] * s)


@each_stamped
@pytest.mark.parametrize(
    ("pick", "rows"),
    [
        (lambda x: x[[3, 0]], [3, 0]),
        (lambda x: x[x > 2 * s], [2, 3]),
        (lambda x: x[..., 1:3], [1, 2]),
        (lambda x: x[[]], []),
        (np.flip, [3, 2, 1, 0]),
        (lambda x: np.roll(x, 1), [3, 0, 1, 2]),
        (lambda x: np.delete(x, 1), [0, 2, 3]),
        (lambda x: np.take(x, [1, 0, 3, 2]), [1, 0, 3, 2]),
        (lambda x: x.repeat([0, 2, 2, 0]), [1, 1, 2, 2]),
        (lambda x: np.compress([0, 1, 0, 1], x), [1, 3]),
        (lambda x: x.flatten(), [0, 1, 2, 3]),
        (lambda x: np.array(x, subok=True), [0, 1, 2, 3]),
    ],
)
def test_picking_keeps_rows_together(kind, pick, rows):
    picked = pick(specimen(kind))
    assert_rows(picked, rows)
    assert picked.magnitude.tolist() == [row + 1 for row in rows]


@each_kind
@pytest.mark.parametrize("function", [np.unique, lambda x: np.concatenate([x, x]), lambda x: np.tile(x, 2), np.cumsum])
def test_results_that_metadata_would_misdescribe_are_plain(kind, function):
    assert type(function(specimen(kind))) is Quantity


@each_signal
def test_elementwise_results_keep_the_metadata(kind):
    signal = specimen(kind)
    for result in (-signal, np.abs(signal), 2 * signal, signal**2, 1 * V - signal, np.sqrt(signal * signal)):
        assert type(result) is type(signal)
        assert (result.t_start, result.t_stop, result.name) == (signal.t_start, signal.t_stop, "name")
        assert result.array_annotations["site"].tolist() == ["left", "right"]
    assert (signal**2).dimensionality == (mV**2).dimensionality


@each_signal
def test_channels_keep_their_annotations(kind):
    signal = specimen(kind)
    for picked in (signal[:, 1], signal[:, [False, True]], signal[..., -1:], np.take(signal, [1], axis=1)):
        assert picked.magnitude.tolist() == [[0], [-10], [-20], [-30]]
        assert picked.array_annotations["site"].tolist() == ["right"]
    assert not signal.T.array_annotations


@each_signal
def test_signals_on_other_clocks_do_not_combine(kind):
    with pytest.raises(ValueError, match="differ"):
        specimen(kind) + specimen(kind).time_shift(1 * s)


@each_kind
def test_a_change_of_unit_in_place_spares_other_arrays(kind):
    source = specimen(kind)
    other_unit = V if kind in SIGNALS else ms
    for view in (source[1:], source.as_quantity()):
        with pytest.raises(ValueError, match="units"):
            view.units = other_unit
    own = source.copy()
    own.units = other_unit
    assert_same(own, source.rescale(other_unit))
    assert_same(source, specimen(kind))


@each_signal
def test_arithmetic_in_place(kind):
    signal = same = specimen(kind)
    signal *= 2
    signal += 1 * V
    assert signal is same
    assert signal.magnitude[1].tolist() == [1002, 980]
    with pytest.raises(ValueError, match="units"):
        signal[1:] *= 2 * s
    assert signal.magnitude[1].tolist() == [1002, 980]


def test_shared_array_annotations_are_copied_on_first_use():
    shared = {"gain": np.array([1, 2])}
    first, second = (
        AnalogSignal._trusted(np.zeros((3, 2)), "mV", 2.0, 10.0, "x", None, None, {}, shared) for _ in "ab"
    )
    first.array_annotations["gain"][0] = 9
    first[1:].array_annotate(more=[1, 2])
    assert list(shared) == ["gain"]
    assert second.array_annotations["gain"].tolist() == [1, 2]
    assert (second.t_start, second.sampling_rate, second.units) == (2 * s, 10 * Hz, mV)


def test_array_annotations_added_later_reach_no_earlier_slice():
    source = SpikeTrain([1, 2], 3, "s")
    held = source.array_annotations
    piece = source[:1]
    held["late"] = [1, 2]
    assert not piece.array_annotations


@each_kind
@pytest.mark.parametrize("value", [None, [1, 2, 3], [[1, 2], [3, 4]], {"a": [1, 2]}, [object()] * 2, [1 * s, 2]])
def test_bad_array_annotations_change_nothing(kind, value):
    obj = specimen(kind, [1, 2])
    with pytest.raises(ValueError, match=r"annotation|units"):
        obj.array_annotate(good=[1, 2], bad=value)
    assert len(obj.array_annotations) == 1


@pytest.mark.parametrize("value", [{1, 2}, object(), [{"a": len}], np.array([None])])
def test_bad_annotations_are_refused(value):
    with pytest.raises(ValueError, match="annotation cannot hold"):
        SpikeTrain([1], 2, "s", bad=value)


@each_kind
def test_ipython_shows_a_summary(kind):
    text = pytest.importorskip("IPython.lib.pretty").pretty(specimen(kind))
    assert text.startswith(f"{kind} ")
    assert "name: 'name'" in text
