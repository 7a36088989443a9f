"""A program for Neo and Elephant that knows nothing of neofast. It pickles its results to the given path."""

import pickle
import random
import sys
from pathlib import Path

import neo
import numpy as np
import quantities as pq
from elephant import (
    conversion,
    kernels,
    neo_tools,
    signal_processing,
    spectral,
    spike_train_correlation,
    spike_train_dissimilarity,
    spike_train_generation,
    spike_train_surrogates,
    sta,
    statistics,
)

numbers = np.random.default_rng(0)
trains = [neo.SpikeTrain(np.sort(numbers.uniform(0, 4000, 60)), 4000, "ms", name=f"u{unit}") for unit in range(3)]
signal = neo.AnalogSignal(numbers.normal(size=(4000, 2)), "mV", sampling_rate=1 * pq.kHz, name="field")
block = neo.Block(animal="R7")
block.segments.append(neo.Segment(name="trial"))
block.segments[0].spiketrains.extend(trains)
window = (-10 * pq.ms, 20 * pq.ms)
rate = neo.AnalogSignal(np.linspace(5, 50, 1000), "Hz", sampling_rate=500 * pq.Hz)


def binned(chosen=trains, size=10 * pq.ms):
    return conversion.BinnedSpikeTrain(chosen, bin_size=size)


def surrogates(method, **options):
    return lambda: spike_train_surrogates.surrogates(trains[0], 2, method, **options)


CALLS = {
    "binning": lambda: (binned().to_array(), binned().bin_edges, binned().to_spike_trains("center")),
    "binning a segment's list": lambda: binned(block.segments[0].spiketrains).time_slice(1 * pq.s, 2 * pq.s).to_array(),
    "histogram": lambda: statistics.time_histogram(trains, 50 * pq.ms, output="rate"),
    "mean rate": lambda: statistics.mean_firing_rate(trains[0]),
    "kernel rate": lambda: statistics.instantaneous_rate(trains, 10 * pq.ms, kernels.GaussianKernel(50 * pq.ms)),
    "intervals": lambda: (isi := statistics.isi(trains[0]), statistics.lv(isi), statistics.fanofactor(trains)),
    "correlation": lambda: spike_train_correlation.correlation_coefficient(binned()),
    "correlogram": lambda: spike_train_correlation.cross_correlation_histogram(
        binned(trains[0]), binned(trains[1]), window=[-20, 20]
    ),
    "tiling": lambda: spike_train_correlation.spike_time_tiling_coefficient(*trains[:2]),
    "distance": lambda: spike_train_dissimilarity.van_rossum_distance(trains),
    "dithering": surrogates("dither_spikes", dt=15 * pq.ms),
    "shifting": surrogates("dither_spike_train", dt=15 * pq.ms),
    "jittering": surrogates("jitter_spikes", dt=100 * pq.ms),
    "randomising": surrogates("randomise_spikes"),
    "shuffling intervals": surrogates("shuffle_isis"),
    "poisson": lambda: spike_train_generation.StationaryPoissonProcess(30 * pq.Hz).generate_n_spiketrains(2),
    "gamma": lambda: spike_train_generation.StationaryGammaProcess(30 * pq.Hz, 2.0).generate_spiketrain(),
    "varying rate": lambda: spike_train_generation.NonStationaryPoissonProcess(rate).generate_spiketrain(),
    "thresholding": lambda: spike_train_generation.threshold_detection(signal[:, 0], 2.5 * pq.mV),
    "welch": lambda: spectral.welch_psd(signal),
    "multitaper": lambda: spectral.multitaper_psd(signal),
    "coherence": lambda: spectral.welch_coherence(signal[:, 0], signal[:, 1]),
    "filtering": lambda: signal_processing.butter(signal, 10 * pq.Hz, 100 * pq.Hz),
    "z-score": lambda: signal_processing.zscore(signal, inplace=False),
    "hilbert": lambda: signal_processing.hilbert(signal),
    "triggered average": lambda: sta.spike_triggered_average(signal, trains[:2], window),
    "spike-field coherence": lambda: sta.spike_field_coherence(signal[:, 0], binned(trains[0], 1 * pq.ms)),
    "gathering": lambda: neo_tools.get_all_spiketrains([block, trains]),
    "attributes": lambda: neo_tools.extract_neo_attributes(trains[0], skip_array=True, skip_none=True),
}


def plain(value):
    """Reduce a result to dicts, lists and arrays, keeping its class, units and timing."""
    if isinstance(value, pq.Quantity):
        facts = {"class": type(value).__name__, "unit": str(value.dimensionality), "values": value.magnitude}
        names = ("t_start", "t_stop", "sampling_rate", "annotations")
        return facts | {name: plain(getattr(value, name)) for name in names if hasattr(value, name)}
    if isinstance(value, dict):
        return {key: plain(member) for key, member in value.items()}
    if isinstance(value, np.ndarray | str) or not hasattr(value, "__len__"):
        return value
    return [plain(member) for member in value]


results = {"home": neo.SpikeTrain.__module__.partition(".")[0]}
for name, call in CALLS.items():
    np.random.seed(1)  # noqa: NPY002 (Elephant draws from the global generators)
    random.seed(1)
    results[name] = plain(call())
Path(sys.argv[1]).write_bytes(pickle.dumps(results))
