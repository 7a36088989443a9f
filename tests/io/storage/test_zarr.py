import os
import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast as nf
from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import NWBIO, ZarrIO, get_io
from tests.io.storage.blocks import assert_same
from tests.io.storage.signals import COUNTS, GAINS, PLACES, block_of, first_signal, flip_a_byte, probe_signal
from tests.oracle import quietly

numcodecs = pytest.importorskip("numcodecs")


@pytest.fixture(scope="module")
def si():
    return pytest.importorskip("spikeinterface.core")


@pytest.mark.parametrize("compression", ["blosc", "zstd:3", "gzip", "flac", None, numcodecs.LZ4(), {"id": "bz2"}])
def test_spikeinterface_reads_what_we_write(tmp_path, si, compression):
    if compression == "flac":
        pytest.importorskip("flac_numcodecs")
    sync = [nf.AnalogSignal(COUNTS[:n, :1], "V", sampling_rate=1 * pq.kHz, name="sync") for n in (9, 7)]
    block = block_of([probe_signal(COUNTS[:2000]), sync[0]], [probe_signal(COUNTS[:777], 30.0), sync[1]])
    get_io(tmp_path / "a.zarr").write_block(block, compression=compression)
    assert_same(get_io(tmp_path / "a.zarr").read_block(), block)
    with quietly():
        recording = si.load(tmp_path / "a.zarr")
        assert_array_equal(si.read_zarr(tmp_path / "a.zarr/streams/1").get_traces(1), COUNTS[:7, :1])
    assert_array_equal(recording.get_traces(0), COUNTS[:2000])
    assert_array_equal(recording.get_traces(1, return_in_uV=True), COUNTS[:777] * GAINS)
    assert_array_equal(recording.get_channel_locations(), PLACES)
    assert (recording.channel_ids[5], recording.get_times(1)[0], recording.sampling_frequency) == ("id5", 30, 1e4)
    assert recording.get_probe().shank_ids.tolist() == list("010101")


@pytest.mark.parametrize("layout", [{}, {"chunks": (7000, 4), "shards": (21000, 4)}])
def test_we_read_what_spikeinterface_writes(tmp_path, si, layout, threads):
    probe = pytest.importorskip("probeinterface").Probe(ndim=2)
    probe.set_contacts(PLACES, shank_ids=list("001122"))
    probe.set_device_channel_indices([3, 1, 5, 0, 2, 4])
    with quietly():
        recording = si.NumpyRecording([COUNTS, COUNTS[:50]], 1e4, t_starts=[1.5, 20.0], channel_ids=list("uvwxyz"))
        recording = recording.set_probe(probe) or recording
        recording.set_channel_gains(GAINS)
        recording.set_channel_offsets(-1.0)
        recording.set_property("quality", np.array(["good"] * 5 + ["dead"]))
        recording = recording.select_channels(list("zuwx"))
        saved = recording.save(format="zarr", folder=tmp_path / "a.zarr", progress_bar=False, **layout)
    segments = get_io(tmp_path / "a.zarr").read_block(lazy=True).segments
    for number, segment in enumerate(segments):
        signal = pickle.loads(pickle.dumps(segment.analogsignals[0])).load()
        assert_array_equal(signal.magnitude, saved.get_traces(number, return_in_uV=True))
        assert (signal.units, signal.t_start) == (pq.uV, [1.5, 20][number] * pq.s)
    arrays = signal.array_annotations
    assert_array_equal(np.column_stack([arrays["x"].magnitude, arrays["y"].magnitude]), saved.get_channel_locations())
    assert (arrays["channel_ids"].tolist(), arrays["quality"][0]) == (list("zuwx"), "dead")


@pytest.mark.parametrize("version", [2, 3])
def test_other_layouts_of_chunks(tmp_path, version):
    zarr, counts = pytest.importorskip("zarr"), COUNTS[:1000].copy()
    counts[300:600] = 0
    with quietly():
        root = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=version)
        root.attrs.update(sampling_frequency=1e3, num_segments=1)
        root.create_array("channel_ids", data=np.arange(6))
        root.create_array("times_seg0", data=5 + np.arange(1000) / 990)
        if version == 2:
            options = {"order": "F", "filters": [numcodecs.Delta("i2")], "compressors": numcodecs.GZip()}
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
        else:
            options = {
                "filters": [zarr.codecs.TransposeCodec(order=(1, 0))],
                "serializer": zarr.codecs.BytesCodec(endian="big"),
            }
            options["compressors"] = [zarr.codecs.GzipCodec(), zarr.codecs.Crc32cCodec()]
        root.create_array("traces_seg0", data=counts, chunks=(300, 4), **options)
    with pytest.warns(NeoReadWriteWarning, match="departs by 0.01"):
        proxy = first_signal(tmp_path / "a.zarr")
    with pytest.warns(NeoReadWriteWarning, match="not stored, which count as 0"):
        assert_array_equal(proxy.load().magnitude, counts)
    assert (proxy.t_start, proxy.units) == (5 * pq.s, pq.dimensionless)


