"""Compressed and remote recordings."""

import datetime
import shutil
import subprocess
import sys

import h5py
import neo
import numpy as np
import pytest
import quantities as pq
import scipy.signal

import neofast
from neofast.io import MtscompIO, NeoHdf5IO, RawBinarySignalIO, ZarrIO, get_io
from tests.io.storage.servers import serving

pytestmark = pytest.mark.filterwarnings("ignore")
RATE, WIDTH = 30_000, 384
START = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)


@pytest.fixture(scope="module")
def counts():
    """Two seconds of noise that packs about as a probe's does."""
    noise = np.random.default_rng(0).standard_normal((2 * RATE, WIDTH), np.float32)
    return np.rint(4 * scipy.signal.lfilter([1], [1, -0.8], noise, axis=0)).astype(np.int16)


@pytest.fixture
def lazy(counts, tmp_path):
    counts.tofile(tmp_path / "a.bin")
    return RawBinarySignalIO(tmp_path / "a.bin", "int16", RATE, WIDTH, 2.34375).read_block(lazy=True)


def stored(path, **options):
    return get_io(path, **options).read_block(lazy=True).segments[0].analogsignals[0]


def raw(signal, window=None):
    return signal.load(window, magnitude_mode="raw").magnitude


def record_size(record, title, ours, theirs):
    ratio = ours.stat().st_size / theirs.stat().st_size
    record(f"Size of {title}", f"{ratio:.2f} × (target: at most 1.1)", ratio <= 1.1)


def test_write_cbin(race, record, lazy, counts, tmp_path):
    mtscomp = pytest.importorskip("mtscomp")
    options = {"n_threads": neofast.get_num_threads(), "check_after_compress": False, "quiet": True}

    def theirs():
        mtscomp.compress(tmp_path / "a.bin", tmp_path / "b.cbin", tmp_path / "b.ch", RATE, WIDTH, "int16", **options)

    MtscompIO(tmp_path / "a.cbin").write_block(lazy)
    assert np.array_equal(mtscomp.decompress(tmp_path / "a.cbin", tmp_path / "a.ch")[:], counts)
    ours = MtscompIO(tmp_path / "a.cbin").write_block
    race("Write 2 s of a probe as .cbin", lambda: ours(lazy), {"mtscomp": (theirs, 15)}, turns=1)
    record_size(record, "that .cbin beside mtscomp's", tmp_path / "a.cbin", tmp_path / "b.cbin")


def test_write_gzip(race, record, lazy, counts, tmp_path):
    def ours():
        NeoHdf5IO(tmp_path / "a.h5").write_block(lazy, compression="gzip")

    def theirs():
        with h5py.File(tmp_path / "b.h5", "w") as file:
            file.create_dataset("x", data=counts, chunks=(8192, 64), compression="gzip", shuffle=True)

    ours()
    assert np.array_equal(raw(stored(tmp_path / "a.h5")), counts)
    race("Write 2 s of a probe as gzip HDF5", ours, {"h5py": (theirs, 4)}, turns=2)
    record_size(record, "that file beside h5py's, shuffled", tmp_path / "a.h5", tmp_path / "b.h5")


def write_nwb(path, counts, repeats, chunks):
    """Have pynwb write a gzip series of these samples over and over, with 100 units."""
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile(session_description="about", identifier="id", session_start_time=START)
    group = file.create_electrode_group("shank", description="", location="CA1", device=file.create_device("probe"))
    for _ in range(WIDTH):
        file.add_electrode(group=group, location="CA1", enforce_unique_id=False)
    for _ in range(100):
        file.add_unit(spike_times=np.arange(5000.0))
    data = pynwb.H5DataIO(shape=(repeats * len(counts), WIDTH), dtype=counts.dtype, chunks=chunks, compression="gzip")
    rows = file.create_electrode_table_region(list(range(WIDTH)), "all")
    file.add_acquisition(pynwb.ecephys.ElectricalSeries(name="raw", data=data, electrodes=rows, rate=float(RATE)))
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)
    with h5py.File(path, "r+") as handle:
        dataset = handle["acquisition/raw/data"]
        dataset[: len(counts)] = counts
        for row in range(0, len(counts), chunks[0]):
            for low in range(0, WIDTH, chunks[1]):
                packed = dataset.id.read_direct_chunk((row, low))[1]
                for repeat in range(1, repeats):
                    dataset.id.write_direct_chunk((row + repeat * len(counts), low), packed)
    return path


@pytest.mark.parametrize("band", [64, WIDTH])
def test_read_gzip_nwb(race, counts, tmp_path, band):
    path, repeats = tmp_path / "a.nwb", 5
    signal, what = stored(write_nwb(path, counts, repeats, (2 * RATE, band))), f"in chunks of 2 s × {band} channels"

    def theirs():
        with h5py.File(path) as file:
            return file["acquisition/raw/data"][()]

    assert np.array_equal(raw(signal), theirs())
    race(f"Read 10 s of gzip NWB, {what}", signal.load, {"h5py": (theirs, 2.5)}, turns=2)
    starts = np.arange(0, 2 * repeats, 0.25)
    for how, read in {
        "pieces": lambda: sum(map(len, signal.iter_chunks(0.25))),
        "windows": lambda: signal.load_windows(starts, 0.25),
    }.items():
        race(f"The same as 0.25 s {how}, {what}", read, {}, limit=signal.load, within=1.3, turns=2)


