"""Saving and converting."""

import os
import shutil
import subprocess
import sys
import time

import neo
import numpy as np
import pytest
import quantities as pq

import neofast

RECORDING_BYTES = 5 * 10**9
# The kernel's own count of a child's peak starts at its parent's size, so the child reports for itself.
CONVERT = """
import re, sys
from neofast.cli import main
assert main(sys.argv[1:]) == 0
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def trains(package):
    random, block = np.random.default_rng(0), package.Block()
    block.segments.append(package.Segment())
    for unit in range(1000):
        times = np.sort(random.uniform(0, 1000, 1000)) * pq.s
        block.segments[0].spiketrains.append(package.SpikeTrain(times, 1000 * pq.s, name=f"u{unit}", id=unit, kind="a"))
    return block


def test_write_then_read_trains(race, tmp_path):
    mine, other, read = trains(neofast), trains(neo), {}

    def ours():
        store = neofast.io.NeoHdf5IO(tmp_path / "trains.h5")
        store.write_block(mine)
        read["ours"] = store.read_block()

    def theirs():
        with neo.io.NixIO(str(tmp_path / "trains.nix"), "ow") as store:
            store.write_block(other)
        with neo.io.NixIO(str(tmp_path / "trains.nix"), "ro") as store:
            read["Neo"] = store.read_block()

    # One call of Neo's takes most of a minute, so the results are compared after the race.
    race("Write, then read, 1,000 trains of 1,000 spikes (NeoHdf5IO)", ours, {"Neo NixIO": (theirs, 100)}, turns=1)
    for train, same in zip(*(block.segments[0].spiketrains for block in read.values()), strict=True):
        assert train.name == same.name and np.array_equal(train.magnitude, same.magnitude)


def copy_to_disk(source, target):
    with open(source, "rb") as original, open(target, "wb") as copy:
        shutil.copyfileobj(original, copy, 4 << 20)
        copy.flush()
        os.fsync(copy.fileno())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_of_converting(record, tmp_path):
    if shutil.disk_usage(tmp_path).free < 2 * RECORDING_BYTES:
        pytest.skip("needs 10 GB of free disk")
    source, target = tmp_path / "sparse.raw", tmp_path / "converted.h5"
    with open(source, "wb") as file:
        file.truncate(RECORDING_BYTES // 768 * 768)
    command = [sys.executable, "-c", CONVERT, "convert", source, target, "-o", "nb_channel=384", "-o", "signal_gain=2"]
    try:
        start = time.perf_counter()
        said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        seconds = time.perf_counter() - start
        assert target.stat().st_size >= source.stat().st_size
        target.unlink()
        start = time.perf_counter()
        copy_to_disk(source, target)
        limit = time.perf_counter() - start
    finally:
        target.unlink(missing_ok=True)
        source.unlink()
    peak = int(said.split()[-1]) * 1024 / 1e6
    text = f"peak memory {peak:.0f} MB (target 300), {seconds:.0f} s; a bare copy to the disk takes {limit:.0f} s"
    record("Convert 5 GB of 384 channels to HDF5", text, peak < 300)
