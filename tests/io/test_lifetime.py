"""Files that are overwritten, grow, or are replaced or deleted after they were opened."""

import os
import pickle
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast
from neofast import NeoReadWriteError
from neofast._core.runtime.file_maps import open_file
from neofast.io import NeuralynxIO, RawBinarySignalIO, TiffIO
from neofast.rawio.engine.hdf5 import dataset_source
from tests._support.test_forks import forking, succeeds_in_a_child
from tests.formats.neuralynx import write_ncs

SAMPLES = np.random.default_rng(0).integers(-999, 999, (51_200, 2), np.int16)


@pytest.fixture(params=["map", "read"])
def access(request, monkeypatch):
    monkeypatch.setenv("NEOFAST_ACCESS", request.param)


@pytest.fixture
def path(tmp_path):
    SAMPLES.tofile(tmp_path / "a.raw")
    return tmp_path / "a.raw"


def proxy_of(path):
    return RawBinarySignalIO(path, nb_channel=2).read_segment(lazy=True).analogsignals[0]


def write_at(path, offset, content):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(content)


def age(path, seconds=100):
    os.utime(path, (0, int(time.time()) - seconds))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_loaded_tiff_stays_when_its_file_is_rewritten_or_emptied(tmp_path, lazy):
    tifffile = pytest.importorskip("tifffile")
    frames, path = SAMPLES.reshape(10, 160, 64), tmp_path / "a.tif"
    tifffile.imwrite(path, frames)
    movie = TiffIO(path, sampling_rate=1).read_imagesequence(lazy)
    movie = movie.load() if lazy else movie
    tifffile.imwrite(path, frames + 1)
    assert_array_equal(movie.magnitude, frames)
    os.truncate(path, 0)
    assert_array_equal(movie.magnitude, frames)


@pytest.mark.parametrize("was_read", [False, True])
def test_an_ncs_file_overwritten_at_the_same_size(tmp_path, access, was_read):
    write_ncs(tmp_path / "CSC1.ncs", 0, SAMPLES[:, 0])
    proxy = NeuralynxIO(tmp_path).read_segment(lazy=True).analogsignals[0]
    if was_read:
        proxy.load()
    write_ncs(tmp_path / "CSC1.ncs", 0, SAMPLES[:, 1])
    with pytest.raises(NeoReadWriteError, match=r"CSC1\.ncs was overwritten"):
        proxy.load()
    assert_array_equal(NeuralynxIO(tmp_path).read_segment().analogsignals[0].magnitude, SAMPLES[:, 1:] * 0.5)


def test_one_changed_sample_is_noticed_anywhere(path, access):
    age(path)
    proxy = proxy_of(path)
    proxy.load()
    write_at(path, 30_000, b"\1\2")
    for use in (proxy.load, lambda: proxy.load_windows([0] * pq.s, 2 * pq.ms), lambda: pickle.dumps(proxy)):
        with pytest.raises(NeoReadWriteError, match="overwritten"):
            use()


