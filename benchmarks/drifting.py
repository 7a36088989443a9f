"""Generated recordings of moving, crowded tissue, and the scoring of a sort against their truth."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import quantities as pq
import spikeinterface.core as si
from probeinterface import Probe
from spikeinterface.comparison import compare_sorter_to_ground_truth
from spikeinterface.generation import generate_drifting_recording

from neofast.io import RawBinarySignalIO

RATE, GAIN, MOTION_RATE = 30_000.0, 0.25, 5.0
_ZIGZAG = {"drift_mode": "zigzag", "non_rigid_gradient": None, "t_start_drift": 10.0, "period_s": 100}
_JUMPS = {"drift_mode": "bump", "non_rigid_gradient": 0.3, "t_start_drift": 10.0, "bump_interval_s": (15, 30)}
# The extent of the drift in µm, and its parts.
KINDS = {
    "still": (0, [_ZIGZAG]),
    "zigzag10": (10, [_ZIGZAG]),
    "zigzag30": (30, [_ZIGZAG]),
    "nonrigid": (
        64,  # the two parts seldom peak together, so neurons move by about 50 µm
        [_ZIGZAG | {"non_rigid_gradient": 0.4, "amplitude_factor": 0.599}, _JUMPS | {"amplitude_factor": 0.4}],
    ),
    "bursts": (0, [_ZIGZAG]),
}


class Generated(NamedTuple):
    path: Path
    positions: np.ndarray
    trains: list
    depths: np.ndarray  # of the neurons
    displacements: np.ndarray  # (time, neuron), at MOTION_RATE

    def signal(self):
        reader = RawBinarySignalIO(self.path, nb_channel=len(self.positions), sampling_rate=RATE, signal_gain=GAIN)
        signal = reader.read_segment(lazy=True).analogsignals[0]
        signal.array_annotations.update(x=self.positions[:, 0] * pq.um, y=self.positions[:, 1] * pq.um)
        return signal

    def recording(self):
        recording = si.read_binary(self.path, RATE, "int16", len(self.positions), gain_to_uV=GAIN, offset_to_uV=0.0)
        recording.set_probe(_probe(self.positions))
        return recording


def staggered(channels):
    """Contacts as on Neuropixels 1.0."""
    index = np.arange(channels)
    return np.column_stack([32.0 * (index % 2) + 16 * (index // 2 % 2), 20.0 * (index // 2)])


def two_columns(channels):
    """Contacts as on Neuropixels 2.0."""
    index = np.arange(channels)
    return np.column_stack([32.0 * (index % 2), 15.0 * (index // 2)])


def _probe(positions):
    probe = Probe(ndim=2)
    probe.set_contacts(positions, shapes="square", shape_params={"width": 12})
    probe.set_device_channel_indices(np.arange(len(positions)))
    return probe


def as_sorting(trains):
    return si.NumpySorting.from_unit_dict(dict(enumerate(trains)), RATE)


def _bursting(random, neurons, seconds):
    """Return bursts, a third of which start with those of other neurons, and each spike's size in order of time."""
    shared = random.uniform(0.1, seconds - 0.1, round(4 * seconds))
    trains, sizes = [], []
    for _ in range(neurons):
        count = round(random.uniform(1, 4) * seconds)
        together = random.choice(shared, count // 3, replace=False) + random.normal(0, 1e-3, count // 3)
        onsets = np.sort(np.append(random.uniform(0.1, seconds - 0.1, count - count // 3), together))
        onsets = onsets[np.diff(onsets, prepend=-1) > 0.03]
        places = np.concatenate(
            [np.arange(length) for length in random.choice(4, len(onsets), p=(0.5, 0.25, 0.15, 0.1)) + 1]
        )
        times = onsets[np.cumsum(places == 0) - 1] + places * 5e-3 + random.uniform(0, 1e-3, len(places))
        trains.append((times * RATE).astype(np.int64))
        sizes.append(0.85**places * random.normal(1, 0.08, len(places)))
    spikes = as_sorting(trains).to_spike_vector()
    factors = np.empty(len(spikes))
    for unit, own in enumerate(sizes):
        factors[spikes["unit_index"] == unit] = own
    return trains, factors


def _spoil(random, samples, channels):
    dead, noisy, popping = channels
    samples[:, dead] = random.normal(0, 0.5, len(samples))
    samples[:, noisy] += random.normal(0, 50, len(samples))
    for start in random.integers(0, len(samples) - 300, 3):
        samples[start : start + 300, popping] -= random.uniform(150, 600) * np.exp(-np.arange(300) / 40)


def generate(folder, kind, seed, positions=None, neurons=60, seconds=120.0, **unit_params):
    """Write a recording as int16. `unit_params` change the ranges of the neurons' shapes."""
    random, (extent, parts) = np.random.default_rng(seed), KINDS[kind]
    positions = staggered(64) if positions is None else positions
    options = {"amplitude_std": 0.08}
    if kind == "bursts":
        trains, factors = _bursting(random, neurons, seconds)
        options = {"sorting": as_sorting(trains), "amplitude_factor": factors}
    shapes = {
        "alpha": (100.0, 500.0),
        "spatial_decay": (10, 45),
        "ellipse_shrink": (0.4, 1),
        "ellipse_angle": (0, 2 * np.pi),
    }
    still, moving, truth, extra = generate_drifting_recording(
        num_units=neurons,
        duration=seconds,
        sampling_frequency=RATE,
        probe=_probe(positions),
        generate_displacement_vector_kwargs={
            "displacement_sampling_frequency": MOTION_RATE,
            "drift_start_um": [0, max(extent, 2) / 2],
            "drift_stop_um": [0, -max(extent, 2) / 2],
            "drift_step_um": 1,
            "motion_list": [dict(part) for part in parts],
        },
        generate_templates_kwargs={
            "ms_before": 1.5,
            "ms_after": 3.0,
            "mode": "ellipsoid",
            "unit_params": shapes | unit_params,
        },
        extra_outputs=True,
        seed=seed,
        **options,
    )
    path, spoilt = Path(folder) / f"{kind}-{seed}.raw", random.choice(len(positions), 3, replace=False)
    with open(path, "wb") as file:
        for start in range(0, round(seconds * RATE), round(RATE)):
            samples = (moving if extent else still).get_traces(start_frame=start, end_frame=start + round(RATE))
            if kind == "bursts":
                _spoil(random, samples, spoilt)
            np.rint(samples / GAIN).astype(np.int16).tofile(file)
    trains = [truth.get_unit_spike_train(unit) for unit in truth.unit_ids]
    return Generated(
        path, positions, trains, extra["unit_locations"][:, 1], extra["unit_displacements"][:, :, 1] * bool(extent)
    )


def score(generated, sorting):
    """Return the units with an accuracy of 0.8 or more, and the false, redundant and over-merged ones."""
    comparison = compare_sorter_to_ground_truth(as_sorting(generated.trains), sorting, exhaustive_gt=True)
    spurious = {
        *comparison.get_false_positive_units(),
        *comparison.get_redundant_units(),
        *comparison.get_overmerged_units(),
    }
    return int((comparison.get_performance()["accuracy"] >= 0.8).sum()), len(spurious)


def samples_of(sorting):
    return [train.array_annotations["sample_index"] for train in sorting.spiketrains]


def motion_error(generated, times, depths, displacements):
    """Return the RMS error in µm of displacements shaped (time, depth), at the neurons and apart from offsets."""
    at_neurons = np.array([np.interp(generated.depths, depths, row) for row in displacements])
    true_times = np.arange(len(generated.displacements)) / MOTION_RATE
    errors = np.array([np.interp(true_times, times, column) for column in at_neurons.T]).T - generated.displacements
    return float(np.sqrt(np.mean(np.square(errors - errors.mean(axis=0)))))
