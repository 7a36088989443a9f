import datetime
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import Spike2IO, get_io
from tests.formats.spike2 import CASES, marks, wave, write_smr
from tests.oracle import assert_agrees_with_neo, neo_reader

RAMP = np.arange(600, dtype="<i2")


def outline(reader):
    """The channels, first tick and length of the signals of each segment."""
    return [
        [(s.array_annotations["channel_ids"].tolist(), round(float(s.t_start) * 1e5), len(s)) for s in g.analogsignals]
        for g in reader.read_block().segments
    ]


@pytest.mark.parametrize("options", [{}, {"ced_units": False, "try_signal_grouping": False}])
@pytest.mark.parametrize("name", ["blood-pressure", "burst", "file-spike2-1", "file-spike2-2", "motor-units"])
def test_real_files_agree_with_neo(corpus, name, options):
    (path,) = (corpus / "spike2" / name).iterdir()
    ours, theirs = get_io(path, **options), neo_reader("Spike2IO", path, **options)
    assert_agrees_with_neo(ours, theirs)
    for field in ("wf_gain", "wf_offset", "wf_sampling_rate"):
        assert ours.header["spike_channels"][field] == pytest.approx(theirs.header["spike_channels"][field], rel=1e-6)


def test_the_left_sweep_ends_at_the_peak_of_real_spikes(corpus):
    for train in Spike2IO(corpus / "spike2/motor-units/motor_units.smr").read_segment(load_waveforms=True).spiketrains:
        assert train.waveforms.magnitude.mean(axis=0).argmax() == round(float(train.left_sweep) * 25000) == 132


@pytest.mark.parametrize("name", CASES)
def test_generated_files_agree_with_neo(tmp_path, name):
    case = CASES[name](tmp_path, np.random.default_rng(0))
    assert_agrees_with_neo(case.open(), neo_reader("Spike2IO", case.path))
    assert case.open().read_block().rec_datetime == datetime.datetime(2017, 4, 6, 1, 2, 3, 500_000)


def test_channels_out_of_step_are_streams_of_their_own(tmp_path):
    channels = [wave([(0, RAMP)]), wave([(0, RAMP[:-1])]), wave([(9, RAMP)]), wave([(10, RAMP)])]
    reader = Spike2IO(write_smr(tmp_path / "a.smr", channels))
    assert outline(reader) == [[(["0", "2"], 0, 600), (["3"], 10, 600), (["1"], 0, 599)]]


def test_channels_that_pause_at_different_times(tmp_path):
    channels = [wave([(0, RAMP), (50000, RAMP[:5])]), wave([(49990, RAMP[:7]), (90000, RAMP[:9])])]
    reader = Spike2IO(write_smr(tmp_path / "a.smr", channels))
    assert outline(reader) == [[(["0"], 0, 600)], [(["0"], 50000, 5), (["1"], 49990, 7)], [(["1"], 90000, 9)]]


def test_events_outside_the_signals_go_to_the_nearest_segment(tmp_path):
    channels = [wave([(100, RAMP), (50000, RAMP)]), marks(2, [3, 7000, 49999, 99000])]
    path = write_smr(tmp_path / "a.smr", channels)
    reader = Spike2IO(path)
    assert [reader.get_event_timestamps(0, index)[0].tolist() for index in (0, 1)] == [[3, 7000], [49999, 99000]]
    assert (reader.segment_t_start(0, 1), reader.segment_t_stop(0, 1)) == (0.49999, 0.99)
    assert outline(Spike2IO(path, gap_tolerance_ms=439)) == [[(["0"], 100, 1200)]]
    assert len(outline(Spike2IO(path, gap_tolerance_ms=438))) == 2


def test_waveforms_of_several_traces_and_real_marks(tmp_path):
    traces, reals = np.arange(24, dtype="<i2").reshape(2, 3, 4), np.array([[1.5, 2.5]], "<f4")
    channels = [marks(6, [5, 9], [0x0101, 1], traces, traces=4, pretrigger=1), marks(7, [7], [3], reals, interval=0)]
    reader = Spike2IO(write_smr(tmp_path / "a.smr", channels))
    assert reader.header["spike_channels"]["id"].tolist() == ["ch0#1", "ch1#3"]
    assert_array_equal(reader.get_spike_raw_waveforms(0, 0, 0), traces.transpose(0, 2, 1))
    assert_array_equal(reader.read_segment(load_waveforms=True).spiketrains[1].waveforms.magnitude, [reals])


def test_text_ends_at_its_zero_and_keeps_its_letters(tmp_path):
    channel = marks(8, [1], [0], np.array([b"5 \xb5M\0old text"], "S16"), title=b"d\xe9bit")
    (events,) = Spike2IO(write_smr(tmp_path / "a.smr", [channel])).read_segment().events
    assert (events.name, events.labels.tolist()) == ("débit", ["5 µM"])


def test_ideal_rate(tmp_path):
    reader = Spike2IO(write_smr(tmp_path / "a.smr", [wave([(0, RAMP)])]), take_ideal_sampling_rate=True)
    assert (reader.segment_count(0), reader.get_signal_sampling_rate(0)) == (1, 9999)


def test_more_blocks_than_sixteen_bits_count(tmp_path):
    count, path = 70000, write_smr(tmp_path / "a.smr", [wave([(0, RAMP[:2])])], block_bytes=24)
    blocks = np.zeros((count, 6), "<i4")
    blocks[:, 1], blocks[:, 2], blocks[:, 4] = 1048 + 24 * np.arange(count), 20 * np.arange(count), 2 << 16
    blocks[-1, 1], blocks[-1, 5] = -1, 7
    head = bytearray(path.read_bytes()[:1024])
    struct.pack_into("<H", head, 512 + 14, count % 65536)
    path.write_bytes(head + blocks.tobytes())
    samples = Spike2IO(path).get_analogsignal_chunk()
    assert (len(samples), samples[-2:, 0].tolist()) == (2 * count, [7, 0])


def test_blocks_that_the_header_does_not_count_are_read(tmp_path):
    path = write_smr(tmp_path / "a.smr", [wave([(0, RAMP)])])
    content = bytearray(path.read_bytes())
    content[512 + 14] = 1
    path.write_bytes(content)
    with pytest.warns(NeoReadWriteWarning, match="counts 1 blocks, but has 3"):
        assert_array_equal(Spike2IO(path).get_analogsignal_chunk()[:, 0], RAMP)


def test_a_cut_file_keeps_its_stream_and_warns_once(tmp_path):
    path = write_smr(tmp_path / "a.smr", [wave([(0, RAMP)]), wave([(0, -RAMP)])])
    path.write_bytes(path.read_bytes()[: 1024 + 3 * 512 + 20 + 9])
    with pytest.warns(NeoReadWriteWarning, match="cut short") as caught:
        reader = Spike2IO(path)
    assert len(caught) == 1
    assert_array_equal(reader.get_analogsignal_chunk(), np.column_stack([RAMP, -RAMP])[:250])


@pytest.mark.parametrize(
    ("offset", "change", "cause"),
    [(0, b"S64", "smrx"), (0, b"\0\6", "version is 1536"), (1540, b"\0\4\0\0", "circle"), (634, b"\x0c", "kind 12")],
)
def test_errors_name_the_cause(tmp_path, offset, change, cause):
    path = write_smr(tmp_path / "a.smr", [wave([(0, RAMP)])])
    content = bytearray(path.read_bytes())
    content[offset : offset + len(change)] = change
    path.write_bytes(content)
    with pytest.raises(NeoReadWriteError, match=cause):
        Spike2IO(path)
