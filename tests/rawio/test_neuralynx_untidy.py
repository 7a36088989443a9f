"""Neuralynx folders as rigs leave them. A record of 512 samples lasts 16 ms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast.io import NeuralynxIO
from tests.formats.neuralynx import START, write_events, write_ncs, write_spikes
from tests.rawio.opening import edges_of, timing, warned_once, with_warnings

RAMP = np.arange(2048)
STAMPS = START + np.arange(4) * 16_000
SHAPES = np.ones((2, 1, 32))


def test_the_parts_of_a_split_entity_are_one_channel(tmp_path):
    for suffix, first in [("", 0), ("_0001", 10_000_000), ("_0002", 10_064_000)]:
        for number in (1, 2):
            entity = {"AcqEntName": f"CSC{number}", "stamps": STAMPS + first}
            write_ncs(tmp_path / f"CSC{number}{suffix}.ncs", number, RAMP * number, **entity)
        write_spikes(tmp_path / f"SE{suffix}.nse", STAMPS[:2] + first, 1, SHAPES * len(suffix), AcqEntName="SE")
        write_events(tmp_path / f"Events{suffix}.nev", [(START + first, 19, 0, "Starting Recording")])
    reader = warned_once("1 gap", NeuralynxIO, tmp_path)
    assert reader.header["signal_channels"]["name"].tolist() == ["CSC1", "CSC2"]
    assert timing(reader) == [(0, 2048), (10, 4096)]
    assert_array_equal(reader.get_analogsignal_chunk(0, 1), np.r_[RAMP, RAMP][:, None] * [1, 2])
    segment = reader.read_segment(seg_index=1, load_waveforms=True)
    (train,), (events,) = segment.spiketrains, segment.events
    assert_allclose(train.magnitude, [10, 10.016, 10.064, 10.08])
    assert (train.waveforms.shape, len(events)) == ((4, 1, 32), 2)
    assert timing(NeuralynxIO(tmp_path, fill_gap_value=0)) == [(0, 320_000 + 4096)]


def test_numbered_entities_and_copies_are_not_parts(tmp_path):
    write_ncs(tmp_path / "CSC_0001.ncs", 1, RAMP)
    write_ncs(tmp_path / "CSC_0002.ncs", 2, RAMP)
    write_ncs(tmp_path / "copy.ncs", 2, RAMP, AcqEntName="CSC_0002")
    reader, _ = with_warnings(NeuralynxIO, tmp_path)
    assert reader.get_analogsignal_chunk().shape == (2048, 3)


def test_channels_and_units_that_share_an_id_can_be_told_apart(tmp_path):
    for name, value in [("CSC1", 11), ("CSC2", 22)]:
        write_ncs(tmp_path / f"{name}.ncs", 0, np.full(512, value))
        write_spikes(tmp_path / f"{name}.nse", STAMPS[:2], 0, SHAPES)
    reader = warned_once("share ids", NeuralynxIO, tmp_path)
    ids = reader.header["signal_channels"]["id"].tolist()
    assert [reader.get_analogsignal_chunk(channel_ids=[key])[0, 0] for key in ids] == [11, 22]
    assert len(set(reader.header["spike_channels"]["id"])) == 2


def test_a_filter_delay_that_was_not_compensated_is_reported(tmp_path):
    settings = {"DspDelayCompensation": "Disabled", "DspFilterDelay_µs": 3984}
    write_ncs(tmp_path / "a.ncs", 0, RAMP, **settings)
    assert timing(warned_once("3984 µs", NeuralynxIO, tmp_path)) == [(0, 2048)]


def test_spikes_follow_a_reset_of_the_clock(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP, rate=100, stamps=START + np.array([0, 5_120_000] * 2))
    write_spikes(tmp_path / "a.nse", START + np.array([1, 9, 2]) * 10**6, 0, np.ones((3, 1, 32)))
    segments = NeuralynxIO(tmp_path, gap_tolerance_ms=1).read_block().segments
    assert [segment.spiketrains[0].magnitude.tolist() for segment in segments] == [[1, 9], [2]]


def test_records_out_of_order_and_a_wrong_stamp(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP.reshape(4, 512)[[0, 2, 1, 3]].ravel(), stamps=STAMPS[[0, 2, 1, 3]])
    assert_array_equal(warned_once("out of order", NeuralynxIO, tmp_path).get_analogsignal_chunk()[:, 0], RAMP)
    write_ncs(tmp_path / "a.ncs", 0, RAMP, stamps=STAMPS + np.array([0, 10**9, 0, 0]))
    assert timing(warned_once("out of line", NeuralynxIO, tmp_path)) == [(0, 2048)]


def test_stored_timestamps_show_a_closed_gap(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP[:1024], stamps=[0, 17_000], valid=[510, 512])
    times = NeuralynxIO(tmp_path, gap_tolerance_ms=2).get_signal_timestamps(i_start=509, i_stop=512)
    assert_allclose(times, [509 / 32_000, 0.017, 0.017 + 1 / 32_000])


@pytest.mark.parametrize("record", [0, 1, 2])
@pytest.mark.parametrize("length", [1044, 1000, 1100])
def test_a_damaged_record_costs_only_itself(tmp_path, record, length):
    write_ncs(path := tmp_path / "a.ncs", 3, RAMP)
    content, at = path.read_bytes(), 16384 + 1044 * record
    middle = b"\x5a" * length if length == 1044 else content[at : at + 1000].ljust(length, b"\x5a")
    path.write_bytes(content[:at] + middle + content[at + 1044 :])
    reader = warned_once(f"byte {at}: {length} bytes", NeuralynxIO, path, gap_tolerance_ms=20, keep_original_times=True)
    kept = np.delete(RAMP.reshape(4, 512), record, axis=0).ravel()
    assert_array_equal(reader.get_analogsignal_chunk()[:, 0], kept)
    assert_allclose(reader.get_signal_timestamps(), START / 1e6 + kept / 32_000, rtol=0, atol=1e-6)


def test_a_damaged_spike_or_file_costs_only_itself(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP)
    write_ncs(tmp_path / "b.ncs", 1, RAMP, ADBitVolts="x")
    write_spikes(tmp_path / "c.nse", [START, 0x5A5A5A5A5A5A5A5A, 0, START + 1000], [1, 9, 0, 1], np.ones((4, 1, 32)))
    reader, (file, spikes) = with_warnings(NeuralynxIO, tmp_path)
    assert "b.ncs is left out" in file and "c.nse has 2 record(s)" in spikes
    segment = reader.read_segment()
    assert (segment.analogsignals[0].shape, float(segment.t_stop)) == ((2048, 1), 0.064)
    assert [train.magnitude.tolist() for train in segment.spiketrains] == [[0, 0.001]]


def test_each_ttl_port_has_its_own_lines(tmp_path):
    port = "TTL Input on AcqSystem1_0 board 0 port {}".format
    words = [(1000, 0, 5), (2000, 1, 1), (4000, 0, 4)]
    events = [(tick, 11, word, f"{port(number)} value (0x{word:04X}).") for tick, number, word in words]
    write_events(tmp_path / "Events.nev", sorted([*events, (0, 19, 0, "Starting Recording"), (3000, 4, 0, "a note")]))
    assert edges_of(NeuralynxIO(tmp_path, digital_events=True).read_segment()) == {
        f"{port(0)} bit 0": [(0.001, "ON"), (0.004, "OFF")],
        f"{port(0)} bit 2": [(0.001, "ON")],
        f"{port(1)} bit 0": [(0.002, "ON")],
    }
