"""Other formats.

Axon, Spike2, Alpha Omega, Elan, WinEDR and WinWCP.
"""

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast
from tests.formats import alphaomega, axon, elan, spike2, strathclyde

pytestmark = pytest.mark.filterwarnings("ignore")


def noise(*shape):
    return np.random.default_rng(0).integers(-2000, 2000, shape, np.int16)


def write_spike2(folder, block_bytes):
    channels = [spike2.wave([(0, samples)], interval=4) for samples in noise(32, 25_000 * 30)]
    return spike2.write_smr(folder / "a.smr", channels, block_bytes=block_bytes)


def write_triggered(folder):
    channels = [spike2.wave([(10**5 * n, run) for n, run in enumerate(runs)]) for runs in noise(8, 1000, 500)]
    return spike2.write_smr(folder / "a.smr", channels, block_bytes=1024)


def write_alphaomega(folder):
    blocks = [alphaomega.analog(n, f"RAW {n:03}".encode(), 44) for n in range(16)]
    runs = [alphaomega.run(n, 0, samples, 256) for n, samples in enumerate(noise(16, 44_000 * 30))]
    alphaomega.write_mpx(folder / "a.mpx", blocks + [block for row in zip(*runs, strict=True) for block in row], 0, 30)
    return folder


def write_sweeps(folder):
    return axon.write_abf2(folder / "a.abf", noise(1000, 2000, 2), starts=range(0, 10**7, 10**4), unit=100.0)


# The class, the file's description and writer, and the target for reading 1 s if the file is long enough.
FILES = [
    ("Spike2IO", "Spike2, 32 channels at 25 kHz in 32 kB blocks", lambda folder: write_spike2(folder, 32768), 10),
    ("Spike2IO", "Spike2, 32 channels at 25 kHz in 1 kB blocks", lambda folder: write_spike2(folder, 1024), 10),
    ("AlphaOmegaIO", "Alpha Omega, 16 channels at 44 kHz", write_alphaomega, 10),
    ("AxonIO", "ABF, 16 channels, gap-free", lambda f: axon.write_abf2(f / "a.abf", [noise(10**6, 16)], 3), 1),
    ("AxonIO", "ABF, 1,000 sweeps", write_sweeps, None),
    ("ElanIO", "Elan, 128 channels", lambda f: elan.write_elan(f / "a.eeg", noise(10**5, 130).astype(">i2")), 1),
    ("WinEdrIO", "WinEDR, 8 channels", lambda f: strathclyde.write_edr(f / "a.edr", noise(10**6, 8)), 1),
    ("WinWcpIO", "WinWCP, 1,000 records", lambda f: strathclyde.write_wcp(f / "a.wcp", noise(1000, 1024, 2)), None),
    ("Spike2IO", "Spike2, 1,000 triggered sweeps of 8 channels", write_triggered, None),
]


@pytest.fixture(scope="module", params=FILES, ids=[title for _, title, _, _ in FILES])
def recording(request, tmp_path_factory):
    name, title, write, target = request.param
    folder = tmp_path_factory.mktemp("classic")
    path = str(write(folder))
    yield title, target, lambda: getattr(neofast.io, name)(path), lambda: getattr(neo.io, name)(path)
    for file in folder.iterdir():
        file.unlink()


def test_open(race, recording):
    title, _, ours, theirs = recording
    assert ours().header["nb_segment"] == theirs().header["nb_segment"]
    race(f"Open: {title}", ours, {"Neo": (theirs, 1)})


def test_read(race, recording):
    title, target, *openers = recording
    if target is None:
        ours, theirs = (open_it().read_block for open_it in openers)
        assert_array_equal(*(open_it().get_analogsignal_chunk(0, 999) for open_it in openers))
        race(f"Read every segment: {title}", ours, {"Neo": (theirs, 1)})
        return
    ours, theirs = (open_it().read_segment(lazy=True).analogsignals[0] for open_it in openers)
    window = (10 * pq.s, 11 * pq.s)
    rows = [round(float(edge * ours.sampling_rate)) for edge in window]
    assert_array_equal(*(open_it().get_analogsignal_chunk(0, 0, *rows, 0) for open_it in openers))
    assert ours.load(window).shape == theirs.load(window).shape
    race(f"1 s of all channels: {title}", lambda: ours.load(window), {"Neo": (lambda: theirs.load(window), target)})
