"""What quality metrics need from the folder of any sorter that writes for Phy."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._support.errors import NeoReadWriteError
from neofast.core.view import ChannelView
from neofast.preprocessing.filters import parse_band
from neofast.preprocessing.traces import measure_noise, sample_traces, spread
from neofast.rawio.phy.tables import read_sample_rate
from neofast.sorting.assigning import SpikeTable
from neofast.sorting.frontend import filter_signal
from neofast.sorting.geometry import find_distances
from neofast.sorting.isolation import Features
from neofast.sorting.measuring import MOST_COMPARED, Measurements, Measurer, centres_of_mass, rows_by_value
from neofast.sorting.passes import Progress
from neofast.sorting.phy_reading import read_part
from neofast.sorting.source import SignalReader
from neofast.sorting.templates import find_peak
from neofast.sorting.waveforms import mean_waveforms

_BEFORE, _AFTER = 1e-3, 2e-3  # s
_BATCH = 2**17  # spikes whose features are in memory at once


class KilosortFolder:
    """The spikes of a folder, in order of time, and the signal that they come from, if that is given."""

    def __init__(self, folder: Path, signal: Any) -> None:
        self._folder = folder
        times = self._array("spike_times")
        if times is None:
            raise NeoReadWriteError(f"cannot read {folder} as a sorting: it has no spike_times.npy")
        samples = times.reshape(-1).astype(np.int64)
        self._order = np.argsort(samples, kind="stable")
        self._templates, clusters = self._column("spike_templates"), self._column("spike_clusters")
        if (clusters := self._templates if clusters is None else clusters) is None:
            raise NeoReadWriteError(f"cannot read {folder}: it has neither spike_clusters.npy nor spike_templates.npy")
        if (amplitudes := self._column("amplitudes")) is None:
            amplitudes = np.full(len(samples), np.nan)
        self.spikes = SpikeTable(samples[self._order], clusters.astype(np.int64), amplitudes)
        self.unit_ids, self._rows = np.unique(self.spikes.units, return_inverse=True)
        self._positions, channels = self._array("channel_positions"), self._array("channel_map")
        self._channels = None if channels is None else channels.reshape(-1).astype(np.int64)
        self._source = None if signal is None else self._sorted_channels(signal)
        if self._source is None:
            part = read_part(folder)
            self.rate = read_sample_rate(folder / "params.py")
            self.length = int(samples.max(initial=0)) + 1 if part is None else part.length
        else:
            self.rate, self.length = self._source.rate, self._source.length
            self._check_clock()

    def _array(self, name: str) -> ndarray | None:
        if not (path := self._folder / f"{name}.npy").is_file():
            return None
        try:
            return np.load(path, mmap_mode="r" if path.stat().st_size > 2**26 else None)
        except (ValueError, EOFError) as error:
            raise NeoReadWriteError(f"cannot read {path}: {error}") from error

    def _column(self, name: str) -> ndarray | None:
        if (values := self._array(name)) is not None and values.size != len(self._order):
            raise NeoReadWriteError(
                f"cannot read {self._folder}: {name}.npy has {values.size} entries for {len(self._order)} spikes"
            )
        return None if values is None else values.reshape(-1)[self._order]

    def _sorted_channels(self, signal: Any) -> SignalReader:
        source, channels = SignalReader(signal), self._channels
        if channels is None or (len(channels) == source.channel_count and channels.max() >= len(channels)):
            return source  # the signal holds just the channels that were sorted
        if channels.max() >= source.channel_count:
            raise ValueError(
                f"{self._folder} comes from a signal with {channels.max() + 1} or more channels, "
                f"and this one has {source.channel_count}"
            )
        return SignalReader(ChannelView(source.whole, source.whole_channels(channels)))

    def _check_clock(self) -> None:
        if (params := self._folder / "params.py").is_file() and abs(read_sample_rate(params) / self.rate - 1) > 5e-3:
            raise ValueError(f"{self._folder} is for {read_sample_rate(params):g} Hz, and the signal has {self.rate:g}")
        inside = (self.spikes.samples >= 0) & (self.spikes.samples < self.length)
        if self.spikes.samples.max(initial=0) > self.length + _AFTER * self.rate:
            raise ValueError(f"{self._folder} has spikes beyond the end of the signal, so it comes from another one")
        if not inside.all():  # Kilosort can place a spike just outside
            warnings.warn(
                f"{np.sum(~inside)} spikes of {self._folder} lie outside the signal, and are left out", stacklevel=4
            )
            self.spikes, self._rows = self.spikes.take(inside), self._rows[inside]

    def measure(self, band: Any, progress: Progress, client: Any) -> Measurements:
        """Measure the spikes in the signal or, without one, take what the folder knows."""
        own = rows_by_value(self._rows, len(self.unit_ids))
        measured = self._stored(own) if self._source is None else self._fresh(self._source, own, band, progress, client)
        if self._channels is None or (self._source is not None and self._source._picks is None):
            return measured
        best = measured.best_channels
        return measured._replace(best_channels=np.where(best < 0, -1, self._channels[best]))

    def _fresh(
        self, source: SignalReader, own: list[ndarray], band: Any, progress: Progress, client: Any
    ) -> Measurements:
        filtered, samples = filter_signal(source, parse_band(band)), self.spikes.samples
        before, after = round(_BEFORE * self.rate), round(_AFTER * self.rate)
        trains = [samples[rows[spread(len(rows), MOST_COMPARED)]] for rows in own]
        means = mean_waveforms(filtered, trains, before, after)
        best = np.array([find_peak(mean.T, 0)[0] for mean in means], np.int64)
        positions = source.positions if self._positions is None else self._positions[:, :2].astype(float)
        if len(positions) != source.channel_count:
            raise ValueError(f"{self._folder} has {len(positions)} channels, and the signal {source.channel_count}")
        measurer = Measurer(filtered, means, before, 0, best, positions, find_distances(source, positions))
        levels = measure_noise(sample_traces(filtered.step)).levels
        return measurer.run(samples, self._rows, levels, progress, client)

    def _stored(self, own: list[ndarray]) -> Measurements:
        count, unknown = len(own), np.full(len(self._rows), np.nan, np.float32)
        best, places = np.full(count, -1), np.full((len(self._rows), 2), np.nan, np.float32)
        features = [Features(np.empty((0, 1, 1)), np.full(1, -1))] * count
        values, table = self._array("pc_features"), self._array("pc_feature_ind")
        if (
            values is not None
            and table is not None
            and self._templates is not None
            and values.shape[::2] == (len(self._rows), table.shape[-1])
            and self._templates.max(initial=0) < len(table)
        ):
            templates, table = self._templates.astype(np.int64), table.astype(np.int64)
            features = [
                self._features(values, table, templates, rows[spread(len(rows), MOST_COMPARED)]) for rows in own
            ]
            best = np.array([unit.channels[0] for unit in features], np.int64)
            if self._positions is not None:
                for batch in (slice(first, first + _BATCH) for first in range(0, len(places), _BATCH)):
                    sizes = np.square(values[self._order[batch], 0])
                    places[batch] = centres_of_mass(sizes, table[templates[batch]], self._positions[:, :2])
        if (given := self._array("spike_positions")) is not None and given.shape == places.shape:
            places = given[self._order]
        centres = np.full((count, 2), np.nan)
        for centre, rows in zip(centres, own, strict=True):
            if len(placed := rows[np.isfinite(places[rows, 1])]):
                centre[:] = np.median(places[placed], axis=0)
        return Measurements(best, np.full(count, np.nan), centres, unknown, places[:, 1], features)

    def _features(self, values: ndarray, table: ndarray, templates: ndarray, rows: ndarray) -> Features:
        """Return some spikes' features on the channels of their commonest template, the strongest first."""
        channels = table[np.bincount(templates[rows]).argmax()]
        same = channels[:, None] == table[templates[rows], None]
        features = np.einsum("isk,ick->isc", same.astype(np.float32), values[self._order[rows]])
        order = np.argsort(-np.square(features.mean(axis=0)).sum(axis=1), kind="stable")
        return Features(features[:, order], channels[order])
