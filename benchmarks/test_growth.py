"""Ten times the input.

Each workload is a function of a scale, 1 or 10. Memory is the peak that Python and NumPy allocate during a call.
"""

import copy
import pickle
import shutil
import statistics
import time
import tracemalloc

import numpy as np
import pytest
import quantities as pq

import neofast
from benchmarks.test_formats_records import noise, write_plexon
from benchmarks.test_objects import END, spike_times, train
from neofast import analysis
from tests.formats import neuralynx


def trains(count, spikes, **extra):
    return [train(neofast, spike_times(spikes, seed), **extra) for seed in range(count)]


def segment_of(members):
    segment = neofast.Segment()
    for member in members:
        segment.spiketrains.append(member)
    return segment


def irregular(rows, width):
    return neofast.IrregularlySampledSignal(spike_times(rows) * pq.s, np.ones((rows, width)), "mV")


def merging(scale, **extra):
    first, *others = trains(300 * scale, 10_000, **extra)
    return first.merge, *others


def splitting(scale):
    random = np.random.default_rng(0)
    pair = spike_times(2_000_000 * scale), random.integers(0, 500, 2_000_000 * scale)
    split = neofast.core.SpikeTrainList.from_spike_time_array
    return (lambda: list(split(*pair, range(500), t_stop=END, units="s")),)


def circles(count, frames):
    pixels = np.ones((frames, 256, 256), np.uint16)
    movie = neofast.ImageSequence(pixels, "V", sampling_rate=30 * pq.Hz, spatial_scale=1 * pq.um)
    centres = np.random.default_rng(0).uniform(12, 244, (count, 2))
    return movie.signal_from_region, *(neofast.CircularRegionOfInterest(movie, x, y, 10) for x, y in centres)


def raw_proxy(folder, seconds):
    second = noise(30_000, 384)
    with open(folder / "a.raw", "wb") as file:
        for _ in range(seconds):
            file.write(second.data)
    reader = neofast.io.RawBinarySignalIO(folder / "a.raw", nb_channel=384, sampling_rate=30_000, signal_gain=0.195)
    return reader.read_segment(lazy=True).analogsignals[0]


def reading(folder, seconds, channels=None):
    return raw_proxy(folder, int(np.ceil(seconds))).load, (0, seconds), True, channels


def records(folder, scale):
    for number in range(64):
        neuralynx.write_ncs(folder / f"CSC{number:02}.ncs", number, noise(512 * 64 * scale))
    return (neofast.io.NeuralynxIO(folder).read_segment(lazy=True).analogsignals[0].load,)


def scanning(folder, scale):
    write_plexon(folder / "a.plx", 16, 1000, 40, 25_000 * scale, 24)
    return neofast.io.PlexonIO, folder / "a.plx"


def storing(folder, scale):
    store, block = neofast.io.NeoHdf5IO(folder / "a.h5"), neofast.Block()
    block.segments.append(segment_of(trains(1000 * scale, 1000)))
    return (lambda: (store.write_block(block), store.read_block()),)


def windows(count):
    starts = np.linspace(0, 998, count) * pq.s
    return starts, starts + 1 * pq.s


SPAN, AROUND = (500 * pq.s, 510 * pq.s), (-0.5 * pq.s, 1 * pq.s)

# Each gives a function and its arguments, from the scale `n` and a folder.
WORKLOADS = {
    "Construct a train": lambda n, _: (train, neofast, spike_times(1000 * n)),
    "Train `time_slice`": lambda n, _: (trains(1, 10_000 * n)[0].time_slice, *SPAN),
    "`time_slices`": lambda n, _: (trains(1, 100_000)[0].time_slices, *windows(500 * n)),
    "Signal `time_slice`": lambda n, _: (
        neofast.AnalogSignal(np.ones((3000, 384), "f4"), "uV", sampling_rate=30 * pq.kHz).time_slice,
        *([0, 2 * n] * pq.ms),
    ),
    "`Segment.time_slice`": lambda n, _: (segment_of(trains(300 * n, 10_000)).time_slice, *SPAN),
    "Irregular `time_slice`": lambda n, _: (irregular(200_000 * n, 4).time_slice, 500 * pq.s, 501 * pq.s),
    "`merge` (a sort)": lambda n, _: merging(n),
    "`merge` with an array annotation (a sort)": lambda n, _: merging(n, array_annotations={"a": np.ones(10_000)}),
    "`np.sort` of a train (a sort)": lambda n, _: (
        np.sort,
        train(neofast, np.random.default_rng(0).uniform(0, 1000, 1_000_000 * n)),
    ),
    "`from_spike_time_array`": lambda n, _: splitting(n),
    "Pickle and unpickle": lambda n, _: (lambda members: pickle.loads(pickle.dumps(members)), trains(300 * n, 1000)),
    "`deepcopy`": lambda n, _: (copy.deepcopy, *trains(1, 1000 * n)),
    "Irregular `resample`": lambda n, _: (irregular(200_000 * n, 32).resample, 300_000 * n),
    "3 circles": lambda n, _: circles(3, 100 * n),
    "100 circles": lambda n, _: circles(100, 2000 * n),
    "Append trains": lambda n, _: (segment_of, [neofast.SpikeTrain([1.0], 2, "s") for _ in range(100_000 * n)]),
    "Read 2 ms": lambda n, folder: reading(folder, 0.002 * n),
    "Read 100 ms": lambda n, folder: reading(folder, 0.1 * n),
    "Read 10 s": lambda n, folder: reading(folder, 10 * n),
    "Read 10 s, every 12th channel": lambda n, folder: reading(folder, 10 * n, np.arange(0, 384, 12)),
    "Read 10 s, 32 adjacent channels": lambda n, folder: reading(folder, 10 * n, np.arange(100, 132)),
    "`load_windows`": lambda n, folder: (
        raw_proxy(folder, 10).load_windows,
        np.random.default_rng(0).uniform(0, 9.9, 1000 * n),
        0.002,
        np.arange(16),
    ),
    "Read 1 s of Neuralynx records": lambda n, folder: records(folder, n),
    "Open Plexon blocks": lambda n, folder: scanning(folder, n),
    "Write and read HDF5 trains": lambda n, folder: storing(folder, n),
    "PSTH": lambda n, _: (analysis.psth, trains(1, 20_000), 10 * pq.ms, np.linspace(1, 998, 500 * n) * pq.s, AROUND),
    "Correlograms (a sort)": lambda n, _: (
        analysis.correlograms,
        [neofast.SpikeTrain(spike_times(5000 * n, seed) * n, END * n, "s") for seed in range(10)],
        1 * pq.ms,
        50 * pq.ms,
    ),
    "Spike-triggered average": lambda n, _: (
        analysis.spike_triggered_average,
        neofast.AnalogSignal(np.ones((100_000, 8)), "mV", sampling_rate=100 * pq.Hz),
        *trains(1, 500 * n),
        AROUND,
    ),
}


def measure(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = []
    while len(times) < 3 or sum(times) < 0.3:
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times), peak


@pytest.mark.parametrize("title", WORKLOADS)
def test_growth(record, tmp_path, title):
    figures = []
    for scale in (1, 10):
        (folder := tmp_path / str(scale)).mkdir()
        figures.append(measure(*WORKLOADS[title](scale, folder)))
        shutil.rmtree(folder)
    slower, larger = np.divide(figures[1], figures[0])
    allowed = 15 if title.endswith("(a sort)") else 12
    text = f"{slower:.1f} × the time, {larger:.1f} × the memory (target at most {allowed})"
    record(f"{title}, tenfold", text, max(slower, larger) <= allowed)
