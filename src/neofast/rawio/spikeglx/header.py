"""What a header says of the columns in its file: their names, kinds and gains, and the digital lines in them."""

import contextlib
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.text import read_text
from neofast.rawio.spikeglx.meta import Meta, count
from neofast.rawio.spikeglx.probes import microvolts_per_bit


class _Device(NamedTuple):
    prefix: str  # of its own tags
    counts_tag: str  # after "acq" for the acquired channels, and after "sns" for the saved ones
    kinds: tuple[str, ...]  # of channels, in the order in which they are stored
    units: str


_DEVICES = {
    "imec": _Device("im", "ApLfSy", ("AP", "LF", "SY"), "uV"),
    "nidq": _Device("ni", "MnMaXaDw", ("MN", "MA", "XA", "XD"), "V"),
    "obx": _Device("ob", "XaDwSy", ("XA", "XD", "SY"), "V"),
}
_ONEBOX_LINES = 12


class Line(NamedTuple):
    """A digital line, and where it is stored."""

    name: str
    column: int
    bit: int


@dataclass
class Header:
    """A .meta file. `kinds` and `numbers` say for each column which channel it is: ("LF", 3), say."""

    path: Path
    meta: Meta
    device: str
    rate: float
    units: str
    names: list[str]
    kinds: list[str]
    numbers: list[int]
    gains: np.ndarray
    lines: list[Line]
    first_sample: int | None
    stated_bytes: int
    half_range: float = 32768.0  # samples run from minus this to one less than it


def read_header(path: Path) -> Header:
    """Read a .meta file, or raise an error that names it and the tag at fault."""
    return interpret(path, Meta.parse(read_text(path)))


def interpret(path: Path, meta: Meta) -> Header:
    """Return the meaning of a file's tags."""
    try:
        return _interpret(path, meta)
    except ValueError as error:
        raise NeoReadWriteError(f"cannot read {path} as a SpikeGLX header: {error}") from error


def _interpret(path: Path, meta: Meta) -> Header:
    width = meta.count("nSavedChans")
    name = _device_name(meta)
    device = _DEVICES[name]
    saved = meta.counts(f"sns{device.counts_tag}", len(device.kinds))
    if sum(saved) != width or not width:
        raise ValueError(f"nSavedChans is {width}, and sns{device.counts_tag} counts {sum(saved)} channels")
    acquired = _acquired_counts(meta, device, saved)
    kinds = [kind for kind, number in zip(device.kinds, saved, strict=True) for _ in range(number)]
    mapped = _channel_map(meta)
    indexes = _acquired_indexes(meta, mapped, width)
    firsts = dict(zip(device.kinds, itertools.accumulate([0, *acquired]), strict=False))
    numbers = _numbers_within_kinds(kinds, indexes, firsts)
    if len(mapped) == width:
        names = list(mapped.values())
    else:
        names = [mapped.get(index, f"{kind}{n}") for index, kind, n in zip(indexes, kinds, numbers, strict=True)]
    if name == "imec":
        gains, half_range = microvolts_per_bit(meta, kinds, numbers, path)
    else:
        half_range = meta.positive(f"{device.prefix}MaxInt", 32768)
        gains = _volts_per_bit(meta, device, kinds, half_range)
    return Header(
        path,
        meta,
        name,
        meta.positive(f"{device.prefix}SampRate"),
        device.units,
        names,
        kinds,
        numbers,
        gains,
        _lines(meta, name, kinds, numbers),
        meta.count("firstSample") if meta.get("firstSample") else None,
        meta.count("fileSizeBytes", 0),
        half_range,
    )


def _device_name(meta: Meta) -> str:
    if meta.get("typeThis") in _DEVICES:
        return meta["typeThis"]
    for name, device in _DEVICES.items():
        if f"sns{device.counts_tag}" in meta:
            return name
    raise ValueError("it has neither typeThis nor the counts of channels that tell the device")


def _acquired_counts(meta: Meta, device: _Device, saved: list[int]) -> list[int]:
    if (tag := f"acq{device.counts_tag}") in meta:
        return meta.counts(tag, len(saved))
    heading = meta.table("snsChanMap")[0]
    return [count(field, "the heading of snsChanMap") for field in heading] if len(heading) == len(saved) else saved


def _channel_map(meta: Meta) -> dict[int, str]:
    """Return the channels' names by their index among all that were acquired. A row reads `name;index:order`."""
    whole = meta.table("snsChanMap")[1]
    cells = ";".join(whole).replace(":", ";").split(";")
    if len(cells) == 3 * len(whole) and "".join(cells[1::3]).isdecimal() and len(max(cells[1::3], key=len)) < 9:
        with contextlib.suppress(ValueError):  # the usual form, read several times as fast
            return dict(zip(map(int, cells[1::3]), cells[::3], strict=True))
    rows = (row.partition(";") for row in whole)
    return {count(place.partition(":")[0], "an index in snsChanMap"): name for name, _, place in rows}


def _acquired_indexes(meta: Meta, mapped: dict[int, str], width: int) -> list[int]:
    # The International Brain Laboratory's tool that splits a file by shank keeps the true subset under its own tag.
    key = "snsSaveChanSubset_orig" if "snsSaveChanSubset_orig" in meta else "snsSaveChanSubset"
    everything = meta.get(key, "").lower() in ("all", "*", "")
    subset = [] if everything else sorted(meta.indexes(key))
    if len(subset) == width:
        return subset
    if len(mapped) == width:
        return list(mapped)
    if everything:
        return list(range(width))
    raise ValueError(f"nSavedChans is {width}, but {key} lists {len(subset)} channels and snsChanMap {len(mapped)}")


def _numbers_within_kinds(kinds: list[str], indexes: list[int], firsts: dict[str, int]) -> list[int]:
    numbers = []
    for kind, pairs in itertools.groupby(zip(kinds, indexes, strict=True), key=lambda pair: pair[0]):
        own = [index for _, index in pairs]
        # An LF file that a tool made from the AP band keeps the AP indexes.
        first = firsts[kind] if min(own) >= firsts[kind] else 0 if kind == "LF" else min(own)
        numbers += [index - first for index in own]
    return numbers


def _volts_per_bit(meta: Meta, device: _Device, kinds: list[str], half_range: float) -> np.ndarray:
    step = meta.positive(f"{device.prefix}AiRangeMax") / half_range
    gains = {kind: meta.positive(f"ni{kind}Gain") if kind in ("MN", "MA") else 1.0 for kind in set(kinds)}
    return step / np.array([gains[kind] for kind in kinds])


def _lines(meta: Meta, device: str, kinds: list[str], numbers: list[int]) -> list[Line]:
    columns = {numbers[column]: column for column, kind in enumerate(kinds) if kind == "XD"}
    if not columns:
        return []
    if device == "obx":
        lines = list(range(_ONEBOX_LINES))
    else:
        lines = meta.indexes("niXDChans1")
        second_card = 8 * meta.count("niXDBytes1", max(lines, default=0) // 8 + 1)
        lines += [second_card + line for line in meta.indexes("niXDChans2")]
    return [Line(f"XD{line}", columns[line // 16], line % 16) for line in dict.fromkeys(lines) if line // 16 in columns]
