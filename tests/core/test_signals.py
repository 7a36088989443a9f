import numpy as np
import pytest
from numpy.testing import assert_array_equal
from quantities import Hz, V, kHz, ms, mV, s

from neofast import AnalogSignal, IrregularlySampledSignal
from neofast.core import MergeError
from tests.core.specimens import specimen


def ramp(start=0, dtype=float):
    return AnalogSignal(np.arange(4, dtype=dtype), "mV", t_start=start * ms, sampling_rate=1 * kHz)


@pytest.mark.parametrize(
    ("timing", "error"),
    [
        ({}, ValueError),
        ({"sampling_rate": 5.0}, TypeError),
        ({"sampling_rate": 0 * Hz}, ValueError),
        ({"sampling_rate": 1 * Hz, "sampling_period": 2 * s}, ValueError),
        ({"sampling_rate": 1 * Hz, "t_start": 3}, ValueError),
    ],
)
def test_bad_clocks(timing, error):
    with pytest.raises(error, match=r"rate|t_start"):
        AnalogSignal([1, 2] * mV, **timing)


def test_equal_durations_give_equal_lengths():
    signal = AnalogSignal(np.zeros(1000), "mV", sampling_rate=30 * kHz)
    starts = np.linspace(0, 20, 97) * ms
    assert {len(piece) for piece in signal.time_slices(starts, starts + 1.01 * ms)} == {30}


@pytest.mark.parametrize("window", [(-1, 2), (2, 5), (7, 8)])
def test_a_window_must_lie_within_the_signal(window):
    with pytest.raises(ValueError, match=r"from \S+ ms to \S+ ms does not run forwards within"):
        ramp().time_slices([window[0]] * ms, [window[1]] * ms)


def test_gaps_are_filled_only_on_request():
    with pytest.raises(MergeError, match="gap"):
        ramp().concatenate(ramp(5))
    assert_array_equal(ramp(5, int).concatenate(ramp(0, int), padding=True).magnitude[3:6, 0], [3, np.nan, 0])
    assert ramp(0, int).concatenate(ramp(5, int), padding=1 * V).magnitude[4, 0] == 1000


def test_splice_writes_in_place():
    signal = ramp()
    assert signal.splice(AnalogSignal([1.0] * V, t_start=2 * ms, sampling_rate=1000 * Hz)) is signal
    assert signal.magnitude[:, 0].tolist() == [0, 1, 1000, 3]
    with pytest.raises(ValueError, match="within the signal"):
        signal.splice(ramp(1))


def test_rectifying_the_lowest_integer():
    assert AnalogSignal(np.int16([-32768]), "uV", sampling_rate=1 * Hz).rectify().item() == 32768


def test_a_channel_can_be_assigned_as_it_was_read():
    signal = specimen("AnalogSignal")
    signal[:, 0] = signal[:, -1]
    assert_array_equal(signal.magnitude[:, 0], signal.magnitude[:, 1])


def test_windows_can_be_summed_in_place():
    signal = ramp()
    total = signal[:2].copy()
    total[:, 0] += signal[2:, 0]
    assert (total.magnitude[:, 0].tolist(), total.t_start) == ([2, 4], 0 * s)


def test_irregular_samples_keep_their_times():
    signal = specimen("IrregularlySampledSignal")
    for picked in (signal[[3, 2, 1, 0]], signal.take([3, 2, 1, 0], axis=0), np.flipud(signal)):
        assert picked.times.magnitude.tolist() == [4, 3, 2, 1]
        assert picked.magnitude[:, 0].tolist() == [3, 2, 1, 0]


def test_overlapping_irregular_signals_interleave_on_request():
    first, second = (IrregularlySampledSignal(times * s, times * mV) for times in ([1, 3], [2, 4]))
    with pytest.raises(ValueError, match="overlap"):
        first.concatenate(second)
    assert first.concatenate(second, allow_overlap=True).magnitude[:, 0].tolist() == [1, 2, 3, 4]
