"""Formats that are read through an installed Neo."""

import pickle
import sys

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast as nf
from neofast.cli import main
from neofast.interop.neo_layout import BORROWED
from neofast.io.registry import IO_MODULES
from tests.interop.test_as_neo import HIDE_NEO, run
from tests.oracle import quietly

SAMPLES = np.arange(-15, 15, dtype="<i2").reshape(10, 3)
MICROVOLTS = SAMPLES * [0.5, 2, 4]


def write_brainvision(folder, data_name="rec.eeg"):
    channels = "".join(f"Ch{number}=E{number},,{gain},uV\n" for number, gain in enumerate([0.5, 2, 4], 1))
    (folder / "rec.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={data_name}\n"
        "MarkerFile=rec.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\n"
        f"SamplingInterval=2000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}"
    )
    (folder / "rec.vmrk").write_text("[Marker Infos]\nMk1=Stimulus,S1,4,1,0\n")
    SAMPLES.tofile(folder / data_name)
    return folder / "rec.vhdr"


@pytest.mark.parametrize(
    ("data_name", "given"),
    [("rec.eeg", "rec.vhdr"), ("rec.eeg", "rec.eeg"), ("rec.dat", "rec.dat"), ("x.dat", "x.dat"), ("rec.eeg", ".")],
)
def test_any_part_of_a_brainvision_recording_leads_to_it(tmp_path, data_name, given):
    write_brainvision(tmp_path, data_name)
    reader = nf.get_io(tmp_path / given)
    (block,) = reader.read()
    (signal,) = block.segments[0].analogsignals
    assert (type(reader).__name__, type(block), type(signal)) == ("BrainVisionIO", nf.Block, nf.AnalogSignal)
    assert (signal.units, signal.sampling_rate) == (pq.uV, 500 * pq.Hz)
    assert_array_equal(signal.magnitude, MICROVOLTS)
    assert nf.io.list_candidate_ios(tmp_path / given)[0] is type(reader) and nf.AnalogSignal in reader.supported_objects


