import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast._core.formats.sparse_frames import place_ranges
from neofast.io import BiocamIO, get_io
from tests.formats.biocam import pack_ranges, sparse_well, write_version_3, write_version_4
from tests.oracle import assert_agrees_with_neo, neo_reader

FRAMES = np.arange(40, dtype="<u2").reshape(10, 4)
RANGES = st.lists(st.tuples(st.integers(0, 30), st.lists(st.integers(0, 65535), max_size=8)), max_size=3)


@given(st.dictionaries(st.integers(0, 3), RANGES), st.integers(0, 20), st.integers(0, 15))
def test_ranges_are_placed_as_a_plain_loop_does(channels, first, count):
    columns, expected = np.array([2, 0, 3, 1]), np.zeros((50, 4), np.uint16)
    for channel, ranges in channels.items():
        for at, values in ranges:
            expected[at : at + len(values), columns[channel]] = values
    frames, data = np.zeros((count, 4), np.uint16), np.frombuffer(pack_ranges(channels), "u1")
    assert place_ranges(data, columns, frames, first) == -1
    assert_array_equal(frames, expected[first : first + count])


def test_a_damaged_chain_is_refused():
    data, frames = np.frombuffer(pack_ranges({1: [(2, [7, 8, 9])]}), "u1"), np.zeros((9, 2), np.uint16)
    assert all(place_ranges(data[:size], np.arange(2), frames, 0) == 0 for size in range(1, len(data)))
    for place, fault in [(0, 0), (4, 0), (8, 8), (15, 8), (16, 8), (23, 8)]:
        damaged = data.copy()
        damaged[place] = 255
        assert place_ranges(damaged, np.arange(2), frames, 0) == fault
    assert not frames.any()


def test_oldest_layout_agrees_with_neo(tmp_path):
    write_version_3(tmp_path / "a.brw", FRAMES, flat=False)
    assert_agrees_with_neo(get_io(tmp_path / "a.brw"), neo_reader("BiocamIO", tmp_path / "a.brw"))


@pytest.mark.parametrize("storage", [{}, {"compression": "gzip"}])
def test_wells_intervals_and_samples_stored_as_bytes(storage, tmp_path):
    wells = {
        "A1": {"StoredChIdxs": [65, 66, 129, 130], "Raw": FRAMES.ravel()},
        "A2": {"StoredChIdxs": 4096 + np.arange(4), "Raw": (FRAMES + 1000).astype("<u2").ravel().view("u1")},
    }
    write_version_4(tmp_path / "a.brw", [[0, 3], [3, 6], [100, 104]], wells, **storage)
    with pytest.warns(NeoReadWriteWarning, match="1 gap.* 94 ms"):
        reader = BiocamIO(tmp_path / "a.brw")
    assert reader.header["signal_channels"]["name"][:4].tolist() == ["ch2-2", "ch2-3", "ch3-2", "ch3-3"]
    assert reader.get_signal_t_start(0, 1, 1) == 0.1
    assert_array_equal(reader.get_analogsignal_chunk(0, 1, stream_index=1), FRAMES[6:] + 1000)
    assert_array_equal(BiocamIO(tmp_path / "a.brw", gap_tolerance_ms=94).get_analogsignal_chunk(stream_index=0), FRAMES)


def test_blanked_samples_are_zero_or_repeatable_noise(tmp_path):
    noise = {"NoiseChIdxs": [0, 1], "NoiseMean": [2000.0, 2100.0], "NoiseStdDev": [3.0, 9.0], "NoiseTOC": [0, 2]}
    well = sparse_well([0, 1, 2], [{1: [(700, [5, 6])]}, {}]) | noise
    write_version_4(tmp_path / "a.brw", [[0, 1000], [1000, 2000]], {"A1": well})
    with pytest.warns(NeoReadWriteWarning, match="only around events"):
        assert np.count_nonzero(BiocamIO(tmp_path / "a.brw").read_segment().analogsignals[0].magnitude) == 2
    reader = BiocamIO(tmp_path / "a.brw", "synthetic_noise")
    whole = reader.get_analogsignal_chunk()
    assert whole[700:702, 1].tolist() == [5, 6]
    assert_allclose([whole[702:].mean(0), whole[702:].std(0)], [[2000, 2100, 2050], [3, 9, 6]], atol=0.8)
    assert_array_equal(pickle.loads(pickle.dumps(reader)).get_analogsignal_chunk(0, 0, 333, 1200), whole[333:1200])


def test_wavelet_compression_is_named(tmp_path):
    write_version_4(tmp_path / "a.brw", [[0, 3]], {"A1": {"StoredChIdxs": [0], "WaveletBasedEncodedRaw": [0]}})
    with pytest.raises(NeoReadWriteError, match="wavelet"):
        get_io(tmp_path / "a.brw")


def test_real_file_agrees_with_neo(corpus):
    path = corpus / "biocam/hw3.0-fw1.6/biocam_hw3.0_fw1.6.brw"
    assert_agrees_with_neo(get_io(path), neo_reader("BiocamIO", path))


def test_an_inverted_signal_of_16_bits_reaches_its_upper_limit(tmp_path):
    write_version_3(tmp_path / "a.brw", np.array([[0], [32768], [49152]]), sign=-1)
    with pytest.importorskip("h5py").File(tmp_path / "a.brw", "r+") as file:
        file["3BRecInfo/3BRecVars/BitDepth"][0] = 16
    signal = BiocamIO(tmp_path / "a.brw").read_segment().analogsignals[0]
    assert signal.magnitude[:, 0].tolist() == [4125, 0, -2062.5]
