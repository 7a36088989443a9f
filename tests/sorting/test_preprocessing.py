import pickle

import numpy as np
import pytest
import quantities as pq
from scipy import signal as scipy_signal

from neofast.analysis import spike_triggered_average
from neofast.core import ChannelView, Segment
from neofast.io import RawBinarySignalIO
from neofast.sorting import noise_levels, preprocess
from tests.sorting.simulation import RATE, as_signal, column


def noise(length=9000, channels=5):
    return np.random.default_rng(0).normal(0, 10, (length, channels)).astype(np.float32)


@pytest.mark.parametrize(
    ("band", "edges", "kind"),
    [
        ([0.3, 6] * pq.kHz, (300, 6000), "band"),
        ((None, 200 * pq.Hz), 200, "low"),
        ((300, None), 300, "high"),
        ((300, 10_000), 300, "high"),
    ],
)
def test_filter_is_scipys(band, edges, kind):
    samples = noise() + 500
    sections = scipy_signal.butter(3, edges, kind, fs=RATE, output="sos")
    result = preprocess(as_signal(samples), band=band).load()
    np.testing.assert_allclose(
        result.magnitude, scipy_signal.sosfiltfilt(sections, samples.astype(float), 0), atol=1e-4
    )
    assert result.units == pq.uV


@pytest.mark.parametrize(("reference", "expected"), [("mean", [-3, -2, 5]), ("median", [-1, 0, 7])])
def test_reference(reference, expected):
    signal = as_signal(np.array([[1, 2, 9]], np.float32))
    assert preprocess(signal, band=None, reference=reference).load().magnitude.tolist() == [expected]
    assert signal.magnitude.tolist() == [[1, 2, 9]]


@pytest.mark.parametrize(("rate", "up", "down"), [(1000, 1, 20), (15_000, 3, 4), (30_000, 3, 2)])
def test_resampling_is_scipys(rate, up, down):
    samples = noise(70_001, 2)
    result = preprocess(as_signal(samples), band=None, sampling_rate=rate * pq.Hz).load()
    expected = scipy_signal.resample_poly(samples, up, down, padtype="edge")
    # The phases of SciPy's filter differ in gain by up to a thousandth, and ours do not.
    np.testing.assert_allclose(result.magnitude, expected, atol=1e-4, rtol=0 if up == 1 else 1e-3)
    assert result.sampling_rate == rate * pq.Hz


@pytest.mark.parametrize("options", [{}, {"reference": "median", "whiten": True}, {"sampling_rate": 15 * pq.kHz}])
def test_chunks_equal_the_whole(options):
    lazy = preprocess(as_signal(noise() + 1000, t_start=3 * pq.s), **options)
    chunks = list(lazy.iter_chunks(37 * pq.ms))
    np.testing.assert_allclose(np.concatenate([chunk.magnitude for chunk in chunks]), lazy.load().magnitude, atol=2e-5)
    assert chunks[2].t_start.item() == pytest.approx(3.074)
    part = lazy.load((3074 * pq.ms, 3.111 * pq.s), channel_indexes=[3, 1])
    np.testing.assert_array_equal(part.magnitude, chunks[2].magnitude[:, [3, 1]])


def test_whitening_removes_shared_noise_and_leaves_a_silent_channel_silent():
    samples = noise(40_000, 6)
    samples = samples + 2 * samples[:, :1]
    samples[:, 4] = 7
    white = preprocess(as_signal(samples[:, 1:]), whiten=True, positions=column(5)).load()
    np.testing.assert_allclose(np.cov(white.magnitude.T), np.diag([1, 1, 1, 0, 1]), atol=0.12)
    assert white.units == pq.dimensionless
    assert white.array_annotations["y"][1] == 25 * pq.um


def test_a_view_of_a_proxy_equals_the_loaded_channels(tmp_path):
    noise().astype(np.int16).tofile(tmp_path / "a.raw")
    reader = RawBinarySignalIO(tmp_path / "a.raw", nb_channel=5, sampling_rate=RATE, signal_gain=0.5)
    view = ChannelView(reader.read_segment(lazy=True).analogsignals[0], [4, 0])
    lazy = pickle.loads(pickle.dumps(preprocess(view)))
    np.testing.assert_array_equal(lazy.load().magnitude, preprocess(view.resolve()).load().magnitude)


