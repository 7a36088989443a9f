import datetime
import pickle
import struct

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import BlackrockIO, get_io
from tests.formats import blackrock
from tests.formats.blackrock import comment, digital, nsx_header, nsx_packet, spike, write_nev, write_nsx, write_ptp
from tests.oracle import assert_agrees_with_neo, neo_reader
from tests.rawio.opening import timing, warned_once

RAMP = np.arange(40).reshape(20, 2)


@pytest.fixture
def neo():
    """Opens Neo's reader, and afterwards closes the files that it leaves open."""
    readers = []

    def open_reader(*arguments, **keywords):
        readers.append(neo_reader("BlackrockIO", *arguments, **keywords))
        return readers[-1]

    yield open_reader
    for reader in readers:
        for file in getattr(reader, "_nsx_fids", {}).values():
            file.close()


def spike_ticks(reader):
    return [reader.get_spike_timestamps(0, index, 0).tolist() for index in range(reader.segment_count(0))]


def test_values_names_and_notes(tmp_path):
    segment = blackrock.paused(tmp_path, np.random.default_rng(0)).open().read_segment(load_waveforms=True)
    assert [(signal.name, float(signal.sampling_rate)) for signal in segment.analogsignals] == [
        ("nsx2", 1000),
        ("nsx4", 10000),
    ]
    assert segment.analogsignals[1].array_annotations["channel_names"].tolist() == ["elec1", "elec2"]
    assert segment.analogsignals[1].array_annotations["lo_freq_corner"].tolist() == [7_500_000] * 2
    assert segment.rec_datetime == datetime.datetime(2021, 3, 18, 9, 30, 15, 250_000)
    train = segment.spiketrains[1]
    assert (train.name, train.annotations["unit_classification"]) == ("ch2#1", "sorted")
    assert_array_equal(train.waveforms.rescale("uV").magnitude, [[np.arange(24, 48) / 4]])


@pytest.mark.parametrize("version", [(2, 2), (2, 3), (3, 0)])
def test_generated_files_agree_with_neo(neo, tmp_path, version):
    write_nsx(tmp_path / "a.ns2", [(0, RAMP)], version=version)
    packets = [spike(30), digital(60, 9), digital(70, 65, 129), spike(90, 2, 255), comment(100, "café")]
    write_nev(tmp_path / "a.nev", packets, version)
    assert_agrees_with_neo(BlackrockIO(tmp_path / "a"), neo(tmp_path / "a"))


def test_comments_in_either_character_set(tmp_path):
    write_nev(tmp_path / "a.nev", [comment(3, "5 µA\0old"), comment(6, "ω on", wide=True)])
    comments = BlackrockIO(tmp_path / "a.nev").read_segment().events[2]
    assert comments.labels.tolist() == ["5 µA", "ω on"]
    assert comments.annotations["color_codes"].tolist() == [b"#0000FF00"] * 2


def test_a_continuation_packet_is_no_spike_and_no_reset(tmp_path):
    write_nev(tmp_path / "a.nev", [spike(30), spike(0xFFFFFFFF), spike(60)])
    (segment,) = BlackrockIO(tmp_path / "a").read_block().segments
    assert segment.spiketrains[0].magnitude.tolist() == [0.001, 0.002]


def test_analog_inputs_of_early_specs(tmp_path):
    write_nev(tmp_path / "a.nev", [(30, 0, 0b1000100, struct.pack("<H5h", 9, 1, -2, 3, 4, 5))], (2, 2))
    found = {
        event.name: event.labels.tolist() for event in BlackrockIO(tmp_path / "a").read_segment().events if event.size
    }
    assert found == {"analog_input_channel_2": ["-2"], "periodic_sampling_events": ["9"]}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"width": 4}, [0.25, 0.5, 0.75, 1]),
        ({"width": 4, "flags": 0}, [0.25, 0, 0.5, 0]),
        ({"width": 1, "gain": 21516}, [152.592547]),
        ({"room": 4, "electrodes": [7]}, [1, 2]),
    ],
)
def test_waveform_width_type_and_gain(tmp_path, options, expected):
    write_nev(tmp_path / "a.nev", [spike(3, waveform=[1, 2, 3, 4, 5])], **options)
    (train,) = BlackrockIO(tmp_path / "a").read_segment(load_waveforms=True).spiketrains
    assert_allclose(train.waveforms.magnitude, [[expected]], rtol=1e-6)


