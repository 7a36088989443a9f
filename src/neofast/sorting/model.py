"""`SortModel`, which assigns new spikes to known neurons."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from neofast.core.spiketrain import SpikeTrain
from neofast.sorting import modelfile
from neofast.sorting.assigning import NO_UNIT, Arrivals, Assigner, SpikeTable, make_train
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.passes import one_blas_thread
from neofast.sorting.result import Sorting, Unit
from neofast.sorting.source import CHUNK, Source
from neofast.sorting.streaming import Progress, reporting, work_ahead
from neofast.sorting.templates import Template

_RATE_TOLERANCE = 5e-3  # calibrated rates differ a little between sessions


class SortModel:
    """The preprocessing and the templates that a sort has learnt. It comes from `Sorting.model` or from `load`."""

    def __init__(self, front: FrontEnd, templates: Sequence[Template], owners: Any) -> None:
        self._front, self._templates, self._owners = front, list(templates), np.array(owners, np.int32)

    def __repr__(self) -> str:
        return f"<SortModel: {len(self.unit_ids)} units on {len(self._front.levels)} channels>"

    @property
    def unit_ids(self) -> list[int]:
        """The numbers of the neurons, in rising order."""
        return sorted(set(self._owners.tolist()) - {NO_UNIT})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file: a NumPy archive (.npz) with a version and without pickles."""
        modelfile.save(path, self._front, self._templates, self._owners)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> SortModel:
        """Read a model that `save` wrote.

        Raises
        ------
        NeoReadWriteError
            If the file is not a sort model, is damaged, or comes from a later format.
        """
        return cls(*modelfile.load(path))

    def _gain_for(self, source: Source) -> float:
        """Check that a signal is of the model's kind, and return the factor from its units to the model's."""
        front = self._front
        if source.channel_count != len(front.levels):
            raise ValueError(
                f"the model is for {len(front.levels)} channels, and the signal has {source.channel_count}"
            )
        if abs(source.rate / front.rate - 1) > _RATE_TOLERANCE:
            raise ValueError(f"the model is for {front.rate:g} Hz, and the signal is sampled at {source.rate:g} Hz")
        if source.unit_name == front.units:
            return 1.0
        try:
            return float(source.units.rescale(front.units).magnitude)
        except (ValueError, LookupError):
            raise ValueError(f"the model is for a signal in {front.units}, not in {source.unit_name}") from None

    def _assigner(self, source: Source) -> Assigner:
        with one_blas_thread():
            return Assigner(self._front, self._templates, self._owners, self._gain_for(source))

    def assign(self, signal: Any, *, progress: Progress = None) -> Sorting:
        """Find the model's neurons in a signal, reading it in chunks.

        Parameters
        ----------
        signal : AnalogSignal, proxy or ChannelView
            Raw samples with the channels and the sampling rate of the signal that was sorted.
        progress : callable, optional
            Called as `progress(stage, done, total)`.

        Returns
        -------
        Sorting
            With the model's unit numbers. A neuron that does not fire has an empty train.
        """
        source = Source(signal)
        assigner, filtered = self._assigner(source), self._front.filtered(source)
        chunks = source.chunks()
        matched = work_ahead(lambda chunk: assigner.match(filtered, *chunk), chunks, source.channel_count)
        steps = zip(reporting(chunks, "assigning", progress), matched, strict=True)
        spikes = SpikeTable.join([assigner.accept(start, *found) for (start, _), found in steps])
        units = {}
        for unit_id, total, rows in zip(self.unit_ids, assigner.sums, spikes.rows_by_unit(self.unit_ids), strict=True):
            units[unit_id] = Unit((total / max(len(rows), 1)).astype(np.float32), self._templates_of(unit_id))
        return Sorting(source, self, spikes, units)

    def _with(self, templates: Sequence[Template], owners: Any) -> SortModel:
        return SortModel(self._front, templates, owners)

    def _templates_of(self, unit_id: int) -> tuple[Template, ...]:
        return tuple(self._templates[index] for index in np.flatnonzero(self._owners == unit_id))

    def assign_chunks(self, chunks: Iterable[Any]) -> Iterator[list[SpikeTrain]]:
        """Find the model's neurons in a signal that arrives in pieces.

        The spikes are exactly those that `assign` finds in the whole signal, however it is cut.

        Parameters
        ----------
        chunks : iterable of AnalogSignal
            Pieces of any length, each starting where the last one stopped.

        Yields
        ------
        list of SpikeTrain
            A train for each of `unit_ids`, for each 32,768 samples as soon as a few more have come, and for the rest.
        """
        first: Source | None = None
        done = 0
        for chunk in chunks:
            source = Source(chunk)
            if first is None:
                first, arrivals, assigner = source, Arrivals(source.channel_count), self._assigner(source)
                margin = self._front.raw_margin(source)
            _check_continues(first, arrivals.n_samples, source)
            arrivals.append(source.read(0, source.length))
            while done + CHUNK + margin <= arrivals.n_samples:
                yield self._assign_arrived(assigner, first, arrivals, done)
                done += CHUNK
                arrivals.forget_before(done - margin)
        if first is not None:
            for start in range(done, arrivals.n_samples, CHUNK):
                yield self._assign_arrived(assigner, first, arrivals, start)

    def _assign_arrived(self, assigner: Assigner, first: Source, arrivals: Arrivals, start: int) -> list[SpikeTrain]:
        stop = min(start + CHUNK, arrivals.n_samples)
        spikes = assigner.accept(start, *assigner.match(self._front.filtered(first, arrivals), start, stop))
        rows = spikes.rows_by_unit(self.unit_ids)
        return [
            make_train(first, *pair, start, stop) for pair in zip(self.unit_ids, map(spikes.take, rows), strict=True)
        ]


def _check_continues(first: Source, length: int, source: Source) -> None:
    if (source.channel_count, source.unit_name) != (first.channel_count, first.unit_name) or not np.isclose(
        source.rate, first.rate, rtol=1e-9
    ):
        raise ValueError("all chunks must have the same channels, units and sampling rate")
    expected = first.t_start + length / first.rate
    if abs(source.t_start - expected) * first.rate > 0.5:
        raise ValueError(f"a chunk starts at {source.t_start} s, but the one before it stopped at {expected} s")
