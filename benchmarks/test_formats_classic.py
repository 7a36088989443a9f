"""Other formats.

Axon, Spike2, Alpha Omega, Elan, WinEDR and WinWCP.
"""

import neo
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast
from benchmarks import recordings

pytestmark = pytest.mark.filterwarnings("ignore")


# The class, the file's description, its writer and size, and the target for reading 1 s if the file is long enough.
FILES = [
    ("Spike2IO", "Spike2, 32 channels at 25 kHz in 32 kB blocks", (recordings.write_spike2, 30, 32768), 10),
    ("Spike2IO", "Spike2, 32 channels at 25 kHz in 1 kB blocks", (recordings.write_spike2, 30, 1024), 10),
    ("AlphaOmegaIO", "Alpha Omega, 16 channels at 44 kHz", (recordings.write_alphaomega, 30), 10),
    ("AxonIO", "ABF, 16 channels, gap-free", (recordings.write_abf, 10**6), 1),
    ("AxonIO", "ABF, 1,000 sweeps", (recordings.write_abf_sweeps, 1000), None),
    ("ElanIO", "Elan, 128 channels", (recordings.write_elan, 10**5), 1),
    ("WinEdrIO", "WinEDR, 8 channels", (recordings.write_winedr, 10**6), 1),
    ("WinWcpIO", "WinWCP, 1,000 records", (recordings.write_winwcp, 1000), None),
    ("Spike2IO", "Spike2, 1,000 triggered sweeps of 8 channels", (recordings.write_spike2_sweeps, 1000), None),
]


@pytest.fixture(scope="module", params=FILES, ids=[title for _, title, _, _ in FILES])
def recording(request, tmp_path_factory):
    name, title, (write, *size), target = request.param
    folder = tmp_path_factory.mktemp("classic")
    path = str(write(folder, *size))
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
