"""What a unit's spike times, sizes and depths say about it. docs/sorting.md gives the source of each measure."""

import numpy as np
from numpy import ndarray

from neofast._support.extras import require

_SHORTEST_INTERVAL = 1.5e-3  # s
_REFRACTORY_PERIOD = 1e-3  # s
_SLIDING_STEP, _SLIDING_PERIODS = 0.25e-3, (0.5e-3, 10e-3)  # s
_CONTAMINATIONS = np.arange(1, 71) / 200
_CONFIDENCE = 0.9
_AMPLITUDE_BINS, _AMPLITUDE_SMOOTHING, _FEWEST_AMPLITUDES = 100, 3, 500
_FEWEST_PLACED = 100  # spikes in a bin of time, for it to have a depth


def _pairs_within(samples: ndarray, reach: int) -> ndarray:
    """Return, for each lag from 0 to `reach`, how many pairs of spikes are no further apart."""
    counts, firsts = np.zeros(reach + 1, np.int64), np.arange(len(samples))
    for step in range(1, len(samples)):
        firsts = firsts[: np.searchsorted(firsts, len(samples) - step)]
        lags = samples[firsts + step] - samples[firsts]
        firsts = firsts[lags <= reach]
        if not len(firsts):
            break
        counts += np.bincount(lags[lags <= reach], minlength=reach + 1)
    return np.cumsum(counts)


def _sliding_contamination(pairs: ndarray, count: int, rate: float, length: int) -> float:
    """Return the least contamination that, for some refractory period, would surely have given more close pairs."""
    step = max(round(_SLIDING_STEP * rate), 1)
    periods = step * np.arange(1, int(_SLIDING_PERIODS[1] * rate / step + 1e-9) + 1)
    periods = periods[periods - step / 2 > _SLIDING_PERIODS[0] * rate]
    foreign = count * _CONTAMINATIONS[:, None]
    expected = foreign * (2 * count - foreign - 1) * periods / length
    # Pairs at one sample count twice, as they do in a correlogram.
    sure = require("scipy.special", "sorting").pdtrc(pairs[periods - 1] + pairs[0], expected) > _CONFIDENCE
    return float(min(_CONTAMINATIONS[sure.any(axis=1)], default=np.nan))


def _missing_share(amplitudes: ndarray) -> float:
    """Return the share of spikes that were too small to be found, if sizes spread as far downwards as upwards."""
    if len(amplitudes) < _FEWEST_AMPLITUDES or not np.isfinite(amplitudes).all():
        return np.nan
    counts, _ = np.histogram(amplitudes * (-1 if np.median(amplitudes) < 0 else 1), _AMPLITUDE_BINS)
    smooth = require("scipy.ndimage", "sorting").gaussian_filter1d(counts, _AMPLITUDE_SMOOTHING, mode="nearest")
    missing = smooth[::-1][: np.argmax(smooth[::-1] >= smooth[0])].sum()
    return min(float(missing / (missing + len(amplitudes))), 0.5)


def _bounds(samples: ndarray, rate: float, length: int, bin_duration: float) -> ndarray:
    """Return the first spike of each whole bin of time, and the end of the last."""
    return np.searchsorted(samples, np.arange(0, length + 1, max(int(bin_duration * rate), 1)))


def train_metrics(
    samples: ndarray, amplitudes: ndarray | None, rate: float, length: int, bin_duration: float = 60.0
) -> dict[str, float]:
    """Measure one unit, given the rising samples of its spikes in a signal of `length` samples."""
    samples, count, length = np.asarray(samples, np.int64), len(samples), max(length, 1)
    reach = round(_REFRACTORY_PERIOD * rate)
    pairs = _pairs_within(samples, int(_SLIDING_PERIODS[1] * rate) + 1)
    short = int(np.sum(np.diff(samples) < _SHORTEST_INTERVAL * rate - 1e-6))
    in_bins = np.diff(_bounds(samples, rate, length, bin_duration))
    clean = 1 - pairs[reach] * length / (count**2 * max(reach, 1)) if count > 1 else np.nan
    return {
        "num_spikes": count,
        "firing_rate": count * rate / length,
        "presence_ratio": float(np.mean(in_bins > 0)) if count and len(in_bins) else np.nan,
        "isi_violations_ratio": short * length / (2 * count**2 * _SHORTEST_INTERVAL * rate) if count else np.nan,
        "isi_violations_count": short,
        "rp_contamination": float(1 - np.sqrt(np.maximum(clean, 0))),
        "rp_violations": int(pairs[reach]),
        "sliding_rp_violation": _sliding_contamination(pairs, count, rate, length) if count else np.nan,
        "amplitude_cutoff": np.nan if amplitudes is None else _missing_share(amplitudes),
    }


def drift_metrics(samples: ndarray, depths: ndarray, rate: float, length: int, bin_duration: float) -> dict[str, float]:
    """Measure how one unit's median depth differs between bins of time. NaN unless most bins have enough spikes."""
    known = np.isfinite(depths)
    bins = np.split(depths[known], _bounds(samples[known], rate, length, bin_duration))[1:-1]
    medians = np.array([np.median(part) for part in bins if len(part) >= _FEWEST_PLACED], float)
    if len(bins) < 2 or 2 * len(medians) < len(bins):
        return dict.fromkeys(("drift_ptp", "drift_std", "drift_mad"), np.nan)
    return {
        "drift_ptp": float(np.ptp(medians)),
        "drift_std": float(medians.std()),
        "drift_mad": float(np.median(np.abs(medians - np.median(medians)))),
    }
