"""Files go both ways between neofast and Neo."""

import copy
import datetime as dt
import warnings

import h5py
import numpy as np
import pytest
import quantities as pq
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import neofast as nf
from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import NeoMatlabIO, NixIO, PickleIO, get_io
from neofast.io.parsed import block_of
from tests.io.storage.blocks import assert_same, full_block

neo = pytest.importorskip("neo")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
MOMENT = dt.datetime(2020, 1, 2, 3, 4, 5, 6)
KINDS = ("analogsignals", "irregularlysampledsignals", "imagesequences", "spiketrains", "events", "epochs")


def sample(package, images=True):
    block = package.Block(name="a/b é", description="d", rec_datetime=MOMENT, rat="r1", depth=3.0 * pq.um, count=2)
    segment = package.Segment(name="trial")
    values = np.arange(24, dtype="f4")
    signal = package.AnalogSignal(values.reshape(2, 12), "mV", sampling_rate=2 * pq.kHz, t_start=1 * pq.s, name="v")
    signal.array_annotate(x=np.arange(12.0) * pq.um)
    train = package.SpikeTrain([1.0, 2.0] * pq.s, 3 * pq.s, waveforms=values.reshape(2, 3, 4) * pq.uV, name="u", k=1)
    train.sampling_rate, train.left_sweep = 10 * pq.kHz, 1 * pq.ms
    segment.add(signal, train, package.IrregularlySampledSignal([1.0, 2.0] * pq.ms, [[1.0], [2.0]] * pq.V, name="i"))
    segment.add(package.Event([1.0, 2.0] * pq.s, np.array(["a", "é"]), name="e"))
    segment.add(package.Epoch([1.0, 2.0] * pq.s, [5.0, 6.0] * pq.ms, np.array(["a", "b"]), name="p"))
    if images:
        scales = {"sampling_rate": 1 * pq.Hz, "spatial_scale": 2 * pq.um}
        segment.add(package.ImageSequence(values.reshape(2, 3, 4), "V", name="m", **scales))
    block.segments.append(segment)
    block.groups.append(package.Group([signal, train, package.ChannelView(signal, [1, 0], name="w")], name="g"))
    return block


def assert_alike(actual, expected):
    assert (actual.name, actual.description) == (expected.name, expected.description)
    assert actual.rec_datetime.replace(microsecond=0) == MOMENT.replace(microsecond=0)
    assert all(actual.annotations[key] == expected.annotations[key] for key in ("rat", "depth", "count"))
    segment, group = actual.segments[0], actual.groups[0]
    for kind in KINDS:
        for mine, other in zip(getattr(segment, kind), getattr(expected.segments[0], kind), strict=True):
            assert (mine.name, mine.dimensionality) == (other.name, other.dimensionality)
            assert_array_equal(mine.magnitude, other.magnitude, strict=True)
            for name in ("times", "t_start", "sampling_rate", "durations", "labels", "waveforms", "left_sweep"):
                if hasattr(other, name):
                    assert np.all(getattr(mine, name) == getattr(other, name)), (kind, name)
    assert group.spiketrains[0] is segment.spiketrains[0] and segment.spiketrains[0].annotations["k"] == 1
    assert group.channelviews[0].obj is segment.analogsignals[0] and group.channelviews[0].index.tolist() == [1, 0]


@pytest.mark.parametrize(("io", "extension"), [("NixIO", "nix"), ("NeoMatlabIO", "mat"), ("PickleIO", "pkl")])
def test_we_read_what_neo_wrote(io, extension, tmp_path):
    path, original = tmp_path / f"neo.{extension}", sample(neo, images=io != "PickleIO")
    writer = getattr(neo.io, io)(str(path), *(["ow"] if io == "NixIO" else []))
    writer.write_block(original)
    getattr(writer, "close", dict)()
    block = get_io(path).read_block()
    assert_alike(block, original)
    assert type(block.segments[0].spiketrains[0]) is nf.SpikeTrain and block.segments[0].block is block
    assert all(obj.segment is block.segments[0] for obj in block.segments[0].data_children)
    if io != "NeoMatlabIO":
        assert_array_equal(block.segments[0].analogsignals[0].array_annotations["x"], np.arange(12.0) * pq.um)
    get_io(tmp_path / "again.h5").write_block(block)
    assert_same(get_io(tmp_path / "again.h5").read_block(), block)