def test_lazy_reading(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reader = nf.get_io(write_brainvision(tmp_path).name)
    segment = reader.read_segment(lazy=True)
    assert reader.header["signal_channels"]["name"].tolist() == ["E1", "E2", "E3"] and reader.block_count() == 1
    assert not reader.read_block(cascade=False).segments
    monkeypatch.chdir(tmp_path.parent)
    for twin in (
        segment,
        pickle.loads(pickle.dumps(segment)),
        pickle.loads(pickle.dumps(reader)).read(True)[0].segments[0],
    ):
        (proxy,), (marks,) = twin.analogsignals, twin.events
        part = proxy.load((4 * pq.ms, 10 * pq.ms), channel_indexes=[2, 0, 2])
        assert_array_equal(part.magnitude, MICROVOLTS[2:5, [2, 0, 2]])
        assert part.array_annotations["channel_names"].tolist() == ["E3", "E1", "E3"]
        assert_array_equal(proxy.load_windows([0, 2] * pq.ms, 2 * pq.ms).magnitude[:, 0], MICROVOLTS[:2])
        assert type(marks.load()) is nf.Event and marks.load().labels.tolist() == ["S1"]


def test_the_commands_take_such_a_file(tmp_path, capsys):
    header = write_brainvision(tmp_path)
    assert main(["info", str(header)]) == main(["convert", str(header), str(tmp_path / "out.h5")]) == 0
    assert "BrainVision" in capsys.readouterr().out
    assert_array_equal(nf.get_io(tmp_path / "out.h5").read_block().segments[0].analogsignals[0].magnitude, MICROVOLTS)


def test_a_reader_that_cannot_be_lazy(tmp_path):
    # Brainware's .f32: a condition (-2), its sweep's length in ms, one parameter, and a sweep (-1) of two spikes.
    np.array([-2, 100, 1, 5, -1, 10, 20], "<f4").tofile(tmp_path / "a.f32")
    with quietly():
        (proxy,) = nf.get_io(tmp_path / "a.f32").read_segment(lazy=True).spiketrains
    assert isinstance(proxy, nf.io.SpikeTrainProxy) and proxy.load().magnitude.tolist() == [10, 20]


def test_raw_samples_stay_ours(tmp_path):
    write_brainvision(tmp_path)
    SAMPLES.tofile(tmp_path / "rec.dat")  # the header names another file
    with pytest.warns(nf.NeoReadWriteWarning, match="no header"):
        assert type(nf.get_io(tmp_path / "rec.dat")) is nf.io.RawBinarySignalIO
    write_brainvision(tmp_path, "rec.dat")
    assert type(nf.get_io(tmp_path / "rec.dat", nb_channel=3)) is nf.io.RawBinarySignalIO


@pytest.mark.parametrize(
    ("name", "start", "reader"),
    [
        ("a.vhdr", b"", "BrainVisionIO"),
        ("a.dat", b"BCI2000V= 1.1", "BCI2000IO"),
        ("a.raw", b"MC_DataTool", "RawMCSIO"),
        ("a", b"axgx", "AxographIO"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, start, reader):
    (tmp_path / name).write_bytes(start)
    with quietly(), pytest.raises(nf.NeoReadWriteError, match=f"{name} with Neo's {reader}"):
        nf.get_io(tmp_path / name)


def test_without_neo_it_says_what_to_install(tmp_path, monkeypatch):
    write_brainvision(tmp_path)
    monkeypatch.setitem(sys.modules, "neo", None)
    for name in ("rec.vhdr", "rec.eeg"):
        with pytest.raises(ImportError, match=r"BrainVisionIO.*pip install neo"):
            nf.get_io(tmp_path / name)


def test_a_format_that_neo_gains_later(tmp_path, monkeypatch):
    class NovelIO(neo.io.ExampleIO):
        extensions = ["novel"]

    monkeypatch.setattr(neo.io, "NovelIO", NovelIO, raising=False)
    monkeypatch.setattr(neo.io, "iolist", [*neo.io.iolist, NovelIO])
    for name in ("a.novel", "a.other"):
        (tmp_path / name).touch()
    assert type(nf.get_io(tmp_path / "a.novel").read_block(lazy=True)) is nf.Block
    with pytest.raises(nf.NeoReadWriteError, match="known format"):
        nf.get_io(tmp_path / "a.other")


def test_each_of_neos_readers_is_ours_or_borrowed():
    assert not set(BORROWED["io"]) & set(IO_MODULES)
    assert {name for name in dir(neo.io) if name.endswith("IO")} <= {*BORROWED["io"], *IO_MODULES}
    assert {cls.__name__ for cls in neo.rawio.rawiolist} <= {*BORROWED["rawio"], *nf.rawio.__all__}


def test_our_own_extensions_never_import_neo(tmp_path):
    run(f"""
        import pathlib, pickle, sys, warnings
        import neofast
        warnings.simplefilter("ignore")
        for extension in ("abf", "dat", "eeg", "h5", "smr", "pkl", "nix", "plx", "bin"):
            path = pathlib.Path({str(tmp_path)!r}, f"a.{{extension}}")
            path.write_bytes(pickle.dumps(list(range(500))))
            try:
                assert type(neofast.get_io(path)).__module__.startswith("neofast.io.")
            except neofast.NeoReadWriteError:
                pass
        assert "neo" not in sys.modules
    """)


def test_it_works_while_standing_in_for_neo(tmp_path):
    run(f"""
        import pickle, sys
        import neofast
        neofast.install_as_neo()
        import neo
        from neo.io.brainvisionio import BrainVisionIO
        from neo.rawio import BrainVisionRawIO
        path = {str(write_brainvision(tmp_path))!r}
        assert type(neo.io.get_io(path)) is BrainVisionIO is neo.io.BrainVisionIO is neo.BrainVisionIO
        block = pickle.loads(pickle.dumps(BrainVisionIO(filename=path).read_block(lazy=True)))
        assert type(block) is neo.Block is neofast.Block and neofast.to_neo(block) is neofast.from_neo(block) is block
        assert block.segments[0].analogsignals[0].load().magnitude.tolist() == {MICROVOLTS.tolist()}
        assert type(block.segments[0].events[0].load()) is neo.Event
        raw = BrainVisionRawIO(path)
        raw.parse_header()
        assert raw.get_analogsignal_chunk().tolist() == {SAMPLES.tolist()}
        assert not any(hasattr(sys.modules[name], "__file__") for name in sys.modules if name.split(".")[0] == "neo")
    """)


def test_classes_that_we_lack_say_what_to_install():
    program = """
        import neofast
        neofast.install_as_neo()
        from neo.io import EDFIO, IgorIO
        from neo.rawio.axographrawio import AxographRawIO
        for cls in (EDFIO, IgorIO, AxographRawIO):
            try:
                cls("recording")
            except ImportError as error:
                print(cls.__name__ in str(error) and "pip install neo" in str(error))
    """
    assert run(HIDE_NEO, program).split() == ["True"] * 3


@pytest.mark.parametrize("name", ["brainvision/recorder-int16/test.vhdr", "axograph/episodic/episodic.axgd"])
@pytest.mark.parametrize("lazy", [False, True])
def test_real_recordings_read_as_in_neo(corpus, name, lazy):
    with quietly():
        expected = neo.io.get_io(str(corpus / name)).read_block()
        block = nf.get_io(corpus / name).read_block(lazy=lazy)
        assert len(block.groups) == len(expected.groups)
        for ours, theirs in zip(block.segments, expected.segments, strict=True):
            for kind in ("analogsignals", "events", "epochs"):
                for item, reference in zip(getattr(ours, kind), getattr(theirs, kind), strict=True):
                    item = item.load() if lazy else item
                    assert type(item) is getattr(nf, type(reference).__name__) and item.units == reference.units
                    assert_allclose(item.magnitude, reference.magnitude, rtol=1e-6)
                    assert_allclose(item.times.magnitude, reference.times.magnitude, rtol=1e-12)
