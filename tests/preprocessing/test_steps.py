"""Each step against SciPy, SpikeInterface, ibl-neuropixel or values worked by hand."""

import contextlib
import pickle
import warnings

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal as scipy_signal

import neofast
from neofast import NeoReadWriteWarning
from neofast import preprocessing as pre
from neofast.preprocessing import filterdesign, steps, zerophase
from tests.preprocessing.probes import RATE, probe_signal, values


@contextlib.contextmanager
def peer(name="spikeinterface.preprocessing"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield pytest.importorskip(name)


def plain(samples, rate=RATE, units="uV"):
    return neofast.AnalogSignal(np.asarray(samples, np.float32), units, sampling_rate=rate * pq.Hz)


@pytest.fixture(scope="module")
def highpassed():
    return pre.bandpass(probe_signal(), 300, None).load()


@pytest.fixture
def small_tiles(monkeypatch):
    for module in (steps, zerophase):
        monkeypatch.setattr(module, "TILE_VALUES", 1 << 15)


@pytest.mark.parametrize("channels", [1, 3, 8, 37, 64])
@pytest.mark.parametrize(("low", "high", "kind"), [(300, 6000, "band"), (None, 1500, "low"), (300, None, "high")])
@pytest.mark.parametrize("order", [2, 3, 5])
def test_bandpass_is_scipys(simd, channels, low, high, kind, order):
    signal = probe_signal(900, channels)
    edges = (low, high) if kind == "band" else low or high
    sections = scipy_signal.butter(order, edges, kind, fs=RATE, output="sos")
    expected = scipy_signal.sosfiltfilt(sections, signal.magnitude.astype(float), axis=0)
    assert_allclose(values(pre.bandpass(signal, low, high, order)), expected, atol=2e-4)


@pytest.mark.parametrize("order", [1, 2, 3, 8, 16])
@pytest.mark.parametrize("band", [(0.5, 300), (300, 6000), (1000, 1100), (10, 14_900), (None, 20), (14_000, None)])
def test_the_design_is_scipys(band, order):
    kind, edges = ("low", band[1]) if band[0] is None else ("high", band[0]) if band[1] is None else ("band", band)
    designs = filterdesign.butterworth(*(edge and edge / RATE for edge in band), order)
    designs = designs, scipy_signal.butter(order, edges, kind, fs=RATE, output="sos")
    assert_allclose(
        *(scipy_signal.sosfreqz(one, np.geomspace(0.1, 14_999, 200), fs=RATE)[1] for one in designs), atol=1e-6
    )


@pytest.mark.parametrize("length", [0, 1, 2, 5, 500])
def test_a_constant_is_filtered_to_exactly_nothing(length):
    assert_array_equal(values(pre.bandpass(plain(np.full((length, 3), 1234.5)), 300, 6000)), np.zeros((length, 3)))


@pytest.mark.parametrize("tiles", ["usual", "small"])
def test_a_notch_is_scipys_however_long_its_memory(tiles, request):
    if tiles == "small":  # the margin then fits no tile
        request.getfixturevalue("small_tiles")
    signal = probe_signal(40_000, 12, rate=1000.0)
    lazy = pre.notch(signal, 0.05 * pq.kHz)
    assert lazy._source.runs_in_order(None) == (tiles == "small")
    expected = scipy_signal.filtfilt(*scipy_signal.iirnotch(50, 30, 1000), signal.magnitude.astype(float), axis=0)
    assert_allclose(values(lazy), expected, atol=2e-4)
    assert_allclose(lazy.load((41.99, 42.0), channel_indexes=[7, 2]).magnitude, expected[-10:, [7, 2]], atol=2e-4)


@pytest.mark.parametrize("channels", [1, 20])
@pytest.mark.parametrize(("rate", "up", "down"), [(2500, 1, 12), (20_000, 2, 3), (44_100, 147, 100)])
def test_resampling_is_scipys(simd, channels, rate, up, down):
    signal = probe_signal(3001, channels)
    result = pre.resample(signal, rate * pq.Hz)
    expected = scipy_signal.resample_poly(signal.magnitude.astype(float), up, down, padtype="edge")
    assert_allclose(values(result), expected, atol=1e-3, rtol=0 if up == 1 else 2e-3)
    assert (result.sampling_rate, result.t_start) == (rate * pq.Hz, signal.t_start)


@pytest.mark.parametrize(("taps", "highest"), [(16, 10_000), (64, 13_500)])
@pytest.mark.parametrize("shifts", [np.arange(13) / 13, np.linspace(-3.3, 2, 19), [0, 1], [-0.25]])
def test_phase_shift_delays_every_frequency_of_the_band(simd, shifts, taps, highest):
    for frequency in np.linspace(0, highest, 9):
        phases = 2 * np.pi * frequency / RATE * np.arange(300)[:, None]
        late = plain(np.cos(phases + 2 * np.pi * frequency / RATE * np.array(shifts)))
        assert np.abs(values(pre.phase_shift(late, shifts=shifts, taps=taps)) - np.cos(phases))[50:-50].max() < 3e-4


def test_phase_shift_is_spikeinterfaces_and_is_done_once():
    signal = pre.bandpass(probe_signal(), 300, 5000, 8).load()
    shifted = pre.phase_shift(signal)
    with peer() as si:
        expected = si.phase_shift(neofast.to_spikeinterface(signal)).get_traces()
    assert_allclose(values(shifted)[500:-500], expected[500:-500], atol=0.03)
    assert_array_equal(values(pre.phase_shift(shifted)), values(shifted))


@pytest.mark.parametrize("channels", [*range(2, 11), 16, 17, 23, 24, 26, 31, 32, 33, 100, 385])
@pytest.mark.parametrize("method", ["median", "mean"])
def test_a_common_reference_is_numpys(simd, channels, method):
    samples = np.random.default_rng(0).normal(size=(37, channels)).round(1).astype(np.float32)
    expected = samples - getattr(np, method)(samples.astype(float), axis=1, keepdims=True).astype(np.float32)
    assert_allclose(values(pre.reference(plain(samples), method)), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        (None, [-1, 0, 7, -5, 5]),
        ("shank", [-1, 0, 7, -5, 5]),
        ([[4, 0], [1, 2]], [-9.5, -3.5, 3.5, 10, 9.5]),
        (list("ababb"), [-4, -8, 4, 0, 10]),
    ],
)
def test_groups_and_shanks_are_referenced_apart(groups, expected):
    signal = plain([[1, 2, 9, 10, 20]])
    signal.array_annotate(shank=[0, 0, 0, 1, 1])
    assert values(pre.reference(signal, groups=groups)).tolist() == [expected]


