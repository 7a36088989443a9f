import copy
import datetime as dt
import json
import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast as nf
from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import NeoHdf5IO, get_io
from neofast.io.hdf5 import layout
from neofast.io.parsed import block_of
from neofast.io.storing import rebuilding
from neofast.io.storing.unittext import parse_text
from neofast.rawio.engine.layout import Layout
from tests.io.storage.blocks import assert_same, full_block

GUARD = Path(__file__).parents[2] / "data" / "layout-1.h5"


def holding(*objects):
    segment = nf.Segment()
    segment.add(*objects)
    return block_of(segment)


@pytest.fixture
def store(tmp_path):
    return NeoHdf5IO(tmp_path / "store.h5")


@pytest.mark.parametrize("lazy", [False, True])
def test_the_file_of_version_1_opens_whole(lazy):
    assert_same(get_io(GUARD).read_block(lazy=lazy), full_block())


def test_a_newer_version_is_refused(store):
    store.write_block(nf.Block())
    with h5py.File(store.filename, "r+") as handle:
        handle.attrs["layout_version"] = 2
    with pytest.raises(NeoReadWriteError, match=r"store\.h5.*version 2.*upgrade neofast"):
        store.read()


def test_another_hdf5_file_is_refused(store):
    with h5py.File(store.filename, "w") as handle:
        handle["x"] = 1
    with pytest.raises(NeoReadWriteError, match="neither neofast's layout"):
        store.read()


def test_trains_share_a_column_that_any_program_can_cut(store):
    store.write_block(holding(*(nf.SpikeTrain(np.arange(n, dtype=float), 99, "s") for n in range(50))))
    with h5py.File(store.filename) as handle:
        [column] = handle["columns"]
        name, first = json.loads(handle["catalogue"][()].tobytes())["objects"][2 + 4]["values"]["array"]["at"]
        assert (name, first) == (f"columns/{column}", 0 + 1 + 2 + 3)
        assert handle[name][first : first + 4].tolist() == [0, 1, 2, 3]
    assert all(train.base.base.size == len(train) for train in store.read_segment().spiketrains[1:-1])


def test_full_columns_large_arrays_and_repacked_files(store, monkeypatch):
    monkeypatch.setattr(layout, "_WAITING_BYTES", 100)
    monkeypatch.setattr(layout, "_OWN_DATASET_BYTES", 64)
    store.write_block(full_block())
    assert_same(store.read_block(), full_block())
    with h5py.File(store.filename, "r+") as handle:
        for folder in handle["arrays"], handle["columns"], handle["signals"]:
            for name in list(folder):
                folder.create_dataset(name, data=folder.pop(name)[()], compression="gzip")
    assert_same(store.read_block(lazy=True), full_block())


def test_signals_are_mapped(store):
    store.write_block(full_block())
    assert isinstance(store.read_segment(lazy=True).analogsignals[0]._source, Layout)


def test_lazy_cascade_builds_only_what_is_touched(store, monkeypatch):
    store.write_block(full_block())
    built, load = [], rebuilding._load
    monkeypatch.setattr(rebuilding, "_load", lambda record, datasets: built.append(record) or load(record, datasets))
    block = store.read_block(cascade="lazy")
    train = block.groups[0].groups[0].spiketrains[1]
    assert len(built) == 1
    assert train.segment is block.segments[1] and train is block.segments[1].spiketrains[0]
    assert train.segment.block is block and len(built) == 1
    for twin in (copy.deepcopy(block), pickle.loads(pickle.dumps(block))):
        assert_same(twin, full_block())
    assert store.load_lazy_cascade((0, 1)).index == 1


def test_proxies_of_a_replaced_file_refuse_to_load(store):
    store.write_block(full_block())
    block = store.read_block(lazy=True)
    store.write([block])
    assert_same(store.read_block(), full_block())
    for proxy in block.segments[0].analogsignals[0], block.segments[0].spiketrains[0]:
        with pytest.raises(NeoReadWriteError, match="open it again"):
            proxy.load()


def test_write_block_adds_to_what_the_same_object_wrote(store):
    first, second = nf.Block("first"), nf.Block("second")
    NeoHdf5IO(store.filename).write_block(nf.Block("old"))
    store.write_block(first)
    store.write_block(second)
    first.name = "changed"
    store.write_block(first)
    assert [block.name for block in store.read()] == ["changed", "second"]
    assert store.read_block(block_index=-1).name == "second"
    with pytest.raises(IndexError):
        store.read_block(block_index=2)


def test_odd_objects(store):
    shared, open_ended = nf.Event([1.0] * pq.s, np.array([b"\xff"])), nf.SpikeTrain([1] * pq.s, 2, sampling_rate=None)
    open_ended.t_stop = None
    empty = nf.AnalogSignal(np.empty((3, 0), complex), "V", sampling_rate=1 * pq.Hz)
    open_ended.array_annotate(mixed=np.array([None], object), span=np.array([3], "m8[ms]"))
    blocks = [holding(shared, open_ended, empty), holding(shared)]
    loop = nf.Group(allowed_types=[nf.Group, nf.Event])
    loop.add(loop)
    blocks[0].groups.append(loop)
    blocks[0].segments[0].channelviews.append(nf.ChannelView(empty, []))
    store.write(blocks)
    pairs = {}
    for actual, expected in zip(back := store.read(), blocks, strict=True):
        assert_same(actual, expected, pairs)
    assert back[0].segments[0].events[0].segment is back[1].segments[0]