@pytest.mark.parametrize(("io", "extension"), [("NixIO", "nix"), ("NeoMatlabIO", "mat")])
def test_neo_reads_what_we_wrote(io, extension, tmp_path):
    def through_neo(block, name):
        get_io(path := tmp_path / f"{name}.{extension}").write_block(block)
        reader = getattr(neo.io, io)(str(path))
        found = reader.read_block()
        getattr(reader, "close", dict)()
        return found

    assert_alike(through_neo(sample(nf), "plain"), sample(nf))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ours of regions, and SciPy's as Neo drops an imaginary part
        full = through_neo(full_block(regions=io == "NeoMatlabIO"), "full")
    assert [train.name for train in full.groups[0].groups[0].spiketrains] == ["unit", "unit"]
    assert full.segments[1].events[0].labels.tolist() == ["go", "arrêt"]
    assert full.annotations["whole"] == -3 and full.annotations["scalar"] == 3.5 * pq.mV
    assert_allclose(full.annotations["compound"].rescale("uV").magnitude, [0.195, 0.39])


def test_nix_keeps_integers_with_gains_that_neo_applies(tmp_path):
    np.array([[1, -2], [3, 4]], "i2").tofile(tmp_path / "a.raw")
    reader = nf.io.RawBinarySignalIO(tmp_path / "a.raw", signal_gain=[0.5, 2.0], signal_offset=[1.0, 0.0])
    NixIO(tmp_path / "a.nix").write_block(reader.read_block(lazy=True))
    with neo.io.NixIO(str(tmp_path / "a.nix"), "ro") as theirs:
        assert theirs.read_block().segments[0].analogsignals[0].magnitude.tolist() == [[1.5, -4], [2.5, 8]]


def test_nix_keeps_a_train_and_its_slice(tmp_path):
    train, store = nf.SpikeTrain([1.0, 2.0] * pq.s, 3), NixIO(tmp_path / "a.nix")
    block = block_of(nf.Segment())
    block.segments[0].add(train)
    store.write_block(block)
    block.segments[0].add(train[1:])
    store.write_block(block)
    [back] = store.read()
    assert [len(train) for train in back.segments[0].spiketrains] == [2, 1]


def test_nix_modes_and_ways_to_choose_a_block(tmp_path):
    path, first = tmp_path / "a.nix", nf.Block("first")
    with NixIO(path, "ow") as store:
        store.write_block(first)
        twin = copy.deepcopy(first)
        twin.name = "twin"
        store.write_block(twin)
    NixIO(path).write_block(nf.Block("a/b"), use_obj_names=True)
    store = NixIO(path, "ro")
    assert [getattr(store.read_block(), "name", None) for _ in range(4)] == ["first", "twin", "a/b", None]
    assert [block.name for block in store.iter_blocks()] == ["first", "twin", "a/b"]
    assert store.read_block(nixname=twin.annotations["nix_name"]).name == store.read_block(1).name == "twin"
    assert store.read_block(neoname="a/b").annotations == {"nix_name": "a_b"}
    with pytest.raises(KeyError, match="absent"):
        store.read_block(neoname="absent")
    with pytest.raises(NeoReadWriteError, match="mode 'ro'"):
        store.write_block(first)
    NixIO(path, "ow").write_block(first)
    assert len(store.read()) == 1


def test_nix_reports_regions(tmp_path):
    images = nf.ImageSequence(np.ones((1, 1, 1)), sampling_rate=1 * pq.Hz, spatial_scale=1 * pq.um)
    block = nf.Block()
    block.groups.append(nf.Group([nf.CircularRegionOfInterest(images, 0, 0, 1)], name="cells"))
    with pytest.warns(NeoReadWriteWarning, match="regionsofinterest of the Group 'cells'"):
        NixIO(tmp_path / "a.nix").write_block(block)


def test_nix_file_of_an_older_version(corpus):
    path = corpus / "nix/gin-sample/nixio_fr.nix"
    with neo.io.NixIO(str(path), "ro") as reader:
        theirs = reader.read_all_blocks()
    ours = get_io(path).read()
    for block, other in zip(ours, theirs, strict=True):
        for segment, same in zip(block.segments, other.segments, strict=True):
            for mine, its in zip(segment.data_children, same.data_children, strict=True):
                assert (mine.name, mine.dimensionality) == (its.name, its.dimensionality)
                assert_array_equal(mine.magnitude, its.magnitude)
                assert_allclose(mine.times.simplified.magnitude, its.times.simplified.magnitude)
    assert ours[0].groups[0].analogsignals[0] is ours[0].segments[0].analogsignals[0]
    with h5py.File(path) as handle:
        assert len(ours[0].groups) == len(next(iter(handle["data"].values()))["sources"])


