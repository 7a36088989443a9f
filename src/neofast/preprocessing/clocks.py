"""Mapping the times of one clock onto another, from the pulses that both recorded."""

from typing import Any

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast.core.annotations import copy_annotations
from neofast.core.epoch import Epoch
from neofast.core.event import Event
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import SECOND, unit_of, with_unit
from neofast.io.parsed import loaded
from neofast.preprocessing.arguments import numbers_in, positive
from neofast.preprocessing.pulsematching import match_pulses
from neofast.rawio.engine.reports import report

_HALF_WINDOW = 60.0  # s; a crystal's rate wanders over minutes
_KNOT_SPACING = 5.0  # s
_FEWEST_FITTED, _FEWEST_FOR_CURVE = 5, 30
_TOLERANCE = 0.02  # of the usual interval between pulses


def _smooth(times: ndarray, offsets: ndarray) -> tuple[ndarray, ndarray]:
    """Return knots and the offset at each, from a parabola or a line through the pulses around it.

    An edge is known only to the nearest sample, so many together place the clock better than the last one does.
    """
    knots = np.unique(np.append(times[np.unique(times // _KNOT_SPACING, return_index=True)[1]], times[-1]))
    fitted = np.empty(len(knots))
    for number, knot in enumerate(knots):
        centre = np.clip(knot, min(times[0] + _HALF_WINDOW, times[-1]), max(times[-1] - _HALF_WINDOW, times[0]))
        low, high = np.searchsorted(times, [centre - _HALF_WINDOW, centre + _HALF_WINDOW * (1 + 1e-9)])
        if high - low < _FEWEST_FITTED or not times[low] <= knot <= times[high - 1]:
            low = max(0, min(np.searchsorted(times, knot) - _FEWEST_FITTED // 2, len(times) - _FEWEST_FITTED))
            high = len(times) if times[-1] - times[0] <= 2 * _HALF_WINDOW else low + _FEWEST_FITTED
            low = 0 if times[-1] - times[0] <= 2 * _HALF_WINDOW else low
        x, y = times[low:high] - knot, offsets[low:high]
        is_curved = (len(x) >= _FEWEST_FOR_CURVE and np.ptp(x) > _HALF_WINDOW) or (
            len(x) > 3 and np.ptp(x) > 2 * _HALF_WINDOW
        )
        fitted[number] = y[0] + np.linalg.lstsq(np.vander(x / np.ptp(x), 2 + is_curved), y - y[0], rcond=None)[0][-1]
    return knots, fitted


class ClockMap:
    """Turns times on one clock into times on the reference clock. `align_clocks` makes it.

    Attributes
    ----------
    times : Quantity
        The pulses that were matched, on the first clock.
    residuals : Quantity
        For each of them, its time on the reference clock less its mapped time.
    offset : Quantity
        What is added to the time of the first of them.
    drift : float
        How much longer, in parts per million, a stretch lasts on the reference clock.
    """

    def __init__(self, own: ndarray, reference: ndarray) -> None:
        self._knots, self._offsets = _smooth(own, reference - own)
        errors = np.abs(reference - self._map(own))
        if 0 < (is_stray := errors > 8 * np.median(errors) + 1e-9).sum() <= len(own) // 20:
            self._knots, self._offsets = _smooth(own[~is_stray], (reference - own)[~is_stray])
        self.times, self.residuals = own * pq.s, (reference - self._map(own)) * pq.s
        self.offset = self._offsets[0] * pq.s
        self.drift = float(1e6 * (self._offsets[-1] - self._offsets[0]) / (self._knots[-1] - self._knots[0]))

    def _map(self, seconds: ndarray) -> ndarray:
        knots, offsets = self._knots, self._offsets
        inner = np.clip([knots[0] + 2 * _HALF_WINDOW, knots[-1] - 2 * _HALF_WINDOW], knots[0], knots[-1])
        early, late = (np.interp(inner, knots, offsets) - offsets[[0, -1]]) / (inner - knots[[0, -1]])
        beyond = early * np.minimum(seconds - knots[0], 0) + late * np.maximum(seconds - knots[-1], 0)
        return seconds + (np.interp(seconds, knots, offsets) + beyond)

    def _map_quantity(self, times: Any) -> Any:
        return with_unit(SECOND.convert(self._map(numbers_in(times, "s", "times")), unit_of(times)), unit_of(times))

    def __call__(self, times: Any) -> Any:
        """Return times on the reference clock. Before the first pulse and after the last, the rate there is kept.

        Parameters
        ----------
        times : Quantity, numbers in s, SpikeTrain, Event, Epoch, a proxy of one, or a list of such objects

        Returns
        -------
        The same kind of thing in the same unit, as float64, with its metadata.
        """
        if hasattr(times, "sampling_period") and not isinstance(times, SpikeTrain):
            raise TypeError("a signal's samples cannot be moved to another clock: map the times that you found in it")
        times = loaded(times)
        if isinstance(times, SpikeTrain | Event | Epoch):
            return self._map_object(times)
        if isinstance(times, pq.Quantity):
            return self._map_quantity(times)
        if (
            not isinstance(times, ndarray)
            and np.iterable(times)
            and any(hasattr(one, "units") or hasattr(one, "load") for one in times)
        ):
            return [self(one) for one in times]
        return self._map(np.asarray(times, float))

    def _map_object(self, old: Any) -> Any:
        times, notes = (
            self._map_quantity(old),
            {name: getattr(old, name) for name in ("name", "description", "file_origin")},
        )
        new: Any
        if isinstance(old, SpikeTrain):
            bounds = {name: self._map_quantity(getattr(old, name).rescale(old.units)) for name in ("t_start", "t_stop")}
            spikes = {name: getattr(old, name) for name in ("sampling_rate", "waveforms", "left_sweep")}
            new = SpikeTrain(np.clip(times, *bounds.values()), **bounds, **spikes, **notes)
        elif isinstance(old, Epoch):
            ends = self._map(numbers_in(old, "s", "times") + numbers_in(old.durations, "s", "durations")) * pq.s
            new = Epoch(times, (ends - times).rescale(old.durations.units), old.labels.copy(), **notes)
        else:
            new = Event(times, old.labels.copy(), **notes)
        new.annotations = copy_annotations(old.annotations)
        new.array_annotate(**{name: values.copy() for name, values in old.array_annotations.items()})
        return new

    def __repr__(self) -> str:
        worst = np.abs(self.residuals.magnitude).max()
        return (
            f"<ClockMap: offset {float(self.offset):+.6f} s, drift {self.drift:+.2f} ppm, "
            f"{len(self.times)} pulses within {worst * 1e6:.0f} us>"
        )


def _pulses(edges: Any, what: str) -> tuple[ndarray, ndarray | None, float]:
    """Return the times of all edges, those of the rising ones if they are labelled, and the sampling period or 0."""
    edges = loaded(edges)
    times = numbers_in(edges, "s", what).ravel()
    if not np.isfinite(times).all():
        raise ValueError(f"{what} holds a time that is NaN or infinite")
    rate = getattr(edges, "annotations", {}).get("sampling_rate")
    period = 0.0 if rate is None else 1 / positive(rate, "the sampling rate of the edges", "Hz")
    times = times - period / 2  # a line changes at some time before the first sample that shows it
    labels = np.asarray(getattr(edges, "labels", ()), str)
    rises = (labels == "rising") | np.char.endswith(labels, " ON")
    return np.unique(times), np.unique(times[rises]) if rises.any() else None, period


def _comparable(own: tuple[Any, ...], reference: tuple[Any, ...]) -> tuple[ndarray, ndarray]:
    """Choose the rising edges, unless those of one side are unlabelled and are as many as both kinds."""
    sides = [side[0] if side[1] is None else side[1] for side in (own, reference)]
    if min(map(len, sides)) < 2:
        return own[0], reference[0]
    if (own[1] is None) != (reference[1] is None):
        labelled = int(own[1] is None)
        intervals = [np.median(np.diff(times)) for times in sides]
        if intervals[labelled] > 1.5 * intervals[1 - labelled]:
            return own[0], reference[0]
    return sides[0], sides[1]


def align_clocks(edges: Any, reference_edges: Any, *, offset: Any = 0.0, tolerance: Any = None) -> ClockMap:
    """Find how one stream's clock relates to another's, from a sync line that both recorded.

    The streams may differ in sampling rate, drift apart, start at different times, and miss or add a pulse. Irregular
    pulses are matched by their pattern, however far apart the clocks are. Evenly spaced ones, such as SpikeGLX's square
    wave, look alike after each period, so the clocks must agree to about a third of it, or `offset` must say.

    Parameters
    ----------
    edges, reference_edges : Event or Quantity
        As `find_edges` gives them. Where they are labelled, the rising edges are used.
    offset : Quantity or float in s
        Roughly what must be added to a time to bring it onto the reference clock, where the streams start to overlap.
    tolerance : Quantity or float in s, optional
        How far a pulse may lie from its expected time. By default 2 % of the usual interval, or 2.5 samples.

    Returns
    -------
    ClockMap
        A function from times, trains, events and epochs on the first clock to the reference clock.

    Raises
    ------
    ValueError
        With the reason, if the match is ambiguous, the pulses differ, or a clock jumps.

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> pulses = np.arange(600.0) * pq.s
    >>> to_reference = neofast.preprocessing.align_clocks(pulses * 1.00003 + 0.01 * pq.s, pulses)
    >>> to_reference(300.019 * pq.s).round(6).item()
    300.0
    """
    sides = _pulses(edges, "edges"), _pulses(reference_edges, "reference_edges")
    own, reference = _comparable(*sides)
    if min(len(own), len(reference)) < 2:
        raise ValueError(f"aligning clocks needs at least 2 pulses in each stream, not {len(own)} and {len(reference)}")
    periods = sides[0][2] + sides[1][2]
    usual = max(_TOLERANCE * float(np.median(np.diff(reference))), 2.5 * periods)
    if not np.isfinite(expected := numbers_in(offset, "s", "offset").item()):
        raise ValueError(f"offset must be a finite time, not {offset!r}")
    match = match_pulses(
        own, reference, expected, usual if tolerance is None else positive(tolerance, "tolerance", "s")
    )
    found = ClockMap(own[match.own], reference[match.reference])
    errors = np.abs(found.residuals.magnitude)
    if errors.max() > max(4 * periods, 20 * np.median(errors), 1e-4):
        report(
            "clock",
            f"the pulse at {float(found.times[errors.argmax()]):g} s lies {errors.max() * 1e3:.3g} ms from "
            "where the others put it; if samples were lost there, times within a minute of it are that uncertain",
        )
    return found
