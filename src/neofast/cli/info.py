"""Show what a recording holds: its streams, channels, rates, durations, probes, units and events."""

import argparse
import json
import math
from typing import Any

import numpy as np

from neofast.cli.opening import add_reader_options, open_reader
from neofast.io.listing import formats_table, installed_formats
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.urls import without_secrets

_SHOWN = 12
_COUNTED = ("spiketrains", "events", "epochs", "irregularlysampledsignals", "imagesequences")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the path and the options."""
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("path", nargs="?", metavar="PATH", help="a file or folder of any format that neofast reads")
    subject.add_argument("--formats", action="store_true", help="list those formats")
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    add_reader_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the summary. An empty recording gets a warning; one of which Neo's reader gives nothing, an error."""
    if arguments.formats:
        print(json.dumps(installed_formats(), indent=1) if arguments.json else formats_table())
        return 0
    reader, path = open_reader(arguments.path, arguments), without_secrets(arguments.path)
    blocks = reader.read(lazy=reader.support_lazy)
    summary: dict[str, Any] = {"path": path, "format": type(reader).__name__, "blocks": list(map(_block, blocks))}
    print(json.dumps(_plain(summary), indent=1) if arguments.json else "\n".join(map(_printable, _lines(summary))))
    if not any(_holds_data(segment) for block in summary["blocks"] for segment in block["segments"]):
        message = f"{path} holds no samples, spikes or events when read by {summary['format']}"
        if type(reader).__module__.startswith("neofast.interop"):  # those give nothing where they cannot read
            raise ValueError(message)
        report("empty", message)
    return 0


def _text(name: Any) -> str | None:
    if isinstance(name, bytes):
        return name.decode(errors="replace")
    return None if name is None else str(name)


