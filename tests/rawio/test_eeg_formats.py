"""Hand-worked cases of EDF, BrainVision, BCI2000, Micromed, NeuroExplorer, Axona and their like."""

import datetime

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning, get_io, io, rawio
from tests.formats import axona, bci2000, brainvision, edf, mcs, neuroexplorer, neuronexus
from tests.formats.case import write_case
from tests.rawio.opening import timing, warned_once

RAMP = np.arange(240, dtype="<i2").reshape(80, 3)


def test_24_bits_keep_their_sign_at_every_level(tmp_path, simd, threads):
    values = np.random.default_rng(0).integers(-(2**23), 2**23, (50_000, 3))
    values[:4, 0] = -(2**23), -1, 0, 2**23 - 1
    reader = get_io(edf.write_edf(tmp_path / "a.bdf", dict(zip("abc", values.T, strict=True)), [500] * 3))
    assert_array_equal(reader.get_analogsignal_chunk(), values.astype(np.int32), strict=True)
    assert_array_equal(reader.read_segment().analogsignals[0].magnitude, values * 0.5 + 10)


@given(st.lists(st.sampled_from([0] * 6 + [1, 5]), min_size=1, max_size=400))
def test_every_gap_of_a_discontinuous_edf_is_found(tmp_path_factory, gaps):
    onsets = np.arange(len(gaps)) + np.cumsum(gaps) - gaps[0]
    path = tmp_path_factory.mktemp("edf") / "a.edf"
    edf.write_edf(path, {"Cz": np.zeros(4 * len(gaps))}, [4], edf.stamps(*onsets), "EDF+D")
    firsts = [0, *(np.flatnonzero(gaps[1:]) + 1)]
    assert timing(get_io(path, gap_tolerance_ms=0)) == list(
        zip(onsets[firsts], 4 * np.diff([*firsts, len(gaps)]), strict=True)
    )


def test_edf_gaps_warn_or_are_filled(tmp_path):
    path = write_case("edf-gaps", tmp_path).path
    block = warned_once("1 gap(s)", get_io, path).read_block()
    assert block.rec_datetime == datetime.datetime(2002, 3, 2, 13, 14, 15, 250_000)
    assert (block.annotations["patientname"], block.annotations["equipment"]) == ("Ann Lee", "Amp 3")
    filled = get_io(path, fill_gap_value=np.nan).read_segment()
    assert np.isnan(filled.analogsignals[0].magnitude[:, 0]).tolist() == [False] * 20 + [True] * 50 + [False] * 20
    assert filled.events[0].magnitude.tolist() == [7.5]


def test_an_edf_record_with_no_time_costs_no_samples(tmp_path):
    lists = edf.stamps(*range(30), *range(40, 70))
    lists[0] = lists[59] = lists[11] = b""
    path = edf.write_edf(tmp_path / "a.edf", {"Cz": np.zeros(240)}, [4], lists, "EDF+D")
    assert timing(warned_once("no start time", get_io, path, gap_tolerance_ms=0)) == [(0, 120), (40, 120)]


def test_a_gap_in_an_edf_that_is_marked_continuous(tmp_path):
    path = edf.write_edf(tmp_path / "a.edf", {"Cz": np.zeros(8)}, [4], edf.stamps(0, 5), "EDF+C")
    assert timing(warned_once("gain 4 s", get_io, path)) == [(0, 8)]


def test_edf_annotations_alone(tmp_path):
    lists = [b"+0\x14\x14\0+0\x1530\x14W\x14\0+30\x1560\x14N1\x14N\xc3\xa9\x14\0-2\x14early\x14\0"]
    segment = get_io(edf.write_edf(tmp_path / "a.edf", {}, [], lists, "EDF+C", duration=0)).read_segment()
    assert get_io(tmp_path / "a.edf").segment_t_stop(0, 0) == 90
    assert not segment.analogsignals and segment.events[0].magnitude.tolist() == [-2]
    assert (segment.epochs[0].labels.tolist(), segment.epochs[0].durations.tolist()) == (
        ["W", "N1", "Né"],
        [30, 60, 60],
    )


@pytest.mark.parametrize(("stated", "text"), [(2, "all are read"), (9, "cut short"), (-1, None)])
def test_edf_records_are_counted_in_the_file(tmp_path, stated, text):
    path = edf.write_edf(tmp_path / "a.edf", {"Cz": np.arange(12)}, [4], stated=stated)
    assert timing(warned_once(text, get_io, path) if text else get_io(path)) == [(0, 12)]


