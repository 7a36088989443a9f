"""Other formats.

Blackrock, Neuralynx, Plexon and TDT.
"""

import pickle
import resource

import neo
import pytest
import quantities as pq
from numpy.testing import assert_allclose

import neofast
from benchmarks import recordings
from benchmarks.timing import bare_cast
from tests.oracle import quietly

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)  # Neo leaves Blackrock files open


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
        limit=bare_cast(result.shape, ours.dtype),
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


def test_blackrock(race, tmp_path):
    race_one_second(race, "Blackrock, 96 channels", "Blackrock", recordings.write_nsx(tmp_path, 60_000), None)


def test_opening_blackrock_spikes(race, tmp_path):
    path = recordings.write_nsx_with_spikes(tmp_path, 60_000, 500_000)
    race_opening(race, "Blackrock: open with 500,000 spikes", "Blackrock", path)


def test_opening_blackrock_ptp(race, tmp_path):
    path = recordings.write_ptp(tmp_path, 900_000)
    race_opening(race, "Blackrock: open 900,000 samples with PTP timestamps", "Blackrock", path)


def test_neuralynx(race, tmp_path):
    race_one_second(race, "Neuralynx, 64 channels", "Neuralynx", recordings.write_neuralynx(tmp_path, 64, 130))


def test_long_neuralynx_files(race, record, tmp_path):
    race_opening(race, "Neuralynx: open 4 files of 84 MB", "Neuralynx", recordings.write_neuralynx(tmp_path, 4, 80_000))
    size = len(pickle.dumps(opened(neofast, "Neuralynx", tmp_path)))
    record("Neuralynx: pickle of those 4 files", f"{size / 1000:.1f} kB", size < 100_000)
    for path in tmp_path.iterdir():
        path.unlink()


@pytest.fixture(scope="module")
def many_files(tmp_path_factory):
    """Neo needs a descriptor for each of them, and more."""
    folder, limits = tmp_path_factory.mktemp("neuralynx"), resource.getrlimit(resource.RLIMIT_NOFILE)
    recordings.write_neuralynx(folder, 384, 130)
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
    race_one_second(race, "Plexon, 32 channels", "Plexon", recordings.write_plexon(tmp_path, 32, 40000, 400, 200, 2))


def test_scanning_plexon(race, tmp_path):
    path = recordings.write_plexon(tmp_path, 16, 1000, 40, 25_000, 24)
    race_opening(race, "Plexon: open 1,000,000 blocks", "Plexon", path, 100, 1, progress_bar=False)
    path.unlink()


@pytest.mark.parametrize("kind", ["tev", "sev"])
def test_tdt(race, tmp_path, kind):
    race_one_second(race, f"TDT .{kind}, 64 channels", "Tdt", recordings.write_tank(tmp_path, 200, kind == "sev"))


def test_opening_tdt(race, tmp_path):
    race_opening(race, "TDT: open 51,200 records", "Tdt", recordings.write_tank(tmp_path, 800))