@pytest.mark.parametrize(("method", "theirs"), [("median", "median"), ("mean", "average")])
def test_a_local_reference_is_spikeinterfaces(highpassed, method, theirs):
    with peer() as si:
        expected = si.common_reference(neofast.to_spikeinterface(highpassed), "local", theirs, local_radius=(40, 140))
        expected = expected.get_traces()
    assert_allclose(values(pre.reference(highpassed, method, radius=[0.04, 0.14] * pq.mm)), expected, atol=1e-4)


def test_interpolation_is_spikeinterfaces(simd, highpassed):
    with peer() as si:
        expected = si.interpolate_bad_channels(neofast.to_spikeinterface(highpassed), [0, 40, 41]).get_traces()
    assert_allclose(values(pre.interpolate_channels(highpassed, [41, 0, 40])), expected, atol=1.0)
    assert_array_equal(values(pre.interpolate_channels(highpassed, [])), highpassed.magnitude)


def test_a_long_run_of_bad_channels_takes_the_nearest_good_ones_of_its_shank():
    signal = probe_signal(5, 96, shanks=2)
    signal.magnitude[:] = np.repeat([3, 100], 48)
    signal.magnitude[:, 8:48] = -1000
    assert_allclose(values(pre.interpolate_channels(signal, range(8, 48)))[:, :48], 3, rtol=1e-6)


