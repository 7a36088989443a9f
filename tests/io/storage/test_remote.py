import os
import pickle
import subprocess
import sys
import time
import traceback

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast as nf
from neofast import NeoReadWriteError
from neofast.cli import main
from neofast.io import NWBIO, ZarrIO, get_io
from neofast.rawio.engine.urls import as_url
from tests.formats.spikeglx import compress, np1_tags, write_pair
from tests.io.storage.servers import serving
from tests.io.storage.signals import COUNTS, GAINS, block_of, first_signal, probe_signal
from tests.io.storage.test_zarr import check_nwb, unpacked_nwb

pytest.importorskip("aiohttp")
LONG = np.tile(COUNTS, (12, 1))
LAYOUT = {"nb_channel": 6, "sampling_rate": 1e4, "signal_gain": GAINS}
NAMES = ["plain.nwb", "packed.nwb", "other.nwb", "a.zarr", "a.h5", "a.cbin", "a.dat", "run/r_g0_t0.imec0.ap.bin"]
NAMES += ["packed/r_g0_t0.imec0.ap.cbin"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, block = tmp_path_factory.mktemp("served"), block_of([probe_signal(LONG), nf.SpikeTrain([1, 2], 9, "s")])
    NWBIO(folder / "plain.nwb").write_block(block, validate=False)
    for name in ("packed.nwb", "other.nwb"):
        NWBIO(folder / name).write_block(block, validate=False, compression="gzip")
    with pytest.importorskip("h5py").File(folder / "other.nwb", "r+") as file:
        del file["scratch"], file["units/_name"]
        file["units"].attrs["colnames"] = ["spike_times"]
        del file["acquisition/ap"].attrs["comments"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("neofast.io.zarr.writing._CHUNK_BYTES", 1 << 18)
        for name in ("a.zarr", "a.h5", "a.cbin"):
            get_io(folder / name).write_block(block_of([probe_signal(LONG)]))
    LONG.tofile(folder / "a.dat")
    for name in ("run", "packed"):
        (folder / name).mkdir()
        path = write_pair(folder / name / "r_g0_t0.imec0.ap", np1_tags(range(5)), LONG)
    compress(path, 6, 30_000)
    return folder


@pytest.fixture
def server(folder, monkeypatch):
    monkeypatch.setattr("neofast.rawio.engine.transfers.PAUSES", (0, 0, 0))
    with serving(folder) as server:
        yield server


def check_windows(remote, local):
    start, period = local.t_start, local.sampling_period.rescale("s")
    window = start + 300_000 * period, start + 301_000 * period
    assert_array_equal(remote.load(window).magnitude, local.load(window).magnitude)
    starts = start + np.array([300_100, 299_000]) * period
    assert_array_equal(*(signal.load_windows(starts, 50 * period, [4, 1]).magnitude for signal in (remote, local)))


@pytest.mark.parametrize("name", NAMES)
def test_a_window_costs_only_its_bytes(server, folder, name):
    options = LAYOUT if name == "a.dat" else {}
    remote, local = first_signal(f"{server.url}/{name}", **options), first_signal(folder / name, **options)
    check_windows(remote, local)
    assert sum(server.sent) < LONG.nbytes / 5
    asked = len(server.requests)
    check_windows(pickle.loads(pickle.dumps(remote)) if name == "a.dat" else remote, local)
    assert len(server.requests) == asked
    assert_array_equal(remote.load().magnitude, local.load().magnitude)


def test_units_are_fetched_when_they_are_touched(server):
    segment = get_io(f"{server.url}/other.nwb").read_segment(lazy=True)
    [train] = segment.spiketrains
    assert train.load().magnitude.tolist() == [1, 2] and train.segment is segment


@pytest.mark.parametrize("version", [2, 3])
def test_nwb_as_zarr(tmp_path, version):
    unpacked_nwb(version, tmp_path)
    with serving(tmp_path) as server:
        check_nwb(get_io(f"{server.url}/a.nwb.zarr").read_block())


def test_ranges_are_fetched_together_and_kept_within_a_bound(server, monkeypatch):
    from neofast.rawio.engine import remote

    monkeypatch.setattr(remote, "_KEPT_BYTES", 3 << 20)
    monkeypatch.setattr(remote, "_blocks", kept := remote.Kept())
    signal, batches = first_signal(f"{server.url}/a.dat", **LAYOUT), []
    monkeypatch.setattr(remote, "fetch", lambda asked, real=remote.fetch: batches.append(len(asked)) or real(asked))
    signal.load_windows(np.arange(5, 55, 5), 0.01)
    assert [count for count in batches if count] == [10]
    signal.load()
    assert 0 < kept.size <= 3 << 20


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (503, "status 503"),
        ("short", "cut short"),
        ("shifted", "other bytes"),
        ("dropped", "cut short"),
        ("slow", "timed out"),
    ],
)
def test_a_passing_fault_is_retried_and_a_lasting_one_named(server, fault, cause):
    signal = first_signal(f"{server.url}/a.dat", storage_options={"timeout": 0.25} if fault == "slow" else {}, **LAYOUT)
    server.faults = [fault]
    assert_array_equal(signal.load((20, 20.1)).magnitude, LONG[200_000:201_000] * GAINS)
    server.faults = [fault] * 20
    with pytest.raises(NeoReadWriteError, match=rf"a\.dat: .*{cause}.* 4 attempts"):
        signal.load((40, 40.1))
    assert len(server.faults) == 16


