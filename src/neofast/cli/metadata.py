"""The file that describes an experiment for NWB."""

import json
import tomllib
from pathlib import Path
from typing import Any

from neofast._support.extras import require
from neofast.rawio.engine.text import read_text


def read_metadata(path: Path) -> dict[str, Any]:
    """Return the keywords for `NWBIO`. They stand at the top, or as in NeuroConv under `NWBFile` and `Subject`."""
    text, yaml = read_text(path), require("ruamel.yaml", "nwb")
    parse = {".json": json.loads, ".toml": tomllib.loads}.get(
        path.suffix.lower(), yaml.YAML(typ="safe", pure=True).load
    )
    try:
        fields = parse(text)
    except (ValueError, yaml.YAMLError) as error:
        raise ValueError(f"cannot read the metadata in {path}: {error}") from error
    if not isinstance(fields, dict) or not isinstance(fields.get("NWBFile", {}), dict):
        raise ValueError(f"cannot read the metadata in {path}: it must hold names with values")
    fields = fields.pop("NWBFile", {}) | fields
    if taken := fields.keys() & {"filename", "mode", "storage_options"}:
        raise ValueError(f"cannot read the metadata in {path}: NWB has no field {taken.pop()}")
    return {"subject" if name == "Subject" else str(name): value for name, value in fields.items()}
