import datetime
import os
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError
from neofast.io import NeuralynxIO, get_io
from tests.formats import neuralynx
from tests.formats.neuralynx import START, write_events, write_ncs, write_spikes
from tests.oracle import assert_agrees_with_neo, neo_reader
from tests.rawio.opening import timing, warned_once

RAMP = np.arange(2048)


@pytest.mark.parametrize("keep", [False, True])
def test_a_session_agrees_with_neo(tmp_path, keep):
    neuralynx.session(tmp_path, np.random.default_rng(0))
    write_spikes(tmp_path / "TT1.ntt", START + np.array([10, 20]), [0, 3], np.arange(256).reshape(2, 4, 32))
    ours, theirs = NeuralynxIO(tmp_path, keep_original_times=keep), neo_reader("NeuralynxIO", tmp_path)
    if keep:
        assert ours.get_signal_t_start(0, 0, 0) == 1.6e9
        assert ours.read_segment().spiketrains[0].magnitude.tolist() == [1.6e9 + 0.002]
    else:
        fields = [name for name in ours.header["spike_channels"].dtype.names if name != "id"]
        assert ours.header["spike_channels"][fields].tolist() == theirs.header["spike_channels"][fields].tolist()
        # Neo's times, which pass through seconds since 1970, are only good to a quarter of a microsecond.
        assert_agrees_with_neo(ours, theirs, ["spikes", "events"])
        assert ours.header["event_channels"].tolist() == theirs.header["event_channels"].tolist()
        assert_array_equal(ours.get_spike_raw_waveforms(0, 0, 3), theirs.get_spike_raw_waveforms(0, 0, 3))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
def test_headers_in_any_encoding(tmp_path, encoding):
    write_ncs(tmp_path / "a.NCS", 3, RAMP, encoding=encoding, AcqEntName="Côté 1", ADBitVolts="0,000002")
    block = get_io(tmp_path / "a.NCS").read_block()
    (signal,) = block.segments[0].analogsignals
    assert_array_equal(signal.magnitude[:, 0], RAMP * 2)
    assert signal.array_annotations["channel_names"].tolist() == ["Côté 1"]
    assert signal.array_annotations["DspFilterDelay_µs"].tolist() == [484]
    assert block.rec_datetime == datetime.datetime(2021, 2, 26, 15, 46, 52)


def test_each_wire_has_its_own_gain(tmp_path):
    write_spikes(tmp_path / "a.ntt", [5], [0], np.ones((1, 4, 8)), ADBitVolts="1e-6 2e-6 3e-6 4e-6", InputInverted=True)
    for train in NeuralynxIO(tmp_path).read_segment(load_waveforms=True).spiketrains:
        assert_allclose(train.waveforms.magnitude[0, :, 7], [-1, -2, -3, -4])


def test_gaps(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP, stamps=[0, 16_010, 33_010, 549_010])
    split = [(0, 1024), (0.03301, 512), (0.54901, 512)]
    assert timing(warned_once("2 gap(s)", NeuralynxIO, tmp_path)) == split
    assert timing(NeuralynxIO(tmp_path, strict_gap_mode=True)) == split
    assert timing(NeuralynxIO(tmp_path, gap_tolerance_ms=0.9)) == split
    for options in ({"gap_tolerance_ms": 1}, {"strict_gap_mode": False}):
        assert timing(NeuralynxIO(tmp_path, **options)) == [(0, 1536), (0.54901, 512)]


def test_events_in_a_gap_go_to_the_nearer_segment(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP[:1024], stamps=[0, 10**7])
    write_events(tmp_path / "a.nev", [(17_000, 19, 0, "Stopping"), (9_999_000, 19, 0, "Démarrage")])
    write_events(tmp_path / "b.nev", [(100, 11, -1, "TTL")])
    segments = NeuralynxIO(tmp_path, gap_tolerance_ms=1).read_block().segments
    assert [[event.labels.tolist() for event in segment.events] for segment in segments] == [
        [["Stopping"], ["TTL"]],
        [["Démarrage"], []],
    ]
    assert segments[0].events[1].name == "Events event_id=11 ttl=-1"


def test_streams_are_named_after_their_own_channels(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP, rate=2000)
    write_ncs(tmp_path / "b.ncs", 1, RAMP)
    write_ncs(tmp_path / "c.ncs", 2, RAMP, stamps=START + 5000 + np.arange(4) * 16000)
    reader = NeuralynxIO(tmp_path)
    names = [f"stream{n}_{rate}Hz_1mVRange_DSPFilter0" for n, rate in enumerate([2000, 32000, 32000])]
    assert reader.header["signal_streams"]["name"].tolist() == names
    assert [timing(reader, stream) for stream in range(3)] == [[(0, 2048)], [(0, 2048)], [(0.005, 2048)]]


def test_a_stream_that_misses_a_segment(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP[:1024], stamps=[0, 10**7])
    write_ncs(tmp_path / "b.ncs", 1, RAMP[:512], stamps=[10**7])
    segments = NeuralynxIO(tmp_path, gap_tolerance_ms=1).read_block().segments
    assert [[float(signal.t_start) for signal in segment.analogsignals] for segment in segments] == [[0], [10, 10]]


def test_a_cut_file_gives_whole_records_and_one_warning(tmp_path):
    for number in range(3):
        write_ncs(tmp_path / f"{number}.ncs", number, RAMP)
    os.truncate(tmp_path / "1.ncs", 16384 + 3 * 1044 + 500)
    samples = warned_once("1.ncs is cut short", NeuralynxIO, tmp_path).get_analogsignal_chunk()
    assert_array_equal(samples, np.tile(RAMP[:1536, None], 3))


