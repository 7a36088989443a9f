"""A made-up Neuropixels 1.0 run, for the demo and the benchmarks."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neofast._support.atomic import replacing
from neofast.rawio.engine.files import PathLike

RATE = 30_000
CHANNELS = 384  # followed by the sync word
MICROVOLTS_PER_BIT = 0.6 / 512 / 500 * 1e6

_PIECE = RATE // 10
_NOISE_BITS = 4.0
_UNITS, _FIRING_RATE = 24, 8.0
_SPIKE_SAMPLES, _SPIKE_CHANNELS = 48, 12
_SYNC_BIT = 6


def write_recording(folder: PathLike, seconds: float, seed: int = 0) -> Path:
    """Write the AP band of one probe, with noise, the spikes of 24 units and a 1 Hz sync pulse, from time 0.

    Return the run's folder, `synthetic_g0` inside `folder`. The same seed gives the same samples.
    """
    if not 0 <= seconds < math.inf:
        raise ValueError(f"seconds must be a finite number of at least 0, not {seconds}")
    run, n_samples = Path(folder) / "synthetic_g0", round(seconds * RATE)
    path = run / "synthetic_g0_imec0" / "synthetic_g0_t0.imec0.ap.bin"
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial, open(partial, "wb") as file:
        for piece in _pieces(n_samples, np.random.default_rng(seed)):
            file.write(piece.data)
    with replacing(path.with_suffix(".meta")) as partial:
        partial.write_text(_header(path.name, n_samples), encoding="utf-8")
    return run


def _pieces(n_samples: int, random: np.random.Generator) -> Iterator[np.ndarray]:
    # Drawing every value would take far longer than writing it, so pieces are cut from one pool at random places.
    size = _PIECE * (CHANNELS + 1)
    pool = np.rint(random.standard_normal(2 * size, np.float32) * _NOISE_BITS).astype("<i2")
    shapes = np.rint(random.uniform(30, 90, (_UNITS, 1, 1)) * _spike_shape()).astype("<i2")
    homes = np.linspace(0, CHANNELS - _SPIKE_CHANNELS, _UNITS).astype(int).tolist()
    for first in range(0, n_samples, _PIECE):
        rows = pool[random.integers(size) :][:size].reshape(_PIECE, -1).copy()
        for unit in random.integers(_UNITS, size=random.poisson(_UNITS * _FIRING_RATE * _PIECE / RATE)):
            onset = random.integers(_PIECE - _SPIKE_SAMPLES)
            rows[onset : onset + _SPIKE_SAMPLES, homes[unit] : homes[unit] + _SPIKE_CHANNELS] += shapes[unit]
        rows[:, CHANNELS] = ((first + np.arange(_PIECE)) % RATE >= RATE // 2) << _SYNC_BIT
        yield rows[: n_samples - first]


def _spike_shape() -> np.ndarray:
    """Return a trough and a slower peak that fade with distance, shaped (sample, channel)."""
    samples, channels = np.arange(_SPIKE_SAMPLES), np.arange(_SPIKE_CHANNELS)
    course = 0.3 * np.exp(-(((samples - 26) / 8) ** 2)) - np.exp(-(((samples - 14) / 3.5) ** 2))
    return np.outer(course, np.exp(-(((channels - _SPIKE_CHANNELS // 2) / 3) ** 2)))


def _header(name: str, n_samples: int) -> str:
    channels = range(CHANNELS)
    tags = {
        "acqApLfSy": f"{CHANNELS},{CHANNELS},1",
        "appVersion": 20230425,
        "fileCreateTime": "2024-01-01T00:00:00",
        "fileName": name,
        "fileSizeBytes": n_samples * (CHANNELS + 1) * 2,
        "fileTimeSecs": n_samples / RATE,
        "firstSample": 0,
        "imAiRangeMax": 0.6,
        "imAiRangeMin": -0.6,
        "imDatPrb_pn": "PRB_1_4_0480_1",
        "imDatPrb_port": 1,
        "imDatPrb_slot": 2,
        "imDatPrb_sn": 0,
        "imDatPrb_type": 0,
        "imMaxInt": 512,
        "imSampRate": RATE,
        "nSavedChans": CHANNELS + 1,
        "snsApLfSy": f"{CHANNELS},0,1",
        "snsSaveChanSubset": f"0:{CHANNELS - 1},{2 * CHANNELS}",
        "typeImEnabled": 1,
        "typeNiEnabled": 0,
        "typeThis": "imec",
        "userNotes": "Made up by neofast",
        "~imroTbl": f"(0,{CHANNELS})" + "".join(f"({c} 0 0 500 250 1)" for c in channels),
        "~snsChanMap": f"({CHANNELS},{CHANNELS},1)"
        + "".join(f"(AP{c};{c}:{c})" for c in channels)
        + f"(SY0;{2 * CHANNELS}:{2 * CHANNELS})",
        "~snsGeomMap": "(PRB_1_4_0480_1,1,0,70)"
        + "".join(f"(0:{(27, 59, 11, 43)[c % 4]}:{c // 2 * 20}:1)" for c in channels),
    }
    return "".join(f"{key}={value}\n" for key, value in tags.items())
