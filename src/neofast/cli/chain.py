"""The steps that the options of `neofast preprocess` ask for."""

import argparse
from typing import Any

import numpy as np
import quantities as pq

from neofast import preprocessing
from neofast.cli.timelists import read_times
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.destriping import channel_labels, repair
from neofast.preprocessing.geometry import geometry_of, with_positions
from neofast.preprocessing.mixing import Mixed
from neofast.preprocessing.saturation import SaturationWatch, saturation_limits
from neofast.preprocessing.steps import open_chain
from neofast.rawio.engine.reports import report

_FEWEST_FOR_PROBE = 16  # channels on a shank; fewer have no stripes to tell from spikes
_SLOWEST_SPIKE_BAND = 10_000.0  # Hz
_LONGEST_DESCRIPTION = 100


def _frequency(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def _bad_channels(text: str) -> Any:
    return {"auto": "auto", "none": None}[text] if text in ("auto", "none") else [int(word) for word in text.split(",")]


def add_step_options(parser: argparse.ArgumentParser) -> None:
    """Add an option for each step, in the order in which they are done."""
    parser.add_argument("--positions", metavar="FILE", help="a probeinterface .json file, or a table of x and y in µm")
    parser.add_argument("--blank", metavar="FILE", help="a table of times in s, around which a straight line is drawn")
    parser.add_argument(
        "--blank-ms", nargs=2, type=float, default=(-0.5, 3), metavar=("FROM", "TO"), help="default: -0.5 3"
    )
    parser.add_argument(
        "--band",
        nargs=2,
        type=_frequency,
        metavar=("LOW", "HIGH"),
        help="in Hz, or none; by default 300 none, and none none for a field potential, sampled below 10 kHz",
    )
    parser.add_argument("--no-shift", action="store_true", help="leave the channels' sampling delays as they are")
    parser.add_argument("--resample", type=float, metavar="HZ", help="a new sampling rate, such as 2500")
    parser.add_argument("--notch", type=float, action="append", default=[], metavar="HZ", help="may be repeated")
    parser.add_argument(
        "--bad-channels",
        type=_bad_channels,
        default="auto",
        metavar="LIST",
        help="to interpolate: auto (the default, on a probe), none, or numbers such as 17,191",
    )
    parser.add_argument(
        "--reference",
        choices=("spatial", "median", "mean", "none"),
        help="by default the spatial high-pass in a probe's spike band, and otherwise none",
    )
    parser.add_argument("--radius", nargs="+", type=float, metavar="UM", help="makes it local: [inner] outer")
    parser.add_argument("--whiten", action="store_true", help="whiten each shank")


class Chain:
    """The steps, settled on one signal so that all segments are treated alike."""

    def __init__(self, arguments: argparse.Namespace, example: AnalogSignalProxy) -> None:
        self._options = arguments
        self._watches: list[SaturationWatch] = []
        example = self.placed(example)
        geometry, rate = geometry_of(example), min(example._clock()[1], arguments.resample or np.inf)
        is_probe = geometry.is_known and min(map(len, geometry.by_shank())) >= _FEWEST_FOR_PROBE
        self._band = arguments.band or (300.0 if rate >= _SLOWEST_SPIKE_BAND else None, None)
        usual = "median" if arguments.radius else "spatial" if is_probe and (self._band[0] or 0) >= 100 else "none"
        self._reference, bad = arguments.reference or usual, arguments.bad_channels
        if arguments.radius and self._reference not in ("median", "mean"):
            raise ValueError("--radius goes with --reference median or mean")
        if not geometry.is_known and arguments.reference is None and example.shape[1] >= _FEWEST_FOR_PROBE:
            report("positions", "the channels have no positions, so they are not destriped: give --positions")
        self.labels = channel_labels(example, None if bad == "auto" and not is_probe else bad)

    def placed(self, signal: AnalogSignalProxy) -> AnalogSignalProxy:
        """Return a signal with the positions that were given."""
        return with_positions(signal, self._options.positions)

    def clean(self, signals: list[AnalogSignalProxy]) -> list[AnalogSignalProxy]:
        """Return the signals cleaned, each by itself, so that no filter rings across a seam."""
        cleaned = [self._clean(self.placed(signal)) for signal in signals]
        if not self._options.whiten:
            return cleaned
        white = preprocessing.whiten(max(cleaned, key=lambda signal: signal.shape[0]))
        weights = white._source.weights  # type: ignore[attr-defined]
        results = [white._with_source(Mixed(open_chain(signal)[1], weights)) for signal in cleaned]
        for result, signal in zip(results, cleaned, strict=True):
            result.t_start = signal.t_start
        return results

    def _clean(self, signal: AnalogSignalProxy) -> AnalogSignalProxy:
        options = self._options
        if (limits := saturation_limits(signal)) is not None:
            self._watches.append(SaturationWatch(open_chain(signal)[1], limits, signal._clock()))
            signal = signal._with_source(self._watches[-1])
        if options.blank is not None:
            times, (start, rate) = read_times(options.blank), signal._clock()
            mine = times[(times > start - 1) & (times < start + signal.shape[0] / rate + 1)]
            signal = preprocessing.blank(signal, mine, options.blank_ms * pq.ms, fill="linear")
        filters_first = options.resample is None  # at the lower rate a filter has less to do
        if filters_first and any(self._band):
            signal = preprocessing.bandpass(signal, *self._band)
        if "inter_sample_shift" in signal._arrays() and not options.no_shift:
            signal = preprocessing.phase_shift(signal)
        if not filters_first:
            signal = preprocessing.resample(signal, options.resample)
            signal = preprocessing.bandpass(signal, *self._band) if any(self._band) else signal
        for frequency in options.notch:
            signal = preprocessing.notch(signal, frequency)
        if (self.labels != "good").any():
            signal = repair(signal, self.labels)
        if self._reference == "spatial":
            return preprocessing.spatial_highpass(signal, exclude=self.labels == "out")
        if self._reference != "none":
            return preprocessing.reference(signal, self._reference, radius=options.radius)
        return signal

    def described(self, cleaned: AnalogSignalProxy) -> list[str]:
        """Return a line for each step."""
        steps = cleaned.annotations.get("preprocessing", ["nothing to do"])
        return [step if len(step) <= _LONGEST_DESCRIPTION else f"{step[:_LONGEST_DESCRIPTION]}...)" for step in steps]

    def saturated(self) -> np.ndarray:
        """Return the start and the stop, in seconds on the recording's clock, of each saturated stretch read so far."""
        found = [np.empty((0, 2))]
        for watch in self._watches:
            found.append(watch.clock[0] + np.column_stack(watch.seen()) / watch.clock[1])
        return np.concatenate(found)
