"""Other formats.

Open Ephys, Intan, Biocam and Maxwell: one second of all channels, and opening a long recording.
"""

import pytest
import quantities as pq
from numpy.testing import assert_allclose

import neofast
from benchmarks import recordings
from benchmarks.timing import bare_cast
from tests.oracle import quietly

neo = pytest.importorskip("neo")

# The class, the title and the writer of each format.
legacy = "OpenEphys", "legacy Open Ephys", recordings.write_openephys
binary = "OpenEphysBinary", "Open Ephys binary", recordings.write_openephys_binary
rhd = "Intan", "Intan RHD", recordings.write_rhd
rhd_by_channel = "Intan", "Intan, a file a channel", recordings.write_rhd_by_channel
brw = "Biocam", "Biocam", recordings.write_biocam
mxw = "Maxwell", "Maxwell", recordings.write_maxwell


@pytest.fixture
def folder(tmp_path):
    yield tmp_path
    for path in tmp_path.rglob("*"):
        if path.is_file():
            path.unlink()


@pytest.mark.parametrize(
    ("kind", "channels", "target"),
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
def test_one_second(kind, channels, target, folder, race):
    name, label, write = kind
    path = write(folder, channels, 3)
    with quietly():
        readers = [getattr(package.io, f"{name}IO")(str(path)) for package in (neofast, neo)]
        ours, theirs = (reader.read_segment(lazy=True).analogsignals[0] for reader in readers)
    window = {"time_slice": (1 * pq.s, 2 * pq.s)}
    assert_allclose(ours.load(**window).magnitude, theirs.load(**window).magnitude, rtol=1e-5, atol=1e-3)
    title = f"1 s of {channels} channels, {label}"
    limit = bare_cast(ours.load(**window).shape, ours.dtype)
    peers = {"Neo": (lambda: theirs.load(**window), target)}
    race(title, lambda: ours.load(**window), peers, limit=limit)


@pytest.mark.parametrize(
    ("kind", "channels", "seconds"),
    [(legacy, 64, 60), (binary, 384, 300), (rhd, 64, 60), (rhd_by_channel, 64, 60), (brw, 4096, 1), (mxw, 1024, 10)],
)
def test_open(kind, channels, seconds, folder, race):
    name, label, write = kind
    path = write(folder, channels, seconds)

    def opened(package):
        reader = getattr(package.rawio, f"{name}RawIO")(str(path))
        reader.parse_header()
        return reader

    with quietly():
        assert opened(neofast).get_signal_size(0, 0, 0) == opened(neo).get_signal_size(0, 0, 0)
        title = f"Open {seconds} s of {channels} channels, {label}"
        race(title, lambda: opened(neofast), {"Neo": (lambda: opened(neo), 1)})
