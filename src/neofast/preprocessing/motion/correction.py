"""`correct_motion`: traces as if the tissue had stood still."""

import itertools
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.signals.products import ChannelMatrix
from neofast._support.cached import cached_property
from neofast.core.analogsignal import AnalogSignal
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.geometry import Geometry, geometry_of, with_positions
from neofast.preprocessing.motion.estimation import Motion
from neofast.preprocessing.motion.kriging import Kriging
from neofast.preprocessing.scratch import new_tile
from neofast.preprocessing.steps import Step, close_chain, open_chain
from neofast.rawio.engine.source import Channels

_LONGEST_HOLD = 0.5  # s for which one set of weights serves
_KEPT_MATRICES = 16


class Steadied(Step):
    """Each channel gives the potential at the place to which the tissue that rests beside it has moved."""

    mixes_channels = True
    _rebuilt = ("_kriging", "_matrices")

    def __init__(self, before: Step, geometry: Geometry, motion: Motion, t_start: float, rate: float) -> None:
        super().__init__(before)
        self.geometry, self.motion, self.t_start, self.rate = geometry, motion, t_start, rate
        # Holds end where the bins of the estimate do, so a crop of the signal gives the same samples.
        self.hold = motion.period / np.ceil(motion.period / _LONGEST_HOLD - 1e-6)
        self.origin = motion.t_start - motion.period / 2

    @cached_property
    def _kriging(self) -> Kriging:
        return Kriging(self.geometry.positions, np.ones(self.n_channels, bool), self.geometry.shanks)

    @cached_property
    def _matrices(self) -> dict[int, ChannelMatrix]:
        return {}

    def _matrix(self, hold: int) -> ChannelMatrix:
        if (matrix := self._matrices.get(hold)) is None:
            (displacements,) = self.motion.at(np.array([self.origin + (hold + 0.5) * self.hold]))
            sources, weights = self._kriging.weights(
                np.interp(self.geometry.positions[:, 1], self.motion.depths, displacements)
            )
            dense, (outputs, slots) = np.zeros((self.n_channels,) * 2, np.float32), np.nonzero(np.abs(weights) > 1e-4)
            dense[sources[outputs, slots], outputs] = weights[outputs, slots]
            if len(self._matrices) >= _KEPT_MATRICES:
                self._matrices.clear()
            matrix = self._matrices[hold] = ChannelMatrix(dense)
        return matrix

    def process(self, samples: ndarray, first: int, channels: Channels) -> ndarray:
        moved, start = new_tile(*samples.shape), (self.t_start - self.origin) * self.rate + 0.25
        holds = np.floor((start + np.arange(first, first + len(samples))) / (self.hold * self.rate))
        edges = [0, *(np.flatnonzero(np.diff(holds)) + 1).tolist(), len(samples)]
        for begin, end in itertools.pairwise(edges):
            self._matrix(int(holds[begin])).apply(samples[begin:end], moved[begin:end])
        return moved


def correct_motion(signal: Any, motion: AnalogSignal, *, positions: Any = None) -> AnalogSignalProxy:
    """Interpolate the traces, so that each neuron stays on its channels while the tissue moves.

    This is for other sorters and for the eye: `sort_spikes` does better on the traces as they were recorded.
    Tissue that has moved beyond an end of its shank fades to zero.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
        Filtered, and with its bad channels interpolated, as `destripe` gives it. Offsets would become steps.
    motion : AnalogSignal
        In µm, as `estimate_motion` gives it: a channel for each depth, which is the array annotation `y`. It must cover
        the signal's times. Between its samples and depths it is taken to be linear, and beyond them constant.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations `x`, `y` and `shank` do not say.

    Returns
    -------
    AnalogSignalProxy

    Examples
    --------
    >>> import numpy as np, quantities as pq, neofast
    >>> signal = neofast.AnalogSignal(np.tile([0.0, 0, 9, 0], (100, 1)), "uV", sampling_rate=1 * pq.kHz)
    >>> signal.array_annotate(x=np.zeros(4), y=[0, 20, 40, 60])
    >>> risen = neofast.AnalogSignal([[20.0]], "um", sampling_rate=1 * pq.Hz)
    >>> neofast.preprocessing.correct_motion(signal, risen).load().magnitude[0, :3].round().tolist()
    [0.0, 9.0, 0.0]
    """
    proxy, step = open_chain(with_positions(signal, positions))
    geometry, (t_start, rate) = geometry_of(proxy).required("correcting motion"), proxy._clock()
    known = Motion(motion, t_start, t_start + step.n_samples / rate)
    extent = round(float(np.ptp(known.values, axis=0).max()), 1)
    return close_chain(proxy, Steadied(step, geometry, known, t_start, rate), "correct_motion", extent_um=extent)
