"""Sorting in moving tissue.

SpikeInterface's lupin and dredge_fast run beside us if PyTorch is installed, which adds ten minutes. With
NEOFAST_LONG_BENCHMARKS=1 all this takes an hour: it adds seeds, and ten minutes of a whole probe (14 GB on disk).
"""

import importlib.util
import os
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
import quantities as pq
import spikeinterface.preprocessing as spre
from spikeinterface.core.motion import Motion
from spikeinterface.sorters import run_sorter
from spikeinterface.sortingcomponents.motion import interpolate_motion

import neofast
from benchmarks import drifting
from neofast.preprocessing import bandpass, correct_motion, estimate_motion
from neofast.sorting import sort_spikes

pytestmark = pytest.mark.filterwarnings("ignore")

LONG = bool(os.environ.get("NEOFAST_LONG_BENCHMARKS"))
WITH_PEERS = importlib.util.find_spec("torch") is not None
SEEDS = (101, 102, 103) if LONG else (101,)  # the sorter's constants were chosen on others
TITLES = {
    "still": "still",
    "zigzag10": "10 µm zigzag",
    "zigzag30": "30 µm zigzag",
    "nonrigid": "50 µm, non-rigid with jumps",
    "bursts": "bursts and bad channels",
}
ONE_JOB = {"n_jobs": 1, "progress_bar": False}


def with_cpu_time(work):
    threads, start = neofast.get_num_threads(), time.process_time()
    neofast.set_num_threads(1)
    try:
        return work(), time.process_time() - start
    finally:
        neofast.set_num_threads(threads)


def our_scores(generated, **options):
    sorting, seconds = with_cpu_time(lambda: sort_spikes(generated.signal(), **options))
    return *drifting.score(generated, drifting.as_sorting(drifting.samples_of(sorting))), seconds


def lupin_scores(generated, folder):
    options = {"apply_motion_correction": True, "seed": 0, "job_kwargs": ONE_JOB, "remove_existing_folder": True}
    sorting, seconds = with_cpu_time(lambda: run_sorter("lupin", generated.recording(), folder=folder, **options))
    return *drifting.score(generated, sorting), seconds


def describe(scores):
    """Give the counts of each seed, and the mean time."""
    good, spurious, seconds = zip(*scores, strict=True)
    return f"{'/'.join(map(str, good))} good, {'/'.join(map(str, spurious))} spurious, {np.mean(seconds):.1f} s"


def record_motion(record, generated, seed):
    motion, seconds = with_cpu_time(lambda: estimate_motion(generated.signal()))
    error = drifting.motion_error(
        generated, motion.times.magnitude, motion.array_annotations["y"].magnitude, motion.magnitude
    )
    text, met = f"{error:.1f} µm RMS, {seconds:.1f} s of CPU", error <= 2.6
    if WITH_PEERS:
        filtered = spre.bandpass_filter(generated.recording(), dtype="float32")
        theirs, taken = with_cpu_time(lambda: spre.compute_motion(filtered, preset="dredge_fast", **ONE_JOB))
        missed = drifting.motion_error(
            generated, theirs.temporal_bins_s[0], theirs.spatial_bins_um, theirs.displacement[0]
        )
        text, met = (
            f"{text}; dredge_fast: {missed:.1f} µm, {taken:.1f} s (target 5 ×)",
            error <= missed and taken >= 5 * seconds,
        )
    record(f"`estimate_motion`, non-rigid, seed {seed}", text, met)


@pytest.mark.parametrize("kind", TITLES)
def test_sorting(record, tmp_path, kind):
    sort_spikes(neofast.AnalogSignal(np.eye(99, 2), "uV", sampling_rate=30 * pq.kHz))  # imports do not count
    ours, lupin, unmoved = [], [], []
    for seed in SEEDS:
        generated = drifting.generate(tmp_path, kind, seed)
        ours.append(our_scores(generated))
        if kind == "still":
            unmoved.append(our_scores(generated, motion=None))
        if kind == "nonrigid":
            record_motion(record, generated, seed)
        if WITH_PEERS:
            lupin.append(lupin_scores(generated, tmp_path / "lupin"))
        generated.path.unlink()
    good, spurious, seconds = np.mean(ours, axis=0)
    text, met = describe(ours), good >= 51 and spurious <= 2  # a few neurons are always too far away to show
    if unmoved:
        text += f"; with `motion=None`: {describe(unmoved)}"
        unmoved = np.mean(unmoved, axis=0)
        met &= good >= unmoved[0] and seconds <= 1.5 * unmoved[2]
    if lupin:
        text += f"; lupin: {describe(lupin)}"
        lupin = np.mean(lupin, axis=0)
        met &= good >= lupin[0] and spurious <= lupin[1] / 2
        if kind == "zigzag10":
            met &= good >= 57
        if kind in ("zigzag30", "nonrigid"):
            met &= good >= 1.1 * lupin[0] and 4 * seconds <= lupin[2]
    record(f"120 s of 64 channels and 60 neurons, {TITLES[kind]}", text, met)


