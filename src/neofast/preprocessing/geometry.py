"""Where a signal's channels are: from its array annotations, an array, or a probe as probeinterface describes one."""

import json
import os
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy import ndarray

from neofast.io.positions import read_positions
from neofast.io.proxies import AnalogSignalProxy, as_signal_proxy
from neofast.pickles import tuple_pickled_by_name
from neofast.preprocessing.arguments import numbers_in

_MICROMETRES = {"um": 1.0, "mm": 1e3, "m": 1e6}


@tuple_pickled_by_name
class Geometry(NamedTuple):
    """Positions shaped (channel, 2) in µm, NaN where unknown, and the number of each channel's shank."""

    positions: ndarray
    shanks: ndarray

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self.positions).all())

    def required(self, purpose: str) -> "Geometry":
        """Return itself, or raise if a channel has no position."""
        if not self.is_known:
            unknown = np.flatnonzero(~np.isfinite(self.positions).all(axis=1))
            which = "the channels have" if len(unknown) == len(self.shanks) else f"channel {unknown[0]} has"
            raise ValueError(
                f"{purpose} needs to know where the channels are, but {which} no array annotations x and y: "
                "pass positions (on the command line, --positions)"
            )
        return self

    def by_shank(self) -> list[ndarray]:
        """Return the channels of each shank from the tip upwards, or as they are stored if one has no position."""
        order = np.lexsort(self.positions.T) if self.is_known else np.arange(len(self.shanks))
        return [order[self.shanks[order] == shank] for shank in np.unique(self.shanks)]

    def distances(self) -> ndarray:
        """Return the distances between all channels, infinite from one shank to another."""
        x, y = self.positions.T
        return np.where(self.shanks[:, None] == self.shanks, np.hypot(x[:, None] - x, y[:, None] - y), np.inf)


def geometry_of(proxy: AnalogSignalProxy) -> Geometry:
    """Return what a signal's array annotations `x`, `y` and `shank` say."""
    arrays, count = proxy._arrays(), proxy.shape[1]
    positions = np.full((count, 2), np.nan)
    if {"x", "y"} <= arrays.keys():
        positions = np.column_stack([numbers_in(arrays[axis], "um", axis) for axis in "xy"])
    return Geometry(positions, np.unique(np.asarray(arrays.get("shank", np.zeros(count))), return_inverse=True)[1])


def with_positions(signal: Any, positions: Any) -> Any:
    """Return a signal whose array annotations hold what a `positions` argument says; itself if that is None.

    The argument is a (channel, 2) array, a probeinterface Probe or ProbeGroup, the JSON file of one, or a table's file.
    """
    if positions is None:
        return signal
    proxy = as_signal_proxy(signal)
    placed, shape = proxy._part(0, proxy.shape[0]), (proxy.shape[1], 2)
    is_file = isinstance(positions, str | bytes | os.PathLike)
    if is_file and not os.fsdecode(positions).lower().endswith(".json"):
        positions, is_file = read_positions(positions), False
    if is_file or hasattr(positions, "contact_positions") or hasattr(positions, "probes"):
        found, placed._arrays()["shank"] = _from_probes(positions, shape[0])
    elif (found := numbers_in(positions, "um", "positions")).shape != shape:
        raise ValueError(f"positions must have the shape {shape}, an x and a y for each channel, not {found.shape}")
    placed._arrays().update(x=found[:, 0] * pq.um, y=found[:, 1] * pq.um)
    return placed


def _from_probes(given: Any, count: int) -> tuple[ndarray, ndarray]:
    """Return the position and the shank of each channel. Contacts that are wired to none are left out."""
    name = "the probe" if hasattr(given, "to_dict") else os.fsdecode(given)
    places: list[ndarray] = []
    channels, shanks = [], []
    try:
        if hasattr(given, "to_dict"):
            described = given.to_dict()
        else:
            with open(given, "rb") as file:
                described = json.load(file)
        for number, probe in enumerate(described.get("probes", [described])):
            contacts = np.asarray(probe["contact_positions"], float) * _MICROMETRES[probe.get("si_units", "um")]
            if contacts.shape[1:] != (2,):
                raise ValueError("its contacts are not in a plane; Probe.to_2d projects them")
            wiring, ids = probe.get("device_channel_indices"), probe.get("shank_ids")
            channels += list(len(places) + np.arange(len(contacts)) if wiring is None else wiring)
            places += list(contacts)
            shanks += [(number, len(str(one)), str(one)) for one in ([""] * len(contacts) if ids is None else ids)]
        wired = sorted(contact for contact in zip(channels, range(len(places)), shanks, strict=True) if contact[0] >= 0)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot take positions from {name}, as probeinterface describes them: {cause}") from error
    if [contact[0] for contact in wired] != list(range(count)):
        raise ValueError(
            f"{name} must wire one contact to each of the channels 0 to {count - 1}, but has {len(wired)} wired "
            f"contacts for {len({contact[0] for contact in wired if contact[0] < count})} of them"
        )
    numbers = {shank: number for number, shank in enumerate(sorted({contact[2] for contact in wired}))}
    return np.array([places[contact[1]] for contact in wired]), np.array([numbers[contact[2]] for contact in wired])
