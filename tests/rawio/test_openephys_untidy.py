"""Both formats of Open Ephys as rigs leave them. Streams are at 1 kHz unless a test says otherwise."""

import datetime

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteWarning
from neofast.io import OpenEphysBinaryIO, OpenEphysIO, get_io
from tests.formats import openephys as legacy
from tests.formats.openephysbinary import save, write_events, write_stream, write_structure
from tests.rawio.opening import edges_of, timing, warned_once, with_warnings


def stream(folder, name, numbers, times=None, rate=1000.0, **options):
    entry = write_stream(folder, name, np.ones((len(numbers), 1)), numbers, rate, **options)
    if times is not None:
        save(folder / "continuous" / name, timestamps=times)
    return entry


def pulses(folder, name, numbers, times, rate=1000.0):
    states = np.resize(np.array([1, -1], "i2"), len(numbers))
    columns = {"sample_numbers": np.array(numbers), "timestamps": np.array(times, float)}
    return write_events(folder, f"{name}/TTL", rate, states=states, **columns)


def starts(segment):
    return [float(signal.t_start) for signal in segment.analogsignals]


@pytest.mark.parametrize("numbered", [700, 650])
def test_a_gap_that_the_gui_filled_is_not_counted_twice(tmp_path, numbered):
    samples = np.arange(1, 701)[:, None] * (np.r_[0:700] // 100 % 5 < 2)[:, None]
    write_structure(tmp_path, [write_stream(tmp_path, "B-100.0", samples, np.r_[0:200, 500:numbered], old=True)])
    (segment,) = warned_once("lost 300 samples", OpenEphysBinaryIO, tmp_path).read_block().segments
    (signal,) = segment.analogsignals
    assert (float(signal.t_stop), signal.annotations["filled_gaps"].tolist()) == (0.7, [[200, 500]])
    assert signal.time_slice(0.5 * pq.s, None).magnitude[0, 0] == pytest.approx(501 * 0.195)


@pytest.mark.parametrize("has_signal", [True, False])
def test_event_timestamps_that_jump_give_way_to_sample_numbers(tmp_path, has_signal):
    ttl = pulses(tmp_path, "B-1.A", [100, 150, 400, 450, 700, 750], [0.1, 0.15, 0.4, 0.01, 0.26, 0.31])
    write_structure(tmp_path, [stream(tmp_path, "B-1.A", range(1000))] if has_signal else [], [ttl])
    (events,) = warned_once("TTL", OpenEphysBinaryIO, tmp_path).read_segment().events
    assert_allclose(events.magnitude, [0.1, 0.4, 0.7])
    assert_allclose(events.array_annotations["duration"].magnitude, 0.05)


@pytest.mark.parametrize("wrong", [slice(1500, None), slice(0, 2000), slice(None)])
def test_both_bands_of_a_probe_start_together(tmp_path, wrong):
    fast, slow = np.arange(30_000, 33_000), np.arange(2500, 2750)
    times = 100 + fast / 30_000
    times[wrong] -= 50
    streams = [
        stream(tmp_path, "P-1.A-AP", fast, times, 30_000.0),
        stream(tmp_path, "P-1.A-LFP", slow, 100 + slow / 2500, 2500.0),
    ]
    rows = [300, 600, 2400, 2700]
    write_structure(tmp_path, streams, [pulses(tmp_path, "P-1.A-AP", fast[rows], times[rows], 30_000.0)])
    reader, messages = with_warnings(OpenEphysBinaryIO, tmp_path)
    segment, start = reader.read_segment(), 51 if wrong == slice(None) else 101  # with no jump, AP is believed
    assert "disagrees with" in messages[0]
    assert starts(segment) == pytest.approx([start, start])
    assert_allclose(segment.events[0].magnitude, [start + 0.01, start + 0.08])


def test_a_device_whose_timestamps_jump_takes_the_part_that_fits_the_others(tmp_path):
    times = 100 + np.arange(1000) / 1000
    streams = [
        stream(tmp_path, "A-1.A", range(1000), times - 50 * (times < 100.7)),
        stream(tmp_path, "B-2.B", range(1000), times),
    ]
    write_structure(tmp_path, streams)
    assert starts(warned_once("jumps", OpenEphysBinaryIO, tmp_path).read_segment()) == pytest.approx([100, 100])


def test_only_minus_one_means_unknown(tmp_path):
    times = np.arange(100) / 1000 - 50
    streams = [stream(tmp_path, name, n + np.arange(100), times) for name, n in [("A-1.A", 1000), ("B-2.B", 7000)]]
    write_structure(tmp_path, streams, [pulses(tmp_path, "B-2.B", [7010, 7020], times[[10, 20]])])
    reader = OpenEphysBinaryIO(tmp_path)
    assert (starts(reader.read_segment()), reader.read_segment().events[0].item()) == ([-50, -50], -49.99)
    assert_array_equal(reader.get_signal_timestamps(stream_index=1), times)


@pytest.mark.parametrize("measured", [30_600, 28_600])
def test_the_synchroniser_accepts_five_percent(tmp_path, measured):
    numbers = 3_060_000 + np.arange(3000)
    write_structure(tmp_path, [stream(tmp_path, "A-1.A", numbers, 100 + np.arange(3000) / measured, 30_000.0)])
    (signal,) = OpenEphysBinaryIO(tmp_path).read_segment().analogsignals
    assert (float(signal.t_start), float(signal.sampling_rate)) == (100, pytest.approx(measured))


def test_events_follow_a_counter_that_starts_again(tmp_path):
    numbers = np.r_[0:3000, 0:3000]
    ttl = pulses(tmp_path, "A-1.A", [2000, 2100, 500, 600], [2, 2.1, 0.5, 0.6])
    write_structure(tmp_path, [stream(tmp_path, "A-1.A", numbers)], [ttl])
    segments = OpenEphysBinaryIO(tmp_path, gap_tolerance_ms=0).read_block().segments
    assert [segment.events[0].magnitude.tolist() for segment in segments] == [[2], [0.5]]


@pytest.mark.parametrize(
    ("name", "step", "fields", "expected"),
    [
        ("ADC1", 0.00015259, {"units": "uV"}, "V"),
        ("AUX1", 0.0000374, {"units": "mV"}, "V"),
        ("AUX1", 0.0374, {"units": "mV"}, "mV"),
        ("reward", 0.00015259, {"type": 2}, "V"),
        ("Quat-W", 1 / 16384, {"type": 1}, "dimensionless"),
        ("Eul-Y", 1 / 16, {"units": "Deg.", "type": 1}, "deg"),
        ("CH1", 0.195, {"type": 0}, "uV"),
    ],
)
def test_units(tmp_path, name, step, fields, expected):
    entry = write_stream(tmp_path, "B-1.A", np.full((5, 1), 16384), range(5), names=[name], gain=step)
    entry["channels"][0] |= fields
    write_structure(tmp_path, [entry])
    (signal,) = OpenEphysBinaryIO(tmp_path).read_segment().analogsignals
    assert (signal.dimensionality.string, signal.magnitude[0, 0]) == (expected, pytest.approx(16384 * step))


@pytest.mark.parametrize(
    ("stem", "name"), [("100_33", "A1_AUX1"), ("100_A1-AUX1", "A1-AUX1"), ("100_B_ADC2", "B_ADC2")]
)
def test_legacy_inputs_are_in_volts(tmp_path, stem, name):
    legacy.write_continuous(tmp_path / f"{stem}.continuous", np.ones(1024), [0], gain=0.0000374, channel=name)
    legacy.write_continuous(tmp_path / "100_1.continuous", np.ones(1024), [0], channel="A1_CH1")
    assert sorted(OpenEphysIO(tmp_path).header["signal_channels"]["units"]) == ["V", "uV"]


def test_different_problems_give_different_warnings(tmp_path):
    write_structure(
        tmp_path, [stream(tmp_path, "B-1.A", range(9))], [pulses(tmp_path, "B-1.A", [1, 2], [0.001, 0.002])]
    )
    with open(tmp_path / "continuous/B-1.A/continuous.dat", "ab") as file:
        file.write(b"\0")
    (tmp_path / "events/B-1.A/TTL/states.npy").write_bytes(b"")
    reader, (byte, folder) = with_warnings(OpenEphysBinaryIO, tmp_path)
    assert "1 bytes" in byte and "TTL is left out" in folder and timing(reader) == [(0, 9)]


def test_a_broken_recording_stream_or_column_costs_only_itself(tmp_path):
    first, second = (tmp_path / "experiment1" / f"recording{number}" for number in (1, 2))
    streams = [stream(first, "A-1.A", range(9)), stream(first, "B-2.B", range(9)) | {"sample_rate": 0}]
    write_structure(first, streams, [pulses(first, "A-1.A", [1, 2], [0.001, 0.002])])
    (first / "events/A-1.A/TTL/full_words.npy").write_bytes(b"")
    second.mkdir()
    (second / "structure.oebin").write_bytes(b'{"contin')
    reader, messages = with_warnings(OpenEphysBinaryIO, tmp_path)
    assert all(part in " ".join(messages) for part in ("recording2", "B-2.B", "full_words.npy"))
    assert (timing(reader), reader.read_segment().events[0].item()) == ([(0, 9)], 0.001)


def test_every_edge_of_each_ttl_line_and_sync_channel(tmp_path):
    samples = np.column_stack([np.zeros(10), np.r_[0:10] // 4 % 2])
    entry = write_stream(tmp_path, "P-1.A", samples, range(100, 110), names=["AP1", "AP_SYNC"])
    numbers, states = np.array([101, 102, 103, 105]), np.array([-1, 3, -3, 1], "i2")
    ttl = write_events(tmp_path, "P-1.A/TTL", states=states, sample_numbers=numbers, timestamps=numbers / 1000)
    write_structure(tmp_path, [entry], [ttl])
    assert edges_of(OpenEphysBinaryIO(tmp_path, digital_events=True).read_segment()) == {
        "P-1.A/TTL line 1": [(0.101, "OFF"), (0.105, "ON")],
        "P-1.A/TTL line 3": [(0.102, "ON"), (0.103, "OFF")],
        "P-1.ASYNC": [(0.104, "ON"), (0.108, "OFF")],
    }


def test_legacy_edges(tmp_path):
    legacy.write_events(tmp_path / "all_channels.events", [5, 9], [1, 0], sampleRate=1000)
    segment = OpenEphysIO(tmp_path, digital_events=True).read_segment()
    assert edges_of(segment) == {"all_channels 100 line 3": [(0.005, "ON"), (0.009, "OFF")]}


def damaged(folder, records, record, replacement):
    samples, path = np.arange(records * 1024) % 30_000 + 1, folder / "100_CH1.continuous"
    legacy.write_continuous(path, samples, np.arange(records) * 1024, gain=1)
    content, at = path.read_bytes(), 1024 + record * 2070
    path.write_bytes(content[:at] + replacement(content[at : at + 2070]) + content[at + 2070 :])
    return samples


@pytest.mark.parametrize(
    ("records", "record", "replacement"),
    [
        (3, 1, lambda _: b"\x5a" * 2070),
        (10, 2, lambda whole: whole[:1000]),
        (100, 0, lambda whole: whole[1000:]),
        (100, 40, lambda whole: whole[:500] + b"more" + whole[500:]),
    ],
)
def test_legacy_records_around_a_damaged_one_keep_their_times(tmp_path, records, record, replacement):
    samples = damaged(tmp_path, records, record, replacement)
    reader = warned_once("damaged in 1 place", OpenEphysIO, tmp_path, gap_tolerance_ms=np.inf)
    kept = np.flatnonzero(np.arange(len(samples)) // 1024 != record)
    assert_array_equal(reader.get_analogsignal_chunk()[:, 0], samples[kept])
    assert_allclose(reader.get_signal_timestamps(), kept / 1000)


def test_legacy_damage_in_a_long_file_is_found_when_it_is_read(tmp_path):
    samples = damaged(tmp_path, 100, 50, lambda _: b"\x5a" * 2070)
    samples[50 * 1024 : 51 * 1024] = 0
    (signal,) = OpenEphysIO(tmp_path).read_segment(lazy=True).analogsignals
    assert_array_equal(signal.load((0, 51.2)).magnitude[:, 0], samples[:51_200])
    for _ in range(2):
        with pytest.warns(NeoReadWriteWarning, match=r"record 50 of .*100_CH1"):
            assert_array_equal(signal.load((51, None)).magnitude[:, 0], samples[51_000:])
    with pytest.warns(NeoReadWriteWarning, match="record 50"):
        windows = signal.load_windows([1, 51.199], 0.002).magnitude[..., 0]
    assert_array_equal(windows, [samples[1000:1002], samples[51_199:51_201]])


def test_legacy_spikes_that_cannot_be_read_cost_only_themselves(tmp_path):
    legacy.write_continuous(tmp_path / "100_CH1.continuous", np.ones(1024), [0])
    for name in "ab":
        legacy.write_spikes(tmp_path / f"{name}.spikes", [5, 6, 7], 0, np.zeros((3, 1, 4), int), 5000)
    old, torn = tmp_path / "a.spikes", tmp_path / "b.spikes"
    old.write_bytes(old.read_bytes().replace(b"0.4", b"0.2"))
    torn.write_bytes(torn.read_bytes()[:-116] + b"\x5a" * 58 + torn.read_bytes()[-58:])
    reader, messages = with_warnings(OpenEphysIO, tmp_path)
    assert sorted("a.spikes is left out" in message for message in messages) == [False, True]
    assert (timing(reader), reader.get_spike_timestamps().tolist()) == ([(0, 1024)], [5, 7])


def test_real_adc_channels_are_in_volts(corpus):
    channels = get_io(corpus / "openephysbinary/gin-neural_and_non_neural_data_mixed").header["signal_channels"]
    assert {unit for name, unit in channels[["name", "units"]].tolist() if "ADC" in name} == {"V"}


def test_real_dates_and_event_ids(corpus):
    folder = corpus / "openephysbinary"
    assert get_io(folder / "np1-with-sync").read_block().rec_datetime == datetime.datetime(2023, 8, 30, 23, 41, 36)
    ids = get_io(folder / "gin-v0.4.4.1_with_spikes").header["event_channels"]["id"]
    assert len(set(ids)) == len(ids) == 4
    assert get_io(corpus / "openephys/gin-OpenEphys_SampleData_1").read_block().rec_datetime.year == 2018
