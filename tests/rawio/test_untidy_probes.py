"""SpikeGLX, SpikeGadgets, Intan and Phy files as rigs leave them: split, damaged, and with clocks that break."""

import datetime
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import IntanIO, PhyIO, SpikeGadgetsIO, SpikeGLXIO, get_io
from tests.formats import intan, spikegadgets
from tests.formats.case import write_case
from tests.formats.spikeglx import ni_tags, np1_tags, onebox_tags, write_pair
from tests.rawio.opening import timing, warned_once
from tests.rawio.test_phy import small

BLOCK = 128


def edges(reader, name, segment=0):
    (event,) = (one for one in reader.read_segment(seg_index=segment).events if one.name == name)
    return [
        (round(time, 6), label.split()[-1]) for time, label in zip(event.magnitude.tolist(), event.labels, strict=True)
    ]


def first_channel(reader, stream=0):
    chunks = [reader.get_analogsignal_chunk(0, index, stream_index=stream) for index in range(reader.segment_count(0))]
    return np.concatenate(chunks)[:, 0].tolist()


# SpikeGLX


def probe(folder, name="run_g0_t0.imec0.ap", sync=(0, 0), **changes):
    rows = np.column_stack([np.ones(len(sync)), sync])
    return write_pair(folder / name, np1_tags([0], name[-2:].upper()) | changes, rows)


def triggers(folder, firsts, **last):
    for trigger, first in enumerate(firsts):
        tags = ni_tags(firstSample=first) | (last if first == firsts[-1] else {})
        path = write_pair(folder / f"run_g0_t{trigger}.nidq", tags, [[trigger + 1, trigger % 2]] * 10)
    return path


def test_catgt_output_has_the_date_of_its_recording(corpus):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NeoReadWriteWarning)  # its samples were shortened
        block = SpikeGLXIO(corpus / "spikeglx" / "gin-CatGT-CatGT-A").read_block(lazy=True)
    assert block.rec_datetime == block.segments[0].rec_datetime == datetime.datetime(2022, 5, 19, 17, 37, 47)


def test_dates_and_the_time_that_they_stand_for(tmp_path):
    tags = {"fileCreateTime": "2024-02-02T09:00:00", "fileCreateTime_original": "2024-01-01T10:00:00"}
    block = SpikeGLXIO(probe(tmp_path, firstSample=600 * 30000, **tags)).read_block(lazy=True)
    assert (block.rec_datetime, block.annotations["rec_datetime_at"]) == (datetime.datetime(2024, 1, 1, 10), 600)
    assert SpikeGLXIO(probe(tmp_path, catGTCmdline1="<CatGT>", **tags)).read_block(lazy=True).rec_datetime is None


@pytest.mark.parametrize(
    ("name", "tag"),
    [
        ("imec0.ap", "imErrFlags0"),
        ("imec1.ap", "imErrFlags"),
        ("imec1.ap", "imErrFlags1_2"),
        ("imec1012.ap", "imErrFlags1"),
        ("obx0.obx", "obErrFlags0"),
    ],
)
def test_errors_of_the_hardware_are_passed_on(tmp_path, name, tag):
    def written(flags):
        if "obx" in name:
            return write_pair(tmp_path / f"run_g0_t0.{name}", onebox_tags() | flags, np.zeros((2, 4)))
        return probe(tmp_path, f"run_g0_t0.{name}", **flags)

    with pytest.warns(NeoReadWriteWarning) as caught:
        SpikeGLXIO(written({f"{tag}_IS_CT_SR_LK_PP_SY_MS": "1 3 0 0 0 0 12"}))
    missed, others = (str(warning.message) for warning in caught)
    assert "12 lost samples of its run were filled with zeros" in missed and others.endswith(": 3 of count")
    warned_once(": 5 of sync", SpikeGLXIO, written({f"{tag}_IS_CT_SR_LK_PP_SY": "1 0 0 0 0 5"}))
    SpikeGLXIO(written({f"{tag}_IS_CT_SR_LK_PP_SY": "0 0 0 0 0 0", "imErrFlags7_IS_CT_SR_LK_PP_SY": "1 9 0 0 0 0"}))


