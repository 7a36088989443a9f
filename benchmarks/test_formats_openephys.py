"""Other formats.

Open Ephys, Intan, Biocam and Maxwell: one second of all channels, and opening a long recording.
"""

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose

import neofast
from tests.formats import biocam, intan, maxwell, openephys, openephysbinary
from tests.oracle import quietly

neo = pytest.importorskip("neo")
RATE = 30000


def noise(*shape):
    return np.random.default_rng(0).integers(0, 1000, shape, np.int16)


def legacy(folder, channels, seconds):
    records = seconds * RATE // 1024
    samples, ticks = noise(records * 1024), 1024 * np.arange(records)
    for name in (f"CH{number + 1}" for number in range(channels)):
        openephys.write_continuous(folder / f"100_{name}.continuous", samples, ticks, rate=RATE, channel=name)
    return "OpenEphys", folder


def binary(folder, channels, seconds):
    recording, count = folder / "Record Node 101/experiment1/recording1", seconds * RATE
    stream = openephysbinary.write_stream(recording, "Probe-100.A", noise(3 * RATE, channels), np.arange(count), RATE)
    with open(next(recording.rglob("continuous.dat")), "ab") as file:
        file.truncate(2 * count * channels)
    edges = np.arange(0, count, RATE // 2)
    states = np.resize(np.int16([1, -1]), len(edges))
    columns = {"states": states, "sample_numbers": edges, "timestamps": edges / RATE}
    lines = openephysbinary.write_events(recording, "Probe-100.A/TTL", RATE, **columns)
    openephysbinary.write_structure(recording, [stream], [lines])
    return "OpenEphysBinary", folder


def rhd_header(channels):
    return intan.header("rhd", {0: [f"A-{number:03}" for number in range(channels)]}, rate=RATE)


def rhd(folder, channels, seconds):
    samples = noise(128 * 235, channels)
    with open(folder / "a.rhd", "wb") as file:
        file.write(rhd_header(channels))
        for second in range(seconds):
            file.write(intan.blocks(second * len(samples) + np.arange(len(samples)), [samples], 128))
    return "Intan", folder / "a.rhd"


def rhd_by_channel(folder, channels, seconds):
    (folder / "info.rhd").write_bytes(rhd_header(channels))
    np.arange(seconds * RATE, dtype="<i4").tofile(folder / "time.dat")
    samples = noise(seconds * RATE)
    for number in range(channels):
        samples.tofile(folder / f"amp-A-{number:03}.dat")
    return "Intan", folder / "info.rhd"


def brw(folder, channels, seconds):
    biocam.write_version_3(folder / "a.brw", noise(seconds * 18000, channels))
    return "Biocam", folder / "a.brw"


def mxw(folder, channels, seconds):
    wells = {"well000/rec0000": (noise(seconds * 10000, channels), np.arange(seconds * 10000))}
    maxwell.write_wells(folder / "a.raw.h5", wells, chunks=(channels, 200))
    return "Maxwell", folder / "a.raw.h5"


TITLES = {
    legacy: "legacy Open Ephys",
    binary: "Open Ephys binary",
    rhd: "Intan RHD",
    rhd_by_channel: "Intan, a file a channel",
    brw: "Biocam",
    mxw: "Maxwell",
}


@pytest.fixture
def folder(tmp_path):
    yield tmp_path
    for path in tmp_path.rglob("*"):
        if path.is_file():
            path.unlink()


@pytest.mark.parametrize(
    ("write", "channels", "target"),
    [
        (legacy, 64, 10),
        (legacy, 384, 10),
        (rhd, 64, 10),
        (rhd, 512, 10),
        (rhd_by_channel, 128, 10),
        (binary, 384, None),
        (brw, 1024, None),
        (mxw, 1024, None),
    ],
)
def test_one_second(write, channels, target, folder, race):
    name, path = write(folder, channels, 3)
    with quietly():
        readers = [getattr(package.io, f"{name}IO")(str(path)) for package in (neofast, neo)]
        ours, theirs = (reader.read_segment(lazy=True).analogsignals[0] for reader in readers)
    window = {"time_slice": (1 * pq.s, 2 * pq.s)}
    assert_allclose(ours.load(**window).magnitude, theirs.load(**window).magnitude, rtol=1e-5, atol=1e-3)
    title = f"1 s of {channels} channels, {TITLES[write]}"
    shape = ours.load(**window).shape
    peers = {"Neo": (lambda: theirs.load(**window), target)}
    race(title, lambda: ours.load(**window), peers, limit=lambda: np.ones(shape, np.float32))


@pytest.mark.parametrize(
    ("write", "channels", "seconds"),
    [(legacy, 64, 60), (binary, 384, 300), (rhd, 64, 60), (rhd_by_channel, 64, 60), (brw, 4096, 1), (mxw, 1024, 10)],
)
def test_open(write, channels, seconds, folder, race):
    name, path = write(folder, channels, seconds)

    def opened(package):
        reader = getattr(package.rawio, f"{name}RawIO")(str(path))
        reader.parse_header()
        return reader

    with quietly():
        assert opened(neofast).get_signal_size(0, 0, 0) == opened(neo).get_signal_size(0, 0, 0)
        title = f"Open {seconds} s of {channels} channels, {TITLES[write]}"
        race(title, lambda: opened(neofast), {"Neo": (lambda: opened(neo), 1)})