def test_packets_that_follow_on_are_one_segment_and_a_pause_is_never_closed(tmp_path):
    write_nsx(tmp_path / "a.ns2", [(0, RAMP[:5]), (150, RAMP[5:6]), (180, RAMP[6:10]), (360, RAMP[10:])])
    reader = BlackrockIO(tmp_path / "a", gap_tolerance_ms=100)
    assert timing(reader) == [(0, 10), (0.012, 10)]
    assert_array_equal(reader.get_analogsignal_chunk(0, 0), RAMP[:10])


def test_spikes_in_a_pause_stay_with_the_segment_before(tmp_path):
    write_nsx(tmp_path / "a.ns2", [(300, RAMP), (90000, RAMP)])
    write_nev(tmp_path / "a.nev", [spike(tick) for tick in (0, 80000, 89990, 120000)])
    reader = BlackrockIO(tmp_path / "a")
    assert spike_ticks(reader) == [[0, 80000], [89990, 120000]]
    assert (reader.segment_t_start(0, 0), reader.segment_t_stop(0, 1)) == (0, 4)


@pytest.mark.parametrize(
    ("packets", "expected"),
    [
        ([spike(90100), spike(90090), spike(20)], [[90100, 90090], [20]]),
        ([spike(10), comment(15, "critical load restart"), spike(20)], [[10], [20]]),
        ([spike(500), spike(400)], [[500], [400]]),
    ],
)
def test_resets(tmp_path, packets, expected):
    write_nsx(tmp_path / "a.ns2", [(90000, RAMP), (0, RAMP)])
    write_nev(tmp_path / "a.nev", packets)
    assert spike_ticks(BlackrockIO(tmp_path / "a")) == expected


def test_a_reset_that_the_nev_does_not_show_is_refused(tmp_path):
    write_nsx(tmp_path / "a.ns2", [(0, RAMP), (0, RAMP)])
    write_nev(tmp_path / "a.nev", [spike(10), spike(20)])
    with pytest.raises(NeoReadWriteError, match="load_nev=False"):
        BlackrockIO(tmp_path / "a")
    assert timing(BlackrockIO(tmp_path / "a", load_nev=False)) == [(0, 20), (0, 20)]
    assert spike_ticks(BlackrockIO(tmp_path / "a", nsx_to_load=[])) == [[10, 20]]


@pytest.mark.parametrize(("ticks", "expected"), [([50], [[50]]), ([900_000, 50], [[900_000], [50]])])
def test_the_lone_sample_before_a_reset_makes_no_segment(tmp_path, ticks, expected):
    write_nsx(tmp_path / "a.ns2", [(900_000, RAMP[:1]), (0, RAMP)])
    write_nev(tmp_path / "a.nev", [spike(tick) for tick in ticks])
    reader = BlackrockIO(tmp_path / "a")
    assert (spike_ticks(reader), timing(reader)[-1]) == (expected, (0, 20))


def test_ptp_gaps_are_judged_apart_from_drift(tmp_path):
    """The clock gains 10 ms on the rate before a gap of 3 ms."""
    stamps = 10**18 + np.r_[0:10_000, 10_003:10_100] * 1_001_000
    write_ptp(tmp_path / "a.ns2", stamps, np.zeros((len(stamps), 2)), period=30)
    with pytest.warns(NeoReadWriteWarning) as caught:
        assert timing(BlackrockIO(tmp_path / "a")) == [(1e9, 10_000), (1e9 + 10.013003, 97)]
    gap, drift = (str(warning.message) for warning in caught)
    assert "1 gap(s)" in gap and "10 ms off" in drift
    closed = warned_once("drifts", BlackrockIO, tmp_path / "a", gap_tolerance_ms=3.5)
    assert timing(closed) == [(1e9, 10_097)]
    rate = closed.read_segment().analogsignals[0].annotations["measured_sampling_rate"]
    assert rate == pytest.approx(1000 / 1.001, rel=1e-6)
    assert len(pickle.dumps(closed)) < 8000


def test_ptp_agrees_with_neo(neo, tmp_path):
    case = blackrock.ptp(tmp_path, np.random.default_rng(0))
    assert_agrees_with_neo(case.open(), neo(case.path, gap_tolerance_ms=10))


def test_cut_files_give_whole_samples_and_one_warning(tmp_path):
    write_nsx(tmp_path / "a.ns6", [(0, RAMP)], period=1)
    write_ptp(tmp_path / "b.ns6", np.arange(20) * 33_333, RAMP)
    for path in (tmp_path / "a.ns6", tmp_path / "b.ns6"):
        path.write_bytes(path.read_bytes()[:-1])
        assert_array_equal(warned_once("cut short", BlackrockIO, path).get_analogsignal_chunk(), RAMP[:19])


