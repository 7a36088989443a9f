"""Other formats.

Blackrock, Neuralynx, Plexon and TDT.
"""

import os
import pickle
import resource

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose

import neofast
from tests.formats import blackrock, neuralynx, plexon, tdt
from tests.oracle import quietly

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)  # Neo leaves Blackrock files open

RANDOM = np.random.default_rng(0)


def noise(*shape):
    return RANDOM.integers(-2000, 2000, shape, np.int16)


def opened(package, name, path, **options):
    reader = getattr(package.rawio, f"{name}RawIO")(str(path), **options)
    with quietly():
        reader.parse_header()
    return reader


def race_one_second(race, title, name, path, target=10):
    with quietly():
        ours, theirs = (
            getattr(package.io, f"{name}IO")(str(path)).read_segment(lazy=True).analogsignals[0]
            for package in (neofast, neo)
        )
    window = (0.7 * pq.s, 1.7 * pq.s)
    result = ours.load(time_slice=window).magnitude
    assert_allclose(result, theirs.load(time_slice=window).magnitude, rtol=1e-6)
    race(
        f"{title}: 1 s of all channels",
        lambda: ours.load(time_slice=window),
        {"Neo": (lambda: theirs.load(time_slice=window), target)},
        limit=lambda: np.ones_like(result),
    )


def race_opening(race, title, name, path, target=1, turns=3, **options):
    """The peer's tables are compared from the timed runs, since opening may take it half a minute."""
    readers = {}

    def contestant(package):
        return lambda: readers.update({package: opened(package, name, path, **options)})

    race(title, contestant(neofast), {"Neo": (contestant(neo), target)}, turns=turns)
    for table in ("signal_channels", "spike_channels"):
        assert readers[neofast].header[table]["id"].tolist() == readers[neo].header[table]["id"].tolist()
    assert readers[neofast].get_signal_size(0, 0, 0) == readers[neo].get_signal_size(0, 0, 0)


