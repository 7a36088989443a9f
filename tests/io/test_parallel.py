"""Readers across threads, processes and a Dask cluster, and in flat memory."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast._core.runtime import cpu
from neofast.io import RawBinarySignalIO
from neofast.rawio.engine.layout import Layout

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
SAMPLES = np.random.default_rng(0).integers(-500, 500, (60_000, 32)).astype("int16")
VALUES = (SAMPLES * 0.25).astype(np.float32)


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    path = tmp_path_factory.mktemp("parallel") / "signal.raw"
    SAMPLES.tofile(path)
    return RawBinarySignalIO(path, nb_channel=32, signal_gain=0.25)


@pytest.fixture
def proxy(reader):
    return reader.read_segment(lazy=True).analogsignals[0]


@pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_everything_crosses_to_a_process_after_the_pool_was_used(reader, proxy, method):
    cpu.set_num_threads(3)
    try:
        loaded = proxy.load()
        with multiprocessing.get_context(method).Pool(1) as pool:
            calls = [proxy.load, reader.read_segment, loaded.copy]
            from_proxy, segment, copied = [pool.apply_async(call).get(120) for call in calls]
    finally:
        cpu.set_num_threads(None)
    for found in (from_proxy, segment.analogsignals[0], copied):
        assert_array_equal(found.magnitude, VALUES)


@pytest.mark.parametrize("access", ["map", "read"])
def test_many_threads_share_one_reader(reader, threads, access, monkeypatch):
    monkeypatch.setenv("NEOFAST_ACCESS", access)
    proxy = pickle.loads(pickle.dumps(reader)).read_segment(lazy=True).analogsignals[0]

    def agrees(seed):
        random = np.random.default_rng(seed)
        (start, stop), channels = np.sort(random.integers(0, 60_000, 2)), random.integers(0, 32, 20)
        window = proxy.load((start / 1e4, stop / 1e4), channel_indexes=channels)
        return np.array_equal(window.magnitude, VALUES[start:stop, channels])

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(agrees, range(100)))


@pytest.fixture
def decoded(monkeypatch):
    """The shape of each read, and the number of kernel threads that it may use."""
    reads, read = [], Layout.read

    def spy(self, start, channels, out, scale):
        reads.append((*out.shape, cpu.get_num_threads()))
        read(self, start, channels, out, scale)

    monkeypatch.setattr(Layout, "read", spy)
    return reads


@pytest.mark.parametrize(
    ("key", "shapes"),
    [
        (np.s_[100:130], [(30, 32)]),
        (np.s_[9_990:10_005, 4:6], [(5, 2), (10, 2)]),
        (np.s_[:10_000, 7], [(10_000, 1)]),
        (np.s_[20:50, [9, 2, 30]], [(30, 3)]),
        (np.s_[:, [9, 2]], [(10_000, 2)] * 6),
        (np.s_[-1], [(1, 32)]),
        (np.s_[30:10:-3, ::8], [(19, 4)]),
    ],
)
def test_slicing_a_dask_array_decodes_only_that_part_on_one_thread(proxy, decoded, threads, key, shapes):
    pytest.importorskip("dask.array")
    assert_array_equal(proxy.to_dask(chunks=1 * pq.s)[key].compute(scheduler="threads"), VALUES[key], strict=True)
    assert sorted(decoded) == [(*shape, 1) for shape in shapes]


def test_a_dask_array_behaves_as_any_other(proxy):
    pytest.importorskip("dask.array")
    array = proxy.to_dask(chunks=(7000, 5))
    for key in (np.s_[5:5], np.s_[..., 3], np.s_[None, 4:9], np.s_[[7, 2]], np.s_[::-1000, VALUES[0] > 0]):
        assert_array_equal(array[key].compute(), VALUES[key])
    assert_array_equal((array[100:][:10, [1, 2]] + array[:10, :2]).compute(), VALUES[100:110, 1:3] + VALUES[:10, :2])
    array[0] = 9
    assert array[:2, [0]].compute().tolist() == [[9], [VALUES[1, 0]]]


def test_dask_tasks_carry_no_data_and_parse_no_header(proxy, monkeypatch):
    pytest.importorskip("dask.array")
    stored = pickle.dumps(proxy.to_dask(chunks=(30_000, 16)))
    assert len(stored) < 5000
    monkeypatch.delattr(neofast.rawio.BaseRawIO, "parse_header")
    assert_array_equal(pickle.loads(stored).compute(), VALUES)


@pytest.mark.filterwarnings("ignore")  # Dask's own, as a worker dies
def test_a_cluster_gives_the_same_results_even_if_a_worker_is_killed(proxy, tmp_path):
    distributed = pytest.importorskip("distributed")
    scipy_signal = pytest.importorskip("scipy.signal")
    taps, victim = scipy_signal.firwin(101, 0.1), str(tmp_path / "killed")

    def smooth(block):
        return np.stack([np.convolve(lane, taps, "same") for lane in block.T], axis=1)

    def die_once(block, block_id=None):
        if block_id == (6, 0) and not os.path.exists(victim):
            Path(victim).write_text(str(os.getpid()))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        time.sleep(0.01)
        return block

    def results(array):
        filtered = array.map_overlap(smooth, depth={0: 50}, boundary="none", meta=np.empty((0, 0)))
        return client.gather(client.compute([np.sqrt((array.astype(float) ** 2).mean(axis=0)), filtered]))

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path), "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        array, workers = proxy.to_dask(chunks=5000), set(client.run(os.getpid).values())
        for source in (array, array.map_blocks(die_once, meta=array._meta)):
            rms, filtered = results(source)
            assert_allclose(rms, np.sqrt((VALUES.astype(float) ** 2).mean(axis=0)), rtol=1e-12)
            assert_allclose(filtered, smooth(VALUES), atol=1e-9)
    assert len(workers) == 2 and int(Path(victim).read_text()) in workers


STREAM = """
import sys, neofast
reader = neofast.io.RawBinarySignalIO(sys.argv[1], nb_channel=384, sampling_rate=30000)
proxy = reader.read_segment(lazy=True).analogsignals[0]
print(sum(len(chunk) for chunk in proxy.iter_chunks(0.2)))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@on_linux
@pytest.mark.parametrize("access", ["map", "read"])
def test_streaming_keeps_memory_flat(tmp_path, access):
    with open(tmp_path / "sparse.raw", "wb") as file:
        file.truncate(1_000_000 * 768)
    command = [sys.executable, "-c", STREAM, tmp_path / "sparse.raw"]
    samples, peak_kb = map(int, subprocess.check_output(command, env=os.environ | {"NEOFAST_ACCESS": access}).split())
    assert samples == 1_000_000
    assert peak_kb < 250_000
