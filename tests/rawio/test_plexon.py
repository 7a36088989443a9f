import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError
from neofast.io import PlexonIO, get_io
from tests.formats import plexon
from tests.formats.plexon import block, continuous, header, write_plx
from tests.oracle import assert_agrees_with_neo, neo_reader
from tests.rawio.opening import timing, warned_once

RAMP = np.arange(1, 61).reshape(30, 2)
PAIR = [("AD01", 0, 1000), ("AD02", 1, 1000)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.plx"


@pytest.mark.parametrize("version", [100, 102, 103, 106])
def test_generated_files_agree_with_neo(path, version):
    blocks = [(40, block(1, 40, 1, 2, np.arange(16).reshape(2, 8))), (80, block(4, 80, 257, 9))]
    write_plx(path, header([1], [257], PAIR, version), blocks + continuous(RAMP, [0, 1], 1000, [12, 12, 6]))
    ours, theirs = PlexonIO(path), neo_reader("PlexonIO", path)
    assert_agrees_with_neo(ours, theirs, ["bounds", "signals"])
    assert ours.header["signal_channels"].tolist() == theirs.header["signal_channels"].tolist()
    assert ours.header["spike_channels"]["wf_gain"] == theirs.header["spike_channels"]["wf_gain"]
    assert_array_equal(ours.get_analogsignal_chunk(), RAMP)
    assert_array_equal(theirs.get_analogsignal_chunk(i_stop=17), RAMP[:17])


def test_hand_worked_values(tmp_path):
    segment = plexon.mixed(tmp_path, np.random.default_rng(0)).open().read_segment()
    assert [signal.name for signal in segment.analogsignals] == ["FPl-Low Pass Filtered", "WB-Wideband"]
    assert segment.events[1].labels.tolist() == ["77"]
    assert float(segment.spiketrains[0].left_sweep) == 3 / 40000
    assert segment.rec_datetime == datetime.datetime(2015, 6, 7, 8, 9, 10)


def test_signals_are_scaled_by_their_own_bit_depth(path):
    write_plx(path, header(signals=PAIR, bits=(12, 16)), continuous(RAMP, [0, 1], 1000, [30]))
    assert PlexonIO(path).header["signal_channels"]["gain"].tolist() == [5000 / 32768 / 2000] * 2


def test_gaps(tmp_path):
    path = plexon.fragments(tmp_path, np.random.default_rng(0)).path
    assert timing(warned_once("1 gap(s)", PlexonIO, path)) == [(0.01, 50), (2, 40)]
    assert timing(PlexonIO(path, gap_tolerance_ms=1940)) == [(0.01, 90)]


def test_channels_of_one_name_that_were_not_sampled_together(path):
    blocks = (
        continuous(RAMP, [0], 1000, [30]) + continuous(RAMP, [1], 1000, [30], 400) + continuous(RAMP, [2], 500, [9])
    )
    write_plx(path, header(signals=[*PAIR, ("AD03", 2, 500)]), blocks)
    reader = PlexonIO(path)
    assert reader.header["signal_streams"]["id"].tolist() == ["AD", "AD#1", "AD#2"]
    assert [timing(reader, stream) for stream in range(3)] == [[(0, 30)], [(0.01, 30)], [(0, 9)]]


@pytest.mark.parametrize(("tail", "cut", "rows"), [(b"", 3, 28), (b"", 25, 20), (bytes(64), 0, 30)])
def test_a_cut_file_gives_whole_samples_and_one_warning(path, tail, cut, rows):
    write_plx(path, header(signals=PAIR), continuous(RAMP, [0, 1], 1000, [20, 10]))
    path.write_bytes(path.read_bytes()[: -cut or None] + tail)
    assert_array_equal(warned_once("cut short", PlexonIO, path).get_analogsignal_chunk(), RAMP[:rows])


def test_spikes_and_events_of_undeclared_channels_are_kept(path):
    write_plx(path, header(), [(4, block(1, 4, 7, 1)), (8, block(4, 8, 9))])
    segment = warned_once("no gain", PlexonIO, path).read_segment()
    found = {item.name: item.magnitude.tolist() for item in segment.data_children}
    assert found == {"ch7": [0.0001], "Event009": [0.0002]}


def test_errors(path):
    write_plx(path, header([1]), [(0, block(1, 0, 1, 0, [1, 2])), (1, block(1, 1, 1, 0, [1]))])
    assert len(PlexonIO(path).read_segment().spiketrains[0]) == 2
    with pytest.raises(NeoReadWriteError, match="differ in length"):
        PlexonIO(path).read_segment(load_waveforms=True)
    write_plx(path, header(), [(0, block(9, 0, 1))])
    with pytest.raises(NeoReadWriteError, match="block at byte 7504"):
        PlexonIO(path)


def test_corpus_signal_agrees_with_neo_up_to_its_short_last_block(corpus):
    path = corpus / "plexon/file-plexon-3/File_plexon_3.plx"
    ours, theirs = get_io(path), neo_reader("PlexonIO", path)
    assert_agrees_with_neo(ours, theirs, ["signals", "bounds"])
    assert ours.header["signal_channels"].tolist() == theirs.header["signal_channels"].tolist()
    samples = ours.get_analogsignal_chunk()
    assert_array_equal(samples[:600_000], theirs.get_analogsignal_chunk(i_stop=600_000))
    assert samples[-86:].tobytes() == path.read_bytes()[-172:]
    assert ours.segment_t_stop(0, 0) == pytest.approx(600.806)


def test_corpus_spike_times_agree_with_neo(corpus):
    path = corpus / "plexon/sigtool-explore1/explore1.plx"
    ours, theirs = get_io(path), neo_reader("PlexonIO", path)
    assert_agrees_with_neo(ours, theirs, ["names", "waveforms"])
    names = [name.partition("\0")[0] for name in theirs.header["event_channels"]["name"].tolist()]
    assert ours.header["event_channels"]["name"].tolist() == names
    assert ours.get_spike_raw_waveforms() is None


@pytest.mark.parametrize("kept", [36, 10])
def test_blocks_after_a_damaged_one_are_found(path, kept):
    samples = np.arange(100, 220)[:, None]
    blocks = continuous(samples, [0], 1000, [10] * 12)
    blocks[2] = (blocks[2][0], b"\x5a" * kept)
    write_plx(path, header(signals=PAIR[:1]), blocks)
    reader = warned_once(f"{kept} bytes are left out", PlexonIO, path, gap_tolerance_ms=10)
    assert_array_equal(reader.get_analogsignal_chunk(), samples[np.r_[0:20, 30:120]])
    assert (reader.get_signal_timestamps() * 1000).round().tolist() == np.r_[0:20, 30:120].tolist()
