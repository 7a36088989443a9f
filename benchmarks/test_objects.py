"""Data objects."""

import copy
import pickle
import statistics
import subprocess
import sys

import neo
import numpy as np
import pytest
import quantities as pq
from neo.core.spiketrainlist import SpikeTrainList as NeoSpikeTrainList

import neofast
from neofast.core import SpikeTrainList

BOTH = (neofast, neo)
END = 1000.0 * pq.s


def spike_times(count, seed=0):
    return np.sort(np.random.default_rng(seed).uniform(0, 1000, count))


def train(library, times, **extra):
    return library.SpikeTrain(times, END, units="s", name="unit", quality="good", depth=120.5, **extra)


def assert_same(ours, theirs):
    np.testing.assert_array_equal(ours.magnitude, theirs.magnitude)
    assert ours.dimensionality == theirs.dimensionality
    assert ours.annotations == theirs.annotations
    assert ours.array_annotations.keys() == theirs.array_annotations.keys()
    for key, values in ours.array_annotations.items():
        np.testing.assert_array_equal(values, theirs.array_annotations[key])


def test_construct(race):
    times = spike_times(1000)
    assert_same(train(neofast, times), train(neo, times))
    race(
        "Construct a train of 1,000 spikes",
        lambda: train(neofast, times),
        {"Neo": (lambda: train(neo, times), 20)},
    )


@pytest.mark.filterwarnings("ignore")
def test_time_slice(race):
    pynapple = pytest.importorskip("pynapple")
    times = spike_times(10_000)
    ours, theirs = (train(library, times) for library in BOTH)
    stamps = pynapple.Ts(times)
    start, stop = 500.0 * pq.s, 510.0 * pq.s
    assert_same(ours.time_slice(start, stop), theirs.time_slice(start, stop))
    np.testing.assert_array_equal(ours.time_slice(start, stop).magnitude, stamps.get(500.0, 510.0).t)
    race(
        "`time_slice` 10 s of 10,000 spikes",
        lambda: ours.time_slice(start, stop),
        {"Neo": (lambda: theirs.time_slice(start, stop), 60), "pynapple": (lambda: stamps.get(500.0, 510.0), 2)},
    )


def test_time_slice_in_another_unit(race):
    ours, theirs = (train(library, spike_times(10_000)) for library in BOTH)
    start, stop = 500_000.0 * pq.ms, 510_000.0 * pq.ms
    assert_same(ours.time_slice(start, stop), theirs.time_slice(start, stop))
    race(
        "The same, bounds in ms",
        lambda: ours.time_slice(start, stop),
        {"Neo": (lambda: theirs.time_slice(start, stop), 150)},
    )


def test_time_slices(race):
    ours, theirs = (train(library, spike_times(100_000)) for library in BOTH)
    starts = np.arange(500) * 2.0 * pq.s
    stops = starts + 1.0 * pq.s
    pairs = list(zip(starts, stops, strict=True))
    for piece, pair in zip(ours.time_slices(starts, stops), pairs, strict=True):
        assert_same(piece, theirs.time_slice(*pair))
    race(
        "500 windows of 100,000 spikes",
        lambda: [len(piece) for piece in ours.time_slices(starts, stops)],
        {"Neo": (lambda: [len(theirs.time_slice(*pair)) for pair in pairs], 200)},
    )


def test_signal_time_slice(race):
    samples = np.random.default_rng(0).standard_normal((30_000, 384), np.float32)
    names = {"channel_names": np.array([f"AP{i}" for i in range(384)])}
    ours, theirs = (
        library.AnalogSignal(samples, "uV", sampling_rate=30 * pq.kHz, name="probe", array_annotations=names)
        for library in BOTH
    )
    start, stop = 0.5 * pq.s, 0.502 * pq.s
    assert_same(ours.time_slice(start, stop), theirs.time_slice(start, stop))
    race(
        "`time_slice` 2 ms of 384 named channels",
        lambda: ours.time_slice(start, stop),
        {"Neo": (lambda: theirs.time_slice(start, stop), 80)},
    )


