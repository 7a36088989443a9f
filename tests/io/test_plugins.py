"""Formats of other packages, the list of formats, and formats that are refused by name."""

import pickle
import sys

import h5py
import pytest

import neofast
from neofast.io.listing import formats_table, installed_formats
from neofast.rawio import plugins

MODULE = """
from neofast.rawio import *

class ToyRawIO(DescribedRawIO):
    description = "Toys"
    extensions = ["toy"]

    def __init__(self, filename):
        super().__init__()
        self.filename = filename

    @classmethod
    def recognises(cls, path):
        return path.read_bytes()[:4] == b"TOY1"

    def describe(self):
        signal = SignalData(Layout.interleaved(self.filename, "u1", 1, 4))
        return Recording([BlockData([SegmentData([signal])])], [Stream("s", "0", 1.0, ["a"])])
"""


@pytest.fixture
def toys(tmp_path, monkeypatch):
    """A package with one format that works and one that cannot be imported."""
    (tmp_path / "toys.py").write_text(MODULE, encoding="utf-8")
    (record := tmp_path / "toys-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: toys\nVersion: 1\n", encoding="utf-8")
    entries = "[neofast.formats]\nbroken = toys:Nothing\ntoy = toys:ToyRawIO\n"
    (record / "entry_points.txt").write_text(entries, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    plugins._entries.cache_clear()
    with pytest.warns(neofast.NeoReadWriteWarning, match="broken of toys"):
        plugins.plugin_classes()
    yield
    plugins._entries.cache_clear()
    plugins._load.cache_clear()
    del sys.modules["toys"]


@pytest.mark.parametrize(("name", "start"), [("a.toy", b"????"), ("a.dat", b"TOY1")])
def test_a_format_of_another_package_is_found(toys, tmp_path, name, start):
    (tmp_path / name).write_bytes(start + b"\1\2")
    reader = pickle.loads(pickle.dumps(neofast.get_io(tmp_path / name)))
    assert type(reader) is neofast.io.ToyIO in neofast.io.iolist
    assert neofast.rawio.get_rawio(tmp_path / name) is neofast.rawio.ToyRawIO in neofast.rawio.rawiolist
    assert reader.read_segment().analogsignals[0].magnitude.tolist() == [[1], [2]]


def test_the_list_of_formats(toys, monkeypatch):
    monkeypatch.setitem(sys.modules, "igor2", None)
    rows = {row["class"]: row for row in installed_formats()}
    assert [rows[name]["package"] for name in ("EDFIO", "ElphyIO", "ToyIO")] == ["neofast", "neo", "toys"]
    assert (rows["IgorIO"]["missing"], rows["EDFIO"]["missing"], rows["NWBIO"]["writes"]) == (["igor2"], [], True)
    assert ["ToyIO", ".toy", "toys", "Toys"] in map(str.split, formats_table().splitlines())


@pytest.mark.parametrize(
    ("name", "reader"), [("test.vhdr", "BrainVision"), ("a.edf", "EDF"), ("a.raw", "RawBinarySignal")]
)
def test_a_raw_class_by_its_extension_alone(name, reader):
    assert neofast.rawio.get_rawio(name).__name__ == f"{reader}RawIO"


def test_other_formats_are_refused_by_name(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["header/VersionString"] = file["sweep_0001/analogScans"] = 1
    (tmp_path / "a.raw").write_bytes(b"RIFF\0\0\0\0WAVEfmt ")
    for name, kind in (("a.h5", "WaveSurfer"), ("a.raw", "WAVE")):
        with pytest.raises(neofast.NeoReadWriteError, match=f"it is a {kind}"):
            neofast.get_io(tmp_path / name)
