"""Writing back what was read: the rest of the file stays, or the write is refused and all of it stays."""

import contextlib
import datetime as dt
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import quantities as pq

import neofast as nf
from neofast import NeoReadWriteError
from neofast.io import NWBIO, NeoHdf5IO, NixIO, get_io
from neofast.io.parsed import block_of

START = dt.datetime(2020, 1, 2, tzinfo=dt.UTC)


def block_named(name):
    segments = [nf.Segment(f"{name}{number}") for number in range(2)]
    for segment in segments:
        segment.add(nf.AnalogSignal([1.0, 2.0], "mV", sampling_rate=1 * pq.Hz), nf.SpikeTrain([1.0] * pq.s, 2))
    return block_of(*segments, name=name)


def names(path):
    return " | ".join(" ".join(segment.name for segment in block.segments) for block in get_io(path).read())


@contextlib.contextmanager
def refused(path, cause, error=NeoReadWriteError):
    before = Path(path).read_bytes()
    with pytest.raises(error, match=cause):
        yield
    assert Path(path).read_bytes() == before
    assert not list(Path(path).parent.glob(".*partial*"))


@pytest.fixture
def path(tmp_path):
    NeoHdf5IO(tmp_path / "a.h5").write([block_named("a"), block_named("b")])
    return tmp_path / "a.h5"


def test_blocks_go_back_through_any_io_object(path):
    for block in get_io(path).read():
        block.segments[0].name += "!"
        get_io(path).write_block(block)
    assert names(path) == "a0! a1 | b0! b1"


@pytest.mark.parametrize("how", [{}, {"lazy": True}, {"cascade": "lazy"}])
def test_a_segment_goes_back_to_its_place(path, how):
    store = get_io(path)
    alone = store.read_segment(block_index=1, seg_index=-1, **how)
    alone.name = "alone"
    store.write_segment(alone)
    held = store.read_block(**how).segments[1]
    held.name = "held"
    store.write_segment(held)
    assert names(path) == "a0 held | b0 alone" and alone.block is None
    last = store.read_block(block_index=1).segments[1]
    assert last.block.name == "b" and last.analogsignals[0].magnitude.tolist() == [[1], [2]]


def test_places_that_have_moved_are_not_written_to(path):
    store = get_io(path)
    segment, block = store.read_segment(), store.read_block()
    block.segments.reverse()
    store.write_block(block)
    with refused(path, "has changed"):
        store.write_segment(segment)
    get_io(path).write([block_named("c"), block_named("d")])
    for writer in (store, get_io(path)):
        with refused(path, "has changed"):
            writer.write_block(block)


def test_a_container_read_without_children_does_not_erase_them(path):
    NixIO(nix := path.with_suffix(".nix")).write_block(block_of(nf.Segment()))
    for store in (get_io(path), get_io(nix)):
        with refused(store.filename, "cascade=False"):
            store.write_block(store.read_block(cascade=False))
    with refused(path, "cascade=False"):
        get_io(path).write_segment(get_io(path).read_segment(cascade=False))


def test_what_is_shared_is_not_duplicated(path):
    first, second = block_named("a"), block_named("b")
    second.groups.append(nf.Group([nf.ChannelView(first.segments[0].analogsignals[0], [0])]))
    (store := get_io(path)).write([first, second])
    with refused(path, "shares objects"):
        store.write_block(first)
    with refused(path, "refer to its data"):
        store.write_segment(store.read_segment())


def test_a_failed_update_can_be_tried_again(path, monkeypatch):
    block = (store := get_io(path)).read_block(block_index=1)
    block.segments[0].name = "new"
    with monkeypatch.context() as patch, refused(path, "left as it was"):
        patch.setattr("os.fsync", lambda _: path.touch(exist_ok=False))
        store.write_block(block)
    store.write_block(block)
    assert names(path) == "a0 a1 | new b1"


def test_an_early_file_is_not_rewritten_by_one_of_its_blocks(corpus, tmp_path):
    store = get_io(shutil.copyfile(corpus / "neohdf5/neo-example/neo_hdf5_example.h5", tmp_path / "old.h5"))
    with refused(store.filename, "another program"):
        store.write_block(store.read_block())


def test_an_nwb_update_keeps_the_session_and_refuses_to_drop_anything(tmp_path):
    pynwb, path = pytest.importorskip("pynwb"), tmp_path / "a.nwb"
    fields = {"identifier": "mine", "session_start_time": START, "lab": "ours", "experimenter": ["A", "B"]}
    writer = NWBIO(path, subject=pynwb.file.Subject(subject_id="rat 3"), **fields)
    first = block_named("a")
    first.segments[0].add(nf.Epoch([1.0] * pq.s, [1.0] * pq.s, name="naps"))
    writer.write_block(first, validate=False)
    writer.write_block(block_named("b"), validate=False)
    block = NWBIO(path, "r").read_block()
    block.segments.pop(0)
    block.annotate(lab="theirs")
    NWBIO(path, "r+").write_block(block, validate=False)
    assert names(path) == "a1 | b0 b1"
    with h5py.File(path, "r+") as file:
        kept = [file[name][()] for name in ("identifier", "session_start_time", "general/subject/subject_id")]
        assert kept == [b"mine", b"2020-01-02T00:00:00+00:00", b"rat 3"]
        assert (file["general/lab"][()], list(file["general/experimenter"])) == (b"theirs", [b"A", b"B"])
        file["scratch/notes"] = np.arange(3)
    store = NWBIO(path)
    with refused(path, "scratch/notes is in no Block"):
        store.write_block(store.read_block(), validate=False)
    with h5py.File(path, "r+") as file:
        del file["scratch"]
    with refused(path, "another program"):
        store.write_block(store.read_block(), validate=False)
    with refused(path, "another program"):
        store.write_segment(store.read_segment(), validate=False)


def test_an_index_is_not_taken_for_lazy(path):
    for read in (get_io(path).read_block, get_io(path).read_segment):
        with pytest.raises(TypeError, match="block_index"):
            read(1)
