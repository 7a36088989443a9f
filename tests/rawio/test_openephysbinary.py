import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import OpenEphysBinaryIO, get_io
from neofast.rawio.openephysbinary.events import pair_edges
from tests.formats.case import write_case
from tests.formats.openephysbinary import save, write_events, write_stream, write_structure
from tests.oracle import assert_agrees_with_neo, neo_reader

SAMPLES = np.arange(200).reshape(100, 2)
GAPPED = np.r_[0:50, 1050:1100]


def write(recording, numbers=range(500, 600), **options):
    write_structure(recording, [write_stream(recording, "Board-100.B", SAMPLES, numbers, **options)])
    return recording / "continuous" / "Board-100.B"


def extents(reader):
    segments = reader.read_block().segments
    return [(round(float(one.t_start), 9), round(float(one.t_stop), 9)) for s in segments for one in s.analogsignals]


def test_a_gap_is_reported_split_or_closed(tmp_path):
    write(tmp_path, GAPPED)
    with pytest.warns(NeoReadWriteWarning, match="1 gap.* 1000 ms"):
        assert extents(OpenEphysBinaryIO(tmp_path)) == [(0, 0.05), (1.05, 1.1)]
    assert extents(OpenEphysBinaryIO(tmp_path, gap_tolerance_ms=999)) == [(0, 0.05), (1.05, 1.1)]
    assert extents(OpenEphysBinaryIO(tmp_path, gap_tolerance_ms=1000)) == [(0, 0.1)]


def test_a_gap_in_one_stream_shares_out_the_events(tmp_path):
    streams = [write_stream(tmp_path, name, SAMPLES, numbers) for name, numbers in [("a", GAPPED), ("b", range(100))]]
    text = write_events(tmp_path, "text", text=np.array(["é".encode(), b"x\0junk"]), timestamps=np.array([20, 1060]))
    write_structure(tmp_path, streams, [text])
    first, second = OpenEphysBinaryIO(tmp_path, gap_tolerance_ms=0).read_block().segments
    assert [[len(signal) for signal in one.analogsignals] for one in (first, second)] == [[50, 100], [50]]
    assert [(one.events[0].labels.item(), one.events[0].item()) for one in (first, second)] == [
        ("é", 0.02),
        ("x", 1.06),
    ]


@pytest.mark.parametrize(
    ("folder", "prefix"),
    [
        (".", ""),
        ("day 1/mouse.7", ""),
        ("experiment1/baseline", ""),
        ("Record Node 101", "Record Node 101#"),
        ("Record Node 101/recording3", "Record Node 101#"),
        ("Record Node 101/pilot/sleep", "Record Node 101#"),
    ],
)
def test_renamed_and_flattened_folders(folder, prefix, tmp_path):
    stream = write(tmp_path / folder)
    for path in (tmp_path, tmp_path / folder / "structure.oebin", stream / "continuous.dat"):
        signal = get_io(path).read_segment().analogsignals[0]
        assert (signal.name, float(signal.t_start)) == (f"{prefix}Board-100.B", 0.5)
    for file in stream.iterdir():
        file.rename(tmp_path / folder / file.name)
    assert_array_equal(OpenEphysBinaryIO(tmp_path).get_analogsignal_chunk(), SAMPLES)


def test_recordings_come_in_numeric_order_and_experiments_can_be_chosen(tmp_path):
    for first, name in enumerate(["experiment2/recording2", "experiment2/recording10", "experiment10/recording1"]):
        write(tmp_path / name, 1000 * first + np.arange(100))
    assert extents(OpenEphysBinaryIO(tmp_path)) == [(0, 0.1), (1, 1.1)]
    assert extents(OpenEphysBinaryIO(tmp_path, "experiment10")) == [(2, 2.1)]
    with pytest.raises(NeoReadWriteError, match=r"experiment10.*not.*experiment3"):
        OpenEphysBinaryIO(tmp_path, "experiment3")
    write(tmp_path / "experiment11/recording1", names=["X", "Y"])
    with pytest.raises(NeoReadWriteError, match="different channels"):
        OpenEphysBinaryIO(tmp_path)


