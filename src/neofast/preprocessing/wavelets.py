"""Denoising by soft thresholding of wavelet coefficients."""

import math
import operator
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._support.extras import require
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import positive
from neofast.preprocessing.sampling import spread_pieces
from neofast.preprocessing.steps import Step, close_chain, open_chain
from neofast.rawio.engine.source import Channels

_USUAL_LEVEL = 5
_PIECE_SAMPLES, _PIECES = 4096, 16  # from which the noise of a long signal is judged
_MEDIAN_OF_NORMAL = 0.6744897501960817  # of its absolute value


class Shrunk(Step):
    """Each detail coefficient moved towards zero by its channel's threshold."""

    def __init__(self, before: Step, wavelet: str, level: int, thresholds: ndarray) -> None:
        super().__init__(before)
        self.wavelet, self.level, self.thresholds = wavelet, level, thresholds
        self.margin = require("pywt", "wavelets").Wavelet(wavelet).dec_len << level

    def compute(self, start: int, stop: int, channels: Channels = None) -> ndarray:
        pywt = require("pywt", "wavelets")
        # The transform is not the same after a shift, so every tile starts on the whole signal's coarsest grid.
        first = max(start - self.margin, 0) >> self.level << self.level
        samples = self.before.compute(first, min(stop + self.margin, self.n_samples), channels)
        coarse, *details = pywt.wavedec(np.ascontiguousarray(samples.T), self.wavelet, level=self.level)
        limits = (self.thresholds if channels is None else self.thresholds[channels])[:, None]
        for detail in details:
            detail -= detail.clip(-limits, limits)
        return np.ascontiguousarray(pywt.waverec([coarse, *details], self.wavelet)[:, start - first : stop - first].T)


def _noise_levels(step: Step, wavelet: str) -> ndarray:
    """Return each channel's noise, from the median size of its finest details."""
    size, transform = step.n_samples, require("pywt", "wavelets").dwt
    pieces = [(0, size)] if size <= _PIECE_SAMPLES * _PIECES else spread_pieces(size, _PIECE_SAMPLES, _PIECES)
    details = [transform(np.ascontiguousarray(step.compute(*piece).T), wavelet)[1] for piece in pieces]
    return np.median(np.abs(np.concatenate(details, axis=1)), axis=1, overwrite_input=True) / _MEDIAN_OF_NORMAL


def wavelet_denoise(
    signal: Any, wavelet: str = "sym4", level: int | None = None, *, threshold: float | None = None
) -> AnalogSignalProxy:
    """Remove white noise and keep sharp features, by soft thresholding (Donoho and Johnstone, 1994).

    Peaks shrink too, so measure amplitudes on the signal as it was. The noise is measured now, in the upper half of
    the band; all else happens when the result is read.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    wavelet : str
        The name of a discrete wavelet in PyWavelets.
    level : int, optional
        How many octaves below the Nyquist frequency are thresholded. By default 5, or as many as the signal has.
    threshold : float, optional
        In units of each channel's noise. By default the universal one, sqrt(2 ln n) for a signal of n samples.

    Returns
    -------
    AnalogSignalProxy
        The array annotation `wavelet_threshold` has the thresholds in the signal's units.

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> noise = np.random.default_rng(0).normal(0, 10, (4096, 1))
    >>> signal = neofast.AnalogSignal(noise, "uV", sampling_rate=1 * pq.kHz)
    >>> bool(wavelet_denoise(signal).load().std() < 2.5 * pq.uV)
    True
    """
    pywt, (proxy, step) = require("pywt", "wavelets"), open_chain(signal)
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise ValueError(
            f"wavelet must name a discrete wavelet of PyWavelets, such as 'haar' or 'db4', not {wavelet!r}"
        )
    most = pywt.dwt_max_level(step.n_samples, wavelet)
    level = max(min(_USUAL_LEVEL, most), 1) if level is None else operator.index(level)
    if not 1 <= level <= most:
        raise ValueError(f"{step.n_samples} samples hold {most} levels of {wavelet}, so the level cannot be {level}")
    factor = math.sqrt(2 * math.log(step.n_samples)) if threshold is None else positive(threshold, "threshold")
    thresholds = (factor * _noise_levels(step, wavelet)).astype(np.float32)
    shrunk = Shrunk(step, wavelet, level, thresholds)
    result = close_chain(proxy, shrunk, "wavelet_denoise", wavelet=wavelet, level=level, threshold=factor)
    result._arrays()["wavelet_threshold"] = thresholds * proxy.units
    return result
