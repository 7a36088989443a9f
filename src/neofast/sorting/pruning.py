"""Dropping, after the last pass, the units that are no neurons. Their templates stay, and claim such events."""

import numpy as np
from numpy import ndarray

from neofast.sorting.assigning import NO_UNIT
from neofast.sorting.clustering import FEWEST_SPIKES
from neofast.sorting.geometry import find_distances
from neofast.sorting.result import Sorting

_CLOSE, _FEWEST_CLOSE = 42.0, 2  # µm and number of the channels on which a neuron always shows a little
_LEAST_SPREAD = 0.03
_FEWEST_FOR_MEDIAN = 16
_TOWERING = 4.0  # times the strength of a unit that may be its misfit
_MOST_SHADOWED = 0.3
_MOST_TESTED = 5000  # spikes


def _on_one_channel(mean: ndarray, best: int, distances: ndarray) -> bool:
    """Tell whether a waveform has no trace on the channels next to its own, as when a contact pops."""
    close = np.setdiff1d(np.flatnonzero((distances > 0) & (distances <= _CLOSE)), best)
    if len(others := np.flatnonzero(np.isfinite(distances))) >= _FEWEST_FOR_MEDIAN:
        mean = mean - np.median(mean[:, others], axis=1, keepdims=True)  # noise that all channels share
    shares = np.abs(mean[:, best] @ mean[:, close])
    return len(close) >= _FEWEST_CLOSE and shares.max() < _LEAST_SPREAD * np.square(mean[:, best]).sum()


def _share_near(train: ndarray, other: ndarray, reach: int) -> float:
    return float(np.mean(np.searchsorted(other, train + reach, "right") > np.searchsorted(other, train - reach)))


def _is_shadow(train: ndarray, towering: list[ndarray], reach: int) -> bool:
    """Tell whether many spikes come with those of far larger neighbours, and not just when those are active."""
    if not towering:
        return False
    train, others = train[:: len(train) // _MOST_TESTED + 1], np.sort(np.concatenate(towering))
    by_chance = np.mean([_share_near(train + side * 3 * reach, others, reach) for side in (-1, 1)])
    return bool(_share_near(train, others, reach) - by_chance > _MOST_SHADOWED * (1 - by_chance))


def pruned(sorting: Sorting) -> Sorting:
    """Return a fresh sorting without rare units, pops and the misfits of large spikes. The rest are numbered from 0."""
    spikes, model, front = sorting._state.spikes, sorting.model, sorting._front
    units, templates = list(sorting._state.units.values()), model._templates[: len(sorting.unit_ids)]
    trains = [spikes.samples[rows] for rows in spikes.rows_by_unit(sorting.unit_ids)]
    distances = np.where(front.levels > 0, find_distances(sorting._source, front.positions), np.inf)
    strengths, reaches = np.array([one.strength for one in templates]), np.zeros((len(units), len(distances)), bool)
    for row, template in zip(reaches, templates, strict=True):
        row[template.channels] = True
    kept = np.zeros(len(units), bool)
    for index, (unit, train) in enumerate(zip(units, trains, strict=True)):
        best = sorting._best_channel(unit)
        towering = np.flatnonzero(reaches[:, best] & (strengths > _TOWERING * strengths[index]))
        kept[index] = not (
            len(train) < FEWEST_SPIKES
            or _on_one_channel(unit.mean, best, distances[best])
            or _is_shadow(train, [trains[other] for other in towering], front.after)
        )
    numbers = np.where(kept, np.cumsum(kept) - 1, NO_UNIT).astype(np.int32)
    return Sorting(
        sorting._source,
        model._with(model._templates, [*numbers, *model._owners[len(units) :]]),
        spikes._replace(units=numbers[spikes.units]).take(kept[spikes.units]),
        dict(enumerate(units[index] for index in np.flatnonzero(kept).tolist())),
        sorting._track,
    )
