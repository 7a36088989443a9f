"""Show what a recording holds: its streams, channels, rates, durations, units and events."""

import argparse
import json
from typing import Any

from neofast.cli.opening import add_reader_options, open_reader

_SHOWN = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the path and the options."""
    parser.add_argument("path", metavar="PATH", help="a file or folder of any format that neofast reads")
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    add_reader_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the summary."""
    reader = open_reader(arguments.path, arguments)
    blocks = reader.read(lazy=reader.support_lazy)
    summary = {
        "path": arguments.path,
        "format": type(reader).__name__,
        "blocks": [{"name": _text(block.name), "segments": list(map(_segment, block.segments))} for block in blocks],
    }
    print(json.dumps(summary, indent=1) if arguments.json else "\n".join(map(_printable, _lines(summary))))
    return 0


def _text(name: Any) -> str | None:
    return None if name is None else str(name)


def _signal(signal: Any) -> dict[str, Any]:
    rate = float(signal.sampling_rate.rescale("Hz"))
    return {
        "name": _text(signal.name),
        "channels": signal.shape[1],
        "channel_names": list(map(str, signal.array_annotations.get("channel_names", ()))),
        "samples": signal.shape[0],
        "sampling_rate_hz": rate,
        "t_start_s": float(signal.t_start.rescale("s")),
        "duration_s": signal.shape[0] / rate,
        "units": signal.units.dimensionality.string,
        "dtype": str(signal.dtype),
    }


def _segment(segment: Any) -> dict[str, Any]:
    summary: dict[str, Any] = {"name": _text(segment.name), "streams": list(map(_signal, segment.analogsignals))}
    for kind in ("spiketrains", "events", "epochs", "irregularlysampledsignals", "imagesequences"):
        summary[kind] = [{"name": _text(item.name), "count": item.shape[0]} for item in getattr(segment, kind)]
    return summary


def _abridged(texts: list[str]) -> list[str]:
    return texts if len(texts) <= _SHOWN else [*texts[:_SHOWN], f"... and {len(texts) - _SHOWN} more"]


def _segment_lines(segment: dict[str, Any]) -> list[str]:
    lines = _abridged(
        [
            "stream {name}: {channels} channel(s) in {units} ({dtype}) at {sampling_rate_hz:.10g} Hz, "
            "{duration_s:.6g} s from {t_start_s:.10g} s".format(**stream | {"name": stream["name"] or "unnamed"})
            for stream in segment["streams"]
        ]
    )
    for kind, items in segment.items():
        if kind not in ("name", "streams") and items:
            counts = _abridged([f"{item['name'] or 'unnamed'} ({item['count']})" for item in items])
            lines.append(f"{len(items)} {kind}: {', '.join(counts)}")
    return lines


def _lines(summary: dict[str, Any]) -> list[str]:
    lines = [f"{summary['path']}: {summary['format']}"]
    for block_index, block in enumerate(summary["blocks"]):
        for index, segment in enumerate(block["segments"][:_SHOWN]):
            lines.append(f"block {block_index}, segment {index}" + (f": {segment['name']}" if segment["name"] else ""))
            lines += [f"  {line}" for line in _segment_lines(segment) or ["no data"]]
        if len(block["segments"]) > _SHOWN:
            lines.append(f"... and {len(block['segments']) - _SHOWN} more segments; --json shows all")
    return lines


def _printable(line: str) -> str:
    """Names come from the file, and must not steer the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in line)
