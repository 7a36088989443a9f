import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import TdtIO, get_io
from tests.formats import tdt as generated
from tests.formats.tdt import OFFSET, RATE, SCALAR, BlockWriter, write_sev
from tests.oracle import assert_agrees_with_neo, neo_reader, quietly
from tests.rawio.opening import timing, warned_once

RAMP = np.arange(1, 129, dtype="<f4").reshape(64, 2)


@pytest.fixture
def block(tmp_path):
    return BlockWriter(tmp_path / "tank", "A")


def vendor(function, path, **options):
    with quietly():
        return getattr(pytest.importorskip("tdt"), function)(str(path), **options)


def test_a_tank_agrees_with_neo(tmp_path):
    case = generated.tank(tmp_path, np.random.default_rng(0))
    ours, theirs = case.open(), neo_reader("TdtIO", case.path)
    assert_agrees_with_neo(ours, theirs, ["labels"])
    assert ours.header["spike_channels"].tolist() == theirs.header["spike_channels"].tolist()
    assert [get_io(path).segment_count(0) for path in (case.path, case.path / "A", case.path / "A/tank_A.tev")] == [
        2,
        1,
        1,
    ]


def test_event_values_agree_with_the_vendors_reader(block):
    block.events("Stim", [0.25, 0.5], [3, 0.1], channel=0x6F53)
    block.events("Sof\\", [0.375], [0], OFFSET)
    block.events("Amp1", [0.75], [-2.5], SCALAR, channel=1)
    block.close(1)
    events = TdtIO(block.folder).read_segment().events
    assert [(event.name, event.labels.tolist()) for event in events] == [
        ("Stim", ["3", "0.1"]),
        ("Sof\\", ["0"]),
        ("Amp1", ["-2.5"]),
    ]
    assert events[2].array_annotations["channels"].tolist() == [1]
    stim = vendor("read_block", block.folder, evtype=["epocs"]).epocs.Stim
    assert_array_equal(events[0].array_annotations["values"], stim.data)
    assert_allclose(events[0].magnitude, stim.onset, atol=3e-6)


def test_an_offline_sort_agrees_with_the_vendors_reader(block):
    block.snippets("eNeu", [(0.25, 1, 0), (0.5, 1, 0), (0.75, 1, 0)], np.arange(12).reshape(3, 4))
    block.close(1)
    (block.folder / "sort/mine").mkdir(parents=True)
    (block.folder / "sort/mine/eNeu.SortResult").write_bytes(b"\1".ljust(1024, b"\0") + bytes([0, 2, 1, 2]))
    trains = TdtIO(block.folder, sortname="mine").read_segment(load_waveforms=True).spiketrains
    assert [(train.name, train.magnitude.tolist()) for train in trains] == [("ch1#1", [0.5]), ("ch1#2", [0.25, 0.75])]
    snippets = vendor("read_block", block.folder, sortname="mine").snips.eNeu
    assert_array_equal(trains[1].waveforms.magnitude[:, 0], snippets.data[snippets.sortcode.ravel() == 2])
    with pytest.raises(FileNotFoundError, match="no such sort"):
        TdtIO(block.folder, sortname="other")


def test_gaps(block):
    block.stream("Wave", RAMP, 32, rate=1024.0, times=[0, 0.25])
    block.close(1)
    assert timing(warned_once("1 gap(s)", TdtIO, block.folder)) == [(0, 32), (0.25, 32)]
    assert timing(TdtIO(block.folder, gap_tolerance_ms=219)) == [(0, 64)]


def test_gaps_in_a_streamers_log_agree_with_the_vendors_reader(tmp_path):
    write_sev(tmp_path / "tank_A_RSn1_ch1.sev", "RSn1", 1, RAMP[:, 0])
    log = "recording started at sample: 1\r\ngap detected. last saved sample: 20, new saved sample: 31\r\n"
    (tmp_path / "RSn1_log.txt").write_text(log)
    reader = warned_once("1 gap(s)", TdtIO, tmp_path)
    assert timing(reader) == [(0, 20), (round(30 / RATE, 6), 44)]
    padded = vendor("read_sev", tmp_path).RSn1.data.ravel()
    assert_array_equal(reader.get_analogsignal_chunk(0, 0)[:, 0], padded[:20])
    assert_array_equal(reader.get_analogsignal_chunk(0, 1)[:34, 0], padded[30:64])