@pytest.mark.parametrize(("window", "tolerance"), [(None, 2e-3), (0.1 * pq.s, 0.05)])
def test_the_spatial_highpass_is_spikeinterfaces(simd, highpassed, window, tolerance):
    shuffled = highpassed[:, np.random.default_rng(0).permutation(96)]
    with peer() as si:
        recording = neofast.to_spikeinterface(highpassed)
        expected = si.highpass_spatial_filter(recording, apply_agc=window is not None, rms_values=np.ones(96))
        expected = expected.get_traces()[:, np.random.default_rng(0).permutation(96)]
    assert_allclose(values(pre.spatial_highpass(shuffled, gain_window=window)), expected, atol=tolerance)


@pytest.mark.parametrize("step", [pre.spatial_highpass, pre.reference, pre.destripe, pre.whiten])
def test_shanks_are_kept_apart(step):
    signal = pre.bandpass(probe_signal(4000, 128, shanks=2), 300, None).load()
    assert_allclose(values(step(signal))[:, 64:], values(step(signal[:, 64:])), atol=2e-3)


@pytest.mark.parametrize("radius", [None, 60.0])
def test_whitening_is_spikeinterfaces(radius):
    signal = pre.bandpass(probe_signal(60_000, 24), 300, None).load()
    with peer() as si:
        mode = {} if radius is None else {"mode": "local", "radius_um": radius}
        expected = si.whiten(neofast.to_spikeinterface(signal), chunk_size=59_000, num_chunks_per_segment=1, **mode)
        expected = expected.get_traces()
    white = pre.whiten(signal, radius=radius)
    assert_allclose(values(white), expected, atol=0.03)
    assert white.units == pq.dimensionless


def test_whitening_bears_a_flat_channel_and_a_reference(highpassed):
    signal = pre.reference(highpassed, "mean").load()
    signal.magnitude[:, 5] = 0
    assert_allclose(values(pre.whiten(signal)).std(axis=0), np.arange(96) != 5, atol=0.02)
    with pytest.warns(NeoReadWriteWarning, match="filter it first"):
        pre.whiten(probe_signal(500, 8))


def faulty_probe():
    signal, random = probe_signal(30_000, 128), np.random.default_rng(1)
    signal.magnitude[:, 17] = random.normal(0, 1, 30_000)
    signal.magnitude[:, 60] += random.normal(0, 40, 30_000)
    signal.magnitude[:, 112:] = random.normal(0, 5, (30_000, 16))
    labels = np.full(128, "good", "U5")
    labels[[17, 60]], labels[112:] = ["dead", "noise"], "out"
    return signal, labels


def test_bad_channels_are_those_that_spikeinterface_finds():
    signal, labels = faulty_probe()
    assert_array_equal(pre.find_bad_channels(signal), labels)
    assert_array_equal(pre.find_bad_channels(signal.rescale("V")[:, ::-1]), labels[::-1])
    with pytest.warns(NeoReadWriteWarning, match="taken for µV"):
        assert_array_equal(pre.find_bad_channels(signal / pq.uV), labels)
    with peer() as si:
        assert_array_equal(si.detect_bad_channels(neofast.to_spikeinterface(signal), num_random_chunks=3)[1], labels)


def test_destripe_is_ibls():
    signal, labels = faulty_probe()
    signal = pre.bandpass(signal, None, 7000, 8).load()  # IBL's shift is exact above a probe's band too
    arrays = {key: np.asarray(value) for key, value in signal.array_annotations.items()}
    with peer("ibldsp.voltage") as ibl:
        codes = np.array([["good", "dead", "noise", "out"].index(label) for label in labels])
        header = arrays | {"sample_shift": arrays["inter_sample_shift"]}
        expected = ibl.destripe(signal.magnitude.T * 1e-6, RATE, header, channel_labels=codes).T * 1e6
    clean = pre.destripe(signal, bad_channels=labels, gain_window=0.1 * pq.s)
    assert np.std((values(clean) - expected)[2000:-2000]) < 0.01 * expected.std()
    assert values(pre.destripe(signal, bad_channels=labels))[:, :112].std() < 4


def test_destripe_does_not_interpolate_a_whole_shank_away():
    loud = probe_signal(3000, 64) * 10
    with pytest.warns(NeoReadWriteWarning, match="too many|none is interpolated") as caught:
        clean = pre.destripe(loud)
    assert len(caught) == 2 and 40 < values(clean).std() < 55


