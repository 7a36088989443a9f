import datetime
import os
import subprocess
import sys

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import SpikeGLXIO, get_io
from neofast.rawio.spikeglx.synthetic import write_recording
from neofast.rawio.timeline import edges
from tests.formats.spikeglx import channel_map, edge_times, ni_tags, np1_tags, run_with_two_triggers, write_pair
from tests.oracle import assert_agrees_with_neo, neo_reader

AP = "run_g0_t0.imec0.ap"


def read(path, **options):
    return SpikeGLXIO(path).read_segment(**options)


def per_bit(folder, tags, width, name=AP):
    """The values of samples that are all 1."""
    return read(write_pair(folder / name, tags, np.ones((3, width)))).analogsignals[0].magnitude[0].tolist()


def np2_tags(**changes):
    return np1_tags(range(2), sync=False) | {
        "acqApLfSy": "384,0,1",
        "imAiRangeMax": 0.5,
        "imDatPrb_pn": "NP2010",
        "imDatPrb_type": 24,
        "~imroTbl": "(24,384)(0 3 0 0 193)(1 1 0 0 4)",
        **changes,
    }


def test_last_channel_keeps_its_gain_without_sync(tmp_path):
    assert per_bit(tmp_path, np1_tags(range(4), sync=False), 4) == [2.34375] * 4


@pytest.mark.parametrize(("band", "expected"), [("AP", 1.171875), ("LF", 23.4375)])
@pytest.mark.parametrize("dropped", ["userNotes", "acqApLfSy", "snsSaveChanSubset", "~snsChanMap"])
def test_a_subset_has_the_gains_of_its_own_channels(tmp_path, band, expected, dropped):
    tags = np1_tags([200, 201], band, gains=[(500, 250)] * 200 + [(1000, 50)] * 184) | {dropped: None}
    assert per_bit(tmp_path, tags, 3, f"run_g0_t0.imec0.{band.lower()}") == [expected] * 2
    assert SpikeGLXIO(tmp_path).header["signal_channels"]["name"].tolist() == [f"{band}200", f"{band}201", "SY0"]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (np1_tags(range(2), sync=False, imDatPrb_pn="NP9999", imDatPrb_type=9999), 2.34375),
        (np1_tags(range(2), sync=False) | {"~imroTbl": "(1110,2,0,250,50,1)(0 0 0)"}, 4.6875),
        (np1_tags(range(2), "LF", sync=False) | {"~imroTbl": "(NP1110,2,0,250,50,1)(0 0 0)"}, 23.4375),
        (np2_tags(), 0.5e6 / 8192 / 80),
        (np2_tags(snsApLfSy="0,2,0", acqApLfSy="384,384,1"), 0.5e6 / 8192 / 80),
        (np2_tags(imDatPrb_pn="NP7000", imDatPrb_type=7000, imChan0apGain=125, imMaxInt=1000), 4.0),
    ],
)
def test_gain_comes_from_the_header(tmp_path, tags, expected):
    assert per_bit(tmp_path, tags, 2) == pytest.approx([expected] * 2)


def test_ni_gains_follow_the_kind_of_channel(tmp_path):
    volts = per_bit(tmp_path, ni_tags(mn=2, ma=1, xa=1, words=0), 4, "run_g0_t0.nidq")
    assert volts == pytest.approx(np.array([5 / 200, 5 / 200, 5 / 2, 5]) / 32768)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_headers_as_people_save_them(tmp_path, encoding):
    tags = np1_tags(range(2), userNotes="depth=300 µm", fileName="C:\\a=b\\my run µ_g2_t3.imec1.ap.bin")
    path = write_pair(tmp_path / "my run", tags, np.ones((3, 3)), encoding, "\r\n")
    path.rename(tmp_path / "my run.BIN")
    path.with_suffix(".meta").rename(tmp_path / "my run.META")
    for entry in (tmp_path, tmp_path / "my run.BIN", tmp_path / "my run.META"):
        reader = get_io(entry)
        (info,) = reader.signals_info_list
        assert (info["stream_name"], info["gate_num"], info["trigger_num"]) == ("imec1.ap", 2, 3)
        assert info["meta"]["userNotes"] == "depth=300 µm"
        assert reader.read_segment().analogsignals[0].magnitude[0].tolist() == [2.34375] * 2


