"""A made-up experiment with the faults of a real one, for the demo and the tutorials."""

from pathlib import Path

import numpy as np

from neofast.rawio.engine.files import PathLike
from neofast.rawio.spikeglx import synthetic
from neofast.rawio.spikeglx.synthetic import CHANNELS, RATE

DEAD_CHANNEL, NOISY_CHANNEL = 191, 250
CARD_RATE, CARD_DRIFT, CARD_LAG = 25_000, 30e-6, 0.012  # Hz; too fast by so much; s
_PIECE = RATE // 10
_RESPONDING = slice(40, 52)  # the channels of a neuron that answers each stimulus


def stimulus_times(seconds: float) -> np.ndarray:
    """Return the onsets of the stimuli, on the probe's clock."""
    return np.arange(0.15, seconds - 0.15, 0.25)


def write_run(folder: PathLike, seconds: float, seed: int = 0) -> Path:
    """Write a SpikeGLX run of a probe and an NI card, and return its folder.

    The probe has stripes, a dead and a noisy channel. The card's clock is off; its line 0 has the sync pulse, and its
    line 1 a stimulus, to which one neuron answers after about 20 ms.
    """
    run = synthetic.write_recording(folder, seconds, seed)
    (path,) = run.rglob("*.ap.bin")
    random = np.random.default_rng([seed, 1])
    stripes, shape = _stripes(random), np.rint(80 * synthetic._spike_shape()).astype("<i2")
    delays = 0.012 + np.arange(4) * 0.006 + random.uniform(0, 0.003, (len(stimulus_times(seconds)), 4))
    onsets = np.rint((stimulus_times(seconds)[:, None] + delays).ravel() * RATE).astype(int)
    with open(path, "r+b") as file:
        for first in range(0, round(seconds * RATE), _PIECE):
            rows = np.frombuffer(file.read(2 * _PIECE * (CHANNELS + 1)), "<i2").reshape(-1, CHANNELS + 1).copy()
            rows[:, :CHANNELS] += stripes[: len(rows)]
            for onset in onsets[(onsets >= first) & (onsets <= first + len(rows) - len(shape))] - first:
                rows[onset : onset + len(shape), _RESPONDING] += shape
            rows[:, DEAD_CHANNEL] = random.integers(-1, 2, len(rows))
            rows[:, NOISY_CHANNEL] += random.integers(-30, 31, len(rows), np.int16)
            file.seek(-rows.nbytes, 1)
            file.write(rows.data)
    _write_card(run / "synthetic_g0_t0.nidq.bin", seconds)
    return run


def _stripes(random: np.random.Generator) -> np.ndarray:
    """Return one period of a noise that all channels share, growing with depth and sampled as the probe does."""
    frequencies, channels = np.fft.rfftfreq(_PIECE), np.arange(CHANNELS)
    spectrum = np.exp(2j * np.pi * random.random(len(frequencies)) - ((frequencies * RATE - 1200) / 1200) ** 2)
    shared = np.fft.irfft(
        spectrum[:, None] * np.exp(2j * np.pi * frequencies[:, None] * (channels // 2 % 12 / 13)), axis=0
    )
    return np.rint(shared / shared.std() * np.linspace(8, 14, CHANNELS)).astype("<i2")


def _write_card(path: Path, seconds: float) -> None:
    times = np.arange(round((seconds - CARD_LAG) * CARD_RATE)) / (CARD_RATE * (1 + CARD_DRIFT)) + CARD_LAG
    onsets = stimulus_times(seconds)
    is_stimulated = np.searchsorted(onsets, times, "right") > np.searchsorted(onsets + 0.05, times, "right")
    ((times % 1 >= 0.5) + 2 * is_stimulated).astype("<i2").tofile(path)
    tags = {
        "acqMnMaXaDw": "0,0,0,1",
        "appVersion": 20230425,
        "fileCreateTime": "2024-01-01T00:00:00",
        "fileName": path.name,
        "fileSizeBytes": 2 * len(times),
        "firstSample": 0,
        "nSavedChans": 1,
        "niAiRangeMax": 5,
        "niAiRangeMin": -5,
        "niMAGain": 1,
        "niMNGain": 200,
        "niSampRate": CARD_RATE,
        "niXDBytes1": 1,
        "niXDChans1": "0:1",
        "snsMnMaXaDw": "0,0,0,1",
        "snsSaveChanSubset": "all",
        "syncNiChan": 0,
        "syncNiChanType": 0,
        "syncSourcePeriod": 1,
        "typeThis": "nidq",
        "~snsChanMap": "(0,0,1,0,1)(XD0;0:0)",
    }
    path.with_suffix(".meta").write_text("".join(f"{key}={value}\n" for key, value in tags.items()), encoding="utf-8")
