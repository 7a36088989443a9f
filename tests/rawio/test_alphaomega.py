import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import AlphaOmegaIO, get_io
from tests.formats.alphaomega import DEFINITIONS, analog, data, edge, run, session, write_mpx
from tests.oracle import assert_agrees_with_neo, neo_reader, quietly

RAMP = np.arange(100, dtype="<i2")


def outline(reader):
    return [
        [(signal.name, float(signal.t_start), signal.shape) for signal in segment.analogsignals]
        for segment in reader.read_block().segments
    ]


def assert_agrees_but_for_gains_and_starts(ours, theirs):
    assert_agrees_with_neo(ours, theirs, ["signals"])
    for table in ("signal_streams", "signal_channels"):
        assert ours.header[table][["name", "id"]].tolist() == theirs.header[table][["name", "id"]].tolist()
    assert_allclose(ours.header["signal_channels"]["gain"], 1 / theirs.header["signal_channels"]["gain"])
    assert_array_equal(*(reader.header["spike_channels"]["wf_left_sweep"] for reader in (ours, theirs)))
    for index in range(ours.segment_count(0)):
        for stream in range(ours.signal_streams_count()):
            with quietly():
                assert_array_equal(*(r.get_analogsignal_chunk(0, index, stream_index=stream) for r in (ours, theirs)))
            lag = ours.get_signal_t_start(0, index, stream) - theirs.get_signal_t_start(0, index, stream)
            assert abs(lag) * ours.get_signal_sampling_rate(stream) < 1


@pytest.mark.parametrize("lists", [None, ["i211119-0002.lsx"]])
def test_real_session_agrees_with_neo(corpus, lists):
    folder = corpus / "alphaomega/mpx-v4"
    with pytest.warns(NeoReadWriteWarning, match="ACC_X.*±80 V.*in doubt"):
        ours = get_io(folder, lsx_files=lists)
    assert_agrees_but_for_gains_and_starts(ours, neo_reader("AlphaOmegaIO", folder, lsx_files=lists))
    assert ours.header["signal_channels"]["gain"][-1] == pytest.approx(38.14697 / 192)


def test_generated_session_agrees_with_neo(tmp_path):
    reader = session(tmp_path, np.random.default_rng(0)).open()
    assert_agrees_but_for_gains_and_starts(reader, neo_reader("AlphaOmegaIO", tmp_path))
    segment = reader.read_segment()
    assert [events.labels.tolist() for events in segment.events] == [["1", "1"], ["40000", "40000"]]
    assert segment.spiketrains[0].array_annotations["unit_numbers"].tolist() == [1] * 4


def test_real_map_file(corpus):
    reader = get_io(corpus / "alphaomega/map-old-1")
    assert outline(reader) == [
        [
            ("Local Field Potential", 30171 / 781.25, (1001, 16)),
            ("Spike Train", 965499 / 25000, (32002, 16)),
            ("AC", 482749 / 12500, (16002, 16)),
            ("ANC", 241374 / 6250, (8002, 16)),
        ]
    ]
    segment = reader.read_segment(load_waveforms=True)
    wide = segment.analogsignals[1]
    assert wide.array_annotations["channel_names"].tolist() == [f"SPK{n}" for n in range(1, 17)]
    assert wide.magnitude[0, :2].tolist() == [-0x198, 0x7FC]
    assert (len(segment.spiketrains), len(segment.events)) == (16, 26)
    assert segment.spiketrains[0].waveforms.shape == (33, 1, 49)
    assert all(38.6 < times.min() <= times.max() < 39.91 for times in (e.magnitude for e in segment.events))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_lists_as_people_save_them(tmp_path, encoding):
    session(tmp_path, np.random.default_rng(0))
    (tmp_path / "LIST.LSX").write_bytes("\r\nC:\\données\\f2.MPX\r\n\r\n".encode(encoding))
    for reader in (get_io(tmp_path / "LIST.LSX"), AlphaOmegaIO(filename=tmp_path, lsx_files=["list.lsx"])):
        assert (reader.segment_count(0), reader.segment_t_start(0, 0)) == (1, 9)


