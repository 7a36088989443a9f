"""A reader's header and annotations as text."""

from typing import Any


def _abridged(names: list[str]) -> str:
    return ", ".join(names if len(names) <= 8 else [*names[:4], "...", *names[-4:]])


def describe_header(header: dict[str, Any]) -> str:
    """Return the counts and the names in the header tables, a line each."""
    owners = header["signal_channels"]["stream_id"]
    streams = [f"{row['name']} (chans: {(owners == row['id']).sum()})" for row in header["signal_streams"]]
    lines = [f"nb_block: {header['nb_block']}", f"nb_segment: {header['nb_segment']}"]
    lines.append(f"signal_streams: [{_abridged(streams)}]")
    for table in ("signal_channels", "spike_channels", "event_channels"):
        lines.append(f"{table}: [{_abridged(header[table]['name'].tolist())}]")
    return "\n".join(lines) + "\n"


def describe_annotations(annotations: dict[str, Any], indent: str = "") -> str:
    """Return nested annotations as an indented outline."""
    lines = []
    for key, value in annotations.items():
        if key in ("blocks", "segments", "signals", "spikes", "events"):
            for index, child in enumerate(value):
                lines += [f"{indent}{key}[{index}]", describe_annotations(child, indent + "  ")]
        elif key == "__array_annotations__":
            lines += [f"{indent}{name}: [{_abridged(list(map(str, array)))}]" for name, array in value.items()]
        elif not key.startswith("__"):
            lines.append(f"{indent}{key}: {value}")
    return "\n".join(lines)