def test_segments_follow_gates_and_triggers_as_numbers(tmp_path):
    for value, name in enumerate(["g0_t2", "g0_t10", "g2_t0", "g10_t0"]):
        tags = np1_tags([0], firstSample=30000 * value, fileCreateTime=f"2024-05-0{value + 1}T10:00:00")
        write_pair(tmp_path / f"run_{name}.imec0.ap", tags, np.full((300, 2), value))
    reader = SpikeGLXIO(tmp_path)
    block = reader.read_block()
    places = [(segment.annotations["gate"], segment.annotations["trigger"]) for segment in block.segments]
    assert places == [(0, 2), (0, 10), (2, 0), (10, 0)]
    assert [float(segment.analogsignals[0].t_start) for segment in block.segments] == [0, 1, 2, 3]
    assert reader.segment_t_stop(0, 3) == pytest.approx(3.01)
    assert block.rec_datetime == datetime.datetime(2024, 5, 1, 10)


def test_gates_may_differ_in_gain_and_in_streams(tmp_path):
    write_pair(tmp_path / "run_g0_t0.imec0.ap", np1_tags([0], sync=False), [[1]])
    write_pair(tmp_path / "run_g1_t0.imec0.ap", np1_tags([0], sync=False, gains=[(250, 50)] * 384), [[1]])
    write_pair(tmp_path / "run_g1_t0.nidq", ni_tags(), [[0, 0], [0, 1]])
    first, second = SpikeGLXIO(tmp_path).read_block().segments
    assert [float(segment.analogsignals[0].magnitude[0, 0]) for segment in (first, second)] == [2.34375, 4.6875]
    assert [len(segment.analogsignals) for segment in (first, second)] == [1, 2]
    assert [len(segment.events[0]) for segment in (first, second)] == [0, 1]


def test_probes_come_in_the_order_of_their_numbers(tmp_path):
    for probe in (10, 2, 0):
        write_pair(tmp_path / f"run_g0_t0.imec{probe}.ap", np1_tags([0], sync=False), [[1]])
    assert [signal.name for signal in read(tmp_path).analogsignals] == ["imec0.ap", "imec2.ap", "imec10.ap"]


def test_linked_files_count_once(tmp_path):
    path = write_pair(tmp_path / AP, np1_tags([0], sync=False), [[1]])
    (tmp_path / "kilosort").mkdir()
    for file in (path, path.with_suffix(".meta")):
        (tmp_path / "kilosort" / file.name).symlink_to(file)
    assert [info["bin_file"] for info in SpikeGLXIO(tmp_path).signals_info_list] == [str(path)]


def test_header_tables_equal_neos(tmp_path):
    run_with_two_triggers(tmp_path, np.random.default_rng(0))
    ours, theirs = SpikeGLXIO(tmp_path), neo_reader("SpikeGLXIO", tmp_path)
    assert_agrees_with_neo(ours, theirs, except_for={"bounds", "events"})
    for buffer in ("imec0.ap", "imec0.lf", "nidq"):
        assert ours.get_analogsignal_buffer_description(0, 1, buffer) == theirs.get_analogsignal_buffer_description(
            0, 1, buffer
        )


