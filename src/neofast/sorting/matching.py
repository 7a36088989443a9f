"""Matching templates in a chunk, each as it looks where the tissue then is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from neofast._core.sorting import template_match
from neofast._support.cached import cached_property
from neofast.sorting.drift import Drift
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.templates import artifact_ceiling, build_bank
from neofast.sorting.tracking import Tracker

_WEAKEST = 3.0  # a template that has moved out of sight would fit any residue


class Match(NamedTuple):
    spikes: ndarray  # of the dtype `template_match.SPIKE`
    spreads: ndarray  # for each template, the mean size of its scores without the spikes, over the root of its energy
    displacements: ndarray  # at the nodes of the drift
    knots: ndarray  # the nearest, for each template


class Matcher:
    """Templates that are ready for matching. With a drift they move. It pickles, and any thread may use it."""

    def __init__(self, front: FrontEnd, templates: Sequence[Any], drift: Drift | None) -> None:
        self._front, self._templates, self._drift = front, list(templates), drift
        self._ceiling = artifact_ceiling(templates)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Matcher, (self._front, self._templates, self._drift)

    @cached_property
    def _bank(self) -> template_match.Bank:
        return build_bank(self._templates)

    @cached_property
    def _tracker(self) -> Tracker:
        assert self._drift is not None
        return Tracker(self._front, self._drift, self._templates)

    def match(self, traces: ndarray, displacements: ndarray | None = None, subtract: bool = False) -> Match:
        """Find the spikes in whitened traces, apart from their margins. They lose artifacts and, if asked, spikes.

        Unless displacements are given, the traces tell them.
        """
        front, drift, count = self._front, self._drift, len(self._templates)
        front.blank_above(traces, self._ceiling)
        if drift is None:
            displacements, places, shown = np.empty(0), np.zeros(count), np.arange(count)
            templates, bank = self._templates, self._bank
        else:
            displacements = self._tracker.track(traces) if displacements is None else displacements
            places = drift.places(displacements, np.array([template.depth for template in self._templates]))
            templates = [template.at(place) for template, place in zip(self._templates, places.tolist(), strict=True)]
            strengths = np.array([template.strength for template in templates])
            shown = np.flatnonzero(strengths >= min(_WEAKEST, strengths.max()))
            templates = [templates[index] for index in shown]
            bank = build_bank(templates)
        spikes, left = bank.match(traces, front.margin - front.before, traces.shape[1] - front.margin - front.before)
        if subtract:
            bank.subtract(traces, spikes)
        spikes["template"] = shown[spikes["template"]]
        spreads = np.zeros(count)
        spreads[shown] = left / np.sqrt([template.energy + 1e-30 for template in templates])
        return Match(spikes, spreads, displacements, np.rint(places).astype(np.int64))
