import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import OpenEphysIO, get_io
from neofast.rawio.openephys.headers import split_start
from tests.formats.openephys import write_continuous, write_events, write_spikes
from tests.oracle import assert_agrees_with_neo, neo_reader, quietly

SAMPLES = np.arange(1, 3073)


def raw_segments(reader):
    places = [(0, index, 0) for index in range(reader.segment_count(0))]
    return [(reader.get_signal_t_start(*at), reader.get_analogsignal_chunk(*at[:2]).T.tolist()) for at in places]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("100_CH1", "CH1", 2), ("100_CH1", (1,))),
        (("100_CH1_2", "CH1", 2), ("100_CH1", (2,))),
        (("100_7", "CH7", 2), ("100_7", (1,))),
        (("100_2_2", "2", 2), ("100_2", (2,))),
        (("100_probe_2", "2", 2), ("100_probe_2", (1,))),
        (("100_CH1_2_0", "CH1", 2), ("100_CH1", (2, 0))),
        (("Electrode_1", "Electrode_1"), ("Electrode_1", (1,))),
        (("Electrode_1_3", "Electrode_1"), ("Electrode_1", (3,))),
    ],
)
def test_file_names(arguments, expected):
    assert split_start(*arguments) == expected


def test_a_gap_is_reported_split_closed_or_filled(tmp_path):
    write_continuous(tmp_path / "100_CH1.CONTINUOUS", SAMPLES, [0, 1024, 2058])
    before, after = SAMPLES[:2048].tolist(), SAMPLES[2048:].tolist()
    with pytest.warns(NeoReadWriteWarning, match="1 gap.* 10 ms"):
        assert raw_segments(OpenEphysIO(tmp_path)) == [(0, [before]), (2.058, [after])]
    assert raw_segments(OpenEphysIO(tmp_path, gap_tolerance_ms=10)) == [(0, [before + after])]
    assert raw_segments(OpenEphysIO(tmp_path, fill_gap_value=-7)) == [(0, [before + [-7] * 10 + after])]
    assert raw_segments(OpenEphysIO(tmp_path, None, 0, gap_tolerance_ms=10)) == [(0, [before + [0] * 10 + after])]
    assert raw_segments(OpenEphysIO(tmp_path, None, 0, gap_tolerance_ms=9)) == [(0, [before]), (2.058, [after])]
    lane = OpenEphysIO(tmp_path, fill_gap_value=np.nan).get_analogsignal_chunk()[:, 0]
    assert_array_equal(lane, before + [np.nan] * 10 + after)


def test_channels_are_lined_up_by_their_timestamps(tmp_path):
    write_continuous(tmp_path / "100_CH1.continuous", SAMPLES, [0, 1024, 2048])
    write_continuous(tmp_path / "100_CH2.continuous", -SAMPLES, [1000, 2024, 3048], channel="CH2")
    with pytest.warns(NeoReadWriteWarning, match="different times"):
        assert raw_segments(OpenEphysIO(tmp_path)) == [(1.0, [SAMPLES[1000:].tolist(), (-SAMPLES[:2072]).tolist()])]
    write_continuous(tmp_path / "100_CH2.continuous", -SAMPLES, [0, 1024, 0], channel="CH2")
    with pytest.raises(NeoReadWriteError, match=r"100_CH2.*backwards"):
        OpenEphysIO(tmp_path)


def test_records_after_lost_bytes_are_found_again(tmp_path):
    path = tmp_path / "100_CH1.continuous"
    write_continuous(path, SAMPLES, [0, 1024, 2048])
    path.write_bytes(path.read_bytes()[:4000] + path.read_bytes()[4003:])
    with pytest.warns(NeoReadWriteWarning, match="damaged in 1 place.*byte 3094: 2067 bytes"):
        found = raw_segments(OpenEphysIO(tmp_path, gap_tolerance_ms=0))
    assert found == [(0, [SAMPLES[:1024].tolist()]), (2.048, [SAMPLES[2048:].tolist()])]


