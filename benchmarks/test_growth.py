"""Ten times the input.

Each workload is a function of a scale, 1 or 10. Memory is the peak that Python and NumPy allocate during a call.
"""

import copy
import functools
import pickle
import shutil
import tracemalloc

import numpy as np
import pytest
import quantities as pq

import neofast
from benchmarks import growing_formats
from benchmarks.recordings import noise
from benchmarks.test_objects import END, spike_times, train
from benchmarks.timing import medians_in_turn
from neofast import analysis, sorting, utils
from tests.sorting.simulation import simulate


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


def streaming(folder, seconds):
    proxy = raw_proxy(folder, seconds)
    return (lambda: sum(len(chunk) for chunk in proxy.iter_chunks(1 * pq.s)),)


def converting(folder, seconds):
    segment = neofast.Segment()
    segment.analogsignals.append(raw_proxy(folder, seconds))
    return neofast.io.NeoHdf5IO(folder / "a.h5").write_segment, segment


def detecting(folder, seconds):
    proxy, positions = raw_proxy(folder, seconds), np.arange(768).reshape(384, 2) * 10 * pq.um
    return (lambda: sorting.detect_spikes(sorting.preprocess(proxy, reference="median"), positions),)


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
    "Train `time_slice`, bounds in ms": lambda n, _: (trains(1, 10_000 * n)[0].time_slice, 5e5 * pq.ms, 5.1e5 * pq.ms),
    "`time_slices`": lambda n, _: (trains(1, 100_000)[0].time_slices, *windows(500 * n)),
    "Signal `time_slice`": lambda n, _: (
        neofast.AnalogSignal(np.ones((3000, 384), "f4"), "uV", sampling_rate=30 * pq.kHz).time_slice,
        *([0, 2 * n] * pq.ms),
    ),
    "`Segment.time_slice`": lambda n, _: (segment_of(trains(300 * n, 10_000)).time_slice, *SPAN),
    "`cut_segment_by_epoch`": lambda n, _: (
        utils.cut_segment_by_epoch,
        segment_of(trains(300, 10_000)),
        neofast.Epoch(windows(50 * n)[0], 1.5 * pq.s),
    ),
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
    "Stream in 1 s chunks": lambda n, folder: streaming(folder, 10 * n),
    "Convert to HDF5": lambda n, folder: converting(folder, 2 * n),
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
    "Filter, median reference and detection": lambda n, folder: detecting(folder, n),
    "`sort_spikes`": lambda n, _: (sorting.sort_spikes, simulate(0, 20 * n).signal),
} | growing_formats.WORKLOADS


def build(title, scale, folder):
    folder.mkdir()
    return functools.partial(*WORKLOADS[title](scale, folder))


def peak_memory(call):
    call()  # imports and caches are no part of it
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("title", WORKLOADS)
def test_growth(record, tmp_path, title):
    allowed = 15 if title.endswith("(a sort)") else 12
    small, large = (build(title, scale, tmp_path / f"scale {scale}") for scale in (1, 10))
    memory = peak_memory(large) / peak_memory(small)
    times = medians_in_turn({"small": small, "large": large}, seconds=0.15)
    slower, spread = times["large"] / times["small"], None
    if slower > allowed:
        # One small input stays in the caches and its result reuses the last one's memory. Ten different ones, whose
        # results are kept, need as much of both as the large one: what growth is left then is the code's own.
        calls = [small, *(build(title, 1, tmp_path / str(number)) for number in range(9))]
        times = medians_in_turn({"ten": lambda: [call() for call in calls], "large": large}, seconds=0.3, turns=5)
        spread = 10 * times["large"] / times["ten"]
    shutil.rmtree(tmp_path)
    record(title, growth={"time": slower, "spread": spread, "memory": memory, "allowed": allowed})