@pytest.mark.parametrize("name", ["packed.nwb", "other.nwb", "a.zarr"])
def test_a_server_that_fails_midway_is_never_taken_for_damage(server, name):
    for good in range(4):
        server.faults = [None] * good + [500] * 200
        with pytest.raises(NeoReadWriteError, match="status 500"):
            first_signal(f"{server.url}/{name}").load()


@pytest.mark.parametrize(("name", "file"), [("plain.nwb", ""), ("packed.nwb", ""), ("a.zarr", ".zmetadata")])
def test_a_changed_file_is_noticed(server, folder, name, file):
    signal = first_signal(f"{server.url}/{name}")
    os.utime(folder / name / file, ns=(0, time.time_ns()))
    with pytest.raises(NeoReadWriteError, match="has changed since it was opened"):
        signal.load((40, 41))
    assert len(first_signal(f"{server.url}/{name}").load((40, 41))) == 10_000


def test_other_refusals(server, monkeypatch):
    with pytest.raises(FileNotFoundError, match=r"absent\.nwb"):
        get_io(f"{server.url}/absent.nwb")
    with pytest.raises(NeoReadWriteError, match="write a local file"):
        ZarrIO(f"{server.url}/b.zarr").write_block(block_of())
    server.has_ranges = False
    assert_array_equal(
        first_signal(f"{server.url}/a.dat", **LAYOUT).load((9, 10)).magnitude, LONG[90_000:100_000] * GAINS
    )
    monkeypatch.setattr("neofast.rawio.engine.transfers._WITHOUT_RANGES", 1 << 20)
    with pytest.raises(NeoReadWriteError, match="does not give byte ranges"):
        get_io(f"{server.url}/plain.nwb")


@pytest.mark.parametrize("name", ["other.nwb", "a.zarr", "a.dat", "run/r_g0_t0.imec0.ap.bin"])
def test_credentials_stay_out_of_messages_pickles_and_files(server, name, tmp_path, capsys):
    server.query = "token=SECRET1"
    url = f"{server.url.replace('//', '//me:SECRET2@')}/{name}?{server.query}"
    reader = get_io(url, storage_options={"headers": {"X-Key": "SECRET3"}}, **(LAYOUT if name == "a.dat" else {}))
    block = reader.read_block(lazy=True)
    signal = block.segments[0].analogsignals[0]
    assert {"X-Key", "Authorization"} <= server.requests[-1][1].keys()
    assert b"SECRET" not in pickle.dumps([reader, block]) + repr([reader, signal, signal.file_origin]).encode()
    assert len(pickle.loads(pickle.dumps(signal)).load((signal.t_start + 9 * pq.s, signal.t_start + 10 * pq.s)))
    layout = ["-o", "nb_channel=6", "-o", "sampling_rate=1e4"] if name == "a.dat" else []
    assert main(["convert", url, str(tmp_path / "a.h5"), "--channels", "0", *layout]) == 0
    assert b"SECRET" not in (tmp_path / "a.h5").read_bytes()
    server.faults = [403] * 99
    with pytest.raises(PermissionError) as caught:
        signal.load()
    assert main(["convert", url, str(tmp_path / "b.h5"), *layout]) == main(["info", url, *layout]) == 1
    assert "SECRET" not in "".join([*traceback.format_exception(caught.value), *capsys.readouterr()])


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://KEY:pass/word+@bucket/a.nwb", "s3://bucket/a.nwb"),
        ("https://me:p@ss@host.test/a@b.nwb?sig=1", "https://host.test/a@b.nwb"),
        ("https://host.test:8080/me@lab/a.nwb", "https://host.test:8080/me@lab/a.nwb"),
    ],
)
def test_what_is_shown_of_a_url(url, shown):
    assert as_url(url) == shown


def test_a_proxy_loads_in_another_process(server, tmp_path):
    (tmp_path / "proxy").write_bytes(pickle.dumps(first_signal(f"{server.url}/packed.nwb")))
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).load((32, 33)).magnitude[5, 4])"
    said = subprocess.run([sys.executable, "-c", code, tmp_path / "proxy"], capture_output=True, text=True, check=True)
    assert float(said.stdout) == LONG[300_005, 4] * 2


def test_s3(folder, monkeypatch, tmp_path):
    s3fs, servers = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for variable in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(variable, str(tmp_path / "none"))
    server = servers.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        options = {"endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}", "key": "me", "secret": "SECRET"}
        bucket = s3fs.S3FileSystem(**options, skip_instance_cache=True)
        bucket.mkdir("lab")
        names = ["packed.nwb", "a.zarr", "run"]
        for name in names:
            bucket.put(str(folder / name), f"lab/{name}", recursive=True)
        for name in names:
            remote = first_signal(f"s3://lab/{name}", storage_options=options)
            check_windows(remote, first_signal(folder / name))
            assert b"SECRET" not in pickle.dumps(remote)
        bucket.pipe("lab/run/r_g0_t0.imec0.ap.bin", bytes(LONG.nbytes))
        with pytest.raises(NeoReadWriteError, match="has changed"):
            remote.load()
        with pytest.raises(FileNotFoundError):
            get_io("s3://lab/absent.nwb", storage_options=options)
    finally:
        server.stop()