def test_two_sessions_are_not_mixed(tmp_path):
    for session in "ab":
        write(tmp_path / session / "Record Node 101/experiment1/recording1")
    with pytest.raises(NeoReadWriteError, match="separate sessions"):
        OpenEphysBinaryIO(tmp_path)


def test_short_stale_or_missing_sample_numbers(tmp_path):
    def check(t_start, warning):
        with pytest.warns(NeoReadWriteWarning, match=warning) as caught:
            assert extents(OpenEphysBinaryIO(tmp_path)) == [(t_start, pytest.approx(t_start + 0.1))]
        assert len(caught) == 1

    numbers = write(tmp_path) / "sample_numbers.npy"
    save(numbers.parent, sample_numbers=np.zeros(0, "<i8"), timestamps=np.arange(700, 800) / 1000)
    numbers.write_bytes(numbers.read_bytes() + np.arange(700, 800, dtype="<i8").tobytes())
    assert extents(OpenEphysBinaryIO(tmp_path)) == [(0.7, 0.8)]
    numbers.write_bytes(numbers.read_bytes()[:-403])
    check(0.7, "cut short")
    numbers.unlink()
    check(0.7, "timestamps.npy says")
    numbers.with_name("timestamps.npy").unlink()
    check(0, "at 0 s")
    (tmp_path / "sync_messages.txt").write_text("Start Time for Board (100) - B @ 1000 Hz: 250\r\n")
    check(0.25, "sync_messages.txt says")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_structure_in_any_encoding(encoding, tmp_path):
    write(tmp_path, names=["µ1", "AUX1"])
    path = tmp_path / "structure.oebin"
    text = json.dumps(json.loads(path.read_text()), ensure_ascii=False, indent=1).replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    assert OpenEphysBinaryIO(tmp_path).header["signal_channels"][["name", "units"]].tolist() == [
        ("µ1", "uV"),
        ("AUX1", "V"),
    ]


@given(st.lists(st.sampled_from([1, -1, 2, -2, 3, -3, 0]), max_size=30))
def test_each_rise_is_paired_with_the_next_fall(states):
    rises = [index for index, state in enumerate(states) if state > 0]
    pairs = {rise: states.index(-states[rise], rise) for rise in rises if -states[rise] in states[rise:]}
    found = [part.tolist() for part in pair_edges(np.array(states, "i2"))]
    assert found == [list(pairs), list(pairs.values()), [rise for rise in rises if rise not in pairs]]


def test_pulses_and_waveforms_of_version_0_4(tmp_path):
    segment = write_case("openephysbinary-0.4", tmp_path).open().read_segment(load_waveforms=True)
    assert_allclose(segment.events[0].array_annotations["duration"].rescale("s").magnitude, [0.02, 0.05])
    train = segment.spiketrains[0]
    assert (train.name, float(train.left_sweep)) == ("ST0#0", 0.002)
    assert_allclose(train.waveforms.rescale("uV").magnitude, np.arange(10, 20).reshape(1, 2, 5) * 0.195, rtol=1e-6)


def test_unsynchronised_and_unfinished_pulses(tmp_path):
    columns = {"states": np.array([1, -1, 1]), "sample_numbers": np.array([10, 30, 70]), "timestamps": np.full(3, -1.0)}
    write_structure(tmp_path, [], [write_events(tmp_path, "B/TTL", **columns)])
    segment = OpenEphysBinaryIO(tmp_path).read_segment()
    assert (segment.events[0].item(), segment.events[0].array_annotations["duration"].item()) == (0.01, 0.02)
    assert segment.annotations["unfinished_pulses"]["B/TTL"].tolist() == [0.07]


def test_an_empty_event_file_does_not_withhold_the_signals(tmp_path):
    case = write_case("openephysbinary-0.4", tmp_path)
    next(tmp_path.rglob("channel_states.npy")).write_bytes(b"")
    with pytest.warns(NeoReadWriteWarning, match="TTL_1 is left out"):
        segment = case.open().read_segment()
    assert (len(segment.analogsignals[0]), len(segment.events), len(segment.spiketrains)) == (200, 0, 2)


