"""ChannelView, a choice of a signal's channels."""

from __future__ import annotations

from typing import Any

import numpy as np

from neofast.core.analogsignal import AnalogSignal
from neofast.core.arraydict import ArrayDict
from neofast.core.base import BaseNeo
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.objectlist import kind_of
from neofast.core.versioned import Versioned


class ChannelView(BaseNeo, Versioned):
    """Some of the channels of a signal, named without copying their samples.

    Parameters
    ----------
    obj : AnalogSignal or IrregularlySampledSignal
        The signal, or a proxy for it.
    index : array or list
        The numbers of the channels, or a mask with an entry for each channel.
    name, description, file_origin : str, optional
    array_annotations : dict, optional
        Arrays with one value for each chosen channel.
    **annotations
        Any other metadata.

    Examples
    --------
    >>> import quantities as pq
    >>> import neofast as neo
    >>> signal = neo.AnalogSignal([[1, 2, 3]], units="mV", sampling_rate=1 * pq.kHz)
    >>> print(neo.ChannelView(signal, [0, 2]).resolve().as_quantity())
    [[1 3]] mV
    """

    _parent_objects = ("Group",)
    _parent_attrs = ("group",)
    _necessary_attrs = (
        ("obj", ("AnalogSignal", "IrregularlySampledSignal"), 1),
        ("index", np.ndarray, 1, np.dtype("i")),
    )
    is_view = True

    def __init__(
        self,
        obj: Any,
        index: Any,
        name: str | None = None,
        description: str | None = None,
        file_origin: str | None = None,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> None:
        if not issubclass(kind_of(obj), AnalogSignal | IrregularlySampledSignal):
            raise ValueError(f"a ChannelView needs a signal to pick channels from, not {type(obj).__name__}")
        super().__init__(name, description, file_origin, **annotations)
        self.obj = obj
        self.index = _channel_numbers(index, obj.shape[-1])
        self.array_annotations = ArrayDict(self._get_arr_ann_length())
        self.array_annotations.update(array_annotations or {})

    @property
    def shape(self) -> tuple[int, int]:
        """(samples, chosen channels)."""
        return self.obj.shape[0], self.index.size

    def _get_arr_ann_length(self) -> int:
        return self.index.size

    def array_annotate(self, /, **array_annotations: Any) -> None:
        """Add or replace arrays that have one value for each chosen channel.

        Parameters
        ----------
        **array_annotations
            Arrays or lists with one value for each chosen channel.
        """
        self.array_annotations.update(array_annotations)

    def resolve(self) -> AnalogSignal | IrregularlySampledSignal:
        """Return a signal with copies of the chosen channels. An AnalogSignal's proxy loads only those.

        Returns
        -------
        AnalogSignal or IrregularlySampledSignal
        """
        if not hasattr(self.obj, "proxy_for"):
            return self.obj[:, self.index]
        if issubclass(self.obj.proxy_for, AnalogSignal):
            return self.obj.load(channel_indexes=self.index)
        return self.obj.load()[:, self.index]


def _channel_numbers(index: Any, channel_count: int) -> np.ndarray:
    numbers = np.array(index)
    if numbers.ndim != 1:
        raise ValueError(f"the index of a ChannelView has one dimension, not {numbers.ndim}")
    if numbers.dtype == bool:
        if numbers.size != channel_count:
            raise ValueError(f"the mask has {numbers.size} entries, and the signal {channel_count} channels")
        return np.flatnonzero(numbers)
    if not numbers.size:
        return numbers.astype(np.intp)
    if numbers.dtype.kind not in "iu":
        raise ValueError(f"the index of a ChannelView holds integers or booleans, not {numbers.dtype}")
    return numbers
