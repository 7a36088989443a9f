"""What a release stored still opens, and gives the same values. The archives are never written anew."""

import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from tests.guards.write import ROOT, values_of
from tests.io.storage.blocks import assert_same, assert_same_value, full_block


def cases_of(release):
    with zipfile.ZipFile(Path(__file__).with_name(f"release-{release}.zip")) as archive:
        return sorted({(release, name.split("/")[1]) for name in archive.namelist() if name.startswith("pickles/")})


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    """The folder of each release's unpacked archive."""
    folders = {release: tmp_path_factory.mktemp("guard") for release in (1, 2)}
    for release, folder in folders.items():
        with zipfile.ZipFile(Path(__file__).with_name(f"release-{release}.zip")) as archive:
            archive.extractall(folder)
    return folders


@pytest.fixture
def stored(releases):
    return releases[1]


def unpickle(stored, name):
    """Load a pickle as if the files that it names had always been where they are now."""
    files = (stored / "files").as_posix()

    class Redirecting(pickle._Unpickler):
        def load_text(self):
            pickle._Unpickler.dispatch[pickle.SHORT_BINUNICODE[0]](self)
            text = self.stack[-1]
            self.stack[-1] = files if text == ROOT.name else text.replace(ROOT.as_posix(), files)

        def find_class(self, module, name):
            return Path if name == "PosixPath" else super().find_class(module, name)  # Windows cannot make one

        dispatch = pickle._Unpickler.dispatch | {pickle.SHORT_BINUNICODE[0]: load_text}

    return Redirecting(io.BytesIO((stored / name).read_bytes())).load()


@pytest.mark.parametrize(("release", "case"), cases_of(1) + cases_of(2))
@pytest.mark.parametrize("kind", ["reader", "blocks"])
def test_readers_and_proxies(releases, release, case, kind):
    stored = releases[release]
    if case.startswith("ced-"):
        pytest.importorskip("sonpy")
    loaded = unpickle(stored, f"pickles/{case}/{kind}")
    for same in (loaded, pickle.loads(pickle.dumps(loaded))):
        found = values_of(same.read(lazy=True) if kind == "reader" else same)
        with np.load(stored / "pickles" / case / "values.npz") as expected:
            assert found.keys() == set(expected)
            for place, values in found.items():
                assert_array_equal(values, expected[place], strict=True)


def test_a_preprocessed_signal(stored):
    loaded = unpickle(stored, "preprocessed.pickle")
    for signal in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert (signal.sampling_rate, signal.t_stop) == (15000, 0.1)
        assert_allclose(signal.load().magnitude, np.load(stored / "preprocessed.npy"), atol=1e-4)


def test_every_kind_of_step(releases):
    with np.load(releases[2] / "cleaned.npz") as expected:
        for signal, values in zip(unpickle(releases[2], "cleaned.pickle"), expected.values(), strict=True):
            assert_allclose(signal.load().magnitude, values, atol=1e-4)


def test_a_pickled_block(stored):
    assert_same(unpickle(stored, "block.pickle"), full_block())


@pytest.mark.parametrize("extension", ["h5", "nwb", "mat"])
def test_a_stored_block(stored, extension):
    assert_same(neofast.get_io(stored / "files" / f"block.{extension}").read_block(), full_block())


def test_a_block_stored_as_nix(stored):
    found, expected = neofast.get_io(stored / "files" / "block.nix").read_block(), full_block()
    pairs = zip(found.segments, expected.segments, strict=True)
    children = [pair for one, other in pairs for pair in zip(one.data_children, other.data_children, strict=True)]
    for one, other in [(found, expected), *children]:
        del one.annotations["nix_name"]
        assert_same_value(one.annotations, other.annotations)
    for one, other in children:
        assert_array_equal(one.magnitude, other.magnitude, strict=True)
        assert_same_value(dict(one.array_annotations), dict(other.array_annotations))
