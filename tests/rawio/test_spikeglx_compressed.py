import gc
import json
import multiprocessing
import os
import shutil
import sys
import threading
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import SpikeGLXIO, get_io
from neofast.rawio.engine import deflate, grid
from neofast.rawio.spikeglx import compressed
from tests.formats.spikeglx import compress, ni_tags, np1_tags, write_pair
from tests.oracle import quietly

SAMPLES = np.random.default_rng(0).integers(-32768, 32768, (1030, 6)).astype(np.int16)


@pytest.fixture
def plain(tmp_path):
    return write_pair(tmp_path / "run_g0_t0.imec0.ap", np1_tags(range(5)), SAMPLES)


@pytest.fixture
def path(plain):
    return compress(plain, 6, 100)


@pytest.fixture(params=["zlib", "isal.isal_zlib"])
def library(request, monkeypatch):
    module = pytest.importorskip(request.param)
    monkeypatch.setattr(deflate, "fast_zlib", lambda: module)


@pytest.fixture
def inflated(monkeypatch):
    """The chunk and the thread of each inflation."""
    calls, inflate = [], compressed.CompressedSource._unpack

    def counted(self, cell, packed):
        calls.append((cell[0], threading.get_ident()))
        return inflate(self, cell, packed)

    monkeypatch.setattr(compressed.CompressedSource, "_unpack", counted)
    return calls


def raw(reader, start=None, stop=None, channels=None):
    return reader.get_analogsignal_chunk(0, 0, start, stop, 0, channels)


@pytest.mark.parametrize("order", "FC")
@pytest.mark.parametrize(("in_time", "in_space"), [(True, False), (True, True), (False, True), (False, False)])
def test_files_written_by_mtscomp(plain, order, in_time, in_space, threads):
    mtscomp = pytest.importorskip("mtscomp")
    options = {
        "chunk_order": order,
        "do_time_diff": in_time,
        "do_spatial_diff": in_space,
        "check_after_compress": False,
    }
    with quietly():
        mtscomp.compress(
            plain,
            plain.with_suffix(".cbin"),
            plain.with_suffix(".ch"),
            30000,
            6,
            np.int16,
            chunk_duration=0.01,
            n_threads=1,
            quiet=True,
            **options,
        )
    plain.write_bytes(b"")  # which must not be read in its place
    reader = get_io(plain.with_suffix(".cbin"))
    assert_array_equal(raw(reader), SAMPLES[:, :5])
    assert_array_equal(raw(reader, 299, 901, [4, 0, 4]), SAMPLES[299:901, [4, 0, 4]])


def test_only_the_chunks_needed_are_inflated_and_each_once(path, inflated, threads):
    before = threading.active_count()
    reader = SpikeGLXIO(path.parent)
    assert not inflated
    for start in range(200, 390, 10):
        assert_array_equal(raw(reader, start, start + 20), SAMPLES[start : start + 20, :5])
    starts = np.array([905, 590, 910, 610])
    windows = reader.read_segment(lazy=True).analogsignals[0].load_windows(starts / 30000, 20 / 30000, [1])
    assert_array_equal(windows.magnitude[:, :, 0], SAMPLES[starts[:, None] + np.arange(20), 1] * np.float32(2.34375))
    ahead = [4] if threads > 1 else []  # idle threads take the chunks that a loop will come to
    assert sorted(chunk for chunk, _ in inflated) == [2, 3, *ahead, 5, 6, 9]
    assert len({thread for _, thread in inflated}) <= threads
    assert threading.active_count() == before


def test_kept_chunks_are_bounded_and_go_with_their_reader(path, monkeypatch):
    monkeypatch.setattr(grid, "_KEPT_BYTES", 2500)
    monkeypatch.setattr(grid, "_chunks", kept := grid.Kept())
    reader = SpikeGLXIO(path)
    raw(reader, 0, 1000)
    assert kept.size == 2 * 1200
    del reader
    gc.collect()
    assert not kept.size


@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_reading_in_a_forked_child(path, threads):
    reader = SpikeGLXIO(path)
    raw(reader, 0, 300)
    child = multiprocessing.get_context("fork").Process(target=lambda: assert_array_equal(raw(reader), SAMPLES[:, :5]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking while other tests' threads live
        child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


def test_damage_is_an_error_for_its_chunk_alone(path, threads, library):
    content = bytearray(path.read_bytes())
    content[json.loads(path.with_suffix(".ch").read_text())["chunk_offsets"][4] - 40] ^= 1
    path.write_bytes(content)
    reader, before = SpikeGLXIO(path), threading.active_count()
    with pytest.raises(NeoReadWriteError, match=r"s \(samples 300 to 400\) is damaged"):
        raw(reader, channels=[0])
    assert threading.active_count() == before
    assert_array_equal(raw(reader, 400), SAMPLES[400:, :5])


def test_a_cut_file_gives_its_whole_chunks(path):
    os.truncate(path, path.stat().st_size - 1)
    with pytest.warns(NeoReadWriteWarning, match="10 whole chunks of the 11"):
        assert_array_equal(raw(SpikeGLXIO(path)), SAMPLES[:1000, :5])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"n_channels": 7}, "n_channels is 7"),
        ({"algorithm": "lz4"}, "algorithm is 'lz4'"),
        ({"chunk_bounds": [0, 10**12], "chunk_offsets": [0, 100]}, "more samples than"),
        ({"chunk_offsets": [0, 5, 3]}, "chunk_offsets must"),
    ],
)
def test_a_bad_index_is_named(plain, changes, cause):
    with pytest.raises(NeoReadWriteError, match=rf"ap\.ch as an mtscomp index: .*{cause}"):
        SpikeGLXIO(compress(plain, 6, 100, **changes))


def test_a_missing_index_is_named(path):
    path.with_suffix(".ch").unlink()
    with pytest.raises(FileNotFoundError, match=r"ap\.ch of the compressed samples is missing"):
        SpikeGLXIO(path.parent)


def test_an_excerpt_from_an_archive_with_a_uuid_in_each_name(tmp_path):
    plain = write_pair(tmp_path / "run_g0_t0.nidq", ni_tags(firstSample=1000), [[0, 0], [0, 0], [0, 1]])
    compress(plain, 2, 2, chopped_first_sample=500)
    for digit, file in enumerate(sorted(tmp_path.iterdir())):
        file.rename(file.with_suffix(f".{str(digit) * 8}-aaaa-bbbb-cccc-0123456789ab{file.suffix}"))
    assert get_io(tmp_path).read_segment().events[0].magnitude.tolist() == [1.502]


def test_a_real_index(corpus, tmp_path):
    for file in (corpus / "mtscomp" / "ibl-np24-ch").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    with open(next(tmp_path.glob("*.ch")).with_suffix(".cbin"), "wb") as file:
        file.truncate(12028183)
    signal = SpikeGLXIO(tmp_path).read_segment(lazy=True).analogsignals[0]
    assert signal.shape == (30000, 384)
    with pytest.raises(NeoReadWriteError, match=r"samples 0 to 30000\) is damaged"):
        signal.load(channel_indexes=[0])
