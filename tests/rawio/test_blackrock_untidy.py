"""Blackrock and Ripple files as rigs leave them. The signal is at 1 kHz, and a second has 30,000 ticks."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError
from neofast.io import BlackrockIO
from tests.formats.blackrock import comment, digital, nsx_header, nsx_packet, spike, write_nev, write_nsx, write_ptp
from tests.rawio.opening import edges_of, timing, warned_once, with_warnings

RESTART = "critical load restart"
RAMP = np.arange(200).reshape(100, 2)


def write(folder, signals, packets):
    """`signals` are (start, stop) in seconds, and `packets` the times of spikes or (time, comment)."""
    parts = [(start * 30_000, np.full(((stop - start) * 1000, 1), n)) for n, (start, stop) in enumerate(signals)]
    if parts:
        write_nsx(folder / "a.ns2", parts)
    rows = [comment(round(p[0] * 30_000), p[1]) if type(p) is tuple else spike(round(p * 30_000)) for p in packets]
    write_nev(folder / "a.nev", rows)
    return folder / "a"


def trains(reader):
    return [segment.spiketrains[0].magnitude.round(6).tolist() for segment in reader.read_block().segments]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([(2.99, RESTART), 0.2], [(2.99, RESTART), 0.3]),
        ([(0.001, RESTART), 0.2], [0.3, (0.31, RESTART)]),
        ([0.2], [(2.99, RESTART), 0.3]),
        ([0.2, (0.1, "typed early")], [0.3]),
    ],
)
def test_an_announced_reset_counts_once(tmp_path, first, second):
    reader = BlackrockIO(write(tmp_path, [(0, 3)] * 3, [0.1, 2.1, *first, 2.2, *second, 2.3]))
    assert trains(reader) == [[0.1, 2.1], [0.2, 2.2], [0.3, 2.3]]
    assert [reader.get_analogsignal_chunk(0, index)[0, 0] for index in range(3)] == [0, 1, 2]


@pytest.mark.parametrize("late", [[(2, "late")], [(0.5, "late")], [(0.5, "late"), (1.5, "too")]])
def test_a_comment_that_is_stamped_early_is_no_reset(tmp_path, late):
    assert trains(BlackrockIO(write(tmp_path, [(0, 5), (10, 15)], [1, 4, *late, 11, 14]))) == [[1, 4], [11, 14]]
    assert trains(BlackrockIO(tmp_path / "a", nsx_to_load=[])) == [[1, 4, 11, 14]]


def test_a_late_spike_is_no_reset_if_the_signals_show_none(tmp_path):
    reader = warned_once("3 s out of order", BlackrockIO, write(tmp_path, [(0, 5), (10, 15)], [0.5, 4, 1, 11, 14]))
    assert trains(reader) == [[0.5, 4, 1], [11, 14]]


def test_an_era_without_spikes_is_told_by_the_signals_bounds(tmp_path):
    assert trains(BlackrockIO(write(tmp_path, [(0, 3), (0, 9)], [7, 8]))) == [[], [7, 8]]


def test_spikes_count_on_where_32_bits_run_over(tmp_path):
    write_nsx(tmp_path / "a.ns2", [(2**32 - 1500, RAMP)])
    write_nev(tmp_path / "a.nev", [spike(2**32 - 30), spike(30)])
    assert BlackrockIO(tmp_path / "a").get_spike_timestamps().tolist() == [2**32 - 30, 2**32 + 30]


@pytest.mark.parametrize("late", [20_000, -20_000, 45_000])
def test_one_late_ptp_stamp_is_no_gap(tmp_path, late):
    stamps = np.arange(100) * 10**9 // 30_000
    stamps[50] += late
    write_ptp(tmp_path / "a.ns6", stamps, RAMP)
    reader = BlackrockIO(tmp_path / "a")
    assert timing(reader) == [(0, 100)]
    assert_allclose(reader.get_signal_timestamps(), stamps / 1e9)


def test_one_lost_ptp_sample_is_a_gap_that_can_be_filled(tmp_path):
    write_ptp(tmp_path / "a.ns6", np.r_[0:50, 51:101] * 10**9 // 30_000, RAMP)
    assert timing(warned_once("1 gap", BlackrockIO, tmp_path / "a")) == [(0, 50), (0.0017, 50)]
    samples = BlackrockIO(tmp_path / "a", fill_gap_value=np.nan).get_analogsignal_chunk()
    assert_array_equal(samples, np.insert(RAMP.astype(float), 50, np.nan, axis=0))


@pytest.mark.parametrize("length", [17, 5])
def test_a_damaged_ptp_packet_costs_one_sample(tmp_path, length):
    write_ptp(path := tmp_path / "a.ns6", np.arange(100) * 10**9 // 30_000, RAMP)
    content, at = path.read_bytes(), len(nsx_header(2)) + 30 * 17
    path.write_bytes(content[:at] + b"\x5a" * length + content[at + 17 :])
    reader = warned_once(f"byte {at}: {length} bytes", BlackrockIO, path, gap_tolerance_ms=1)
    assert_array_equal(reader.get_analogsignal_chunk(), np.delete(RAMP, 30, axis=0))


def test_packets_after_a_damaged_one_are_found(tmp_path):
    packets = [nsx_packet(30_000 * second, RAMP + 1000 * second) for second in range(3)]
    (tmp_path / "a.ns2").write_bytes(nsx_header(2) + packets[0] + b"\x5a" + packets[1][1:] + packets[2])
    reader = warned_once("no sound packet", BlackrockIO, tmp_path / "a")
    assert timing(reader) == [(0, 100), (2, 100)]
    assert_array_equal(reader.get_analogsignal_chunk(0, 1), RAMP + 2000)


@pytest.mark.parametrize("broken", ["nev", "ns4"])
def test_a_broken_file_costs_only_itself(tmp_path, broken):
    write_nsx(tmp_path / "a.ns2", [(0, RAMP)])
    (tmp_path / f"a.{broken}").write_bytes(b"\x5a" * 500)
    assert_array_equal(
        warned_once(f"a.{broken} is left out", BlackrockIO, tmp_path / "a").get_analogsignal_chunk(), RAMP
    )


def test_damaged_nev_packets_are_neither_spikes_nor_resets(tmp_path):
    write_nev(tmp_path / "a.nev", [spike(90_000), (0, 0, 0, b""), (0x5A5A5A5A, 0x5A5A, 0x5A, b""), spike(120_000)])
    reader = warned_once("2 damaged or unknown", BlackrockIO, tmp_path / "a")
    assert (trains(reader), reader.spike_channels_count(), reader.segment_t_stop(0, 0)) == ([[3, 4]], 1, 4)


@pytest.mark.parametrize("version", [(2, 2), (2, 3)])
def test_ripples_stimulation_is_no_spike_train(tmp_path, version):
    write_nev(tmp_path / "a.nev", [spike(30), spike(60, 5121), spike(90, 5123)], version, electrodes=(1, 5121))
    segment = BlackrockIO(tmp_path / "a").read_segment()
    assert [train.name for train in segment.spiketrains] == ["ch1#0"]
    found = {events.name: events.magnitude.tolist() for events in segment.events if len(events)}
    assert found == {"stimulation_1": [0.002], "stimulation_3": [0.003]}


def test_a_comment_in_two_packets_is_one_and_tracking_is_kept_apart(tmp_path):
    tracking = (90, 0xFFFF, 255, bytes(4) + b"nest:1:enter:7")
    twice = [comment(30, "go"), comment(30, "go", flag=1), comment(60, "go"), comment(60, "go", flag=1)]
    write_nev(tmp_path / "a.nev", [*twice, tracking], (3, 0))
    comments, tracked = BlackrockIO(tmp_path / "a").read_segment().events[2:]
    assert (comments.magnitude.tolist(), comments.labels.tolist()) == ([0.001, 0.002], ["go", "go"])
    assert len(comments.annotations["color_codes"]) == 2
    assert (tracked.name, tracked.labels.tolist()) == ("tracking_events", ["nest:1:enter:7"])


def test_edges_of_the_digital_input_carry_over_a_pause(tmp_path):
    write_nsx(tmp_path / "a.ns2", [(0, RAMP), (30_000, RAMP)])
    write_nev(tmp_path / "a.nev", [digital(30, 0x8001), digital(45, 65, 129), digital(60, 0x8000), digital(30_030, 0)])
    first, second = BlackrockIO(tmp_path / "a", digital_events=True).read_block().segments
    assert edges_of(first) == {"digital_input_0": [(0.001, "ON"), (0.002, "OFF")], "digital_input_15": [(0.001, "ON")]}
    assert edges_of(second) == {"digital_input_15": [(1.001, "OFF")]}


def test_edges_of_ripples_sma_inputs(tmp_path):
    packets = [(tick, 0, 0b100, struct.pack("<3h", 0, 0, level)) for tick, level in [(30, 32767), (60, 0)]]
    write_nev(path := tmp_path / "a.nev", packets, (2, 2))
    path.write_bytes(path.read_bytes().replace(b"test\0\0\0", b"Trellis"))
    segment = BlackrockIO(path, digital_events=True).read_segment()
    assert edges_of(segment) == {"sma_input_2": [(0.001, "ON"), (0.002, "OFF")]}


def test_numbered_files_are_one_recording_on_request(tmp_path):
    for number, first, unit in [(9, 0, 0), (10, 3000, 1), (11, 9000, 0)]:
        write_nsx(tmp_path / f"run-{number:03}.ns2", [(first, RAMP + number)])
        write_nev(tmp_path / f"run-{number:03}.nev", [spike(first + 30, unit=unit)])
    assert timing(BlackrockIO(tmp_path / "run-010.ns2")) == [(0.1, 100)]
    for path in (tmp_path, tmp_path / "run-010.ns2"):
        reader, (message,) = with_warnings(BlackrockIO, path, join_files=True)
        assert timing(reader) == [(0, 200), (0.3, 100)] and "run-011 begins 100 ms after" in message
    assert_array_equal(reader.get_analogsignal_chunk(), np.r_[RAMP + 9, RAMP + 10])
    assert [train.magnitude.tolist() for train in reader.read_segment().spiketrains] == [[0.001], [0.101]]
    write_nsx(tmp_path / "other1.ns2", [(0, RAMP)])
    with pytest.raises(NeoReadWriteError, match="separate recordings"):
        BlackrockIO(tmp_path, join_files=True)


def test_the_date_is_marked_as_utc_and_no_buffer_is_claimed(tmp_path):
    write_nsx(tmp_path / "a.ns2", [(0, RAMP)])
    reader = BlackrockIO(tmp_path / "a")
    assert reader.read_block().annotations["rec_datetime_zone"] == "UTC"
    assert not reader.has_buffer_description_api()