def test_interpolation(race, tmp_path):
    seconds, positions = 4, drifting.staggered(384)
    # A field that is smooth along the probe, on which any sound interpolation agrees.
    waves = np.cos(np.outer(np.linspace(0.002, 0.02, 8), positions[:, 1]) + np.arange(8)[:, None])
    courses = np.random.default_rng(0).normal(0, 200, (int(seconds * drifting.RATE), 8))
    generated = drifting.Generated(tmp_path / "field.raw", positions, [], None, None)
    (courses @ waves).astype(np.int16).tofile(generated.path)
    depths, times = np.linspace(0, 3820, 20), np.arange(seconds) + 0.5
    moved = 10 + np.outer(np.sin(times) / 4, depths / 3820)
    motion = neofast.AnalogSignal(
        moved, "um", sampling_rate=1 * pq.Hz, t_start=0.5 * pq.s, array_annotations={"y": depths}
    )
    ours = correct_motion(generated.signal(), motion)
    recording = spre.astype(generated.recording(), "float32")
    theirs = interpolate_motion(recording, Motion(moved, times, depths), border_mode="force_extrapolate")
    found, expected = ours.load().magnitude[:, 8:-8], drifting.GAIN * theirs.get_traces()[:, 8:-8]
    assert np.std(found - expected) < 0.05 * np.std(expected)
    threads = neofast.get_num_threads()
    neofast.set_num_threads(1)
    try:
        with pytest.importorskip("threadpoolctl").threadpool_limits(1):
            race(
                "`correct_motion`, 4 s of 384 channels, one thread",
                lambda: correct_motion(generated.signal(), motion).load(),
                {"SpikeInterface": (theirs.get_traces, 8)},
            )
    finally:
        neofast.set_num_threads(threads)


OUR_METRICS = """
import pickle, sys
from neofast import io, sorting
signal = io.RawBinarySignalIO("filtered.raw", "float32", sampling_rate=30000, nb_channel=64).read_segment(lazy=True)
table = sorting.quality_metrics(".", signal.analogsignals[0], band=None)
pickle.dump(table, sys.stdout.buffer)
"""
THEIR_METRICS = """
import pickle, sys, numpy as np
import spikeinterface.core as si, spikeinterface.metrics, spikeinterface.postprocessing
recording = si.read_binary("filtered.raw", 30000, "float32", 64)
recording.set_dummy_probe_from_locations(np.load("channel_positions.npy"))
sorting = si.NumpySorting.from_samples_and_labels(np.load("spike_times.npy"), np.load("spike_clusters.npy"), 30000)
si.set_global_job_kwargs(n_jobs={jobs}, pool_engine="thread", progress_bar=False)
analyzer = si.create_sorting_analyzer(sorting, recording, return_in_uV=False)
analyzer.compute(["random_spikes", "templates", "noise_levels", "spike_amplitudes"])
names = "firing_rate presence_ratio snr isi_violation rp_violation sliding_rp_violation amplitude_median".split()
table = analyzer.compute("quality_metrics", metric_names=names).get_data()
pickle.dump({{name: table[name].to_numpy(float) for name in table}}, sys.stdout.buffer)
"""


def in_fresh_process(code, folder):
    return pickle.loads(
        subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, check=True).stdout
    )


def test_quality_metrics(race, tmp_path):
    generated = drifting.generate(tmp_path, "still", 101, seconds=60.0)
    bandpass(generated.signal(), 300, 6000).load().magnitude.tofile(tmp_path / "filtered.raw")
    spikes = drifting.as_sorting(generated.trains).to_spike_vector()
    np.save(tmp_path / "spike_times.npy", spikes["sample_index"])
    np.save(tmp_path / "spike_clusters.npy", spikes["unit_index"])
    np.save(tmp_path / "channel_positions.npy", generated.positions)
    code = THEIR_METRICS.format(jobs=neofast.get_num_threads())
    ours, theirs = in_fresh_process(OUR_METRICS, tmp_path), in_fresh_process(code, tmp_path)
    shown = ours["snr"] > 3  # below that, noise chooses the best channel
    for name, expected in theirs.items():
        # The noise is measured on other samples, and a near tie of two channels may go either way.
        tolerance = {"snr": 0.04, "amplitude_median": 0.01}.get(name, 1e-9)
        agree = np.isclose(ours[name], expected, rtol=tolerance, equal_nan=True)
        assert agree[shown].mean() >= (0.9 if tolerance > 1e-9 else 1), name
    race(
        "Templates, amplitudes and quality metrics of 60 s × 64 channels, in a fresh process",
        lambda: in_fresh_process(OUR_METRICS, tmp_path),
        {"SpikeInterface": (lambda: in_fresh_process(code, tmp_path), 3)},
        turns=2,
    )


WHOLE_PROBE = """
import pickle, sys, threading, time, numpy as np, psutil
from neofast import io, sorting
signal = io.RawBinarySignalIO("{name}", sampling_rate=30000, nb_channel=384).read_segment(lazy=True).analogsignals[0]
used = []

def watch():  # pages of the mapped file are the system's cache, and do not count
    while time.sleep(0.05) is None:
        memory = psutil.Process().memory_info()
        used.append(memory.rss - getattr(memory, "shared", 0))

threading.Thread(target=watch, daemon=True).start()
start = time.perf_counter()
trains = sorting.sort_spikes(signal, np.load("positions.npy")).spiketrains
found = [train.array_annotations["sample_index"] for train in trains]
pickle.dump((found, time.perf_counter() - start, max(used)), sys.stdout.buffer)
"""


def test_a_whole_probe(record, tmp_path):
    length = 600.0 if LONG else 40.0
    generated = drifting.generate(tmp_path, "zigzag30", 1, drifting.staggered(384), 300, length)
    np.save(tmp_path / "positions.npy", generated.positions)
    trains, seconds, memory = in_fresh_process(WHOLE_PROBE.format(name=generated.path.name), tmp_path)
    generated.path.unlink()
    good, spurious = drifting.score(generated, drifting.as_sorting(trains))
    text = f"{good} good, {spurious} spurious, {seconds:.0f} s by the clock, {memory / 1e9:.1f} GB"
    # Learning takes as long for 180 s as for any longer signal, so only those can reach twice real time.
    met = memory < 2e9 and good >= 255 and (not LONG or seconds <= length / 2)
    record(f"{length:.0f} s of 384 channels and 300 neurons, with drift", text, met)
