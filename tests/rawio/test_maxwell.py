import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import MaxwellIO, get_io
from neofast.rawio.maxwell import auto_install_maxwell_hdf5_compression_plugin
from tests.formats.maxwell import write_wells
from tests.oracle import assert_agrees_with_neo, quietly
from tests.rawio.opening import edges_of

SAMPLES = np.arange(30).reshape(10, 3)


def test_recordings_are_segments_unless_one_is_chosen(tmp_path):
    path = tmp_path / "a.h5"
    write_wells(path, {"well000/rec0000": (SAMPLES, range(10)), "well000/rec0001": (SAMPLES[:, :2], range(50, 60))})
    signals = [signal for segment in get_io(path).read_block().segments for signal in segment.analogsignals]
    found = [(signal.name, signal.shape[1], signal.annotations["first_frame"]) for signal in signals]
    assert found == [("well000/rec0000", 3, 0), ("well000/rec0001", 2, 50)]
    assert MaxwellIO(path, "rec0001").header["signal_streams"]["id"].tolist() == ["well000"]
    with pytest.raises(NeoReadWriteError, match=r"rec0001.*not 'rec7'"):
        MaxwellIO(path, "rec7")


def test_lost_frames_are_reported(tmp_path):
    write_wells(tmp_path / "a.h5", {"well000/rec0000": (SAMPLES, np.r_[100:104, 204:210])})
    with pytest.warns(NeoReadWriteWarning, match="1 gap.* 10 ms"):
        reader = MaxwellIO(tmp_path / "a.h5")
    assert (reader.get_signal_t_start(0, 1), reader.get_signal_size(0, 1)) == (0.0104, 6)
    assert MaxwellIO(tmp_path / "a.h5", gap_tolerance_ms=10).get_signal_size(0, 0) == 10


def test_one_lost_frame_in_a_long_recording_is_found(tmp_path):
    write_wells(tmp_path / "a.h5", {"well000/rec0000": (np.ones((9000, 1)), np.r_[100:5100, 5101:9101])})
    reader = MaxwellIO(tmp_path / "a.h5", gap_tolerance_ms=0)
    assert (reader.get_signal_t_start(0, 1), reader.get_signal_size(0, 1)) == (0.5001, 4000)


def test_rows_follow_their_own_channel_numbers(tmp_path):
    write_wells(tmp_path / "a.h5", {"well000/rec0000": (SAMPLES, range(10))}, mapped=[4, 0, 0, -1, 9, 2])
    signal = MaxwellIO(tmp_path / "a.h5").read_segment().analogsignals[0]
    assert_array_equal(signal.magnitude, SAMPLES[:, [2, 0, 1]] * 6.25)
    assert signal.array_annotations["channel_names"].tolist() == ["ch4 elec100", "ch0 elec101", "ch2 elec105"]
    assert signal.array_annotations["x"].rescale("um").magnitude.tolist() == [0, 17.5, 87.5]


def test_a_plugin_folder_is_registered_once_and_nothing_is_put_in_it(tmp_path):
    plugins = pytest.importorskip("h5py").h5pl
    before = plugins.size()
    for folder in (tmp_path, tmp_path, tmp_path / "absent"):
        auto_install_maxwell_hdf5_compression_plugin(folder)
    found = plugins.size(), plugins.get(0), list(tmp_path.iterdir())
    plugins.remove(0)
    assert found == (before + 1, bytes(tmp_path), [])


@pytest.mark.parametrize("name", ["rec0000", "rec0001"])
def test_real_header_agrees_with_neo_and_the_plugin_is_named(name, corpus):
    h5py, path = pytest.importorskip("h5py"), corpus / "maxwell/probeinterface-raw/data.raw.h5"
    with quietly():
        theirs = pytest.importorskip("neo").rawio.MaxwellRawIO(str(path), rec_name=name)
        theirs.parse_header()
    ours = get_io(path, rec_name=name)
    for table in ("signal_buffers", "signal_streams", "signal_channels"):
        assert ours.header[table].tolist() == theirs.header[table].tolist()
    has_plugin = h5py.h5z.filter_avail(401)
    assert_agrees_with_neo(ours, theirs, except_for=[] if has_plugin else ["signals"])
    if not has_plugin:
        with pytest.raises(NeoReadWriteError, match="HDF5_PLUGIN_PATH"):
            ours.read_segment()


def test_digital_lines_and_the_times_of_frames(tmp_path):
    write_wells(path := tmp_path / "a.h5", {"well000/rec0000": (SAMPLES, np.r_[100:105, 106:111])})
    with pytest.importorskip("h5py").File(path, "a") as file:
        file["bits/0000"] = np.array([(90, 1), (102, 5), (107, 4), (900, 0)], [("frameno", "<i8"), ("bits", "<u4")])
    reader = MaxwellIO(path, gap_tolerance_ms=1, digital_events=True)
    assert edges_of(reader.read_segment()) == {"well000 bit 0": [(0.0007, "OFF")], "well000 bit 2": [(0.0002, "ON")]}
    assert (reader.get_signal_timestamps() * 10_000).round().tolist() == np.r_[0:5, 6:11].tolist()
