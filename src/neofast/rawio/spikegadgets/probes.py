"""The annotations of Neuropixels channels in a .rec file, whose one stream may hold several probes."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import quantities as pq

from neofast.rawio.neuropixels import PROBES

# The header names no part number; these have the same electronics.
NEUROPIXELS = {"neuropixels1": PROBES["NP1000"], "neuropixels2": PROBES["NP2003"]}
_PROBE_CHANNELS = 384


def probe_annotations(
    spikes: Element, rows: list[tuple[int, Element, Element]], total: int, gains: list[float] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the annotations and the array annotations of these (hardware channel, trode, channel) rows."""
    device, variant = spikes.get("device", ""), spikes.get("deviceSubType", "")
    if (probe := NEUROPIXELS.get(device)) is None:
        return {}, {}
    arrays: dict[str, Any] = {}
    for key, attribute in (("x", "coord_ml"), ("y", "coord_dv")):
        if all(attribute in channel.attrib for _, _, channel in rows):
            arrays[key] = pq.Quantity([float(channel.attrib[attribute]) for _, _, channel in rows], pq.um)
    ids = [trode.get("id", "") for _, trode, _ in rows]
    if all(key.isdecimal() and 3 < len(key) < 9 for key in ids):  # the probe's digit, then the electrode, both from 1
        arrays["probe"] = np.array([int(key[0]) - 1 for key in ids])
        arrays["shank"] = arrays["probe"].copy()
        if variant == "4_SHANK":  # electrodes are counted along rows of eight, from the last shank
            arrays["shank"] = 4 * arrays["probe"] + 3 - np.array([int(key[1:]) - 1 for key in ids]) % 8 // 2
    if total and total % _PROBE_CHANNELS == 0:  # a packet holds the first turn of every converter, then the second
        turns = np.array([number for number, _, _ in rows]) * probe.multiplexer.turns // total
        arrays["inter_sample_shift"] = probe.multiplexer.shifts_of_turns(turns)
    if gains is not None:  # the converter's bits are the upper ones
        arrays["saturation"] = pq.Quantity(np.abs(gains) * (2**15 - 2 ** (16 - probe.bits)), pq.uV)
    return {"probe_part_number": f"{device} {variant}".strip()}, arrays
