"""Finding channels that are dead, noisy or outside the brain (International Brain Laboratory, 2022)."""

import functools
import operator
from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast._core.signals import products
from neofast._core.signals.products import GROUP_ROWS
from neofast._core.signals.references import Reference
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import positive
from neofast.preprocessing.filters import filtered
from neofast.preprocessing.geometry import geometry_of, with_positions
from neofast.preprocessing.sampling import spread_pieces
from neofast.preprocessing.scratch import new_tile
from neofast.preprocessing.steps import Step, in_threads, open_chain
from neofast.rawio.engine.reports import report

LABELS = np.array(["good", "dead", "noise", "out"])
_GOOD, _DEAD, _NOISE, _OUT = range(4)

_PIECE_SECONDS, _SEGMENT_SECONDS = 0.3, 0.01
_FEWEST_SAMPLES = 64
_NEIGHBOURS = 5  # on each side
_LEAST_SHARE, _MOST_SHARE, _OUTSIDE_SHARE = -0.5, 1.0, 0.25
_HIGH_BAND = 0.8  # of the Nyquist frequency
_FIELD_POTENTIAL_RATE = 2600.0  # Hz; a signal this slow has its own limit of noise, and no spike band to filter to
_SPIKE_BAND_NOISE, _FIELD_POTENTIAL_NOISE = 0.02, 1.4  # µV² / Hz