@pytest.mark.parametrize(
    ("data_name", "given"),
    [("rec.eeg", "rec.eeg"), ("rec.eeg", "rec.vmrk"), ("rec.dat", "rec.dat"), ("x.dat", "x.dat"), ("rec.eeg", ".")],
)
def test_any_part_of_a_brainvision_recording_leads_to_it(tmp_path, data_name, given):
    brainvision.write_brainvision(tmp_path, RAMP, data_name=data_name, unit="")
    block = get_io(tmp_path / given).read_block()
    (signal,), (_, marks) = block.segments[0].analogsignals, block.segments[0].events
    assert signal.units == pq.uV and block.rec_datetime == datetime.datetime(2020, 1, 2, 3, 4, 5, 6)
    assert (float(marks[0]), marks.labels.tolist()) == (0.1484375, ["S  1", "a,b"])
    assert io.list_candidate_ios(tmp_path / given)[0] is io.BrainVisionIO


def test_raw_samples_beside_a_brainvision_header(tmp_path):
    brainvision.write_brainvision(tmp_path, RAMP)
    RAMP.tofile(tmp_path / "rec.dat")  # the header names another file
    assert type(warned_once("no header", get_io, tmp_path / "rec.dat")) is io.RawBinarySignalIO
    brainvision.write_brainvision(tmp_path, RAMP, data_name="rec.dat")
    assert type(get_io(tmp_path / "rec.dat", nb_channel=3)) is io.RawBinarySignalIO


def test_brainvision_files_that_were_renamed_or_lost(tmp_path):
    path = brainvision.write_brainvision(tmp_path, RAMP, data_name="old.eeg")
    (tmp_path / "old.eeg").rename(tmp_path / "rec.eeg")
    assert timing(warned_once("in its place", get_io, path)) == [(0, 80)]
    brainvision.write_brainvision(tmp_path, RAMP).with_suffix(".vmrk").unlink()
    assert not warned_once("marker file", get_io, path).read_segment().events
    (tmp_path / "rec.eeg").unlink()
    with pytest.raises(FileNotFoundError, match=r"rec\.eeg"):
        get_io(path)


def test_brainvision_text_by_channel_and_the_hidden_channel_of_ahdr(tmp_path):
    path = brainvision.write_brainvision(tmp_path, RAMP, in_rows=False, text=True)
    assert_array_equal(get_io(path).get_analogsignal_chunk(), RAMP)
    header = brainvision.write_brainvision(tmp_path, RAMP[:, :2]).rename(tmp_path / "rec.ahdr")
    RAMP.tofile(tmp_path / "rec.eeg")
    assert_array_equal(get_io(header).get_analogsignal_chunk(), RAMP[:, :2])


@pytest.mark.parametrize(("gain", "microvolts"), [("0.003", 0.003), ("1e-2", 0.01), ("2mV", 2000), ("0x10", 16)])
def test_bci2000_gains(tmp_path, gain, microvolts):
    block = get_io(bci2000.write_bci2000(tmp_path / "a.dat", RAMP, np.repeat([5, 2047], 40), gain)).read_block()
    (signal,), codes = block.segments[0].analogsignals, block.segments[0].events[1]
    assert signal.magnitude[0].tolist() == pytest.approx(np.array([-3, -2, -1]) * microvolts)
    assert (codes.annotations["first_value"], codes.labels.tolist()) == (5, ["2047"])
    assert block.rec_datetime == datetime.datetime(2008, 9, 4, 12, 59, 22)
    assert block.annotations["param_defs"]["Targets"]["value"] == [["x"], [""]]


def test_a_bci2000_gain_that_is_no_number_is_not_guessed(tmp_path):
    reader = warned_once("stored numbers", get_io, bci2000.write_bci2000(tmp_path / "a.dat", RAMP, [0] * 80, "auto"))
    assert reader.read_segment().analogsignals[0].units == pq.dimensionless