def test_each_line_and_trigger_has_its_own_edges(tmp_path):
    tags = ni_tags(xa=0, niXDChans1="0,8,15", niXDBytes1=2)
    write_pair(tmp_path / "run_g0_t0.nidq", tags, [[0], [1], [0], [256], [256 - 32768]])
    write_pair(tmp_path / "run_g0_t1.nidq", tags | {"firstSample": 5000}, [[256], [257], [256], [1], [0]])
    first, second = SpikeGLXIO(tmp_path).read_block().segments
    assert [event.name for event in first.events] == ["XD0", "XD8", "XD15"]
    assert [event.magnitude.tolist() for event in first.events] == [[0.001, 0.002], [0.003], [0.004]]
    assert [event.magnitude.tolist() for event in second.events] == [[5.001, 5.002, 5.003, 5.004], [5.003], []]
    assert second.events[0].labels.tolist() == ["XD0 ON", "XD0 OFF"] * 2
    assert second.events[1].labels.tolist() == ["XD8 OFF"]
    reader = SpikeGLXIO(tmp_path)
    assert reader.get_event_timestamps(0, 1, 0, 5.0015, 5.003)[0].tolist() == [5002, 5003]
    proxy = reader.read_segment(0, 1, lazy=True).events[0]
    assert proxy.load(time_slice=(5002 * pq.ms, 5003 * pq.ms)).magnitude.tolist() == [5.002, 5.003]


def test_lines_of_a_second_card_and_of_a_word_saved_alone(tmp_path):
    tags = ni_tags(xa=1, words=2, niXDChans1="3,9", niXDBytes1=2, niXDChans2="1")
    write_pair(tmp_path / "both" / "run_g0_t0.nidq", tags, [[0, 0, 0], [0, 512, 0], [0, 512, 2]])
    events = read(tmp_path / "both").events
    assert {event.name: event.magnitude.tolist() for event in events} == {"XD3": [], "XD9": [0.001], "XD17": [0.002]}
    tags |= {"snsMnMaXaDw": "0,0,0,1", "snsSaveChanSubset": "2", "~snsChanMap": channel_map("", [("XD1", 2)])}
    (event,) = read(write_pair(tmp_path / "run_g0_t0.nidq", tags, [[0], [2]])).events
    assert (event.name, event.magnitude.tolist()) == ("XD17", [0.001])


def test_edges_between_the_pieces_of_a_scan(tmp_path, monkeypatch):
    monkeypatch.setattr(edges, "_PIECE_SAMPLES", 7)
    words = np.random.default_rng(0).integers(0, 8, (200, 1))
    events = read(write_pair(tmp_path / "run_g0_t0.nidq", ni_tags(xa=0), words)).events
    assert [event.magnitude.tolist() for event in events] == [edge_times(words[:, 0], line, 0, 1000) for line in (0, 1)]


@pytest.mark.parametrize(
    ("tags", "x", "y", "shank"),
    [
        (np2_tags(), [809, 277], [1440, 30], [3, 1]),
        (np2_tags(**{"~snsShankMap": "(4,2,640)(2:0:1:1)(0:1:7:1)"}), [527, 59], [15, 105], [2, 0]),
        (np2_tags(**{"~snsGeomMap": "(NP2010,4,200,70)(1:5.5:7:1)(0:9:8:0)"}), [205.5, 9], [7, 8], [1, 0]),
        (np1_tags([1, 2], "LF", sync=False), [59, 11], [0, 20], [0, 0]),
    ],
)
def test_positions(tmp_path, tags, x, y, shank):
    arrays = read(write_pair(tmp_path / AP, tags, [[0, 0]])).analogsignals[0].array_annotations
    assert [arrays[key].rescale("um").magnitude.tolist() for key in "xy"] == [x, y]
    assert arrays["shank"].tolist() == shank


def test_positions_of_an_unknown_probe_come_from_its_ap_header_or_are_absent(tmp_path):
    lf = write_pair(tmp_path / "run_g0_t0.imec0.lf", np1_tags([2], "LF", imDatPrb_pn="NP9999"), [[0, 0]])
    assert "x" not in read(lf).analogsignals[0].array_annotations
    tags = np1_tags([1, 2], imDatPrb_pn="NP9999") | {"~snsGeomMap": "(NP9999,1,0,70)(0:1:2:1)(0:3:4:1)"}
    write_pair(tmp_path / AP, tags, [[0, 0, 0]])
    assert read(lf).analogsignals[0].array_annotations["y"].magnitude.tolist() == [4]