@pytest.mark.parametrize("dtype", ["u1", ">i4", "f4", "f8"])
def test_every_type_of_sample(tmp_path, dtype):
    signal = nf.AnalogSignal(COUNTS[:33, :3].astype(dtype), "pA", sampling_rate=1 * pq.kHz)
    ZarrIO(tmp_path / "a.zarr").write_block(block_of([signal]))
    assert_array_equal(first_signal(tmp_path / "a.zarr").load().magnitude, signal.magnitude)
    with quietly():
        assert_array_equal(pytest.importorskip("zarr").open(tmp_path / "a.zarr")["traces_seg0"][:], signal.magnitude)


@pytest.mark.parametrize("damage", [lambda path: flip_a_byte(path, -99), Path.unlink, lambda p: p.write_bytes(b"x")])
def test_a_damaged_chunk_is_named_by_its_time(tmp_path, monkeypatch, damage):
    monkeypatch.setattr("neofast.io.zarr.writing._CHUNK_BYTES", 4096 * 12)
    ZarrIO(tmp_path / "a.zarr").write_block(block_of())
    damage(tmp_path / "a.zarr/traces_seg0/1.0")
    proxy = first_signal(tmp_path / "a.zarr")
    with pytest.raises(NeoReadWriteError, match=r"from 2\.4096 s to 2\.8192 s"):
        proxy.load()
    assert_array_equal(proxy.load((3, None)).magnitude, COUNTS[10_000:] * GAINS)


@pytest.mark.parametrize("can_swap", [True, False])
def test_only_a_store_is_replaced_and_its_proxies_notice(tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr("neofast.io.storing.staging._exchange", lambda *_: False)
    store = ZarrIO(tmp_path / "a.zarr")
    store.write_block(block_of())
    proxy = first_signal(store.filename)
    store.write_block(store.read_block(lazy=True), compression="gzip")
    assert_array_equal(first_signal(store.filename).load().magnitude, COUNTS * GAINS)
    with pytest.raises(NeoReadWriteError, match="since it was opened"):
        proxy.load()
    with pytest.raises(IsADirectoryError, match="not one of a Zarr recording"):
        ZarrIO(tmp_path).write_block(block_of())
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


def test_what_a_store_cannot_hold(tmp_path):
    store, other = ZarrIO(tmp_path / "a.zarr"), nf.AnalogSignal([[1.0]], "V", sampling_rate=1 * pq.Hz)
    for block, options, cause in [
        (block_of([probe_signal()], [other]), {}, "those of 'ap' differ"),
        (block_of([]), {}, "same regular signals"),
        (block_of(), {"compression": "squeeze"}, "'squeeze' is not available"),
    ]:
        with pytest.raises((ValueError, NeoReadWriteError), match=cause):
            store.write_block(block, **options)
    assert not list(tmp_path.iterdir())
    with pytest.warns(NeoReadWriteWarning, match="only regular signals"):
        store.write_block(block_of([other, nf.Event([1] * pq.s)]))


def unpacked_nwb(version, folder):
    """These stores are what scripts/hdmf_zarr_store.py makes hdmf-zarr write."""
    stored = Path(__file__).parents[2] / "data" / f"nwb-zarr-{version}.zip"
    with zipfile.ZipFile(os.environ.get("NEOFAST_NWB_ZARR", stored)) as archive:
        archive.extractall(folder / "a.nwb.zarr")
    return folder / "a.nwb.zarr"


def check_nwb(block):
    [segment] = block.segments
    [signal], [speed], [event] = segment.analogsignals, segment.irregularlysampledsignals, segment.events
    assert_allclose(signal.rescale("uV").magnitude, 2 * np.arange(200).reshape(100, 2), rtol=1e-6)
    assert (signal.t_start, signal.array_annotations["x"].magnitude.tolist()) == (3 * pq.s, [10, 0])
    assert (speed.times.magnitude.tolist(), event.magnitude.tolist(), event.labels.tolist()) == (
        [0, 1],
        [0, 1],
        ["x", "µ"],
    )
    [train] = segment.spiketrains
    assert (train.magnitude.tolist(), train.annotations["electrode_group"]) == ([1, 2.5], "shank")
    assert (block.rec_datetime.year, block.annotations["subject"]["subject_id"]) == (2020, "m1")
    assert segment.epochs[0].labels.tolist() == ["sleep"]


@pytest.mark.parametrize("version", [2, 3])
def test_nwb_as_zarr(tmp_path, version):
    reader = get_io(path := unpacked_nwb(version, tmp_path))
    assert type(reader) is NWBIO
    check_nwb(reader.read_block())
    assert_same(pickle.loads(pickle.dumps(reader.read_block(lazy=True))), reader.read_block())
    shutil.rmtree(path / "acquisition/speed/data")
    with pytest.warns(NeoReadWriteWarning, match="acquisition/speed.*is damaged"):
        assert len(reader.read_segment().analogsignals) == 1


def test_nothing_in_a_pickled_chunk_is_run(tmp_path):
    from neofast.io.zarr.codecs import Chain

    class Remover:
        def __reduce__(self):
            return shutil.rmtree, (str(tmp_path),)

    Chain([{"id": "pickle"}], np.dtype(object), (1,), [0]).unpack(pickle.dumps(np.array([Remover()])))
    assert tmp_path.exists()