@functools.lru_cache(maxsize=4)
def _high_band_taps(length: int) -> ndarray:
    """Return Hann-windowed waves, in groups for the kernel. Their products' squares sum to twice the band's mean
    power per sample."""
    bins = np.arange(int(length / 2 * _HIGH_BAND) + 1, length // 2 + 1)
    phases = 2 * np.pi * np.arange(length) / length
    window = 1 - np.cos(phases)
    weights = np.where(2 * bins == length, 1, 2)[:, None] / (len(bins) * (window @ window))
    waves = np.vstack([wave(bins[:, None] * phases) * window * np.sqrt(weights) for wave in (np.cos, np.sin)])
    return np.pad(waves, ((0, -len(waves) % GROUP_ROWS), (0, 0))).astype(np.float32).reshape(-1, GROUP_ROWS, length)


def _high_band_density(samples: ndarray, rate: float) -> ndarray:
    """Return each channel's mean power spectral density near the Nyquist frequency, by Welch's method."""
    taps = _high_band_taps(min(max(round(_SEGMENT_SECONDS * rate), 24), len(samples)))
    segments = len(samples) // taps.shape[2]
    patterns, starts = np.meshgrid(np.arange(len(taps)), np.arange(segments) * taps.shape[2])
    spectra = new_tile(patterns.size * GROUP_ROWS, samples.shape[1])
    products.combine_rows(samples, taps, patterns.ravel().astype(np.int64), starts.ravel().astype(np.int64), spectra)
    return np.einsum("ij,ij->j", spectra, spectra) / (segments * rate)


def _label_shank(shares: ndarray, is_noisy: ndarray) -> ndarray:
    """Label channels in depth order by how much of the shank's median each holds, beside its neighbours."""
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(shares, _NEIGHBOURS, constant_values=np.inf), 2 * _NEIGHBOURS + 1
    )
    ranked, counts = np.sort(windows), np.isfinite(windows).sum(axis=1)
    trend = (ranked[np.arange(len(shares)), (counts - 1) // 2] + ranked[np.arange(len(shares)), counts // 2]) / 2
    labels = np.where(shares - trend < _LEAST_SHARE, _DEAD, _GOOD)
    labels[is_noisy | (shares - trend > _MOST_SHARE)] = _NOISE
    labels[np.logical_and.accumulate(trend[::-1] < _OUTSIDE_SHARE)[::-1]] = _OUT
    return labels


def _label_piece(step: Step, shanks: list[ndarray], rate: float, limit: float, piece: tuple[int, int]) -> Any:
    """Return a label for each channel, or None if the piece is a gap."""
    samples = step.compute(*piece)
    samples -= samples[0].copy()
    samples -= samples.mean(axis=0)
    density, labels = _high_band_density(samples, rate), np.empty(step.n_channels, int)
    if not density.any():
        return None
    owners = np.empty(step.n_channels, int)
    for number, shank in enumerate(shanks):
        owners[shank] = number
    rest = new_tile(*samples.shape)
    rest[:] = samples
    Reference(shanks, owners, True).subtract(rest)
    for shank in shanks:
        quietest = shank[density[shank].argmin()]
        common = samples[:, quietest] - rest[:, quietest]
        common -= common.mean()
        shares = (common @ samples)[shank] / (common @ common) if common.any() else np.ones(len(shank))
        labels[shank] = _label_shank(shares, density[shank] > limit)
    labels[(density == 0) & (labels == _GOOD)] = _DEAD
    return labels


def _noise_limit(proxy: AnalogSignalProxy, given: float | None, rate: float) -> float:
    """Return the limit of the power spectral density in the signal's own unit."""
    usual = _SPIKE_BAND_NOISE if rate > _FIELD_POTENTIAL_RATE else _FIELD_POTENTIAL_NOISE
    usual = usual if given is None else positive(given, "noise_limit")
    if str(proxy._unit) == "dimensionless":
        report("guess", "the signal has no unit, so its values are taken for µV to tell which channels are noisy")
        return usual
    try:
        microvolt = float(pq.uV.rescale(proxy.units))
    except ValueError:
        raise ValueError(
            f"bad channels are told by their noise in µV, but the signal is in {proxy._unit}: give it its gain and unit"
        ) from None
    return usual * microvolt**2


def find_bad_channels(
    signal: Any, *, noise_limit: float | None = None, pieces: int = 15, positions: Any = None
) -> ndarray:
    """Label each channel by how it compares with its neighbours on its shank.

    A dead channel lacks what the others share. A noisy one has too much of that, or too much power near the Nyquist
    frequency. Those at the top of a shank that all lack it are outside the brain.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        In a unit of voltage (none counts as µV), as recorded: not yet referenced, and not low-passed.
    noise_limit : float, optional
        The power spectral density, in µV²/Hz, above which a channel is noisy. By default 0.02, which suits
        Neuropixels probes, and 1.4 for their field potentials.
    pieces : int
        How many pieces of 0.3 s, spread over the signal, vote on each label.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations `x`, `y` and `shank` do not say.

    Returns
    -------
    array of str
        `"good"`, `"dead"`, `"noise"` or `"out"` for each channel.
    """
    proxy, step = open_chain(with_positions(signal, positions))
    shanks, rate = geometry_of(proxy).required("finding bad channels").by_shank(), proxy._clock()[1]
    if step.n_samples < _FEWEST_SAMPLES:
        raise ValueError(f"finding bad channels needs at least {_FEWEST_SAMPLES} samples, not {step.n_samples}")
    if operator.index(pieces) < 1:
        raise ValueError(f"pieces must be at least 1, not {pieces}")
    step = filtered(step, rate, (300.0, None), 5) if rate > _FIELD_POTENTIAL_RATE else step
    label = functools.partial(_label_piece, step, shanks, rate, _noise_limit(proxy, noise_limit, rate))
    ranges = spread_pieces(step.n_samples, max(int(_PIECE_SECONDS * rate), _FEWEST_SAMPLES), pieces)
    votes = [labels for labels in in_threads(label, ranges) if labels is not None] or [np.full(step.n_channels, _DEAD)]
    labels = LABELS[np.argmax([(np.array(votes) == code).sum(axis=0) for code in range(len(LABELS))], axis=0)]
    if (count := np.isin(labels, ("dead", "noise")).sum()) > len(labels) / 3:
        report(
            "channels",
            f"{count} of {len(labels)} channels seem dead or noisy, too many to judge them by their neighbours: "
            "check the gain and the positions, or raise noise_limit",
        )
    return labels
