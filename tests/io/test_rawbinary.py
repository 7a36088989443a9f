import numpy as np
import pytest
import quantities as pq

import neofast
from neofast import AnalogSignal, Event, NeoReadWriteError, NeoReadWriteWarning, Segment
from neofast.io import RawBinarySignalIO, streaming


def segment_of(*columns):
    segment = Segment()
    segment.analogsignals.extend(AnalogSignal(values, units="mV", sampling_rate=2 * pq.kHz) for values in columns)
    return segment


def test_written_samples_are_rounded_and_read_back(tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "_PIECE_VALUES", 3)
    io = RawBinarySignalIO(tmp_path / "a.raw", dtype=">i2", signal_gain=0.1, signal_offset=1)
    io.write(segment_of([[1.3, 0.71], [2, 1]], [1.0, -1.0]))
    assert np.fromfile(tmp_path / "a.raw", ">i2").tolist() == [3, -3, 0, 10, 0, -20]
    signal = io.read_segment().analogsignals[0]
    assert (signal.shape, signal.sampling_rate) == ((2, 3), 2000 * pq.Hz)


def test_a_file_can_be_written_from_its_own_proxy(tmp_path):
    np.arange(6, dtype="i2").tofile(tmp_path / "a.raw")
    io = RawBinarySignalIO(tmp_path / "a.raw", signal_gain=0.195)
    io.write_segment(io.read_segment(lazy=True))
    assert io.get_analogsignal_chunk().ravel().tolist() == list(range(6))


@pytest.mark.parametrize("columns", [([40_000.0],), ([np.nan],), ([1.0], [1.0, 2.0]), ()])
def test_a_refused_write_leaves_the_old_file(tmp_path, columns):
    (tmp_path / "a.raw").write_bytes(b"old!")
    with pytest.raises(ValueError, match=r"fit|share|no AnalogSignal"):
        RawBinarySignalIO(tmp_path / "a.raw").write_segment(segment_of(*columns))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old!"]


def test_what_cannot_be_written_is_reported(tmp_path):
    segment = segment_of([1.0])
    segment.events.append(Event([1.0] * pq.s))
    with pytest.warns(NeoReadWriteWarning, match="1 other object"):
        RawBinarySignalIO(tmp_path / "a.raw").write_segment(segment)


def test_a_cut_file_gives_one_warning(tmp_path):
    (tmp_path / "a.dat").write_bytes(bytes(10))
    with pytest.warns(NeoReadWriteWarning, match="cut short") as caught:
        assert RawBinarySignalIO(tmp_path / "a.dat").read_segment().analogsignals[0].shape == (2, 2)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "arguments",
    [{"nb_channel": 0}, {"sampling_rate": 0}, {"bytesoffset": 99}, {"dtype": "U1"}, {"signal_gain": np.inf}],
)
def test_nonsense_names_the_file(tmp_path, arguments):
    (tmp_path / "a.raw").write_bytes(bytes(8))
    with pytest.raises(NeoReadWriteError, match=r"a\.raw"):
        RawBinarySignalIO(tmp_path / "a.raw", **arguments)


def test_a_missing_file_is_named_when_read(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"a\.raw"):
        RawBinarySignalIO(tmp_path / "a.raw").read_segment()


def test_get_io_says_when_it_guesses(tmp_path):
    (tmp_path / "a.raw").write_bytes(bytes(8))
    with pytest.warns(NeoReadWriteWarning, match="no header"):
        assert isinstance(neofast.get_io(tmp_path / "a.raw"), RawBinarySignalIO)


def test_get_io_refuses_what_it_does_not_know(tmp_path):
    (tmp_path / "a.unheard").write_bytes(bytes(8))
    for path in (tmp_path / "a.unheard", tmp_path):
        with pytest.raises(ValueError, match="known format"):
            neofast.get_io(path)
    with pytest.raises(FileNotFoundError):
        neofast.get_io(tmp_path / "missing.abf")


def test_signals_in_several_units_are_reported(tmp_path):
    segment, store = neofast.Segment(), neofast.io.RawBinarySignalIO(tmp_path / "a.raw")
    segment.add(*(neofast.AnalogSignal([3], unit, sampling_rate=1 * pq.Hz) for unit in ("mV", "V")))
    with pytest.warns(neofast.NeoReadWriteWarning, match="in mV, V"):
        store.write_segment(segment)
    assert store.load_lazy_cascade((0, 0)).analogsignals[0].magnitude.tolist() == [[3, 3]]
    assert len(store.load_lazy_cascade(0, lazy=True).segments) == 1
