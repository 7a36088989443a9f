"""`sort_spikes`: from a raw signal to neurons."""

import operator
from typing import Any

import numpy as np
import quantities as pq

from neofast.preprocessing.filters import parse_band
from neofast.sorting.arguments import SIGNS, check_choice, positive, seconds
from neofast.sorting.assigning import NO_UNIT
from neofast.sorting.clustering import FEWEST_SPIKES, Divider
from neofast.sorting.frontend import fit_front_end
from neofast.sorting.geometry import find_distances, find_positions
from neofast.sorting.model import SortModel
from neofast.sorting.passes import one_blas_thread
from neofast.sorting.preprocessing import REFERENCES, SPIKE_BAND
from neofast.sorting.result import Sorting
from neofast.sorting.source import Source
from neofast.sorting.streaming import Progress
from neofast.sorting.survey import Survey
from neofast.sorting.training import learn_templates

_TRAINING_DURATION = 180 * pq.s
_LOWEST_RATE = 5000.0  # Hz


def sort_spikes(
    signal: Any,
    positions: Any = None,
    *,
    band: Any = SPIKE_BAND,
    reference: str | None = "auto",
    threshold: float = 4.5,
    sign: str = "negative",
    artifact_threshold: float | None = None,
    features: Any = "pca",
    clusterer: Any = "isosplit",
    training_duration: pq.Quantity = _TRAINING_DURATION,
    seed: int = 0,
    progress: Progress = None,
) -> Sorting:
    """Find the neurons in a raw signal, and their spikes.

    Templates are learnt from chunks spread over the signal, and then matched to all of it. The signal is read in
    chunks, and the result does not depend on the number of threads.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
    positions : Quantity, optional
        Shaped (channel, 2). By default the array annotations `x` and `y`. Up to 32 channels without positions are
        taken for a bundle of wires that are all neighbours.
    band : pair of frequencies or None
        As for `preprocess`. Pass None if the signal is filtered already.
    reference : {"auto", None, "mean", "median"}
        "auto" subtracts the median if a spike can reach no more than a quarter of 16 or more channels.
        Whitening follows in any case.
    threshold : float
        The height, in noise units, of the peaks from which neurons are learnt. Matching also finds lower spikes.
    sign : {"negative", "positive", "both"}
    artifact_threshold : float, optional
        As for `detect_spikes`, in the whitened signal.
    features : "pca" or scikit-learn transformer
        Reduces each spike's coefficients on its channels to a few numbers.
    clusterer : {"isosplit", "gmm", "kmeans", "hdbscan"} or scikit-learn clusterer
        Divides the spikes of one channel or template. The named ones need no cluster count. Clusters without a dip
        between them are merged afterwards.
    training_duration : Quantity
        How much of the signal to learn from. A neuron must fire a dozen times in it to be found.
    seed : int
        Seeds the transformer and the clusterer, unless they have seeds of their own.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    Sorting
        Without units if the signal is silent or only noise.

    Raises
    ------
    ValueError
        If a sample is NaN or infinite. The message names the channel and the sample.
    """
    check_choice(reference, ("auto", *REFERENCES), "reference")
    check_choice(sign, SIGNS, "sign")
    threshold, duration = positive(threshold, "threshold"), seconds(training_duration, "training_duration")
    ceiling = None if artifact_threshold is None else positive(artifact_threshold, "artifact_threshold")
    if not 0 <= operator.index(seed) < 2**32:
        raise ValueError(f"seed must be at least 0 and below 2**32, not {seed}")
    divider = Divider(features, clusterer, operator.index(seed))
    source = Source(signal)
    if source.rate < _LOWEST_RATE:
        raise ValueError(f"spikes cannot be sorted at {source.rate:g} Hz: they need {_LOWEST_RATE:g} Hz or more")
    places = find_positions(source, positions)
    templates = []
    with one_blas_thread():
        front = fit_front_end(source, places, parse_band(band), reference, SIGNS[sign], ceiling)
        if front.levels.any():
            distances = find_distances(source, places)
            templates = learn_templates(Survey(source, front, distances, duration, threshold, progress), divider)
    sorting = SortModel(front, templates, range(len(templates))).assign(signal, progress=progress)
    return _without_rare_units(sorting)


def _without_rare_units(sorting: Sorting) -> Sorting:
    """Drop the units whose spikes went to others in the last pass, and number the rest from 0."""
    spikes, units, model = sorting._state.spikes, sorting._state.units, sorting.model
    kept = np.bincount(spikes.units, minlength=len(units)) >= FEWEST_SPIKES
    numbers = np.where(kept, np.cumsum(kept) - 1, NO_UNIT).astype(np.int32)
    return Sorting(
        sorting._source,
        SortModel(model._front, model._templates, numbers),
        spikes._replace(units=numbers[spikes.units]).take(kept[spikes.units]),
        dict(enumerate(units[unit_id] for unit_id in np.flatnonzero(kept).tolist())),
    )
