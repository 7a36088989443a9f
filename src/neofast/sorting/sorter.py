"""`sort_spikes`: from a raw signal to neurons."""

import operator
from typing import Any

import numpy as np
import quantities as pq

from neofast.core.analogsignal import AnalogSignal
from neofast.preprocessing.arguments import check_choice, positive, seconds
from neofast.preprocessing.filters import parse_band
from neofast.preprocessing.motion.estimation import FURTHEST, Motion
from neofast.preprocessing.motion.locating import why_not_trackable
from neofast.preprocessing.motion.registration import node_depths, register
from neofast.preprocessing.traces import SIGNS
from neofast.sorting.assigning import NO_UNIT
from neofast.sorting.clustering import Divider
from neofast.sorting.drift import Drift, choose_knots
from neofast.sorting.frontend import fit_front_end
from neofast.sorting.geometry import find_distances
from neofast.sorting.model import SortModel
from neofast.sorting.passes import Progress, check_client, one_blas_thread
from neofast.sorting.preprocessing import REFERENCES, SPIKE_BAND
from neofast.sorting.pruning import pruned
from neofast.sorting.result import Sorting
from neofast.sorting.source import SignalReader
from neofast.sorting.survey import Survey
from neofast.sorting.templates import Template
from neofast.sorting.training import learn_templates

_TRAINING_DURATION = 180 * pq.s
_LOWEST_RATE = 5000.0  # Hz
_LEAST_MOTION = 3.0  # µm; still templates bear less
_FEWEST_MOVING = 4  # chunks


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
    motion: Any = "auto",
    seed: int = 0,
    client: Any = None,
    progress: Progress = None,
) -> Sorting:
    """Find the neurons in a raw signal, and their spikes.

    Templates are learnt from chunks spread over the signal, and then matched to all of it. The signal is read in
    chunks, and the result does not depend on the number of threads or workers.

    Parameters
    ----------
    signal : AnalogSignal, proxy or ChannelView
    positions : Quantity, Probe or path, optional
        Shaped (channel, 2), or a probeinterface Probe or its file.
        By default the array annotations `x` and `y`. Up to 32 channels without positions are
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
    motion : "auto", None or AnalogSignal
        "auto" estimates the tissue's motion along y if the channels lie densely enough. If there is any, the templates
        move with it. None keeps them still. An estimate, as from `preprocessing.estimate_motion`, takes the place of
        the sorter's first one; the templates then refine it.
    seed : int
        Seeds the transformer and the clusterer, unless they have seeds of their own.
    client : dask.distributed.Client, optional
        Run the passes over the signal on its workers, which must be able to read it. The spikes are the same.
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

    Examples
    --------
    >>> import numpy as np, quantities as pq
    >>> from neofast import AnalogSignal
    >>> samples = np.random.default_rng(0).normal(0, 5, (100_000, 1))
    >>> samples[500::1000] -= 200
    >>> signal = AnalogSignal(samples, units="uV", sampling_rate=20 * pq.kHz)
    >>> [len(train) for train in sort_spikes(signal).spiketrains]
    [100]
    """
    check_choice(reference, ("auto", *REFERENCES), "reference")
    check_choice(sign, SIGNS, "sign")
    threshold, duration = positive(threshold, "threshold"), seconds(training_duration, "training_duration")
    ceiling = None if artifact_threshold is None else positive(artifact_threshold, "artifact_threshold")
    if not 0 <= operator.index(seed) < 2**32:
        raise ValueError(f"seed must be at least 0 and below 2**32, not {seed}")
    divider = Divider(features, clusterer, operator.index(seed))
    source = SignalReader(signal, positions)
    if source.rate < _LOWEST_RATE:
        raise ValueError(f"spikes cannot be sorted at {source.rate:g} Hz: they need {_LOWEST_RATE:g} Hz or more")
    places = source.positions
    check_client(client)
    if not isinstance(motion, AnalogSignal):
        check_choice(motion, ("auto", None), "motion, unless it is an estimate,")
    templates: list[Template] = []
    misfits: list[Template] = []
    drift = None
    with one_blas_thread():
        front = fit_front_end(source, places, parse_band(band), reference, SIGNS[sign], ceiling)
        if front.levels.any():
            survey = Survey(source, front, find_distances(source, places), duration, threshold, progress, client)
            _find_drift(survey, source, motion)
            (templates, misfits), drift = learn_templates(survey, divider), survey.drift
            del survey
    model = SortModel(front, templates + misfits, [*range(len(templates)), *[NO_UNIT] * len(misfits)], drift)
    return pruned(model._assign(source, client, progress))


def _find_drift(survey: Survey, source: SignalReader, motion: Any) -> None:
    """Tell the survey how the tissue is displaced in its chunks, if it moves."""
    positions, live = survey.front.positions, survey.front.levels > 0
    obstacle = why_not_trackable(positions[live]) or (
        None if np.isfinite(positions).all() else "some channels have no position"
    )
    if isinstance(motion, AnalogSignal):
        if obstacle:
            raise ValueError(f"templates cannot move on these channels: {obstacle}")
        given = Motion(motion, source.t_start, source.t_stop)
        depths, displacements = given.depths, given.at(survey.times)
        displacements -= np.median(displacements, axis=0)
    elif motion is None or obstacle or len(survey.times) < _FEWEST_MOVING:
        return
    else:
        depths = node_depths(positions[live, 1], rigid=False)
        displacements = register(survey.locate("locating"), survey.times, depths, FURTHEST)
    low, high = np.quantile(displacements, (0.02, 0.98), axis=0)
    if np.quantile(high - low, 0.75) >= _LEAST_MOTION:
        survey.drift = drift = Drift(choose_knots(displacements), positions, live)
        survey.displacements = np.array([np.interp(drift.nodes, depths, row) for row in displacements])
