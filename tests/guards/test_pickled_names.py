"""New pickles of readers and proxies name only entry points that never move, beside those of plain objects."""

import io
import pickle

import numpy as np
import pytest

import neofast
from neofast import pickles
from tests.formats.case import all_cases, write_case
from tests.guards.write import cleaned_signals


def named_in(obj):
    found = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            if (module.startswith("neofast") and not module.startswith("neofast.core.")) or name == "getattr":
                found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Noting(io.BytesIO(pickle.dumps(obj))).load()
    return found - {"neofast.pickles.find", "neofast.pickles.make"}


@pytest.mark.parametrize("name", all_cases())
def test_readers_and_their_proxies(name, tmp_path):
    reader = write_case(name, tmp_path).open()
    assert named_in([reader, reader.read(lazy=True)]) == set()


def test_preprocessed_signals(tmp_path):
    assert named_in(cleaned_signals(tmp_path)) == set()


def test_every_name_leads_somewhere_and_a_newer_pickle_is_refused():
    assert all(callable(pickles.find(pickles.VERSION, name)) for name in pickles.PARTS)
    for arguments in [(pickles.VERSION + 1, "layout"), (pickles.VERSION, "a part of the future")]:
        with pytest.raises(pickle.UnpicklingError, match="upgrade neofast"):
            pickles.make(*arguments)


def test_a_relative_path_holds_in_another_folder(tmp_path, monkeypatch):
    np.arange(6, dtype=np.int16).tofile(tmp_path / "a.raw")
    monkeypatch.chdir(tmp_path)
    reader = neofast.io.RawBinarySignalIO("a.raw")
    reader.raw_annotations["blocks"][0]["mouse"] = "A"
    stored = pickle.dumps(reader)
    monkeypatch.chdir(tmp_path.parent)
    block = pickle.loads(pickle.dumps(pickle.loads(stored))).read_block()
    assert block.annotations["mouse"] == "A"
    assert block.segments[0].analogsignals[0].magnitude.tolist() == [[0, 1], [2, 3], [4, 5]]


def test_a_pickled_train_is_found_again_or_refused(tmp_path):
    reader = write_case(next(name for name in all_cases() if name.startswith("plexon")), tmp_path).open()
    proxy = reader.read_segment(lazy=True).spiketrains[1]
    moved, lost = (pickle.loads(pickle.dumps(proxy)) for _ in range(2))
    moved._place, lost._identity = (0, 0, 0), ("", "", 0.0)  # as when a later release numbers the channels anew
    np.testing.assert_array_equal(moved.load().magnitude, proxy.load().magnitude)
    with pytest.raises(neofast.NeoReadWriteError, match="changed since"):
        lost.load()
