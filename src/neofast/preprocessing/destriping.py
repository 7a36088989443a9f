"""The usual chain for a Neuropixels probe."""

from typing import Any

import numpy as np
from numpy import ndarray

from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.badchannels import LABELS, find_bad_channels
from neofast.preprocessing.delays import phase_shift
from neofast.preprocessing.filters import bandpass
from neofast.preprocessing.geometry import geometry_of, with_positions
from neofast.preprocessing.interpolation import interpolate_channels
from neofast.preprocessing.saturation import SaturationWatch, saturation_limits
from neofast.preprocessing.spatial import spatial_highpass
from neofast.preprocessing.steps import open_chain
from neofast.rawio.engine.reports import report
from neofast.rawio.indexes import check_channels


def channel_labels(proxy: AnalogSignalProxy, bad_channels: Any) -> ndarray:
    """Return a label for each channel, as the argument `bad_channels` of `destripe` asks."""
    count = proxy.shape[1]
    if isinstance(bad_channels, str):
        if bad_channels != "auto":
            raise ValueError(f"bad_channels must be 'auto', None, channels or labels, not {bad_channels!r}")
        labels = find_bad_channels(proxy)
        labels[~np.asarray(proxy._arrays().get("used", np.ones(count)), bool) & (labels == "good")] = "dead"
        return labels
    given = np.asarray([] if bad_channels is None else bad_channels)
    if given.dtype.kind == "U" and given.size:
        if given.shape != (count,) or not np.isin(given, LABELS).all():
            raise ValueError(f"labels must be one of {', '.join(LABELS)} for each of the {count} channels")
        return given
    labels = np.full(count, "good", LABELS.dtype)
    labels[check_channels(given, count)] = "dead"
    return labels


def repair(signal: AnalogSignalProxy, labels: ndarray) -> AnalogSignalProxy:
    """Interpolate the dead and noisy channels, on the shanks that have enough good ones, and note the labels."""
    is_bad = np.isin(labels, ("dead", "noise"))
    for shank in geometry_of(signal).by_shank():
        if is_bad[shank].mean() > 0.5:
            is_bad[shank] = False
            report("channels", f"most channels on the shank of channel {shank[0]} seem bad, so none is interpolated")
    result = interpolate_channels(signal, is_bad)
    result._arrays()["channel_labels"] = labels.copy()
    return result


def destripe(
    signal: Any, *, low: Any = 300.0, bad_channels: Any = "auto", gain_window: Any = None, positions: Any = None
) -> AnalogSignalProxy:
    """Clean a probe's spike band: high-pass, undo the sampling delays, interpolate bad channels, spatial high-pass.

    This is the chain of the International Brain Laboratory (2022). Bad channels are looked for now; all else happens
    when the result is read, which warns if it meets saturated samples. Channels outside the brain are only high-passed
    and shifted.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        As recorded, with the array annotations `x`, `y` and `inter_sample_shift`. For a probe that samples all of its
        channels at once, the last is zeros.
    low : Quantity or float in Hz
        The edge of the high-pass in time.
    bad_channels : "auto", None, sequence of int, mask, or the labels that `find_bad_channels` gives
    gain_window : Quantity, optional
        As for `spatial_highpass`.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations do not say.

    Returns
    -------
    AnalogSignalProxy
        The array annotation `channel_labels` tells which channels were bad.

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> stripe = 100 * np.sin(np.arange(9000) / 5)[:, None]
    >>> samples = stripe + np.random.default_rng(0).normal(0, 5, (9000, 96))
    >>> samples[:, 40] = 0
    >>> signal = neofast.AnalogSignal(samples, "uV", sampling_rate=30 * pq.kHz)
    >>> signal.array_annotate(x=np.zeros(96), y=20.0 * np.arange(96), inter_sample_shift=np.zeros(96))
    >>> clean = neofast.preprocessing.destripe(signal)
    >>> np.flatnonzero(clean.array_annotations["channel_labels"] == "dead").tolist()
    [40]
    >>> round(float(signal.std())), round(float(clean.load().std()))
    (71, 5)
    """
    proxy, step = open_chain(with_positions(signal, positions))
    geometry_of(proxy).required("destriping")
    watched = proxy
    if (limits := saturation_limits(proxy)) is not None:
        watched = proxy._with_source(SaturationWatch(step, limits, proxy._clock(), warns=True))
    shifted = phase_shift(bandpass(watched, low, None))
    labels = channel_labels(proxy, bad_channels)
    return spatial_highpass(repair(shifted, labels), gain_window=gain_window, exclude=labels == "out")
