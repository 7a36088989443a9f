"""Made-up recordings whose spikes are known, and the accuracy of a sort against them."""

import functools
from typing import NamedTuple

import numpy as np
import quantities as pq

from neofast.core import AnalogSignal
from neofast.sorting import sort_spikes

RATE = 20_000.0
NOISE = 8.0


class Recording(NamedTuple):
    signal: AnalogSignal
    trains: list


def as_signal(samples, rate=RATE, **keywords):
    return AnalogSignal(samples, units="uV", sampling_rate=rate * pq.Hz, **keywords)


def column(count, pitch=25.0):
    return np.column_stack([np.zeros(count), pitch * np.arange(count)]) * pq.um


def shape(times, width=0.15):
    """A spike with its trough, of depth about 1, at time 0; in ms."""
    return -np.exp(-((times / width) ** 2) / 2) + 0.3 * np.exp(-(((times - 0.6) / 0.25) ** 2) / 2)


def simulate(seed, seconds=8.0, channels=8, depths=(20, 75, 100, 160), peaks=(120, 200, 90, 150), t_start=0.0):
    """Neurons beside a column of channels. Their spikes vary in size, and fall between samples."""
    random = np.random.default_rng(seed)
    samples = random.normal(0, NOISE, (int(seconds * RATE), channels)).astype(np.float32)
    positions, trains, window = column(channels), [], np.arange(-30, 50)
    for index, (depth, peak) in enumerate(zip(depths, peaks, strict=True)):
        footprint = peak * np.exp(-np.abs(positions[:, 1].magnitude - depth) / 35)
        train = np.cumsum(60 + random.exponential(RATE / 15, int(30 * seconds))).astype(int)
        trains.append(train[train < len(samples) - 60])
        for sample in trains[-1]:
            course = shape((window + random.uniform(-0.5, 0.5)) * 1e3 / RATE, 0.12 + 0.02 * (index % 4))
            samples[sample + window] += random.normal(1, 0.06) * np.outer(course, footprint)
    annotations = {"x": positions[:, 0], "y": positions[:, 1]}
    return Recording(as_signal(samples, t_start=t_start * pq.s, array_annotations=annotations), trains)


def displacement(times, depths):
    """In µm: a climb with a jump back, which is larger at the top of the probe."""
    return (1.6 * times - 18 * (times > 13) - 8) * (0.7 + depths / 500)


@functools.cache
def moving(seed=0, seconds=20.0, extent=1.0, reverse=False):
    """Nine point sources beside 24 staggered channels, in tissue that moves `extent` times as `displacement` says."""
    random, index = np.random.default_rng(seed), np.arange(24)
    x, y = 32.0 * (index % 2) + 16 * (index // 2 % 2), 20.0 * (index // 2)
    samples = NOISE * random.standard_normal((int(seconds * RATE), len(x)), np.float32)
    trains, window = [], np.arange(-30, 50)
    for neuron, depth in enumerate(np.linspace(25, 195, 9)):
        train = np.cumsum(60 + random.exponential(RATE / 12, int(30 * seconds))).astype(int)
        trains.append(train[train < len(samples) - 60])
        for sample in trains[-1]:
            moved = extent * displacement(seconds - sample / RATE if reverse else sample / RATE, depth)
            distances = np.sqrt((x - 24 * (neuron % 3)) ** 2 + (y - depth - moved) ** 2 + 15**2)
            course = shape((window + random.uniform(-0.5, 0.5)) * 1e3 / RATE, 0.12 + 0.02 * (neuron % 4))
            footprint = (1 + neuron % 2) * 6e4 / distances**2
            samples[sample + window] += random.normal(1, 0.06) * np.outer(course, footprint)
    return Recording(as_signal(samples, t_start=5 * pq.s, array_annotations={"x": x, "y": y}), trains)


def motion_error(motion):
    """The RMS error in µm of an estimate for `moving()`, apart from offsets and from the time of the jump."""
    times, depths = motion.times.rescale("s").magnitude - 5, motion.array_annotations["y"].magnitude
    errors = (motion.rescale("um").magnitude - displacement(times[:, None], depths))[np.abs(times - 13) > 0.45]
    return np.sqrt(errors.var(axis=0).mean())


@functools.cache
def example():
    return simulate(1, t_start=100.0)


@functools.cache
def _sorted_example():
    return sort_spikes(example().signal)


def sorted_example():
    """A sorting of the example that a test may curate."""
    sorting = _sorted_example()
    while sorting._history:
        sorting.undo()
    return sorting


def samples_of(trains):
    return [train.array_annotations["sample_index"].tolist() for train in trains]


def accuracies(truth, found, tolerance=4):
    """For each true train, the best hits / (true + found - hits) among the found trains of samples."""

    def accuracy(true, other):
        hits = np.sum(np.searchsorted(other, true + tolerance, "right") > np.searchsorted(other, true - tolerance))
        return hits / (len(true) + len(other) - hits)

    return np.array([max((accuracy(true, other) for other in found), default=0) for true in truth])