def write_plexon(path, channels, rate, length, steps, spikes):
    """Each step has a block of `length` samples for every channel, and then some spikes."""

    def blocks(count, words):
        head = [("kind", "<u2"), ("high", "<u2"), ("tick", "<u4"), ("channel", "<u2"), ("unit", "<u2")]
        return [*head, ("shape", "<u2", 2), ("samples", "<i2", words)], (count,)

    records = np.zeros(steps, [("signals", *blocks(channels, length)), ("spikes", *blocks(spikes, 32))])
    for part, kind, words in [(records["signals"], 5, length), (records["spikes"], 1, 32)]:
        part["kind"], part["shape"], part["samples"] = kind, (1, words), noise(*part["samples"].shape)
        part["tick"] = np.arange(steps)[:, None] * length * (plexon.CLOCK // rate)
    records["signals"]["channel"] = np.arange(channels)
    records["spikes"]["channel"], records["spikes"]["unit"] = RANDOM.integers(1, [[[33]], [[5]]], (2, steps, spikes))
    signals = [(f"WB{n + 1:02}", n, rate) for n in range(channels)]
    path.write_bytes(plexon.header(range(1, 33), [1], signals) + records.tobytes())


def test_blackrock(race, tmp_path):
    blackrock.write_nsx(tmp_path / "a.ns6", [(0, noise(60_000, 96))], period=1)
    race_one_second(race, "Blackrock, 96 channels", "Blackrock", tmp_path / "a.ns6", None)


def test_opening_blackrock_spikes(race, tmp_path):
    blackrock.write_nsx(tmp_path / "a.ns6", [(0, noise(60_000, 96))], period=1)
    blackrock.write_nev(tmp_path / "a.nev", [], electrodes=range(1, 97))
    spikes = np.zeros(500_000, [("tick", "<u4"), ("id", "<u2"), ("unit", "u1"), ("rest", "V49")])
    spikes["tick"] = np.arange(len(spikes)) // 10
    spikes["id"], spikes["unit"] = RANDOM.integers(1, [[97], [4]], (2, len(spikes)))
    with open(tmp_path / "a.nev", "ab") as file:
        spikes.tofile(file)
    race_opening(race, "Blackrock: open with 500,000 spikes", "Blackrock", tmp_path / "a")


def test_opening_blackrock_ptp(race, tmp_path):
    stamps = 10**18 + np.arange(900_000) * 100_000 // 3
    blackrock.write_ptp(tmp_path / "b.ns6", stamps, np.zeros((len(stamps), 64), np.int16))
    race_opening(race, "Blackrock: open 900,000 samples with PTP timestamps", "Blackrock", tmp_path / "b")


def test_neuralynx(race, tmp_path):
    for number in range(64):
        neuralynx.write_ncs(tmp_path / f"CSC{number:02}.ncs", number, noise(512 * 130))
    race_one_second(race, "Neuralynx, 64 channels", "Neuralynx", tmp_path)


def test_long_neuralynx_files(race, record, tmp_path):
    neuralynx.write_ncs(tmp_path / "CSC0.ncs", 0, np.zeros(512 * 80_000, np.int16))
    data = (tmp_path / "CSC0.ncs").read_bytes()[16384:]
    for number in range(1, 4):
        (tmp_path / f"CSC{number}.ncs").write_bytes(neuralynx.header(f"CSC{number}", [number]) + data)
    race_opening(race, "Neuralynx: open 4 files of 84 MB", "Neuralynx", tmp_path)
    size = len(pickle.dumps(opened(neofast, "Neuralynx", tmp_path)))
    record("Neuralynx: pickle of those 4 files", f"{size / 1000:.1f} kB", size < 100_000)
    for path in tmp_path.iterdir():
        path.unlink()


@pytest.fixture(scope="module")
def many_files(tmp_path_factory):
    """Neo needs a descriptor for each of them, and more."""
    folder, limits = tmp_path_factory.mktemp("neuralynx"), resource.getrlimit(resource.RLIMIT_NOFILE)
    for number in range(384):
        neuralynx.write_ncs(folder / f"CSC{number:03}.ncs", number, noise(512 * 130))
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(limits[1], 4096), limits[1]))
    yield folder
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_opening_many_neuralynx_files(race, record, many_files):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        (signal,) = neofast.io.NeuralynxIO(many_files).read_segment().analogsignals
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    record("Neuralynx: 384 files under a limit of 256 descriptors", "read", signal.shape == (512 * 130, 384))
    race_opening(race, "Neuralynx: open 384 files", "Neuralynx", many_files)


def test_many_neuralynx_files(race, many_files):
    race_one_second(race, "Neuralynx, 384 channels", "Neuralynx", many_files)


def test_plexon(race, tmp_path):
    write_plexon(tmp_path / "a.plx", 32, 40000, 400, 200, 2)
    race_one_second(race, "Plexon, 32 channels", "Plexon", tmp_path / "a.plx")


def test_scanning_plexon(race, tmp_path):
    write_plexon(tmp_path / "a.plx", 16, 1000, 40, 25_000, 24)
    race_opening(race, "Plexon: open 1,000,000 blocks", "Plexon", tmp_path / "a.plx", 100, 1, progress_bar=False)
    os.remove(tmp_path / "a.plx")


def write_tank(folder, records, sev=False):
    block = tdt.BlockWriter(folder, "A")
    block.stream("Wave", noise(256 * records, 64).astype("<f4"), 256, sev=sev, rate=24414.0625)
    block.close(records / 95)
    return folder


@pytest.mark.parametrize("kind", ["tev", "sev"])
def test_tdt(race, tmp_path, kind):
    race_one_second(race, f"TDT .{kind}, 64 channels", "Tdt", write_tank(tmp_path / "tank", 200, kind == "sev"))


def test_opening_tdt(race, tmp_path):
    race_opening(race, "TDT: open 51,200 records", "Tdt", write_tank(tmp_path / "tank", 800))