def two_devices(folder, times):
    """Write a main stream, and a card whose samples 600 to 699 have these times. Both have a pulse at 0.52 s."""
    streams = [write_stream(folder, "Card-1.C", SAMPLES, range(600, 700))]
    streams.append(write_stream(folder, "Pix-2.A", SAMPLES, range(500, 600)))
    save(folder / "continuous/Card-1.C", timestamps=times)
    pulse = {"states": np.array([1, -1]), "timestamps": np.array([0.52, 0.53])}
    events = [
        write_events(folder, f"{name}/TTL", sample_numbers=np.array([first, first + 10]), **pulse)
        for name, first in (("Card-1.C", 620), ("Pix-2.A", 520))
    ]
    save(folder / "spikes/Detector-3.C/S", sample_numbers=np.array([650]))
    electrode = {"name": "S", "folder": "Detector-3.C/S", "sample_rate": 1000.0, "pre_peak_samples": 0}
    write_structure(folder, streams, events, [electrode | {"source_channels": [{"bit_volts": 1}]}])


@pytest.mark.parametrize("unknown", [0, 30])
def test_synchronised_devices_share_one_clock(unknown, tmp_path):
    times = 0.52 + np.arange(-20, 80) / 1002
    two_devices(tmp_path, np.where(np.arange(100) < unknown, -1, times))
    segment = OpenEphysBinaryIO(tmp_path).read_segment()
    card, probe = segment.analogsignals
    assert_allclose(card.times.magnitude, times)
    assert (card.annotations["first_sample_number"], card.annotations["nominal_sampling_rate"]) == (600, 1000)
    assert (float(probe.t_start), float(probe.sampling_rate)) == (0.5, 1000)
    assert [events.item() for events in segment.events] == [0.52, 0.52]
    assert segment.spiketrains[0].item() == pytest.approx(times[50])


def test_a_device_that_was_not_synchronised_keeps_its_events_on_its_own_clock(tmp_path):
    two_devices(tmp_path, np.full(100, -1.0))
    segment = OpenEphysBinaryIO(tmp_path).read_segment()
    assert [float(segment.analogsignals[0].t_start), segment.events[0].item()] == [0.6, 0.62]
    assert segment.spiketrains[0].item() == 0.65


@pytest.mark.parametrize(
    ("times", "warning", "t_start"),
    [(np.arange(100) / 500, "keep pace", 0.6), (np.r_[0:40, 45:65, 60:100] / 1000, "uneven.* 5 ms", 0)],
)
def test_faulty_timestamps_are_reported(times, warning, t_start, tmp_path):
    two_devices(tmp_path, times)
    with pytest.warns(NeoReadWriteWarning) as caught:
        segment = OpenEphysBinaryIO(tmp_path).read_segment()
    assert re.search(warning, str(caught[0].message))
    assert (float(segment.analogsignals[0].t_start), segment.events[0].item()) == (
        t_start,
        pytest.approx(t_start + 0.02),
    )


def test_real_pulses_fall_on_their_own_samples(corpus):
    for segment in (block.segments[0] for block in get_io(corpus / "openephysbinary/np-multiexp-multistream").read()):
        pulses = [events for events in segment.events if "duration" in events.array_annotations]
        assert len(pulses) == 3
        for signal, events in zip(segment.analogsignals, pulses, strict=True):
            first = signal.annotations.get("first_sample_number", round(float(signal.t_start) * 30000))
            expected = (events.array_annotations["sample_numbers"][0] - first) / float(signal.sampling_rate)
            assert float(events[0] - signal.t_start) == pytest.approx(expected, abs=1 / 30000)


def neo_of(path):
    theirs = neo_reader("OpenEphysBinaryIO", path)
    theirs.header["nb_segment"] = [theirs.segment_count(block) for block in range(theirs.block_count())]
    return theirs


@pytest.mark.parametrize("name", ["gin-neural_and_non_neural_data_mixed", "np-multiexp-multistream", "np1-with-sync"])
def test_real_files_agree_with_neo(name, corpus):
    ours, theirs = get_io(corpus / "openephysbinary" / name), neo_of(corpus / "openephysbinary" / name)
    assert_agrees_with_neo(ours, theirs, ["starts"] if name.startswith("np") else [])  # those are synchronised
    for table, fields in (("signal_buffers", ["name", "id"]), ("event_channels", ["name", "type"])):
        assert ours.header[table][fields].tolist() == theirs.header[table][fields].tolist()
    for channel in range(ours.event_channels_count()):
        assert_array_equal(*(reader.get_event_timestamps(0, 0, channel)[1] for reader in (ours, theirs)))
    # The NI card's range of ±10 V over 16 bits shows that its step is in volts.
    for channel, other in zip(ours.header["signal_channels"], theirs.header["signal_channels"], strict=True):
        is_card = channel["gain"] == pytest.approx(10 / 32767)
        assert channel["units"] == ("V" if is_card or "ADC" in channel["name"] else other["units"])


