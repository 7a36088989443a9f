"""What each panel of the page shows of the chosen units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import quantities as pq

from neofast import analysis
from neofast._core.signals import histograms
from neofast.core import SpikeTrain
from neofast.plot.axes import unit_text
from neofast.viewer.traces.recording import Stream
from neofast.viewer.units.bench import Bench
from neofast.viewer.units.curation import REMOVED
from neofast.viewer.units.pairing import spread

_NEAR_CHANNELS, _AVERAGED, _DRAWN_WAVEFORMS = 12, 40, 24
_MOST_BINS, _PSTH_BINS = 2000, 60
_MOST_RASTER_SPIKES, _MOST_MARKED_SPIKES = 20_000, 8000


def waveforms(bench: Bench, units: list[int]) -> dict[str, Any] | None:
    """Return each unit's mean and a few spikes, as (channel, sample), on the channels nearest to the first unit."""
    groups, pairing = bench.rows_of(units), bench.pairing
    if bench.templates is None:
        return None
    best = bench.facts(units[0]).channel
    distances = np.linalg.norm(bench.positions - bench.positions[best], axis=1)
    channels = np.sort(np.argsort(distances, kind="stable")[:_NEAR_CHANNELS])
    found = []
    for unit, rows in zip(units, groups, strict=True):
        if pairing is None:
            facts = bench.facts(unit)
            mean = np.tensordot(facts.shares, bench.templates.shapes[facts.templates][:, :, channels], 1)
            found.append({"mean": mean.T.astype(np.float32), "spikes": np.empty(0, np.float32)})
            continue
        samples = bench.folder.samples[rows[spread(len(rows), _AVERAGED)]]
        shapes = pairing.cut(samples[pairing.has_room(samples)], channels).transpose(0, 2, 1)
        drawn = shapes[spread(len(shapes), _DRAWN_WAVEFORMS // len(units))]
        found.append({"mean": shapes.sum(axis=0) / np.float32(len(shapes) or np.nan), "spikes": drawn})
    samples = bench.templates.shapes.shape[1] if pairing is None else pairing.span
    return {
        "units": found,
        "names": [bench.channel_names[channel] for channel in channels],
        "x": bench.positions[channels, 0],
        "y": bench.positions[channels, 1],
        "samples": samples,
        "duration": samples / bench.rate,
        "unit": None if pairing is None else unit_text(pairing.stream.signal),
    }


def scatter(bench: Bench, units: list[int], axes: list[str]) -> dict[str, Any]:
    """Return some spikes of each unit along the axes that they have among those asked for, and all that they have."""
    projection = bench.projection(units)
    choices = projection.choices()
    axes = [axis for axis in dict.fromkeys([*axes, *list(choices)[:2]]) if axis in choices]
    return {
        "choices": choices,
        "sizes": projection.sizes,
        "values": dict(zip(axes, projection.place(axes), strict=True)),
    }


def _train(times: np.ndarray, start: float, stop: float) -> SpikeTrain:
    return SpikeTrain(times, max(stop, times[-1]), "s", t_start=min(start, times[0]))


def _trains(bench: Bench, units: list[int]) -> list[SpikeTrain]:
    stop = bench.start + bench.length / bench.rate
    return [_train(bench.times(bench.in_time(rows)), bench.start, stop) for rows in bench.rows_of(units)]


def timing(bench: Bench, units: list[int], bin_size: float, reach: float) -> dict[str, Any]:
    """Return the correlograms (unit, unit, lag) and the counts of intervals (unit, bin) of all spikes, in seconds."""
    if not (bin_size > 0 and 1 <= reach / bin_size <= _MOST_BINS):
        raise ValueError(f"the window must hold 1 to {_MOST_BINS} bins on each side")
    trains = _trains(bench, units)
    counts, lags = analysis.correlograms(trains, bin_size * pq.s, reach * pq.s)
    intervals = np.zeros((len(trains), len(lags) // 2), np.int64)
    for row, train in zip(intervals, trains, strict=True):
        histograms.count_times(np.diff(train.magnitude), -1e-3 / bench.rate, bin_size, row)  # edges count upwards
    sizes = np.array([len(train) for train in trains], float)
    chance = (np.outer(sizes, sizes) - np.diag(sizes)) * bin_size * bench.rate / bench.length
    return {"correlograms": counts, "chance": chance, "lags": len(lags), "intervals": intervals}


def raster(bench: Bench, units: list[int], triggers: np.ndarray, before: float, after: float) -> dict[str, Any]:
    """Return the PSTH of all trials that lie within the recording, and the spikes of as many as can be drawn."""
    if not (np.isfinite([before, after]).all() and before + after > 0):
        raise ValueError("the window around the events must end after it starts")
    stop = bench.start + bench.length / bench.rate
    triggers = triggers[(triggers - before >= bench.start) & (triggers + after <= stop)]
    trains, window = _trains(bench, units), (-before * pq.s, after * pq.s)
    rates = analysis.psth(trains, (before + after) / _PSTH_BINS * pq.s, triggers * pq.s, window).magnitude
    edges = [train.magnitude.searchsorted([triggers - before, triggers + after]) for train in trains]
    total = sum(int((ends - firsts).sum()) for firsts, ends in edges)
    shown = spread(len(triggers), max(1, len(triggers) * _MOST_RASTER_SPIKES // max(total, 1)))
    found = []
    for train, (firsts, ends), rate in zip(trains, edges, rates.T, strict=True):
        counts = (ends - firsts)[shown]
        trials = np.repeat(shown, counts)
        rows = np.repeat(firsts[shown] - (np.cumsum(counts) - counts), counts) + np.arange(len(trials))
        kept = spread(len(rows), _MOST_RASTER_SPIKES)
        found.append({"times": (train.magnitude[rows] - triggers[trials])[kept], "trials": trials[kept], "rates": rate})
    return {"units": found, "trials": len(triggers), "shown": len(shown)}


def spikes_between(bench: Bench, stream: Stream | None, start: float, stop: float, units: Sequence[int]) -> Any:
    """Return the spikes in a window: their times, their units, and the lanes if the stream is the sorted one.

    Of very many, an even sample is taken, in which the chosen units have a share of their own.
    """
    samples, order = bench.folder.samples, bench.time_order
    limits = np.ceil((np.array([start, stop]) - bench.start) * bench.rate).clip(-(2**62), 2**62).astype(np.int64)
    first, end = samples.searchsorted(limits, sorter=order).tolist()
    rows = first + spread(end - first, _MOST_MARKED_SPIKES)
    rows = rows if order is None else order[rows]
    with bench.lock:
        if end - first > len(rows):
            chosen = [bench.curation.rows[unit] for unit in units if unit in bench.curation.rows]
            chosen = [own[(limits[0] <= samples[own]) & (samples[own] < limits[1])] for own in chosen]
            most = _MOST_MARKED_SPIKES // 4 // max(len(chosen), 1)
            rows = np.unique(np.concatenate([rows, *(own[spread(len(own), most)] for own in chosen)]))
        owners = bench.curation.clusters[rows]
        present, places = np.unique(owners, return_inverse=True)
        kept = np.array([bench.curation.labels[unit] != REMOVED for unit in present.tolist()], bool)[places]
        channels = np.array([bench.facts(unit).channel for unit in present.tolist()], np.int64)[places]
    found = {"times": bench.times(rows[kept]), "units": owners[kept], "thinned": end - first > _MOST_MARKED_SPIKES}
    if bench.pairing is not None and stream is bench.pairing.stream:
        found["lanes"] = np.argsort(stream.order)[bench.pairing.channels[channels[kept]]].astype(np.int32)
    return found


def next_spike(bench: Bench, units: list[int], time: float, direction: int) -> dict[str, Any] | None:
    """Return the first unit's spike after a time, or before it, and the lane in which it is largest."""
    times = bench.times(bench.in_time(bench.rows_of(units)[0]))
    place = times.searchsorted(time + direction * 0.5 / bench.rate) - (direction < 0)
    if not 0 <= place < len(times):
        return None
    pairing, channel = bench.pairing, bench.facts(units[0]).channel
    lane = None if pairing is None else np.argsort(pairing.stream.order)[pairing.channels[channel]]
    return {"time": times[place], "lane": lane}
