"""The formats that have a RawIO class, and choosing one for a path."""

import importlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neofast._support.errors import MissingFileError
from neofast.rawio.engine.files import has_extension

# Format and module, in rawio and in io alike. Where two recognise a path, the earlier is tried first.
FORMATS = {
    "SpikeGLX": "spikeglx",
    "OpenEphysBinary": "openephysbinary",
    "OpenEphys": "openephys",
    "Intan": "intan",
    "Blackrock": "blackrock",
    "Neuralynx": "neuralynx",
    "SpikeGadgets": "spikegadgets",
    "Biocam": "biocam",
    "Maxwell": "maxwell",
    "Phy": "phy",
    "Axon": "axon",
    "Spike2": "spike2",
    "Plexon": "plexon",
    "Tdt": "tdt",
    "AlphaOmega": "alphaomega",
    "Elan": "elan",
    "NeuroScope": "neuroscope",
    "WinEdr": "winedr",
    "WinWcp": "winwcp",
    "Example": "example",
    "RawBinarySignal": "rawbinary",
}


def raw_classes() -> list[Any]:
    """Import every format, and return the RawIO classes."""
    return [
        getattr(importlib.import_module(f"neofast.rawio.{module}"), f"{name}RawIO") for name, module in FORMATS.items()
    ]


def recognise(path: Path, classes: Iterable[Any]) -> list[tuple[Any, Path]]:
    """Return the classes that know this file or folder by its content, each with the path to give it."""
    found = []
    for cls in classes:
        try:
            located = cls._locate(path)
        except (OSError, ValueError):  # unreadable as this format
            continue
        if located is not None:
            found.append((cls, located))
    return found


def by_extension(path: Path, classes: Iterable[Any]) -> list[Any]:
    """Return the classes that list this file's extension."""
    return [cls for cls in classes if has_extension(path, *(extension.lower() for extension in cls.extensions))]


def get_rawio(filename_or_dirname: str | os.PathLike[str], exclusive_rawio: bool = True) -> Any:
    """Return the RawIO class for a file or folder, judged by content and else by extension.

    With `exclusive_rawio` the result is one class, or None if there is no single best; otherwise a list of all.
    """
    path, classes = Path(filename_or_dirname), raw_classes()
    known = [cls for cls, _ in recognise(path, classes)]
    likely = known or by_extension(path, classes)
    if not likely and not path.exists():
        raise MissingFileError(f"cannot read {path}: no such file or folder")
    if exclusive_rawio:
        return likely[0] if known or len(likely) == 1 else None
    return likely
