"""EEG, Axona and NEST.

EDF, BDF, BrainVision, Micromed, BCI2000, Axona, and the NEST simulator's spikes.
"""

import gc
import os
import time
import tracemalloc
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from tests.formats import axona, bci2000, brainvision, edf, micromed

pytestmark = pytest.mark.filterwarnings("ignore")
mne = pytest.importorskip("mne")
pytest.importorskip("pyedflib")

WIDTH, THREE = 64, [3, 30, 61]


def noise(rows, low=-3000):
    return np.resize(np.random.default_rng(0).integers(low, low + 6000, (4099, WIDTH), np.int16), (rows, WIDTH))


def write_edf(folder, seconds, suffix="edf"):
    signals = {f"E{index}": values for index, values in enumerate(noise(2048 * seconds).T.copy())}
    lists, kind = edf.stamps(*range(seconds)), f"{suffix.upper()}+C"
    return edf.write_edf(folder / f"a.{suffix}", signals, [2048] * WIDTH, lists, kind)


def write_bci2000(folder, seconds):
    return bci2000.write_bci2000(folder / "a.dat", noise(200 * seconds), np.zeros(200 * seconds, int), "2")


# The class, the writer and the seconds that it gets, and MNE's reader.
FILES = {
    "EDF, 64 channels at 2048 Hz": ("EDFIO", write_edf, 200, mne.io.read_raw_edf),
    "BDF, 64 channels at 2048 Hz": ("EDFIO", lambda *given: write_edf(*given, "bdf"), 200, mne.io.read_raw_bdf),
    "BrainVision, 64 channels at 256 Hz": (
        "BrainVisionIO",
        lambda folder, seconds: brainvision.write_brainvision(folder, noise(256 * seconds)),
        2000,
        mne.io.read_raw_brainvision,
    ),
    "Micromed, 64 channels at 256 Hz": (
        "MicromedIO",
        lambda folder, seconds: micromed.write_micromed(folder / "a.trc", noise(256 * seconds, 20000)),
        2000,
        None,
    ),
    "BCI2000, 64 channels at 200 Hz": ("BCI2000IO", write_bci2000, 2000, None),
    "Axona, 64 channels at 48 kHz": (
        "AxonaIO",
        lambda folder, seconds: axona.write_raw(folder, noise(48000 * seconds), range(1, 17)),
        10,
        None,
    ),
}


@pytest.fixture(scope="module", params=FILES)
def recording(request, tmp_path_factory):
    name, write, seconds, read_raw = FILES[request.param]
    folder = tmp_path_factory.mktemp("eeg")
    yield request.param, name, str(write(folder, seconds)), seconds, read_raw
    for file in folder.iterdir():
        file.unlink()


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_open(race, record, recording, tmp_path):
    title, name, path, seconds, _ = recording
    ours, theirs = getattr(neofast.io, name), getattr(neo.io, name)
    assert ours(path).get_signal_size(0, 0, 0) == theirs(path).get_signal_size(0, 0, 0)
    race(f"Open: {title}", lambda: ours(path), {"Neo": (lambda: theirs(path), 1)})
    short = str(FILES[title][1](tmp_path, seconds // 10))
    ours(short)
    growth = peak_bytes(lambda: ours(path)) / peak_bytes(lambda: ours(short))
    record(f"Memory to open ten times the length: {title}", f"{growth:.2f} ×", growth < 1.2)


@pytest.mark.parametrize("share", [0, 0.1, 1])
def test_read(race, recording, share):
    """Where channels are interleaved, three of them lie in most cache lines, so the limit is a pass over the file."""
    title, name, path, seconds, read_raw = recording
    readers = [getattr(package.io, name)(path) for package in (neofast, neo)]
    ours, theirs = (reader.read_segment(lazy=True).analogsignals[0] for reader in readers)
    (start, stop), channels = ((0, int(share * seconds)), THREE) if share else ((4, 5), None)
    window, rate = (start * pq.s, stop * pq.s), int(ours.sampling_rate)
    # Neo misreads the scale of EDF and BCI2000, so its stored numbers are compared.
    assert_array_equal(*(r.get_analogsignal_chunk(0, 0, start * rate, stop * rate, 0, channels) for r in readers))
    peers = {"Neo": (lambda: theirs.load(time_slice=window, channel_indexes=channels), 10)}
    if read_raw:
        raw = read_raw(path, verbose="error")
        peers["MNE"] = (lambda: raw.get_data(channels, start * rate, stop * rate), 3)
        assert_allclose(ours.load(window, channel_indexes=channels).magnitude, peers["MNE"][0]().T * 1e6, 1e-6, 1e-6)
    workload = f"{stop - start} s of three channels" if share else "1 s"
    stored = np.memmap(max(Path(path).parent.iterdir(), key=os.path.getsize), np.uint8, "r")
    limit = stored.view(np.ndarray).max if share == 1 and name != "EDFIO" else None
    race(f"Read {workload}: {title}", lambda: ours.load(time_slice=window, channel_indexes=channels), peers, limit)


def test_nest(record, tmp_path):
    """Neo takes so long that it is timed once."""
    random, count, neurons = np.random.default_rng(0), 10_000_000, 100_000
    with open(path := tmp_path / "spikes-1-0.gdf", "w", encoding="utf-8") as file:
        for first in range(0, count, 1000):
            ending = f"\t{first / 1000:.3f}\t\n"
            file.write(ending.join(map(str, random.integers(1, neurons + 1, 1000).tolist())) + ending)

    def timed(package):
        gc.collect()
        began = time.perf_counter()
        trains = package.io.NestIO(str(path)).read_segment([], t_start=0 * pq.ms, t_stop=1e4 * pq.ms).spiketrains
        return time.perf_counter() - began, trains

    ours = np.median([timed(neofast)[0] for _ in range(5)])
    (theirs, expected), (_, found) = timed(neo), timed(neofast)
    path.unlink()
    assert len(found) == len(expected) == neurons
    assert_array_equal(*(np.concatenate([train.magnitude for train in trains]) for trains in (found, expected)))
    text = f"{ours:.2f} s, {theirs / ours:.0f} × Neo (target 50)"
    record("NEST: 10,000,000 spikes of 100,000 neurons into trains", text, theirs / ours >= 50)
