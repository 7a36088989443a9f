"""`Sorting`: the neurons that a sort found, and their curation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast.core.analogsignal import AnalogSignal
from neofast.core.group import Group
from neofast.core.spiketrain import SpikeTrain
from neofast.core.view import ChannelView
from neofast.preprocessing.arguments import positive
from neofast.preprocessing.motion.estimation import motion_signal
from neofast.preprocessing.traces import neighbour_table, spread
from neofast.sorting.assigning import NO_UNIT, SpikeTable, make_train
from neofast.sorting.clustering import halve
from neofast.sorting.geometry import find_distances
from neofast.sorting.measuring import NEAR, Measurements, Measurer
from neofast.sorting.passes import Progress, one_blas_thread
from neofast.sorting.source import CHUNK, SignalReader
from neofast.sorting.templates import Template, denoise, find_peak, likenesses
from neofast.sorting.waveforms import cut_at, mean_waveforms

if TYPE_CHECKING:
    from neofast.sorting.model import SortModel

_REFRACTORY_PERIOD = 1.5e-3  # s
_MOST_DELAY = 0.3e-3  # s
_MOST_AVERAGED = 1000  # spikes, for a unit whose waveform has to be read again
UNSORTED = "unsorted"


@dataclass(frozen=True, eq=False)
class Unit:
    mean: ndarray  # (sample, channel), filtered, in the signal's units
    templates: tuple[Template, ...]
    label: str = UNSORTED


class Track(NamedTuple):
    """How far the tissue was displaced in each chunk."""

    first: int  # the sample at which the chunks start
    displacements: ndarray  # (chunk, node)


class _State(NamedTuple):
    spikes: SpikeTable
    units: dict[int, Unit]
    ownerless: tuple[Template, ...]  # of removed units
    next_id: int


def _tally(values: ndarray) -> dict[int, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


def _joined(parts: list[Unit], counts: list[int]) -> Unit:
    if len(parts) == 1:
        return parts[0]
    mean = np.average([part.mean for part in parts], axis=0, weights=counts if any(counts) else None)
    return Unit(mean.astype(np.float32), tuple(template for part in parts for template in part.templates))


class Sorting:
    """Neurons and their spikes, as `sort_spikes`, `SortModel.assign` and `read_phy` return them.

    Curation changes the sorting in place, and `undo` takes it back step by step. Units that a step makes get new
    numbers. Splitting reads the signal again, so that must still be there.
    """

    def __init__(
        self,
        source: SignalReader,
        model: SortModel,
        spikes: SpikeTable,
        units: Mapping[int, Unit],
        track: Track | None = None,
    ) -> None:
        self._source, self._front, self._gain = source, model._front, model._gain_for(source)
        self._origin, self._track = model, track
        self._state = _State(spikes, dict(units), model._templates_of(NO_UNIT), max(units, default=-1) + 1)
        self._history: list[_State] = []
        self._made: tuple[_State, list[SpikeTrain], list[Group]] | None = None

    def __repr__(self) -> str:
        return f"<Sorting: {len(self._state.units)} units, {len(self._state.spikes.samples)} spikes>"

    @property
    def unit_ids(self) -> list[int]:
        """The numbers of the neurons, in rising order: that of `spiketrains` and `groups`."""
        return sorted(self._state.units)

    @property
    def spiketrains(self) -> list[SpikeTrain]:
        """A train for each neuron, with the array annotations `sample_index` and `amplitude` (1 is typical)."""
        return list(self._objects()[0])

    @property
    def groups(self) -> list[Group]:
        """A group for each neuron, holding its train and a view of the channels on which it shows.

        The annotations are `unit_id`, `label`, `mean_waveform` (sample, channel), `left_sweep` (the time of the peak in
        it), `best_channel`, `snr` (that peak over the noise), `firing_rate`, and `refractory_violations` (the share
        of intervals below 1.5 ms).
        """
        return list(self._objects()[1])

    @property
    def model(self) -> SortModel:
        """What assigns new spikes to the neurons as they now stand."""
        owned = [(template, unit_id) for unit_id in self.unit_ids for template in self._state.units[unit_id].templates]
        owned += [(template, NO_UNIT) for template in self._state.ownerless]
        return self._origin._with([template for template, _ in owned], [owner for _, owner in owned])

    @property
    def motion(self) -> AnalogSignal | None:
        """How the tissue moved, as `preprocessing.estimate_motion` gives it; None if the templates stand still."""
        if self._track is None or (drift := self._origin._drift) is None:
            return None
        source, (first, displacements) = self._source, self._track
        t_start = source.t_start + (first + CHUNK / 2) / source.rate
        return motion_signal(displacements.copy(), drift.nodes, t_start, source.rate / CHUNK)

    def _objects(self) -> tuple[list[SpikeTrain], list[Group]]:
        if self._made is None or self._made[0] is not self._state:
            spikes, source = self._state.spikes, self._source
            pairs = zip(self.unit_ids, spikes.rows_by_unit(self.unit_ids), strict=True)
            trains = [make_train(source, unit_id, spikes.take(rows), 0, source.length) for unit_id, rows in pairs]
            self._made = self._state, trains, list(map(self._group, trains))
        return self._made[1:]

    def _best_channel(self, unit: Unit) -> int:
        if not unit.mean.any():
            return unit.templates[0].peak(self._front.sign)[0]
        return find_peak(unit.mean.T * (self._front.levels > 0)[:, None], self._front.sign)[0]

    def _near_channels(self, units: Iterable[Unit]) -> ndarray:
        """Return a table of the channels around each unit's best one."""
        table = neighbour_table(find_distances(self._source, self._front.positions), *NEAR)
        return table[[self._best_channel(unit) for unit in units]]

    def _means(self) -> ndarray:
        means = np.array([self._state.units[unit_id].mean for unit_id in self.unit_ids], np.float32)
        return means.reshape(-1, self._front.span, self._source.channel_count)

    def _measurer(self) -> Measurer:
        source, front = self._source, self._front
        best = np.array([self._best_channel(self._state.units[unit_id]) for unit_id in self.unit_ids], np.int64)
        distances = find_distances(source, front.positions)
        return Measurer(
            front.filtered(source), self._means(), front.before, front.sign, best, front.positions, distances
        )

    def _spike_rows(self) -> ndarray:
        """Return where each spike's unit stands in `unit_ids`."""
        return np.searchsorted(self.unit_ids, self._state.spikes.units).astype(np.int64)

    def _measure(self, progress: Progress, client: Any, measurer: Measurer | None = None, **more: Any) -> Measurements:
        samples, levels = self._state.spikes.samples, self._front.levels / self._gain
        return (measurer or self._measurer()).run(samples, self._spike_rows(), levels, progress, client, **more)

    def _group(self, train: SpikeTrain) -> Group:
        source, front, unit_id = self._source, self._front, train.annotations["unit_id"]
        unit = self._state.units[unit_id]
        best = self._best_channel(unit)
        peak = abs(unit.mean[find_peak(unit.mean.T[[best]], front.sign)[1], best])
        intervals = np.diff(train.array_annotations["sample_index"])
        channels = np.unique(np.concatenate([template.channels for template in unit.templates]))
        return Group(
            [train, ChannelView(source.whole, source.whole_channels(channels))],
            name=train.name,
            unit_id=unit_id,
            label=unit.label,
            mean_waveform=pq.Quantity(unit.mean.copy(), source.units),
            left_sweep=front.before / source.rate * pq.s,
            best_channel=best,
            snr=float(peak * self._gain / front.levels[best]) if front.levels[best] else 0.0,
            firing_rate=len(train) * source.rate / max(source.length, 1) * pq.Hz,
            refractory_violations=float(np.sum(intervals < _REFRACTORY_PERIOD * source.rate) / max(len(intervals), 1)),
        )

    def _known(self, unit_ids: Any) -> list[int]:
        chosen = list(dict.fromkeys(np.ravel(list(unit_ids) if np.iterable(unit_ids) else unit_ids).tolist()))
        for unit_id in chosen:
            if unit_id not in self._state.units:
                raise ValueError(f"there is no unit {unit_id!r}: the units are {self.unit_ids}")
        return chosen

    def _advance(self, state: _State) -> None:
        self._history.append(self._state)
        self._state = state

    def _regrouped(self, owners: ndarray) -> _State:
        """Return the state in which each spike has a new unit. Units that stay whole keep their templates."""
        old, new_ids = self._state, np.unique(owners).tolist()
        spikes, sizes = old.spikes._replace(units=owners.astype(np.int32)), _tally(old.spikes.units)
        units = {unit_id: unit for unit_id, unit in old.units.items() if unit_id not in sizes}
        unread = {}
        for unit_id, rows in zip(new_ids, spikes.rows_by_unit(new_ids), strict=True):
            shares = _tally(old.spikes.units[rows])
            if any(count < sizes[origin] for origin, count in shares.items()):
                unread[unit_id] = rows[spread(len(rows), _MOST_AVERAGED)]
            else:
                units[unit_id] = _joined([old.units[origin] for origin in shares], list(shares.values()))
        front, trains = self._front, [spikes.samples[rows] for rows in unread.values()]
        means = mean_waveforms(front.filtered(self._source), trains, front.before, front.after)
        for (unit_id, rows), mean in zip(unread.items(), means, strict=True):
            parent = old.units[int(np.bincount(old.spikes.units[rows]).argmax())]
            template = self._template(mean, len(rows), parent)
            units[unit_id] = Unit(mean, (self._set_moving(template, spikes.samples[rows]),))
        return _State(spikes, units, old.ownerless, max(old.next_id, max(new_ids, default=0) + 1))

    def _template(self, mean: ndarray, count: int, parent: Unit) -> Template:
        """Make a template of a mean waveform, on the channels of the unit that it comes from."""
        channels = np.unique(np.concatenate([template.channels for template in parent.templates]))
        whitened = self._front.whitening.apply(mean * np.float32(self._gain))[channels]
        with one_blas_thread():
            return denoise(whitened, channels, 1 / max(count, 1), parent.templates[0].variance)

    def _set_moving(self, template: Template, samples: ndarray) -> Template:
        """Learn how the template of some spikes moves, if the model's others do."""
        if (drift := self._origin._drift) is None:
            return template
        front, home = self._front, template.peak(self._front.sign)[0]
        first, displacements = self._track or Track(0, np.zeros((1, len(drift.nodes))))
        places = np.array([drift.places(row, drift.positions[home, 1:]).item() for row in displacements])
        knots = np.rint(places[np.clip((samples - first) // CHUNK, 0, len(places) - 1)])
        trains = [samples[knots == knot] for knot in range(len(drift.knots))]
        means = mean_waveforms(front.filtered(self._source), trains, front.before, front.after) * np.float32(self._gain)
        whitened = [front.whitening.apply(mean)[row] for mean, row in zip(means, drift.footprints(home), strict=True)]
        with one_blas_thread():
            return drift.fit(np.array(whitened), np.array(list(map(len, trains))), home, template.variance)

    def _merged(self, groups: list[list[int]]) -> _State:
        state = self._state
        owners, units = state.spikes.units.copy(), dict(state.units)
        for new_id, members in enumerate(groups, state.next_id):
            rows = state.spikes.rows_by_unit(members)
            units[new_id] = _joined([units.pop(member) for member in members], list(map(len, rows)))
            owners[np.concatenate(rows)] = new_id
        return _State(state.spikes._replace(units=owners), units, state.ownerless, state.next_id + len(groups))

    def merge(self, unit_ids: Iterable[int]) -> int:
        """Join two or more units.

        Parameters
        ----------
        unit_ids : iterable of int

        Returns
        -------
        int
            The number of the new unit.
        """
        members = self._known(unit_ids)
        if len(members) < 2:
            raise ValueError(f"merging takes at least two different units, not {members}")
        self._advance(self._merged([members]))
        return self._state.next_id - 1

    def merge_similar(self, threshold: float = 0.9) -> list[int]:
        """Join units whose waveforms are alike, in one step, and return the numbers of the new ones.

        Parameters
        ----------
        threshold : float
            The least similarity, 2 a·b / (a·a + b·b), of the whitened mean waveforms at their best alignment. It is 1
            for equal ones, and falls with differences of shape and of size. Every pair in a new unit reaches it.

        Returns
        -------
        list of int
        """
        if positive(threshold, "threshold") > 1:
            raise ValueError(f"a similarity is at most 1, so the threshold cannot be {threshold}")
        counts = map(len, self._state.spikes.rows_by_unit(self.unit_ids))
        firing = {unit_id: count for unit_id, count in zip(self.unit_ids, counts, strict=True) if count}
        ids, units = list(firing), self._state.units
        templates = [self._template(units[unit_id].mean, count, units[unit_id]) for unit_id, count in firing.items()]
        alike = {}
        for cosine, one, other, _ in likenesses(templates, threshold, round(_MOST_DELAY * self._front.rate)):
            energies = templates[one].energy, templates[other].energy
            if (similarity := 2 * cosine * np.sqrt(np.prod(energies)) / sum(energies)) >= threshold:
                alike[ids[one], ids[other]] = similarity
        group_of = {unit_id: (unit_id,) for unit_id in ids}
        for one, other in sorted(alike, key=alike.__getitem__, reverse=True):
            if all((min(a, b), max(a, b)) in alike for a in group_of[one] for b in group_of[other]):
                joined = tuple(sorted(group_of[one] + group_of[other]))
                group_of.update(dict.fromkeys(joined, joined))  # type: ignore[arg-type]
        groups = sorted(list(group) for group in set(group_of.values()) if len(group) > 1)
        first = self._state.next_id
        self._advance(self._merged(groups))
        return list(range(first, self._state.next_id))

    def split(self, unit_id: int, labels: Any = None) -> list[int]:
        """Divide a unit, and return the numbers of the new ones.

        Parameters
        ----------
        unit_id : int
        labels : array, optional
            A value for each spike of the unit's train; each distinct value, in rising order, makes a unit. By default
            the spikes are divided in two by their waveforms.

        Returns
        -------
        list of int
        """
        (unit_id,) = self._known([unit_id])
        state = self._state
        (rows,) = state.spikes.rows_by_unit([unit_id])
        if len(rows) < 2:
            raise ValueError(f"unit {unit_id} has too few spikes to be split")
        if labels is None:
            (channels,) = self._near_channels([state.units[unit_id]])
            shapes = cut_at(self._source, self._front, state.spikes.samples[rows], channels[channels >= 0])
            with one_blas_thread():
                labels = halve(shapes)
        if np.shape(labels) != rows.shape:
            raise ValueError(f"unit {unit_id} has {len(rows)} spikes, but the labels have the shape {np.shape(labels)}")
        values, parts = np.unique(labels, return_inverse=True)
        if len(values) < 2:
            raise ValueError("a split needs at least two different labels")
        owners = state.spikes.units.copy()
        owners[rows] = state.next_id + parts
        self._advance(self._regrouped(owners))
        return list(range(state.next_id, state.next_id + len(values)))

    def remove(self, unit_ids: int | Iterable[int]) -> None:
        """Drop units and their spikes. The model still knows their shapes, and gives their spikes to nobody.

        Parameters
        ----------
        unit_ids : int or iterable of int
        """
        state, gone = self._state, self._known(unit_ids)
        units = {unit_id: unit for unit_id, unit in state.units.items() if unit_id not in gone}
        ownerless = state.ownerless + tuple(one for unit_id in gone for one in state.units[unit_id].templates)
        self._advance(_State(state.spikes.take(~np.isin(state.spikes.units, gone)), units, ownerless, state.next_id))

    def label(self, unit_ids: int | Iterable[int], label: str) -> None:
        """Give units a label.

        Parameters
        ----------
        unit_ids : int or iterable of int
        label : str
            Phy knows "good", "mua", "noise" and "unsorted".
        """
        if not isinstance(label, str) or not label:
            raise ValueError(f"a label must be some text, not {label!r}")
        changed = {unit_id: replace(self._state.units[unit_id], label=label) for unit_id in self._known(unit_ids)}
        self._advance(self._state._replace(units=self._state.units | changed))

    def undo(self) -> None:
        """Take back the last call of `merge`, `merge_similar`, `split`, `remove` or `label`."""
        if not self._history:
            raise ValueError("there is nothing to undo")
        self._state = self._history.pop()