def test_noise_levels():
    by_hand = noise_levels(as_signal([[1, 5], [2, 5], [4, 5], [8, 5], [1000, 5]]))
    np.testing.assert_allclose(by_hand.rescale("uV").magnitude, [3 / 0.67449, 0], rtol=1e-5)
    samples = noise(400_000, 2)
    samples[::100] = -500
    samples[:300_000] = 0
    np.testing.assert_allclose(noise_levels(as_signal(samples)).magnitude, 10, rtol=0.1)


def test_nan_is_named():
    samples = noise()
    samples[4321, 3] = np.nan
    with pytest.raises(ValueError, match="channel 3 is nan at sample 4321"):
        preprocess(ChannelView(as_signal(samples), [3, 4])).load()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (6000, 300)}, "must rise"),
        ({"band": 300}, "a low and a high"),
        ({"band": (15_000, None)}, "nothing above"),
        ({"band": [1, 2] * pq.s}, "must be in Hz"),
        ({"band": (1e-12, None)}, "never settles"),
        ({"order": 0}, "order"),
        ({"reference": "average"}, "one of"),
        ({"sampling_rate": 1 * pq.Hz}, "more than 1000"),
        ({"whiten": True, "positions": column(2)}, "shape"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        preprocess(as_signal(noise(100)), **options)


def test_a_bare_array_is_refused():
    with pytest.raises(TypeError, match="needs an AnalogSignal"):
        preprocess(noise())


@pytest.mark.parametrize("rate", [1000, 15_000, RATE, 24_000, 44_100])
def test_resampling_makes_no_tone_of_an_offset(rate):
    signal = as_signal(np.full((3000, 1), 32768, np.uint16))
    result = preprocess(signal, band=None, sampling_rate=rate * pq.Hz).load()
    np.testing.assert_allclose(result.magnitude, 32768, rtol=2e-6)


def test_one_channel_has_no_reference():
    with pytest.raises(ValueError, match="median of one channel"):
        preprocess(as_signal(noise(100, 1)), reference="median")


@pytest.mark.parametrize("window", [(3.00002, 3.00014), (None, 3.1), (3.20003, None), (3.2, 3.2)])
def test_a_window_is_that_of_the_loaded_signal(window):
    lazy, segment = preprocess(as_signal(noise(), t_start=3000 * pq.ms), band=None), Segment()
    segment.analogsignals.append(lazy)
    edges = [None if edge is None else edge * pq.s for edge in window]
    expected = lazy.load().time_slice(*edges)
    for part in lazy.time_slice(*edges), segment.time_slice(*edges).analogsignals[0]:
        np.testing.assert_array_equal(part.magnitude, expected.magnitude)
        assert part.t_start.item() == pytest.approx(expected.t_start.item(), abs=1e-9)


def test_it_is_read_like_any_proxy():
    lazy = preprocess(as_signal(noise(), t_start=3 * pq.s))
    whole, times, window = lazy.load(), [3.4, 3.0, 3.01] * pq.s, (0 * pq.ms, 5 * pq.ms)
    expected = [whole.magnitude[first : first + 100, [4, 0]] for first in (8000, 0, 200)]
    np.testing.assert_allclose(lazy.load_windows(times, 5 * pq.ms, [4, 0]).rescale("uV").magnitude, expected, atol=2e-5)
    average = spike_triggered_average(ChannelView(lazy, [4, 0]), times, window)
    np.testing.assert_allclose(average.magnitude, np.mean(expected, axis=0), atol=2e-5)
    assert [len(chunk) for chunk in lazy.iter_chunks(0.2 * pq.s, 1 * pq.ms)] == [4020, 4040, 1020]
    assert lazy.load((3.4 * pq.s, 9 * pq.s), False, [1]).shape == (1000, 1)
    for outside in (3.4, 9), (2, 3.1), (3.2, 3.1):
        with pytest.raises(ValueError, match=r"not within the recording|cannot start"):
            lazy.load(outside * pq.s)
    with pytest.raises(ValueError, match=r"window 1, .* is not within"):
        lazy.load_windows([3, 3.449] * pq.s, 5 * pq.ms)
