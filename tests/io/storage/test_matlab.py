import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast as nf
from neofast import NeoReadWriteWarning
from neofast.io import NeoMatlabIO
from neofast.io.matlab import version5
from neofast.rawio.engine.files import as_file
from tests.io.storage.blocks import assert_same, full_block
from tests.io.storage.signals import COUNTS, GAINS, block_of, first_signal, probe_signal
from tests.oracle import quietly

scipy_io = pytest.importorskip("scipy.io")


def struct_of(**more):
    signal = {"signal": COUNTS / 2, "signal_units": "mV", "sampling_rate": 1e3, "sampling_rate_units": "Hz"}
    train = {"times": np.array([[1.0, np.nan, 2]]), "times_units": "s", "t_stop": 5.0, "t_stop_units": "s"}
    cells = {"analogsignals": [signal | {"name": "é"}], "spiketrains": [train | {"times_units": "mV"}, train]}
    segment = {name: np.fromiter(members, object) for name, members in cells.items()}
    return {"segments": np.fromiter([segment], object), **more}


def check(path):
    with pytest.warns(NeoReadWriteWarning) as caught:
        block = NeoMatlabIO(path).read_block()
    said = " ".join(str(warning.message) for warning in caught)
    assert "spiketrains{1} of a Segment" in said and "NaN" in said
    [signal], [train] = block.segments[0].analogsignals, block.segments[0].spiketrains
    assert_array_equal(signal.magnitude, COUNTS / 2)
    assert (signal.name, signal.units, train.magnitude.tolist()) == ("é", pq.mV, [1, 2])
    return block.annotations


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_file_from_scipy_with_a_damaged_train(tmp_path, is_compressed):
    sparse = pytest.importorskip("scipy.sparse").csc_array([[0, 2.0], [3, 0]])
    rows = np.array([[(1.0,), (2.0,)], [(3.0,), (4.0,)]], [("n", object)])
    content = {"first": np.ones(3), "block": struct_of(sparse=sparse, z=1 + 2j, rows=rows, names=["ab", "c"])}
    scipy_io.savemat(tmp_path / "a.mat", content, do_compression=is_compressed)
    notes = check(tmp_path / "a.mat")
    assert (notes["sparse"].tolist(), notes["z"], notes["names"].tolist()) == ([[0, 2], [3, 0]], 1 + 2j, ["ab", "c"])
    assert notes["rows"] == [{"n": n} for n in (1, 2, 3, 4)]


def test_doubles_that_matlab_stored_as_bytes_are_doubles(tmp_path):
    scipy_io.savemat(path := tmp_path / "a.mat", {"block": np.array([200, 100], "u1")})
    content = bytearray(path.read_bytes())
    content[144] = 6  # the class
    path.write_bytes(content)
    assert version5.read_variable(as_file(path), "block").dtype == np.float64


def test_version_73_both_ways_with_hdf5storage(tmp_path):
    hdf5storage = pytest.importorskip("hdf5storage")
    with quietly():
        rows = np.array([(1.0,), (2.0,)], [("n", object)])
        hdf5storage.savemat(
            str(tmp_path / "a.mat"), {"block": struct_of(z=1 + 2j, rows=rows)}, store_python_metadata=False
        )
    notes = check(tmp_path / "a.mat")
    assert (notes["z"], notes["rows"]) == (1 + 2j, [{"n": 1}, {"n": 2}])
    for compression in (None, "gzip"):
        NeoMatlabIO(tmp_path / "b.mat").write_block(block_of(), version="7.3", compression=compression)
        assert scipy_io.matlab.matfile_version(tmp_path / "b.mat") == (2, 0)
        with quietly():
            block = hdf5storage.loadmat(str(tmp_path / "b.mat"))["block"]
        signal = block["segments"].flat[0].flat[0]["analogsignals"].flat[0].flat[0]
        assert_array_equal(signal["signal"], COUNTS * GAINS)
        assert signal["signal_units"].item() == "uV"
        assert_array_equal(first_signal(tmp_path / "b.mat").load().magnitude, COUNTS * GAINS)
        assert_same(first_signal(tmp_path / "b.mat").load((3, 3.01)), probe_signal().load((3, 3.01)))


def test_both_versions_hold_the_same(tmp_path):
    block = full_block()
    block.annotate(face="a 😀", faces=["😀", "b"], blanks=["", "é😀"], nothing={}, flag=True)
    with quietly():
        for version in ("5", "7.3"):
            NeoMatlabIO(tmp_path / f"{version}.mat").write_block(block, version=version)
        NeoMatlabIO(tmp_path / "scipy.mat").write_block(block, do_compression=True)
    first, *others = (NeoMatlabIO(tmp_path / f"{name}.mat").read_block() for name in ("5", "7.3", "scipy"))
    assert first.annotations["blanks"] == ["", "é😀"]
    for other in others:
        assert_same(other, first)


def test_a_large_block_takes_version_73(tmp_path, monkeypatch):
    monkeypatch.setattr(version5, "MOST_BYTES", 1 << 20)
    signal = nf.AnalogSignal(COUNTS, pq.CompoundUnit("0.5*uV"), sampling_rate=1 * pq.kHz)
    with pytest.warns(NeoReadWriteWarning, match="to base units"):
        NeoMatlabIO(tmp_path / "a.mat").write_block(block_of([signal]))
    assert (tmp_path / "a.mat").read_bytes().startswith(b"MATLAB 7.3")
    np.testing.assert_allclose(first_signal(tmp_path / "a.mat").load().rescale("uV").magnitude, COUNTS / 2)
