import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.rawio.engine.npy import NpyFile

CUBE = np.arange(24).reshape(4, 3, 2)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize(
    "array",
    [
        CUBE.astype(">i2"),
        np.asfortranarray(CUBE),
        np.arange(5.0),
        np.array(7),
        np.zeros((0, 3)),
        np.zeros((2, 0)),
        np.array([b"ab", b"c"]),
        np.array([(1, [2.0, 3.0])], [("a", "u1"), ("b", "f4", 2)]),
    ],
)
def test_reads_what_numpy_wrote(array, version, tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array(file, array, version)
    assert_array_equal(NpyFile(tmp_path / "a.npy").read(), array, strict=True)
    if array.ndim and array.size and array.dtype.kind in "if":
        assert_array_equal(NpyFile(tmp_path / "a.npy").layout().fetch(), array.reshape(len(array), -1))


def test_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]))
    with pytest.raises(NeoReadWriteError, match="pickled"):
        NpyFile(tmp_path / "a.npy").read()


@pytest.mark.parametrize("growing", [False, True])
@pytest.mark.parametrize("lost", [1, 48])
def test_a_cut_file_gives_whole_rows(lost, growing, tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, CUBE.astype("i8"))
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.warns(NeoReadWriteWarning, match="cut short"):
        assert_array_equal(NpyFile(path, growing).read(), CUBE[:3])


def test_a_growing_file_is_counted_by_its_size(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.zeros(0, "i8"))
    path.write_bytes(path.read_bytes() + np.arange(3, dtype="i8").tobytes())
    assert (len(NpyFile(path)), NpyFile(path, growing=True).read().tolist()) == (0, [0, 1, 2])