def test_a_broken_map_costs_only_the_positions(tmp_path):
    path = write_pair(tmp_path / AP, np2_tags(**{"~snsGeomMap": "(NP2010,4,250,70)(0:1)(0:x:8:0)"}), [[0, 0]])
    with pytest.warns(NeoReadWriteWarning, match="no channel positions: snsGeomMap"):
        assert "x" not in read(path).analogsignals[0].array_annotations


def test_a_file_split_by_shank_keeps_the_tables_of_the_whole(tmp_path):
    tags = np1_tags(range(4), gains=[(500, 250)] * 2 + [(250, 250)] * 382) | {
        "snsApLfSy": "2,0,1",
        "snsSaveChanSubset": "0:2",
        "snsSaveChanSubset_orig": "2:3,768",
        "~snsShankMap": "(1,2,480)(0:0:0:1)(0:1:0:1)(0:0:9:1)(0:1:9:1)",
    }
    signal = read(write_pair(tmp_path / AP, tags, [[1, 1, 0]])).analogsignals[0]
    assert signal.array_annotations["channel_names"].tolist() == ["AP2", "AP3"]
    assert signal.array_annotations["y"].magnitude.tolist() == [180, 180]
    assert signal.magnitude.tolist() == [[4.6875, 4.6875]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"nSavedChans": None}, "no nSavedChans"),
        ({"nSavedChans": 5}, "nSavedChans is 5, and snsApLfSy counts 3"),
        ({"imSampRate": 0}, "imSampRate is '0'"),
        ({"imSampRate": "nan"}, "imSampRate is 'nan'"),
        ({"imAiRangeMax": None}, "no imAiRangeMax"),
        ({"firstSample": -1}, "firstSample is '-1'"),
        ({"snsApLfSy": "2,1"}, "not 3 counts"),
        ({"~imroTbl": "(0,384)(0 0 0 500 250 1)"}, "no whole row for channel 1"),
        ({"~imroTbl": "(0,384)(0 0 0 0 250 1)(1 0 0 500 250 1)"}, "a gain in imroTbl is '0'"),
        ({"~imroTbl": None}, "tells the gain"),
    ],
)
def test_nonsense_names_the_file_and_the_tag(tmp_path, changes, cause):
    write_pair(tmp_path / AP, np1_tags(range(2)) | changes, np.ones((3, 3)))
    with pytest.raises(NeoReadWriteError, match=rf"{AP}\.meta.*{cause}"):
        SpikeGLXIO(tmp_path)


@pytest.mark.parametrize("extension", ["bin", "meta"])
def test_a_missing_file_is_named(tmp_path, extension):
    path = write_pair(tmp_path / AP, np1_tags([0]), [[0, 0]])
    path.with_suffix(f".{extension}").unlink()
    for entry in (tmp_path, *tmp_path.iterdir()):
        with pytest.raises(FileNotFoundError, match=rf"{AP}\.{extension} is missing"):
            SpikeGLXIO(entry)
    write_pair(tmp_path / "run_g0_t0.nidq", ni_tags(), [[0, 0]])
    with pytest.warns(NeoReadWriteWarning, match=rf"{AP}\.{extension} is missing, so that stream is left out"):
        assert [signal.name for signal in read(tmp_path).analogsignals] == ["nidq"]