def test_two_runs_are_not_one_whatever_their_gates(tmp_path):
    for run in ("mouseA_g0", "mouseB_g1"):
        probe(tmp_path / run, f"{run}_t0.imec0.ap")
    with pytest.raises(NeoReadWriteError, match=r"as one SpikeGLX run.*'mousea' and 'mouseb'"):
        get_io(tmp_path)


def test_shanks_saved_apart_leave_the_probes_header_without_samples(tmp_path):
    for name in ("imec1000", "imec1001"):
        probe(tmp_path, f"run_g0_t0.{name}.ap")
    probe(tmp_path).unlink()
    assert SpikeGLXIO(tmp_path).header["signal_buffers"]["id"].tolist() == ["imec1000.ap", "imec1001.ap"]
    probe(tmp_path, "run_g0_t0.imec1.ap").unlink()
    warned_once("imec1.ap.bin is missing", SpikeGLXIO, tmp_path)


def test_a_broken_header_costs_only_its_stream(tmp_path):
    probe(tmp_path)
    probe(tmp_path, "run_g0_t0.imec1.ap", imSampRate="x")
    assert warned_once("imec1.ap.meta", SpikeGLXIO, tmp_path).header["signal_buffers"]["id"].tolist() == ["imec0.ap"]


@pytest.mark.parametrize(("first", "text"), [(None, "has no firstSample"), (60000, "repeats the firstSample")])
def test_bands_start_together(tmp_path, first, text):
    probe(tmp_path, firstSample=60000)
    probe(tmp_path, "run_g0_t0.imec0.lf", firstSample=first)
    assert timing(warned_once(text, SpikeGLXIO, tmp_path), 1) == [(2, 2)]


def test_the_sync_line_as_events(tmp_path):
    path = probe(tmp_path, sync=[0, 0, 1, 65, 64, 64, 0], firstSample=30000)
    assert not SpikeGLXIO(path).event_channels_count()
    assert edges(SpikeGLXIO(path, digital_events=True), "imec0.ap-SY0") == [(1.0001, "ON"), (1.0002, "OFF")]


def test_triggers_as_one_recording(tmp_path):
    path = triggers(tmp_path, [100, 110, 125])
    assert timing(SpikeGLXIO(tmp_path)) == [(0.1, 10), (0.11, 10), (0.125, 10)]
    joined = warned_once("begins 5 ms after", SpikeGLXIO, path, join_files=True)
    assert timing(joined) == [(0.1, 20), (0.125, 10)]
    assert (edges(joined, "XD0"), edges(joined, "XD0", 1)) == ([(0.11, "ON")], [(0.125, "OFF")])
    closed = SpikeGLXIO(tmp_path, gap_tolerance_ms=5)
    assert_allclose(closed.get_signal_timestamps(0, 0, 19, 21), [0.119, 0.125])
    filled = pickle.loads(pickle.dumps(SpikeGLXIO(tmp_path, fill_gap_value=0)))
    assert first_channel(filled) == [1] * 10 + [2] * 10 + [0] * 5 + [3] * 10


def test_gates_of_another_acquisition_or_bank_are_not_joined(tmp_path):
    for gate, (first, time, bank) in enumerate(
        [(0, "00:00", 0), (30000, "00:01", 0), (60000, "30:00", 0), (90000, "30:01", 1)]
    ):
        tags = {
            "firstSample": first,
            "fileCreateTime": f"2024-01-01T10:{time}",
            "~imroTbl": f"(0,384)(0 {bank} 0 500 250 1)",
        }
        probe(tmp_path, f"run_g{gate}_t0.imec0.ap", **tags)
    reader = warned_once("its acquisition or its electrodes differ", SpikeGLXIO, tmp_path, fill_gap_value=0)
    assert timing(reader) == [(0, 30002), (2, 2), (3, 2)]


# Intan and SpikeGadgets, at 1 kHz. A sample's value is its count, and a digital line is bit 6 of that.


def write_intan(path, counts):
    low = np.asarray(counts)[:, np.newaxis] % 30000
    head = intan.header("rhd", {0: ["A-000"], 1: ["A-AUX1"], 4: ["DIGITAL-IN-01"]}, rate=1000)
    path.write_bytes(head + intan.blocks(counts, [low, low[::4], (low & 64) >> 5], BLOCK))
    return len(head), BLOCK * 8 + BLOCK // 2, BLOCK


