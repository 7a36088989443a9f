"""The cases in docs/differences.md that concern signals, spike trains, events and epochs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from quantities import Hz, Quantity, ms, mV, s, uV

from neofast import AnalogSignal, Epoch, Event, IrregularlySampledSignal, Segment, SpikeTrain
from neofast.core import MergeError, SpikeTrainList
from tests.core.specimens import KINDS, STAMPED, assert_rows, specimen


def ramp(start):
    return AnalogSignal(np.arange(10.0), "mV", t_start=start * s, sampling_rate=1 * Hz)


def train(times, **options):
    return SpikeTrain(times, 10, "s", **options)


def irregular(times, unit=s):
    return IrregularlySampledSignal(times * unit, np.array(times, float) * mV)


def values(obj):
    return obj.magnitude.ravel().tolist()


def test_an_open_start_is_the_signals_own():
    assert values(ramp(2).time_slice(None, 5 * s)) == [0, 1, 2]
    assert values(ramp(100).time_slice(None, 105 * s)) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("window", [(2 * s, -3 * s), (3 * s, 1 * s), (2 * s, 1999 * ms), (np.nan * s, 3 * s)])
def test_a_window_must_run_forwards(kind, window):
    with pytest.raises(ValueError, match="window"):
        specimen(kind).time_slice(*window)
    with pytest.raises(ValueError, match="window"):
        specimen(kind).time_slices([window[0]], [window[1]])


def test_index_slices_keep_the_clock_right():
    assert ramp(0)[::2].sampling_rate == 0.5 * Hz
    assert ramp(0)[-3:].t_start == 7 * s
    for key in (slice(None, None, 2), slice(-3, None), slice(-20, 4), slice(8, 2, -3)):
        for piece in (ramp(0)[key], ramp(0)[key, 0]):
            assert_allclose(piece.times.magnitude, values(piece))


@pytest.mark.parametrize("kind", [*STAMPED, "IrregularlySampledSignal"])
def test_no_time_on_an_edge_in_another_unit_is_lost(kind):
    edges = np.arange(1000)
    obj = specimen(kind, edges / 1000)
    assert [len(obj.time_slice(edge * ms, edge * ms)) for edge in edges[::3]] == [1] * 334
    assert [len(piece) for piece in obj.time_slices(edges * ms, edges * ms)] == [1] * 1000


def test_bounds_are_in_the_unit_of_the_times():
    piece = train([1, 2, 3]).time_slice(500 * ms, 2500 * ms)
    assert (str(piece.t_start), str(piece.t_stop)) == ("0.5 s", "2.5 s")
    assert SpikeTrain([1.0] * ms, 9).time_slice(0.00012 * s, None).t_start.item() == 0.12


def test_an_integer_train_keeps_the_fraction_of_a_bound():
    assert SpikeTrain(np.array([1, 2]), 10.5, "s").t_stop == 10.5 * s


def test_impossible_trains_are_refused():
    with pytest.raises(ValueError, match="NaN"):
        train([1, np.nan, 99])
    for build in (lambda t: SpikeTrain(t, 10), Event, Epoch, lambda t: IrregularlySampledSignal(t, t)):
        with pytest.raises(ValueError, match="unit of time"):
            build([1.0, 2.0] * mV)


def test_a_scaled_train_is_valid():
    scaled = train([1, 2, 3], name="x") * 10
    assert (values(scaled), scaled.t_start, scaled.t_stop, scaled.name) == ([10, 20, 30], 0 * s, 100 * s, "x")
    assert type(train([1, 2]) * -1) is type(train([1, 2]) * s) is type(np.diff(train([1, 2]))) is Quantity


@pytest.mark.parametrize("kind", STAMPED)
def test_sorting_is_stable_and_moves_everything(kind):
    times = np.random.default_rng(0).integers(0, 4, 200)
    order = np.argsort(times, kind="stable")
    obj = specimen(kind, times)
    assert_rows(np.sort(obj), order)
    assert_rows(obj, range(200))
    obj.sort()
    assert_rows(obj, order)
    assert values(obj) == sorted(times)


def test_merging_is_stable():
    merged = specimen("SpikeTrain", [1, 2, 2]).merge(specimen("SpikeTrain", [0, 1, 1, 2]))
    assert values(merged) == [0, 1, 1, 1, 2, 2, 2]
    assert_rows(merged, [0, 0, 1, 2, 1, 2, 3])


def test_merging_converts_array_annotations_and_dtypes():
    first = SpikeTrain(np.float32([1, 3]), 9.1, "s", array_annotations={"peak": [1.0, 3.0] * mV})
    merged = first.merge(SpikeTrain([2.1], 9.1, "s", array_annotations={"peak": [2000.0] * uV}))
    assert (values(merged), merged.dtype) == ([1, 2.1, 3], np.float64)
    assert_allclose(merged.array_annotations["peak"].rescale(mV).magnitude, [1, 2, 3])


def test_merging_keeps_a_name_that_is_part_of_another():
    assert train([1], name="unit10").merge(train([2], name="unit1")).name == "merge(unit10; unit1)"


def test_irregular_windows_hold_just_their_samples():
    assert irregular([0, 1, 8, 9]).time_slice(3 * s, 5 * s).shape == (0, 1)
    piece = irregular([1, 9, 2, 3]).time_slice(None, 5 * s)
    assert values(piece) == values(piece.times) == [1, 2, 3]


def test_irregular_resampling_uses_the_times():
    assert_allclose(values(irregular([0, 1, 2, 9]).resample(4)), [0, 3, 6, 9])


def test_irregular_signals_respect_units_of_time():
    joined = irregular([1, 2]).concatenate(irregular([3000, 4000], ms))
    assert str(joined.times) == "[1. 2. 3. 4.] s"
    with pytest.raises(MergeError, match="times"):
        irregular([1, 2]).merge(irregular([1, 2], ms))
    assert irregular([1, 2]).merge(irregular([1000, 2000], ms)).shape == (2, 2)


def test_the_irregular_mean_is_over_channels_too():
    assert IrregularlySampledSignal([0, 1, 5] * s, np.ones((3, 2)) * mV).mean() == 1 * mV
    signal = IrregularlySampledSignal([0, 1, 4] * s, [[4, 0], [8, 4], [99, 99]] * mV)
    assert values(signal.mean(axis=0)) == [7, 3]


def test_concatenation_keeps_common_annotations():
    signal = specimen("AnalogSignal")
    assert signal.concatenate(signal.time_shift(4 * s)).annotations == signal.annotations


def test_multiplexed_is_current():
    trains = SpikeTrainList.from_spike_time_array([1.0, 2.0, 3.0] * s, [1, 0, 1], [0, 1], 10 * s)
    assert trains.multiplexed[0].tolist() == [1, 0, 1]
    trains.append(train([5], channel_id=7))
    ids, times = trains.multiplexed
    assert (ids.tolist(), values(times)) == ([0, 1, 1, 7], [2, 1, 3, 5])


def test_train_lists_behave_as_lists():
    segment, first, second = Segment(), train([1]), train([2])
    segment.spiketrains.extend(spikes for spikes in [first])
    assert [values(spikes) for spikes in [second] + segment.spiketrains] == [[2], [1]]  # noqa: RUF005
    assert len(segment.spiketrains) == 1
    assert (first.segment, second.segment) == (segment, None)


@pytest.mark.parametrize(
    "build",
    [
        lambda data, **options: SpikeTrain(data, 10 * s, **options),
        lambda data, **options: AnalogSignal(data, sampling_rate=1 * Hz, **options),
        lambda data, **options: IrregularlySampledSignal([1.0, 2.0] * s, data, **options),
    ],
)
def test_the_copy_argument(build):
    data = [1.0, 2.0] * s
    assert not np.shares_memory(build(data, copy=True), data)
    assert np.shares_memory(build(data, copy=False), data)
    assert_array_equal(values(build(data, copy=True, units="ms", dtype="f4")), [1000, 2000])
    for change in ({"units": "ms"}, {"dtype": "f4"}):
        with pytest.raises(ValueError, match="copy=True"):
            build(data, copy=False, **change)


@pytest.mark.parametrize("kind", KINDS)
def test_an_index_slice_has_its_own_annotations(kind):
    source = specimen(kind)
    piece = source[1:]
    piece.annotate(new=1)
    piece.annotations["tags"].append("b")
    piece.array_annotations.clear()
    assert source.annotations == {"depth": 3, "tags": ["a"]}
    assert source.array_annotations