def test_folders_that_are_not_one_run(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file or folder"):
        SpikeGLXIO(tmp_path / "absent")
    (tmp_path / "texture.meta").write_text("guid: 12")
    with pytest.raises(FileNotFoundError, match="no SpikeGLX"):
        SpikeGLXIO(tmp_path)
    write_pair(tmp_path / "a_g0_t0.imec0.ap", np1_tags([0]), [[0, 0]])
    other = write_pair(tmp_path / "b_g0_t0.imec0.ap", np1_tags([0]), [[0, 0]])
    with pytest.raises(NeoReadWriteError, match=r"a_g0_t0.* and .*b_g0_t0.* both hold stream imec0\.ap"):
        SpikeGLXIO(tmp_path)
    other.unlink()
    other.with_suffix(".meta").unlink()
    write_pair(tmp_path / "a_g1_t0.imec0.ap", np1_tags([7]), [[0, 0]])
    with pytest.raises(NeoReadWriteError, match="different channels"):
        SpikeGLXIO(tmp_path)


@pytest.mark.parametrize("size", [42, 45])
def test_a_cut_file_gives_whole_samples_and_one_warning(tmp_path, size):
    path = write_pair(tmp_path / AP, np1_tags(range(2)), np.arange(30).reshape(10, 3))
    os.truncate(path, size)
    with pytest.warns(NeoReadWriteWarning, match="cut short") as caught:
        reader = SpikeGLXIO(tmp_path)
    assert len(caught) == 1
    assert_array_equal(reader.get_analogsignal_chunk(stream_index=0), np.arange(21).reshape(7, 3)[:, :2])


def test_an_interrupted_run_is_read_from_time_zero(tmp_path):
    write_pair(tmp_path / AP, np1_tags([0], firstSample=None, fileSizeBytes=None), np.ones((9, 2)))
    with pytest.warns(NeoReadWriteWarning, match="no firstSample"):
        signal = read(tmp_path).analogsignals[0]
    assert (len(signal), float(signal.t_start)) == (9, 0)


def test_a_file_that_shrank_is_an_error(tmp_path):
    path = write_pair(tmp_path / "run_g0_t0.nidq", ni_tags(), np.ones((9000, 2)))
    segment = read(path, lazy=True)
    os.truncate(path, 8)
    for proxy in (segment.analogsignals[0], segment.events[0]):
        with pytest.raises(NeoReadWriteError, match=r"nidq\.bin"):
            proxy.load()


def test_made_up_recording_is_seeded_and_neo_reads_it(tmp_path):
    runs = [write_recording(tmp_path / name, 0.15, seed) for name, seed in [("a", 1), ("b", 1), ("c", 2)]]
    same, again, other = (read(run).analogsignals[0].magnitude for run in runs)
    assert same.shape == (4500, 384)
    assert np.array_equal(same, again) and not np.array_equal(same, other)
    assert_allclose(np.median(same.std(axis=0)), 9.4, rtol=0.1)
    assert same.min() < -8 * 9.4
    assert_agrees_with_neo(SpikeGLXIO(runs[0]), neo_reader("SpikeGLXIO", runs[0]))


def test_spikeinterface_reads_through_install_as_neo(tmp_path):
    pytest.importorskip("spikeinterface")
    run = write_recording(tmp_path, 0.01)
    write_pair(run / "synthetic_g0_t0.nidq", ni_tags(), [[0, 0], [0, 1], [0, 0]])
    script = """
import sys, numpy as np, neofast
neofast.install_as_neo()
from spikeinterface.extractors import read_spikeglx, read_spikeglx_event
from neo.rawio.spikeglxrawio import extract_stream_info, read_meta_file
recording = read_spikeglx(sys.argv[1], stream_id="imec0.ap")
signal = neofast.io.SpikeGLXIO(sys.argv[1]).read_segment().analogsignals[0]
assert isinstance(recording.neo_reader, neofast.rawio.SpikeGLXRawIO)
np.testing.assert_array_equal(recording.get_traces(return_in_uV=True), signal.magnitude)
np.testing.assert_array_equal(recording.get_channel_locations()[:, 1], signal.array_annotations["y"].magnitude)
assert read_spikeglx(sys.argv[1], stream_id="imec0.ap-SYNC").get_num_channels() == 1
assert read_spikeglx_event(sys.argv[1]).get_event_times("nidq#XD0").tolist() == [0.001, 0.002]
path = recording.neo_reader.signals_info_dict[0, "imec0.ap"]["meta_file"]
info = extract_stream_info(path, read_meta_file(path))
assert (info["channel_gains"][5], info["sample_length"], len(info["meta"]["imroTbl"])) == (2.34375, 300, 384)
"""
    done = subprocess.run([sys.executable, "-c", script, str(run)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