def test_matlab_structs_made_by_hand(tmp_path):
    signal = {"signal": np.arange(3.0), "signal_units": "(0.5*mV)", "t_start": 0, "t_start_units": "s"}
    signal |= {"sampling_rate": 10, "sampling_rate_units": "Hz", "electrode": 7}
    event = {"times": [1.0, 2.0], "times_units": "ms", "labels": ["a", "long"]}
    segment = {"analogsignals": [signal], "events": event}
    scipy.io.savemat(tmp_path / "a.mat", {"block": {"segments": [segment]}}, do_compression=True)
    segment = get_io(tmp_path / "a.mat").read_segment()
    assert_allclose(segment.analogsignals[0].rescale("mV").magnitude, [[0], [0.5], [1]])
    assert segment.analogsignals[0].annotations == {"electrode": 7}
    assert segment.events[0].labels.tolist() == ["a", "long"]


def test_a_value_edited_in_matlab_wins_over_its_patch(tmp_path):
    NeoMatlabIO(tmp_path / "a.mat").write_block(nf.Block(kept=(1, 2), edited=(1, 2)))
    struct = scipy.io.loadmat(tmp_path / "a.mat")["block"]
    struct[0, 0]["annotations"][0, 0]["edited"][0, 0] = 9
    scipy.io.savemat(tmp_path / "a.mat", {"block": struct})
    notes = get_io(tmp_path / "a.mat").read_block().annotations
    assert (notes["kept"], notes["edited"].tolist()) == ((1, 2), [9, 2])


def test_a_matlab_file_that_would_crash_scipy(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"block": {"index": 1.5}})
    content = (tmp_path / "a.mat").read_bytes()
    assert content[-16] == 9  # the type of the number
    (tmp_path / "a.mat").write_bytes(content[:-16] + b"\x08" + content[-15:])
    with pytest.raises(NeoReadWriteError, match="unknown type"):
        get_io(tmp_path / "a.mat").read()


def test_matlab_5_refuses_what_is_too_large_before_loading_it(tmp_path):
    with open(tmp_path / "big.raw", "wb") as file:
        file.truncate(1 << 31)
    with pytest.raises(NeoReadWriteError, match="less than 2 GiB"):
        block = nf.io.RawBinarySignalIO(tmp_path / "big.raw").read_block(lazy=True)
        NeoMatlabIO(tmp_path / "a.mat").write_block(block, version="5")


def test_only_a_file_named_as_a_pickle_is_unpickled(tmp_path):
    PickleIO(tmp_path / "a.data").write_block(nf.Block())
    with pytest.raises(NeoReadWriteError, match="known format"):
        get_io(tmp_path / "a.data")


def test_a_pickle_outlives_the_file_that_its_proxies_read(tmp_path):
    get_io(tmp_path / "a.h5").write_block(full_block())
    get_io(tmp_path / "a.pkl").write_block(get_io(tmp_path / "a.h5").read_block(lazy=True, cascade="lazy"))
    (tmp_path / "a.h5").unlink()
    assert_same(get_io(tmp_path / "a.pkl").read_block(), full_block())


def test_a_matlab_row_is_one_sample_if_neo_wrote_it(tmp_path):
    block = neo.Block()
    block.segments.append(neo.Segment())
    block.segments[0].analogsignals.append(neo.AnalogSignal([[1.0, 2.0, 3.0]], "mV", sampling_rate=1 * pq.Hz))
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    with pytest.warns(nf.NeoReadWriteWarning, match="one sample of 3 channels"):
        assert nf.get_io(tmp_path / "a.mat").read_segment().analogsignals[0].magnitude.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("extension", ["h5", "nix", "mat", "txt", "dat", "npz"])
def test_a_writer_names_what_it_cannot_take(tmp_path, extension):
    writer = get_io(tmp_path / f"a.{extension}")
    with pytest.raises(TypeError, match="from_neo"):
        writer.write(neo.Block())
    with pytest.raises(TypeError, match="writes Segments"):
        writer.write_segment(nf.Block())