def test_zarr(race, lazy, counts, tmp_path):
    si = pytest.importorskip("spikeinterface.core")
    recording = si.read_binary(tmp_path / "a.bin", RATE, "int16", WIDTH, gain_to_uV=2.34375, offset_to_uV=0)

    def theirs():
        shutil.rmtree(tmp_path / "b.zarr", ignore_errors=True)
        return recording.save(format="zarr", folder=tmp_path / "b.zarr", progress_bar=False, verbose=False)

    ours = ZarrIO(tmp_path / "a.zarr").write_block
    ours(lazy)
    assert np.array_equal(si.read_zarr(tmp_path / "a.zarr").get_traces(), counts)
    race(
        "Write 2 s of a probe as Zarr, each with its default codec", lambda: ours(lazy), {"SI": (theirs, 1.5)}, turns=1
    )
    signal, saved = stored(tmp_path / "b.zarr"), si.read_zarr(tmp_path / "b.zarr")
    assert np.array_equal(raw(signal), counts)
    race("Read SpikeInterface's Zarr of 2 s", lambda: raw(signal), {"SI": (saved.get_traces, 1.5)})


def test_remote_nwb(race, record, counts, tmp_path):
    pynwb, fsspec, remfile = map(pytest.importorskip, ("pynwb", "fsspec", "remfile"))
    write_nwb(tmp_path / "a.nwb", counts, 30, (7500, 64))
    with serving(tmp_path, delay=0.05) as server:
        url = f"{server.url}/a.nwb"

        def through(file):
            with h5py.File(file) as handle, pynwb.NWBHDF5IO(file=handle) as io:
                return io.read().acquisition["raw"].data[30 * RATE : 30 * RATE + 3000]

        readers = {
            "ours": lambda: raw(stored(url), (30, 30.1)),
            "pynwb, remfile": lambda: through(remfile.File(url)),
            "pynwb, fsspec": lambda: through(fsspec.open(url).open()),
        }
        sent = {}
        for name, read in readers.items():
            server.sent.clear()
            assert np.array_equal(read(), counts[:3000])
            sent[name] = sum(server.sent) / 1e6
        ours = readers.pop("ours")
        title = "Open a remote NWB file and read 100 ms, 50 ms a request"
        race(title, ours, {name: (read, 1) for name, read in readers.items()}, turns=1)
    text = "; ".join(f"{name} {size:.1f} MB" for name, size in sent.items())
    record("Bytes fetched for that", text, sent["ours"] == min(sent.values()))


def mixed_block(package):
    random, block = np.random.default_rng(0), package.Block(name="b", session_start_time=START)
    for number in range(2):
        block.segments.append(segment := package.Segment(name=f"s{number}"))
        values = random.standard_normal((50_000, 32), np.float32)
        segment.add(package.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz, name=f"v{number}"))
        for unit in range(20):
            times = np.sort(random.uniform(0, 50, 500))
            segment.add(package.SpikeTrain(times, 50, "s", name=f"u{number} {unit}", quality="good"))
        segment.add(package.Event(np.arange(40.0) * pq.s, labels=["go"] * 40, name=f"e{number}"))
    return block


@pytest.mark.parametrize(("name", "extension"), [("NeoMatlabIO", "mat"), ("NWBIO", "nwb"), ("NixIO", "nix")])
def test_everyday_stores(race, tmp_path, name, extension):
    blocks = {package: mixed_block(package) for package in (neofast, neo)}
    mode = {"mat": (), "nwb": ("w",), "nix": ("ow",)}[extension]

    def store(package, *mode):
        return getattr(package.io, name)(str(tmp_path / f"{package.__name__}.{extension}"), *mode)

    def write(package):
        writer = store(package, *mode)
        writer.write_block(blocks[package]) if extension == "mat" else writer.write_all_blocks([blocks[package]])
        if extension == "nix":
            writer.close()

    for package in blocks:
        write(package)
        read = get_io(tmp_path / f"{package.__name__}.{extension}").read_block().segments[1]
        assert np.array_equal(read.analogsignals[0].magnitude, blocks[neo].segments[1].analogsignals[0].magnitude)
    title = f"13 MB of signals and 40 trains ({name})"
    race(f"Write {title}", lambda: write(neofast), {"Neo": (lambda: write(neo), 1.5)}, turns=2)
    if extension == "mat":
        race(f"Read {title}", store(neofast).read_block, {"Neo": (store(neo).read_block, 1.5)})


# The kernel's own count of a child's peak starts at its parent's size, so the child reports for itself.
STREAM = """
import re, sys, neofast
reader = neofast.io.RawBinarySignalIO(sys.argv[1], "int16", 30000, 384, 2.34375)
segment = reader.read_segment(lazy=True)
if not sys.argv[2].endswith("cbin"):
    segment.analogsignals = [neofast.preprocessing.bandpass(segment.analogsignals[0], 300, 6000)]
neofast.io.get_io(sys.argv[2]).write_segment(segment, **({"compression": "gzip"} if sys.argv[2][-3:] == "nwb" else {}))
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_of_streaming(record, counts, tmp_path):
    with open(tmp_path / "a.bin", "wb") as file:
        for _ in range(5):
            counts.tofile(file)
    peaks = {}
    for extension in ("h5", "nwb", "nix", "zarr", "mat", "pkl", "cbin"):
        (folder := tmp_path / extension).mkdir()
        command = [sys.executable, "-c", STREAM, tmp_path / "a.bin", folder / f"a.{extension}"]
        peaks[extension] = int(subprocess.run(command, capture_output=True, check=True).stdout) * 1024 / 1e6
        shutil.rmtree(folder)
    text = ", ".join(f"{extension} {peak:.0f}" for extension, peak in peaks.items()) + " MB (target 300)"
    record("Peak memory, streaming 460 MB of a filtered probe (.cbin: unfiltered)", text, max(peaks.values()) < 300)