def test_irregular_time_slice(race):
    samples = np.random.default_rng(0).standard_normal((200_000, 4))
    times = spike_times(200_000) * pq.s
    ours, theirs = (library.IrregularlySampledSignal(times, samples, "mV", name="position") for library in BOTH)
    start, stop = 500.0 * pq.s, 501.0 * pq.s
    assert_same(ours.time_slice(start, stop), theirs.time_slice(start, stop))
    race(
        "Irregular `time_slice`, 1 s of 200,000 × 4",
        lambda: ours.time_slice(start, stop),
        {"Neo": (lambda: theirs.time_slice(start, stop), 100)},
        limit=times.magnitude.max,  # times need not be sorted, so each must be read
    )


def test_merge(race):
    runs = [spike_times(10_000, seed) for seed in range(300)]
    ours, theirs = ([train(library, times) for times in runs] for library in BOTH)
    assert_same(ours[0].merge(*ours[1:]), theirs[0].merge(*theirs[1:]))
    race(
        "`merge` 300 trains × 10,000",
        lambda: ours[0].merge(*ours[1:]),
        {"Neo": (lambda: theirs[0].merge(*theirs[1:]), 10), "NumPy": (lambda: np.sort(np.concatenate(runs)), 1)},
    )


def test_merge_with_an_array_annotation(race):
    runs = [spike_times(10_000, seed) for seed in range(300)]
    ours, theirs = (
        [train(library, times, array_annotations={"amplitude": np.cos(times)}) for times in runs] for library in BOTH
    )
    assert_same(ours[0].merge(*ours[1:]), theirs[0].merge(*theirs[1:]))
    race(
        "The same with an array annotation",
        lambda: ours[0].merge(*ours[1:]).array_annotations,
        {"Neo": (lambda: theirs[0].merge(*theirs[1:]).array_annotations, 6)},
    )


def test_sort(race):
    shuffled = np.random.default_rng(0).permutation(spike_times(1_000_000))
    ours, theirs = (train(library, shuffled.copy()) for library in BOTH)

    def shuffle_and_sort(spikes):
        spikes.magnitude[:] = shuffled
        spikes.sort()
        return spikes

    assert_same(shuffle_and_sort(ours), shuffle_and_sort(theirs))
    race(
        "`sort` 1,000,000 shuffled spikes",
        lambda: shuffle_and_sort(ours),
        {"Neo": (lambda: shuffle_and_sort(theirs), 8)},
    )


def test_split(race):
    times = spike_times(2_000_000)
    ids = np.random.default_rng(1).integers(0, 500, len(times))

    def split(kind):
        return list(kind.from_spike_time_array(times, ids, range(500), t_stop=END, units="s"))

    for ours, theirs in zip(split(SpikeTrainList), split(NeoSpikeTrainList), strict=True):
        assert_same(ours, theirs)
    race(
        "`from_spike_time_array`, 2,000,000 spikes of 500 units",
        lambda: split(SpikeTrainList),
        {"Neo": (lambda: split(NeoSpikeTrainList), 40)},
    )


def test_pickle(race):
    ours, theirs = ([train(library, spike_times(1000, seed)) for seed in range(300)] for library in BOTH)

    def round_trip(trains):
        return pickle.loads(pickle.dumps(trains))

    for pair in zip(round_trip(ours), round_trip(theirs), strict=True):
        assert_same(*pair)
    race("Pickle and unpickle 300 trains × 1,000", lambda: round_trip(ours), {"Neo": (lambda: round_trip(theirs), 10)})


def test_deepcopy(race):
    ours, theirs = (train(library, spike_times(1000)) for library in BOTH)
    assert_same(copy.deepcopy(ours), copy.deepcopy(theirs))
    race("`deepcopy` a train of 1,000", lambda: copy.deepcopy(ours), {"Neo": (lambda: copy.deepcopy(theirs), 20)})


def test_import(record, tmp_path, monkeypatch):
    # An installed package has its bytecode cached.
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path))
    # Both are timed in one process, one after the other, since neofast imports quantities in any case.
    program = """
from time import perf_counter as now
start = now()
import quantities
middle = now()
import neofast; neofast.SpikeTrain
print((now() - start) / (middle - start))
"""
    ratio = statistics.median(float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(9))
    record("`import neofast; neofast.SpikeTrain`", f"{ratio:.2f} × `import quantities` (at most 1.15)", ratio <= 1.15)