def test_saturation_is_found_and_reported(tmp_path):
    signal = probe_signal(9000, 32)
    signal.array_annotate(saturation=np.full(32, 1.2) * pq.mV)
    signal.magnitude[3000:3030, :10], signal.magnitude[6000:6090], signal.magnitude[10:20, 3] = 1190, -1200, 1200
    found = pre.find_saturation(signal)
    assert_allclose([found.magnitude, found.durations.magnitude], [[2.1, 2.2], [0.001, 0.003]])
    assert len(pre.find_saturation(signal, fraction=0)) == 3 and not len(pre.find_saturation(signal, level=5 * pq.mV))
    with pytest.warns(NeoReadWriteWarning, match="saturated at 2.1000 s"):
        pre.destripe(signal, bad_channels=None).load()
    assert np.abs(values(pre.blank(signal, found, (0, 0)))[100:]).max() < 500


@pytest.mark.parametrize(
    ("fill", "expected"),
    [("zero", [0, 0, 4, 9, 0, 0, 0, 49, 64, 0]), ("linear", [4, 4, 4, 9, 19, 29, 39, 49, 64, 64])],
)
def test_blank(fill, expected):
    squares = plain(np.arange(10)[:, None] ** 2, 1.0)
    lazy = pre.blank(squares, neofast.Event([6, 1, 5, 10, 50] * pq.s), (-1 * pq.s, 1000 * pq.ms), fill=fill)
    assert values(lazy).ravel().tolist() == expected
    assert [chunk.item() for chunk in lazy.iter_chunks(1 * pq.s)] == expected


CHAINS = {
    "destripe": pre.destripe,
    "balanced": lambda signal: pre.destripe(signal, gain_window=0.02 * pq.s, bad_channels=[3]),
    "lfp": lambda signal: pre.bandpass(pre.resample(pre.phase_shift(signal), 2500), 5, 300),
    "slow": lambda signal: pre.reference(pre.notch(signal, 1000), radius=80),
    "upsampled": lambda signal: pre.resample(pre.whiten(pre.bandpass(signal, 300, 6000)), 40_000),
    "joined": lambda signal: pre.bandpass(
        pre.concatenate([pre.crop(pre.reference(signal), 2.1, 2.3), signal]), 300, None
    ),
}


@pytest.mark.parametrize("chain", CHAINS)
def test_any_window_is_a_slice_of_the_whole(chain, request):
    signal = probe_signal(12_000, 40)
    before = signal.magnitude.copy()
    whole = values(CHAINS[chain](signal))
    request.getfixturevalue("small_tiles")
    lazy, random = pickle.loads(pickle.dumps(CHAINS[chain](signal))), np.random.default_rng(0)
    tolerance = {"atol": 1e-5 * np.abs(whole).max() + 1e-4}
    assert_allclose(values(lazy), whole, **tolerance)
    period = lazy.sampling_period.rescale("s")
    for start, stop in [
        (0, 1),
        (len(whole) - 1, len(whole)),
        (5, 5),
        *np.sort(random.integers(len(whole), size=(4, 2))),
    ]:
        channels = random.integers(40, size=3)
        window = lazy.load((lazy.t_start + start * period, lazy.t_start + stop * period), channel_indexes=channels)
        assert_allclose(window.magnitude, whole[start:stop, channels], **tolerance)
    starts = random.integers(len(whole) - 30, size=9)
    windows = lazy.load_windows(lazy.t_start + starts * period, 30 * period)
    assert_allclose(windows.magnitude, [whole[start : start + 30] for start in starts], **tolerance)
    assert_array_equal(signal.magnitude, before)


@pytest.mark.parametrize("chain", ["balanced", "lfp", "slow"])
def test_threads_and_simd_levels_give_the_same_bits(chain, small_tiles):
    from neofast._core.runtime import cpu

    signal, results, level = probe_signal(5000, 150), [], cpu.get_simd()
    try:
        for count, name in zip((1, 3, 2), 3 * cpu.available_simd(), strict=False):
            neofast.set_num_threads(count), cpu.set_simd(name)
            results.append(values(CHAINS[chain](signal)))
    finally:
        neofast.set_num_threads(None), cpu.set_simd(level)
    assert_array_equal(results[1:], results[:-1])


