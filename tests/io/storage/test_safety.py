"""Reading changes nothing, and a write that fails leaves the old file."""

import os
import signal
import subprocess
import sys

import pytest

import neofast as nf
from neofast import NeoReadWriteError
from neofast.io import get_io
from tests.formats.case import write_case
from tests.io.storage.signals import block_of

EXTENSIONS = ["h5", "pkl", "nix", "mat", "nwb"]
# A limit on the size of files fails a write as a full disk does. Left to its signal, it kills the writer midway.
SCRIPT = """
import os, resource, signal, sys
import numpy as np, quantities as pq, neofast as nf
import h5py, nixio, numcodecs, pynwb  # once for all children

block = nf.Block()
block.segments.append(nf.Segment())
noise = np.random.default_rng(0).integers(0, 2**31, (200_000, 2), "i4")
block.segments[0].add(nf.AnalogSignal(noise, "V", sampling_rate=1 * pq.Hz))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
for path in sys.argv[2:]:
    store = nf.io.get_io(path)
    for room in (10_000, 1_000_000) if sys.argv[1] == "full" else (1_000_000,):
        if not os.fork():
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN if sys.argv[1] == "full" else signal.SIG_DFL)
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
            try:
                store.write_block(block)
            except nf.NeoReadWriteError as error:
                sys.exit(7 if path in str(error) and "too large" in str(error).lower() else error)
            sys.exit(0)
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
@pytest.mark.parametrize("fault", ["full", "killed"])
def test_a_failed_write_leaves_the_old_file(fault, tmp_path):
    paths = [write_case(f"storage-{extension}", tmp_path).path for extension in EXTENSIONS]
    for extension in ("zarr", "cbin"):
        paths.append(tmp_path / f"old.{extension}")
        get_io(paths[-1]).write_block(block_of())
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    before, names = [path.read_bytes() for path in files], sorted(tmp_path.rglob("*"))
    result = subprocess.run([sys.executable, "-B", "-c", SCRIPT, fault, *paths], capture_output=True, text=True)
    expected = ["7"] * 14 if fault == "full" else [str(-signal.SIGXFSZ)] * 7
    assert result.stdout.split() == expected, result.stderr
    assert [path.read_bytes() for path in files] == before
    assert fault == "killed" or sorted(tmp_path.rglob("*")) == names


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_reading_leaves_the_file_untouched(extension, tmp_path):
    path = write_case(f"storage-{extension}", tmp_path).path
    os.utime(path, (1, 1))
    path.chmod(0o444)
    with get_io(path) as reader:
        assert len(reader.read_block().segments) == 2
    assert path.stat().st_mtime == 1


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_bad_input_gets_a_clear_error(extension, tmp_path):
    store = get_io(tmp_path / f"new.{extension}")
    with pytest.raises(FileNotFoundError, match="new"):
        store.read()
    with pytest.raises(TypeError, match="writes Blocks"):
        store.write_block(nf.Segment())
    assert not list(tmp_path.iterdir())
    (tmp_path / f"new.{extension}").write_bytes(b"something else" * 20)
    with pytest.raises(NeoReadWriteError, match="new"):
        store.read()


def test_an_interruption_inside_hdf5_is_raised_as_it_is(tmp_path, monkeypatch):
    path = write_case("storage-h5", tmp_path).path
    before = path.read_bytes()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("neofast.io.storing.output._Patient._write_some", interrupt)
    with pytest.raises(KeyboardInterrupt):
        get_io(path).write_block(nf.Block())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
