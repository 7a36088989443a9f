"""Formats that are read through an installed Neo."""

import io
import pickle
import sys
import zipfile
from pathlib import Path

import h5py
import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast as nf
from neofast.interop.borrowed import borrowed_class
from neofast.interop.borrowed_names import BORROWED
from neofast.io.registry import IO_MODULES
from tests.formats.brainvision import write_brainvision
from tests.interop.test_as_neo import HIDE_NEO, run
from tests.oracle import quietly

SAMPLES = np.arange(-120, 120, dtype="<i2").reshape(80, 3)
MICROVOLTS = SAMPLES * [0.5, 1, 1.5]
ELPHY = b"\x0cDAC2 objects"


def check_lazy_segment(segment):
    (proxy,), (_, marks) = segment.analogsignals, segment.events
    part = proxy.load((2 / 256 * pq.s, 5 / 256 * pq.s), channel_indexes=[2, 0, 2])
    assert_array_equal(part.magnitude, MICROVOLTS[2:5, [2, 0, 2]])
    assert part.array_annotations["channel_names"].tolist() == ["E3", "E1", "E3"]
    assert type(marks.load()) is nf.Event and marks.load().labels[0] == "S  1"


def test_lazy_reading(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reader = borrowed_class("BrainVisionIO")(write_brainvision(tmp_path, SAMPLES).name)
    segment = reader.read_segment(lazy=True)
    assert reader.header["signal_channels"]["name"].tolist() == ["E1", "E2", "E3"] and reader.block_count() == 1
    assert not reader.read_block(cascade=False).segments
    monkeypatch.chdir(tmp_path.parent)
    check_lazy_segment(segment)
    check_lazy_segment(pickle.loads(pickle.dumps(segment)))
    check_lazy_segment(pickle.loads(pickle.dumps(reader)).read(True)[0].segments[0])


def test_pickles_of_release_1_for_formats_that_have_become_ours(tmp_path):
    """The archive is never written anew."""

    class Redirecting(pickle._Unpickler):
        def load_text(self):
            pickle._Unpickler.dispatch[pickle.BINUNICODE[0]](self)
            self.stack[-1] = self.stack[-1].replace("/tmp/neofast-guard-borrowed", str(tmp_path))

        dispatch = pickle._Unpickler.dispatch | {pickle.BINUNICODE[0]: load_text}

    with zipfile.ZipFile(Path(__file__).with_name("borrowed-release-1.zip")) as archive:
        archive.extractall(tmp_path)
    reader, segment, eager = Redirecting(io.BytesIO((tmp_path / "readers.pickle").read_bytes())).load()
    check_lazy_segment(segment)
    check_lazy_segment(reader.read_segment(lazy=True))
    with quietly():
        (proxy,) = eager.read_segment(lazy=True).spiketrains
    assert isinstance(proxy, nf.io.SpikeTrainProxy) and proxy.load().magnitude.tolist() == [10, 20]


def test_a_raw_reader_is_one_of_ours(tmp_path):
    reader = borrowed_class("BrainVisionRawIO")(write_brainvision(tmp_path, SAMPLES))
    reader.parse_header()
    assert isinstance(reader, nf.rawio.BaseRawIO) and reader.filename.endswith("rec.vhdr")
    assert_array_equal(reader.get_analogsignal_chunk(i_start=3, channel_indexes=[2]), SAMPLES[3:, [2]])
    assert reader.get_event_timestamps(event_channel_index=1)[2][0] == "S  1"


def test_they_are_listed_and_found_like_any_other(tmp_path):
    assert {*BORROWED["io"]} <= {cls.__name__ for cls in nf.io.iolist}
    assert nf.rawio.get_rawio("a.pl2") is nf.rawio.Plexon2RawIO in nf.rawio.rawiolist
    assert all(issubclass(cls, nf.rawio.BaseRawIO) and cls.rawmode for cls in nf.rawio.rawiolist)
    assert pickle.loads(pickle.dumps(nf.io.ElphyIO)) is nf.ElphyIO
    (tmp_path / "a.dat").write_bytes(ELPHY)
    assert nf.io.list_candidate_ios(tmp_path / "a.dat")[0] is nf.io.ElphyIO
    assert type(nf.get_io(tmp_path / "a.dat", nb_channel=1, dtype="u1")) is nf.io.RawBinarySignalIO


def test_a_bad_file_is_named(tmp_path):
    (tmp_path / "a.blk").write_bytes(b"short")
    with quietly(), pytest.raises(nf.NeoReadWriteError, match=r"a\.blk with Neo's BlkIO"):
        nf.get_io(tmp_path / "a.blk").read()


def test_what_is_lacking_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "stfio", None)
    for name, content in {"heka.dat": b"DAT2" + bytes(60), "a.mcd": b"MCSSTRM ", "elphy.dat": ELPHY}.items():
        (tmp_path / name).write_bytes(content)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["description"] = file["channels"] = 1
    for name, kind in (("heka.dat", "HEKA"), ("a.h5", "Stimfit")):
        with pytest.raises(ImportError, match=f"format of {kind}.*stfio"):
            nf.get_io(tmp_path / name)
    with pytest.raises(nf.NeoReadWriteError, match="Neuroshare library"):
        nf.get_io(tmp_path / "a.mcd")
    monkeypatch.setitem(sys.modules, "neo", None)
    with pytest.raises(ImportError, match=r"ElphyIO.*pip install neo"):
        nf.get_io(tmp_path / "elphy.dat")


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
        from neo.io.elphyio import ElphyIO
        from neo.io.igorproio import IgorIO
        from neofast.interop.borrowed import borrowed_class
        path = {str(write_brainvision(tmp_path, SAMPLES))!r}
        assert type(neo.io.get_io(path)) is BrainVisionIO is neofast.io.BrainVisionIO and ElphyIO is neo.ElphyIO
        block = pickle.loads(pickle.dumps(borrowed_class("BrainVisionIO")(filename=path).read_block(lazy=True)))
        assert type(block) is neo.Block is neofast.Block and neofast.to_neo(block) is neofast.from_neo(block) is block
        assert block.segments[0].analogsignals[0].load().magnitude.tolist() == {MICROVOLTS.tolist()}
        assert type(block.segments[0].events[0].load()) is neo.Event
        assert not any(hasattr(sys.modules[name], "__file__") for name in sys.modules if name.split(".")[0] == "neo")
    """)


def test_classes_that_we_lack_say_what_to_install():
    program = """
        import neofast
        neofast.install_as_neo()
        from neo.io import BlkIO, ElphyIO
        from neo.rawio.nixrawio import NIXRawIO
        for cls in (BlkIO, ElphyIO, NIXRawIO):
            try:
                cls("recording")
            except ImportError as error:
                print(cls.__name__ in str(error) and "pip install neo" in str(error))
    """
    assert run(HIDE_NEO, program).split() == ["True"] * 3


@pytest.mark.parametrize("lazy", [False, True])
def test_a_real_recording_reads_as_in_neo(corpus, lazy):
    path = corpus / "elphy/mode1/ElphyExample_Mode1.dat"
    with quietly():
        (theirs,), (ours,) = neo.io.ElphyIO(str(path)).read_block().segments, nf.get_io(path).read(lazy)[0].segments
    for signal, expected in zip(ours.analogsignals, theirs.analogsignals, strict=True):
        assert_allclose((signal.load() if lazy else signal).rescale(expected.units).magnitude, expected.magnitude)