def test_real_version_0_4(corpus):
    path = corpus / "openephysbinary/gin-v0.4.4.1_with_spikes"
    ours = OpenEphysBinaryIO(path)
    assert_agrees_with_neo(ours, neo_of(path), except_for=["spikes", "events"])
    segment, folder = ours.read_segment(load_waveforms=True), next(path.rglob("spike_group_1"))
    electrodes, times, shapes = (
        np.load(folder / f"spike_{n}.npy") for n in ("electrode_indices", "times", "waveforms")
    )
    assert len(segment.spiketrains) == 8
    for number, train in enumerate(segment.spiketrains, 1):
        assert_array_equal(train.magnitude, times[electrodes == number] / 30000)
        assert_allclose(train.waveforms.magnitude, shapes[electrodes == number] * 0.195, rtol=1e-6)
    assert [len(events) for events in segment.events] == [0, 0, 513, 513]
    assert segment.events[2].labels[0] == "Color=green;Port=27021;Address=/green"


def test_real_spikes_agree_with_the_makers_reader(corpus):
    path = corpus / "openephysbinary/v0.6.7-spikes-events-no-dat"
    with pytest.warns(NeoReadWriteWarning, match=r"continuous\.dat is missing"):
        ours = OpenEphysBinaryIO(path)
    assert_agrees_with_neo(ours, neo_of(path), except_for=["spikes"])
    recording = pytest.importorskip("open_ephys.analysis").Session(str(path)).recordnodes[0].recordings[0]
    for train, theirs in zip(ours.read_segment(load_waveforms=True).spiketrains, recording.spikes, strict=True):
        assert_allclose(train.magnitude, theirs.timestamps)
        assert_allclose(train.waveforms.magnitude, theirs.waveforms, rtol=1e-6)


def test_real_folder_without_experiments(corpus):
    path = corpus / "openephysbinary/gui-bundled-datafiles"
    with pytest.warns(NeoReadWriteWarning, match="missing.*2 more"):
        signal = get_io(path).read_segment().analogsignals[0]
    assert_allclose(signal.magnitude, np.fromfile(next(path.rglob("*.dat")), "<i2").reshape(-1, 16) * 0.05, rtol=1e-6)


@pytest.mark.parametrize("name", ["np1", "np2-4shank", "np2-multishank", "onebox-np2014"])
def test_real_headers_name_the_missing_file_and_read_once_it_is_there(name, corpus, tmp_path):
    source = corpus / "openephysbinary" / f"oebin-{name}"
    with pytest.raises(NeoReadWriteError, match=r"continuous\.dat: no such file"):
        get_io(source)
    structure = next(source.rglob("structure.oebin"))
    recording = tmp_path / structure.parent.relative_to(source)
    for entry in json.loads(structure.read_text())["continuous"]:
        samples = np.random.default_rng(0).integers(-999, 999, (20, entry["num_channels"]))
        write_stream(recording, entry["folder_name"], samples, range(300, 320), entry["sample_rate"])
    shutil.copyfile(structure, recording / structure.name)
    ours, theirs = get_io(tmp_path), neo_of(tmp_path)
    assert ours.header["signal_streams"].tolist() == theirs.header["signal_streams"].tolist()
    fields = ["name", "id", "sampling_rate", "gain", "stream_id", "buffer_id"]
    assert ours.header["signal_channels"][fields].tolist() == theirs.header["signal_channels"][fields].tolist()
    for stream in range(ours.signal_streams_count()):
        assert_array_equal(*(reader.get_analogsignal_chunk(stream_index=stream) for reader in (ours, theirs)))
        # Neo gives a sync stream the start of another file.
        assert ours.get_signal_t_start(0, 0, stream) == 300 / ours.get_signal_sampling_rate(stream)
