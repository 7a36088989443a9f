"""A made-up Neuropixels recording, and a folder as Kilosort would write for it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.formats import spikeglx

RATE = 30_000
MICROVOLTS = 2.34375  # for each step of the stored integers
BEFORE, SPAN, NEAR = 20, 61, 8


class Session(NamedTuple):
    recording: Path
    sorting: Path
    samples: np.ndarray
    clusters: np.ndarray  # cluster 0 holds neurons 0 and 1; the last neuron is in the last two clusters
    neurons: np.ndarray
    stimuli: np.ndarray
    shapes: np.ndarray  # (neuron, sample, channel) in µV


def positions_of(channels):
    return np.column_stack([np.resize([16.0, 48, 0, 32], channels), 20.0 * (np.arange(channels) // 2)])


def make_shapes(random, neurons, channels):
    positions, lags = positions_of(channels), (np.arange(SPAN) - BEFORE) / 30
    places = np.column_stack([random.uniform(0, 48, neurons), np.linspace(20, positions[-1, 1] - 20, neurons)])
    places[:2] = (2, 40), (46, 48)
    distances = np.linalg.norm(places[:, None] - positions, axis=2)
    footprints = random.uniform(120, 260, (neurons, 1)) / (1 + (distances / 32) ** 2) ** 1.5 * (distances < 130)
    widths = random.uniform(0.12, 0.22, (neurons, 1))
    courses = 0.32 * np.exp(-(((lags - 3 * widths) / (2.2 * widths)) ** 2)) - np.exp(-((lags / widths) ** 2))
    return (courses[:, :, None] * footprints[:, None]).astype(np.float32)


def make_spikes(random, neurons, seconds, rate, stimuli):
    """Trains with a refractory period, of which every other answers the stimuli."""
    trains = []
    for neuron, own_rate in enumerate(rate * random.uniform(0.5, 1.5, neurons)):
        times = np.cumsum(random.gamma(1.4, 1 / (1.4 * own_rate), int(2 * seconds * own_rate)))
        evoked = stimuli.repeat(random.poisson(2.5 * (neuron % 2 == 0), len(stimuli)))
        times = np.sort(np.append(times, evoked + random.gamma(3, 0.025, len(evoked))))
        times = times[(np.diff(times, prepend=0) > 0.003) & (times < seconds - 0.01)]
        trains.append((times * RATE).astype(np.int64))
    samples = np.concatenate(trains)
    order = np.argsort(samples, kind="stable")
    return samples[order], np.repeat(np.arange(neurons, dtype=np.int32), list(map(len, trains)))[order]


def write_signal(path, random, shapes, samples, neurons, amplitudes, seconds):
    length, channels = round(seconds * RATE), shapes.shape[2]
    values = np.zeros((length, channels + 1), np.float32)
    values[:, :-1] = 9 * random.standard_normal((length, channels), np.float32) + random.normal(0, 80, channels)
    slow = np.sin(np.arange(length, dtype=np.float32) * (2 * np.pi * 8 / RATE))
    values[:, :-1] += np.outer(slow, np.linspace(40, -25, channels, dtype=np.float32))
    for sample, neuron, amplitude in zip(samples, neurons, amplitudes, strict=True):
        if BEFORE <= sample < length - SPAN:
            values[sample - BEFORE : sample - BEFORE + SPAN, :-1] += amplitude * shapes[neuron]
    stored = np.rint(values / MICROVOLTS).astype(np.int16)
    return spikeglx.write_pair(path, spikeglx.np1_tags(range(channels)), stored)


def write_sorting(folder, random, shapes, samples, neurons, amplitudes):
    count, _, channels = shapes.shape
    clusters = np.maximum(neurons - 1, 0) + (neurons == count - 1) * (amplitudes > 1)
    templates = np.concatenate([shapes[:2].mean(axis=0, keepdims=True), shapes[2:], shapes[-1:]])
    near = np.argsort(-np.ptp(templates, axis=1), axis=1, kind="stable")[:, :NEAR]
    basis = np.linalg.svd(-shapes.sum(axis=2), full_matrices=False)[2][:3]
    projected = np.take_along_axis(basis @ shapes, near[np.maximum(np.arange(count) - 1, 0), None], axis=2)
    folder.mkdir()
    features = np.lib.format.open_memmap(folder / "pc_features.npy", "w+", np.float32, (len(samples), 3, NEAR))
    noise = 9 * random.standard_normal((min(len(samples), 1 << 18), 3, NEAR), np.float32)
    for first in range(0, len(samples), len(noise)):
        rows = slice(first, first + len(noise))
        features[rows] = projected[neurons[rows]] * amplitudes[rows, None, None] + noise[: len(neurons[rows])]
    del features
    arrays = {
        "spike_times": samples.astype(np.uint64)[:, None],
        "spike_clusters": clusters.astype(np.int32),
        "spike_templates": clusters.astype(np.uint32),
        "amplitudes": amplitudes * np.ptp(shapes, axis=(1, 2))[neurons] / 10,
        "templates": templates / 4,
        "whitening_mat_inv": 4 * np.eye(channels),
        "whitening_mat": np.eye(channels) / 4,
        "pc_feature_ind": near.astype(np.uint32),
        "channel_map": np.arange(channels, dtype=np.int32),
        "channel_positions": positions_of(channels),
    }
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)
    settings = f"dat_path = []\nn_channels_dat = {channels + 1}\ndtype = 'int16'\noffset = 0\nsample_rate = {RATE}.0\n"
    (folder / "params.py").write_text(settings, encoding="utf-8")
    labels = "cluster_id\tKSLabel\n" + "".join(f"{unit}\t{'good' if unit else 'mua'}\n" for unit in range(count))
    for name in "cluster_KSLabel.tsv", "cluster_group.tsv":
        (folder / name).write_text(labels, encoding="utf-8")
    return clusters


def write_session(folder, seconds=8, channels=16, neurons=5, rate=20, stored_seconds=None):
    """With `stored_seconds`, the rest of the recording is a hole in the file, which takes no room."""
    random, stimuli = np.random.default_rng(0), np.arange(0.5, seconds - 0.7, max(1, seconds / 400))
    shapes = make_shapes(random, neurons, channels)
    samples, owners = make_spikes(random, neurons, seconds, rate, stimuli)
    amplitudes = random.normal(1, 0.07, len(samples)).astype(np.float32)
    stored = stored_seconds or seconds
    early = slice(samples.searchsorted(stored * RATE))
    path = folder / "run_g0_t0.imec0.ap"
    path = write_signal(path, random, shapes, samples[early], owners[early], amplitudes[early], stored)
    if stored < seconds:
        size, header = 2 * (channels + 1) * RATE * seconds, path.with_suffix(".meta")
        lines = header.read_text(encoding="utf-8").replace(f"={path.stat().st_size}\n", f"={size}\n")
        header.write_text(lines, encoding="utf-8")
        with open(path, "ab") as file:
            file.truncate(size)
    clusters = write_sorting(folder / "kilosort", random, shapes, samples, owners, amplitudes)
    return Session(path, folder / "kilosort", samples, clusters, owners, stimuli, shapes)
