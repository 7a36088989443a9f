"""Common, grouped and local references."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from neofast._core.signals.references import Reference
from neofast._support.cached import cached_property
from neofast.io.proxies import AnalogSignalProxy
from neofast.preprocessing.arguments import check_choice, numbers_in
from neofast.preprocessing.geometry import Geometry, geometry_of, with_positions
from neofast.preprocessing.steps import Step, close_chain, open_chain
from neofast.rawio.engine.source import Channels
from neofast.rawio.indexes import check_channels

_FEWEST_NEIGHBOURS = 5


class Referenced(Step):
    """Channel i loses the median or mean of `groups[owners[i]]`; by default, of the group that it is in, if any."""

    mixes_channels = True
    _rebuilt = ("_kernel",)

    def __init__(self, before: Step, method: str, groups: Sequence[ndarray], owners: ndarray | None = None) -> None:
        super().__init__(before)
        if owners is None:
            owners = np.full(before.n_channels, -1)
            for number, members in enumerate(groups):
                owners[members] = number
        self.method, self.groups, self.owners = method, list(groups), owners

    @cached_property
    def _kernel(self) -> Reference:
        return Reference(self.groups, self.owners, self.method == "median")

    def process(self, samples: ndarray, first: int, channels: Channels) -> ndarray:
        self._kernel.subtract(samples)
        return samples


def _parse_groups(groups: Any, proxy: AnalogSignalProxy) -> list[ndarray]:
    count = proxy.shape[1]
    if isinstance(groups, str):
        if groups not in proxy._arrays():
            raise ValueError(f"the signal has no array annotation {groups!r} to group its channels by")
        groups = proxy._arrays()[groups]
    if not any(np.ndim(group) for group in groups):
        if len(groups) != count:
            raise ValueError(f"groups must be lists of channels, or a label for each of the {count} channels")
        labels = np.unique(np.asarray(groups), return_inverse=True)[1]
        return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    found = [np.arange(count) if (one := check_channels(group, count)) is None else one for group in groups]
    if (uses := np.bincount(np.concatenate(found), minlength=count)).max() > 1:
        raise ValueError(f"channel {uses.argmax()} is named twice in groups")
    return found


def _rings(geometry: Geometry, groups: list[ndarray], inner: float, outer: float) -> tuple[list[ndarray], ndarray]:
    """Return the neighbours of each grouped channel, and which of these lists is whose."""
    rings: list[ndarray] = []
    distances, owners = geometry.distances(), np.full(len(geometry.shanks), -1)
    for members in groups:
        for channel in members:
            away = distances[channel, members]
            beyond = np.flatnonzero((away > inner * (1 + 1e-9)) & np.isfinite(away))
            if not len(beyond):
                raise ValueError(f"channel {channel} has no neighbour beyond {inner:g} µm to be referenced to")
            count = max(np.count_nonzero(away[beyond] <= outer * (1 + 1e-9)), _FEWEST_NEIGHBOURS)
            owners[channel] = len(rings)
            rings.append(members[beyond[np.argsort(away[beyond], kind="stable")[:count]]])
    return rings, owners


def reference(
    signal: Any, method: str = "median", groups: Any = None, radius: Any = None, *, positions: Any = None
) -> AnalogSignalProxy:
    """Subtract from each channel what it shares with others: all of its shank, those of its group, or its neighbours.

    Parameters
    ----------
    signal : AnalogSignal, proxy, ChannelView or SpikeInterface Recording
    method : {"median", "mean"}
    groups : list of lists of channels, a label for each channel, or the name of an array annotation, optional
        Each group has its own reference, and a channel in none stays as it is. By default, the shanks.
    radius : Quantity or float in µm, or a pair of them, optional
        Makes the reference local: the other channels within this distance, or in the ring between an inner and an
        outer one. Where these are fewer than five, the next nearest join them.
    positions : array, Probe or path, optional
        Where the channels are, if their array annotations `x`, `y` and `shank` do not say.

    Returns
    -------
    AnalogSignalProxy

    Examples
    --------
    >>> import quantities as pq, neofast
    >>> signal = neofast.AnalogSignal([[1.0, 2.0, 9.0]], "uV", sampling_rate=1 * pq.kHz)
    >>> neofast.preprocessing.reference(signal).load().magnitude.tolist()
    [[-1.0, 0.0, 7.0]]
    """
    check_choice(method, ("median", "mean", "average"), "method")
    proxy, step = open_chain(with_positions(signal, positions))
    geometry = geometry_of(proxy)
    members = [np.sort(one) for one in geometry.by_shank()] if groups is None else _parse_groups(groups, proxy)
    if min(map(len, members)) < 2:
        raise ValueError(f"the {method} of one channel is that channel: each group or shank needs at least two")
    noted = {"method": method, "groups": None if groups is None else [one.tolist() for one in members]}
    if radius is None:
        return close_chain(proxy, Referenced(step, method, members), "reference", **noted, radius=None)
    ring = [0.0, *numbers_in(radius, "um", "radius").ravel().tolist()][-2:]
    if np.size(numbers_in(radius, "um", "radius")) not in (1, 2) or not 0 <= ring[0] < ring[1]:
        raise ValueError(f"radius must be a distance above zero, or an inner and a larger outer one, not {radius!r}")
    step = Referenced(step, method, *_rings(geometry.required("a local reference"), members, *ring))
    return close_chain(proxy, step, "reference", **noted, radius=tuple(ring))