def test_what_cannot_be_stored_is_reported(store):
    class Special(nf.Event):
        pass

    block = holding(Special([1.0] * pq.s))
    block.annotations["smuggled"] = {3}
    with pytest.warns(NeoReadWriteWarning) as caught:
        store.write_block(block)
    assert ["type set" in str(caught[0].message), "plain Event" in str(caught[1].message)] == [True, True]


def test_a_users_own_unit_opens_in_a_program_that_lacks_it(store):
    tick = pq.UnitQuantity("sampletick", 0.25 * pq.ms, "stick")
    store.write_block(nf.Block(span=8 * tick))
    script = f"import neofast; x = neofast.io.get_io({store.filename!r}).read_block().annotations['span']"
    result = subprocess.run([sys.executable, "-c", script + "; print(x, x.rescale('ms'))"], capture_output=True)
    assert result.stdout.split() == [b"8.0", b"stick", b"2.0", b"ms"]


@pytest.mark.parametrize("text", ["9**9**9**9", "__import__('os')", "V+V", "0*V", "V" + "*V" * 200, "m**1e9"])
def test_a_files_unit_is_never_evaluated(text):
    assert parse_text(text) is None


def test_the_factor_of_a_compound_unit_counts():
    assert parse_text("(0.195*uV)").factor(parse_text("uV")) == pytest.approx(0.195, rel=1e-15)


def test_the_file_of_the_early_io(corpus):
    path = corpus / "neohdf5/neo-example/neo_hdf5_example.h5"
    first, second = get_io(path).read()
    assert (first.name, first.index, first.annotations) == ("block1", 1234, {"foo": "bar"})
    assert first.file_datetime == dt.datetime(2016, 7, 21, 10, 48, 6, 534047)
    segment = first.segments[0]
    assert segment.epochs[0].labels.tolist() == ["btn0", "btn1", "btn2"]
    assert_array_equal(segment.epochs[0].durations, [10, 5, 7] * pq.ms)
    assert segment.irregularlysampledsignals[0].units == pq.nA
    with h5py.File(path) as handle:
        stored = handle["Block_0/segments/Segment_0/analogsignalarrays/AnalogSignalArray_1/signal"][()]
    assert_array_equal(segment.analogsignals[1].magnitude, stored)
    assert segment.analogsignals[1].sampling_rate == 1 * pq.kHz
    electrode = second.groups[0]
    unit = next(group for group in electrode.groups if group.name == "unit0")
    assert [train.segment for train in unit.spiketrains] == list(second.segments)
    assert electrode.groups[0].analogsignals[0] is second.segments[0].analogsignals[0]
    assert any(channel is electrode.groups[1] for channel in second.groups[2].groups)
    assert_same(get_io(path).read_block(lazy=True, block_index=1), second)


def test_early_files_run_no_code_and_give_single_events_and_spikes(store, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    notes = {"trap": Trap(), "depth": [1.0, 2.0] * pq.um, "count": np.int16(3), "day": dt.date(2012, 1, 2)}
    with h5py.File(store.filename, "w") as handle:
        nodes = {"Segment": "Segment_0", "Event": "Segment_0/events/Event_0", "Spike": "Segment_0/spikes/Spike_0"}
        for kind, name in nodes.items():
            handle.create_group(name).attrs["_type"] = np.bytes_(kind)
            if kind != "Segment":
                handle[name].create_dataset("time", data=2.5).attrs["unit__millisecond"] = 1
        handle[nodes["Event"]].attrs["label"] = np.bytes_("Go.")
        handle["Segment_0"].attrs["annotations"] = np.bytes_(pickle.dumps(notes, 0))
    with pytest.warns(NeoReadWriteWarning, match="open, which is read as None"):
        segment = store.read_segment()
    assert not (tmp_path / "sprung").exists()
    assert repr(segment.annotations) == repr(notes | {"trap": None})
    assert repr(segment.events[0]) == "<Event: Go.@2.5 ms>"
    assert_array_equal(segment.spiketrains[0].times, [2.5] * pq.ms)


def test_writing_back_a_block_that_was_read_keeps_the_others(store):
    NeoHdf5IO(store.filename).write([nf.Block(name) for name in "abc"])
    block = store.read_block(block_index=1)
    block.name = "changed"
    store.write_block(block)
    assert [block.name for block in pickle.loads(pickle.dumps(store)).read()] == ["a", "changed", "c"]


def test_a_segment_that_is_written_again_is_updated(store):
    segment = nf.Segment("old")
    store.write_segment(segment)
    segment.name = "new"
    store.write_segment(segment)
    store.write_segment(nf.Segment("other"))
    assert [block.segments[0].name for block in store.read()] == ["new", "other"]
    store.write(nf.Segment("alone"))
    assert [block.segments[0].name for block in store.read()] == ["alone"]


def test_the_only_block_is_updated_unread(store, monkeypatch):
    block = nf.Block("mine")
    store.write_block(block)
    block.name = "changed"
    with monkeypatch.context() as patch:
        patch.delattr(rebuilding.Rebuilder, "roots")
        store.write_block(block)
    assert [block.name for block in store.read()] == ["changed"]


def test_arrays_of_rare_types(store):
    moments = np.arange(99).astype(">M8[s]")
    block = nf.Block()
    block.annotations.update(moments=moments, rows=np.zeros(2, [("a", "i4"), ("b", "f4")]))
    with pytest.warns(NeoReadWriteWarning, match="fields a, b"):
        store.write_block(block)
    assert_array_equal(store.read_block().annotations["moments"], moments)