def _plain(value: Any) -> Any:
    """Return what JSON can hold, whatever types a reader gave. It has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int) else _text(value)


def _date(container: Any) -> str | None:
    if (date := container.rec_datetime) is None:
        return None
    return f"{date} {container.annotations.get('rec_datetime_zone', '')}".strip()


def _block(block: Any) -> dict[str, Any]:
    segments = list(map(_segment, block.segments))
    held = {id(item) for segment in block.segments for item in segment.data_children}
    loose = {id(item): item for top in block.groups for group in top.walk() for item in group.data_children}
    if outside := [item for key, item in loose.items() if key not in held]:
        kinds: dict[str, list[Any]] = {}
        for item in outside:
            kinds.setdefault(f"{getattr(item, 'proxy_for', type(item)).__name__.lower()}s", []).append(item)
        if _holds_data(contents := _contents(kinds)):
            segments.append({"name": "(in groups, but in no segment)", **contents})
    return {"name": _text(block.name), "date": _date(block), "segments": segments}


def _segment(segment: Any) -> dict[str, Any]:
    place = {key: segment.annotations[key] for key in ("gate", "trigger") if key in segment.annotations}
    children = {kind: getattr(segment, kind) for kind in ("analogsignals", *_COUNTED)}
    return {"name": _text(segment.name), "date": _date(segment), **place, **_contents(children)}


def _contents(children: dict[str, Any]) -> dict[str, Any]:
    contents: dict[str, Any] = {"streams": list(map(_signal, children.get("analogsignals", ())))}
    for kind in _COUNTED:
        contents[kind] = [{"name": _text(item.name), "count": item.shape[0]} for item in children.get(kind, ())]
    return contents


def _holds_data(segment: dict[str, Any]) -> bool:
    has_samples = any(stream["samples"] and stream["channels"] for stream in segment["streams"])
    return has_samples or any(item["count"] for kind in _COUNTED for item in segment[kind])


def _signal(signal: Any) -> dict[str, Any]:
    rate = float(signal.sampling_rate.rescale("Hz"))
    summary = {
        "name": _text(signal.name),
        "channels": signal.shape[1],
        "channel_names": list(map(_text, signal.array_annotations.get("channel_names", ()))),
        "samples": signal.shape[0],
        "sampling_rate_hz": rate,
        "t_start_s": float(signal.t_start.rescale("s")),
        "duration_s": signal.shape[0] / rate if rate else math.nan,
        "units": signal.units.dimensionality.string,
        "dtype": str(signal.dtype),
    }
    return summary | ({"probe": probe} if (probe := _probe(signal)) else {})


def _probe(signal: Any) -> dict[str, Any]:
    notes, arrays = signal.annotations, signal.array_annotations
    probe = {key: notes[f"probe_{key}"] for key in ("part_number", "serial_number") if f"probe_{key}" in notes}
    if "shank" in arrays:
        probe["shanks"] = np.unique(arrays["shank"]).tolist()
    if probe and hasattr(depths := arrays.get("y"), "rescale") and len(depths):
        probe["y_um"] = [float(extreme(depths.rescale("um").magnitude)) for extreme in (np.min, np.max)]
    return probe


def _abridged(texts: list[str]) -> list[str]:
    return texts if len(texts) <= _SHOWN else [*texts[:_SHOWN], f"... and {len(texts) - _SHOWN} more"]


def _probe_line(probe: dict[str, Any]) -> str:
    parts = [f"probe {probe.get('part_number', 'of unknown type')}"]
    if "serial_number" in probe:
        parts.append(f"serial number {probe['serial_number']}")
    if shanks := probe.get("shanks"):
        parts.append(f"{len(shanks)} shank(s) ({' '.join(_abridged(list(map(str, shanks))))})")
    if "y_um" in probe:
        parts.append("y from {:g} to {:g} um".format(*probe["y_um"]))
    return "  " + ", ".join(parts)


def _segment_lines(segment: dict[str, Any]) -> list[str]:
    lines = []
    for stream in segment["streams"][:_SHOWN]:
        lines.append(
            "stream {name}: {channels} channel(s) in {units} ({dtype}) at {sampling_rate_hz:.10g} Hz, "
            "{duration_s:.6g} s from {t_start_s:.10g} s".format(**stream | {"name": stream["name"] or "unnamed"})
        )
        lines += [_probe_line(stream["probe"])] if "probe" in stream else []
    if len(segment["streams"]) > _SHOWN:
        lines.append(f"... and {len(segment['streams']) - _SHOWN} more")
    for kind in _COUNTED:
        if items := segment[kind]:
            counts = _abridged([f"{item['name'] or 'unnamed'} ({item['count']})" for item in items])
            lines.append(f"{len(items)} {kind}: {', '.join(counts)}")
    return lines


def _heading(block_index: int, index: int, segment: dict[str, Any]) -> str:
    facts = [f"{key} {segment[key]}" for key in ("gate", "trigger") if key in segment] or [segment["name"]]
    told = ", ".join(filter(None, [*facts, segment.get("date")]))
    return f"block {block_index}, segment {index}" + (f": {told}" if told else "")


def _lines(summary: dict[str, Any]) -> list[str]:
    date = next((block["date"] for block in summary["blocks"] if block["date"]), None)
    lines = [f"{summary['path']}: {summary['format']}" + (f", recorded {date}" if date else "")]
    for block_index, block in enumerate(summary["blocks"]):
        segments = block["segments"]
        for index, segment in enumerate(segments[:_SHOWN]):
            lines.append(_heading(block_index, index, segment))
            lines += [f"  {line}" for line in _segment_lines(segment) or ["no data"]]
        if len(segments) > _SHOWN:
            gates = dict.fromkeys(str(segment["gate"]) for segment in segments if "gate" in segment)
            in_all = f" (gates {' '.join(_abridged(list(gates)))} in all)" if gates else ""
            lines.append(f"... and {len(segments) - _SHOWN} more segments{in_all}; --json shows all")
        spikes = sum(train["count"] for segment in segments for train in segment["spiketrains"])
        if spikes and len(segments) > 1:
            lines.append(f"block {block_index} has {spikes} spikes in all")
    return lines


def _printable(line: str) -> str:
    """Names come from the file, and must not steer the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in line)