def test_sev_files_belong_to_their_own_store(block):
    block.stream("Wave", RAMP, 32)
    block.stream("RAW1", -RAMP, 32, sev=True)
    reader = TdtIO(block.close(1))
    assert_array_equal([reader.get_analogsignal_chunk(stream_index=index) for index in range(2)], [RAMP, -RAMP])
    for channel in (1, 2):
        block.path(f"_RAW1_Ch{channel}.sev").unlink()
    assert "RAW1" not in warned_once(".sev files of store RAW1", TdtIO, block.folder).header["signal_streams"]["name"]


def test_a_blank_sev_header_is_reported(tmp_path):
    write_sev(tmp_path / "tank_A_RAW1_Ch7.sev", "RAW1", 7, RAMP[:, 0], version=0)
    reader = warned_once("blank header", TdtIO, tmp_path)
    assert reader.header["signal_channels"][["name", "sampling_rate"]].tolist() == [("RAW1 7", 24414.0625)]


def test_no_hour_follows_one_that_is_cut(tmp_path):
    write_sev(tmp_path / "A_RSn1_ch1.sev", "RSn1", 1, RAMP[:, 0])
    write_sev(tmp_path / "A_RSn1_ch1-1h.sev", "RSn1", 1, RAMP[:, 1])
    os.truncate(tmp_path / "A_RSn1_ch1.sev", 80)
    assert_array_equal(warned_once("cut short", TdtIO, tmp_path).get_analogsignal_chunk(), RAMP[:10, :1])


@pytest.mark.parametrize(("ending", "cut", "rows"), [(".tev", 5, 62), (".tsq", 50, 32)])
def test_a_cut_file_gives_whole_samples_and_one_warning(block, ending, cut, rows):
    block.stream("Wave", RAMP, 32)
    block.close(1)
    os.truncate(block.path(ending), block.path(ending).stat().st_size - cut)
    assert_array_equal(warned_once("cut short", TdtIO, block.folder).get_analogsignal_chunk(), RAMP[:rows])


def test_blocks_with_different_stores_and_no_settings(tmp_path):
    for number, store in enumerate(["Wav1", "Wav2"]):
        block = BlockWriter(tmp_path / "tank", store, generated.START + 4 * number)
        block.stream(store, RAMP, 32)
        block.close(1)
        block.path(".Tbk").unlink()
    segments = TdtIO(tmp_path / "tank").read_block().segments
    found = [[(signal.name, float(signal.t_start)) for signal in segment.analogsignals] for segment in segments]
    assert found == [[("Wav1", 0)], [("Wav2", 4)]]
    (tmp_path / "empty").mkdir()
    with pytest.raises(NeoReadWriteError, match=r"no \.tsq"):
        TdtIO(tmp_path / "empty")


@pytest.mark.parametrize("name", ["dataset-0-sev", "dataset-1"])
def test_corpus_has_neos_tables_and_the_vendors_samples(corpus, name):
    folder = corpus / "tdt" / name
    with pytest.warns(NeoReadWriteWarning, match="cut short"):
        ours = get_io(folder)
    theirs = neo_reader("TdtIO", next(folder.glob("*.Tbk")))
    assert_agrees_with_neo(ours, theirs, ["signals"])
    assert ours.header["signal_streams"].tolist() == theirs.header["signal_streams"].tolist()
    for field in ("name", "id", "units", "gain"):
        assert ours.header["signal_channels"][field].tolist() == theirs.header["signal_channels"][field].tolist()
    signals = {signal.name: signal for signal in ours.read_segment().analogsignals if signal.size}
    # One channel only: asked for all, the vendor's reader mixes up records that are out of order in the .tev.
    stores = vendor("read_block", folder, t2=0.08, channel=3).streams
    assert signals.keys() == stores.keys()
    for store, signal in signals.items():
        count = min(len(signal), stores[store].data.size)
        assert_array_equal(signal.magnitude[:count, 2], stores[store].data[:count])
        assert float(signal.sampling_rate) == stores[store].fs
    for stream in range(ours.signal_streams_count()):
        # Neo reads the first four channels of every store from the .sev files of one.
        window = (0, 0, 0, ours.get_signal_size(0, 0, stream), stream, slice(4, None))
        if window[3] and ours.signal_channels_count(stream) > 4:
            assert_array_equal(ours.get_analogsignal_chunk(*window), theirs.get_analogsignal_chunk(*window))
