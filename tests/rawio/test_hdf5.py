import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast._core.formats.decoder import Scale
from neofast.rawio.engine import hdf5

h5py = pytest.importorskip("h5py")
SAMPLES = np.random.default_rng(0).integers(0, 4000, (1000, 70))


def source_in(path, transposed=False):
    with h5py.File(path, "r") as file:
        return hdf5.dataset_source(file["x"], transposed)


def source_of(path, transposed=False, **dataset):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", **dataset)
    return source_in(path, transposed)


@pytest.mark.parametrize("dtype", ["<u2", ">i2", "<f8"])
@pytest.mark.parametrize("chunks", [(64, 70), (300, 16)])
@pytest.mark.parametrize("transposed", [False, True])
def test_plain_chunks_are_read_without_hdf5_picking_from_them(tmp_path, monkeypatch, dtype, chunks, transposed):
    data, chunks = (SAMPLES.T, chunks[::-1]) if transposed else (SAMPLES, chunks)
    source = source_of(tmp_path / "a.h5", transposed, data=data.astype(dtype), chunks=chunks)
    assert_array_equal(source.fetch(5, 6, np.array([3])), SAMPLES[5:6, [3]])
    monkeypatch.setattr(hdf5, "_BUFFER_BYTES", 30_000)
    monkeypatch.delattr(hdf5.DatasetSource, "_fetch")
    channels = np.array([69, 0, 17, 17, *range(30, 50)])
    for start, stop in [(0, 1000), (63, 901), (600, 1000)]:
        assert_array_equal(source.fetch(start, stop), SAMPLES[start:stop])
        out = np.empty((stop - start, len(channels)), np.float32)
        source.read(start, channels, out, Scale(channels, -channels))
        assert_array_equal(out, (SAMPLES[start:stop, channels] - 1) * channels)


def test_plain_chunks_of_one_dimension(tmp_path):
    source = source_of(tmp_path / "a.h5", data=SAMPLES.ravel(), chunks=(3000,))
    assert_array_equal(source.fetch(2999, 70_000)[:, 0], SAMPLES.ravel()[2999:])


def test_chunks_that_were_never_written_hold_the_fill_value(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("x", (1000, 70), "u2", chunks=(100, 70), fillvalue=7)
        dataset[:100] = SAMPLES[:100]
    source = source_in(tmp_path / "a.h5")
    assert_array_equal(source.fetch(), np.vstack([SAMPLES[:100], np.full((900, 70), 7)]))


@pytest.mark.parametrize("chunks", [None, (100, 70)])
def test_numbers_that_use_only_some_of_their_bits(tmp_path, chunks):
    stored = h5py.h5t.STD_U16LE.copy()
    stored.set_precision(12)
    stored.set_offset(4)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stored.commit(file.id, b"type")
        dataset = file.create_dataset("x", SAMPLES.shape, file["type"], chunks=chunks)
        dataset[:] = SAMPLES
    source = source_in(tmp_path / "a.h5")
    assert_array_equal(source.fetch(), SAMPLES)


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_many_windows_open_the_file_once(tmp_path, monkeypatch, compression):
    values, opened = np.arange(40_000, dtype="i4").reshape(-1, 4), []
    source = source_of(tmp_path / "a.h5", data=values, chunks=(600, 4), compression=compression)
    monkeypatch.setattr(h5py.File, "close", lambda file, real=h5py.File.close: opened.append(file) or real(file))
    starts, out = np.array([9000, 3, 590]), np.empty((3, 200, 4), "i4")
    source.read_windows(starts, None, out, None)
    assert np.array_equal(out, [values[start : start + 200] for start in starts]) and len(opened) == 1
    assert np.array_equal(source.fetch(), values)


FILTERS = [
    {"compression": "gzip"},
    {"compression": "gzip", "shuffle": True, "fletcher32": True},
    {"compression": "lzf"},
    {"scaleoffset": 0},
]


@pytest.mark.parametrize("filters", FILTERS)
@pytest.mark.parametrize(("dtype", "chunks"), [("<u2", (64, 70)), (">i4", (300, 16)), ("<i8", (7, 3))])
@pytest.mark.parametrize("transposed", [False, True])
def test_filtered_chunks(tmp_path, filters, dtype, chunks, transposed, threads):
    data, chunks = (SAMPLES.T, chunks[::-1]) if transposed else (SAMPLES, chunks)
    source = source_of(tmp_path / "a.h5", transposed, data=data.astype(dtype), chunks=chunks, **filters)
    channels = np.array([69, 0, 17, 17, *range(30, 50)])
    for start, stop in [(0, 1000), (63, 901), (999, 1000)]:
        assert_array_equal(source.fetch(start, stop), SAMPLES[start:stop])
        out = np.empty((stop - start, len(channels)), np.float32)
        source.read(start, channels, out, Scale(channels, -channels))
        assert_array_equal(out, (SAMPLES[start:stop, channels] - 1) * channels)


def test_filtered_chunks_that_are_absent_or_skip_a_filter(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("x", (300, 70), "u2", chunks=(100, 70), fillvalue=7, compression="gzip")
        dataset.id.write_direct_chunk((0, 0), SAMPLES[:100].astype("u2").tobytes(), filter_mask=1)
    assert_array_equal(source_in(tmp_path / "a.h5").fetch(), np.vstack([SAMPLES[:100], np.full((200, 70), 7)]))


def test_a_loop_over_windows_inflates_each_needed_chunk_once(tmp_path, monkeypatch, threads):
    values, cells = np.tile(SAMPLES, (20, 1)), []
    source = source_of(tmp_path / "a.h5", data=values, chunks=(2000, 35), compression="gzip")
    real = type(source)._unpack
    monkeypatch.setattr(type(source), "_unpack", lambda self, cell, got: cells.append(cell) or real(self, cell, got))
    for start in range(0, len(values), 300):
        window = values[max(start - 50, 0) : start + 350, [40]]
        assert_array_equal(source.fetch(max(start - 50, 0), min(start + 350, len(values)), np.array([40])), window)
    assert sorted(cells) == [(row, 1) for row in range(10)]
