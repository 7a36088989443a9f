"""The class of what `preprocess` returns."""

from typing import Any

import numpy as np

from neofast.core.units import parse_unit
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.mixing import Mixed
from neofast.preprocessing.referencing import Referenced
from neofast.preprocessing.resampling import Resampled
from neofast.preprocessing.steps import Step, open_chain
from neofast.preprocessing.zerophase import ZeroPhase


class ProcessedSignal(AnalogSignalProxy):
    """The proxy that `preprocess` returns. It is an AnalogSignalProxy like any other, and only `preprocess` makes it.

    Parameters
    ----------
    source : AnalogSignalProxy
        The signal whose start and metadata it takes.
    last_step : object
        What computes its samples.
    units : Quantity
    """

    def __init__(self, source: AnalogSignalProxy, last_step: Step, units: Any) -> None:
        vars(self).update(vars(source._with_source(last_step)), _unit=parse_unit(units))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_step" not in state:
            vars(self).update(state)
            return
        # Release 1 pickled steps that held the signal itself, which may not be restored yet. They are turned on use.
        for name in ("name", "description", "file_origin", "annotations", "t_start", "sampling_rate"):
            setattr(self, name, state[name])
        self._array_annotations, self.segment = dict(state["array_annotations"]), state.get("segment")
        self._released = state["_step"], state["units"]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_released" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        self._bind(_step_of_release_1(self._released[0]), parse_unit(self._released[1]), None, 0.0)
        vars(self).pop("_released", None)
        return getattr(self, name)

    def __getstate__(self) -> dict[str, Any]:
        getattr(self, "_source")  # noqa: B009
        return super().__getstate__()


def dense_weights(sources: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the (input, output) matrix in which output i sums the channels `sources[i]` times `weights[i]`."""
    matrix = np.zeros((len(sources), len(sources)), np.float32)
    np.add.at(matrix, (sources, np.arange(len(sources))[:, None]), weights)
    return matrix


def _step_of_release_1(old: Any) -> Step:
    if hasattr(old, "whole"):
        whole = old.whole
        if old._picks is not None:
            whole = open_chain(whole)[0]._part(0, old.length, old._picks)
        return open_chain(whole)[1]
    before = _step_of_release_1(old.before)
    if hasattr(old, "mixing"):
        return Mixed(before, dense_weights(*old.mixing))
    if hasattr(old, "reference"):
        return Referenced(before, old.reference, [np.arange(before.n_channels)])
    if hasattr(old, "up"):
        return Resampled(before, old.up, old.down)
    return before if old.sections is None else ZeroPhase(before, old.sections, old.pad // 3 - 1)