def write_trodes(path, counts):
    head = spikegadgets.header([0], 1).replace(b"20000", b"1000").replace(b"Din1", b"digital-in-01")
    packets = np.zeros(len(counts), spikegadgets.packet_type(1))
    low = np.asarray(counts) % 30000
    packets["marker"], packets["counter"], packets["lines"] = 0x55, np.asarray(counts) % 2**32, (low & 64) >> 6
    packets["analog"] = packets["electrodes"] = low[:, np.newaxis]
    path.write_bytes(head + packets.tobytes())
    return len(head), packets.itemsize, 1


COUNTED = pytest.mark.parametrize(
    ("cls", "write", "names"),
    [
        (IntanIO, write_intan, ["rat_240101_235959.rhd", "rat_240102_000000.rhd", "rat_240102_000001.rhd"]),
        (SpikeGadgetsIO, write_trodes, ["rat.rec", "rat.part2.rec", "rat.part10.rec"]),
    ],
    ids=["intan", "trodes"],
)


@COUNTED
@pytest.mark.parametrize("start", [0, 2**31 - 200, 2**32 - 200])
def test_split_files_are_one_recording(tmp_path, cls, write, names, start):
    counts = start + np.arange(3 * BLOCK)
    for name, part in zip(names, np.split(counts, 3), strict=True):
        write(tmp_path / name, part)
    assert timing(cls(tmp_path / names[1])) == [(0, BLOCK)]
    levels = counts % 30000 & 64
    changes = [(i / 1000, "ON" if levels[i] else "OFF") for i in np.flatnonzero(np.diff(levels)) + 1]
    for whole in (
        get_io(tmp_path, digital_events=True),
        cls(tmp_path / names[1], join_files=True, digital_events=True),
    ):
        reader = pickle.loads(pickle.dumps(whole))
        assert timing(reader) == [(0, 3 * BLOCK)] and first_channel(reader) == (counts % 30000).tolist()
        assert edges(reader, "digital-in-01") == changes
        assert_allclose(reader.get_signal_timestamps(stream_index=0), np.arange(3 * BLOCK) / 1000)


@COUNTED
def test_a_part_that_is_broken_or_of_another_session(tmp_path, cls, write, names):
    for name, first in zip(names, (0, BLOCK, 2 * BLOCK), strict=True):
        write(tmp_path / name, first + np.arange(BLOCK))
    (tmp_path / names[1]).write_bytes(b"nonsense")
    reader = warned_once(names[1], cls, tmp_path, gap_tolerance_ms=0)
    assert timing(reader) == [(0, BLOCK), (0.256, BLOCK)]
    write(tmp_path / names[1], np.arange(BLOCK))
    reader = warned_once("starts anew", cls, tmp_path, fill_gap_value=0)
    assert timing(reader) == [(0, BLOCK), (0, 3 * BLOCK)]
    write(tmp_path / f"other{(tmp_path / names[0]).suffix}", np.arange(BLOCK))
    with pytest.raises(NeoReadWriteError, match="without exactly one recording"):
        cls(tmp_path)


@COUNTED
def test_gaps_keep_their_stamps_and_edges_or_are_filled(tmp_path, cls, write, names):
    counts = np.r_[0:60, 68:136]
    write(path := tmp_path / names[0], counts)
    apart = cls(path, gap_tolerance_ms=0, digital_events=True)
    assert edges(apart, "digital-in-01", 1) == [(0.068, "ON"), (0.128, "OFF")]
    closed = cls(path, gap_tolerance_ms=10)
    assert_allclose(closed.get_signal_timestamps(stream_index=0), counts / 1000)
    assert_allclose(closed.get_signal_timestamps(stream_index=1), counts[:: 4 if cls is IntanIO else 1] / 1000)
    filled = cls(path, fill_gap_value=np.nan).read_segment().analogsignals[0].magnitude[:, 0]
    assert len(filled) == 136 and np.flatnonzero(np.isnan(filled)).tolist() == list(range(60, 68))