def test_long_files_and_files_that_a_crash_left_empty(tmp_path):
    ticks = 1024 * np.arange(200)
    write_continuous(tmp_path / "100_CH1_0.continuous", np.zeros(200 * 1024), ticks)
    write_continuous(tmp_path / "100_CH1_1.continuous", np.zeros(200 * 1024), ticks + 7 * (ticks >= 150 * 1024))
    for name in ("all_channels_0.events", "messages.events", "a_0.spikes"):
        (tmp_path / name).touch()
    with pytest.warns(NeoReadWriteWarning, match="inside its header.*1 more"):
        found = raw_segments(OpenEphysIO(tmp_path, gap_tolerance_ms=0))
    assert [(t_start, len(lanes[0]) // 1024) for t_start, lanes in found] == [(0, 200), (0, 150), (153.607, 50)]


def test_streams_of_different_rates_keep_their_own_clocks(tmp_path):
    for stream, rate in [("100_AP", 30000), ("100_LFP", 2500)]:
        write_continuous(tmp_path / f"{stream}_CH1.continuous", SAMPLES, [0, 1024, 2048], rate=rate)
        write_events(tmp_path / f"{stream}.events", [1500], [1])
    segment = get_io(tmp_path / "100_AP.events").read_segment()
    assert [signal.name for signal in segment.analogsignals] == ["Signals 100_AP CH", "Signals 100_LFP CH"]
    assert [(events.item(), events.labels.item()) for events in segment.events] == [(0.05, "3#100#2"), (0.6, "3#100#2")]


def test_waveforms_take_the_exact_gain_of_each_channel(tmp_path):
    write_continuous(tmp_path / "100_CH1.continuous", SAMPLES, [0, 1024, 2048], gain=0.195)
    write_spikes(tmp_path / "a.spikes", [5], 0, np.full((1, 2, 1), -1000), 5000)
    write_spikes(tmp_path / "b.spikes", [5], 0, np.full((1, 2, 1), -1000), [5000, 20000])
    trains = OpenEphysIO(tmp_path).read_segment(load_waveforms=True).spiketrains
    assert_allclose([train.waveforms.magnitude.ravel() for train in trains], [[-195, -195], [-195, -50]], rtol=1e-6)


def assert_same_spikes(ours, theirs):
    """Neo finds spikes only when it is given a window."""
    assert ours.header["spike_channels"].tolist() == [
        pytest.approx(row) for row in theirs.header["spike_channels"].tolist()
    ]
    for unit in range(ours.spike_channels_count()):
        for method in ("get_spike_timestamps", "get_spike_raw_waveforms"):
            parts = [getattr(ours, method)(0, index, unit) for index in range(ours.segment_count(0))]
            others = [getattr(theirs, method)(0, index, unit, 0, 1e4) for index in range(theirs.segment_count(0))]
            assert sum(map(len, parts))
            assert_array_equal(np.concatenate(parts), np.concatenate(others))


@pytest.mark.parametrize(
    ("name", "differences"),
    [
        ("gin-OpenEphys_SampleData_1", []),
        ("gin-OpenEphys_SampleData_2_multiple_starts", ["names"]),  # Neo names the events after the last file
        ("v0.6.7-continuous-spikes", ["events"]),  # Neo finds none
    ],
)
def test_real_files_agree_with_neo(name, differences, corpus):
    path = corpus / "openephys" / name
    ours, theirs = OpenEphysIO(path, fill_gap_value=0), neo_reader("OpenEphysIO", path)
    assert_agrees_with_neo(ours, theirs, except_for=["spikes", *differences])
    assert_same_spikes(ours, theirs)


def test_real_pause_starts_a_segment(corpus):
    segments = get_io(corpus / "openephys/gin-OpenEphys_SampleData_2_multiple_starts").read_block().segments
    signals = [segment.analogsignals[0] for segment in segments]
    # As messages.events and Continuous_Data.openephys say.
    assert [round(float(signal.t_start) * 40000) for signal in signals] == [49184, 259840, 42688]
    assert len(signals[0]) == (239074 - 1024) // 2070 * 1024
    for signal, segment in zip(signals, segments, strict=True):
        assert signal.t_start <= segment.spiketrains[0].min() < segment.spiketrains[0].max() < signal.t_stop


def test_real_0_6_7_agrees_with_the_makers_reader(corpus):
    path = corpus / "openephys/v0.6.7-continuous-spikes"
    segment = get_io(path).read_segment(load_waveforms=True)
    module = pytest.importorskip("open_ephys.analysis.formats.OpenEphysRecording")
    with quietly():
        theirs = module.OpenEphysRecording(str(path))
        events, spikes = theirs.events, theirs.spikes
    lines, messages = segment.events
    found = zip(
        np.rint(lines.magnitude * 40000), *(lines.array_annotations[k] for k in ("chan_id", "event_id")), strict=True
    )
    assert sorted(found) == sorted(zip(events.sample_number, events.line - 1, events.state, strict=True))
    assert (len(messages), messages.labels[0], messages[0].item()) == (15, "TTL Line=1 State=0", 251635 / 40000)
    for train, other in zip(segment.spiketrains, spikes, strict=True):
        # That reader gives the first time twice and drops the last.
        assert len(train) == len(other.sample_numbers)
        assert set(other.sample_numbers) <= set(np.rint(train.magnitude * 40000))
    train, signal = segment.spiketrains[0], segment.analogsignals[0]
    first = round(float(train[100] - signal.t_start) * 40000) - 9
    assert_allclose(train.waveforms[100].magnitude.T, signal.magnitude[first : first + 40, :2], atol=0.06)


def test_real_folders_without_signals(corpus):
    segment = get_io(corpus / "openephys/2017-tetrode-spikes-events").read_segment()
    assert [len(train) for train in segment.spiketrains] == [3, 3, 4, 543, 55, 24, 18, 11]
    # The events' header says 44.1 kHz; the spikes and the messages say 30 kHz.
    assert (len(segment.events[0]), segment.events[0][-1].item()) == (4764, 307114 / 30000)
    with pytest.raises(NeoReadWriteError, match=r"100_CH1\.continuous: no such file"):
        get_io(corpus / "openephys/events-and-headers-only")
