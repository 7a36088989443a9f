"""Narrow dtypes, mixed units and ill-fitting parts give the right numbers or an error."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
from quantities import Hz, Quantity, ms, mV, s, um, uV

from neofast import AnalogSignal, Epoch, Event, Group, ImageSequence, Segment, SpikeTrain
from neofast.core import MergeError, SpikeTrainList
from neofast.utils import add_epoch
from tests.core.specimens import specimen


def values(obj):
    return np.asarray(obj).ravel().tolist()


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4"])
def test_integer_times_do_not_wrap_round(dtype):
    top = np.iinfo(dtype).max
    times = Quantity(np.array([top, 1], dtype), "ms")
    train, step = SpikeTrain(times, top), Quantity(np.array(top, dtype), "ms")
    assert values(train * 1000) == [top * 1000, 1000]
    assert values(train + step) == values(train.time_shift(step)) == [2 * top, top + 1]
    assert values(train - step) == [0, 1 - top]
    assert ((train - step).t_start, (train + step).t_stop) == (-top * ms, 2 * top * ms)
    assert values(train - train[::-1]) == [top - 1, 1 - top]
    assert values(Event(times) + Event(times)) == [2 * top, 2]
    assert values(Event(times).to_epoch().durations) == [1 - top]
    assert values((Epoch(times, times) * 3).durations) == [3 * top, 3]
    assert (train[1:] * 2).dtype == dtype
    with pytest.raises(OverflowError, match="do not fit"):
        train *= 2
    assert values(train) == [top, 1]


def test_the_longest_integers_stay_exact_or_become_floats():
    stamps = Event(Quantity(np.uint64([2**63, 2**63 + 1]), "ns"))
    assert values(stamps - stamps[::-1]) == [-1, 1]
    assert values(Event(Quantity([2**62], "ns")) * 4) == [2.0**64]
    assert values(Event(Quantity([2**60], "ns")) + Quantity(1, "ns")) == [2**60 + 1]


def test_a_fraction_stretches_like_a_float():
    assert (SpikeTrain([1.0], 2, "s") * Fraction(1, 2)).dtype == np.float64


@pytest.mark.parametrize("shift", [np.nan * s, np.inf * s, [0, 0, np.nan, 0] * s])
def test_spikes_are_shifted_by_finite_times(shift):
    with pytest.raises(ValueError, match="NaN or infinity"):
        specimen("SpikeTrain") + shift


def test_numpy_functions_see_one_unit():
    train = SpikeTrain([0.009, 2.0, 3.0], 5, "s")
    assert values(np.histogram(train, [0, 1500, 4000] * ms)[0]) == [1, 2]
    assert values(np.histogram(train, bins=[0, 1500, 4000] * ms, weights=[1, 2, 4] * ms)[0]) == [1, 6]
    assert values(np.searchsorted(train, 1500 * ms)) == [1]
    assert values(np.digitize(train, [2500] * ms)) == [0, 0, 1]
    assert values(np.isin(train, [9] * ms)) == [True, False, False]
    assert values(np.concatenate([train[1:], Event([500] * ms)])) == [2, 3, 0.5]
    assert values(np.where([True, True, False], train, 500 * ms)) == [0.009, 2, 0.5]
    assert values(np.column_stack([train[1:], [1, 2] * mV, [3000, 4000] * uV])) == [2, 1, 3, 3, 2, 4]


def test_units_inside_nested_lists_count():
    signal = AnalogSignal([[1 * mV, 2000 * uV], (3000 * uV, 4 * mV)], sampling_rate=1 * Hz)
    assert (values(signal), signal.units) == (pytest.approx([1, 2, 3, 4]), mV)
    train = SpikeTrain([1, 2], 5, "s", waveforms=[[[1.0]] * mV, [[2000.0]] * uV])
    assert train.time_slice(2 * s, None).waveforms == 2 * mV
    with pytest.raises(ValueError, match="all of the values or none"):
        AnalogSignal([[1, 2], [3 * uV, 4 * uV]], "mV", sampling_rate=1 * Hz)


def test_splicing_into_integers_loses_no_fraction():
    signal = AnalogSignal(np.int16([0, 0]), "mV", sampling_rate=1 * Hz)
    patch = AnalogSignal([1500.0], "uV", sampling_rate=1 * Hz)
    with pytest.raises(ValueError, match="copy=True"):
        signal.splice(patch)
    assert values(signal.splice(patch, copy=True)) == [1.5, 0]
    assert values(signal.splice(patch * 2)) == [3, 0]


def test_a_float32_rate_is_divided_in_full_precision():
    signal = AnalogSignal(np.zeros(700), "mV", sampling_rate=Quantity(np.float32(30000), "Hz"))
    for thinned in (signal[::7], signal.downsample(7), signal.resample(100)):
        assert thinned.sampling_rate.item() == pytest.approx(30000 / 7, rel=1e-15)


def test_nan_in_metadata_agrees_with_nan():
    def signal(start):
        arrays = {"depth": [np.nan, 1] * um}
        return AnalogSignal([[0, 0]], "mV", None, None, start, 1 * Hz, array_annotations=arrays, gain=float("nan"))

    joined = signal(0 * s).concatenate(signal(1 * s))
    assert (list(joined.annotations), list(joined.array_annotations)) == (["gain"], ["depth"])
    assert np.isnan(signal(0 * s).merge(signal(0 * s)).annotations["gain"])


def test_waveforms_of_another_length_are_not_dealt_out():
    train = specimen("SpikeTrain")
    train.waveforms = train.waveforms[:3]
    for cut in (lambda: train[1:], lambda: train.time_slice(2 * s, None), lambda: train.time_slices([2] * s, None)):
        with pytest.raises(ValueError, match="4 entries but 3 waveforms"):
            cut()
    with pytest.raises(MergeError, match="4 spikes but 3 waveforms"):
        train.merge(train.copy())
    train.waveforms = None
    assert copy.deepcopy(train).waveforms is None


def test_a_sweep_in_an_array_of_one_equals_its_scalar():
    first, second, third = (SpikeTrain([1], 5, "s", left_sweep=sweep) for sweep in ([1.0] * ms, 1.0 * ms, None))
    assert len(first.merge(second)) == 2
    with pytest.raises(MergeError, match="left_sweep"):
        first.merge(third)


@pytest.mark.parametrize(
    ("ids", "wanted", "expected"),
    [
        (np.uint64([2**60, 2**60 + 1]), [2**60, 2**60 + 1], [[1], [2]]),
        (np.uint64([2**60, 2**60 + 1]), [-1, 2**60 + 1], [[], [2]]),
        (np.int64([2**60, 2**60 + 1]), np.uint64([2**60 + 1]), [[2]]),
        (np.array([1, 2]), [2, "noise"], [[2], []]),
        (np.array([1, "a"], object), ["a", 1], [[2], [1]]),
    ],
)
def test_channel_ids_are_matched_exactly(ids, wanted, expected):
    assert list(map(values, SpikeTrainList.from_spike_time_array([1.0, 2.0] * s, ids, wanted, 5 * s))) == expected


@pytest.mark.parametrize(("ids", "wanted"), [(["1"], [1]), ([1], ["1"]), ([b"a"], ["a"])])
def test_channel_ids_that_can_never_match_are_refused(ids, wanted):
    with pytest.raises(ValueError, match="cannot match"):
        SpikeTrainList.from_spike_time_array([1.0] * s, ids, wanted, 5 * s)


def test_labels_of_bytes_and_of_text_merge():
    assert Event([1] * s, ["é".encode()]).merge(Event([2] * s, ["µ"])).labels.tolist() == ["é", "µ"]


def test_durations_are_numbers():
    with pytest.raises(ValueError, match="real numbers"):
        Epoch([1, 2] * s, ["go", "stop"])


def test_movies_keep_their_shape_and_column_annotations():
    movie = ImageSequence(
        np.ones((1, 3, 2)), sampling_rate=1 * Hz, spatial_scale=1 * um, array_annotations={"x": [5, 6]}
    )
    assert movie.merge(movie).array_annotations["x"].tolist() == [5, 6]
    with pytest.raises(ValueError, match="three dimensions"):
        movie.duplicate_with_new_data(np.ones((3, 2)))


def test_filters_compare_arrays_inside_annotations():
    group = Group([SpikeTrain([], 1, "s", probe={"sites": [np.arange(3)]})])
    assert len(group.filter(probe={"sites": [np.arange(3)]})) == 1
    assert len(group.filter(probe={"sites": [np.ones(3)]})) == 0


@pytest.mark.parametrize("kind", [SpikeTrain, Event])
def test_a_shift_loses_no_digit_of_float32_times(kind):
    times = Quantity(np.float32([2**-14]), "s")
    obj = SpikeTrain(times, 1) if kind is SpikeTrain else Event(times)
    assert values(obj.time_shift(4096 * s)) == values(obj + 4096 * s) == [4096 + 2**-14]
    assert (obj + Quantity(np.float32(1), "s")).dtype == np.float32


def test_float32_spikes_shifted_in_place_stay_within_their_bounds():
    train = SpikeTrain(np.float32([0, 1]), 1, "s")
    train += 0.1 * s
    assert train.dtype == np.float32
    assert values(train) == [train.t_start.item(), train.t_stop.item()]


def test_integer_durations_do_not_wrap_round():
    edge = Quantity(np.int16(30000), "ms")
    times = Quantity(np.int16([30000]), "ms")
    assert SpikeTrain(times, edge, t_start=-edge).duration == 60000 * ms
    assert values(add_epoch(Segment(), Event(times), pre=-edge, post=edge).durations) == [60000]


@pytest.mark.parametrize("dtype", ["<u8", ">u8", "q", ">i8"])
def test_every_kind_of_long_integer_is_cut_exactly(dtype):
    stamps = Event(Quantity(np.array([2**60 - 1, 2**60, 2**60 + 1], dtype), "ns"))
    assert values(stamps.time_slice(2.0**60, 2.0**60)) == [2**60]
    assert values(stamps.time_slices([2.0**60], None)[0]) == [2**60, 2**60 + 1]


def test_unsigned_times_beyond_the_signed_ones_are_found():
    assert values(Event(Quantity(np.uint64([1, 2**63 + 2**20]), "ns")).time_slice(2, None)) == [2**63 + 2**20]


def test_more_numpy_functions_see_one_unit():
    train = SpikeTrain([1.0, 2.0], 5, "s")
    assert values(np.insert(train, 1, 1500 * ms)) == [1, 1.5, 2]
    assert values(np.diff(train, prepend=500 * ms)) == [0.5, 1]
    assert values(np.interp(train, [0, 4000] * ms, fp=[0, 8] * ms)) == [2, 4]
    assert values(np.setxor1d(train, [1000] * ms)) == [2]
    assert np.array_equal(train, [1000, 2000] * ms)
    assert not np.array_equal(train, [1, 2] * ms)


def test_filling_a_view_keeps_the_unit_of_its_source():
    signal = AnalogSignal(np.zeros(3), "mV", sampling_rate=1 * Hz)
    signal[1:].fill(500 * uV)
    assert values(signal) == pytest.approx([0, 0.5, 0.5])


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.copy,
        copy.deepcopy,
        lambda x: x.time_slice(None, None),
        lambda x: x.time_slices([0] * s, None)[0],
        lambda x: x.time_shift(1 * s),
    ],
)
def test_settings_that_are_arrays_are_not_shared(duplicate):
    train = SpikeTrain([1], 5, "s", left_sweep=[1.0] * ms, sampling_rate=[2.0] * Hz)
    movie = ImageSequence(np.ones((1, 1, 1)), sampling_rate=1 * Hz, spatial_scale=[3.0, 4.0] * um)
    for obj, name in ((train, "left_sweep"), (train, "sampling_rate"), (movie, "spatial_scale")):
        ours, theirs = getattr(obj, name), getattr(duplicate(obj), name)
        assert (values(theirs), theirs.units) == (values(ours), ours.units)
        assert not np.shares_memory(ours, theirs)


def test_quantities_among_the_metadata_come_back_from_a_pickle():
    sites = np.arange(100) * um
    trains = [specimen("SpikeTrain") for _ in range(2)]
    for train in trains:
        train.annotate(depth=Quantity(np.float32(3), "mV/ms"), sites=sites)
        train.array_annotate(peak=[1, 2, 3, 4] * uV)
    first, second = pickle.loads(pickle.dumps(trains))
    assert repr(first.annotations) == repr(trains[0].annotations)
    assert repr(first.array_annotations) == repr(trains[0].array_annotations)
    assert repr(first.waveforms) == repr(trains[0].waveforms)
    assert first.annotations["sites"] is second.annotations["sites"]


@pytest.mark.parametrize("ids", [np.int64([-(10**12), 7, 10**12]), np.float32([-1.5, 0, 2]), ["a", "b", "c"]])
@pytest.mark.parametrize("order", "<>")
def test_ids_of_any_kind_find_their_trains(ids, order):
    ids = np.asarray(ids)
    fired = ids[[2, 1, 1, 1, 0, 1, 2, 1]].astype(ids.dtype.newbyteorder(order))[::2]
    trains = SpikeTrainList.from_spike_time_array([1.0, 2.0, 3.0, 4.0] * s, fired, ids[[2, 0]], 5 * s)
    assert list(map(values, trains)) == [[1, 4], [3]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "make",
    [
        lambda values: AnalogSignal(values, mV, sampling_rate=1 * Hz),
        lambda values: SpikeTrain(values, 10, s),
        lambda values: Event(values, units=s),
    ],
)
def test_a_mask_is_not_dropped_silently(make):
    with pytest.warns(UserWarning, match="mask is not kept"):
        assert make(np.ma.masked_greater([1.0, 2.0, 9.0], 5)).magnitude.ravel().tolist() == [1, 2, 9]
    assert len(make(np.ma.masked_greater([1.0, 2.0, 3.0], 5))) == 3
