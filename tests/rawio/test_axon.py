import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import AxonIO, get_io
from tests.formats.axon import GAINS, noise, write_abf1, write_abf2
from tests.oracle import assert_agrees_with_neo, neo_reader, quietly

REAL = """
    1.3-fetchex 1.3-invalid-date 1.65-myokit 1.83-file-axon-3 1.84-4ch 2.0-episodic-3ch 2.0-file-axon-5 2.3-varlength
    2.5-gapfree-16ch 2.6-episodic-tag 2.6-float32 2.6-ic-ramp 2.6-invalid-date 2.9-4ch
"""


@pytest.fixture(params=REAL.split())
def real(request, corpus):
    return next((corpus / "axon" / f"abf{request.param}").glob("*.abf"))


@pytest.fixture
def sweeps():
    return noise(np.random.default_rng(0), [128] * 3, 2)


def starts(reader):
    return [reader.segment_t_start(0, index) for index in range(reader.segment_count(0))]


def test_real_files_agree_with_neo(real):
    ours, theirs = get_io(real), neo_reader("AxonIO", real)
    assert ours.header["signal_channels"]["units"].tolist() == theirs.header["signal_channels"]["units"].tolist()
    mine, other = (reader.raw_annotations["blocks"][0]["rec_datetime"] for reader in (ours, theirs))
    assert mine is other is None or abs(mine - other).total_seconds() < 1e-5
    if "abf1.3" in real.parent.name:  # Neo runs the sweeps together
        joined = np.concatenate([ours.get_analogsignal_chunk(0, index) for index in range(ours.segment_count(0))])
        assert_array_equal(joined, theirs.get_analogsignal_chunk(0, 0))
        return
    assert_agrees_with_neo(ours, theirs, ["events"] if "tag" in real.parent.name else [])
    assert_holds(ours._axon_info, theirs._axon_info)


def assert_holds(ours, theirs):
    """Our header has all that Neo's has, but for padding and a field that Neo takes from the wrong place."""
    if isinstance(theirs, dict):
        skipped = {"sUnused", "sUnused1", "nDigitalValue", "nPostProcessLowpassFilterType", "rec_datetime"}
        for key in theirs.keys() - skipped - {"sProtocolPath"}:
            assert_holds(ours[key], theirs[key])
    elif isinstance(theirs, list):
        for mine, other in zip(ours, theirs, strict=True):
            assert_holds(mine, other)
    elif isinstance(theirs, bytes):
        assert ours.replace(b"\xb5", b"u") == theirs
    else:
        assert np.asarray(ours).tolist() == pytest.approx(np.asarray(theirs).tolist(), nan_ok=True)


def test_real_files_agree_with_pyabf(real):
    pyabf = pytest.importorskip("pyabf")
    reader = AxonIO(real)
    segments, protocol = reader.read_block(signal_group_mode="split-all").segments, reader.read_protocol()
    with quietly():
        abf = pyabf.ABF(real)
        assert len(segments) == abf.sweepCount
        assert_allclose(segments[0].events[0].magnitude, abf.tagTimesSec)
        assert segments[0].events[0].annotations["comments"].tolist() == abf.tagComments
        for sweep, segment in enumerate(segments):
            for channel, signal in enumerate(segment.analogsignals):
                abf.setSweep(sweep, channel)
                assert_allclose(signal.magnitude[:, 0], abf.sweepY, rtol=1e-6, atol=1e-5)
                if protocol and abf.abfVersion["major"] == 2:  # in version 1, pyabf misreads the holding level
                    assert_allclose(protocol[sweep].analogsignals[channel].magnitude[:, 0], abf.sweepC, atol=1e-9)


def test_both_versions_of_one_recording_have_one_protocol(corpus):
    one = AxonIO(corpus / "axon/abf1.84-4ch/pclamp11_4ch_abf1.abf").read_raw_protocol()
    two = AxonIO(corpus / "axon/abf2.9-4ch/pclamp11_4ch.abf").read_raw_protocol()
    assert_array_equal(np.array(one[0])[:, :2], np.array(two[0])[:, :2])  # version 1 has room for two waveforms
    assert (one[1], one[2]) == (two[1][:4], two[2][:4])


def test_sweeps_without_a_table_start_at_the_stated_interval(tmp_path, sweeps):
    reader = AxonIO(write_abf1(tmp_path / "a.abf", sweeps, version=1.3, changes=[(178, "f", 2.0), (20, "i", 980102)]))
    assert starts(reader) == [0, 2, 4]
    assert reader.read_block().rec_datetime == datetime.datetime(1998, 1, 2, 1, 2, 3)
    assert starts(AxonIO(write_abf1(tmp_path / "b.abf", sweeps, mode=4))) == pytest.approx([0, 0.0064, 0.0128])


def test_without_a_time_unit_ticks_count_the_samples_of_all_channels(tmp_path, sweeps):
    reader = AxonIO(write_abf2(tmp_path / "a.abf", sweeps, mode=1, starts=[0, 2000, 6000], tags=[(20000, b"5 \xb5M")]))
    assert starts(reader) == [0, 0.1, 0.3]
    (tags,) = reader.read_segment().events
    assert (tags.magnitude.tolist(), tags.labels.tolist()) == ([1.0], ["1"])
    assert tags.annotations["comments"].tolist() == ["5 µM"]


