import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast.preprocessing import concatenate, crop
from tests.preprocessing.probes import values


def signal(samples, start=0.0, units="mV", rate=1.0, **arrays):
    return neofast.AnalogSignal(
        samples, units, t_start=start * pq.s, sampling_rate=rate * pq.Hz, array_annotations=arrays
    )


def stored(path, samples, start=0.0, gain=0.5):
    np.array(samples, np.int16).tofile(path)
    reader = neofast.io.RawBinarySignalIO(path, nb_channel=1, sampling_rate=1.0, signal_gain=gain)
    proxy = reader.read_segment(lazy=True).analogsignals[0]
    proxy.t_start = start * pq.s
    return proxy


def test_a_crop_is_the_window_that_load_gives():
    whole = signal(np.arange(30.0).reshape(10, 3), 5, y=[0, 20, 40])
    part = crop(whole, 7 * pq.s, 9000 * pq.ms, [2, 0])
    assert (values(part).tolist(), part.t_start, part.array_annotations["y"].tolist()) == (
        [[8, 6], [11, 9]],
        7,
        [40, 0],
    )
    assert values(crop(part, 8, None, [1])).tolist() == [[9]]
    with pytest.raises(ValueError, match="not within the recording"):
        crop(whole, 0, 7)


def test_stored_samples_stay_as_they_are(tmp_path):
    first, second = stored(tmp_path / "a.raw", [2, 4], 10), stored(tmp_path / "b.raw", [6], 14)
    assert values(concatenate([second, first])).ravel().tolist() == [3, 1, 2]
    joined = concatenate([second, first], fill=0)
    assert (joined.dtype, joined.t_start, values(joined).ravel().tolist()) == (np.int16, 10, [1, 2, 0, 0, 3])
    assert (joined.annotations["part_starts"].tolist(), joined.annotations["part_times"].tolist()) == ([0, 4], [10, 14])
    assert_array_equal(values(concatenate([first, second], np.nan)).ravel(), [1, 2, np.nan, np.nan, 3])
    assert values(concatenate([first, second], 0.25)).ravel().tolist() == [1, 2, 0.25, 0.25, 3]


def test_gains_and_units_may_differ(tmp_path):
    joined = concatenate([stored(tmp_path / "a.raw", [2]), stored(tmp_path / "b.raw", [2], gain=4)])
    assert values(joined).ravel().tolist() == [1, 8]
    joined = concatenate([signal([1 + 1e-12]), signal([2000.0], 2, "uV")], fill=0.003 * pq.V)
    assert_allclose(values(joined).ravel(), [1 + 1e-12, 3, 2], rtol=1e-15)


@pytest.mark.parametrize(
    ("other", "fill", "message"),
    [
        (signal([[1.0, 2]]), None, "have 1 and 2 channels"),
        (signal([1.0], rate=2), None, "sampling rates 1.0 Hz and 2.0 Hz"),
        (signal([1.0], units="nA"), None, "units mV and nA"),
        (signal([1.0], y=[20] * pq.um), None, "array annotation y"),
        (signal([1.0], 1), 0, "overlaps the one before it by 1 s"),
    ],
)
def test_what_cannot_be_joined_is_named(other, fill, message):
    with pytest.raises(ValueError, match=message):
        concatenate([signal([1.0, 2], y=[0] * pq.um), other], fill)
