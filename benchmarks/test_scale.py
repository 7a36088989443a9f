"""Scale."""

import os
import statistics
import subprocess
import sys
import time

import numpy as np
import pytest

STREAM = """
import sys, time, neofast
reader = neofast.io.RawBinarySignalIO(sys.argv[1], nb_channel=384, sampling_rate=30000, signal_gain=2.34375)
start = time.perf_counter()
samples = sum(len(chunk) for chunk in reader.read_segment(lazy=True).analogsignals[0].iter_chunks(1.0))
print(samples * 768 / (time.perf_counter() - start) / 1e9)
print(next(int(line.split()[1]) * 1024 / 1e6 for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def stream(path, **variables):
    """Return the stored GB read in a second, and the peak resident MB, of a new process."""
    output = subprocess.check_output([sys.executable, "-c", STREAM, path], env=os.environ | variables)
    return tuple(map(float, output.split()))


def evict(path):
    with open(path, "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@pytest.mark.parametrize("access", ["map", "read"])
def test_streaming_20_gb(record, tmp_path, access):
    with open(tmp_path / "sparse.raw", "wb") as file:
        file.truncate(20_000_000_000 // 768 * 768)
    _, peak = stream(tmp_path / "sparse.raw", NEOFAST_ACCESS=access)
    (tmp_path / "sparse.raw").unlink()
    title = f"Stream a 20 GB sparse file in 1 s chunks, `NEOFAST_ACCESS={access}`"
    record(title, f"peak resident memory {peak:.0f} MB (target under 300)", peak < 300)


def test_throughput(record, tmp_path):
    path, second = tmp_path / "signal.raw", np.random.default_rng(0).integers(-99, 99, (30_000, 384), np.int16)
    with open(path, "wb") as file:
        for _ in range(90):
            file.write(second.data)

    def plain_reads():
        buffer, start = bytearray(second.nbytes), time.perf_counter()
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
        return path.stat().st_size / (time.perf_counter() - start) / 1e9

    contestants = {
        "mapped": lambda: stream(path)[0],
        "mapped, one thread": lambda: stream(path, NEOFAST_NUM_THREADS="1")[0],
        "`NEOFAST_ACCESS=read`": lambda: stream(path, NEOFAST_ACCESS="read")[0],
        "bare reads, no decoding": plain_reads,
    }
    for cache in ("cold", "warm"):
        rates = {name: [] for name in contestants}
        for _ in range(3):
            for name, measure in contestants.items():
                if cache == "cold":
                    evict(path)
                rates[name].append(measure())
        text = "; ".join(f"{name} {statistics.median(values):.2f}" for name, values in rates.items())
        record(f"Stream 2 GB in 1 s chunks, {cache} page cache: GB/s of stored samples", text, True)
    path.unlink()