def test_a_packet_whose_count_was_never_written(tmp_path):
    (tmp_path / "a.ns2").write_bytes(nsx_header(2) + nsx_packet(0, RAMP, count=0))
    assert_array_equal(warned_once("never closed", BlackrockIO, tmp_path / "a").get_analogsignal_chunk(), RAMP)
    (tmp_path / "a.ns2").write_bytes(nsx_header(2) + nsx_packet(0, RAMP, count=2))
    assert_array_equal(warned_once("at byte 463", BlackrockIO, tmp_path / "a").get_analogsignal_chunk(), RAMP[:2])


def test_choosing_files(tmp_path):
    blackrock.paused(tmp_path, np.random.default_rng(0))
    for choice, expected in [(None, ["2", "4"]), ("max", ["4"]), (2, ["2"]), ([4, 2], ["4", "2"])]:
        assert BlackrockIO(tmp_path / "run", nsx_to_load=choice).header["signal_streams"]["id"].tolist() == expected
    with pytest.raises(FileNotFoundError, match=r"run\.ns5"):
        BlackrockIO(tmp_path / "run", nsx_to_load=5)
    with pytest.raises(FileNotFoundError, match="no NSx or NEV"):
        BlackrockIO(tmp_path / "other")
    assert type(get_io(tmp_path)) is type(get_io(tmp_path / "run")) is BlackrockIO
    (tmp_path / "run.ns4").rename(tmp_path / "renamed.bin")
    assert get_io(tmp_path / "renamed.bin").get_signal_sampling_rate() == 10000


@pytest.mark.parametrize(
    "entry",
    [
        "gin-blackrock_2_1/l101210-001-02.nev",
        "gin-blackrock_3_0/file_spec_3_0.nev",
        "gin-segment-PauseCorrect/pause_correct.nev",
        "gin-segment-PauseSpikesOutside/pause_spikes_outside_seg.nev",
        "gin-segment-ResetFail/reset_fail.nev",
    ],
)
def test_corpus_agrees_with_neo(neo, corpus, entry):
    path = corpus / "blackrock" / entry
    # Neo takes seconds over the waveforms of hundreds of units, so they are compared in one file for each spec.
    skipped = [] if "3_0" in entry or "Reset" in entry else ["waveforms"]
    assert_agrees_with_neo(get_io(path), neo(path), skipped)


def test_corpus_spikes_outside_the_signals_agree_with_neo(neo, corpus):
    path = corpus / "blackrock/gin-segment-PauseCorrect/pause_correct"
    other = str(corpus / "blackrock/gin-segment-PauseSpikesOutside/pause_spikes_outside_seg.nev")
    theirs = neo(path, nev_override=other)
    assert_agrees_with_neo(BlackrockIO(path, nev_override=other), theirs, ["waveforms"])


def test_corpus_spec_2_1_equals_its_matlab_export_and_keeps_the_last_sample(neo, corpus):
    folder = corpus / "blackrock/gin-blackrock_2_1"
    reader, export = BlackrockIO(folder / "l101210-001"), scipy.io.loadmat(folder / "l101210-001.mat")
    samples = reader.get_analogsignal_chunk()
    assert_array_equal(samples[:-1], export["lfp"].T)
    assert samples[-1].tobytes() == (folder / "l101210-001.ns2").read_bytes()[-12:]
    for index, train in enumerate(reader.read_segment(lazy=True).spiketrains):
        mine = ((export["el"] == train.annotations["channel_id"]) & (export["un"] == train.annotations["unit_id"]))[
            :, 0
        ]
        assert_array_equal(reader.get_spike_timestamps(0, 0, index), export["ts"][mine, 0])
        assert_array_equal(reader.get_spike_raw_waveforms(0, 0, index)[:, 0], export["wf"][mine])
    theirs = neo(folder / "l101210-001")
    assert_agrees_with_neo(reader, theirs, ["signals", "bounds", "spikes"])
    for field in ("name", "id", "units", "gain"):
        expected = theirs.header["signal_channels"][field].tolist()
        assert reader.header["signal_channels"][field].tolist() == pytest.approx(expected)
        assert BlackrockIO(folder / "l101210-001", load_nev=False).header["signal_channels"][field].tolist() == (
            pytest.approx(expected)
        )
    alone = warned_once("left raw", BlackrockIO, corpus / "blackrock/v2.1-ns2-without-nev/example_2.ns2")
    assert_array_equal(alone.read_segment().analogsignals[0].magnitude, samples)