def test_files_are_joined_by_time_and_a_missing_one_is_reported(tmp_path):
    for name, tick in [("c", 0), ("a", 100), ("b", 200), ("d", 900), ("e", 1000)]:
        write_mpx(tmp_path / f"{name}.mpx", DEFINITIONS + run(1, tick, RAMP + tick), tick / 1e4, (tick + 99) / 1e4)
    (tmp_path / "all.lsx").write_text("\n".join(f"{name}.mpx" for name in "abcdef"))
    with pytest.warns(NeoReadWriteWarning, match=r"f\.mpx is listed"):
        reader = AlphaOmegaIO(tmp_path / "all.lsx")
    assert [reader.get_analogsignal_chunk(0, n)[:, 0].tolist() for n in (0, 1)] == [[*range(300)], [*range(900, 1100)]]


def test_a_gap_is_reported_or_closed(tmp_path):
    blocks = [*DEFINITIONS, *run(1, 0, RAMP), *run(1, 150, RAMP), edge(6, 20, 1), edge(6, 160, 0)]
    path = write_mpx(tmp_path / "a.mpx", blocks, 0, 0.0249)
    with pytest.warns(NeoReadWriteWarning, match="5 ms"):
        reader = AlphaOmegaIO(path)
    assert outline(reader) == [[("Raw Analog", 0, (100, 1))], [("Raw Analog", 0.015, (100, 1))]]
    assert [reader.get_event_timestamps(0, index)[0].tolist() for index in (0, 1)] == [[20], [160]]
    assert outline(AlphaOmegaIO(path, gap_tolerance_ms=5)) == [[("Raw Analog", 0, (200, 1))]]


def test_the_counter_running_over_is_no_gap(tmp_path):
    tick = 2**32 - 10
    path = write_mpx(tmp_path / "a.mpx", DEFINITIONS + run(1, tick, RAMP), tick / 1e4, (tick + 99) / 1e4)
    assert outline(AlphaOmegaIO(path)) == [[("Raw Analog", tick / 1e4, (100, 1))]]


def test_a_file_from_after_the_fast_counter_ran_over(tmp_path):
    tick = 2**32 + 704
    blocks = [*DEFINITIONS, *run(1, tick, RAMP), *run(3, tick // 10, RAMP[:10]), edge(6, 724, 1)]
    reader = AlphaOmegaIO(write_mpx(tmp_path / "a.mpx", blocks, tick / 1e4, (tick + 99) / 1e4))
    assert [start for _, start, _ in outline(reader)[0]] == [tick / 1e4] * 2
    assert reader.get_event_timestamps()[0].tolist() == [tick + 20]


def test_channels_of_other_names_and_lengths_are_kept(tmp_path):
    blocks = [*DEFINITIONS, analog(8, b"Macro LFP 01 / Central", 1.1), *run(8, 11, RAMP)]
    path = write_mpx(tmp_path / "a.mpx", blocks + run(1, 100, RAMP) + run(2, 100, RAMP[:50]), 0.01, 0.1)
    expected = [("Raw Analog", 0.01, (100, 1)), ("Raw Analog 2", 0.01, (50, 1)), ("Macro LFP", 0.01, (100, 1))]
    assert outline(AlphaOmegaIO(path)) == [expected]
    unpruned = AlphaOmegaIO(path, prune_channels=False)
    assert outline(unpruned) == [expected]
    assert [len(unpruned.header[f"{kind}_channels"]) for kind in ("signal", "spike", "event")] == [5, 1, 2]


def test_blocks_across_the_pieces_of_a_scan_and_a_cut_end(tmp_path):
    samples = np.arange(400_000).astype("<i2")
    pairs = zip(run(1, 0, samples, 997), run(2, 0, -samples, 997), strict=True)
    path = write_mpx(tmp_path / "a.mpx", DEFINITIONS + [block for pair in pairs for block in pair], 0, 40)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(NeoReadWriteWarning, match="cut short") as caught:
        reader = AlphaOmegaIO(path)
    assert len(caught) == 1
    assert_array_equal(reader.get_analogsignal_chunk(), np.column_stack([samples, -samples])[: 401 * 997])


def test_errors_name_the_cause(tmp_path):
    with pytest.raises(NeoReadWriteError, match=r"no \.mpx or \.map file"):
        AlphaOmegaIO(tmp_path)
    with pytest.raises(NeoReadWriteError, match="defines a channel twice"):
        AlphaOmegaIO(write_mpx(tmp_path / "a.mpx", DEFINITIONS * 2, 0, 1))
    reader = AlphaOmegaIO(write_mpx(tmp_path / "b.mpx", [*DEFINITIONS, data(4, 1, RAMP), data(4, 9, RAMP[:8])], 0, 1))
    with pytest.raises(NeoReadWriteError, match="from 8 to 100 samples"):
        reader.read_segment(load_waveforms=True)
