"""Compressed HDF5, NWB and .cbin output, and `convert --verify`."""

import hashlib
import json
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast as nf
from neofast import NeoReadWriteError
from neofast.cli import main
from neofast.io import MtscompIO, get_io
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.storing.samples import Samples
from neofast.rawio.engine.source import Constant
from tests.formats.spikeglx import np1_tags, write_pair
from tests.io.storage.blocks import assert_same, full_block
from tests.io.storage.signals import COUNTS, block_of, first_signal, flip_a_byte, probe_signal
from tests.oracle import quietly

pytestmark = pytest.mark.filterwarnings("always::neofast.NeoReadWriteWarning")


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("neofast.io.storing.compressing.chunk_shape", lambda samples: (4096, 4))


@pytest.fixture
def run(tmp_path):
    return write_pair(tmp_path / "r_g0_t0.imec0.ap", np1_tags(range(5)), COUNTS)


@pytest.mark.parametrize(("name", "dataset"), [("a.h5", None), ("a.nwb", "acquisition/ap/data")])
def test_hdf5_reads_our_chunks_and_damage_is_named_by_its_time(tmp_path, name, dataset, small_chunks):
    get_io(path := tmp_path / name).write_block(block_of(), compression="gzip")
    with h5py.File(path) as file:
        dataset = dataset or f"signals/{min(file['signals'])}"
        assert_array_equal(file[dataset][()], COUNTS)
        assert file[dataset].id.get_storage_size() < 0.8 * COUNTS.nbytes
        offset = file[dataset].id.get_chunk_info_by_coord((4096, 4)).byte_offset
    assert_array_equal(first_signal(path).load().magnitude, probe_signal().load().magnitude)
    flip_a_byte(path, offset + 200)
    with pytest.raises(NeoReadWriteError, match=r"from 2\.4096 s to 2\.8192 s .* channels 4 to 5"):
        get_io(path).read_block()
    assert_array_equal(first_signal(path).load(channel_indexes=[0]).magnitude, COUNTS[:, :1] * 0.5)


def test_every_object_survives_compression(tmp_path, threads):
    get_io(tmp_path / "a.h5").write_block(full_block(), compression="gzip:9")
    assert_same(get_io(tmp_path / "a.h5").read_block(), full_block())
    with pytest.raises(ValueError, match="not 'lzma'"):
        get_io(tmp_path / "a.h5").write_block(full_block(), compression="lzma")


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u1"])
def test_mtscomp_reads_our_cbin(tmp_path, dtype, threads):
    mtscomp, counts = pytest.importorskip("mtscomp"), COUNTS[:25_001].astype(dtype)
    MtscompIO(tmp_path / "a.cbin").write_block(block_of([probe_signal(counts)]))
    with quietly():
        reader = mtscomp.decompress(tmp_path / "a.cbin", tmp_path / "a.ch")
        assert_array_equal(reader[:], counts)
        reader.close()
    index = json.loads((tmp_path / "a.ch").read_text())
    assert index["sha1_uncompressed"] == hashlib.sha1(counts).hexdigest()
    assert index["sha1_compressed"] == hashlib.sha1((tmp_path / "a.cbin").read_bytes()).hexdigest()
    assert_same(*(signal.load((3, 3.01)) for signal in (first_signal(tmp_path / "a.cbin"), probe_signal(counts))))
    del index["neofast"]
    (tmp_path / "a.ch").write_text(json.dumps(index))
    assert_array_equal(first_signal(tmp_path / "a.cbin").load().magnitude, counts)


def test_spikeglx_to_cbin_and_back(run, tmp_path, capsys):
    header, packed = run.with_suffix(".meta").read_bytes(), run.with_suffix(".cbin")
    assert main(["convert", str(run), str(packed), "--verify"]) == 0
    assert f"all {COUNTS.size} samples read back equal" in capsys.readouterr().out
    run.unlink()
    assert main(["convert", str(packed), str(run), "--verify"]) == 0
    assert (run.read_bytes(), run.with_suffix(".meta").read_bytes()) == (COUNTS.tobytes(), header)
    assert main(["convert", str(run), str(packed), "--force", "--channels", "0"]) == 1
    assert "which it does not fit" in capsys.readouterr().err


def test_an_excerpt_gets_a_header_of_its_own(run, tmp_path):
    start = float(first_signal(run).t_start)
    assert main(["convert", str(run), str(tmp_path / "part.ap.cbin"), "--start", str(start + 1)]) == 0
    part = get_io(tmp_path / "part.ap.cbin").read_segment().analogsignals[0]
    assert_array_equal(part.magnitude, first_signal(run).load().magnitude[30_000:])
    assert part.t_start == (start + 1) * pq.s


def test_ibls_reader_opens_a_real_run_as_cbin(corpus, tmp_path):
    spikeglx = pytest.importorskip("spikeglx")
    source = next((corpus / "spikeglx/gin-NP2_with_sync").rglob("*.ap.bin"))
    target = tmp_path / source.with_suffix(".cbin").name
    assert main(["convert", str(source), str(target)]) == 0
    with quietly(), spikeglx.Reader(target) as reader:
        assert_array_equal(reader._raw[:], np.fromfile(source, "i2").reshape(-1, 385))
        assert reader.ns == 1000 and reader.verify_hash()