def test_variable_sweeps_with_a_time_unit_keep_their_length(tmp_path, sweeps):
    reader = AxonIO(write_abf2(tmp_path / "a.abf", sweeps, mode=1, starts=[0, 8000, 16000], unit=12.5))
    assert starts(reader) == [0, 0.1, 0.2]
    assert_array_equal(reader.get_analogsignal_chunk(0, 2), sweeps[2])


@pytest.mark.parametrize(
    ("version", "changes"), [(1.5, [(262, "hh2xf", 1, 1, 5.0)]), (1.6, [(4514, "h", 1), (4580, "f", 5.0)])]
)
def test_telegraphed_gain_and_offsets(tmp_path, sweeps, version, changes):
    changes = [*changes, (986, "f", 3.0), (1114, "f", 1.0)]
    channels = AxonIO(write_abf1(tmp_path / "a.abf", sweeps, version, changes=changes)).header["signal_channels"]
    assert_allclose(channels["gain"], GAINS[:2] / [1, 5])
    assert (channels["offset"].tolist(), channels["units"].tolist()) == ([2, 0], ["uV", "uV"])


def test_a_cut_file_gives_its_sweeps_and_one_warning(tmp_path, sweeps):
    path = write_abf1(tmp_path / "a.abf", sweeps, starts=[0, 100, 200], unit=1e4, tags=[(1, b"x")])
    path.write_bytes(path.read_bytes()[: 6144 + 512 + 43])
    with pytest.warns(NeoReadWriteWarning, match="cut short") as caught:
        reader = AxonIO(path)
    assert len(caught) == 1
    assert [reader.get_signal_size(0, index) for index in range(reader.segment_count(0))] == [128, 10]


def test_each_sweep_is_described_as_a_plain_array(tmp_path, sweeps):
    description = AxonIO(write_abf1(tmp_path / "a.abf", sweeps)).get_analogsignal_buffer_description(0, 2, "0")
    assert (description["file_offset"], description["shape"]) == (6144 + 2 * 512, (128, 2))


def test_a_split_clock_is_reported(tmp_path, sweeps):
    with pytest.warns(NeoReadWriteWarning, match="changes its sampling rate"):
        AxonIO(write_abf1(tmp_path / "a.abf", sweeps, changes=[(126, "f", 100.0)]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ((0, "4s", b"ATF\t"), "begins with"),
        ((8, "h", 9), "mode is 9"),
        ((120, "h", 17), "17 channels"),
        ((122, "f", 0), "sampling interval"),
        ((922, "f", 0), "channel 0 has a scale factor"),
    ],
)
def test_errors_name_the_cause(tmp_path, sweeps, change, cause):
    with pytest.raises(NeoReadWriteError, match=cause):
        AxonIO(write_abf1(tmp_path / "a.abf", sweeps, changes=[change]))


def commands(path):
    return np.array(AxonIO(path).read_raw_protocol()[0])[:, 0] + 70  # from the holding level


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (0, [0] * 11),
        (1, [10] * 11),
        (2, range(11)),
        (3, [10, 10, 0, 0] * 2 + [10, 10, 0]),
        (4, [0, 5, 10, 5] * 2 + [0] * 3),
        (5, [0, 5, 10, 5] * 2 + [0] * 3),
        (7, [10, -10, 0, 0] * 2 + [10, -10, 0]),
    ],
)
def test_shapes_of_epochs(tmp_path, sweeps, kind, expected):
    path = write_abf2(tmp_path / "a.abf", sweeps, epochs=[(kind, -60, 0, 11, 0, 4, 2)])
    assert_allclose(commands(path)[0], [0, 0, *expected, *[0] * 115], atol=1e-12)


def test_settings_of_an_output(tmp_path, sweeps):
    def first_samples(name, **settings):
        path = write_abf2(tmp_path / name, sweeps, epochs=[(1, -60, 5, 1, 1, 0, 0)], **settings)
        return commands(path)[:, 1:6].tolist()

    assert first_samples("plain") == [[0, 10, 0, 0, 0], [0, 15, 15, 0, 0], [0, 20, 20, 20, 0]]
    assert first_samples("last", output=(1, 1, 1)) == [[0, *[10] * 4], [10, *[15] * 4], [15, *[20] * 4]]
    assert first_samples("alternate", alternate=1) == [[0, 10, 0, 0, 0], [0] * 5, [0, 20, 20, 20, 0]]
    assert first_samples("off", output=(0, 1, 0)) == [[0] * 5] * 3
    with pytest.warns(NeoReadWriteWarning, match="stimulus file"):
        assert np.isnan(first_samples("file", output=(1, 2, 0))).all()


def test_protocol_of_a_short_header_as_segments(tmp_path, sweeps):
    changes = [(1398, "f", -5), (1438, "hhhh", 1, 1, 0, 1), (1464, "f", 30), (1544, "h", 2), (178, "f", 2.0)]
    segment = AxonIO(write_abf1(tmp_path / "a.abf", sweeps, version=1.5, changes=changes)).read_protocol()[1]
    idle, active = segment.analogsignals[:2]
    assert not idle.magnitude.any()
    assert active.magnitude[:5, 0].tolist() == [-5, -5, 30, 30, -5]
    assert (active.name, str(active.dimensionality), float(active.t_start)) == ("OUT 1", "mV", 2.0)
    assert float(active.sampling_rate) == 20000
