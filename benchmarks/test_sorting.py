"""Spike sorting and analysis."""

import contextlib
import io
import time

import mountainsort5
import numpy as np
import pytest
import quantities as pq
import spikeinterface.core as si
import spikeinterface.preprocessing as spre
from spikeinterface.comparison import compare_sorter_to_ground_truth
from spikeinterface.sortingcomponents.peak_detection import detect_peaks

import neofast
from neofast.io import RawBinarySignalIO
from neofast.sorting import detect_spikes, preprocess, sort_spikes

pytestmark = pytest.mark.filterwarnings("ignore")

# Channels, neurons and seeds. The sorter's constants were chosen on other seeds.
PROBES = [(4, 6, (101, 102, 103)), (32, 20, (101, 102, 103)), (64, 40, (101, 102))]


def ground_truth(channels, neurons, seed, seconds=60.0, **options):
    """A generated recording in memory, so that neither sorter pays for generating it."""
    lazy, truth = si.generate_ground_truth_recording(
        durations=[seconds], num_channels=channels, num_units=neurons, seed=seed, **options
    )
    recording = si.NumpyRecording(lazy.get_traces(), lazy.sampling_frequency)
    recording.set_dummy_probe_from_locations(lazy.get_channel_locations())
    return recording, truth


def our_sort(recording):
    rate = recording.sampling_frequency
    signal = neofast.AnalogSignal(recording.get_traces(), units="uV", sampling_rate=rate * pq.Hz)
    trains = sort_spikes(signal, recording.get_channel_locations() * pq.um).spiketrains
    return si.NumpySorting.from_unit_dict(dict(enumerate(t.array_annotations["sample_index"] for t in trains)), rate)


def mountainsort(recording):
    filtered = spre.bandpass_filter(recording, freq_min=300, freq_max=6000, dtype="float32")
    parameters = mountainsort5.Scheme1SortingParameters(detect_channel_radius=100, snippet_mask_radius=100)
    with contextlib.redirect_stdout(io.StringIO()):
        return mountainsort5.sorting_scheme1(
            spre.whiten(filtered, dtype="float32", seed=0), sorting_parameters=parameters
        )


def scored(sorter, recording, truth):
    """Return the units with an accuracy of 0.8 or more, the other units, and the seconds by the clock and of CPU."""
    clock, cpu = time.perf_counter(), time.process_time()
    sorting = sorter(recording)
    clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
    good = int((compare_sorter_to_ground_truth(truth, sorting).get_performance()["accuracy"] >= 0.8).sum())
    return np.array([good, len(sorting.unit_ids) - good, clock, cpu])


def report(record, title, neurons, ours, theirs):
    text = (
        f"{ours[0]:.0f} of {neurons} neurons and {ours[1]:.0f} other units in {ours[2]:.1f} s; "
        f"MountainSort 5: {theirs[0]:.0f} and {theirs[1]:.0f} in {theirs[2]:.1f} s; "
        f"{theirs[2] / ours[2]:.1f} × as fast, {theirs[3] / ours[3]:.1f} × by CPU time (target 3)"
    )
    record(title, text, ours[0] >= theirs[0] and ours[1] <= theirs[1] and theirs[2] >= 3 * ours[2])


def test_sorting(record):
    warm_up, _ = ground_truth(4, 3, 0, seconds=5.0)
    our_sort(warm_up), mountainsort(warm_up)
    totals = np.zeros((len(PROBES), 2, 4))
    for total, (channels, neurons, seeds) in zip(totals, PROBES, strict=True):
        for seed in seeds:
            recording, truth = ground_truth(channels, neurons, seed)
            total += [scored(sorter, recording, truth) for sorter in (our_sort, mountainsort)]
        report(record, f"Sort 60 s of {channels} channels, {len(seeds)} seeds", neurons * len(seeds), *total)
    report(
        record,
        "All still recordings of 4 to 64 channels",
        sum(neurons * len(seeds) for _, neurons, seeds in PROBES),
        *totals.sum(axis=0),
    )


def test_filter_reference_and_detect(race, record, tmp_path):
    seconds, rate, gain, path = 5.0, 30_000.0, 0.25, tmp_path / "recording.raw"
    generated, _ = ground_truth(384, 100, 0, seconds, sampling_frequency=rate)
    positions = generated.get_channel_locations()
    np.rint(generated.get_traces() / gain).astype(np.int16).tofile(path)
    del generated
    reader = RawBinarySignalIO(path, nb_channel=384, sampling_rate=rate, signal_gain=gain)
    proxy = reader.read_segment(lazy=True).analogsignals[0]
    recording = si.read_binary(path, rate, "int16", 384)
    recording.set_dummy_probe_from_locations(positions)
    jobs = {"n_jobs": neofast.get_num_threads(), "chunk_duration": "1s", "progress_bar": False, "pool_engine": "thread"}

    def ours():
        found = detect_spikes(preprocess(proxy, reference="median"), positions * pq.um, dead_time=0.5 * pq.ms)
        return found.spiketrain.array_annotations["sample_index"], found.spiketrain.array_annotations["channel"]

    def theirs():
        filtered = spre.bandpass_filter(recording, freq_min=300, freq_max=6000, filter_order=3, dtype="float32")
        referenced = spre.common_reference(filtered, operator="median")
        # Noise is measured on about as many samples as neofast takes, far fewer than by default.
        slices = {"num_chunks_per_segment": 4, "chunk_size": 8192, "seed": 0}
        levels = si.get_noise_levels(referenced, return_in_uV=False, random_slices_kwargs=slices, **jobs)
        options = {"detect_threshold": 5, "exclude_sweep_ms": 0.5, "radius_um": 50, "noise_levels": levels}
        peaks = detect_peaks(referenced, method="locally_exclusive", method_kwargs=options, job_kwargs=jobs)
        return peaks["sample_index"], peaks["channel_index"]

    their_peaks, our_peaks = (set(zip(*chain(), strict=True)) for chain in (theirs, ours))
    # The two estimates of the noise differ a little, and so do the peaks near the threshold.
    assert len(our_peaks & their_peaks) > 0.9 * max(len(our_peaks), len(their_peaks))
    race("Filter, median reference and detection, 5 s of 384 channels", ours, {"SpikeInterface": (theirs, 3)}, turns=2)
    start = time.perf_counter()
    ours()
    pace = seconds / (time.perf_counter() - start)
    record("Filter, median reference and detection of 384 channels", f"{pace:.1f} × real time (target 1)", pace > 1)
