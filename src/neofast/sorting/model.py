"""`SortModel`, which assigns new spikes to known neurons."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from neofast.core.spiketrain import SpikeTrain
from neofast.sorting import modelfile
from neofast.sorting.assigning import NO_UNIT, Arrivals, Assigner, SpikeTable, make_train, without_doubles
from neofast.sorting.drift import Drift
from neofast.sorting.frontend import FrontEnd
from neofast.sorting.passes import Progress, check_client, each, one_blas_thread, reporting
from neofast.sorting.result import Sorting, Track, Unit
from neofast.sorting.source import CHUNK, SignalReader
from neofast.sorting.templates import Template

_RATE_TOLERANCE = 5e-3  # calibrated rates differ a little between sessions
_FEWEST_RUNS, _LONGEST_RUN = 32, 32


class SortModel:
    """The preprocessing and the templates that a sort has learnt. It comes from `Sorting.model` or from `load`."""

    _drift: Drift | None = None

    def __init__(self, front: FrontEnd, templates: Sequence[Template], owners: Any, drift: Drift | None = None) -> None:
        self._drift = drift
        self._front, self._templates, self._owners = front, list(templates), np.array(owners, np.int32)

    def __repr__(self) -> str:
        return f"<SortModel: {len(self.unit_ids)} units on {len(self._front.levels)} channels>"

    @property
    def unit_ids(self) -> list[int]:
        """The numbers of the neurons, in rising order."""
        return sorted(set(self._owners.tolist()) - {NO_UNIT})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file: a NumPy archive (.npz) with a version and without pickles.

        Parameters
        ----------
        path : path
        """
        modelfile.save(path, self._front, self._templates, self._owners, self._drift)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> SortModel:
        """Read a model that `save` wrote.

        Parameters
        ----------
        path : path

        Returns
        -------
        SortModel

        Raises
        ------
        NeoReadWriteError
            If the file is not a sort model, is damaged, or comes from a later format.
        """
        return cls(*modelfile.load(path))

    def _gain_for(self, source: SignalReader) -> float:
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

    def _assigner(self, source: SignalReader) -> Assigner:
        return Assigner(self._front, self._templates, self._owners, self._drift, self._gain_for(source))

    def assign(self, signal: Any, *, client: Any = None, progress: Progress = None) -> Sorting:
        """Find the model's neurons in a signal, reading it in chunks.

        Parameters
        ----------
        signal : AnalogSignal, proxy or ChannelView
            Raw samples with the channels and the sampling rate of the signal that was sorted.
        client : dask.distributed.Client, optional
            Match on its workers, which must be able to read the signal. The spikes are the same.
        progress : callable, optional
            Called as `progress(stage, done, total)`.

        Returns
        -------
        Sorting
            With the model's unit numbers. A neuron that does not fire has an empty train.
        """
        check_client(client)
        return self._assign(SignalReader(signal), client, progress)

    def _assign(self, source: SignalReader, client: Any, progress: Progress) -> Sorting:
        front = self._front
        job, chunks = functools.partial(self._assigner(source).run, front.filtered(source)), source.chunks()
        # Each run brings a sum of waveforms for every unit, so a long signal goes in long runs.
        size = min(len(chunks) // _FEWEST_RUNS + 1, _LONGEST_RUN)
        runs = [chunks[first : first + size] for first in range(0, len(chunks), size)]
        sums, counts = np.zeros((len(self.unit_ids), front.span, source.channel_count)), np.zeros(len(self.unit_ids))
        tables, displacements, latest = [], [], SpikeTable.join([])
        for _, found in zip(reporting(runs, "assigning", progress), each(job, runs, client), strict=True):
            sums += found.sums
            counts += np.bincount(np.searchsorted(self.unit_ids, found.spikes.units), minlength=len(counts))
            tables.append(without_doubles(found.spikes, latest, front.rate))
            displacements.append(found.displacements)
            latest = found.spikes
        units = {
            unit_id: Unit((total / max(count, 1)).astype(np.float32), self._templates_of(unit_id))
            for unit_id, total, count in zip(self.unit_ids, sums, counts, strict=True)
        }
        track = Track(0, np.concatenate(displacements)) if self._drift and self._templates and runs else None
        return Sorting(source, self, SpikeTable.join(tables), units, track)

    def _with(self, templates: Sequence[Template], owners: Any) -> SortModel:
        return SortModel(self._front, templates, owners, self._drift)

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
        latest = SpikeTable.join([])
        for first, start, stop, spikes in self._match_arrivals(chunks):
            kept, latest = without_doubles(spikes, latest, self._front.rate), spikes
            pairs = zip(self.unit_ids, map(kept.take, kept.rows_by_unit(self.unit_ids)), strict=True)
            yield [make_train(first, *pair, start, stop) for pair in pairs]

    def _match_arrivals(self, chunks: Iterable[Any]) -> Iterator[tuple[SignalReader, int, int, SpikeTable]]:
        def matched(first: SignalReader, start: int) -> tuple[SignalReader, int, int, SpikeTable]:
            stop = min(start + CHUNK, arrivals.n_samples)
            with one_blas_thread():
                return first, start, stop, assigner.match(self._front.filtered(first, arrivals), start, stop)[1]

        first: SignalReader | None = None
        done = 0
        for chunk in chunks:
            source = SignalReader(chunk)
            if first is None:
                first, arrivals, assigner = source, Arrivals(source.channel_count), self._assigner(source)
                margin = self._front.raw_margin(source)
            _check_continues(first, arrivals.n_samples, source)
            arrivals.append(source.read(0, source.length))
            while done + CHUNK + margin <= arrivals.n_samples:
                yield matched(first, done)
                done += CHUNK
                arrivals.forget_before(done - margin)
        if first is not None:
            for start in range(done, arrivals.n_samples, CHUNK):
                yield matched(first, start)


def _check_continues(first: SignalReader, length: int, source: SignalReader) -> None:
    if (source.channel_count, source.unit_name) != (first.channel_count, first.unit_name) or not np.isclose(
        source.rate, first.rate, rtol=1e-9
    ):
        raise ValueError("all chunks must have the same channels, units and sampling rate")
    expected = first.t_start + length / first.rate
    if abs(source.t_start - expected) * first.rate > 0.5:
        raise ValueError(f"a chunk starts at {source.t_start} s, but the one before it stopped at {expected} s")