def test_neuroexplorer_fragments_keep_their_times(tmp_path):
    path = neuroexplorer.write_nex(tmp_path / "a.nex", np.arange(30), [(1000, 0), (1100, 10), (1500, 20)])
    segment = warned_once("1 gap(s)", get_io, path).read_segment(load_waveforms=True)
    assert [(float(signal.t_start), len(signal)) for signal in segment.analogsignals] == [(0.1, 20), (0.15, 10)]
    assert_array_equal(segment.spiketrains[1].waveforms.magnitude[:, 0], neuroexplorer.WAVEFORMS * 0.5 + 1)
    assert (segment.events[1].labels.tolist(), segment.events[1].array_annotations["side"].tolist()) == (
        ["a", "bc"],
        ["L", "R"],
    )
    assert timing(get_io(path, gap_tolerance_ms=30)) == [(0.1, 30)]
    (filled,) = get_io(path, fill_gap_value=np.nan).read_segment().analogsignals
    assert np.isnan(filled.magnitude[:, 0]).tolist() == [False] * 20 + [True] * 30 + [False] * 10


def test_axona_streams_and_damaged_parts(tmp_path):
    path = write_case("axona-trial", tmp_path).path
    bare = rawio.AxonaRawIO(tmp_path / "t")
    bare.parse_header()
    assert bare.header["signal_channels"]["name"].tolist() == ["1a", "1b", "1c", "1d", "3a", "3b", "3c", "3d"]
    places = np.array([[0, 0, 1023, 5, 0, 0, 0, 0, 0, 0]], ">u2")
    axona.write_part(
        tmp_path / "t.pos", {"sample_rate": "50 hz", "pos_format": "t,x1,y1", "num_pos_samples": 1}, places
    )
    (tmp_path / "t.eeg").write_bytes(b"nonsense")
    _, tracked = warned_once("t.eeg is left out", get_io, path).read_segment().analogsignals
    assert_array_equal(tracked.magnitude, [[np.nan, 5]])


def test_signed_mcs_samples_and_other_inputs(tmp_path):
    path = mcs.write_raw(tmp_path / "a.raw", np.array([[-8, 4, 3]], "<i2"), 0, "El_12;An_A1;Di_D1")
    signals = get_io(path).read_segment().analogsignals
    assert [(signal.item(), signal.dimensionality.string) for signal in signals] == [
        (-1, "uV"),
        (2, "mV"),
        (3, "dimensionless"),
    ]


def test_neuronexus_gaps(tmp_path):
    neuronexus.write_allego(tmp_path, np.zeros((30, 4)), np.r_[500:520, 700:710])
    assert timing(warned_once("1 gap(s)", get_io, tmp_path / "run_data.xdat")) == [(0.5, 20), (0.7, 10)]


def test_mearec_positions_and_options(tmp_path):
    path = write_case("mearec-1.10", tmp_path).path
    segment = get_io(path).read_segment()
    assert segment.analogsignals[0].array_annotations["y"].tolist() == [2, 22, 42]
    assert segment.spiketrains[10].annotations["cell_type"] == "E"
    assert not get_io(path, load_analogsignal=False).read_segment().analogsignals


def test_kwik_waveforms_and_choices(tmp_path):
    reader = get_io(write_case("kwik-sorting", tmp_path).path)
    segment = reader.read_block(cluster_group="good", get_raw_data=True).segments[0]
    (train,), (signal,) = segment.spiketrains, segment.analogsignals
    stored = (
        np.concatenate([np.fromfile(tmp_path / f"part{n}.dat", "i2") for n in (0, 1)]).reshape(-1, 3)[:, [2, 0]] / 2
    )
    assert_array_equal(signal.magnitude, stored)
    assert_array_equal(train.waveforms.magnitude, [np.vstack([[0, 0], stored[:4]]).T, stored[118:123].T])
    (tmp_path / "part1.dat").unlink()
    with pytest.warns(NeoReadWriteWarning) as caught:
        assert reader.read_block().segments[0].spiketrains[0].waveforms is None
    assert "raw data" in str(caught[0].message) and "last spike" in str(caught[1].message)


def test_a_wave_by_its_path_in_an_igor_experiment(tmp_path):
    reader = io.IgorIO(write_case("igor-experiment", tmp_path).path, lambda note: {"gain": int(note[5:6])})
    signal = reader.read_analogsignal("root:cell:vm")
    assert (signal.units, signal.t_start, signal.sampling_period) == (pq.mV, 1 * pq.ms, 0.5 * pq.ms)
    assert signal.annotations == {"gain": 2, "igor_path": "root:cell"}
    with pytest.raises(NeoReadWriteError, match="no wave 'old'"):
        reader.read_analogsignal("old")
