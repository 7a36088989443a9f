"""Preprocessing."""

import statistics
import subprocess
import sys
import time

import numpy as np
import pytest
import quantities as pq
import spikeinterface.preprocessing as spre
from ibldsp import voltage
from scipy.signal import butter, sosfiltfilt
from threadpoolctl import threadpool_limits

import neofast
from benchmarks.timing import medians_in_turn
from neofast import preprocessing as pre
from neofast.cli import demorun

pytestmark = pytest.mark.filterwarnings("ignore")
RATE, BAD = 30_000, [demorun.DEAD_CHANNEL, demorun.NOISY_CHANNEL]
FIRST, LAST = 4 * RATE, 5 * RATE

PEAK = """
import sys, numpy, neofast
from neofast import preprocessing as pre
signal = neofast.io.RawBinarySignalIO(sys.argv[1], nb_channel=384, sampling_rate=30000).read_segment(lazy=True)
signal = signal.analogsignals[0]
channels = numpy.arange(384)
signal.array_annotate(x=channels % 2 * 32.0, y=channels // 2 * 20.0, inter_sample_shift=channels // 2 % 12 / 13)
{}
print(next(int(line.split()[1]) * 1024 / 1e6 for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return demorun.write_run(tmp_path_factory.mktemp("preprocessing"), 30)


@pytest.fixture(scope="module")
def signal(run):
    return neofast.io.SpikeGLXIO(run).read_segment(lazy=True).analogsignals[0]


@pytest.fixture(scope="module")
def recording(signal):
    """The peers get our reader, and float32 results as we give."""
    return neofast.to_spikeinterface(signal)


@pytest.fixture
def one_thread():
    neofast.set_num_threads(1)
    with threadpool_limits(1):
        yield
    neofast.set_num_threads(None)


def ours(lazy):
    return lambda: lazy.load((FIRST / RATE, LAST / RATE)).magnitude


def theirs(lazy, factor=1):
    return lambda: lazy.get_traces(start_frame=FIRST // factor, end_frame=LAST // factor)


def check(mine, other, tolerance, gain=2.34375):
    """Compare within a probe's band. The made-up noise goes beyond it, where a short filter delays less exactly."""
    band = butter(12, 0.55, output="sos")
    found, expected = (sosfiltfilt(band, rows[:, ::7], axis=0) for rows in (mine(), gain * other()))
    inner = slice(len(found) // 10, -len(found) // 10)  # IBL's chain gets the second alone, with no margin
    assert np.std((found - expected)[inner]) < tolerance * expected[inner].std()


def arithmetic(operations):
    """The limit: as many separate multiplications and additions for each sample, at the rate of our best loop."""
    from neofast._core.signals.products import ChannelMatrix

    terms, rows = operations // 2, 64
    matrix, samples = ChannelMatrix(np.ones((terms, 384))), np.ones((rows, terms), np.float32)
    out = np.empty((rows, 384), np.float32)
    return lambda: [matrix.apply(samples, out) for _ in range(RATE // rows)]


@pytest.mark.parametrize("window", [None, 0.1 * pq.s])
def test_destripe(race, signal, recording, one_thread, window):
    chain = spre.phase_shift(spre.highpass_filter(recording, 300, filter_order=3, dtype="float32"))
    chain = spre.interpolate_bad_channels(chain, recording.channel_ids[BAD])
    chain = spre.highpass_spatial_filter(chain, apply_agc=window is not None, rms_values=np.ones(384))
    header = {key: np.asarray(values) for key, values in signal.array_annotations.items()}
    header["sample_shift"], labels = header["inter_sample_shift"], np.isin(np.arange(384), BAD).astype(int)

    def ibl():
        return voltage.destripe(ours(signal)().T * np.float32(1e-6), RATE, header, channel_labels=labels).T

    mine = ours(pre.destripe(signal, bad_channels=BAD, gain_window=window))
    check(mine, theirs(chain), 0.01)
    check(mine, ibl, 0.01 if window else 0.1, 1e6)  # its gain control cannot be switched off
    title = "`destripe` 1 s of 384 channels, one thread" + (
        ", all with gain control" if window else " (only IBL with gain control)"
    )
    race(title, mine, {"SpikeInterface": (theirs(chain), 20), "ibl-neuropixel": (ibl, 20)}, arithmetic(200))


def test_highpass_shift_and_median(race, signal, recording, one_thread):
    chain = spre.phase_shift(spre.highpass_filter(recording, 300, filter_order=3, dtype="float32"), method="fir")
    mine = ours(pre.reference(pre.phase_shift(pre.bandpass(signal, 300, None))))
    other = theirs(spre.common_reference(chain))
    check(mine, other, 0.03)
    race("High-pass, phase shift and median reference", mine, {"SpikeInterface": (other, 8)}, arithmetic(140))


def test_phase_shift(race, signal, recording, one_thread):
    mine, other = ours(pre.phase_shift(signal)), theirs(spre.phase_shift(recording, method="fir", dtype="float32"))
    check(mine, other, 0.01)
    race("Phase shift, against SpikeInterface's FIR", mine, {"SpikeInterface": (other, 3)}, arithmetic(32))


def test_resample(race, signal, recording, one_thread):
    mine, other = ours(pre.resample(signal, 2500)), theirs(spre.resample(recording, 2500, dtype="float32"), 12)
    check(mine, other, 0.01)
    race("Resample to 2.5 kHz", mine, {"SpikeInterface": (other, 8)}, arithmetic(40))


def test_local_median(race, signal, recording, one_thread):
    mine = ours(pre.reference(signal, radius=(40, 140)))
    other = theirs(spre.common_reference(recording, "local", local_radius=(40, 140), dtype="float32"))
    check(mine, other, 1e-5)
    race("Local median, 40 to 140 µm", mine, {"SpikeInterface": (other, 20)}, turns=2)


def test_bad_channels(race, signal, recording, one_thread):
    found = []
    peer = {"SpikeInterface": (lambda: found.append(spre.detect_bad_channels(recording, seed=0)[1]), 20)}
    race("`find_bad_channels`, each with its defaults", lambda: pre.find_bad_channels(signal), peer, turns=1)
    np.testing.assert_array_equal(pre.find_bad_channels(signal), found[0])


def test_edges(race, run):
    sync = neofast.io.SpikeGLXIO(run).read_segment(lazy=True).analogsignals[-1]
    assert len(pre.find_edges(sync, bit=6)) == 59
    race(
        "`find_edges` on the sync word of 30 s; the limit is loading it",
        lambda: pre.find_edges(sync, bit=6),
        {},
        lambda: sync.load(magnitude_mode="raw"),
        within=1.2,
    )


def test_threads(record, signal):
    clean = pre.destripe(signal, bad_channels=BAD)

    def stream(threads):
        neofast.set_num_threads(threads)
        for _ in pre.crop(clean, 0, 10).iter_chunks(2.0):
            pass
        neofast.set_num_threads(None)

    times = medians_in_turn({1: lambda: stream(1), 2: lambda: stream(2)}, 2.0)
    text = f"{10 / times[1]:.0f} × real time on one thread, {10 / times[2]:.0f} × on two: {times[1] / times[2]:.2f} ×"
    record("Stream through `destripe`", f"{text} (target 1.6)", times[1] / times[2] >= 1.6)


def test_command(record, run, tmp_path):
    def seconds():
        start, words = time.perf_counter(), ["preprocess", run, tmp_path / "clean.bin", "--force"]
        subprocess.run([sys.executable, "-m", "neofast", *words], check=True, capture_output=True)
        return time.perf_counter() - start

    taken = statistics.median(seconds() for _ in range(3))
    record(
        "`neofast preprocess` of 30 s to int16 on disk, with start-up", f"{taken:.1f} s, {30 / taken:.0f} × real time"
    )
    (tmp_path / "clean.bin").unlink()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("title", "code"),
    [
        ("Set up `whiten`", "pre.whiten(pre.bandpass(signal, 300, 6000))"),
        ("Set up `sorting.preprocess(whiten=True)`", "neofast.sorting.preprocess(signal, whiten=True)"),
        ("Stream 30 s through `destripe`", "for _ in pre.destripe(signal).iter_chunks(1.0): pass"),
        ("Stream 30 s through a 50 Hz `notch`", "for _ in pre.notch(signal, 50).iter_chunks(1.0): pass"),
    ],
)
def test_memory(record, tmp_path, title, code):
    second = np.random.default_rng(0).integers(-9, 9, (RATE, 384), np.int16)
    with open(tmp_path / "noise.raw", "wb") as file:
        file.writelines(second.data for _ in range(30))
    peak = float(subprocess.check_output([sys.executable, "-W", "ignore", "-c", PEAK.format(code), file.name]))
    (tmp_path / "noise.raw").unlink()
    record(title, f"peak resident memory {peak:.0f} MB (target under 400)", peak < 400)
