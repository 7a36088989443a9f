"""Which continuous channels make a stream, and whether their scale can be trusted."""

import re
from pathlib import Path

from neofast.rawio.alphaomega.blocks import Channel
from neofast.rawio.description import Stream
from neofast.rawio.engine.reports import report
from neofast.rawio.tracks import Track, in_step

_STREAM_NAMES = {
    "ACC": "Accelerometer",
    "AI": "Analog Input",
    "LFP": "Local Field Potential",
    "RAW": "Raw Analog",
    "SPK": "Spike Train",
    "UD": "User Defined",
}
_LARGEST_RANGE_VOLTS = 20


def report_doubtful_scales(waves: list[Channel], path: Path) -> None:
    """The maker's formula is known for electrodes only, and gives some other inputs a range that no converter has."""
    for channel in waves:
        if channel.units and (volts := channel.gain * 2**15 / 1e6) > _LARGEST_RANGE_VOLTS:
            report(
                "scale",
                f"the header of {channel.name!r} in {path} implies a range of ±{volts:.3g} V, so its scale is in "
                "doubt; check it against a known voltage",
            )


def _family(name: str) -> str:
    """Return what a channel's name has before its number, such as "RAW" or "Macro LFP"."""
    known = next((key for key in _STREAM_NAMES if name.startswith(key)), None)
    return known or re.split(r"[\d/]", name)[0].strip(" _") or "Signals"


def group_streams(
    waves: list[Channel], tracks: list[Track], cut_segment: int | None
) -> tuple[list[Stream], list[list[int]]]:
    """Return the streams, and the channels of each. A family is split where its channels differ in timing."""
    families: dict[str, dict[float, list[int]]] = {}
    for index, channel in enumerate(waves):
        families.setdefault(_family(channel.name), {}).setdefault(channel.rate, []).append(index)
    streams, groups = [], []
    for family in sorted(families, key=lambda family: (family not in _STREAM_NAMES, family)):
        parts = [group for members in families[family].values() for group in in_step(tracks, members, cut_segment)]
        for position, group in enumerate(sorted(parts, key=lambda group: not tracks[group[0]]), 1):
            channels, suffix = [waves[member] for member in group], f" {position}" if position > 1 else ""
            stream = Stream(
                _STREAM_NAMES.get(family, family) + suffix,
                family + suffix,
                channels[0].rate,
                [channel.name for channel in channels],
                [channel.units for channel in channels],
                [channel.gain for channel in channels],
                channel_ids=[str(channel.number) for channel in channels],
                buffer_id="",
            )
            streams.append(stream)
            groups.append(group)
    return streams, groups
