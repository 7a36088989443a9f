"""The step that replaces channels by weighted sums of channels."""

import numpy as np
from numpy import ndarray

from neofast._core.signals.products import ChannelMatrix
from neofast._support.cached import cached_property
from neofast.preprocessing.scratch import new_tile
from neofast.preprocessing.steps import Step
from neofast.rawio.engine.source import Channels


class Mixed(Step):
    """`samples @ weights` takes the place of the channels `targets`, by default all."""

    mixes_channels = True
    _rebuilt = ("_matrix",)

    def __init__(self, before: Step, weights: ndarray, targets: ndarray | None = None) -> None:
        super().__init__(before)
        self.weights, self.targets = np.asarray(weights, np.float32), targets

    @cached_property
    def _matrix(self) -> ChannelMatrix:
        return ChannelMatrix(self.weights)

    def process(self, samples: ndarray, first: int, channels: Channels) -> ndarray:
        mixed = new_tile(len(samples), self.weights.shape[1])
        self._matrix.apply(samples, mixed)
        if self.targets is None:
            return mixed
        samples[:, self.targets] = mixed
        return samples
