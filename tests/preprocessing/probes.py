"""Made-up probe signals, and the same as SpikeInterface Recordings."""

import numpy as np
import quantities as pq

import neofast

RATE = 30_000.0


def probe_signal(length=6000, channels=96, shanks=1, seed=0, common=20.0, rate=RATE):
    """Noise of 5 µV and a shared band-limited wave, on a probe that is staggered like Neuropixels 1.0."""
    random = np.random.default_rng(seed)
    numbers = np.arange(channels)
    within, shank = numbers % (channels // shanks), numbers // (channels // shanks)
    shifts = numbers // 2 % 12 / 13
    frequencies, phases = random.uniform(400, 5000, 12) / RATE, random.uniform(0, 7, 12)
    waves = np.exp(2j * np.pi * np.arange(length)[:, None] * frequencies + 1j * phases)
    shared = (waves @ np.exp(2j * np.pi * frequencies[:, None] * shifts)).real * common / np.sqrt(6)
    samples = shared + random.normal(0, 5, (length, channels)) + random.uniform(-300, 300, channels)
    signal = neofast.AnalogSignal(samples.astype(np.float32), "uV", sampling_rate=rate * pq.Hz, t_start=2 * pq.s)
    x = np.array([27.0, 59, 11, 43])[within % 4] + 250 * shank
    signal.array_annotate(x=x * pq.um, y=within // 2 * 20.0 * pq.um, shank=shank, inter_sample_shift=shifts)
    return signal


def values(signal):
    return signal.load().magnitude
