"""The annotations of a probe's signal and of its channels."""

from typing import Any

import numpy as np
import quantities as pq

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import any_case
from neofast.rawio.engine.reports import report
from neofast.rawio.neuropixels import Multiplexer
from neofast.rawio.spikeglx.geometry import Sites, electrode_numbers, find_sites
from neofast.rawio.spikeglx.header import Header, read_header
from neofast.rawio.spikeglx.meta import Meta, count
from neofast.rawio.spikeglx.probes import find_probe, part_number, probe_of_type

_FIRST_YEAR_OF_ALIGNING = "2022"  # CatGT began to do it unasked with version 2.2


def probe_annotations(header: Header) -> dict[str, Any]:
    """Return the part number and the serial number, where the header has them."""
    serial = header.meta.get("imDatPrb_sn") or header.meta.get("imProbeSN")
    notes = {"probe_part_number": part_number(header.meta), "probe_serial_number": serial}
    return {key: value for key, value in notes.items() if value}


def channel_annotations(header: Header, band: str, with_neo_locations: bool) -> dict[str, Any]:
    """Return the array annotations of the electrodes' columns. A broken table costs only what it would have told."""
    channels = electrode_numbers(header)
    arrays = _positions(header, with_neo_locations and band == "ap")
    try:
        if multiplexer := _multiplexer(header.meta):
            shifts = multiplexer.shifts(channels, band, header.rate)
            arrays["inter_sample_shift"] = np.zeros(len(channels)) if _was_aligned(header) else shifts
    except ValueError as error:
        report("shifts", f"{header.path} gives no sampling delays: {error}")
    arrays["saturation"] = pq.Quantity((header.half_range - 1) * header.gains[: len(channels)], pq.uV)
    return arrays


def _positions(header: Header, with_neo_locations: bool) -> dict[str, Any]:
    try:
        sites = find_sites(header) or _sites_of_ap_band(header)
    except ValueError as error:
        report("positions", f"{header.path} gives no channel positions: {error}")
        return {}
    if sites is None:
        return {}
    if header.meta.get("imIsSvyRun", "").lower() == "true" or header.meta.get("svySBTT"):
        report(
            "survey",
            f"{header.path} is a survey, which moves from bank to bank (see its svySBTT): x, y and shank hold only "
            "until the first move",
        )
    arrays = {"x": pq.Quantity(sites.x, pq.um), "y": pq.Quantity(sites.y, pq.um), "shank": sites.shank}
    if sites.used is not None:
        arrays["used"] = sites.used
    if with_neo_locations:
        arrays |= {"channel_location_0": sites.x - sites.margin, "channel_location_1": sites.y.copy()}
    return arrays


def _sites_of_ap_band(header: Header) -> Sites | None:
    """Return the places of LF channels from the AP header beside theirs, which has the map that they lack."""
    if not header.path.name.lower().endswith(".lf.meta"):
        return None
    try:
        other = read_header(any_case(header.path.with_name(header.path.name[: -len("lf.meta")] + "ap.meta")))
    except NeoReadWriteError:
        return None
    sites, wanted = find_sites(other), electrode_numbers(header)
    rows = {channel: row for row, channel in enumerate(electrode_numbers(other))}
    return sites.pick([rows[channel] for channel in wanted]) if sites and set(wanted) <= set(rows) else None


def _multiplexer(meta: Meta) -> Multiplexer | None:
    """Return the known probe's, or else the one in muxTbl, each of whose rows lists the channels of one turn."""
    if probe := find_probe(meta):
        return probe.multiplexer
    rows = meta.table("muxTbl")[1]
    if not rows:
        return probe.multiplexer if (probe := probe_of_type(meta)) else None
    turns = {count(text, "a channel in muxTbl"): turn for turn, row in enumerate(rows) for text in row.split()}
    if not turns or max(turns) >= len(turns):
        raise ValueError("muxTbl leaves out some channels")
    has_lf = "acqApLfSy" in meta and meta.counts("acqApLfSy", 3)[1] > 0
    return Multiplexer(len(rows), has_lf, tuple(turns[channel] for channel in range(len(turns))))


def _was_aligned(header: Header) -> bool:
    """Tell whether CatGT has undone the sampling delays already."""
    commands = {key: text.strip("<>").split() for key, text in header.meta.items() if key.startswith("catGTCmdline")}
    last = commands.pop("catGTCmdline", None)  # of supercat, which drops the earlier ones, or of an early version
    if commands or last is None:
        return any("-no_tshift" not in words for words in commands.values())
    if "-tshift" in last or "-no_tshift" in last:
        return "-tshift" in last
    aligned = header.meta.get("fileCreateTime", "") >= _FIRST_YEAR_OF_ALIGNING
    report(
        "aligned",
        f"{header.path} does not say whether CatGT undid the channels' sampling delays; going by its date, "
        + ("it did, so inter_sample_shift is zero" if aligned else "it did not, so inter_sample_shift is the probe's"),
    )
    return aligned
