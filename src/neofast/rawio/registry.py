"""The formats that have a RawIO class, and choosing one for a path."""

import importlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neofast._support.errors import MissingFileError
from neofast._support.paths import as_path
from neofast._support.providers import format_providers
from neofast.rawio.engine.files import has_extension
from neofast.rawio.plugins import plugin_classes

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
    "NeuroExplorer": "neuroexplorer",
    "Axona": "axona",
    "RawMCS": "rawmcs",
    "MCSHdf5": "mcshdf5",
    "MEArec": "mearec",
    "NeuroNexus": "neuronexus",
    "EDF": "edf",
    "BrainVision": "brainvision",
    "Micromed": "micromed",
    "BCI2000": "bci2000",
    "Axograph": "axograph",
    "Ced": "ced",
    "Example": "example",
    "RawBinarySignal": "rawbinary",
}


def own_raw_classes() -> list[Any]:
    """Import every format of ours, and return the RawIO classes."""
    return [
        getattr(importlib.import_module(f"neofast.rawio.{module}"), f"{name}RawIO") for name, module in FORMATS.items()
    ]


def added_raw_classes() -> list[Any]:
    """Return the RawIO classes of other packages, and then those that read through Neo."""
    plugged = [cls for cls in plugin_classes() if hasattr(cls, "parse_header")]
    return plugged + [cls for provider in format_providers() for cls in provider.raw_classes()]


def raw_classes() -> list[Any]:
    """Return all RawIO classes."""
    return own_raw_classes() + added_raw_classes()


def recognise(path: Path, classes: Iterable[Any]) -> list[tuple[Any, Path]]:
    """Return the classes that know this file or folder by its content, each with the path to give it."""
    found = []
    for cls in classes:
        try:
            located = (path if cls.recognises(path) else None) if hasattr(cls, "recognises") else cls._locate(path)
        except (OSError, ValueError):  # unreadable as this format
            continue
        if located is not None:
            found.append((cls, located))
    return found


def can_recognise(cls: Any) -> bool:
    """Tell whether a class would know its files by their content."""
    owner = next(base for base in cls.__mro__ if "_locate" in vars(base))
    return hasattr(cls, "recognises") or owner.__name__ not in ("BaseIO", "BaseRawIO")


def by_extension(path: Path, classes: Iterable[Any]) -> list[Any]:
    """Return the classes that list this file's extension."""
    return [cls for cls in classes if has_extension(path, *(extension.lower() for extension in cls.extensions))]


def get_rawio(filename_or_dirname: str | os.PathLike[str], exclusive_rawio: bool = True) -> Any:
    """Return the RawIO class for a file or folder, judged by content and else by extension.

    Parameters
    ----------
    filename_or_dirname : path
    exclusive_rawio : bool
        Whether to return the single best class, not a list of all that may read it.

    Returns
    -------
    class, None or list of classes
        None if there is no single best.
    """
    path = as_path(filename_or_dirname)
    known = [cls for cls, _ in recognise(path, own_raw_classes()) or recognise(path, added_raw_classes())]
    likely = known or by_extension(path, raw_classes())
    if not likely and not path.exists():
        raise MissingFileError(f"cannot read {path}: no such file or folder")
    if not exclusive_rawio:
        return likely
    if not known:  # a class that could have known the content, and did not, gives way
        likely = [cls for cls in likely if not can_recognise(cls)] or likely
    return likely[0] if known or len(likely) == 1 else None
