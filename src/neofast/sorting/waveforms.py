"""Reading the waveforms of sorted spikes from the signal again."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from neofast._core.sorting import peak_search
from neofast.preprocessing.traces import Mixing
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.source import SignalReader


def mean_waveforms(filtered: SignalReader, trains: Sequence[ndarray], before: int, after: int) -> ndarray:
    """Return the mean around each array of samples, shaped (array, sample, channel)."""
    counts = np.array([len(train) for train in trains], np.int64)
    samples, owners = np.concatenate([np.empty(0, np.int64), *trains]), np.repeat(np.arange(len(trains)), counts)
    order = np.argsort(samples, kind="stable")
    sums = np.zeros((len(trains), before + after, filtered.channel_count))
    for rows, block, starts in filtered.read_around(samples[order], before, after):
        peak_search.sum_windows(block, starts, owners[order[rows]], sums)
    return (sums / np.maximum(counts, 1)[:, None, None]).astype(np.float32)


def cut_at(source: SignalReader, front: FrontEnd, samples: ndarray, channels: ndarray) -> ndarray:
    """Return the middles of the whitened waveforms at sorted samples, shaped (spike, channel, sample)."""
    before, after = front.before // 2, front.after // 2
    whitening = Mixing(*(part[channels] for part in front.whitening))
    shapes = np.empty((len(samples), len(channels), before + after), np.float32)
    for rows, block, starts in front.filtered(source).read_around(samples, before, after):
        shapes[rows] = whitening.apply(block)[:, starts[:, None] + np.arange(before + after)].transpose(1, 0, 2)
    return shapes