@pytest.mark.parametrize("extension", ["cbin", "zarr", "h5", "bin"])
def test_floats_become_integers_only_with_a_gain(tmp_path, extension, capsys):
    values = nf.AnalogSignal([[0.26, -1.0], [np.pi, 100]], "uV", sampling_rate=1 * pq.kHz)
    get_io(tmp_path / "in.h5").write_block(block_of([values]))
    line = ["convert", str(tmp_path / "in.h5"), str(tmp_path / f"out.{extension}"), "--verify"]
    line += [] if extension == "cbin" else ["--dtype", "int16"]
    assert main(line) == main([*line, "--gain", "0.001"]) == 1
    said = capsys.readouterr().err
    assert "give --gain" in said and "do not fit in int16" in said
    assert main([*line, "--gain", "0.5"]) == 0
    layout = {"signal_gain": 0.5} if extension == "bin" else {}
    assert first_signal(line[2], **layout).load().magnitude.tolist() == [[0.5, -1], [3, 100]]


@pytest.mark.parametrize("extension", ["h5", "zarr", "cbin", "mat", "nix"])
def test_verify_finds_one_wrong_sample_and_keeps_the_old_file(tmp_path, extension, monkeypatch, capsys):
    get_io(tmp_path / "in.h5").write_block(block_of())
    line = ["convert", str(tmp_path / "in.h5"), str(tmp_path / f"out.{extension}"), "--verify", "--force"]
    assert main([*line, "--stop", "3"]) == 0
    before, reads = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}, set()

    def faulty_once(samples, start, stop, real=Samples.fetch):
        rows = real(samples, start, stop).copy()
        if start <= 12_345 < stop and not reads:
            reads.add(start)
            rows[12_345 - start, 3] += 1
        return rows

    monkeypatch.setattr(Samples, "fetch", faulty_once)
    assert main(line) == 1
    assert "channel 3 of the AnalogSignal 'ap' differs at 3.2345 s" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_nwb_with_metadata_passes_the_inspector(run, tmp_path, capsys):
    inspector = pytest.importorskip("nwbinspector")
    (tmp_path / "about.yaml").write_text(
        "session_description: Open field\nexperimenter: ['Doe, Jo']\nsession_start_time: 2024-05-06T10:00:00+02:00\n"
        "subject: {subject_id: 12, species: Mus musculus, sex: F, date_of_birth: 2024-01-02}\n"
    )
    line = ["convert", str(run), str(tmp_path / "a.nwb"), "--compression", "gzip", "--verify", "--metadata"]
    assert main([*line, str(tmp_path / "about.yaml")]) == 0
    with quietly():
        findings = list(inspector.inspect_nwbfile(tmp_path / "a.nwb", importance_threshold="CRITICAL"))
    assert findings == []
    with h5py.File(tmp_path / "a.nwb") as file:
        assert (file["general/subject/subject_id"][()], file["session_start_time"][()][:16]) == (
            b"12",
            b"2024-05-06T10:00",
        )
    (tmp_path / "typo.json").write_text('{"NWBFile": {"labb": "ours"}}')
    assert main([*line, str(tmp_path / "typo.json"), "--force"]) == 1
    assert "labb" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("extension", "options"),
    [
        ("pkl", {}),
        ("mat", {}),
        ("mat", {"version": "7.3"}),
        ("zarr", {}),
        ("cbin", {}),
        ("h5", {"compression": "gzip"}),
    ],
)
def test_a_long_signal_is_streamed(tmp_path, extension, options, monkeypatch):
    for name in ("storing.samples._LANE_BYTES", "mtscomp._CHUNK_BYTES", "zarr.writing._CHUNK_BYTES"):
        monkeypatch.setattr(f"neofast.io.{name}", 1 << 20)
    monkeypatch.setattr("neofast.rawio.engine.workers._WAITING_BYTES", 1 << 20)
    source = Constant(3, "i2", 1_500_000, 8)
    signal = AnalogSignalProxy._from_source(source, "uV", 0 * pq.s, 30 * pq.kHz, {}, {}, np.arange(8.0) + 1)
    store, lengths = get_io(tmp_path / f"a.{extension}"), []
    monkeypatch.setattr(Samples, "fetch", lambda s, a, b, real=Samples.fetch: lengths.append(b - a) or real(s, a, b))
    store.write_block(block_of([signal]), **options)
    assert sum(lengths) == 1_500_000 and max(lengths) <= 1 << 18
    read = store.read_block().segments[0].analogsignals[0]
    assert read.shape == signal.shape and (read.magnitude == 3 * np.arange(1, 9)).all() and read.flags.writeable


def test_a_streamed_pickle_is_an_ordinary_one(tmp_path):
    signal = probe_signal(np.tile(COUNTS, (8, 1)))
    get_io(tmp_path / "a.pkl").write_block(block_of([signal]))
    [segment] = pickle.loads((tmp_path / "a.pkl").read_bytes()).segments
    assert_array_equal(segment.analogsignals[0].magnitude, signal.load().magnitude)
    assert_same(segment.analogsignals[0][:9], signal.load()[:9])
    assert segment.analogsignals[0].segment is segment


@pytest.mark.parametrize("name", ["a.zarr", "a.cbin", "a.h5", "a.mat"])
def test_what_version_1_of_these_layouts_stored_still_opens(tmp_path, name):
    """Never write this archive anew."""
    with zipfile.ZipFile(Path(__file__).parents[2] / "data" / "compressed-1.zip") as archive:
        archive.extractall(tmp_path)
    assert_same(first_signal(tmp_path / name).load(), probe_signal(np.arange(60, dtype="i2").reshape(10, 6)).load())