def test_a_much_shorter_file_does_not_shorten_the_others(tmp_path):
    write_ncs(tmp_path / "a.ncs", 0, RAMP, rate=100)
    write_ncs(tmp_path / "b.ncs", 1, RAMP[:512], rate=100)
    write_ncs(tmp_path / "unused.ncs", 2, RAMP[:0])
    assert [signal.shape for signal in NeuralynxIO(tmp_path).read_segment().analogsignals] == [(2048, 1), (512, 1)]


def test_choosing_files(tmp_path):
    neuralynx.session(tmp_path, np.random.default_rng(0))

    def names(*arguments, **options):
        return NeuralynxIO(*arguments, **options).header["signal_channels"]["name"].tolist()

    assert names(tmp_path, include_filenames=["LFP.Ncs", "CSC1.ncs"]) == ["LFP", "CSC1"]
    assert names(tmp_path, exclude_filename="CSC0.ncs") == ["CSC1", "LFP"]
    assert names(tmp_path / "CSC1.ncs") == names(filename=tmp_path / "CSC1.ncs") == ["CSC1"]
    with pytest.raises(FileNotFoundError, match=r"absent\.ncs"):
        names(tmp_path, include_filenames="absent.ncs")


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"valid": 513}, "counts 513 samples"), ({"ADBitVolts": "x"}, "ADBitVolts"), ({"RecordSize": 99}, "99 bytes")],
)
def test_errors_name_the_file_and_the_cause(tmp_path, options, cause):
    write_ncs(tmp_path / "bad.ncs", 0, RAMP, **options)
    with pytest.raises(NeoReadWriteError, match=rf"bad\.ncs.*{cause}"):
        NeuralynxIO(tmp_path)


def test_384_files_under_a_limit_of_256_descriptors(tmp_path):
    for number in range(384):
        write_ncs(tmp_path / f"CSC{number:03}.ncs", number, RAMP[:1024] + number)
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        (signal,) = NeuralynxIO(tmp_path).read_segment().analogsignals
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert_array_equal(signal.magnitude * 2, RAMP[:1024, None] + np.arange(384))


def test_the_index_and_the_pickle_are_small(tmp_path):
    stamps = np.arange(33_384) * 16_000 + (np.arange(33_384) >= 32_768) * 10**6
    write_ncs(tmp_path / "a.ncs", 0, np.zeros(512 * len(stamps), np.int16), stamps=stamps)
    write_spikes(tmp_path / "a.nse", stamps, 0, np.zeros((len(stamps), 1, 32)))
    NeuralynxIO(tmp_path, gap_tolerance_ms=1)
    tracemalloc.start()
    reader = NeuralynxIO(tmp_path, gap_tolerance_ms=1)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert timing(reader) == [(0, 32_768 * 512), (525.288, 616 * 512)]
    assert len(reader.get_spike_timestamps(0, 1, 0)) == 616
    assert held < 80_000 and len(pickle.dumps(reader)) < 10_000


@pytest.mark.filterwarnings("ignore:.*DspDelayCompensation")
@pytest.mark.parametrize("name", ["BML", "BML_unfilledsplit", "Cheetah_v1.1.0", "Cheetah_v5.5.1", "Cheetah_v6.4.1dev"])
def test_corpus_agrees_with_neo(corpus, name):
    path = corpus / "neuralynx" / f"gin-{name}"
    ours, theirs = get_io(path, gap_tolerance_ms=0.1), neo_reader("NeuralynxIO", path, gap_tolerance_ms=0.1)
    assert_agrees_with_neo(ours, theirs)
    mine, other = (reader.raw_annotations["blocks"][0]["segments"][0]["signals"][0] for reader in (ours, theirs))
    for key, values in other["__array_annotations__"].items():
        assert mine["__array_annotations__"][key].tolist() == values.tolist(), key
    assert ours.ncs_filenames == dict(theirs.ncs_filenames) or name.startswith("BML")
    for file in ours.ncs_filenames.values() if name.startswith("Cheetah") else ():
        mine, other = ours.file_headers[file], theirs.file_headers[file]
        assert mine.keys() == other.keys()
        for key in mine.keys() - {"ApplicationVersion", "ProbeName"}:  # Neo takes the next line for an empty value
            assert mine[key] == other[key], key


def test_corpus_rate_of_early_hardware_is_that_of_its_timestamps(corpus):
    """The header says 27,789 Hz, but records of 512 samples are 17,920 us apart."""
    path = corpus / "neuralynx/gin-Cheetah_v4.0.2"
    ours, theirs = NeuralynxIO(path), neo_reader("NeuralynxIO", path)
    assert ours.get_signal_sampling_rate() == pytest.approx(512 / 0.01792)
    assert_array_equal(ours.get_analogsignal_chunk(), theirs.get_analogsignal_chunk())
    assert_agrees_with_neo(ours, theirs, ["signals"])


def test_corpus_files_with_bare_headers(corpus):
    folder = corpus / "neuralynx"
    (signal,) = warned_once("left raw", NeuralynxIO, folder / "minimal-header-ncs").read_segment().analogsignals
    records = np.fromfile(folder / "minimal-header-ncs/TestFile.Ncs", neuralynx.NCS, offset=16384)
    assert_array_equal(signal.magnitude.ravel(), records["samples"].ravel())
    assert float(signal.sampling_rate) == 32000
    reader = warned_once("left raw", NeuralynxIO, folder / "mclust-sample-ntt")
    spikes = np.fromfile(folder / "mclust-sample-ntt/sampleneuralynxtt.ntt", "<u8, V40, (32,4)<i2", offset=16384)
    assert_array_equal(reader.get_spike_timestamps(), spikes["f0"])
    assert_array_equal(reader.get_spike_raw_waveforms(), spikes["f2"].transpose(0, 2, 1))