def test_steps_keep_annotations_and_record_themselves():
    signal = probe_signal(200, 8)
    signal.annotate(mouse="A")
    result = pre.reference(pre.bandpass(neofast.ChannelView(signal, [5, 1, 2]), 0.3 * pq.kHz, None), "mean").load()
    assert result.annotations == {
        "mouse": "A",
        "preprocessing": [
            "bandpass(low=300.0, high=None, order=3)",
            "reference(method='mean', groups=None, radius=None)",
        ],
    }
    assert result.array_annotations["y"].magnitude.tolist() == [40, 0, 20]
    assert signal.annotations == {"mouse": "A"}


def test_positions_come_from_a_probe_or_its_file(tmp_path):
    signal, order = probe_signal(50, 16, shanks=2), np.random.default_rng(0).permutation(16)
    arrays = {key: np.asarray(value)[order] for key, value in signal.array_annotations.items()}
    with peer("probeinterface") as probeinterface:
        probe = probeinterface.Probe(si_units="mm")
        probe.set_contacts(np.c_[arrays["x"], arrays["y"]] / 1000, shank_ids=arrays["shank"].astype(str))
        probe.set_device_channel_indices(order)
        probeinterface.write_probeinterface(tmp_path / "probe.json", probe)
    for given in (probe, tmp_path / "probe.json"):
        placed = pre.reference(plain(signal.magnitude), radius=50, positions=given)
        assert_array_equal(values(placed), values(pre.reference(signal, radius=50)))
    with pytest.raises(ValueError, match="must wire one contact to each of the channels 0 to 3"):
        pre.reference(signal[:, :4], positions=probe)


def test_a_spikeinterface_recording_goes_in_and_comes_out():
    signal = probe_signal(3000, 128, shanks=2)
    with peer():
        recording = neofast.to_spikeinterface(signal)
        clean = neofast.to_spikeinterface(pre.destripe(recording))
        assert clean.is_filtered() and clean.get_start_time() == 2
        assert_allclose(clean.get_traces(return_in_uV=True), values(pre.destripe(signal)), atol=1e-4)


def with_nan():
    signal = probe_signal(100, 4)
    signal.magnitude[70, 2] = np.nan
    return pre.bandpass(signal, 300, None).load()


BARE = plain(np.zeros((100, 4)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (with_nan, "channel 2 is nan at sample 70"),
        (lambda: pre.bandpass(BARE, 300, 15_000), "Nyquist frequency of 15000 Hz, but the band's upper edge"),
        (lambda: pre.bandpass(BARE, 20_000, None), "Nyquist"),
        (lambda: pre.bandpass(BARE, np.nan, None), "must rise"),
        (lambda: pre.notch(BARE, 16 * pq.kHz), "Nyquist"),
        (lambda: pre.phase_shift(BARE), "no array annotation inter_sample_shift"),
        (lambda: pre.phase_shift(BARE, shifts=[0, np.nan, 0, 0]), "not NaN"),
        (lambda: pre.destripe(BARE), "no array annotations x and y"),
        (lambda: pre.reference(BARE, radius=50), "no array annotations x and y"),
        (lambda: pre.reference(BARE, groups=[[0, 1], [1, 2]]), "channel 1 is named twice"),
        (lambda: pre.reference(BARE, groups="tetrode"), "no array annotation 'tetrode'"),
        (lambda: pre.reference(BARE, groups=[[0]]), "at least two"),
        (lambda: pre.interpolate_channels(probe_signal(9, 4), range(4)), "no good channel"),
        (lambda: pre.find_bad_channels(probe_signal(99, 4) / pq.s), "its gain and unit"),
        (lambda: pre.find_saturation(BARE), "pass level"),
        (lambda: pre.blank(BARE, [np.nan] * pq.s, 1 * pq.ms), "finite"),
        (lambda: pre.blank(BARE, [0] * pq.s, 1 * pq.us), "covers no sample"),
        (lambda: pre.whiten(probe_signal(20, 16)), "at least 32 samples"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
