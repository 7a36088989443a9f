import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import IntanIO, get_io
from tests.formats.case import write_case
from tests.formats.intan import RHD, RHS, STEP, blocks, header
from tests.oracle import assert_agrees_with_neo, neo_reader

SLOW = {0: ["A-000"], 1: ["A-AUX1"]}


def write(path, times, version=(3, 0), length=128):
    lanes = [np.arange(len(times))[:, np.newaxis], np.arange(len(times) // 4)[:, np.newaxis]]
    path.write_bytes(header("rhd", SLOW, version, rate=1000) + blocks(times, lanes, length))
    return path


def extents(reader):
    return [[(round(float(one.t_start), 9), len(one)) for one in s.analogsignals] for s in reader.read_block().segments]


def test_a_gap_is_reported_split_or_closed(tmp_path):
    path = write(tmp_path / "a.rhd", np.r_[-10:120, 620:746])
    with pytest.warns(NeoReadWriteWarning, match="1 gap.* 500 ms"):
        reader = IntanIO(path)
    assert extents(reader) == [[(0, 130), (0, 33)], [(0.63, 126), (0.632, 31)]]
    assert [segment.annotations["first_timestamp"] for segment in reader.read_block().segments] == [-10, 620]
    assert reader.get_intan_timestamps(129, 131).tolist() == [119, 620]
    for closed in (IntanIO(path, gap_tolerance_ms=500), IntanIO(path, ignore_integrity_checks=True)):
        assert extents(closed) == [[(0, 256), (0, 64)]] and closed.discontinuous_timestamps


@pytest.mark.parametrize(
    ("version", "length", "limit"), [((1, 0), 60, 2**32), ((1, 2), 60, 2**31), ((2, 0), 128, 2**31)]
)
def test_overflow_of_the_counter_is_no_gap(version, length, limit, tmp_path):
    reader = IntanIO(write(tmp_path / "a.rhd", limit - 9 + np.arange(length), version, length))
    assert extents(reader) == [[(0, length), (0, length // 4)]] and not reader.discontinuous_timestamps


def test_stimulation_and_dc_by_hand(tmp_path):
    (tmp_path / "info.rhs").write_bytes(header("rhs", {0: ["A-000"]}))
    files = {"amplifier": [1000, 0, 0], "dcamplifier": [512, 612, 0], "stim": [0x0005, 0x0105, 0xE1FF]}
    for name, values in files.items():
        np.array(values, "<u2").tofile(tmp_path / f"{name}.dat")
    np.arange(3, dtype="<i4").tofile(tmp_path / "time.dat")
    for path in (tmp_path, tmp_path / "stim.dat"):
        values = [signal.magnitude[:, 0] for signal in get_io(path).read_segment().analogsignals]
        assert_allclose(values, [[195, 0, 0], [0, -1923, 9845.76], np.array([5, -5, -255]) * STEP], rtol=1e-6)


def test_rhs_agrees_with_neo_but_for_the_sign_of_dc(tmp_path):
    path = write_case("intan-rhs", tmp_path).path
    path = path.rename(path.with_suffix(".rhs"))
    ours, theirs = IntanIO(path), neo_reader("IntanIO", path)
    channels = theirs.header["signal_channels"]
    for field in ("gain", "offset"):
        channels[field][channels["stream_id"] == "10"] *= -1
    theirs.header["signal_channels"] = channels[np.argsort(channels["stream_id"].astype(int), kind="stable")]
    assert_agrees_with_neo(ours, theirs)


def test_a_missing_channel_file_shifts_no_other_channel(tmp_path):
    case = write_case("intan-rhs-by-channel", tmp_path)
    (tmp_path / f"amp-{RHS[0][0]}.dat").unlink()
    with pytest.warns(NeoReadWriteWarning, match=r"amp-A-000\.dat is missing"):
        signal = case.open().read_segment().analogsignals[0]
    assert signal.array_annotations["channel_ids"].tolist() == ["A-001"]
    assert_allclose(signal.magnitude, case.signals[0][0][:, 1:], rtol=1e-6)


@pytest.mark.parametrize("width", [3, 4])
def test_auxiliary_inputs_inside_the_amplifier_file(width, tmp_path):
    (tmp_path / "info.rhd").write_bytes(header("rhd", {kind: RHD[kind] for kind in (0, 1)}))
    with pytest.raises(NeoReadWriteError, match=r"only a header.*amplifier\.dat"):
        IntanIO(tmp_path / "info.rhd")
    rows = np.arange(12 * width, dtype="<i2").reshape(12, width)
    rows.tofile(tmp_path / "amplifier.dat")
    np.arange(12, dtype="<i4").tofile(tmp_path / "time.dat")
    with pytest.warns(NeoReadWriteWarning, match=r"auxiliary\.dat is missing"):
        assert_array_equal(IntanIO(tmp_path / "info.rhd").get_analogsignal_chunk(), rows[:, :3])


@pytest.mark.parametrize("name", ["rhd-intantonwb/example_intan_file.rhd", "rhd-sample-a/sampledata.rhd"])
def test_real_files_agree_with_neo(name, corpus):
    ours, theirs = get_io(corpus / "intan" / name), neo_reader("IntanIO", corpus / "intan" / name)
    assert_agrees_with_neo(ours, theirs)
    assert_array_equal(ours.get_intan_timestamps(), theirs.get_intan_timestamps())
    mine, other = (reader.raw_annotations["blocks"][0]["segments"][0]["signals"][0] for reader in (ours, theirs))
    for key in other.keys() - {"file_origin", "__array_annotations__"}:
        assert mine[key] == other[key]
    for key, values in other["__array_annotations__"].items():
        assert_array_equal(mine["__array_annotations__"][key], values)


@pytest.mark.parametrize("name", ["gin-intan_fpc_test_231117_052630", "gin-intan_fps_test_231117_052500"])
def test_real_folders_agree_with_neo_but_for_the_auxiliary_rate(name, corpus):
    folder = corpus / "intan" / name
    ours, theirs = get_io(folder), neo_reader("IntanIO", folder / "info.rhd")
    theirs.header["signal_channels"]["sampling_rate"] = 30000
    assert_agrees_with_neo(ours, theirs, except_for=["bounds"])  # Neo's end counts the samples of all channels
    count = (folder / "time.dat").stat().st_size // 4
    assert ours.file_format == theirs.file_format
    assert (ours.get_signal_size(0, 0, 1), ours.segment_t_stop(0, 0)) == (count, count / 30000)


def test_real_file_with_a_temperature_sensor(corpus):
    reader = get_io(corpus / "intan/rhd-sample-b/sampledata.rhd")
    signals = {signal.name: signal for signal in reader.read_segment().analogsignals}
    assert_array_equal(np.diff(reader.get_intan_timestamps()), np.ones(40319))  # so the blocks have the right size
    assert 20 < signals["RHD2000 temperature sensor channel"].rescale("degC").magnitude.mean() < 45
    assert 3.1 < signals["RHD2000 supply voltage channel"].magnitude.mean() < 3.6