@COUNTED
@pytest.mark.parametrize("length", [5 * BLOCK, 600 * BLOCK])
@pytest.mark.parametrize("harm", ["lost", "gained", "overwritten"])
def test_what_follows_damage_is_still_read(tmp_path, cls, write, names, harm, length):
    start, size, samples = write(path := tmp_path / names[0], np.arange(length))
    content, place = bytearray(path.read_bytes()), start + 2 * size
    if harm == "overwritten":
        content[place : place + size] = b"\x5a" * size
    else:
        content[place + size - 1 : place + size] = b"" if harm == "lost" else b"\x55" * 10
    path.write_bytes(content)
    if harm == "overwritten" and length > 1 << 16:
        reader = cls(path)  # what shifts nothing in a long file shows only when it is read
        assert reader.get_analogsignal_chunk(0, 0, 4 * samples, 4 * samples + 2, 0)[0, 0] == 4 * samples
        with pytest.warns(NeoReadWriteWarning, match=f"damaged between its samples {2 * samples} and {3 * samples}"):
            reader.get_analogsignal_chunk(stream_index=0)
        return
    reader = warned_once(f"is damaged: bytes {place} to", cls, path, gap_tolerance_ms=0)
    assert timing(reader) == [(0, 2 * samples), (3 * samples / 1000, length - 3 * samples)]
    assert first_channel(reader) == (np.r_[0 : 2 * samples, 3 * samples : length] % 30000).tolist()


@pytest.mark.parametrize("name", ["rhd-3.0", "rhd-by-signal", "rhs", "rhs-by-channel"])
def test_intan_edges_are_those_of_the_digital_signals(tmp_path, name):
    segment = IntanIO(write_case(f"intan-{name}", tmp_path).path, digital_events=True).read_segment()
    (signal,) = (one for one in segment.analogsignals if "digital" in one.name)
    assert [event.name for event in segment.events] == signal.array_annotations["channel_names"].tolist()
    for event, levels in zip(segment.events, signal.magnitude.T, strict=True):
        changes = np.flatnonzero(np.diff(levels)) + 1
        assert_allclose(event.magnitude, changes / intan.RATE)
        assert_array_equal(np.char.endswith(event.labels, "ON"), levels[changes] == 1)


def test_trodes_lines_in_later_bytes_twin_devices_and_a_channel_outside_its_device(tmp_path):
    head = spikegadgets.header([0], 1).replace(b'name="ECU"', b'name="trodes"')
    extra = b'<Channel id="Din1" dataType="digital" startByte="3" bit="7"/>'
    extra += b'<Channel id="x" dataType="analog" startByte="3"/>'
    head = head.replace(b'<Channel id="Ain1"', extra + b'<Channel id="Ain1"')
    stored = spikegadgets.write_rec(tmp_path / "a.rec", head, range(20), 1, np.random.default_rng(0))
    reader = warned_once("channel 'x'", SpikeGadgetsIO, tmp_path / "a.rec", digital_events=True)
    assert reader.header["signal_streams"]["id"].tolist() == ["trodes#2", "trodes"]
    changes = np.flatnonzero(np.diff(stored["analog"][:, 1] < 0)) + 1
    assert [time for time, _ in edges(reader, "Din1#2")] == (changes / 20000).tolist()


def test_trodes_date(corpus):
    block = get_io(corpus / "spikegadgets" / "np1-2probes-header").read_block(lazy=True)
    assert block.rec_datetime == datetime.datetime(2024, 3, 18, 16, 37, 4, 807000)


@pytest.mark.parametrize("name", ["spike_templates", "amplitudes", "pc_features"])
def test_a_side_file_of_phy_costs_only_itself(tmp_path, name):
    arrays = {"spike_templates": np.zeros(4, int), "amplitudes": np.ones(4), "pc_features": np.ones((4, 1, 1))}
    small(tmp_path, pc_feature_ind=np.zeros((1, 1), int), **arrays | {name: arrays[name][:3]})
    trains = warned_once(f"{name}.npy is left out", PhyIO, tmp_path, True, True).read_segment().spiketrains
    assert sum(map(len, trains)) == 4 and len(trains[0].array_annotations) == 2
