"""A recursive filter run forwards and backwards, on any window of a signal."""

import copy
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.signals import time_filters
from neofast._support.cached import cached_property
from neofast.preprocessing.scratch import new_tile
from neofast.preprocessing.steps import TILE_VALUES, Step, split_evenly
from neofast.rawio.engine.source import Channels

_FORGOTTEN = 1e-8  # what is left of a filter's start-up at the end of the margin
_KEPT_STRETCHES = 3


class _Sweep:
    """A pass in one direction. It filters the difference from the first value that it meets, which equals starting
    in the steady state, and leaves a constant channel exactly constant."""

    def __init__(self, sections: ndarray, level: ndarray, added: Any = 0.0, backwards: bool = False) -> None:
        self.sections, self.level, self.backwards = sections, level.astype(np.float64), backwards
        self.added, self.state = added + np.zeros(len(level)), np.zeros((len(sections), 2, len(level)))

    def run(self, samples: ndarray) -> ndarray:
        time_filters.sweep(samples, self.sections, self.state, self.level, self.added, self.backwards)
        return samples

    def fork(self) -> "_Sweep":
        twin = copy.copy(self)
        twin.state = self.state.copy()
        return twin

    def turned(self, last: ndarray) -> "_Sweep":
        """Return the pass that goes back from this one's last result."""
        gain = np.prod(self.sections[:, :3].sum(axis=1) / self.sections[:, 3:].sum(axis=1))
        return _Sweep(self.sections, last, (self.level * gain + last) * gain, True)


class ZeroPhase(Step):
    """Second-order sections, with the signal's ends extended by point reflection as in SciPy's `sosfiltfilt`.

    A filter with a long memory, such as a notch, would need margins larger than any tile. Its state is then noted at
    marks along a stretch of the signal, in passes that keep no samples, and a tile runs from mark to mark.
    `within_margin` forbids that, for a signal of which no more is at hand.
    """

    _rebuilt = ("_stretches",)

    def __init__(self, before: Step, sections: ndarray, pole_count: int, within_margin: bool = False) -> None:
        super().__init__(before)
        self.within_margin = within_margin
        self.sections, self.pad = np.ascontiguousarray(sections, np.float64), 3 * (pole_count + 1)
        slowest = max(np.abs(np.roots(section[3:])).max(initial=0.1) for section in self.sections)
        if slowest > 1 - 1e-9:
            raise ValueError("a filter never settles with an edge this close to 0 Hz or to half the sampling rate")
        self.margin = self.pad + int(np.log(_FORGOTTEN) / np.log(slowest))

    def _needs_marks(self, channels: Channels) -> bool:
        margin_values = min(2 * self.margin, self.n_samples) * self.width_for(channels)
        return margin_values > 2 * TILE_VALUES and not self.within_margin

    def runs_in_order(self, channels: Channels) -> bool:
        return self._needs_marks(channels) or super().runs_in_order(channels)

    def _reflection(self, edge: ndarray) -> ndarray:
        """Return the rows that lie beyond an end, outwards, given those that lie within it, inwards."""
        return np.ascontiguousarray(2 * edge[0] - edge[1 : self.pad + 1])

    def _set_out(self, samples: ndarray) -> _Sweep:
        lead = self._reflection(samples)[::-1].copy()
        forwards = _Sweep(self.sections, lead[0] if len(lead) else samples[0])
        forwards.run(lead)
        return forwards

    def _finish(self, forwards: _Sweep, samples: ndarray) -> _Sweep:
        """Run forwards over the last samples, and return the pass that goes back over them."""
        tail = self._reflection(samples[::-1])
        forwards.run(samples)
        backwards = forwards.turned(forwards.run(tail)[-1] if len(tail) else samples[-1])
        backwards.run(tail)
        return backwards

    def compute(self, start: int, stop: int, channels: Channels = None) -> ndarray:
        if self._needs_marks(channels):
            return self._between_marks(start, stop, channels)
        first = max(start - self.margin, 0)
        samples = self.before.compute(first, min(stop + self.margin, self.n_samples), channels)
        backwards = self._finish(self._set_out(samples), samples)
        return backwards.run(samples[start - first :])[: stop - start]

    @cached_property
    def _stretches(self) -> dict[Any, dict[tuple[int, int], tuple[_Sweep, _Sweep]]]:
        return {}

    def _between_marks(self, start: int, stop: int, channels: Channels) -> ndarray:
        out, size = new_tile(stop - start, self.n_channels if channels is None else len(channels)), 2 * self.margin
        for number in range(start // size, (stop - 1) // size + 1):
            key = (number, None if channels is None else channels.tobytes())
            if (marks := self._stretches.get(key)) is None:
                marks = self._mark(number * size, min((number + 1) * size, self.n_samples), channels)
                self._stretches = dict(list(self._stretches.items())[1 - _KEPT_STRETCHES :]) | {key: marks}
            spans = [span for span in marks if span[0] < stop and start < span[1]]
            first, last = spans[0][0], spans[-1][1]
            samples = self.before.compute(first, last, channels)
            marks[spans[-1]][1].fork().run(marks[spans[0]][0].fork().run(samples))
            low, high = max(start, first), min(stop, last)
            out[low - start : high - start] = samples[low - first : high - first]
        return out

    def _mark(self, start: int, stop: int, channels: Channels) -> dict[tuple[int, int], tuple[_Sweep, _Sweep]]:
        """Return spans that cover a stretch, each with the passes as they enter it from either side."""
        length = max(TILE_VALUES // 2 // self.width_for(channels), 4 * self.pad)
        first, last = max(start - self.margin, 0), min(stop + self.margin, self.n_samples)
        lead, within, beyond = (split_evenly(*ends, length) for ends in ((first, start), (start, stop), (stop, last)))
        forwards = self._set_out(self.before.compute(first, min(first + self.pad + 1, last), channels))
        entering = {}
        for span in (*lead, *within, *beyond):
            entering[span] = forwards.fork()
            forwards.run(self.before.compute(*span, channels))
        tail = self._reflection(self.before.compute(max(last - self.pad - 1, 0), last, channels)[::-1])
        backwards = forwards.turned(forwards.run(tail)[-1])
        backwards.run(tail)
        marks = {}
        for span in reversed((*within, *beyond)):
            marks[span] = entering[span], backwards.fork()
            backwards.run(entering[span].fork().run(self.before.compute(*span, channels)))
        return {span: marks[span] for span in within}