@pytest.mark.skipif(sys.platform == "win32", reason="there the time of a change is that of the last write")
def test_a_rewrite_that_restores_the_time_is_noticed(path):
    age(path)
    proxy, before = proxy_of(path), path.stat()
    (SAMPLES + 1).tofile(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(NeoReadWriteError, match="overwritten"):
        proxy.load()


def test_a_new_mode_or_link_is_no_change(path):
    proxy = proxy_of(path)
    path.chmod(0o640)
    os.link(path, path.with_name("other"))
    assert_array_equal(proxy.load().magnitude, SAMPLES)


def test_a_file_reads_while_it_is_being_recorded(path, access):
    proxy, stop = proxy_of(path), threading.Event()

    def record():
        with open(path, "ab", buffering=0) as file:
            while not stop.wait(0.0005):
                file.write(b"1234")

    recorder = threading.Thread(target=record)
    recorder.start()
    try:
        while path.stat().st_size < SAMPLES.nbytes + 100:
            assert_array_equal(proxy.load().magnitude, SAMPLES)
    finally:
        stop.set()
        recorder.join()
    assert_array_equal(pickle.loads(pickle.dumps(proxy)).load().magnitude, SAMPLES)


def test_a_file_rewritten_within_a_second_opens_afresh_and_pickles(path):
    readers = []
    for step in range(5):
        (SAMPLES + step).tofile(path)
        readers.append(proxy_of(path))
        assert_array_equal(pickle.loads(pickle.dumps(readers[-1])).load().magnitude, SAMPLES + step)


@pytest.mark.parametrize("options", [{}, {"chunks": (3000, 2)}, {"chunks": (3000, 2), "compression": "gzip"}])
@pytest.mark.parametrize("change", ["added to", "edited", "rewritten", "rewritten longer"])
def test_an_hdf5_file(tmp_path, options, change):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "a.h5"
    options = options | ({"maxshape": (None, 2)} if options else {})
    with h5py.File(path, "w") as file:
        file.create_dataset("samples", data=SAMPLES, **options)
    age(path)
    with h5py.File(path, "r") as file:
        source = dataset_source(file["samples"])
    with h5py.File(path, "w" if "rewritten" in change else "r+") as file:
        if change == "added to":
            file["results"] = np.ones(999)
            if options and "compression" not in options:
                file["samples"].resize(60_000, 0)
                file["samples"][len(SAMPLES) :] = 7
        elif change == "edited":
            file["samples"][:] = SAMPLES + 1
        else:
            file.create_dataset("samples", data=np.tile(SAMPLES + 1, (1 + ("longer" in change), 1)), **options)
    if change == "added to":
        for same in (source, pickle.loads(pickle.dumps(source))):
            assert_array_equal(same.fetch(), SAMPLES)
    else:
        with pytest.raises(NeoReadWriteError, match="open it again"):
            source.fetch()


def test_a_file_that_is_being_read_can_be_replaced_and_deleted(path, access):
    """Windows refuses both while a file is mapped."""
    proxy = proxy_of(path)
    segment = neofast.Segment()
    segment.analogsignals.append(proxy.load()[:100])
    RawBinarySignalIO(path, nb_channel=2).write_segment(segment)
    with pytest.raises(NeoReadWriteError, match="open it again"):
        proxy.load()
    proxy = proxy_of(path)
    assert_array_equal(proxy.load().magnitude, SAMPLES[:100])
    subprocess.run([sys.executable, "-c", "import os, sys; os.remove(sys.argv[1])", path], check=True)
    with pytest.raises(FileNotFoundError):
        proxy.load()


def test_names_beyond_ascii(tmp_path, access):
    SAMPLES.tofile(path := tmp_path / "µ 鼠 🐭.raw")
    assert_array_equal(proxy_of(path).load().magnitude, SAMPLES)
    assert open_file(os.fsencode(path)).path == str(path)


@forking
@pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")
def test_children_forked_while_other_threads_read(path, threads):
    stop = threading.Event()

    def reads():
        return np.array_equal(proxy_of(path).load().magnitude, SAMPLES)

    def keep_reading():
        while not stop.is_set():
            reads()

    assert reads()
    readers = [threading.Thread(target=keep_reading) for _ in range(2)]
    for reader in readers:
        reader.start()
    try:
        assert all(succeeds_in_a_child(reads) for _ in range(20))
    finally:
        stop.set()
        for reader in readers:
            reader.join()


def test_replacing_a_file_that_another_library_has_mapped(path):
    segment, theirs = neofast.Segment(), np.memmap(path, np.int16, "r")
    segment.analogsignals.append(proxy_of(path).load()[:100])
    if sys.platform == "win32":
        with pytest.raises(OSError, match="open or mapped in some program"):
            RawBinarySignalIO(path, nb_channel=2).write_segment(segment)
        assert_array_equal(theirs, SAMPLES.ravel())
        assert os.listdir(path.parent) == [path.name]
        del theirs
    RawBinarySignalIO(path, nb_channel=2).write_segment(segment)
    assert_array_equal(proxy_of(path).load().magnitude, SAMPLES[:100])
