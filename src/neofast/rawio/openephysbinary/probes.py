"""Where the channels of a Neuropixels stream lie and when they are sampled, from settings.xml."""

import re
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import quantities as pq

from neofast.rawio.engine.text import parse_xml, read_text
from neofast.rawio.neuropixels import GENERATION_1, GENERATION_2, PROBES

_SOURCES = re.compile(r"Neuropix|OneBox|ONIX", re.IGNORECASE)
_BAND = re.compile(r"-(AP|LFP)$")
_NUMBER = re.compile(r"(?:^|\D)([0-9]{1,6})$")
_KEY = re.compile(r"CH([0-9]{1,6})(?:_([0-9]))?")
_LEAST_CHANNELS = 64  # fewer in a stream of the source, and it is no probe's
_FIRST_X = 8  # of a 2.0 probe in early plugins, which do not count from the shank's edge


class _Sites(NamedTuple):
    """A probe's part and serial number, and the shank, x and y of each readout channel."""

    part: str
    serial: str
    places: dict[int, tuple[int, float, float]]


class Settings:
    """The settings of one experiment, parsed when a stream first needs them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._root: Element | None = None

    def probe_notes(self, entry: dict[str, Any], columns: list[int]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the annotations and array annotations of some channels of a stream. Other devices have none."""
        source = f"{entry.get('source_processor_name')} {entry.get('folder_name')}"
        if not (_SOURCES.search(source) and self.path.is_file()):
            return {}, {}
        if self._root is None:
            self._root = parse_xml(read_text(self.path))
        wanted = str(entry.get("source_processor_id"))
        for processor in self._root.iter("PROCESSOR"):
            if wanted in (processor.get("nodeId"), processor.get("NodeId")):
                probes = _probes(processor, _version(self._root.findtext("INFO/VERSION")) < (0, 6))
                if sites := _probe_of(entry, processor, probes):
                    return _notes(entry, [entry["channels"][column] for column in columns], sites, processor)
        return {}, {}


def _version(text: str | None) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"[0-9]{1,4}", text or "9")[:2]))


def _probes(processor: Element, is_old: bool) -> list[_Sites]:
    """Return the probes that are in use, in the order of their streams. Each shank of a quad base has its own."""
    found = []
    for probe in processor.iter():
        listed, chosen = probe.find("CHANNELS"), probe.find("SELECTED_ELECTRODES")
        if (listed is None and chosen is None) or probe.get("isEnabled") == "0":
            continue
        part = probe.get("probe_part_number") or probe.get("probePartNumber") or ""
        serial = probe.get("probe_serial_number") or probe.get("probeSerialNumber") or ""
        streams = _by_electrode(chosen, part) if chosen is not None else _by_position(probe, part, is_old)
        found += [_Sites(part, serial, places) for _, places in sorted(streams.items())]
    return found


def _by_electrode(chosen: Element, part: str) -> dict[int, dict[int, Any]]:
    if part not in PROBES:
        return {0: {}}
    design = PROBES[part]
    shanks, electrodes = np.divmod([int(value) for value in chosen.attrib.values()], 1280 if design.shanks > 1 else 1e9)
    xs, ys = design.places(shanks, electrodes % design.columns, electrodes // design.columns)
    return {0: dict(enumerate(zip(shanks.astype(int).tolist(), xs.tolist(), ys.tolist(), strict=True)))}


def _by_position(probe: Element, part: str, is_old: bool) -> dict[int, dict[int, Any]]:
    banks, xs, ys = (probe.find(tag) for tag in ("CHANNELS", "ELECTRODE_XPOS", "ELECTRODE_YPOS"))
    if banks is None or xs is None or ys is None:
        return {0: {}}
    design, streams = PROBES.get(part), dict[int, dict[int, Any]]()
    for key, bank in banks.attrib.items():
        if found := _KEY.fullmatch(key):
            shank = int(bank.partition(":")[2] or found[2] or probe.get("shank") or 0)
            x, y, pitch = float(xs.attrib[key]), float(ys.attrib[key]), design.shank_pitch if design else 0.0
            x = x + shank * pitch if x < shank * pitch else x
            if design and (x - shank * pitch - _FIRST_X) in (0, design.x_pitch) and not design.multiplexer.has_lf:
                x += design.margin - _FIRST_X
            if is_old:  # those plugins added the distance between shanks to y
                y -= shank * pitch
            streams.setdefault(int(found[2] or 0), {})[int(found[1])] = shank, x, y
    return streams or {0: {}}


def _probe_of(entry: dict[str, Any], processor: Element, probes: list[_Sites]) -> _Sites | None:
    if "stream_name" not in entry:  # before GUI 0.6, streams are numbered, and each band has one
        by_stream = [sites for sites in probes for _ in range(1 + _multiplexer(sites.part).has_lf)]
        return next(iter(by_stream[int(entry.get("source_processor_sub_idx", 0)) :]), None)
    streams = [one for one in processor.findall("STREAM") if int(one.get("channel_count", 384)) >= _LEAST_CHANNELS]
    names = list(dict.fromkeys(_BAND.sub("", stream.get("name", "")) for stream in streams))
    if (name := _BAND.sub("", entry["stream_name"])) not in names or not probes:
        return None
    if len(names) != len(probes):
        raise ValueError(f"it lists {len(probes)} probes for the streams {names}")
    return probes[names.index(name)]


def _multiplexer(part: str) -> Any:
    if part in PROBES:
        return PROBES[part].multiplexer
    return GENERATION_2 if part.startswith(("NP2", "PRB2")) else GENERATION_1


def _readout_channels(channels: list[dict[str, Any]], sites: _Sites, processor: Element) -> list[int]:
    """Names keep their number through channel maps and selections. It counts from 1 before plugin 0.7, and then 0."""
    found = [_NUMBER.search(str(channel["channel_name"])) for channel in channels]
    numbers = [int(match[1]) for match in found if match]
    usual = int(_version(processor.get("libraryVersion", "0")) < (0, 7) and "ONIX" not in processor.get("name", ""))
    for base in (usual, 1 - usual) if len(set(numbers)) == len(channels) else ():
        if all(number - base in sites.places for number in numbers):
            return [number - base for number in numbers]
    if len(channels) == len(sites.places) and "Channel Map" not in str(channels[0].get("history")):
        return sorted(sites.places)
    raise ValueError("the names of the channels do not tell which of the probe's they are")


def _notes(
    entry: dict[str, Any], channels: list[dict[str, Any]], sites: _Sites, processor: Element
) -> tuple[dict[str, Any], dict[str, Any]]:
    notes = {"probe_part_number": sites.part, "probe_serial_number": sites.serial}
    if not sites.places:
        return notes, {}
    numbers = _readout_channels(channels, sites, processor)
    shanks, xs, ys = np.array([sites.places[number] for number in numbers]).T
    arrays = {"x": pq.Quantity(xs, pq.um), "y": pq.Quantity(ys, pq.um), "shank": shanks.astype(np.int64)}
    if design := PROBES.get(sites.part):
        rate = float(entry["sample_rate"])
        arrays["inter_sample_shift"] = design.multiplexer.shifts(numbers, "lf" if rate < 10_000 else "ap", rate)
        steps = np.array([channel["bit_volts"] for channel in channels], np.float64)
        arrays["saturation"] = pq.Quantity((2 ** (design.bits - 1) - 1) * steps, pq.uV)
    return notes, arrays
